"""One step of Dormand and Prince's (1980) pair of orders 5 and 4."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._compiler.symbols import Symbol
from .._model.system import State
from .base import advance

# The last stage is at the result.
STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


class Trial(NamedTuple):
    result: list[Symbol]
    first_slopes: State
    last_slopes: State
    slope_errors: list[Symbol]  # for each state, the size of its error over the step's length


def trial_step(slope: Callable[[Symbol, State], State], t: Symbol, h: Symbol, y: State) -> Trial:
    slopes = [slope(t, y)]
    for weights, node in zip(STAGES, NODES, strict=True):
        result = advance(y, h, _weighted(weights, slopes))
        slopes.append(slope(t + node * h, result))
    return Trial(result, slopes[0], slopes[-1], [abs(error) for error in _weighted(ERROR, slopes)])


def _weighted(weights: Sequence[float], slopes: Sequence[State]) -> list[Any]:
    return [
        sum(w * k for w, k in zip(weights, of_state, strict=True) if w)
        for of_state in zip(*slopes, strict=True)
    ]
