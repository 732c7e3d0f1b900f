"""A disturbance from its spectrum: Delta(t) = 2 * integral of (1 - cos 2 pi f t) S(f) df.

The spectrum is cut into panels on which it is a polynomial. Where the cosine swings many times
across a panel, the product is integrated exactly, as in Filon's method.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.public import pickled_part
from . import panels
from .laws import Law

# Beyond these octaves the spectrum is taken to go on as the power law that it ends with.
_OCTAVES = np.ldexp(1.0, np.arange(-72, 73))
_PROBES = 128
# From this phase across half a panel on, Gauss's rule fails and Bessel's recurrence is stable.
_MANY_SWINGS = 10
_CHUNK_VALUES = 2**20


@pickled_part
class Spectral(Law):
    def __init__(self, spectrum: Callable[..., Any]) -> None:
        self._spectrum = spectrum
        # Many points an octave, so that a narrow band is seen.
        parts = np.linspace(_OCTAVES[:-1], _OCTAVES[1:], 33, axis=1)[:, :-1]
        survey = panels.sampled(self._density, np.append(parts, _OCTAVES[-1]))
        self._powers = survey.by_cell().reshape(parts.shape).sum(axis=1)
        curvatures = (
            survey.by_cell((2 * np.pi * survey.nodes) ** 2).reshape(parts.shape).sum(axis=1)
        )
        if not self._powers.any():
            raise ValueError(
                "spectrum must be positive somewhere, got 0 at every frequency tried; for a very "
                "narrow line, give the structure function"
            )
        self._above = _beyond(self._powers, "fall faster than 1 / f at high frequencies")
        self._below = _beyond(curvatures[::-1], "rise more slowly than 1 / f^3 towards f = 0")

    def _density(self, f: Floats) -> Floats:
        values = check.values_of("spectrum", self._spectrum, f)
        if values.min() < 0:
            raise ValueError(
                f"spectrum must not be negative, got {values.min()} at {f.flat[values.argmin()]}"
            )
        return values

    def structure(self, t: Floats) -> Floats:
        return self._transform(t, 0)

    def integrals(self, t: Floats) -> tuple[Floats, Floats]:
        return self._transform(t, 1), self._transform(t, 2)

    def _panels_for(self, t: Floats) -> panels.Panels:
        """An octave is followed as closely as it matters, at the shortest time or the longest."""
        reach = np.minimum(2 * np.pi * _OCTAVES[1:] * [[t.min()], [t.max()]], 1) ** 2
        scales = ((reach @ self._powers)[:, None] / np.maximum(reach, 1e-300)).min(axis=0)
        coarse = panels.sampled(self._density, _OCTAVES)
        fine = panels.refined("spectrum", self._density, coarse, scales, _PROBES)
        matters = fine.masses.sum(axis=1) > 1e-18 * scales[fine.cell]
        return panels.Panels(*(part[matters] for part in fine))

    def _transform(self, t: Floats, integrations: int) -> Floats:
        times, places = np.unique(np.r_[0, t], return_inverse=True)
        result = np.zeros(times.size)
        if times.size > 1:
            fine = self._panels_for(times[1:])
            chunks = 1 + times.size * fine.values.size // _CHUNK_VALUES
            result[1:] = np.concatenate(
                [_integrate(fine, part, integrations) for part in np.array_split(times[1:], chunks)]
            )
        result += 2 * self._above + self._below * times**2 * 2 / math.perm(integrations + 2, 2)
        result[0] = 0
        return np.asarray(result * times**integrations / math.factorial(integrations))[places[1:]]


def _beyond(octaves: Floats, requirement: str) -> float:
    """The sum of the geometric series that continues the integrals over these octaves."""
    last, earlier = octaves[-8:].sum(), octaves[-16:-8].sum()
    if last <= 1e-18 * octaves.sum():
        return 0.0
    if last > 0.99 * earlier:
        raise ValueError(f"spectrum must {requirement}, got one whose integral diverges there")
    return float(last * last / (earlier - last))


def _one_less_sinc(x: Floats) -> Floats:
    square, series = x * x, np.ones_like(x)
    for k in range(14, 2, -2):
        series = 1 - square / (k * (k + 1)) * series
    return np.where(x < 0.5, square / 6 * series, 1 - np.sin(x) / np.maximum(x, 0.5))


def _integrate(fine: panels.Panels, t: Floats, integrations: int) -> Floats:
    """Twice the integral of S (1 - w(2 pi f t)), where w is cos x, sinc x or sinc^2 (x / 2)."""
    angular, masses = 2 * np.pi * fine.nodes, fine.masses
    swings = 2 * np.pi * t[:, None] * fine.half
    parts = np.empty(swings.shape)

    time, panel = np.nonzero(swings < _MANY_SWINGS)
    x = t[time, None] * angular[panel]
    if integrations == 0:
        kernel = 2 * np.sin(x / 2) ** 2
    else:
        kernel = _one_less_sinc(x / integrations)
        kernel = kernel if integrations == 1 else kernel * (2 - kernel)
    parts[time, panel] = np.einsum("ij,ij->i", kernel, masses[panel])

    time, panel = np.nonzero(swings >= _MANY_SWINGS)
    coefficients = ((fine.values / angular**integrations) @ panels.rule()[2])[panel]
    wave = _fourier_integral(coefficients, swings[time, panel]) * fine.half[panel]
    wave *= np.exp(2j * np.pi * t[time] * fine.middle[panel])
    whole = 2 * coefficients[:, 0] * fine.half[panel]
    swinging = (wave.real, wave.imag, 2 * (whole - wave.real))[integrations]
    parts[time, panel] = masses.sum(axis=1)[panel] - swinging / t[time] ** integrations
    return np.asarray(2 * parts.sum(axis=1))


def _fourier_integral(coefficients: Floats, z: Floats) -> Any:
    """Of a Legendre series times exp(i z x) over [-1, 1]: each term gives 2 i^k j_k(z)."""
    bessel, previous, total = np.sin(z) / z, np.cos(z) / z, np.zeros(z.size, complex)
    for k, coefficient in enumerate(coefficients.T):
        total += 2 * 1j**k * coefficient * bessel
        bessel, previous = (2 * k + 1) / z * bessel - previous, bessel
    return total
