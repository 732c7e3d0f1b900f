"""Functions of modules that are slow to import. Each is learnt once the user has imported it."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..symbols import FUNCTIONS, UntraceableError, holds_symbols
from . import interpolators, linear_algebra
from .fourier import learn_transforms
from .linear_algebra import as_matrix
from .sparse import VaryingSparse, learn_sparse
from .special import learn_special

_learnt: set[str] = set()


def learn_imported_modules() -> None:
    for name, learn in _LESSONS.items():
        module = sys.modules.get(name)
        # Another thread may be in the middle of importing it.
        if name not in _learnt and module and not getattr(module.__spec__, "_initializing", False):
            learn(module)
            _learnt.add(name)


def _square(t: Any, duty: Any = 0.5) -> Any:
    wave = np.where(np.mod(t, 2 * math.pi) < duty * 2 * math.pi, 1.0, -1.0)
    return np.where((duty > 1) | (duty < 0), math.nan, wave)


def _sawtooth(t: Any, width: Any = 1.0) -> Any:
    phase = np.mod(t, 2 * math.pi)
    rising = phase / (math.pi * width) - 1
    falling = (math.pi * (width + 1) - phase) / (math.pi * (1 - width))
    wave = np.where(phase < width * 2 * math.pi, rising, falling)
    return np.where((width > 1) | (width < 0), math.nan, wave)


def _chirp(t: Any, f0: Any, t1: Any, f1: Any, method: str = "linear", phi: Any = 0) -> Any:
    if method not in ("linear", "lin", "li"):
        raise UntraceableError(f"its chirp is {method}")
    return np.cos(2 * math.pi * (f0 * t + 0.5 * (f1 - f0) / t1 * t * t) + np.radians(phi))


def _linear(*names: str) -> Callable[[Any], None]:
    def learn(module: Any) -> None:
        FUNCTIONS.update({getattr(module, n): as_matrix(getattr(module, n)) for n in names})

    return learn


def _signal(signal: Any) -> None:
    FUNCTIONS.update({signal.square: _square, signal.sawtooth: _sawtooth, signal.chirp: _chirp})
    _linear("convolve", "convolve2d", "correlate", "correlate2d", "fftconvolve")(signal)


def _solving(function: Callable[..., Any]) -> Callable[..., Any]:
    """With a matrix, or its factors, that must be constant."""

    def call(matrix: Any, *args: Any, **options: Any) -> Any:
        if holds_symbols(matrix) or any(map(holds_symbols, args[:-1])):
            raise UntraceableError(f"the matrix of its {function.__name__} varies")
        return as_matrix(function)(matrix, *args, **options)

    return call


def _linalg(linalg: Any) -> None:
    FUNCTIONS.update(
        {
            linalg.solve: lambda a, b, **hints: linear_algebra.solve(_whole(a, hints), b),
            linalg.inv: linear_algebra.inverse,
            linalg.det: linear_algebra.determinant,
            linalg.norm: linear_algebra.norm,
        }
    )
    for name in ("lu_solve", "cho_solve", "solve_banded", "solve_triangular"):
        FUNCTIONS[getattr(linalg, name)] = _solving(getattr(linalg, name))


def _whole(a: Any, hints: dict[str, Any]) -> Any:
    if set(hints) - {"assume_a", "check_finite"}:
        raise UntraceableError(f"it passes {', '.join(hints)} to solve")
    return a


def _sparse_linalg(linalg: Any) -> None:
    def solve(matrix: Any, sides: Any) -> Any:
        if isinstance(matrix, VaryingSparse):
            return linear_algebra.solve(matrix.toarray(), sides)
        return _solving(linalg.spsolve)(matrix, sides)

    FUNCTIONS[linalg.spsolve] = solve
    FUNCTIONS[linalg.SuperLU.solve] = _solving(linalg.SuperLU.solve)


def _interpolate(module: Any) -> None:
    FUNCTIONS.update(
        {
            module.interp1d.__call__: _of_class(module.interp1d, interpolators.interp1d),
            module.PPoly.__call__: _of_class(module.PPoly, interpolators.piecewise_polynomial),
            module.BSpline.__call__: interpolators.b_spline,
            module.UnivariateSpline.__call__: interpolators.univariate_spline,
            module.RegularGridInterpolator.__call__: interpolators.regular_grid,
            module.BivariateSpline.__call__: interpolators.surface,
            module.BivariateSpline.ev: partial(interpolators.surface, grid=False),
            module.splev: interpolators.splev,
            module.interpn: interpolators.interpn,
        }
    )


def _of_class(owner: type, method: Callable[..., Any]) -> Callable[..., Any]:
    """Other classes inherit the same `__call__`."""

    def call(self: Any, *args: Any, **options: Any) -> Any:
        if not isinstance(self, owner):
            raise UntraceableError(f"it calls a {type(self).__name__}, which cannot be compiled")
        return method(self, *args, **options)

    return call


def _stats(stats: Any) -> None:
    def density(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return np.exp(-0.5 * ((x - loc) / scale) ** 2) / (math.sqrt(2 * math.pi) * scale)

    def below(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return sys.modules["scipy.special"].ndtr((x - loc) / scale)

    for name, formula in (("pdf", density), ("cdf", below)):
        method = _of_class(type(stats.norm), partial(lambda f, _, *a, **k: f(*a, **k), formula))
        FUNCTIONS[getattr(stats.rv_continuous, name)] = method


def _integrate(module: Any) -> None:
    FUNCTIONS[module.OdeSolution.__call__] = interpolators.dense_output


def _substituted(expression: Any, *args: Any) -> Any:
    """SymPy's `subs`, where it leaves a number."""
    sympy, values = sys.modules["sympy"], dict([args] if len(args) == 2 else args[0])
    named = {str(name): value for name, value in values.items()}
    variables = sorted(expression.free_symbols, key=str)
    if not named.keys() >= set(map(str, variables)) or any(map(np.ndim, named.values())):
        raise UntraceableError("its substitution leaves an expression")
    function = sympy.lambdify(variables, expression, ["scipy", "numpy"])
    learn_imported_modules()
    return function(*(named[str(variable)] for variable in variables))


def _sympy(sympy: Any) -> None:
    FUNCTIONS[sympy.Basic.subs] = _substituted


def _pandas(pandas: Any) -> None:
    for kind in (pandas.DataFrame, pandas.Series):
        FUNCTIONS[kind.dot] = lambda table, other: linear_algebra.dot(table.to_numpy(), other)


def _distances(first: Any, second: Any) -> Any:
    return linear_algebra.norm(np.expand_dims(first, 1) - second, axis=-1)


def _spatial(distance: Any) -> None:
    FUNCTIONS[distance.cdist] = _distances
    FUNCTIONS[distance.pdist] = lambda x: _distances(x, x)[np.triu_indices(len(x), 1)]


def _polynomial(module: Any) -> None:
    FUNCTIONS[module.polynomial.polyval] = lambda x, c: np.polyval(c[::-1], x)


_LESSONS: dict[str, Callable[[Any], None]] = {
    **dict.fromkeys(("numpy.fft", "scipy.fft", "scipy.fftpack"), learn_transforms),
    "numpy.polynomial": _polynomial,
    "pandas": _pandas,
    "scipy.spatial.distance": _spatial,
    "scipy.integrate": _integrate,
    "scipy.interpolate": _interpolate,
    "scipy.linalg": _linalg,
    "scipy.ndimage": _linear("convolve", "convolve1d", "correlate", "correlate1d", "laplace"),
    "scipy.signal": _signal,
    "scipy.sparse": learn_sparse,
    "scipy.sparse.linalg": _sparse_linalg,
    "scipy.special": learn_special,
    "scipy.stats": _stats,
    "sympy": _sympy,
}
