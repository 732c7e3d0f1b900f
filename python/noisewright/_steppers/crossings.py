"""Conditions that turn true between the ends of a step, under noise.

Between two ends on the same side, at a and b deviations of a step from zero, a Brownian margin
touches zero with the chance exp(-2 a b). The
time of the first touch has an inverse Gaussian law, after a change of variable.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._compiler.derivatives import Gradient
from .._compiler.frontend.traced import Traced
from .._compiler.loops import repeat
from .._compiler.symbols import Symbol
from .._inputs.distributions import Exponential, Normal, Uniform
from .._model.parameter_kinds import Span
from .._model.system import Channel, State, System
from .base import Stop, select
from .margins import comparisons, sides

# A path is looked at closely if it would touch under this many times the variance at its ends.
_VARIANCE_MARGIN = 2
_NEWTON_STEPS = 4
# A crossing lies this far past the limit, relatively, so that the condition holds there.
OVERSHOOT = 2.0**-46


class Found(NamedTuple):
    happens: Symbol
    fraction: Symbol  # of the step
    state: list[Symbol]
    # How far each channel's standard Brownian motion then is off its chord, if that is wanted.
    detours: list[Symbol]

    @classmethod
    def nothing(cls, end_state: State, channels: int = 0) -> "Found":
        zero = end_state[0].lift(0)
        return cls(zero, zero.lift(math.inf), list(end_state), [zero] * channels)


def first_crossing(system: System, end_state: State) -> list[Stop]:
    step, stop, first = system.step, system.equations.stop, Found.nothing(end_state)
    for place, number in enumerate(comparisons(stop)):
        assert isinstance(stop, Traced)
        first = Crossing(system, stop, number, f"crossing/{place}", end_state).earlier_of(first)
    if first.happens.known == 0:
        return []
    time = np.minimum(step.start + first.fraction * step.length, step.end)
    return [Stop(first.happens, time, first.state)]


class Crossing:
    """Of one comparison in a condition, over the system's step."""

    def __init__(
        self, system: System, condition: Traced, number: int, name: str, end_state: State
    ) -> None:
        self.system, self._condition, self._number, self._name = system, condition, number, name
        self.ends, step = (system.states, end_state), system.step
        left, right = sides(condition, number)
        self.margin = condition.giving([left - right])
        self._parts = condition.giving(
            [Symbol(condition.graph, number), left - right, abs(left) + abs(right)]
        )
        times = step.start, step.end
        places = [(t, x, system.params.at(t)) for t, x in zip(times, self.ends, strict=True)]
        self.held, self.before, size = self._parts.emit(*places[0])
        self.size = size + _size_of_terms(self.margin.emit_jacobian(*places[0])[0], system.states)
        holds, self.after, _ = self._parts.emit(*places[1])
        self.crosses = self.held != holds
        self._channels = [system.channels(t, x, from_left=t is step.end) for t, x, _ in places]
        self._variances = [
            variance_along(self.margin.emit_jacobian(*place)[0], gains)
            for place, gains in zip(places, self._channels, strict=True)
        ]

    @property
    def moves(self) -> bool:
        return self.before.number != self.after.number

    @property
    def is_rough(self) -> bool:
        return any(isinstance(variance, Symbol) for variance in self._variances)

    def largest_variance(self) -> Any:
        """Of the margin over the step, that a look could find."""
        early, late = (self.before.lift(variance) for variance in self._variances)
        length = self.system.step.length
        if early.number == late.number:
            return early * length
        return np.maximum(early, late) * (_VARIANCE_MARGIN * length)

    def earlier_of(self, first: Found) -> Found:
        if not self.moves:
            return first
        chance, enter = None, self.crosses
        if self.is_rough:
            # A paired step takes the draw of its half that is nearer to the limit.
            draws = self.system.draws(Exponential(), self._name)
            chance = (abs(self.before) < abs(self.after)).select(draws[0], draws[-1])
            enter = enter | (2 * self.before * self.after < chance * self.largest_variance())

        def look(now: Found) -> tuple[Symbol, Found]:
            # Through a value that the loop carries, so that only paths which enter do the work.
            return now.fraction.lift(1), self.look(chance, now, now.fraction >= 0)

        return Found(**vars(repeat(enter, first, look, Found._fields)))

    def look(
        self, chance: Symbol | None, first: Found, matters: Symbol, uniform: Symbol | None = None
    ) -> Found:
        """This crossing, where it `matters` and comes before the `first` so far."""
        system, h, channels = self.system, self.system.step.length, self._channels
        a, b = (matters.select(abs(margin), math.nan) for margin in (self.before, self.after))
        past = np.minimum((a + OVERSHOOT * self.size) / (a + b), 1)
        fraction, touches = (a + b > 0).select(past, 0), self.crosses
        if chance is not None:
            t, x, params, _ = self._on_limit(fraction, channels[0])
            gradient = self.margin.emit_jacobian(t, x, params)[0]
            there = system.channels_under(t, x, lambda: params)
            # At a kink in the margin, an end has no gradient of its own.
            on_limit = h.lift(variance_along(gradient, there))
            at_ends = [
                (h.lift(own) > 0).select(own, variance_along(gradient, gains))
                for own, gains in zip(self._variances, channels, strict=True)
            ]
            # Each distance is in the mean of the deviations at its two ends.
            a, b = (
                distance / np.sqrt(h * v)
                if v.number == on_limit.number
                else 2 * distance / (np.sqrt(h * v) + np.sqrt(h * on_limit))
                for distance, v in zip((a, b), at_ends, strict=True)
            )
            touches = touches | (2 * a * b < chance)
            number, draw = matters.select(chance, math.nan), system.numbered_draw
            if uniform is None:
                uniform = draw(Uniform(), f"{self._name}/uniform", number)
            sampled = first_touch(a, b, draw(Normal(), f"{self._name}/normal", number), uniform)
            fraction = (sampled >= 0).select(sampled, fraction)
        t, x, params, detours = self._on_limit(fraction, channels[0] if chance is not None else [])
        moved = [h.lift(detours.get(j, 0)) for j in range(len(first.detours))]
        found = Found(matters.select(touches, 0), fraction, list(x), moved)
        return self.if_earlier(found, t, params, first)

    def if_earlier(
        self, found: Found, t: Symbol, params: Mapping[str, Symbol], first: Found
    ) -> Found:
        """And if the whole condition holds there."""
        system, x = self.system, found.state
        holds = self._condition.emit(t, x, params, {self._number: self.held == 0})[0]
        wins: Any = found.happens.as_boolean() & holds.as_boolean()
        for i in system.equations.bounds.keys() & self.margin.emit_jacobian(t, x, params)[0]:
            low, high = system.equations.bounds[i]  # a limit may lie beyond, where no path goes
            is_reached = self._parts.emit(t, system.confined(x), params)[0] != self.held
            wins = wins & (is_reached | ((x[i] > low) & (x[i] < high)))
        wins = wins & (found.fraction < first.fraction)
        return Found(
            wins.select(1, first.happens),
            wins.select(found.fraction, first.fraction),
            select(wins, x, first.state),
            select(wins, found.detours, first.detours),
        )

    def _on_limit(
        self, fraction: Any, channels: list[Channel]
    ) -> tuple[Symbol, State, Mapping[str, Symbol], dict[int, Any]]:
        """The time, the state, the parameters and the detours at this part of the step.

        The state leaves the straight line in the way that the noise would most likely move it.
        """
        system, span = self.system, Span(*self.system.step)
        elapsed = fraction * span.length
        t, params = span.start + elapsed, system.params.within(span, elapsed)
        chord = {
            i: b - a
            for i, (a, b) in enumerate(zip(*self.ends, strict=True))
            if a.number != b.number
        }
        x = [a + fraction * chord[i] if i in chord else a for i, a in enumerate(self.ends[0])]
        detours: dict[int, Any] = {}
        for _ in range(1 if self.margin.degree <= 1 else _NEWTON_STEPS):
            gradient = self.margin.emit_jacobian(t, x, params)[0]
            if not gradient:
                break
            _, margin, size = self._parts.emit(t, x, params)
            size = size + _size_of_terms(gradient, x)
            direction = likeliest_move(gradient, channels) or chord
            slope = sum(g * direction.get(i, 0) for i, g in gradient.items())
            shift = (self.held.select(OVERSHOOT, -OVERSHOOT) * size - margin) / slope
            shift = (abs(shift) < math.inf).select(shift, 0)
            x = [y + shift * direction[i] if i in direction else y for i, y in enumerate(x)]
            for j, gain in _along(gradient, channels).items():
                detours[j] = detours.get(j, 0) + shift * (gain * channels[j].noise._variance ** 0.5)
        return t, x, params, detours


def first_touch(a: Any, b: Any, z: Any, u: Any) -> Any:
    """As a part of the step, from a normal and a uniform, by Michael, Schucany and Haas (1976)."""
    # The two roots, as (1 - fraction) / fraction, in a form that survives b = 0.
    larger = ((abs(z) + np.sqrt(z * z + 4 * a * b)) / (2 * a)) ** 2
    ratio = b / a
    return 1 / (1 + (u * (larger + ratio) <= larger).select(larger, ratio * ratio / larger))


def _size_of_terms(gradient: Gradient, x: State) -> Any:
    """A margin is rounded as the states in it are, even where they cancel."""
    return sum(abs(g * x[i]) for i, g in gradient.items())


def _along(gradient: Gradient, channels: list[Channel]) -> dict[int, Any]:
    """For each Brownian channel that moves the margin, its gain on it."""
    return {
        j: sum(g * gains[i] for i, g in gradient.items() if i in gains)
        for j, (noise, gains) in enumerate(channels)
        if noise._is_gaussian and not gains.keys().isdisjoint(gradient)
    }


def variance_along(gradient: Gradient, channels: list[Channel]) -> Any:
    """Of the margin, in a unit of time."""
    gains = _along(gradient, channels)
    return sum(channels[j].noise._variance * gain * gain for j, gain in gains.items())


def likeliest_move(gradient: Gradient, channels: list[Channel]) -> dict[int, Any]:
    move: dict[int, Any] = {}
    for j, gain in _along(gradient, channels).items():
        for i, own in channels[j].gains.items():
            move[i] = move.get(i, 0) + own * (channels[j].noise._variance * gain)
    return move
