"""Functions that look at objects or change them, and so must go through the interpreter."""

import builtins
import collections
import copy
import functools
import itertools
import logging
import random
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..library.selection import Selection
from ..symbols import Symbol
from .attributes import example_of, get_attribute, set_attribute
from .context import Context
from .iteration import cursor_over, iterate
from .operators import length, truth, unary
from .subscripts import as_key, set_item
from .values import UNBOUND, Generated, VaryingRange

_MOST_GENERATED = 1_000_000
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
CONTAINERS = (list, dict, set, collections.deque, *GENERATORS)
_ADDING = frozenset({"append", "appendleft"})
_EXTENDING = frozenset({"extend", "extendleft"})
_CHANGING = frozenset(
    {"insert", "pop", "popleft", "popitem", "remove", "discard", "clear", "reverse", "rotate"}
    | {"sort", "add", "update", "setdefault", "move_to_end", "__setitem__", "__delitem__"}
)


def container_method(
    vm: Context, owner: Any, name: str, args: Sequence[Any], options: dict[str, Any]
) -> Any:
    if name in _ADDING:
        return getattr(vm.writable(owner), name)(*args)
    if name in _EXTENDING:
        entries = list(iterate(vm, *args))
        return getattr(vm.writable(owner), name)(entries)
    if name == "get":
        found = vm.entry(owner, as_key(vm.contents(owner), vm.plain(args[0])))
        return found if found is not UNBOUND else args[1] if len(args) > 1 else None
    if name == "sort":
        return set_item(vm, owner, slice(None), vm.call(sorted, [owner], options))
    if name == "update":
        args = [vm.read(a) for a in args]
    elif name in ("insert", "setdefault", "__setitem__"):
        args = [vm.plain(args[0]), *args[1:]]
    else:
        vm.met_symbols = False
        args, options = vm.plain(tuple(args)), vm.plain(options)
    if isinstance(owner, GENERATORS):
        if vm.met_symbols:
            vm.refuse("it draws random numbers")
        return getattr(vm.writable(owner), name)(*args, **options)
    if name not in _CHANGING:
        result = getattr(vm.read(owner), name)(*args, **options)
        return vm.born(result) if name == "copy" else result
    changed = vm.read(owner).copy()  # since a comparison may fork halfway
    result = getattr(changed, name)(*args, **options)
    vm.heap.replace(owner, changed)
    return result


def _generated(vm: Context, items: Any) -> Any:
    entries = list(itertools.islice(items, _MOST_GENERATED))
    if len(entries) == _MOST_GENERATED:
        vm.refuse("it makes an endless iterator")
    return vm.born(Generated(entries))


def _zip(vm: Context, *sequences: Any, strict: bool = False) -> Any:
    return _generated(vm, zip(*(iterate(vm, s) for s in sequences), strict=strict))


def _map(vm: Context, function: Any, *sequences: Any) -> Any:
    return _generated(vm, (vm.call_back(function, args, {}) for args in _zip(vm, *sequences)))


def _filter(vm: Context, function: Any, sequence: Any) -> Any:
    test = bool if function is None else function
    items = iterate(vm, sequence)
    return _generated(vm, (x for x in items if truth(vm, vm.call_back(test, [x], {}))))


def _list(vm: Context, sequence: Any = ()) -> Any:
    if isinstance(sequence := vm.blended(sequence), list | Selection):
        return vm.new_list(list(vm.contents(cursor_over(vm, sequence).source)))
    return vm.new_list(list(iterate(vm, sequence)))


def _next(vm: Context, iterator: Any, *default: Any) -> Any:
    if not isinstance(iterator := vm.chosen(iterator), Generated):
        vm.refuse("it advances an iterator that it did not make")
    entries = vm.contents(iterator)
    for place, entry in enumerate(entries):
        if (value := vm.present(entry)) is not UNBOUND:
            vm.heap.replace(iterator, entries[place + 1 :], vm.heap.is_ragged(iterator))
            return value
    return next(iter(()), *default)


def _range(vm: Context, *args: Any) -> Any:
    args = vm.plain(args)
    if not any(isinstance(a, Symbol) for a in args):
        return range(*args)
    range(*(example_of(vm, a) for a in args))  # for Python's own checks
    return VaryingRange(*((0, *args, 1) if len(args) == 1 else (*args, 1)[:3]))


def _getattr(vm: Context, value: Any, name: Any, *default: Any) -> Any:
    try:
        return get_attribute(vm, value, vm.chosen(name))
    except AttributeError:
        if not default:
            raise
        return default[0]


def _hasattr(vm: Context, value: Any, name: Any) -> bool:
    return _getattr(vm, example_of(vm, value), name, UNBOUND) is not UNBOUND


def _copy(vm: Context, value: Any) -> Any:
    value = vm.read(value)
    return vm.adopted(vm.born(copy.copy(vm.with_its_attributes(value))))


def _of_type(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda vm, value, *args: test(example_of(vm, value), *map(vm.chosen, args))


def _skipped(vm: Context, *args: Any, **options: Any) -> None:
    vm.has_effects = True


def _putmask(vm: Context, a: Any, mask: Any, values: Any) -> None:
    set_item(vm, a, ..., vm.call(np.where, [mask, values, a], {}))


def _fill_diagonal(vm: Context, a: Any, value: Any) -> None:
    set_item(vm, a, np.diag_indices(min(vm.read(a).shape), vm.read(a).ndim), value)


def _put(vm: Context, a: Any, places: Any, values: Any) -> None:
    set_item(vm, a, np.unravel_index(vm.plain(places), vm.read(a).shape), values)


def ufunc_at(vm: Context, ufunc: np.ufunc, a: Any, places: Any, values: Any) -> None:
    places = np.arange(vm.read(a).size).reshape(vm.read(a).shape)[vm.plain(places)]
    values = vm.call(np.broadcast_to, [values, places.shape], {})
    for place, value in zip(places.flat, vm.read(values).flat, strict=True):
        index = np.unravel_index(place, vm.read(a).shape)
        set_item(vm, a, index, ufunc(vm.read(a)[index], value))


def _changing_arrays(vm: Context, *args: Any, **options: Any) -> None:
    vm.refuse("it changes an array through a function that cannot be compiled")


INTRINSICS: dict[Any, Callable[..., Any]] = {
    len: length,
    bool: lambda vm, value=False: truth(vm, value),
    abs: lambda vm, value: unary(vm, "abs", value),
    zip: _zip,
    map: _map,
    filter: _filter,
    enumerate: lambda vm, items, start=0: _generated(vm, enumerate(iterate(vm, items), start)),
    reversed: lambda vm, items: _generated(vm, list(iterate(vm, items))[::-1]),
    iter: lambda vm, items: _generated(vm, iterate(vm, items)),
    next: _next,
    list: _list,
    tuple: lambda vm, items=(): tuple(iterate(vm, items)),
    dict: lambda vm, *args, **entries: vm.born(dict(*map(vm.read, args), **entries)),
    range: _range,
    slice: lambda vm, *args: slice(*args),
    getattr: _getattr,
    hasattr: _hasattr,
    setattr: set_attribute,
    object.__setattr__: functools.partial(set_attribute, directly=True),
    vars: lambda vm, value: vars(vm.chosen(value)),
    id: lambda vm, value: id(vm.chosen(value)),
    copy.copy: _copy,
    functools.partial: lambda vm, f, /, *a, **k: functools.partial(vm.chosen(f), *a, **k),
    **{f: _of_type(f) for f in (isinstance, type, callable, np.isscalar, np.iterable)},
    **{f: _of_type(f) for f in (np.iscomplexobj, np.isrealobj)},
    **dict.fromkeys((builtins.print, warnings.warn, time.sleep, np.seterr), _skipped),
    **dict.fromkeys((warnings.simplefilter, warnings.filterwarnings), _skipped),
    **{
        getattr(owner, level): _skipped
        for owner in (logging, logging.Logger)
        for level in ("debug", "info", "warning", "error", "critical", "log")
    },
    np.copyto: lambda vm, a, values, where=True: _putmask(vm, a, where, values),
    np.putmask: _putmask,
    np.fill_diagonal: _fill_diagonal,
    np.put: _put,
    open: lambda vm, *args, **options: vm.refuse("it opens a file"),
    np.place: _changing_arrays,
    np.put_along_axis: _changing_arrays,
}
