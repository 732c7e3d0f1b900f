"""A response as a function of standard normal variates: one for each input, and then the noise's."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._execution.tape import Tape, Track
from ..._inputs.seeds import seed_from
from ..._steppers.job import Job
from ..._support.checks import Floats, Integers
from ..integrand import Integrand, shown
from ..levels.ladder import Ladder, first_path
from ..simulator import Batch

MOST_COLUMNS = 2**16
_FURTHEST = 37  # deviations, beyond which a probability underflows
# In steps of a small model: what a run costs beside its steps, and each of its variates.
_RUN_COST, _INPUT_COST, _COLUMN_COST = 15, 15, 4


class OutOfRunsError(Exception):
    pass


class Series(NamedTuple):
    """Columns that follow each other in time."""

    columns: Integers
    is_noise: bool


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
        self.integrand, self._ladder, self._max_runs, self._rng = integrand, ladder, max_runs, rng
        self.inputs, self.reach = len(integrand.columns), float(_FURTHEST)  # of an input
        self.limit = self._above = 0.5 if integrand.above is None else integrand.above
        self._follows_guide, self._has_run = False, False
        self._jobs: list[Job] = []
        self._tracks: list[Track] = []
        self.plain_cost = float(_RUN_COST + _INPUT_COST * self.inputs)
        if ladder:
            self._bind(ladder, level)
        self.dimensions = self.inputs + sum(track.columns for track in self._tracks)
        self.cost = self.plain_cost + _COLUMN_COST * self.dimensions
        # The largest probability of a NaN that any batch has shown, and an input that gave one.
        self.undefined: tuple[float, str] = 0, ""

    def _bind(self, ladder: Ladder, level: int) -> None:
        """The first job is the one whose failures count. Any second one shows its steps' error."""
        response, guided = self.integrand.response, ladder.simulator.can_be_guided
        assert response is not None
        has_dt = response._question.has_dt
        if ladder.is_exact or (has_dt and not response._dt_can_be_checked):
            self._jobs = [finest := ladder.job(0, guided=guided)]
        else:
            finest = ladder.job(level, guided=guided)
            coarse = ladder.job(level - 1, paired=True, guided=guided)
            self._jobs = [coarse, finest] if has_dt else [finest, coarse]
        self.plain_cost += ladder.cost(self._jobs[0])
        self.is_too_long = finest.schedule.steps > MOST_COLUMNS and response._has_noise
        if response._has_noise and not self.is_too_long:
            self._tracks = ladder.tracks(finest)

    is_too_long = False

    @property
    def can_be_searched(self) -> bool:
        return not self.is_too_long and 0 < self.dimensions <= MOST_COLUMNS

    @property
    def has_noise(self) -> bool:
        return self.dimensions > self.inputs

    @property
    def compares_steps(self) -> bool:
        return len(self._jobs) > 1

    @property
    def room(self) -> int:
        return self._max_runs - self.integrand.ledger.spent

    def series(self) -> list[Series]:
        found, start = [Series(np.array([k]), False) for k in range(self.inputs)], self.inputs
        for track in self._tracks:
            columns = start + np.arange(track.columns).reshape(-1, track.width)
            found += [Series(part, True) for part in columns.T]
            start += track.columns
        return found

    def regular_columns(self) -> Integers:
        """An array (series, steps), of the Gaussian noises that are drawn most often."""
        starts = np.cumsum([self.inputs, *(track.columns for track in self._tracks)])
        regular = [
            start + np.arange(track.columns)
            for start, track in zip(starts, self._tracks, strict=False)
            if track.is_normal and track.width == 1 and not track.on_demand
        ]
        steps = max(map(len, regular), default=0)
        return np.array(
            [columns for columns in regular if len(columns) == steps], np.int64, ndmin=2
        )

    def times(self) -> Floats:
        """About how far through a run each variate is drawn. Inputs come before its start."""
        times = np.full(self.dimensions, -1.0)
        for columns, is_noise in self.series():
            if is_noise:
                times[columns] = (1 + np.arange(columns.size)) / columns.size
        return times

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
            if self._ladder:
                tape = Tape(self._tracks, np.ascontiguousarray(normals[:, self.inputs :]))
                batch = Batch(inputs, count, first_path(seed_from(self._rng)), tape)
                columns = [self._of_model(self._ladder, job, batch) for job in jobs]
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
