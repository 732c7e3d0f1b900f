"""Gillespie's direct method, for a state that changes only at events. They do all the work."""

from .._model.system import System
from .base import Stepper, StepResult, Tolerance
from .events import Triggers


def _step(system: System, tolerance: Tolerance) -> StepResult:
    return StepResult(system.states)


def _objection(system: System) -> str | None:
    if system.equations.rules and Triggers(system).is_still and not system.pasts:
        return None
    return "needs a model with events, between which nothing changes"


GILLESPIE = Stepper("gillespie", _step, order=5, objection=_objection, takes_substeps=True)
