"""The stable laws that a fit may choose among."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ... import _core
from ..distributions.stable import Stable, location_gap

SMALLEST_ALPHA = _core.StableLaw.smallest_alpha


class Guess(NamedTuple):
    """In S0, which is a family of places and scales at every alpha."""

    alpha: float
    beta: float
    scale: float
    loc: float

    @property
    def standard(self) -> _core.StableLaw:
        return _core.StableLaw(self.alpha, self.beta, True)

    def law(self, parameterization: str) -> Stable:
        gap = location_gap(*self[:3]) if parameterization == "S1" else 0
        return Stable(*self[:3], self.loc - gap, parameterization=parameterization)


@dataclass(frozen=True)
class Family:
    """For data that were reduced to `(x - centre) / unit`, where `unit` may be negative."""

    fixed: Mapping[str, float]  # in the user's own units and parameterisation
    parameterization: str
    centre: float
    unit: float

    def is_free(self, name: str) -> bool:
        return name not in self.fixed

    def nearest(self, guess: Guess) -> Guess:
        """The guess, within its bounds and with the fixed parameters in place."""
        fixed, sign = self.fixed, math.copysign(1, self.unit)
        alpha = fixed.get("alpha", min(max(guess.alpha, SMALLEST_ALPHA), 2.0))
        beta = sign * fixed["beta"] if "beta" in fixed else min(max(guess.beta, -1.0), 1.0)
        scale = fixed["scale"] / abs(self.unit) if "scale" in fixed else guess.scale
        if "loc" not in fixed:
            return Guess(alpha, beta, scale, guess.loc)
        gap = location_gap(alpha, sign * beta, scale * abs(self.unit))
        loc = fixed["loc"] - self.centre + (gap if self.parameterization == "S1" else 0)
        return Guess(alpha, beta, scale, loc / self.unit)

    def reported(self, guess: Guess) -> Guess:
        """In the user's parameterisation, but in reduced units, where nothing is rounded away."""
        gap = location_gap(*guess[:2], guess.scale * abs(self.unit)) / abs(self.unit)
        return guess._replace(loc=guess.loc - gap) if self.parameterization == "S1" else guess

    def restored(self, guess: Guess) -> Stable:
        alpha, beta, scale, loc = guess
        beta = beta * math.copysign(1, self.unit) + 0.0 if alpha < 2 else 0.0
        law = Guess(alpha, beta, scale * abs(self.unit), self.centre + loc * self.unit)
        return Stable(**{**law.law(self.parameterization)._arguments, **self.fixed})
