"""Register programs, as the core's program.hpp describes them, and their making from a graph."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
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
        self._registers: dict[int, int] = {}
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
        steps = [n for n in order if self._section_of(n) is program.step]
        last_users = {arg: n for n in steps for arg in self._plan(n)[1]}
        for k, number in enumerate(self._following):
            if self._section_of(number) is program.step and number not in self._registers:
                chain = self._in_place(number, self._states[k], last_users)
                if chain[-1] == self._states[k]:
                    program.next_states[k] = program.states[k]
                for link in chain:
                    self._pin(link, program.next_states[k])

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

    def _passed_on(self, number: int) -> tuple[int, int] | None:
        """For a result of a loop: the loop's node, and the operand that it is on most paths."""
        nodes = self._graph.nodes
        read, output = (
            (nodes[number].args[0], nodes[number].data)
            if nodes[number].op == "output"
            else (number, 0)
        )
        if nodes[read].op != "read":
            return None
        places = getattr(self._graph.sources[nodes[read].data[0]], "passed_operands", None)
        return places and (read, nodes[read].args[places[output]])

    def _in_place(self, number: int, state: int, last_users: Mapping[int, int]) -> list[int]:
        """A next state, and back from it the nodes that loops may turn into it in one register."""
        chain = [number]
        while found := self._passed_on(chain[-1]):
            read, operand = found
            is_free = (
                operand not in self._pinned and self._section_of(operand) is self._program.step
            )
            is_own = operand == state and state not in self._following
            if last_users[operand] != read or not (is_free or is_own):
                break
            chain.append(operand)
        return chain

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
        self._registers[number] = register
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
            return self._registers[number]
        if number not in self._scalars:
            self._scalars[number] = len(program.scalars)
            program.scalars.append(0.0 if node.depends else node.data)
            if node.depends:
                program.ticks.append((self._registers[number], self._scalars[number]))
        return -1 - self._scalars[number]

    def _emit(self, section: list[Instruction], order: list[int]) -> None:
        file = self._clock if section is self._program.clock else self._paths
        uses_left = Counter(arg for number in order for arg in self._plan(number)[1])
        nodes, outputs_of = self._graph.nodes, defaultdict[int, dict[int, int]](dict)
        for number in order:
            if nodes[number].op == "output":
                outputs_of[nodes[number].args[0]][nodes[number].data] = number
        for number in order:
            (op, args), data = self._plan(number), nodes[number].data
            if op == "output":  # its source has written it
                continue
            operands = [self._operand(arg, section) for arg in args]
            source, count = data if op == "read" else (0, 1)
            if op == "call":
                op, source, count = "read", self._graph.add_source(data, data), data.outputs
            elif op == "interp":
                source = self._tables.setdefault(data, len(self._tables))
            results = outputs_of.get(number, {0: number})

            uses_left.subtract(args)
            finished = [
                a for a in dict.fromkeys(args) if not uses_left[a] and a not in self._pinned
            ]
            released = {a: self._registers[a] for a in finished if a in self._registers}
            # A kernel may overwrite its operand; a source may not, but for one that it passes on.
            if op != "read":
                file.free.extend(released.values())
            for result in results.values():
                if result not in self._registers:
                    _, passed = self._passed_on(result) or (0, -1)
                    self._registers[result] = (
                        released.pop(passed) if passed in released else file.take()
                    )
            outputs = [
                self._registers[results[k]] if k in results else file.take() for k in range(count)
            ]
            if op == "read":
                file.free += [
                    *released.values(),
                    *(r for k, r in enumerate(outputs) if k not in results),
                ]
            section.append(Instruction(op, outputs, operands, source))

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
