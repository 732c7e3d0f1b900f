"""Rosenblatt-Parzen density estimates with a normal kernel, from values or from counts."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Floats, Integers

_NODES_PER_BANDWIDTH = 32
_REACH = 7 * _NODES_PER_BANDWIDTH  # where the kernel is cut off, at 2e-11 of its peak
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# A normal law this wide, in grid spacings, keeps its mass on the grid to 0.2%.
RESOLVED_WIDTH = 0.6
_ROUNDING_PROBES, _FEWEST_LEVELS = 2000, 3

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)


class Row(ABC):
    """The finite values of a sample."""

    count: int

    @abstractmethod
    def _value_at(self, ranks: Integers) -> Floats: ...

    @abstractmethod
    def masses(self, nodes: Floats) -> Floats:
        """How many values fall to each of these sorted nodes. None comes from outside them."""

    def quantiles(self, p: Floats) -> Floats:
        if self.count == 0:
            return np.full(p.shape, np.nan)
        position = p * (self.count - 1)
        below = position.astype(np.int64)
        above = np.minimum(below + 1, self.count - 1)
        return _between(self._value_at(below), self._value_at(above), position - below)


class Values(Row):
    def __init__(self, values: Floats) -> None:
        ordered = np.sort(values)
        first, stop = np.searchsorted(ordered, -np.inf, "right"), np.searchsorted(ordered, np.inf)
        self._sorted = ordered[first:stop]
        self.count = self._sorted.size

    def _value_at(self, ranks: Integers) -> Floats:
        return self._sorted[ranks]

    def masses(self, nodes: Floats) -> Floats:
        # Linear binning: each value is shared between the nodes on either side of it.
        cuts = np.searchsorted(self._sorted, nodes)
        counts = np.diff(cuts)
        filled = np.flatnonzero(counts)
        offsets = self._sorted[cuts[0] : cuts[-1]] - np.repeat(nodes[:-1], counts)
        upper = np.zeros(nodes.size)
        if filled.size:
            sums = np.add.reduceat(offsets, cuts[filled] - cuts[0])
            upper[filled + 1] = sums / np.diff(nodes)[filled]
        upper[:-1] += counts - upper[1:]
        return upper


class Binned(Row):
    """Takes the values in a bin to be evenly spread over it."""

    def __init__(self, edges: Floats, counts: Integers, minimum: float, maximum: float) -> None:
        filled = np.flatnonzero(counts)
        self._lows = np.maximum(np.append(-np.inf, edges)[filled], minimum)
        self._highs = np.minimum(np.nextafter(np.append(edges, np.inf)[filled], -np.inf), maximum)
        self._counts = counts[filled]
        self._through = np.cumsum(self._counts)
        self.count = int(counts.sum())

    def _value_at(self, ranks: Integers) -> Floats:
        bins = np.searchsorted(self._through, ranks, "right")
        fraction = 1 - (self._through[bins] - ranks - 0.5) / self._counts[bins]
        fraction[ranks == 0], fraction[ranks == self.count - 1] = 0, 1
        return _between(self._lows[bins], self._highs[bins], fraction)

    def count_above(self, values: Floats) -> Floats:
        if not self.count:
            return np.zeros(values.shape)
        bins = np.maximum(np.searchsorted(self._lows, values, "right") - 1, 0)
        low, high = self._lows[bins], self._highs[bins]
        with np.errstate(all="ignore"):
            inside = np.where(values >= high, 0, (high / 2 - values / 2) / (high / 2 - low / 2))
        return np.asarray(self.count - self._through[bins] + self._counts[bins] * inside.clip(0, 1))

    def masses(self, nodes: Floats) -> Floats:
        corners = np.column_stack([self._lows, self._highs]).ravel()
        totals = np.column_stack([self._through - self._counts, self._through]).ravel()
        cuts = np.concatenate([nodes[:1], nodes[:-1] / 2 + nodes[1:] / 2, nodes[-1:]])
        return np.asarray(np.diff(np.interp(cuts, corners, totals)))


def _between(low: Floats, high: Floats, fraction: Floats) -> Floats:
    """Exact at both ends and for equal values, and free of overflow."""
    near_low = fraction < 0.5
    steps = np.where(near_low, fraction, fraction - 1) * 2
    return np.asarray(np.where(near_low, low, high) + steps * (high / 2 - low / 2))


def robust_scale(row: Row) -> float:
    """The deviation of a normal law with these quartiles, or wider quantiles where they tie."""
    tails = np.array([0.25, 0.1, 0.01, 0.0])
    normal_quantiles = np.array([0.6745, 1.2816, 2.3263, 3.0])
    scales = (row.quantiles(1 - tails) / 2 - row.quantiles(tails) / 2) / normal_quantiles
    return next((float(scale) for scale in scales if scale > 0), 0.0)


def plug_in_bandwidth(row: Row) -> float:
    """Sheather and Jones's (1991) bandwidth, from the bulk alone. Zero if all values are equal."""
    scale, count = robust_scale(row), row.count
    if scale == 0:
        return 0.0
    # From here on lengths are in units of the scale.
    lattice, spacing = np.linspace(-6, 6, 4096, retstep=True)
    median = float(row.quantiles(np.array([0.5]))[0])
    shares = row.masses(median + scale * lattice) / count
    # Quartiles overstate the width of a flat or a two-peaked law.
    spread = min(1.0, math.sqrt(max(float(shares @ lattice**2 - (shares @ lattice) ** 2), 0.01)))
    pairs = np.fft.irfft(np.abs(np.fft.rfft(shares, 2 * lattice.size)) ** 2)[: lattice.size]
    pairs[1:] *= 2

    def roughness(width: float, hermite: list[int]) -> float:
        """The integral of a squared derivative of the density, smoothed to this width."""
        z = (np.arange(min(int(8 * width / spacing), pairs.size)) * (spacing / width)) ** 2
        total = np.sum(pairs[: z.size] * np.polyval(hermite, z) * np.exp(-z / 2))
        return float(abs(total)) / _ROOT_TWO_PI / width ** (2 * len(hermite) - 1) + 1e-300

    fourth, sixth = [1, -6, 3], [1, -15, 45, -15]
    ratio = roughness(1.24 * spread * count ** (-1 / 7), fourth)
    ratio /= roughness(1.23 * spread * count ** (-1 / 9), sixth)
    widest = 1.144 * spread * count**-0.2
    # Ties would otherwise drive it to zero.
    narrowest = max(widest / 20, 2 * float(spacing))
    width = widest
    for _ in range(30):
        curvature = roughness(1.357 * ratio ** (1 / 7) * width ** (5 / 7), fourth)
        width, last = (2 * math.sqrt(math.pi) * count * curvature) ** -0.2, width
        width = max(narrowest, min(width, widest))
        if abs(width - last) < 0.01 * last:
            break
    return max(float(width * scale), 2 * math.ulp(median), RESOLVED_WIDTH * _rounding_step(row))


def _rounding_step(row: Row) -> float:
    """Of readings that lie on a few levels, which a narrower kernel would show as a comb."""
    probes = min(row.count, _ROUNDING_PROBES)
    ranks = np.linspace(0, row.count - 1, probes).astype(np.int64)
    levels, counts = np.unique(row._value_at(ranks), return_counts=True)
    repeated = levels[counts > 1]
    if repeated.size < _FEWEST_LEVELS or counts[counts > 1].sum() < probes / 2:
        return 0.0
    return float(np.median(np.diff(repeated)))


def bulk_range(quantiles: Callable[[Floats], Floats], tail: float) -> tuple[Floats, Floats]:
    """All but `tail` on each side, and far beyond the quartiles only where the data are dense."""
    q = quantiles(np.concatenate([[tail, 1 - tail], np.arange(1, 100) / 100]))
    percentiles, (first, third) = q[2:], q[[26, 76]]
    spread = np.where(third > first, third - first, np.inf)
    near = np.abs(percentiles[1:] - first) < 100 * spread
    dense = near & (np.diff(percentiles, axis=0) < spread / 4)
    lowest = np.where(dense, percentiles[:-1], np.inf).min(axis=0) - 2 * spread
    highest = np.where(dense, percentiles[1:], -np.inf).max(axis=0) + 2 * spread
    return (
        np.maximum(q[0], np.minimum(lowest, first - 6 * spread)),
        np.minimum(q[1], np.maximum(highest, third + 6 * spread)),
    )


def point_width(value: float) -> float:
    """A width to draw a law that has none."""
    return 1e-3 * (abs(value) or 1.0)


def checked_bandwidth(bandwidth: object) -> float | None:
    if isinstance(bandwidth, str):
        check.choice("bandwidth", bandwidth, ["auto"])
        return None
    return check.positive("bandwidth", bandwidth)


def checked_grid(grid: object) -> Floats:
    return check.vector("grid", check.finite_array("grid", grid)).copy()


def width_for_point(row: Row, grid: Floats) -> float:
    """For a row of equal values: the grid's spacing there, so that the grid shows the mass."""
    value = row.quantiles(np.array([0.5]))[0]
    points = np.unique(grid)
    if points.size == 1:
        return point_width(value)
    return float(np.diff(points)[np.clip(np.searchsorted(points, value) - 1, 0, points.size - 2)])


def checked_bounds(bounds: Any) -> Bounds:
    if bounds is None:
        return UNBOUNDED
    if isinstance(bounds, str) or not np.iterable(bounds) or len(ends := list(bounds)) != 2:
        raise TypeError(
            f"bounds must be (low, high), with None for an open side, got {check.brief(bounds)}"
        )
    low, high = (
        open_end if end is None else check.number("bounds", end)
        for end, open_end in zip(ends, UNBOUNDED, strict=True)
    )
    if not low < high:
        raise ValueError(f"bounds must have low < high, got {check.brief(bounds)}")
    return low, high


def check_within(row: Row, bounds: Bounds) -> None:
    least, most = row.quantiles(np.array([0.0, 1.0])).tolist()
    if least < bounds[0] or most > bounds[1]:
        raise ValueError(
            f"bounds must hold all the values, from {least:g} to {most:g}, got {bounds}"
        )


def estimate_density(
    row: Row, grid: Floats, bandwidth: float, total: int, bounds: Bounds = UNBOUNDED
) -> Floats:
    """The density at the grid's points. `total` counts the values that are not finite, too.

    What the kernel would put beyond a bound is mirrored back.
    """
    if bounds == UNBOUNDED:
        return _smoothed(row, grid, bandwidth, total)
    (low, high), reach = bounds, _REACH / _NODES_PER_BANDWIDTH * bandwidth
    values, inside = np.zeros(grid.size), (low <= grid) & (grid <= high)
    if bandwidth > 2 * (high - low):  # endless mirror images, which leave it flat
        return np.where(inside, row.count / total / (high - low), 0)
    images = [points := grid[inside]]
    for first, second in (bounds, bounds[::-1]):
        image, mirrors = points, itertools.cycle([first, second])
        while image.size and np.abs(image - (mirror := next(mirrors))).min() < reach:
            images.append(image := 2 * mirror - image)
    values[inside] = sum(_smoothed(row, image, bandwidth, total) for image in images if image.size)
    return values


def _smoothed(row: Row, grid: Floats, bandwidth: float, total: int) -> Floats:
    if row.count == 0:
        return np.zeros(grid.size)
    spacing = max(bandwidth / _NODES_PER_BANDWIDTH, np.finfo(float).tiny)
    # Nodes are laid only within the kernel's reach of the grid, in runs, so that their number
    # does not depend on how wide the grid is.
    points = np.sort(grid)
    breaks = np.flatnonzero(np.diff(points) > (2 * _REACH + 4) * spacing)
    firsts, lasts = points[np.append(0, breaks + 1)], points[np.append(breaks, -1)]
    lengths = np.ceil((lasts - firsts) / spacing).astype(np.int64) + 2 * _REACH + 2
    starts = np.cumsum(lengths) - lengths
    within_run = np.arange(lengths.sum()) - np.repeat(starts, lengths)
    nodes = np.repeat(firsts, lengths) + (within_run - _REACH) * spacing
    masses = row.masses(np.maximum.accumulate(nodes))
    masses[(within_run == 0) | np.append(within_run[1:] == 0, True)] = 0  # these hold the gaps

    z = np.arange(-_REACH, _REACH + 1) / _NODES_PER_BANDWIDTH
    kernel = np.exp(-z * z / 2) / (_ROOT_TWO_PI * total * spacing * _NODES_PER_BANDWIDTH)
    smoothed = np.convolve(masses, kernel, "same")
    run = np.searchsorted(firsts, grid, "right") - 1
    places = starts[run] + _REACH + (grid - firsts[run]) / spacing
    return np.asarray(np.interp(places, np.arange(nodes.size), smoothed.clip(0)))
