"""Which of a limit state's variates are which draws of its noise."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._execution.tape import Tape, Track
from ..._support.checks import Floats, Integers
from ..normals import random_normals


class Series(NamedTuple):
    """Columns that follow each other in time."""

    columns: Integers
    is_noise: bool


class Layout:
    """The inputs come first, and then the tracks."""

    def __init__(self, inputs: int, tracks: list[Track]) -> None:
        self.inputs, self._tracks = inputs, tracks
        *self._starts, self.dimensions = accumulate((t.columns for t in tracks), initial=inputs)
        self._played: list[tuple[Track, slice]] | None = None

    def series(self) -> list[Series]:
        found = [Series(np.array([k]), False) for k in range(self.inputs)]
        for start, track in zip(self._starts, self._tracks, strict=True):
            columns = start + np.arange(track.columns).reshape(-1, track.width)
            found += [Series(part, True) for part in columns.T]
        return found

    def regular_columns(self) -> Integers:
        """An array (series, steps), of the Gaussian noises that are drawn most often."""
        regular = [
            start + np.arange(track.columns)
            for start, track in zip(self._starts, self._tracks, strict=True)
            if _is_regular(track)
        ]
        steps = max(map(len, regular), default=0)
        return np.array([part for part in regular if len(part) == steps], np.int64, ndmin=2)

    def times(self) -> Floats:
        """About how far through a run each variate is drawn. Inputs come before its start."""
        times = np.full(self.dimensions, -1.0)
        for columns, is_noise in self.series():
            if is_noise:
                times[columns] = (1 + np.arange(columns.size)) / columns.size
        return times

    def serve(self, finer: list[Track]) -> bool:
        """From now on, fill these tracks of shorter steps, unless much noise would be left out.

        A Gaussian variate is then the sum of those of its step's parts.
        """
        by_key, played = {track.key: track for track in finer}, []
        for start, track in zip(self._starts, self._tracks, strict=True):
            fine = by_key.get(track.key, track)
            columns = slice(start, start + track.columns)
            if track.on_demand or np.array_equal(fine.numbers, track.numbers):
                played.append((track, columns))
            elif _is_regular(track) and fine.columns % track.columns == 0:
                played.append((fine, columns))
            elif track.is_normal or track.width > 1:
                return False
        self._played = played
        return True

    def tape(self, normals: Floats, rng: np.random.Generator) -> Tape:
        if self._played is None:
            return Tape(self._tracks, np.ascontiguousarray(normals[:, self.inputs :]))
        parts = [_divided(normals[:, own], track.columns, rng) for track, own in self._played]
        rows = parts[0] if len(parts) == 1 else np.hstack([normals[:, :0], *parts])
        return Tape([track for track, _ in self._played], np.ascontiguousarray(rows))


def _is_regular(track: Track) -> bool:
    return track.is_normal and track.width == 1 and not track.on_demand


def _divided(normals: Floats, columns: int, rng: np.random.Generator) -> Floats:
    """Into so many, by Brownian bridges."""
    if (parts := columns // normals.shape[1]) == 1:
        return normals
    fine = random_normals((*normals.shape, parts), rng)
    fine += (normals / math.sqrt(parts) - fine @ np.full(parts, 1 / parts))[..., None]
    return fine.reshape(len(normals), columns)
