"""Continuous laws from small samples (Farhadzadeh, Farzaliyev and Muradaliyev)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.public import public
from .base import Distribution, no_probability

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

METHODS = ("from_zero", "interior", "extended")
Bounds = tuple[float | None, float | None]


class _PiecewiseLinear(Distribution):
    """A quantile function through `knots` at equal steps, between two of its probabilities."""

    knots: Floats
    _window = (0.0, 1.0)

    def _make_sampler(self) -> _core.Distribution:
        return _core.piecewise_linear(self.knots, *self._window)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        """The values and the cumulative probabilities at which the quantile function bends."""
        start, stop = self._window
        levels = np.linspace(0, 1, self.knots.size)
        kept = np.concatenate([[start], levels[(start < levels) & (levels < stop)], [stop]])
        return np.interp(kept, levels, self.knots), (kept - start) / (stop - start)

    def _restricted(self, low: float, high: float) -> Distribution:
        start = (
            1
            - _share_up_to(-self._corners[0][::-1], 1 - self._corners[1][::-1], np.array([-low]))[0]
        )
        stop = self._cdf(np.array([high]))[0]
        if not start < stop:
            raise no_probability(self, low, high)
        # Knots beyond the cut stay as they are, so that the segments keep their slopes.
        return _Window(self.knots, float(start), float(stop))

    def _pdf(self, x: Floats) -> Any:
        values, levels = self._corners
        widths = np.diff(values)
        starts, heights = values[:-1][widths > 0], np.diff(levels)[widths > 0] / widths[widths > 0]
        return np.where(
            x <= values[-1], np.append(0, heights)[np.searchsorted(starts, x, "right")], 0
        )

    def _cdf(self, x: Floats) -> Any:
        return _share_up_to(*self._corners, x)

    def _sf(self, x: Floats) -> Any:
        values, levels = self._corners
        return _share_up_to(values, 1 - levels, x)

    def _ppf(self, x: Floats) -> Any:
        values, levels = self._corners
        return np.interp(x, levels, values)

    def _isf(self, x: Floats) -> Any:
        values, levels = self._corners
        return np.interp(x, 1 - levels[::-1], values[::-1])

    def mean(self) -> float:
        values, levels = self._corners
        return float(values[0] + np.diff(levels) @ (values[:-1] / 2 + values[1:] / 2 - values[0]))

    def var(self) -> float:
        values, levels = self._corners
        return float(np.diff(levels) @ _mean_squares(values - self.mean()))


class _Window(_PiecewiseLinear):
    def __init__(self, knots: Floats, start: float, stop: float) -> None:
        self._freeze(knots=knots, start=start, stop=stop)
        vars(self)["_window"] = start, stop


def _share_up_to(values: Floats, levels: Floats, x: Floats) -> Floats:
    """Interpolation that is continuous from the right where values repeat."""
    right = np.searchsorted(values, x, "right")
    left, inside = (right - 1).clip(0), (right > 0) & (right < values.size)
    right = right.clip(max=values.size - 1)
    fraction = np.divide(
        x - values[left], values[right] - values[left], out=np.zeros(x.shape), where=inside
    )
    return np.asarray(levels[left] + fraction * (levels[right] - levels[left]))


def _mean_squares(knots: Floats) -> Floats:
    """Of a value that is uniform between each pair of neighbours."""
    left, right = knots[..., :-1], knots[..., 1:]
    return (left * left + left * right + right * right) / 3


@public
class Empirical(_PiecewiseLinear):
    """A continuous law from a sample: the quantile function is linear between equally likely knots.

    Tied values become atoms, which `cdf` includes and `pdf` leaves out.

    Parameters
    ----------
    data : array_like, shape (n,)
    method : {"extended", "from_zero", "interior"}
        The knots are the sorted data, with a lower and an upper bound ("extended"), with 0
        ("from_zero"), or alone ("interior"). For small n the last two are biased: low in the
        mean, and narrow.
    bounds : (low, high), optional
        The ends of "extended". One that is None or infinite is chosen so that the law keeps the
        data's mean and sample variance as nearly as it can, while it still reaches past the data
        and never turns positive data negative.

    Attributes
    ----------
    data : ndarray
        The observations, sorted.
    knots : ndarray

    Examples
    --------
    >>> repair = nw.Empirical([4.0, 2.5, 9.0, 6.5], bounds=(0, 12))
    >>> repair.ppf([0, 0.2, 0.5, 1])
    array([ 0.  ,  2.5 ,  5.25, 12.  ])
    """

    data: Floats
    method: str
    bounds: Bounds | None

    def __init__(
        self, data: ArrayLike, *, method: str = "extended", bounds: Bounds | None = None
    ) -> None:
        ordered = np.sort(check.vector("data", check.finite_array("data", data)))
        method = check.choice("method", method, METHODS)
        bounds = checked_bounds(bounds, ordered)
        if method == "from_zero" and ordered[0] < 0:
            raise ValueError(f"data must not be negative for method='from_zero', got {ordered[0]}")
        with np.errstate(over="ignore", invalid="ignore"):
            knots = knots_of(ordered, method, bounds)
            if not np.isfinite(knots[-1] - knots[0]):
                raise ValueError(
                    f"data must span less than a float can, got {ordered[0]} to {ordered[-1]}"
                )
        self._freeze(data=check.frozen_copy(ordered), method=method, bounds=bounds)
        vars(self)["knots"] = check.frozen_copy(knots)


def checked_bounds(bounds: Any, ordered: Floats) -> Bounds | None:
    if bounds is None:
        return None
    if not np.iterable(bounds) or len(ends := list(bounds)) != 2:
        raise ValueError(f"bounds must be (low, high), got {check.brief(bounds)}")
    low = -math.inf if ends[0] is None else check.number("bounds[0]", ends[0])
    high = math.inf if ends[1] is None else check.number("bounds[1]", ends[1])
    if not low <= ordered.min() <= ordered.max() <= high:
        raise ValueError(
            f"bounds must enclose the data, {ordered.min()} to {ordered.max()}, got {low, high}"
        )
    return None if math.isinf(low) else low, None if math.isinf(high) else high


def knots_of(ordered: Floats, method: str, bounds: Bounds | None) -> Floats:
    """For sorted samples along the last axis."""
    if method == "interior":
        return ordered if ordered.shape[-1] > 1 else np.repeat(ordered, 2, axis=-1)
    if method == "from_zero":
        return np.concatenate([np.zeros_like(ordered[..., :1]), ordered], axis=-1)
    low, high = _end_knots(ordered, *(bounds or (None, None)))
    return np.concatenate([low, ordered, high], axis=-1)


def _end_knots(ordered: Floats, low: float | None, high: float | None) -> tuple[Floats, Floats]:
    """Ends at equal distances from the mean keep the mean. The distance is set by the variance.

    Each end lies at least a quarter of the mean gap beyond the data, and does not cross zero.
    """
    count, first, last = ordered.shape[-1], ordered[..., :1], ordered[..., -1:]
    # In units of the range, about the mean.
    unit = np.where(last > first, last - first, 1)
    centre = first + unit * ((ordered - first) / unit).mean(axis=-1, keepdims=True)
    z = (ordered - centre) / unit
    floor = np.where(first >= 0, 0, -np.inf) if low is None else np.full_like(first, low)
    ceiling = np.where(last <= 0, 0, np.inf) if high is None else np.full_like(last, high)
    z_floor, z_ceiling = (floor - centre) / unit, (ceiling - centre) / unit
    margin = np.where(last > first, 0.25 / max(count - 1, 1), 0)

    def ends(distance: Floats) -> tuple[Floats, Floats]:
        below = np.maximum(np.minimum(-distance, z[..., :1] - margin), z_floor)
        above = np.minimum(np.maximum(distance, z[..., -1:] + margin), z_ceiling)
        return below if low is None else z_floor, above if high is None else z_ceiling

    inner_sum = (z[..., :-1] + z[..., 1:]).sum(axis=-1, keepdims=True) / 2
    inner_squares = _mean_squares(z).sum(axis=-1, keepdims=True)
    wanted = (z * z).sum(axis=-1, keepdims=True) / max(count - 1, 1)
    # Once one end is held at its limit, moving the other would only shift the mean.
    short, far = np.zeros_like(first), np.minimum(np.minimum(-z_floor, z_ceiling), 4.0)
    for _ in range(60):
        middle = (short + far) / 2
        below, above = ends(middle)
        outer = np.concatenate([below, z[..., :1], z[..., -1:], above], axis=-1)
        mean = (inner_sum + outer.sum(axis=-1, keepdims=True) / 2) / (count + 1)
        squares = inner_squares + _mean_squares(outer)[..., ::2].sum(axis=-1, keepdims=True)
        too_narrow = squares / (count + 1) - mean * mean < wanted
        short, far = np.where(too_narrow, middle, short), np.where(too_narrow, far, middle)
    below, above = (centre + unit * end for end in ends(short))
    return (
        np.clip(below, floor, first) if low is None else floor,
        np.clip(above, last, ceiling) if high is None else ceiling,
    )
