"""What `sensitivity` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import Floats
from .._support.public import pickled_part, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@pickled_part
class ByInput(dict[str, Any]):
    """The name of a correlated input also finds its group."""

    def __missing__(self, name: str) -> Any:
        for group, value in self.items():
            if name in group.split(", "):
                return value
        raise KeyError(f"name must be one of {list(self)}, got {name!r}")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Sobol's indices of a response. Printing it gives a table.

    An index is a number, or an array in the shape of the response. Sampling can put one a little
    outside [0, 1].

    Attributes
    ----------
    first : dict
        For each input, the share of the variance that would go, on average, if that input were
        known.
    total : dict
        For each input, the share that would stay if all the others were known.
    halfwidth : float
        The half-width of the widest interval.
    first_halfwidth, total_halfwidth : dict
        The half-width of each index, by input.
    runs : int
    converged : bool
    by_ranks : bool
        Whether these are the indices of the response's ranks, since it has no variance.
    t : ndarray or None
        The times, for a response that has `save_at`.
    confidence : float
    seed : int
    """

    first: dict[str, Any]
    total: dict[str, Any]
    halfwidth: float
    first_halfwidth: dict[str, Any]
    total_halfwidth: dict[str, Any]
    runs: int
    converged: bool
    by_ranks: bool
    t: Floats | None
    confidence: float
    seed: int

    def plot(self, **options: Any) -> Axes:
        """Draw the indices as bars, or over time. See `noisewright.plot.sensitivity`."""
        from .. import plot

        return plot.sensitivity(self, **options)

    def __repr__(self) -> str:
        last = {n: [np.ravel(by[n])[-1] for by in (self.first, self.total)] for n in self.first}
        is_vector = np.size(next(iter(self.first.values()))) > 1
        lines = [
            f"Sobol indices{' of the ranks' * self.by_ranks}{' of the last value' * is_vector}, "
            f"to ±{self.halfwidth:.2g}, from {self.runs:,} runs"
        ]
        width = max(map(len, last))
        lines.append(f"  {'':{width}}   first   total")
        for name, (first, total) in sorted(last.items(), key=lambda entry: -entry[1][1]):
            lines.append(f"  {name:{width}}{first:8.3f}{total:8.3f}")
        return "\n".join(lines)
