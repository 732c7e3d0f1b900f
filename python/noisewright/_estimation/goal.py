"""How precise an estimate must be, and what it may spend."""

from typing import NamedTuple

import numpy as np

from .._support import checks as check
from .._support.checks import Floats
from .interval import Mean

DEFAULT_MAX_RUNS = 10_000_000
FEWEST_RUNS = 32
_LARGEST_SHORTFALL = 1e9


class Goal(NamedTuple):
    """A half-width meets it if it meets either tolerance. One that is not given is zero."""

    tol: Floats
    relative_tol: Floats
    confidence: float
    max_runs: int

    @classmethod
    def checked(
        cls, tol: object, relative_tol: object, confidence: object, max_runs: object
    ) -> "Goal":
        if tol is None and relative_tol is None:
            raise TypeError("tol or relative_tol must be given, got neither")
        level = check.number("confidence", confidence)
        tols = _checked_tol("tol", tol), _checked_tol("relative_tol", relative_tol)
        if tols[1].max() >= 1:
            raise ValueError(
                f"relative_tol must be under 1, as 0.1 is for 10%, got {check.brief(relative_tol)}"
            )
        if not 0 < level < 1:
            raise ValueError(f"confidence must be between 0 and 1, got {confidence}")
        limit = DEFAULT_MAX_RUNS if max_runs is None else max_runs
        return cls(*tols, level, check.integer("max_runs", limit, 2 * FEWEST_RUNS))

    @property
    def z(self) -> float:
        """The half-width in standard errors."""
        from scipy.special import ndtri

        return float(ndtri((1 + self.confidence) / 2))

    def check_shape(self, shape: tuple[int, ...]) -> None:
        for name, tol in (("tol", self.tol), ("relative_tol", self.relative_tol)):
            if tol.ndim and tol.shape != shape:
                raise ValueError(
                    f"{name} must be a number or have the response's shape {shape}, got {tol.shape}"
                )

    def allowed(self, value: Floats) -> Floats:
        """The half-width, for each output."""
        return np.maximum(self.tol.ravel(), self.relative_tol.ravel() * np.abs(value))

    def excess(self, mean: Mean) -> float:
        return excess(mean.halfwidth, self.allowed(mean.value))


def excess(halfwidth: Floats, allowed: Floats) -> float:
    """Of the variance over what is allowed, in the worst output."""
    floor = np.maximum(halfwidth / _LARGEST_SHORTFALL, 1e-300)
    return float((halfwidth / np.maximum(allowed, floor)).max()) ** 2


def _checked_tol(name: str, tol: object) -> Floats:
    if tol is None:
        return np.zeros(())
    values = check.finite_array(name, tol)
    if values.size == 0 or values.min() <= 0:
        raise ValueError(f"{name} must be positive, got {check.brief(tol)}")
    return values
