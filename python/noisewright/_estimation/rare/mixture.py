"""A proposal for standard normal variates, fitted to runs that failed.

It is a mixture of normal laws, one for each region of failure. One more part makes a single variate
extreme and leaves the others as they are, for failures that one jump or one input brings about.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats
from .noise import Series

_LEAST_SHARES = 0.15  # spread evenly over the parts, so that a small region is not forgotten
_CACHED_VALUES = 2**15
_EXTREME_WIDTH = 1.5
# A part of half the standard variance would give weights of infinite variance.
_LEAST_VARIANCE = 0.6
_OLD_POINTS = 2  # that a part's last fit is worth
_SHORTEST_SMOOTHED, _BLOCKS = 16, (1, 8, 64, 2**16)


class Mixture(NamedTuple):
    centres: Floats  # (parts, dimensions)
    widths: Floats  # likewise
    shares: Floats  # of each part, and last of the single extreme
    picks: Floats  # for each variate, the chance that it is that one
    extreme: float  # about how large that one is, on either side

    @classmethod
    def around(cls, centres: Floats, extreme: float) -> Mixture:
        parts, dimensions = centres.shape
        shares, picks = np.full(parts + 1, 1 / (parts + 1)), np.full(dimensions, 1 / dimensions)
        return cls(centres, np.ones(centres.shape), shares, picks, extreme)

    def _log_ratios(self, z: Floats) -> tuple[Floats, Floats]:
        """Of each part's density to the standard one; and what each variate adds to the last's."""
        squares, precisions = z * z, self.widths**-2
        offsets = (np.log(self.widths) + self.centres**2 * precisions / 2).sum(axis=1)
        normal = squares @ (1 - precisions).T / 2 + z @ (self.centres * precisions).T - offsets
        centre, sizes = self.extreme / _EXTREME_WIDTH, np.abs(z)
        squares *= (1 - _EXTREME_WIDTH**-2) / 2
        sizes *= centre / _EXTREME_WIDTH
        sizes += squares
        sizes -= centre**2 / 2 + math.log(_EXTREME_WIDTH * (1 + math.erf(centre / math.sqrt(2))))
        singles = np.exp(np.minimum(sizes, 600, out=sizes), out=sizes)
        extreme = np.log(singles @ self.picks)
        return np.column_stack([normal, extreme]) + np.log(self.shares), singles

    def log_weights(self, z: Floats) -> Floats:
        return in_parts(lambda part: -np.logaddexp.reduce(self._log_ratios(part)[0], axis=1), z)

    def placed(self, choices: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        """Its own points, in place of standard ones. Uniform `choices` pick their parts."""
        parts = np.searchsorted(self.shares.cumsum()[:-1], choices)
        for part, (centre, width) in enumerate(zip(self.centres, self.widths, strict=True)):
            rows = np.flatnonzero(parts == part)
            z[rows] = centre + width * z[rows]
        rows = np.flatnonzero(parts == len(self.centres))
        columns = np.searchsorted(self.picks.cumsum()[:-1], rng.random(rows.size))
        sizes = self.extreme + _EXTREME_WIDTH * z[rows, columns]
        while (negative := np.flatnonzero(sizes < 0)).size:
            sizes[negative] = rng.normal(self.extreme, _EXTREME_WIDTH, negative.size)
        z[rows, columns] = sizes * rng.choice([-1, 1], rows.size)
        return z

    def refitted(self, z: Floats, weights: Floats, series: list[Series]) -> Mixture:
        """By one step of expectation and maximisation."""
        logs, singles = self._log_ratios(z)
        own = np.exp(logs - np.logaddexp.reduce(logs, axis=1)[:, None]) * weights[:, None] + 1e-300
        totals = own.sum(axis=0)
        parts = own[:, :-1] / totals[:-1]
        centres = parts.T @ z
        variances = parts.T @ (z * z) - centres**2
        counts = np.minimum(1 / (parts**2).sum(axis=0), totals[:-1] * len(z) / weights.sum())
        trust = (counts / (counts + _OLD_POINTS))[:, None]
        centres = self.centres + trust * (centres - self.centres)
        variances = self.widths**2 + trust * (variances - self.widths**2)

        singles *= self.picks * (own[:, -1] / (singles @ self.picks))[:, None]
        picks = singles.sum(axis=0) + 1e-300
        extreme = float(np.clip((singles * np.abs(z)).sum() / picks.sum(), 3, 30))
        for columns, _ in series:
            picks[columns] = picks[columns].mean()
        common = np.maximum(variances.mean(axis=1, keepdims=True), 1)
        widths = np.sqrt(np.where(variances < _LEAST_VARIANCE, _LEAST_VARIANCE, common))
        return Mixture(centres, widths, _floored(totals), _floored(picks), extreme)

    def never_narrow(self) -> Mixture:
        """Points that are much alike can make a part look narrower than it is."""
        widest = self.widths.max(axis=1, keepdims=True, initial=1)
        return self._replace(widths=np.broadcast_to(widest, self.widths.shape))

    def smoothed(self, series: list[Series]) -> Mixture:
        """Without the sampling noise in its centres, which in many dimensions ruins the weights."""
        centres, inputs = self.centres.copy(), sum(not is_noise for _, is_noise in series)
        for columns in (np.arange(inputs), *(s.columns for s in series if s.is_noise)):
            if columns.size >= _SHORTEST_SMOOTHED:
                centres[:, columns] = np.reshape(
                    [_denoised(row) for row in centres[:, columns]], (-1, columns.size)
                )
        return self._replace(centres=centres)


def in_parts(function: Callable[[Floats], Floats], z: Floats) -> Floats:
    """A value for each point, from a few at a time, whose temporary arrays then fit the cache."""
    rows = max(_CACHED_VALUES // z.shape[1], 8)
    return np.concatenate(
        [np.empty(0), *(function(z[i : i + rows]) for i in range(0, len(z), rows))]
    )


def _floored(sizes: Floats) -> Floats:
    return np.asarray((1 - _LEAST_SHARES) * sizes / sizes.sum() + _LEAST_SHARES / sizes.size)


def _denoised(values: Floats) -> Floats:
    """By thresholds (Donoho and Johnstone 1994), on cosines of the length that suits it best."""
    from scipy.fft import dct, idct

    size, spectra = values.size, []
    for block in {min(block, size) for block in _BLOCKS}:
        spectra.append(dct(np.r_[values, np.zeros(-size % block)].reshape(-1, block), norm="ortho"))
    noise = min(np.median(np.abs(spectrum.ravel()[:size])) for spectrum in spectra) / 0.6745
    least = noise * math.sqrt(2 * math.log(size))
    best = min(spectra, key=lambda spectrum: np.minimum(spectrum**2, least**2).sum())
    return np.asarray(idct(best * (np.abs(best) > least), norm="ortho").ravel()[:size])
