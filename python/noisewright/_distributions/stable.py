"""The alpha-stable law."""

import math
from typing import NoReturn

from .. import _checks as check
from .. import _core
from .._checks import Floats
from .base import Distribution, undefined_mean


def check_stable_shape(alpha: object, beta: object) -> tuple[float, float]:
    index, skewness = check.number("alpha", alpha), check.number("beta", beta)
    if not 0 < index <= 2:
        raise ValueError(f"alpha must be in (0, 2], got {alpha}")
    if not -1 <= skewness <= 1:
        raise ValueError(f"beta must be in [-1, 1], got {beta}")
    return index, skewness


def stable_tail_index(alpha: float) -> float:
    return math.inf if alpha == 2 else alpha


class Stable(Distribution):
    """The alpha-stable law, sampled by the method of Chambers, Mallows and Stuck (1976).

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

    def _missing(self, x: Floats) -> NoReturn:
        raise NotImplementedError(
            "Stable has no pdf, cdf or quantile function yet; it only samples"
        )

    _pdf = _cdf = _sf = _ppf = _isf = _missing

    def mean(self) -> float:
        if self.alpha <= 1:
            if abs(self.beta) == 1:
                return self.beta * math.inf
            return undefined_mean(self)
        if self.parameterization == "S1" or self.alpha == 2:
            return self.loc
        # tan(pi alpha / 2) from the distance to its pole, which is exact.
        return self.loc + self.beta * self.scale / math.tan(math.pi / 2 * (self.alpha - 1))

    def var(self) -> float:
        return 2 * self.scale * self.scale if self.alpha == 2 else math.inf
