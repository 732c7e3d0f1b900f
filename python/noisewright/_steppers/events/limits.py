"""What the two ends of a leg say of a smooth margin between them."""

from typing import Any

import numpy as np

from ..._compiler.symbols import Symbol
from ..._model.parameter_kinds import Span
from ..._model.system import State, System
from ..crossings import OVERSHOOT, Crossing, Found
from .rebounds import slopes_of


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
    start = start + OVERSHOOT * (crossing.size + abs(slope * span.start) / span.length)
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
