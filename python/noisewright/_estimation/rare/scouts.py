"""Short searches for failures. Each also gives a rough value of their probability.

One climbs the scores, as subset simulation does (Au and Beck 2001). Those may lead away from a
failure that comes suddenly. So another widens all the laws until failures are common, and then
narrows them again; and a third makes each variate extreme in turn.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers, Mask
from ..normals import random_normals
from ..result import Threshold
from .chains import LENGTH, Moves, Points, Walker, evenly
from .limit_state import LimitState

_SURVIVING = 0.12  # from one level to the next
_LEAST_PROBABILITY, _MOST_LEVELS = 1e-25, 60
_FEWEST_SEEDS, _MOST_BATCHES, _MOST_VALUES = 0.025, 8, 2**24
_WIDEST, _MOST_TRIES = 12, 7
_NEAREST_SCAN, _FURTHEST_SCAN = 2, 8  # deviations
_SHAKEN_POINTS, _SLIGHT_SHAKE = 400, 0.25
_COMMON = 0.04, 0.4  # shares of failures from which to narrow


class Scouted(NamedTuple):
    failures: Floats  # (points, dimensions); none if it lost its way
    probability: float  # or if it found none, what it could have missed


class Width(NamedTuple):
    factor: float  # on every variate
    share: float  # of the runs that then fail


class Climb(NamedTuple):
    found: Scouted
    thresholds: list[Threshold]
    moves: list[Moves]  # that suit the chains above each
    highest: float  # of the scores


def sampled(state: LimitState, size: int, rng: np.random.Generator) -> Points:
    normals = random_normals((size, state.dimensions), rng)
    return Points(normals, state.scores(normals, 1 / size))


def climb(state: LimitState, points: Points, rng: np.random.Generator, settles: bool) -> Climb:
    """From a plain sample. If it `settles`, it goes on to fill the region that it has found."""
    walker, size, probability = Walker(state, rng), len(points.normals), 1.0
    thresholds: list[Threshold] = []
    moves: list[Moves] = []

    def above(points: Points, level: float) -> Points:
        score = partial(state.scores, chances=probability / size)
        seeds = _seeds(points, level, size // LENGTH, rng)
        return Points.joined(list(walker.walk(seeds, level, score)))

    def with_a_level(draw: Callable[[], Points]) -> tuple[Points, float | None]:
        """Where the scores move in steps, more points may be needed to see the next."""
        parts, last = [points], thresholds[-1].value if thresholds else -math.inf
        while True:
            scores = np.concatenate([part.best for part in parts])
            level = _next_level(scores, last)
            is_seen = level is not None and (scores > level).sum() >= _FEWEST_SEEDS * size
            if is_seen or scores.min() > state.limit or len(parts) >= most_batches:
                return Points.joined(parts) if parts[1:] else points, level
            parts.append(draw())

    most_batches = min(
        _MOST_BATCHES, _MOST_VALUES // points.normals.size, state.room // (20 * size)
    )
    draw: Callable[[], Points] = partial(sampled, state, size, rng)
    while probability > _LEAST_PROBABILITY and len(thresholds) < _MOST_LEVELS:
        points, level = with_a_level(draw)
        if level is None or level >= state.limit:
            break
        probability *= float((points.best > level).mean())
        points = (draw := partial(above, points, level))()
        thresholds.append(Threshold(level, probability))
        moves.append(walker.moves)
    share, highest = float((points.best > state.limit).mean()), float(points.best.max())
    probability *= share or 3 / len(points.normals)
    if share and settles:
        points = above(points, state.limit)
    found = Scouted(points.normals[points.best > state.limit], probability)
    return Climb(found, thresholds, moves, highest)


def _next_level(scores: Floats, last: float) -> float | None:
    """None if they are all the same."""
    ordered = np.sort(scores)
    level = ordered[int((1 - _SURVIVING) * ordered.size)]
    lower = ordered[ordered < level]
    # Where many tie at that level, they are kept rather than a very few above it.
    if (ordered > level).mean() < _SURVIVING / 4 and lower.size > _SURVIVING * ordered.size:
        level = lower[-1]
    return float(level) if last <= level < ordered[-1] else None


def _seeds(points: Points, level: float, count: int, rng: np.random.Generator) -> Points:
    survivors = np.flatnonzero(points.best > level)
    return points.chosen(survivors[evenly(np.array([survivors.size]), count, rng)])


def widen(
    state: LimitState, size: int, start: Width, rng: np.random.Generator, least: float
) -> Scouted:
    """It gives up on failures whose probability proves to be under `least`."""
    from scipy.special import ndtri

    def score(width: float) -> Callable[[Floats], Floats]:
        return lambda normals: state.scores(width * normals)

    nothing = Scouted(np.empty((0, state.dimensions)), 0)
    width, share = start
    batches = min(
        _COMMON[0] / max(share, 1e-9), _MOST_BATCHES, _MOST_VALUES / (size * state.dimensions)
    )
    normals = random_normals((size * max(int(batches), 1), state.dimensions), rng)
    points, walker = Points(normals, score(width)(normals)), Walker(state, rng)
    probability, stride = 1.0, 1.0
    for _ in range(_MOST_LEVELS):
        probability *= float((points.best > state.limit).mean())
        if probability <= max(least, _LEAST_PROBABILITY):
            return nothing
        seeds = _seeds(points, state.limit, size // LENGTH, rng)
        points = Points.joined(list(walker.walk(seeds, state.limit, score(width))))
        if width == 1:
            return Scouted(points.normals, probability)
        # Where failures lie beyond a plane, this width leaves the usual share of them.
        aim = min(ndtri(min(probability, 0.3)) / ndtri(min(probability, 0.3) * _SURVIVING), 0.95)
        for _ in range(_MOST_TRIES):
            narrower = max(width * aim**stride, 1)
            scores = score(narrower)(points.normals)
            share = float((scores > state.limit).mean())
            stride *= min(max(math.log(_SURVIVING) / math.log(min(share + 1e-4, 0.9)), 0.25), 2)
            if share > _SURVIVING / 5:
                break
        width, points = narrower, Points(points.normals, scores)
    return nothing


def scan(state: LimitState, size: int, rng: np.random.Generator) -> Scouted:
    """Unlike a population, which can lose a region by chance, it tries each variate for certain."""
    stride = -(-state.dimensions // size)
    scanned = [(columns[::stride], columns.size) for columns, _ in state.layout.series()]
    columns = np.tile(np.concatenate([some for some, _ in scanned]), 2)
    stands_for = np.tile([count / some.size for some, count in scanned for _ in some], 2)
    sides, reach = np.repeat([-1, 1], columns.size // 2), min(state.reach, _FURTHEST_SCAN)

    def failures(tried: Integers, sizes: Floats | float) -> tuple[Floats, Mask]:
        normals = random_normals((tried.size, state.dimensions), rng)
        normals[np.arange(tried.size), columns[tried]] = sides[tried] * sizes
        return normals, state.scores(normals)[:, 0] > state.limit

    parts = np.array_split(np.arange(columns.size), -(-columns.size // state.batch))
    if not (hits := np.concatenate([part[failures(part, reach)[1]] for part in parts])).size:
        return Scouted(np.empty((0, state.dimensions)), 0)
    tried, sizes = rng.choice(hits, size), rng.uniform(_NEAREST_SCAN, reach, size)
    normals, fails = failures(tried, sizes)
    weights = fails * stands_for[tried] * np.exp(-(sizes**2) / 2) / math.sqrt(2 * math.pi)
    probability = float(weights.mean() * hits.size * (reach - _NEAREST_SCAN))
    chosen = rng.choice(size, size // 4, p=weights / weights.sum()) if probability else tried[:0]
    return Scouted(normals[chosen], probability)


def share_without_warning(
    state: LimitState, failures: Floats, ordinary: float, rng: np.random.Generator
) -> float:
    """Of those that a slight shake saves, the share that then score no higher than `ordinary`."""
    some = failures[rng.integers(len(failures), size=_SHAKEN_POINTS)]
    scores = state.scores(Walker(state, rng).shaken(some, _SLIGHT_SHAKE))[:, 0]
    return float((scores <= ordinary).sum() / max((scores <= state.limit).sum(), 1))


def width_of_failures(
    state: LimitState, size: int, guess: float, rng: np.random.Generator
) -> Width:
    """One at which they are common, or as nearly so as was found. `guess` is their probability."""
    from scipy.special import ndtri

    width = max(-float(ndtri(guess)) / 1.2, 1)
    low, high, shares = 1.0, math.inf, dict[float, float]()
    while len(shares) < _MOST_TRIES and low < _WIDEST:
        normals = width * random_normals((size, state.dimensions), rng)
        shares[width] = share = float((state.scores(normals) > state.limit).mean())
        if _COMMON[0] <= share <= _COMMON[1]:
            return Width(width, share)
        low, high = (width, high) if share < _COMMON[0] else (low, width)
        width = min(1.8 * width, _WIDEST) if high == math.inf else math.sqrt(low * high)
    width = high if high < math.inf else max(shares, key=shares.__getitem__)
    return Width(width, shares[width])
