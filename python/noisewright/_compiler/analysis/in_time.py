"""The parts of a traced function that depend on time alone, computed with NumPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.checks import Floats
from ..evaluation import node_values
from ..frontend.traced import Traced
from ..graph import TIME, Graph


class InTime:
    """Some nodes as a function of an array of times."""

    def __init__(self, graph: Graph, numbers: Sequence[int]) -> None:
        self._graph, self._numbers, self._needed = graph, numbers, graph.needed_by(numbers)

    def __call__(self, t: Floats) -> list[Any]:
        """An array for each node."""
        values = node_values(self._graph, self._needed, lambda name: t)
        return [np.broadcast_to(values[number], t.shape) for number in self._numbers]


def forcing_nodes(function: Traced) -> list[int]:
    """Those that depend on time alone, and are results or feed what depends on more."""
    nodes = function.graph.nodes
    used = {arg for n in function.needed if nodes[n].depends != TIME for arg in nodes[n].args}
    return sorted(n for n in {*used, *function.outputs} if nodes[n].depends == TIME)
