"""The runs of one mean, added stage by stage."""

from typing import NamedTuple

import numpy as np

from .._support.checks import Floats
from .base_sample import BaseSample
from .choice import ControlTrials
from .experiment import Experiment
from .goal import FEWEST_RUNS, Goal
from .integrand import Integrand
from .interval import Mean
from .surrogates import FITTED, UserSurrogate


class Design(NamedTuple):
    sampling: str
    controls: list[str | UserSurrogate]
    may_add_control: bool
    slopes: Floats | None
    n0: int | None

    def without_controls(self) -> "Design":
        return Design(self.sampling, [], False, None, None)


class Stages:
    mean: Mean  # after the first stage

    def __init__(
        self,
        integrand: Integrand,
        goal: Goal,
        design: Design,
        rng: np.random.Generator,
        least_jump: Floats | None = None,
    ) -> None:
        """`least_jump` is as for an `Experiment`."""
        self.integrand, self._goal, self._rng = integrand, goal, rng
        self.design, self._least_jump = design, least_jump
        self.base = BaseSample(integrand, rng)
        self.experiment = self._new_experiment()
        self._trials = ControlTrials(integrand, design.sampling)

    @property
    def size(self) -> int:
        return self.experiment.sample.size

    def grow(self, factor: float, room: int) -> bool:
        """Toward `factor` times less variance, in at most `room` points. False if it cannot."""
        sample, goal = self.experiment.sample, self._goal
        if not sample.grow(factor, room):
            return False
        goal.check_shape(self.integrand.ledger.shape or ())
        tol = goal.allowed(sample.rounds[-1][1][:, 0].mean(axis=0))
        self.mean = self.experiment.result(tol, goal.confidence)
        return True

    def consider_controls(self, tol: Floats) -> None:
        """Start again with a control if that would pay. The runs so far become its base sample."""
        if (
            not self.design.may_add_control
            or self.integrand.ledger.spent > self._goal.max_runs // 4
        ):
            return
        if name := self._trials.better_surrogate(self.experiment, self.mean.halfwidth, tol):
            self.base.adopt(*self.experiment.first_runs())
            self.design = self.design._replace(controls=[name], may_add_control=False)
            self.experiment = self._new_experiment()

    def _new_experiment(self) -> Experiment:
        design, base = self.design, self.base
        if fitted := [name for name in design.controls if isinstance(name, str)]:
            self._fill_base(richest=max(fitted, key=list(FITTED).index))
        surrogates = [base.fit(c) if isinstance(c, str) else c for c in design.controls]
        return Experiment(
            self.integrand,
            surrogates,
            design.sampling,
            design.slopes,
            base.values,
            self._rng,
            self._least_jump,
        )

    def _fill_base(self, richest: str) -> None:
        goal, n0, ledger = self._goal, self.design.n0, self.integrand.ledger

        def standard_error(value: Floats) -> Floats:
            goal.check_shape(ledger.shape or ())
            return goal.allowed(value) / goal.z

        if n0 is None:
            room = (goal.max_runs - ledger.spent + len(self.base.cube)) // 2
            self.base.grow_while_it_pays(richest, standard_error, room)
            return
        room = max(goal.max_runs - FEWEST_RUNS - ledger.spent, 2 - len(self.base.cube))
        if (more := min(n0 - len(self.base.cube), room)) > 0:
            self.base.extend(more)
