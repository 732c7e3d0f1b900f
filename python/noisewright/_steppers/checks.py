"""Whether dt is fine enough for what is random in a model."""

from typing import NamedTuple

import numpy as np

from .._inputs.disturbances import DisturbedRate
from .._inputs.disturbances.steps import deviation_within_step, largest_deviation
from .._inputs.signals import Signal
from .._model.noise import Jumps
from .._model.system import System
from .._support.warnings import warn

# A step that is this many deviations from the usual still has to be taken well.
_DEVIATIONS = 4
_MOST_JUMPS_A_STEP = 1e6


class _Feedback(NamedTuple):
    """Of the exponent by which a state grows or decays over one step."""

    largest: float
    deviation: float


def _feedback_under(system: System, name: str) -> _Feedback:
    """Judged at the start values, and on the states that this rate acts on."""
    grid, rate = system.grid, system.model.params[name]
    reach = _DEVIATIONS * largest_deviation(rate, grid)
    drift = rate.trend * (grid.end - grid.start)
    changes = (reach + max(drift, 0), -reach + min(drift, 0))
    high, low = (
        np.array(
            [
                row[i]
                for i, row in enumerate(system.jacobian_at_start(64, {name: change}))
                if i in row
            ]
        )
        * grid.longest_step
        for change in changes
    )
    acted_on = np.isfinite(high - low) & (high != low)
    spread = np.abs(high - low)[acted_on].max(initial=0) * reach / (changes[0] - changes[1] or 1)
    return _Feedback(np.abs([high, low])[:, acted_on].max(initial=0), spread / _DEVIATIONS)


def check_steps(system: System, method: str, order: int) -> None:
    dt = system.grid.longest_step
    for noise in system.noises:
        if isinstance(noise, Jumps) and noise.rate * dt > _MOST_JUMPS_A_STEP:
            raise ValueError(
                f"dt must hold at most {_MOST_JUMPS_A_STEP:.0e} jumps, got {noise.rate * dt:.3g}; "
                "so many add up to Brownian or Levy noise"
            )
    for name, value in system.model.params.items():
        if isinstance(value, Signal) and value._enabled and dt > 1.000001 * (value.period or dt):
            warn(
                f"dt = {dt:g} steps over samples of params[{name!r}], which inflates its effect; "
                f"use a dt that divides its period, {value.period:g}"
            )
        if isinstance(value, DisturbedRate) and not system.drift_is_linear_in(name):
            hidden = deviation_within_step(value, system.grid)
            if hidden > 0.05 * abs(value.rate):
                warn(
                    f"dt = {dt:g} is too coarse for params[{name!r}], in which the drift is not "
                    f"linear: it gets the mean over a step, and misses a deviation of {hidden:.3g} "
                    "about it; disturb a rate and not a delay, or use a smaller dt"
                )
        if isinstance(value, DisturbedRate) and method not in ("split", "rk45"):
            largest, deviation = _feedback_under(system, name)
            coarse = f"dt = {dt:g} is too coarse for params[{name!r}] under {method!r}"
            if largest > 1:
                warn(
                    f"{coarse}: over one step a level can change by a factor of "
                    f"exp({largest:.3g}), which that method cannot follow; "
                    "use a smaller dt, or method='split'"
                )
            elif order == 1 and system.grid.steps * deviation**2 / 2 > 0.01:
                warn(
                    f"{coarse}, which gets wrong the rise in the mean level that a fast "
                    "disturbance brings; use method='split'"
                )
