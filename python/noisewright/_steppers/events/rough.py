"""Legs that are steps of the run's own method, and are looked into afterwards.

The legs of a step share out its Brownian increments, by the bridge. So a state that no action
touches gets the noise that it would have had, and runs at two steps stay on the same noise.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._compiler.frontend.traced import Traced
from ..._compiler.program import Step
from ..._compiler.symbols import Symbol
from ..._inputs.distributions import Normal
from ..._model.noise import Jumps, Levy
from ..._model.parameter_kinds import Span
from ..._model.piece import Piece
from ..._model.system import State, System
from ..base import Stepper, Tolerance, select
from ..crossings import OVERSHOOT, Crossing, Found
from ..jumps import kicked
from ..margins import comparisons, sides
from ..reflection import reflected
from .firing import Firing
from .progress import Progress
from .rebounds import slopes_of
from .triggers import any_of, unless

# In parts of the step: the shortest leg that is searched for a graze, and the shortest that a
# method is given.
_FINEST, _SHORTEST = 2.0**-24, 2.0**-60


class RoughLegs:
    def __init__(self, firing: Firing, stepper: Stepper, tolerance: Tolerance) -> None:
        self._firing, self._triggers = firing, firing.triggers
        self._stepper, self._tolerance = stepper, tolerance
        system, triggers = firing.system, firing.triggers
        self._system = replace(system, equations=system.equations.without(Jumps, Levy))
        self._channels = triggers.brownian_channels
        self._conditions: dict[int | None, Any] = {
            k: triggers.conditions[k] for k in triggers.watched
        }
        if triggers.watched_stop:
            self._conditions[None] = triggers.watched_stop
        self._moving = sorted(triggers.moving_states)
        self._bounded = [i for i in self._moving if i in system.equations.bounds]

    def first_leg(self, now: Progress, system: System, free: State) -> Progress:
        """The whole step, which the method has taken in this system."""
        firing, (start, length, end) = self._firing, system.step
        moves = [length.apply("sqrt") * system.increment(j)[1] for j in self._channels]
        now = self._judged(system, now._replace(moves=moves, rest=moves), free)
        passes = now._replace(kick_time=start.lift(math.inf))
        is_void = (
            firing.next_time(passes) < end if firing.next_time(passes).number != end.number else 0
        )
        is_void = start.lift(is_void)
        if not (stable := self._triggers.stable_channels):
            return now._replace(is_void=is_void, is_calm=unless(is_void, now.is_calm))
        # The drift could carry a jump back over a limit before the step ends.
        sizes = {j: system.increment(j)[1] for j in stable}
        x, params = (
            kicked(now.state, system.channels(start, now.state), sizes),
            system.params.at(start),
        )
        busy = any_of(is_void, *self._turned(now, start, x, params))
        return now._replace(
            is_void=start.lift(1), is_calm=unless(busy, now.is_calm), kick_time=start + length / 2
        )

    def piece(self, now: Progress, until: Any) -> Piece:
        whole, grid = self._system.step, self._system.grid
        length: Any = np.maximum(until - now.time, _SHORTEST * whole.length)
        number = (whole.start - grid.start) / (grid.end - grid.start) + now.rounds
        moves = dict(zip(self._channels, now.moves, strict=True))
        return Piece.of(self._system, Step(now.time, length, until), now.state, number, moves)

    def next_leg(self, now: Progress) -> Progress:
        firing, triggers, t, end = self._firing, self._triggers, now.time, self._system.step.end
        until = firing.next_time(now)
        if triggers.rated and not triggers.rates_drift:
            rate = triggers.total_rate(t, now.state, self.piece(now, t).params.at(t))
            now = now._replace(rate_time=(rate > 0).select(t + now.hazard / rate, math.inf))
        for limit in [now.rate_time] * bool(triggers.rated) + [now.reach] * self._may_graze:
            until = (limit < until).select(limit, until)
        is_whole = until.number == end.number
        until = any_of(now.is_pending, now.is_stopped).select(t, until)
        moves, number = now.rest, self.piece(now, until).number
        if not is_whole:
            share = (until < end).select((until - t) / (end - t), 1)
            spread = np.sqrt(np.maximum((until - t) * (1 - share), 0))
            moves = [
                share * rest
                + spread * self._system.numbered_draw(Normal(), f"pieces/bridge/{j}", number)
                for j, rest in zip(self._channels, now.rest, strict=True)
            ]
        now = now._replace(moves=[(until > t).select(move, 0) for move in moves], is_void=t.lift(0))
        piece = self.piece(now, until)
        free = select(until > t, self._stepper.step(piece, self._tolerance).state, now.state)
        now = self._judged(piece, now, free)
        return now._replace(is_calm=unless(any_of(until < end, now.is_pending), now.is_calm))

    def end_of(self, now: Progress, *, free: bool = False) -> list[Symbol]:
        """The state at the end of the leg."""
        changed = dict(zip(self._moving, now.free, strict=True))
        changed.update(() if free else zip(self._bounded, now.landed, strict=True))
        return [changed.get(i, x) for i, x in enumerate(now.state)]

    def finished(self, now: Progress) -> Progress:
        """After a calm leg."""
        end = self._system.step.end
        hazard = now.hazard - now.spent if self._triggers.rated else now.hazard
        now = now._replace(time=end, state=self.end_of(now), hazard=hazard)
        params = self._system.params.at(end, from_left=True)
        return self._firing.rearmed(now, params, self._triggers.watched)

    def arrived(self, now: Progress) -> Progress:
        """At the leg's first event, or at its end; or still at its start, to take it shorter."""
        triggers, t, piece = self._triggers, now.time, self.piece(now, now.until)
        length, never = now.until - t, t.lift(math.inf)
        first, reach = Found.nothing(self.end_of(now), len(piece.noises)), never
        chances = iter(now.chances)
        for is_armed, crossing in self._crossings(piece, now):
            matters = (length > 0).select(is_armed, 0)
            if crossing.is_rough:
                first = crossing.look(next(chances), first, matters)
            else:
                first = _on_parabola(crossing, first, matters)
                grazes, fraction = self._graze(crossing)
                reach = grazes.select(np.minimum(reach, t + fraction * length), reach)
        rate_time, refused = never, any_of(now.is_void, reach < never)
        if triggers.rated:
            overdue = unless(
                any_of(now.is_void, now.rate_time <= now.until), now.spent >= now.hazard
            )
            rate_time = overdue.select(t + self._wait(piece, now), never)
            refused = any_of(refused, overdue)
        fraction = unless(refused, first.happens.select(first.fraction, 1))
        time = (fraction < 1).select(np.minimum(t + fraction * length, now.until), now.until)
        x = select(refused, now.state, piece.confined(first.state))
        x = [y if i in triggers.moving_states else now.state[i] for i, y in enumerate(x)]
        rest = [
            left - unless(refused, fraction * move + first.detours[j])
            for j, left, move in zip(self._channels, now.rest, now.moves, strict=True)
        ]
        hazard = now.hazard
        if triggers.rated:
            ends = self._rate(piece, t, now.state) + self._rate(piece, time, x)
            hazard = hazard - ends * (time - t) / 2
        return now._replace(
            time=time,
            state=x,
            rest=rest,
            hazard=hazard,
            reach=reach,
            rate_time=rate_time,
            rate_is_due=unless(refused, now.rate_time <= time),
            is_located=unless(refused, first.happens),
        )

    def _judged(self, system: System, now: Progress, free: State) -> Progress:
        """With the leg that is the system's step, and whether it is calm."""
        firing, triggers, (start, length, end) = self._firing, self._triggers, system.step
        landed = reflected(system, free, mirrors=self._tolerance.mirrors)
        now = now._replace(
            until=end,
            free=[free[i] for i in self._moving],
            landed=[
                (end > start).select(landed[i], now.state[i])
                if isinstance(system, Piece)
                else landed[i]
                for i in self._bounded
            ],
        )
        x, params = self.end_of(now), system.params.at(end, from_left=True)
        busy = [*self._turned(now, end, x, params), *firing.sinks(now, end, x, params).values()]
        chances = []
        for is_armed, crossing in self._crossings(system, now):
            if crossing.is_rough:
                chances.append(crossing.draw_chance())
                busy.append(is_armed.select(crossing.is_near(chances[-1]), 0))
            else:
                busy += [is_armed.select(crossing.crosses, 0), self._graze(crossing)[0]]
        spent = start.lift(0)
        if triggers.rated:
            rates = triggers.rates(system.inside_step(start), now.state, system.params.at(start))
            now = firing.with_checked_rates(now, rates)
            spent = length * self._mean_rate(system, now.state, x)
            busy += [spent >= now.hazard, now.rate_time <= end]
        is_busy = any_of(start.lift(0), *busy)
        if isinstance(system, Piece):  # an empty leg has nothing in it, unless a rate is due
            is_busy = (end > start).select(is_busy, now.rate_time <= end if triggers.rated else 0)
        return now._replace(chances=chances, spent=spent, is_calm=unless(is_busy, 1))

    def _turned(self, now: Progress, t: Symbol, x: State, params: Any) -> list[Symbol]:
        return [
            unless(t.lift(0) if k is None else now.held[k], self._system.holds(f, t, x, params) > 0)
            for k, f in self._conditions.items()
        ]

    def _crossings(self, system: System, now: Progress) -> list[tuple[Symbol, Crossing]]:
        """Each with whether its event is armed."""
        end = self.end_of(now, free=True)
        found = [
            (
                end[0].lift(1) if k is None else now.held[k] == 0,
                Crossing(system, f, number, f"events/{k}/crossing/{place}", end),
            )
            for k, f in self._conditions.items()
            for place, number in enumerate(comparisons(f))
            if isinstance(f, Traced)
        ]
        return [pair for pair in found if self._triggers.moves(pair[1].margin)]

    @property
    def _may_graze(self) -> bool:
        rough = {("x", i) for i in self._system.equations.brownian_states}
        return any(
            not (margin := f.giving([left - right])).degree_in(rough)
            and self._triggers.moves(margin)
            for f in self._conditions.values()
            for left, right in (sides(f, number) for number in comparisons(f))
        )

    def _graze(self, crossing: Crossing) -> tuple[Any, Any]:
        """Whether the margin's parabola passes zero and returns; and where it is beyond."""
        first, slope, bend = _parabola(crossing)
        turns = (
            (slope * crossing.after < 0)
            & (bend * crossing.after > 0)
            & (abs(slope) < 2 * abs(bend))
        )
        is_long = crossing.system.step.length > _FINEST * self._system.step.length
        grazes = turns & (slope * slope > 4 * bend * first) & ~crossing.crosses & is_long
        return grazes, np.minimum(-slope / (2 * bend), 0.75)

    def _rate(self, system: System, t: Symbol, x: State, *, from_left: bool = False) -> Any:
        return self._triggers.total_rate(system.inside_step(t), x, system.params.at(t, from_left))

    def _mean_rate(self, system: System, early: State, late: State) -> Any:
        """By the trapezoidal rule, or for a method of higher order by Simpson's."""
        start, length, end = system.step
        first = self._rate(system, start, early)
        if not self._triggers.rates_drift:
            return first
        ends = first + self._rate(system, end, late, from_left=True)
        if self._channels or self._triggers.stable_channels or self._stepper.order <= 2:
            return ends / 2
        slopes = system.drift(start, early), system.drift(end, late, from_left=True)
        middle = [
            (a + b) / 2 + length / 8 * (k - m)
            for a, b, k, m in zip(early, late, *slopes, strict=True)
        ]
        return (ends + 4 * self._rate(system, start + length / 2, middle)) / 6

    def _wait(self, piece: Piece, now: Progress) -> Any:
        """Until the hazard is spent, at a rate that changes steadily over the leg."""
        first, length = self._rate(piece, now.time, now.state), piece.step.length
        rise = 2 * (now.spent / length - first) / length
        wait = 2 * now.hazard / (first + np.sqrt(np.maximum(first**2 + 2 * rise * now.hazard, 0)))
        return (wait > 0).select(np.minimum(wait, now.until - now.time), 0)


def _parabola(crossing: Crossing) -> tuple[Any, Any, Any]:
    """Of a smooth margin, in parts of the leg: its coefficients, from the lowest."""
    system, x, t = crossing.system, crossing.ends[0], crossing.system.step.start
    (slope,) = slopes_of(crossing.margin, t, x, system.params.at(t), _drift_at_start(system))
    slope = slope * system.step.length
    return crossing.before, slope, crossing.after - crossing.before - slope


def _drift_at_start(system: System) -> State:
    return system.resting(system.states, system.drift(system.step.start, system.states))


def _on_parabola(crossing: Crossing, first: Found, matters: Symbol) -> Found:
    """The states in the margin follow their parabolas too, and the others their chords."""
    system, (early, late), span = crossing.system, crossing.ends, Span(*crossing.system.step)
    start, slope, bend = _parabola(crossing)
    side = crossing.held.select(-1, 1)  # of the margin's start
    start, slope, bend = side * start + OVERSHOOT * crossing.size, side * slope, side * bend
    root = np.sqrt(np.maximum(slope * slope - 4 * bend * start, 0))
    fraction = (slope < 0).select(2 * start / (root - slope), (root + slope) / (-2 * bend))
    fraction = ((fraction >= 0) & (fraction < 1)).select(fraction + OVERSHOOT, 1)
    t, params = (
        span.start + fraction * span.length,
        system.params.within(span, fraction * span.length),
    )
    x, drift = [], _drift_at_start(system)
    inside = crossing.margin.emit_jacobian(t, early, params)[0]
    for i, (a, b) in enumerate(zip(early, late, strict=True)):
        bulge = (1 - fraction) * (b - a - span.length * drift[i]) if i in inside else 0
        x.append(
            a if a.number == b.number else (fraction < 1).select(a + fraction * (b - a - bulge), b)
        )
    found = Found(
        matters.select(crossing.crosses, 0), fraction, x, [t.lift(0)] * len(first.detours)
    )
    return crossing.if_earlier(found, t, params, first)
