"""The alpha-stable law."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.public import public
from .base import Distribution, undefined_mean

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..fitting import StableFit


def check_stable_shape(alpha: object, beta: object) -> tuple[float, float]:
    index, skewness = check.number("alpha", alpha), check.number("beta", beta)
    if not 0 < index <= 2:
        raise ValueError(f"alpha must be in (0, 2], got {alpha}")
    if not -1 <= skewness <= 1:
        raise ValueError(f"beta must be in [-1, 1], got {beta}")
    return index, skewness


def stable_tail_index(alpha: float) -> float:
    return math.inf if alpha == 2 else alpha


def location_gap(alpha: float, beta: float, scale: float) -> float:
    """The `loc` of a law in S0, less its `loc` in S1."""
    if alpha == 1:
        return 2 / math.pi * beta * scale * math.log(scale)
    # tan(pi alpha / 2) from the distance to its nearest zero or pole, which is exact.
    if abs(1 - alpha) < 0.5:
        return beta * scale / math.tan(math.pi / 2 * (1 - alpha))
    return beta * scale * math.tan(math.pi / 2 * (alpha if alpha < 1 else alpha - 2))


@public
class Stable(Distribution):
    """The alpha-stable law.

    It is sampled by the method of Chambers, Mallows and Stuck (1976). Its density, distribution and
    quantile functions come from Zolotarev's integral, for alpha from 0.1 on, to a relative 1e-9.

    In S1, the logarithm of its characteristic function at t is ``i loc t`` minus::

        |scale t|^alpha (1 - i beta sign(t) tan(pi alpha / 2))    if alpha != 1
        |scale t| (1 + i beta sign(t) (2 / pi) ln|t|)             if alpha == 1

    Parameters
    ----------
    alpha : float
        The index, in (0, 2]: the tails fall as ``|x|^-alpha``. At 2 the law is normal, with
        variance ``2 scale^2``. Below about 0.05, some values exceed float64 and are infinite.
    beta : float
        The skewness, in [-1, 1].
    scale : float
    loc : float
    parameterization : {"S1", "S0"}
        S0 is S1 less ``beta scale tan(pi alpha / 2)``, or at alpha = 1 less
        ``(2 / pi) beta scale ln(scale)``. It is continuous in alpha, which S1 is not at 1.

    Examples
    --------
    >>> nw.Stable(2, scale=5, loc=100).var()
    50.0
    >>> round(float(nw.Stable(1.025).pdf(-0.015)), 10)
    0.3150397834
    >>> bool((nw.Stable(0.5, beta=1).sample(1000, rng=1) > 0).all())
    True
    """

    alpha: float
    beta: float
    scale: float
    loc: float
    parameterization: str

    def __init__(
        self,
        alpha: float,
        beta: float = 0,
        scale: float = 1,
        loc: float = 0,
        *,
        parameterization: str = "S1",
    ) -> None:
        alpha, beta = check_stable_shape(alpha, beta)
        self._freeze(
            alpha=alpha,
            beta=beta,
            scale=check.positive("scale", scale),
            loc=check.finite("loc", loc),
            parameterization=check.choice("parameterization", parameterization, ("S1", "S0")),
        )

    def _make_sampler(self) -> _core.Distribution:
        s0 = self.parameterization == "S0"
        return _core.stable(self.alpha, self.beta, self.scale, self.loc, s0)

    def _tail_index(self) -> float:
        return stable_tail_index(self.alpha)

    @cached_property
    def _standard(self) -> _core.StableLaw:
        if self.alpha < _core.StableLaw.smallest_alpha:
            raise ValueError(
                f"alpha must be at least {_core.StableLaw.smallest_alpha} for anything but "
                f"sampling, got {self.alpha}; the density is not verified below that"
            )
        return _core.StableLaw(self.alpha, self.beta, self.parameterization == "S0")

    @property
    def _origin(self) -> float:
        """Only in S1 at alpha = 1 is the law not loc plus scale times the standard one."""
        moved = self.alpha == 1 and self.parameterization == "S1"
        return self.loc + location_gap(1, self.beta, self.scale) if moved else self.loc

    def _reduced(self, x: Floats) -> tuple[Floats, Any]:
        """In scales from the origin; and if that overflows, the logarithm of what was cut off."""
        z = (x - self._origin) / self.scale
        if np.isfinite(z).all():
            return z, 0.0
        half = x / 2 - self._origin / 2
        z = np.where(np.isfinite(z) | np.isinf(x), z, (half / self.scale * 2).clip(-1e300, 1e300))
        cut = np.log(np.abs(half)) - np.log(np.abs(z) / 2) - math.log(self.scale)
        return z, np.where(np.abs(z) == 1e300, cut, 0)

    def _logpdf(self, x: Floats) -> Any:
        z, cut = self._reduced(x)
        return self._standard.logpdf(z) - (math.log(self.scale) + (self.alpha + 1) * cut)

    def _pdf(self, x: Floats) -> Any:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Floats) -> Any:
        z, cut = self._reduced(x)
        return self._standard.cdf(z) * np.exp(-self.alpha * cut * (z < 0))

    def _sf(self, x: Floats) -> Any:
        z, cut = self._reduced(x)
        return self._standard.sf(z) * np.exp(-self.alpha * cut * (z > 0))

    def _ppf(self, x: Floats) -> Floats:
        return self._origin + self.scale * self._standard.ppf(x)

    def _isf(self, x: Floats) -> Floats:
        return self._origin + self.scale * self._standard.isf(x)

    @staticmethod
    def fit(
        data: ArrayLike, *, method: str = "mle", parameterization: str = "S1", **fixed: float
    ) -> StableFit:
        """Estimate the law of independent values.

        Parameters
        ----------
        data : array_like
            At least ten values.
        method : {"mle", "regression", "quantile"}
            Maximum likelihood; regression on the characteristic function (Koutrouvelis 1980); or
            matching five quantiles (McCulloch 1986). Only the first gives standard errors.
        parameterization : {"S1", "S0"}
            The form of the result, and of a fixed `loc`. Near alpha = 1 only S0 has a `loc` worth
            reading.
        **fixed : float
            Any of `alpha`, `beta`, `scale` and `loc`.

        Returns
        -------
        StableFit

        Examples
        --------
        >>> fit = nw.Stable.fit(nw.Stable(1.5, scale=3).sample(5000, rng=1), beta=0)
        >>> round(fit.distribution.alpha, 1), round(fit.stderr["alpha"], 2)
        (1.5, 0.02)
        """
        from ..fitting import fit_stable

        return fit_stable(data, method, parameterization, fixed)

    def mean(self) -> float:
        if self.alpha <= 1:
            if abs(self.beta) == 1:
                return self.beta * math.inf
            return undefined_mean(self)
        if self.parameterization == "S1":
            return self.loc
        return self.loc - location_gap(self.alpha, self.beta, self.scale)

    def var(self) -> float:
        return 2 * self.scale * self.scale if self.alpha == 2 else math.inf
