"""A step in which each path may have events at times of its own."""

import math
from dataclasses import replace

from ..._compiler.loops import repeat
from ..._compiler.symbols import Symbol
from ..._model.noise import Jumps
from ..base import Stepper, StepResult, Stop, Tolerance, select
from .firing import Firing
from .progress import KEPT, Progress, at_step_start
from .rough import RoughLegs
from .smooth import SmoothLegs
from .triggers import any_of

# For the steps that a method without error control takes again, to locate an event.
_RTOL = 1e-8


def step_with_events(
    firing: Firing, stepper: Stepper, tolerance: Tolerance
) -> tuple[StepResult, Progress]:
    """Up to the end of the step, but not including the events that all paths have there."""
    triggers, start = firing.triggers, at_step_start(firing.triggers)
    is_exact = stepper.controls_error or stepper.pairs is not None or triggers.is_still
    if is_exact and not (triggers.brownian_channels or triggers.stable_channels):
        smooth = SmoothLegs(firing, tolerance._replace(rtol=tolerance.rtol or _RTOL), stepper.pairs)
        return _result(_looped(firing, smooth, smooth.next_leg(start), ["state"]), StepResult([]))

    system = replace(firing.system, equations=firing.system.equations.without(Jumps))
    plain, rough = stepper.step(system, tolerance), RoughLegs(firing, stepper, tolerance)
    now = rough.first_leg(start, system, plain.state)
    if triggers.brownian_channels:
        last = _looped(firing, rough, now, ["state", "free", "landed", "spent"])
        return _result(rough.finished(last)._replace(time=last.time), plain)

    # A step that was not calm is taken again.
    done, again = rough.finished(now), {}
    for name in ("time", "state", "held", "depths", "hazard"):
        calm, fresh = getattr(done, name), getattr(start, name)
        is_list = isinstance(calm, list)
        again[name] = (
            select(now.is_calm, calm, fresh) if is_list else now.is_calm.select(calm, fresh)
        )
    tight = tolerance._replace(rtol=min(tolerance.rtol or 1, _RTOL))
    smooth = SmoothLegs(firing, tight, stepper.pairs)
    return _result(_looped(firing, smooth, now._replace(**again), ["state"]), plain)


def _looped(
    firing: Firing, legs: SmoothLegs | RoughLegs, now: Progress, ends: list[str]
) -> Progress:
    def one_round(now: Progress) -> tuple[Symbol, Progress]:
        now = legs.arrived(now._replace(is_lost=now.time.lift(0)))
        now = legs.next_leg(firing.within_step(legs.piece(now, now.time), now))
        return any_of(now.is_calm, now.is_stopped, now.is_lost), now

    names = [*ends, *KEPT, "is_lost", *["time", "is_stopped"] * firing.system.stops]
    enter = any_of(now.is_calm, now.is_lost) == 0
    return now._replace(**vars(repeat(enter, now, one_round, names, prunes=True)))


def _result(last: Progress, plain: StepResult) -> tuple[StepResult, Progress]:
    state = [last.is_lost.select(math.nan, x) for x in last.state]
    stops = [] if last.is_stopped.known == 0 else [Stop(last.is_stopped, last.time, state)]
    return StepResult(state, plain.carried, stops), last._replace(state=state)
