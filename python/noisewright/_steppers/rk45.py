"""Dormand-Prince substeps throughout each step."""

from .._compiler.program import Carried, carried_input
from .._model.parameter_kinds import Span
from .._model.system import System
from .adaptive import Pairs, adaptive_step
from .adaptive.tableaus import ORDER_5
from .base import Stepper, StepResult, Tolerance, needs_no_noise
from .course import Course
from .substeps import follow_drift

_FIRST_PROBE = 100


def _step(system: System, tolerance: Tolerance) -> StepResult:
    if system.safeguards:
        return adaptive_step(system, tolerance, Pairs(ORDER_5))
    system = system.carrying_signals()
    length = carried_input(system.graph, "substep")
    followed, next_length = follow_drift(
        Course(system, Span(*system.step, exact=True), tolerance.limit(system)),
        system.states,
        enter=length.lift(1),
        first_length=length,
        first_probe=_FIRST_PROBE,
    )
    substep = Carried("substep", length.lift(system.grid.dt), next_length)
    return StepResult(followed.state, [substep, *system.params.carried()], followed.stops)


RK45 = Stepper(
    "rk45",
    _step,
    order=5,
    objection=needs_no_noise,
    rtol=1e-6,
    takes_substeps=True,
    pairs=Pairs(ORDER_5),
)
