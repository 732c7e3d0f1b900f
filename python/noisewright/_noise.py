"""The processes that drive an equation."""

from abc import ABC, abstractmethod

from ._distributions import Normal
from ._distributions.stable import check_stable_shape
from ._frozen import Frozen
from ._seeds import StreamKey
from ._tracing.graph import STATE
from ._tracing.sources import Draws, LevyIncrements
from ._tracing.symbols import Symbol


class Noise(Frozen, ABC):
    """A process with independent increments."""

    @abstractmethod
    def _increment(self, dt: Symbol, key: StreamKey) -> tuple[Symbol, Symbol]:
        """The increment over a step, as a weight that all paths share and a draw for each."""


def _normal_increment(variance: Symbol, key: StreamKey) -> tuple[Symbol, Symbol]:
    graph = variance.graph
    (draw,) = graph.read(graph.add_source(Draws(Normal(), key)), [], STATE)
    return variance.apply("sqrt"), Symbol(graph, draw)


class Brownian(Noise):
    """Standard Brownian motion: an increment over dt is normal with variance dt.

    Examples
    --------
    >>> well = nw.Model(lambda t, x: x - x**3, x0=0, diffusion=0.5, noise=nw.Brownian())
    """

    def __init__(self) -> None:
        self._freeze()

    def _increment(self, dt: Symbol, key: StreamKey) -> tuple[Symbol, Symbol]:
        return _normal_increment(dt, key)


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

    def _increment(self, dt: Symbol, key: StreamKey) -> tuple[Symbol, Symbol]:
        if self.alpha == 2:
            return _normal_increment(2 * dt, key)
        return dt.lift(1), dt.read(LevyIncrements(self.alpha, self.beta, key))
