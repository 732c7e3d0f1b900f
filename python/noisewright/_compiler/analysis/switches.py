"""Where a function jumps or has a kink as time passes, whatever its state."""

import math
from collections.abc import Collection, Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..derivatives import gradients
from ..frontend.traced import Traced
from ..graph import PATH, STATE, TIME, Graph, Table, depth_first
from ..symbols import COMPARISONS, Symbol

# Operations that switch as their operands pass each other, as one passes zero, or an integer.
_AT_EQUALITY = frozenset({"less", "less_equal", "minimum", "maximum"})
_AT_ZERO = {"sign": 0, "absolute": 0, "arctan2": 0, "copysign": 1}
AT_INTEGERS = frozenset({"floor", "ceil", "trunc", "rint", "fmod"})
_PULSE_SHAPES = frozenset({"exp", "tanh", "arctan", "cosh"})
_SWITCHING = {*_AT_EQUALITY, *_AT_ZERO, *AT_INTEGERS, "interp"}


def switching_nodes(function: Traced, depends: int) -> list[int]:
    nodes, seamless = function.graph.nodes, function.graph.seamless
    return [
        n
        for n in function.needed
        if nodes[n].depends == depends and nodes[n].op in _SWITCHING and n not in seamless
    ]


def hides_switches(function: Traced, depends: int) -> bool:
    """A loop, or a call to Python, may switch anywhere."""
    return any(function.graph.nodes[n].depends == depends for n in function.calls)


def switches_with_state(function: Traced) -> bool:
    return bool(switching_nodes(function, STATE)) or hides_switches(function, STATE)


def jumps_with_state(function: Traced) -> bool:
    kinks = ("minimum", "maximum", "absolute", "interp")
    switches = (function.graph.nodes[n].op for n in switching_nodes(function, STATE))
    return any(op not in kinks for op in switches) or hides_switches(function, STATE)


def tests_equality_of(function: Traced, inputs: Collection[Hashable]) -> bool:
    """Whether it asks if something that changes steadily with these inputs equals a value."""
    nodes, flowing = function.graph.nodes, set[int]()
    for number in function.needed:
        op, args, data, _ = nodes[number]
        is_steady = op in ("add", "subtract", "multiply", "divide", "negative", "fmod")
        if data in inputs if op == "input" else is_steady and not flowing.isdisjoint(args):
            flowing.add(number)
    # One that only chooses between two values, as in a guarded division, does no harm.
    tests = depth_first(
        function.outputs, lambda n: () if nodes[n].op in COMPARISONS else nodes[n].args
    )
    return any(nodes[n].op == "equal" and not flowing.isdisjoint(nodes[n].args) for n in tests)


def position(graph: Graph, number: int, operands: Sequence[Any]) -> Any:
    """Of a switching node, from arrays or symbols: what has to pass a level for it to switch."""
    op = graph.nodes[number].op
    if op in _AT_EQUALITY:
        return operands[0] - operands[1]
    if op in ("add", "subtract"):
        return getattr(np, op)(*operands)
    if op == "fmod":
        return operands[0] / operands[1]
    return operands[0] + 0.5 if op == "rint" else operands[_AT_ZERO.get(op, 0)]


def side(graph: Graph, number: int, operands: Sequence[Any]) -> Any:
    """Of a switching node, from arrays: a number that changes just when it switches."""
    op, _, table, _ = graph.nodes[number]
    if op == "interp":
        return np.searchsorted(table.x, operands[0], side="right")
    if op == "fmod":
        return np.rint((operands[0] - np.fmod(*operands)) / operands[1])
    if op in AT_INTEGERS or op in ("less", "less_equal"):
        return getattr(np, op)(*operands)
    return position(graph, number, operands) > 0


def time_to_own_switch(function: Traced, *, steady: bool = False) -> Traced | None:
    """For switches whose time differs by path: how long it is until the next, if there are any.

    It is one step of Newton's method, so it is exact where positions move at a steady speed. With
    `steady`, the others are left out.
    """
    graph = function.graph
    numbers = switching_nodes(function, TIME | PATH) + pulse_centres(function, TIME | PATH)
    if not numbers:
        return None
    positions = [
        position(graph, n, [Symbol(graph, arg) for arg in graph.nodes[n].args]) for n in numbers
    ]
    speeds = gradients(positions, [Symbol(graph, graph.input("t", TIME))])
    waits = [
        _distance(graph, number, place, speed[0]) / speed[0]
        for number, place, speed in zip(numbers, positions, speeds, strict=True)
        if speed and not (steady and _is_curved(graph, speed[0].number))
    ]
    if not waits:
        return None
    return function.giving([reduce(np.minimum, [(w >= 0).select(w, math.inf) for w in waits])])


def _is_curved(graph: Graph, speed: int) -> bool:
    """Whether a speed depends on time, other than by switching between steady values."""
    smooth = depth_first(
        [speed], lambda n: () if graph.nodes[n].op in _SWITCHING else graph.nodes[n].args
    )
    return any(graph.nodes[n].op == "input" and graph.nodes[n].depends == TIME for n in smooth)


def pulse_centres(function: Traced, depends: int) -> list[int]:
    """Nodes such as t - t0, for a t0 that differs by path, of which a smooth pulse may be made.

    Where they depend on the state, any sum counts.
    """
    nodes = function.graph.nodes
    in_pulse: set[int] = set()
    for number in reversed(function.needed):
        op, args, _, own = nodes[number]
        if own == depends and op not in ("sin", "cos"):
            shaped = number in in_pulse or op in _PULSE_SHAPES
            in_pulse.update(args if shaped else args[1:] if op == "divide" else ())
    sums = (n for n in sorted(in_pulse) if nodes[n].op in ("add", "subtract"))
    return [
        n
        for n in sums
        if nodes[n].depends == depends
        and (depends == STATE or {nodes[a].depends for a in nodes[n].args} == {TIME, PATH})
    ]


def _distance(graph: Graph, number: int, place: Any, speed: Any) -> Any:
    """To the level that is passed next, with its sign."""
    op, _, table, _ = graph.nodes[number]
    if op in AT_INTEGERS:
        return np.floor(place) + (speed > 0) - place
    if op != "interp":
        return -place
    # Staircases, as tables in which each knot comes twice.
    knots = tuple(np.repeat(table.x, 2)[1:-1].tolist()) or table.x
    ahead = Table(knots, tuple(np.repeat(table.x[1:], 2).tolist()) or table.x, table.x[0], 1e300)
    behind = Table(
        knots, tuple(np.repeat(table.x[:-1], 2).tolist()) or table.x, -1e300, table.x[-1]
    )
    levels = (place.apply("interp", table=stairs) for stairs in (ahead, behind))
    return (speed > 0).select(*levels) - place
