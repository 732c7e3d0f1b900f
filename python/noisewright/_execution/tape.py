"""A run's noise as standard normal variates that the caller supplies. See the core's tape.hpp."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.seeds import StreamKey
from .._steppers.job import Job
from .._support.checks import Floats

_SURVEYED_PATHS = 32
_SPARE_DRAWS = 8


class Track(NamedTuple):
    """The draws under one key. In a row of the tape, each takes `width` variates."""

    key: StreamKey
    numbers: NDArray[np.uint64]
    width: int
    is_normal: bool
    on_demand: bool

    @property
    def columns(self) -> int:
        return self.numbers.size * self.width


class Tape(NamedTuple):
    """A draw that is on none of the tracks is made as usual."""

    tracks: list[Track]
    normals: Floats  # (paths, columns)


def tracks_of(job: Job, paths: int) -> list[Track]:
    """The draws that some of its first paths have in common."""
    surveyed = job.build().survey(min(paths, _SURVEYED_PATHS))
    found = (Track(tuple(key), *rest) for key, *rest in surveyed)
    return [_with_spare_draws(track) if track.on_demand else track for track in found]


def _with_spare_draws(track: Track) -> Track:
    """A path that fails may have many more jumps or events than those that were surveyed."""
    counts = track.numbers.view(np.float64)
    if counts.max() > 2 * counts.size or (counts % 1 != 0).any():
        return track
    more = np.arange(2 * counts.max() + _SPARE_DRAWS)
    return track._replace(numbers=np.union1d(track.numbers, more.view(np.uint64)))
