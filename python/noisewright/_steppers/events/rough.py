"""Legs that are steps of the run's own method, and are looked into afterwards.

The legs of a step share out its Brownian increments, by the bridge. So a state that no action
touches gets the noise that it would have had, and runs at two steps stay on the same noise.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._compiler.frontend.entry import Compiled
from ..._compiler.program import Step
from ..._compiler.symbols import Symbol
from ..._inputs.distributions import Normal
from ..._model.noise import Jumps, Levy
from ..._model.piece import Piece
from ..._model.system import State, System
from ..base import Stepper, Tolerance, select
from ..budget import budget_after, chance_in
from ..crossings import Crossing, Found
from ..jumps import kicked
from ..reflection import reflected
from ..tracking import Tracker
from .firing import Firing, poisoned
from .limits import graze, on_parabola
from .progress import CHANGED_BY_LEGS, KEPT, Progress
from .triggers import Limit, any_of, unless

# In parts of the step: the shortest leg that is searched for a graze, the longest that may pass a
# turn, and the shortest that a method is given.
_FINEST, _TURNING, _SHORTEST = 2.0**-24, 2.0**-20, 2.0**-60


def _where_used(places: Collection[int], new: list[Any], old: list[Any]) -> list[Any]:
    """What never changes is not carried."""
    return [new[k] if k in places else value for k, value in enumerate(old)]


class RoughLegs:
    results = (
        "state",
        "free",
        "landed",
        *(f"{n}_after" if n in CHANGED_BY_LEGS else n for n in KEPT),
    )

    def __init__(self, firing: Firing, stepper: Stepper, tolerance: Tolerance) -> None:
        self._firing, self._triggers = firing, firing.triggers
        self._stepper, self._tolerance = stepper, tolerance
        system, triggers = firing.system, firing.triggers
        self._system = replace(system, equations=system.equations.without(Jumps, Levy))
        self._channels = triggers.brownian_channels
        self._unit = system.step.length.apply("sqrt")  # of the moves
        self._moving = sorted([*triggers.moving_states, *triggers.tracked])
        self._bounded = [i for i in self._moving if i in system.equations.bounds]

    def first_leg(self, now: Progress, system: System, free: State) -> Progress:
        """The whole step, which the method has taken in this system."""
        firing, (start, length, _) = self._firing, system.step
        moves = [system.increment(j)[1] for j in self._channels]
        now = self._judged(system, now._replace(moves=moves, rest=moves), free)
        is_void, stable = firing.is_due_by_end(now), self._triggers.stable_channels
        now = now._replace(is_void=is_void, is_busy=any_of(is_void, now.is_busy))
        if not stable:
            return now
        # The drift could carry a jump back over a limit before the step ends.
        sizes = {j: system.increment(j)[1] for j in stable}
        x = kicked(now.state, system.channels(start, now.state), sizes)
        turned = self._turned(
            now, start, x, system.params.at(start), self._triggers.watched_conditions
        )
        busy = any_of(now.is_busy, *turned)
        return now._replace(is_void=start.lift(1), is_busy=busy, kick_time=start + length / 2)

    def piece(self, now: Progress, until: Any) -> Piece:
        whole, grid = self._system.step, self._system.grid
        length: Any = np.maximum(until - now.time, _SHORTEST * whole.length)
        number = (whole.start - grid.start) / (grid.end - grid.start) + now.rounds
        moves = {j: self._unit * move for j, move in zip(self._channels, now.moves, strict=True)}
        return Piece.of(self._system, Step(now.time, length, until), now.state, number, moves)

    def next_leg(self, now: Progress) -> Progress:
        firing, triggers, t, end = self._firing, self._triggers, now.time, self._system.step.end
        until = firing.next_time(now)
        if triggers.rated and not triggers.rates_drift:
            rate = triggers.total_rate(t, now.state, self.piece(now, t).params.at(t))
            now = now._replace(rate_time=(rate > 0).select(t + now.hazard / rate, math.inf))
        may_shorten = bool(firing.turns) or not all(limit.is_rough for limit in triggers.limits)
        for limit in [now.rate_time] * bool(triggers.rated) + [now.reach] * may_shorten:
            until = (limit < until).select(limit, until)
        is_whole = until.number == end.number
        until = any_of(now.is_pending, now.is_stopped).select(t, until)
        moves, number = now.rest, self.piece(now, until).number
        if not is_whole:
            share = (until < end).select((until - t) / (end - t), 1)
            spread = np.sqrt(np.maximum((until - t) * (1 - share), 0)) / self._unit
            moves = [
                share * rest
                + spread * self._system.numbered_draw(Normal(), f"pieces/bridge/{j}", number)
                for j, rest in zip(self._channels, now.rest, strict=True)
            ]
        now = now._replace(moves=moves, is_void=t.lift(0))
        piece = self.piece(now, until)
        now = self._judged(piece, now, self._stepper.step(piece, self._tolerance).state)
        due = [now.rate_time <= end] * bool(triggers.rated) + [until < end] * (not is_whole)
        busy = any_of(now.is_busy, now.is_pending, firing.is_due_by_end(now), *due)
        return now._replace(is_busy=busy)

    def at_exit(self, now: Progress) -> Progress:
        if 0 not in self._moving:
            return now._replace(state=poisoned(now.state, now.is_lost))
        name = "landed" if 0 in self._bounded else "free"
        return now._replace(**{name: poisoned(getattr(now, name), now.is_lost)})

    def end_of(self, now: Progress, *, free: bool = False) -> list[Symbol]:
        """The state at the end of the leg."""
        changed = dict(zip(self._moving, now.free, strict=True))
        changed.update(() if free else zip(self._bounded, now.landed, strict=True))
        return [changed.get(i, x) for i, x in enumerate(now.state)]

    def finished(self, now: Progress) -> Progress:
        """After a leg that is not busy."""
        after = {name: getattr(now, f"{name}_after") for name in CHANGED_BY_LEGS}
        return now._replace(state=self.end_of(now), **after)

    def arrived(self, now: Progress) -> Progress:
        """At the leg's first event, or at its end; or still at its start, to take it shorter."""
        triggers, t, piece = self._triggers, now.time, self.piece(now, now.until)
        length, never = now.until - t, t.lift(math.inf)
        first, reach, budgets = self._first_crossing(piece, now)
        refused = now.is_void if self._may_be_void else t.lift(0)
        rate_time, hazard = never, now.hazard
        if triggers.rated:
            is_planned = any_of(refused, now.rate_time <= now.until)
            overdue = unless(is_planned, now.hazard_after <= 0)
            rate_time = overdue.select(t + self._wait(piece, now), never)
            refused = any_of(refused, overdue)
        refused = any_of(refused, reach < never)
        fraction = unless(refused, first.happens.select(first.fraction, 1))
        time = (fraction < 1).select(np.minimum(t + fraction * length, now.until), now.until)
        reached = select(refused, now.state, piece.confined(first.state))
        x = [reached[i] if i in self._moving else y for i, y in enumerate(now.state)]
        for i in triggers.tracked:  # the leg's extreme may have come after the crossing
            if piece.equations.tracked[i].is_extreme and not triggers.reads(
                triggers.watched_stop, i
            ):
                x[i] = first.happens.select(now.state[i], x[i])
        rest = [
            left - unless(refused, fraction * move + first.detours[j] / self._unit)
            for j, left, move in zip(self._channels, now.rest, now.moves, strict=True)
        ]
        if triggers.rated:
            ends = self._rate(piece, t, now.state) + self._rate(piece, time, x)
            hazard = hazard - ends * (time - t) / 2
        return now._replace(
            time=time,
            state=x,
            rest=rest,
            hazard=hazard,
            budgets=select(refused, now.budgets, budgets),
            reach=reach,
            rate_time=rate_time,
            rate_is_due=unless(refused, now.rate_time <= time),
            is_located=unless(refused, first.happens),
        )

    @property
    def _may_be_void(self) -> bool:
        triggers = self._triggers
        return bool(triggers.alarms or triggers.stable_channels or self._firing.clock.channels)

    def _first_crossing(self, piece: Piece, now: Progress) -> tuple[Found, Any, list[Any]]:
        """And the time that a shorter leg should reach, if any; and fresh budgets."""
        t, length = now.time, now.until - now.time
        first, reach = Found.nothing(self.end_of(now), len(piece.noises)), t.lift(math.inf)
        budgets = list(now.budgets)
        for place, (limit, crossing) in enumerate(self._crossings(piece, now)):
            matters = (length > 0).select(unless(self._held(now, limit.event), 1), 0)
            if limit.is_rough:
                fresh, uniform = piece.numbered_pair(limit.name, piece.number)
                chance = chance_in(now.budgets[place]) if crossing.is_rough else None
                first, budgets[place] = crossing.look(chance, first, matters, uniform), 1 / fresh
            else:
                first = on_parabola(crossing, first, matters)
                grazes, part = self._graze(crossing)
                reach = grazes.select(np.minimum(reach, t + part * length), reach)
        # One leg ends just short of a turn, and a tiny one crosses it.
        tiny = _TURNING * self._system.step.length
        for passes, part in self._turns_passed(piece, now):
            until = t + (part * length > tiny / 2).select(part * length - tiny / 4, tiny / 2)
            reach = passes.select(np.minimum(reach, until), reach)
        return first, reach, budgets

    def _turns_passed(self, system: System, now: Progress) -> list[tuple[Any, Any]]:
        """For each turn, whether the leg should stop short of it, and at what part."""
        (start, length, end), found = system.step, []
        matters = self._firing.heeds_turns(now).select(
            length > _TURNING * self._system.step.length, 0
        )
        for turn in self._firing.turns:
            early = turn.at(system.inside_step(start), now.state, system.params.at(start))
            late = turn.at(
                system.inside_step(end), self.end_of(now), system.params.at(end, from_left=True)
            )
            passes = matters.select(abs(1.0 * turn.level(late) - 1.0 * turn.level(early)) > 0, 0)
            found.append((passes, turn.first_between(early, late)))
        return found

    def _judged(self, system: System, now: Progress, free: State) -> Progress:
        """With the leg that is the system's step, and whether it is busy."""
        firing, triggers, (start, length, end) = self._firing, self._triggers, system.step
        is_real = end > start if isinstance(system, Piece) else start.lift(1)
        landed = select(
            is_real, reflected(system, free, mirrors=self._tolerance.mirrors), now.state
        )
        free = select(is_real, free, now.state)
        tracker = Tracker(system, free, landed, list(triggers.watched_conditions.values()))
        stable = () if isinstance(system, Piece) else triggers.stable_channels
        for i in triggers.tracked:
            free[i] = is_real.select(tracker.updated(i, stable), now.state[i])
        now = now._replace(
            until=end,
            moves=[is_real.select(move, 0) for move in now.moves],
            free=[free[i] for i in self._moving],
            landed=[landed[i] for i in self._bounded],
        )
        x, params = self.end_of(now), system.params.at(end, from_left=True)
        busy = self._turned(now, end, x, params, self._unsure)
        busy += firing.sinks(now, end, x, params).values()
        busy += [passes for passes, _ in self._turns_passed(system, now)]
        budgets, hazard = list(now.budgets), now.hazard
        for place, (limit, crossing) in enumerate(self._crossings(system, now)):
            held = self._held(now, limit.event)
            if limit.is_rough:
                spent = is_real.select(
                    budget_after(
                        budgets[place], crossing.before, crossing.after, crossing.largest_variance()
                    ),
                    budgets[place],
                )
                budgets[place] = held.select(budgets[place], spent)
                busy.append(budgets[place] < 1)
            else:
                busy += [unless(held, crossing.crosses), self._graze(crossing)[0]]
        if triggers.rated:
            rates = triggers.rates(system.inside_step(start), now.state, system.params.at(start))
            now = firing.with_checked_rates(now, rates)
            hazard = hazard - length * self._mean_rate(system, now.state, x)
            busy.append(hazard <= 0)
        after = firing.rearmed(now._replace(time=end, state=x), params, triggers.watched)
        return now._replace(
            is_busy=is_real.select(any_of(start.lift(0), *busy), 0),
            held_after=_where_used(triggers.conditions, after.held, now.held_after),
            depths_after=_where_used(firing.rebounds, after.depths, now.depths_after),
            budgets_after=budgets,
            hazard_after=hazard if triggers.rated else now.hazard_after,
        )

    @property
    def _unsure(self) -> dict[int | None, Compiled]:
        """The conditions that can turn though no margin passes zero."""
        triggers = self._triggers
        sure = {
            limit.event
            for limit in triggers.limits
            if limit.condition.outputs == [limit.number]
            and not (self._bounded or triggers.system.takes_moving_params(limit.condition))
        }
        return {k: f for k, f in triggers.watched_conditions.items() if k not in sure}

    def _held(self, now: Progress, event: int | None) -> Any:
        return now.time.lift(0) if event is None else now.held[event]

    def _turned(
        self, now: Progress, t: Symbol, x: State, params: Any, which: Mapping[int | None, Compiled]
    ) -> list[Symbol]:
        holds = self._system.holds
        return [unless(self._held(now, k), holds(f, t, x, params) > 0) for k, f in which.items()]

    def _crossings(self, system: System, now: Progress) -> list[tuple[Limit, Crossing]]:
        end = self.end_of(now, free=True)
        return [
            (limit, Crossing(system, limit.condition, limit.number, limit.name, end))
            for limit in self._triggers.limits
        ]

    def _graze(self, crossing: Crossing) -> tuple[Any, Any]:
        grazes, part = graze(crossing)
        is_long = crossing.system.step.length > _FINEST * self._system.step.length
        return is_long.select(grazes, 0), part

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
        rise = 2 * ((now.hazard - now.hazard_after) / length - first) / length
        wait = 2 * now.hazard / (first + np.sqrt(np.maximum(first**2 + 2 * rise * now.hazard, 0)))
        return (wait > 0).select(np.minimum(wait, now.until - now.time), 0)
