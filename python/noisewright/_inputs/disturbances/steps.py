"""The joint law of a disturbance's means over the steps of a run, as a source for the core."""

import math
from dataclasses import astuple
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ... import _core
from ..._support.checks import Floats
from ..._support.time_grid import TimeGrid
from ..seeds import StreamKey
from .blocks import StepFactor, compressed, in_bands
from .laws import MOST_TIMES, Law, Markov, factor_of
from .rate import DisturbedRate

Factors = tuple[StepFactor, int, StepFactor]  # as the core's factored_disturbance_source takes them

# An estimate runs one model on one grid many times.
_latest: WeakKeyDictionary[DisturbedRate, dict[tuple[TimeGrid, bool], Factors]] = (
    WeakKeyDictionary()
)


class MarkovMeans(NamedTuple):
    law: Markov
    interval: float
    dt: float
    key: StreamKey

    def build(self) -> _core.Source:
        law = (*astuple(self.law), self.interval)
        return _core.markov_disturbance_source(law, self.dt, self.key)

    def tail_index(self) -> float:
        return math.inf


class FactoredMeans(NamedTuple):
    factors: Factors
    key: StreamKey

    def build(self) -> _core.Source:
        return _core.factored_disturbance_source(*self.factors, self.key)

    def tail_index(self) -> float:
        return math.inf


def step_means(
    rate: DisturbedRate, grid: TimeGrid, key: StreamKey, compresses: bool
) -> MarkovMeans | FactoredMeans:
    """If it `compresses`, a long factor is far quicker, and gives other paths of the same law."""
    law = rate.disturbance._law
    if isinstance(law, Markov):
        return MarkovMeans(law, rate.policy_interval or math.inf, grid.dt, key)
    known = {k: factors for k, factors in _latest.get(rate, {}).items() if k[0] == grid}
    if (grid, compresses) not in known:
        known[grid, compresses] = _factors(rate, grid, compresses)
        _latest[rate] = known
    return FactoredMeans(known[grid, compresses], key)


class AveragedMeans(NamedTuple):
    cells: FactoredMeans
    dt: float

    def build(self) -> _core.Source:
        return _core.averaged_source(self.cells.build(), self.dt)

    def tail_index(self) -> float:
        return math.inf


def means_over_any_steps(
    rate: DisturbedRate, grid: TimeGrid, key: StreamKey, compresses: bool
) -> MarkovMeans | AveragedMeans:
    """A law that has to be factored is still drawn on the grid, and held over each of its steps."""
    means = step_means(rate, grid, key, compresses)
    return means._replace(dt=0) if isinstance(means, MarkovMeans) else AveragedMeans(means, grid.dt)


def suitable_dt(rate: DisturbedRate, dt: float, span: float) -> float:
    """The longest step up to dt on which the disturbance can be drawn."""
    interval = rate.policy_interval
    if isinstance(rate.disturbance._law, Markov) or interval is None or interval >= span:
        return dt
    ratio = interval / dt
    return interval / math.ceil(ratio - 1e-9) if ratio >= 1 else interval * int(1 / ratio + 1e-9)


def largest_deviation(rate: DisturbedRate, grid: TimeGrid) -> float:
    """Of the disturbance's mean over a step."""
    span, dt = grid.end - grid.start, grid.longest_step
    ends = np.linspace(dt, max(dt, min(span, rate.policy_interval or span)), 16)
    return math.sqrt(rate._variance_between(ends - dt, ends).max()) / dt


def deviation_within_step(rate: DisturbedRate, grid: TimeGrid) -> float:
    """Of the disturbance about its mean over a step."""
    length = min(grid.longest_step, rate.policy_interval or math.inf)
    return math.sqrt(rate.disturbance._law.integrals(np.array([length]))[1][0]) / length


def _factors(rate: DisturbedRate, grid: TimeGrid, compresses: bool) -> Factors:
    law, interval, dt = rate.disturbance._law, rate.policy_interval, grid.dt
    steps = grid.steps
    if interval is not None and interval < (grid.end - grid.start) * (1 - 1e-12):
        ratio = max(interval / dt, dt / interval)
        if abs(ratio - round(ratio)) > 1e-9 * ratio:
            raise ValueError(
                f"dt must divide the policy_interval, {interval:g}, or be a multiple of it, got "
                f"{dt:g}; only the random walk and Ornstein-Uhlenbeck families take any dt"
            )
        steps = round(interval / dt)
        if interval < 1.5 * dt:
            lengths = np.array([dt, grid.last_dt])
            deviations = np.sqrt(rate._variance_between(np.zeros(2), lengths)) / lengths
            return in_bands(deviations[:1, None]), grid.steps - 1, in_bands(deviations[1:, None])
    if steps > MOST_TIMES:
        raise ValueError(
            f"dt must give at most {MOST_TIMES:,} steps a run, or a policy_interval, with "
            f"{rate.disturbance}, got {steps:,}; take longer steps, which lose nothing of the "
            "disturbance, or use the random walk or Ornstein-Uhlenbeck family"
        )
    repeats, before_last = divmod(grid.steps - 1, steps)

    def factor(count: int, last_dt: float) -> StepFactor:
        covariance = _covariance(law, count, dt, last_dt)
        if compresses and (found := compressed(covariance)):
            return found
        gathered = law.rounding + 1e-15 * count**2 * covariance.diagonal().max()
        try:
            return in_bands(factor_of(covariance, law.rounding))
        except ValueError:  # a smooth law over many steps may have had a pivot that is all rounding
            return in_bands(factor_of(_covariance(law, count, dt, last_dt), gathered))

    last = factor(before_last + 1, grid.last_dt)
    return factor(steps, dt) if repeats else in_bands(np.zeros((1, 1))), repeats, last


def _covariance(law: Law, steps: int, dt: float, last_dt: float) -> Floats:
    """Cov(e(s), e(t)) = (Delta(s) + Delta(t) - Delta(t - s)) / 2, averaged over two steps."""
    from scipy.linalg import toeplitz

    starts = dt * np.arange(steps)
    once, twice = (v.reshape(2, -1) for v in law.integrals(np.r_[starts, starts + last_dt]))
    own = np.r_[np.diff(once[0]) / dt, (once[1, -1] - once[0, -1]) / last_dt]
    # Across two whole steps by their distance, and across each whole step and the last.
    across = np.diff(np.r_[twice[0, 1:2], twice[0], 0], 2)[: steps - 1] / dt**2
    to_last = np.r_[np.diff(twice[1] - twice[0])[::-1] / dt, 2 * twice[1, 0] / last_dt] / last_dt
    covariance = toeplitz(np.r_[across, 0] / -2)
    covariance[-1] = covariance[:, -1] = to_last / -2
    covariance += own / 2
    covariance += own[:, None] / 2
    return covariance
