"""The chance that a Brownian bridge touches a level, without a draw in each step.

That chance is exp(-q); see crossings.py. A draw for it would cost half as much as the step. So each
path carries a budget, the reciprocal of a uniform variate, and each step multiplies it by one less
a cheap upper bound on the chance. Only a step that takes it below 1 can have a touch, and the
budget then yields that step's draw.
"""

import math
from typing import Any

import numpy as np

# (1 - q / 30)^16 exceeds exp(-q) until that is 2e-10.
_FURTHEST, _SQUARINGS = 30, 4
_TINY = 1e-300


def budget_after(budget: Any, before: Any, after: Any, variance: Any) -> Any:
    """From the distances to the level at both ends, and the variance over the step."""
    room = 1 - (before * after) * (2 / _FURTHEST / np.maximum(variance, _TINY))
    bound = (room > 0).select(room, 0)
    for _ in range(_SQUARINGS):
        bound = bound * bound
    return budget - budget * bound


def chance_in(budget: Any) -> Any:
    """An exponential variate, which is large where the budget is nearly spent."""
    return np.maximum((budget - 1) / budget, _TINY).apply("log2_unit") * -math.log(2)
