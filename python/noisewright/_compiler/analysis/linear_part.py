"""A function as A x + rest, where A gathers the terms that are written as linear in the state."""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..frontend.traced import Traced
from ..graph import STATE
from ..symbols import Symbol

# For each result, its coefficient for each state: a float, or a Symbol if it varies.
Rows = list[dict[int, Any]]
_ADDING = ("add", "subtract", "negative", "where")


class LinearPart(NamedTuple):
    rows: Rows  # in the function's own graph
    varying: Traced  # the coefficients that are symbols, in order
    rest: Traced

    def emit_rows(self, t: Symbol, params: Mapping[str, Symbol]) -> Rows:
        values = iter(self.varying.emit(t, [], params))
        return [
            {j: next(values) if isinstance(a, Symbol) else a for j, a in row.items()}
            for row in self.rows
        ]

    @property
    def is_diagonal(self) -> bool:
        return all(set(row) <= {i} for i, row in enumerate(self.rows))

    @property
    def is_whole(self) -> bool:
        """Whether the rest does not depend on the state."""
        return not any(map(self.has_nonlinear_rest, range(len(self.rows))))

    def has_nonlinear_rest(self, row: int) -> bool:
        return self.rest.graph.nodes[self.rest.outputs[row]].depends == STATE


def linear_part(function: Traced) -> LinearPart:
    whole = _without_linear_terms(function)
    split = [_split(function, output, whole) for output in function.outputs]
    rows = [row for row, _ in split]
    varying = [a for row in rows for a in row.values() if isinstance(a, Symbol)]
    return LinearPart(rows, function.giving(varying), function.giving([rest for _, rest in split]))


def _without_linear_terms(function: Traced) -> set[int]:
    """The outputs of products such as A tanh(x), which are not worth taking apart."""
    graph, nodes = function.graph, function.graph.nodes
    products = {n for n in function.needed if graph.product_of(n)}
    linear: set[int] = set()
    for number in function.needed if products else ():
        op, args, _, depends = nodes[number]
        passes = op in _ADDING or number in products
        passes |= op in ("multiply", "divide") and any(nodes[arg].depends != STATE for arg in args)
        if depends == STATE and (op == "input" or (passes and not linear.isdisjoint(args))):
            linear.add(number)
    return products - linear


def _split(function: Traced, output: int, whole: set[int]) -> tuple[dict[int, Any], Symbol]:
    """From the result down, each node hands its weight to its operands."""
    graph, nodes = function.graph, function.graph.nodes
    weights: dict[int, Any] = {output: 1.0}
    waiting, row, rest = [-output], {}, Symbol(graph, graph.constant(0.0))
    chosen = False
    while waiting:
        number = -heapq.heappop(waiting)
        weight, node = weights[number], nodes[number]
        if node.op == "input" and node.depends == STATE:
            row[node.data[1]] = weight
        elif (
            node.depends == STATE
            and number not in whole
            and (shares := _shares(function, number, weight))
        ):
            chosen |= node.op == "where"
            for operand, share in shares:
                if operand not in weights:
                    heapq.heappush(waiting, -operand)
                weights[operand] = weights[operand] + share if operand in weights else share
        elif graph.value(number) != 0:
            term = weight * Symbol(graph, number)
            # A branch that is not taken may be NaN.
            guarded = chosen and isinstance(weight, Symbol)
            rest = rest + ((weight == 0).select(0, term) if guarded else term)
    return {j: a for j, a in sorted(row.items()) if isinstance(a, Symbol) or a != 0}, rest


def _shares(function: Traced, number: int, weight: Any) -> list[tuple[int, Any]] | None:
    """None unless the node is linear in its operands that depend on the state."""
    graph = function.graph
    op, args, data, _ = graph.nodes[number]
    if op == "output" and (product := graph.product_of(number)):
        return [(arg, weight * a) for arg, a in product.terms(data, graph.nodes[args[0]].args)]

    def factor(operand: int) -> Any:
        value = graph.value(operand)
        return Symbol(graph, operand) if value is None else value

    free = [graph.nodes[arg].depends != STATE for arg in args]
    if op == "negative":
        return [(args[0], -weight)]
    if op in ("add", "subtract"):
        return [(args[0], weight), (args[1], weight if op == "add" else -weight)]
    if op == "multiply" and any(free):
        return [(args[free[0]], weight * factor(args[free[1]]))]
    if op == "divide" and free[1] and graph.value(args[1]) != 0:
        return [(args[0], weight / factor(args[1]))]
    if op == "where" and free[0]:
        condition = Symbol(graph, args[0])
        return [(args[1], condition.select(weight, 0)), (args[2], condition.select(0, weight))]
    return None


def varies_in_time(function: Traced, moving_params: Sequence[str]) -> bool:
    """Other than through the state. `moving_params` are those that vary in time."""
    inputs = (function.graph.nodes[n] for n in function.needed)
    names = {node.data for node in inputs if node.op == "input"}
    return "t" in names or any(("param", name) in names for name in moving_params)
