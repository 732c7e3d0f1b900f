"""The values of a graph's nodes, computed with NumPy."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .graph import Graph, numpy_function
from .product import Product

_RULES = {op: numpy_function(op) for op in ("add", "subtract", "multiply", "divide")}


def node_values(
    graph: Graph,
    needed: Iterable[int],
    input_values: Callable[[Hashable], Any],
    disturb: Callable[[str, Any], Any] | None = None,
    known: dict[int, Any] | None = None,
) -> dict[int, Any]:
    """`needed` lists each node after its arguments. Those not yet `known` are added to that.

    `disturb` may change the result of each operation.
    """
    values, nodes = {} if known is None else known, graph.nodes
    for number in needed:
        if number in values:
            continue
        op, args, data, _ = nodes[number]
        if (rule := _RULES.get(op)) and disturb is None:  # most nodes, so the quickest way
            values[number] = rule(values[args[0]], values[args[1]])
            continue
        operands = [values[arg] for arg in args]
        if not args:
            values[number] = input_values(data) if op == "input" else data
        elif op == "call":
            rows = np.array(np.broadcast_arrays(*operands), dtype=float)
            flat = data.evaluate(rows.reshape(len(rows), -1)) if rows.size else np.empty(0)
            values[number] = flat.reshape(data.outputs, *rows.shape[1:])
            if disturb is not None and isinstance(data, Product):
                # A sum is rounded in proportion to its terms, however far they cancel.
                sizes = np.tensordot(np.abs(data.matrix), np.abs(rows), 1)
                values[number] += disturb(op, sizes) - sizes
        elif op == "output":
            values[number] = operands[0][data]
        else:
            result = numpy_function(op)(*operands, *(data or ())).astype(float, copy=False)
            values[number] = result if disturb is None else disturb(op, result)
    return values
