"""A step in which each path may have events at times of its own."""

from collections.abc import Sequence
from dataclasses import replace

from ..._compiler.loops import repeat
from ..._compiler.program import Carried
from ..._compiler.symbols import Symbol
from ..._model.noise import Jumps
from ..base import Stepper, StepResult, Stop, Tolerance
from .firing import Firing
from .progress import Progress, at_step_start
from .rough import RoughLegs
from .smooth import SmoothLegs
from .triggers import any_of, unless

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
        return _result(_looped(firing, smooth, smooth.next_leg(start)), ())

    system = replace(firing.system, equations=firing.system.equations.without(Jumps))
    plain, rough = stepper.step(system, tolerance), RoughLegs(firing, stepper, tolerance)
    now = rough.first_leg(start, system, plain.state)
    if triggers.brownian_channels:
        return _result(rough.finished(_looped(firing, rough, now)), plain.carried)
    tight = tolerance._replace(rtol=min(tolerance.rtol or 1, _RTOL))
    smooth = SmoothLegs(firing, tight, stepper.pairs, start)
    return _result(_looped(firing, smooth, rough.finished(now)), plain.carried)


def _looped(firing: Firing, legs: SmoothLegs | RoughLegs, now: Progress) -> Progress:
    def one_round(now: Progress) -> tuple[Symbol, Progress]:
        now = legs.arrived(now)
        now = legs.next_leg(firing.within_step(legs.piece(now, now.time), now))
        return any_of(unless(now.is_busy, 1), now.is_stopped, now.is_lost), legs.at_exit(now)

    names = [*legs.results, *["time", "is_stopped"] * firing.system.stops]
    enter = any_of(now.is_busy, now.is_lost)
    return now._replace(**vars(repeat(enter, now, one_round, names, prunes=True)))


def _result(last: Progress, carried: Sequence[Carried]) -> tuple[StepResult, Progress]:
    stops = [] if last.is_stopped.known == 0 else [Stop(last.is_stopped, last.time, last.state)]
    return StepResult(last.state, carried, stops), last
