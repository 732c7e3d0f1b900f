"""Record what a user's function computes, and make sure of it."""

import math
import types
from functools import partial
from typing import Any

from ..._support.checks import Floats
from ..._support.warnings import warn
from ..graph import MOST_TRACED_OPERATIONS, Graph
from ..interpreter import Interpreter
from ..interpreter.interpreter import Refusal
from ..symbols import UntraceableError
from .failures import Failures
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
            # If the fault is the function's own, the fallback meets it again and lets it through.
            _, error, place = recording.failures[0]
            raise Refusal(f"it raises {type(error).__name__} on traced values ({error})", place)
        values = [t.lift(value) for value in recording.values.flat]
        graph.lift_limit()
        failures = Failures(vm, recording.failures, self._probes)
        # A condition has no NaN, so whoever acts on it asks whether it fails.
        is_condition = function.role == "stop_when"
        outputs = [value.number for value in (values if is_condition else failures.guarded(values))]
        forks = list(dict.fromkeys(vm.tally.forks))[:_MOST_WATCHED_BRANCHES]
        if vm.wrote_outside:
            check_for_memory(vm, function, self._signature, outputs, self._probes)
        failures.raise_if_certain(self._really, self._certain_until)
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
            partial(failures.tripwire, self._really),
        )

    def _held(self) -> dict[Any, float]:
        start, states = self._probes.starts[:, 0].copy(), slice(1, 1 + self._probes.states)
        start[states] = 1.01 * start[states] + 1e-30
        return dict(zip(self._probes.own_rows, start.tolist(), strict=True))

    def _really(self, point: Floats) -> Any:
        """The function on plain numbers. One with effects is interpreted, which keeps them in."""
        function, states = self._function, self._probes.states
        x = point[1 : 1 + states].copy().reshape(self._signature.state_shape if states else -1)[()]
        rows = self._probes.own_rows
        varying = {
            name: point[rows["param", name]]
            for name in function.param_names
            if ("param", name) in rows
        }
        arguments = point[0], x, {**self._signature.constants, **varying}
        if not (self._vm.has_effects or self._vm.wrote_outside):
            return function(*arguments)
        recording = record(Interpreter(Graph(), None, self._vm.in_python), function, *arguments)
        if recording.values is None:
            raise recording.failures[0].error
        return recording.values
