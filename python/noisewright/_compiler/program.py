"""Register programs, as the core's program.hpp describes them, and their making from a graph."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .. import _core
from .._support.checks import Floats, Integers
from .graph import PATH, STATE, TIME, Graph, Table, depth_first
from .optimize import Optimizer
from .sources import Source
from .symbols import Symbol

_DRAWS_TOGETHER = 8


class Instruction(NamedTuple):
    op: str
    outputs: list[int]
    operands: list[int]  # a register if zero or more, and otherwise scalar number -1 - operand
    source: int = 0  # or table


@dataclass
class Program:
    sources: list[Source]
    scalars: list[float] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    clock_registers: int = 0
    clock: list[Instruction] = field(default_factory=list)
    ticks: list[tuple[int, int]] = field(default_factory=list)
    registers: int = 0
    setup: list[Instruction] = field(default_factory=list)
    step: list[Instruction] = field(default_factory=list)
    states: list[int] = field(default_factory=list)
    next_states: list[int] = field(default_factory=list)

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


class _RegisterFile:
    def __init__(self) -> None:
        self.count = 0
        self.free: list[int] = []

    def fresh(self) -> int:
        self.count += 1
        return self.count - 1

    def take(self) -> int:
        return self.free.pop() if self.free else self.fresh()


class _Compiler:
    def __init__(
        self, graph: Graph, first: Sequence[int], following: Sequence[int], states: Sequence[int]
    ) -> None:
        self._states = states
        self._graph = graph
        self._plan = Optimizer(graph, [*first, *following]).plan
        self._program = Program(graph.sources)
        self._clock, self._paths = _RegisterFile(), _RegisterFile()
        self._registers: dict[int, list[int]] = {}
        self._scalars: dict[int, int] = {}
        self._tables: dict[Table, int] = {}
        self._pinned: set[int] = set()
        self._first, self._following = first, following

    def compile(self) -> Program:
        program, nodes = self._program, self._graph.nodes
        for time in step_inputs(self._graph):
            self._pin(time.number, self._clock.fresh())
        for state, following in zip(self._states, self._following, strict=True):
            program.states.append(self._pin(state, self._paths.fresh()))
            unchanged = following == state
            program.next_states.append(program.states[-1] if unchanged else self._paths.fresh())

        order = depth_first([*self._first, *self._following], lambda n: self._plan(n)[1])
        order = self._with_draws_together(
            [n for n in order if nodes[n].op not in ("constant", "input")]
        )
        # What crosses from one section to another must outlive the section.
        self._pinned.update(self._first, self._following)
        for number in order:
            own = self._section_of(number)
            self._pinned.update(a for a in self._plan(number)[1] if self._section_of(a) is not own)
        # A next state is computed straight into its register.
        for number, register in zip(self._following, program.next_states, strict=True):
            if self._section_of(number) is program.step and number not in self._registers:
                self._pin(number, register)

        for section in (program.clock, program.setup, program.step):
            self._emit(section, [n for n in order if self._section_of(n) is section])
        self._copy(program.setup, self._first, program.states)
        self._copy(program.step, self._following, program.next_states)
        program.clock_registers, program.registers = self._clock.count, self._paths.count
        program.tables = list(self._tables)
        return program

    def compile_function(self) -> Program:
        """The states are the arguments, and then come registers for what follows from them."""
        program, nodes = self._program, self._graph.nodes
        for argument in self._states:
            self._pin(argument, self._paths.fresh())
        results = [self._paths.fresh() for _ in self._following]
        program.states = program.next_states = list(range(self._paths.count))
        for number, register in zip(self._following, results, strict=True):
            if nodes[number].depends and number not in self._registers:
                self._pin(number, register)
        order = depth_first(self._following, lambda n: self._plan(n)[1])
        self._emit(program.step, [n for n in order if nodes[n].op not in ("constant", "input")])
        for number, register in zip(self._following, results, strict=True):
            self._copy(
                program.step if nodes[number].depends else program.setup, [number], [register]
            )
        program.clock_registers, program.registers = len(Step._fields), self._paths.count
        program.tables = list(self._tables)
        return program

    def _with_draws_together(self, order: list[int]) -> list[int]:
        """A draw interrupts a run of arithmetic that the core could fuse, so several go at once."""
        nodes = self._graph.nodes
        draws = [
            n
            for n in order
            if nodes[n].op == "read"
            and nodes[n].depends == STATE
            and not any(nodes[arg].depends & PATH for arg in nodes[n].args)
        ]
        batches = {
            draws[i]: draws[i : i + _DRAWS_TOGETHER] for i in range(0, len(draws), _DRAWS_TOGETHER)
        }
        early = draws[:_DRAWS_TOGETHER]
        return list(dict.fromkeys([*early, *(m for n in order for m in batches.get(n, [n]))]))

    def _pin(self, number: int, register: int) -> int:
        self._registers[number] = [register]
        self._pinned.add(number)
        return register

    def _section_of(self, number: int) -> list[Instruction]:
        depends = self._graph.nodes[number].depends
        if not depends & PATH:
            return self._program.clock
        return self._program.setup if depends == PATH else self._program.step

    def _operand(self, number: int, section: list[Instruction]) -> int:
        node, program = self._graph.nodes[number], self._program
        if node.depends & PATH or (node.depends and section is program.clock):
            return self._registers[number][0]
        if number not in self._scalars:
            self._scalars[number] = len(program.scalars)
            program.scalars.append(0.0 if node.depends else node.data)
            if node.depends:
                program.ticks.append((self._registers[number][0], self._scalars[number]))
        return -1 - self._scalars[number]

    def _emit(self, section: list[Instruction], order: list[int]) -> None:
        file = self._clock if section is self._program.clock else self._paths
        uses_left = Counter(arg for number in order for arg in self._plan(number)[1])
        for number in order:
            (op, args), data = self._plan(number), self._graph.nodes[number].data
            operands = [self._operand(arg, section) for arg in args]
            source, outputs = data if op == "read" else (0, 1)
            if op == "call":
                op, source, outputs = "read", self._graph.add_source(data, data), data.outputs
            elif op == "interp":
                source = self._tables.setdefault(data, len(self._tables))
            elif op == "output":
                op, operands = "copy", [self._registers[args[0]][data]]

            uses_left.subtract(args)
            finished = [
                a for a in dict.fromkeys(args) if not uses_left[a] and a not in self._pinned
            ]
            released = [register for a in finished for register in self._registers.get(a, ())]
            # A kernel may overwrite its operand; a source may not.
            if op != "read":
                file.free.extend(released)
            if number not in self._registers:
                self._registers[number] = [file.take() for _ in range(outputs)]
            if op == "read":
                file.free.extend(released)
            section.append(Instruction(op, self._registers[number], operands, source))

    def _copy(self, section: list[Instruction], numbers: Sequence[int], to: list[int]) -> None:
        for number, register in zip(numbers, to, strict=True):
            operand = self._operand(number, section)
            if operand != register:
                section.append(Instruction("copy", [register], [operand]))


def compile_program(
    first: Sequence[Symbol], following: Sequence[Symbol], states: Sequence[Symbol] = ()
) -> Program:
    """From the start values, and the next state in terms of `step_inputs` and `states`.

    By default those are the `state_inputs`.
    """
    graph = first[0].graph
    groups = first, following, states or state_inputs(graph, len(first))
    return _Compiler(
        graph, *([symbol.number for symbol in symbols] for symbols in groups)
    ).compile()


def function_program(arguments: Sequence[Symbol], results: Sequence[Symbol]) -> Program:
    """Its first registers hold the arguments, which are `state_inputs`, and then the results."""
    numbers = ([symbol.number for symbol in symbols] for symbols in (results, arguments))
    return _Compiler(arguments[0].graph, [], *numbers).compile_function()


def evaluate(values: Sequence[Symbol], paths: Integers) -> Floats:
    """An array (values, paths) of what depends on neither time nor state."""
    program = compile_program(values, state_inputs(values[0].graph, len(values)))
    return program.build().start_values(paths)
