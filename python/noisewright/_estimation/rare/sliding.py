"""A proposal for a failure that can come at any time of a long run.

The noise before such a failure has much the same shape whenever it comes. So one shape, put in at
a random time, stands for all the regions of failure.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers
from ..normals import random_normals
from .limit_state import LimitState
from .mixture import Mixture, in_parts
from .noise import Series

_OTHERS_SHARE = 0.2


class Window(NamedTuple):
    """The inputs, and some steps of each regular series about a given one."""

    inputs: int
    columns: Integers  # (series, steps)
    length: int

    @property
    def series(self) -> list[Series]:
        starts = self.inputs + self.length * np.arange(len(self.columns))
        inputs = [Series(np.array([k]), False) for k in range(self.inputs)]
        return inputs + [Series(start + np.arange(self.length), True) for start in starts]

    @property
    def lead(self) -> int:
        return 3 * self.length // 4

    def places(self, steps: Integers) -> tuple[Integers, Floats]:
        """For each point, the columns of its window; and 1 for those that lie within the run."""
        wanted = steps[:, None] - self.lead + np.arange(self.length)
        within = wanted.clip(0, self.columns.shape[1] - 1)
        columns = self.columns[:, within].swapaxes(0, 1).reshape(len(steps), -1)
        inputs = np.broadcast_to(np.arange(self.inputs), (len(steps), self.inputs))
        is_inside = np.tile(within == wanted, len(self.columns))
        return np.hstack([inputs, columns]), np.hstack([np.ones(inputs.shape), is_inside])

    def cut(self, z: Floats, steps: Integers) -> Floats:
        columns, is_inside = self.places(steps)
        return np.asarray(np.take_along_axis(z, columns, axis=1) * is_inside)

    def products(self, shapes: Floats) -> Callable[[Floats], Floats]:
        """Of each point's window at each step with each shape: an array (points, shapes, steps)."""
        from scipy import fft

        steps = self.columns.shape[1]
        size = fft.next_fast_len(steps + self.length, real=True)
        noise = shapes[:, self.inputs :].reshape(len(shapes), -1, self.length)
        # The phases move each sum from the start of its window to its own step.
        phases = np.exp(-2j * math.pi * self.lead / size * np.arange(size // 2 + 1))
        spectra = fft.rfft(noise, size).conj() * phases

        def of_points(z: Floats) -> Floats:
            series = fft.rfft(np.take(z, self.columns, axis=1), size)
            sums = fft.irfft((series[:, None] * spectra).sum(axis=2), size)[..., :steps]
            return np.asarray(sums + (z[:, : self.inputs] @ shapes[:, : self.inputs].T)[..., None])

        return of_points


class Sliding(NamedTuple):
    window: Window
    shapes: Floats  # (shapes, the window's columns)
    others: Mixture  # for failures of any other kind

    def _over_windows(self, summary: Callable[[Floats], Floats], z: Floats) -> Floats:
        """Of the logarithms of each point's density ratios, under each shape at each step."""
        window, products = self.window, self.window.products(self.shapes)
        halves = window.products(self.shapes**2)(np.ones((1, z.shape[1]))) / 2
        return in_parts(lambda part: summary((products(part) - halves).reshape(len(part), -1)), z)

    def log_weights(self, z: Floats) -> Floats:
        own = self._over_windows(_log_of_mean, z) + math.log(1 - _OTHERS_SHARE)
        return np.asarray(-np.logaddexp(own, math.log(_OTHERS_SHARE) - self.others.log_weights(z)))

    def likeliest_steps(self, z: Floats) -> Integers:
        places = self._over_windows(lambda logs: logs.argmax(axis=1), z)
        return places.astype(np.int64) % int(self.window.columns.shape[1])

    def placed(self, choices: Floats, z: Floats, rng: np.random.Generator) -> Floats:
        """As for a `Mixture`."""
        is_other, steps = choices < _OTHERS_SHARE, self.window.columns.shape[1]
        z[is_other] = self.others.placed(choices[is_other] / _OTHERS_SHARE, z[is_other], rng)
        rows = np.flatnonzero(~is_other)
        if rows.size:
            columns, is_inside = self.window.places(rng.integers(steps, size=rows.size))
            shapes = self.shapes[rng.integers(len(self.shapes), size=rows.size)]
            np.add.at(z, (rows[:, None], columns), shapes * is_inside)
        return z


def _log_of_mean(logs: Floats) -> Floats:
    largest = logs.max(axis=1)
    return np.asarray(largest + np.log(np.exp(logs - largest[:, None]).mean(axis=1)))


def deciding_steps(
    state: LimitState, failures: Floats, steps: int, rng: np.random.Generator
) -> Integers:
    """About the first of so many steps after which each run fails, whatever noise follows."""
    low, high, times = np.zeros(len(failures)), np.ones(len(failures)), state.layout.times()
    for _ in range(steps.bit_length()):
        middle = (low + high) / 2
        fresh = random_normals(failures.shape, rng)
        fails = (
            state.scores(np.where(times <= middle[:, None], failures, fresh))[:, 0] > state.limit
        )
        low, high = np.where(fails, low, middle), np.where(fails, middle, high)
    return np.asarray((low * steps).astype(np.int64))
