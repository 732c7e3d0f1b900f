"""The even steps of a given dt, and the times that are saved."""

import math
from typing import NamedTuple

import numpy as np

from . import checks as check
from .checks import Floats, Integers
from .public import pickled_part
from .warnings import warn

DEFAULT_SAVES = 201
_MOST_STEPS = 1e13


@pickled_part
class TimeGrid(NamedTuple):
    """Step i starts at start + i dt. The last one has the length `last_dt`, and lands on `end`."""

    start: float
    end: float
    dt: float
    last_dt: float
    steps: int

    @classmethod
    def spanning(cls, t_span: object, dt: object) -> "TimeGrid":
        """Without a dt, the steps are those between the times that are saved by default."""
        start, end = check.interval("t_span", as_written(t_span))
        if dt is None:
            length = (end - start) / (DEFAULT_SAVES - 1)
            if not 1e-290 < length < 1e290 or length < 2**10 * math.ulp(max(abs(start), abs(end))):
                raise ValueError(
                    f"t_span must be well within the range of floats, and far longer than their "
                    f"rounding, got {start, end}; measure time from the start of the run"
                )
            return cls(start, end, length, length, DEFAULT_SAVES - 1)
        length = check.positive("dt", as_written(dt))
        exact = (end - start) / length
        if not exact <= _MOST_STEPS:
            raise ValueError(
                f"dt must give at most {_MOST_STEPS:.0e} steps, got {length} and {exact:.3g} steps"
            )
        if length < 4 * math.ulp(max(abs(start), abs(end))):
            raise ValueError(
                f"dt must exceed the rounding error of the times in t_span, got {length}; "
                "measure time from the start of the run"
            )
        whole = round(exact)
        # What is a whole number of steps but for rounding gets no sliver of a step at its end.
        if whole >= 1 and abs(start + whole * length - end) <= _rounding(start, end, length):
            return cls(start, end, length, length, whole)
        steps = max(1, math.ceil(exact))
        return cls(start, end, length, end - (start + (steps - 1) * length), steps)

    @property
    def longest_step(self) -> float:
        return min(self.dt, self.end - self.start)

    @property
    def instant(self) -> float:
        """Times in the run that differ by no more are the same, but for rounding."""
        return 2.0**-47 * max(abs(self.start), abs(self.end))

    def times(self, steps: Integers) -> Floats:
        return np.where(steps == self.steps, self.end, self.start + steps * self.dt)

    @property
    def _slack(self) -> float:
        """Times made by repeated addition carry far more than one rounding error."""
        return max(_rounding(self.start, self.end, self.dt), 1e-6 * self.longest_step)

    def checked_times(self, save_at: object) -> Floats:
        wanted = check.vector(
            "save_at", np.atleast_1d(check.finite_array("save_at", as_written(save_at)))
        )
        outside = (wanted < self.start - self._slack) | (wanted > self.end + self._slack)
        if outside.any():
            raise ValueError(
                f"save_at must lie within t_span {self.start, self.end}, got {wanted[outside][0]}"
            )
        if (np.diff(wanted) < 0).any():
            raise ValueError(f"save_at must be in increasing order, got {check.brief(save_at)}")
        return wanted.clip(self.start, self.end)

    def saved_steps(self, save_at: object) -> Integers:
        if save_at is None and self.steps < DEFAULT_SAVES:
            return np.arange(self.steps + 1, dtype=np.int64)
        if save_at is None:
            return np.rint(np.linspace(0, self.steps, DEFAULT_SAVES)).astype(np.int64)
        wanted = self.checked_times(save_at)
        before = np.clip((wanted - self.start) // self.dt, 0, self.steps - 1).astype(np.int64)
        steps = before + (self.times(before + 1) - wanted < wanted - self.times(before))
        moves = np.abs(self.times(steps) - wanted)
        if moves.max() > self._slack:
            worst = moves.argmax()
            warn(
                f"save_at has times between steps, which the nearest step serves: "
                f"{wanted[worst]:g} became {self.times(steps)[worst]:g}. run.t holds the true "
                "times; choose a dt that lands on yours, or give none"
            )
        return steps


def as_written(times: object) -> object:
    """A float32 0.01 means 0.01, and not the double nearest to its own rounding."""
    is_single = getattr(times, "dtype", None) == np.float32 and not check.has_unit(times)
    return np.asarray(times).astype(str).astype(float) if is_single else times


def _rounding(start: float, end: float, dt: float) -> float:
    return min(4 * math.ulp(max(abs(start), abs(end), end - start)), dt / 4)
