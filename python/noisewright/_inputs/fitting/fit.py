"""A stable law from data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks as check
from ..._support.checks import Floats
from ..._support.public import public
from ..._support.warnings import warn
from ..distributions import Stable
from .family import SMALLEST_ALPHA, Family, Guess
from .likelihood import maximise
from .starts import LEVELS, by_logarithms, by_quantiles, by_regression, leaning, through_fixed_loc
from .ties import untied

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_VALUES = 10


@public
@dataclass(frozen=True, eq=False, repr=False)
class StableFit:
    """What `Stable.fit` returns.

    Attributes
    ----------
    distribution : Stable
    stderr : dict or None
        The standard error of each parameter by name, 0 for a fixed one; None unless the method is
        "mle". At alpha = 2 or beta = +-1 they are a rough guide only.
    loglikelihood : float
    method : str
    data : ndarray
    """

    distribution: Stable
    stderr: dict[str, float] | None
    loglikelihood: float
    method: str
    data: Floats

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Axes | tuple[Axes, ...]:
        """Draw the density, the Q-Q plot and the tails. See `noisewright.plot.stable_fit`."""
        from ... import plot

        return plot.stable_fit(self, kind, ax=ax)

    def __repr__(self) -> str:
        errors = self.stderr or {}
        parts = [
            f"{name} {getattr(self.distribution, name):.4g}"
            + (f" ± {errors[name]:.2g}" if errors.get(name) else "")
            for name in Guess._fields
        ]
        return (
            f"<StableFit to {self.data.size:,} values by {self.method}: {', '.join(parts)} "
            f"({self.distribution.parameterization})>"
        )


def fit_stable(
    data: object, method: object, parameterization: str, fixed: Mapping[str, float]
) -> StableFit:
    values = check.frozen_copy(check.vector("data", check.finite_array("data", data)))
    if values.size < _FEWEST_VALUES:
        raise ValueError(f"data must hold at least {_FEWEST_VALUES} values, got {values.size}")
    method = check.choice("method", method, ("mle", "regression", "quantile"))
    fixed = _checked_fixed(fixed, parameterization)

    fitted = untied(values)
    low, first, median, third, high = np.quantile(fitted, LEVELS).tolist()
    if not 0 < third - first < math.inf:
        raise ValueError(f"data must vary, got the quartiles {first:g} and {third:g}")
    # Any change of units, offset or sign reduces the data to the same numbers.
    unit = math.copysign(third - first, (high - median) - (median - low))
    with np.errstate(over="ignore"):
        reduced = np.sort((fitted - median) / unit).clip(-1e250, 1e250)
    family = Family(fixed, parameterization, median, unit)

    guess, stderr = by_quantiles(reduced, family), None
    if method == "regression":
        guess = by_regression(reduced, family, guess)
    elif method == "mle":
        stderr = dict.fromkeys(Guess._fields, 0.0)
        if free := [name for name in Guess._fields if family.is_free(name)]:
            starts = [guess, by_regression(reduced, family, guess)]
            starts += [
                by_logarithms(reduced, family),
                leaning(reduced, family, guess),
                *through_fixed_loc(reduced, family),
            ]
            guess, errors = maximise(reduced, family, starts)
            for name, error in zip(free, errors.tolist(), strict=True):
                stderr[name] = error * (abs(unit) if name in ("scale", "loc") else 1)
            if guess.alpha == 2 and "beta" in free:
                stderr["beta"] = math.inf  # it has no effect on a normal law

    law = family.restored(guess)
    if family.is_free("alpha") and law.alpha < 1.001 * SMALLEST_ALPHA:
        warn(
            f"the fit stopped at the smallest alpha, {SMALLEST_ALPHA}; the data may be too few, "
            "hold many equal values, or not be stable"
        )
    loglikelihood = float(law.logpdf(values).sum())
    if loglikelihood == -math.inf:
        warn(f"some of the data lie outside the support of the fitted law, {law}")
    return StableFit(law, stderr, loglikelihood, method, values)


def _checked_fixed(fixed: Mapping[str, float], parameterization: str) -> dict[str, float]:
    if unknown := sorted(set(fixed) - set(Guess._fields)):
        raise TypeError(f"a fixed parameter must be one of {Guess._fields}, got {unknown}")
    given = {name: value for name, value in fixed.items() if value is not None}
    law = Stable(**{"alpha": 1.5, **given}, parameterization=parameterization)
    law.pdf(0)  # refuses an alpha that is too small
    return {name: getattr(law, name) for name in given}
