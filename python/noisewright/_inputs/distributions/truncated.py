"""A law cut down to an interval."""

import math
from typing import Any

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.public import public
from .base import Distribution, mean_of_heavy_tails, measured_tail_index, no_probability
from .far_tail import FarTail
from .foreign import as_distribution
from .inversion import tabulate

_LEAST_MASS = 1e-290


@public
class Truncated(Distribution):
    """A law, given that its value lies in [low, high]. Values are never clipped or rejected.

    Parameters
    ----------
    distribution : Distribution or SciPy distribution
    low, high : float
        Either may be infinite or None. The interval may lie far out in a tail.

    Examples
    --------
    >>> far_tail = nw.Truncated(nw.Normal(), 10, np.inf)
    >>> round(far_tail.mean(), 4)
    10.0981
    """

    distribution: Distribution
    low: float
    high: float
    _law: Distribution

    def __init__(
        self, distribution: Any, low: float | None = None, high: float | None = None
    ) -> None:
        whole = as_distribution(distribution)
        low = -math.inf if low is None else check.number("low", low)
        high = math.inf if high is None else check.number("high", high)
        if not low < high:
            raise ValueError(f"low must be less than high, got {low=} and {high=}")
        self._freeze(distribution=whole, low=low, high=high)
        while isinstance(whole, Truncated):
            low, high = max(low, whole.low), min(high, whole.high)
            whole = whole.distribution
        vars(self)["_law"] = whole._restricted(low, high) or _Conditional(whole, low, high)

    def _make_sampler(self) -> _core.Distribution:
        return self._law._sampler

    def _tail_index(self) -> float:
        return self._law._tail_index()

    def _pdf(self, x: Floats) -> Any:
        return self._law._pdf(x)

    def _logpdf(self, x: Floats) -> Any:
        return self._law._logpdf(x)

    def _cdf(self, x: Floats) -> Any:
        return self._law._cdf(x)

    def _sf(self, x: Floats) -> Any:
        return self._law._sf(x)

    def _ppf(self, x: Floats) -> Any:
        return self._law._ppf(x)

    def _isf(self, x: Floats) -> Any:
        return self._law._isf(x)

    def mean(self) -> float:
        return self._law.mean()

    def var(self) -> float:
        return self._law.var()


class _Conditional(Distribution):
    """For a law without atoms. Each probability is a difference in whichever tail is smaller."""

    whole: Distribution
    low: float
    high: float
    _below: Floats
    _above: Floats
    _mass: float

    def __init__(self, whole: Distribution, low: float, high: float) -> None:
        start, stop = whole.ppf([0, 1]).tolist()
        ends = np.array([max(low, start), min(high, stop)])
        for side, end, tail in ((1, ends[0], whole.sf), (-1, ends[1], whole.cdf)):
            is_far = ends[0] < ends[1] and tail(end) <= _LEAST_MASS
            if is_far and (far := FarTail(whole, float(end), side)).exists:
                whole = far
        self._freeze(whole=whole, low=float(ends[0]), high=float(ends[1]))
        below, above = whole.cdf(ends), whole.sf(ends)
        mass = below[1] - below[0] if below[1] < above[0] else above[0] - above[1]
        # Beyond these limits the difference has too few digits left.
        if not mass > max(_LEAST_MASS, 1e-6 * min(below[1], above[0])):
            raise no_probability(whole, low, high)
        vars(self).update(_below=below, _above=above, _mass=float(mass))

    def _make_sampler(self) -> _core.Distribution:
        landmarks = self.ppf([0, 0.25, 0.5, 0.75, 1])
        return tabulate(
            f"{self.whole} between {self.low} and {self.high}", self._cdf, self._sf, landmarks
        )

    @cached_property
    def _tail_indices(self) -> list[float]:
        if math.isinf(self.whole._tail_index()):
            return [math.inf] * 2
        tails = [(self.low, self.ppf), (self.high, self.isf)]
        return [measured_tail_index(tail) if math.isinf(end) else math.inf for end, tail in tails]

    def _tail_index(self) -> float:
        return min(self._tail_indices)

    def _pdf(self, x: Floats) -> Any:
        return np.where((self.low <= x) & (x <= self.high), self.whole._pdf(x) / self._mass, 0)

    def _logpdf(self, x: Floats) -> Any:
        inside = (self.low <= x) & (x <= self.high)
        return np.where(inside, self.whole._logpdf(x) - math.log(self._mass), -np.inf)

    def _cdf(self, x: Floats) -> Any:
        inside = x.clip(self.low, self.high)
        if self._below[0] < 0.5:
            mass = self.whole._cdf(inside) - self._below[0]
        else:
            mass = self._above[0] - self.whole._sf(inside)
        return np.where(x >= self.high, 1, np.clip(mass / self._mass, 0, 1))

    def _sf(self, x: Floats) -> Any:
        inside = x.clip(self.low, self.high)
        if self._above[1] < 0.5:
            mass = self.whole._sf(inside) - self._above[1]
        else:
            mass = self._below[1] - self.whole._cdf(inside)
        return np.where(x <= self.low, 1, np.clip(mass / self._mass, 0, 1))

    def _quantile(self, p: Floats, q: Floats) -> Any:
        """With the probability p below it and q above."""
        below, above = self._below[0] + p * self._mass, self._above[1] + q * self._mass
        x, lower = np.empty(p.shape), below <= above
        x[lower], x[~lower] = self.whole._ppf(below[lower]), self.whole._isf(above[~lower])
        return np.select([p == 0, q == 0], [self.low, self.high], x.clip(self.low, self.high))

    def _ppf(self, x: Floats) -> Any:
        return self._quantile(x, 1 - x)

    def _isf(self, x: Floats) -> Any:
        return self._quantile(1 - x, x)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and the variance, as integrals over each tail's probability."""
        from scipy.integrate import tanhsinh

        first, median, third = self.ppf([0.25, 0.5, 0.75])
        # In short stretches, so that a kink spoils only its own.
        cuts = np.append(0, np.linspace(0.5 / 32, 0.5, 32))

        def moment(order: int) -> float:
            def integrand(p: Floats) -> Any:
                reachable = np.maximum(p, 1e-305 / self._mass)
                return sum(
                    ((f(reachable) - median) / (third - first)) ** order
                    for f in (self.ppf, self.isf)
                )

            with np.errstate(all="ignore"):
                parts = tanhsinh(integrand, cuts[:-1], cuts[1:], atol=1e-15, maxlevel=7).integral
            return float(parts.sum() * (third - first) ** order)

        shift = moment(1)
        return float(median) + shift, moment(2) - shift * shift

    def mean(self) -> float:
        return (
            self._moments[0]
            if self._tail_index() > 1
            else mean_of_heavy_tails(self.whole, *self._tail_indices)
        )

    def var(self) -> float:
        return self._moments[1] if self._tail_index() > 2 else math.inf
