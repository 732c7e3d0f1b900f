"""Expression graphs that fold constants and share subexpressions as they are built."""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _core
from .product import Product
from .sources import Routine, Source

# What a node's value changes with. A constant has none of these bits.
TIME = 1
PATH = 2
STATE = 4 | TIME | PATH

# Of one call of a user's function, and of a whole step, which may call it seven times or invert it.
MOST_TRACED_OPERATIONS = 300_000
_MOST_STEP_OPERATIONS = 5_000_000

_OPS = {name: number for number, name in enumerate(_core.op_names)}
_APPLIED = _OPS.keys() - {"read"}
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
    """Nodes are numbered in the order of their making, so each comes after its arguments.

    The core makes them, and adds each to `nodes`.
    """

    def __init__(self, most_operations: int = _MOST_STEP_OPERATIONS) -> None:
        self.core = _core.Graph(Node)
        self.core.most_operations = most_operations
        self.nodes: list[Node] = []
        self.sources: list[Source] = []
        self._named_sources: dict[Hashable, int] = {}
        # The names, tables and routines of the nodes, which the core knows by their places here.
        self.labelled: list[Any] = []
        self._labels: dict[Hashable, int] = {}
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
        # Whether a large product is written term by term, as release 0.1.0 rounded it.
        self.unrolls_products = False

    def _label(self, data: Hashable) -> int:
        label = self._labels.setdefault(data, len(self.labelled))
        if label == len(self.labelled):
            self.labelled.append(data)
        return label

    def _output(self, of: int, which: int) -> int:
        return self.core.add(self, "output", (of,), which, 1, 0)

    def lift_limit(self) -> None:
        """Once a user's function is traced, what is derived from it may be as large as a step."""
        self.core.most_operations = _MOST_STEP_OPERATIONS

    def constant(self, value: float) -> int:
        return self.core.constant(self, value)

    def input(self, name: Hashable, depends: int) -> int:
        return self.core.add(self, "input", (), self._label(name), 1, depends)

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
        read = self.core.add(self, "read", args, source, outputs, depends | PATH)
        if outputs == 1:
            return [read]
        return [self._output(read, which) for which in range(outputs)]

    def call(self, routine: Routine, args: Sequence[int]) -> list[int]:
        """It depends on no more than its arguments do."""
        values = [self.value(arg) for arg in args]
        if None not in values:
            results = routine.evaluate(np.array(values, dtype=float)[:, None])
            return [self.constant(value) for value in results[:, 0].tolist()]
        call = self.core.add(self, "call", args, self._label(routine), routine.outputs, 0)
        return [self._output(call, which) for which in range(routine.outputs)]

    def product_of(self, number: int) -> Product | None:
        """If the node is a product, or one of its outputs."""
        op, args, data, _ = self.nodes[number]
        routine = self.nodes[args[0]].data if op == "output" else data
        return routine if type(routine) is Product else None

    def apply(self, op: str, *args: int, table: Table | None = None) -> int:
        """Or a cheaper node with exactly the same value, but for the sign of a zero sum."""
        if self.ranges and op in ("maximum", "minimum") and args[0] in self.ranges:
            (low, high), limit = self.ranges[args[0]], self.value(args[1])
            if limit is not None and (low >= limit if op == "maximum" else high <= limit):
                return args[0]
        number = self.core.apply(self, _OPS[op], args, 0 if table is None else self._label(table))
        if number >= 0:
            return number
        if self.core.operations > self.core.most_operations:
            raise TooLargeError.beyond(self.core.most_operations)
        with np.errstate(all="ignore"):
            return self.constant(float(numpy_function(op)(*map(self.value, args), *(table or ()))))

    def apply_each(self, op: str, left: list[float], right: list[float]) -> list[int]:
        """One of the four rules on each pair. An integer is a node, and a float a constant."""
        numbers = self.core.apply_each(self, _OPS[op], left, right)
        if len(numbers) < len(left):
            raise TooLargeError.beyond(self.core.most_operations)
        return numbers

    def needed_by(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are computed from, each after its arguments."""
        return self.core.needed_by(list(roots))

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
            op, args, data, _ = self.nodes[number]
            if number in found or (
                op in _SENSITIVE and number not in self.seamless and type(data) is not Product
            ):
                found.update(args)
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
        left, place = [number for number in numbers if number not in known], 0
        while True:
            if operands is None:
                place = self.core.copy_plain(
                    self, other.core, left, place, copies, bool(self.ranges)
                )
            if place == len(left):
                break
            number, place = left[place], place + 1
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
                copies[number] = self.core.add(self, op, copied, sources[data[0]], data[1], depends)
            elif op == "output":
                copies[number] = self._output(copied[0], data)
            else:
                copies[number] = self.apply(op, *copied, table=data)
        for marked, own in ((exact, self.exact), (other.seamless, self.seamless)):
            own.update(
                [copies[n] for n in marked.intersection(left) if other.nodes[n].op in _APPLIED]
            )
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
