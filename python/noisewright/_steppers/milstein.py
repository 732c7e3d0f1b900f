"""Milstein's method (1974), for noises that do not act on each other's gains."""

from .._model.system import System
from .base import Stepper, StepResult, Tolerance
from .euler import drifted
from .noise_terms import self_derivatives, with_noise


def _step(system: System, tolerance: Tolerance) -> StepResult:
    t, x = system.step.start, system.states
    return StepResult(with_noise(system, drifted(system), t, x, milstein=True))


def _objection(system: System) -> str | None:
    if not system.noise_is_gaussian:
        return "needs Brownian noise"
    # Differences of a function that was not traced cannot show that a derivative is zero.
    pairs = self_derivatives(system, system.step.start, system.states)
    if system.diffusion_is_traced and any(j != k for j, k in pairs):
        return "needs each noise's gain not to depend on a state that another noise drives"
    return None


MILSTEIN = Stepper("milstein", _step, order=1, additive=1, multiplicative=1, objection=_objection)
