"""A model's final state, as a function of its random parameters."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.frontend.user_function import UserFunction
from .._execution.parts import Runner
from .._execution.progress import Progress
from .._inputs.distributions import Distribution
from .._inputs.seeds import seed_from
from .._inputs.signals import Signal
from .._model.model import Model, state_names
from .._model.parameter_kinds import kind_of, varies_in_time
from .._planning import Plan, Request, grid_for
from .._steppers import Method
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.time_grid import TimeGrid
from .._support.warnings import AccuracyWarning, warn
from .simulator import Batch, Question, Simulator, check_name

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Without a dt, where nothing else measures the error of the steps.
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
        if isinstance(dt, str) or callable(dt):
            raise TypeError(
                f"dt must be a real number, got {check.brief(dt)}; pass that as output="
            )
        asked = _checked_output(model, output, can_stop=stop_when is not None)
        grid, accuracy = TimeGrid.spanning(t_span, dt), Request.checked_accuracy(accuracy)
        times = np.array([grid.end])
        if save_at is not None:
            times = grid.times(grid.saved_steps(save_at)) if dt else grid.checked_times(save_at)
        self._question = Question(
            model,
            grid_for(model, grid, times) if dt is None else grid,
            has_dt=dt is not None,
            method=Method.checked(method, rtol, atol),
            accuracy=accuracy,
            stop_when=stop_when,
            times=times,
            has_times=save_at is not None,
            output=asked,
        )
        self._keeps_plan = False
        self._plan: Plan | None = None
        lags = {name: delay.lag for name, delay in model._delays.items()}
        named = {**self._question.starts, **model.params, **lags}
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
        asked, batch = self._question, Batch(inputs, paths)
        simulator = Simulator(asked, batch, seed)
        accuracy = asked.accuracy or (None if asked.has_dt else _DEFAULT_ACCURACY)
        plan = self._plan or simulator.choose_plan(accuracy, runner.threads)
        if plan.warning and plan is not self._plan:
            warn(plan.warning, AccuracyWarning)
        if self._keeps_plan:
            self._plan = plan
        values, _, lost = simulator.run(simulator.only_job(plan), batch, runner)
        simulator.explain(lost, plan, batch, runner.threads)
        return values

    @property
    def _has_noise(self) -> bool:
        """Whether anything random is not among its inputs."""
        model = self._question.model
        moves = any(kind_of(value).varies_in_time for value in model.params.values())
        return model.noise is not None or moves or any(event._is_random for event in model.events)

    @property
    def _dt_can_be_checked(self) -> bool:
        """Whether "auto" chose its steps within a dt. Under a white signal, it had no choice."""
        asked, plan = self._question, self._plan
        is_chosen = plan is not None and plan.accuracy is not None
        return asked.has_dt and asked.method.name == "auto" and is_chosen

    def _advice_on(self, value: Floats) -> str:
        """For a response that is not finite."""
        asked = self._question
        takes = asked.output.param_names if isinstance(asked.output, UserFunction) else []
        if ("stop_time" in takes or asked.asks_when_stopped) and np.isinf(value).any():
            return (
                f"; stop_time is infinite if a path has not stopped by t = {asked.grid.end:g}, so "
                "lengthen t_span, or take min(stop_time, limit)"
            )
        return "; if that path diverged, try a smaller dt" if asked.has_dt else ""

    @property
    def _has_heavy_noise(self) -> bool:
        """Whether some of that has no variance."""
        model, key = self._question.model, (0, 0, 0, 0)
        noises = model.noise if isinstance(model.noise, tuple) else filter(None, [model.noise])
        laws = [value._law for value in model.params.values() if isinstance(value, Signal)]
        laws += [law for event in model.events for law in event.draws.values()]
        indices = [*(n._source(key).tail_index() for n in noises), *(x._tail_index() for x in laws)]
        return min(indices, default=math.inf) <= 2

    def __getstate__(self) -> dict[str, Any]:
        return _arguments(self._question)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" in state:  # release 0.1.0 pickled the attributes
            model, grid, method = state["_model"], state["_grid"], state["_method"]
            rest = state["_stop_when"], np.empty(0), False, state["_output"]
            state = _arguments(Question(model, grid, True, method, None, *rest))
        Response.__init__(self, **state)

    def __repr__(self) -> str:
        inputs = ", ".join(self.inputs) or "noise alone"
        return f"<Response at t = {self._question.grid.end:g} of {inputs}>"


def _arguments(asked: Question) -> dict[str, Any]:
    return {
        "model": asked.model,
        "t_span": (asked.grid.start, asked.grid.end),
        "dt": asked.grid.dt if asked.has_dt else None,
        "output": asked.output.function if isinstance(asked.output, UserFunction) else asked.output,
        "method": asked.method.name,
        "rtol": asked.method.rtol,
        "atol": asked.method.atol,
        "stop_when": asked.stop_when,
        "accuracy": asked.accuracy,
        "save_at": asked.times if asked.has_times else None,
    }


def _checked_output(
    model: Model, output: Callable[..., Any] | str | None, *, can_stop: bool
) -> UserFunction | str | None:
    if isinstance(output, str) and not callable(model._x0):
        states = state_names(model.names, np.shape(np.array(model._x0, object)))
        check_name(output, [*states, *model.outputs, *["stop_time"] * can_stop])
    if output is None or isinstance(output, str):
        return output
    names = [*model.params, *model.outputs, *(["stop_time"] if can_stop else [])]
    function = model._function_of_state("output", output, "x", names=names)
    for name in function.param_names:
        if varies_in_time(model.params.get(name)):
            raise ValueError(f"output must take no parameter that varies in time, got {name!r}")
    return function
