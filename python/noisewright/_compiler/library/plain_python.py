"""Python's own functions of numbers: the built-in ones, and those of math, cmath and bisect."""

import bisect
import cmath
import math
import statistics
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..graph import Graph, depth_first
from ..symbols import (
    COMPLEX,
    FUNCTIONS,
    NUMBERS,
    PYTHON_KINDS,
    Scalar,
    Symbol,
    choose,
    common_kind,
    complex_from,
    converted,
    of_rank,
    rank_of,
)
from .functions import as_array, in_order
from .tables import search_sorted

# Of finite operands, these give no NaN.
_TOTAL = frozenset(
    {"input", "add", "subtract", "multiply", "negative", "absolute", "minimum", "maximum", "where"}
    | {"sin", "cos", "tanh", "exp", "floor", "ceil", "trunc", "rint", "sign"}
    | {"less", "less_equal", "equal", "not_equal"}
)
_LARGEST_EXPONENT = math.log(np.finfo(float).max)
# Where the math module raises a ValueError.
_OUTSIDE_DOMAIN: dict[str, Callable[..., Any]] = {
    "sqrt": lambda x: x < 0,
    **dict.fromkeys(("log", "log2", "log10"), lambda x: x <= 0),
    "log1p": lambda x: x <= -1,
    **dict.fromkeys(("asin", "acos"), lambda x: abs(x) > 1),
    "acosh": lambda x: x < 1,
    "atanh": lambda x: abs(x) >= 1,
    "fmod": lambda x, y: y == 0,
    "pow": lambda x, y: (x < 0) & (y % 1 != 0) | (x == 0) & (y < 0),
    **dict.fromkeys(("gamma", "lgamma"), lambda x: (x <= 0) & (x % 1 == 0)),
}
_OVERFLOWING = ("exp", "expm1", "sinh", "cosh")
_AS_IN_NUMPY = (
    "sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fabs fmod copysign "
    "degrees radians isnan isinf isfinite"
)
_RENAMED = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_RENAMED |= {"asinh": "arcsinh", "acosh": "arccosh", "atanh": "arctanh", "pow": "power"}


def _number(value: Any) -> Any:
    """An array of one element counts as a number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        return value.flat[0]
    if not isinstance(value, NUMBERS):
        raise TypeError(f"must be a number, not {type(value).__name__}")
    return value


def _as_builtin(rank: int, value: Any) -> Any:
    value = of_rank(_number(value), rank)
    return value.marked(PYTHON_KINDS[rank]) if isinstance(value, Symbol) else value


as_float, as_int = partial(_as_builtin, 2), partial(_as_builtin, 1)


def _of_math(name: str, formula: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any) -> Any:
        values = [converted(_number(a), float) for a in args]
        result = formula(*values)
        if name in _OUTSIDE_DOMAIN:
            outside = partial(_OUTSIDE_DOMAIN[name], *values)
            result.fail_where(outside, ValueError("math domain error"))
        if name in _OVERFLOWING:
            size = abs(values[0]) if name.endswith("h") else values[0]
            result.fail_where(lambda: size > _LARGEST_EXPONENT, OverflowError("math range error"))
        return _as_builtin(rank_of(result), result)

    return call


def _log(x: Any, base: Any = None) -> Any:
    def natural(value: Any) -> Any:
        return _of_math("log", np.log)(value) if isinstance(value, Scalar) else math.log(value)

    return natural(_number(x)) if base is None else natural(_number(x)) / natural(base)


def _may_be_nan(graph: Graph, number: int) -> bool:
    for op, args, data, _ in (graph.nodes[n] for n in _nearby(graph, number)):
        by_constant = op == "divide" and graph.value(args[1])
        if not (math.isfinite(data) if op == "constant" else op in _TOTAL or by_constant):
            return True
    return False


def _nearby(graph: Graph, number: int) -> list[int]:
    """An earlier min or max has been looked at already, which keeps a long chain of them cheap."""
    nodes = graph.nodes
    return depth_first(
        [number], lambda n: () if nodes[n].op in ("minimum", "maximum") else nodes[n].args
    )


def _extreme(pick: np.ufunc, builtin: Callable[..., Any], *args: Any, **options: Any) -> Any:
    values = list(args[0]) if len(args) == 1 else list(args)
    if options or not all(np.size(v) == 1 and not isinstance(v, tuple | list) for v in values):
        return builtin(*args, **options)

    def better(best: Any, other: Any) -> Any:
        result, new = pick(best, other), _number(other)
        # Python keeps the earlier one unless the later one beats it, which NaN never does.
        if isinstance(new, Symbol) and _may_be_nan(new.graph, new.number):
            result = np.where(new == new, result, best)
        return result.marked(common_kind([best, other])) if isinstance(result, Symbol) else result

    return reduce(better, values) if values else builtin(values)


def _round(x: Any, ndigits: int | None = None) -> Any:
    return as_int(np.rint(x)) if ndigits is None else np.round(x, ndigits).marked(x.kind)


def _any(values: Iterable[Any]) -> Any:
    return _as_builtin(0, reduce(np.logical_or, map(_truth, values), False))


def _all(values: Iterable[Any]) -> Any:
    return _as_builtin(0, reduce(np.logical_and, map(_truth, values), True))


def _truth(value: Any) -> Any:
    return of_rank(value, 0) if isinstance(value, Scalar) else bool(value)


def _sorted(values: Any, *, key: Any = None, reverse: bool = False) -> list[Any]:
    values = list(values)
    if key is not None or not all(isinstance(value, NUMBERS) for value in values):
        return sorted(values, key=key, reverse=reverse)
    return in_order(values)[:: -1 if reverse else 1]


def _complex(real: Any = 0.0, imag: Any = 0.0) -> Any:
    return complex_from(real.real - imag.imag, real.imag + imag.real)


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    allowed = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return _as_builtin(0, choose(np.equal(a, b), True, abs(a - b) <= allowed))


def _length(*parts: Any) -> Any:
    return np.hypot(*parts) if len(parts) == 2 else np.sqrt(sum(x * x for x in parts))


def _of_complex(ufunc: np.ufunc, z: Any) -> Any:
    return ufunc(of_rank(z, COMPLEX))


_MATH: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split() if hasattr(math, name)},
    **{name: getattr(np, other) for name, other in _RENAMED.items()},
    **{name: partial(Symbol.apply, op=name) for name in ("erf", "erfc", "gamma")},
    "lgamma": partial(Symbol.apply, op="gammaln"),
    "hypot": _length,
    "remainder": lambda x, y: x - y * np.rint(x / y),
}
FUNCTIONS.update({getattr(math, name): _of_math(name, f) for name, f in _MATH.items()})
FUNCTIONS.update(
    {
        getattr(cmath, name): partial(_of_complex, getattr(np, name))
        for name in ("exp", "log", "sqrt", "sin", "cos", "sinh", "cosh", "tanh")
    }
)
FUNCTIONS.update(
    {
        float: as_float,
        int: as_int,
        bool: partial(_as_builtin, 0),
        complex: _complex,
        round: _round,
        divmod: lambda a, b: (a // b, a % b),
        min: partial(_extreme, np.minimum, min),
        max: partial(_extreme, np.maximum, max),
        any: _any,
        all: _all,
        sorted: _sorted,
        math.log: _log,
        math.floor: lambda x: as_int(np.floor(x).marked(int)),
        math.ceil: lambda x: as_int(np.ceil(x).marked(int)),
        math.factorial: lambda n: as_int(np.rint((n + 1).apply("gamma"))),
        math.trunc: as_int,
        math.modf: lambda x: (as_float(x - np.trunc(x)), as_float(np.trunc(x))),
        math.fsum: lambda values: as_float(sum(values)),
        math.dist: lambda p, q: as_float(_length(*(a - b for a, b in zip(p, q, strict=True)))),
        math.isclose: _is_close,
        cmath.phase: lambda z: as_float(np.angle(z)),
        cmath.polar: lambda z: (as_float(abs(z)), as_float(np.angle(z))),
        cmath.rect: lambda r, phi: complex_from(r * np.cos(phi), r * np.sin(phi)),
        statistics.mean: lambda values: sum(values) / len(values),
        statistics.fmean: lambda values: sum(values) / len(values),
        bisect.bisect_left: lambda a, x: as_int(search_sorted(a, x, "left")),
        bisect.bisect_right: lambda a, x: as_int(search_sorted(a, x, "right")),
    }
)
for _kind in (np.float64, np.float32, np.int64, np.int32, np.bool_, np.complex128):
    FUNCTIONS[_kind] = partial(lambda kind, value: as_array(value, kind), _kind)
