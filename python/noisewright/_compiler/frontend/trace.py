"""Record what a user's function computes, and make sure of it."""

import math
import types
from collections.abc import Callable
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
        try:
            return _Trace(function, signature, probes, in_python).result(certain_until)
        except UntraceableError as error:
            refusal = error if isinstance(error, Refusal) else Refusal(str(error), None)
        if refusal.helper is None or refusal.helper in in_python:
            return Obstacle(function.role, str(refusal), refusal.place)
        in_python[refusal.helper] = refusal


def _is_current(traced: Callable[[], "_Trace"], outline: object) -> bool:
    try:
        return traced().outline == outline
    except Exception:  # whoever traces it afresh will meet the error
        return False


class _Trace:
    """Making one records the function, and `result` makes sure of it."""

    def __init__(
        self,
        function: UserFunction,
        signature: Signature,
        probes: Probes,
        in_python: dict[types.CodeType, Refusal],
    ) -> None:
        graph = Graph(MOST_TRACED_OPERATIONS)
        graph.unrolls_products = signature.unrolls_products
        self._vm = vm = Interpreter(graph, PythonCaller(function.role, probes), in_python)
        self._function, self._signature, self._probes = function, signature, probes
        t, x, params = symbolic_inputs(graph, function, signature)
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
        self._failures, self._outputs, self._shape = failures, outputs, recording.values.shape
        self._is_boolean = all(value.boolean for value in values)
        self._writes_to_state = recording.writes_to_state

    @property
    def outline(self) -> object:
        """All that was recorded. A constant is text, which tells 0 from -0 and equals its NaN."""
        nodes = [n.data.hex() if n.op == "constant" else n for n in self._vm.graph.nodes]
        results = self._outputs, self._shape, self._is_boolean, self._failures.descriptions
        return nodes, results, self._writes_to_state, self._vm.wrote_outside

    def result(self, certain_until: float) -> Traced:
        vm, function, failures, outputs = self._vm, self._function, self._failures, self._outputs
        graph, again = vm.graph, partial(_Trace, function, self._signature, self._probes, {})
        # What it stores may differ where its result does not.
        is_current = partial(_is_current, again, None if vm.wrote_outside else self.outline)
        forks = list(dict.fromkeys(vm.tally.forks))[:_MOST_WATCHED_BRANCHES]
        if vm.wrote_outside:
            check_for_memory(vm, function, self._signature, outputs, self._probes)
        raising = partial(self._really, may_raise=True)
        failures.raise_if_certain(raising, certain_until)
        branches = [vm.conditions.symbol(condition).number for condition in forks]
        claim = Claim(graph, outputs, self._shape, branches, failures.endless)
        if reason := disagreement(claim, self._probes, self._really):
            raise Refusal(reason, function.place)
        if self._writes_to_state:
            warn(function.writes_to_state)
        return Traced(
            graph,
            outputs,
            self._shape,
            math.prod(self._signature.state_shape),
            self._is_boolean,
            self._held(),
            failures.descriptions,
            failures.fails,
            partial(failures.tripwire, raising),
            is_current,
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
