"""What a call does: enter the user's code, run a library's, or stay in Python."""

import abc
import dis
import functools
import io
import operator
import sys
import types
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._inputs.signals import Signal
from ..graph import TooLargeError
from ..library.optional import learn_imported_modules
from ..library.selection import Selection
from ..library.sparse import VaryingSparse
from ..symbols import (
    FORMULAS,
    FUNCTIONS,
    Scalar,
    SymbolArray,
    SymbolMatrix,
    UntraceableError,
    converted,
    each,
    holds_symbols,
    of_rank,
    rank_of,
    uniform,
    unwrap,
)
from .attributes import set_attribute
from .conditions import NEVER
from .context import Context, is_users, package_of, users_method
from .intrinsics import CONTAINERS, INTRINSICS, container_method, ufunc_at
from .subscripts import set_item
from .values import Subtotal

Options = dict[str, Any]

# An array's methods that do what NumPy's function of the same name does.
_AS_FUNCTIONS = frozenset(
    {"dot", "sum", "prod", "mean", "std", "var", "min", "max", "argmin", "argmax", "any", "all"}
    | {"clip", "round", "cumsum", "cumprod", "conj", "conjugate", "trace", "take", "nonzero"}
    | {"searchsorted", "argsort", "repeat"}
)
# These only compute with their arguments, or hold them. They may branch.
_PLAIN_PYTHON = frozenset(
    {"builtins", "operator", "_operator", "functools", "_functools", "itertools", "math", "copy"}
    | {"collections", "types", "dataclasses", "typing", "_bisect", "statistics"}
)
# SciPy's modules whose functions are little more than arithmetic on arrays.
_SIMPLE = (
    *("scipy.integrate._quadrature", "scipy.constants", "scipy.spatial.distance"),
    "scipy.linalg._special_matrices",
)
_CACHE = type(functools.cache(len))
_TAKING_SEVERAL_ARRAYS = (
    *(np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack),
    np.linalg.multi_dot,
)
_TAKING_LISTS = (np.block, np.select, np.piecewise)


def call(vm: Context, callee: Any, args: Sequence[Any], options: Options) -> Any:
    callee = vm.chosen(callee)
    if isinstance(callee, functools.partial):
        return call(vm, callee.func, [*callee.args, *args], {**callee.keywords, **options})
    if type(callee) is types.FunctionType and is_users(callee):
        return vm.run(callee, args, options)
    owner, name = getattr(callee, "__self__", None), getattr(callee, "__name__", "")
    if type(callee) is types.MethodType and (
        is_users(callee.__func__) or callee.__func__ in INTRINSICS
    ):
        return call(vm, callee.__func__, [owner, *args], options)
    if isinstance(owner, CONTAINERS):
        return container_method(vm, owner, name, args, options)
    if isinstance(owner, np.ndarray):
        return _array_method(vm, owner, name, args, options)
    if isinstance(owner, io.IOBase) and name in ("write", "writelines", "flush"):
        return INTRINSICS[print](vm)
    if isinstance(owner, np.ufunc) and name == "at":
        return ufunc_at(vm, owner, *args)
    if type(callee) is types.MethodWrapperType and name == "__setattr__":
        return set_attribute(vm, owner, *args, directly=True)
    if (callee is sum or callee is np.sum) and len(args) == 1 and not options:
        entries = vm.contents(args[0])
        if isinstance(entries, list) and Subtotal in map(type, entries):
            return vm.total_of(entries)
    if intrinsic := _looked_up(INTRINSICS, callee):
        return intrinsic(vm, *args, **options)
    if method := users_method(callee, "__call__"):
        return vm.run(method, [callee, *args], options)
    if _is_plain_class(callee):
        made = vm.born(object.__new__(callee))
        call(vm, callee.__init__, [made, *args], options)
        return made
    is_cache = isinstance(callee, _CACHE)
    if is_cache and all(isinstance(a, int | float | str) for a in (*args, *options.values())):
        return callee(*args, **options)  # which may be costly, and is the same at each call
    if (inner := _wrapped_function(vm, callee)) is not None:
        return call(vm, inner, args, options)
    if (elementwise := _vectorized_function(vm, callee)) is not None:
        arrays = [unwrap(vm.plain(a)) for a in args]
        results = each(lambda *x: vm.plain(vm.call_back(elementwise, x, options)), *arrays)
        return vm.adopted(uniform(_as_first(vm, callee, results)))
    return _with_output(vm, callee, args, options)


def _looked_up(table: dict[Any, Any], callee: Any) -> Any:
    return table.get(callee) if isinstance(callee, Hashable) else None


def _is_among(callee: Any, functions: Sequence[Any]) -> bool:
    return any(callee is function for function in functions)


def _is_plain_class(value: Any) -> bool:
    return (
        type(value) in (type, abc.ABCMeta)
        and is_users(value)
        and value.__new__ is object.__new__
        and is_users(value.__init__)
    )


def _wrapped_function(vm: Context, callee: Any) -> Any:
    """What a cache or Numba's compiler stands for."""
    if isinstance(callee, _CACHE):
        vm.has_effects = True
        return callee.__wrapped__
    if type(callee) is types.MethodType and (inner := _wrapped_function(vm, callee.__func__)):
        return functools.partial(inner, callee.__self__)
    if package_of(getattr(callee, "__module__", None)) == "numba" and callee.__name__ == "prange":
        return range
    if package_of(type(callee).__module__) == "numba" and hasattr(callee, "py_func"):
        vm.has_effects |= not callee.signatures
        return callee.py_func
    return None


def _vectorized_function(vm: Context, callee: Any) -> Any:
    if isinstance(callee, np.vectorize) and not (callee.signature or callee.excluded):
        return callee.pyfunc
    if package_of(type(callee).__module__) == "numba" and hasattr(callee, "_dispatcher"):
        vm.has_effects = True
        return callee._dispatcher.py_func
    return None


def _as_first(vm: Context, callee: Any, results: Any) -> Any:
    """np.vectorize casts its results to the type of the first, unless it was given one."""
    if not isinstance(callee, np.vectorize):
        return results
    if callee.otypes:
        return each(lambda x: converted(x, callee.otypes[0]), results)  # type: ignore[index]
    if not isinstance(results, np.ndarray) or results.size < 2:
        return results
    first = results.flat[0]
    truncates = vm.conditions.symbol(getattr(first, "integer_where", NEVER))
    cast = each(lambda x: of_rank(x, rank_of(first)), results)
    return cast if truncates.known == 0 else np.where(truncates, np.trunc(cast), cast)


def _array_method(vm: Context, array: Any, name: str, args: Sequence[Any], options: Options) -> Any:
    if name in ("fill", "sort"):
        value = args[0] if name == "fill" else call(vm, np.sort, [array, *args], options)
        return set_item(vm, array, ..., value)
    if name in ("put", "partition", "resize", "itemset", "setfield", "setflags", "__setitem__"):
        vm.refuse(f"it changes an array with its method {name}")
    if name in _AS_FUNCTIONS:
        return call(vm, getattr(np, name), [array, *args], options)
    return _library(vm, getattr(vm.read(array), name), args, options)


def _with_output(vm: Context, callee: Any, args: Sequence[Any], options: Options) -> Any:
    options = dict(options)
    out = vm.chosen(options.pop("out", None))
    if isinstance(callee, np.ufunc) and len(args) == callee.nin + 1:
        *args, out = args
    if out is None:
        return _library(vm, callee, args, options)
    out = out[0] if isinstance(out, tuple) else out
    mask = options.pop("where", True) if isinstance(callee, np.ufunc) else True
    result = _library(vm, callee, args, options)
    set_item(vm, out, ..., result if mask is True else call(vm, np.where, [mask, result, out], {}))
    return out


def _library(vm: Context, callee: Any, args: Sequence[Any], options: Options) -> Any:
    vm.met_symbols = vm.met_callbacks = False
    args = [vm.plain(a) for a in args]
    options = {name: vm.plain(value) for name, value in options.items()}
    is_symbolic, has_callbacks = vm.met_symbols, vm.met_callbacks
    if has_callbacks and _package(callee) == "scipy":
        return vm.call_python(callee, args, options, _calls(callee))
    if not is_symbolic and not has_callbacks:
        result, fresh = callee(*args, **options), object()
        # Nothing else holds it, so the function may write to it without remembering anything.
        if sys.getrefcount(result) == sys.getrefcount(fresh) and _owns_its_content(result):
            vm.born(result)
        return vm.adopted(result)
    try:
        result = _on_matrices(vm, callee, args, options)
        if vm.graph.refusal is None:
            return vm.born(result) if type(result) is list else vm.adopted(result)
    except TooLargeError:
        raise
    except Exception:
        pass  # If the fault is the user's, the call in Python meets it again.
    vm.graph.refusal = None
    return vm.call_python(callee, args, options, _calls(callee))


def natively(vm: Context, function: Any, args: Sequence[Any], options: Options) -> Any:
    """For a user's function with instructions that the interpreter does not know."""
    if vm.objects.written.keys() - vm.objects.births.keys() or _may_store(function.__code__):
        vm.refuse(f"it calls {function.__qualname__}, whose statements cannot be compiled")
    args = [vm.plain(a) for a in args]
    options = {name: vm.plain(value) for name, value in options.items()}
    try:
        with vm.forking(False):
            result = function(*args, **options)
    except TooLargeError:
        raise
    except Exception as error:
        vm.graph.refusal = vm.graph.refusal or error
    if vm.graph.refusal is not None:
        vm.refuse(f"it calls {function.__qualname__}, whose statements cannot be compiled")
    return vm.adopted(result)


def _may_store(code: types.CodeType) -> bool:
    names = {instruction.opname for instruction in dis.get_instructions(code)}
    return not names.isdisjoint({"STORE_ATTR", "STORE_GLOBAL", "STORE_SUBSCR", "STORE_SLICE"})


def _owns_its_content(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.base is None
    return not isinstance(value, float | int | str | tuple | np.generic)


def _package(callee: Any) -> str:
    owner = getattr(callee, "__self__", None)
    if isinstance(owner, tuple):  # a named one, whose methods are the library's
        return "collections"
    if owner is not None and not isinstance(owner, types.ModuleType):
        return package_of(type(owner).__module__)
    if isinstance(callee, type | types.FunctionType | types.BuiltinFunctionType):
        return package_of(callee.__module__)
    return package_of(type(callee).__module__)


def _calls(callee: Any) -> str:
    if isinstance(getattr(callee, "__self__", callee), Signal):
        return (
            "it calls a Signal, which all paths then share; put the Signal in params, and use that "
            "argument as a number"
        )
    if _package(callee) == "_operator":
        return f"its operation {callee.__name__} cannot be compiled for these operands"
    name = getattr(callee, "__qualname__", None) or getattr(callee, "__name__", None)
    return f"it calls {name or 'a ' + type(callee).__name__}, which cannot be compiled"


def _as_array(value: Any) -> Any:
    """A list that holds symbols as an array, on which NumPy calls back."""
    if type(value).__module__.startswith("pandas"):
        return value.to_numpy()
    if not isinstance(value, list | tuple):
        return value
    try:
        objects = unwrap(value)
        return uniform(objects) if holds_symbols(objects) else value
    except (UntraceableError, ValueError):  # its entries differ in shape
        return value


def _on_matrices(vm: Context, callee: Any, args: list[Any], options: Options) -> Any:
    """What is computed from an np.matrix is one too."""
    parts = [*args, *(args[0] if args and isinstance(args[0], list | tuple) else ())]
    if not any(isinstance(a, np.matrix) for a in parts):
        return _on_symbols(vm, callee, args, options)
    if (
        _is_among(callee, (operator.__pow__, np.sum, np.mean, np.max, np.min))
        and len(args) + len(options) > 1
    ):
        raise UntraceableError("it works along an axis of an np.matrix, or takes its power")
    arrays = [
        a.view(SymbolArray if a.dtype == object else np.ndarray) if isinstance(a, np.matrix) else a
        for a in args
    ]
    result = _on_symbols(vm, callee, arrays, options)
    if not isinstance(result, SymbolArray) or _is_among(callee, (np.array, np.asarray, np.ravel)):
        return result
    is_solution = callee is np.linalg.solve and not isinstance(args[1], np.matrix)
    return result if is_solution or result.ndim > 2 else result.view(SymbolMatrix)


def _on_symbols(vm: Context, callee: Any, args: list[Any], options: Options) -> Any:
    learn_imported_modules()
    package, owner = _package(callee), getattr(callee, "__self__", None)
    selections = [a for a in args if isinstance(a, Selection)]
    if selections and package not in ("operator", "_operator"):
        return selections[0].call(callee, args, options)
    if formula := _method_formula(callee):
        return formula(callee if owner is None else owner, *args, **options)
    if isinstance(owner, VaryingSparse):
        return callee(*args, **options)
    if _is_among(callee, _TAKING_SEVERAL_ARRAYS):
        args = [[unwrap(_as_array(a)).view(SymbolArray) for a in args[0]], *args[1:]]
    elif package not in _PLAIN_PYTHON and not _is_among(callee, _TAKING_LISTS):
        # To SciPy, a tuple may be the coordinates of a point.
        args = [a if type(a) is tuple and package == "scipy" else _as_array(a) for a in args]
        options = {name: _as_array(value) for name, value in options.items()}
    if callee is operator.getitem:  # of np.r_ and the like
        package = package_of(type(args[0]).__module__)

    if not isinstance(callee, np.ufunc) and (formula := _looked_up(FUNCTIONS, callee)):
        return formula(*args, **options)
    if package in _PLAIN_PYTHON or (isinstance(callee, type) and is_users(callee)):
        return callee(*args, **options)
    is_simple = isinstance(callee, types.FunctionType) and callee.__module__.startswith(_SIMPLE)
    if package == "numpy" or _looked_up(FORMULAS, callee) or is_simple:
        with vm.forking(isinstance(owner, np.ndarray | Scalar)):
            return callee(*args, **options)
    if isinstance(owner, SymbolArray) or (isinstance(callee, type) and issubclass(callee, tuple)):
        return callee(*args, **options)
    raise UntraceableError(_calls(callee))


def _method_formula(callee: Any) -> Any:
    """For a library's object that is called, or a method of one."""
    owner = getattr(callee, "__self__", None)
    if owner is None:
        return FUNCTIONS.get(getattr(type(callee), "__call__", None))  # noqa: B004
    return FUNCTIONS.get(getattr(type(owner), getattr(callee, "__name__", ""), None))
