"""How short a step must be, at each time, to follow what a model computes from time alone."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._steppers.exponential import FORCING_NODES, gauss_rule
from .._support.checks import Floats, Mask
from .._support.schedule import SAME_INSTANT, Schedule

# A polynomial must follow a forcing over each step to this part of its range. For an exact method
# that is the range within the step, and for one that is checked afterwards, over the run.
_EXACT_TOLERANCE, _ROUGH_TOLERANCE = 1e-6, 1e-3
_MOST_HALVINGS = 38
_NEAR_ENDS = 1e-3  # where a cell is tested, if it may end at a switch


class Cells(NamedTuple):
    """The outcome of halving cells until each is resolved."""

    cuts: Floats  # the ends of those that are shorter than a step
    jumps: Floats  # the ends of those that no halving resolves
    complete: bool


class Forcing:
    def __init__(
        self, function: Callable[[Floats], Sequence[Floats]], times: Floats, *, exact: bool
    ) -> None:
        """Its values at `times` show what lies between the nodes of a cell."""
        self._function, self._times, self._exact = function, times, exact
        self._values = np.array(function(times))
        finite = np.nan_to_num(self._values, posinf=0, neginf=0)
        self._range = np.ptp(finite, axis=1, keepdims=True)

    def cells(self, edges: Floats, base: Schedule, most: int, margin: float = _NEAR_ENDS) -> Cells:
        low, high, step = edges[:-1], edges[1:], base.longest_step
        cuts, count = [np.empty(0)], 0
        for halvings in range(_MOST_HALVINGS if self._range.any() else 0):
            resolved = self._are_resolved(low, high, margin)
            short = resolved & (high - low < step * (1 - 1e-9)) & (halvings > 0)
            cuts += [low[short], high[short]]
            low, high = low[~resolved], high[~resolved]
            if low.size == 0:
                break
            if halvings > 2 and (count := count + low.size) > most + edges.size:
                return Cells(
                    np.concatenate(cuts), np.empty(0), self._is_resolved_by(base, high - low)
                )
            middle = (low + high) / 2
            low, high = np.ravel([low, middle], "F"), np.ravel([middle, high], "F")
        return Cells(
            np.concatenate(cuts), np.r_[low, high] if self._range.any() else np.empty(0), True
        )

    def _is_resolved_by(self, base: Schedule, unresolved_widths: Floats) -> bool:
        """A long run may have too many cells to list, and steps short enough for them all."""
        step = base.longest_step
        some = base.times_after(np.linspace(0, base.steps - 1, 256).astype(np.int64))
        return bool(
            step < unresolved_widths.min()
            and self._are_resolved(some, some + step, _NEAR_ENDS).all()
        )

    def _are_resolved(self, low: Floats, high: Floats, margin: float) -> Mask:
        """Whether a polynomial through each cell's nodes meets all the other values known in it."""
        places, to_taylor = gauss_rule(FORCING_NODES)
        tests, width = np.array([margin, 0.3, 0.5, 1 - margin]), high - low
        times = low[:, None] + width[:, None] * np.r_[places, tests]
        values = np.array(self._function(times))
        at_nodes = values[..., :FORCING_NODES]
        taylor = (at_nodes - at_nodes[..., :1]) @ to_taylor.T

        cell = (np.searchsorted(low, self._times, side="right") - 1).clip(0)
        rounding = 16 * SAME_INSTANT * np.maximum(np.abs(low), np.abs(high))
        clearance = (rounding + 1e-12 * width)[cell]
        inside = (self._times > low[cell] + clearance) & (self._times < high[cell] - clearance)
        cell = np.r_[cell[inside], np.repeat(np.arange(low.size), tests.size)]
        known = np.c_[self._values[:, inside], values[..., FORCING_NODES:].reshape(len(values), -1)]
        place = (np.r_[self._times[inside], times[:, FORCING_NODES:].ravel()] - low[cell]) / width[
            cell
        ]
        fitted = taylor[:, cell, -1]
        for k in range(FORCING_NODES - 2, -1, -1):
            fitted = taylor[:, cell, k] + fitted * place / (k + 1)

        local = np.ptp(values, axis=-1)
        allowed = _ROUGH_TOLERANCE * self._range
        if self._exact:
            allowed = _EXACT_TOLERANCE * (local + 1e-6 * self._range)
        allowed = (
            allowed
            + 1e-12 * np.abs(values).max(axis=-1)
            + local * np.minimum(rounding / width, 0.01)
        )
        missed = (np.abs(fitted + at_nodes[:, cell, 0] - known) > allowed[:, cell]).any(axis=0)
        return np.asarray(np.bincount(cell[missed], minlength=low.size) == 0)
