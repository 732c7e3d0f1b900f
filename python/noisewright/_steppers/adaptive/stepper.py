"""Methods whose steps are all the integrator's own, and the dense output that they allow."""

from dataclasses import replace

import numpy as np

from ..._compiler.integrator import Integrator, Itinerary
from ..._compiler.program import Program
from ..._model.parameter_kinds import Span
from ..._model.system import SWITCH_MARGIN, System
from ..._support.checks import Floats
from ..._support.schedule import Schedule
from ..base import ErrorLimit, StepResult, Tolerance
from ..course import Course
from .integration import MOST_ATTEMPTS, Pairs, integrate

# The default atol, in parts of rtol times a state's size.
SMALLEST_SIZE = 1e-7
_MOST_ATTEMPTS_A_RUN = 2**25


def adaptive_step(system: System, tolerance: Tolerance, pairs: Pairs | None) -> StepResult:
    system = system.carrying_signals()
    span, one = Span(*system.step, exact=True), system.binding.constant(1)
    if tolerance.interpolates:
        # The itinerary gives the times, and keeps them clear of switches.
        span = Span(one.lift(0), one.lift(np.inf), one.lift(np.inf))
    sizes = [one] * len(system.states) if tolerance.atol else tolerance.state_sizes(system)
    course = Course(system, span, ErrorLimit(tolerance.rtol, sizes))
    followed = integrate(course, system.states, one, pairs)
    return StepResult(followed.state, system.params.carried(), followed.stops)


def tuned(program: Program, tolerance: Tolerance, itinerary: Itinerary | None) -> Program:
    """One program of `adaptive_step` serves any tolerance and any times."""
    stepping = next(
        i.source
        for i in program.step
        if i.op == "read" and isinstance(program.sources[i.source], Integrator)
    )
    sources, integrator = list(program.sources), program.sources[stepping]
    assert isinstance(integrator, Integrator)
    sources[stepping] = integrator._replace(
        relative_tolerance=tolerance.rtol,
        absolute_factor=tolerance.atol or SMALLEST_SIZE * tolerance.rtol,
        most_attempts=MOST_ATTEMPTS if itinerary is None else _MOST_ATTEMPTS_A_RUN,
        itinerary=itinerary,
    )
    return replace(program, sources=sources)


def itinerary(schedule: Schedule, times: Floats, *, has_switches: bool) -> Itinerary:
    """Steps end at the edges of the schedule's stretches, and are no longer than its own."""
    edges = schedule.edges
    least = SWITCH_MARGIN**2 * (edges[-1] - edges[0])
    margins = has_switches * (SWITCH_MARGIN * np.abs(edges) + least)
    return Itinerary(edges, schedule.lengths, margins, times)
