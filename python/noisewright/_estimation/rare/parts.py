"""Two unbiased ways to the probability of the failures in a region.

Each gives it, and then how much it exceeds that at the limit state's other steps.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..._support.checks import Floats, Integers, Mask
from ..failures import Failures
from ..interval import Mean, mean_of, unseen_margin
from ..normals import normals_at, random_normals
from ..sampling import make_sample
from .chains import LENGTH, Points, Walker, evenly
from .limit_state import LimitState
from .proposal import Proposal
from .scouts import Climb, Scouted

_MOST_VALUES = 2**23
_MOST_SPREAD_DIMENSIONS = 24
_FEWEST_REPLICATES, _FEWEST_CHAINS = 24, 16
# How many times the variance of independent points a chain's points typically have.
_CORRELATION = 5


class Part(ABC):
    name: str
    mean: Mean
    sampling = "random"

    def __init__(self, state: LimitState, confidence: float, rng: np.random.Generator) -> None:
        self._state, self._confidence, self._rng = state, confidence, rng
        self.failures, self.runs, self._both = Failures(), 0, state.compares_steps

    def grow(self, factor: float) -> bool:
        room = self._state.room
        has_grown = self._grow(factor)
        self.runs += room - self._state.room
        return has_grown

    @abstractmethod
    def _grow(self, factor: float) -> bool: ...

    def _outcomes(self, scores: Floats) -> Floats:
        fails = 1.0 * (scores > self._state.limit)
        return np.column_stack([fails[:, 0], fails[:, 0] - fails[:, -1]])

    def _keep(self, normals: Floats, weights: Floats) -> None:
        if not self.failures.is_full:
            failed = np.flatnonzero(weights)
            self.failures.add(self._state.inputs_at(normals[failed]), weights[failed])


class Weighted(Part):
    """Importance sampling, over the region where its weights are at most `heaviest`."""

    name = "importance sampling"

    def __init__(
        self,
        state: LimitState,
        proposal: Proposal,
        heaviest: float,
        scouted: list[Scouted],
        sampling: str,
        confidence: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(state, confidence, rng)
        self._proposal, self._heaviest, self._largest = proposal, heaviest, 0.0
        self._scouted = [(np.exp(proposal.log_weights(s.failures)), s.probability) for s in scouted]
        is_spread = state.dimensions <= _MOST_SPREAD_DIMENSIONS
        self.sampling = sampling if is_spread else "random"
        self._dimensions = 1 + state.dimensions * is_spread
        self.start_again()

    def start_again(self) -> None:
        self._sample = make_sample(self.sampling, self._run, self._dimensions, self._rng, 0)
        self.failures, self.runs = Failures(), 0

    def serves(self, normals: Floats) -> Mask:
        return np.asarray(self._proposal.log_weights(normals) <= math.log(self._heaviest))

    def _run(self, cube: Floats) -> Floats:
        rows = self._state.batch
        return np.concatenate(
            [self._run_some(cube[i : i + rows]) for i in range(0, len(cube), rows)]
        )

    def _run_some(self, cube: Floats) -> Floats:
        state, rng = self._state, self._rng
        if cube.shape[1] > 1:
            normals = normals_at(cube[:, 1:].clip(2.0**-53, 1 - 2.0**-53))
        else:
            normals = random_normals((len(cube), state.dimensions), rng)
        normals = self._proposal.placed(cube[:, 0], normals, rng)
        weights = np.exp(self._proposal.log_weights(normals))
        weights[weights > self._heaviest] = 0
        values = self._outcomes(state.scores(normals, weights / len(cube), self._both))
        values *= weights[:, None]
        self._largest = max(self._largest, float(values[:, 0].max()))
        self._keep(normals, values[:, 0])
        return values

    def _grow(self, factor: float) -> bool:
        sample, room = self._sample, self._state.room // (1 + self._both)
        # The allowance for heavy weights falls quickly, so near the goal `factor` is too large.
        if room < 16 or not sample.grow(factor if factor > 30 else min(factor, 1.9), room):
            return False
        value, halfwidth = mean_of(sample.rounds, self._confidence)
        # Failures of larger weights than any so far would have been seen too rarely to show.
        rarely = -math.log(1 - self._confidence) / sample.size
        unseen = max(self._unseen(*found, rarely) for found in self._scouted)
        doubt = math.hypot(rarely * self._largest, unseen)
        self.mean = Mean(value, np.hypot(halfwidth, [doubt, 0]))
        return True

    def _unseen(self, weights: Floats, probability: float, rarely: float) -> float:
        """From a scout's failures. One of weight w is seen as often as 1 / w of its probability."""
        is_unseen = (weights > self._largest) & (weights <= self._heaviest)
        return float(np.minimum(weights * rarely, probability) @ is_unseen / weights.size)


class Subsets(Part):
    """Independent subset simulations, over the region that `weighted` does not serve.

    Their levels and moves are those of an earlier climb, and so they have no bias.
    """

    def __init__(
        self,
        state: LimitState,
        climb: Climb,
        weighted: Weighted | None,
        precision: float,
        confidence: float,
        rng: np.random.Generator,
    ) -> None:
        """`precision` is the relative standard error that it is expected to need."""
        super().__init__(state, confidence, rng)
        self.name = "splitting" if state.has_noise else "subset simulation"
        self._walker, self._weighted = Walker(state, rng), weighted
        self._levels = list(zip(climb.thresholds, climb.moves, strict=True))
        if self._levels and climb.found.probability > self._levels[-1][0].probability / 2:
            self._levels.pop()
        # A simulation that scatters by much more than its mean would be too skewed.
        points = _variance(climb) * max(1 / (1.5 * _FEWEST_REPLICATES * precision**2), 1)
        affordable = state.room / ((1 + self._both) * _FEWEST_REPLICATES * (len(self._levels) + 1))
        most = min(_MOST_VALUES // state.dimensions, affordable // LENGTH, 2**11)
        self._chains = int(max(min(points / LENGTH, most), _FEWEST_CHAINS))
        self._values = np.empty((0, 2))

    @staticmethod
    def runs_needed(climb: Climb, precision: float) -> float:
        return (len(climb.thresholds) + 1) * _variance(climb) / precision**2

    def _grow(self, factor: float) -> bool:
        have, state = len(self._values), self._state
        wanted = math.ceil(have * (min(1.05 * factor, 3) - 1)) if have else _FEWEST_REPLICATES
        runs = (1 + self._both) * self._chains * LENGTH * (len(self._levels) + 1)
        if (count := min(wanted, state.room // runs)) < (1 if have else 4):
            return False
        together = max(state.batch // self._chains, 1)
        more = [self._simulated(min(together, count - i)) for i in range(0, count, together)]
        self._values = values = np.concatenate([self._values, *more])
        value, halfwidth = mean_of([(1, values)], self._confidence)
        unseen = unseen_margin(np.zeros(2), values, len(values), self._confidence)
        self.mean = Mean(value, np.hypot(halfwidth, unseen))
        return True

    def _simulated(self, count: int) -> Floats:
        """So many at once, each with its own chains. An array (count, 2)."""
        state, chains, size = self._state, self._chains, self._chains * LENGTH
        owners, chances = np.repeat(np.arange(count), chains), np.ones(count)

        def score(normals: Floats) -> Floats:
            return state.scores(normals, chances[owners] / (count * size), self._both)

        fresh = (random_normals((owners.size, state.dimensions), self._rng) for _ in range(LENGTH))
        steps = (Points(normals, score(normals)) for normals in fresh)
        for (level, _), moves in self._levels:
            passed = [(now.chosen(k), owners[k]) for now in steps for k in [_above(now, level)]]
            whose = np.concatenate([part for _, part in passed])
            if not whose.size:
                return np.zeros((count, 2))
            counts = np.bincount(whose, minlength=count)
            chances *= counts / size
            # A simulation that has died out goes on with another's points, and counts for nothing.
            places = evenly(counts, chains, self._rng).clip(max=whose.size - 1)
            seeds = Points.joined([part for part, _ in passed]).chosen(
                np.argsort(whose, kind="stable")[places]
            )
            steps = self._walker.walk(seeds, level, score, moves)  # type: ignore[assignment]
        totals = np.zeros((count, 2))
        for now in steps:
            failed = _above(now, state.limit)
            if self._weighted:
                failed = failed[~self._weighted.serves(now.normals[failed])]
            values = self._outcomes(now.scores[failed]) * chances[owners[failed], None] / size
            np.add.at(totals, owners[failed], values)
            self._keep(now.normals[failed][::LENGTH], values[::LENGTH, 0])
        return totals


def _above(points: Points, level: float) -> Integers:
    return np.flatnonzero(points.best > level)


def _variance(climb: Climb) -> float:
    """That a subset simulation is expected to have, relatively, times its points at each level."""
    chances = np.array([1, *(t.probability for t in climb.thresholds), climb.found.probability])
    return float(_CORRELATION * (chances[:-1] / chances[1:] - 1).sum())
