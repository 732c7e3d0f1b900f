"""One instant: all that is due fires, in the order of the model's list."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from ..._compiler.frontend.traced import Traced
from ..._compiler.loops import repeat
from ..._compiler.symbols import Symbol
from ..._model.system import State, System
from ..adaptive import consistent
from ..base import select
from ..jumps import JumpClock, kicked
from ..margins import margins
from ..tracking import seen
from .progress import KEPT, Progress, blank
from .rebounds import Params, Rebound
from .triggers import Triggers, any_of, unless
from .turns import turns_of

# Events pile up if so many rounds, and two more for each event, fall in this part of a step.
_MOST_CROWDED, _CROWDED_PART = 300, 0.01
# Or if a step has had so many rounds, and the rate would give so many events in a run.
_MANY_ROUNDS, _ENDLESS = 2**18, 1e9
# A rate is negative only by rounding if it would take away less than this of an event in a run.
_NEGLIGIBLE = 1e-6


def poisoned(x: State, where: Symbol) -> list[Symbol]:
    """A path is lost once any of its states is not finite."""
    return [where.select(math.nan, x[0]), *x[1:]]


class Firing:
    def __init__(self, system: System) -> None:
        self.system, self.triggers = system, Triggers(system)
        self.rebounds, self.clock = Rebound.of_each(self.triggers), JumpClock.at_step_start(system)
        self.turns = turns_of(self.triggers)
        self._span = system.grid.end - system.grid.start

    def at_start(self, start: State) -> Progress:
        """After the events at the start of the run."""
        system, triggers = replace(self.system, safeguards=None), self.triggers
        t, zero = system.start_time, system.binding.constant(0)
        now, params = blank(triggers, t, start), system.params.at(t)
        held, alarms = list(now.held), list(now.alarms)
        for k, condition in triggers.conditions.items():
            held[k] = system.holds(condition, t, start, params) > 0
        for k in triggers.alarms:
            alarms[k] = triggers.first_alarm(k)
        now = now._replace(held=held, alarms=alarms, hazard=self._rate_draws(zero)[0])
        draws = (system.numbered_pair(f"{limit.name}/first", zero) for limit in triggers.limits)
        now = now._replace(budgets=[1 / uniform for uniform, _ in draws])
        if self.clock.channels:
            now = now._replace(next_jump=t + self.clock.wait(zero))
        counts = {k: (zero, triggers.firings_by(k, t)) for k in triggers.scheduled}
        return self._instant(system, now, counts, triggers.timed, triggers.alarms)

    def at_step_end(self, now: Progress) -> Progress:
        system, triggers = self.system, self.triggers
        start, _, end = system.step
        counts = {
            k: (triggers.firings_by(k, start), triggers.firings_by(k, end))
            for k in triggers.scheduled
        }
        turning = [k for k, f in triggers.conditions.items() if triggers.turns_with_time(f)]
        kept = {name: getattr(now, name) for name in KEPT}
        now = blank(triggers, end, now.state)._replace(**kept)
        now = self._instant(
            system, now, counts, turning, triggers.alarms * triggers.has_shared_times
        )
        for condition in triggers.conditions.values():
            if (fails := system.fails(condition, end, now.state)) is not None:
                now = now._replace(state=poisoned(now.state, fails))
        return now

    def _instant(
        self,
        system: System,
        now: Progress,
        counts: Mapping[int, tuple[Any, Any]],
        turning: list[int],
        alarms: list[int],
    ) -> Progress:
        """At a time that all paths share. `counts` are the firings before it, and up to it."""
        t, params = now.time, system.params.at(now.time)
        latest = t + system.grid.instant
        due = {k: after > before for k, (before, after) in counts.items()}
        turned = [self._holds(k, t, now.state, params) != now.held[k] for k in turning]
        rung = [now.alarms[k] <= latest for k in alarms]
        enter = any_of(t.lift(0), *due.values(), *turned, *rung)
        if enter.known == 0:
            return now

        def one_pass(now: Progress) -> tuple[Symbol, Progress]:
            # Each number is tied to the loop, so that only a firing makes a draw.
            firing = {k: (unless(now.rounds, due[k]), counts[k][1] + now.rounds) for k in due}
            firing |= {k: (now.alarms[k] <= latest, now.rounds) for k in alarms}
            now = self._pass(system, now._replace(time=t), params, firing, timed=True)
            now = self._after_round(now, t.lift(0), is_instant=True)
            done = any_of(unless(now.is_pending, 1), now.is_stopped, now.is_lost)
            return done, now._replace(state=poisoned(now.state, now.is_lost))

        return now._replace(**vars(repeat(enter, now, one_pass, ["state", *KEPT], prunes=True)))

    def within_step(self, piece: System, now: Progress) -> Progress:
        """At each path's own time."""
        triggers, t, params = self.triggers, now.time, piece.params.at(now.time)
        inside = piece.inside_step(t)
        jumps = now.next_jump <= t if self.clock.channels else t.lift(0)
        now = self._after_jumps(piece, now, params, jumps)
        firing: dict[int, tuple[Any, Any]] = {
            k: (self.alarm_within_step(now, k) <= t, 0 * now.rounds) for k in triggers.alarms
        }
        rate_fires = now.rate_is_due if triggers.rated else t.lift(0)
        rate_fires = t.lift(1) if triggers.only_rates else rate_fires
        if triggers.rated:
            number = now.rate_firings + 1
            hazard, pick = self._rate_draws(number)
            rates = triggers.rates(inside, now.state, params)
            limits = list(
                accumulate(np.maximum(r, 0) if triggers.rates_drift else r for r in rates)
            )
            left, pick = rate_fires, pick * limits[-1]
            for k, limit in zip(triggers.rated, limits, strict=True):
                is_last = k == triggers.rated[-1] and not triggers.rates_drift
                firing[k] = left if is_last else (pick <= limit).select(left, 0), number
                left = unless(pick <= limit, left)
            endless = (now.rounds > _MANY_ROUNDS).select(limits[-1] > _ENDLESS / self._span, 0)
            now = now._replace(
                hazard=rate_fires.select(hazard, now.hazard),
                rate_firings=rate_fires.select(number, now.rate_firings),
            )
        now = self._pass(piece, now, params, firing, timed=False)
        if triggers.rated:
            now = self._given_up(now, endless, now.suspect)
        return self._after_round(now, any_of(rate_fires, jumps), is_instant=False)

    def alarm_within_step(self, now: Progress, k: int) -> Any:
        """One at the very end fires in its turn among the events that all paths have there."""
        alarm, end, instant = now.alarms[k], self.system.step.end, self.system.grid.instant
        if self.triggers.has_shared_times:
            return (alarm < end - instant).select(alarm, math.inf)
        return (alarm <= end + instant).select(np.minimum(alarm, end), math.inf)

    def is_due_by_end(self, now: Progress) -> Any:
        """Whether an alarm or a jump is."""
        end, instant = self.system.step.end, self.system.grid.instant
        alarms = (now.alarms[k] for k in self.triggers.alarms)
        is_shared = self.triggers.has_shared_times
        due = [time < end - instant if is_shared else time <= end + instant for time in alarms]
        return any_of(end.lift(0), *due, *[now.next_jump <= end] * bool(self.clock.channels))

    def next_time(self, now: Progress) -> Any:
        """At which something is known to be due, or else the end of the step."""
        times = [self.alarm_within_step(now, k) for k in self.triggers.alarms]
        times += [now.next_jump] * bool(self.clock.channels)
        times += [now.kick_time] * bool(self.triggers.stable_channels)
        first: Any = self.system.step.end
        for time in times:
            first = (time < first).select(time, first)
        return first

    def with_checked_rates(self, now: Progress, rates: list[Symbol]) -> Progress:
        is_passing = any_of(now.is_pending, now.is_stopped)  # no time is spent in such a state
        for k, rate in zip(self.triggers.rated, rates, strict=True):
            is_wrong = any_of(is_passing, rate >= -_NEGLIGIBLE / self._span).select(0, 1)
            now = self._given_up(now, is_wrong, k + 1, rate)
        return now

    def heeds_turns(self, now: Progress) -> Any:
        """A path that slides along one would never get on."""
        return now.crowd < _MOST_CROWDED / 2

    def sinks(self, now: Progress, t: Symbol, x: State, params: Params) -> dict[int, Any]:
        return {
            k: self._holds(k, t, x, params).select(rebound.has_sunk(t, x, params, now.depths[k]), 0)
            for k, rebound in self.rebounds.items()
        }

    def rearmed(self, now: Progress, params: Params, places: list[int]) -> Progress:
        """Each of these conditions that is false may fire again."""
        held, depths = list(now.held), list(now.depths)
        for k in places:
            held[k] = self._holds(k, now.time, now.state, params).select(held[k], 0)
            depths[k] = held[k].select(depths[k], math.inf) if k in self.rebounds else depths[k]
        return now._replace(held=held, depths=depths)

    def _rate_draws(self, number: Symbol) -> tuple[Any, Symbol]:
        """The hazard after this firing, and the uniform that picks its event."""
        wait, pick = self.system.numbered_pair("events/rates", number)
        return wait.apply("log2_unit") * -math.log(2), pick

    def _after_jumps(self, piece: System, now: Progress, params: Params, jumps: Symbol) -> Progress:
        t, x, stable = now.time, now.state, self.triggers.stable_channels
        if not (self.clock.channels or stable):
            return now
        sizes = {j: (now.kick_time <= t).select(self.system.increment(j)[1], 0) for j in stable}
        now = now._replace(kick_time=(now.kick_time <= t).select(math.inf, now.kick_time))
        if self.clock.channels:
            sizes |= {j: jumps.select(size, 0) for j, size in self.clock.sizes(now.jumps).items()}
            later = now.next_jump + self.clock.wait(now.jumps + 1)
            now = now._replace(
                next_jump=jumps.select(later, now.next_jump), jumps=now.jumps + jumps
            )
        x = kicked(
            seen(piece, t, x, params), self.system.channels_under(t, x, lambda: params), sizes
        )
        x = list(consistent(piece, t, piece.confined(x)))
        return now._replace(state=x, is_located=unless(jumps, now.is_located))

    def _holds(self, k: int, t: Symbol, x: State, params: Params) -> Any:
        # A step may end just short of a switch in time.
        t = t + 2 * self.system.grid.instant if k in self.triggers.timed else t
        holds = self.system.holds(self.triggers.conditions[k], t, x, params)
        return holds if isinstance(self.triggers.conditions[k], Traced) else holds > 0

    def _stops(self, t: Symbol, x: State, params: Params) -> Symbol:
        stop = self.system.equations.stop
        return t.lift(0) if stop is None else self.system.holds(stop, t, x, params)

    def _pass(
        self,
        system: System,
        now: Progress,
        params: Params,
        firing: Mapping[int, tuple[Any, Any]],
        *,
        timed: bool,
    ) -> Progress:
        """Once through the list. `firing` says if an event is due, and numbers its draws."""
        triggers, t = self.triggers, now.time
        x = seen(system, t, now.state, params)
        for k, sinks in self.sinks(now, t, x, params).items():
            now = self._given_up(now, sinks, k + 1)
        conditions = [k for k in triggers.conditions if timed or k not in triggers.timed]
        held, firings, alarms, depths = map(list, (now.held, now.firings, now.alarms, now.depths))
        stopped, suspect, fired = self._stops(t, x, params), now.suspect, {}
        # An action must not bring back a path that is lost.
        barred = any_of(stopped, sum(0 * y for y in x) != 0) if triggers.may_revive else stopped
        for k in sorted([*firing, *conditions]):
            if k in conditions:
                holds = self._holds(k, t, x, params)
                fires, number, held[k] = unless(held[k], holds), firings[k], holds
                if triggers.rules[k].event.draws:
                    firings[k] = fires.select(number + 1, number)
            else:
                fires, number = firing[k]
            if k in triggers.alarms:
                alarms[k] = fires.select(math.inf, alarms[k])
            fired[k] = fires = unless(barred, fires)
            before, x = x, self._acted(k, fires, number, t, x, params)
            if k in conditions and (anew := self._is_set_anew(k, number, t, before, params)):
                held[k] = unless(fires.select(anew[0], 0), held[k])
            if system.explains_losses:
                is_nan = fires.select(sum(0 * y for y in x) != 0, 0)
                now = self._given_up(now, is_nan, k + 1, 1)
            suspect = fires.select(k + 1, suspect)
            for j in triggers.seeing(conditions, before, x):
                held[j] = self._holds(j, t, x, params).select(held[j], 0)
        x = seen(system, t, consistent(system, t, x), params)
        for k, rebound in self.rebounds.items():
            depth = now.is_located.select(rebound.depth(system, t, params, now.state, x), math.inf)
            depths[k] = fired[k].select(depth, any_of(*fired.values()).select(math.inf, depths[k]))
        now = now._replace(state=x, held=held, firings=firings, alarms=alarms, depths=depths)
        now = self.rearmed(now, params, conditions)
        pending = [unless(now.held[k], self._holds(k, t, x, params)) for k in conditions]
        return now._replace(
            is_pending=any_of(t.lift(0), *pending),
            is_stopped=any_of(stopped, self._stops(t, x, params)),
            suspect=suspect,
        )

    def _draws(self, k: int, number: Symbol) -> dict[str, Symbol]:
        return {
            name: self.system.numbered_draw(law, f"events/{k}/draws/{name}", number)
            for name, law in self.triggers.rules[k].event.draws.items()
        }

    def _is_set_anew(
        self, k: int, number: Symbol, t: Symbol, x: State, params: Params
    ) -> list[Any]:
        """If the action may draw the way to its limit afresh, as a timer's does: whether it did.

        A wait of zero then ends at once, though the condition was never false.
        """
        action, distances = self.triggers.rules[k].action, margins(self.triggers.conditions[k])
        if not (distances and isinstance(action, Traced) and (draws := self._draws(k, number))):
            return []
        read = [i for i in range(len(action.outputs)) if self.triggers.reads(distances, i)]
        setting = action.giving([Symbol(action.graph, action.outputs[i]) for i in read])
        if any(
            self.triggers.reads(setting, i) for i in self.triggers.moving_states.intersection(read)
        ):
            return []
        usual, other = (
            setting.emit(t, x, {**params, **{name: d + shift for name, d in draws.items()}})
            for shift in (0, 1 + abs(t))
        )
        return [
            any_of(
                t.lift(0),
                *(a != b for a, b in zip(usual, other, strict=True) if a.number != b.number),
            )
        ]

    def _acted(
        self, k: int, fires: Symbol, number: Symbol, t: Symbol, x: State, params: Params
    ) -> list[Symbol]:
        system, draws = self.system, self._draws(k, number)
        action, given = self.triggers.rules[k].action, x
        if not isinstance(action, Traced) or action.calls or action.failures:
            # No call is made for a state that is not finite.
            given = [fires.select(y, math.nan) for y in x]
        results = action.emit(t, given, {**params, **draws})
        results += given[len(results) :]
        changed = [
            y if new.number == old.number else inside
            for y, old, new, inside in zip(x, given, results, system.confined(results), strict=True)
        ]
        return select(fires, changed, x)

    def _after_round(self, now: Progress, is_random: Symbol, *, is_instant: bool) -> Progress:
        """Events at random times may come as close as they like."""
        triggers, now = self.triggers, now._replace(rounds=now.rounds + 1)
        if not (triggers.conditions or ((triggers.watched_stop or self.turns) and not is_instant)):
            return now
        crowd = now.rounds
        if not is_instant:
            passed = now.time - now.crowd_start > _CROWDED_PART * self.system.step.length
            anew = any_of(passed, is_random)
            crowd = unless(anew, now.crowd + 1)
            now = now._replace(crowd=crowd, crowd_start=anew.select(now.time, now.crowd_start))
        return self._given_up(now, crowd > _MOST_CROWDED + 2 * len(triggers.rules), now.suspect)

    def _given_up(self, now: Progress, where: Symbol, culprit: Any, rate: Any = 0) -> Progress:
        if self.system.explains_losses:
            is_first = unless(any_of(now.culprit, sum(0 * x for x in now.state) != 0), where)
            now = now._replace(
                culprit=is_first.select(culprit, now.culprit),
                bad_rate=is_first.select(rate, now.bad_rate),
            )
        return now._replace(is_lost=any_of(where, now.is_lost))
