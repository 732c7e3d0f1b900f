"""Step control: each path follows the drift in substeps of its own length.

The control is the usual one (Hairer, Norsett and Wanner, section II.4), with one addition. Where a
path slides along a discontinuity of the drift, as under dry friction, no substep is short enough.
So after some attempts, and then now and again, a much longer substep is tried as a probe. If its
slopes disagree hardly more than before, they straddle a discontinuity. That jump in the slope is
then allowed for, in substeps of bounded length, for as long as it shows.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._compiler.loops import repeat
from .._compiler.symbols import Symbol
from .._model.parameter_kinds import Span
from .._model.system import SWITCH_MARGIN, State, System
from .._support.schedule import SAME_INSTANT
from .base import ErrorLimit, Stop, largest, select
from .dormand_prince import Trial, trial_step
from .margins import may_graze

# A path that needs more in one step, or a shorter one, is given up and counts as diverged.
MOST_SUBSTEPS = 100_000
SHORTEST_SUBSTEP = 1e-300

# The next substep is SAFETY / error^(1/4) times the last, within these factors.
SAFETY, MIN_FACTOR, MAX_FACTOR = 0.9, 0.2, 5
# An error this large, or NaN, says nothing of the right length, so the substep is cut hard.
WILD_ERROR, WILD_FACTOR = 1e8, 0.02

PROBE_FACTOR = 8
PROBE_ERROR = 0.3  # a probe follows only a substep whose length the error limits
SLIDING_SUBSTEPS = 16  # the fewest in a span
JUMP_ALLOWANCE = 10  # the error allowed, in substeps times the jump
JUMP_MARGIN = 4  # the jump that is kept, in slope errors that still show

# A stop is located to this part of the substep that first shows it.
STOP_RESOLUTION = 2.0**-24
# A substep that may pass a limit and return is rejected as if it had this error, and so halved.
GRAZING_ERROR = 10


class Course(NamedTuple):
    """What the substeps follow."""

    system: System
    span: Span
    limit: ErrorLimit
    watches_stop: bool = True
    push: State | None = None  # a slope that is added to the drift

    @property
    def stops(self) -> bool:
        return self.watches_stop and self.system.stops

    @property
    def margin(self) -> float:
        """By which a path keeps clear of its own switches."""
        return SWITCH_MARGIN * max(abs(self.system.grid.start), abs(self.system.grid.end))

    def slope(self, elapsed: Symbol, x: State) -> State:
        slopes = self.system.drift_within(self.span, elapsed, x)
        return (
            slopes if self.push is None else [a + b for a, b in zip(slopes, self.push, strict=True)]
        )

    def time_to_own_switch(self, elapsed: Symbol) -> Symbol:
        return self.margin + self.system.time_to_own_switch(self.span, elapsed + self.margin)  # type: ignore[no-any-return]


class Followed(NamedTuple):
    state: list[Symbol]
    next_length: Symbol  # the first substep for another span
    stops: list[Stop]


class _Progress(NamedTuple):
    state: list[Symbol]
    length: Symbol  # wanted for this attempt
    stopped: Symbol
    elapsed: Symbol
    attempts: Symbol
    next_probe: Symbol  # in attempts
    length_if_rejected: Symbol  # during a probe, and otherwise 0
    known_jumps: list[Symbol]  # in each state's slope
    probed_jumps: list[Symbol]  # those that the probe puts to the test
    stop_bracket: list[Symbol]  # if stops are located: within how long one lies, and at first


def follow_drift(
    course: Course, x: State, *, enter: Symbol, first_length: Symbol, first_probe: int
) -> Followed:
    """The paths that `enter` go to the end of the span, or until they stop."""
    span, zero, zeros = course.span, enter.lift(0), [enter.lift(0)] * len(x)
    probe = enter.lift(first_probe)
    bracket = [enter.lift(math.inf)] * 2 if course.stops and course.system.safeguards else []
    first = _Progress(list(x), first_length, zero, zero, zero, probe, zero, zeros, zeros, bracket)
    returned = ["state", *["length"] * span.exact, *["stopped", "elapsed"] * course.stops]
    last = repeat(enter, first, partial(_attempt, course), returned)
    stops = []
    if course.stops:
        early = last.elapsed < span.length * (1 - 1e-12)
        time = early.select(span.start + last.elapsed, span.end)
        stops.append(Stop(last.stopped, time, last.state))
    return Followed(last.state, last.length if span.exact else first_length, stops)


def shortest_substep(system: System, elapsed: Symbol) -> Any:
    """Under safeguards, one that could not move the time on: the path has met a singularity."""
    return SHORTEST_SUBSTEP + SAME_INSTANT * elapsed if system.safeguards else SHORTEST_SUBSTEP


def _trial(course: Course, now: _Progress, left: Symbol) -> tuple[Symbol, Trial]:
    """The length of the attempt, and its outcome."""
    h: Any = np.minimum(now.length, left)
    if now.stop_bracket:
        h = np.minimum(h, now.stop_bracket[0] * (1 - _is_wide(now.stop_bracket) / 2))
    if not course.system.has_own_switches:
        return h, trial_step(course.slope, now.elapsed, h, now.state)
    h = np.minimum(h, course.time_to_own_switch(now.elapsed))
    first, last = now.elapsed + course.margin, now.elapsed + h - course.margin

    def slope(elapsed: Symbol, x: State) -> State:
        return course.slope(np.minimum(np.maximum(elapsed, first), last), x)

    return h, trial_step(slope, now.elapsed, h, now.state)


def _may_graze(course: Course, now: _Progress, h: Symbol, trial: Trial) -> Any:
    ends = zip(now.state, trial.result, trial.first_slopes, trial.last_slopes, strict=True)
    middle = [(a + b) / 2 + h / 8 * (early - late) for a, b, early, late in ends]  # by Hermite
    points: list[tuple[Symbol, State]] = [
        (now.elapsed, now.state),
        (now.elapsed + h / 2, middle),
        (now.elapsed + h, trial.result),
    ]
    return may_graze(course.system, course.span, points)


def _is_wide(bracket: list[Symbol]) -> Symbol:
    width, first_width = bracket
    return (width > STOP_RESOLUTION * first_width) | (width == math.inf)  # type: ignore[no-any-return]


def _bisect_stop(
    bracket: list[Symbol], h: Symbol, accepted: Symbol, stopped: Symbol
) -> tuple[Symbol, list[Symbol]]:
    """Whether the substep must be retaken shorter since it ends past the stop, and the bracket."""
    width, first_width = bracket
    overshoots = stopped.as_boolean() & _is_wide(bracket)
    passed = accepted.select(width - h, width)
    # The shorter substeps may show that the path only grazed the limit.
    is_open = passed <= 0
    return overshoots, [
        overshoots.select(h, is_open.select(math.inf, passed)),
        overshoots.select(
            (first_width == math.inf).select(h, first_width), is_open.select(math.inf, first_width)
        ),
    ]


def _attempt(course: Course, now: _Progress) -> tuple[Symbol, _Progress]:
    system, span, limit = course.system, course.span, course.limit
    jumps = [np.maximum(a, b) for a, b in zip(now.known_jumps, now.probed_jumps, strict=True)]
    left = span.length - now.elapsed
    h, trial = _trial(course, now, left)
    scales = [abs(y) + h * abs(k) for y, k in zip(now.state, trial.first_slopes, strict=True)]
    allowed = [
        absolute + limit.relative * scale + (JUMP_ALLOWANCE * h) * jump
        for absolute, scale, jump in zip(limit.absolute, scales, jumps, strict=True)
    ]
    error = h * largest([e / most for e, most in zip(trial.slope_errors, allowed, strict=True)])
    if now.stop_bracket:
        grazes = _may_graze(course, now, h, trial) & (h > STOP_RESOLUTION * span.length)
        error = grazes.select(np.maximum(error, GRAZING_ERROR), error)
    accepted = error <= 1
    stopped, bracket = accepted.lift(0), now.stop_bracket
    if course.stops:
        stopped = accepted.select(system.should_stop_within(span, now.elapsed + h, trial.result), 0)
    cut_short = accepted & (now.length > h) if system.safeguards else None
    if bracket:
        overshoots, bracket = _bisect_stop(bracket, h, accepted, stopped)
        accepted, stopped = accepted & ~overshoots, overshoots.select(0, stopped)
    finished = accepted & (h >= left)

    longest = span.length / SLIDING_SUBSTEPS
    proposed = _next_length(h, error, now.length, finished if cut_short is None else cut_short)
    proposed = (largest(jumps) > 0).select(np.minimum(proposed, longest), proposed)
    probe_failed = accepted.select(0, now.length_if_rejected)
    has_room = PROBE_FACTOR * h <= np.minimum(longest, left - h)
    limited = (error > PROBE_ERROR) & (error < WILD_ERROR)
    probes = (now.attempts >= now.next_probe) & limited & has_room
    # A jump that no longer shows fades away.
    kept_jumps = [
        np.minimum(jump, np.maximum(JUMP_MARGIN * shown, jump / 2))
        for shown, jump in zip(trial.slope_errors, jumps, strict=True)
    ]

    alive = (
        (largest(scales) < math.inf)
        & (now.attempts < MOST_SUBSTEPS)
        & (now.length > shortest_substep(system, now.elapsed))
    )
    return alive.select(stopped.select(1, finished), 1), _Progress(
        state=[alive.select(y, math.nan) for y in select(accepted, trial.result, now.state)],
        length=probes.select(
            PROBE_FACTOR * h, probe_failed.select(now.length_if_rejected, proposed)
        ),
        stopped=stopped,
        elapsed=accepted.select(now.elapsed + h, now.elapsed),
        attempts=now.attempts + 1,
        next_probe=probes.select(
            now.attempts + 2, probe_failed.select(2 * now.attempts, now.next_probe)
        ),
        length_if_rejected=probes.select(proposed, 0),
        known_jumps=select(accepted, kept_jumps, now.known_jumps),
        probed_jumps=[probes.select(shown, 0) for shown in trial.slope_errors],
        stop_bracket=bracket,
    )


def _next_length(h: Symbol, error: Symbol, wanted: Symbol, cut_short: Symbol) -> Symbol:
    usual = np.clip(SAFETY / np.sqrt(np.sqrt(error)), MIN_FACTOR, MAX_FACTOR)
    factor = (error < WILD_ERROR).select(usual, WILD_FACTOR)
    # A substep that was cut short says little about the next.
    return np.maximum(h * factor, cut_short.select(wanted * np.minimum(factor, 1), 0))  # type: ignore[no-any-return]
