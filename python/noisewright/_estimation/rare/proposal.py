"""The choice and the tuning of a mixture. It is judged on failures that it was not fitted to."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._support.checks import Floats, Integers
from ..normals import random_normals
from .limit_state import LimitState
from .mixture import Mixture
from .sliding import Sliding, Window, deciding_steps

Proposal = Mixture | Sliding
_Kind = TypeVar("_Kind", Mixture, Sliding)

_MOST_PARTS, _FEW_DIMENSIONS = 64, 24
_ROUNDS = 4  # of a fit
_WORTHWHILE = 0.1  # a gain in the mean logarithm of the weights
_MOST_VALUES, _SCOUTED_VALUES = 2**23, 2**19
_MOST_SCOUTED_POINTS, _FEWEST_TUNING_RUNS, _MOST_TUNING_RUNS = 1500, 1000, 2**15
_TUNING_SHARE = 8  # a round of tuning takes at most the runs that are still to come, over this
_SHORTEST_WINDOW, _MOST_SHAPES, _TIMED_POINTS = 8, 4, 300
WELL_SERVED = 200  # times the probability: a weight at which a failure is well served
_FEWEST_FAILURES = 20
_SCOUTED_SHARE = 0.1  # of the weight in a tuning, for regions that the mixture has yet to reach


class Sample(NamedTuple):
    """Of runs that failed."""

    normals: Floats
    weights: Floats  # which sum to 1
    good_enough: float = -math.inf  # as a judge, it counts no logarithm of a weight as lower

    @classmethod
    def of(cls, normals: Floats, weights: Floats | None = None) -> Sample:
        weights = np.ones(len(normals)) if weights is None else weights
        return cls(normals, weights / weights.sum())


class Fitter:
    def __init__(
        self,
        state: LimitState,
        known: list[Floats],
        held_out: list[Floats],
        probability: float,
        rng: np.random.Generator,
    ) -> None:
        """From the failures of some searches, those of others, and a rough probability."""
        from scipy.special import ndtri

        self._distance = -float(ndtri(probability))  # of failures from the origin
        self._state, self._series, self._rng = state, state.layout.series(), rng
        most = max(min(_MOST_SCOUTED_POINTS, _SCOUTED_VALUES // state.dimensions), _TIMED_POINTS)

        def some(z: Floats, count: int) -> Floats:
            return z[rng.permutation(len(z))[:count]]

        self._known = Sample.of(np.concatenate([some(z, most // len(known)) for z in known]))
        self._held_out = [Sample.of(some(z, most // 4)) for z in held_out]
        # Known failures would flatter a fit, but must be served: the others may lack a region.
        served = math.log(WELL_SERVED * probability)
        self._held_out += [
            Sample.of(some(z, most // 8))._replace(good_enough=served) for z in known
        ]

    def best(self, runs_needed: Callable[[Proposal], float]) -> Proposal:
        mixture, columns = self._first(), self._state.layout.regular_columns()
        is_long = columns.shape[1] >= 4 * _SHORTEST_WINDOW
        if is_long and runs_needed(mixture) > 20 * _FEWEST_TUNING_RUNS:
            sliding = self._first_sliding(mixture, columns)
            if _loss(sliding, self._held_out) < _loss(mixture, self._held_out) - 5 * _WORTHWHILE:
                return self._tuned(sliding, self._improved_sliding, runs_needed, 0)
        return self._tuned(mixture, self._improved, runs_needed, 8 * self._state.dimensions)

    def _first(self) -> Mixture:
        """With as many parts as pay."""
        mixture = Mixture.around(self._known.normals[:0], max(self._distance, 3))
        found = [self._judged(self._fitted(mixture, self._known), self._held_out)]
        while len(mixture.centres) < _MOST_PARTS // 2:
            mixture = self._fitted(_with_more_parts(mixture, self._known), self._known)
            loss, form = self._judged(mixture, self._held_out)
            found.append((loss + _WORTHWHILE * len(found), form))
            if len(found) > 3 and int(np.argmin([loss for loss, _ in found])) < len(found) - 2:
                break
        return _least(found)

    def _tuned(
        self,
        proposal: _Kind,
        improved: Callable[[_Kind, Floats], tuple[_Kind, float]],
        runs_needed: Callable[[Proposal], float],
        first_runs: int,
    ) -> _Kind:
        """On runs of its own, which unlike those of a chain are independent (Rubinstein 1997)."""
        state, rng, idle = self._state, self._rng, 0
        most = min(_MOST_TUNING_RUNS, _MOST_VALUES // state.dimensions)
        runs = min(max(_FEWEST_TUNING_RUNS, first_runs), most)
        while idle < 2 and 4 * runs < state.room:
            if _TUNING_SHARE * (runs - _FEWEST_TUNING_RUNS / 2) > runs_needed(proposal):
                break
            z = proposal.placed(
                rng.random(runs), random_normals((runs, state.dimensions), rng), rng
            )
            proposal, gain = improved(proposal, z[state.scores(z)[:, 0] > state.limit])
            idle = idle + 1 if gain < _WORTHWHILE and runs > most / 8 else 0
            runs = min(2 * runs, most)
        return proposal

    def _split(self, proposal: Proposal, z: Floats, count: float) -> tuple[Sample, list[Sample]]:
        """Fresh failures, worth at least so many equal ones: to fit to, and to judge by."""
        weights, cut = _tempered(proposal.log_weights(z), min(count, len(z) / 4)), len(z) // 4
        judges = [*self._held_out, Sample.of(z[:cut], weights[:cut] + 1e-300)]
        return Sample.of(z[cut:], weights[cut:] + 1e-300), judges

    def _improved(self, mixture: Mixture, z: Floats) -> tuple[Mixture, float]:
        known, parts = self._known, len(mixture.centres)
        if len(z) < _FEWEST_FAILURES:  # a rough centre at least leads to some
            return mixture if parts else self._fitted(_with_more_parts(mixture, known), known), 0
        fresh, judges = self._split(mixture, z, max(self._state.dimensions, 50) * max(parts, 1))
        sample = Sample.of(
            np.concatenate([fresh.normals, known.normals]),
            np.r_[fresh.weights, _SCOUTED_SHARE * known.weights],
        )
        starts = [mixture, _with_more_parts(mixture, sample)][: 1 + (parts < _MOST_PARTS)]
        if parts > 1:  # noise may have passed for several regions
            starts.append(Mixture.around((sample.weights @ sample.normals)[None], mixture.extreme))
        before = _loss(mixture, judges)
        found = [self._judged(self._fitted(start, sample, 2), judges) for start in starts]
        best = _least([(before + _WORTHWHILE / 2, mixture), *found])
        return best, before - min(loss for loss, _ in found)

    def _first_sliding(self, others: Mixture, columns: Integers) -> Sliding:
        """With the window that suits it best."""
        state, sample = (
            self._state,
            Sample.of(self._rng.permutation(self._known.normals)[:_TIMED_POINTS]),
        )
        steps = deciding_steps(state, sample.normals, columns.shape[1], self._rng)
        found, length = list[tuple[float, Sliding]](), _SHORTEST_WINDOW
        while length <= columns.shape[1]:
            window = Window(state.inputs, columns, length)
            found.append(_with_shapes(window, sample, steps, others, self._held_out))
            if len(found) > 2 and found[-1][0] > found[-2][0] < found[0][0]:
                break
            length *= 3
        return _least(found)

    def _improved_sliding(self, sliding: Sliding, z: Floats) -> tuple[Sliding, float]:
        if len(z) < _FEWEST_FAILURES:
            return sliding, 0
        sample, judges = self._split(sliding, z, max(sliding.shapes.size, 50))
        steps, before = sliding.likeliest_steps(sample.normals), _loss(sliding, judges)
        longer = sliding.window._replace(
            length=min(2 * sliding.window.length, sliding.window.columns.shape[1])
        )
        found = [
            _with_shapes(w, sample, steps, sliding.others, judges) for w in (sliding.window, longer)
        ]
        return _least([(before, sliding), *found]), before - min(loss for loss, _ in found)

    def _fitted(self, mixture: Mixture, sample: Sample, rounds: int = _ROUNDS) -> Mixture:
        for _ in range(rounds):
            mixture = mixture.refitted(sample.normals, sample.weights, self._series)
        return mixture

    def _judged(self, mixture: Mixture, judges: list[Sample]) -> tuple[float, Mixture]:
        """The best of its forms, and that one's loss."""
        mixture = _least(
            [(_loss(form, judges), form) for form in (mixture.never_narrow(), mixture)]
        )
        forms = mixture, mixture.smoothed(self._series)
        return min(((_loss(form, judges), form) for form in forms), key=lambda pair: pair[0])


def _least(judged: list[tuple[float, _Kind]]) -> _Kind:
    return min(judged, key=lambda pair: pair[0])[1]


def _loss(proposal: Proposal, judges: list[Sample]) -> float:
    """Its divergence from the ideal proposal, but for a constant."""
    losses = []
    for z, weights, least in judges:
        logs = np.maximum(proposal.log_weights(z), least)
        # Renyi's divergence feels a gap between parts, but in many dimensions is too noisy.
        by_renyi = 2 * np.logaddexp.reduce(logs / 2 + np.log(weights))
        losses.append(by_renyi if z.shape[1] <= _FEW_DIMENSIONS else weights @ logs)
    return float(np.sum(losses)) / sum(judge.good_enough == -math.inf for judge in judges)


def _with_more_parts(mixture: Mixture, sample: Sample) -> Mixture:
    """Twice as many. New ones start far apart among the points served worst, and then k-means."""
    (z, weights, _), count = sample, max(2 * len(mixture.centres), 1)
    order = np.argsort(-mixture.log_weights(z))
    worst = z[order[: np.searchsorted(weights[order].cumsum(), 0.25) + count]]
    centres = [*mixture.centres, worst.mean(axis=0)]
    while len(centres) < count:
        nearness = (worst @ np.transpose(centres)).max(axis=1)
        # In many dimensions a point is mostly noise, which the mean of its neighbours has less of.
        neighbours = np.argsort(worst @ worst[nearness.argmin()])[-max(len(worst) // count, 1) :]
        centres.append(worst[neighbours].mean(axis=0))
    found = np.array(centres)
    for _ in range(_ROUNDS):
        nearest = (2 * z @ found.T - (found**2).sum(axis=1)).argmax(axis=1)
        own = (nearest == np.arange(count)[:, None]) * weights
        is_used = own.sum(axis=1) > 0
        found[is_used] = own[is_used] @ z / own[is_used].sum(axis=1, keepdims=True)
    return Mixture.around(found, mixture.extreme)


def _with_shapes(
    window: Window, sample: Sample, steps: Integers, others: Mixture, judges: list[Sample]
) -> tuple[float, Sliding]:
    """As many as pay, from the windows of failures at these steps; and its loss."""
    cut = Sample(window.cut(sample.normals, steps), sample.weights)
    parts, found = Mixture.around(cut.normals[:0], others.extreme), list[tuple[float, Sliding]]()
    while len(parts.centres) < _MOST_SHAPES:
        parts = _with_more_parts(parts, cut)
        for form in (parts, parts.smoothed(window.series)):
            sliding = Sliding(window, form.centres, others)
            found.append((_loss(sliding, judges) + _WORTHWHILE * len(form.centres) / 2, sliding))
    return min(found, key=lambda pair: pair[0])


def _tempered(logs: Floats, count: float) -> Floats:
    """The highest power of the weights, up to 1, at which they are worth so many equal ones."""
    for power in 0.8 ** np.arange(30):
        weights = np.exp(power * (logs - logs.max()))
        if weights.sum() ** 2 >= count * (weights**2).sum():
            break
    return np.asarray(weights)
