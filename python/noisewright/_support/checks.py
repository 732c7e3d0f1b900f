"""Argument checks. Each error names the argument, the requirement and the value."""

import datetime
import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import platform

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

_shortener = reprlib.Repr()
_shortener.maxother = _shortener.maxstring = 80


def brief(value: object) -> str:
    is_plain = isinstance(value, np.generic) and value.dtype.kind not in "mM"
    return _shortener.repr(value.item() if is_plain else value)  # type: ignore[attr-defined]


def has_unit(value: Any) -> bool:
    """Whether it is a duration, a date or a quantity, as those of Pint and Astropy are."""
    if isinstance(value, float | int) or type(value) is np.float64:
        return False
    if isinstance(value, list | tuple):
        kinds = set(map(type, value)) - {float, int, np.float64}
        return any(has_unit(entry) for entry in value if type(entry) in kinds) if kinds else False
    dtype, held = getattr(value, "dtype", None), getattr(type(value), "variable", None)
    return (
        isinstance(value, datetime.timedelta | datetime.date)
        or getattr(dtype, "kind", None) in ("m", "M")
        or hasattr(dtype, "units")  # a column of pandas
        or (held is not None and has_unit(value.data))  # an array of xarray
        or (
            hasattr(value, "__array_ufunc__")
            and any(
                hasattr(value if isinstance(value, np.ndarray) else type(value), name)
                for name in ("unit", "units")
            )
        )
    )


def no_unit(name: str, value: object) -> None:
    """A model is in whatever units its user chose, so none can be converted for it."""
    if has_unit(value):
        raise TypeError(
            f"{name} must be in plain numbers, got {brief(value)}, which has a unit; give it in "
            "the model's own units, as `duration / np.timedelta64(1, 's')` or "
            "`quantity.to('V').magnitude` does"
        )


def is_real(value: object) -> bool:
    if isinstance(value, (float, int)):  # many times quicker than the abstract class below
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "biuf" and not has_unit(value)
    return isinstance(value, numbers.Real | np.bool_) and not isinstance(value, np.timedelta64)


def number(name: str, value: Any) -> float:
    """A real number, possibly infinite or NaN."""
    if not is_real(value):
        no_unit(name, value)
        raise TypeError(f"{name} must be a real number, got {brief(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} must fit a float, got {brief(value)}") from None


def finite(name: str, value: object) -> float:
    result = number(name, value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    return result


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if not 0 < result < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {brief(value)}")
    return result


def integer(name: str, value: Any, minimum: int = 0, maximum: float = 2**62) -> int:
    """An integer, which may be written as a float such as 1e6."""
    if isinstance(value, bool | np.bool_) or not is_real(value):
        raise TypeError(f"{name} must be an integer, got {brief(value)}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be an integer, got {brief(value)}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {brief(value)}")
    if int(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {brief(value)}")
    return int(value)


def shape(name: str, value: Any) -> tuple[int, ...]:
    lengths = value if isinstance(value, tuple | list) or np.ndim(value) == 1 else [value]
    return tuple(integer(name, length) for length in lengths)


def flag(name: str, value: object) -> bool:
    if not is_real(value) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, got {brief(value)}")
    return value


def real_array(name: str, value: object) -> Floats:
    """A float64 array, which may share the caller's memory. Masked entries become NaN."""
    no_unit(name, value)
    if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, real_array(name, value.data))
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind in "biuf" or (array.dtype == object and all(map(is_real, array.flat))):
        try:
            return array.astype(np.float64, copy=False)
        except OverflowError:
            raise ValueError(f"{name} must fit floats, got {brief(value)}") from None
    raise TypeError(f"{name} must be an array of real numbers, got {_culprit(value)}")


def _culprit(value: object) -> str:
    """The first entry that is no real number, with its place; or else the whole value."""
    with suppress(ValueError):
        entries = np.array(value, dtype=object)
        for place, entry in np.ndenumerate(entries) if entries.ndim else ():
            if not is_real(entry) and not isinstance(entry, list | tuple | np.ndarray):
                return f"{brief(entry)} at index {place[0] if len(place) == 1 else place}"
    return brief(value)


def no_nan(name: str, array: Floats) -> Floats:
    if count := np.count_nonzero(np.isnan(array)):
        raise ValueError(f"{name} must not hold NaN, got {count} among {array.size} values")
    return array


def finite_array(name: str, value: object) -> Floats:
    array = no_nan(name, real_array(name, value))
    if count := np.count_nonzero(np.isinf(array)):
        raise ValueError(f"{name} must be finite, got {count} infinite among {array.size} values")
    return array


def interval(name: str, value: object) -> tuple[float, float]:
    ends = finite_array(name, value)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be (start, end) with start < end, got {brief(value)}")
    return float(ends[0]), float(ends[1])


def values_of(name: str, function: Callable[..., Any], x: Floats) -> Floats:
    """A user's function of one number over an array, whether or not it takes arrays."""
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(function(x.flatten()), x.size)
        except Exception:
            values = None
        result = real_array(
            f"the result of {name}",
            [function(v) for v in x.ravel().tolist()] if values is None else values,
        )
    if result.shape != (x.size,):
        raise ValueError(
            f"{name} must return one number for each, got the shape {result.shape[1:]}"
        )
    if not np.isfinite(result).all():
        bad = np.argmin(np.isfinite(result))
        raise ValueError(f"{name} must be finite, got {result[bad]} at {x.flat[bad]}")
    return result.reshape(x.shape)


def frozen_copy(array: Floats) -> Floats:
    """So that an object does not change when the caller's array does."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def vector(name: str, array: Floats) -> Floats:
    """One dimension, and not empty. A single column, as a table gives, counts as one."""
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be one-dimensional and not empty, got shape {array.shape}")
    return array


def probabilities(name: str, value: object) -> Floats:
    array = real_array(name, value)
    outside = ~((array >= 0) & (array <= 1))
    if outside.any():
        raise ValueError(f"{name} must be in [0, 1], got {array[outside].flat[0]}")
    return array


def thread_count(threads: object) -> int:
    return platform.processors() if threads is None else integer("threads", threads, minimum=1)


def require_memory(values: float, what: str, advice: str) -> None:
    """Refuse at once what could only end with the process being killed."""
    needed = 8 * values
    if needed > (allowed := platform.memory()):
        raise MemoryError(
            f"{what} would take {needed / 1e9:.4g} GB, and this process may use "
            f"{allowed / 1e9:.3g} GB; {advice}"
        )
