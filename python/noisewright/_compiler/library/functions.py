"""NumPy's functions of arrays, where its own code does not serve for symbols."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..symbols import (
    BOOLEAN,
    FUNCTIONS,
    NUMPY_KINDS,
    SymbolArray,
    SymbolMatrix,
    UntraceableError,
    as_objects,
    choose,
    each,
    holds_symbols,
    on_scalars,
    rank_of,
    unchanged,
    uniform,
    unwrap,
    wrap,
)
from .indexing import get_elements
from .linear_algebra import as_matrix
from .selection import Selection
from .tables import interp, search_sorted

_MOST_SORTED = 200


def as_array(value: Any, dtype: Any = None, **options: Any) -> Any:
    """A number stays one, since nothing can be stored in it."""
    if type(value) is SymbolArray and (dtype is None or dtype == NUMPY_KINDS[rank_of(value)]):
        array = value
    else:
        array = uniform(unwrap(value))
        array = array if dtype is None else array.astype(dtype)
    missing = options.get("ndmin", 0) - array.ndim
    return array.reshape((1,) * missing + array.shape) if missing > 0 else array


def _array(value: Any, dtype: Any = None, copy: Any = True, **options: Any) -> Any:
    array = as_array(value, dtype, **options)
    return array.copy() if copy and isinstance(array, np.ndarray) else array


def _matrix(data: Any, dtype: Any = None) -> Any:
    return as_array(data, dtype, ndmin=2).view(SymbolMatrix)


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return _nonzero(condition)
    return uniform(unwrap(each(choose, condition, *choices)))


def _nonzero(a: Any) -> tuple[Selection, ...]:
    present = list(unwrap(a.astype(bool)).flat)
    return tuple(Selection(axis.ravel(), present) for axis in np.indices(a.shape or (1,)))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    conditions = [condlist] if np.ndim(condlist) == np.ndim(x) else list(condlist)
    values = [f(x, *args, **options) if callable(f) else f for f in funclist]
    default = values.pop() if len(values) > len(conditions) else 0
    return _select(conditions[::-1], values[::-1], default).astype(NUMPY_KINDS[rank_of(x)])


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    low, high = bounds.pop("min", a_min), bounds.pop("max", a_max)
    if bounds:
        raise UntraceableError(f"it passes {', '.join(bounds)} to np.clip")
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _diff(a: Any, *args: Any, **options: Any) -> Any:
    if rank_of(a) == BOOLEAN:
        raise UntraceableError("it takes np.diff of truth values")
    return unchanged(np.diff)(a, *args, **options)


def _gradient(f: Any, *spacing: Any, **options: Any) -> Any:
    result = as_matrix(np.gradient)(f, *spacing, **options)
    return result if result.ndim == f.ndim else tuple(result)


def _count(a: Any, axis: Any) -> int:
    axes = range(a.ndim) if axis is None else np.atleast_1d(axis)
    return math.prod(a.shape[k] for k in axes)


def _mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(a, axis=axis, keepdims=keepdims) / _count(a, axis)


def _variance(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    misses = a - _mean(a, axis, keepdims=True)
    squares = (misses * np.conj(misses)).real
    return np.sum(squares, axis=axis, keepdims=keepdims) / (_count(a, axis) - ddof)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) != np.shape(a):
        a, axis = np.moveaxis(a, axis, -1), -1
    return np.sum(np.multiply(a, weights), axis=axis) / np.sum(weights, axis=axis)


def _along(function: Callable[[list[Any]], Any], a: Any, axis: int | None) -> Any:
    """With the results on the last axis."""
    rows = unwrap(a).ravel() if axis is None else np.moveaxis(unwrap(a), axis, -1)
    found = unwrap([function(list(row)) for row in rows.reshape(-1, rows.shape[-1])])
    return uniform(found.reshape(rows.shape[:-1] + found.shape[1:]))


def _place_of_best(beats: np.ufunc, a: Any, axis: int | None = None) -> Any:
    def in_row(row: list[Any]) -> Any:
        place, best = 0, row[0]
        for k, value in enumerate(row[1:], 1):
            better = on_scalars(beats, (value, best))
            place, best = choose(better, k, place), choose(better, value, best)
        return place

    return _along(in_row, a, axis)


def in_order(values: list[Any]) -> list[Any]:
    """By a network of exchanges, which needs no branch."""
    if len(values) > _MOST_SORTED:
        raise UntraceableError(f"it sorts more than {_MOST_SORTED} values")
    for end in range(1, len(values)):
        for k in range(end, 0, -1):
            pair = values[k - 1], values[k]
            values[k - 1], values[k] = np.minimum(*pair), np.maximum(*pair)
    return values


def _sort(a: Any, axis: int | None = -1) -> Any:
    return np.moveaxis(_along(in_order, a, axis), -1, axis or 0)


def _order_of(row: list[Any]) -> list[Any]:
    """As np.argsort. Of equal values the earlier comes first."""
    ranks = [sum(y <= x if j < i else y < x for j, y in enumerate(row)) for i, x in enumerate(row)]
    return [sum(i * (rank == k) for i, rank in enumerate(ranks)) for k in range(len(row))]


def _median(a: Any, axis: int | None = None) -> Any:
    ordered = _along(in_order, a, axis)
    count = ordered.shape[-1]
    return wrap(unwrap((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2))


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    return search_sorted(bins, x, "left" if right else "right")


def _take(a: Any, indices: Any, axis: int | None = None, **options: Any) -> Any:
    if not holds_symbols(indices) or options:
        return unchanged(np.take)(a, indices, axis, **options)
    if axis is None:
        return get_elements(np.ravel(a), indices)
    return get_elements(a, (slice(None),) * (axis % a.ndim) + (indices,))


def _is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return (np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)) & np.isfinite(b) | np.equal(a, b)


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    if not copy:
        raise UntraceableError("it calls np.nan_to_num in place")
    largest = np.finfo(float).max
    x = _where(x == math.inf, largest if posinf is None else posinf, x)
    x = _where(x == -math.inf, -largest if neginf is None else neginf, x)
    return _where(x != x, nan, x)


def _sinc(x: Any) -> Any:
    return _where(x == 0, 1.0, np.sin(math.pi * x) / (math.pi * x))


def _round(a: Any, decimals: int = 0) -> Any:
    unit = 10.0 ** abs(decimals)
    return np.rint(a * unit) / unit if decimals >= 0 else np.rint(a / unit) * unit


def _angle(z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(z.imag, z.real)
    return np.degrees(angle) if deg else angle


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    step = np.subtract(stop, start) / max(num - endpoint, 1)
    return as_array(
        [stop if endpoint and 0 < k == num - 1 else start + k * step for k in range(num)]
    )


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    if not holds_symbols(fill_value):
        return np.full(shape, fill_value, dtype)
    array = np.empty(shape, object)
    array[...] = unwrap(as_array(fill_value, dtype))
    return array.view(SymbolArray)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    kind = NUMPY_KINDS[rank_of(a)] if dtype in (None, object) else dtype
    return _full(np.shape(a) if shape is None else shape, fill_value, kind)


def _filled_like(fill_value: float, a: Any, *args: Any, **options: Any) -> Any:
    """NumPy's own code may go on to store symbols in it."""
    return as_objects(_full_like(a, fill_value, *args, **options))


def _truth_of(reduction: np.ufunc, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return reduction.reduce(unwrap(a.astype(bool)).view(SymbolArray), axis, keepdims=keepdims)


FUNCTIONS.update(
    {
        np.array: _array,
        np.asarray: as_array,
        np.asanyarray: as_array,
        np.ascontiguousarray: partial(as_array, ndmin=1),
        np.fromiter: lambda values, dtype, count=-1: as_array(values, dtype),
        np.matrix: _matrix,
        np.asmatrix: _matrix,
        np.where: _where,
        np.nonzero: _nonzero,
        np.flatnonzero: lambda a: _nonzero(np.ravel(a))[0],
        np.select: _select,
        np.piecewise: _piecewise,
        np.clip: _clip,
        np.interp: interp,
        np.searchsorted: search_sorted,
        np.digitize: _digitize,
        np.take: _take,
        np.diff: _diff,
        np.gradient: _gradient,
        np.count_nonzero: lambda a, **options: np.sum(a != 0, **options),
        np.any: partial(_truth_of, np.logical_or),
        np.all: partial(_truth_of, np.logical_and),
        np.mean: _mean,
        np.average: _average,
        np.var: _variance,
        np.std: lambda *args, **options: np.sqrt(_variance(*args, **options)),
        np.nansum: lambda a, **options: np.sum(_where(a != a, 0.0, a), **options),
        np.argmax: partial(_place_of_best, np.greater),
        np.argmin: partial(_place_of_best, np.less),
        np.sort: _sort,
        np.argsort: lambda a, axis=-1: np.moveaxis(_along(_order_of, a, axis), -1, axis or 0),
        np.nanmean: lambda a, axis=None: np.nansum(a, axis=axis) / np.sum(a == a, axis=axis),
        np.isin: lambda a, others: np.any(np.equal.outer(a, np.ravel(others)), axis=-1),
        np.bincount: lambda x, weights, minlength=0: as_matrix(np.bincount)(
            np.asarray(x, dtype=int), weights, minlength
        ),
        np.median: _median,
        np.isclose: _is_close,
        np.allclose: lambda *args, **options: np.all(_is_close(*args, **options)),
        np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and np.all(np.equal(a, b)),
        np.nan_to_num: _nan_to_num,
        np.sinc: _sinc,
        np.round: _round,
        np.around: _round,
        np.fix: np.trunc,
        np.divmod: lambda a, b: (np.floor_divide(a, b), np.remainder(a, b)),
        np.modf: lambda a: (a - np.trunc(a), np.trunc(a)),
        np.real: lambda z: z.real,
        np.imag: lambda z: z.imag,
        np.angle: _angle,
        np.isreal: lambda z: z.imag == 0,
        np.iscomplex: lambda z: z.imag != 0,
        np.linspace: _linspace,
        np.full: _full,
        np.full_like: _full_like,
        np.zeros_like: partial(_filled_like, 0.0),
        np.empty_like: partial(_filled_like, 0.0),
        np.ones_like: partial(_filled_like, 1.0),
    }
)
