"""Work that each path repeats as often as it needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._support.checks import Floats
from .graph import PATH, STATE, Graph, depth_first
from .program import Program, compile_program, evaluate, state_inputs
from .sources import PerPath
from .symbols import Symbol

_WRITTEN_ROUNDS, _WRITTEN_OPERATIONS = 5, 150

# What a loop carries from round to round: a named tuple of symbols and lists of symbols.
Variables = TypeVar("Variables", bound=tuple[Any, ...])


class Loop(NamedTuple):
    """See the core's loop.hpp."""

    body: Program
    done: int
    inputs: list[int]
    results: list[int]

    @property
    def passed_operands(self) -> list[int]:
        """For each result, the operand that it is on a path that does not enter."""
        return [1 + place for place in self.results]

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
    *,
    prunes: bool = False,
) -> SimpleNamespace:
    """The variables named in `returned`, once the paths that `enter` are done.

    The body says whether a path is done, and gives the next variables. It may use any other
    symbol; what does not change from round to round is computed outside. If it `prunes`, a
    variable costs nothing unless a result depends on it.
    """
    graph = enter.graph
    start = [enter.lift(value).number for value in _flat(first)]
    inputs = [graph.input(("loop", len(graph.nodes), i), STATE) for i in range(len(start))]
    done, following = body(_shaped_as(first, (Symbol(graph, number) for number in inputs)))
    roots = [done.number, *(enter.lift(value).number for value in _flat(following))]
    places = _shaped_as(first, iter(range(len(start))))
    wanted = tuple(getattr(places, name) for name in returned)
    results, kept = _flat(wanted), list(range(len(start)))
    if prunes:
        results = [k for k in results if roots[1 + k] != inputs[k]]
        kept = _live(graph, inputs, roots, results)
    program, fixed = _compile_body(
        graph, [inputs[k] for k in kept], [roots[0], *(roots[1 + k] for k in kept)]
    )

    operands = [*(start[k] for k in kept), *fixed]
    taken = [kept.index(k) for k in results] if prunes else results
    loop = Loop(program, done=0, inputs=list(range(1, 1 + len(operands))), results=taken)
    outputs = graph.read(graph.add_source(loop), [enter.number, *operands], 0, len(results))
    last = dict(enumerate(start)) | dict(zip(results, outputs, strict=True))
    values = _refilled(wanted, (Symbol(graph, last[k]) for k in _flat(wanted)))
    return SimpleNamespace(**dict(zip(returned, values, strict=True)))


def _live(graph: Graph, inputs: list[int], roots: list[int], results: list[int]) -> list[int]:
    """The places of the variables that the results, or the end of the loop, depend on."""
    following = dict(zip(inputs, roots[1:], strict=True))
    reached = set(
        depth_first(
            [roots[0], *(inputs[k] for k in results)],
            lambda n: (following[n],) if n in following else graph.nodes[n].args,
        )
    )
    return [k for k, number in enumerate(inputs) if number in reached]


class LoopCall:
    """A loop within a user's function, as a routine. Its first operand says which paths enter."""

    is_smooth = False

    def __init__(self, loop: Loop) -> None:
        self.loop, self.outputs = loop, len(loop.results)

    def build(self) -> _core.Source:
        return self.loop.build()

    def tail_index(self) -> float:
        return math.inf

    def evaluate(self, operands: Floats) -> Floats:
        graph = Graph()
        rows = [graph.read(graph.add_source(PerPath(row)), [], PATH)[0] for row in operands]
        results = [Symbol(graph, number) for number in graph.call(self, rows)]
        return evaluate(results, np.arange(operands.shape[1]))


def states_are_finite(graph: Graph, numbers: Sequence[int]) -> Any:
    """Those of a user's function that these nodes are computed from."""
    total = Symbol(graph, graph.constant(0.0))
    for number in graph.needed_by(numbers):
        op, _, name, depends = graph.nodes[number]
        if op == "input" and depends == STATE and name[0] != "loop":
            total = total + Symbol(graph, number) * 0.0
    return total == 0


def _changed_by(graph: Graph, inputs: list[int], needed: list[int]) -> set[int]:
    """The inputs, and those of the needed nodes that are computed from one."""
    changing = set(inputs)
    for number in needed:
        if not changing.isdisjoint(graph.nodes[number].args):
            changing.add(number)
    return changing


def _first_rounds(
    inputs: list[int],
    first: list[Symbol],
    following: list[int],
    goes_on: Symbol,
    is_likely: Callable[[Symbol], bool],
) -> tuple[list[int], Any]:
    """Written out, since entering the core's loop costs more than a few short rounds do.

    Returns the inputs after them, and whether the last was not a path's last.
    """
    graph = goes_on.graph
    needed = graph.needed_by([*following, goes_on.number])
    changing = _changed_by(graph, inputs, needed)
    body = [number for number in needed if number in changing]
    outside = {number: number for number in needed if number not in changing}
    values, is_going = [x.number for x in first], goes_on.lift(np.True_)
    has_calls = any(graph.nodes[number].op == "call" for number in body)
    for _ in range(
        0 if has_calls else min(_WRITTEN_OPERATIONS // (len(body) + 1), _WRITTEN_ROUNDS)
    ):
        copies = graph.copy(graph, body, outside | dict(zip(inputs, values, strict=True)), set())
        values = [copies[number] for number in following]
        was_going, is_going = is_going, Symbol(graph, copies[goes_on.number], np.bool_)
        if not is_likely(was_going):  # one round more than the examples need
            break
    return values, is_going


def loop_results(
    enter: Symbol,
    inputs: list[int],
    first: list[Symbol],
    following: list[Symbol],
    goes_on: Symbol,
    most_rounds: int,
    is_likely: Callable[[Symbol], bool],
) -> tuple[list[Symbol], Symbol]:
    """The inputs' values once `goes_on` is false, and whether `most_rounds` came before that."""
    graph = enter.graph
    rounds = Symbol(graph, graph.input(("loop", len(graph.nodes)), STATE))
    kept = (goes_on.select(new, Symbol(graph, n)) for n, new in zip(inputs, following, strict=True))
    done: Any = ~goes_on | (rounds + 1 >= most_rounds)
    roots = [x.number for x in (done, *kept, rounds + goes_on)]
    graph.exact |= graph.leading_to_steps(graph.needed_by(roots))
    program, fixed = _compile_body(graph, [*inputs, rounds.number], roots)
    starts, is_going = _first_rounds(inputs, first, roots[1:-1], goes_on, is_likely)
    enter, operands = enter & is_going, [*starts, graph.constant(0.0), *fixed]
    enter = enter & states_are_finite(graph, operands)  # one that has diverged might never leave
    loop = Loop(program, 0, list(range(1, 1 + len(operands))), list(range(len(inputs) + 1)))
    *results, taken = (
        Symbol(graph, n) for n in graph.call(LoopCall(loop), [enter.number, *operands])
    )
    return results, taken == most_rounds


def cut_out(graph: Graph, inputs: list[int], roots: list[int], spare: int = 0) -> Cutting:
    """What the roots compute from the inputs, in a graph of its own."""
    needed = graph.needed_by(roots)
    changing = _changed_by(graph, inputs, needed)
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
