"""Laws of a Gaussian disturbance e(t) with stationary increments, by its structure function."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.public import pickled_part
from . import panels

# Of the largest variance: far above rounding, and far below what an invalid function shows.
_INDEFINITE = 1e-5
MOST_TIMES = 10_000


class Law(ABC):
    """Times are one-dimensional arrays, none negative. Unless overridden, e(0) = 0."""

    rounding = 0.0  # of Delta, where a formula such as 1 - cos t cancels

    @abstractmethod
    def structure(self, t: Floats) -> Floats:
        """Delta(t), the mean square of a change over t."""

    @abstractmethod
    def integrals(self, t: Floats) -> tuple[Floats, Floats]:
        """Delta integrated from 0 to t, once and twice."""

    def variance_between(self, start: Floats, end: Floats) -> Floats:
        """Of the integral of e."""
        once, twice = (v.reshape(3, -1) for v in self.integrals(np.r_[start, end, end - start]))
        return np.asarray((end - start) * (once[1] - once[0]) - twice[2]).clip(0)

    def from_normals(self, t: Floats, normals: Floats) -> Floats:
        """Paths at increasing times, from an array of the same shape."""
        if t.size > MOST_TIMES:
            raise ValueError(
                f"t must have at most {MOST_TIMES:,} times, got {t.size:,}; only the random walk "
                "and Ornstein-Uhlenbeck families take any number"
            )
        factor = factor_of(self.covariance(t), self.rounding)
        return normals[:, : factor.shape[1]] @ factor.T

    def covariance(self, t: Floats) -> Floats:
        lags, places = np.unique(np.abs(t[:, None] - t), return_inverse=True)
        own = self.structure(t)
        return (own[:, None] + own - self.structure(lags)[places].reshape(t.size, t.size)) / 2


def factor_of(covariance: Floats, noise: float) -> Floats:
    """F with F F' = covariance, which is overwritten. Pivoting finds any low rank."""
    from scipy.linalg.lapack import dpstrf

    variances = covariance.diagonal().copy()
    # What two integrations of Delta and two differences leave of rounding.
    rounding = 1e-16 * (100 + variances.size**2) * variances.max() + 10 * noise
    packed, order, rank, _ = dpstrf(covariance.T, tol=rounding, lower=True, overwrite_a=True)
    factor = np.zeros((variances.size, max(rank, 1)))
    for row, place in enumerate(order - 1):
        used = min(row + 1, rank)
        factor[place, :used] = packed[row, :used]
    if np.abs(np.einsum("ij,ij->i", factor, factor) - variances).max() > (
        _INDEFINITE * variances.max() + 1000 * noise
    ):
        raise _no_structure_function("on the times asked for")
    return factor


def _no_structure_function(where: str) -> ValueError:
    return ValueError(
        f"structure_function must be the mean square change of some process, got one that {where} "
        "gives a negative variance; for one thing, it can grow no faster than t^2"
    )


def _exponential_remainder(order: int, x: Floats) -> Floats:
    """(exp(-x) less the first `order` terms of its series) / (-x)^order."""
    small, large = np.minimum(x, 1), np.maximum(x, 1)
    series, closed = np.ones_like(x), np.exp(-large)
    for k in range(20, order, -1):
        series = 1 - small / k * series
    for k in range(order):
        closed = (1 / math.factorial(k) - closed) / large
    return np.where(x < 1, series / math.factorial(order), closed)


@pickled_part
@dataclass(frozen=True)
class Markov(Law):
    """As the core's MarkovDisturbance: a random walk, or a stationary process less an offset."""

    intensity: float
    decay: float = 0
    start_variance: float = 0
    offset_variance: float = 0

    def structure(self, t: Floats) -> Floats:
        return self.intensity * t * _exponential_remainder(1, self.decay * t)

    def integrals(self, t: Floats) -> tuple[Floats, Floats]:
        once, twice = (_exponential_remainder(k, self.decay * t) * t**k for k in (2, 3))
        return self.intensity * once, self.intensity * twice

    def variance_between(self, start: Floats, end: Floats) -> Floats:
        if not self.start_variance:
            return super().variance_between(start, end)
        t = end - start
        return 2 * self.start_variance * t * t * _exponential_remainder(2, self.decay * t)

    def from_normals(self, t: Floats, normals: Floats) -> Floats:
        """The last column of `normals` is one more than `t` needs, for the start."""
        steps = np.diff(t, prepend=0)
        variances = self.intensity * steps * _exponential_remainder(1, 2 * self.decay * steps)
        values = normals[:, : t.size] * np.sqrt(variances)
        # The recursion e = keep * e + innovation, by doubling.
        reach = 1
        while reach < t.size:
            values[:, reach:] += np.exp(-self.decay * (t[reach:] - t[:-reach])) * values[:, :-reach]
            reach *= 2
        start = math.sqrt(self.start_variance) * np.exp(-self.decay * t)
        offset = math.sqrt(self.offset_variance) * np.expm1(-self.decay * t)
        return np.asarray(values + normals[:, -1:] * (start + offset))


@pickled_part
@dataclass(frozen=True)
class PowerLaw(Law):
    coefficient: float
    exponent: float

    def structure(self, t: Floats) -> Floats:
        return np.asarray(self.coefficient * t**self.exponent)

    def integrals(self, t: Floats) -> tuple[Floats, Floats]:
        once = self.structure(t) * t / (self.exponent + 1)
        return once, once * t / (self.exponent + 2)


@pickled_part
class Recorded(Law):
    """The mean square changes of a record that is mirrored at its ends.

    Unlike those of the record alone, they always make a valid structure function. So does the
    straight line between two lags.
    """

    def __init__(self, values: Floats, period: float) -> None:
        from scipy.interpolate import make_interp_spline
        from scipy.signal import detrend

        rest = detrend(values)
        power = np.abs(np.fft.rfft(np.r_[rest, rest[::-1]])) ** 2
        products = np.fft.irfft(power)[: rest.size] / (2 * rest.size)
        changes = np.maximum(2 * (products[0] - products), 0)
        self._length = period * (rest.size - 1)
        line = make_interp_spline(period * np.arange(rest.size), changes, k=1)
        self._curves = line, line.antiderivative(1), line.antiderivative(2)

    def _at(self, integrations: int, t: Floats) -> Floats:
        if t.size and t.max() > self._length * (1 + 1e-12):
            raise ValueError(
                f"a time must be within the record's length, {self._length:g}, got {t.max():g}; "
                "use a longer record or a policy_interval, or fit one of the named families"
            )
        return np.asarray(self._curves[integrations](t))

    def structure(self, t: Floats) -> Floats:
        return self._at(0, t)

    def integrals(self, t: Floats) -> tuple[Floats, Floats]:
        return self._at(1, t), self._at(2, t)


@pickled_part
class GivenStructure(Law):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        with np.errstate(all="ignore"):
            at_zero = self.structure(np.zeros(1))[0]
        if at_zero > 1e-12 * self.structure(np.ones(1))[0]:
            raise ValueError(f"structure_function must be 0 at 0, got {at_zero}")
        # A function that is 0 at short times has its least positive value as its rounding.
        probed = self.structure(np.geomspace(1e-30, 1, 300))
        for span in (1e3, 1e6, 1e9, 1e12):
            if not probed.any():
                probed = self.structure(np.geomspace(1e-30, span, 400))
        if probed[0] == 0 and probed.any():
            self.rounding = float(probed[probed > 0].min())
        for span in (0.1, 1, 10, 100):
            self._check_up_to(span)

    def _check_up_to(self, span: float) -> None:
        covariance = self.covariance(np.linspace(0, span, 32))
        if np.linalg.eigvalsh(covariance)[0] < -_INDEFINITE * covariance.max() - 32 * self.rounding:
            raise _no_structure_function(f"for times up to {span:g}")

    def structure(self, t: Floats) -> Floats:
        values = check.values_of("structure_function", self._function, t)
        if (values < -1e-12 * np.abs(values).max(initial=0)).any():
            raise ValueError(
                f"structure_function must not be negative, got {values.min()} at "
                f"{t.flat[values.argmin()]}"
            )
        return np.maximum(values, 0)

    def integrals(self, t: Floats) -> tuple[Floats, Floats]:
        if not t.any():
            return np.zeros(t.size), np.zeros(t.size)
        self._check_up_to(t.max())
        # Halving towards 0, where Delta is often singular or rises in a small part of a step.
        edges = np.unique(np.r_[0, t, t.max() * 0.5 ** np.arange(60)])
        coarse = panels.sampled(self.structure, edges)
        scales = np.cumsum(coarse.by_cell())
        scales += scales[np.searchsorted(edges, t[t > 0].min()) - 1]
        scales += 1e12 * self.rounding * np.diff(edges)
        fine = panels.refined("structure_function", self.structure, coarse, scales)
        once = np.r_[0, np.cumsum(fine.by_cell())]
        rises = once[:-1] * np.diff(edges) + fine.by_cell(edges[1:][fine.cell, None] - fine.nodes)
        places = np.searchsorted(edges, t)
        return once[places], np.r_[0, np.cumsum(rises)][places]
