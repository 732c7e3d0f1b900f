"""The sample of one level, or of the change from one level to the next."""

import numpy as np

from ..._support.checks import Floats
from ..goal import Goal, excess
from ..integrand import Integrand
from ..interval import MARGIN, Mean
from ..result import StepLevel
from ..stages import Design, Stages
from .ladder import Ladder
from .rung import Rung

# In steps of a small model: what a run costs beside its steps, and each of its inputs.
_RUN_COST, _INPUT_COST = 15, 15
PILOT_RUNS = 768  # of a change, with its twins
_SMOOTH_PILOT = 64  # pairs, where they differ by no more than a tolerance
_JUDGED_RUNS, _WORTH_A_NEW_START = 4096, 16


class Term:
    def __init__(
        self,
        ladder: Ladder,
        level: int,
        integrand: Integrand,
        goal: Goal,
        design: Design,
        rng: np.random.Generator,
        beside: Stages | None = None,
    ) -> None:
        """It is a change, if it is to be added to the sample of the response `beside` it."""
        self._ladder, self.level, self.is_change = ladder, level, beside is not None
        self._start = integrand, goal, design.without_controls() if beside else design, rng
        self._least_jump = _least_jump(ladder, beside) if beside else None
        self._earlier_runs = 0
        self._begin(spreads_noise=design.sampling == "sobol")

    def _begin(self, *, spreads_noise: bool) -> None:
        integrand, goal, design, rng = self._start
        has_twin = self._ladder.twins_pay and goal.max_runs - integrand.ledger.spent >= PILOT_RUNS
        self._rung = rung = Rung(
            self._ladder,
            self.level,
            is_change=self.is_change,
            spreads_noise=spreads_noise,
            has_twin=has_twin,
        )
        self._overhead = _RUN_COST + _INPUT_COST * len(integrand.columns)
        if design.sampling == "sobol" and not (integrand.columns or rung.modes):
            design = design._replace(sampling="random")  # there is nothing to spread
        self.stages = Stages(integrand.at(rung), goal, design, rng, self._least_jump)

    @property
    def mean(self) -> Mean:
        return self.stages.mean

    @property
    def cost(self) -> float:
        return self._rung.cost + self._overhead

    def cost_at(self, level: int) -> float:
        """Of a run like this term's, at another level."""
        return self.cost + self._rung.plain_cost * (2.0 ** (level - self.level) - 1)

    @property
    def work(self) -> float:
        return max(self.stages.size, 1) * self.cost

    @property
    def steps(self) -> int:
        return self._rung.steps

    def grow(self, factor: float, room: int) -> bool:
        """In at most `room` runs."""
        room //= len(self._rung.weights)
        if self.is_change and not self._ladder.is_rough and not self.stages.size:
            room = min(room, _SMOOTH_PILOT)
        if factor > _WORTH_A_NEW_START and room > 16 * self.stages.size and self._modes_are_idle():
            self._earlier_runs = self.stages.size
            self._begin(spreads_noise=False)
        return self.stages.grow(factor, room)

    def _modes_are_idle(self) -> bool:
        """Whether they save fewer runs than they cost, as under chaos."""
        if not self._rung.modes or self.stages.size < _JUDGED_RUNS:
            return False
        experiment, goal = self.stages.experiment, self._start[1]
        plain = MARGIN * goal.z * self._deviation / self.stages.size**0.5
        left = excess(experiment.sampled_halfwidth, plain)
        return left * self.cost > 1.2 * (self._rung.plain_cost + self._overhead)

    @property
    def _deviation(self) -> Floats:
        return np.asarray(self.stages.experiment.kept()[0][:, 0].std(axis=0))

    def record(self) -> StepLevel:
        stages, schedule = self.stages, self._ladder.plan(self.level).schedule
        size = self._earlier_runs + stages.size + len(stages.base.cube)
        runs = size * len(self._rung.weights)
        return StepLevel(schedule.longest_step, runs, *self.mean, self._deviation)


def _least_jump(ladder: Ladder, response: Stages) -> Floats:
    """By which a pair of runs may differ, too rarely to have been seen yet."""
    experiment = response.experiment
    if not ladder.is_rough:
        return np.zeros(1)
    span = experiment.highest - experiment.lowest
    return np.asarray(np.maximum(experiment.jump, span * ladder.is_discontinuous))
