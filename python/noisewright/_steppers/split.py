"""Half a step of drift, Euler's step of the noise, and half a step of drift."""

from functools import partial

from .._model.parameter_kinds import Span
from .._model.system import System
from .adaptive import integrate
from .base import Stepper, StepResult, Stop, Tolerance
from .course import Course
from .flow import flow, kutta, released_substeps, runge_kutta
from .noise_terms import with_noise


def _step(system: System, tolerance: Tolerance) -> StepResult:
    system = system.carrying_signals()
    limit = tolerance.limit(system)
    start, length, end = system.step
    follow = partial(flow, substeps=integrate if system.safeguards else released_substeps)
    if not system.noises:
        whole = follow(Course(system, Span(start, length, end), limit), system.states, runge_kutta)
        return StepResult(whole.state, system.params.carried(), whole.stops)

    half = length / 2
    middle = start + half
    first = follow(Course(system, Span(start, half, middle), limit), system.states, kutta)
    kicked, stops = with_noise(system, first.state, middle, first.state), first.stops
    if system.stops and not system.noise_is_gaussian:
        # The drift could carry a jump back over the limit before the step ends.
        stops = [*stops, Stop(system.should_stop(middle, kicked), middle, kicked)]
    second = follow(Course(system, Span(middle, half, end), limit), kicked, kutta, stops)
    return StepResult(second.state, system.params.carried(), [*stops, *second.stops])


SPLIT = Stepper(
    "split", _step, order=3, additive=1, multiplicative=0.5, rtol=1e-3, takes_substeps=True
)
