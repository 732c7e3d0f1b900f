"""A linear part that couples the states, under additive noise.

Brownian noise gets its exact covariance. Any other is spread evenly over the step.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._compiler.analysis.linear_part import Rows
from ..._compiler.program import Carried, evaluate
from ..._compiler.symbols import Symbol, unwrap, wrap
from ..._inputs.distributions import Normal
from ..._model.system import Channel, State, System, some_paths
from ..._support.checks import Floats
from .coefficients import by_length, sum_of_products, tabulated_product
from .propagators import doublings_for, noise_factor, propagator

_PROBED_PATHS, _PROBED_TIMES = 256, 5
# An entry is dropped if it is this small beside others, as far ones are in a banded system.
_NEGLIGIBLE = 1e-15
# What lies within a step matters most just after a start from a point, so these draw it anyway.
_FULL_STEPS = 64


class Coupled:
    """Matrices are stacks with one for each length; or, if they vary, arrays of symbols."""

    def __init__(
        self, system: System, rows: Rows, middle: Symbol, phis: int, every_mode: bool
    ) -> None:
        """Unless `every_mode`, later steps draw only the increments, as many as Euler's do."""
        self._every_mode = every_mode
        self._system, self._size = system, len(rows)
        channels = system.channels(middle, system.states)
        self._kicks = [middle.lift(0)] * self._size
        for j, (noise, gains) in enumerate(channels):
            for i, gain in () if noise._is_gaussian else gains.items():
                self._kicks[i] = self._kicks[i] + gain * system.increment(j)[1]

        self._matrix, self._gains = _array(rows, self._size), _brownian_gains(channels, self._size)
        self._is_numeric = object not in (self._matrix.dtype, self._gains.dtype)
        self._doublings = doublings_for(self._probed(), system.binding.schedule.longest_step)
        self._transition, *rest = self._over_step(lambda h: self._matrices(h, phis))
        self._phis, self._factors = rest[:phis], rest[phis:]

    def predicted(self, forcing: Sequence[State]) -> tuple[State, list[Carried]]:
        """After the step, under a forcing with these Taylor coefficients, and the noise."""
        system, h = self._system, self._system.step.length
        steady, *others = [[h * c if c.known != 0 else c for c in terms] for terms in forcing]
        pushes = [[a + b for a, b in zip(steady, self._kicks, strict=True)], *others]
        blocks = [(self._transition, system.states), *zip(self._phis, pushes, strict=False)]
        if self._factors and not self._every_mode:
            increments = [system.normal(f"increments/{k}") for k in range(self._gains.shape[1])]
            rest = [system.draws(Normal(), f"modes/{k}", _FULL_STEPS)[0] for k in range(self._size)]
            blocks += zip(self._factors, (increments, rest), strict=True)
        elif self._factors:
            normals = [system.draws(Normal(), f"modes/{k}") for k in range(self._size)]
            blocks += zip(self._factors, zip(*normals, strict=True), strict=True)
        return self._product(blocks), []

    def ramp_response(self, rises: State) -> State:
        """What a forcing adds that rises steadily from zero to these."""
        h = self._system.step.length
        return self._product([(self._phis[1], [h * r if r.known != 0 else r for r in rises])])

    def _matrices(self, h: Any, phis: int) -> list[Any]:
        """The transition, the phis, and what multiplies each set of normal draws."""
        matrix, gains = (
            a if self._is_numeric else wrap(unwrap(a)) for a in (self._matrix, self._gains)
        )
        intensity = gains @ gains.T if gains.size else None
        paired = self._system.binding.paired and intensity is not None
        whole = propagator(matrix, None if paired else intensity, h, phis, self._doublings)
        factors = []
        if paired:
            # Exactly as the finer run computes it, since a singular factor is not unique.
            fine = doublings_for(self._probed(), self._system.binding.schedule.longest_step / 2)
            half = propagator(matrix, intensity, h / 2, phis, fine)
            factor = noise_factor(half.covariance)
            factors = [half.transition @ factor, factor]
        elif intensity is not None and not self._every_mode:
            explained = whole.phis[0] @ gains * np.sqrt(h)
            rest = whole.covariance - explained @ explained.swapaxes(-1, -2)
            factors = [explained, noise_factor(rest, whole.covariance)]
        elif intensity is not None:
            factors = [noise_factor(whole.covariance)]
        if self._is_numeric and self._size > 8:
            return [*map(_banded, (whole.transition, *whole.phis)), *map(_trimmed, factors)]
        return [whole.transition, *whole.phis, *factors]

    def _over_step(self, compute: Callable[[Any], list[Any]]) -> list[Any]:
        system, size = self._system, self._size
        if self._is_numeric:
            with np.errstate(all="ignore"):
                return compute(system.binding.schedule.distinct_lengths[:, None, None])
        inputs = [*self._matrix.flat, *self._gains.flat]
        entries = by_length(
            system, lambda h: [x for m in compute(h) for x in unwrap(m).flat], inputs
        )
        return list(np.array(entries, dtype=object).reshape(-1, size, size))

    def _product(self, blocks: Sequence[tuple[Any, Sequence[Symbol]]]) -> State:
        vector = [value for _, values in blocks for value in values]
        matrix = np.concatenate([matrix for matrix, _ in blocks], axis=-1)
        if self._is_numeric:
            return tabulated_product(self._system, matrix, vector)
        return [sum_of_products(vector[0], list(zip(row, vector, strict=True))) for row in matrix]

    @staticmethod
    def variance_within_steps(system: System, rows: Rows) -> float:
        schedule, size = system.binding.schedule, len(rows)
        matrix, h = _array(rows, size), schedule.longest_step
        gains = _brownian_gains(system.channels(system.start_time, system.start), size)
        starts_evenly = schedule.lengths[0] == h and schedule.counts[0] >= _FULL_STEPS
        if not 0 < gains.shape[1] < size or not starts_evenly or schedule.steps < 4 * _FULL_STEPS:
            return math.inf
        transition, (phi,), whole = propagator(
            matrix, gains @ gains.T, h, 1, doublings_for(matrix, h)
        )
        lost, shares = whole - phi @ gains @ (phi @ gains).T * h, [0.0]
        for doublings in range(schedule.steps.bit_length() + 1):
            lost, whole = (c + transition @ c @ transition.T for c in (lost, whole))
            transition = transition @ transition
            if 2 << doublings >= _FULL_STEPS:
                shares += (lost.diagonal() / np.maximum(whole.diagonal(), 1e-300)).tolist()
        return float(np.max(shares))

    def _probed(self) -> Floats:
        return self._matrix if self._matrix.dtype != object else probed_matrices(self._system)


def probed_matrices(system: System) -> Floats:
    """The linear part on some paths and at some times."""
    linear, size = system.equations.linear_drift, len(system.states)
    assert linear is not None
    times = np.linspace(system.grid.start, system.grid.end, _PROBED_TIMES)
    matrices = [
        _array(linear.emit_rows(t, system.params.at(t)), size)
        for t in map(system.binding.constant, times)
    ]
    entries = [system.start_time.lift(x) for matrix in matrices for x in matrix.flat]
    values = evaluate(
        entries, some_paths(system.binding, system.params, system.given, _PROBED_PATHS)
    )
    return np.moveaxis(values.reshape(len(times), size, size, -1), -1, 0)


def _brownian_gains(channels: Sequence[Channel], states: int) -> Any:
    """A matrix, states by channels."""
    brownian = [c for c in channels if c.noise._is_gaussian and c.gains]
    return _array(
        [{i: g * c.noise._variance**0.5 for i, g in c.gains.items()} for c in brownian], states
    ).T


def _array(rows: Rows, columns: int) -> Any:
    """Of floats, unless some entry varies."""
    entries = {(i, j): a for i, row in enumerate(rows) for j, a in row.items()}
    known = {place: a.known if isinstance(a, Symbol) else a for place, a in entries.items()}
    array = np.zeros((len(rows), columns), dtype=object if None in known.values() else float)
    for place, value in known.items():
        array[place] = entries[place] if value is None else value
    return array


def _banded(matrices: Floats) -> Floats:
    """By the product of an entry and its mirror image, which no choice of units changes."""
    sizes = np.abs(matrices)
    both = sizes * sizes.swapaxes(-1, -2)
    scale = np.diagonal(sizes, axis1=-2, axis2=-1).max(axis=-1)[:, None, None]
    return np.where(
        (both > 0) & (both < (_NEGLIGIBLE * scale) ** 2) & (sizes < _NEGLIGIBLE**0.5 * scale),
        0,
        matrices,
    )


def _trimmed(factors: Floats) -> Floats:
    """A row of a factor has the units of its state alone."""
    sizes = np.abs(factors)
    return np.where(sizes < _NEGLIGIBLE**0.5 * sizes.max(axis=-1, keepdims=True), 0, factors)
