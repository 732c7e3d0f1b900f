"""The runs that surrogates are fitted to, and that nothing else uses.

This is the first stage of Dokuchaeva and Emeljanov (2018), whose equations are cited here.
"""

import math
from collections.abc import Callable

import numpy as np

from .._support.checks import Floats
from .goal import excess
from .integrand import Integrand
from .sampling import Sobol
from .surrogates import FITTED, Surrogate, term_count

_LARGEST = 2**20


class BaseSample:
    def __init__(self, integrand: Integrand, rng: np.random.Generator) -> None:
        self._integrand, self._rng = integrand, rng
        self.cube = np.empty((0, integrand.dimensions))
        self.values = np.empty((0, 1))

    def adopt(self, cube: Floats, values: Floats) -> None:
        self.values = np.concatenate([self.values, values]) if len(self.cube) else values
        self.cube = np.concatenate([self.cube, cube])

    def extend(self, count: int) -> None:
        engine = Sobol(self._integrand.dimensions, self._rng)
        points = self._integrand.points(engine.random(2 ** (count - 1).bit_length())[:count])
        self.adopt(points.cube, self._integrand(points) * points.weights)

    def fit(self, name: str) -> Surrogate:
        return FITTED[name](self._integrand, self._integrand.points(self.cube), self.values)

    def grow_while_it_pays(
        self, name: str, standard_error: Callable[[Floats], Floats], room: int
    ) -> None:
        """Double the sample until the runs that this would save (Eq. 7) are fewer than it costs.

        Each new half shows the residual variance of the surrogate from the old one. The standard
        error that is wanted may depend on the mean.
        """
        if len(self.cube) == 0:
            fewest = 3 * term_count(self._integrand.dimensions)
            self.extend(min(max(128, 2 ** math.ceil(math.log2(fewest))), room))
        # What a doubling leaves of the variance, at first as a smooth response would have it.
        order = 2 if name == "heightmap" else 6
        best_gain = gain = 2 ** -min(order / self._integrand.dimensions, 3)
        last = math.inf
        while name != "polynomial" and 2 * (count := len(self.cube)) <= min(room, _LARGEST):
            surrogate = self.fit(name)
            self.extend(count)
            residuals = self.values[count:] - surrogate(self._integrand.points(self.cube[count:]))
            needed = excess(residuals.std(axis=0), standard_error(self.values.mean(axis=0)))
            if 0 < last < math.inf:
                gain = math.sqrt(gain * min(max(needed / last, best_gain), 1))
            last = needed
            if needed * gain * (1 - gain) < 2 * count:
                break
