"""How the drift answers when one state of a trial's paths is moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._compiler.program import evaluate
from .._compiler.sources import PerPath
from .._compiler.symbols import Symbol
from .._model.system import System
from .._steppers.adaptive import consistent
from .._support.checks import Floats, Integers
from .trials import Sample

_MOST_PROBED_STATES, _PROBED_PATHS = 64, 512
# A response counts as linear if it departs from that by at most this part, on all but these paths.
_DEPARTURE, _ODD_PATHS = 0.3, 0.1
_FAST_SHARE = 0.02  # of the paths; without their spread, they cause an error of about 0.01
_RUNG, _ROUNDING = 3, 1e-11


class Relaxation(NamedTuple):
    """For each state, on a typical path and at the worst of some times."""

    rates: Floats  # at which the drift pulls it back
    nonlinear_shares: Floats  # of that rate, which do not come from the linear part
    gain_changes: Floats  # the relative change in its gains over its own spread
    gains: Floats  # their sum


class Probe:
    """By differences: on each path, one of the states is moved."""

    def __init__(self, system: System, times: Floats, sample: Sample) -> None:
        self._system, self._size = system, sample.states.shape[1]
        self._lanes = np.arange(min(sample.states.shape[2], _PROBED_PATHS))
        states = sample.states[..., self._lanes]
        self._points = [
            (float(times[k]), np.where(np.isnan(states[k]), states[0], states[k]))
            for k in sorted({0, times.size // 2, times.size - 1})
        ]

    def _shared_out(self, states: Sequence[int]) -> tuple[Integers, Integers]:
        """Those that are probed, and the one that each path moves."""
        count = min(len(states), _MOST_PROBED_STATES, self._lanes.size)
        probed = np.array(states)[np.linspace(0, len(states) - 1, count).astype(int)]
        return probed, probed[self._lanes % count]

    def _responses(self, moved: Integers, shifts: Sequence[Floats]) -> Floats:
        """An array (times, shifts, 3, states, paths). Each shift has a row for each time."""
        symbols = []
        for k, (time, x) in enumerate(self._points):
            for shift in shifts:
                y = x.copy()
                y[moved, self._lanes] += shift[k]
                symbols += _responses(self._system, time, y)
        shape = len(self._points), len(shifts), 3, self._size, self._lanes.size
        return evaluate(symbols, self._lanes).reshape(shape)

    def relaxation(self) -> Relaxation:
        (probed, moved), lanes = self._shared_out(range(self._size)), self._lanes
        values = np.array([x[moved, lanes] for _, x in self._points])
        # An algebraic equation is only solved to the rounding of its largest term.
        floors = [np.abs(x).max(axis=0) * self._system.has_constraints for _, x in self._points]
        shifts = (values + (1e-7 * np.maximum(np.abs(values), floors) + 1e-100)) - values
        found = self._responses(moved, [0 * shifts, shifts, 16 * shifts])[..., moved, lanes]
        worst, lasting = np.zeros((4, self._size)), np.full(lanes.size, np.inf)
        start = self._points[0][0]
        for (here, there, beyond), shift, (time, x) in zip(
            found, shifts, self._points, strict=True
        ):
            slope, rest, gain = np.nan_to_num((there - here) / shift, posinf=0, neginf=0)
            # All paths may start on a jump or at the foot of a root. The slope there is no rate.
            flattens = np.abs(beyond[0] - here[0]) < 14 * np.abs(there[0] - here[0])
            rates = np.where(flattens & ((time == start) | (shift < 1e-50)), 0, -slope)
            lasting = np.minimum(lasting, rates) if time > start else lasting
            changes = gain * x.std(axis=1)[moved] / here[2]
            shares = np.nan_to_num(np.abs([rest / slope, changes])).clip(0, 10)
            for i in probed:
                own = moved == i
                typical = _median(rates[own]), *shares[:, own].mean(axis=1), _median(here[2, own])
                worst[:, i] = np.fmax(worst[:, i], typical)
        if any(p.varies and not p.varies_in_time for p in self._system.params):
            for i in probed:  # a few paths' parameters may keep them fast throughout
                own = np.flatnonzero(moved == i)
                lane = own[np.argsort(lasting[own])[int((1 - _FAST_SHARE) * own.size)]]
                if lasting[lane] > worst[0, i]:
                    worst[[0, 3], i] = lasting[lane], np.fmax(worst[3, i], found[-1, 0, 2, lane])
        return Relaxation(*worst)

    def linear_ranges(
        self, states: Sequence[int], nearest: Floats, furthest: Floats, least_rate: float
    ) -> Floats:
        """For each state, how far it can be moved while drifts stay linear and gains steady.

        Only places count at which it relaxes at the given rate or faster.
        """
        (probed, moved), lanes = self._shared_out(states), self._lanes
        rungs = max(int(np.ceil(np.log((furthest / nearest)[probed].max()) / np.log(_RUNG))), 1)
        distances = np.geomspace(nearest[moved], furthest[moved], rungs + 1)
        shifts = [[shift] * len(self._points) for shift in (0 * lanes, *distances, *-distances)]
        found = self._responses(moved, list(np.array(shifts)))
        changes = found[:, 1:] - found[:, :1]
        up, down = np.split(changes[:, :, 0], 2, axis=1)
        ratios = (distances / distances[0])[:, None]
        linear = (up[:, :1] - down[:, :1]) / 2 * ratios
        allowed = _DEPARTURE * np.abs(linear) + _ROUNDING * np.abs(found[:, :1, 0]) * ratios
        keeps = np.maximum(np.abs(up - linear), np.abs(down + linear)) <= allowed
        for steady in np.split(np.abs(changes[:, :, 2]) <= _DEPARTURE * found[:, :1, 2], 2, axis=1):
            keeps &= steady
        is_fast = -linear[:, :, moved, lanes] > least_rate * distances
        ranges, fails = np.full(self._size, np.inf), is_fast & ~keeps.all(axis=2)
        for i in probed:
            failing = np.flatnonzero(fails[..., moved == i].mean(axis=2).max(axis=0) > _ODD_PATHS)
            if failing.size:
                ranges[i] = distances[failing[0] - 1, moved == i][0] if failing[0] else 0
        return ranges


def _median(values: Floats) -> float:
    return float(np.sort(values)[values.size // 2])


def _responses(system: System, time: float, values: Floats) -> list[Symbol]:
    """For each state in turn: its drift, the part of that which is not linear, and its gains."""
    t, linear = system.binding.constant(time), system.equations.linear_drift
    x = consistent(system, t, [system.binding.once_a_path(PerPath(row)) for row in values])
    slopes, sizes = system.drift(t, x), [t.lift(0)] * len(x)
    if (mass := system.equations.mass) is not None:
        slopes, linear = [t.lift(slope) for slope in mass.rough_slopes(slopes)], None
    for _, gains in system.channels(t, x):
        for i, gain in gains.items():
            sizes[i] = sizes[i] + abs(gain)
    rest = slopes if linear is None else linear.rest.emit(t, x, system.params.at(t))
    return [*slopes, *rest, *sizes]
