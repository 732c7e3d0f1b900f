"""Argument checks. Each error names the argument, the requirement and the value."""

import math
import numbers
import os
import reprlib
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

_shortener = reprlib.Repr()
_shortener.maxother = _shortener.maxstring = 80


def brief(value: object) -> str:
    return _shortener.repr(value.item() if isinstance(value, np.generic) else value)


def is_real(value: object) -> bool:
    if isinstance(value, (float, int)):  # many times quicker than the abstract class below
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, numbers.Real | np.bool_)


def number(name: str, value: Any) -> float:
    """A real number, possibly infinite or NaN."""
    if not is_real(value):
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
    raise TypeError(f"{name} must be an array of real numbers, got {brief(value)}")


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
    if threads is not None:
        return integer("threads", threads, minimum=1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_memory(values: float, what: str, advice: str) -> None:
    """Refuse at once what could only end with the process being killed."""
    needed = 8 * values
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > installed:
        raise MemoryError(
            f"{what} would take {needed / 1e9:.4g} GB, and this machine has "
            f"{installed / 1e9:.3g} GB; {advice}"
        )
