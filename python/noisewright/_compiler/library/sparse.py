"""SciPy's sparse matrices, where they or what they multiply vary."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..symbols import FUNCTIONS, NUMBERS, UntraceableError, uniform, unwrap
from .linear_algebra import sum_of_products


def is_sparse(value: Any) -> bool:
    is_scipys = type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocsr")
    return is_scipys or isinstance(value, VaryingSparse)


class VaryingSparse:
    """For each row, its entries by column. For a sparse matrix, unlike an array, * is a product."""

    ndim = 2

    def __init__(self, rows: list[dict[int, Any]], width: int, is_matrix: bool) -> None:
        self.rows, self.shape, self.is_matrix = rows, (len(rows), width), is_matrix

    @classmethod
    def of(cls, matrix: Any) -> VaryingSparse:
        if isinstance(matrix, cls):
            return matrix
        packed = matrix.tocsr(copy=True)
        packed.sum_duplicates()
        spans = map(slice, packed.indptr[:-1], packed.indptr[1:])
        rows = [dict(zip(packed.indices[s].tolist(), packed.data[s], strict=True)) for s in spans]
        return cls(rows, matrix.shape[1], type(matrix).__name__.endswith("matrix"))

    def _with(self, rows: list[dict[int, Any]], width: int | None = None) -> VaryingSparse:
        return VaryingSparse(rows, self.shape[1] if width is None else width, self.is_matrix)

    def scaled(self, factor: Any) -> VaryingSparse:
        return self._with([{j: factor * a for j, a in row.items()} for row in self.rows])

    def __neg__(self) -> VaryingSparse:
        return self.scaled(-1.0)

    def plus(self, other: VaryingSparse) -> VaryingSparse:
        if other.shape != self.shape:
            raise ValueError("inconsistent shapes")
        pairs = zip(self.rows, other.rows, strict=True)
        return self._with([{j: a.get(j, 0) + b.get(j, 0) for j in {**a, **b}} for a, b in pairs])

    def multiply(self, other: Any) -> VaryingSparse:
        if is_sparse(other):
            other = VaryingSparse.of(other).toarray()
        factors = np.broadcast_to(unwrap(other), self.shape)
        pairs = zip(self.rows, factors, strict=True)
        return self._with([{j: a * line[j] for j, a in row.items()} for row, line in pairs])

    def transpose(self) -> VaryingSparse:
        columns: list[dict[int, Any]] = [{} for _ in range(self.shape[1])]
        for i, row in enumerate(self.rows):
            for j, entry in row.items():
                columns[j][i] = entry
        return self._with(columns, self.shape[0])

    T = property(transpose)

    def tocsr(self) -> VaryingSparse:
        return self

    tocsc = copy = tocsr

    def toarray(self) -> Any:
        return uniform(
            unwrap([[row.get(j, 0.0) for j in range(self.shape[1])] for row in self.rows])
        )

    def dot(self, other: Any) -> Any:
        other = VaryingSparse.of(other) if is_sparse(other) else uniform(unwrap(other))
        if other.ndim not in (1, 2) or other.shape[0] != self.shape[1]:
            raise ValueError(f"dimension mismatch between {self.shape} and {other.shape}")
        if isinstance(other, VaryingSparse):
            rows: list[dict[int, Any]] = [{} for _ in self.rows]
            for product, row in zip(rows, self.rows, strict=True):
                for k, a in row.items():
                    for j, b in other.rows[k].items():
                        product[j] = product.get(j, 0) + a * b
            return self._with(rows, other.shape[1])
        columns = unwrap(other).reshape(len(other), -1).T
        products = [[sum_of_products(r.values(), x[list(r)]) for x in columns] for r in self.rows]
        return uniform(unwrap(products).reshape(-1, *other.shape[1:]))


def sparse_operation(name: str, a: Any, b: Any) -> Any:
    """One of Python's operators, where at least one side is sparse."""
    a, b = (VaryingSparse.of(x) if is_sparse(x) else x for x in (a, b))
    matrix, other = (a, b) if is_sparse(a) else (b, a)
    if isinstance(other, NUMBERS) and (name == "mul" or (name == "truediv" and matrix is a)):
        return matrix.scaled(other if name == "mul" else 1 / other)
    if name == "matmul" or (name == "mul" and matrix.is_matrix):
        return a.dot(b) if matrix is a else b.T.dot(unwrap(a).T).T
    if name == "mul":
        return matrix.multiply(other)
    if name in ("add", "sub") and is_sparse(other):
        return a.plus(b if name == "add" else -b)
    raise UntraceableError("it does more with a sparse matrix than to add, scale and multiply it")


def _diagonals(
    is_matrix: bool, diagonals: Any, offsets: Any = 0, shape: Any = None, format: Any = None
) -> VaryingSparse:
    if np.ndim(offsets) == 0:
        is_listed = isinstance(diagonals, list) or np.ndim(diagonals) == 2
        diagonals, offsets = diagonals if is_listed else [diagonals], [offsets]
    height, width = shape or (np.size(diagonals[0]) + abs(offsets[0]),) * 2
    rows: list[dict[int, Any]] = [{} for _ in range(height)]
    for values, offset in zip(diagonals, offsets, strict=True):
        entries, places = (
            unwrap(values).ravel(),
            range(max(-offset, 0), min(height, width - offset)),
        )
        for k, i in enumerate(places):
            rows[i][i + offset] = entries[k if entries.size > 1 else 0]
    return VaryingSparse(rows, width, is_matrix)


def learn_sparse(sparse: Any) -> None:
    FUNCTIONS[sparse.csr_matrix.dot] = lambda matrix, other: VaryingSparse.of(matrix).dot(other)
    for kind in (sparse.csr_matrix, sparse.csc_matrix, sparse.dia_matrix):
        FUNCTIONS[kind.multiply] = lambda matrix, other: VaryingSparse.of(matrix).multiply(other)
    FUNCTIONS[sparse.diags] = lambda *args, **options: _diagonals(True, *args, **options)
    FUNCTIONS[sparse.diags_array] = lambda *args, **options: _diagonals(False, *args, **options)
