"""A model bound to a seed, as expressions that a stepper can combine."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ._checks import Floats
from ._distributions import Distribution
from ._model import Model
from ._parameters import Parameters
from ._seeds import stream_key
from ._time_grid import TimeGrid
from ._tracing.derivatives import Gradient
from ._tracing.fallback import Fallback
from ._tracing.program import evaluate
from ._tracing.symbols import Symbol
from ._tracing.trace import Obstacle, Signature, Traced, trace
from ._tracing.user_function import UserFunction
from ._warnings import FallbackWarning, warn

State = Sequence[Symbol]


class System:
    def __init__(
        self,
        model: Model,
        seed: int,
        paths: int,
        grid: TimeGrid,
        given_starts: Mapping[int, Floats] | None = None,
    ) -> None:
        """`given_starts` replaces some entries of x0 by one value a path."""
        self.model = model
        self.grid = grid
        self._seed = seed
        self._params = Parameters(model, seed, paths, grid)
        self.graph = self._params.graph
        self._start_time = self._params.zero.lift(grid.start)
        self._fallbacks: list[Fallback] = []
        self._obstacles: list[Obstacle] = []

        self.state_shape: tuple[int, ...] = ()
        self.start: State = []
        self.state_shape, self.start = self._start_values()
        given = given_starts or {}
        self.start = [
            self._params.given(given[i]) if i in given else x for i, x in enumerate(self.start)
        ]
        states = len(self.start)
        model._check_names(states)

        self._drift = self._prepare(model._drift)
        if self._drift.shape != (states,) and not (states == 1 and self._drift.shape == ()):
            wanted = f"{states} values, one a state" if self.state_shape else "one number, as x0 is"
            raise ValueError(f"drift must return {wanted}, got the shape {self._drift.shape}")
        self._diffusion = None
        if isinstance(model._diffusion, UserFunction):
            self._diffusion = self._prepare(model._diffusion)
        if model._diffusion is not None:
            model._check_diffusion((self._diffusion or np.asarray(model._diffusion)).shape, states)
        self._warn_of_fallbacks()

    @property
    def backend(self) -> str:
        if not self._fallbacks:
            return "compiled"
        return "numpy" if all(fallback.takes_arrays for fallback in self._fallbacks) else "python"

    def drift(self, t: Symbol, x: State, *, from_left: bool = False) -> list[Symbol]:
        """At the end of a step, a held signal must still have the value that it had within."""
        return self._drift.emit(t, x, self._params.at(t, from_left))

    def feedback_at_start(self, changes: Mapping[str, float]) -> Floats:
        """Each drift's derivative by its own state on a few paths, with some parameters changed."""
        params = self._params.at(self._start_time)
        params.update({name: params[name] + change for name, change in changes.items()})
        rows: list[Gradient] = self._drift.emit_jacobian(self._start_time, self.start, params)
        diagonal = [row.get(i, self._params.zero) for i, row in enumerate(rows)]
        return evaluate(diagonal, self._params.some_paths(64))

    def add_noise(self, to: State, t: Symbol, x: State, dt: Symbol) -> list[Symbol]:
        """`to` plus diffusion(t, x) times fresh increments over dt. To be called once a step."""
        noise, result = self.model.noise, list(to)
        if noise is None:
            return result
        if self._diffusion is None:
            gains = [t.lift(gain) for gain in np.ravel(self.model.diffusion)]
        else:
            gains = self._diffusion.emit(t, x, self._params.at(t))
        # For each noise, the states that it drives, each with its gain.
        if isinstance(noise, tuple):
            drives = [(n, list(enumerate(gains[j :: len(noise)]))) for j, n in enumerate(noise)]
        else:
            drives = [(noise, [(i, gains[i % len(gains)])]) for i in range(len(x))]
        for j, (process, driven) in enumerate(drives):
            weight, draw = process._increment(dt, stream_key(self._seed, f"noise/{j}"))
            for i, gain in driven:
                if self.graph.value(gain.number) != 0:
                    result[i] = result[i] + (gain * weight) * draw
        return result

    def _start_values(self) -> tuple[tuple[int, ...], State]:
        x0, params = self.model._x0, self._params
        if isinstance(x0, UserFunction):
            function = self._prepare(x0)
            if len(function.shape) > 1 or math.prod(function.shape) == 0:
                raise ValueError(
                    f"x0 must return a number or a 1-D sequence, got the shape {function.shape}"
                )
            return function.shape, function.emit(self._start_time, [], params.at(self._start_time))
        values = [
            params.draw(x, f"x0/{i}") if isinstance(x, Distribution) else params.zero.lift(x)
            for i, x in enumerate(x0 if isinstance(x0, tuple) else [x0])
        ]
        return (len(values),) if isinstance(x0, tuple) else (), values

    def _prepare(self, function: UserFunction) -> Traced | Fallback:
        signature = Signature(self.state_shape, self._params.constants)
        traced = trace(function, signature)
        if isinstance(traced, Traced):
            return traced
        fallback = Fallback(function, signature, takes_arrays=not traced.branches_on_path)
        arguments = fallback.arguments(
            self._start_time, self.start, self._params.at(self._start_time)
        )
        # More paths than states, so that the two axes cannot be mistaken for each other.
        fallback.probe(evaluate(arguments, self._params.some_paths(len(self.start) + 20)))
        self._fallbacks.append(fallback)
        self._obstacles.append(traced)
        return fallback

    def _warn_of_fallbacks(self) -> None:
        if self._obstacles:
            how = "on NumPy arrays" if self.backend == "numpy" else "in Python, path by path"
            reasons = "".join(f"\n  {obstacle.description}" for obstacle in self._obstacles)
            warn(f"the model cannot be compiled, so it runs {how}.{reasons}", FallbackWarning)
