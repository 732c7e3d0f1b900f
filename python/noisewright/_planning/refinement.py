"""Steps are divided until their measured error is small enough. The first method there wins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.checks import Floats, Integers
from .fast_states import approaching, with_tight_substeps
from .measurement import ACCEPTED, Measurement, Meter
from .plan import Plan

# The part of the accuracy that a new step aims at.
_AIMED_AT = 0.55
# A large error says little of the step that is needed, so no more than this is tried at once.
_MOST_PARTS_AT_ONCE = 16
_LARGE_ERROR = 0.2
# Steps that shrink towards the saved times need tight substeps, which cost so many times more.
_TIGHT_COST = 4


class Candidate(NamedTuple):
    plan: Plan
    cost: float = 1  # of a step, beside the others'
    reserve: float = 0  # it is tried only once the others' work, in steps, has come to this
    saved_times: Floats | None = None  # if its steps may shrink towards those, for fast states


class _Attempt(NamedTuple):
    candidate: Candidate
    parts: Integers  # into which the steps before each of the goal's times are divided
    earlier: Measurement | None = None
    until: int | None = None  # the later times have passed already
    is_last: bool = False

    @property
    def priority(self) -> float:
        candidate = self.candidate
        return max(
            candidate.cost * candidate.plan.schedule.steps * self.parts[-1], candidate.reserve
        )


class Refined(NamedTuple):
    plan: Plan
    measurement: Measurement

    @property
    def error(self) -> float:
        return float(self.measurement.errors.max())

    @property
    def is_unstable(self) -> bool:
        """Or may be: an explicit step can also swing wildly within the range of floats."""
        unwatched = not self.plan.retakes_steps and self.error >= _LARGE_ERROR
        return unwatched or self.measurement.lost > 0

    def meets(self, accuracy: float) -> bool:
        return self.error <= accuracy


def refine(
    meter: Meter, candidates: Sequence[Candidate], budget: int, *, graded: bool = True
) -> Refined:
    """The first plan to meet the goal, or else the best within a budget of steps.

    If `graded`, an error at an early time divides only the steps before it.
    """
    goal, span = meter.goal, meter.goal.times[-1] - meter.goal.times[0]
    waiting = [_Attempt(c, np.ones(goal.times.size - 1, np.int64)) for c in candidates]
    tried: list[Refined] = []
    while waiting:
        attempt = waiting.pop(int(np.argmin([a.priority for a in waiting])))
        plan = _divided(attempt, meter)
        if tried and plan.stepper.objection(meter.trials.system.on(plan.schedule)):
            continue
        found = meter.measure(plan, attempt.earlier, attempt.until)
        if found.errors.max() <= ACCEPTED * goal.accuracy and not found.undecided.any():
            return Refined(plan, found)
        tried.append(Refined(plan, _if_final(found, attempt.earlier, goal.accuracy)))
        approach, attempt = _for_fast_states(attempt, found, meter, budget)
        waiting += approach
        hopeless = found.unseen.longest_step * budget < span
        # The first candidate goes on regardless, as the best that can be had.
        if (
            not attempt.is_last
            and found.sample is not None
            and not (hopeless and attempt.candidate.reserve)
        ):
            waiting += _next_attempt(attempt, found, meter, budget, graded)
    names = [candidate.plan.method for candidate in candidates]
    # Errors that are all large rank nothing, so then the likeliest method's finest steps are taken.
    return min(
        reversed(tried),
        key=lambda r: (
            r.measurement.lost,
            r.is_unstable,
            min(r.error, _LARGE_ERROR),
            names.index(r.plan.method),
        ),
    )


def _for_fast_states(
    attempt: _Attempt, found: Measurement, meter: Meter, budget: int
) -> tuple[list[_Attempt], _Attempt]:
    """Any new attempt whose steps shrink towards the saved times, and how this one goes on."""
    candidate, times, unseen = attempt.candidate, meter.goal.times, found.unseen
    if unseen.all_slow and found.errors[-1] > meter.goal.accuracy:  # so all is measured again
        usual = candidate._replace(plan=candidate.plan._replace(resolved_rate=0))
        return [], attempt._replace(candidate=usual)
    if not unseen.rates or candidate.saved_times is None:
        return [], attempt
    later = candidate._replace(saved_times=None)
    plan = approaching(candidate.plan, np.r_[times, candidate.saved_times], unseen.rates)
    even = np.ptp(times) * max(unseen.rates)  # steps of one time constant
    if (
        plan is None
        or plan.schedule.steps > budget
        or even < min(2 * _TIGHT_COST * plan.schedule.steps, budget)
    ):
        return [], attempt._replace(candidate=later)
    approach = _Attempt(
        candidate._replace(plan=plan, cost=_TIGHT_COST * candidate.cost),
        np.ones_like(attempt.parts),
    )
    # Even steps come after it, and have no hope until they resolve the fast states.
    reserve = max(approach.priority, candidate.cost * np.ptp(times) / unseen.longest_step)
    return [approach], attempt._replace(candidate=later._replace(reserve=reserve))


def _if_final(found: Measurement, earlier: Measurement | None, accuracy: float) -> Measurement:
    """An error that was proven at a longer step, and is still suspected, is taken to be real."""
    if earlier is None or earlier.errors.max() <= accuracy:
        return found
    return found._replace(errors=np.maximum(found.errors, min(found.suspected, 1)))


def needed_parts(found: Measurement, accuracy: float) -> float:
    return float((found.errors.max() / (_AIMED_AT * accuracy)) ** (1 / found.order))


def _divided(attempt: _Attempt, meter: Meter) -> Plan:
    plan = attempt.candidate.plan
    if plan.resolved_rate:
        plan = with_tight_substeps(plan, int(attempt.parts[-1]))
    return plan._replace(schedule=plan.schedule.refined(meter.goal.times[1:], attempt.parts))


def _next_attempt(
    attempt: _Attempt, found: Measurement, meter: Meter, budget: int, graded: bool
) -> list[_Attempt]:
    accuracy, errors = meter.goal.accuracy, found.errors[1:]
    factors = np.minimum(
        (errors / (_AIMED_AT * accuracy)) ** (1 / found.order), _MOST_PARTS_AT_ONCE
    )
    wanted = np.where(errors > ACCEPTED * accuracy, np.ceil(attempt.parts * factors), attempt.parts)
    wanted = np.maximum(wanted, attempt.parts * (1 + found.undecided[1:]))
    # An error at one time may come from any step before it.
    parts = (
        np.maximum.accumulate(wanted[::-1])[::-1] if graded else np.full(wanted.size, wanted.max())
    )
    following = attempt._replace(parts=parts.astype(np.int64), earlier=found, until=None)
    if (steps := _divided(following, meter).schedule.steps) > budget:
        parts = np.maximum(np.floor(parts * budget / steps), attempt.parts)
        following = following._replace(parts=parts.astype(np.int64), is_last=True)
    changed = np.flatnonzero(following.parts != attempt.parts)
    if changed.size == 0:
        return []
    return [following._replace(until=int(changed[-1]) + 2)]
