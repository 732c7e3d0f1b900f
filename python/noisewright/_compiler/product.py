"""A large matrix of numbers times a vector, as one node of a graph."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._support.cached import cached_property
from .._support.checks import Floats


class Product:
    """A routine with an operand for each column, and an output for each row."""

    is_smooth = True

    def __init__(self, matrix: Floats) -> None:
        self.matrix = np.array(matrix, dtype=float, order="C")
        self.outputs = len(matrix)

    def __reduce__(self) -> tuple[Any, ...]:
        return Product, (self.matrix,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Product) and np.array_equal(self.matrix, other.matrix)

    def __hash__(self) -> int:
        return hash(self.matrix.shape)

    @cached_property
    def _source(self) -> _core.Source:
        return _core.matrix_source(self.matrix)

    @cached_property
    def has_zeros(self) -> bool:
        return not self.matrix.all()

    def build(self) -> _core.Source:
        return self._source

    def tail_index(self) -> float:
        return math.inf

    def evaluate(self, operands: Floats) -> Floats:
        return np.asarray(self.matrix @ operands)

    def terms(self, output: int, operands: Sequence[int]) -> list[tuple[int, float]]:
        """Each operand that this output depends on, with its weight."""
        row = self.matrix[output]
        columns = np.flatnonzero(row)
        return list(
            zip([operands[j] for j in columns.tolist()], row[columns].tolist(), strict=True)
        )
