"""From what the scouts find, to the ways in which the probability is then measured."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats, Mask
from ..goal import Goal
from ..interval import MARGIN
from .chains import Points
from .limit_state import LimitState
from .parts import Part, Subsets, Weighted
from .proposal import WELL_SERVED, Fitter, Proposal
from .scouts import Scouted, climb, sampled, scan, share_without_warning, widen, width_of_failures
from .strays import MOST_DIMENSIONS, strays

_USUAL_GUESS = 1e-6
# Times the probability: the largest weight at which a proposal is taken to serve a failure.
_HEAVY = 1000
_MOST_FITS = 6
_FEW_DIMENSIONS = 12  # in more, widening loses regions more easily
_NEGLIGIBLE = 0.1  # of the tolerance


class ShorterStepsError(Exception):
    """The search must begin again at this level."""

    def __init__(self, level: int) -> None:
        self.level = level


class Strategy(NamedTuple):
    parts: list[Part]
    runs: float  # that they are expected to need
    hidden: float = 0  # roughly, the probability of failures that none of the parts can reach

    def move_to(self, level: int, state: LimitState) -> None:
        """A proposal can serve shorter steps too, but chains need all the noise in their hands."""
        part, *others = self.parts
        if others or not isinstance(part, Weighted) or not state.refine(level):
            raise ShorterStepsError(level)
        part.start_again()


class Scouts:
    def __init__(
        self, state: LimitState, pilot: Points, goal: Goal, rng: np.random.Generator
    ) -> None:
        self._state, self._goal, self._rng, self._size = state, goal, rng, len(pilot.normals)
        self.climb = climb(state, pilot, rng, settles=True)
        self.has_climbed = len(self.climb.found.failures) > 0
        self._climbs = [self.climb.found] * self.has_climbed
        self._widenings: list[Scouted] = []
        self._others: list[Scouted] = []  # each of some of the failures only

    @property
    def probability(self) -> float:
        """Roughly. It is zero if no failure has been found."""
        logs = [np.log([s.probability for s in kind]) for kind in (self._climbs, self._widenings)]
        repeated = (math.exp(part.mean()) for part in logs if part.size)
        return max([0, *repeated, *(s.probability for s in self._others)])

    @property
    def precision(self) -> float:
        """The relative standard error that the goal allows."""
        allowed = float(self._goal.allowed(np.array([self.probability]))[0])
        return min(allowed / self.probability, 0.5) / (MARGIN * self._goal.z)

    def look_around(self) -> None:
        """For failures that the climb may have been led away from."""
        from scipy.special import ndtri

        state, guess = self._state, self.probability
        if guess:
            negligible = guess * self.precision * _NEGLIGIBLE**2 / max(state.inputs, 1)
            state.reach = float(-ndtri(max(negligible, 1e-300)))
        self._width = width_of_failures(state, self._size // 3, guess or _USUAL_GUESS, self._rng)
        self._widened()
        self._note(scan(state, self._size // 2, self._rng))
        if not self.probability:
            self._finds_strays(lambda z: np.zeros(len(z), bool))

    def _note(self, found: Scouted) -> bool:
        """If it matters."""
        least = self.probability and _NEGLIGIBLE * self.precision * self.probability
        self._others += [found] * (matters := found.probability > least)
        return matters

    def _finds_strays(self, is_served: Callable[[Floats], Mask]) -> bool:
        if self._state.dimensions > MOST_DIMENSIONS:
            return False
        widest = 1.2 * self._width.factor
        return self._note(strays(self._state, is_served, self._size, widest, self._rng))

    @property
    def _all(self) -> list[Scouted]:
        return [*self._climbs, *self._widenings, *self._others]

    def _widened(self) -> list[Scouted]:
        """One more search of that kind, if it finds anything."""
        size = self._size if self._state.dimensions > _FEW_DIMENSIONS else self._size // 2
        found = widen(self._state, size, self._width, self._rng, self.probability * 1e-3)
        self._widenings += [found] * (len(found.failures) > 0)
        return [found] * (len(found.failures) > 0)

    def _again(self) -> list[Scouted]:
        """Failures that are independent of those found so far."""
        state, found = self._state, []
        if self.has_climbed:
            again = climb(state, sampled(state, self._size, self._rng), self._rng, False).found
            found = [again] * (len(again.failures) > 0)
            self._climbs += found
        return found + self._widened()

    def strategy(self, sampling: str) -> Strategy:
        state, goal, rng = self._state, self._goal, self._rng
        proposal = self._best_proposal()
        probability, precision = self.probability, self.precision
        unserved, runs = self._unserved(proposal), self._runs_needed(proposal)
        if runs < self._runs_by_subsets:
            whole = Weighted(state, proposal, math.inf, self._all, sampling, goal.confidence, rng)
            return Strategy([whole], runs)
        parts: list[Part] = []
        weighted, runs, heaviest = None, 0.0, _HEAVY * probability
        served = max(s.probability * (1 - self._unserved_share(proposal, s)) for s in self._all)
        if served > probability / 2 or served > self.climb.found.probability:
            weighted = Weighted(
                state, proposal, heaviest, self._all, sampling, goal.confidence, rng
            )
            parts, runs = (
                [weighted],
                self._relative_variance(proposal, heaviest) / precision**2,
            )
        share = min(unserved, self.climb.found.probability / probability, 1) if weighted else 1
        own_precision = precision / max(share, precision) ** 0.75
        parts.append(Subsets(state, self.climb, weighted, own_precision, goal.confidence, rng))
        runs += Subsets.runs_needed(self.climb, own_precision)
        return Strategy(
            parts,
            runs,
            max((self._hidden(s, weighted) for s in (*self._widenings, *self._others)), default=0),
        )

    def _hidden(self, found: Scouted, weighted: Weighted | None) -> float:
        """A climb reaches only failures whose neighbours score high, as its own do."""
        left = found.failures[~weighted.serves(found.failures)] if weighted else found.failures
        if not (len(left) and self.climb.thresholds):
            return 0
        own, theirs = (
            share_without_warning(self._state, z, self.climb.thresholds[0].value, self._rng)
            for z in (self.climb.found.failures, left)
        )
        is_clear = theirs > 2 * own + 0.1
        return is_clear * (theirs - own) * found.probability * len(left) / len(found.failures)

    def _best_proposal(self) -> Proposal:
        """It is judged on failures that it was not fitted to. Those join any next fit."""
        state, missed, held_out = self._state, math.inf, list[Scouted]()
        for fits in range(1, _MOST_FITS + 1):
            if missed > _NEGLIGIBLE * self.precision:
                held_out = self._again()
            known = [s for s in self._all if not any(s is other for other in held_out)]
            fitted, judges = ([s.failures for s in some] for some in (known, held_out or known))
            proposal = Fitter(state, fitted, judges, self.probability, self._rng).best(
                self._runs_needed
            )
            earlier, missed = missed, self._unserved(proposal)
            has_strays = self._finds_strays(partial(self._is_well_served, proposal))
            is_hopeless = missed > 0.8 * earlier or fits >= _MOST_FITS // 2
            may_gain = missed > _NEGLIGIBLE * self.precision and not is_hopeless
            if not (may_gain or (has_strays and missed < 0.5)) or state.room < 20 * self._size:
                break
        return proposal

    def _is_well_served(self, proposal: Proposal, z: Floats) -> Mask:
        return np.asarray(proposal.log_weights(z) <= math.log(WELL_SERVED * self.probability))

    @property
    def _runs_by_subsets(self) -> float:
        return Subsets.runs_needed(self.climb, self.precision) if self.has_climbed else math.inf

    def _runs_needed(self, proposal: Proposal) -> float:
        """With the proposal alone, or else without it."""
        variance = self._relative_variance(proposal, math.inf)
        return min(variance / self.precision**2, self._runs_by_subsets, 1e300)

    def _unserved_share(self, proposal: Proposal, found: Scouted) -> float:
        heaviest = math.log(_HEAVY * self.probability)
        return float((proposal.log_weights(found.failures) > heaviest).mean())

    def _unserved(self, proposal: Proposal) -> float:
        """As a part of the probability."""
        return max(self._part(s) * self._unserved_share(proposal, s) for s in self._all)

    def _part(self, found: Scouted) -> float:
        """That its failures have of all. Rough values within a factor of three may be the same."""
        return min(3 * found.probability / self.probability, 1)

    def _relative_variance(self, proposal: Proposal, heaviest: float) -> float:
        """Of one weighted run."""
        weights = [np.exp(proposal.log_weights(s.failures)) for s in self._all]
        means = (
            self._part(s) * (w * (w <= heaviest)).mean()
            for s, w in zip(self._all, weights, strict=True)
        )
        return float(max(means)) / self.probability
