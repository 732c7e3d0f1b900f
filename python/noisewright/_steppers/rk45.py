"""Dormand-Prince substeps throughout each step."""

from .._compiler.program import Carried, carried_input
from .._model.parameter_kinds import Span
from .._model.system import System
from .base import Stepper, StepResult, Tolerance, needs_no_noise
from .substeps import Course, follow_drift

_FIRST_PROBE = 100


def _step(system: System, tolerance: Tolerance) -> StepResult:
    system = system.carrying_signals()
    length = carried_input(system.graph, "substep")
    followed = follow_drift(
        Course(system, Span(*system.step, exact=True), tolerance.limit(system)),
        system.states,
        enter=length.lift(1),
        first_length=length,
        first_probe=_FIRST_PROBE,
    )
    substep = Carried("substep", length.lift(system.grid.dt), followed.next_length)
    return StepResult(followed.state, [substep, *system.params.carried()], followed.stops)


RK45 = Stepper("rk45", _step, order=5, objection=needs_no_noise, rtol=1e-6, takes_substeps=True)
