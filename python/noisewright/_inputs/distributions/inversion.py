"""A fast sampler for any law that has a cdf: its quantile function, as piecewise polynomials.

Each tail is fitted in its own probability, so the far tails are as accurate as the middle. Only the
cdf and sf are evaluated, since many laws invert them slowly or badly.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _core
from ..._support.checks import Floats

Function = Callable[[Floats], Any]

# A value is right if its tail probability is, to this relative error or to one step of a uniform.
TOLERANCE = 1e-10
_STEP = 2.0**-52
# An error that splitting no longer reduces is the cdf's own, and is accepted up to this size.
_NOISE = 1e-9
_DEGREE = 5
_MOST_PIECES = 400_000
# Even places are interpolated, and odd ones checked.
_PLACES = (1 - np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))) / 2


def tabulate(
    name: str, cdf: Function, sf: Function, landmarks: Floats, *, integer: bool = False
) -> _core.Distribution:
    """`landmarks` are the support's ends with the three quartiles between them.

    For an `integer` law, `cdf` and `sf` are those of its value plus a uniform.
    """
    low, first, median, third, high = landmarks.tolist()
    if not (math.isfinite(third - first) and low <= first <= median <= third <= high):
        raise ValueError(f"{name} must have valid parameters, got the quartiles {landmarks[1:4]}")
    unit = (third - first) or math.ulp(median) * 2**20
    with np.errstate(all="ignore"):
        kinks = np.floor(median) + np.arange(-4096.0, 4096) if integer else np.empty(0)
        lower, upper = (
            _fit_tail(name, tail, _edges(tail, median, direction * unit, end, kinks))
            for tail, direction, end in ((cdf, -1, low), (sf, 1, high))
        )
    return _core.quantile_table(lower, upper, low, high - integer, integer)


def _edges(tail: Function, median: float, unit: float, end: float, kinks: Floats) -> Floats:
    """From where the tail has no probability left that a uniform could reach, in to the median."""
    end = float(np.clip(end, -1e300, 1e300))
    edges, least = [median], 1.0
    for doublings in np.arange(-2, 2100).reshape(-1, 2):
        steps = median + np.ldexp(unit, doublings)
        steps = np.minimum(steps, end) if unit > 0 else np.maximum(steps, end)
        for step, p in zip(steps, tail(steps), strict=True):
            # A tail that rises again has sunk into its own rounding or quadrature error.
            lost = not p <= least or (p == least < _NOISE)
            if not lost:
                edges.append(step)
                least = p
            if lost or p < _STEP / 4 or step == end:
                inside = kinks[(min(edges) < kinks) & (kinks < max(edges))]
                return np.union1d(edges, inside)[:: -1 if unit > 0 else 1]
    raise AssertionError("the doublings cover every float")


def _fit_tail(name: str, tail: Function, edges: Floats) -> Floats:
    """Rows of start, inverse width and coefficients, as the core's QuantileTable takes them."""
    outer, inner = edges[:-1], edges[1:]
    last_error = np.full(outer.size, np.inf)
    beyond = np.zeros((1, _DEGREE + 3))
    beyond[0, 2] = edges[0]
    pieces = [beyond]
    for splits in itertools.count():
        if outer.size == 0:
            break
        x = outer[:, None] + (inner - outer)[:, None] * _PLACES
        x[:, -1] = inner
        p = np.asarray(tail(x.ravel()), dtype=float).reshape(x.shape).clip(0)
        if np.isnan(p).any() or outer.size + sum(map(len, pieces)) > _MOST_PIECES:
            raise ValueError(
                f"{name} must have a cdf accurate enough to invert, got NaN or noise near "
                f"{x[np.isnan(p).any(axis=1).argmax(), 0]}; sample it yourself, and pass the array"
            )
        mass = p[:, -1] - p[:, 0]
        s = (p - p[:, :1]) / mass[:, None]
        coefficients = _interpolate(s[:, ::2], _PLACES[::2])
        fitted = sum(coefficients[:, [k]] * s[:, 1::2] ** k for k in range(_DEGREE + 1))
        misfit = np.abs(fitted - _PLACES[1::2]).max(axis=1)
        # A polynomial that fails altogether gives way to a straight line.
        failed = ~(misfit < 0.05) | ~(np.diff(s, axis=1) > 0).all(axis=1)
        coefficients[failed] = np.eye(_DEGREE + 1)[1]
        steepest = (np.diff(p, axis=1) / np.diff(_PLACES)).max(axis=1)
        error = np.where(failed, np.abs(mass), misfit * steepest)

        small, large = np.sort(np.abs([outer, inner]), axis=0)
        wide = (np.sign(outer) * np.sign(inner) >= 0) & (large > 4 * small) & (large > 1e-300)
        geometric = (
            np.sqrt(np.maximum(small, large * 2.0**-8)) * np.sqrt(large) * np.sign(outer + inner)
        )
        middle = np.where(wide, geometric, outer / 2 + inner / 2)
        # Rounding of the values themselves sets a floor under the error.
        rounding = 4 * np.spacing(large) / np.abs(inner - outer) * np.abs(mass)
        done = error <= np.maximum(TOLERANCE * p[:, 0], _STEP) + rounding
        # Noise stays in both halves of a piece, where a kink or a steep tail stays in one.
        in_both = np.minimum(error, np.roll(error, error.size // 2))
        stalled = (splits >= 3) & (in_both > last_error / 6) & (error < _NOISE)
        done |= stalled | (large < 1e-300)

        coefficients *= (inner - outer)[:, None]
        coefficients[:, 0] = outer
        rows = np.column_stack([p[:, 0], 1 / mass, coefficients])
        pieces.append(rows[done & (mass > 1e-300)])
        last_error = np.tile(np.where(wide, np.inf, error)[~done], 2)
        outer, inner = (
            np.append(outer[~done], middle[~done]),
            np.append(middle[~done], inner[~done]),
        )
    table = np.concatenate(pieces)
    table = table[np.argsort(table[:, 0], kind="stable")]
    # Where noise has left a gap after a piece, the piece is stretched over it, not extrapolated.
    table[:, 1] = np.minimum(table[:, 1], 1 / np.diff(table[:, 0], append=0.5).clip(0))
    return table


def _interpolate(s: Floats, y: Floats) -> Floats:
    """For each row of s, the coefficients of the polynomial through (s, y), constant term first."""
    differences = np.tile(y, (len(s), 1))
    for order in range(1, _DEGREE + 1):
        differences[:, order:] = np.diff(differences[:, order - 1 :]) / (
            s[:, order:] - s[:, :-order]
        )
    coefficients = np.zeros_like(differences)
    for k in range(_DEGREE, -1, -1):
        coefficients = np.roll(coefficients, 1, axis=1) - s[:, [k]] * coefficients
        coefficients[:, 0] += differences[:, k]
    return coefficients
