"""What a run remembers of all its paths: their values, or else counts of them.

Both have one row for each state at each saved time, and leave out the paths that had diverged.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._support.cached import cached_property
from .._support.checks import Floats, Integers
from .._support.public import pickled_part
from .density import Binned, Row, Values

# Each bin gets about this share of a pilot sample.
BINS = 4096
_TAIL_VALUES = 32
_TAIL_EDGES = 384
_FEW_VALUES = 16  # that are counted without sorting
EDGES = BINS + 2 * (_TAIL_VALUES + _TAIL_EDGES)


@pickled_part
class Moments(NamedTuple):
    finite: Floats  # how many values
    mean: Floats
    squares: Floats  # the sum of squared deviations from the mean
    minimum: Floats
    maximum: Floats


@pickled_part
@dataclass(frozen=True)
class ExactSummary:
    values: Floats  # (rows, paths)
    threads: int

    @cached_property
    def moments(self) -> Moments:
        return Moments(*_core.row_moments(self.values, self.threads).T)

    def quantiles(self, p: Floats) -> Floats:
        """An array (len(p), rows)."""
        return _core.row_quantiles(self.values, p.tolist(), self.threads).T

    def row(self, index: int) -> Row:
        return Values(self.values[index])

    def count_above(self, values: Floats) -> Floats:
        """An array (len(values), rows)."""
        counts = np.empty((values.size, len(self.values)))
        for found, row in zip(counts.T, self.values, strict=True):
            row = row[np.isfinite(row)]
            if values.size > _FEW_VALUES:
                found[:] = row.size - np.searchsorted(np.sort(row), values, "right")
            else:
                found[:] = [np.count_nonzero(row > value) for value in values]
        return counts

    def of_rows(self, rows: slice) -> "ExactSummary":
        return ExactSummary(np.ascontiguousarray(self.values[rows]), self.threads)


@pickled_part
@dataclass(frozen=True)
class CountedSummary:
    edges: Floats  # (rows, EDGES); bin i is [edges[i - 1], edges[i]), and the outer two are open
    counts: Integers  # (rows, EDGES + 1)
    moments: Moments

    def quantiles(self, p: Floats) -> Floats:
        return np.array([self.row(i).quantiles(p) for i in range(len(self.edges))]).T

    def count_above(self, values: Floats) -> Floats:
        return np.array([self.row(i).count_above(values) for i in range(len(self.edges))]).T

    def of_rows(self, rows: slice) -> "CountedSummary":
        moments = Moments(*(moment[rows] for moment in self.moments))
        return CountedSummary(self.edges[rows], self.counts[rows], moments)

    def row(self, index: int) -> Binned:
        low, high = self.moments.minimum[index], self.moments.maximum[index]
        return Binned(self.edges[index], self.counts[index], low, high)


@pickled_part
class Outcome(NamedTuple):
    summary: ExactSummary | CountedSummary
    kept: Floats  # (rows, kept paths)
    diverged: int
    stops: Floats | None  # (1 + states, paths): the time, and then each state

    def column(self, index: int, columns: int) -> "Outcome":
        """Of one of the states or outputs that each time has a row for."""
        rows = slice(index, None, columns)
        stops = None if self.stops is None else self.stops[[0, 1 + index]]
        return Outcome(self.summary.of_rows(rows), self.kept[rows], self.diverged, stops)


def choose_edges(pilot: Floats) -> Floats:
    """Bin edges for each row of a pilot sample, which is sorted in place.

    The bulk is cut at the pilot's quantiles, so that no bin holds much whatever the law's place,
    width or number of modes. Beyond the pilot, bins widen gradually up to the largest float.
    """
    growth = np.exp(np.minimum(0.18 * np.expm1(0.022 * np.arange(1, _TAIL_EDGES + 1)), 700))
    largest = np.finfo(float).max
    edges = np.zeros((len(pilot), EDGES))
    for values, row in zip(pilot, edges, strict=True):
        values.sort()  # a row at a time, so that Ctrl-C is heard
        values = values[: np.searchsorted(values, np.nan)]
        if values.size == 0:
            continue
        last = values.size - 1
        ends = np.minimum(np.arange(_TAIL_VALUES), last)
        bulk = np.linspace(0, last, BINS + 2)[1:-1].astype(np.int64)
        centre, margin = values[last // 2], min(last // 256, _TAIL_VALUES)
        with np.errstate(over="ignore"):
            tails = [centre + (values[rank] - centre) * growth for rank in (margin, last - margin)]
        row[:] = np.sort(np.concatenate([values[bulk], values[ends], values[last - ends], *tails]))
        np.clip(row, -largest, np.nextafter(largest, 0), out=row)
        # A value that repeats gets a bin to itself, so that it comes back exactly.
        repeats = np.flatnonzero(row[1:] == row[:-1]) + 1
        row[repeats] = np.nextafter(row[repeats], np.inf)
        _core.align_edges(row, values, values.size // BINS)
    return edges
