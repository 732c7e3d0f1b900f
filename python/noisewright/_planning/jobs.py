"""The jobs of one system under many plans. Most methods' programs serve any schedule."""

from typing import Any

import numpy as np

from .._model.system import Given, System
from .._steppers.job import Job
from .._support.schedule import Schedule
from .plan import Plan


class Jobs:
    def __init__(self, system: System, given: Given, seed: int, paths: int) -> None:
        self._system, self._given, self._seed, self._paths = system, given, seed, paths
        self._compiled: dict[Any, Job] = {}

    def unfitted(self, plan: Plan, paired: bool) -> Job:
        """For `Plan.fitted`."""
        system, schedule = self._system, plan.schedule
        lengths = schedule.distinct_lengths.tobytes() if plan.stepper.tabulates_lengths else 0
        is_disturbed = any(p.redrawn_with_dt for p in system.params)
        if plan.is_tunable(system):
            tolerance, paired = None, paired and is_disturbed
        else:
            tolerance = plan.rtol, plan.atol
        options = plan.safeguards, plan.retakes_steps, plan.interpolates, plan.sizes, plan.mirrors
        lags = tuple(past.reaches_into_steps(schedule.longest_step) for past in system.pasts)
        on_grid = is_disturbed and not paired and schedule == Schedule.of_grid(plan.grid)
        key = plan.method, options, tolerance, lengths, lags, paired, on_grid
        if key not in self._compiled:
            self._compiled[key] = plan.compiled(self.bound(plan, paired=paired), np.empty(0))
        return self._compiled[key]

    def bound(self, plan: Plan, *, paired: bool) -> System:
        return plan.bound(
            self._system, self._given, seed=self._seed, paths=self._paths, paired=paired
        )
