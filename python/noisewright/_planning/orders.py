"""The order at which a plan's error falls with its step."""

import math

from .._model.system import System
from .._steppers import exponential
from .._steppers.events import Triggers
from .._steppers.margins import comparisons
from .._steppers.whole_step import finds_crossings
from .plan import Plan


def weak_order(system: System, plan: Plan) -> float:
    """That can be counted on for this model."""
    orders = (
        _order_of_method(system, plan),
        _order_of_events(system, plan),
        _order_of_outputs(system),
    )
    return min(orders)


def _order_of_outputs(system: System) -> float:
    triggers, equations = Triggers(system), system.equations
    if not triggers.tracked:
        return math.inf
    if triggers.stable_channels:
        return 0.6
    is_rough = any(equations.is_rough(equations.tracked[i].function) for i in triggers.tracked)
    return 1 if is_rough or equations.mass is not None else 2


def _order_of_events(system: System, plan: Plan) -> float:
    """And of bounds and delays."""
    triggers = Triggers(system)
    if system.noises and triggers.watched:
        mass, conditions = system.equations.mass, [triggers.conditions[k] for k in triggers.watched]
        are_found = all(comparisons(f) and not (mass and mass.constrains(f)) for f in conditions)
        if not (are_found and system.noise_is_gaussian):
            return 0.5
        # The state at a crossing lacks the spread that any other noise has within the step.
        if len(triggers.brownian_channels) > 1 or not system.equations.noise_is_additive:
            return 1
        return 1 if system.equations.bounds or system.pasts else 1.5
    if system.equations.bounds and not plan.controls_error(system):
        return 1
    if system.pasts:
        # A record smears what happens within its step, and the drift may switch on the past.
        is_sudden = triggers.are_own or system.equations.drift_jumps
        is_shared = all(past.lag.known is not None for past in system.pasts)
        is_smooth = not system.equations.drift_has_kinks
        return 1 if is_sudden or system.noises or not is_shared else 3 if is_smooth else 2
    return math.inf


def _order_of_method(system: System, plan: Plan) -> float:
    stepper = plan.stepper
    if not system.noises:
        return 1 if system.stops and not plan.safeguards else min(stepper.order, 4)
    sudden = not system.noise_is_gaussian
    if system.stops and not (plan.safeguards and finds_crossings(system, stepper)):
        return 0.5
    if system.stops and sudden:
        return 0.6
    if (
        system.stops
        or system.equations.drift_jumps
        or (system.has_constraints and not system.equations.noise_is_additive)
        or (sudden and not system.equations.noise_is_additive)
    ):
        return 1
    order = exponential.weak_order(system) if plan.method == "exponential" else stepper.weak_order
    return min(order, 1.5) if system.equations.drift_has_kinks else order


def extrapolation(order: float) -> float:
    """The error at a step, over its difference from that at half the step."""
    # A method reaches its full order only once the step is short.
    return float(1 / (1 - 2 ** -min(order, 0.5 + 0.55 * order)))
