"""Where a function raises an error, its compiled form gives NaN.

So a trial step may overshoot harmlessly. If a path of a run is lost, it is run again with the
function's `tripwire`, which lets the function itself raise.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _core
from ..._support.checks import Floats
from ..graph import PATH, STATE, TIME
from ..interpreter import Interpreter
from ..interpreter.conditions import ALWAYS, NEVER
from ..interpreter.values import Failure
from ..symbols import COMPARISONS, Symbol
from .fallback import is_math_error
from .obstacles import located
from .probes import Probes, table

_TIMES = 1024

# Calls the function on plain numbers: the time, the states, and the parameters that vary.
RealCall = Callable[[Floats], Any]


class Failures:
    def __init__(
        self, vm: Interpreter, raised: list[Failure], values: list[Symbol], probes: Probes
    ) -> None:
        """`raised` are those of whole branches, and `values` the function's results."""
        self._conditions, self._graph, self._probes = vm.conditions, vm.graph, probes
        made = len(vm.graph.nodes)
        self._of_branches = self._reachable(raised)
        self._of_operations = self._reachable(self._hazards(vm, values))
        self._conditions.symbol(self._any(self._of_operations))
        vm.graph.seamless.update(range(made, len(vm.graph.nodes)))
        self._all = [*self._of_branches, *self._of_operations]

    def _hazards(self, vm: Interpreter, values: list[Symbol]) -> list[Failure]:
        """Those of arithmetic are left to give infinity or NaN, unless a test would hide that."""
        graph, found = vm.graph, []
        needed = graph.needed_by(value.number for value in values) if vm.hazards else []
        tests = [number for number in needed if graph.nodes[number].op in COMPARISONS]
        tested = set(graph.needed_by(tests))
        for branch, value, condition, error, place in vm.hazards:
            if not isinstance(error, ArithmeticError | np.linalg.LinAlgError):
                if is_math_error(error) and value.number not in tested:
                    continue
                fails = value != value if is_math_error(error) else value.lift(condition())
                test = self._conditions.of_node(fails.number)
                found.append(Failure(self._conditions.both(test, branch), error, place))
        return found

    def _reachable(self, failures: list[Failure]) -> list[Failure]:
        times = (self._times_of(failure) for failure in failures)
        return [f for f, at in zip(failures, times, strict=True) if at is None or at.size]

    def _times_of(self, failure: Failure) -> Floats | None:
        """Among some from the start to the end, if it depends on time alone."""
        fails, span = self._conditions.symbol(failure.condition), self._probes.span
        if fails.depends & PATH:
            return None
        times = np.linspace(*span, _TIMES + 1)[None]
        values = self._probes.values(self._graph, self._graph.needed_by([fails.number]), times)
        found: Floats = times[table(values, [fails.number], times) != 0]
        return found

    def _any(self, failures: list[Failure]) -> int:
        condition = NEVER
        for failure in failures:
            condition = self._conditions.either(condition, failure.condition)
        return condition

    def _nan_where(self, failures: list[Failure], values: list[Symbol]) -> list[Symbol]:
        if (fails := self._any(failures)) in (NEVER, ALWAYS):
            return values
        test, is_direct = self._conditions.as_test(fails)
        return [test.select(*(math.nan, x)[:: 1 if is_direct else -1]) for x in values]

    @property
    def fails(self) -> Symbol:
        return self._conditions.symbol(self._any(self._all))

    def guarded(self, values: list[Symbol]) -> list[Symbol]:
        # An operation that fails gives NaN, which a comparison could hide. One result shows it.
        k = max(range(len(values)), key=lambda place: values[place].depends, default=0)
        shown = self._nan_where(self._of_operations, values[k : k + 1])
        return self._nan_where(self._of_branches, [*values[:k], *shown, *values[k + 1 :]])

    @property
    def endless(self) -> list[int]:
        """Nodes that are not zero where a loop does not end."""
        loops = (f for f in self._of_branches if isinstance(f.error, TimeoutError))
        return [self._conditions.symbol(failure.condition).number for failure in loops]

    @property
    def descriptions(self) -> tuple[str, ...]:
        texts = (
            f"{type(error).__name__}: {error}" + (f" ({located(place)})" if place else "")
            for _, error, place in self._all
        )
        return tuple(dict.fromkeys(texts))

    @property
    def _errors(self) -> list[Failure]:
        return [failure for failure in self._all if not isinstance(failure.error, TimeoutError)]

    def raise_if_certain(self, really: RealCall, until: float) -> None:
        """Every path would meet an error that depends on time alone, and comes before `until`."""
        for failure in self._errors:
            times = self._times_of(failure)
            if times is not None and times[0] < until:
                really(np.r_[times[0], self._probes.starts[1:, 0]])

    def tripwire(self, really: RealCall) -> Symbol:
        """Zero, unless the function raises."""
        graph, fails = self._graph, self._conditions.symbol(self._any(self._errors))
        kinds = {"t": TIME, "x": STATE, "param": PATH}
        inputs = [graph.input(name, kinds[name[0]]) for name in self._probes.own_rows]  # type: ignore[index]
        return Symbol(graph, graph.call(_Tripwire(really, len(inputs)), [fails.number, *inputs])[0])


class _Tripwire:
    """A routine. Its first operand says where the function is expected to raise."""

    outputs, is_smooth = 1, True

    def __init__(self, really: RealCall, inputs: int) -> None:
        self._really, self._inputs = really, inputs

    def build(self) -> _core.Source:
        return _core.host_source(self._run, 1 + self._inputs, 1)

    def tail_index(self) -> float:
        return math.inf

    def evaluate(self, operands: Floats) -> Floats:
        return np.zeros((1, operands.shape[1]))

    def _run(self, operands: Floats) -> Floats:
        for fails, *point in operands.T:
            if fails and np.isfinite(point).all():
                self._really(np.array(point))
        return self.evaluate(operands)
