"""Whether dt is fine enough for what is random in a model."""

from typing import NamedTuple

import numpy as np

from .._compiler.analysis.switches import tests_equality_of
from .._compiler.frontend.traced import Traced
from .._model.noise import Jumps
from .._model.parameter_kinds import Parameter, StepMeans
from .._model.system import System
from .._support.warnings import AccuracyWarning, warn
from .base import Stepper
from .events import Triggers

# A step that is this many deviations from the usual still has to be taken well.
_DEVIATIONS = 4
_MOST_JUMPS_A_STEP = 1e6


class _Feedback(NamedTuple):
    """Of the exponent by which a state grows or decays over one step."""

    largest: float
    deviation: float


def _feedback_under(system: System, name: str, means: StepMeans) -> _Feedback:
    """Judged at the start values, and on the states that this rate acts on."""
    grid, reach = system.grid, _DEVIATIONS * means.deviation
    changes = (reach + max(means.trend, 0), -reach + min(means.trend, 0))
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


def check_jumps(system: System) -> None:
    dt = system.grid.longest_step
    for noise in system.distinct_noises:
        if isinstance(noise, Jumps) and noise.rate * dt > _MOST_JUMPS_A_STEP:
            raise ValueError(
                f"dt must hold at most {_MOST_JUMPS_A_STEP:.0e} jumps, got {noise.rate * dt:.3g}; "
                "so many add up to Brownian or Levy noise"
            )


def check_conditions(system: System) -> None:
    """No step would land on the instant at which two moving values are equal."""
    if not (triggers := Triggers(system)).conditions:
        return
    # A state can rest on a bound.
    moving = triggers.moving_inputs - {("x", i) for i in system.equations.bounds}
    for k, condition in triggers.conditions.items():
        if isinstance(condition, Traced) and tests_equality_of(condition, moving):
            raise ValueError(
                f"the when of {triggers.rules[k].label} must compare what moves by < or >, got a "
                "test for equality, which would never be seen to hold; times go in at or every"
            )


def warn_of_hidden_disturbances(system: System) -> None:
    for parameter in system.params:
        if hidden := hidden_deviation(system, parameter):
            warn(
                f"dt = {system.grid.longest_step:g} is too coarse for params[{parameter.name!r}], "
                "in which the drift is not linear: it gets the mean over a step, and misses a "
                f"deviation of {hidden:.3g} about it; disturb a rate and not a delay, or use a "
                "smaller dt",
                AccuracyWarning,
            )


def hidden_deviation(system: System, parameter: Parameter) -> float:
    """Of a disturbance within the steps, if that matters; or else 0."""
    means = parameter.step_means()
    if means is None or system.drift_is_linear_in(parameter.name):
        return 0
    return means.deviation_within if means.deviation_within > 0.05 * means.size else 0


def warn_of_coarse_steps(system: System, stepper: Stepper) -> None:
    """For a method that takes the grid's steps, and no others."""
    dt = system.grid.longest_step
    for parameter in system.params:
        name, period = parameter.name, parameter.sample_period
        if period and dt > 1.000001 * period:
            warn(
                f"dt = {dt:g} steps over samples of params[{name!r}], which inflates its effect; "
                f"use a dt that divides its period, {period:g}"
            )
        follows_any_rate = stepper.takes_substeps or stepper.name == "exponential"
        if not follows_any_rate and (means := parameter.step_means()):
            _warn_of_feedback(system, stepper, name, means)


def _warn_of_feedback(system: System, stepper: Stepper, name: str, means: StepMeans) -> None:
    coarse = f"dt = {system.grid.longest_step:g} is too coarse for params[{name!r}]"
    largest, deviation = _feedback_under(system, name, means)
    if largest > 1:
        warn(
            f"{coarse} under {stepper.name!r}: over one step a level can change by a factor of "
            f"exp({largest:.3g}), which that method cannot follow; "
            "use a smaller dt, or method='split'"
        )
    elif stepper.order == 1 and system.grid.steps * deviation**2 / 2 > 0.01:
        warn(
            f"{coarse} under {stepper.name!r}, which gets wrong the rise in the mean level that a "
            "fast disturbance brings; use method='split'"
        )
