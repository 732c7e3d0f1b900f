"""Legs without Brownian noise. The integrator takes each, and ends it where an event is due."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._compiler.program import Step
from ..._compiler.symbols import Symbol
from ..._model.noise import Jumps, Levy
from ..._model.parameter_kinds import Span
from ..._model.piece import Piece
from ..._model.system import State
from ..adaptive import SMALLEST_SIZE, Pairs, integrate
from ..base import ErrorLimit, Tolerance, select
from ..course import Course, Watch
from ..margins import margins
from ..tracking import Tracker
from .firing import Firing, poisoned
from .progress import CHANGED_BY_LEGS, KEPT, Progress
from .triggers import any_of, unless


class SmoothLegs:
    results = ("state", *KEPT)

    def __init__(
        self,
        firing: Firing,
        tolerance: Tolerance,
        pairs: Pairs | None,
        start: Progress | None = None,
    ) -> None:
        """With the `start` of a step that was taken otherwise, the loop takes that step again."""
        self._start = start
        self._firing, self._triggers, self._pairs = firing, firing.triggers, pairs
        system = firing.system
        self._system = replace(system, equations=system.equations.without(Jumps, Levy))
        least = SMALLEST_SIZE * tolerance.rtol
        absolute = [
            size.lift(tolerance.atol or least * size) for size in tolerance.state_sizes(system)
        ]
        hazard = [system.binding.constant(tolerance.rtol)] * self._triggers.rates_drift
        self._limit = ErrorLimit(tolerance.rtol, absolute + hazard)

    def piece(self, now: Progress, until: Any) -> Piece:
        step = Step(now.time, until - now.time, until)
        return Piece.of(self._system, step, now.state, now.rounds, exact=True)

    def arrived(self, now: Progress) -> Progress:
        if self._start is None:
            return now
        is_later, again = now.rounds, dict[str, Any]()
        for name in ("time", "state", *CHANGED_BY_LEGS):
            own, first = getattr(now, name), getattr(self._start, name)
            is_list = isinstance(own, list)
            again[name] = select(is_later, own, first) if is_list else is_later.select(own, first)
        return now._replace(**again)

    def at_exit(self, now: Progress) -> Progress:
        return now._replace(state=poisoned(now.state, now.is_lost))

    def next_leg(self, now: Progress) -> Progress:
        firing, triggers, t, end = self._firing, self._triggers, now.time, self._system.step.end
        here = self.piece(now, t)
        rates = triggers.rates(here.inside_step(t), now.state, here.params.at(t))
        now = firing.with_checked_rates(now, rates)
        until = any_of(now.is_pending, now.is_stopped).select(t, firing.next_time(now))
        found, is_due, hazard = t.lift(0), t.lift(0), now.hazard
        if is_steady := bool(rates) and not triggers.rates_drift:
            total: Any = sum(rates)
            hazard = now.hazard - total * (until - t)
            is_due, soonest = hazard <= 0, t + now.hazard / total
            # Rounding may put it past the end, which only the integrator would mind.
            until = is_due.select(
                soonest if triggers.only_rates else np.minimum(soonest, until), until
            )
        if triggers.is_still:
            now = now._replace(state=self._risen(here, now.state, until - t))
        else:
            now, found = self._followed(now, until)
            until, hazard = (
                now.time,
                now.hazard - total * (now.time - t) if is_steady else now.hazard,
            )
            is_due = hazard <= 0 if triggers.rates_drift else unless(found, is_due)
        sinks = firing.sinks(now, until, now.state, here.params.at(until)).values()
        kicks = [now.kick_time <= end] * bool(triggers.stable_channels)
        busy = any_of(is_due, found, firing.is_due_by_end(now), *kicks, now.is_pending, *sinks)
        return now._replace(
            time=until, hazard=hazard, rate_is_due=is_due, is_located=found, is_busy=busy
        )

    def _risen(self, here: Piece, x: State, length: Any) -> list[Symbol]:
        slopes, moving = here.drift(here.step.start, x), self._triggers.moving_states
        return here.confined(
            [y + length * slopes[i] if i in moving else y for i, y in enumerate(x)]
        )

    def _followed(self, now: Progress, until: Any) -> tuple[Progress, Symbol]:
        """And whether the leg ends early, since something has turned."""
        triggers, piece, count = self._triggers, self.piece(now, until), len(now.state)
        watch = self._watch(now, piece)
        course = Course(piece, Span(*piece.step), self._limit, watch=watch)
        y = [*now.state, *[now.hazard] * triggers.rates_drift]
        y, stops = integrate(course, y, unless(now.is_lost, until > now.time), self._pairs)
        x = [y[i] if i in triggers.moving_states else now.state[i] for i in range(count)]
        found, time = (stops[0].happens, stops[0].time) if stops else (until.lift(0), until)
        hazard = y[count] if triggers.rates_drift else now.hazard
        # The integrator counts from the leg's start, and so resolves less than a rounding of t.
        time = found.select(np.minimum(time + piece.grid.instant / 8, until), until)
        x = piece.confined(x)
        tracker = Tracker(self.piece(now, time), x, x)
        for i in triggers.tracked:
            x[i] = tracker.updated(i)
        return now._replace(time=time, state=x, hazard=hazard), found

    def _watch(self, now: Progress, piece: Piece) -> Watch | None:
        system, triggers = self._system, self._triggers
        conditions = list(triggers.watched_conditions.values())
        if not (conditions or triggers.rates_drift):
            return None
        count, turns = len(system.states), self._firing.turns

        def slopes(t: Symbol, x: State, params: Mapping[str, Symbol]) -> list[Symbol]:
            return [-triggers.total_rate(t, x, params)] if triggers.rates_drift else []

        def stop(t: Symbol, y: State, params: Mapping[str, Symbol], fixed: State) -> list[Symbol]:
            x, hazards, (heeds, *levels), held = (
                y[:count],
                y[count:],
                fixed[: 1 + len(turns)],
                fixed[1 + len(turns) :],
            )
            turned = [
                (system.holds(condition, t, x, params) > 0) != was
                for condition, was in zip(conditions, [*held, 0], strict=False)
            ]
            distances = [
                d for f in filter(None, map(margins, conditions)) for d in f.emit(t, x, params)
            ]
            for turn, level in zip(turns, levels, strict=True):
                place = turn.at(t, x, params)
                turned.append(heeds.select(abs(turn.level(place) - level) > 0, 0))
                distances += [heeds.select(margin, 1) for margin in turn.margins(place, level)]
            return [any_of(*turned, *(hazard <= 0 for hazard in hazards)), *distances, *hazards]

        rates = [rule.rate for rule in triggers.rules if rule.rate and triggers.rates_drift]
        held = [now.held[k] for k in triggers.watched]
        here = piece.inside_step(now.time), now.state, piece.params.at(now.time)
        levels = [1.0 * turn.level(turn.at(*here)) for turn in turns]
        heeds = self._firing.heeds_turns(now) if turns else now.time.lift(0)
        return Watch(
            [*conditions, *rates], [heeds, *levels, *held], slopes, stop, int(triggers.rates_drift)
        )
