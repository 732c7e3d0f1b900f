"""Products, solutions and norms, and any linear function as a matrix."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ..graph import MOST_TRACED_OPERATIONS, TooLargeError
from ..symbols import (
    BOOLEAN,
    COMPLEX,
    FUNCTIONS,
    Scalar,
    Symbol,
    UntraceableError,
    choose,
    complex_from,
    each,
    holds_symbols,
    rank_of,
    uniform,
    unwrap,
    wrap,
)
from .large_products import large_product

# Up to here, Cramer's rule is as accurate as elimination and needs no pivots.
_SMALL = 3
_MOST_LINEAR_ENTRIES = 2**22


def _is_zero(x: Any) -> bool:
    return bool(x.known == 0 if isinstance(x, Symbol) else not isinstance(x, Scalar) and x == 0)


def sum_of_products(row: Iterable[Any], column: Iterable[Any]) -> Any:
    total: Any = np.float64(0)
    for a, b in zip(row, column, strict=True):
        if (isinstance(a, Scalar) or a != 0) and (isinstance(b, Scalar) or b != 0):
            total = total + a * b
    return total


def matmul(a: Any, b: Any) -> Any:
    truths = rank_of(a) == rank_of(b) == BOOLEAN
    a, b = (x if type(x) is np.ndarray and x.dtype.kind == "f" else unwrap(x) for x in (a, b))
    if min(a.ndim, b.ndim) >= 2 and max(a.ndim, b.ndim) > 2:
        stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        a, b = (np.broadcast_to(x, stack + x.shape[-2:]) for x in (a, b))
        products = unwrap([matmul(a[i], b[i]) for i in np.ndindex(stack)])
        return wrap(products.reshape(stack + products.shape[1:]))
    if a.ndim > 2 and b.ndim == 1:
        return matmul(a.reshape(-1, a.shape[-1]), b).reshape(a.shape[:-1])
    if a.ndim not in (1, 2) or b.ndim not in (1, 2) or a.shape[-1] != b.shape[0]:
        raise UntraceableError(f"it multiplies arrays of shapes {a.shape} and {b.shape}")
    rows, columns = np.atleast_2d(a), np.atleast_2d(b.T)
    if (products := large_product(rows, columns)) is None:
        products = _term_by_term(rows, columns)
    result = uniform(products.reshape(a.shape[:-1] + b.shape[1:]))
    return result != 0 if truths else result


def _term_by_term(rows: Any, columns: Any) -> Any:
    # The zeros of a constant matrix are skipped, so that sparse coupling costs what it should.
    in_rows, in_columns = (
        np.ones(x.shape, bool) if x.dtype == object else x != 0 for x in (rows, columns)
    )
    count = in_rows.sum(axis=0) @ in_columns.sum(axis=0)
    if count > MOST_TRACED_OPERATIONS and float in (rows.dtype, columns.dtype):
        raise TooLargeError.beyond(MOST_TRACED_OPERATIONS, f"a matrix product with {count:,}")
    products = np.empty((len(rows), len(columns)), object)
    for i, j in np.ndindex(products.shape):
        used = in_rows[i] & in_columns[j]
        products[i, j] = sum_of_products(rows[i, used].tolist(), columns[j, used].tolist())
    return products


def dot(a: Any, b: Any) -> Any:
    if 0 in (unwrap(a).ndim, unwrap(b).ndim):
        return np.multiply(a, b)
    if unwrap(b).ndim > 2:
        return np.tensordot(a, b, (-1, -2))
    return matmul(a, b)


def _minor(rows: list[list[Any]], i: int, j: int) -> list[list[Any]]:
    return [row[:j] + row[j + 1 :] for k, row in enumerate(rows) if k != i]


def _cofactor(rows: list[list[Any]], i: int, j: int) -> Any:
    minor = _small_determinant(_minor(rows, i, j))
    return -minor if (i + j) % 2 else minor


def _small_determinant(rows: list[list[Any]]) -> Any:
    if len(rows) < 2:
        return rows[0][0] if rows else 1.0
    return sum_of_products(rows[0], [_cofactor(rows, 0, j) for j in range(len(rows))])


def _eliminated(rows: list[list[Any]]) -> Any:
    """Make the rows upper triangular, with partial pivoting. Returns the permutation's sign."""

    def size(x: Any) -> Any:
        return sum_of_products([x.real, x.imag], [x.real, x.imag])

    sign: Any = 1.0
    for k, top in enumerate(rows):
        below = [row for row in rows[k + 1 :] if not _is_zero(row[k])]
        for row in below:
            swap = True if _is_zero(top[k]) else size(top[k]) < size(row[k])
            if isinstance(swap, Symbol):
                swap.graph.seamless.add(swap.number)
            sign = choose(swap, -sign, sign)
            for j in range(k, len(top)):
                top[j], row[j] = choose(swap, row[j], top[j]), choose(swap, top[j], row[j])
        for row in below:
            factor = row[k] * np.divide(1.0, top[k])
            for j in range(k + 1, len(top)):
                row[j] = row[j] - sum_of_products([factor], [top[j]])
    return sign


def _square_rows(a: Any) -> list[list[Any]]:
    a = unwrap(a)
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise UntraceableError(f"it needs a square matrix, and has the shape {a.shape}")
    return [list(row) for row in uniform(a * 1.0)]


def determinant(a: Any) -> Any:
    if len(rows := _square_rows(a)) <= _SMALL:
        return _small_determinant(rows)
    sign = _eliminated(rows)
    return math.prod((row[k] for k, row in enumerate(rows)), start=sign)


def solve(a: Any, b: Any) -> Any:
    if not holds_symbols(unwrap(a)):
        return matmul(np.linalg.inv(np.array(unwrap(a).tolist())), b)
    rows, b = _square_rows(a), unwrap(b)
    if b.ndim not in (1, 2) or len(b) != (n := len(rows)):
        raise UntraceableError(f"it solves with arrays of shapes {np.shape(a)} and {b.shape}")
    if n <= _SMALL:
        adjugate = unwrap([[_cofactor(rows, j, i) for j in range(n)] for i in range(n)])
        divisor = _small_determinant(rows)
        if isinstance(divisor, Symbol):
            divisor.fail_where(lambda: divisor == 0, np.linalg.LinAlgError("Singular matrix"))
        return matmul(adjugate, b) * np.divide(1.0, divisor)
    rows = [row + list(sides) for row, sides in zip(rows, b.reshape(n, -1), strict=True)]
    _eliminated(rows)
    x = np.empty((n, len(rows[0]) - n), object)
    for k, j in ((k, j) for k in reversed(range(n)) for j in range(x.shape[1])):
        rest = rows[k][n + j] - sum_of_products(rows[k][k + 1 : n], x[k + 1 :, j])
        x[k, j] = rest * np.divide(1.0, rows[k][k])
    return uniform(x.reshape(b.shape))


def inverse(a: Any) -> Any:
    return solve(a, np.eye(len(a)))


def cholesky(a: Any) -> Any:
    rows = _square_rows(a)
    lower = np.zeros((len(rows),) * 2, object)
    for i, j in zip(*np.tril_indices(len(rows)), strict=True):
        rest = rows[i][j] - sum_of_products(lower[i, :j], map(np.conj, lower[j, :j]))
        lower[i, j] = np.sqrt(rest.real) if i == j else rest / lower[j, j]
        if i == j and isinstance(rest.real, Symbol):
            error = np.linalg.LinAlgError("Matrix is not positive definite")
            rest.real.fail_where(partial(np.less_equal, rest.real, 0), error)
    return uniform(lower)


def _matrix_power(a: Any, n: int) -> Any:
    result, factor = np.eye(len(a)), inverse(a) if n < 0 else a
    for _ in range(abs(n)):
        result = matmul(result, factor)
    return result


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord not in (None, "fro") and axis is None and x.ndim > 1:
        raise UntraceableError("it takes a matrix norm")
    if ord in (None, 2, "fro"):
        squares = (x * np.conj(x)).real if rank_of(x) == COMPLEX else x * x
        return np.sqrt(np.sum(squares, axis=axis, keepdims=keepdims))
    if math.isinf(ord):
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis, keepdims=keepdims)
    if ord == 0:
        return np.sum(x != 0, axis=axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def as_matrix(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that is linear in its one varying argument, by trying each unit vector."""

    def call(*args: Any, **options: Any) -> Any:
        places = [k for k, a in enumerate(args) if holds_symbols(a)]
        if len(places) != 1 or any(map(holds_symbols, options.values())):
            raise UntraceableError(f"more than one argument of {function.__name__} varies")
        x = args[places[0]]
        is_complex = rank_of(x) == COMPLEX

        def at(value: Any) -> Any:
            changed = [value if k == places[0] else a for k, a in enumerate(args)]
            return np.asarray(function(*changed, **options))

        zeros = np.zeros(x.shape, complex if is_complex else float)
        offset = at(zeros.copy())
        if x.size * offset.size > _MOST_LINEAR_ENTRIES:
            raise UntraceableError(f"its {function.__name__} is too large to be written out")
        parts, columns = [], []
        for place, entry in enumerate(x.flat):
            for unit, part in ((1, entry.real), (1j, entry.imag))[: 1 + is_complex]:
                vector = zeros.copy()
                vector.flat[place] = unit
                parts.append(part)
                columns.append((at(vector) - offset).ravel())
        matrix = np.array(columns).T
        # What is left of a zero after a transform's rounding would cost a product.
        matrix[np.abs(matrix) < 1e-16 * np.abs(matrix).max(axis=1, keepdims=True)] = 0
        if np.count_nonzero(matrix) > MOST_TRACED_OPERATIONS / 8:
            raise UntraceableError(f"its {function.__name__} is too large to be written out")
        result = matmul(matrix.real.copy(), parts)
        if matrix.dtype.kind == "c":
            result = each(complex_from, result, matmul(matrix.imag.copy(), parts))
        return wrap(unwrap(result + offset.ravel()).reshape(offset.shape))

    return call


def _multi_dot(arrays: Any) -> Any:
    return arrays[0] if len(arrays) == 1 else dot(arrays[0], _multi_dot(arrays[1:]))


FUNCTIONS.update(
    {
        np.matmul: matmul,
        np.dot: dot,
        np.vdot: lambda a, b: dot(np.conj(np.ravel(a)), np.ravel(b)),
        np.inner: lambda a, b: dot(a, unwrap(b).T),
        np.linalg.multi_dot: _multi_dot,
        np.linalg.solve: solve,
        np.linalg.inv: inverse,
        np.linalg.cholesky: cholesky,
        np.linalg.det: determinant,
        np.linalg.matrix_power: _matrix_power,
        np.linalg.norm: norm,
        np.convolve: as_matrix(np.convolve),
        np.correlate: as_matrix(np.correlate),
    }
)
