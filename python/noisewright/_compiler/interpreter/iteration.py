"""Looping over a value, on the branch at hand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..library.selection import Selection
from ..symbols import (
    Symbol,
)
from .context import Context, users_method
from .values import UNBOUND, Cursor, Maybe, Stream, VaryingRange


def cursor_over(vm: Context, value: Any) -> Cursor:
    value = vm.blended(value)
    if type(value) is Cursor:
        return value
    if method := users_method(value, "__iter__"):
        return cursor_over(vm, vm.call_back(method, [value], {}))
    if isinstance(value, Selection):
        tests = (
            vm.conditions.of_node(x.number) if isinstance(x, Symbol) else int(x)
            for x in value.present
        )
        return Cursor(tuple(map(Maybe, tests, value.values)))
    if isinstance(value, list | tuple | range | str | VaryingRange):
        return Cursor(value)
    if isinstance(value, np.ndarray) and value.ndim:
        return Cursor(value)
    if users_method(value, "__next__"):
        vm.refuse("it loops over an iterator of its own")
    iterator = iter(content := vm.read(value))
    return Cursor(tuple(iterator) if hasattr(content, "__len__") else Stream(iterator))


def item_under(vm: Context, cursor: Cursor) -> Any:
    """It may be a Maybe, and is UNBOUND at the end."""
    source, place = cursor.source, cursor.place
    if type(source) is VaryingRange:
        value = source.start + place * source.step
        return value if (source.stop - value) * source.step > 0 else UNBOUND
    try:
        return vm.contents(source)[place]
    except IndexError:
        return UNBOUND


def iterate(vm: Context, value: Any) -> Iterator[Any]:
    cursor = cursor_over(vm, value)
    if type(cursor.source) is VaryingRange:
        cursor = Cursor(vm.plain(cursor.source), cursor.place)
    while (item := item_under(vm, cursor)) is not UNBOUND:
        cursor = Cursor(cursor.source, cursor.place + 1)
        if (item := vm.present(item)) is not UNBOUND:
            yield item
