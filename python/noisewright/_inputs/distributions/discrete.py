"""A law on finitely many values."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.public import public
from .base import Distribution, no_probability

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Sums of probabilities carry rounding errors, so a level this close to a step counts as on it.
_ON_A_STEP = 1e-14


@public
class Discrete(Distribution):
    """One of these values, at a constant cost a draw however many there are.

    Parameters
    ----------
    values : array_like, shape (n,)
        They may repeat, so ``Discrete(data)`` is the bootstrap.
    weights : array_like, shape (n,), optional
        Probabilities, or anything in proportion to them. By default all are equal.

    Examples
    --------
    >>> nw.Discrete([0, 10], weights=[3, 1]).mean()
    2.5
    """

    values: Floats
    weights: Floats | None

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = check.frozen_copy(check.vector("values", check.finite_array("values", values)))
        if weights is not None:
            weights = check.frozen_copy(
                check.vector("weights", check.finite_array("weights", weights))
            )
            if weights.size != values.size:
                raise ValueError(
                    f"weights must be as many as the {values.size} values, got {weights.size}"
                )
            if weights.min() < 0 or weights.max() == 0:
                raise ValueError(
                    f"weights must not be negative or all zero, got a smallest of {weights.min()}"
                )
        self._freeze(values=values, weights=weights)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """The distinct values that can occur, sorted, and their probabilities."""
        points, places = np.unique(self.values, return_inverse=True)
        masses = np.bincount(
            places, None if self.weights is None else self.weights / self.weights.max()
        )
        return points[masses > 0], masses[masses > 0] / masses.sum()

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        """The probability of the first i atoms and of the rest, each summed from its own end."""
        masses = self._atoms[1]
        below, above = (np.append(0, np.cumsum(m)) for m in (masses, masses[::-1]))
        return below / below[-1], above[::-1] / above[-1]

    def _make_sampler(self) -> _core.Distribution:
        if self.weights is None:
            return _core.discrete(self.values, np.empty(0))
        return _core.discrete(*self._atoms)

    def _restricted(self, low: float, high: float) -> Distribution:
        points, masses = self._atoms
        inside = (low <= points) & (points <= high)
        if not inside.any():
            raise no_probability(self, low, high)
        return Discrete(points[inside], masses[inside])

    def _pdf(self, x: Floats) -> Any:
        points, masses = self._atoms
        place = np.searchsorted(points, x).clip(max=points.size - 1)
        return np.where(points[place] == x, masses[place], 0)

    def _cdf(self, x: Floats) -> Any:
        return self._tails[0][np.searchsorted(self._atoms[0], x, "right")]

    def _sf(self, x: Floats) -> Any:
        return self._tails[1][np.searchsorted(self._atoms[0], x, "right")]

    def _ppf(self, x: Floats) -> Any:
        place = np.searchsorted(self._tails[0][1:], x * (1 - _ON_A_STEP))
        return self._atoms[0][np.where(x == 1, -1, place)]

    def _isf(self, x: Floats) -> Any:
        return self._atoms[0][np.searchsorted(-self._tails[1][1:], -x * (1 + _ON_A_STEP))]

    def mean(self) -> float:
        points, masses = self._atoms
        return float(points @ masses)

    def var(self) -> float:
        points, masses = self._atoms
        return float((points - self.mean()) ** 2 @ masses)
