"""The comparisons in stop_when. Each has a margin, whose sign says how it comes out."""

from functools import reduce
from typing import Any

import numpy as np

from .._compiler.frontend.trace import Traced
from .._compiler.symbols import Symbol
from .._model.parameter_kinds import Span
from .._model.system import State, System

# Each needs its own copy of the condition.
_MOST_COMPARISONS = 16
# A parabola through three margins is trusted to this part of its own bulge.
_PARABOLA_ERROR = 0.5


def comparisons(system: System) -> list[int]:
    """Their nodes, or none if crossings cannot be found."""
    stop = system.equations.stop
    if not isinstance(stop, Traced):
        return []
    found = [n for n in stop.needed if stop.graph.nodes[n].op in ("less", "less_equal")]
    return found if len(found) <= _MOST_COMPARISONS else []


def may_graze(system: System, span: Span, points: list[tuple[Symbol, State]]) -> Any:
    """From the start, middle and end of a smooth substep: if a margin may change sign twice."""
    stop, numbers = system.equations.stop, comparisons(system)
    if not isinstance(stop, Traced) or not numbers:
        return span.start.lift(False)
    sides = ([Symbol(stop.graph, arg) for arg in stop.graph.nodes[n].args] for n in numbers)
    margins = stop.giving([left - right for left, right in sides])
    values = (margins.emit(span.start + t, x, system.params.within(span, t)) for t, x in points)
    doubts = []
    for first, middle, last in zip(*values, strict=True):
        side = np.sign(first)
        bulge, rise = side * ((first + last) / 2 - middle), abs(last - first)
        nearest = side * middle - rise * rise / (16 * bulge)
        turns = (first * last > 0) & (rise < 4 * (1 + _PARABOLA_ERROR) * bulge)
        doubts.append(turns & (nearest < _PARABOLA_ERROR * bulge))
    return reduce(np.logical_or, doubts)
