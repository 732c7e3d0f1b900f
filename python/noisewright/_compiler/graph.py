"""Expression graphs that fold constants and share subexpressions as they are built."""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .sources import Routine, Source

# What a node's value changes with. A constant has none of these bits.
TIME = 1
PATH = 2
STATE = 4 | TIME | PATH

# Of one call of a user's function, and of a whole step, which may call it seven times or invert it.
MOST_TRACED_OPERATIONS = 300_000
_MOST_STEP_OPERATIONS = 5_000_000

_COMMUTATIVE = frozenset({"add", "multiply", "equal", "not_equal", "hypot"})
# A change in the last bit of an operand can change the result of these by a whole step, or take it
# out of their domain.
_SENSITIVE = frozenset(
    {"less", "less_equal", "equal", "not_equal", "floor", "ceil", "trunc", "rint", "fmod", "sign"}
    | {"copysign", "arctan2", "sqrt", "power", "call"}
    | {"log", "log2", "log10", "arcsin", "arccos", "arccosh"}
)


class TooLargeError(ValueError):
    @classmethod
    def beyond(cls, limit: int, got: object = "more") -> "TooLargeError":
        return cls(
            f"a model must take at most {limit:,} operations a step, got {got}; use fewer states, "
            "sparser coupling or shorter loops"
        )


class Node(NamedTuple):
    # An operation of the core; "constant"; "input"; "call", of a routine; or "output", which is one
    # value of a "call" or a "read".
    op: str
    args: tuple[int, ...]
    # The constant's value, the input's name, the table, the routine, or the number of the source
    # or of the output.
    data: Any
    depends: int


class Table(NamedTuple):
    """The arguments of numpy.interp after the first."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    left: float
    right: float


@functools.cache
def numpy_function(op: str) -> Any:
    """What computes an operation on arrays."""
    if hasattr(np, op):
        return getattr(np, op)
    from scipy import special

    return getattr(special, op)


class Follower(Protocol):
    """What follows each outcome of a user's function, while it is traced."""

    def decide(self, condition: int) -> bool:
        """Whether a node is not zero, on the branch at hand."""

    def fail_where(self, value: Any, condition: Callable[[], Any], error: Exception) -> None:
        """Where the condition holds, Python would raise, and the graph gives NaN or infinity.

        `value` is the symbol that is concerned.
        """


class Graph:
    """Nodes are numbered in the order of their making, so each comes after its arguments."""

    def __init__(self, most_operations: int = _MOST_STEP_OPERATIONS) -> None:
        self._operations, self._most_operations = 0, most_operations
        self.nodes: list[Node] = []
        self.sources: list[Source] = []
        self._named_sources: dict[Hashable, int] = {}
        self._numbers: dict[Hashable, int] = {}
        # The nodes that must be rounded exactly as NumPy rounds them.
        self.exact: set[int] = set()
        # Comparisons that only choose between two ways to the same value, as a pivot's does.
        self.seamless: set[int] = set()
        # The intervals that some nodes are known to lie in, unless they are NaN.
        self.ranges: dict[int, tuple[float, float]] = {}
        self.follower: Follower | None = None
        # The first refusal, kept in case library code catches it and carries on.
        self.refusal: Exception | None = None
        # Whether the traced function asked for float32 somewhere, and was given float64.
        self.widened = False

    def _intern(self, node: Node, key: Hashable) -> int:
        number = self._numbers.setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return number

    def _add(self, op: str, args: tuple[int, ...], data: Hashable, depends: int) -> int:
        for arg in args:
            depends |= self.nodes[arg].depends
        node = Node(op, args, data, depends)
        return self._intern(node, node)

    def lift_limit(self) -> None:
        """Once a user's function is traced, what is derived from it may be as large as a step."""
        self._most_operations = _MOST_STEP_OPERATIONS

    def constant(self, value: float) -> int:
        # The key is text, which tells 0.0 from -0.0 and lets NaN equal itself.
        number = self._numbers.get(key := value.hex())
        return self._intern(Node("constant", (), value, 0), key) if number is None else number

    def input(self, name: Hashable, depends: int) -> int:
        return self._add("input", (), name, depends)

    def value(self, number: int) -> float | None:
        """The node's value if it is a constant."""
        node = self.nodes[number]
        return node.data if node.op == "constant" else None

    def add_source(self, source: Source, name: Hashable = None) -> int:
        """The source's number. One with a name is added once, however often it is asked for."""
        number = len(self.sources)
        if name is not None:
            number = self._named_sources.setdefault(name, number)
        if number == len(self.sources):
            self.sources.append(source)
        return number

    def read(self, source: int, args: Sequence[int], depends: int, outputs: int = 1) -> list[int]:
        read = self._add("read", tuple(args), (source, outputs), depends | PATH)
        if outputs == 1:
            return [read]
        return [self._add("output", (read,), which, 0) for which in range(outputs)]

    def call(self, routine: Routine, args: Sequence[int]) -> list[int]:
        """It depends on no more than its arguments do."""
        values = [self.value(arg) for arg in args]
        if None not in values:
            results = routine.evaluate(np.array(values, dtype=float)[:, None])
            return [self.constant(value) for value in results[:, 0].tolist()]
        call = self._add("call", tuple(args), routine, 0)
        return [self._add("output", (call,), which, 0) for which in range(routine.outputs)]

    def apply(self, op: str, *args: int, table: Table | None = None) -> int:
        self._operations += 1
        if self._operations > self._most_operations:
            raise TooLargeError.beyond(self._most_operations)
        nodes = self.nodes
        values = [None if nodes[arg].depends else nodes[arg].data for arg in args]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(float(numpy_function(op)(*values, *(table or ()))))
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
        if op == "where" and args[1] == args[2]:
            return args[1]
        if op in ("maximum", "minimum") and args[0] in self.ranges and values[1] is not None:
            low, high = self.ranges[args[0]]
            return args[0] if (low >= values[1] if op == "maximum" else high <= values[1]) else None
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
        self,
        other: "Graph",
        roots: Sequence[int],
        inputs: dict[Hashable, int],
        replaced: dict[int, int] | None = None,
    ) -> list[int]:
        """Copy the roots of a user's function, with these nodes in place of its inputs."""
        needed = other.needed_by(roots)
        known = {n: inputs[other.nodes[n].data] for n in needed if other.nodes[n].op == "input"}
        known.update(replaced or {})
        copies = self.copy(other, needed, known, other.leading_to_steps(needed))
        return [copies[root] for root in roots]

    def leading_to_steps(self, needed: Sequence[int]) -> set[int]:
        """The nodes whose last bit could move a sensitive operation."""
        found: set[int] = set()
        for number in reversed(needed):
            sensitive = self.nodes[number].op in _SENSITIVE and number not in self.seamless
            if sensitive or number in found:
                found.update(self.nodes[number].args)
        return found

    def copy(
        self,
        other: "Graph",
        numbers: Iterable[int],
        known: dict[int, int],
        exact: set[int],
        operands: Callable[[int, tuple[int, ...]], tuple[int, ...]] | None = None,
    ) -> dict[int, int]:
        """Each node's copy. Those that are `known` have one already.

        `operands` may change the copied operands of a node.
        """
        calls: dict[int, list[int]] = {}
        copies = dict(known)
        sources: dict[int, int] = {}
        for number in numbers:
            if number in known:
                continue
            op, args, data, depends = other.nodes[number]
            copied = tuple(copies[arg] for arg in args)
            if operands:
                copied = operands(number, copied)
            if op == "constant":
                copies[number] = self.constant(data)
            elif op == "input":
                copies[number] = self.input(data, depends)
            elif op == "call":
                calls[number] = self.call(data, copied)
                copies[number] = calls[number][0]
            elif op == "output" and args[0] in calls:
                copies[number] = calls[args[0]][data]
            elif op == "read":
                if data[0] not in sources:
                    sources[data[0]] = self.add_source(other.sources[data[0]])
                copies[number] = self._add(op, copied, (sources[data[0]], data[1]), depends)
            elif op == "output":
                copies[number] = self._add(op, copied, data, 0)
            else:
                copies[number] = self.apply(op, *copied, table=data)
                if number in exact:
                    self.exact.add(copies[number])
                if number in other.seamless:
                    self.seamless.add(copies[number])
        return copies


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
