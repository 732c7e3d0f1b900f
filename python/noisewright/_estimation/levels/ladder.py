"""A response at steps that halve from each level to the next. Level 0 has the planner's steps."""

from __future__ import annotations

import numpy as np

from ..._execution.parts import Runner
from ..._execution.progress import Progress
from ..._execution.tape import Track, tracks_of
from ..._inputs.seeds import seed_from
from ..._model.system import System
from ..._planning import Plan
from ..._planning.candidates import serves_exactly
from ..._planning.orders import extrapolation, weak_order
from ..._planning.request import most_steps
from ..._planning.trials import TIGHTENING, cost_of_step, finer
from ..._steppers.job import Job
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.schedule import Schedule
from ..._support.warnings import AccuracyWarning, warn
from ..integrand import Integrand
from ..simulator import Batch, Simulator

_EXAMPLES = 256
# The planner need only find steps from which the error falls steadily, unless the model has fast
# states, whose error two levels can share.
_ROUGH_ACCURACY, _FINE_ACCURACY = 0.01, 0.001
_LOOSE_RTOL = 0.1
_TIGHTENING_BESIDE_NOISE = 4  # of substeps, so that their error falls as the step's does
_STEPS_A_TIME_CONSTANT, _MOST_TIME_CONSTANTS, _MOST_STATES = 6, 1000, 200
_HIGHEST_LEVEL, _HIGHEST_CONTROLLED_LEVEL = 20, 6


class UnstableLevelError(Exception):
    def __init__(self, level: int) -> None:
        self.level = level


class Ladder:
    def __init__(self, integrand: Integrand, rng: np.random.Generator) -> None:
        response = integrand.response
        assert response is not None
        self.runner = Runner(integrand.runner.threads, integrand.runner.pool, Progress(False))
        points = integrand.points(rng.random((_EXAMPLES, integrand.dimensions)))
        usual = points.weights[:, 0] > 0  # a proposal may give inputs that the model cannot take
        inputs = {n: np.resize(x[usual], _EXAMPLES) for n, x in points.inputs.items()}
        self.simulator = Simulator(response._question, Batch(inputs, _EXAMPLES), seed_from(rng))
        response._plan = plan = response._plan or self._first_plan()
        system = self.simulator.system.on(plan.schedule)
        self.is_exact = plan.method == "gillespie" or (
            plan.method == "exponential" and serves_exactly(system)
        )
        self._controls_error = plan.controls_error(system)
        self.is_rough = response._has_noise and not self._controls_error
        equations = system.equations
        # If so, a run's value can differ between two levels by as much as it does between runs.
        self.is_discontinuous = bool(system.stops or equations.rules or equations.drift_jumps)
        is_driven = bool(equations.brownian_states) and plan.method != "euler"
        self.twins_pay = is_driven and not self.is_discontinuous
        self.order = weak_order(system, plan)
        self._plans = {0: plan._replace(draws_every_mode=True)}
        # Levels measure the error of substeps too, which on long steps take most of the time.
        if (
            self.is_rough
            and plan.method == "strang"
            and not (plan.rtol or response._question.has_dt)
        ):
            self._plans[0] = self._plans[0]._replace(rtol=_LOOSE_RTOL)

    def _first_plan(self) -> Plan:
        simulator, threads = self.simulator, self.runner.threads
        asked = simulator.question
        plan = simulator.choose_plan(
            asked.accuracy or (None if asked.has_dt else _ROUGH_ACCURACY), threads
        )
        if plan.resolved_rate and not (asked.accuracy or asked.has_dt or plan.warning):
            plan = simulator.choose_plan(_FINE_ACCURACY, threads)
        if plan.warning:
            warn(plan.warning, AccuracyWarning)
        return plan

    @property
    def remainder(self) -> float:
        """The error that is left at a level, over the change to it from the one before."""
        return extrapolation(self.order) - 1

    @cached_property
    def first_top(self) -> int:
        """The lowest level whose change from the one before can be taken for a sign of its error.

        A stop or a peak that is rare escapes the planner's trials. Two steps that are both as long
        as the model's time constants can then agree, and both be far out.
        """
        system, level = self.simulator.system, 1
        if not (system.noises and (system.stops or system.equations.tracked)):
            return level
        span, rates = system.grid.end - system.grid.start, _rates_at_start(system)
        fastest = rates[rates * span <= _MOST_TIME_CONSTANTS].max(initial=0)
        while self.plan(
            level
        ).schedule.longest_step * fastest * _STEPS_A_TIME_CONSTANT > 1 and self.has(level + 1):
            level += 1
        return level

    def has(self, level: int) -> bool:
        first = self._plans[0].schedule
        if level < 0:  # switches and events may lie at the ends of steps, so these are only merged
            return self.is_rough and not (first.counts % 2**-level).any()
        highest = _HIGHEST_CONTROLLED_LEVEL if self._controls_error else _HIGHEST_LEVEL
        fits = first.steps << level <= 2 * most_steps(self.simulator.system)
        return level <= 1 or (level <= highest and fits)

    def plan(self, level: int) -> Plan:
        if level > 0 and level not in self._plans:
            plan = self.plan(level - 1)
            tightening = _TIGHTENING_BESIDE_NOISE if self.is_rough else TIGHTENING
            halved = plan._replace(schedule=plan.schedule.halved())
            has_no_substeps = plan.stepper.takes_substeps and not plan.retakes_steps
            self._plans[level] = halved if has_no_substeps else finer(plan, tightening)
        elif level not in self._plans:
            plan = self.plan(level + 1)
            steps = plan.schedule
            merged = Schedule(steps.edges, 2 * steps.lengths, steps.counts // 2)
            self._plans[level] = plan._replace(schedule=merged)
        return self._plans[level]

    def job(self, level: int, *, paired: bool = False, guided: bool = False) -> Job:
        """If `paired`, it has the noise of the level above."""
        return self.simulator.job(self.plan(level), paired=paired, guided=guided)

    def tracks(self, job: Job) -> list[Track]:
        return tracks_of(job, _EXAMPLES) if job.is_random else []

    def cost(self, job: Job) -> float:
        """Of a run, in steps of a small model."""
        return job.schedule.steps * cost_of_step(job, self.simulator.system)


def _rates_at_start(system: System) -> Floats:
    """At which the drift's modes decay or turn, on one path."""
    rows = system.jacobian_at_start(1, {})
    if len(rows) > _MOST_STATES:
        return np.abs([row[i][0] for i, row in enumerate(rows) if i in row])
    matrix = np.zeros((len(rows), len(rows)))
    for i, row in enumerate(rows):
        matrix[i, list(row)] = [entry[0] for entry in row.values()]
    return np.asarray(np.abs(np.linalg.eigvals(np.nan_to_num(matrix, posinf=0, neginf=0))))


def first_path(seed: int) -> int:
    """Each batch has paths of its own, and so its own noise."""
    return seed % 2**62
