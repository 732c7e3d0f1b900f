"""Record what a user's function computes."""

import copy
import traceback
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._support.cached import cached_property
from ..._support.checks import is_real
from ..._support.warnings import PACKAGE_FOLDER
from ..derivatives import Gradient, gradients
from ..graph import MOST_TRACED_OPERATIONS, PATH, STATE, TIME, Graph, TooLargeError
from ..symbols import Symbol, SymbolArray, UntraceableError
from .constructors import with_symbolic_constructors
from .user_function import UserFunction, as_objects


class Signature(NamedTuple):
    """What a function is given. Parameters that are not among `constants` vary."""

    state_shape: tuple[int, ...]
    constants: Mapping[str, Any]


@dataclass(frozen=True)
class Traced:
    graph: Graph
    outputs: list[int]
    shape: tuple[int, ...]
    states: int
    boolean: bool

    def emit(
        self,
        t: Symbol,
        x: Sequence[Symbol],
        params: Mapping[str, Symbol],
        replaced: Mapping[int, Symbol] | None = None,
    ) -> list[Symbol]:
        """Add the function's work on these arguments to their graph, with some nodes replaced."""
        inputs: dict[Hashable, int] = {"t": t.number}
        inputs.update({("x", i): state.number for i, state in enumerate(x)})
        inputs.update({("param", name): value.number for name, value in params.items()})
        known = {number: value.number for number, value in (replaced or {}).items()}
        return [Symbol(t.graph, n) for n in t.graph.inline(self.graph, self.outputs, inputs, known)]

    def giving(self, values: Sequence[Symbol]) -> "Traced":
        """A function of the same arguments, whose results are these nodes of its graph."""
        return Traced(self.graph, [v.number for v in values], (len(values),), self.states, False)

    @cached_property
    def needed(self) -> list[int]:
        return self.graph.needed_by(self.outputs)

    @cached_property
    def varying_params(self) -> list[str]:
        inputs = (self.graph.nodes[n] for n in self.needed if self.graph.nodes[n].op == "input")
        return [node.data[1] for node in inputs if node.depends == PATH]

    def mapped(self, change: Callable[[list[Symbol]], list[Symbol]]) -> "Traced":
        """With a function applied to its results."""
        return self.giving(change([Symbol(self.graph, number) for number in self.outputs]))

    def emit_jacobian(
        self, t: Symbol, x: Sequence[Symbol], params: Mapping[str, Symbol]
    ) -> list[Gradient]:
        """For each output, its derivative by each state that it depends on."""
        pattern, traced = self._jacobian
        entries = iter(traced.emit(t, x, params))
        return [{i: next(entries) for i in row} for row in pattern]

    @cached_property
    def degree(self) -> int:
        """0 if it does not depend on the state, 1 if it is linear in it, and otherwise 2."""
        return self.degree_in({("x", i) for i in range(self.states)})

    def degree_in(self, inputs: Collection[Hashable]) -> int:
        degrees: dict[int, int] = {}
        for number in self.needed:
            op, args, data, _ = self.graph.nodes[number]
            given = [degrees[arg] for arg in args]
            if not any(given):
                degrees[number] = int(op == "input" and data in inputs)
            elif op in ("add", "subtract", "negative") or (op == "where" and not given[0]):
                degrees[number] = max(given)
            elif op == "multiply" or (op == "divide" and not given[1]):
                degrees[number] = min(sum(given), 2)
            else:
                degrees[number] = 2
        return max(degrees[output] for output in self.outputs)

    @cached_property
    def _jacobian(self) -> tuple[list[Gradient], "Traced"]:
        graph = self.graph
        states = [Symbol(graph, graph.input(("x", i), STATE)) for i in range(self.states)]
        rows = gradients([Symbol(graph, number) for number in self.outputs], states)
        return rows, self.giving([entry for row in rows for entry in row.values()])


class Obstacle(NamedTuple):
    """Why a function could not be traced, in words for its author."""

    description: str
    branches_on_path: bool = False


def trace(function: UserFunction, signature: Signature) -> Traced | Obstacle:
    first = _trace_once(function, signature)
    if isinstance(first, Exception):
        function = copy.copy(function)
        function.function = with_symbolic_constructors(function.function)
        first = _trace_once(function, signature)
    if isinstance(first, Exception):
        return _describe(function, first)
    second = _trace_once(function, signature)
    if isinstance(second, Exception):
        return _describe(function, second)
    if first.outputs != second.outputs or not first.graph.same_as(second.graph):
        raise function.not_repeatable()
    first.graph.lift_limit()
    return first


def _trace_once(function: UserFunction, signature: Signature) -> Traced | Exception:
    graph = Graph(MOST_TRACED_OPERATIONS)
    t = Symbol(graph, graph.input("t", TIME))
    x = np.empty(signature.state_shape, dtype=object)
    for i in range(x.size):
        x.flat[i] = Symbol(graph, graph.input(("x", i), STATE))
    params = {
        name: Symbol(graph, graph.input(("param", name), PATH))
        for name in function.param_names
        if name not in signature.constants
    }
    try:
        with np.errstate(all="ignore"):
            state = x.view(SymbolArray) if x.ndim else x.item()
            result = function(t, state, {**signature.constants, **params})
        values = as_objects(result)
        if not all(isinstance(value, Symbol) or is_real(value) for value in values.flat):
            raise function.not_numbers(result)
        outputs = [t.lift(value) for value in values.flat]
    except TooLargeError:
        raise
    except Exception as error:
        # If the fault is the function's own, the fallback meets it again and lets it through.
        return graph.refusal or error
    numbers, boolean = [output.number for output in outputs], all(y.boolean for y in outputs)
    return graph.refusal or Traced(graph, numbers, values.shape, x.size, boolean)


def _describe(function: UserFunction, error: Exception) -> Obstacle:
    frames = traceback.extract_tb(error.__traceback__)
    frames_outside = [frame for frame in frames if not frame.filename.startswith(PACKAGE_FOLDER)]
    own = [frame for frame in frames_outside if frame.filename == frames_outside[0].filename]
    place = f'File "{own[-1].filename}", line {own[-1].lineno}: {own[-1].line}\n  ' if own else ""
    if isinstance(error, UntraceableError):
        return Obstacle(f"{place}{function.role} is slow because {error}.", error.branches_on_path)
    return Obstacle(
        f"{place}{function.role} is slow because it raises {type(error).__name__} on traced "
        f"values ({error}); write it with NumPy's arithmetic and elementary functions, np.interp "
        "for a table, and .toarray() for a sparse matrix."
    )
