"""A response's model, bound once and then run on batch after batch of inputs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._compiler.frontend.entry import OnPaths
from .._compiler.frontend.traced import Signature, Traced
from .._compiler.frontend.user_function import UserFunction
from .._compiler.program import evaluate
from .._compiler.sources import PerPath
from .._execution.lost_paths import explain_losses
from .._execution.parts import Runner, Tally, Work
from .._execution.tape import Tape
from .._model.binding import bind
from .._model.model import Model
from .._model.system import Given
from .._planning import Plan, Request, choose_plan
from .._planning.jobs import Jobs
from .._steppers import Method
from .._steppers.job import Job
from .._steppers.margins import comparisons, margins, whole_margin
from .._steppers.whole_step import GUIDE
from .._support import checks as check
from .._support.checks import Floats
from .._support.schedule import distinct
from .._support.time_grid import TimeGrid
from .._support.warnings import DivergenceWarning, warn

_GUIDE_TIMES = 129  # at which a path is looked at, if its steps may pass over them
_PROBED_PATHS = 16


class Question(NamedTuple):
    """What a response asks of its model."""

    model: Model
    grid: TimeGrid
    has_dt: bool
    method: Method
    accuracy: float | None  # if it was given
    stop_when: Callable[..., Any] | None
    times: Floats
    has_times: bool  # whether the response has an axis for them
    output: UserFunction | str | None

    @property
    def starts(self) -> dict[str, Any]:
        x0 = self.model._x0
        return {f"x0[{i}]": x for i, x in enumerate(x0)} if isinstance(x0, tuple) else {"x0": x0}

    def has_fixed_start(self, inputs: Collection[str]) -> bool:
        """Whether nothing random can bear on the response at the start."""
        model, output = self.model, self.output
        if isinstance(output, UserFunction):
            reads_state_alone = not output.param_names
        else:
            asks_of_stop = self.asks_whether_stopped or self.asks_when_stopped
            reads_state_alone = output not in model.outputs and not asks_of_stop
        is_drawn = callable(model._x0) or any(name in inputs for name in self.starts)
        is_moved = any(event._is_random for event in model.events) or (model.events and inputs)
        return reads_state_alone and not (is_drawn or is_moved or model._mass is not None)

    @property
    def asks_whether_stopped(self) -> bool:
        return self.stop_when is not None and self.output is None

    @property
    def asks_when_stopped(self) -> bool:
        is_taken = "stop_time" in (*(self.model.names or ()), *self.model.outputs)
        return self.stop_when is not None and self.output == "stop_time" and not is_taken


class Batch(NamedTuple):
    inputs: dict[str, Floats]
    paths: int
    first_path: int = 0  # which picks the noise
    tape: Tape | None = None


class Simulator:
    """`examples` are the inputs that its functions are tried on, and its steps chosen for."""

    def __init__(self, question: Question, examples: Batch, seed: int) -> None:
        self.question, self.examples, self._seed = question, examples, seed
        output, given = question.output, self._given(examples.inputs)
        taken = output.param_names if isinstance(output, UserFunction) else []
        self.system = system = bind(
            question.model, seed, examples.paths, question.grid, question.stop_when, given, taken
        )
        self._names: tuple[str, ...] | None = None
        if isinstance(output, str) and not question.asks_when_stopped:
            self._names = (check_name(output, system.names),)
        if isinstance(output, UserFunction):
            signature = Signature(system.equations.state_shape, system.params.constants)
            self._output = OnPaths(output, signature)
        self._jobs: dict[Any, Jobs] = {}

    def _given(self, inputs: dict[str, Floats]) -> Given:
        model, starts = self.question.model, self.question.starts
        known = {*model.params, *(() if callable(model.x0) else starts)}
        if unknown := sorted(set(inputs) - known):
            raise ValueError(f"inputs must be among the model's {sorted(known)}, got {unknown}")
        params = {name: inputs[name] for name in inputs if name in model.params}
        places = (i for i, name in enumerate(starts) if name in inputs and name not in params)
        names = list(starts)
        return Given(params, {i: inputs[names[i]] for i in places})

    def choose_plan(self, accuracy: float | None, threads: int) -> Plan:
        asked = self.question
        request = Request(asked.method, asked.has_dt, accuracy, asked.times, threads)
        return choose_plan(self.system, request)

    def only_job(self, plan: Plan) -> Job:
        """As `simulate` would compile it."""
        job = plan.compiled(plan.bound_if_needed(self.system), self.question.times)
        return job.saving(self._names or self.system.names)

    @property
    def can_be_guided(self) -> bool:
        return isinstance(self.system.equations.stop, Traced)

    def job(self, plan: Plan, *, paired: bool = False, guided: bool = False) -> Job:
        """If `guided`, it also saves how near each path came to stopping."""
        system, times = self.system, self.question.times
        # The polynomial that stands in for a signal within a step depends on the step.
        key = guided, (system.moving_params and plan.schedule.longest_step) or None
        if key not in self._jobs:
            chosen = replace(system, guide=self._margin_of_stop()) if guided else system
            self._jobs[key] = Jobs(chosen, system.given, self._seed, self.examples.paths)
        looks = times
        if guided and plan.interpolates:
            looks = distinct(np.r_[times, np.linspace(system.grid.start, times[-1], _GUIDE_TIMES)])
        job = plan.fitted(self._jobs[key].unfitted(plan, paired), system, looks)
        job = job._replace(saved_steps=job.schedule.steps_before(times))
        job = job.saving(self._names or system.names)
        return job._replace(saved=[*job.saved, job.carried[GUIDE]]) if guided else job

    def _margin_of_stop(self) -> Traced:
        """Several comparisons may differ in their units, so each is in parts of its way to go."""
        system, stop = self.system, self.system.equations.stop
        assert isinstance(stop, Traced)
        numbers, each, t = comparisons(stop), margins(stop), system.start_time
        if each is None or len(numbers) < 2:
            return whole_margin(stop, {})
        at_start = each.emit(t, system.start, system.params.at(t))
        ways = np.median(np.abs(evaluate(at_start, np.arange(_PROBED_PATHS))), axis=1).tolist()
        return whole_margin(stop, {n: way for n, way in zip(numbers, ways, strict=True) if way > 0})

    def fed(self, job: Job, batch: Batch) -> Job:
        """With the batch's inputs in place of the examples."""
        examples = self.examples.inputs
        new = {id(examples[n]): PerPath(x, batch.first_path) for n, x in batch.inputs.items()}
        sources = [
            new.get(id(source.values), source) if isinstance(source, PerPath) else source
            for source in job.program.sources
        ]
        return job._replace(program=replace(job.program, sources=sources))

    def run(self, job: Job, batch: Batch, runner: Runner) -> Reading:
        work = Work(self.fed(job, batch), batch.paths, first_path=batch.first_path, tape=batch.tape)
        tally, asked = runner.finish(work, Tally()), self.question
        saved = tally.values.reshape(asked.times.size, -1, batch.paths)
        values = self._values(saved, tally.stops, batch)
        values = np.asarray(values.swapaxes(0, 1) if asked.has_times else values[0])
        return Reading(values, saved[-1, -1] if GUIDE in job.carried else None, tally.diverged)

    def explain(self, lost: int, plan: Plan, batch: Batch, threads: int) -> None:
        """This raises an error of the model's own, or warns of an event that lost the paths."""
        system = self.system
        if lost and batch is not self.examples:
            system = system.afresh(self._given(batch.inputs), paths=batch.paths)
        if reason := explain_losses(lost, plan, system, threads):
            warn(f"{lost:,} of {batch.paths:,} runs give NaN. {reason}", DivergenceWarning)

    def _values(self, saved: Floats, stops: Floats, batch: Batch) -> Floats:
        """From an array (times, names, paths) to one (times, paths, ...)."""
        asked, equations = self.question, self.system.equations
        if asked.asks_when_stopped:
            return np.where(np.isnan(saved[:, 0]), np.nan, stops[0])
        if isinstance(asked.output, str):
            return saved[:, 0]
        if asked.output is not None:
            return self._outputs(asked.output, saved, stops, batch)
        if asked.asks_whether_stopped:
            return np.where(np.isnan(saved[:, 0]), np.nan, stops[0] <= asked.times[:, None])
        states = saved[:, : equations.own_states].swapaxes(1, 2)
        return states.reshape(asked.times.size, batch.paths, *equations.state_shape)

    def _outputs(self, output: UserFunction, saved: Floats, stops: Floats, batch: Batch) -> Floats:
        system, (times, _, paths) = self.system, saved.shape
        columns = saved.swapaxes(0, 1).reshape(-1, times * paths)

        def argument(name: str) -> Floats:
            if name in system.model.params and name in batch.inputs:
                return np.tile(batch.inputs[name], times)
            if name in system.model.params:
                symbol = system.params.at(system.start_time)[name]
                return np.tile(evaluate([symbol], np.arange(paths))[0], times)
            if name in system.model.outputs:
                return np.asarray(columns[system.names.index(name)])
            return np.tile(stops[0], times)

        varying = {n: argument(n) for n in output.param_names if n not in system.params.constants}
        # A comparison would hide a diverged path, so it is marked again afterwards.
        diverged = np.isnan([columns[0], *varying.values()]).any(axis=0)
        states = np.where(diverged, 0, columns[: system.equations.own_states])
        values = self._output(states, varying)
        values[diverged] = np.nan
        return values.reshape(times, paths, *values.shape[1:])


class Reading(NamedTuple):
    values: Floats  # (paths, ...)
    guide: Floats | None
    lost: int


def check_name(name: str, known: Sequence[str]) -> str:
    if name not in known:
        raise ValueError(
            f"output must be a function or a name among {check.brief(list(known))}, got {name!r}"
        )
    return name
