"""A rate constant with a disturbance, and the exact law of a level that it feeds back on."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.frozen import Frozen
from ..._support.no_arithmetic import NoArithmetic
from ..._support.public import public
from ..distributions import Distribution, LogNormal
from . import panels
from .disturbance import Disturbance, checked_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_MOST_INTERVALS = 100_000


@public
class DisturbedRate(Frozen, NoArithmetic):
    """The rate constant ``k(t) = rate + trend * t + e(t)``, where t counts from the start of a run.

    As a parameter of a `Model`, each path has its own e. Over each step the functions get the
    mean of e over that step, drawn from the exact joint law of those means, so e may shake far
    faster than dt. A function for `x0` gets `rate`.

    Parameters
    ----------
    rate : float
        Positive for growth and negative for decay, in ``dL/dt = k L``.
    disturbance : Disturbance
    trend : float
    policy_interval : float, optional
        After each such interval the disturbance starts afresh. By default it never does.

    Examples
    --------
    >>> k = nw.DisturbedRate(-0.5, nw.Disturbance.random_walk(0.03))
    >>> stock = nw.Model(lambda t, x, k: k * x, x0=100, params={"k": k})
    >>> run = nw.simulate(stock, (0, 4), dt=0.25, paths=100_000, rng=1)
    >>> round(run.mean()[-1]), round(k.level(4, 100).mean())
    (19, 19)
    """

    rate: float
    disturbance: Disturbance
    trend: float
    policy_interval: float | None

    def __init__(
        self,
        rate: float,
        disturbance: Disturbance,
        *,
        trend: float = 0,
        policy_interval: float | None = None,
    ) -> None:
        if not isinstance(disturbance, Disturbance):
            raise TypeError(f"disturbance must be a Disturbance, got {check.brief(disturbance)}")
        if isinstance(rate, Distribution):
            raise TypeError(
                f"rate must be a number, got {check.brief(rate)}; for an uncertain mean, give 0 "
                "here, make that law a parameter of its own, and add the two in your function"
            )
        if policy_interval is not None:
            policy_interval = check.positive("policy_interval", policy_interval)
        self._freeze(
            rate=check.finite("rate", rate),
            disturbance=disturbance,
            trend=check.finite("trend", trend),
            policy_interval=policy_interval,
        )

    def level(self, t: float, level0: float = 1) -> LogNormal:
        """The law at time `t` of a level with ``dL/dt = k L`` (Wheeler 1985, Eq. 20).

        Its `moment` method gives the mean of any power of the level.

        Examples
        --------
        >>> level = nw.DisturbedRate(0, nw.Disturbance.random_walk(3)).level(1)
        >>> round(level.sigma, 12), round(level.moment(2), 6)
        (1.0, 7.389056)
        """
        times = checked_times([check.positive("t", t)])
        mu = math.log(check.positive("level0", level0)) + self._growth(times)[0]
        variance = self._variance_between(np.zeros(1), times)[0]
        if not (abs(mu) <= 700 and 0 < variance < math.inf):
            raise ValueError(
                f"t must leave the level within the range of floats, got {t}, where its logarithm "
                f"has the mean {mu:g} and the variance {variance:g}"
            )
        return LogNormal(mu, math.sqrt(variance))

    def expected_level(
        self,
        t: ArrayLike,
        level0: float = 1,
        inflow: float | Callable[..., Any] = 0,
        *,
        first_order: bool = False,
    ) -> Floats:
        """The mean of a level with ``dL/dt = k L + inflow``, of the shape of `t`.

        Parameters
        ----------
        t : array_like
        level0 : float
        inflow : float or function of t
            A pulse shorter than a hundred-thousandth of the last time can be missed.
        first_order : bool
            Whether to give Eq. 29 of Wheeler (1985) in place of the exact mean. That holds only
            while the level changes little.

        Examples
        --------
        >>> k = nw.DisturbedRate(-1, nw.Disturbance.random_walk(0.02), policy_interval=1)
        >>> k.expected_level([0, 1, 20], level0=0, inflow=10).round(2)
        array([ 0.  ,  6.33, 10.03])
        """
        times, level0 = checked_times(t), check.finite("level0", level0)
        first_order = check.flag("first_order", first_order)
        ends = times.ravel()
        exponent = self._growth(ends) + self._variance_between(np.zeros(ends.size), ends) / 2
        with np.errstate(over="ignore"):
            levels = level0 * (
                1 + exponent if first_order else np.exp(exponent) if level0 else ends
            )
        if callable(inflow) or check.finite("inflow", inflow):
            breaks = _breaks_of(inflow, ends.max(initial=0))
            levels += [self._mean_of_inflow(end, inflow, breaks, first_order) for end in ends]
        return np.asarray(levels).reshape(times.shape)[()]

    def plot(self, t: ArrayLike, level0: float = 1, **options: Any) -> Axes:
        """Draw the fan of the level. See `noisewright.plot.level`."""
        from ... import plot

        return plot.level(self, t, level0, **options)

    def _growth(self, t: Floats) -> Floats:
        return (self.rate + self.trend * t / 2) * t

    def _variance_between(self, start: Floats, end: Floats) -> Floats:
        """Of the integral of the disturbance."""
        law, interval = self.disturbance._law, self.policy_interval
        if interval is None or end.max(initial=0) <= interval:
            return law.variance_between(start, end)
        (first, head), (last, tail) = np.divmod(start, interval), np.divmod(end, interval)
        crosses = last > first
        parts = law.variance_between(
            np.r_[head, np.zeros(end.size + 1)],
            np.r_[np.where(crosses, interval, tail), tail * crosses, interval],
        )
        wholes = np.maximum(last - first - 1, 0) * parts[-1]
        return np.asarray(parts[: end.size] + parts[end.size : -1] + wholes)

    def _mean_of_inflow(self, end: float, inflow: Any, breaks: Floats, first_order: bool) -> float:
        """What flows in at each time is a level of its own from then on."""
        if end == 0:
            return 0.0

        def surviving(t: Floats) -> Floats:
            flow = check.values_of("inflow", inflow, t) if callable(inflow) else inflow
            if first_order:
                return np.full(t.shape, flow, dtype=float)
            ends = np.full(t.size, end)
            spread = self._variance_between(t.ravel(), ends) / 2
            exponent = self._growth(ends) - self._growth(t.ravel()) + spread
            if exponent.max() > 700:
                raise ValueError(f"t must leave the mean within the range of floats, got {end}")
            return np.asarray(flow * np.exp(exponent).reshape(t.shape))

        step = self.policy_interval or end
        if end / step > _MOST_INTERVALS:
            raise ValueError(
                f"t must span at most {_MOST_INTERVALS:,} policy intervals where there is an "
                f"inflow, got {end}; simulate it"
            )
        # After a fast decay, only the last moments count.
        edges = np.unique(
            np.r_[
                np.arange(0, end, step),
                np.linspace(0, end, 33),
                breaks[breaks < end],
                end - end * 0.5 ** np.arange(40),
            ]
        )
        coarse = panels.sampled(surviving, edges)
        scales = np.full(edges.size, 100 * np.abs(coarse.masses).sum())
        return float(panels.refined("inflow", surviving, coarse, scales).masses.sum())


def _breaks_of(inflow: Any, end: float) -> Floats:
    """Times between which the inflow is smooth."""
    if not callable(inflow) or end == 0:
        return np.zeros(0)
    flow = partial(check.values_of, "inflow", inflow)
    coarse = panels.sampled(flow, np.linspace(0, end, 1025))
    scales = np.full(1024, 100 * np.abs(coarse.masses).sum() or 1e-300)
    fine = panels.refined("inflow", flow, coarse, scales, probes=128)
    split = fine.half < 0.9 * coarse.half[0]
    return np.concatenate([(fine.middle + side * fine.half)[split] for side in (-1, 1)]).clip(
        0, end
    )
