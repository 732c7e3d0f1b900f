"""Results that are a power of one state, and roots whose argument can turn negative."""

from collections.abc import Collection
from dataclasses import replace

from ..frontend.traced import Traced
from ..graph import STATE, Graph

# A state and its exponent; or None and 0, for what depends on none of the states in question.
Power = tuple[int | None, float]


def powers(function: Traced, states: Collection[int]) -> list[Power | None]:
    """For each result, its form c x^p, where c depends on none of `states`; or None.

    Under a square root, abs(x) and maximum(x, 0) count as x.
    """
    graph = function.graph
    found: dict[int, Power | None] = {}
    clamped: set[int] = set()
    for number in function.needed:
        op, args, data, depends = graph.nodes[number]
        given = [found[arg] for arg in args]
        if op == "input":
            found[number] = (data[1], 1) if depends == STATE and data[1] in states else (None, 0)
        elif all(power == (None, 0) for power in given):
            found[number] = None, 0
        else:
            found[number] = _power_of(graph, number, given)
            if op in ("absolute", "maximum") or not clamped.isdisjoint(args):
                clamped.add(number)
    return [
        None if n in clamped and (found[n] or (0, 0))[1] != 0.5 else found[n]
        for n in function.outputs
    ]


def _power_of(graph: Graph, number: int, given: list[Power | None]) -> Power | None:
    op, args, _, _ = graph.nodes[number]
    known = [power for power in given if power is not None]
    states = {state for state, _ in known} - {None}
    if len(known) < len(given) or len(states) != 1:
        return None
    (state,), (first, *others) = states, [exponent for _, exponent in known]
    values = [graph.value(arg) for arg in args]
    if op in ("negative", "absolute") or (op == "maximum" and 0 in values):
        return state, first + sum(others)
    if op == "sqrt":
        return state, first / 2
    if op == "multiply":
        return state, first + others[0]
    if op == "divide" and known[1][0] is None:
        return state, first
    if op in ("add", "subtract") and known[0] == known[1]:
        return state, first
    return None


def vanishing_with(function: Traced) -> list[frozenset[int]]:
    """For each result, the states of which it has a root as a factor: it is zero where one is."""
    graph, nothing = function.graph, frozenset[int]()
    factors: dict[int, frozenset[int]] = {}
    rooted: dict[int, frozenset[int]] = {}
    for number in function.needed:
        op, args, data, depends = graph.nodes[number]
        for found in (factors, rooted):
            given = [found[arg] for arg in args]
            if op == "multiply" or (op == "maximum" and 0 in map(graph.value, args)):
                found[number] = given[0] | given[1]
            elif op in ("add", "subtract"):
                found[number] = given[0] & given[1]
            else:
                found[number] = given[0] if op in ("negative", "absolute", "divide") else nothing
        if op == "input" and depends == STATE:
            factors[number] = frozenset([data[1]])
        elif _is_root(graph, number):
            factors[number] = rooted[number] = factors[args[0]]
    return [rooted[number] for number in function.outputs]


def with_clamped_roots(function: Traced) -> Traced:
    """Each root of what depends on the state is taken of no less than zero."""
    old, new = function.graph, Graph()
    roots = {number for number in function.needed if _is_root(old, number)}
    if not roots:
        return function

    def clamped(number: int, operands: tuple[int, ...]) -> tuple[int, ...]:
        if number not in roots:
            return operands
        return new.apply("maximum", operands[0], new.constant(0.0)), *operands[1:]

    copies = new.copy(old, function.needed, {}, set(), clamped)
    return replace(function, graph=new, outputs=[copies[n] for n in function.outputs])


def _is_root(graph: Graph, number: int) -> bool:
    op, args, _, _ = graph.nodes[number]
    if op not in ("sqrt", "power") or graph.nodes[args[0]].depends != STATE:
        return False
    exponent = 0.5 if op == "sqrt" else graph.value(args[1])
    return exponent is not None and exponent > 0 and not exponent.is_integer()
