"""Ways to fill the unit cube. Each makes independent replicates, whose scatter gives the error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support.checks import Floats

NAMES = ("random", "stratified", "lhs", "sobol")
FIRST_RUNS = 256
_BATCH = 2**16

# From points of the cube to an array (points, ...).
Function = Callable[[Floats], Floats]


class Sobol:
    """SciPy's scrambled points. Random bits follow their 30, or tails would end at 1e-9."""

    def __init__(self, dimensions: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._engine, self._rng = qmc.Sobol(dimensions, bits=30, rng=rng), rng

    def random(self, count: int) -> Floats:
        points = self._rng.random((count, self._engine.d))
        points *= 2.0**-30
        points += self._engine.random(count)
        return points


def _sums(function: Function, pieces: Iterator[tuple[int, Floats]], replicates: int) -> Floats:
    """For each replicate, the sum over its pieces. The function is called on large batches."""
    sums: Any = None
    while True:
        batch, size = [], 0
        for piece in pieces:
            batch.append(piece)
            if (size := size + len(piece[1])) >= _BATCH:
                break
        if not batch:
            return np.asarray(sums)
        values = function(np.concatenate([cube for _, cube in batch]))
        sums = np.zeros((replicates, *values.shape[1:])) if sums is None else sums
        starts = np.cumsum([0, *(len(cube) for _, cube in batch[:-1])])
        np.add.at(sums, [replicate for replicate, _ in batch], np.add.reduceat(values, starts))


@dataclass
class Sample:
    """Rounds of replicates: for each round, the size of its replicates and their means."""

    function: Function
    dimensions: int
    rng: np.random.Generator
    replicates: int
    rounds: list[tuple[int, Floats]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(size * len(means) for size, means in self.rounds)

    def grow(self, factor: float, room: int) -> bool:
        """Toward `factor` times less variance, in at most `room` points. False if it cannot."""
        raise NotImplementedError


@dataclass
class SobolSample(Sample):
    """One round. Doubling its replicates gains more than adding to them, but costs more at once."""

    engines: list[Sobol] = field(default_factory=list)

    def grow(self, factor: float, room: int) -> bool:
        if not self.rounds:
            count = min(self.replicates, room)
            size = 2 ** int(math.log2(min(FIRST_RUNS // 16, room // count)))
            self.rounds = [(size, self._new_replicates(count, size))]
            return True
        size, means = self.rounds[0]
        if factor > 1.7 and self.size <= room:
            self.rounds = [(2 * size, (means + self._next_means(self.engines, size)) / 2)]
            return True
        count = min(math.ceil(len(means) * (min(factor, 2) * 1.05 - 1)), room // size)
        if count > 0:
            self.rounds = [(size, np.concatenate([means, self._new_replicates(count, size)]))]
        return count > 0

    def _new_replicates(self, count: int, size: int) -> Floats:
        engines = [Sobol(self.dimensions, self.rng) for _ in range(count)]
        self.engines += engines
        return self._next_means(engines, size)

    def _next_means(self, engines: list[Sobol], size: int) -> Floats:
        pieces = (
            (replicate, engine.random(min(size, _BATCH)))
            for replicate, engine in enumerate(engines)
            for _ in range(0, size, _BATCH)
        )
        return _sums(self.function, pieces, len(engines)) / size


@dataclass
class RoundsSample(Sample):
    """For designs that cannot be extended: each growth is a new round."""

    design: str = "random"

    def grow(self, factor: float, room: int) -> bool:
        # Strata gain more than in proportion, so they approach the goal in shorter strides.
        stride = min(1.05 * factor, 2 if self.design == "stratified" else 4)
        wanted = min(room, int(self.size * max(stride - 1, 0.1)) if self.rounds else FIRST_RUNS)
        if wanted < 16 and (room < 16 or not self.rounds):
            return False
        wanted = max(wanted, min(self.replicates, room))
        size = min(max(wanted // self.replicates, 1), _BATCH)
        if self.design == "stratified":
            size = 2 ** int(math.log2(size))
        count = wanted // size
        pieces = ((replicate, self._replicate(size)) for replicate in range(count))
        self.rounds.append((size, _sums(self.function, pieces, count) / size))
        return True

    def _replicate(self, size: int) -> Floats:
        if self.design == "lhs":
            from scipy.stats import qmc

            return np.asarray(qmc.LatinHypercube(self.dimensions, rng=self.rng).random(size))
        cube = self.rng.random((size, self.dimensions))
        if self.design == "stratified":
            # One point in each of `size` equal boxes, made by halving the sides in turn.
            halvings = np.bincount(np.arange(size.bit_length() - 1) % self.dimensions)
            if halvings.size:
                boxes = np.transpose(np.unravel_index(np.arange(size), 2**halvings))
                cube[:, : halvings.size] = (boxes + cube[:, : halvings.size]) / 2**halvings
        return cube


def make_sample(
    name: str, function: Function, dimensions: int, rng: np.random.Generator, controls: int
) -> Sample:
    # Each further coefficient to be fitted needs more replicates.
    extra = 4 * max(controls - 1, 0)
    if name == "sobol":
        return SobolSample(function, dimensions, rng, 16 + extra)
    return RoundsSample(
        function, dimensions, rng, (128 if name == "random" else 32) + extra, design=name
    )
