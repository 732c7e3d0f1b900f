"""Ready-made spectra for `Signal.from_spectrum`: one-sided, per hertz, with the variance std^2.

Examples
--------
>>> spectrum = nw.spectra.first_order(std=2, time_constant=0.5)
>>> float(spectrum(0))
8.0
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ._support import checks as check
from ._support.checks import Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["Spectrum", "dryden", "first_order", "power_law", "von_karman"]

# The 1.339 of the usual formula, in full: it makes the spectrum integrate to the variance.
_KARMAN = math.gamma(1 / 3) / (math.sqrt(math.pi) * math.gamma(5 / 6))


@dataclass(frozen=True, repr=False)
class Spectrum:
    """A function of the frequency in hertz, whose integral is `variance`."""

    variance: float
    _density: Callable[[Floats], Floats]

    def __call__(self, f: ArrayLike) -> Floats:
        return self.variance * self._density(np.abs(check.finite_array("f", f)))

    def __repr__(self) -> str:
        return f"<Spectrum of variance {self.variance:g}>"


def first_order(std: float, time_constant: float) -> Spectrum:
    """``4 std^2 tau / (1 + (2 pi f tau)^2)``: the autocorrelation is ``exp(-lag / tau)``."""
    tau = check.positive("time_constant", time_constant)
    return Spectrum(check.positive("std", std) ** 2, partial(_turbulence, tau, 1, 1, False))


def power_law(std: float, exponent: float, band: tuple[float, float]) -> Spectrum:
    """In proportion to ``1 / f^exponent`` within `band`, and zero outside it."""
    exponent, ends = check.finite("exponent", exponent), check.finite_array("band", band)
    if ends.shape != (2,) or not 0 < ends[0] < ends[1]:
        raise ValueError(f"band must be (low, high) with 0 < low < high, got {check.brief(band)}")
    return Spectrum(check.positive("std", std) ** 2, partial(_power_law, exponent, *ends.tolist()))


def dryden(std: float, length: float, speed: float, component: str = "longitudinal") -> Spectrum:
    """Dryden's gusts, met at `speed` in turbulence of the scale `length`.

    `component` is "longitudinal", "lateral" or "vertical". For the last two, the spectrum is
    ``2 std^2 tau (1 + 3 x^2) / (1 + x^2)^2`` with tau = length / speed and x = 2 pi f tau; where a
    standard writes 2 L in that formula, pass 2 L.
    """
    return _gusts(std, length, speed, component, 1, 1)


def von_karman(
    std: float, length: float, speed: float, component: str = "longitudinal"
) -> Spectrum:
    """Von Karman's gusts, whose spectrum falls as f^(-5/3). The arguments are those of `dryden`."""
    return _gusts(std, length, speed, component, _KARMAN, 5 / 6)


def _gusts(
    std: float, length: float, speed: float, component: str, stretch: float, power: float
) -> Spectrum:
    tau = check.positive("length", length) / check.positive("speed", speed)
    check.choice("component", component, ("longitudinal", "lateral", "vertical"))
    density = partial(_turbulence, tau, stretch, power, component != "longitudinal")
    return Spectrum(check.positive("std", std) ** 2, density)


def _turbulence(tau: float, stretch: float, power: float, transverse: bool, f: Floats) -> Floats:
    falling = np.hypot(1, 2 * math.pi * stretch * tau * f) ** -2.0
    along = 4 * tau * falling**power
    return np.asarray(along * (0.5 + power * (1 - falling)) if transverse else along)[()]


def _power_law(exponent: float, low: float, high: float, f: Floats) -> Floats:
    # Relative to the end that has the most power, so that nothing overflows.
    peak, span, rise = low if exponent > 1 else high, math.log(high / low), abs(1 - exponent)
    area = peak * (-math.expm1(-rise * span) / rise if rise else span)
    return np.where(
        (low <= f) & (f <= high), (np.clip(f, low, high) / peak) ** -exponent / area, 0
    )[()]
