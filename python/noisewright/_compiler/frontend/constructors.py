"""Tracing functions that build plain NumPy arrays, for which NumPy offers no hook."""

import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ..functions import allocator
from ..symbols import Symbol, unwrap, wrap


def _holds_symbols(value: Any) -> bool:
    return any(isinstance(element, Symbol) for element in unwrap(value).flat)


def _taking_lists(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        arrays = [
            wrap(unwrap(a)) if isinstance(a, list | tuple) and _holds_symbols(a) else a
            for a in args
        ]
        return function(*arrays, **options)

    return call


_TAKING_LISTS = "sum mean cumsum prod max min any all maximum minimum where clip count_nonzero"


def _converter(convert: Callable[..., Any]) -> Callable[..., Any]:
    def to_array(value: Any, dtype: Any = None, **options: Any) -> Any:
        objects = convert(value, dtype=object, **options)
        if _holds_symbols(objects):
            return wrap(objects) if dtype is None else wrap(objects).astype(dtype)
        return allocator(convert)(value, dtype, **options)

    return to_array


_CONSTRUCTORS = {
    "zeros": allocator(np.zeros),
    "empty": allocator(np.zeros),
    "ones": allocator(np.ones),
    "full": allocator(np.full),
    "identity": allocator(np.identity),
    "zeros_like": allocator(np.zeros_like),
    **{name: _taking_lists(getattr(np, name)) for name in _TAKING_LISTS.split()},
    "eye": allocator(np.eye),
    "array": _converter(np.array),
    "asarray": _converter(np.asarray),
}


def with_symbolic_constructors(function: Any) -> Any:
    """A copy of the function in which np.zeros, np.array and the like make arrays for symbols.

    ``dx = np.zeros(3); dx[0] = ...`` is how many models are written. The copy has
    globals of its own, so the user's module is untouched.
    """
    if isinstance(function, functools.partial):
        inner = with_symbolic_constructors(function.func)
        return functools.partial(inner, *function.args, **function.keywords)
    if isinstance(function, types.MethodType):
        return types.MethodType(with_symbolic_constructors(function.__func__), function.__self__)
    if not isinstance(function, types.FunctionType):
        call = function.__call__
        return with_symbolic_constructors(call) if isinstance(call, types.MethodType) else function

    numpy = types.ModuleType("numpy")
    vars(numpy).update(vars(np), **_CONSTRUCTORS)
    replacements = {
        id(np): numpy,
        **{id(vars(np)[name]): new for name, new in _CONSTRUCTORS.items()},
    }
    namespace: dict[str, Any] = {}

    def rebound(value: Any) -> Any:
        if (
            not isinstance(value, types.FunctionType)
            or value.__globals__ is not function.__globals__
        ):
            return replacements.get(id(value), value)
        copy = types.FunctionType(
            value.__code__, namespace, None, value.__defaults__, value.__closure__
        )
        copy.__kwdefaults__ = value.__kwdefaults__
        return copy

    namespace.update({name: rebound(value) for name, value in list(function.__globals__.items())})
    return rebound(function)
