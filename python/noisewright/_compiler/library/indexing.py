"""Reading and writing the elements of arrays, where the array, the index or the value varies."""

from typing import Any

import numpy as np

from ..symbols import (
    BOOLEAN,
    NUMBERS,
    Symbol,
    SymbolArray,
    UntraceableError,
    choose,
    each,
    holds_symbols,
    of_rank,
    rank_of,
    uniform,
    unwrap,
    wrap,
)
from .selection import Selection
from .tables import entry_at, place_in


def varies(index: Any) -> bool:
    if isinstance(index, tuple):
        return any(map(varies, index))
    if isinstance(index, slice):
        return any(isinstance(end, Symbol) for end in (index.start, index.stop))
    return isinstance(index, Selection) or holds_symbols(index)


def _is_mask(index: Any) -> bool:
    return holds_symbols(index) and rank_of(index) == BOOLEAN


def _as_mask(array: Any, index: Any) -> Any:
    """A slice of a 1-D array, whose ends vary, as a mask. Any other index stays as it is."""
    if isinstance(index, tuple) and len(index) == 1:
        index = index[0]
    if not isinstance(index, slice) or array.ndim != 1 or index.step is not None:
        return index
    places, mask = np.arange(len(array)), np.ones(len(array), bool)
    for end, within in ((index.start, np.greater_equal), (index.stop, np.less)):
        if end is not None:
            mask = mask & within(places, choose(end < 0, end + len(array), end))
    return mask


def _varying_axis(array: Any, index: Any) -> tuple[tuple[Any, ...], int, int]:
    """The index as a tuple, the place in it of the first part that varies, and that part's axis."""
    parts = index if isinstance(index, tuple) else (index,)
    place = next(k for k, part in enumerate(parts) if varies(part))
    if isinstance(parts[place], slice | Selection) or any(p is Ellipsis for p in parts):
        raise UntraceableError("it indexes an array in a way whose shape varies")
    return parts, place, sum(part is not None for part in parts[:place])


def get_elements(array: Any, index: Any) -> Any:
    if not varies(index):
        return array[index]
    index = _as_mask(array, index)
    if isinstance(index, Selection):
        return Selection([get_elements(array, k) for k in index.values], index.present)
    if _is_mask(index):
        if index.shape != array.shape:
            return array[each(bool, index).view(np.ndarray).astype(bool)]
        return Selection(unwrap(array).ravel(), list(unwrap(index).flat))
    parts, place, axis = _varying_axis(array, index)
    if _is_mask(parts[place]):
        mask = np.array([bool(x) for x in parts[place]])
        return get_elements(array, (*parts[:place], mask, *parts[place + 1 :]))

    def with_part(part: Any) -> Any:
        return get_elements(array, (*parts[:place], part, *parts[place + 1 :]))

    if isinstance(parts[place], np.ndarray):
        if len(parts) > 1:
            raise UntraceableError("it indexes several axes with arrays that vary")
        picked = unwrap([with_part(k) for k in parts[place].flat])
        return uniform(picked.reshape(parts[place].shape + array.shape[1:]))
    length = array.shape[axis]
    is_one_element = len(parts) == array.ndim and all(isinstance(p, NUMBERS) for p in parts)
    if is_one_element and any(map(varies, parts[place + 1 :])):
        flat = 0
        for part, size in zip(parts, array.shape, strict=True):
            flat = flat * size + _checked_place(part, size)
        return entry_at(flat, list(array.flat))
    at = place_in(parts[place], length)
    if array.ndim == 1 and len(parts) == 1:
        return entry_at(at, list(array))
    options = unwrap([with_part(k) for k in range(length)])
    found = [entry_at(at, list(column)) for column in options.reshape(length, -1).T]
    return uniform(unwrap(found).reshape(options.shape[1:]))


def _checked_place(index: Any, length: int) -> Any:
    """NaN beyond the ends, where it would otherwise run into the next row."""
    place = place_in(index, length)
    return choose((place >= 0) & (place < length), place, np.nan)


def set_elements(array: SymbolArray, index: Any, value: Any) -> None:
    """The value is cast to the rank of the array."""
    plain, rank = array.view(np.ndarray), rank_of(array)
    if type(index) is int and array.ndim == 1 and isinstance(value, NUMBERS):
        plain[index] = of_rank(value, rank)
        return None
    if not varies(index):
        if isinstance(value, Selection):
            value = value.settled()
        values = each(lambda x: of_rank(x, rank), uniform(unwrap(value)))
        if isinstance(values, np.ndarray) and not isinstance(plain[index], np.ndarray):
            values = values.item()
        plain[index] = values
        return
    index = _as_mask(array, index)
    if isinstance(index, Selection):
        aligned = isinstance(value, Selection) and value.is_aligned_with(index.present)
        if not aligned and np.ndim(value):
            return set_elements(array, index.settled(), value)
        for k, (place, is_there) in enumerate(zip(index.values, index.present, strict=True)):
            new = value.values[k] if aligned else value
            set_elements(array, place, each(choose, is_there, new, get_elements(array, place)))
    elif _is_mask(index):
        _set_masked(array, unwrap(index), value)
    else:
        parts, place, axis = _varying_axis(array, index)
        if isinstance(parts[place], np.ndarray):
            raise UntraceableError("it writes to an array at places that vary")
        at = place_in(parts[place], array.shape[axis])
        beyond = choose((at >= 0) & (at < array.shape[axis]), 0, 1)
        for k in range(array.shape[axis]):
            fixed = (*parts[:place], k, *parts[place + 1 :])
            kept = each(choose, beyond, np.nan, get_elements(array, fixed))
            set_elements(array, fixed, each(choose, at == k, value, kept))
    return None


def _set_masked(array: SymbolArray, mask: Any, value: Any) -> None:
    if isinstance(value, Selection) and value.is_aligned_with(list(mask.flat)):
        value = value.values.reshape(mask.shape)
    elif isinstance(value, Selection) or np.ndim(value) > array.ndim - mask.ndim:
        return set_elements(array, np.array([*map(bool, mask.flat)]).reshape(mask.shape), value)
    spread = mask.reshape(mask.shape + (1,) * (array.ndim - mask.ndim))
    return set_elements(array, ..., wrap(each(choose, spread, value, array)))
