"""Work that each path repeats as often as it needs."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import _core
from .graph import STATE, Graph
from .program import Program, compile_program, state_inputs
from .symbols import Symbol

# From the values that are carried: whether the path is done, and their next values.
Body = Callable[[list[Symbol]], tuple[Symbol, Sequence[Symbol]]]


class Loop(NamedTuple):
    body: Program
    results: int

    def build(self) -> _core.Source:
        return _core.loop_source(self.body.build(), self.results)

    def tail_index(self) -> float:
        return math.inf


def repeat(enter: Symbol, carried: Sequence[Symbol], body: Body, results: int) -> list[Symbol]:
    """The first `results` of `carried`, once the paths that `enter` are done.

    The body may use any other symbol. What does not change from round to round is computed outside.
    """
    graph = enter.graph
    inputs = [graph.input(("carried", len(graph.sources), i), STATE) for i in range(len(carried))]
    done, following = body([Symbol(graph, number) for number in inputs])
    roots = [done.number, *(value.number for value in following)]

    changing, needed = set(inputs), graph.needed_by(roots)
    for number in needed:
        if not changing.isdisjoint(graph.nodes[number].args):
            changing.add(number)
    used = {*roots, *(arg for number in changing for arg in graph.nodes[number].args)}
    fixed = sorted(number for number in used - changing if graph.value(number) is None)

    inner = Graph()
    states = state_inputs(inner, 1 + len(inputs) + len(fixed))
    known = {number: x.number for number, x in zip([*inputs, *fixed], states[1:], strict=True)}
    copies = inner.copy(
        graph, [n for n in needed if n in changing or n in used], known, graph.exact
    )
    next_states = [Symbol(inner, copies[number]) for number in (*roots, *fixed)]
    loop = Loop(compile_program(states, next_states), results)
    operands = [enter.number, *(value.number for value in carried), *fixed]
    return [Symbol(graph, n) for n in graph.read(graph.add_source(loop), operands, STATE, results)]
