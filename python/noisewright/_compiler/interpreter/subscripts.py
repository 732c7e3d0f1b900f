"""Reading and writing the items of containers, on the branch at hand."""

import operator
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..library.indexing import get_elements, set_elements, varies
from ..library.selection import Selection
from ..library.tables import entry_at, place_in
from ..symbols import (
    Scalar,
    Symbol,
    SymbolArray,
    unwrap,
    wrap,
    wraps_round,
)
from .context import Context, users_method
from .iteration import iterate
from .merging import is_number
from .values import UNBOUND, Either

_PLAIN_SEQUENCES = (SymbolArray, np.ndarray, list, tuple)
_FEW_VIEWS, _MOST_VIEWS = 4, 32


def as_key(table: Any, key: Any) -> Any:
    """A key that holds symbols is compared with each of the table's."""
    parts = key if isinstance(key, tuple) else (key,)
    if not any(isinstance(part, Scalar) for part in parts):
        return key
    return next((own for own in table if own == key), UNBOUND)


def _as_index(vm: Context, index: Any) -> Any:
    if type(index) is int:
        return index
    index = vm.plain(index)
    if isinstance(index, tuple):
        return tuple(_as_index(vm, part) for part in index)
    if isinstance(index, list) and any(isinstance(x, Scalar) for x in index):
        return vm.call(np.array, [index], {})
    if isinstance(index, SymbolArray) and not varies(index):
        return np.array(index.tolist())
    return int(index) if isinstance(index, Symbol) and index.known is not None else index


def get_item(vm: Context, container: Any, index: Any) -> Any:
    if type(index) is int and type(container) in _PLAIN_SEQUENCES:  # most are, so this is quick
        content = vm.heap.current(container)
        is_flat = type(content) is tuple or (type(content) is SymbolArray and content.ndim == 1)
        if is_flat or (type(content) is list and not vm.heap.is_ragged(container)):
            return content[index]
    if type(container) is Either:
        found = get_item(vm, vm.blended(container), index)
        # A view must be one of the array itself, which may be written through it.
        if not isinstance(found, np.ndarray):
            return found
    container = vm.chosen(container)
    if method := users_method(container, "__getitem__"):
        return vm.call(method, [container, index], {})
    if isinstance(container, Mapping):
        return _entry_of(vm, container, vm.plain(index))
    index = _as_index(vm, index)
    is_ragged = isinstance(container, list) and vm.heap.is_ragged(container)
    if is_ragged and type(index) is int and isinstance(selection := vm.plain(container), Selection):
        container = selection
    content = vm.read(container)
    if isinstance(content, Selection):
        return content.entry(index) if type(index) is int else content.settled()[index]
    if isinstance(content, Scalar):
        return vm.adopted(wrap(get_elements(unwrap(content), index)))
    if isinstance(content, np.ndarray):
        return _elements(vm, content, index)
    by_place = type(content).__name__ in ("_iLocIndexer", "_iAtIndexer") and varies(index)  # pandas
    if by_place and isinstance(found := get_elements(content.obj.to_numpy(), index), Scalar):
        return found
    if not isinstance(content, list | tuple | range | str | deque):
        return vm.call(operator.getitem, [content, index], {})
    if isinstance(index, Symbol):
        return _item_at(vm, content, place_in(index, len(content)))
    if isinstance(index, slice):
        return vm.born(content[index])  # type: ignore[index]
    return content[index]


def _elements(vm: Context, array: Any, index: Any) -> Any:
    parts = index if isinstance(index, tuple) else (index,)
    places = [k for k, part in enumerate(parts) if isinstance(part, Symbol) and not part.boolean]
    found = get_elements(array, index)
    if not places or not isinstance(found, np.ndarray):
        return vm.adopted(found)
    # It is a view in Python, and may be written through. So each branch takes its own.
    key, (k, *_) = vm.objects.key_of(array), places
    length = array.shape[sum(part is not None for part in parts[:k])]
    is_changing = key in vm.objects.births or key in vm.objects.written
    if length <= (_MOST_VIEWS if is_changing else _FEW_VIEWS):
        chosen = _item_at(vm, [[n] for n in range(length)], place_in(parts[k], length))[0]
        return _elements(vm, array, (*parts[:k], chosen, *parts[k + 1 :]))
    vm.objects.read_only[vm.objects.key_of(found)] = found
    return found


def _item_at(vm: Context, items: Any, place: Symbol) -> Any:
    if items and all(map(is_number, items)):
        return entry_at(place, list(items))
    rows = [vm.read(item) for item in items]
    kinds, sizes = (
        {type(row) for row in rows},
        {len(r) if isinstance(r, tuple) else 0 for r in rows},
    )
    if kinds == {tuple} and len(sizes) == 1 and all(is_number(x) for row in rows for x in row):
        return tuple(entry_at(place, column) for column in zip(*rows, strict=True))
    for k, item in enumerate(items):
        if place == k:
            return item
    raise IndexError("index out of range")


def _entry_of(vm: Context, table: Any, key: Any) -> Any:
    if (found := as_key(vm.contents(table), key)) is UNBOUND and isinstance(table, defaultdict):
        vm.refuse("it adds a key that varies to a dict")
    if not isinstance(table, dict):
        return table[found]
    if (value := vm.entry(table, found)) is not UNBOUND:
        return value
    if isinstance(table, defaultdict) and table.default_factory:
        set_item(vm, table, key, value := vm.call(table.default_factory, [], {}))
        return value
    return vm.read(table)[found]


def set_item(vm: Context, container: Any, index: Any, value: Any) -> None:
    container = vm.chosen(container)
    if method := users_method(container, "__setitem__"):
        vm.call(method, [container, index, value], {})
    elif isinstance(container, np.ndarray):
        _set_in_array(vm, container, _as_index(vm, index), value)
    elif isinstance(container, dict):
        if (key := as_key(vm.contents(container), vm.plain(index))) is UNBOUND:
            vm.refuse("it adds a key that varies to a dict")
        vm.writable(container)[key] = value
    elif isinstance(container, list | deque):
        index = _as_index(vm, index)
        if isinstance(index, Symbol):
            count = len(vm.read(container))
            index = _item_at(vm, [[k] for k in range(count)], place_in(index, count))[0]
        value = list(iterate(vm, value)) if isinstance(index, slice) else value
        vm.writable(container, settled=True)[index] = value
    elif isinstance(container, np.flatiter) and container.base.flags.c_contiguous:
        set_item(vm, container.base.reshape(-1), index, value)
    elif not hasattr(container, "__setitem__") and not isinstance(container, Selection):
        raise TypeError(f"{type(container).__name__!r} object does not support item assignment")
    else:
        vm.met_symbols = False
        index, value = vm.plain(index), vm.plain(value)
        if vm.met_symbols or not hasattr(container, "copy"):
            vm.refuse(f"it stores a value in a {type(container).__name__}")
        vm.writable(container)[index] = value


def _set_in_array(vm: Context, array: Any, index: Any, value: Any) -> None:
    vm.met_symbols = varies(index)
    value = vm.plain(value)
    current = vm.heap.current(array)
    if not isinstance(current, SymbolArray) and (not vm.met_symbols or current.dtype == object):
        vm.heap.writable(array)[index] = value
        return
    if wraps_round(array.dtype):
        vm.refuse(f"it stores a number in an array of {array.dtype}")
    vm.graph.widened |= array.dtype in (np.float32, np.complex64)
    if varies(index) or isinstance(value, Selection):
        # Into a copy, since it may fork halfway.
        changed = vm.heap.writable(array, for_symbols=True).copy()
        set_elements(changed, index, value)
        vm.heap.writable(array).view(np.ndarray)[...] = changed.view(np.ndarray)
    else:
        set_elements(vm.heap.writable(array, for_symbols=True), index, value)
