"""Second-order statistics of evenly spaced records."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._support import checks as check
from .._support.checks import Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def _centred(values: ArrayLike) -> Floats:
    record = check.vector("values", check.finite_array("values", values))
    if record.size < 8:
        raise ValueError(f"values must be at least 8 numbers, got {record.size}")
    return np.asarray(record - record.mean())


def welch(values: ArrayLike, period: float, *, segment: int | None = None) -> tuple[Floats, Floats]:
    """Welch's estimate of the spectrum about the mean: one-sided, per hertz, as `Signal.psd` is.

    Parameters
    ----------
    values : array_like, shape (n,)
    period : float
        The time between them.
    segment : int, optional
        Values in each segment. By default a power of two near ``4 sqrt(n)``.

    Returns
    -------
    f, psd : ndarray
        Without zero and half the sampling rate, where the estimate is biased.

    Examples
    --------
    >>> f, psd = nw.stats.welch(nw.Normal().sample(100_000, rng=1), period=0.5)
    >>> round(float(psd.mean()), 1)
    1.0
    """
    from scipy import signal

    record, rate = _centred(values), 1 / check.positive("period", period)
    if segment is None:
        segment = min(2 ** round(math.log2(4 * math.sqrt(record.size))), record.size)
    length = check.integer("segment", segment, 4, record.size)
    f, density = signal.welch(record, rate, nperseg=length, detrend=False)
    return np.asarray(f[1:-1], dtype=float), np.asarray(density[1:-1], dtype=float)


def autocorrelation(
    values: ArrayLike, period: float, *, max_lag: float | None = None
) -> tuple[Floats, Floats]:
    """The sample autocorrelation, which is 1 at lag 0.

    Parameters
    ----------
    values : array_like, shape (n,)
    period : float
        The time between them.
    max_lag : float, optional
        As a time. By default a quarter of the record.

    Returns
    -------
    lags, correlations : ndarray

    Examples
    --------
    >>> lags, correlations = nw.stats.autocorrelation([1, -1] * 50, period=0.1, max_lag=0.2)
    >>> correlations.round(2)
    array([ 1.  , -0.99,  0.98])
    """
    from scipy import signal

    record, period = _centred(values), check.positive("period", period)
    if np.ptp(record) == 0:
        raise ValueError(f"values must not all be equal, got {check.brief(values)}")
    steps = record.size / 4 if max_lag is None else check.positive("max_lag", max_lag) / period
    products = signal.correlate(record, record)[record.size - 1 :][
        : int(min(steps, 1e18) + 1e-9) + 1
    ]
    return np.arange(products.size, dtype=np.float64) * period, np.asarray(
        products / products[0], dtype=float
    )
