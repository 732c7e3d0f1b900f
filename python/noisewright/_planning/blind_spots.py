"""Where runs at two steps agree and are both wrong. See also fast_states.py."""

import math

import numpy as np

from .._compiler.analysis.poles import states_with_poles
from .._compiler.frontend.traced import Traced
from .._model.system import System
from .._steppers import exponential
from .._steppers.events import Triggers
from .._steppers.reflection import reflected_states
from .._steppers.whole_step import finds_crossings
from .._support.checks import Floats
from .fast_states import FASTEST
from .plan import Plan
from .trials import Sample

_MOST_RESOLVED_STATES = 32  # each length of step costs a matrix exponential
# The error in probability, by the root of the step over a typical stop time, as for Brownian motion
# in a band.
_BY_CROSSINGS = 0.45


def has_blind_spot(system: System, plan: Plan) -> bool:
    if not system.noises:
        return False
    if reflected_states(system):
        return True
    if plan.method == "exponential" and (system.equations.tracked or not _is_linear(system)):
        return True
    return (system.stops and plan.safeguards) or plan.method in ("strang", "split", "stiff")


def may_share_a_peak(system: System) -> bool:
    """A state without a slope is seen only at the ends of steps, and half steps have those too."""
    equations, triggers = system.equations, Triggers(system)
    if equations.mass is None:
        return False
    unsloped = set(range(len(system.states))) - equations.mass.lone_rows.keys()
    extremes = [output.function for output in equations.tracked.values() if output.is_extreme]
    return any(triggers.reads(f, j) for f in extremes for j in unsloped)


def may_hide_fast_coupling(system: System, plan: Plan, rate: float) -> bool:
    """As where one fast state follows a nonlinear function of another."""
    fast = rate * plan.schedule.longest_step > FASTEST
    return (
        fast
        and plan.method == "exponential"
        and 1 < len(system.states) <= _MOST_RESOLVED_STATES
        and not _is_linear(system)
    )


def error_of_unseen_crossings(system: System, plan: Plan, sample: Sample) -> float:
    """Where Brownian paths are looked at only after each step, which few paths cannot show."""
    brownian = [j for j, noise in enumerate(system.noises) if noise._is_gaussian]
    all_rough = len(system.equations.driven_states(brownian)) == len(system.states)
    if (
        sample.stop_times is None
        or not all_rough
        or (plan.safeguards and finds_crossings(system, plan.stepper))
    ):
        return 0.0
    waits = np.sort(sample.stop_times[sample.stop_times < math.inf]) - system.grid.start
    if not (waits := waits[waits > 0]).size:
        return 0.0
    share = waits.size / sample.stop_times.size
    return float(
        _BY_CROSSINGS * share * math.sqrt(plan.schedule.longest_step / waits[waits.size // 2])
    )


def error_of_narrow_bounds(system: System, plan: Plan, gains: Floats) -> float:
    """About the chance that a step spans a state's whole interval, which no reflection serves."""
    widths = {i: np.ptp(system.equations.bounds[i]) for i in reflected_states(system)}
    spans = [widths[i] / gains[i] for i in widths if gains[i] > 0]
    return math.exp(-(min(spans, default=math.inf) ** 2) / (2 * plan.schedule.longest_step))


def share_past_a_pole(system: System, sample: Sample) -> Floats:
    """At each time. No Brownian path passes a pole, and halving a step spares few that did."""
    drift = system.equations.drift
    brownian = system.noises and system.noise_is_gaussian
    poles = sorted(states_with_poles(drift)) if brownian and isinstance(drift, Traced) else []
    signs = np.sign(sample.states[:, poles])
    return np.asarray((signs * signs[0] < 0).any(axis=1).mean(axis=1))


def _is_linear(system: System) -> bool:
    linear = system.equations.linear_drift
    return linear is not None and linear.is_whole and exponential.weak_order(system) == 2
