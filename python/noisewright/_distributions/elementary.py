"""The textbook laws."""

import math

from .. import _checks as check
from .. import _core
from .base import Distribution


class Normal(Distribution):
    """The normal law.

    Parameters
    ----------
    mean : float
    std : float
        The standard deviation; positive.

    Examples
    --------
    >>> nw.Normal(1, 3).var()
    9.0
    """

    def __init__(self, mean: float = 0, std: float = 1) -> None:
        self._freeze(mean=check.finite("mean", mean), std=check.positive("std", std))

    def _sampler(self) -> _core.Distribution:
        return _core.normal(self.mean(), self.std())

    def mean(self) -> float:
        return float(self._arguments["mean"])

    def std(self) -> float:
        return float(self._arguments["std"])

    def var(self) -> float:
        return self.std() * self.std()


class Uniform(Distribution):
    """The uniform law between `low` and `high`.

    Examples
    --------
    >>> nw.Uniform(2, 8).mean()
    5.0
    """

    low: float
    high: float

    def __init__(self, low: float = 0, high: float = 1) -> None:
        low, high = check.finite("low", low), check.finite("high", high)
        if not 0 < high - low < math.inf:
            raise ValueError(f"high - low must be positive and finite, got {low=} and {high=}")
        self._freeze(low=low, high=high)

    def _sampler(self) -> _core.Distribution:
        return _core.uniform(self.low, self.high)

    def mean(self) -> float:
        return self.low / 2 + self.high / 2

    def var(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12
