"""A model bound to a run, as expressions that a stepper can combine."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._compiler.derivatives import Gradient
from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.fallback import Fallback
from .._compiler.frontend.traced import Traced
from .._compiler.frontend.user_function import clipped
from .._compiler.graph import STATE, Graph
from .._compiler.program import Step, evaluate, state_inputs, step_inputs
from .._compiler.sources import Draws, IndexedDraws, IndexedPairs, PerPath
from .._compiler.symbols import Symbol
from .._inputs.distributions import Distribution
from .._inputs.seeds import StreamKey, stream_key
from .._support.checks import Floats, Integers
from .._support.schedule import Schedule
from .._support.time_grid import TimeGrid
from .bounds import at_rest
from .equations import Equations
from .model import Model, state_names
from .noise import STANDARD_NORMAL, Noise
from .parameter_kinds import Binding, Span, kind_of
from .parameters import Parameters
from .past import Past, with_pasts

State = Sequence[Symbol]

# How far from a switch functions are called, relative to the time: well beyond any rounding.
SWITCH_MARGIN = 2.0**-46


class Given(NamedTuple):
    """One value a path, in place of some of a model's parameters and entries of x0."""

    params: Mapping[str, Floats]
    starts: Mapping[int, Floats]


class Channel(NamedTuple):
    """One independent noise, and its gain on each state that it drives."""

    noise: Noise
    gains: dict[int, Symbol]


class Safeguards(NamedTuple):
    """With these, roots in a diffusion are clamped, stops are located within their step, and
    substeps land on each path's own switches."""

    steps_end_at_switches: bool


@dataclass(frozen=True)
class System:
    """`bind` makes one. Its methods add nodes to its graph, and change nothing else."""

    model: Model
    equations: Equations
    binding: Binding
    given: Given
    params: Parameters
    step: Step
    start: State
    states: State  # at the start of the step
    pasts: Sequence[Past]
    # What "auto" adds to any method: see `Safeguards`.
    safeguards: Safeguards | None = None
    drift_offset: Callable[[Symbol, State, Mapping[str, Symbol]], State] | None = None
    explains_losses: bool = False  # whether paths carry the event that they were given up for
    guide: Traced | None = None  # paths carry the highest value that it has after any step

    def afresh(self, given: Given | None = None, **changes: Any) -> System:
        """In a graph of its own, and with these changes to its binding."""
        binding, given = self.binding._replace(graph=Graph(), **changes), given or self.given
        params = Parameters.bound({**self.model.params, **given.params}, binding)
        step = step_inputs(binding.graph)
        binding.constant(binding.grid.start)  # the last bits depend on the order of the nodes
        start = start_values(self.model, self.equations.start, binding, params, given)
        states = state_inputs(binding.graph, len(start))
        params, pasts = with_pasts(self.model, self.equations.histories, binding, params, start)
        parts = self.equations, binding, given, params, step, start, states, pasts
        fresh = System(self.model, *parts, explains_losses=self.explains_losses, guide=self.guide)
        return fresh.with_equations(self.equations)

    def with_equations(self, equations: Equations) -> System:
        """And with a state for each of their running statistics."""
        more = range(len(self.start), equations.states)
        start = [*self.start, *(self.binding.constant(0) for _ in more)]
        states = state_inputs(self.graph, equations.states)
        return replace(self, equations=equations, start=start, states=states)

    def on(self, schedule: Schedule) -> System:
        """For asking whether a method serves these steps, and not for compiling."""
        return replace(self, binding=self.binding._replace(schedule=schedule))

    def safeguarded(self, safeguards: Safeguards) -> System:
        equations, start = self.equations.with_clamped_roots, self.start
        if equations is not self.equations:
            # A start outside a root's domain is no overshoot, and still loses the path.
            channels = self.channels(self.start_time, start)
            total: Any = sum(gain for _, gains in channels for gain in gains.values())
            start = [(total == total).select(x, math.nan) for x in start]
        return replace(self, equations=equations, start=start, safeguards=safeguards)

    def carrying_signals(self) -> System:
        """For a method that reads both ends of a step. It must return `params.carried()`."""
        return replace(self, params=self.params.carrying())

    @property
    def graph(self) -> Graph:
        return self.binding.graph

    @property
    def grid(self) -> TimeGrid:
        return self.binding.grid

    @property
    def start_time(self) -> Symbol:
        return self.binding.constant(self.grid.start)

    @property
    def noises(self) -> list[Noise]:
        return [noise for noise, _ in self.equations.wiring]

    @property
    def distinct_noises(self) -> list[Noise]:
        return list({id(noise): noise for noise, _ in self.equations.wiring}.values())

    @property
    def stops(self) -> bool:
        return self.equations.stop is not None

    @property
    def drift_is_linear(self) -> bool:
        return self.equations.drift.degree <= 1

    @property
    def noise_is_gaussian(self) -> bool:
        return all(noise._is_gaussian for noise in self.noises)

    @property
    def diffusion_is_traced(self) -> bool:
        return not isinstance(self.equations.diffusion, Fallback)

    @property
    def has_heavy_tailed_input(self) -> bool:
        noises = (noise._source((0, 0, 0, 0)) for noise in self.distinct_noises)
        self.params.at(self.start_time)  # which adds the signals' sources
        return any(source.tail_index() < math.inf for source in (*self.graph.sources, *noises))

    @property
    def moving_params(self) -> list[str]:
        return [parameter.name for parameter in self.params if parameter.varies_in_time]

    def takes_moving_params(self, function: Compiled) -> bool:
        return not set(function.varying_params).isdisjoint(self.moving_params)

    @property
    def has_own_switches(self) -> bool:
        return self.safeguards is not None and self.equations.time_to_own_switch is not None

    @property
    def own_switch_margin(self) -> float:
        """By which a path keeps clear of its own switches."""
        return SWITCH_MARGIN * max(abs(self.grid.start), abs(self.grid.end))

    @property
    def has_constraints(self) -> bool:
        """Whether some of the equations are algebraic."""
        return self.equations.mass is not None and bool(self.equations.mass.algebraic)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the model's states, and then its outputs."""
        return *state_names(self.model.names, self.equations.state_shape), *self.model.outputs

    @property
    def is_random(self) -> bool:
        """Whether its paths can differ."""
        starts = self.given.params or any(x.known is None for x in self.start)
        params = any(kind_of(value).varies for value in self.model.params.values())
        return bool(starts or params or self.noises or any(e._is_random for e in self.model.events))

    @property
    def is_plain(self) -> bool:
        """Whether it has no events, bounds or delays."""
        return not (self.equations.rules or self.equations.bounds or self.pasts)

    def confined(self, x: State) -> list[Symbol]:
        bounds = self.equations.bounds
        return [clipped(y, *bounds[i]) if i in bounds else y for i, y in enumerate(x)]

    def resting(self, x: State, slopes: State) -> list[Symbol]:
        """For substeps. A state that is reflected must pass its bound first, and so never rests."""
        bounds = self.equations.bounds
        brownian = self.equations.brownian_states if bounds else ()
        return at_rest({i: b for i, b in bounds.items() if i not in brownian}, x, slopes)

    @property
    def steps_end_at_switches(self) -> bool:
        return self.safeguards is not None and self.safeguards.steps_end_at_switches

    def inside_step(self, t: Symbol) -> Symbol:
        """Where a step ends at a switch, functions must get a time on the step's own side of it."""
        if not (self.steps_end_at_switches and t.depends):
            return t
        start, end = self.step.start, self.step.end
        least = SWITCH_MARGIN**2 * (self.grid.end - self.grid.start)
        first, last = (
            start + (SWITCH_MARGIN * abs(start) + least),
            end - (SWITCH_MARGIN * abs(end) + least),
        )
        return np.minimum(np.maximum(t, first), last)  # type: ignore[no-any-return]

    def drift(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Symbol]:
        """At the end of a step, a held signal must still have the value that it had within."""
        return self._drift(t, x, self.params.at(t, from_left))

    def drift_within(self, span: Span, elapsed: Symbol, x: State) -> list[Symbol]:
        slopes = self._drift(span.start + elapsed, x, self.params.within(span, elapsed))
        return self.resting(x, slopes)

    def _drift(self, t: Symbol, x: State, params: Mapping[str, Symbol]) -> list[Symbol]:
        return self.drift_under(self.inside_step(t), x, params)

    def drift_under(self, t: Symbol, x: State, params: Mapping[str, Symbol]) -> list[Symbol]:
        """At just this time. The arguments may belong to any graph."""
        slopes = self.equations.drift.emit(t, x, params)
        if self.drift_offset is None:
            return slopes
        return [a + b for a, b in zip(slopes, self.drift_offset(t, x, params), strict=True)]

    def drift_jacobian(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Gradient]:
        params = self.params.at(t, from_left)
        return self.equations.drift.emit_jacobian(self.inside_step(t), x, params)

    def time_to_own_switch(self, span: Span, elapsed: Symbol) -> Symbol:
        wait = self.equations.time_to_own_switch
        assert wait is not None
        return wait.emit(span.start + elapsed, [], self.params.at(span.start))[0]

    def jacobian_at_start(
        self, paths: int, changes: Mapping[str, float]
    ) -> list[dict[int, Floats]]:
        """The drift's derivatives on a few paths, with some parameters changed."""
        params = self.params.at(self.start_time)
        params.update({name: params[name] + change for name, change in changes.items()})
        rows = self.equations.drift.emit_jacobian(self.start_time, self.start, params)
        entries = [self.binding.constant(0), *(entry for row in rows for entry in row.values())]
        probed = some_paths(self.binding, self.params, self.given, paths)
        values = iter(evaluate(entries, probed)[1:])
        return [{j: next(values) for j in row} for row in rows]

    def drift_is_linear_in(self, param: str) -> bool:
        """As far as is known."""
        drift = self.equations.drift
        return not isinstance(drift, Traced) or drift.degree_in({("param", param)}) <= 1

    def holds(
        self, condition: Compiled, t: Symbol, x: State, params: Mapping[str, Symbol]
    ) -> Symbol:
        """A step may pass a bound, which a path never does."""
        return condition.emit(t, self.confined(x), params)[0]

    def should_stop(self, t: Symbol, x: State) -> Symbol:
        stop = self.equations.stop
        return t.lift(0) if stop is None else self.holds(stop, t, x, self.params.at(t))

    def fails(self, condition: Compiled | None, t: Symbol, x: State) -> Symbol | None:
        """Whether a condition raises an error, if it ever can."""
        if not isinstance(condition, Traced) or not condition.failures or condition.fails is None:
            return None
        return condition.giving([condition.fails]).emit(t, x, self.params.at(t))[0]

    def should_stop_within(self, span: Span, elapsed: Symbol, x: State) -> Symbol:
        if (stop := self.equations.stop) is None:
            return elapsed.lift(0)
        return self.holds(stop, span.start + elapsed, x, self.params.within(span, elapsed))

    def channels(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Channel]:
        return self.channels_under(t, x, lambda: self.params.at(t, from_left))

    def channels_under(
        self, t: Symbol, x: State, params: Callable[[], Mapping[str, Symbol]]
    ) -> list[Channel]:
        if (diffusion := self.equations.diffusion) is not None:
            gains = diffusion.emit(self.inside_step(t), x, params())
        else:
            gains = [t.lift(gain) for gain in np.ravel(self.model._gains if self.noises else [])]
        if self.safeguards and not self.diffusion_is_traced:
            # Its roots cannot be found, so a gain outside its domain counts as zero.
            gains = [(gain == gain).select(gain, 0) for gain in gains]
        return [
            Channel(noise, {i: gains[k] for i, k in entries.items() if gains[k].known != 0})
            for noise, entries in self.equations.wiring
        ]

    def gain_gradients(self, t: Symbol, x: State) -> list[dict[int, Gradient]]:
        """For each channel, the derivatives of its gains."""
        diffusion = self.equations.diffusion
        # That a function which was not traced is additive is only a guess.
        if diffusion is None or (self.diffusion_is_traced and self.equations.noise_is_additive):
            return []
        rows = diffusion.emit_jacobian(self.inside_step(t), x, self.params.at(t))
        return [{i: rows[k] for i, k in entries.items()} for _, entries in self.equations.wiring]

    def key(self, name: str) -> StreamKey:
        return stream_key(self.binding.seed, name)

    def increment(self, channel: int, kind: str = "") -> tuple[Symbol, Symbol]:
        """Over the step, as a weight that all paths share and a draw for each.

        Another `kind` gives an independent one. The draw of a Gaussian noise is standard normal.
        """
        noise, length = self.equations.wiring[channel].noise, self.step.length
        if noise._is_gaussian:
            variance = length if noise._variance == 1 else noise._variance * length
            draw = self.normal(f"noise/{channel}{kind}")
            return variance.apply("sqrt"), draw
        key = self.key(f"noise/{channel}{kind}")
        if self.binding.paired:
            first, second = self.halves(channel)
            return length.lift(1), first + second
        return length.lift(1), length.read(noise._source(key), key)

    def halves(self, channel: int, kind: str = "") -> tuple[Symbol, Symbol]:
        """For a paired system, the draws that `increment` gives in the two finer steps."""
        key = self.key(f"noise/{channel}{kind}")
        return self.step.length.read_halves(self.equations.wiring[channel].noise._source(key), key)

    def draws(self, law: Distribution, name: str, most: int | None = None) -> list[Symbol]:
        """One a step; or for a paired system, those of the two finer steps."""
        source = Draws(law, key := self.key(name), most)
        if self.binding.paired:
            return list(self.step.length.read_halves(source, key))
        return [
            Symbol(self.graph, self.graph.read(self.graph.add_source(source, key), [], STATE)[0])
        ]

    def normal(self, name: str) -> Symbol:
        draws = self.draws(STANDARD_NORMAL, name)
        return draws[0] if len(draws) == 1 else (draws[0] + draws[1]) * math.sqrt(0.5)

    def numbered_draw(self, law: Distribution, name: str, number: Symbol) -> Symbol:
        """For use within a loop, where paths draw different numbers of values."""
        key = self.key(name)
        return number.read(IndexedDraws(law, key), key, depends=0)

    def numbered_pair(self, name: str, number: Symbol) -> list[Symbol]:
        """Two uniforms, likewise."""
        source = self.graph.add_source(IndexedPairs(key := self.key(name)), key)
        return [Symbol(self.graph, n) for n in self.graph.read(source, [number.number], 0, 2)]


def start_values(
    model: Model, function: Compiled | None, binding: Binding, params: Parameters, given: Given
) -> State:
    if function is not None:
        t = binding.constant(binding.grid.start)
        return function.emit(t, [], params.at(t))
    x0: Any = model._x0
    values = [
        binding.once_a_path(Draws(x, stream_key(binding.seed, f"x0/{i}")))
        if isinstance(x, Distribution)
        else binding.constant(x)
        for i, x in enumerate(x0 if isinstance(x0, tuple) else [x0])
    ]
    return [
        binding.once_a_path(PerPath(given.starts[i])) if i in given.starts else x
        for i, x in enumerate(values)
    ]


def inputs_by_path(model: Model, binding: Binding) -> dict[str, Symbol]:
    """The start values and the parameters that differ by path, and not in time."""
    params, t = Parameters.bound(model.params, binding), binding.constant(binding.grid.start)
    starts = (
        [] if callable(model._x0) else start_values(model, None, binding, params, Given({}, {}))
    )
    names = [f"x0[{i}]" for i in range(len(starts))] if isinstance(model._x0, tuple) else ["x0"]
    found = {name: x for name, x in zip(names, starts, strict=False) if x.known is None}
    return found | {p.name: p.at(t, False) for p in params if p.varies and not p.varies_in_time}


def some_paths(binding: Binding, params: Parameters, given: Given, count: int) -> Integers:
    """The same ones however many are run, unless values are given for each."""
    if given.starts or any(parameter.given_by_path for parameter in params):
        return np.linspace(0, binding.paths - 1, count).astype(np.int64)
    return np.arange(count)
