"""A model, a method and a schedule, compiled into plain data that the core can run anywhere."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._compiler.program import Carried, Program, carried_input, compile_program, evaluate
from .._compiler.symbols import Symbol
from .._model.domains import start_if_valid
from .._model.system import State, System, some_paths
from .._support.checks import Integers, require_memory
from .._support.schedule import Schedule
from .adaptive import consistent_start
from .base import Stepper, StepResult, Tolerance, select
from .crossings import first_crossing
from .events import Firing, at_step_start, carried_by_events, step_with_events
from .margins import comparisons
from .reflection import reflected

# Values in a block of a model that calls back into Python: enough to hide the cost of the call.
_FALLBACK_BLOCK_VALUES = 8192
# Values that the delays of a block keep, unless its paths would be too few to fill a vector.
_HISTORY_BLOCK_VALUES = 2**24
_PROBED_LAGS = 256
_BUSY_BLOCK, _BUSY_SHARE, _MOST_BUSY_REGISTERS, _PILOT_PATHS = 1024, 0.005, 64, 16


class Job(NamedTuple):
    program: Program
    schedule: Schedule
    saved_steps: Integers
    states: int  # the model's, which come first in the program and are saved
    carried: dict[str, int]  # the program's other states, by name
    compiled: bool
    histories: Sequence[tuple[float, int]] = ()  # of each delay: a long lag, and its values a step
    has_own_events: bool = False
    block: int = 0  # paths; by default the core fits it to the cache

    @property
    def rows(self) -> int:
        return len(self.saved_steps) * self.states

    @property
    def _history_values(self) -> float:
        """At the most, for one path."""
        lengths, counts = self.schedule.lengths, self.schedule.counts
        order = np.argsort(lengths)
        spans, steps = (np.r_[0, np.cumsum(a[order])] for a in (lengths * counts, counts))
        return float(sum(np.interp(lag, spans, steps) * values for lag, values in self.histories))

    @property
    def stops(self) -> bool:
        return "stopped" in self.carried

    def sized_for(self, paths: int, threads: int) -> "Job":
        """If most steps have events, a block that spills the cache pays by sharing out their cost."""
        is_small = self.compiled and self.program.registers <= _MOST_BUSY_REGISTERS
        if not (self.has_own_events and is_small and paths >= 4 * threads * _BUSY_BLOCK):
            return self
        before, steps = _core.path_step_count(), self.schedule.steps * _PILOT_PATHS
        self.build().record(0, _PILOT_PATHS, 1, None)
        rounds = _core.path_step_count() - before - steps
        return self._replace(block=_BUSY_BLOCK) if rounds > _BUSY_SHARE * steps else self

    def build(self, saved: Sequence[int] | None = None) -> _core.Job:
        """It saves the model's states, unless others of the program's are named."""
        block = self.block if self.compiled else max(256, _FALLBACK_BLOCK_VALUES // self.states)
        if (
            self.histories
            and (values := self._history_values) * (block or 256) > _HISTORY_BLOCK_VALUES
        ):
            block = max(int(_HISTORY_BLOCK_VALUES / values) // 8, 1) * 8
            require_memory(values * block, "the steps within a lag", "use a longer dt")
        stops = None
        if self.stops:
            stops = _core.StopStates(flag=self.carried["stopped"], time=self.carried["stop time"])
        program, schedule = self.program.build(), self.schedule.build()
        return _core.Job(
            program, schedule, self.saved_steps, saved or range(self.states), stops, block
        )


def compile_job(system: System, stepper: Stepper, tolerance: Tolerance) -> Job:
    """It saves nothing yet."""
    system.graph.ranges |= {system.states[i].number: b for i, b in system.equations.bounds.items()}
    firing = Firing(system) if system.equations.rules else None
    has_own = firing is not None and firing.triggers.are_own
    if firing and has_own:
        result, now = step_with_events(firing, stepper, tolerance)
        start = consistent_start(system)
    else:
        result, start = stepper.step(system, tolerance), consistent_start(system)
        result = _within_bounds(system, stepper, result, tolerance)
    start, end, carried = start_if_valid(system, start), result.state, list(result.carried)
    if firing:
        if not has_own:
            now = at_step_start(firing.triggers)._replace(state=list(end))
        first, last = firing.at_start(start), firing.at_step_end(now)
        start, result = first.state, result._replace(state=last.state)
        carried += carried_by_events(first, last)
    system, state = replace(system, start=start), result.state
    carried += _records(system, end)
    if system.stops:
        state, stop_values = _until_stopped(system, result)
        carried += stop_values
    program = compile_program(
        [*system.start, *(value.first for value in carried)],
        [*state, *(value.following for value in carried)],
        [*system.states, *(carried_input(system.graph, value.name) for value in carried)],
    )
    places = {value.name: len(state) + i for i, value in enumerate(carried)}
    compiled = not system.equations.paths_call_python
    schedule, histories = system.binding.schedule, _histories(system)
    return Job(
        program, schedule, np.empty(0, np.int64), len(state), places, compiled, histories, has_own
    )


def _within_bounds(
    system: System, stepper: Stepper, result: StepResult, tolerance: Tolerance
) -> StepResult:
    """And with any stop that the ends of the step hide."""
    stops = list(result.stops)
    if system.stops and system.safeguards and finds_crossings(system, stepper):
        stops += first_crossing(system, result.state)
    stops = [stop._replace(state=system.confined(stop.state)) for stop in stops]
    state = reflected(system, result.state, mirrors=tolerance.mirrors)
    return StepResult(state, result.carried, stops)


def _records(system: System, end: State) -> list[Carried]:
    """Of the step, for each delay."""

    def slopes(t: Symbol, x: State) -> State:
        return system.resting(x, system.drift(t, x, from_left=t.number == system.step.end.number))

    return [
        value
        for past in system.pasts
        for value in past.records(past.taken(system.equations), system.start, end, slopes)
    ]


def _histories(system: System) -> list[tuple[float, int]]:
    if not system.pasts:
        return []
    paths = some_paths(system.binding, system.params, system.given, _PROBED_LAGS)
    lags = evaluate([past.lag for past in system.pasts], paths).max(axis=1).tolist()
    sizes = (len(p.taken(system.equations)) * p.shape.values_a_step for p in system.pasts)
    return list(zip(lags, sizes, strict=True))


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
