"""Python's operators and tests of truth, on the branch at hand."""

import functools
import operator
from typing import Any

import numpy as np

from ..library.selection import Selection
from ..library.sparse import is_sparse, sparse_operation
from ..symbols import (
    Scalar,
    Symbol,
    SymbolArray,
    of_rank,
    rank_of,
)
from .context import Context, users_method
from .iteration import iterate
from .merging import is_number
from .subscripts import as_key, set_item
from .values import UNBOUND, Generated

_REFLECTED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}


def unary(vm: Context, name: str, value: Any) -> Any:
    value = vm.blended(value)
    if method := users_method(value, f"__{name}__"):
        return vm.call(method, [value], {})
    return vm.call(getattr(operator, name), [value], {})


def binary(vm: Context, name: str, a: Any, b: Any) -> Any:
    function = getattr(operator, f"__{name}__")
    if is_number(a) and is_number(b):
        return function(a, b)
    a, b = vm.blended(a), vm.blended(b)
    reflected = _REFLECTED.get(name, "r" + name)
    for own, other, special in ((a, b, name), (b, a, reflected)):
        method = users_method(own, f"__{special}__")
        if method and (result := vm.call_back(method, [own, other], {})) is not NotImplemented:
            return result
    if isinstance(a, list | tuple) and name in ("add", "mul") and not isinstance(b, np.ndarray):
        if name == "mul" and isinstance(b, Symbol):
            b = operator.index(b)
        return vm.born(function(vm.read(a), vm.read(b)))
    if isinstance(a, str) and name == "mod":
        vm.met_symbols = False
        values = vm.plain(b)
        return a if vm.met_symbols else a % values
    if is_sparse(a) or is_sparse(b):
        vm.met_symbols = False
        a, b = vm.plain(a), vm.plain(b)
        if vm.met_symbols:
            return vm.adopted(sparse_operation(name, a, b))
    elif name == "mul" and (isinstance(a, np.matrix) or isinstance(b, np.matrix)):
        function = function if is_number(a) or is_number(b) else operator.matmul
    return vm.call(function, [a, b], {})


def in_place(vm: Context, name: str, a: Any, b: Any) -> Any:
    if is_number(a):
        return binary(vm, name, a, b)
    a = vm.chosen(a)
    if method := users_method(a, f"__i{name}__"):
        return vm.call(method, [a, b], {})
    if isinstance(a, list) and name == "add":
        entries = list(iterate(vm, b))
        vm.writable(a).extend(entries)
        return a
    result = binary(vm, name, a, b)
    if isinstance(a, np.ndarray):
        if rank_of(result) > rank_of(vm.read(a)):
            raise TypeError(f"cannot cast the result of {name} to the type of its array")
        set_item(vm, a, ..., result)
    elif isinstance(a, list | dict | set):
        vm.heap.replace(a, result.copy())
    else:
        return result
    return a


def truth(vm: Context, value: Any) -> Any:
    """A bool, or a symbol of one."""
    if type(value) is bool:
        return value
    value = vm.blended(value)
    if method := users_method(value, "__bool__") or users_method(value, "__len__"):
        return truth(vm, vm.call_back(method, [value], {}))
    if isinstance(value, Generated):
        return True
    if isinstance(value, list) and vm.heap.is_ragged(value):
        return truth(vm, length(vm, value))
    value = vm.read(value)
    if isinstance(value, Selection):
        value = value.settled()
    if isinstance(value, SymbolArray) and value.size == 1:
        value = value.flat[0]
    return of_rank(value, 0).marked(bool) if isinstance(value, Scalar) else bool(value)


def is_same(vm: Context, a: Any, b: Any) -> Any:
    a, b = vm.chosen(a), vm.chosen(b)
    for one, other in ((a, b), (b, a)):
        if type(one) is Symbol and one.kind is bool and type(other) is bool:
            return one == other
    return a is b


def contains(vm: Context, container: Any, value: Any) -> Any:
    if method := users_method(container := vm.blended(container), "__contains__"):
        return truth(vm, vm.call_back(method, [container, value], {}))
    value = vm.plain(value)
    if isinstance(container, dict) and not isinstance(value, Scalar | tuple):
        return vm.entry(container, value) is not UNBOUND
    container = vm.plain(container)
    if isinstance(value, Scalar) and isinstance(container, range) and container.step == 1:
        within = (value >= container.start) & (value < container.stop)
        return truth(vm, within & (value == np.floor(value)))
    if isinstance(value, Scalar) or isinstance(container, SymbolArray):
        items = container.flat if isinstance(container, np.ndarray) else container
        return truth(vm, functools.reduce(np.logical_or, (x == value for x in items), False))
    if isinstance(container, dict | set | frozenset):
        value = as_key(container, value)
    return value in container


def length(vm: Context, value: Any) -> Any:
    if method := users_method(value := vm.blended(value), "__len__"):
        return vm.call(method, [value], {})
    if isinstance(value, list) and vm.heap.is_ragged(value):
        value = vm.plain(value)
    if isinstance(value, Selection):
        return value.size
    return len(vm.read(value))
