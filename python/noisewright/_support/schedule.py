"""The steps that a run really takes: stretches of equal steps, one after another."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .cached import cached_property
from .checks import Floats, Integers, Mask
from .frozen import Frozen
from .public import pickled_part
from .time_grid import TimeGrid

# Two times are the same instant if they differ by no more than this, relatively.
SAME_INSTANT = 2.0**-50

_Number = TypeVar("_Number", bound=np.generic)


@pickled_part
class Schedule(Frozen):
    """Stretch i goes from edges[i] to edges[i + 1], in counts[i] steps of lengths[i]."""

    edges: Floats
    lengths: Floats
    counts: Integers

    def __init__(self, edges: Floats, lengths: Floats, counts: Integers) -> None:
        self._freeze(edges=edges, lengths=lengths, counts=counts)

    @classmethod
    def of_grid(cls, grid: TimeGrid) -> Schedule:
        start, end, dt, last_dt, steps = grid
        if steps == 1 or last_dt == dt:
            return cls(np.array([start, end]), np.array([last_dt]), np.array([steps]))
        edges = np.array([start, start + (steps - 1) * dt, end])
        return cls(edges, np.array([dt, last_dt]), np.array([steps - 1, 1]))

    @classmethod
    def through(cls, edges: Floats, longest: float | Floats) -> Schedule:
        """As few steps as end at each of these increasing times."""
        spans = np.diff(edges)
        counts = np.maximum(np.ceil(spans / longest * (1 - 1e-9)), 1)
        return cls(edges, _unified(spans / counts), counts.astype(np.int64))

    def build(self) -> _core.Schedule:
        return _core.Schedule(self.edges, self.lengths, self.counts)

    @cached_property
    def steps(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def longest_step(self) -> float:
        return float(self.lengths.max())

    @property
    def distinct_lengths(self) -> Floats:
        return distinct(self.lengths)

    @property
    def _rounding(self) -> float:
        return 2 * SAME_INSTANT * max(abs(float(self.edges[0])), abs(float(self.edges[-1])))

    def _stretch_of(self, times: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], times, side="right")

    def _nearest(self, times: Floats) -> tuple[Integers, Integers]:
        """For each time its stretch, and after how many steps of that it lies."""
        stretch = self._stretch_of(times)
        within = np.rint((times - self.edges[stretch]) / self.lengths[stretch])
        return stretch, np.clip(within, 0, self.counts[stretch]).astype(np.int64)

    def _time_after(self, stretch: Integers, steps: Integers) -> Floats:
        inner = self.edges[stretch] + steps * self.lengths[stretch]
        return np.where(steps == self.counts[stretch], self.edges[stretch + 1], inner)

    def steps_before(self, times: Floats) -> Integers:
        """For times at which steps end, but for rounding."""
        stretch, within = self._nearest(times)
        return np.asarray((np.cumsum(self.counts) - self.counts)[stretch] + within)

    def times_after(self, steps: Integers) -> Floats:
        before = np.cumsum(self.counts) - self.counts
        stretch = np.searchsorted(before, steps, side="right") - 1
        return self._time_after(stretch, steps - before[stretch])

    def cut(self, times: Floats, *, exactly: bool = True) -> Schedule:
        """With a step that ends at each of these times; unless `exactly`, within rounding of it."""
        times = distinct(times[(times > self.edges[0]) & (times < self.edges[-1])])
        stretch, within = self._nearest(times)
        nearest = self._time_after(stretch, within)
        inside = np.abs(times - nearest) > self._rounding
        apart = np.minimum(times - self.edges[stretch], self.edges[stretch + 1] - times)
        new = (apart > SAME_INSTANT * np.abs(times)) & (inside | exactly)
        if not new.any():
            return self
        other = self._time_after(stretch, within + np.where(times > nearest, 1, -1))
        # The ends of a step that is cut become edges, unless one of the times stands for them.
        ends = distinct(np.r_[nearest[inside], other[inside]])
        taken = np.r_[-np.inf, times[new], np.inf]
        place = np.searchsorted(taken, ends)
        free = np.minimum(ends - taken[place - 1], taken[place] - ends) > self._rounding
        return self._with_edges(distinct(np.r_[self.edges, times[new], ends[free]]))

    def _with_edges(self, edges: Floats) -> Schedule:
        spans, old = np.diff(edges), self.lengths[self._stretch_of(edges[:-1])]
        counts = np.maximum(np.rint(spans / old), 1)
        whole = np.abs(counts * old - spans) <= np.minimum(2 * self._rounding, 1e-3 * old)
        lengths = _unified(np.where(whole, old, spans / counts))
        return Schedule(edges, lengths, counts.astype(np.int64))

    def refined(self, until: Floats, factors: Integers) -> Schedule:
        """Each step before until[k], and after the one before, is taken in factors[k] parts."""
        whole = self.cut(until[:-1][np.diff(factors) != 0])
        middles = (whole.edges[:-1] + whole.edges[1:]) / 2
        parts = factors[np.searchsorted(until[:-1], middles)]
        return Schedule(whole.edges, whole.lengths / parts, whole.counts * parts)

    def halved(self) -> Schedule:
        return Schedule(self.edges, self.lengths / 2, self.counts * 2)

    def until(self, time: float) -> Schedule:
        """For a time at which a step ends."""
        whole = self.cut(np.array([time]))
        kept = max(int(np.abs(whole.edges - time).argmin()), 1)
        return Schedule(whole.edges[: kept + 1], whole.lengths[:kept], whole.counts[:kept])


def _unified(lengths: Floats) -> Floats:
    """Lengths that differ by rounding alone become one, since each costs an exact method work."""
    ordered = distinct(lengths)
    firsts = ordered[np.r_[True, np.diff(ordered) > 1e-12 * ordered[1:]]]
    return firsts[np.searchsorted(firsts, lengths, side="right") - 1]


def distinct(values: NDArray[_Number]) -> NDArray[_Number]:
    """As np.unique, whose first call imports numpy.ma and so takes longer than a small run."""
    ordered = np.sort(values)
    is_first: Mask = np.r_[True, ordered[1:] != ordered[:-1]][: ordered.size]
    return ordered[is_first]
