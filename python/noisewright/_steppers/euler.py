"""The Euler-Maruyama method."""

from .._model.system import State, System
from .base import Stepper, StepResult, Tolerance, advance
from .noise_terms import with_noise


def drifted(system: System) -> State:
    step, x = system.step, system.states
    return advance(x, step.length, system.drift(step.start, x))


def euler_step(system: System) -> State:
    return with_noise(system, drifted(system), system.step.start, system.states)


def _step(system: System, tolerance: Tolerance) -> StepResult:
    return StepResult(euler_step(system))


EULER = Stepper("euler", _step, order=1, additive=1, multiplicative=0.5)
