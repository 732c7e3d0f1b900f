"""The parts of a traced function that depend on time alone, computed with NumPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.checks import Floats
from ..frontend.trace import Traced
from ..graph import TIME, Graph


class InTime:
    """Some nodes as a function of an array of times."""

    def __init__(self, graph: Graph, numbers: Sequence[int]) -> None:
        self._numbers = numbers
        self._nodes = [(number, graph.nodes[number]) for number in graph.needed_by(numbers)]

    def __call__(self, t: Floats) -> list[Any]:
        """An array for each node."""
        values: dict[int, Any] = {}
        for number, (op, args, data, _) in self._nodes:
            if args:
                result = getattr(np, op)(*(values[arg] for arg in args), *(data or ()))
                values[number] = result.astype(float, copy=False)
            else:
                values[number] = t if op == "input" else data
        return [np.broadcast_to(values[number], t.shape) for number in self._numbers]


def forcing_nodes(function: Traced) -> list[int]:
    """Those that depend on time alone, and are results or feed what depends on more."""
    nodes = function.graph.nodes
    used = {arg for n in function.needed if nodes[n].depends != TIME for arg in nodes[n].args}
    return sorted(n for n in {*used, *function.outputs} if nodes[n].depends == TIME)
