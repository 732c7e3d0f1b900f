"""The runs of an estimate, added stage by stage until its interval is narrow enough."""

from typing import NamedTuple

import numpy as np

from .._execution.progress import Progress
from .._support import checks as check
from .._support.checks import Floats
from .base_sample import BaseSample
from .choice import LAST_TRIAL, better_surrogate
from .experiment import Experiment
from .integrand import Integrand
from .interval import Mean
from .surrogates import FITTED, UserSurrogate

DEFAULT_MAX_RUNS = 10_000_000
FEWEST_RUNS = 32


class Goal(NamedTuple):
    tol: Floats
    confidence: float
    max_runs: int

    @classmethod
    def checked(cls, tol: object, confidence: object, max_runs: object) -> "Goal":
        tols, level = check.finite_array("tol", tol), check.number("confidence", confidence)
        if tols.size == 0 or tols.min() <= 0:
            raise ValueError(f"tol must be positive, got {check.brief(tol)}")
        if not 0 < level < 1:
            raise ValueError(f"confidence must be between 0 and 1, got {confidence}")
        limit = DEFAULT_MAX_RUNS if max_runs is None else max_runs
        return cls(tols, level, check.integer("max_runs", limit, 2 * FEWEST_RUNS))

    @property
    def z(self) -> float:
        """The half-width in standard errors."""
        from scipy.special import ndtri

        return float(ndtri((1 + self.confidence) / 2))

    def flat_tol(self, integrand: Integrand) -> Floats:
        if self.tol.ndim and integrand.shape is not None and self.tol.shape != integrand.shape:
            raise ValueError(
                f"tol must be a number or have the response's shape {integrand.shape}, "
                f"got {self.tol.shape}"
            )
        return self.tol.ravel()


class Design(NamedTuple):
    sampling: str
    controls: list[str | UserSurrogate]
    may_add_control: bool
    slopes: Floats | None
    n0: int | None


class Stages:
    def __init__(
        self, integrand: Integrand, goal: Goal, design: Design, rng: np.random.Generator
    ) -> None:
        self._integrand, self._goal, self._rng = integrand, goal, rng
        self.design = design
        self.base = BaseSample(integrand, rng)
        self.experiment = self._new_experiment()
        self.history: list[tuple[int, Mean]] = []  # with the runs so far
        self._excess_variance = 1.0  # over what the goal allows
        self._next_trial = 0

    @property
    def mean(self) -> Mean:
        return self.history[-1][1]

    @property
    def converged(self) -> bool:
        return self._excess_variance <= 1

    def run(self, progress: Progress) -> None:
        integrand, limit = self._integrand, self._goal.max_runs
        while self.experiment.sample.grow(self._excess_variance, limit - integrand.spent):
            tol = self._goal.flat_tol(integrand)
            mean = self.experiment.result(tol, self._goal.confidence)
            self.history.append((integrand.runs, mean))
            self._excess_variance = min(float((mean.halfwidth / tol).max()), 1e9) ** 2
            if self.converged:
                return
            needed = self.experiment.sample.size * (self._excess_variance - 1)
            progress.total = int(min(integrand.spent + needed, limit))
            due = self._next_trial <= integrand.spent <= min(LAST_TRIAL, limit // 4)
            if self.design.may_add_control and due:
                self._try_controls(tol)

    def _try_controls(self, tol: Floats) -> None:
        """Start again with a control if that would pay. The runs so far become its base sample."""
        integrand, pilot = self._integrand, self.experiment
        self._next_trial = 4 * integrand.spent
        if name := better_surrogate(
            integrand, pilot, self.design.sampling, self.mean.halfwidth, tol
        ):
            cube, columns, _ = pilot.kept()
            self.base.adopt(cube, columns[:, 0])
            self.design = self.design._replace(controls=[name], may_add_control=False)
            self.experiment = self._new_experiment()

    def _new_experiment(self) -> Experiment:
        design, base = self.design, self.base
        if fitted := [name for name in design.controls if isinstance(name, str)]:
            self._fill_base(richest=max(fitted, key=list(FITTED).index))
        surrogates = [base.fit(c) if isinstance(c, str) else c for c in design.controls]
        return Experiment(
            self._integrand, surrogates, design.sampling, design.slopes, base.values, self._rng
        )

    def _fill_base(self, richest: str) -> None:
        goal, n0 = self._goal, self.design.n0
        if n0 is None:
            standard_error = goal.flat_tol(self._integrand) / goal.z
            self.base.grow_while_it_pays(richest, standard_error, goal.max_runs // 2)
            return
        room = goal.max_runs - FEWEST_RUNS - self._integrand.spent
        if (more := min(n0 - len(self.base.cube), room)) > 0:
            self.base.extend(more)
