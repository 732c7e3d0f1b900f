"""Running extremes, and the time for which a Brownian margin is negative, over one step."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._compiler.frontend.entry import Compiled
from .._compiler.loops import repeat
from .._compiler.program import Carried, carried_input
from .._compiler.symbols import Symbol
from .._inputs.distributions import Normal, Uniform
from .._model.equations import Output, may_read
from .._model.outputs import switch_of
from .._model.parameter_kinds import Span
from .._model.piece import Piece
from .._model.system import State, System
from .adaptive import consistent, gains_through_constraints
from .budget import budget_after, chance_in
from .crossings import first_touch, likeliest_move, variance_along
from .jumps import kicked
from .margins import sides


def seen(system: System, t: Symbol, x: State, params: Mapping[str, Symbol]) -> list[Symbol]:
    """With extremes that take in this instant."""
    result = list(x)
    for i, output in system.equations.tracked.items():
        if output.is_extreme:
            result[i] = _best(output, x[i], output.function.emit(t, x, params)[0])
    return result


def begun(system: System, x: State) -> list[Symbol]:
    """With extremes that begin at the start."""
    t, tracked = system.start_time, system.equations.tracked
    extremes = {i: output.function for i, output in tracked.items() if output.is_extreme}
    return [
        extremes[i].emit(t, x, system.params.at(t))[0] if i in extremes else y
        for i, y in enumerate(x)
    ]


def _best(output: Output, old: Any, new: Any) -> Any:
    return getattr(np, output.kind)(old, new)


def _state_after_switch(system: System) -> State:
    """At the step's start. An algebraic state jumps with its input, which the last step missed."""
    mass, outputs = system.equations.mass, system.equations.tracked.values()
    may_jump = system.steps_end_at_switches or system.moving_params
    if mass and may_jump and any(mass.constrains(output.function) for output in outputs):
        return consistent(system, system.step.start, system.states)
    return system.states


class _Touch(NamedTuple):
    value: Any
    budget: Any
    budget_after: Any


class Tracker:
    """Over the system's step, which ended in `free` before any bound, and then in `landed`."""

    def __init__(
        self,
        system: System,
        free: State,
        landed: State,
        barriers: Sequence[Compiled] = (),
        *,
        carries: bool = False,
    ) -> None:
        """The path would not have come to the end if it had turned one of the `barriers` true.

        If it `carries` budgets, it needs no draw in most steps.
        """
        self._system, self._free, self._landed = system, free, landed
        self._barriers, self._carries = barriers, carries
        start, _, end = system.step
        self._first = _state_after_switch(system)
        self._early = system.inside_step(start), self._first, system.params.at(start)
        self._late = system.inside_step(end), free, system.params.at(end, from_left=True)
        self.carried: list[Carried] = []
        self._passed_on: dict[int, dict[int, Symbol]] = {}
        if any(system.equations.is_shaken(o.function) for o in system.equations.tracked.values()):
            self._passed_on = gains_through_constraints(self._within, self._late[0], free)

    @property
    def _within(self) -> System:
        """In which the parameters keep their values of this step, even at its end."""
        system = self._system
        if isinstance(system, Piece):
            return system
        return Piece.of(system, system.step, system.states, system.step.start)

    def updated(self, i: int, stable_channels: Sequence[int] = ()) -> Any:
        """The state of a running statistic."""
        system, output = self._system, self._system.equations.tracked[i]
        if not output.is_extreme:
            return system.states[i] + self._time_spent(i, output.function)
        f, best = output.function, system.states[i]
        for value in self._at_ends(f):
            best = _best(output, best, value)
        driven = system.equations.driven_states(stable_channels)
        if driven:  # the drift would undo some of a jump before the step ends
            sizes = {j: system.increment(j)[1] for j in stable_channels}
            x = kicked(system.states, system.channels(*self._early[:2]), sizes)
            best = _best(
                output, best, f.emit(self._early[0], system.confined(x), self._early[2])[0]
            )
        if system.equations.is_rough(f):
            return self._with_excursion(i, output, best)
        return best if may_read(f, driven) else self._with_arc(output, best)

    def _at_ends(self, f: Compiled) -> list[Symbol]:
        """At the step's end; and just inside both ends, where f may jump at a switch in time."""
        system, (inside, _, params) = self._system, self._late
        last = f.emit(system.step.end, self._landed, params)[0]
        before = f.emit(inside, self._landed, params)[0]
        reads_time = before.number != last.number or system.takes_moving_params(f)
        if reads_time or self._first is not system.states:
            return [last, before, f.emit(*self._early)[0]]
        return [last]

    def _variance(self, f: Compiled) -> Any:
        """Over the step, by the trapezoidal rule."""
        early, late = (
            self._early[0].lift(variance_along(f.emit_jacobian(*place)[0], self._channels(place)))
            for place in (self._early, self._late)
        )
        return (
            early if early.number == late.number else (early + late) / 2
        ) * self._system.step.length

    def _channels(self, place: tuple[Symbol, State, Mapping[str, Symbol]]) -> Any:
        channels = self._system.channels_under(place[0], place[1], lambda: place[2])
        return [
            channel._replace(gains=channel.gains | self._passed_on.get(j, {}))
            for j, channel in enumerate(channels)
        ]

    def _if_near(
        self, i: int, distances: Sequence[Any], variance: Any, value: Any, look: Callable[..., Any]
    ) -> Any:
        """`value`; or where the bridge may touch, `look(value, chance, number, uniform)`."""
        system, name = self._system, f"outputs/{i}"
        budget: Any = carried_input(system.graph, name)
        if not self._carries:
            budget = 1 / system.draws(Uniform(), name)[0]

        def body(now: _Touch) -> tuple[Symbol, _Touch]:
            fresh, uniform = system.numbered_pair(f"{name}/next", now.budget)
            found = look(now.value, chance_in(now.budget), now.budget, uniform)
            return fresh.lift(1), _Touch(found, now.budget, 1 / fresh)

        left = budget_after(budget, distances[0], distances[1], variance)
        first = _Touch(value, budget, left)
        last = repeat(left < 1, first, body, ["value", "budget_after"], prunes=True)
        if self._carries:
            uniform, _ = system.numbered_pair(f"{name}/first", system.binding.constant(0))
            self.carried.append(Carried(name, 1 / uniform, last.budget_after))
        return last.value

    def _with_excursion(self, i: int, output: Output, best: Any) -> Any:
        """The peak of the bridge is taken as a state, so that it is a value that f can have."""
        system, f, side = self._system, output.function, 1 if output.kind == "maximum" else -1
        (a,), (b,), variance = f.emit(*self._early), f.emit(*self._late), self._variance(f)
        end, free, params = self._late

        def look(best: Any, chance: Any, number: Any, uniform: Any) -> Any:
            height = (side * np.sqrt((b - a) ** 2 + 2 * variance * chance) - (b - a)) / 2
            gradient, channels = f.emit_jacobian(*self._late)[0], self._channels(self._late)
            shift = height / variance_along(gradient, channels)
            shift, move = (
                (abs(shift) < math.inf).select(shift, 0),
                likeliest_move(gradient, channels),
            )
            x = system.confined(
                [y + shift * move[j] if j in move else y for j, y in enumerate(free)]
            )
            if system.equations.is_shaken(f):
                x = list(consistent(self._within, end, x))
            peak = f.emit(end, x, params)[0]
            for barrier in self._barriers:
                turns = system.holds(barrier, end, x, params) > system.holds(barrier, *self._early)
                peak = turns.select(best, peak)
            return (peak > best if side > 0 else peak < best).select(peak, best)

        level = system.states[i]
        return self._if_near(i, (level - a, level - b), variance, best, look)

    def _with_arc(self, output: Output, best: Any) -> Any:
        """A parabola through three values says when to look at the states' cubics."""
        system, f, span = self._system, output.function, Span(*self._system.step)
        ends = list(zip(self._first, self._landed, strict=True))
        bulges = self._bulges(ends)

        def value(s: Any) -> Any:
            x = [a + s * (b - a) for a, b in ends]
            for j, (early, late) in bulges.items():
                x[j] = x[j] + (s * (1 - s)) * ((1 - s) * early - s * late)
            params = system.params.within(span, s * span.length)
            return f.emit(span.start + s * span.length, x, params)[0]

        first, middle = f.emit(*self._early)[0], value(0.5)
        last = f.emit(self._late[0], self._landed, self._late[2])[0]
        bend = 2 * (first + last) - 4 * middle
        top = (bend - (last - first)) / (2 * bend)
        top = ((top > 0) & (top < 1)).select(top, 0.5)
        return _best(output, best, _best(output, middle, value(top)))

    def _bulges(self, ends: list[tuple[Symbol, Symbol]]) -> dict[int, list[Any]]:
        """For each smooth state, how far its slopes at the two ends depart from its chord."""
        system, (start, length, end) = self._system, self._system.step
        early = self._slopes(self._first, system.drift(start, self._first))
        late = self._slopes(self._landed, system.drift(end, self._landed, from_left=True))
        driven, found = system.equations.driven_states(range(len(system.noises))), {}
        for j, (a, b) in enumerate(ends):
            if j in early and j not in driven:
                # A fast state that settles has a steep start, which must not make it overshoot.
                moves = length * early[j], length * late[j]
                turn = (moves[0] * moves[1] < 0).select(np.minimum(*map(abs, moves)), 0)
                most = 3 * (abs(b - a) + turn)
                found[j] = [np.clip(m, -most, most) - (b - a) for m in moves]
        return found

    def _slopes(self, x: State, drift: State) -> dict[int, Any]:
        """Of the states whose slopes the drift gives."""
        if (mass := self._system.equations.mass) is None:
            return dict(enumerate(self._system.resting(x, drift)))
        return {j: drift[i] / mass.rows[i][j] for j, i in mass.lone_rows.items()}

    def _time_spent(self, i: int, f: Any) -> Any:
        """Between a bridge's first and last zeros, its time on one side is uniform."""
        system, switch = self._system, switch_of(f)
        assert switch is not None
        left, right = sides(f, switch[0])
        margin, parts = (
            f.giving([left - right]),
            f.giving([Symbol(f.graph, switch[0]), left - right]),
        )
        held, before = parts.emit(*self._early)
        holds, after = parts.emit(self._late[0], self._landed, self._late[2])
        variance = self._variance(margin)

        def look(share: Any, chance: Any, number: Any, uniform: Any) -> Any:
            z, w = (system.numbered_draw(Normal(), f"outputs/{i}/{k}", number) for k in (0, 1))
            u, _ = system.numbered_pair(f"outputs/{i}/first zero", number)
            a, b = ((chance >= 0).select(abs(m), 0) / np.sqrt(variance) for m in (before, after))
            first = first_touch(a, b, z, u)
            last = first_touch(b / np.sqrt(1 - first), 0, w, 0) * (1 - first)
            last = (first < 1).select(last, 0)
            drawn = held * first + share * last + uniform * (1 - first - last)
            drawn = (drawn >= 0).select(drawn, (held + share) / 2)  # where the noise vanishes
            return ((held != share) | (2 * a * b < chance)).select(drawn, share)

        share = self._if_near(i, (before, after), variance, holds, look)
        return system.step.length * (switch[2] + (switch[1] - switch[2]) * share)
