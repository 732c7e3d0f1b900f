"""A model, a method and a time grid, compiled into plain data that the core can run anywhere."""

from typing import NamedTuple

from .. import _core
from .._compiler.program import Program, compile_program, state_inputs
from .._compiler.symbols import Symbol
from .._model.system import State, System
from .._steppers import Method, choose_stepper
from .._support.checks import Integers
from .._support.time_grid import TimeGrid

# Values in a block of a model that calls back into Python: enough to hide the cost of the call.
_FALLBACK_BLOCK_VALUES = 8192


class Job(NamedTuple):
    program: Program
    grid: TimeGrid
    saved_steps: Integers
    states: int  # those that are saved; the program may have more
    stops: bool = False
    compiled: bool = True

    @property
    def rows(self) -> int:
        return len(self.saved_steps) * self.states

    def build(self) -> _core.Job:
        block = 0 if self.compiled else max(256, _FALLBACK_BLOCK_VALUES // self.states)
        hidden = len(self.program.states) - self.states
        return _core.Job(
            self.program.build(), self.grid.build(), self.saved_steps, block, hidden, self.stops
        )


def compile_job(system: System, method: Method, saved_steps: Integers) -> tuple[Job, str]:
    """The job, and the name of the method that it uses."""
    stepper, states = choose_stepper(method, system), len(system.start)
    first = [*system.start, *([system.start_time.lift(system.grid.dt)] * stepper.keeps_substep)]
    system.params.carries_signals = stepper.reads_both_ends
    inputs = state_inputs(system.graph, len(first))
    following = list(method.step(stepper, system, inputs))
    hidden, system.params.carries_signals = system.params.carried(), False
    if system.stops:
        following[:states], time, stopped = _until_stopped(system, following[:states])
        unread = state_inputs(system.graph, len(first) + 2)[-2:]
        hidden.append((system.start_time, time, unread[0]))
        hidden.append((system.should_stop(system.start_time, system.start), stopped, unread[1]))
    program = compile_program(
        *zip(*zip(first, following, inputs, strict=True), *hidden, strict=True)
    )
    compiled = system.backend == "compiled"
    return Job(program, system.grid, saved_steps, states, system.stops, compiled), stepper.name


def _until_stopped(system: System, x: State) -> tuple[State, Symbol, Symbol]:
    """The states, the time and whether the path stops: at the end of the step, or an early stop."""
    time = system.step.end
    stopped = system.should_stop(time, x)
    for early in reversed(system.early_stops):
        time, stopped = early.when.select(early.time, time), early.when.select(1, stopped)
        x = [early.when.select(then, later) for then, later in zip(early.state, x, strict=True)]
    return x, time, stopped
