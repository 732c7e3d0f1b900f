"""Reading and writing attributes, on the branch at hand."""

import functools
from typing import Any

import numpy as np

from ..library.selection import Selection
from ..symbols import (
    NUMBERS,
    NUMPY_KINDS,
    Scalar,
    SymbolArray,
    rank_of,
)
from .context import Context, is_users, package_of, users_method
from .subscripts import set_item
from .values import UNBOUND, Generated, VaryingRange

# An array's attributes that share its memory, or change it.
_SHARING = frozenset({"T", "reshape", "ravel", "transpose", "view", "squeeze", "fill", "sort"})


def example_of(vm: Context, value: Any) -> Any:
    """A value of the type that this one has when the function runs in Python."""
    value = vm.blended(value)
    if isinstance(value, Scalar):
        return value.kind(1)
    if isinstance(value, Generated):
        return (x for x in range(0))
    if isinstance(value, Selection):
        value = value.values
    if isinstance(value, np.ndarray) and isinstance(value := vm.read(value), SymbolArray):
        return np.ones(value.shape, NUMPY_KINDS[rank_of(value)])
    return range(0) if type(value) is VaryingRange else value


def _class_attribute(vm: Context, classes: Any, name: str) -> Any:
    for owner in classes:
        table = vm.objects.attributes_of(owner, create=False)
        if table is not None and (value := vm.entry(table, name)) is not UNBOUND:
            return value
        if name in vars(owner):
            return vars(owner)[name]
    return UNBOUND


def get_attribute(vm: Context, value: Any, name: str) -> Any:
    value = vm.chosen(value) if name in _SHARING else vm.blended(value)
    if isinstance(value, (np.ndarray, Selection, *NUMBERS)):
        if name == "I" and isinstance(value, np.matrix):
            return vm.call(np.linalg.inv, [value], {})
        if name in ("dtype", "itemsize"):
            return getattr(example_of(vm, value), name)
        if isinstance(value, Selection) and not hasattr(value, name):
            return functools.partial(getattr(np, name), value)
        return vm.adopted(getattr(vm.read(value), name))
    if isinstance(value, super):
        order = value.__self_class__.__mro__  # type: ignore[attr-defined]
        inherited = _class_attribute(vm, order[order.index(value.__thisclass__) + 1 :], name)  # type: ignore[attr-defined]
        if isinstance(inherited, property) and is_users(inherited.fget):
            return vm.call(inherited.fget, [value.__self__], {})  # type: ignore[attr-defined]
        return getattr(value, name)
    classes = value.__mro__ if isinstance(value, type) else type(value).__mro__
    shared = _class_attribute(vm, classes, name)
    if isinstance(shared, property) and is_users(shared.fget) and not isinstance(value, type):
        return vm.call(shared.fget, [value], {})
    table = vm.objects.attributes_of(value, create=False)
    if table is not None and (own := vm.entry(table, name)) is not UNBOUND:
        return own
    if isinstance(shared, functools.cached_property) and is_users(shared.func):
        set_attribute(vm, value, name, computed := vm.call(shared.func, [value], {}))
        return computed
    if shared is not UNBOUND and not hasattr(type(shared), "__get__"):
        return shared
    if shared is UNBOUND and (method := users_method(value, "__getattr__")):
        return vm.call(method, [value, name], {})
    # A container's methods stay bound to its name, and find its content when they are called.
    return getattr(value if callable(shared) else vm.read(value), name)


def set_attribute(vm: Context, value: Any, name: str, new: Any, *, directly: bool = False) -> None:
    value = vm.chosen(value)
    shared = _class_attribute(vm, type(value).__mro__, name)
    if not directly and (method := users_method(value, "__setattr__")):
        vm.call(method, [value, name, new], {})
    elif isinstance(shared, property) and is_users(shared.fset):
        vm.call(shared.fset, [value, new], {})
    elif isinstance(value, dict) and not is_users(type(value)):  # as in SciPy's results
        set_item(vm, value, name, new)
    elif package_of(type(value).__module__) in ("numpy", "scipy", "pandas", "noisewright"):
        vm.refuse(f"it sets the attribute {name!r} of a library's object")
    else:
        table = vm.objects.attributes_of(value, create=True)
        vm.objects.names.setdefault(id(table), set()).add(name)
        vm.writable(table)[name] = new
