"""Where a condition or a rate can change its course: at a kink, a jump, or a quarter of a wave.

The ends of a leg say what happened in it only if there is no such turn between them. So legs end at
each, wherever a path meets it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._compiler.analysis.switches import AT_INTEGERS, position, pulse_centres, switching_nodes
from ..._compiler.frontend.traced import Traced
from ..._compiler.graph import PATH, STATE, TIME, Table
from ..._compiler.symbols import Symbol
from ..._model.system import State
from ..margins import comparisons
from .triggers import Triggers

_MOST_TURNS = 32
_WAVES = ("sin", "cos", "tan")


class Turn(NamedTuple):
    place: Traced
    repeats: bool  # whether it comes at each integer of the place, and not just at zero

    def at(self, t: Symbol, x: State, params: Mapping[str, Symbol]) -> Any:
        return self.place.emit(t, x, params)[0]

    def level(self, place: Any) -> Any:
        """It changes at each turn."""
        return np.floor(place) if self.repeats else place > 0

    def margins(self, place: Any, level: Any) -> list[Any]:
        """To the turns on either side of a level."""
        return [place - level, place - level - 1] if self.repeats else [place]

    def first_between(self, early: Any, late: Any) -> Any:
        """In parts of the way between two places at different levels."""
        passed = np.floor(early) + (late > early) if self.repeats else 0
        return (passed - early) / (late - early)


def turns_of(triggers: Triggers) -> list[Turn]:
    """Brownian noise would pass any turn endlessly, so those that it moves are left out."""
    rates = [rule.rate for rule in triggers.rules if triggers.rates_drift]
    found = [
        turn
        for functions, are_rates in ((triggers.watched_conditions.values(), False), (rates, True))
        for f in functions
        if isinstance(f, Traced)
        for turn in _turns_in(f, is_rate=are_rates)
        if triggers.moves(turn.place) and not triggers.system.equations.is_driven(turn.place)
    ]
    return found[:_MOST_TURNS]


def _turns_in(function: Traced, *, is_rate: bool) -> list[Turn]:
    """A condition's own comparisons are its limits, and error control follows a rate's waves."""
    graph, kinds = function.graph, (TIME, PATH, TIME | PATH, STATE)
    numbers = [n for depends in kinds for n in switching_nodes(function, depends)]
    numbers += [n for depends in kinds for n in pulse_centres(function, depends)]
    if not is_rate:
        limits = comparisons(function)
        numbers = [n for n in numbers if n not in limits]
        numbers += [n for n in function.needed if graph.nodes[n].op in _WAVES]
    found = []
    for number in numbers:
        op, args, table, _ = graph.nodes[number]
        operands = [Symbol(graph, arg) for arg in args]
        place = operands[0] * (2 / math.pi) if op in _WAVES else position(graph, number, operands)
        if op == "interp":
            count = len(table.x)
            place = place.apply(
                "interp", table=Table(table.x, tuple(range(count)), -0.5, count - 0.5)
            )
        found.append(Turn(function.giving([place]), op in (*AT_INTEGERS, *_WAVES, "interp")))
    return found
