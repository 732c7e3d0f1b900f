"""Whether dt is fine enough for what is random in a model."""

from typing import NamedTuple

import numpy as np

from ._disturbances import DisturbedRate
from ._disturbances.steps import largest_deviation
from ._signals import Signal
from ._steppers import Stepper
from ._system import System
from ._warnings import warn

# A step that is this many deviations from the usual still has to be taken well.
_DEVIATIONS = 4


class Feedback(NamedTuple):
    """Of the exponent by which a state grows or decays over one step."""

    largest: float
    deviation: float


def feedback_under(system: System, name: str, rate: DisturbedRate) -> Feedback:
    """Judged at the start values, and on the states that this rate acts on."""
    grid = system.grid
    reach = _DEVIATIONS * largest_deviation(rate, grid)
    drift = rate.trend * (grid.end - grid.start)
    changes = (reach + max(drift, 0), -reach + min(drift, 0))
    high, low = (system.feedback_at_start({name: c}) * grid.longest_step for c in changes)
    acted_on = np.isfinite(high - low) & (high != low)
    spread = np.abs(high - low)[acted_on].max(initial=0) * reach / (changes[0] - changes[1] or 1)
    return Feedback(np.abs([high, low])[:, acted_on].max(initial=0), spread / _DEVIATIONS)


def warn_of_coarse_steps(system: System, stepper: Stepper) -> None:
    dt = system.grid.longest_step
    for name, value in system.model.params.items():
        if isinstance(value, Signal) and value._enabled and dt > 1.000001 * (value.period or dt):
            warn(
                f"dt = {dt:g} steps over samples of params[{name!r}], which inflates its effect; "
                f"use a dt that divides its period, {value.period:g}"
            )
        if isinstance(value, DisturbedRate):
            largest, deviation = feedback_under(system, name, value)
            if largest > 1:
                warn(
                    f"dt = {dt:g} is too coarse for params[{name!r}]: over one step a level can "
                    f"change by a factor of exp({largest:.3g}), which {stepper.name!r} gets wrong, "
                    "perhaps even in sign; use a smaller dt"
                )
            elif stepper.order == 1 and system.grid.steps * deviation**2 / 2 > 0.01:
                warn(
                    f"dt = {dt:g} is too coarse for params[{name!r}] under {stepper.name!r}, which "
                    "misses the rise in the mean level that a fast disturbance brings"
                )
