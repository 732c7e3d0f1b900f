"""A model bound to a run, as expressions that a stepper can combine."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._compiler.derivatives import Gradient
from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.fallback import Fallback
from .._compiler.graph import Graph
from .._compiler.program import Step, evaluate, state_inputs, step_inputs
from .._compiler.sources import Draws, PerPath
from .._compiler.symbols import Symbol
from .._inputs.distributions import Distribution
from .._inputs.seeds import stream_key
from .._support.checks import Floats, Integers
from .._support.time_grid import TimeGrid
from .equations import Equations
from .model import Model
from .noise import Noise
from .parameter_kinds import Binding, Span
from .parameters import Parameters

State = Sequence[Symbol]


class Given(NamedTuple):
    """One value a path, in place of some of a model's parameters and entries of x0."""

    params: Mapping[str, Floats]
    starts: Mapping[int, Floats]


class Channel(NamedTuple):
    """One independent noise, and its gain on each state that it drives."""

    noise: Noise
    gains: dict[int, Symbol]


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

    def afresh(self) -> System:
        """The same in a graph of its own, as the last bits of a path depend on all in a graph."""
        binding = self.binding._replace(graph=Graph())
        params = Parameters.bound({**self.model.params, **self.given.params}, binding)
        step = step_inputs(binding.graph)
        binding.constant(binding.grid.start)
        start = start_values(self.model, self.equations.start, binding, params, self.given)
        states = state_inputs(binding.graph, len(start))
        return replace(self, binding=binding, params=params, step=step, start=start, states=states)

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
        """By the model's own laws, even where given values stand in for them."""
        x0 = self.model.x0
        values = [*(x0 if isinstance(x0, tuple) else [x0]), *self.model.params.values()]
        laws = [getattr(value, "_law", value) for value in values]  # a signal has one
        return any(isinstance(law, Distribution) and law._tail_index() < math.inf for law in laws)

    def drift(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Symbol]:
        """At the end of a step, a held signal must still have the value that it had within."""
        return self.equations.drift.emit(t, x, self.params.at(t, from_left))

    def drift_within(self, span: Span, elapsed: Symbol, x: State) -> list[Symbol]:
        return self.equations.drift.emit(span.start + elapsed, x, self.params.within(span, elapsed))

    def drift_jacobian(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Gradient]:
        return self.equations.drift.emit_jacobian(t, x, self.params.at(t, from_left))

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
        return isinstance(drift, Fallback) or drift.degree_in({("param", param)}) <= 1

    def should_stop(self, t: Symbol, x: State) -> Symbol:
        stop = self.equations.stop
        return t.lift(0) if stop is None else stop.emit(t, x, self.params.at(t))[0]

    def should_stop_within(self, span: Span, elapsed: Symbol, x: State) -> Symbol:
        if (stop := self.equations.stop) is None:
            return elapsed.lift(0)
        return stop.emit(span.start + elapsed, x, self.params.within(span, elapsed))[0]

    def channels(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Channel]:
        if (diffusion := self.equations.diffusion) is not None:
            gains = diffusion.emit(t, x, self.params.at(t, from_left))
        else:
            gains = [t.lift(gain) for gain in np.ravel(self.model.diffusion if self.noises else [])]
        return [
            Channel(
                noise,
                {i: gains[k] for i, k in entries.items() if self.graph.value(gains[k].number) != 0},
            )
            for noise, entries in self.equations.wiring
        ]

    def gain_gradients(self, t: Symbol, x: State) -> list[dict[int, Gradient]]:
        """For each channel, the derivatives of its gains."""
        diffusion = self.equations.diffusion
        # That a function which was not traced is additive is only a guess.
        if diffusion is None or (self.diffusion_is_traced and self.equations.noise_is_additive):
            return []
        rows = diffusion.emit_jacobian(t, x, self.params.at(t))
        return [{i: rows[k] for i, k in entries.items()} for _, entries in self.equations.wiring]

    def increment(self, channel: int, kind: str = "") -> tuple[Symbol, Symbol]:
        """Over the step, as a weight and a draw. Another `kind` gives an independent one."""
        key = stream_key(self.binding.seed, f"noise/{channel}{kind}")
        return self.equations.wiring[channel].noise._increment(self.step.length, key)


def start_values(
    model: Model, function: Compiled | None, binding: Binding, params: Parameters, given: Given
) -> State:
    if function is not None:
        t = binding.constant(binding.grid.start)
        return function.emit(t, [], params.at(t))
    values = [
        binding.once_a_path(Draws(x, stream_key(binding.seed, f"x0/{i}")))
        if isinstance(x, Distribution)
        else binding.constant(x)
        for i, x in enumerate(model.x0 if isinstance(model.x0, tuple) else [model.x0])
    ]
    return [
        binding.once_a_path(PerPath(given.starts[i])) if i in given.starts else x
        for i, x in enumerate(values)
    ]


def some_paths(binding: Binding, params: Parameters, given: Given, count: int) -> Integers:
    """The same ones however many are run, unless values are given for each."""
    if given.starts or any(parameter.given_by_path for parameter in params):
        return np.linspace(0, binding.paths - 1, count).astype(np.int64)
    return np.arange(count)
