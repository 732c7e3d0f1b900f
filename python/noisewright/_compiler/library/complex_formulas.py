"""NumPy's ufuncs of complex numbers, in terms of their parts. An operand may also be real."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..symbols import COMPLEX_FORMULAS, Symbol, choose, complex_from

_LARGEST_UNROLLED_POWER = 16


def _constant(x: Any) -> Any:
    return x.known if isinstance(x, Symbol) else x


def _times(a: Any, b: Any) -> Any:
    """A part that is exactly zero, as in 2j or a real number, costs nothing."""
    for factor, other in ((_constant(a), b), (_constant(b), a)):
        if factor in (0, -1):
            return -other if factor else 0.0
    return a * b


def _multiply(x: Any, y: Any) -> Any:
    return complex_from(
        _times(x.real, y.real) - _times(x.imag, y.imag),
        _times(x.real, y.imag) + _times(x.imag, y.real),
    )


def _squared_size(x: Any) -> Any:
    return _times(x.real, x.real) + _times(x.imag, x.imag)


def _divide(x: Any, y: Any) -> Any:
    if _constant(y.imag) != 0:
        x, y = _multiply(x, _conjugate(y)), _squared_size(y)
    return complex_from(np.divide(x.real, y.real), np.divide(x.imag, y.real))


def _conjugate(x: Any) -> Any:
    return complex_from(x.real, -x.imag)


def _absolute(x: Any) -> Any:
    return np.sqrt(_squared_size(x))


def _exp(x: Any) -> Any:
    size = np.exp(x.real)
    return complex_from(size * np.cos(x.imag), size * np.sin(x.imag))


def _log(x: Any) -> Any:
    return complex_from(np.log(np.hypot(x.real, x.imag)), np.arctan2(x.imag, x.real))


def _sqrt(x: Any) -> Any:
    larger = np.sqrt((np.hypot(x.real, x.imag) + abs(x.real)) / 2)
    smaller = choose(larger == 0, 0.0, abs(x.imag) / (2 * larger))
    real, imag = choose(x.real < 0, smaller, larger), choose(x.real < 0, larger, smaller)
    return complex_from(real, np.copysign(imag, x.imag))


def _power(x: Any, y: Any) -> Any:
    exponent = _constant(y.real) if _constant(y.imag) == 0 else None
    if exponent == 0.5:
        return _sqrt(x)
    if exponent is None or exponent % 1 or abs(exponent) > _LARGEST_UNROLLED_POWER:
        return choose(x == 0, 0j, _exp(_multiply(y, _log(x))))
    result: Any = 1 + 0j
    for digit in f"{abs(int(exponent)):b}":
        result = result * result * x if digit == "1" else result * result
    return result if exponent >= 0 else 1 / result


def _sinh(x: Any) -> Any:
    return complex_from(np.sinh(x.real) * np.cos(x.imag), np.cosh(x.real) * np.sin(x.imag))


def _cosh(x: Any) -> Any:
    return complex_from(np.cosh(x.real) * np.cos(x.imag), np.sinh(x.real) * np.sin(x.imag))


_FORMULAS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: lambda x, y: complex_from(x.real + y.real, x.imag + y.imag),
    np.subtract: lambda x, y: complex_from(x.real - y.real, x.imag - y.imag),
    np.negative: lambda x: complex_from(-x.real, -x.imag),
    np.positive: lambda x: x,
    np.multiply: _multiply,
    np.square: lambda x: _multiply(x, x),
    np.divide: _divide,
    np.reciprocal: lambda x: _divide(1.0, x),
    np.power: _power,
    np.conjugate: _conjugate,
    np.absolute: _absolute,
    np.exp: _exp,
    np.log: _log,
    np.sqrt: _sqrt,
    np.sinh: _sinh,
    np.cosh: _cosh,
    np.tanh: lambda x: _sinh(x) / _cosh(x),
    np.sin: lambda x: -1j * _sinh(1j * x),
    np.cos: lambda x: _cosh(1j * x),
    np.equal: lambda x, y: np.equal(x.real, y.real) & np.equal(x.imag, y.imag),
    np.not_equal: lambda x, y: np.not_equal(x.real, y.real) | np.not_equal(x.imag, y.imag),
    np.isnan: lambda x: np.isnan(x.real) | np.isnan(x.imag),
    np.isfinite: lambda x: np.isfinite(x.real) & np.isfinite(x.imag),
}
COMPLEX_FORMULAS.update(_FORMULAS)
