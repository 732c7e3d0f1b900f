"""NumPy's functions, other than element-wise ufuncs, on symbols."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import MOST_TRACED_OPERATIONS, Table, TooLargeError
from .symbols import FUNCTIONS, Symbol, SymbolArray, UntraceableError, elementwise, unwrap, wrap

# NumPy's own code serves for these: it only moves elements about or calls ufuncs.
_UNCHANGED = (
    "sum prod cumsum cumprod max min amax amin ptp any all roll flip flipud fliplr "
    "concatenate stack hstack vstack column_stack block append insert delete split take tile "
    "repeat reshape ravel transpose swapaxes moveaxis squeeze expand_dims atleast_1d atleast_2d "
    "broadcast_to copy pad diag trace outer kron cross tensordot einsum polyval shape ndim size"
)


def _as_arrays(value: Any) -> Any:
    if isinstance(value, Symbol):
        return unwrap(value).view(SymbolArray)
    return value


def _unchanged(function: Any) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        arrays = tuple(map(_as_arrays, args))
        return wrap(np.empty(0).__array_function__(function, (np.ndarray,), arrays, options))

    return call


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return elementwise(Symbol.select, lambda c, a, b: a if c else b, condition, if_true, if_false)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    low, high = bounds.pop("min", a_min), bounds.pop("max", a_max)
    if bounds:
        raise UntraceableError(f"it passes {', '.join(bounds)} to np.clip; use its result instead")
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if any(isinstance(value, Symbol) for value in (*xp, *fp, left, right, period)):
        raise UntraceableError("its np.interp table varies; only the first argument may")
    knots, values = np.array(list(xp), dtype=float), np.array(list(fp), dtype=float)
    np.interp(0.0, knots, values, period=period)  # for NumPy's own checks
    if period is not None:
        period, left, right = abs(period), None, None
        order = np.argsort(knots % period)
        x, knots, values = x % period, (knots % period)[order], values[order]
        knots = np.r_[knots[-1] - period, knots, knots[0] + period]
        values = np.r_[values[-1], values, values[0]]
    if not (np.isfinite(knots).all() and np.isfinite(values).all() and (np.diff(knots) >= 0).all()):
        raise UntraceableError("its np.interp table is not finite and sorted; make it so")
    table = Table(
        tuple(knots.tolist()),
        tuple(values.tolist()),
        float(values[0] if left is None else left),
        float(values[-1] if right is None else right),
    )
    return elementwise(lambda v: v.apply("interp", table=table), lambda v: np.interp(v, *table), x)


def _sum_of_products(row: Any, column: Any) -> Any:
    total: Any = 0.0
    for a, b in zip(row, column, strict=True):
        if (isinstance(a, Symbol) or a != 0) and (isinstance(b, Symbol) or b != 0):
            product = a * b
            if getattr(product, "boolean", False):
                product.refuse("it multiplies arrays of comparisons; multiply them by 1.0 first")
            total = total + product
    return total


def _matmul(a: Any, b: Any) -> Any:
    a, b = (x if type(x) is np.ndarray and x.dtype.kind == "f" else unwrap(x) for x in (a, b))
    if a.ndim not in (1, 2) or b.ndim not in (1, 2) or a.shape[-1] != b.shape[0]:
        raise UntraceableError(f"it multiplies arrays of shapes {a.shape} and {b.shape}")
    # The zeros of a constant matrix are skipped, so that sparse coupling costs what it should.
    rows, columns = np.atleast_2d(a), np.atleast_2d(b.T)
    in_rows, in_columns = (
        np.ones(x.shape, bool) if x.dtype == object else x != 0 for x in (rows, columns)
    )
    if (
        count := in_rows.sum(axis=0) @ in_columns.sum(axis=0)
    ) > MOST_TRACED_OPERATIONS and float in (a.dtype, b.dtype):
        raise TooLargeError.beyond(MOST_TRACED_OPERATIONS, f"a matrix product with {count:,}")
    products = np.empty((len(rows), len(columns)), object)
    for i, j in np.ndindex(products.shape):
        used = in_rows[i] & in_columns[j]
        products[i, j] = _sum_of_products(rows[i, used].tolist(), columns[j, used].tolist())
    return wrap(products.reshape(a.shape[:-1] + b.shape[1:]))


def _solve(a: Any, b: Any) -> Any:
    if any(isinstance(element, Symbol) for element in unwrap(a).flat):
        raise UntraceableError("its np.linalg.solve has a varying matrix; write the solution out")
    return _matmul(np.linalg.inv(unwrap(a).astype(float)), b)


def _diff(a: Any, *args: Any, **options: Any) -> Any:
    if any(getattr(element, "boolean", False) for element in unwrap(a).flat):
        raise UntraceableError("it takes np.diff of comparisons; multiply them by 1.0 first")
    return _unchanged(np.diff)(a, *args, **options)


def _dot(a: Any, b: Any) -> Any:
    return np.multiply(a, b) if 0 in (unwrap(a).ndim, unwrap(b).ndim) else _matmul(a, b)


def _mean(a: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    count = a.size if axis is None else a.shape[axis]
    return np.sum(a, axis=axis, keepdims=keepdims) / count


def _norm(x: Any, ord: float | None = None, axis: int | None = None, keepdims: bool = False) -> Any:
    if ord is not None and axis is None and x.ndim != 1:
        raise UntraceableError("it takes a matrix norm; write it out with np.sum")
    if ord is None or ord == 2:
        return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))
    if math.isinf(ord):
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / ord)


def _sinc(x: Any) -> Any:
    return _where(x == 0, 1.0, np.sin(math.pi * x) / (math.pi * x))


def _round(a: Any, decimals: int = 0) -> Any:
    unit = 10.0 ** abs(decimals)
    return np.rint(a * unit) / unit if decimals >= 0 else np.rint(a / unit) * unit


def allocator(make: Callable[..., Any]) -> Callable[..., Any]:
    """The same array, able to take symbols if it is one of floats."""

    def allocate(*args: Any, **options: Any) -> Any:
        array = make(*args, **options)
        holds_floats = array.dtype == np.float64 or array.dtype == object
        return array.astype(object).view(SymbolArray) if holds_floats else array

    return allocate


def _full_like(a: Any, fill_value: Any, dtype: Any = float, shape: Any = None) -> Any:
    array = allocator(np.zeros)(a.shape if shape is None else shape, dtype)
    array[...] = fill_value
    return wrap(array)


FUNCTIONS.update({getattr(np, name): _unchanged(getattr(np, name)) for name in _UNCHANGED.split()})
FUNCTIONS.update(
    {
        np.where: _where,
        np.select: _select,
        np.clip: _clip,
        np.interp: _interp,
        np.matmul: _matmul,
        np.dot: _dot,
        np.vdot: lambda a, b: _dot(np.ravel(a), np.ravel(b)),
        np.linalg.solve: _solve,
        np.diff: _diff,
        np.count_nonzero: lambda a, **options: np.sum(a != 0, **options),
        np.inner: lambda a, b: _dot(a, unwrap(b).T),
        np.mean: _mean,
        np.linalg.norm: _norm,
        np.sinc: _sinc,
        np.round: _round,
        np.around: _round,
        np.full_like: _full_like,
        np.zeros_like: lambda a, *args, **options: _full_like(a, 0.0, *args, **options),
        np.empty_like: lambda a, *args, **options: _full_like(a, 0.0, *args, **options),
        np.ones_like: lambda a, *args, **options: _full_like(a, 1.0, *args, **options),
    }
)
