"""NumPy's ufuncs in terms of the core's operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..symbols import FORMULAS, REAL, Symbol, rank_of

_LARGEST_UNROLLED_POWER = 16

_IN_THE_CORE = (
    "negative absolute sign sqrt cbrt floor ceil trunc rint exp exp2 expm1 log log2 log10 log1p "
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh subtract divide "
    "arctan2 hypot fmod copysign minimum maximum less less_equal equal not_equal"
)


def _direct(op: str) -> Callable[..., Symbol]:
    return lambda x, *others: x.apply(op, *others)


def _add(x: Symbol, y: Symbol) -> Symbol:
    return _either(x, y) if x.boolean and y.boolean else x.apply("add", y)


def _multiply(x: Symbol, y: Symbol) -> Symbol:
    product = x.apply("multiply", y)
    return product.marked(np.bool_) if x.boolean and y.boolean else product


def _either(x: Symbol, y: Symbol) -> Symbol:
    return x.as_boolean().apply("maximum", y.as_boolean()).marked(np.bool_)


def _both(x: Symbol, y: Symbol) -> Symbol:
    return _multiply(x.as_boolean(), y.as_boolean())


def _differ(x: Symbol, y: Symbol) -> Symbol:
    return x.as_boolean().apply("not_equal", y.as_boolean())


def _negate(x: Symbol) -> Symbol:
    return x.apply("equal", 0)


def _bitwise(formula: Callable[..., Symbol]) -> Callable[..., Symbol]:
    def on_booleans(*values: Symbol) -> Symbol:
        if not all(value.boolean for value in values):
            values[0].refuse("it uses & | ^ or ~ on numbers; put each comparison in brackets")
        return formula(*values)

    return on_booleans


def _bitwise_and(x: Symbol, y: Symbol) -> Symbol:
    mask = int(y.known or 0)
    if rank_of(x) < REAL and not y.boolean and mask > 0 and mask & (mask + 1) == 0:
        return _remainder(x, y + 1)
    return _bitwise(_both)(x, y)


def _invert(x: Symbol) -> Any:
    return _bitwise(_negate)(x) if x.boolean or rank_of(x) == REAL else -1 - x


def _power(x: Symbol, y: Symbol) -> Any:
    exponent = y.graph.value(y.number)
    if exponent == 0.5:
        return x.apply("sqrt")
    if exponent is None or not exponent.is_integer() or abs(exponent) > _LARGEST_UNROLLED_POWER:
        return x.apply("power", y)
    graph = x.graph
    one = graph.constant(1.0)
    number = x.number if exponent else one
    for digit in f"{abs(int(exponent)):b}"[1:]:
        number = graph.apply("multiply", number, number)
        number = graph.apply("multiply", number, x.number) if digit == "1" else number
    result = Symbol(graph, number)
    return result if exponent >= 0 else 1 / result


def _wraps_round(rest: Any, y: Any) -> Any:
    return (rest != 0) & ((rest < 0) != (y < 0))


def _remainder(x: Symbol, y: Symbol) -> Symbol:
    rest = x.apply("fmod", y)
    return _wraps_round(rest, y).select(rest + y, rest).apply("copysign", y)  # type: ignore[no-any-return]


def _floor_divide(x: Any, y: Any) -> Any:
    rest = np.fmod(x, y)
    whole = np.rint((x - rest) / y) - _wraps_round(rest, y)
    return (y == 0).select(x / y, whole)


def _log_add_exp(x: Any, y: Any) -> Any:
    return (x == y).select(x + math.log(2), np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))))


def _skipping_nan(op: str) -> Callable[[Any, Any], Any]:
    return lambda x, y: (x != x).select(y, (y != y).select(x, x.apply(op, y)))


_FORMULAS: dict[np.ufunc, Callable[..., Any]] = {
    **{getattr(np, op): _direct(op) for op in _IN_THE_CORE.split()},
    np.add: _add,
    np.multiply: _multiply,
    np.power: _power,
    np.float_power: _power,
    np.remainder: _remainder,
    np.floor_divide: _floor_divide,
    np.logaddexp: _log_add_exp,
    np.fmin: _skipping_nan("minimum"),
    np.fmax: _skipping_nan("maximum"),
    np.positive: lambda x: x,
    np.conjugate: lambda x: x,
    np.fabs: _direct("absolute"),
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1 / x,
    np.deg2rad: lambda x: x * (math.pi / 180),
    np.radians: lambda x: x * (math.pi / 180),
    np.rad2deg: lambda x: x * (180 / math.pi),
    np.degrees: lambda x: x * (180 / math.pi),
    np.heaviside: lambda x, at_zero: (x == 0).select(at_zero, np.maximum(np.sign(x), 0)),
    np.greater: lambda x, y: y < x,
    np.greater_equal: lambda x, y: y <= x,
    np.isnan: lambda x: x != x,
    np.isinf: lambda x: abs(x) == math.inf,
    np.isfinite: lambda x: abs(x) < math.inf,
    np.signbit: lambda x: np.copysign(1, x) < 0,
    np.logical_and: _both,
    np.logical_or: _either,
    np.logical_xor: _differ,
    np.logical_not: _negate,
    np.bitwise_and: _bitwise_and,
    np.bitwise_or: _bitwise(_either),
    np.bitwise_xor: _bitwise(_differ),
    np.invert: _invert,
}
FORMULAS.update(_FORMULAS)
