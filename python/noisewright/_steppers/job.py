"""A model, a method and a schedule, compiled into plain data that the core can run anywhere."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._compiler.program import Program, carried_input, compile_program, evaluate
from .._model.system import System, some_paths
from .._support.checks import Integers, require_memory
from .._support.collector import with_collector_paused
from .._support.schedule import Schedule
from .base import Stepper, Tolerance
from .events import Triggers
from .whole_step import whole_step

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
    states: int  # the system's, which come first in the program
    carried: dict[str, int]  # the program's other states, by name
    compiled: bool
    columns: dict[str, int]  # the program's states that hold the model's states and outputs
    saved: Sequence[int]  # of the program's states
    histories: Sequence[tuple[float, int]] = ()  # of each delay: a long lag, and its values a step
    is_random: bool = True
    may_be_busy: bool = False
    block: int = 0  # paths; by default the core fits it to the cache

    @property
    def rows(self) -> int:
        return len(self.saved_steps) * len(self.saved)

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
        """If most steps enter a loop, a block that spills the cache shares out that cost."""
        is_small = self.compiled and self.program.registers <= _MOST_BUSY_REGISTERS
        if not (
            self.may_be_busy and self.is_random and is_small and paths >= 4 * threads * _BUSY_BLOCK
        ):
            return self
        before, steps = _core.path_step_count(), self.schedule.steps * _PILOT_PATHS
        self.build().record(0, _PILOT_PATHS, 1, None)
        rounds = _core.path_step_count() - before - steps
        return self._replace(block=_BUSY_BLOCK) if rounds > _BUSY_SHARE * steps else self

    def saving(self, names: Iterable[str]) -> "Job":
        return self._replace(saved=[self.columns[name] for name in names])

    def build(self) -> _core.Job:
        block = (
            self.block if self.compiled else max(256, _FALLBACK_BLOCK_VALUES // (self.states or 1))
        )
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
        return _core.Job(program, schedule, self.saved_steps, self.saved, stops, block, self.states)


@with_collector_paused
def compile_job(system: System, stepper: Stepper, tolerance: Tolerance) -> Job:
    """It has no times to save yet. At each, it would save all its states and then its outputs."""
    start, state, carried = whole_step(system, stepper, tolerance)
    program = compile_program(
        [*start, *(value.first for value in carried)],
        [*state, *(value.following for value in carried)],
        [*system.states, *(carried_input(system.graph, value.name) for value in carried)],
    )
    places = {value.name: len(state) + i for i, value in enumerate(carried)}
    compiled = not system.equations.paths_call_python
    equations = system.equations
    outputs = (
        places[f"output {name}"] if output.state is None else output.state
        for name, output in equations.outputs.items()
    )
    columns = dict(zip(system.names, [*range(equations.own_states), *outputs], strict=True))
    triggers = Triggers(system)
    return Job(
        *(program, system.binding.schedule, np.empty(0, np.int64), len(state), places, compiled),
        columns=columns,
        saved=[*range(len(state)), *(k for k in columns.values() if k >= len(state))],
        histories=_histories(system),
        is_random=system.is_random,
        may_be_busy=triggers.are_own or bool(triggers.tracked and triggers.brownian_channels),
    )


def _histories(system: System) -> list[tuple[float, int]]:
    if not system.pasts:
        return []
    paths = some_paths(system.binding, system.params, system.given, _PROBED_LAGS)
    lags = evaluate([past.lag for past in system.pasts], paths).max(axis=1).tolist()
    sizes = (len(p.taken(system.equations)) * p.shape.values_a_step for p in system.pasts)
    return list(zip(lags, sizes, strict=True))
