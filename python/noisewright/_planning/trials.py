"""Small runs of a plan, beside runs at half its steps on the same noise."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._compiler.integrator import Integrator
from .._compiler.loops import Loop
from .._compiler.product import Product
from .._compiler.program import Program
from .._model.system import Given, System
from .._steppers.job import Job
from .._support.checks import Floats
from .jobs import Jobs
from .plan import Plan

# Trials have a seed of their own, so what is chosen for a model does not depend on the user's.
_SEED = 2**64 + 1
_GOLDEN = (5**0.5 - 1) / 2
# The finer run's tolerance is this many times smaller.
TIGHTENING = 32
_PILOT_PATHS = 8
_SUBSTEP_COST = 4  # in steps
_TERMS_AN_INSTRUCTION = 4  # of a large product
_BACKEND_COSTS = {"compiled": 1, "numpy": 100, "python": 10_000}


class Sample(NamedTuple):
    states: Floats  # (times, states, paths); NaN once a path is lost
    stop_times: Floats | None  # (paths,)
    outputs: Floats  # (times, outputs, paths): those that are no running statistics

    @property
    def values(self) -> Floats:
        return np.concatenate([self.states, self.outputs], 1) if self.outputs.size else self.states

    def joined(self, more: "Sample") -> "Sample":
        """At the times that both have."""
        stops = None if self.stop_times is None else np.r_[self.stop_times, more.stop_times]
        states, outputs = (
            np.concatenate([own[: len(other)], other], axis=2)
            for own, other in ((self.states, more.states), (self.outputs, more.outputs))
        )
        return Sample(states, stops, outputs)

    @property
    def lost(self) -> float:
        """The share of the paths."""
        return float(np.isnan(self.states[-1, 0]).mean())


class _TooManySubstepsError(Exception):
    pass


class Trials:
    def __init__(self, system: System, most_paths: int, most_substeps: float, threads: int) -> None:
        """`most_substeps` limits the substeps and iterations of one path."""
        self._most_substeps = most_substeps
        self.system, self.most_paths, self._threads = system, most_paths, threads
        # Values that are given by path are spread evenly over however few paths a trial takes.
        by_path = system.given.starts or any(p.given_by_path for p in system.params)
        turns = np.arange(most_paths if by_path else 0) * _GOLDEN
        places = ((turns - np.floor(turns)) * system.binding.paths).astype(np.int64)
        places[1:2] = system.binding.paths - 1
        given = Given(
            {p.name: p.value[places] for p in system.params if p.given_by_path},
            {i: values[places] for i, values in system.given.starts.items()},
        )
        self._jobs = Jobs(system, given, _SEED, most_paths)

    def pair(self, plan: Plan, times: Floats, first: int, count: int) -> tuple[Sample, Sample]:
        """The plan's paths, and the same at half the steps."""
        coarse = self.run(plan, times, first, count, paired=True)
        return coarse, self.run(finer(plan), times, first, count)

    def run(
        self, plan: Plan, times: Floats, first: int, count: int, paired: bool = False
    ) -> Sample:
        job = self._job_until(plan, times, paired)
        return _recorded(job, first, count, self._threads if job.compiled else 1, None)

    def run_if_affordable(self, plan: Plan, times: Floats, count: int) -> Sample | None:
        """None if its paths take too many substeps."""
        return self._watched(self._job_until(plan, times, False), count)[0]

    def _watched(self, job: Job, paths: int) -> tuple[Sample | None, float]:
        """And the steps and substeps that a path took."""
        before = _core.path_step_count()

        def steps_taken(done: int = 0) -> Any:
            taken = (_core.path_step_count() - before) / paths
            if taken > job.schedule.steps + self._most_substeps:
                raise _TooManySubstepsError
            return taken

        try:
            return _recorded(job, 0, paths, 1, steps_taken), steps_taken()
        except _TooManySubstepsError:
            return None, math.inf

    def path_cost(self, plan: Plan, times: Floats) -> float:
        """Of one path, in steps of a small compiled model. Infinite with too many substeps."""
        job, backend = self._job_until(plan, times, True), self.system.equations.backend
        paths = 1 if backend == "python" or not self.system.is_random else _PILOT_PATHS
        steps = float(job.schedule.steps)
        inner = [source for source in job.program.sources if isinstance(source, Loop | Integrator)]
        if job.stops or inner:
            if (taken := self._watched(job, paths)[1]) == math.inf:
                return math.inf
            # A few paths that stop early say little of the rest.
            steps = max(taken + (_SUBSTEP_COST - 1) * max(taken - steps, 0), steps / 64)
        return cost_of_step(job, self.system) * steps

    def _job_until(self, plan: Plan, times: Floats, paired: bool) -> Job:
        shortened = plan._replace(schedule=plan.schedule.until(times[-1]))
        return shortened.fitted(self._jobs.unfitted(plan, paired), self.system, times)

    def bound(self, plan: Plan, *, paired: bool) -> System:
        return self._jobs.bound(plan, paired=paired)


def _instructions(program: Program) -> float:
    terms = sum(source.matrix.size for source in program.sources if isinstance(source, Product))
    return len(program.step) + terms / _TERMS_AN_INSTRUCTION


def cost_of_step(job: Job, system: System) -> float:
    """Beside that of a small compiled model."""
    drifts = (s.drift for s in job.program.sources if isinstance(s, Integrator))
    size = max(map(_instructions, (job.program, *drifts)))
    return _BACKEND_COSTS[system.equations.backend] * max(1, size / 24, job.states / 2)


def _recorded(job: Job, first: int, count: int, threads: int, progress: Any) -> Sample:
    values, _, stops = job.build().record(first, count, threads, progress)
    states, outputs = np.split(values.reshape(-1, len(job.saved), count), [job.states], axis=1)
    return Sample(states, stops[0] if job.stops else None, outputs)


def finer(plan: Plan, tightening: float = TIGHTENING) -> Plan:
    rtol = plan.rtol or plan.stepper.rtol
    tighter = rtol and max(rtol / tightening, 1e-14)
    return plan._replace(schedule=plan.schedule.halved(), rtol=tighter)
