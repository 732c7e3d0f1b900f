"""What all distributions share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.frozen import Frozen
from ..._support.no_arithmetic import NoArithmetic
from ..._support.public import public
from ..._support.warnings import MomentWarning, warn
from ..seeds import OwnGenerator, own_generator, seed_from, stream_key

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..seeds import Rng

# How many uniforms to take from a sequential generator at a time.
_BATCH = 2**15
_FAR_TAIL = 1e-11  # beyond this, 1 - p has too few digits


@public
class Distribution(Frozen, NoArithmetic, ABC):
    """The law of a real random variable. Immutable and picklable.

    As a start value or a parameter of a `Model`, it is drawn once for each path.
    """

    @abstractmethod
    def _make_sampler(self) -> _core.Distribution: ...

    @cached_property
    def _sampler(self) -> _core.Distribution:
        return self._make_sampler()

    # These five take and return one-dimensional arrays without NaN.
    @abstractmethod
    def _pdf(self, x: Floats) -> Any: ...

    @abstractmethod
    def _cdf(self, x: Floats) -> Any: ...

    @abstractmethod
    def _sf(self, x: Floats) -> Any: ...

    @abstractmethod
    def _ppf(self, x: Floats) -> Any: ...

    @abstractmethod
    def _isf(self, x: Floats) -> Any: ...

    def _logpdf(self, x: Floats) -> Any:
        return np.log(self._pdf(x))

    def _restricted(self, low: float, high: float) -> Distribution | None:
        """The law given that it lies in [low, high], if it has a form of its own."""
        return None

    def _inverted(self, p: Floats) -> Floats:
        """As `ppf`, but quickly, for many values."""
        return self.ppf(p)

    def _at_normal(self, z: Floats) -> Floats:
        """Its quantiles at the probabilities of these standard normal variates, in either tail."""
        from scipy.special import ndtr

        values, tails = np.empty(z.shape), ndtr(-np.abs(z))
        is_far = tails < _FAR_TAIL
        for where, quantile in ((is_far & (z < 0), self.ppf), (is_far & (z > 0), self.isf)):
            if where.any():
                values[where] = quantile(tails[where])
        if not is_far.all():
            values[~is_far] = self._inverted(np.where(z > 0, 1 - tails, tails)[~is_far])
        return values

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Floats: ...
    def pdf(self, x: ArrayLike) -> Floats | float:
        """The density at `x`, of the same shape. For a discrete law, the probability."""
        return _at_values(self._pdf, x)

    @overload
    def logpdf(self, x: float) -> float: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Floats: ...
    def logpdf(self, x: ArrayLike) -> Floats | float:
        """The natural logarithm of `pdf`."""
        return _at_values(self._logpdf, x)

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Floats: ...
    def cdf(self, x: ArrayLike) -> Floats | float:
        """``P(X <= x)``."""
        return _at_values(self._cdf, x)

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Floats: ...
    def sf(self, x: ArrayLike) -> Floats | float:
        """``P(X > x)``, which keeps its accuracy where ``1 - cdf(x)`` does not."""
        return _at_values(self._sf, x)

    @overload
    def ppf(self, p: float) -> float: ...
    @overload
    def ppf(self, p: ArrayLike) -> Floats: ...
    def ppf(self, p: ArrayLike) -> Floats | float:
        """The smallest value at which `cdf` reaches `p`. At 0 and 1, the ends of the support."""
        return _at_values(self._ppf, check.probabilities("p", p))

    @overload
    def isf(self, p: float) -> float: ...
    @overload
    def isf(self, p: ArrayLike) -> Floats: ...
    def isf(self, p: ArrayLike) -> Floats | float:
        """The value that is exceeded with probability `p`."""
        return _at_values(self._isf, check.probabilities("p", p))

    def _tail_index(self) -> float:
        """Moments exist below this order, and not from it on."""
        return math.inf

    @abstractmethod
    def mean(self) -> float:
        """The mean: infinite, or NaN with a warning, where the law has none."""

    @abstractmethod
    def var(self) -> float:
        """The variance, which may be infinite."""

    def std(self) -> float:
        """The standard deviation, which may be infinite."""
        return math.sqrt(self.var())

    def sample(
        self,
        size: int | Sequence[int] | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
        out: Floats | None = None,
    ) -> Floats:
        """Draw independent values.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default that of `out`, or else a single value.
        rng : None, int, SeedSequence or generator
            The same integer gives the same values, and a shorter sample is the start of a longer.
            One of `noisewright.generators` supplies every uniform itself, on one thread.
        threads : int, optional
            By default, all the processors that this process may use. It never changes the values.
        out : ndarray, optional
            A writeable floating-point array to fill. Contiguous float64 is the fastest.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> nw.Normal(10, 2).sample((3, 4), rng=1).shape
        (3, 4)
        """
        shape = _result_shape(size, out)
        threads = check.thread_count(threads)
        direct = out is not None and out.dtype == np.float64 and out.flags.carray
        values = out if out is not None and direct else _allocate(shape)
        if generator := own_generator(rng):
            self._draw_in_sequence(generator, values.reshape(-1))
        else:
            self._sampler.sample(stream_key(seed_from(rng), "sample"), values, threads)
        if out is None:
            return values[()]
        if not direct:
            out[...] = values
        return out

    def _draw_in_sequence(self, generator: OwnGenerator, out: Floats) -> None:
        per_value = self._sampler.uniforms_per_value
        batch = _BATCH // per_value
        for first in range(0, out.size, batch):
            part = out[first : first + batch]
            part[:] = self._sampler.transform(generator.random((part.size, per_value)))


def measured_tail_index(quantile: Callable[[Floats], Any]) -> float:
    """The index of a power-law tail, from its quantile function; infinite for any lighter one."""
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(quantile(np.array([1e-6, 1e-8, 1e-10, 1e-12]))))
        nearer, farther = math.log(100) / np.log(steps[1:] / steps[:-1])
    if not np.isfinite(steps).all() or steps.max() > 1e290:
        return 0.0
    # A log-normal tail looks like a power too, but one that keeps steepening.
    return round(float(farther), 2) if 0 < farther < 1.03 * nearer else math.inf


def mean_of_heavy_tails(law: Distribution, lower: float, upper: float) -> float:
    """Given the index of each tail, of which at least one is 1 or less."""
    if max(lower, upper) <= 1:
        return undefined_mean(law)
    return math.inf if upper <= 1 else -math.inf


def undefined_mean(law: Distribution) -> float:
    warn(f"{law} has no mean", MomentWarning)
    return math.nan


def no_probability(law: Distribution, low: float, high: float) -> ValueError:
    return ValueError(f"low and high must enclose some probability of {law}, got {low} and {high}")


def _at_values(function: Callable[[Floats], Any], x: ArrayLike) -> Floats:
    plain = isinstance(x, float) and not math.isnan(x)
    values = np.array(x) if plain else check.no_nan("x", check.real_array("x", x))
    with np.errstate(all="ignore"):
        return np.asarray(function(values.ravel()), dtype=float).reshape(values.shape)[()]


def _allocate(shape: tuple[int, ...]) -> Floats:
    check.require_memory(math.prod(shape), f"a sample of size {shape}", "draw it in parts")
    return np.empty(shape)


def _result_shape(size: object, out: object) -> tuple[int, ...]:
    shape = () if size is None else check.shape("size", size)
    if out is None:
        return shape
    if not isinstance(out, np.ndarray) or out.dtype.kind != "f":
        got = f"dtype {out.dtype}" if isinstance(out, np.ndarray) else check.brief(out)
        raise TypeError(f"out must be a floating-point NumPy array, got {got}")
    if not out.flags.writeable:
        raise ValueError("out must be writeable, got a read-only array")
    if size is not None and out.shape != shape:
        raise ValueError(f"out must have the shape {shape} that size gives, got {out.shape}")
    return tuple(out.shape)
