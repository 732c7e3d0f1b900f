"""SciPy's interpolators, and NumPy's polynomials, from their coefficients."""

import itertools
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._support.checks import Floats
from ..symbols import Symbol, UntraceableError, choose, each, holds_symbols, uniform, unwrap
from .tables import as_jumping, entry_at, in_table, search_sorted, sorted_knots, staircase

_HIGHEST_DEGREE = 12
_OUT_OF_BOUNDS = "a value is outside the interpolation range"


def _at_points(function: Callable[[Any], Any], x: Any, axis: int = 0) -> Any:
    """The axes of x stand at `axis` among those of the function's values."""
    x = unwrap(x)
    found = unwrap([function(point) for point in x.flat])
    found = found.reshape(x.shape + found.shape[1:])
    return uniform(np.moveaxis(found, range(x.ndim), range(axis, axis + x.ndim)))


def _by_column(function: Callable[[Floats], Any], table: Any, leading: int = 1) -> Any:
    """The function gets the table's leading axes, for each place on the others."""
    if np.iscomplexobj(table):
        real, imag = (_by_column(function, part, leading) for part in (table.real, table.imag))
        return real + 1j * imag
    if not np.isfinite(table).all():
        raise UntraceableError("its table is not finite")
    shape = table.shape[leading:]
    found = [function(table[(..., *place)].astype(float)) for place in np.ndindex(shape)]
    return uniform(unwrap(found).reshape(shape))


def _horner(coefficients: list[Any], x: Any) -> Any:
    return reduce(lambda total, coefficient: total * x + coefficient, coefficients)


def _pieces(x: Any, breaks: Floats, coefficients: Any) -> Any:
    """As in PPoly: the highest power comes first, and the end pieces go on for ever."""
    inner = sorted_knots(breaks)[1:-1]
    offset = x - staircase(x, inner, breaks[:-1])

    def horner(rows: Floats) -> Any:
        return _horner([staircase(x, inner, row) for row in rows], offset)

    result = _by_column(horner, coefficients, leading=2)
    return result if len(coefficients) > 1 else _with_jumps(result, x, inner)


def _with_jumps(result: Any, x: Any, edges: Floats) -> Any:
    """The same value, in a form that shows it to be discontinuous in x."""
    return each(choose, search_sorted(edges, x, "right") >= 0, result, math.nan)


def _outside(x: Any, ends: Any, inside: Any, below: Any, above: Any) -> Any:
    return each(choose, x < ends[0], below, each(choose, x > ends[-1], above, inside))


def _refuse_outside(x: Any, ends: Any) -> None:
    if isinstance(x, Symbol):
        x.fail_where(lambda: (x < ends[0]) | (x > ends[-1]), ValueError(_OUT_OF_BOUNDS))
    elif not ends[0] <= x <= ends[-1]:
        raise ValueError(_OUT_OF_BOUNDS)


def _taylor_pieces(values: Callable[[Floats, int], Any], breaks: Floats, degree: int) -> Any:
    return np.array([values(breaks[:-1], k) / math.factorial(k) for k in range(degree, -1, -1)])


def _extrapolated(x: Any, breaks: Floats, coefficients: Any, how: Any) -> Any:
    if how == "periodic":
        x = breaks[0] + (x - breaks[0]) % (breaks[-1] - breaks[0])
    value = _pieces(x, breaks, coefficients)
    return value if how else _outside(x, breaks, value, math.nan, math.nan)


def piecewise_polynomial(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    curve = self.derivative(nu) if nu else self
    how = self.extrapolate if extrapolate is None else extrapolate
    return _at_points(lambda v: _extrapolated(v, curve.x, curve.c, how), x, self.axis)


def _spline_pieces(spline: Any, nu: int = 0) -> tuple[Floats, Any]:
    breaks = np.unique(spline.t[spline.k : len(spline.t) - spline.k])

    def values(at: Floats, k: int) -> Any:
        return np.moveaxis(spline(at, k + nu), spline.axis, 0)

    return breaks, _taylor_pieces(values, breaks, max(spline.k - nu, 0))


def b_spline(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    pieces, how = _spline_pieces(self, nu), self.extrapolate if extrapolate is None else extrapolate
    return _at_points(lambda v: _extrapolated(v, *pieces, how), x, self.axis)


def splev(x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    from scipy.interpolate import BSpline

    spline = tck if isinstance(tck, BSpline) else BSpline(tck[0], np.transpose(tck[1]), tck[2])
    breaks, coefficients = _spline_pieces(spline, der)

    def at(v: Any) -> Any:
        if ext == 2:
            _refuse_outside(v, breaks)
        value = _pieces(np.clip(v, breaks[0], breaks[-1]) if ext == 3 else v, breaks, coefficients)
        beyond = 0.0 if ext == 1 else math.nan
        return _outside(v, breaks, value, beyond, beyond) if ext in (1, 2) else value

    return _at_points(at, x, spline.c.ndim - 1)


def univariate_spline(self: Any, x: Any, nu: int = 0, ext: Any = None) -> Any:
    named = {"extrapolate": 0, "zeros": 1, "raise": 2, "const": 3}
    return splev(x, self._eval_args, nu, self.ext if ext is None else named.get(ext, ext))


def surface(self: Any, x: Any, y: Any, dx: int = 0, dy: int = 0, grid: bool = True) -> Any:
    """A spline of two variables, which keeps the value at its edge beyond that."""
    from scipy.interpolate import BSpline

    (tx, ty, c), (kx, ky) = self.tck, self.degrees
    xs, pieces = _spline_pieces(BSpline(tx, c.reshape(len(tx) - kx - 1, -1), kx), dx)
    ys, pieces = _spline_pieces(BSpline(ty, np.moveaxis(pieces, -1, 0), ky), dy)
    cells = pieces.transpose(2, 0, 3, 1)  # the powers of x and of y, and then the cells

    def at(u: Any, v: Any) -> Any:
        place, offsets = 0, []
        for value, breaks in ((u, xs), (v, ys)):
            value, count = np.clip(value, breaks[0], breaks[-1]), len(breaks) - 1
            place = place * count + staircase(value, breaks[1:-1], np.arange(count + 0.0))
            offsets.append(value - staircase(value, breaks[1:-1], breaks[:-1]))
        place = place if isinstance(place, Symbol) else int(place)
        rows = [[entry_at(place, table.ravel().tolist()) for table in row] for row in cells]
        return _horner([_horner(row, offsets[1]) for row in rows], offsets[0])

    if grid:
        x, y = unwrap(x).reshape(-1, 1), unwrap(y).reshape(1, -1)
    return uniform(unwrap(each(at, x, y)))


def interp1d(self: Any, x: Any) -> Any:
    knots, kind = sorted_knots(self.x), self._kind
    table, free = np.moveaxis(self.y, self.axis, 0), isinstance(self.fill_value, str)
    fill = math.nan if free or self.bounds_error else self.fill_value
    below, above = fill if isinstance(fill, tuple) else (fill, fill)
    middles = knots[:-1] / 2 + knots[1:] / 2
    edges = {"previous": knots[1:], "next": np.nextafter(knots[:-1], math.inf)}
    edges |= {"nearest": np.nextafter(middles, math.inf), "nearest-up": middles}

    def at(v: Any) -> Any:
        if self.bounds_error:
            _refuse_outside(v, knots)
        if kind == "linear" and not free and np.size(below) == np.size(above) == 1:
            ends = np.asarray(below).item(), np.asarray(above).item()
            if not np.iscomplexobj(table):
                return _by_column(lambda column: in_table(v, knots, column, *ends), table)
        if kind == "linear":
            slopes = (np.diff(table, axis=0).T / np.diff(knots)).T
            value = _pieces(v, knots, np.array([slopes, table[:-1]]))
        elif kind in edges:
            value = _by_column(lambda column: staircase(v, edges[kind], column), table)
            value = _with_jumps(value, v, edges[kind])
        else:
            breaks, coefficients = _spline_pieces(self._spline)
            shape = coefficients.shape[:2] + table.shape[1:]
            value = _pieces(v, breaks, coefficients.reshape(shape))
            if len(coefficients) == 1:  # whose last piece is the last point alone
                value = each(choose, v >= knots[-1], table[-1], value)
        if free and kind in ("previous", "next"):
            ends = (math.nan, value) if kind == "previous" else (value, math.nan)
            return _outside(v, knots, value, *ends)
        return value if free else _outside(v, knots, value, below, above)

    return _at_points(at, x, self.axis)


def dense_output(self: Any, t: Any) -> Any:
    """Of solve_ivp. Each of its methods has a polynomial a step, which is found from its values."""
    order = np.argsort(self.ts)
    breaks, pieces = self.ts[order], self.interpolants[:: 1 if order[0] == 0 else -1]
    widths = np.diff(breaks)
    nodes = (1 - np.cos(np.linspace(0, np.pi, 2 * _HIGHEST_DEGREE))) / 2
    values = np.array([f(a + h * nodes).T for f, a, h in zip(pieces, breaks, widths, strict=False)])
    values = np.moveaxis(values, 1, 0)  # (nodes, pieces, states)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        powers = np.vander(nodes, degree + 1)
        fit = np.linalg.lstsq(powers, values.reshape(len(nodes), -1), rcond=None)[0]
        misses = np.abs((powers @ fit).reshape(values.shape) - values)
        if (misses <= 1e-12 * np.abs(values).max(axis=(0, 1))).all():
            scales = widths[:, None] ** np.arange(degree, -1, -1)[:, None, None]
            coefficients = fit.reshape(-1, *values.shape[1:]) / scales
            return _at_points(partial(_pieces, breaks=breaks, coefficients=coefficients), t, axis=1)
    raise UntraceableError("its dense output is no polynomial of low degree")


def _on_grid(self: Any, point: Any, method: str) -> Any:
    corners, outside = [], np.False_
    for x, knots in zip(point, map(sorted_knots, self.grid), strict=True):
        if self.bounds_error:
            _refuse_outside(x, knots)
        outside = outside | (x < knots[0]) | (x > knots[-1])
        inner = knots[1:-1]
        cell = staircase(x, inner, np.arange(len(inner) + 1.0))
        part = (x - staircase(x, inner, knots[:-1])) / staircase(x, inner, np.diff(knots))
        nearest = [(as_jumping(cell + (part > 0.5)), 1.0)]
        corners.append(nearest if method == "nearest" else [(cell, 1 - part), (cell + 1, part)])

    def blended(values: Floats) -> Any:
        total, entries = 0.0, values.ravel().tolist()
        for corner in itertools.product(*corners):
            place: Any = 0
            for (cell, _), size in zip(corner, values.shape, strict=True):
                place = place * size + cell
            entry = entry_at(place if isinstance(place, Symbol) else int(place), entries)
            total = total + math.prod(weight for _, weight in corner) * entry
        return total

    value = _by_column(blended, np.asarray(self.values), leading=len(self.grid))
    fill = math.nan if self.bounds_error else self.fill_value
    return value if fill is None else each(choose, outside, fill, value)


def regular_grid(self: Any, xi: Any, method: str | None = None) -> Any:
    if (method := method or self.method) not in ("linear", "nearest"):
        raise UntraceableError(f"it interpolates on a grid by the method {method!r}")
    if isinstance(xi, tuple):
        points = np.stack(np.broadcast_arrays(*map(unwrap, xi)), axis=-1)
    else:
        points = unwrap(xi)
        points = points.reshape(-1, len(self.grid)) if points.ndim < 2 else points
    found = unwrap([_on_grid(self, p, method) for p in points.reshape(-1, len(self.grid))])
    return uniform(found.reshape(points.shape[:-1] + found.shape[1:]))


def interpn(
    points: Any,
    values: Any,
    xi: Any,
    method: str = "linear",
    bounds_error: bool = True,
    fill_value: Any = math.nan,
) -> Any:
    from scipy.interpolate import RegularGridInterpolator

    if holds_symbols(values):
        raise UntraceableError("the values on its grid vary")
    grid: Any = RegularGridInterpolator
    return regular_grid(grid(points, values, method, bounds_error, fill_value), xi)
