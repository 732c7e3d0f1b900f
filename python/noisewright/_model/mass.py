"""A constant mass matrix: which of its equations are algebraic, and how the others are solved."""

import copy
from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np

from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.traced import Traced
from .._compiler.symbols import Symbol
from .._support import checks as check

# An inverse is dense, and so would be the Jacobian of a drift that it has been applied to.
MOST_INVERTED_STATES = 32
# An entry has cancelled if this little is left of it, and of the largest that fed its row.
_OF_ENTRY, _OF_ROW = 1e-3, 1e-13

Row = dict[int, float]


def checked_mass(mass: object) -> Any:
    """A frozen array, or a copy of a sparse matrix."""
    if callable(mass):
        raise TypeError(
            f"mass must be a constant matrix, got {check.brief(mass)}; divide each equation by "
            "whatever varies in its mass"
        )
    matrix: Any
    if hasattr(mass, "tocsr"):
        matrix = mass.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.data = check.finite_array("mass", matrix.data)
    else:
        matrix = check.frozen_copy(check.finite_array("mass", mass))
    if matrix.shape not in ((), (max(matrix.shape, default=0),) * 2):
        raise ValueError(
            f"mass must be a square matrix, got the shape {matrix.shape}; np.diag makes one from "
            "its diagonal"
        )
    return matrix


def rows_of(matrix: Any) -> list[Row]:
    entries = matrix.tocoo() if hasattr(matrix, "tocoo") else None
    if entries is None:
        dense = np.atleast_2d(matrix)
        places = np.nonzero(dense)
        found = *places, dense[places]
    else:
        found = entries.row, entries.col, entries.data
    rows: list[Row] = [{} for _ in range(matrix.shape[0] if matrix.shape else 1)]
    for i, j, value in sorted(zip(*(part.tolist() for part in found), strict=True)):
        if value:
            rows[i][j] = value
    return rows


class Mass:
    """By Gaussian elimination, row by row. A row that vanishes makes an algebraic equation."""

    def __init__(self, matrix: Any) -> None:
        given = rows_of(matrix)
        self._multiples: list[Row] = []  # of the earlier reduced rows that each has had taken off
        self._reduced: list[Row] = []
        self._sizes: list[float] = []
        self._pivot_rows: dict[int, int] = {}  # by column
        self._pivots: dict[int, int] = {}  # by row
        for row in given:
            self._reduce(dict(row))
        self.algebraic = [i for i in range(len(given)) if i not in self._pivots]
        # The matrix that goes with `separated` equations.
        self.rows = [row if i in self._pivots else {} for i, row in enumerate(given)]

    def padded(self, states: int) -> "Mass":
        """With further states, each of which has a plain equation."""
        larger = copy.deepcopy(self)
        for i in range(len(self.rows), states):
            larger._reduce({i: 1.0})
            larger.rows.append({i: 1.0})
        return larger

    def _reduce(self, row: Row) -> None:
        size, multiples = max(map(abs, row.values()), default=0), {}
        waiting = [self._pivot_rows[j] for j in row if j in self._pivot_rows]
        heapify(waiting)
        while waiting:
            earlier = heappop(waiting)
            if (pivot := self._pivots[earlier]) not in row:
                continue
            multiple = multiples[earlier] = row.pop(pivot) / self._reduced[earlier][pivot]
            size = max(size, abs(multiple) * self._sizes[earlier])
            for j, entry in self._reduced[earlier].items():
                if j == pivot:
                    continue
                if j not in row and j in self._pivot_rows:
                    heappush(waiting, self._pivot_rows[j])
                old = row.pop(j, 0)
                if abs(new := old - multiple * entry) > min(_OF_ENTRY * abs(old), _OF_ROW * size):
                    row[j] = new
        if row:
            own = len(self._reduced)
            pivot = max(row, key=lambda j: abs(row[j]) * (2 if j == own else 1))
            self._pivots[own], self._pivot_rows[pivot] = pivot, own
        self._multiples.append(multiples)
        self._reduced.append(row)
        self._sizes.append(size)

    @property
    def is_cheaply_inverted(self) -> bool:
        diagonal = all(len(row) == 1 for row in self.rows)
        return not self.algebraic and (diagonal or len(self.rows) <= MOST_INVERTED_STATES)

    @property
    def lone_rows(self) -> dict[int, int]:
        """By state, any equation that has no slope but that state's."""
        return {next(iter(row)): i for i, row in enumerate(self.rows) if len(row) == 1}

    def _eliminated(self, sides: Sequence[Any]) -> list[Any]:
        reduced: list[Any] = []
        for side, multiples in zip(sides, self._multiples, strict=True):
            reduced.append(_less(side, multiples, reduced))
        return reduced

    def separated(self, sides: Sequence[Any]) -> list[Any]:
        """The right sides of the same equations, where each row that vanished says 0 = side."""
        reduced = self._eliminated(sides)
        return [side if i in self._pivots else reduced[i] for i, side in enumerate(sides)]

    def solved(self, sides: Sequence[Any], free: Mapping[int, float] | None = None) -> list[Any]:
        """An x for which M x is `sides`. The states without a pivot are `free`, or else zero."""
        reduced = self._eliminated(sides)
        x: list[Any] = [(free or {}).get(j, 0) for j in range(len(sides))]
        for i, pivot in reversed(self._pivots.items()):
            rest = _less(reduced[i], self._reduced[i], x)
            x[pivot] = 0 if _is_zero(rest) else rest / self._reduced[i][pivot]
        return x

    def rough_slopes(self, sides: Sequence[Any]) -> list[Any]:
        """For each state, the slope that would best fit the equations if it moved alone."""
        products, squares = [0.0] * len(sides), [0.0] * len(sides)
        for row, side in zip(self.rows, sides, strict=True):
            for j, entry in row.items():
                products[j], squares[j] = products[j] + entry * side, squares[j] + entry**2
        return [a / b if b else 0 for a, b in zip(products, squares, strict=True)]

    def constrained_states(self) -> set[int]:
        """Those that can move while M x stays."""
        count = len(self.rows)
        free = {j: 1 + (j * 0.618034) % 1 for j in range(count) if j not in self._pivot_rows}
        return {j for j, move in enumerate(self.solved([0] * count, free)) if move}

    def constrains(self, function: Compiled | None) -> bool:
        """Whether the function may depend on one of those."""
        states = {("x", j) for j in self.constrained_states()}
        if function is None or not states:
            return False
        return bool(function.degree_in(states) if isinstance(function, Traced) else function.degree)


def _is_zero(value: Any) -> bool:
    return bool((value.known if isinstance(value, Symbol) else value) == 0)


def _less(value: Any, weights: Row, others: Sequence[Any]) -> Any:
    for j, weight in weights.items():
        if not _is_zero(others[j]):
            value = value - weight * others[j]
    return value
