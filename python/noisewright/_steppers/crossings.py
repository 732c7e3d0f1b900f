"""Stops between the ends of a step, under noise.

Between two ends on the same side, at a and b deviations of a step from zero, a Brownian margin
touches zero with the chance exp(-2 a b). The
time of the first touch has an inverse Gaussian law, after a change of variable.
"""

import math
from collections.abc import Mapping
from functools import partial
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
from .margins import comparisons

# A path is looked at closely if it would touch under this many times the variance at its ends.
_VARIANCE_MARGIN = 2
_NEWTON_STEPS = 4
# A stop lies this far past the limit, relatively, so that the condition holds there.
_OVERSHOOT = 2.0**-46


class _Found(NamedTuple):
    happens: Symbol
    fraction: Symbol  # of the step
    state: list[Symbol]


def first_crossing(system: System, end_state: State) -> list[Stop]:
    step = system.step
    first = _Found(step.start.lift(0), step.start.lift(math.inf), list(end_state))
    for place, number in enumerate(comparisons(system)):
        first = _Crossing(system, number, f"crossing/{place}", end_state).earlier_of(first)
    if first.happens.known == 0:
        return []
    time = np.minimum(step.start + first.fraction * step.length, step.end)
    return [Stop(first.happens, time, first.state)]


class _Crossing:
    def __init__(self, system: System, number: int, name: str, end_state: State) -> None:
        stop = system.equations.stop
        assert isinstance(stop, Traced)
        self._system, self._stop, self._number, self._name = system, stop, number, name
        self._ends = system.states, end_state
        left, right = (Symbol(stop.graph, arg) for arg in stop.graph.nodes[number].args)
        self._margin = stop.giving([left - right])
        self._parts = stop.giving(
            [Symbol(stop.graph, number), left - right, abs(left) + abs(right)]
        )

    def earlier_of(self, first: _Found) -> _Found:
        system, step = self._system, self._system.step
        places = [
            (t, x, system.params.at(t))
            for t, x in zip((step.start, step.end), self._ends, strict=True)
        ]
        (held, before, _), (holds, after, _) = (self._parts.emit(*place) for place in places)
        if before.number == after.number:
            return first
        crosses = enter = held != holds
        channels = [system.channels(t, x, from_left=t is step.end) for t, x, _ in places]
        variances = [
            _variance(self._margin.emit_jacobian(*place)[0], gains)
            for place, gains in zip(places, channels, strict=True)
        ]
        chance = None
        if any(isinstance(variance, Symbol) for variance in variances):
            # A paired step takes the draw of its half that is nearer to the limit.
            draws = system.draws(Exponential(), self._name)
            chance = (abs(before) < abs(after)).select(draws[0], draws[-1])
            lifted: list[Any] = [before.lift(variance) for variance in variances]
            largest = np.maximum(*lifted) * (_VARIANCE_MARGIN * step.length)
            enter = crosses | (2 * before * after < chance * largest)
        look = partial(self._look, held, crosses, (before, after), variances, channels, chance)
        return _Found(**vars(repeat(enter, first, look, _Found._fields)))

    def _look(
        self,
        held: Symbol,
        crosses: Symbol,
        margins: tuple[Symbol, Symbol],
        variances: list[Any],
        channels: list[list[Channel]],
        chance: Symbol | None,
        first: _Found,
    ) -> tuple[Symbol, _Found]:
        system, h = self._system, self._system.step.length
        # Through a value that the loop carries, so that only paths which enter do the work.
        a, b = (_tied(first, abs(margin)) for margin in margins)
        fraction, touches = (a + b > 0).select(a / (a + b), 0), crosses
        if chance is not None:
            t, x, params = self._on_limit(fraction, held, channels[0])
            gradient = self._margin.emit_jacobian(t, x, params)[0]
            there = system.channels_under(t, x, lambda: params)
            # At a kink in the margin, an end has no gradient of its own.
            at_ends = [
                (h.lift(own) > 0).select(own, _variance(gradient, gains))
                for own, gains in zip(variances, channels, strict=True)
            ]
            deviations = [np.sqrt(h * v) for v in (*at_ends, _variance(gradient, there))]
            a, b = 2 * a / (deviations[0] + deviations[2]), 2 * b / (deviations[1] + deviations[2])
            touches = crosses | (2 * a * b < chance)
            sampled = self._first_touch(a, b, _tied(first, chance))
            fraction = (sampled >= 0).select(sampled, fraction)
        t, x, params = self._on_limit(fraction, held, channels[0] if chance is not None else [])
        stops = self._stop.emit(t, x, params, {self._number: held == 0})[0]
        wins = touches & stops.as_boolean() & (fraction < first.fraction)
        found = _Found(
            wins.select(1, first.happens),
            wins.select(fraction, first.fraction),
            select(wins, x, first.state),
        )
        return h.lift(1), found

    def _first_touch(self, a: Any, b: Any, number: Symbol) -> Any:
        """As a part of the step. The variate is by Michael, Schucany and Haas's (1976) method."""
        z = self._system.numbered_draw(Normal(), f"{self._name}/normal", number)
        u = self._system.numbered_draw(Uniform(), f"{self._name}/uniform", number)
        # The two roots, as (1 - fraction) / fraction, in a form that survives b = 0.
        larger = ((abs(z) + np.sqrt(z * z + 4 * a * b)) / (2 * a)) ** 2
        ratio = b / a
        return 1 / (1 + (u * (larger + ratio) <= larger).select(larger, ratio * ratio / larger))

    def _on_limit(
        self, fraction: Any, held: Symbol, channels: list[Channel]
    ) -> tuple[Symbol, State, Mapping[str, Symbol]]:
        """The time, the state and the parameters of a crossing at this part of the step.

        The state leaves the straight line in the way that the noise would most likely move it.
        """
        system, span = self._system, Span(*self._system.step)
        elapsed = fraction * span.length
        t, params = span.start + elapsed, system.params.within(span, elapsed)
        chord = [b - a for a, b in zip(*self._ends, strict=True)]
        x = line = [a + fraction * move for a, move in zip(self._ends[0], chord, strict=True)]
        for _ in range(1 if self._margin.degree <= 1 else _NEWTON_STEPS):
            gradient = self._margin.emit_jacobian(t, x, params)[0]
            if not gradient:
                return t, line, params
            _, margin, size = self._parts.emit(t, x, params)
            direction = _likeliest_move(gradient, channels) or dict(enumerate(chord))
            slope = sum(g * direction.get(i, 0) for i, g in gradient.items())
            shift = (held.select(_OVERSHOOT, -_OVERSHOOT) * size - margin) / slope
            shift = (abs(shift) < math.inf).select(shift, 0)
            x = [y + shift * direction[i] if i in direction else y for i, y in enumerate(x)]
        return t, x, params


def _tied(first: _Found, value: Symbol) -> Any:
    return (first.fraction >= 0).select(value, math.nan)


def _along(gradient: Gradient, channels: list[Channel]) -> list[tuple[Channel, Any]]:
    """Each Brownian channel that moves the margin, with its gain on it."""
    return [
        (channel, sum(g * channel.gains[i] for i, g in gradient.items() if i in channel.gains))
        for channel in channels
        if channel.noise._is_gaussian and not channel.gains.keys().isdisjoint(gradient)
    ]


def _variance(gradient: Gradient, channels: list[Channel]) -> Any:
    """Of the margin, in a unit of time."""
    return sum(c.noise._variance * gain * gain for c, gain in _along(gradient, channels))


def _likeliest_move(gradient: Gradient, channels: list[Channel]) -> dict[int, Any]:
    move: dict[int, Any] = {}
    for channel, gain in _along(gradient, channels):
        for i, own in channel.gains.items():
            move[i] = move.get(i, 0) + own * (channel.noise._variance * gain)
    return move
