"""What can set off a model's events, sorted by the work that it takes to find."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._compiler.frontend.entry import Compiled
from ..._compiler.frontend.traced import Traced
from ..._compiler.graph import Table, depth_first
from ..._compiler.symbols import Symbol
from ..._inputs.distributions import Distribution
from ..._model.noise import Jumps, Levy
from ..._model.system import State, System
from ..._support.cached import cached_property
from ..margins import comparisons, sides


def any_of(*flags: Any) -> Any:
    """Of symbols that are zero or not. Constants among them cost nothing."""
    return reduce(lambda a, b: a if b.known == 0 else a.select(1, b) if a.known != 0 else b, flags)


def unless(flag: Symbol, value: Any) -> Symbol:
    return flag.select(0, value)


class Limit(NamedTuple):
    """A comparison in a condition, whose margin moves."""

    event: int | None  # or the stop
    condition: Traced
    number: int
    is_rough: bool  # whether Brownian noise drives a state in it
    name: str


class Triggers:
    """Each list holds places among the model's events."""

    def __init__(self, system: System) -> None:
        self.system, self.rules = system, system.equations.rules
        events = [rule.event for rule in self.rules]
        self.conditions = {k: r.when for k, r in enumerate(self.rules) if r.when is not None}
        self.rated = [k for k, event in enumerate(events) if event.rate is not None]
        self.alarms = [k for k, event in enumerate(events) if isinstance(event.at, Distribution)]
        self.scheduled = [
            k for k, e in enumerate(events) if e.every is not None or isinstance(e.at, np.ndarray)
        ]

    @cached_property
    def timed(self) -> list[int]:
        """Conditions on time alone. Steps end where these switch."""
        return [
            k
            for k, f in self.conditions.items()
            if isinstance(f, Traced) and not f.calls and f.inputs <= {"t"}
        ]

    @cached_property
    def watched(self) -> list[int]:
        """Conditions that can turn within a step, and without an event."""
        return [k for k, f in self.conditions.items() if k not in self.timed and self.moves(f)]

    @property
    def watched_stop(self) -> Compiled | None:
        stop = self.system.equations.stop
        return stop if stop is not None and self.moves(stop) else None

    @cached_property
    def watched_conditions(self) -> dict[int | None, Compiled]:
        """By event, and under None the stop."""
        found: dict[int | None, Compiled] = {k: self.conditions[k] for k in self.watched}
        return found | ({None: self.watched_stop} if self.watched_stop else {})

    @cached_property
    def limits(self) -> list[Limit]:
        rough, found = {("x", i) for i in self.system.equations.brownian_states}, []
        for k, condition in self.watched_conditions.items():
            for place, number in enumerate(comparisons(condition)):
                assert isinstance(condition, Traced)
                read = condition.giving(sides(condition, number)).inputs
                if read & self.moving_inputs:
                    name = f"events/{k}/limit/{place}"
                    found.append(Limit(k, condition, number, bool(read & rough), name))
        return found

    @cached_property
    def has_shared_times(self) -> bool:
        return bool(self.scheduled or self.timed)

    @cached_property
    def only_rates(self) -> bool:
        """Whether nothing else can end a leg."""
        others = self.conditions or self.alarms or self._channels(Jumps)
        return self.is_still and not others

    @cached_property
    def may_revive(self) -> bool:
        """Whether an action can make a number of NaN."""
        actions = (rule.action for rule in self.rules)
        return not all(
            isinstance(f, Traced) and all(_keeps(f, n, i) for i, n in enumerate(f.outputs))
            for f in actions
        )

    @cached_property
    def rates_drift(self) -> bool:
        return any(rule.rate is not None and self.moves(rule.rate) for rule in self.rules)

    @property
    def are_own(self) -> bool:
        """Whether some path can have an event, or a jump beside events, at a time of its own."""
        if not (self.rules or self.system.equations.tracked):
            return False
        return bool(self.rated or self.alarms or self.watched or self._channels(Jumps))

    @property
    def is_still(self) -> bool:
        """Whether nothing happens between events and jumps, but that some states rise steadily."""
        turns = self.watched or self.rates_drift or self.watched_stop or self.tracked
        equations, drift = self.system.equations, self.system.equations.drift
        if turns or self.brownian_channels or self.stable_channels or equations.mass is not None:
            return False
        return isinstance(drift, Traced) and drift.inputs.isdisjoint(self._drifting_inputs)

    @cached_property
    def tracked(self) -> list[int]:
        """The states of the running statistics that change within a step."""
        return [
            i
            for i, output in self.system.equations.tracked.items()
            if not isinstance(f := output.function, Traced) or f.inputs & self._drifting_inputs
        ]

    def reads(self, function: Compiled | None, state: int) -> bool:
        return function is not None and (
            not isinstance(function, Traced) or ("x", state) in function.inputs
        )

    def _channels(self, kind: type) -> list[int]:
        noises = enumerate(self.system.noises)
        return [j for j, noise in noises if isinstance(noise, kind) and not noise._is_gaussian]

    @cached_property
    def stable_channels(self) -> list[int]:
        driven = self.system.equations.driven_states(self._channels(Levy))
        return sorted({j for channels in driven.values() for j in channels})

    @cached_property
    def brownian_channels(self) -> list[int]:
        driven = self.system.equations.brownian_states
        return sorted({j for channels in driven.values() for j in channels})

    @cached_property
    def moving_states(self) -> frozenset[int]:
        """Those that change between events and jumps."""
        equations, states = self.system.equations, range(len(self.system.states))
        if not isinstance(drift := equations.drift, Traced):
            return frozenset(states)
        # Under a mass, a state is held still only by its own equation, with no other slope in it.
        rows = dict(enumerate(states)) if equations.mass is None else equations.mass.lone_rows
        drifting = [i for i in states if rows.get(i) != i or not _is_zero(drift, drift.outputs[i])]
        driven = equations.driven_states([*self.brownian_channels, *self.stable_channels])
        return frozenset([*drifting, *driven])

    @cached_property
    def moving_inputs(self) -> set[Any]:
        """By their names in a traced function."""
        return self._drifting_inputs | {("x", i) for i in self.tracked}

    @cached_property
    def _drifting_inputs(self) -> set[Any]:
        params = (("param", name) for name in self.system.moving_params)
        return {"t", *params, *(("x", i) for i in self.moving_states)}

    def moves(self, function: Compiled) -> bool:
        return not isinstance(function, Traced) or bool(function.inputs & self.moving_inputs)

    def seeing(self, places: list[int], before: State, after: State) -> list[int]:
        """Of these conditions, those that read a state which differs."""
        pairs = enumerate(zip(before, after, strict=True))
        changed = {("x", i) for i, (a, b) in pairs if a.number != b.number}
        return [k for k in places if k not in self._read or not changed.isdisjoint(self._read[k])]

    @cached_property
    def _read(self) -> dict[int, frozenset[Any]]:
        return {k: f.inputs for k, f in self.conditions.items() if isinstance(f, Traced)}

    def turns_with_time(self, function: Compiled) -> bool:
        """Whether it may turn at the very end of a step, with no change in the state."""
        if not isinstance(function, Traced):
            return True
        return "t" in function.inputs or self.system.takes_moving_params(function)

    def rates(self, t: Symbol, x: State, params: Mapping[str, Symbol]) -> list[Symbol]:
        rules = (self.rules[k] for k in self.rated)
        return [r.rate.emit(t, x, params)[0] if r.rate else t.lift(r.event.rate) for r in rules]

    def total_rate(self, t: Symbol, x: State, params: Mapping[str, Symbol]) -> Any:
        """A trial state may give a negative rate, which no state of the path itself does."""
        rates = self.rates(t, x, params)
        return t.lift(sum(np.maximum(rate, 0) if self.rates_drift else rate for rate in rates))

    def firings_by(self, k: int, t: Symbol) -> Any:
        """Of a scheduled event, up to a time at which a step ends. Counts fire each just once."""
        grid, event = self.system.grid, self.rules[k].event
        if event.every is not None:
            return np.floor((t - grid.start + grid.instant) / event.every) + 1
        times = event._shared_times(grid) - grid.instant
        if not times.size:
            return t.lift(0)
        counts = np.repeat(np.arange(times.size + 1.0), 2)[1:-1]
        stairs = Table(tuple(np.repeat(times, 2).tolist()), tuple(counts.tolist()), 0, times.size)
        return t.apply("interp", table=stairs)

    def first_alarm(self, k: int) -> Symbol:
        law, grid = self.rules[k].event.at, self.system.grid
        assert isinstance(law, Distribution)
        time = self.system.numbered_draw(law, f"events/{k}/at", self.system.binding.constant(0))
        return (time >= grid.start - grid.instant).select(time, math.inf)  # type: ignore[no-any-return]


def _keeps(function: Traced, number: int, state: int) -> bool:
    """Whether the node is NaN wherever that state is."""
    nodes = function.graph.nodes
    plain = ("add", "subtract", "multiply", "divide", "negative")
    reached = depth_first([number], lambda n: nodes[n].args if nodes[n].op in plain else ())
    return any(nodes[n].op == "input" and nodes[n].data == ("x", state) for n in reached)


def _is_zero(function: Traced, number: int) -> bool:
    op, args, _, _ = function.graph.nodes[number]
    return 0 in map(function.graph.value, args if op == "multiply" else [number])
