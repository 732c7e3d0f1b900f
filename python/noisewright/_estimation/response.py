"""A model's final state, as a function of its random parameters."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.frontend.user_function import UserFunction
from .._compiler.program import evaluate
from .._execution.job import compile_job
from .._execution.parts import Runner, Tally, Work
from .._execution.progress import Progress
from .._inputs.distributions import Distribution
from .._inputs.disturbances import DisturbedRate
from .._inputs.seeds import seed_from
from .._inputs.signals import Signal
from .._model.model import Model
from .._model.system import System
from .._steppers import Method
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.time_grid import TimeGrid

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@public
class Response:
    """What `Model.response` returns, for `estimate`.

    Called with an array for each of `inputs`, by name, it runs one path for each entry. The
    method "auto" is chosen for each such call, and once for an estimate.

    Attributes
    ----------
    inputs : dict of Distribution
        The model's random parameters, and its random start values as "x0" or "x0[i]".
    """

    def __init__(
        self,
        model: Model,
        t_span: ArrayLike,
        dt: float,
        output: Callable[..., Any] | None,
        method: Method,
        stop_when: Callable[..., Any] | None,
    ) -> None:
        self._model = model
        names = [*model.params, *(["stop_time"] if stop_when else [])]
        self._output = None if output is None else UserFunction("output", output, "x", names)
        self._taken = [] if self._output is None else self._output.param_names
        for name in self._taken:
            if isinstance(model.params.get(name), Signal | DisturbedRate):
                raise ValueError(f"output must take no parameter that varies in time, got {name!r}")
        self._grid = TimeGrid.spanning(t_span, dt)
        self._method, self._stop_when = method, stop_when
        self._keeps_method = False
        x0 = model.x0
        self._starts = (
            {f"x0[{i}]": x for i, x in enumerate(x0)} if isinstance(x0, tuple) else {"x0": x0}
        )
        named = {**self._starts, **model.params}
        self.inputs = {
            name: value for name, value in named.items() if isinstance(value, Distribution)
        }

    def __call__(self, **inputs: ArrayLike) -> Floats:
        arrays = np.broadcast_arrays(*(check.finite_array(name, v) for name, v in inputs.items()))
        shape = arrays[0].shape if arrays else ()
        if 0 in shape:
            raise ValueError(f"inputs must not be empty, got the shape {shape}")
        flat = {name: array.ravel() for name, array in zip(inputs, arrays, strict=True)}
        values = self._run(
            flat,
            arrays[0].size if arrays else 1,
            seed_from(None),
            Runner.checked(None, None, Progress(False)),
        )
        return values.reshape(shape + values.shape[1:])[()]

    def _for_one_estimate(self) -> Response:
        """A copy in which "auto" is settled by the first batch, so all runs share one method."""
        response = copy.copy(self)
        response._keeps_method = True
        return response

    def _run(self, inputs: dict[str, Floats], paths: int, seed: int, runner: Runner) -> Floats:
        """An array (paths, ...). The seed drives whatever is random and not among the inputs."""
        model = self._model
        known = {*model.params, *(() if callable(model.x0) else self._starts)}
        if unknown := sorted(set(inputs) - known):
            raise ValueError(f"inputs must be among the model's {sorted(known)}, got {unknown}")
        starts = {name: inputs[name] for name in inputs if name not in model.params}
        params = {name: inputs.get(name, value) for name, value in model.params.items()}
        bound = Model(
            model.drift,
            model.x0,
            diffusion=model.diffusion,
            noise=model.noise,
            params=params,
            calculus=model.calculus,
        )
        given = {i: starts[name] for i, name in enumerate(self._starts) if name in starts}
        system = System(bound, seed, paths, self._grid, self._stop_when, given, self._taken)
        # Drawn inputs have become plain arrays, which no longer show how heavy their tails are.
        system.heavy_tailed |= any(law._tail_index() < np.inf for law in self.inputs.values())
        job, method = compile_job(system, self._method, np.array([self._grid.steps]))
        if self._keeps_method:
            self._method = self._method._replace(name=method)
        tally = runner.finish(Work(job, paths), Tally())
        states: Floats = tally.values
        if self._output is None:
            if job.stops:
                return np.where(np.isnan(tally.stops[0]), np.nan, np.isfinite(tally.stops[0]))
            return states.T.reshape(paths, *system.state_shape)

        # A comparison would hide a diverged path, so it is marked again afterwards.
        diverged = np.isnan(states[0])
        named = {name: params[name] for name in self._taken if name in params}
        stop_times = tally.stops[0] if "stop_time" in set(self._taken) - set(named) else None
        values = _apply(
            self._output, np.where(diverged, 0, states), system.state_shape, stop_times, named, seed
        )
        values[diverged] = np.nan
        return values

    def __getstate__(self) -> dict[str, Any]:
        return {
            "model": self._model,
            "t_span": (self._grid.start, self._grid.end),
            "dt": self._grid.dt,
            "output": self._output and self._output.function,
            "method": tuple(self._method),
            "stop_when": self._stop_when,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" in state:  # release 0.1.0 pickled the attributes
            vars(self).update(state)
            state = self.__getstate__()
        Response.__init__(self, **{**state, "method": Method(*state["method"])})

    def __repr__(self) -> str:
        return f"<Response at t = {self._grid.end:g} of {', '.join(self.inputs) or 'noise alone'}>"


def _apply(
    output: UserFunction,
    states: Floats,
    shape: tuple[int, ...],
    stop_times: Floats | None,
    params: dict[str, Any],
    seed: int,
) -> Floats:
    """The output is compiled as the start function of a model whose parameters are the states."""
    names = [f"state {i}" for i in range(len(states))]
    given = {**params, **dict(zip(names, states, strict=True))}
    if stop_times is not None:  # a parameter cannot be infinite, but one over zero is
        given.update(
            {
                "has stopped": np.isfinite(stop_times),
                "stopped at": np.nan_to_num(stop_times, posinf=0),
            }
        )

    def start(**values: Any) -> Any:
        if stop_times is not None:
            values["stop_time"] = values["stopped at"] + (1 / values["has stopped"] - 1)
        return output(
            None, np.stack([values[name] for name in names]) if shape else values[names[0]], values
        )

    holder = Model(lambda t, x: x, start, params=given)
    holder._x0.role = "output"  # type: ignore[union-attr]
    system = System(holder, seed, states.shape[1], TimeGrid.spanning((0, 1), 1), given_starts={})
    return evaluate(system.start, np.arange(states.shape[1])).T.reshape(-1, *system.state_shape)
