"""Gillespie's direct method, for a state that changes only at events, or steadily."""

from .._model.system import System
from .base import Stepper, StepResult, Tolerance, advance
from .events import Triggers


def _step(system: System, tolerance: Tolerance) -> StepResult:
    (start, length, _), x = system.step, system.states
    return StepResult(advance(x, length, system.drift(start, x)))


def _objection(system: System) -> str | None:
    if system.equations.rules and Triggers(system).is_still and not system.pasts:
        return None
    return "needs a model with events, between which nothing changes, or only at a steady rate"


GILLESPIE = Stepper("gillespie", _step, order=5, objection=_objection, takes_substeps=True)
