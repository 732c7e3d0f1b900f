"""The slowest modes of a run's Gaussian noise, as further columns of the cube.

A response depends mostly on these, so Sobol points serve for the noise as they do for the inputs
(Giles and Waterhouse 2009). What lies across the modes stays random.
"""

import math

import numpy as np

from ..._execution.tape import Tape, Track
from ..._support.checks import Floats
from ..normals import normals_at, random_normals

_MOST_MODES = 12
_CACHED_VALUES = 2**14
# In steps of a small model.
_MODE_COST, _COLUMN_COST = 10, 3


class Modes:
    def __init__(self, tracks: list[Track], most_columns: int) -> None:
        tracks = [track for track in tracks if track.is_normal and not track.on_demand]
        sizes = [track.columns for track in tracks]
        self._tracks = tracks if sum(sizes) <= most_columns else []
        wanted = sorted((k, j) for j, track in enumerate(self._tracks) for k in range(sizes[j]))
        self.count = min(len(wanted), _MOST_MODES)
        self._basis, starts = np.zeros((self.count, sum(sizes))), np.cumsum([0, *sizes])
        for row, (k, j) in zip(self._basis, wanted, strict=False):
            # The increments of Brownian motion's Karhunen-Loeve modes.
            angles = math.pi * (k + 0.5) * (np.arange(sizes[j]) + 0.5) / sizes[j]
            row[starts[j] : starts[j + 1]] = math.sqrt(2 / sizes[j]) * np.cos(angles)
        self.cost = self.count and _MODE_COST * self.count + _COLUMN_COST * sum(sizes)

    def tape(self, cube: Floats, seed: int) -> Tape | None:
        """None if the points have no columns for the modes."""
        if not cube.shape[1]:
            return None
        basis, columns = self._basis, self._basis.shape[1]
        if columns == self.count:
            return Tape(self._tracks, normals_at(cube) @ basis)
        normals = random_normals((len(cube), columns), seed)
        for first in range(0, len(cube), rows := _CACHED_VALUES // columns):
            part = normals[first : first + rows]
            part += (normals_at(cube[first : first + rows]) - part @ basis.T) @ basis
        return Tape(self._tracks, normals)
