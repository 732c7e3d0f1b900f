"""What the two ends of a leg say of a limit between them.

A Brownian margin touches zero with the chance exp(-q); see crossings.py. A draw for that in every
step would cost half as much as the step. So each path carries a budget, the reciprocal of a uniform
variate, and each step multiplies it by one less a cheap upper bound on that chance. Only a step
that takes it below 1 can have a touch, and the budget then yields that step's draw.
"""

import math
from typing import Any

import numpy as np

from ..._compiler.symbols import Symbol
from ..._model.parameter_kinds import Span
from ..._model.system import State, System
from ..crossings import OVERSHOOT, Crossing, Found
from .rebounds import slopes_of

# (1 - q / 30)^16 exceeds exp(-q) until that is 2e-10.
_FURTHEST, _SQUARINGS = 30, 4
_TINY = 1e-300


def budget_after(crossing: Crossing, budget: Symbol) -> Any:
    variance: Any = crossing.largest_variance()
    if variance.known is None:
        variance = (variance > _TINY).select(variance, _TINY)
    room = 1 - (crossing.before * crossing.after) * (2 / _FURTHEST / variance)
    bound = (room > 0).select(room, 0)
    for _ in range(_SQUARINGS):
        bound = bound * bound
    return budget - budget * bound


def chance_in(budget: Any) -> Any:
    """An exponential variate, which is large where the budget is nearly spent."""
    return np.maximum((budget - 1) / budget, _TINY).apply("log2_unit") * -math.log(2)


def graze(crossing: Crossing) -> tuple[Any, Any]:
    """Whether a smooth margin's parabola passes zero and returns; and where it is beyond."""
    first, slope, bend = _parabola(crossing)
    # Seen from the side of the leg's end, it falls at first, has turned by the end, and dips.
    side = (crossing.after < 0).select(-1, 1)
    turns = (side * slope < 0).select(side * (slope + 2 * bend) > 0, 0)
    dips = turns.select(slope * slope > 4 * bend * first, 0)
    return crossing.crosses.select(0, dips), np.minimum(-slope / (2 * bend), 0.75)


def on_parabola(crossing: Crossing, first: Found, matters: Symbol) -> Found:
    """As `Crossing.look`. The states in the margin follow parabolas, and the others chords."""
    system, (early, late), span = crossing.system, crossing.ends, Span(*crossing.system.step)
    side = crossing.held.select(-1, 1)  # of the margin's start
    start, slope, bend = (side * term for term in _parabola(crossing))
    start = start + OVERSHOOT * crossing.size
    root = np.sqrt(np.maximum(slope * slope - 4 * bend * start, 0))
    part = (slope < 0).select(2 * start / (root - slope), (root + slope) / (-2 * bend))
    part = ((part >= 0) & (part < 1)).select(part + OVERSHOOT, 1)
    t, params = span.start + part * span.length, system.params.within(span, part * span.length)
    x, drift = list(early), _slopes(system, late)
    curved = crossing.margin.emit_jacobian(t, early, params)[0]
    for i, (a, b) in enumerate(zip(early, late, strict=True)):
        if a.number != b.number:
            bulge = (1 - part) * (b - a - span.length * drift[i]) if i in curved else 0
            x[i] = (part < 1).select(a + part * (b - a - bulge), b)
    detours = [t.lift(0)] * len(first.detours)
    found = Found(matters.select(crossing.crosses, 0), part, x, detours)
    return crossing.if_earlier(found, t, params, first)


def _parabola(crossing: Crossing) -> tuple[Any, Any, Any]:
    """Of a smooth margin, in parts of the leg: its coefficients, from the lowest."""
    system, (x, late), (t, length, _) = crossing.system, crossing.ends, crossing.system.step
    (slope,) = slopes_of(crossing.margin, t, x, system.params.at(t), _slopes(system, late))
    return crossing.before, slope * length, crossing.after - crossing.before - slope * length


def _slopes(system: System, late: State) -> State:
    """At the start of the leg. Under a mass the drift does not give them."""
    x, (t, length, _) = system.states, system.step
    if system.equations.mass is not None:
        return [(b - a) / length for a, b in zip(x, late, strict=True)]
    return system.resting(x, system.drift(t, x))
