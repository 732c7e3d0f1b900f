"""A model's final state, as a function of its random parameters."""

from __future__ import annotations

import copy
from collections.abc import Callable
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
from .._model.binding import bind
from .._model.model import Model
from .._model.parameter_kinds import varies_in_time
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
        output: Callable[..., Any] | None,
        method: str,
        rtol: float | None,
        atol: float | None,
        stop_when: Callable[..., Any] | None,
        accuracy: float | None = None,
    ) -> None:
        self._model = model
        names = [*model.params, *(["stop_time"] if stop_when else [])]
        self._output = (
            None if output is None else model._function_of_state("output", output, "x", names=names)
        )
        self._taken = [] if self._output is None else self._output.param_names
        for name in self._taken:
            if varies_in_time(model.params.get(name)):
                raise ValueError(f"output must take no parameter that varies in time, got {name!r}")
        self._grid = TimeGrid.spanning(t_span, dt)
        self._has_dt, self._accuracy = dt is not None, Request.checked_accuracy(accuracy)
        if dt is None:
            self._grid = grid_for(model, self._grid, np.array([self._grid.end]))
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
        end = np.array([self._grid.end])
        plan = self._plan or choose_plan(
            system, Request(self._method, self._has_dt, self._accuracy, end, runner.threads)
        )
        if plan.warning and plan is not self._plan:
            warn(plan.warning, AccuracyWarning)
        if self._keeps_plan:
            self._plan = plan
        job = plan.compiled(plan.bound_if_needed(system), end)
        tally = runner.finish(Work(job, paths), Tally())
        lost = int(np.isnan(tally.values[0]).sum())
        if reason := explain_losses(lost, plan, system, runner.threads):
            warn(f"{lost:,} of {paths:,} runs give NaN. {reason}", DivergenceWarning)
        if self._output is not None:
            return _output_of(self._output, system, tally)
        if job.stops:
            return np.where(np.isnan(tally.stops[0]), np.nan, np.isfinite(tally.stops[0]))
        return np.asarray(tally.values.T.reshape(paths, *system.equations.state_shape))

    def __getstate__(self) -> dict[str, Any]:
        return {
            "model": self._model,
            "t_span": (self._grid.start, self._grid.end),
            "dt": self._grid.dt if self._has_dt else None,
            "output": self._output and self._output.function,
            "method": self._method.name,
            "rtol": self._method.rtol,
            "atol": self._method.atol,
            "stop_when": self._stop_when,
            "accuracy": self._accuracy,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" in state:  # release 0.1.0 pickled the attributes
            vars(self).update(state, _has_dt=True, _accuracy=None)
            state = self.__getstate__()
        Response.__init__(self, **state)

    def __repr__(self) -> str:
        return f"<Response at t = {self._grid.end:g} of {', '.join(self.inputs) or 'noise alone'}>"


def _output_of(output: UserFunction, system: System, tally: Tally) -> Floats:
    constants, symbols = system.params.constants, system.params.at(system.start_time)
    every_path = np.arange(system.binding.paths)
    varying = {
        name: evaluate([symbols[name]], every_path)[0] if name in symbols else tally.stops[0]
        for name in output.param_names  # the only one that is no parameter is stop_time
        if name not in constants
    }
    # A comparison would hide a diverged path, so it is marked again afterwards.
    diverged = np.isnan(tally.values[0])
    signature = Signature(system.equations.state_shape, constants)
    values = apply_to_paths(output, signature, np.where(diverged, 0, tally.values), varying)
    values[diverged] = np.nan
    return values
