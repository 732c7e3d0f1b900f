"""Markov chains of runs that all score above a level."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers
from ..normals import random_normals
from .limit_state import LimitState

LENGTH = 10  # of a chain, with its seed
_ACCEPTED, _ADAPTATION = 0.35, 1.5
# Under noise, some draws are made afresh for each run, which no smaller move would keep.
_LEAST_SPREAD, _LEAST_SPREAD_UNDER_NOISE, _MOST_SPREAD = 1e-9, 0.1, 2
_SPLIT_SHARES = 0.12, 0.8


class Points(NamedTuple):
    normals: Floats  # (points, dimensions)
    scores: Floats  # (points, 1), or with a second column at other steps

    @property
    def best(self) -> Floats:
        return np.asarray(self.scores.max(axis=1))

    def chosen(self, which: Integers | slice) -> Points:
        return Points(self.normals[which], self.scores[which])

    @staticmethod
    def joined(parts: list[Points]) -> Points:
        return Points(*map(np.concatenate, zip(*parts, strict=True)))


class Moves(NamedTuple):
    """Both kinds keep the standard normal law, so a move is accepted if it stays above the level.

    A shake mixes all the variates with fresh ones (Papaioannou and others 2015). A split keeps a
    path up to a random time, and draws the rest of its noise afresh.
    """

    spread: float = 0.7  # of a shake
    split_share: float = 0


class Walker:
    def __init__(self, state: LimitState, rng: np.random.Generator) -> None:
        self._state, self._rng, self._times = state, rng, state.layout.times()
        self.moves = Moves(split_share=0.3 * state.has_noise)

    def walk(
        self,
        seeds: Points,
        level: float,
        score: Callable[[Floats], Floats],
        fixed: Moves | None = None,
    ) -> Iterator[Points]:
        """The chains' points, one step at a time. Unless the moves are `fixed`, it tunes them."""
        yield (now := seeds)
        offset, gains = self._rng.random(), list[tuple[bool, float]]()
        for step in range(LENGTH - 1):
            spread, share = fixed or self.moves
            splits = math.floor((step + 1) * share + offset) > math.floor(step * share + offset)
            normals = self._split(now.normals) if splits else self.shaken(now.normals, spread)
            new = Points(normals, score(normals))
            refused = np.flatnonzero(new.best <= level)
            new.normals[refused], new.scores[refused] = now.chosen(refused)
            if fixed is None:
                gains.append((splits, _change_in_rank(now.best, new.best)))
                if not splits:
                    self._tune_spread(1 - refused.size / len(normals))
            yield (now := new)
        self._tune_share(gains)

    def shaken(self, normals: Floats, spread: float) -> Floats:
        spreads = np.minimum(spread * 2 ** self._rng.uniform(-0.7, 0.7, (len(normals), 1)), 1)
        fresh = random_normals(normals.shape, self._rng)
        fresh *= spreads
        fresh += np.sqrt(1 - spreads**2) * normals
        return fresh

    def _split(self, normals: Floats) -> Floats:
        fresh = random_normals(normals.shape, self._rng)
        np.copyto(fresh, normals, where=self._times <= self._rng.random((len(normals), 1)))
        return fresh

    def _tune_spread(self, accepted: float) -> None:
        least = _LEAST_SPREAD_UNDER_NOISE if self._state.has_noise else _LEAST_SPREAD
        spread = self.moves.spread * math.exp(_ADAPTATION * (accepted - _ACCEPTED))
        self.moves = self.moves._replace(spread=min(max(spread, least), _MOST_SPREAD))

    def _tune_share(self, gains: list[tuple[bool, float]]) -> None:
        shakes, splits = ([gain for kind, gain in gains if kind == k] for k in (False, True))
        if shakes and splits:
            by_shakes, by_splits = np.mean(shakes) ** 2, np.mean(splits) ** 2
            share = np.clip(by_splits / max(by_shakes + by_splits, 1e-12), *_SPLIT_SHARES)
            self.moves = self.moves._replace(split_share=float(share))


def _change_in_rank(before: Floats, after: Floats) -> float:
    """The mean square, as a part of all the scores."""
    ordered = np.sort(before)
    changes = np.searchsorted(ordered, after) - np.searchsorted(ordered, before)
    return float(np.mean((changes / before.size) ** 2))


def evenly(counts: Integers, chosen: int, rng: np.random.Generator) -> Integers:
    """So many places in each of some runs of places, one after another, all equally likely."""
    places = (np.arange(chosen) + rng.random((counts.size, 1))) / chosen * counts[:, None]
    return np.asarray((counts.cumsum() - counts)[:, None] + places.astype(np.int64)).ravel()
