"""Cheap stand-ins for the integrand, to serve as control variates.

Each maps points to an array (n, outputs). Its `mean` is None where it has to be integrated.
"""

import heapq
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from .._inputs.distributions.copula import Correlated
from .._support.checks import Floats
from .integrand import Integrand, Points
from .neighbours import Heightmap

# Beyond this, a quadratic leaves out the products of different variables.
_MOST_COUPLED = 12
_MOST_STRATA = 1024


class Surrogate(Protocol):
    mean: Floats | None

    def __call__(self, points: Points) -> Floats: ...


@lru_cache
def _pairs(count: int) -> tuple[Any, ...]:
    i, j = np.triu_indices(count if count <= _MOST_COUPLED else 0, 1)
    return np.append(np.arange(count), i), np.append(np.arange(count), j)


def quadratic_terms(z: Floats) -> Floats:
    """1, z and their products, shifted to a mean of zero if z are independent and standardised."""
    count, rows = z.shape[1], np.ascontiguousarray(z.T)
    i, j = _pairs(count)
    terms = np.concatenate([np.ones((1, len(z))), rows, rows[i] * rows[j]])
    terms[1 + count : 1 + 2 * count] -= 1
    return terms.T


def term_count(dimensions: int) -> int:
    return 1 + dimensions + len(_pairs(dimensions)[0])


def _least_squares(z: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and the sum of squared residuals of each output."""
    terms = quadratic_terms(z)
    # The terms are nearly orthogonal, so the normal equations serve. The ridge is for those that
    # coincide, as they do for an input with two values.
    gram = terms.T @ terms
    gram.flat[:: len(gram) + 1] += 1e-12 * len(z)
    coefficients = np.asarray(np.linalg.solve(gram, terms.T @ values), dtype=np.float64)
    return coefficients, ((values - terms @ coefficients) ** 2).sum(axis=0)


class HeightmapSurrogate:
    """A `Heightmap`. Distances are between probabilities, so units do not matter."""

    mean: Floats | None = None

    def __init__(self, integrand: Integrand, base: Points, values: Floats) -> None:
        self._heightmap, self._threads = Heightmap(base.cube, values), integrand.runner.threads

    def __call__(self, points: Points) -> Floats:
        return self._heightmap(points.cube, self._threads)


class PolynomialSurrogate:
    """A quadratic. An input without four moments, or a correlated one, enters by the cube."""

    def __init__(self, integrand: Integrand, base: Points, values: Floats) -> None:
        self._light = {
            name: (integrand.columns[name], law.mean(), law.std())
            for name, law in integrand.drawn_from.items()
            if not isinstance(law, Correlated)
            and law._tail_index() > 4
            and 0 < law.std() < math.inf
        }
        self._coefficients = _least_squares(self._standardised(base), values)[0]
        self.mean: Floats | None = self._coefficients[0]

    def _standardised(self, points: Points) -> Floats:
        z = (points.cube - 0.5) * math.sqrt(12)
        for name, (column, mean, deviation) in self._light.items():
            z[:, column] = (points.inputs[name] - mean) / deviation
        return z

    def __call__(self, points: Points) -> Floats:
        return quadratic_terms(self._standardised(points)) @ self._coefficients


class _Stratum:
    """A box of the cube with a quadratic of its own, until it is halved."""

    def __init__(self, low: Floats, high: Floats, cube: Floats, values: Floats) -> None:
        self.low, self.high, self.cube, self.values = low, high, cube, values
        self.coefficients, squares = _least_squares(self.standardised(cube), values)
        self.squares = float(squares.sum())
        self.halves: tuple[int, _Stratum, _Stratum] | None = None

    def standardised(self, cube: Floats) -> Floats:
        return ((cube - self.low) / (self.high - self.low) - 0.5) * math.sqrt(12)

    def __lt__(self, other: "_Stratum") -> bool:
        return self.squares > other.squares

    def halve(self, fewest_points: int) -> bool:
        options = []
        for axis, middle in enumerate((self.low + self.high) / 2):
            upper = self.cube[:, axis] >= middle
            if fewest_points <= upper.sum() <= upper.size - fewest_points:
                cut = np.arange(self.low.size) == axis
                below = _Stratum(
                    self.low,
                    np.where(cut, middle, self.high),
                    self.cube[~upper],
                    self.values[~upper],
                )
                above = _Stratum(
                    np.where(cut, middle, self.low), self.high, self.cube[upper], self.values[upper]
                )
                options.append((axis, below, above))
        if options:
            self.halves = min(options, key=lambda option: option[1].squares + option[2].squares)
        return bool(options)

    def evaluate(self, cube: Floats) -> Floats:
        if self.halves is None or len(cube) == 0:
            return quadratic_terms(self.standardised(cube)) @ self.coefficients
        axis, below, above = self.halves
        upper, values = (
            cube[:, axis] >= above.low[axis],
            np.empty((len(cube), self.values.shape[1])),
        )
        values[~upper], values[upper] = below.evaluate(cube[~upper]), above.evaluate(cube[upper])
        return values

    def mean(self) -> Floats:
        if self.halves is None:
            return np.asarray(self.coefficients[0])
        return (self.halves[1].mean() + self.halves[2].mean()) / 2


class AdaptiveSurrogate:
    """A quadratic for each stratum. The stratum that fits worst is halved first."""

    def __init__(self, integrand: Integrand, base: Points, values: Floats) -> None:
        dimensions = integrand.dimensions
        self._root = _Stratum(np.zeros(dimensions), np.ones(dimensions), base.cube, values)
        waiting, negligible = [self._root], 1e-20 * float((values**2).sum())
        for _ in range(_MOST_STRATA):
            if not waiting or waiting[0].squares <= negligible:
                break
            stratum = heapq.heappop(waiting)
            if stratum.halve(int(2.5 * term_count(dimensions))) and stratum.halves:
                for half in stratum.halves[1:]:
                    heapq.heappush(waiting, half)
        self.mean: Floats | None = self._root.mean()

    def __call__(self, points: Points) -> Floats:
        return self._root.evaluate(points.cube)


class UserSurrogate:
    def __init__(
        self, integrand: Integrand, function: Callable[..., Any], mean: Floats | None
    ) -> None:
        self._integrand, self._function, self.mean = integrand, function, mean

    def __call__(self, points: Points) -> Floats:
        values = self._integrand.call("control", self._function, points)
        if values.shape[1:] not in ((), self._integrand.ledger.shape):
            raise ValueError(
                f"control must return one value a run, or the shape of f, got {values.shape}"
            )
        if self.mean is not None and self.mean.size not in (1, values[0].size):
            raise ValueError(
                f"a control's mean must have the shape of one of its values, got {self.mean}"
            )
        return values.reshape(len(values), -1) * points.weights


FITTED: dict[str, Callable[[Integrand, Points, Floats], Surrogate]] = {
    "polynomial": PolynomialSurrogate,
    "adaptive": AdaptiveSurrogate,
    "heightmap": HeightmapSurrogate,
}
