"""A model's final state, as a function of its random parameters."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.frontend.entry import apply_to_paths
from .._compiler.frontend.traced import Signature
from .._compiler.frontend.user_function import UserFunction
from .._compiler.program import evaluate
from .._execution.lost_paths import explain_losses
from .._execution.parts import Runner, Tally, Work
from .._execution.progress import Progress
from .._inputs.distributions import Distribution
from .._inputs.seeds import seed_from
from .._inputs.signals import Signal
from .._model.binding import bind
from .._model.model import Model, state_names
from .._model.parameter_kinds import kind_of, varies_in_time
from .._model.system import Given, System
from .._planning import Plan, Request, choose_plan, grid_for
from .._steppers import Method
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.time_grid import TimeGrid
from .._support.warnings import AccuracyWarning, DivergenceWarning, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Without a dt. How many runs will follow is unknown when the steps are chosen.
_DEFAULT_ACCURACY = 0.001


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
        dt: float | None,
        output: Callable[..., Any] | str | None,
        method: str,
        rtol: float | None,
        atol: float | None,
        stop_when: Callable[..., Any] | None,
        accuracy: float | None = None,
        save_at: ArrayLike | None = None,
    ) -> None:
        self._model = model
        names = [*model.params, *model.outputs, *(["stop_time"] if stop_when else [])]
        self._name, self._output = output if isinstance(output, str) else None, None
        if output is not None and not isinstance(output, str):
            self._output = model._function_of_state("output", output, "x", names=names)
        elif output is not None and not callable(model._x0):
            _check_name(
                output,
                [*state_names(model.names, np.shape(np.array(model._x0, object))), *model.outputs],
            )
        self._taken = [] if self._output is None else self._output.param_names
        for name in self._taken:
            if varies_in_time(model.params.get(name)):
                raise ValueError(f"output must take no parameter that varies in time, got {name!r}")
        self._grid = TimeGrid.spanning(t_span, dt)
        self._has_dt, self._accuracy = dt is not None, Request.checked_accuracy(accuracy)
        self._times, self._has_times = np.array([self._grid.end]), save_at is not None
        if save_at is not None:
            grid = self._grid
            self._times = (
                grid.times(grid.saved_steps(save_at)) if dt else grid.checked_times(save_at)
            )
        if dt is None:
            self._grid = grid_for(model, self._grid, self._times)
            self._accuracy = self._accuracy or _DEFAULT_ACCURACY
        self._method, self._stop_when = Method.checked(method, rtol, atol), stop_when
        self._keeps_plan = False
        self._plan: Plan | None = None
        x0 = model._x0
        self._starts = (
            {f"x0[{i}]": x for i, x in enumerate(x0)} if isinstance(x0, tuple) else {"x0": x0}
        )
        lags = {name: delay.lag for name, delay in model._delays.items()}
        named = {**self._starts, **model.params, **lags}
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
        """A copy in which "auto" is settled by the first batch, so all runs share their steps."""
        response = copy.copy(self)
        response._keeps_plan = True
        return response

    def _run(self, inputs: dict[str, Floats], paths: int, seed: int, runner: Runner) -> Floats:
        """An array (paths, ...). The seed drives whatever is random and not among the inputs."""
        model = self._model
        known = {*model.params, *(() if callable(model.x0) else self._starts)}
        if unknown := sorted(set(inputs) - known):
            raise ValueError(f"inputs must be among the model's {sorted(known)}, got {unknown}")
        params = {name: inputs[name] for name in inputs if name in model.params}
        starts = {
            i: inputs[name]
            for i, name in enumerate(self._starts)
            if name in inputs and name not in params
        }
        given = Given(params, starts)
        system = bind(model, seed, paths, self._grid, self._stop_when, given, self._taken)
        plan = self._plan or choose_plan(
            system, Request(self._method, self._has_dt, self._accuracy, self._times, runner.threads)
        )
        if plan.warning and plan is not self._plan:
            warn(plan.warning, AccuracyWarning)
        if self._keeps_plan:
            self._plan = plan
        names = system.names
        if self._name is not None:
            names = (_check_name(self._name, names),)
        job = plan.compiled(plan.bound_if_needed(system), self._times).saving(names)
        tally = runner.finish(Work(job, paths), Tally())
        if reason := explain_losses(tally.diverged, plan, system, runner.threads):
            warn(f"{tally.diverged:,} of {paths:,} runs give NaN. {reason}", DivergenceWarning)
        saved = tally.values.reshape(self._times.size, len(names), paths)
        if self._name is not None:
            values = saved[:, 0]
        elif self._output is not None:
            values = _output_of(self._output, system, saved, tally.stops)
        elif job.stops:
            values = np.where(np.isnan(saved[:, 0]), np.nan, tally.stops[0] <= self._times[:, None])
        else:
            states = saved[:, : system.equations.own_states].swapaxes(1, 2)
            values = states.reshape(self._times.size, paths, *system.equations.state_shape)
        return np.asarray(values.swapaxes(0, 1) if self._has_times else values[0])

    @property
    def _has_noise(self) -> bool:
        """Whether anything random is not among its inputs."""
        model = self._model
        moves = any(kind_of(value).varies_in_time for value in model.params.values())
        return model.noise is not None or moves or any(event._is_random for event in model.events)

    @property
    def _has_heavy_noise(self) -> bool:
        """Whether some of that has no variance."""
        model, key = self._model, (0, 0, 0, 0)
        noises = model.noise if isinstance(model.noise, tuple) else filter(None, [model.noise])
        laws = [value._law for value in model.params.values() if isinstance(value, Signal)]
        laws += [law for event in model.events for law in event.draws.values()]
        indices = [*(n._source(key).tail_index() for n in noises), *(x._tail_index() for x in laws)]
        return min(indices, default=math.inf) <= 2

    def __getstate__(self) -> dict[str, Any]:
        return {
            "model": self._model,
            "t_span": (self._grid.start, self._grid.end),
            "dt": self._grid.dt if self._has_dt else None,
            "output": self._name or (self._output and self._output.function),
            "method": self._method.name,
            "rtol": self._method.rtol,
            "atol": self._method.atol,
            "stop_when": self._stop_when,
            "accuracy": self._accuracy,
            "save_at": self._times if self._has_times else None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" in state:  # release 0.1.0 pickled the attributes
            vars(self).update(state, _has_dt=True, _accuracy=None, _name=None, _has_times=False)
            state = self.__getstate__()
        Response.__init__(self, **state)

    def __repr__(self) -> str:
        return f"<Response at t = {self._grid.end:g} of {', '.join(self.inputs) or 'noise alone'}>"


def _check_name(name: str, known: Sequence[str]) -> str:
    if name not in known:
        raise ValueError(
            f"output must be a function or a name among {check.brief(list(known))}, got {name!r}"
        )
    return name


def _output_of(output: UserFunction, system: System, saved: Floats, stops: Floats) -> Floats:
    """From an array (times, names, paths) to one (times, paths, ...)."""
    constants, symbols = system.params.constants, system.params.at(system.start_time)
    (times, _, paths), own = saved.shape, system.equations.own_states
    columns = saved.swapaxes(0, 1).reshape(-1, times * paths)

    def argument(name: str) -> Floats:
        if name in symbols:
            return np.tile(evaluate([symbols[name]], np.arange(paths))[0], times)
        return (
            columns[system.names.index(name)]
            if name in system.model.outputs
            else np.tile(stops[0], times)
        )

    varying = {name: argument(name) for name in output.param_names if name not in constants}
    # A comparison would hide a diverged path, so it is marked again afterwards.
    diverged = np.isnan([columns[0], *varying.values()]).any(axis=0)
    signature = Signature(system.equations.state_shape, constants)
    values = apply_to_paths(output, signature, np.where(diverged, 0, columns[:own]), varying)
    values[diverged] = np.nan
    return values.reshape(times, paths, *values.shape[1:])
