"""The substeps of "rk45" and "split" at a given dt, which keep the bits of release 0.1.0.

Every other substep is taken by the core's integrator.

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
from .._model.system import State
from .base import largest, select
from .course import Course, Followed
from .dormand_prince import trial_step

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


def follow_drift(
    course: Course, x: State, *, enter: Symbol, first_length: Symbol, first_probe: int
) -> tuple[Followed, Symbol]:
    """The paths that `enter` go to the end of the span, or until they stop.

    With it comes the first substep for another span.
    """
    span, zero, zeros = course.span, enter.lift(0), [enter.lift(0)] * len(x)
    probe = enter.lift(first_probe)
    first = _Progress(list(x), first_length, zero, zero, zero, probe, zero, zeros, zeros)
    returned = ["state", *["length"] * span.exact, *["stopped", "elapsed"] * course.stops]
    last = repeat(enter, first, partial(_attempt, course), returned)
    stops = [course.stop_after(last.stopped, last.elapsed, last.state)] if course.stops else []
    return Followed(last.state, stops), last.length if span.exact else first_length


def _attempt(course: Course, now: _Progress) -> tuple[Symbol, _Progress]:
    system, span, limit = course.system, course.span, course.limit
    jumps = [np.maximum(a, b) for a, b in zip(now.known_jumps, now.probed_jumps, strict=True)]
    left = span.length - now.elapsed
    h: Any = np.minimum(now.length, left)
    trial = trial_step(partial(system.drift_within, span), now.elapsed, h, now.state)
    scales = [abs(y) + h * abs(k) for y, k in zip(now.state, trial.first_slopes, strict=True)]
    allowed = [
        absolute + limit.relative * scale + (JUMP_ALLOWANCE * h) * jump
        for absolute, scale, jump in zip(limit.absolute, scales, jumps, strict=True)
    ]
    error = h * largest([e / most for e, most in zip(trial.slope_errors, allowed, strict=True)])
    accepted = error <= 1
    stopped = accepted.lift(0)
    if course.stops:
        stopped = accepted.select(system.should_stop_within(span, now.elapsed + h, trial.result), 0)
    finished = accepted & (h >= left)

    longest = span.length / SLIDING_SUBSTEPS
    proposed = _next_length(h, error, now.length, finished)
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
        & (now.length > SHORTEST_SUBSTEP)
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
    )


def _next_length(h: Symbol, error: Symbol, wanted: Symbol, cut_short: Symbol) -> Symbol:
    usual = np.clip(SAFETY / np.sqrt(np.sqrt(error)), MIN_FACTOR, MAX_FACTOR)
    factor = (error < WILD_ERROR).select(usual, WILD_FACTOR)
    # A substep that was cut short says little about the next.
    return np.maximum(h * factor, cut_short.select(wanted * np.minimum(factor, 1), 0))  # type: ignore[no-any-return]
