"""A tail whose probability is too small for a float, from the logarithm of its density."""

import math
from typing import Any

import numpy as np

from ... import _core
from ..._support.checks import Floats
from .base import Distribution

_NODES, _NEWTON_STEPS = 40, 16
_START_SHARE = 0.25
_REACH = 50  # lengths of decay, beyond which no draw falls


class FarTail(Distribution):
    """Beyond `start` on one side it is in proportion to the law, and holds a quarter. It serves
    only to be truncated there."""

    whole: Distribution
    start: float
    side: int  # 1 for the upper tail, and -1 for the lower
    _offset: float

    def __init__(self, whole: Distribution, start: float, side: int) -> None:
        self._freeze(whole=whole, start=start, side=side)
        with np.errstate(all="ignore"):
            vars(self)["_offset"] = math.log(_START_SHARE) - self._beyond(np.array([start]))[0][0]

    def __repr__(self) -> str:
        return repr(self.whole)

    @property
    def exists(self) -> bool:
        """Not where the law ends, or where its logarithm has underflowed too."""
        with np.errstate(all="ignore"):
            if not math.isfinite(self._offset):
                return False
            reach = self.start + self.side * _REACH * self._beyond(np.array([self.start]))[1]
            has_ended = self.side * (reach[0] - self._end) >= 0
            return bool(has_ended or np.isfinite(self.whole._logpdf(reach)[0]))

    @property
    def _end(self) -> float:
        return self.whole.ppf(float(self.side > 0))

    def _beyond(self, x: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the law's own probability beyond x, and that over its density there.

        So far out, a density falls almost exponentially, which suits Gauss and Laguerre's rule.
        """
        here = self.whole._logpdf(x)
        step = 1e-7 * np.minimum(np.abs(x - self.whole.ppf(0.5)), np.abs(x - self._end))
        step = np.nan_to_num(step, posinf=0)
        length = np.nan_to_num(step / (here - self.whole._logpdf(x + self.side * step)))
        nodes, weights = np.polynomial.laguerre.laggauss(_NODES)
        places = x[:, None] + self.side * length[:, None] * nodes
        falls = np.reshape(self.whole._logpdf(places.ravel()), places.shape) - here[:, None]
        ratio = length * (np.exp(falls + nodes) @ weights)
        return here + np.log(ratio), ratio

    def _outer(self, x: Floats) -> Floats:
        return np.asarray(np.nan_to_num(np.exp(self._beyond(x)[0] + self._offset)))

    def _at_outer(self, p: Floats) -> Floats:
        x = np.full(p.shape, self.start)
        for _ in range(_NEWTON_STEPS):
            logarithm, ratio = self._beyond(x)
            move = np.nan_to_num(ratio * (logarithm + self._offset - np.log(p)), posinf=0, neginf=0)
            x += self.side * np.minimum(move, 0.9 * np.abs(self._end - x))
        return np.select([p == 0, p == 1], self.whole.ppf([1, 0][:: self.side]), x)

    def _logpdf(self, x: Floats) -> Any:
        return self.whole._logpdf(x) + self._offset

    def _pdf(self, x: Floats) -> Any:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Floats) -> Any:
        return self._outer(x) if self.side < 0 else 1 - self._outer(x)

    def _sf(self, x: Floats) -> Any:
        return self._outer(x) if self.side > 0 else 1 - self._outer(x)

    def _ppf(self, x: Floats) -> Any:
        return self._at_outer(x if self.side < 0 else 1 - x)

    def _isf(self, x: Floats) -> Any:
        return self._at_outer(x if self.side > 0 else 1 - x)

    def _tail_index(self) -> float:
        return self.whole._tail_index()

    def _make_sampler(self) -> _core.Distribution:
        raise NotImplementedError

    def mean(self) -> float:
        raise NotImplementedError

    def var(self) -> float:
        raise NotImplementedError
