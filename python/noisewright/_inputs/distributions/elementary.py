"""The textbook laws. The core samples them, and SciPy supplies their functions."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.public import public
from .base import Distribution, undefined_mean

_MOST_TERMS = 1000


class ScipyBacked(Distribution):
    @abstractmethod
    def _in_scipy(self, stats: Any) -> Any:
        """The same law, with the methods of a frozen SciPy distribution."""

    @cached_property
    def _frozen(self) -> Any:
        from scipy import stats

        return self._in_scipy(stats)

    def _pdf(self, x: Floats) -> Any:
        return np.where(np.isinf(x), 0, self._frozen.pdf(x))

    def _logpdf(self, x: Floats) -> Any:
        return np.where(np.isinf(x), -np.inf, self._frozen.logpdf(x))

    def _cdf(self, x: Floats) -> Any:
        return self._frozen.cdf(x)

    def _sf(self, x: Floats) -> Any:
        return self._frozen.sf(x)

    def _ppf(self, x: Floats) -> Any:
        return self._frozen.ppf(x)

    def _isf(self, x: Floats) -> Any:
        return self._frozen.isf(x)

    def mean(self) -> float:
        with np.errstate(all="ignore"):
            mean = float(self._frozen.mean())
        return undefined_mean(self) if math.isnan(mean) else mean

    def var(self) -> float:
        with np.errstate(all="ignore"):
            variance = float(self._frozen.var())
        return math.inf if math.isnan(variance) else variance


def _checked_interval(low: object, high: object) -> dict[str, float]:
    low, high = check.finite("low", low), check.finite("high", high)
    if not 0 < high - low < math.inf:
        raise ValueError(f"high - low must be positive and finite, got {low=} and {high=}")
    return {"low": low, "high": high}


@public
class Normal(ScipyBacked):
    """The normal law.

    Parameters
    ----------
    mean : float
    std : float
        The standard deviation; positive.

    Examples
    --------
    >>> nw.Normal(1, 3).var()
    9.0
    """

    def __init__(self, mean: float = 0, std: float = 1) -> None:
        self._freeze(mean=check.finite("mean", mean), std=check.positive("std", std))

    def _make_sampler(self) -> _core.Distribution:
        return _core.normal(self.mean(), self.std())

    def _in_scipy(self, stats: Any) -> Any:
        return stats.norm(self.mean(), self.std())

    def _inverted(self, p: Floats) -> Floats:
        from scipy.special import ndtri

        return self._at_normal(ndtri(p))

    def _at_normal(self, z: Floats) -> Floats:
        return z * self.std() + self.mean()

    def mean(self) -> float:
        return float(self._arguments["mean"])

    def std(self) -> float:
        return float(self._arguments["std"])

    def var(self) -> float:
        return self.std() * self.std()


@public
class Uniform(ScipyBacked):
    """The uniform law between `low` and `high`.

    Examples
    --------
    >>> nw.Uniform(2, 8).mean()
    5.0
    """

    low: float
    high: float

    def __init__(self, low: float = 0, high: float = 1) -> None:
        self._freeze(**_checked_interval(low, high))

    def _make_sampler(self) -> _core.Distribution:
        return _core.uniform(self.low, self.high)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.uniform(self.low, self.high - self.low)

    def _ppf(self, x: Floats) -> Any:
        return np.minimum(
            self.low + x * (self.high - self.low), self.high
        )  # estimate calls this often


@public
class Cauchy(ScipyBacked):
    """The Cauchy-Lorentz law, with median `loc` and quartiles ``loc +- scale``. It has no mean.

    Examples
    --------
    >>> float(nw.Cauchy(1, 2).cdf(3))
    0.75
    """

    loc: float
    scale: float

    def __init__(self, loc: float = 0, scale: float = 1) -> None:
        self._freeze(loc=check.finite("loc", loc), scale=check.positive("scale", scale))

    def _make_sampler(self) -> _core.Distribution:
        return _core.cauchy(self.loc, self.scale)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.cauchy(self.loc, self.scale)

    def _tail_index(self) -> float:
        return 1


@public
class Exponential(ScipyBacked):
    """The exponential law with mean `scale`, which is one over its rate.

    Examples
    --------
    >>> nw.Exponential(3).var()
    9.0
    """

    scale: float

    def __init__(self, scale: float = 1) -> None:
        self._freeze(scale=check.positive("scale", scale))

    def _make_sampler(self) -> _core.Distribution:
        return _core.weibull(1, self.scale)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.expon(scale=self.scale)


@public
class LogNormal(ScipyBacked):
    """The law of ``exp(Normal(mu, sigma))``.

    Examples
    --------
    >>> float(nw.LogNormal(0, 2).ppf(0.5))
    1.0
    """

    mu: float
    sigma: float

    def __init__(self, mu: float, sigma: float) -> None:
        if abs(check.finite("mu", mu)) > 700:
            raise ValueError(f"mu must be in [-700, 700], as the logarithm of a float is, got {mu}")
        self._freeze(mu=float(mu), sigma=check.positive("sigma", sigma))

    def _make_sampler(self) -> _core.Distribution:
        return _core.log_normal(self.mu, self.sigma)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sigma, scale=math.exp(self.mu))

    def moment(self, order: float) -> float:
        """The mean of ``X ** order``."""
        order = check.finite("order", order)
        with np.errstate(over="ignore"):
            return float(np.exp(order * self.mu + np.square(order * self.sigma) / 2))

    def var(self) -> float:
        with np.errstate(over="ignore"):  # SciPy's formula cancels for a small sigma
            return float(np.expm1(np.square(self.sigma)) * np.square(self.mean()))


@public
class Weibull(ScipyBacked):
    """The Weibull law: ``P(X > x) = exp(-(x / scale)^shape)``.

    Examples
    --------
    >>> round(nw.Weibull(0.5, scale=10).mean(), 9)
    20.0
    """

    shape: float
    scale: float

    def __init__(self, shape: float, scale: float = 1) -> None:
        self._freeze(shape=check.positive("shape", shape), scale=check.positive("scale", scale))

    def _make_sampler(self) -> _core.Distribution:
        return _core.weibull(max(self.shape, 1e-100), self.scale)

    def _in_scipy(self, stats: Any) -> Any:
        return stats.weibull_min(self.shape, scale=self.scale)

    def var(self) -> float:
        if self.shape < 1e4:
            return super().var()
        # SciPy's difference of gamma functions cancels, so this is its series in 1 / shape.
        x = 1 / self.shape
        return self.mean() ** 2 * math.expm1(
            x * x * (math.pi**2 / 6 - x * (2.4041138063191885 - 3.788131 * x))
        )


class _MeanOfUniforms(Distribution):
    n: int

    @abstractmethod
    def _support(self) -> tuple[float, float]: ...

    def _make_sampler(self) -> _core.Distribution:
        return _core.bates(self.n, *self._support())

    # scipy.stats.irwinhall builds this spline again for every value.
    @cached_property
    def _spline(self) -> Any:
        """The density of the sum of n standard uniforms."""
        from scipy.interpolate import BSpline

        return BSpline.basis_element(np.arange(self.n + 1))

    def _in_steps(self, distance: Floats) -> Floats:
        low, high = self._support()
        return np.clip(distance / (high - low), 0, 1) * self.n

    def _pdf(self, x: Floats) -> Any:
        low, high = self._support()
        density = (
            self._spline(self._in_steps(np.minimum(x - low, high - x))) * self.n / (high - low)
        )
        return np.where((low <= x) & (x <= high), density, 0)

    def _cdf(self, x: Floats) -> Any:
        return self._spline.antiderivative()(self._in_steps(x - self._support()[0])).clip(0, 1)

    def _sf(self, x: Floats) -> Any:
        return self._spline.antiderivative()(self._in_steps(self._support()[1] - x)).clip(0, 1)

    def _lower_half(self, p: Floats) -> Floats:
        """How far the quantile lies above the lower end, for p <= 1/2."""
        from scipy.optimize.elementwise import find_root

        cdf = self._spline.antiderivative()
        # In the first piece the cdf is x^n / n!, and beyond it less.
        start = np.exp((np.log(p) + math.lgamma(self.n + 1)) / self.n)

        def excess(x: Floats, level: Floats) -> Any:
            return cdf(x) / level - 1

        root = find_root(excess, (0.5, self.n / 2 + 0.25), args=(p,)).x
        low, high = self._support()
        return np.asarray(np.where(start <= 1, start, root) * ((high - low) / self.n))

    def _ppf(self, x: Floats) -> Any:
        (low, high), distance = self._support(), self._lower_half(np.minimum(x, 1 - x))
        return np.where(x <= 0.5, low + distance, high - distance)

    def _isf(self, x: Floats) -> Any:
        (low, high), distance = self._support(), self._lower_half(np.minimum(x, 1 - x))
        return np.where(x <= 0.5, high - distance, low + distance)

    def mean(self) -> float:
        return sum(end / 2 for end in self._support())

    def var(self) -> float:
        low, high = self._support()
        return (high - low) * (high - low) / (12 * self.n)


@public
class Bates(_MeanOfUniforms):
    """The mean of `n` independent uniforms between `low` and `high`, for n up to 1000.

    Examples
    --------
    >>> nw.Bates(3, 0, 6).var()
    1.0
    """

    low: float
    high: float

    def __init__(self, n: int, low: float = 0, high: float = 1) -> None:
        self._freeze(n=check.integer("n", n, 1, _MOST_TERMS), **_checked_interval(low, high))

    def _support(self) -> tuple[float, float]:
        return self.low, self.high


@public
class IrwinHall(_MeanOfUniforms):
    """The sum of `n` independent uniforms between 0 and 1, for n up to 1000.

    Examples
    --------
    >>> nw.IrwinHall(12).var()
    1.0
    """

    def __init__(self, n: int) -> None:
        self._freeze(n=check.integer("n", n, 1, _MOST_TERMS))

    def _support(self) -> tuple[float, float]:
        return 0, self.n
