"""The runs of one level: of the response, or of its change from the level below."""

from dataclasses import replace

import numpy as np

from ..._compiler.sources import Draws, Swapped
from ..._steppers.job import Job
from ..._support.checks import Floats
from ..simulator import Batch
from .ladder import Ladder, UnstableLevelError, first_path
from .modes import Modes

_STABLE_LEVEL = 2  # from here on, a lost path is the model's own
# A change depends on the fast modes of the noise, so it gains only where the modes are all of it.
_MOST_COLUMNS, _MOST_COLUMNS_OF_CHANGE = 256, 8


class Rung:
    def __init__(
        self, ladder: Ladder, level: int, *, is_change: bool, spreads_noise: bool, has_twin: bool
    ) -> None:
        self._ladder, fine = ladder, ladder.job(level)
        self._jobs, self.weights = [(level, fine)], [1.0]
        if is_change and has_twin:
            self._jobs, self.weights = [(level, fine), (level, _antithetic(fine))], [0.5, 0.5]
        if is_change:
            self._jobs.append((level - 1, ladder.job(level - 1, paired=True)))
            self.weights.append(-1)
        self.steps = sum(job.schedule.steps for _, job in self._jobs)
        self.plain_cost = sum(ladder.cost(job) for _, job in self._jobs)
        most = spreads_noise * (_MOST_COLUMNS_OF_CHANGE if is_change else _MOST_COLUMNS)
        self._modes = Modes(ladder.tracks(fine) if fine.schedule.steps <= most else [], most)
        self.modes, self.cost = self._modes.count, self.plain_cost + self._modes.cost

    def run(self, inputs: dict[str, Floats], modes: Floats, seed: int) -> list[Floats]:
        ladder, simulator = self._ladder, self._ladder.simulator
        batch = Batch(inputs, len(modes), first_path(seed), self._modes.tape(modes, seed))
        terms = []
        for level, job in self._jobs:
            values, _, lost = simulator.run(job, batch, ladder.runner)
            may_be_unstable = ladder.is_rough and not ladder.is_exact and level < _STABLE_LEVEL
            if may_be_unstable and (lost or np.isnan(values).any()):
                raise UnstableLevelError(level)
            simulator.explain(lost, ladder.plan(level), batch, ladder.runner.threads)
            terms.append(values)
        return terms


def _antithetic(job: Job) -> Job:
    """The twin of Giles and Szpruch (2014), which has the noise of each pair of steps exchanged.

    A step of twice the length has the same noise for both, and its leading errors are opposite.
    """
    sources = [Swapped(s) if type(s) is Draws else s for s in job.program.sources]
    return job._replace(program=replace(job.program, sources=sources))
