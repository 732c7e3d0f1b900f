"""Register programs, as the core's program.hpp describes them, and their making from a graph."""

from __future__ import annotations

import operator
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from .. import _core
from .._inputs.seeds import KEY_LOG, StreamKey
from .._support.checks import Floats, Integers
from .graph import STATE, TIME, Graph, Table
from .sources import Source
from .symbols import Symbol

_Part = TypeVar("_Part")


class Instruction(NamedTuple):
    op: str
    outputs: list[int]
    operands: list[int]  # a register if zero or more, and otherwise scalar number -1 - operand
    source: int = 0  # or table


@dataclass
class Section:
    # For each instruction: its op, its source, the numbers of its outputs and operands, and those.
    code: array[int]
    instructions: int

    def __len__(self) -> int:
        return self.instructions

    def __iter__(self) -> Iterator[Instruction]:
        words = iter(self.code)
        for op, source, *counts in zip(words, words, words, words, strict=True):
            outputs, operands = ([next(words) for _ in range(count)] for count in counts)
            yield Instruction(_core.op_names[op], outputs, operands, source)


@dataclass
class Program:
    sources: list[Source]
    scalars: list[float]
    tables: list[Table]
    clock_registers: int
    clock: Section
    ticks: list[tuple[int, int]]
    registers: int
    setup: Section
    step: Section
    states: list[int]
    next_states: list[int]

    def build(self) -> _core.Program:
        return _core.Program(self, [source.build() for source in self.sources])


class Step(NamedTuple):
    """The times of a step, in the order of the clock's first registers."""

    start: Symbol
    length: Symbol
    end: Symbol


def step_inputs(graph: Graph) -> Step:
    return Step(*(Symbol(graph, graph.input(name, TIME)) for name in Step._fields))


def state_inputs(graph: Graph, count: int) -> list[Symbol]:
    return [Symbol(graph, graph.input(("state", i), STATE)) for i in range(count)]


def carried_input(graph: Graph, name: str) -> Symbol:
    return Symbol(graph, graph.input(("carried", name), STATE))


class Carried(NamedTuple):
    """A value that each step hands to the next, which reads it as `carried_input(name)`."""

    name: str
    first: Symbol
    following: Symbol


def _compiled(graph: Graph, *groups: Sequence[Symbol]) -> Program:
    """The groups are the first four fields of a Request, in the core's graph.hpp."""
    passed = {
        number: places
        for number, source in enumerate(graph.sources)
        if (places := getattr(source, "passed_operands", None))
    }
    first, following, states, clock = ([symbol.number for symbol in group] for group in groups)
    parts = graph.core.compile(
        graph, first, following, states, clock, list(graph.exact), len(graph.sources), passed
    )
    parts["sources"] = [*graph.sources, *(graph.labelled[label] for label in parts["sources"])]
    parts["tables"] = [graph.labelled[label] for label in parts["tables"]]
    for name in ("clock", "setup", "step"):
        code, count = parts[name]
        parts[name] = Section(array("i", code), count)
    return Program(**parts)


def compile_program(
    first: Sequence[Symbol], following: Sequence[Symbol], states: Sequence[Symbol] = ()
) -> Program:
    """From the start values, and the next state in terms of `step_inputs` and `states`.

    By default those are the `state_inputs`.
    """
    graph = first[0].graph
    states = states or state_inputs(graph, len(first))
    return _compiled(graph, first, following, states, step_inputs(graph))


def function_program(arguments: Sequence[Symbol], results: Sequence[Symbol]) -> Program:
    """Its first registers hold the arguments, which are `state_inputs`, and then the results."""
    return _compiled(arguments[0].graph, [], results, arguments, [])


def with_keys(part: _Part, keys: Mapping[StreamKey, StreamKey]) -> _Part:
    """A program or a source, with these keys for its own. It is the same object if it has none."""
    if isinstance(part, Program):
        sources = [with_keys(source, keys) for source in part.sources]
        is_same = all(map(operator.is_, sources, part.sources))
        return part if is_same else replace(part, sources=sources)
    changes = {}
    for name in getattr(part, "_fields", ()):
        old = getattr(part, name)
        if name == "key" and old in keys:
            changes[name] = keys[old]
        elif hasattr(old, "build") and (new := with_keys(old, keys)) is not old:
            changes[name] = new
    return part._replace(**changes) if changes else part  # type: ignore[attr-defined]


def evaluate(values: Sequence[Symbol], paths: Integers, *, only_to_check: bool = False) -> Floats:
    """An array (values, paths) of what depends on neither time nor state.

    If it serves `only_to_check` a trace, then those of any other seed would have served as well.
    """
    graph = values[0].graph
    if (log := KEY_LOG.get()) is not None and not (only_to_check or log.was_drawn):
        nodes = (graph.nodes[n] for n in graph.needed_by(value.number for value in values))
        read = [graph.sources[node.data[0]] for node in nodes if node.op == "read"]
        keys = {key: key for key in log.names} if read else {}
        log.was_drawn = any(with_keys(source, keys) is not source for source in read)
    program = compile_program(values, state_inputs(graph, len(values)))
    return program.build().start_values(paths)
