"""A user's function as a graph."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..derivatives import Gradient, gradients
from ..evaluation import node_values
from ..graph import PATH, STATE, Graph
from ..symbols import Symbol


class Signature(NamedTuple):
    """What a function is given. Parameters that are not among `constants` vary."""

    state_shape: tuple[int, ...]
    constants: Mapping[str, Any]
    unrolls_products: bool = False  # see Graph


@dataclass(frozen=True)
class Traced:
    graph: Graph
    outputs: list[int]
    shape: tuple[int, ...]
    states: int
    boolean: bool
    # The inputs of one path, a little off its start.
    held: Mapping[Hashable, float] = field(default_factory=dict)
    # In words: the lines at which Python would raise, and the graph gives NaN.
    failures: tuple[str, ...] = ()
    fails: Symbol | None = None  # whether it does
    tripwire: Callable[[], Symbol] | None = None
    # Whether the function, with what it now closes over, still gives this graph.
    is_current: Callable[[], bool] = lambda: False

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
        outputs = [value.number for value in values]
        return replace(self, outputs=outputs, shape=(len(values),), boolean=False)

    @cached_property
    def needed(self) -> list[int]:
        return self.graph.needed_by(self.outputs)

    @cached_property
    def calls(self) -> list[int]:
        """The nodes that run a loop, or call Python."""
        nodes = self.graph.nodes
        return [n for n in self.needed if nodes[n].op == "call" and not nodes[n].data.is_smooth]

    def calls_in_time(self, t: Floats) -> list[Floats]:
        """What the calls give at these times, on the path that is held."""
        nodes, calls = self.graph.nodes, set(self.calls)
        outputs = [n for n in self.needed if nodes[n].op == "output" and nodes[n].args[0] in calls]
        with np.errstate(all="ignore"):
            inputs = {**self.held, "t": t}
            values = node_values(self.graph, self.graph.needed_by(outputs), inputs.__getitem__)
        return [np.broadcast_to(values[number], t.shape) for number in outputs]

    @cached_property
    def inputs(self) -> frozenset[Hashable]:
        """The names of those that it reads: "t", ("x", i) and ("param", name)."""
        nodes = self.graph.nodes
        return frozenset(nodes[n].data for n in self.needed if nodes[n].op == "input")

    @cached_property
    def varying_params(self) -> list[str]:
        inputs = (self.graph.nodes[n] for n in self.needed if self.graph.nodes[n].op == "input")
        return [node.data[1] for node in inputs if node.depends == PATH]

    def raising(self) -> "Traced":
        """The same function, which raises as it does in Python. It is much slower."""
        if not self.failures or self.tripwire is None:
            return self
        first = Symbol(self.graph, self.outputs[0]) + self.tripwire()
        return replace(self, outputs=[first.number, *self.outputs[1:]])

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
            adds = op in ("add", "subtract", "negative") or self.graph.product_of(number)
            if not any(given):
                degrees[number] = int(op == "input" and data in inputs)
            elif adds or (op == "where" and not given[0]):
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
