"""The drift alone over a span. One plain step serves most paths, and the others take substeps."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._compiler.symbols import Symbol
from .._model.parameter_kinds import Span
from .._model.system import State, System
from . import rk4
from .adaptive import integrate
from .base import Stop, advance, largest, select
from .course import Course, Followed
from .substeps import follow_drift

# The plain step's estimate is of lower order than its result, and so far too large. Substeps must
# have a smaller tolerance to be as accurate.
_SUBSTEP_TIGHTENING = 50
_FIRST_PROBE = 16


class PlainStep(NamedTuple):
    result: list[Symbol]
    slope_changes: list[Symbol]  # for each state, an error estimate times 6 / h


def kutta(system: System, span: Span, x: State) -> PlainStep:
    """Kutta's method of order 3."""
    h = span.length
    k1 = system.drift(span.start, x)
    k2 = system.drift(span.start + h * 0.5, advance(x, h / 2, k1))
    k3 = system.drift(span.end, advance(advance(x, -h, k1), 2 * h, k2), from_left=True)
    differences = [a + c - 2 * b for a, b, c in zip(k1, k2, k3, strict=True)]
    return PlainStep(advance(advance(x, h, k2), h / 6, differences), list(map(abs, differences)))


def runge_kutta(system: System, span: Span, x: State) -> PlainStep:
    """The method of order 4, for a span that is the whole step."""
    stages = rk4.stages(system, x)
    sums = [slopes.weighted_sum() for slopes in stages]
    # Each of the two terms has a blind spot that the other covers.
    changes = [abs((a + d) - (b + c)) + abs(c - b) for a, b, c, d in stages]
    return PlainStep(advance(x, span.length / 6, sums), changes)


# From a course, a state, and which paths take part.
Substeps = Callable[[Course, State, Symbol], Followed]


def released_substeps(course: Course, x: State, enter: Symbol) -> Followed:
    length = course.span.length
    return follow_drift(course, x, enter=enter, first_length=length, first_probe=_FIRST_PROBE)[0]


def flow(
    course: Course,
    x: State,
    plain_step: Callable[[System, Span, State], PlainStep],
    earlier_stops: Sequence[Stop] = (),
    substeps: Substeps = integrate,
) -> Followed:
    system, span, limit = course.system, course.span, course.limit
    results, changes = plain_step(system, span, x)
    gain = 6 / span.length
    excess = largest(
        [
            change - gain * absolute - (gain * limit.relative) * (abs(old) + abs(new))
            for change, absolute, old, new in zip(changes, limit.absolute, x, results, strict=True)
        ]
    )
    accepted = excess <= 0
    return unless_accepted(course, x, results, accepted, earlier_stops, substeps)


def unless_accepted(
    course: Course,
    x: State,
    results: State,
    accepted: Symbol,
    earlier_stops: Sequence[Stop] = (),
    substeps: Substeps = integrate,
) -> Followed:
    """The results of a plain step, or for the paths that it did not serve, those of substeps."""
    system, span, limit = course.system, course.span, course.limit
    if system.has_own_switches:
        margin = system.own_switch_margin
        wait = system.time_to_own_switch(span, span.start.lift(-margin))
        accepted = accepted & (wait > span.length + 3 * margin)
    enter = not_stopped(accepted.select(0, 1), earlier_stops)
    tighter = limit._replace(relative=limit.relative / _SUBSTEP_TIGHTENING)
    return substeps(course._replace(limit=tighter), select(accepted, results, x), enter)


def not_stopped(enter: Symbol, stops: Sequence[Stop]) -> Symbol:
    for stop in stops:
        enter = stop.happens.select(0, enter)
    return enter
