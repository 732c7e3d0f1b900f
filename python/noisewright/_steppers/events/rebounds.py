"""Bounces that have become too small to resolve.

After an action has turned a path back from its limit, the condition is still true by the overshoot
of the search. If the path then sinks deeper before the condition has been false, its next crossing
was lost in that overshoot, and so would all later ones be. That is where a bouncing ball would fall
through the floor. A path's `depth` is the overshoot while it is leaving, and otherwise infinite.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from ..._compiler.derivatives import gradients
from ..._compiler.frontend.traced import Traced
from ..._compiler.graph import TIME
from ..._compiler.symbols import Symbol
from ..._model.system import State, System
from ..margins import margins
from .triggers import Triggers

Params = Mapping[str, Symbol]


def slopes_of(distances: Traced, t: Symbol, x: State, params: Params, drift: State) -> list[Any]:
    """In time, along the drift. Parameters count as constant."""
    graph = distances.graph
    time = Symbol(graph, graph.input("t", TIME))
    rows = gradients([Symbol(graph, number) for number in distances.outputs], [time])
    own = distances.giving([time.lift(row.get(0, 0)) for row in rows]).emit(t, x, params)
    return [
        sum((g * drift[i] for i, g in row.items()), slope)
        for slope, row in zip(own, distances.emit_jacobian(t, x, params), strict=True)
    ]


class Rebound:
    def __init__(self, distances: Traced) -> None:
        self._distances = distances

    @classmethod
    def of_each(cls, triggers: Triggers) -> dict[int, "Rebound"]:
        """For the conditions whose margins are smooth."""
        rough = {("x", i) for i in triggers.system.equations.brownian_states}
        has_slopes = triggers.system.equations.mass is None
        found = {k: margins(triggers.conditions[k]) for k in triggers.watched if has_slopes}
        return {
            k: cls(f)
            for k, f in found.items()
            if f and not f.degree_in(rough) and not triggers.system.takes_moving_params(f)
        }

    def _nearest(self, t: Symbol, x: State, params: Params, drift: State) -> tuple[Any, Any]:
        """The distance to the nearest limit, and the slope of its margin."""
        sizes = map(abs, self._distances.emit(t, x, params))
        (least, slope), *others = zip(
            sizes, slopes_of(self._distances, t, x, params, drift), strict=True
        )
        for size, own in others:
            least, slope = (size < least).select(size, least), (size < least).select(own, slope)
        return least, slope

    def depth(self, system: System, t: Symbol, params: Params, before: State, after: State) -> Any:
        """For an action at a located crossing."""
        (old, inward), (new, outward) = (
            self._nearest(t, x, params, system.drift_under(system.inside_step(t), x, params))
            for x in (before, after)
        )
        return ((inward * outward < 0) & (new <= 2 * old)).select(old, math.inf)

    def has_sunk(self, t: Symbol, x: State, params: Params, depth: Symbol) -> Any:
        """For a condition that still holds."""
        return reduce(np.minimum, map(abs, self._distances.emit(t, x, params))) > 4 * depth
