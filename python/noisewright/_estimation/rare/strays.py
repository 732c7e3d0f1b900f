"""A check for regions of failure that a proposal lacks.

A search's population can lose a region by chance, or by its being bounded. Here no points compete.
Each failure under widened laws that the proposal does not serve gets a chain of its own, which
takes it to the likely part of its region. Those regions are then measured.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._support.checks import Floats, Mask
from ..normals import random_normals
from .limit_state import LimitState
from .mixture import Mixture
from .scouts import Scouted

MOST_DIMENSIONS = 256  # in more, a chain says too little of where its region is
_NARROWEST, _MOST_CHAINS, _MOVES = 1.5, 48, 32
_REDRAWN = 0.25  # of the variates, in every other move
_CLEAR_SHIFT = 1.2


def strays(
    state: LimitState,
    is_served: Callable[[Floats], Mask],
    size: int,
    widest: float,
    rng: np.random.Generator,
) -> Scouted:
    nothing = Scouted(np.empty((0, state.dimensions)), 0)
    z = random_normals((2 * size, state.dimensions), rng)
    z *= np.linspace(_NARROWEST, max(widest, 2 * _NARROWEST), len(z))[:, None]
    z = z[state.scores(z)[:, 0] > state.limit]
    z = z[~is_served(z)]
    if not len(z):
        return nothing
    visited = _relaxed(
        state, z[np.linspace(0, len(z) - 1, min(len(z), _MOST_CHAINS), dtype=int)], rng
    )
    centres = visited.mean(axis=0)[~is_served(visited[-1])]
    if not len(centres):
        return nothing
    if state.dimensions > _MOST_CHAINS / 4:
        centres *= np.abs(centres) > _CLEAR_SHIFT
    mixture = Mixture.around(centres, 3)
    z = mixture.placed(rng.random(size), random_normals((size, state.dimensions), rng), rng)
    z = z[(state.scores(z)[:, 0] > state.limit) & ~is_served(z)]
    weights = np.exp(mixture.log_weights(z))
    if not weights.sum():
        return nothing
    chosen = rng.choice(len(z), size // 2, p=weights / weights.sum())
    return Scouted(z[chosen], float(weights.sum() / size))


def _relaxed(state: LimitState, z: Floats, rng: np.random.Generator) -> Floats:
    """The later half of each point's chain: an array (moves, points, dimensions)."""
    visited = []
    for move in range(_MOVES):
        if move % 2:
            spreads = np.exp(rng.uniform(math.log(0.1), 0, (len(z), 1)))
        else:
            spreads = 1.0 * (rng.random(z.shape) < max(_REDRAWN, 1 / z.shape[1]))
        new = np.sqrt(1 - spreads**2) * z + spreads * random_normals(z.shape, rng)
        z = np.where(state.scores(new)[:, :1] > state.limit, new, z)
        visited.append(z)
    return np.array(visited[_MOVES // 2 :])
