"""A method's step with all that goes around it: bounds, events, delays, outputs and the stop."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._compiler.program import Carried, Step, carried_input
from .._compiler.symbols import Symbol
from .._model.domains import start_if_valid
from .._model.parameter_kinds import Span
from .._model.piece import Piece
from .._model.system import State, System
from .adaptive import consistent_start
from .base import Stepper, StepResult, Stop, Tolerance, select
from .crossings import first_crossing
from .events import Firing, Triggers, at_step_start, carried_by_events, step_with_events
from .margins import comparisons
from .reflection import reflected
from .tracking import Tracker, begun, seen

GUIDE = "guide"


class WholeStep(NamedTuple):
    start: State
    state: State
    carried: list[Carried]


def whole_step(system: System, stepper: Stepper, tolerance: Tolerance) -> WholeStep:
    system.graph.ranges |= {system.states[i].number: b for i, b in system.equations.bounds.items()}
    triggers, now = Triggers(system), None
    firing = Firing(system) if triggers.rules or triggers.are_own else None
    if firing and triggers.are_own:
        result, now = step_with_events(firing, stepper, tolerance)
        start = consistent_start(system)
    else:
        result, start = stepper.step(system, tolerance), consistent_start(system)
        result = _completed(triggers, stepper, result, tolerance)
    start, end, carried = (
        begun(system, start_if_valid(system, start)),
        result.state,
        list(result.carried),
    )
    if firing:
        now = now or at_step_start(triggers)._replace(state=list(end))
        first, last = firing.at_start(start), firing.at_step_end(now)
        start, result = begun(system, first.state), result._replace(state=last.state)
        carried += carried_by_events(first, last)
    system, state, time = replace(system, start=start), result.state, system.step.end
    carried += _records(system, end)
    if system.stops:
        state, stop_values = _until_stopped(system, result)
        carried, time = carried + stop_values, stop_values[0].following
    return WholeStep(start, state, carried + _outputs(system, time, state) + _guide(system, state))


def _completed(
    triggers: Triggers, stepper: Stepper, result: StepResult, tolerance: Tolerance
) -> StepResult:
    """Within the bounds, with its running statistics, and with any stop that its ends hide."""
    system, free, stops = triggers.system, list(result.state), list(result.stops)
    landed, stop = reflected(system, free, mirrors=tolerance.mirrors), system.equations.stop
    tracker = (
        Tracker(system, list(free), list(landed), [stop] if stop else [], carries=True)
        if triggers.tracked
        else None
    )
    for i in system.equations.tracked:
        is_moving = tracker is not None and i in triggers.tracked
        free[i] = landed[i] = (
            tracker.updated(i, triggers.stable_channels)
            if tracker and is_moving
            else system.states[i]
        )
    if system.stops and system.safeguards and finds_crossings(system, stepper):
        stops += first_crossing(system, free)
    stops = [_tracked_until(triggers, found) for found in stops]
    return StepResult(landed, [*result.carried, *(tracker.carried if tracker else ())], stops)


def _tracked_until(triggers: Triggers, stop: Stop) -> Stop:
    system, x = triggers.system, triggers.system.confined(stop.state)
    extremes = [i for i in triggers.tracked if system.equations.tracked[i].is_extreme]
    if not extremes:
        return stop._replace(state=x)
    start = system.step.start
    piece = Piece.of(system, Step(start, stop.time - start, stop.time), system.states, start)
    tracker = Tracker(piece, list(x), list(x))
    for i in extremes:
        if not system.equations.is_rough(system.equations.tracked[i].function):
            x[i] = tracker.updated(i)
        elif not triggers.reads(system.equations.stop, i):
            x[i] = system.states[i]  # the step's own extreme may have come after the stop
    return stop._replace(state=seen(piece, stop.time, x, piece.params.at(stop.time)))


def _outputs(system: System, time: Any, x: State) -> list[Carried]:
    """Those that are no running statistics."""
    outputs = {name: o.function for name, o in system.equations.outputs.items() if o.state is None}
    if not outputs:
        return []
    t, span = system.start_time, Span(*system.step)
    first, params = system.params.at(t), system.params.at(span.end)
    if system.stops:
        within = system.params.within(span, time - span.start)
        params = {name: (time < span.end).select(within[name], p) for name, p in params.items()}
    return [
        Carried(f"output {name}", f.emit(t, system.start, first)[0], f.emit(time, x, params)[0])
        for name, f in outputs.items()
    ]


def _guide(system: System, x: State) -> list[Carried]:
    if system.guide is None:
        return []
    t, best = system.step.end, carried_input(system.graph, GUIDE)
    (now,) = system.guide.emit(t, x, system.params.at(t))
    return [Carried(GUIDE, t.lift(-np.inf), (now > best).select(now, best))]


def _records(system: System, end: State) -> list[Carried]:
    """Of the step, for each delay."""

    def slopes(t: Symbol, x: State) -> State:
        return system.resting(x, system.drift(t, x, from_left=t.number == system.step.end.number))

    return [
        value
        for past in system.pasts
        for value in past.records(past.taken(system.equations), system.start, end, slopes)
    ]


def finds_crossings(system: System, stepper: Stepper) -> bool:
    """Under jumps, only a method that has looked for stops at them leaves the continuous ones."""
    continuous = system.noise_is_gaussian or stepper.name in ("strang", "stiff")
    stop, mass = system.equations.stop, system.equations.mass
    if not (system.noises and continuous and comparisons(stop)):
        return False
    # The gains do not say how rough a state is that also follows an algebraic equation.
    return mass is None or not mass.constrains(stop)


def _until_stopped(system: System, result: StepResult) -> tuple[State, list[Carried]]:
    """The state at the first stop within the step, or else at its end; and whether and when."""
    x, time = result.state, system.step.end
    stopped = system.should_stop(time, x)
    if (fails := system.fails(system.equations.stop, time, x)) is not None:
        x = [fails.select(np.nan, state) for state in x]
    for stop in reversed(result.stops):
        time, stopped = stop.happens.select(stop.time, time), stop.happens.select(1, stopped)
        x = select(stop.happens, stop.state, x)
    at_once = system.should_stop(system.start_time, system.start)
    return x, [Carried("stop time", system.start_time, time), Carried("stopped", at_once, stopped)]
