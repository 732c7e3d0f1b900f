"""Expression graphs that fold constants and share subexpressions as they are built."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .sources import Source

# What a node's value changes with. A constant has none of these bits.
TIME = 1
PATH = 2
STATE = 4 | TIME | PATH

MOST_NODES = 1_000_000

_COMMUTATIVE = frozenset({"add", "multiply", "equal", "not_equal", "hypot"})


class TooLargeError(ValueError):
    pass


class Node(NamedTuple):
    # An operation of the core, or "constant", "input", or "output" (one value of a "read").
    op: str
    args: tuple[int, ...]
    # The constant's value, the input's name, the table, the source's number or the output's.
    data: Any
    depends: int


class Table(NamedTuple):
    """The arguments of numpy.interp after the first."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    left: float
    right: float


class Graph:
    """Nodes are numbered in the order of their making, so each comes after its arguments."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.sources: list[Source] = []
        self._numbers: dict[Hashable, int] = {}
        # The first refusal, kept in case the traced function catches it and carries on.
        self.refusal: Exception | None = None

    def _intern(self, node: Node, key: Hashable) -> int:
        number = self._numbers.setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            if number >= MOST_NODES:
                raise TooLargeError(
                    f"a model must take at most {MOST_NODES:,} operations a step, got more; "
                    "use fewer states, sparser coupling or shorter loops"
                )
            self.nodes.append(node)
        return number

    def _add(self, op: str, args: tuple[int, ...], data: Hashable, depends: int) -> int:
        for arg in args:
            depends |= self.nodes[arg].depends
        node = Node(op, args, data, depends)
        return self._intern(node, node)

    def same_as(self, other: "Graph") -> bool:
        return self._numbers == other._numbers

    def constant(self, value: float) -> int:
        # The key is text, which tells 0.0 from -0.0 and lets NaN equal itself.
        return self._intern(Node("constant", (), value, 0), value.hex())

    def input(self, name: Hashable, depends: int) -> int:
        return self._add("input", (), name, depends)

    def value(self, number: int) -> float | None:
        """The node's value if it is a constant."""
        node = self.nodes[number]
        return node.data if node.op == "constant" else None

    def add_source(self, source: Source) -> int:
        self.sources.append(source)
        return len(self.sources) - 1

    def read(self, source: int, args: Sequence[int], depends: int, outputs: int = 1) -> list[int]:
        read = self._add("read", tuple(args), (source, outputs), depends | PATH)
        if outputs == 1:
            return [read]
        return [self._add("output", (read,), which, 0) for which in range(outputs)]

    def apply(self, op: str, *args: int, table: Table | None = None) -> int:
        values = [self.value(arg) for arg in args]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(float(getattr(np, op)(*values, *(table or ()))))
        if op in _COMMUTATIVE and args[0] > args[1]:
            args, values = args[::-1], values[::-1]
        simpler = self._simplify(op, args, values)
        return self._add(op, args, table, 0) if simpler is None else simpler

    def _negated(self, number: int) -> int | None:
        node = self.nodes[number]
        return node.args[0] if node.op == "negative" else None

    def _simplify(self, op: str, args: tuple[int, ...], values: list[float | None]) -> int | None:
        """A cheaper node with exactly the same value, but for the sign of a zero sum."""
        if op == "negative":
            return self._negated(args[0])
        if op == "where" and values[0] is not None:
            return args[1] if values[0] != 0 else args[2]
        if op == "divide" and values[1] == 1:
            return args[0]
        if op not in ("add", "subtract", "multiply"):
            return None
        for this in (1,) if op == "subtract" else (1, 0):
            other, value, inner = args[1 - this], values[this], self._negated(args[this])
            if value == (1 if op == "multiply" else 0):
                return other
            if inner is None:
                continue
            if op != "multiply":
                return self.apply("subtract" if op == "add" else "add", other, inner)
            if self.nodes[other].depends < self.nodes[inner].depends:
                return self.apply("multiply", inner, self.apply("negative", other))
        return None

    def needed_by(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are computed from, each after its arguments."""
        return sorted(depth_first(roots, lambda number: self.nodes[number].args))

    def inline(
        self, other: "Graph", roots: Sequence[int], inputs: dict[Hashable, int]
    ) -> list[int]:
        """Copy the roots of a graph without reads, with these nodes in place of its inputs."""
        copies: dict[int, int] = {}
        for number in other.needed_by(roots):
            op, args, data, _ = other.nodes[number]
            if op == "constant":
                copies[number] = self.constant(data)
            elif op == "input":
                copies[number] = inputs[data]
            else:
                copies[number] = self.apply(op, *(copies[arg] for arg in args), table=data)
        return [copies[root] for root in roots]


def depth_first(roots: Iterable[int], arguments: Callable[[int], Sequence[int]]) -> list[int]:
    """Each node just after its arguments, which keeps few values alive at a time."""
    order: list[int] = []
    seen: set[int] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        number, expanded = stack.pop()
        if expanded:
            order.append(number)
        elif number not in seen:
            seen.add(number)
            stack.append((number, True))
            stack.extend((arg, False) for arg in reversed(arguments(number)))
    return order
