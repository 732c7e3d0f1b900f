"""The values of a graph's nodes, computed with NumPy."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .graph import Graph, numpy_function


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
    values = {} if known is None else known
    for number in needed:
        if number in values:
            continue
        op, args, data, _ = graph.nodes[number]
        operands = [values[arg] for arg in args]
        if not args:
            values[number] = input_values(data) if op == "input" else data
        elif op == "call":
            rows = np.array(np.broadcast_arrays(*operands), dtype=float)
            flat = data.evaluate(rows.reshape(len(rows), -1)) if rows.size else np.empty(0)
            values[number] = flat.reshape(data.outputs, *rows.shape[1:])
        elif op == "output":
            values[number] = operands[0][data]
        else:
            result = numpy_function(op)(*operands, *(data or ())).astype(float, copy=False)
            values[number] = result if disturb is None else disturb(op, result)
    return values
