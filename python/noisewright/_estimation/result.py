"""What `estimate` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support.checks import Floats, Integers
from .._support.public import pickled_part, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@pickled_part
class History(NamedTuple):
    runs: Integers
    values: Floats
    halfwidths: Floats


@public
@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A mean and its interval. For a vector response, the numbers that describe it are arrays.

    Attributes
    ----------
    value, halfwidth : float or ndarray
        The true mean is within ``value +- halfwidth`` with the probability `confidence`.
    converged : bool
        Whether `halfwidth` reached `tol`.
    runs : int
        Of the real model, base sample and pilot included.
    n0 : int
        How many of them made the base sample.
    surrogate_runs : int
    correlation : float or ndarray
        Of the response with its controls, run by run; 0 without any.
    saving : float or ndarray
        ``1 - runs / plain``, where plain random sampling would need `plain` runs for this
        precision: the paper's Eq. 10, as a fraction.
    sampling : str
    control : str or None
        What was used, where "auto" was asked for.
    history : (runs, values, halfwidths)
        After each stage.
    seed : int
        As `rng`, it repeats the estimate.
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

    def plot(self, component: int = 0, *, ax: Axes | None = None) -> Axes:
        """Draw the interval against the runs. See `noisewright.plot.convergence`."""
        from .. import plot

        return plot.convergence(self, component, ax=ax)

    def __repr__(self) -> str:
        value = np.array2string(np.asarray(self.value), precision=8)
        halfwidth = np.array2string(np.asarray(self.halfwidth), formatter={"all": "{:.2g}".format})
        how = self.sampling + (f" with {self.control}" if self.control else "")
        unfinished = "" if self.converged else ", not converged"
        return f"<Estimate {value} +- {halfwidth} from {self.runs:,} runs, {how}{unfinished}>"
