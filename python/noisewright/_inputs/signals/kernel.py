"""Interpolation kernels as piecewise polynomials, whose derivatives and spectra are exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.public import pickled_part
from ..._support.warnings import warn

TERMS = 16
NAMES = ("hold", "linear", "sinc", "windowed_sinc")
_MOST_CELLS = 256


@pickled_part
@dataclass(frozen=True)
class Kernel:
    """Times are in periods. See SignalShape in the core's signals.hpp."""

    weights: Floats  # (cells, width, TERMS)
    lead: int
    interpolates: bool

    def weights_at(self, fraction: Floats) -> Floats:
        """The weight of each sample, (n, width), at these fractions of a period."""
        place, cell = np.modf(fraction * len(self.weights))
        powers = np.polynomial.polynomial.polyvander(2 * place - 1, TERMS - 1)
        return np.asarray(np.einsum("nsk,nk->ns", self.weights[cell.astype(int)], powers))

    def covariance_at(self, fraction: Floats, lag: float, correlation: Floats) -> Floats:
        """Cov(r(u), r(u + lag)) for lag >= 0, given that of samples 0, 1, 2, ... apart."""
        later, periods = np.modf(fraction + lag)
        samples = np.arange(self.weights.shape[1])
        result = np.empty(fraction.shape)
        for shift in np.unique(periods):
            apart = np.minimum(np.abs(shift + samples - samples[:, None]), correlation.size)
            between, these = np.append(correlation, 0)[apart.astype(int)], periods == shift
            first, second = self.weights_at(fraction[these]), self.weights_at(later[these])
            result[these] = (first @ between * second).sum(axis=1)
        return result

    def covariance(self, lag: float, correlation: Floats) -> float:
        """`covariance_at`, averaged over a period by a quadrature that is exact for it."""
        cells = len(self.weights)
        cut = -lag * cells % 1
        nodes, weights = _gauss_rule()
        fraction = np.arange(cells)[:, None] + np.append(cut * nodes, cut + (1 - cut) * nodes)
        shares = np.tile(np.append(cut * weights, (1 - cut) * weights), cells) / cells
        return float(shares @ self.covariance_at(fraction.ravel() / cells % 1, lag, correlation))

    def power(self, frequency: Floats) -> Floats:
        """The squared modulus of the Fourier transform, at these cycles a period."""
        from scipy.special import spherical_jn

        cells, width, _ = self.weights.shape
        # The transform of a Legendre polynomial is a spherical Bessel function.
        orders = np.arange(TERMS)
        series = self.weights @ _change_of_basis(np.polynomial.legendre.poly2leg) * (-1j) ** orders
        bessel = spherical_jn(orders, math.pi * frequency[:, None] / cells)
        shifts = np.exp(2j * math.pi * np.outer(frequency % 1, np.arange(width)))
        transform = sum(
            np.exp(-2j * math.pi * frequency * cell / cells)
            * (shifts @ series[cell] * bessel).sum(axis=1)
            for cell in range(cells)
        )
        return np.asarray(np.abs(transform / cells) ** 2)


@lru_cache
def _gauss_rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(TERMS)
    return (nodes + 1) / 2, weights / 2


def _change_of_basis(convert: Callable[[Any], Any]) -> Any:
    return np.array([np.pad(convert(row), (0, TERMS))[:TERMS] for row in np.eye(TERMS)])


def make_kernel(kernel: object, taps: int) -> Kernel:
    if callable(kernel):
        return _fit(lambda u: check.values_of("kernel", kernel, u), taps)
    if not isinstance(kernel, str) or kernel not in NAMES:
        raise ValueError(f"kernel must be one of {NAMES} or a function, got {check.brief(kernel)}")
    return _named(kernel, taps)


@lru_cache
def _named(name: str, taps: int) -> Kernel:
    if name == "sinc":
        return _fit(np.sinc, taps)
    if name == "windowed_sinc":
        # Hann's window gives the kernel two continuous derivatives at its ends.
        return _fit(lambda u: np.sinc(u) * np.cos(math.pi / 2 * u / taps) ** 2, taps)
    rows = np.array([[1.0]] if name == "hold" else [[0.5, -0.5], [0.5, 0.5]])
    return Kernel(np.pad(rows, [(0, 0), (0, TERMS - len(rows))])[None], 0, True)


def _fit(function: Callable[[Floats], Any], taps: int) -> Kernel:
    """Chebyshev interpolation on ever smaller cells, until it is as good as rounding allows."""
    nodes, probes = (
        np.polynomial.chebyshev.chebpts1(TERMS),
        np.polynomial.chebyshev.chebpts1(3 * TERMS - 1),
    )
    to_chebyshev = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, TERMS - 1)).T
    # How many periods after each sample the period starts.
    after = taps - 1 - np.arange(2 * taps)

    def values(places: Floats, cells: int) -> Any:
        return function(
            after[:, None] + (np.arange(cells)[:, None, None] + (places + 1) / 2) / cells
        )

    cells, to_powers = 1, _change_of_basis(np.polynomial.chebyshev.cheb2poly)
    while True:
        weights = values(nodes, cells) @ to_chebyshev @ to_powers
        exact = values(probes, cells)
        size = np.abs(exact).max()
        if size == 0:
            raise ValueError(f"kernel must not be zero throughout -{taps} < u < {taps}, got zeros")
        error = (
            np.abs(weights @ np.polynomial.polynomial.polyvander(probes, TERMS - 1).T - exact).max()
            / size
        )
        if error < 1e-12 or cells == _MOST_CELLS:
            break
        cells *= 2
    if error > 1e-4:
        warn(
            f"kernel is followed only to {error:.0e} of its peak, near a jump or a kink; these are "
            f"exact at multiples of 1/{_MOST_CELLS} of a period"
        )
    at_instant = weights[0] @ (-1.0) ** np.arange(TERMS)
    return Kernel(weights, taps - 1, bool(np.abs(at_instant - (after == 0)).max() < 1e-11))
