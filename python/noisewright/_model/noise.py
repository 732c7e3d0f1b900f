"""The processes that drive an equation."""

from abc import ABC, abstractmethod
from typing import Any

from .._compiler.sources import Draws, JumpSums, LevyIncrements, Source
from .._inputs.distributions import Discrete, Distribution, Normal, checked_distribution
from .._inputs.distributions.stable import check_stable_shape
from .._inputs.seeds import StreamKey
from .._support import checks as check
from .._support.frozen import Frozen
from .._support.public import public

STANDARD_NORMAL = Normal()


class Noise(Frozen, ABC):
    """A process with independent increments."""

    @property
    @abstractmethod
    def _is_gaussian(self) -> bool: ...

    @property
    def _variance(self) -> float:
        """In a unit of time, if it is Gaussian."""
        return 1

    def _source(self, key: StreamKey) -> Source:
        """Standard normal draws if it is Gaussian, and otherwise its increments."""
        return Draws(STANDARD_NORMAL, key)


@public
class Brownian(Noise):
    """Standard Brownian motion: an increment over dt is normal with variance dt.

    Examples
    --------
    >>> well = nw.Model(lambda t, x: x - x**3, x0=0, diffusion=0.5, noise=nw.Brownian())
    """

    def __init__(self) -> None:
        self._freeze()

    @property
    def _is_gaussian(self) -> bool:
        return True


@public
class Levy(Noise):
    """Standard alpha-stable Levy motion.

    An increment over dt is ``Stable(alpha, beta, scale=dt ** (1 / alpha))`` in S1. So ``Levy(2)``
    is sqrt(2) times ``Brownian()``, and ``Levy(1)`` is the Cauchy process.

    Parameters
    ----------
    alpha : float
        The index, in (0, 2].
    beta : float
        The skewness, in [-1, 1].

    Examples
    --------
    >>> impulsive = nw.Model(lambda t, x: -x, x0=0, diffusion=0.5, noise=nw.Levy(1.2))
    """

    alpha: float
    beta: float

    def __init__(self, alpha: float, beta: float = 0) -> None:
        alpha, beta = check_stable_shape(alpha, beta)
        self._freeze(alpha=alpha, beta=beta)

    @property
    def _is_gaussian(self) -> bool:
        return self.alpha == 2

    @property
    def _variance(self) -> float:
        return 2

    def _source(self, key: StreamKey) -> Source:
        if self._is_gaussian:
            return super()._source(key)
        return LevyIncrements(self.alpha, self.beta, key)


@public
class Jumps(Noise):
    """A compound Poisson process. Its mean is not taken off, and its jumps are the same at any dt.

    Parameters
    ----------
    rate : float
        The mean number of jumps in a unit of time.
    size : Distribution or float

    Examples
    --------
    >>> shot_noise = nw.Model(lambda t, x: -x, x0=0, noise=nw.Jumps(3, nw.Exponential(0.5)))
    """

    rate: float
    size: Distribution

    def __init__(self, rate: float, size: Any) -> None:
        if check.finite("rate", rate) < 0:
            raise ValueError(f"rate must not be negative, got {rate}")
        fixed = check.is_real(size)
        law = (
            Discrete([check.finite("size", size)]) if fixed else checked_distribution("size", size)
        )
        self._freeze(rate=abs(float(rate)), size=law)

    @property
    def _is_gaussian(self) -> bool:
        return False

    def _source(self, key: StreamKey) -> Source:
        return JumpSums(self.rate, self.size, key)
