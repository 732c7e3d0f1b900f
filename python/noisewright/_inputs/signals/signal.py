"""Continuous noise (Kloeckner, van der Linden and Zimmer 2014)."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.no_arithmetic import NoArithmetic
from ..._support.public import public
from ..._support.warnings import MomentWarning, warn
from ..distributions import Distribution, Empirical, Normal, Stable, as_distribution
from ..seeds import StreamKey
from .colour import Colour, colour_of_record, colour_of_spectrum
from .kernel import make_kernel
from .streams import CounterStream, SequentialStream, Stream, stream_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from ..seeds import Rng

# A shaped signal's kernel is flat to 0.3 dB up to 0.9 of half the sampling rate.
_SHAPED: dict[str, Any] = {"kernel": "windowed_sinc", "taps": 8}
_MOST_PERIODS = 2.0**38


class SignalShape(NamedTuple):
    """See the core's class of this name."""

    filter: Floats
    marginal: Floats
    period: float
    origin: float
    first_index: int
    start: float
    off_value: float
    centre: float
    lead: int
    weights: Floats
    interpolates: bool


@public
class Signal(NoArithmetic):
    """Noise that is a function of time: random samples, one a period, joined by a kernel.

    ``r(t) = m + sum over i of (X_i - m) K(t / period - i)``, where m is the samples' mean. A value
    depends on the seed and on t alone, so any ODE solver may ask for any times in any order. As a
    parameter of a `Model`, a signal has a realisation of its own in each path.

    Parameters
    ----------
    distribution : Distribution or SciPy distribution
        The law of the samples X_i.
    period : float or None
        The time between samples. None gives a fresh value at every distinct time.
    kernel : {"sinc", "windowed_sinc", "linear", "hold"} or function
        How the samples are joined. A function takes t / period. "windowed_sinc" has two continuous
        derivatives, "sinc" and "linear" have a kink at each sample, and "hold" jumps there.
    taps : int
        How many samples on each side a sinc or a function reaches.
    start : float, optional
        The time of the first sample, before which the value is `off_value`. By default the signal
        is always on, with a sample at 0.
    off_value : float
    enabled : bool
        If false, the value is always `off_value`.
    restore_variance : bool
        Whether to scale r - m so that the variance over time is the distribution's. The signal
        then no longer passes through its samples.
    rng : None, int, SeedSequence or generator
        A sequential one of `noisewright.generators` hands its stream over and moves to a fresh one.

    Examples
    --------
    >>> gust = nw.Signal(nw.Normal(0, 2), period=0.1, rng=1)
    >>> gust(0.25) == float(gust([7.0, 0.25, -3.0])[1])
    True
    >>> round(gust.variance() / 4, 5)
    0.97978
    """

    def __init__(
        self,
        distribution: Any,
        period: float | None,
        *,
        kernel: str | Callable[..., Any] = "sinc",
        taps: int = 5,
        start: float | None = None,
        off_value: float = 0,
        enabled: bool = True,
        restore_variance: bool = False,
        rng: Rng = None,
    ) -> None:
        self._law = self._distribution = as_distribution(distribution)
        self._period = None if period is None else check.positive("period", period)
        self._kernel = make_kernel(kernel, check.integer("taps", taps, 1, 1000))
        self._kernel_name = kernel if isinstance(kernel, str) else "function"
        self._start = None if start is None else check.finite("start", start)
        if self._start and self._period and abs(self._start) > _MOST_PERIODS * self._period:
            raise ValueError(f"start must be within {_MOST_PERIODS:.1e} periods of 0, got {start}")
        self._off_value = check.finite("off_value", off_value)
        self._enabled = check.flag("enabled", enabled)
        self._colour: Colour | None = None
        self._gain = 1.0
        if check.flag("restore_variance", restore_variance) and period is not None:
            self._gain = self._kernel.covariance(0, self._correlation) ** -0.5
        self._stream: Stream = stream_from(rng, periodic=period is not None)

    @classmethod
    def from_spectrum(
        cls,
        psd: Callable[..., Any],
        period: float,
        *,
        start: float | None = None,
        off_value: float = 0,
        enabled: bool = True,
        rng: Rng = None,
    ) -> Signal:
        """Normal noise of mean zero with this spectrum, up to half the sampling rate.

        Parameters
        ----------
        psd : function
            The one-sided power spectral density, per hertz, as a function of the frequency.
            `noisewright.spectra` has some ready-made.
        period : float
            Power above ``0.5 / period`` is left out.
        start, off_value, enabled, rng
            As for `Signal`.

        Examples
        --------
        >>> gust = nw.Signal.from_spectrum(nw.spectra.dryden(1.5, length=200, speed=50), 0.05)
        >>> round(gust.variance() ** 0.5, 1)
        1.5
        """
        if not callable(psd):
            raise TypeError(f"psd must be a function of the frequency, got {check.brief(psd)}")
        period = check.positive("period", period)
        signal = cls(
            Normal(), period, start=start, off_value=off_value, enabled=enabled, rng=rng, **_SHAPED
        )
        signal._colour = colour = colour_of_spectrum(psd, period, signal._kernel)
        signal._distribution = Normal(0, math.sqrt(colour.variance))
        kept = colour.variance * signal._kernel.covariance(0, colour.correlation)
        if isinstance(whole := getattr(psd, "variance", None), float) and kept < 0.9 * whole:
            # Power is lost above half the sampling rate, or below what the longest filter resolves.
            too_long = psd(0.5 / period) * 0.5 / period > 0.01 * whole
            warn(
                f"period is so {'long' if too_long else 'short'} that the signal has "
                f"{kept / whole:.0%} of the variance of psd"
            )
        return signal

    @classmethod
    def from_record(
        cls,
        values: ArrayLike,
        period: float,
        *,
        start: float | None = None,
        off_value: float = 0,
        enabled: bool = True,
        rng: Rng = None,
    ) -> Signal:
        """Endless noise with the spectrum and the distribution of a measured record.

        Parameters
        ----------
        values : array_like, shape (n,)
            At least 32, from a stationary stretch. What is slower than about
            ``3 sqrt(n)`` periods, or than 4096, is not resolved.
        period : float
            The time between them.
        start, off_value, enabled, rng
            As for `Signal`.

        Examples
        --------
        >>> record = nw.Weibull(2).sample(1000, rng=1)
        >>> sensor = nw.Signal.from_record(record, 0.01)
        >>> bool(sensor(0.01 * np.arange(5000)).min() >= record.min())
        True
        """
        record = check.vector("values", check.finite_array("values", values))
        if record.size < 32 or np.ptp(record) == 0:
            raise ValueError(
                f"values must be at least 32 numbers that are not all equal, got {record.size} "
                f"from {record.min()} to {record.max()}"
            )
        period = check.positive("period", period)
        signal = cls(
            Normal(), period, start=start, off_value=off_value, enabled=enabled, rng=rng, **_SHAPED
        )
        signal._colour = colour_of_record(record)
        signal._distribution = Empirical(record, method="interior")
        return signal

    @property
    def distribution(self) -> Distribution:
        """The law of the samples."""
        return self._distribution

    @property
    def period(self) -> float | None:
        """The time between two samples."""
        return self._period

    @property
    def start(self) -> float | None:
        """When it comes on, or None if it is always on."""
        return self._start

    def __call__(self, t: ArrayLike) -> Any:
        """The value at `t`: a float for a number, and an array of the same shape for an array."""
        if isinstance(t, float) and -1e300 < t < 1e300:
            return self._realisation.at(t)
        return self._evaluate(t, derivative=False)

    def derivative(self, t: ArrayLike) -> Any:
        """dr/dt, exactly. At a kink or a jump it is the one from the right."""
        self._require_period("a derivative")
        return self._evaluate(t, derivative=True)

    def variance(self, t: ArrayLike | None = None) -> Any:
        """The variance at the times `t`, or by default its average over time while it is on."""
        power = self._sample_variance() * self._gain**2
        if t is None:
            return power * (self._kernel.covariance(0, self._correlation) if self._period else 1)
        times = check.finite_array("t", t)
        factor = np.ones(times.size)
        if self._period:
            fraction = (times.ravel() - (self._start or 0)) / self._period % 1 % 1
            factor = self._kernel.covariance_at(fraction, 0, self._correlation)
        is_on = self._start is None or times >= self._start - 4 * math.ulp(self._start)
        return np.where(is_on, power * factor.reshape(times.shape), 0)[()]

    def psd(self, f: ArrayLike) -> Floats:
        """The power spectral density about the mean: one-sided, per hertz."""
        period = self._require_period("a spectrum")
        cycles = check.finite_array("f", f) * period
        if (cycles < 0).any():
            raise ValueError(f"f must not be negative, got {cycles.min() / period}")
        series = np.append(1, 2 * self._correlation[1:])
        colour = np.polynomial.chebyshev.chebval(np.cos(2 * math.pi * cycles), series).clip(0)
        shape = colour * self._kernel.power(cycles.ravel()).reshape(cycles.shape)
        return np.where(shape > 0, 2 * period * self._sample_variance() * self._gain**2, 0) * shape  # type: ignore[no-any-return]

    def autocorrelation(self, lag: ArrayLike) -> Floats:
        """The correlation of r(t) and r(t + lag), averaged over t. It is 1 at lag 0."""
        lags = np.abs(check.finite_array("lag", lag)) / self._require_period("an autocorrelation")
        covariances = [self._kernel.covariance(each, self._correlation) for each in (0, *lags.flat)]
        return np.asarray(np.divide(covariances[1:], covariances[0])).reshape(lags.shape)[()]

    def plot(
        self, t_span: ArrayLike | None = None, *, ax: Axes | None = None, **style: Any
    ) -> Axes:
        """Draw the signal and its samples. See `noisewright.plot.signal`."""
        from ... import plot

        return plot.signal(self, t_span, ax=ax, **style)

    def __repr__(self) -> str:
        how = "shaped" if self._colour else f"kernel={self._kernel_name!r}"
        off = "" if self._enabled else ", enabled=False"
        return f"<Signal of {self._distribution}, period={self._period}, {how}{off}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_realisation"}

    @property
    def _is_continuous(self) -> bool:
        smooth = self._kernel_name in ("linear", "sinc", "windowed_sinc")
        return smooth and self._period is not None and self._start is None

    def _on_path(self, key: StreamKey, path: int) -> Signal:
        signal = copy.copy(self)
        signal._stream = CounterStream(key, path)
        return signal

    @property
    def _correlation(self) -> Floats:
        return self._colour.correlation if self._colour else np.ones(1)

    def _sample_variance(self) -> float:
        if not self._enabled:
            return 0.0
        variance = self._colour.variance if self._colour else self._law.var()
        if math.isinf(variance):
            warn(f"a signal of {self._law} has infinite variance", MomentWarning)
        return variance

    def _centre(self) -> float:
        """A truncated sinc's weights do not sum to one, so a level must not pass through them."""
        if self._colour:
            return self._colour.mean
        if self._period is None or (self._kernel_name in ("hold", "linear") and self._gain == 1):
            return 0.0
        if isinstance(self._law, Stable):
            return self._law.loc
        return self._law.mean() if self._law._tail_index() > 1 else float(self._law.ppf(0.5))

    def _shape(self) -> _core.SignalShape:
        origin = self._start or 0.0
        # So that a start on a multiple of the period only switches the same signal on.
        counted = not isinstance(self._stream, SequentialStream)
        start = -math.inf if self._start is None else self._start
        plain = SignalShape(
            filter=self._colour.filter if self._colour else np.empty(0),
            marginal=self._colour.marginal if self._colour else np.empty(0),
            period=self._period or 0.0,
            origin=origin,
            first_index=round(origin / self._period) if self._period and counted else 0,
            start=start if self._enabled else math.inf,
            off_value=self._off_value,
            centre=self._centre(),
            lead=self._kernel.lead,
            weights=self._gain * self._kernel.weights,
            interpolates=self._kernel.interpolates and self._gain == 1,
        )
        return _core.SignalShape(plain, self._law._sampler)

    @cached_property
    def _realisation(self) -> _core.Signal:
        return self._stream.realise(self._shape())

    def _require_period(self, what: str) -> float:
        if self._period is None:
            raise ValueError(f"period must be a number for a signal to have {what}, got None")
        return self._period

    def _evaluate(self, t: Any, *, derivative: bool) -> Any:
        times = check.real_array("t", t)
        flat = times.ravel()
        if self._period and getattr(t, "dtype", None) == np.float32:
            origin = self._start or 0
            with np.errstate(invalid="ignore"):
                instants = origin + np.rint((flat - origin) / self._period) * self._period
                flat = np.where(np.abs(flat - instants) <= 2**-23 * np.abs(flat), instants, flat)
        # A NaN fails this test too.
        if (flat[1:] >= flat[:-1]).all():
            check.finite_array("t", flat if flat.size < 3 else flat[[0, -1]])
            values = self._realisation.evaluate(flat, derivative)
        else:
            order = np.argsort(check.finite_array("t", flat))
            values = np.empty(flat.size)
            values[order] = self._realisation.evaluate(flat[order], derivative)
        return values.reshape(times.shape) if times.ndim else float(values[0])
