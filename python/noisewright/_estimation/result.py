"""What `estimate` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support.checks import Floats, Integers
from .._support.public import pickled_part, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rounded(value: float, halfwidth: float) -> str:
    """The value, down to the second digit of its half-width."""
    if not (value and 0 < halfwidth < math.inf):
        return f"{value:.7g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(halfwidth)) + 2
    return f"{value:#.{min(max(digits, 2), 15)}g}".replace(".e", "e").rstrip(".")


@pickled_part
class History(NamedTuple):
    runs: Integers
    values: Floats
    halfwidths: Floats


@pickled_part
class StepLevel(NamedTuple):
    """The response at the first level; at each later one, its change from the level before."""

    dt: float
    runs: int
    value: Any
    halfwidth: Any
    deviation: Any  # of one run


@pickled_part
class Threshold(NamedTuple):
    value: float
    probability: float  # of passing it


@public
@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A mean and its interval. For a vector response, the numbers that describe it are arrays.

    Attributes
    ----------
    value, halfwidth : float or ndarray
        The true mean is within ``value +- halfwidth`` with the probability `confidence`.
    converged : bool
        Whether `halfwidth` met the tolerance, and nothing puts the interval in doubt.
    tol : float or ndarray
        The half-width that `tol` and `relative_tol` allowed.
    method : str
        One of "sampling", "multilevel", "importance sampling", "subset simulation" and "splitting".
        It names two where importance sampling served only some of the failures.
    runs : int
        How often the real model was run, counting any base sample, search and check.
    steps : int
        How many time steps those runs took in all, not counting substeps.
    seconds : float
        How long the estimate took.
    levels : tuple
        For a model without a `dt`, each level's ``(dt, runs, value, halfwidth, deviation)``. The
        first is of the response, and each later one of its change from the level before. For a
        rare failure, each ``(value, probability)`` that the search passed on its way.
    step_error : float, ndarray or None
        The size of the bias that the steps leave, if it was measured. It is a part of `halfwidth`,
        unless a `dt` was given.
    failures : dict of ndarray, or None
        The inputs of up to 200 typical runs that failed, by name. They are given with `above` or
        `below`, and for the chance of a stop.
    n0 : int
        How many of the runs made the base sample.
    surrogate_runs : int
        How often a control was evaluated.
    correlation : float or ndarray
        The correlation of the response with its controls, or 0 without any.
    saving : float or ndarray
        ``1 - runs / plain``, where plain random sampling would need `plain` runs for this
        precision (Dokuchaeva and Emeljanov 2018, Eq. 10, as a fraction).
    sampling : str
        The sampling that was used.
    control : str or None
        The control that was used.
    history : (runs, values, halfwidths)
        The estimate after each of its stages.
    confidence : float
        As it was given.
    seed : int
        Pass it as `rng` to repeat the estimate.
    """

    value: Any
    halfwidth: Any
    converged: bool
    runs: int
    n0: int
    surrogate_runs: int
    correlation: Any
    saving: Any
    sampling: str
    control: str | None
    history: History
    tol: Any
    confidence: float
    seed: int
    # Estimates that were pickled without these get the defaults.
    method: str = "sampling"
    steps: int = 0
    seconds: float = 0.0
    levels: tuple[StepLevel, ...] | tuple[Threshold, ...] = ()
    step_error: Any = None
    failures: dict[str, Floats] | None = None

    def plot(self, component: int = 0, *, ax: Axes | None = None) -> Axes:
        """Draw the interval against the runs, and return those axes.

        Unless `ax` is given, any levels are drawn beside it. See `noisewright.plot.convergence`
        and `noisewright.plot.estimate_levels`.
        """
        from ..plot._estimates import overview

        return overview(self, component, ax)

    def __repr__(self) -> str:
        texts = np.vectorize(rounded, otypes=[object])(self.value, self.halfwidth)
        value = np.array2string(np.asarray(texts), formatter={"all": str})
        halfwidth = np.array2string(np.asarray(self.halfwidth), formatter={"all": "{:.2g}".format})
        how = self.sampling + (f" with {self.control}" if self.control else "")
        if self.method != "sampling":
            how = self.method + (f", {how}" if self.method == "multilevel" else "")
        unfinished = "" if self.converged else ", not converged"
        return f"<Estimate {value} +- {halfwidth} from {self.runs:,} runs, {how}{unfinished}>"
