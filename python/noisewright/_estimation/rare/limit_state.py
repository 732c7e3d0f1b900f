"""A response as a function of standard normal variates: those of its inputs, and of its noise."""

from __future__ import annotations

import math

import numpy as np

from ..._execution.tape import Track
from ..._inputs.seeds import seed_from
from ..._steppers.job import Job
from ..._support.checks import Floats
from ..integrand import Integrand, shown
from ..levels.ladder import Ladder, first_path
from ..simulator import Batch
from .noise import Layout

MOST_COLUMNS = 2**16
_CACHED_VALUES, _FEWEST_IN_BATCH = 2**19, 128
_FURTHEST = 37  # deviations, beyond which a probability underflows
# In steps of a small model: what a run costs beside its steps, and each of its variates.
_RUN_COST, _INPUT_COST, _COLUMN_COST = 15, 15, 4


class OutOfRunsError(Exception):
    pass


class LimitState:
    """A run fails where its score exceeds `limit`."""

    def __init__(
        self,
        integrand: Integrand,
        ladder: Ladder | None,
        level: int,
        max_runs: int,
        rng: np.random.Generator,
    ) -> None:
        self.integrand, self.ladder, self._max_runs, self._rng = integrand, ladder, max_runs, rng
        self.inputs, self.reach = len(integrand.columns), float(_FURTHEST)  # of an input
        self.limit = self._above = 0.5 if integrand.above is None else integrand.above
        self.level, self._follows_guide, self._has_run = level, False, False
        self._jobs, tracks = self._jobs_at(level)
        self.layout = Layout(self.inputs, tracks or [])
        self.dimensions = self.layout.dimensions
        self.can_be_searched = tracks is not None and 0 < self.dimensions <= MOST_COLUMNS
        # The largest probability of a NaN that any batch has shown, and an input that gave one.
        self.undefined: tuple[float, str] = 0, ""

    def _jobs_at(self, level: int) -> tuple[list[Job], list[Track] | None]:
        """The first is the one whose failures count, and any second shows its steps' error.

        There are no tracks if the noise is too long for a tape.
        """
        ladder, response = self.ladder, self.integrand.response
        if ladder is None or response is None:
            return [], []
        guided = ladder.simulator.can_be_guided
        if ladder.is_exact or (self.has_dt and not response._dt_can_be_checked):
            jobs = [finest := ladder.job(0, guided=guided)]
        else:
            finest = ladder.job(level, guided=guided)
            coarse = ladder.job(level - 1, paired=True, guided=guided)
            jobs = [coarse, finest] if self.has_dt else [finest, coarse]
        if not response._has_noise:
            return jobs, []
        fits = finest.schedule.steps * max(len(ladder.simulator.system.noises), 1) <= MOST_COLUMNS
        return jobs, ladder.tracks(finest) if fits else None

    def refine(self, level: int) -> bool:
        """Take shorter steps with the same variates, if those would still say much."""
        jobs, tracks = self._jobs_at(level)
        if tracks is None or not self.layout.serve(tracks):
            return False
        self.level, self._jobs = level, jobs
        return True

    @property
    def has_dt(self) -> bool:
        return self.ladder is not None and self.ladder.simulator.question.has_dt

    @property
    def plain_cost(self) -> float:
        """Of a run that draws its own noise."""
        steps = self.ladder.cost(self._jobs[0]) if self.ladder else 0
        return _RUN_COST + _INPUT_COST * self.inputs + steps

    @property
    def cost(self) -> float:
        return self.plain_cost + _COLUMN_COST * self.dimensions

    @property
    def batch(self) -> int:
        """So many runs fit the cache, or are worth a call."""
        steps = max((job.schedule.steps for job in self._jobs if self.has_noise), default=0)
        return max(_CACHED_VALUES // max(self.dimensions, steps), _FEWEST_IN_BATCH)

    @property
    def has_noise(self) -> bool:
        return self.dimensions > self.inputs

    @property
    def compares_steps(self) -> bool:
        return len(self._jobs) > 1

    @property
    def room(self) -> int:
        return self._max_runs - self.integrand.ledger.spent

    def as_given(self, score: float) -> float:
        """With the sign that f has. A margin of `stop_when` keeps its own."""
        return score if self._follows_guide else self.integrand.sign * score

    def inputs_at(self, normals: Floats) -> dict[str, Floats]:
        """Beyond their `reach` inputs are too rare to matter, and might be more than f can take."""
        return self.integrand.inputs_at(normals[:, : self.inputs].clip(-self.reach, self.reach))

    def scores(self, normals: Floats, chances: Floats | float = 0, both: bool = False) -> Floats:
        """An array (points, 1), or with `both` a second column at the other steps.

        A NaN becomes the lowest score. `chances` are the probabilities that the points stand for.
        """
        jobs, count = self._jobs[: 1 + both], len(normals)
        if count * max(len(jobs), 1) > self.room:
            raise OutOfRunsError
        with np.errstate(all="ignore" if self._has_run else None):
            inputs = self.inputs_at(normals)
            if self.ladder:
                tape = self.layout.tape(normals, self._rng)
                batch = Batch(inputs, count, first_path(seed_from(self._rng)), tape)
                columns = [self._of_model(self.ladder, job, batch) for job in jobs]
            else:
                columns = [
                    self._checked(self.integrand.result_of(None, inputs, count), inputs, count)
                ]
        steps = sum(job.schedule.steps for job in jobs)
        self.integrand.record(count * len(columns), count * steps)
        self._has_run, scores = True, np.transpose(columns)
        if (lost := np.isnan(scores[:, 0])).any():
            chance = float(np.sum(chances * lost))
            self.undefined = max(self.undefined, (chance, shown(inputs, int(lost.argmax()))))
        return np.where(np.isnan(scores), -math.inf, scores)

    def _checked(self, result: object, inputs: dict[str, Floats], count: int) -> Floats:
        """In the first batch, which is a plain sample, a NaN is an error."""
        values = self.integrand.checked("f", result, inputs, count, finite=not self._has_run)
        return values.reshape(count, -1)[:, 0]

    def _of_model(self, ladder: Ladder, job: Job, batch: Batch) -> Floats:
        values, guide, lost = ladder.simulator.run(job, batch, ladder.runner)
        if not self._has_run:
            ladder.simulator.explain(lost, ladder.plan(0), batch, ladder.runner.threads)
        values = self._checked(values, batch.inputs, batch.paths)
        if guide is not None and not self._has_run and _is_flat(values):
            self._follows_guide, self.limit = True, 0
        if guide is None or not self._follows_guide:
            return values
        led = np.where(values > self._above, np.maximum(guide, math.ulp(0)), np.minimum(guide, 0))
        return np.where(np.isnan(values), values, led)


def _is_flat(values: Floats) -> bool:
    """If so, they cannot lead the way."""
    return bool((values == np.median(values)).mean() > 0.9)
