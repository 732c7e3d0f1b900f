"""The products that are left whole, for the core's kernel, and not written out term by term."""

from typing import Any

import numpy as np

from ..product import Product
from ..symbols import COMPLEX, Scalar, Symbol, complex_from, each, rank_of, unwrap

# A smaller product, or a sparse one of moderate size, is quicker in fused code.
_FEWEST_TERMS, _FEWEST_ROWS, _MOST_UNROLLED_TERMS = 1024, 12, 50_000


def large_product(rows: Any, columns: Any) -> Any:
    """Of each row with each column, if one side is a large matrix of numbers; otherwise None."""
    if (found := _applied(rows, columns)) is not None:
        return found
    return None if (found := _applied(columns, rows)) is None else found.T


def _applied(matrix: Any, vectors: Any) -> Any:
    if len(matrix) < _FEWEST_ROWS or matrix.size < _FEWEST_TERMS or vectors.dtype != object:
        return None
    first = next((x for x in vectors.flat if isinstance(x, Scalar)), None)
    if first is None or first.graph.unrolls_products or not (split := _as_numbers(matrix)):
        return None
    factor, numbers = split
    terms = np.count_nonzero(numbers)
    is_dense = terms >= _FEWEST_TERMS and 3 * terms > numbers.size
    if not (
        (is_dense or terms * len(vectors) > _MOST_UNROLLED_TERMS) and np.isfinite(numbers).all()
    ):
        return None
    products = _times(numbers.real, vectors, first)
    if np.iscomplexobj(numbers):
        products = products + 1j * _times(numbers.imag, vectors, first)
    return products if factor is None else unwrap(each(lambda x: factor * x, products))


def _times(matrix: Any, vectors: Any, example: Scalar) -> Any:
    if any(rank_of(x) == COMPLEX for x in vectors.flat):
        real, imag = (
            _times(matrix, unwrap(each(part, vectors)), example) for part in (np.real, np.imag)
        )
        return unwrap(each(complex_from, real, imag))
    graph, routine = example.graph, Product(matrix)
    zero = Symbol(graph, graph.constant(0.0))
    products = np.empty((len(matrix), len(vectors)), object)
    for k, vector in enumerate(vectors):
        outputs = graph.call(routine, [zero.lift(x).number for x in vector])
        products[:, k] = [Symbol(graph, number) for number in outputs]
    return products


def _as_numbers(matrix: Any) -> tuple[Symbol | None, Any] | None:
    """And any symbol that they were all multiplied by, since `g * A @ x` means `(g * A) @ x`."""
    if matrix.dtype != object:
        return None, matrix
    if not any(isinstance(x, Scalar) for x in matrix.flat):
        return None, np.array(matrix.tolist()) + 0.0
    if not all(type(x) is Symbol for x in matrix.flat):
        return None
    graph = matrix.flat[0].graph

    def scaling(number: int) -> tuple[int, float]:
        op, args, _, _ = graph.nodes[number]
        if op == "multiply" and (weight := graph.value(args[0])) is not None:
            return args[1], weight
        if op == "multiply" and (weight := graph.value(args[1])) is not None:
            return args[0], weight
        return number, 1.0

    factors, weights = zip(*(scaling(x.number) for x in matrix.flat), strict=True)
    if len(set(factors)) > 1:
        return None
    return Symbol(graph, factors[0]), np.reshape(weights, matrix.shape)
