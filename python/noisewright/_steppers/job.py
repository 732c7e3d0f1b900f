"""A model, a method and a schedule, compiled into plain data that the core can run anywhere."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._compiler.program import Carried, Program, carried_input, compile_program
from .._model.system import State, System
from .._support.checks import Integers
from .._support.schedule import Schedule
from .adaptive import consistent_start
from .base import Stepper, StepResult, Tolerance, select
from .crossings import first_crossing
from .margins import comparisons

# Values in a block of a model that calls back into Python: enough to hide the cost of the call.
_FALLBACK_BLOCK_VALUES = 8192


class Job(NamedTuple):
    program: Program
    schedule: Schedule
    saved_steps: Integers
    states: int  # the model's, which come first in the program and are saved
    carried: dict[str, int]  # the program's other states, by name
    compiled: bool

    @property
    def rows(self) -> int:
        return len(self.saved_steps) * self.states

    @property
    def stops(self) -> bool:
        return "stopped" in self.carried

    def build(self) -> _core.Job:
        block = 0 if self.compiled else max(256, _FALLBACK_BLOCK_VALUES // self.states)
        stops = None
        if self.stops:
            stops = _core.StopStates(flag=self.carried["stopped"], time=self.carried["stop time"])
        program, schedule = self.program.build(), self.schedule.build()
        return _core.Job(program, schedule, self.saved_steps, range(self.states), stops, block)


def compile_job(system: System, stepper: Stepper, tolerance: Tolerance) -> Job:
    """It saves nothing yet."""
    result = stepper.step(system, tolerance)
    system = replace(system, start=consistent_start(system))
    state, carried = result.state, list(result.carried)
    if system.stops:
        if system.safeguards and finds_crossings(system, stepper):
            result = result._replace(stops=[*result.stops, *first_crossing(system, state)])
        state, stop_values = _until_stopped(system, result)
        carried += stop_values
    program = compile_program(
        [*system.start, *(value.first for value in carried)],
        [*state, *(value.following for value in carried)],
        [*system.states, *(carried_input(system.graph, value.name) for value in carried)],
    )
    places = {value.name: len(state) + i for i, value in enumerate(carried)}
    compiled = not system.equations.paths_call_python
    return Job(
        program, system.binding.schedule, np.empty(0, np.int64), len(state), places, compiled
    )


def finds_crossings(system: System, stepper: Stepper) -> bool:
    """Under jumps, only a method that has looked for stops at them leaves the continuous ones."""
    continuous = system.noise_is_gaussian or stepper.name in ("strang", "stiff")
    stop, mass = system.equations.stop, system.equations.mass
    if not (system.noises and continuous and comparisons(system)):
        return False
    # The gains do not say how rough a state is that also follows an algebraic equation.
    return mass is None or not mass.constrains(stop)


def _until_stopped(system: System, result: StepResult) -> tuple[State, list[Carried]]:
    """The state at the first stop within the step, or else at its end; and whether and when."""
    x, time = result.state, system.step.end
    stopped = system.should_stop(time, x)
    if (fails := system.stop_fails(time, x)) is not None:
        x = [fails.select(np.nan, state) for state in x]
    for stop in reversed(result.stops):
        time, stopped = stop.happens.select(stop.time, time), stop.happens.select(1, stopped)
        x = select(stop.happens, stop.state, x)
    at_once = system.should_stop(system.start_time, system.start)
    return x, [Carried("stop time", system.start_time, time), Carried("stopped", at_once, stopped)]
