"""Work that each path repeats as often as it needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

from .. import _core
from .graph import STATE, Graph
from .program import Program, compile_program, state_inputs
from .symbols import Symbol

# What a loop carries from round to round: a named tuple of symbols and lists of symbols.
Variables = TypeVar("Variables", bound=tuple[Any, ...])


class Loop(NamedTuple):
    """See the core's loop.hpp."""

    body: Program
    done: int
    inputs: list[int]
    results: list[int]

    def build(self) -> _core.Source:
        return _core.loop_source(self.body.build(), self.done, self.inputs, self.results)

    def tail_index(self) -> float:
        return math.inf


class Cutting(NamedTuple):
    arguments: list[Symbol]  # any spare ones, the inputs, and the fixed nodes
    results: list[Symbol]
    fixed: list[int]  # the nodes of the outer graph that it needs, and that no input changes


def repeat(
    enter: Symbol,
    first: Variables,
    body: Callable[[Variables], tuple[Symbol, Variables]],
    returned: Sequence[str],
) -> SimpleNamespace:
    """The variables named in `returned`, once the paths that `enter` are done.

    The body says whether a path is done, and gives the next variables. It may use any other
    symbol; what does not change from round to round is computed outside.
    """
    graph = enter.graph
    start = [enter.lift(value).number for value in _flat(first)]
    inputs = [graph.input(("loop", len(graph.nodes), i), STATE) for i in range(len(start))]
    done, following = body(_shaped_as(first, (Symbol(graph, number) for number in inputs)))
    roots = [done.number, *(enter.lift(value).number for value in _flat(following))]
    program, fixed = _compile_body(graph, inputs, roots)

    places = _shaped_as(first, iter(range(len(start))))
    wanted = tuple(getattr(places, name) for name in returned)
    operands, results = [*start, *fixed], _flat(wanted)
    loop = Loop(program, done=0, inputs=list(range(1, 1 + len(operands))), results=results)
    outputs = graph.read(graph.add_source(loop), [enter.number, *operands], STATE, len(results))
    values = _refilled(wanted, (Symbol(graph, number) for number in outputs))
    return SimpleNamespace(**dict(zip(returned, values, strict=True)))


def cut_out(graph: Graph, inputs: list[int], roots: list[int], spare: int = 0) -> Cutting:
    """What the roots compute from the inputs, in a graph of its own."""
    changing, needed = set(inputs), graph.needed_by(roots)
    for number in needed:
        if not changing.isdisjoint(graph.nodes[number].args):
            changing.add(number)
    used = {*roots, *(arg for number in changing for arg in graph.nodes[number].args)}
    fixed = sorted(number for number in used - changing if graph.value(number) is None)

    inner = Graph()
    arguments = state_inputs(inner, spare + len(inputs) + len(fixed))
    known = {n: x.number for n, x in zip([*inputs, *fixed], arguments[spare:], strict=True)}
    copies = inner.copy(
        graph, [n for n in needed if n in changing or n in used], known, graph.exact
    )
    return Cutting(arguments, [Symbol(inner, copies[number]) for number in roots], fixed)


def _compile_body(graph: Graph, inputs: list[int], roots: list[int]) -> tuple[Program, list[int]]:
    """A program whose states are the roots, and then the fixed nodes, which are returned too."""
    arguments, results, fixed = cut_out(graph, inputs, roots, spare=1)
    return compile_program(arguments, [*results, *arguments[len(results) :]]), fixed


def _flat(fields: tuple[Any, ...]) -> list[Any]:
    return [x for field in fields for x in (field if isinstance(field, list) else [field])]


def _refilled(fields: tuple[Any, ...], values: Iterator[Any]) -> list[Any]:
    return [[next(values) for _ in f] if isinstance(f, list) else next(values) for f in fields]


def _shaped_as(variables: Variables, values: Iterator[Any]) -> Variables:
    return type(variables)(*_refilled(variables, values))
