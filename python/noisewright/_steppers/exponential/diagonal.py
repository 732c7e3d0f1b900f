"""A linear part in which each state has a rate of its own, under any noise."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._compiler.program import Carried
from ..._compiler.symbols import Symbol
from ..._model.noise import Jumps, Levy
from ..._model.system import State, System
from ..gains import PROPORTIONAL, exponents
from ..jumps import JumpClock
from .coefficients import by_length, sum_of_products
from .propagators import phi_1, scalar_phis


def proportional_states(system: System) -> set[int]:
    """Those whose drift, noise and jumps are all in proportion to them."""
    linear, noises = system.equations.linear_drift, system.noises
    assert linear is not None
    found = exponents(system, range(len(noises)), range(len(system.states)))
    stable = exponents(system, [j for j, noise in enumerate(noises) if _is_stable(noise)], ())
    rest = linear.rest
    return {
        i
        for i, p in found.items()
        if p == PROPORTIONAL and i not in stable and rest.graph.value(rest.outputs[i]) == 0
    }


def _is_stable(noise: object) -> bool:
    return isinstance(noise, Levy) and not noise._is_gaussian


class Diagonal:
    def __init__(self, system: System, rates: Sequence[Any], middle: Symbol) -> None:
        self._system, self._rates = system, [middle.lift(rate) for rate in rates]
        self._proportional = proportional_states(system)
        x = [middle.lift(1) if i in self._proportional else y for i, y in enumerate(system.states)]
        self._channels = system.channels(middle, x)
        self._drivers: list[list[int]] = [[] for _ in x]
        for j, (noise, gains) in enumerate(self._channels):
            for i in () if isinstance(noise, Jumps) else gains:
                self._drivers[i].append(j)

    def predicted(self, forcing: Sequence[State]) -> tuple[State, list[Carried]]:
        """After the step, under a forcing with these Taylor coefficients, and the noise."""
        system = self._system
        result = [
            self._grown(i) if i in self._proportional else self._relaxed(i, [c[i] for c in forcing])
            for i in range(len(self._rates))
        ]
        clock, x, _ = JumpClock.at_step_start(system).advanced(system.step.end, result, self._kick)
        return x, clock.carried()

    def ramp_response(self, rises: State) -> State:
        """What a forcing adds that rises steadily from zero to these."""
        return [
            sum_of_products(rate, [(self._weights(rate, 2)[1], rise)])
            for rate, rise in zip(self._rates, rises, strict=True)
        ]

    def _weights(self, rate: Symbol, count: int) -> list[Symbol]:
        return by_length(
            self._system, lambda h: [h * p for p in scalar_phis(rate * h, count)], [rate]
        )

    def _relaxed(self, i: int, forcing: Sequence[Symbol]) -> Symbol:
        system, rate = self._system, self._rates[i]
        (transition,) = by_length(system, lambda h: [np.exp(rate * h)], [rate])
        pairs: list[tuple[Any, Any]] = [(transition, system.states[i])]
        if any(c.known != 0 for c in forcing):
            pairs += zip(self._weights(rate, len(forcing)), forcing, strict=True)
        for j in self._drivers[i]:
            noise, gain = self._channels[j].noise, self._channels[j].gains[i]
            *weights, shift = by_length(system, partial(self._noise_weights, noise, rate), [rate])
            draws = system.halves(j) if system.binding.paired else [system.increment(j)[1]]
            pairs += [(gain * w, draw) for w, draw in zip(weights, draws, strict=True)]
            pairs.append((gain, shift))
        return sum_of_products(rate, pairs)

    def _noise_weights(self, noise: Any, rate: Any, h: Any) -> list[Any]:
        """Of each draw, and then a shift, that give the law of the noise left at the end."""
        if self._system.binding.paired:
            weight, shift = _surviving(noise, rate, h / 2)
            decay = np.exp(rate * h / 2)
            return [decay * weight, weight, shift if shift.known == 0 else (decay + 1) * shift]
        return list(_surviving(noise, rate, h))

    def _grown(self, i: int) -> Symbol:
        system = self._system
        exponent: Any = self._rates[i] * system.step.length
        terms = [(self._channels[j].gains[i], *system.increment(j)) for j in self._drivers[i]]
        if system.model.calculus == "ito":
            exponent = exponent - sum((gain * weight) ** 2 for gain, weight, _ in terms) / 2
        for gain, weight, draw in terms:
            exponent = exponent + (gain * weight) * draw
        return system.states[i] * np.exp(exponent)  # type: ignore[no-any-return]

    def _kick(self, x: State, time: Symbol, sizes: Mapping[int, Symbol]) -> State:
        """What a jump at this time has become by the end of the step."""
        result, left = list(x), self._system.step.end - time
        for j, size in sizes.items():
            for i, gain in self._channels[j].gains.items():
                rate = self._rates[i]
                decay = 1 if rate.known == 0 else np.exp(rate * left)
                result[i] = result[i] + (gain * size) * (x[i] if i in self._proportional else decay)
        return result


def _surviving(noise: Any, rate: Any, h: Any) -> tuple[Any, Any]:
    """The integral of exp(rate (h - s)) against the noise has the law of weight * draw + shift."""
    z, zero = rate * h, h.lift(0)
    if noise._is_gaussian:
        return np.sqrt(noise._variance * h * phi_1(2 * z)), zero
    weight = phi_1(noise.alpha * z) ** (1 / noise.alpha)
    if noise.alpha != 1 or noise.beta == 0:
        return weight, zero
    # At alpha = 1, scaling a skewed law also moves it.
    return weight, 2 / math.pi * noise.beta * h * (weight * np.log(weight) - np.exp(z) + weight)
