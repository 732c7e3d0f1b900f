"""A random disturbance of a rate constant (Wheeler)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.public import public
from ..distributions import Normal
from ..records import warn_of_dropout, warn_of_spikes
from .laws import GivenStructure, Law, Markov, PowerLaw, Recorded
from .spectral import Spectral

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..seeds import Rng

# Its fourth power, which an integrated variance can reach, is still a float.
_LONGEST = 1e70


@public
class Disturbance:
    """A Gaussian process e(t) with mean zero and stationary increments, which starts at e(0) = 0.

    Give one of the two arguments, or use a named family.

    Parameters
    ----------
    structure_function : function, optional
        ``Delta(t)``, the mean of ``(e(s + t) - e(s))^2``.
    spectrum : function, optional
        ``S(f)``, one-sided and per hertz: Delta(t) is twice the integral of
        ``(1 - cos 2 pi f t) S(f)``.

    Examples
    --------
    >>> walk = nw.Disturbance(spectrum=lambda f: 1 / (2 * np.pi**2 * f**2))
    >>> round(float(walk.integrated_variance(1)), 9)
    0.333333333
    """

    _law: Law
    _description: str

    def __init__(
        self,
        structure_function: Callable[..., Any] | None = None,
        spectrum: Callable[..., Any] | None = None,
    ) -> None:
        if (structure_function is None) == (spectrum is None):
            got = "neither" if spectrum is None else "both"
            raise ValueError(f"one of structure_function and spectrum must be given, got {got}")
        name = "spectrum" if structure_function is None else "structure_function"
        function = spectrum if structure_function is None else structure_function
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {check.brief(function)}")
        self._law = Spectral(function) if structure_function is None else GivenStructure(function)
        self._description = f"({name}={getattr(function, '__name__', check.brief(function))})"

    @classmethod
    def _of(cls, law: Law, description: str) -> Disturbance:
        disturbance = cls.__new__(cls)
        disturbance._law, disturbance._description = law, description
        return disturbance

    @classmethod
    def random_walk(cls, intensity: float) -> Disturbance:
        """``Delta(t) = intensity * t``."""
        intensity = check.positive("intensity", intensity)
        return cls._of(Markov(intensity), f".random_walk({intensity})")

    @classmethod
    def ornstein_uhlenbeck(
        cls, std: float, time_constant: float, stationary: bool = False
    ) -> Disturbance:
        """``Delta(t) = 2 std^2 (1 - exp(-t / time_constant))``.

        With `stationary` it is the stationary process U(t), which shakes about zero. Without, it
        is U(t) - U(0), which starts at zero and then shakes about -U(0).
        """
        std, tau = check.positive("std", std), check.positive("time_constant", time_constant)
        stationary = check.flag("stationary", stationary)
        intensity = check.positive("2 std^2 / time_constant", 2 * std * std / tau)
        variances = (std * std, 0.0) if stationary else (0.0, std * std)
        description = f".ornstein_uhlenbeck({std}, {tau}, stationary={stationary})"
        return cls._of(Markov(intensity, 1 / tau, *variances), description)

    @classmethod
    def power_law(cls, coefficient: float, exponent: float) -> Disturbance:
        """``Delta(t) = coefficient * t^exponent``: fractional Brownian motion, H = exponent / 2."""
        coefficient = check.positive("coefficient", coefficient)
        if not 0 < check.number("exponent", exponent) <= 2:
            raise ValueError(f"exponent must be in (0, 2], got {exponent}")
        law = Markov(coefficient) if exponent == 1 else PowerLaw(coefficient, float(exponent))
        return cls._of(law, f".power_law({coefficient}, {float(exponent)})")

    @classmethod
    def from_record(cls, values: ArrayLike, period: float) -> Disturbance:
        """From a rate measured once every `period`, less its least-squares line.

        It serves times up to the record's length, and is reliable up to about a tenth of that.
        """
        record = check.vector("values", check.finite_array("values", values))
        period = check.positive("period", period)
        if period * record.size > _LONGEST:
            raise ValueError(f"period must give a record of at most {_LONGEST}, got {period}")
        if record.size < 8:
            raise ValueError(f"values must hold at least 8 readings, got {record.size}")
        if np.abs(np.diff(record, 2)).max() <= 8 * np.spacing(np.abs(record).max()):
            raise ValueError("values must vary about their trend, got a straight line")
        warn_of_dropout(record)
        warn_of_spikes(record)
        description = f".from_record(<{record.size:,} values>, {period})"
        return cls._of(Recorded(record, period), description)

    def structure_function(self, t: ArrayLike) -> Floats:
        """``Delta(t)``, of the shape of `t`."""
        lags = np.abs(check.finite_array("t", t))
        return self._law.structure(lags.ravel()).reshape(lags.shape)[()]

    def integrated_variance(self, t: ArrayLike) -> Floats:
        """``D(t)``, the variance of the integral of e from 0 to `t`, of the shape of `t`.

        For a disturbance that starts at zero, it is the integral of ``u Delta(u)``
        (Wheeler 1985, Eq. 9).

        Examples
        --------
        >>> nw.Disturbance.random_walk(3).integrated_variance([1, 2]).round(12)
        array([1., 8.])
        """
        times = checked_times(t)
        variances = self._law.variance_between(np.zeros(times.size), times.ravel())
        return variances.reshape(times.shape)[()]

    def sample(self, t: ArrayLike, paths: int, *, rng: Rng = None) -> Floats:
        """Exact paths of e at the times `t`, which need not be even. Shape (paths, len(t)).

        Examples
        --------
        >>> nw.Disturbance.power_law(1, 2 / 3).sample(np.linspace(0, 1, 50), 3, rng=1).shape
        (3, 50)
        """
        wanted = checked_times(t)
        paths = check.integer("paths", paths, minimum=1)
        times, places = np.unique(check.vector("t", np.atleast_1d(wanted)), return_inverse=True)
        values = self._law.from_normals(times, Normal().sample((paths, times.size + 1), rng=rng))
        return values[:, places] if wanted.ndim else values[:, 0]

    def __repr__(self) -> str:
        return f"Disturbance{self._description}"


def checked_times(t: object) -> Floats:
    times = check.finite_array("t", t)
    if (times > _LONGEST).any():
        raise ValueError(f"t must be at most {_LONGEST}, got {times.max()}")
    if (times < 0).any():
        raise ValueError(f"t must not be negative, got {times.min()}")
    return times
