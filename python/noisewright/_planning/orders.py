"""The order at which a plan's error falls with its step."""

from .._model.system import System
from .._steppers import exponential
from .._steppers.job import finds_crossings
from .plan import Plan


def weak_order(system: System, plan: Plan) -> float:
    """That can be counted on for this model."""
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
