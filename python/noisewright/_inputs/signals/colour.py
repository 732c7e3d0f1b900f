"""Filters that give normal draws a spectrum, and maps that then give them a distribution."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.public import pickled_part
from ..._support.warnings import warn
from ..distributions import Empirical
from ..records import warn_of_dropout, warn_of_trend
from .kernel import Kernel

_GRID = 2**18
_LONGEST_FILTER = 2**16
_MARGINAL_REACH = 6  # as in the core
_HERMITE_TERMS = 200
_RANKS_GAP = 0.05  # in any correlation


@pickled_part
@dataclass(frozen=True)
class Colour:
    """How standard normal draws become a signal's samples, and what those samples are like."""

    filter: Floats
    mean: float
    variance: float
    correlation: Floats  # of samples 0, 1, 2, ... apart
    marginal: Floats = field(default_factory=lambda: np.empty(0))


def _lagged_products(taps: Floats) -> Floats:
    return np.fft.irfft(np.abs(np.fft.rfft(taps, 2 * taps.size)) ** 2)[: taps.size]


def _tapered(response: Floats, half: int) -> Floats:
    """The 2 half + 1 middle taps of a zero-phase filter, with the outer half of them faded out."""
    lags = np.arange(-half, half + 1)
    fade = np.clip(2 * np.abs(lags) / (half + 1) - 1, 0, 1)
    return np.asarray(response[lags] * np.cos(math.pi / 2 * fade) ** 2)


def colour_of_spectrum(psd: Callable[..., Any], period: float, kernel: Kernel) -> Colour:
    """The shortest filter that gives the signal this spectrum up to half the sampling rate."""
    cycles = np.fft.rfftfreq(_GRID)
    # Many spectra are written so that they cannot be evaluated at zero.
    density = check.values_of("psd", psd, np.maximum(cycles, 0.5 / _GRID) / period)
    if density.min() < 0 or density.max() == 0:
        raise ValueError(
            f"psd must not be negative, nor zero up to {0.5 / period:g} Hz, got a least value of "
            f"{density.min()}"
        )
    # Dividing by all the power that the kernel passes, images included, keeps the variance.
    passed = [kernel.covariance(lag, np.ones(1)) for lag in range(kernel.weights.shape[1])]
    wanted = density / (2 * period) / (2 * np.fft.rfft(passed, _GRID).real - passed[0])
    response, matters = np.fft.irfft(np.sqrt(wanted)), wanted > 1e-12 * wanted.max()

    half = 4
    while True:
        taps = _tapered(response, half)
        achieved = np.abs(np.fft.rfft(taps, _GRID)) ** 2
        misplaced = np.abs(achieved - wanted).sum() / wanted.sum()
        off = np.abs(achieved - wanted)[matters] > 0.03 * wanted[matters]
        if (misplaced < 0.01 and off.mean() < 0.02) or 2 * half >= _LONGEST_FILTER:
            break
        half *= 2
    if misplaced > 0.05:
        warn(
            f"psd has detail too fine for a filter of {_LONGEST_FILTER:,} periods, so "
            f"{misplaced:.0%} of its power is misplaced; use a longer period, or limit its band"
        )
    products = _lagged_products(taps)
    variance = float(np.fft.irfft(wanted)[0])
    return Colour(taps * math.sqrt(variance / products[0]), 0.0, variance, products / products[0])


def colour_of_record(record: Floats) -> Colour:
    """Correlated normals, mapped onto the record's distribution.

    A few spikes can rule a spectrum. So where the record's own would give other correlations than
    its ranks have, those of the ranks are taken.
    """
    from scipy import special, stats

    ranks = stats.rankdata(record) / (record.size + 1)
    warn_of_dropout(record)
    warn_of_trend(ranks)
    own, by_ranks = _matched(record), _matched(special.ndtri(ranks)).filter
    gap = np.abs(_lagged_products(own.filter) - _lagged_products(by_ranks)).max()
    return (
        own if gap < max(_RANKS_GAP, 1.5 / math.sqrt(record.size)) else _matched(record, by_ranks)
    )


def _matched(record: Floats, taps: Floats | None = None) -> Colour:
    """The map weakens correlations. Hermite's expansion of it says by how much, so unless `taps`
    are given, the normals get the correlation that comes out as the record's.
    """
    from scipy import special

    z = np.linspace(-_MARGINAL_REACH, _MARGINAL_REACH, 4097)
    knots = Empirical(record, method="interior").ppf(special.ndtr(z))
    fine = np.linspace(-_MARGINAL_REACH - 3, _MARGINAL_REACH + 3, 2**15)
    shares = np.exp(-fine * fine / 2)
    shares /= shares.sum()
    mapped = np.interp(fine, z, knots)
    mean = float(shares @ mapped)
    variance = float(shares @ (mapped - mean) ** 2)

    # The correlation after the map is a power series in the one before it.
    series, previous, hermite = np.zeros(_HERMITE_TERMS), np.ones_like(fine), fine
    for order in range(1, _HERMITE_TERMS):
        series[order] = (shares @ (hermite * (mapped - mean))) ** 2 / variance
        previous, hermite = (
            hermite,
            (fine * hermite - math.sqrt(order) * previous) / math.sqrt(order + 1),
        )
    series[-1] += max(1 - series.sum(), 0)

    taps = _filter_for(record, series) if taps is None else taps
    return Colour(
        taps, mean, variance, np.polyval(series[::-1], _lagged_products(taps)).astype(float), knots
    )


def _filter_for(record: Floats, series: Floats) -> Floats:
    from scipy import signal

    segment = int(
        np.clip(
            2 ** math.floor(math.log2(min(record.size / 8, 4 * math.sqrt(record.size)))), 8, 4096
        )
    )
    centred = record - record.mean()
    spectrum = signal.welch(centred, nperseg=segment, detrend=False, return_onesided=False)[1]
    target = np.fft.ifft(spectrum).real / spectrum.mean()
    before = np.sin(np.linspace(-1, 1, 4001) * math.pi / 2)
    after = np.maximum.accumulate(np.polyval(series[::-1], before))
    normal_spectrum = np.fft.rfft(np.interp(target, after, before)).real.clip(0)

    taps = _tapered(np.fft.irfft(np.sqrt(normal_spectrum)), segment // 2)
    return np.asarray(taps / np.linalg.norm(taps))
