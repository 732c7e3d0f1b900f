"""The choice and the tuning of a mixture. It is judged on failures that it was not fitted to."""

import math

import numpy as np

from ..._support.checks import Floats
from .limit_state import LimitState
from .mixture import Mixture

_PARTS = 0, 1, 2, 4, 8, 16, 32
_ROUNDS = 6  # of a fit
_WORTHWHILE = 0.1  # a gain in the mean logarithm of the weights
_MOST_VALUES = 2**24
_MOST_FITTED_POINTS, _FEWEST_TUNING_RUNS, _MOST_TUNINGS = 1500, 1000, 6


class Judge:
    def __init__(self, state: LimitState, held_out: list[Floats]) -> None:
        self._series, self._held_out = state.series(), held_out

    def loss(self, mixture: Mixture) -> float:
        """Its divergence from the ideal proposal, but for a constant."""
        return float(np.mean([mixture.log_weights(z).mean() for z in self._held_out]))

    def better_form(self, mixture: Mixture) -> tuple[float, Mixture]:
        forms = mixture, mixture.smoothed(self._series)
        return min(((self.loss(form), form) for form in forms), key=lambda pair: pair[0])


def fitted(
    state: LimitState,
    failures: list[Floats],
    judge: Judge,
    distance: float,
    rng: np.random.Generator,
) -> Mixture:
    """With as many parts as pay. Failures lie at about this `distance` from the origin."""
    most = min(_MOST_FITTED_POINTS, _MOST_VALUES // (8 * state.dimensions)) // len(failures) + 1
    z = np.concatenate([rng.permutation(points)[:most] for points in failures])
    series, found = state.series(), list[tuple[float, Mixture]]()
    for parts in _PARTS:
        mixture = Mixture.around(_far_apart(z, parts, distance, rng), max(distance, 3))
        for _ in range(_ROUNDS):
            mixture = mixture.refitted(z, np.ones(len(z)), series, old_points=0.1)
        loss, mixture = judge.better_form(mixture)
        found.append((loss + _WORTHWHILE * len(found), mixture))
        if int(np.argmin([loss for loss, _ in found])) < len(found) - 2 and parts > 2:
            break
    return min(found, key=lambda pair: pair[0])[1]


def _far_apart(z: Floats, count: int, distance: float, rng: np.random.Generator) -> Floats:
    """Centres to start from, each toward the point that those before it serve least."""
    directions = z / np.linalg.norm(z, axis=1)[:, None]
    chosen, nearness = [int(rng.integers(len(z)))], np.full(len(z), -1.0)
    while len(chosen) < count:
        nearness = np.maximum(nearness, directions @ directions[chosen[-1]])
        chosen.append(int(nearness.argmin()))
    return np.asarray(distance * directions[chosen[:count]])


def tuned(state: LimitState, mixture: Mixture, judge: Judge, rng: np.random.Generator) -> Mixture:
    """On runs of its own, which unlike those of a chain are independent (Rubinstein 1997)."""
    runs = max(_FEWEST_TUNING_RUNS, min(8 * state.dimensions, _MOST_VALUES // state.dimensions))
    loss, series = judge.loss(mixture), state.series()
    for _ in range(_MOST_TUNINGS):
        if 4 * runs > state.room or runs * state.dimensions > _MOST_VALUES:
            break
        z = mixture.drawn(runs, rng)
        z = z[state.scores(z)[:, 0] > state.limit]
        if len(z) < 20:
            break
        weights = _tempered(mixture.log_weights(z), min(max(state.dimensions, 50), len(z) / 3))
        new_loss, new = judge.better_form(mixture.refitted(z, weights, series))
        mixture, gain = new if new_loss < loss + _WORTHWHILE else mixture, loss - new_loss
        if gain < 2 * _WORTHWHILE:
            break
        loss = new_loss
    return mixture


def _tempered(logs: Floats, count: float) -> Floats:
    """The highest power of the weights, up to 1, at which they are worth so many equal ones."""
    for power in 0.8 ** np.arange(30):
        weights = np.exp(power * (logs - logs.max()))
        if math.fsum(weights) ** 2 >= count * math.fsum(weights**2):
            break
    return np.asarray(weights)
