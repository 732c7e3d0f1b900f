"""Record what a user's function computes, and make sure of it."""

import math
import types
from functools import partial
from typing import Any

import numpy as np

from ..._support.checks import Floats
from ..._support.warnings import warn
from ..graph import MOST_TRACED_OPERATIONS, Graph
from ..interpreter import Interpreter
from ..interpreter.interpreter import Refusal
from ..symbols import UntraceableError
from .failures import Failures
from .fallback import is_math_error
from .memory import check_for_memory
from .obstacles import Obstacle
from .probes import Probes
from .python_calls import PythonCaller
from .recording import record, symbolic_inputs
from .traced import Signature, Traced
from .user_function import UserFunction
from .verification import Claim, disagreement

_MOST_WATCHED_BRANCHES = 2000


def trace(
    function: UserFunction, signature: Signature, probes: Probes, certain_until: float
) -> Traced | Obstacle:
    """Every path is sure to call the function up to the time `certain_until`."""
    in_python: dict[types.CodeType, Refusal] = {}
    while True:
        vm = Interpreter(
            Graph(MOST_TRACED_OPERATIONS), PythonCaller(function.role, probes), in_python
        )
        try:
            return _Trace(vm, function, signature, probes, certain_until).result()
        except UntraceableError as error:
            refusal = error if isinstance(error, Refusal) else Refusal(str(error), None)
        if refusal.helper is None or refusal.helper in in_python:
            return Obstacle(function.role, str(refusal), refusal.place)
        in_python[refusal.helper] = refusal


class _Trace:
    def __init__(
        self,
        vm: Interpreter,
        function: UserFunction,
        signature: Signature,
        probes: Probes,
        certain_until: float,
    ) -> None:
        self._vm, self._function, self._signature = vm, function, signature
        self._probes, self._certain_until = probes, certain_until

    def result(self) -> Traced:
        vm, function, graph = self._vm, self._function, self._vm.graph
        t, x, params = symbolic_inputs(graph, function, self._signature)
        recording = record(vm, function, t, x, params)
        if recording.values is None:
            self._really(self._probes.starts[:, 0], may_raise=True)  # the fault may be its own
            _, error, place = recording.failures[0]
            raise Refusal(f"it raises {type(error).__name__} on traced values ({error})", place)
        values = [t.lift(value) for value in recording.values.flat]
        graph.lift_limit()
        failures = Failures(vm, recording.failures, values, self._probes)
        # A condition has no NaN, so whoever acts on it asks whether it fails.
        if function.is_condition and failures.descriptions:
            outputs = [failures.fails.select(False, value).number for value in values]
        else:
            outputs = [value.number for value in failures.guarded(values)]
        forks = list(dict.fromkeys(vm.tally.forks))[:_MOST_WATCHED_BRANCHES]
        if vm.wrote_outside:
            check_for_memory(vm, function, self._signature, outputs, self._probes)
        raising = partial(self._really, may_raise=True)
        failures.raise_if_certain(raising, self._certain_until)
        branches = [vm.conditions.symbol(condition).number for condition in forks]
        claim = Claim(graph, outputs, recording.values.shape, branches, failures.endless)
        if reason := disagreement(claim, self._probes, self._really):
            raise Refusal(reason, function.place)
        if recording.writes_to_state:
            warn(function.writes_to_state)
        return Traced(
            graph,
            outputs,
            recording.values.shape,
            math.prod(self._signature.state_shape),
            all(value.boolean for value in values),
            self._held(),
            failures.descriptions,
            failures.fails,
            partial(failures.tripwire, raising),
        )

    def _held(self) -> dict[Any, float]:
        start, states = self._probes.starts[:, 0].copy(), slice(1, 1 + self._probes.states)
        start[states] = 1.01 * start[states] + 1e-30
        return dict(zip(self._probes.own_rows, start.tolist(), strict=True))

    def _really(self, point: Floats, may_raise: bool = False) -> Any:
        """The function on plain numbers. One with effects is interpreted, which keeps them in.

        An error that `may_raise` is one for the user to see, so it comes from the function itself.
        """
        function, rows, vm = self._function, self._probes.own_rows, self._vm
        x = point[1 : 1 + self._probes.states].copy()
        x = x.reshape(self._signature.state_shape)[()] if x.size else x
        varying = {n: point[rows["param", n]] for n in function.param_names if ("param", n) in rows}
        arguments = point[0], x, {**self._signature.constants, **varying}
        if (vm.has_effects or vm.wrote_outside) and not may_raise:
            recording = record(Interpreter(Graph(), None, vm.in_python), function, *arguments)
            if recording.values is None:
                raise recording.failures[0].error
            return recording.values
        try:
            with vm.objects.restored(), np.errstate(all="ignore"):
                result = function(*arguments)
        except Exception as error:
            if may_raise and is_math_error(error):
                return None
            raise
        if result is None:
            raise function.not_numbers(result)
        return result
