"""A model bound to a seed, as expressions that a stepper can combine."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._compiler.derivatives import Gradient
from .._compiler.frontend.fallback import Fallback
from .._compiler.frontend.trace import Obstacle, Signature, Traced, trace
from .._compiler.frontend.user_function import UserFunction
from .._compiler.program import evaluate, state_inputs, step_inputs
from .._compiler.symbols import Symbol
from .._inputs.distributions import Distribution
from .._inputs.seeds import stream_key
from .._support.checks import Floats
from .._support.time_grid import TimeGrid
from .._support.warnings import FallbackWarning, warn
from .model import Model
from .noise import Noise
from .parameters import Parameters, Span

State = Sequence[Symbol]


class Channel(NamedTuple):
    """One independent noise, and its gain on each state that it drives."""

    noise: Noise
    gains: dict[int, Symbol]


class EarlyStop(NamedTuple):
    """A stop that a method has seen within a step. The first in the step counts."""

    when: Symbol
    time: Symbol
    state: State


class System:
    def __init__(
        self,
        model: Model,
        seed: int,
        paths: int,
        grid: TimeGrid,
        stop_when: Callable[..., Any] | None = None,
        given_starts: Mapping[int, Floats] | None = None,
        taken_elsewhere: Collection[str] = (),
    ) -> None:
        """`given_starts` replaces some entries of x0 by one value a path."""
        stop = (
            None if stop_when is None else UserFunction("stop_when", stop_when, "tx", model.params)
        )
        _check_all_are_taken(model, stop, taken_elsewhere)
        self.model = model
        self.grid = grid
        self._seed = seed
        self.params = Parameters(model, seed, paths, grid)
        self.graph = self.params.graph
        self.step = step_inputs(self.graph)
        self.start_time = self.params.zero.lift(grid.start)
        self.early_stops: list[EarlyStop] = []
        self._increments: dict[str, tuple[Symbol, Symbol]] = {}
        self._fallbacks: list[Fallback] = []
        self._obstacles: list[Obstacle] = []

        self.state_shape: tuple[int, ...] = ()
        self.start: State = []
        self.state_shape, self.start = self._start_values()
        given = given_starts or {}
        self.start = [
            self.params.given(given[i]) if i in given else x for i, x in enumerate(self.start)
        ]
        states = len(self.start)
        self.states = state_inputs(self.graph, states)
        model._check_names(states)
        if paths == states > 1 and given_starts is None:
            _warn_of_ambiguous_vectors(model, paths)

        self._drift = self._prepare(model._drift)
        if self._drift.shape != (states,) and not (states == 1 and self._drift.shape == ()):
            wanted = f"{states} values, one a state" if self.state_shape else "one number, as x0 is"
            raise ValueError(f"drift must return {wanted}, got the shape {self._drift.shape}")
        self._diffusion = None
        if isinstance(model._diffusion, UserFunction):
            self._diffusion = self._prepare(model._diffusion)
        if model._diffusion is not None:
            model._check_diffusion((self._diffusion or np.asarray(model._diffusion)).shape, states)
        self._wiring = self._wire_noises()
        self.noises = [noise for noise, _ in self._wiring]
        self.heavy_tailed = any(source.tail_index() < math.inf for source in self.graph.sources)
        self._stop = None if stop is None else self._prepare(stop)
        if self._stop is not None and (math.prod(self._stop.shape) != 1 or not self._stop.boolean):
            got = (
                "a number" if math.prod(self._stop.shape) == 1 else f"the shape {self._stop.shape}"
            )
            raise ValueError(
                f"stop_when must return one truth value, such as x > 1, got {got}; join several "
                "comparisons with | or np.any"
            )
        self._warn_of_fallbacks()
        self._warn_of_idle_calculus()

    @property
    def stops(self) -> bool:
        return self._stop is not None

    @property
    def drift_is_linear(self) -> bool:
        return self._drift.degree <= 1

    @property
    def noise_is_gaussian(self) -> bool:
        return all(noise._is_gaussian for noise in self.noises)

    @property
    def noise_is_additive(self) -> bool:
        return self._diffusion is None or self._diffusion.degree == 0

    @property
    def diffusion_is_traced(self) -> bool:
        return not isinstance(self._diffusion, Fallback)

    @property
    def backend(self) -> str:
        if not self._fallbacks:
            return "compiled"
        return "numpy" if all(fallback.takes_arrays for fallback in self._fallbacks) else "python"

    def drift(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Symbol]:
        """At the end of a step, a held signal must still have the value that it had within."""
        return self._drift.emit(t, x, self.params.at(t, from_left))

    def drift_within(self, span: Span, elapsed: Symbol, x: State) -> list[Symbol]:
        return self._drift.emit(span.start + elapsed, x, self.params.within(span, elapsed))

    def drift_jacobian(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Gradient]:
        return self._drift.emit_jacobian(t, x, self.params.at(t, from_left))

    def jacobian_at_start(
        self, paths: int, changes: Mapping[str, float]
    ) -> list[dict[int, Floats]]:
        """The drift's derivatives on a few paths, with some parameters changed."""
        params = self.params.at(self.start_time)
        params.update({name: params[name] + change for name, change in changes.items()})
        rows = self._drift.emit_jacobian(self.start_time, self.start, params)
        entries = [self.params.zero, *(entry for row in rows for entry in row.values())]
        values = iter(evaluate(entries, self.params.some_paths(paths))[1:])
        return [{j: next(values) for j in row} for row in rows]

    def drift_is_linear_in(self, param: str) -> bool:
        """As far as is known."""
        return isinstance(self._drift, Fallback) or self._drift.degree_in({("param", param)}) <= 1

    def should_stop(self, t: Symbol, x: State) -> Symbol:
        return t.lift(0) if self._stop is None else self._stop.emit(t, x, self.params.at(t))[0]

    def should_stop_within(self, span: Span, elapsed: Symbol, x: State) -> Symbol:
        if self._stop is None:
            return elapsed.lift(0)
        return self._stop.emit(span.start + elapsed, x, self.params.within(span, elapsed))[0]

    def channels(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Channel]:
        if self._diffusion is not None:
            gains = self._diffusion.emit(t, x, self.params.at(t, from_left))
        else:
            gains = [t.lift(gain) for gain in np.ravel(self.model.diffusion if self.noises else [])]
        return [
            Channel(
                noise,
                {i: gains[k] for i, k in wires.items() if self.graph.value(gains[k].number) != 0},
            )
            for noise, wires in self._wiring
        ]

    def gain_gradients(self, t: Symbol, x: State) -> list[dict[int, Gradient]]:
        """For each channel, the derivatives of its gains."""
        # That a function which was not traced is additive is only a guess.
        if self._diffusion is None or (self.diffusion_is_traced and self.noise_is_additive):
            return []
        rows = self._diffusion.emit_jacobian(t, x, self.params.at(t))
        return [{i: rows[k] for i, k in wires.items()} for _, wires in self._wiring]

    def increment(self, channel: int, kind: str = "") -> tuple[Symbol, Symbol]:
        """Over the step, as a weight and a draw. Another `kind` gives an independent one."""
        name = f"noise/{channel}{kind}"
        if name not in self._increments:
            key = stream_key(self._seed, name)
            self._increments[name] = self.noises[channel]._increment(self.step.length, key)
        return self._increments[name]

    def _wire_noises(self) -> list[tuple[Noise, dict[int, int]]]:
        """For each channel, the entry of the diffusion for each state that it may drive."""
        noise, states = self.model.noise, range(len(self.start))
        if isinstance(noise, tuple):
            return [(one, {i: i * len(noise) + j for i in states}) for j, one in enumerate(noise)]
        shared = (self._diffusion or np.asarray(self.model.diffusion)).shape == ()
        return [] if noise is None else [(noise, {i: 0 if shared else i}) for i in states]

    def _start_values(self) -> tuple[tuple[int, ...], State]:
        x0, params = self.model._x0, self.params
        if isinstance(x0, UserFunction):
            function = self._prepare(x0)
            if len(function.shape) > 1 or math.prod(function.shape) == 0:
                raise ValueError(
                    f"x0 must return a number or a 1-D sequence, got the shape {function.shape}"
                )
            return function.shape, function.emit(self.start_time, [], params.at(self.start_time))
        values = [
            params.draw(x, f"x0/{i}") if isinstance(x, Distribution) else params.zero.lift(x)
            for i, x in enumerate(x0 if isinstance(x0, tuple) else [x0])
        ]
        return (len(values),) if isinstance(x0, tuple) else (), values

    def _prepare(self, function: UserFunction) -> Traced | Fallback:
        signature = Signature(self.state_shape, self.params.constants)
        traced = trace(function, signature)
        if isinstance(traced, Traced):
            return traced
        times = np.linspace(self.grid.start, self.grid.end, 23).tolist()
        fallback = Fallback(function, signature, not traced.branches_on_path, times)
        arguments = fallback.arguments(self.start_time, self.start, self.params.at(self.start_time))
        # More paths than states, so that the two axes cannot be mistaken for each other.
        fallback.probe(evaluate(arguments, self.params.some_paths(len(self.start) + 20)))
        self._fallbacks.append(fallback)
        self._obstacles.append(traced)
        return fallback

    def _warn_of_fallbacks(self) -> None:
        if self._obstacles:
            how = "on NumPy arrays" if self.backend == "numpy" else "in Python, path by path"
            reasons = "".join(f"\n  {obstacle.description}" for obstacle in self._obstacles)
            warn(f"the model cannot be compiled, so it runs {how}.{reasons}", FallbackWarning)

    def _warn_of_idle_calculus(self) -> None:
        gaussian = any(noise._is_gaussian for noise in self.noises)
        if self.model.calculus == "stratonovich" and not gaussian and not self.noise_is_additive:
            warn(
                "calculus='stratonovich' bears on Brownian noise alone, and this model has none: "
                "its diffusion is read at the left limit, just before each jump"
            )


def _check_all_are_taken(
    model: Model, stop: UserFunction | None, elsewhere: Collection[str]
) -> None:
    """A parameter that nothing takes is most likely misspelt."""
    parts = (model._drift, model._x0, model._diffusion, stop)
    taken = {name for f in parts if isinstance(f, UserFunction) for name in f.param_names}
    if unused := sorted(set(model.params) - taken - set(elsewhere)):
        raise ValueError(
            f"params must name arguments of drift, diffusion, x0 or stop_when, got {unused}, "
            "which none of them takes"
        )


def _warn_of_ambiguous_vectors(model: Model, paths: int) -> None:
    for name, value in model.params.items():
        if isinstance(value, np.ndarray) and value.ndim == 1:
            warn(
                f"params[{name!r}] is read as one value for each of the {paths} paths, and not for "
                "each state; bind a vector that all paths share with functools.partial"
            )
