"""The Brownian noise alone over a step, to weak order 2, on one normal variate a channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._compiler.symbols import Symbol
from .._inputs.distributions import Uniform
from .._model.system import State, System
from .base import advance
from .gains import ADDITIVE, PROPORTIONAL, ROOT, exponents, held_at_zero
from .noise_terms import self_derivatives
from .square_root import square_root_step

# Each needs its own copy of the drift.
_MOST_ROOTS = 16


class BrownianStep:
    """Exact where each state's gains are constant, or in proportion to it or to its root."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._channels = [j for j, noise in enumerate(system.noises) if noise._is_gaussian]
        self._driven = system.equations.driven_states(self._channels)
        self._exponents = exponents(system, self._channels, self._driven)
        self._stratonovich = system.model.calculus == "stratonovich"
        roots = [i for i, p in self._exponents.items() if p == ROOT]
        users = [j for drivers in self._driven.values() for j in drivers]
        shares_noise = any(users.count(j) > 1 for i in roots[:_MOST_ROOTS] for j in self._driven[i])
        self._is_exact = set(self._exponents.values()) <= {ADDITIVE, ROOT, PROPORTIONAL} and not (
            roots and (self._stratonovich or shares_noise or len(roots) > _MOST_ROOTS)
        )
        self.roots = roots if self._is_exact else []

    def less_inflows(self, t: Symbol, x: State, params: Mapping[str, Symbol]) -> State:
        """This step includes each root's drift at zero, so the flow of the drift must not."""
        return [
            -self._inflow(i, t, x, params) if i in self.roots else t.lift(0) for i in range(len(x))
        ]

    def _inflow(self, i: int, t: Symbol, x: State, params: Mapping[str, Symbol]) -> Any:
        slope = self._system.equations.drift.emit(t, _with(x, {i: t.lift(0)}), params)[i]
        return ((slope > 0) & (slope < np.inf)).select(slope, 0)

    def __call__(self, t: Symbol, x: State) -> State:
        if self._is_exact:
            return self._exact(t, x)
        if not self._stratonovich:
            return self._platen(t, x)
        return self._half_correction(t, self._platen(t, self._half_correction(t, x)))

    def _exact(self, t: Symbol, x: State) -> State:
        system = self._system
        ones = {i: t.lift(1) for i, p in self._exponents.items() if p != ADDITIVE}
        channels, result = system.channels(t, _with(x, ones)), list(x)
        for i, drivers in self._driven.items():
            terms = [(channels[j].gains.get(i, 0), *system.increment(j)) for j in drivers]
            kick: Any = sum((gain * weight) * draw for gain, weight, draw in terms)
            variance: Any = sum((gain * weight) ** 2 for gain, weight, _ in terms)
            if self._exponents[i] == ADDITIVE:
                result[i] = x[i] + kick
            elif self._exponents[i] == PROPORTIONAL:
                result[i] = x[i] * np.exp(kick if self._stratonovich else kick - variance / 2)
            else:
                result[i] = self._root(i, t, x, kick, variance)
        return result

    def _root(self, i: int, t: Symbol, x: State, kick: Any, variance: Any) -> Any:
        system, h = self._system, self._system.step.length
        inflow = self._inflow(i, system.inside_step(t), x, system.params.at(t))
        normal = (variance > 0).select(kick / np.sqrt(variance), 0)
        exact = square_root_step(system, f"root/{i}", x[i], inflow, variance / h, normal)
        # Only the drift can take it below zero, and there the function says what the gain is.
        channels, euler = system.channels(t, x), x[i] + inflow * h
        for j in self._driven[i]:
            weight, draw = system.increment(j)
            euler = euler + (channels[j].gains.get(i, 0) * weight) * draw
        return (x[i] >= 0).select(exact, euler)

    def _half_correction(self, t: Symbol, x: State) -> State:
        """The drift by which Stratonovich's equation exceeds Ito's, by the midpoint rule."""
        system = self._system

        def slopes(y: State) -> State:
            derivatives, total = self_derivatives(system, t, y), [t.lift(0)] * len(y)
            for j in self._channels:
                for i, derivative in derivatives.get((j, j), {}).items():
                    total[i] = total[i] + (system.noises[j]._variance / 2) * derivative
            return total

        h = system.step.length
        return advance(x, h / 2, slopes(advance(x, h / 4, slopes(x))))

    def _platen(self, t: Symbol, x: State) -> State:
        """Platen's explicit scheme (Kloeden and Platen 1992, section 15.1), without a drift."""
        system, result = self._system, list(x)
        channels = system.channels(t, x)
        increments = {j: system.increment(j) for j in self._channels if channels[j].gains}
        for j, (weight, draw) in increments.items():
            for i, gain in channels[j].gains.items():
                result[i] = result[i] + (gain * weight) * draw
        for group, affected in self._groups(t, x, list(increments)):
            moves = {i: g * increments[r][0] for r in group for i, g in channels[r].gains.items()}
            above = system.channels(t, _with(x, {i: x[i] + move for i, move in moves.items()}))
            below = system.channels(t, _with(x, {i: x[i] - move for i, move in moves.items()}))
            for j, r in affected:
                weight, draw = increments[j]
                area = draw * increments[r][1] + (-1 if j == r else self._area(r, j))
                for i, gain in channels[j].gains.items():
                    up, down = above[j].gains.get(i, 0), below[j].gains.get(i, 0)
                    if getattr(up, "number", None) != gain.number:
                        terms = (up + down - 2 * gain) * draw + (up - down) * area
                        result[i] = result[i] + (weight / 4) * terms
        for i in held_at_zero(system, self._channels):
            result[i] = (x[i] >= 0).select(np.maximum(result[i], 0), result[i])
        return result

    def _groups(
        self, t: Symbol, x: State, channels: list[int]
    ) -> list[tuple[list[int], list[tuple[int, int]]]]:
        """Channels that can move the state together, each group with its pairs (j, r).

        In such a pair, channel r changes the gains of channel j.
        """
        system = self._system
        if system.diffusion_is_traced:
            pairs = [(j, r) for r, j in self_derivatives(system, t, x) if {r, j} <= set(channels)]
        else:
            pairs = [(j, r) for r in channels for j in channels]
        movers = sorted({r for _, r in pairs})
        moved = [i for i, drivers in self._driven.items() for j in drivers if j in movers]
        if all(j == r for j, r in pairs) and len(set(moved)) == len(moved):
            return [(movers, pairs)]
        return [([r], [pair for pair in pairs if pair[1] == r]) for r in movers]

    def _area(self, r: int, j: int) -> Any:
        """A random sign stands in for twice Levy's area between two channels."""
        signs = [np.sign(self._system.draws(Uniform(-1, 1), f"sign/{k}")[0]) for k in (r, j)]
        return signs[0] * signs[1] * (1 if r < j else -1)


def _with(x: State, changed: Mapping[int, Symbol]) -> list[Symbol]:
    return [changed.get(i, state) for i, state in enumerate(x)]
