"""A delay in a run: what it records of each step, and the delayed states that functions get.

A lag that is shorter than the step asks for a state within it. Then the step's start is
extrapolated, and corrected by a share of how far the state at hand departs from that. With no lag
the share is 1, and the equation is exactly the one without a delay.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.user_function import delay_parts
from .._compiler.graph import STATE
from .._compiler.program import Carried, carried_input, state_inputs, step_inputs
from .._compiler.sources import History
from .._compiler.symbols import Symbol
from .equations import Equations
from .model import Model
from .parameter_kinds import Binding, Parameter, Span
from .parameters import Parameters

_RECORD = 2  # the core's action; 0 and 1 look from the right and from the left


def history_shape(model: Model) -> History:
    """A rough path has no slopes, and an action parts the end of a step from the next start."""
    if model.noise is None and model._mass is None:
        return History.CUBICS
    return History.CHORDS if model.events else History.POLYGON


class Past:
    def __init__(
        self,
        name: str,
        model: Model,
        history: Compiled | None,
        binding: Binding,
        params: Parameters,
        start: Sequence[Symbol],
    ) -> None:
        self.name, self.shape = name, history_shape(model)
        self._history, self._binding, self._start = history, binding, start
        self._start_time = binding.constant(binding.grid.start)
        self._fixed = params.at(self._start_time)
        self.lag = self._start_time.lift({**params.constants, **self._fixed}[name])
        self._step, self._states = (
            step_inputs(binding.graph),
            state_inputs(binding.graph, len(start)),
        )
        self._is_short = self.reaches_into_steps(binding.schedule.longest_step)
        self._before: dict[int, Sequence[Symbol]] = {}

    def parameters(self) -> list[Parameter]:
        *states, share = delay_parts(self.name, len(self._start))
        parts = (_DelayedState(name, (self, i), self._binding) for i, name in enumerate(states))
        return [*parts, _Share(share, self, self._binding)]

    def reaches_into_steps(self, longest_step: float) -> bool:
        return self.lag.known is None or self.lag.known < longest_step

    def share(self, t: Symbol) -> Any:
        if not self._is_short:
            return 0
        if not t.depends:
            return (self.lag == 0).select(1.0, 0.0)
        inside = np.maximum(1 - self.lag / self._step.length, 0)
        if self.shape is not History.CUBICS:
            return inside
        # With this, Simpson's rule cancels the leading error of the extrapolation.
        return 2 * np.maximum(inside - 0.5, 0) ** 2 + inside**2 / 2

    def part(self, i: int, t: Symbol, from_left: bool) -> Any:
        """Of state i at t less the lag: all but the share of the present state."""
        then, instant = t - self.lag, self._binding.grid.instant
        if not t.depends:
            return (1 - self.share(t)) * self._before_start(then)[i]
        margin = instant if from_left else -instant
        kept = self._use(i, [from_left, t, instant, self.lag, 0, 0, 0, 0])
        known = (then < self._start_time + margin).select(
            self._before_start(then - margin)[i], kept
        )
        if not self._is_short:  # but for rounding, so that only the step's start can be wanted
            is_end = t.number == self._step.end.number and not from_left
            return (
                (then > self._step.start - instant).select(self._states[i], known)
                if is_end
                else known
            )
        value = (then > self._step.start + margin).select(self._extrapolated(i, then), known)
        return value - self.share(t) * self._extrapolated(i, t)

    def _before_start(self, t: Any) -> Sequence[Symbol]:
        if self._history is not None and t.number not in self._before:
            values = self._history.emit(np.minimum(t, self._start_time), [], self._fixed)
            self._before[t.number] = values * (len(self._start) // len(values))
        return self._before.get(t.number, self._start)

    def _extrapolated(self, i: int, t: Symbol) -> Any:
        if self.shape is not History.CUBICS or t.number == self._step.start.number:
            return self._states[i]
        return self._states[i] + (t - self._step.start) * self._slope(i)

    def _slope(self, i: int) -> Symbol:
        """At the end of the last step."""
        return carried_input(self._binding.graph, f"{self.name}/slope {i}")

    def _use(self, i: int, operands: Sequence[Any]) -> Symbol:
        graph = self._binding.graph
        source = graph.add_source(self.shape, ("history", self.name, i))
        numbers = [self.lag.lift(operand).number for operand in operands]
        return Symbol(graph, graph.read(source, numbers, STATE)[0])

    def taken(self, equations: Equations) -> list[int]:
        """The states whose past some function takes."""
        names = {name for function in equations.functions for name in function.varying_params}
        parts = delay_parts(self.name, len(self._start))[:-1]
        return [i for i, part in enumerate(parts) if part in names]

    def records(
        self,
        states: Collection[int],
        start: Sequence[Symbol],
        end: Sequence[Symbol],
        slopes: Callable[[Symbol, Sequence[Symbol]], Sequence[Symbol]],
    ) -> list[Carried]:
        """Of a step that ends in the state `end`, in a run that begins in `start`."""
        step, zero, carried = self._step, self.lag.lift(0), []
        first = early = late = [zero] * len(end)
        if self.shape is History.CUBICS:
            places = (self._start_time, start), (step.start, self._states), (step.end, end)
            first, early, late = (list(slopes(t, x)) for t, x in places)
            carried = [Carried(f"{self.name}/slope {i}", first[i], late[i]) for i in states]
        for i in states:
            values = [self._states[i], end[i], early[i], late[i]]
            done = self._use(i, [_RECORD, step.start, step.end, self.lag, *values])
            carried.append(Carried(f"{self.name}/record {i}", zero, done))  # so that it is run
        return carried


class _DelayedState(Parameter):
    varies = varies_in_time = True
    value: tuple[Past, int]

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        past, i = self.value
        return t.lift(past.part(i, t, from_left))

    def within(self, span: Span, elapsed: Symbol) -> Symbol:
        return self._through(3, span, elapsed)


class _Share(Parameter):
    varies = varies_in_time = True
    value: Past

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        return t.lift(self.value.share(t))


def with_pasts(
    model: Model,
    histories: dict[str, Compiled],
    binding: Binding,
    params: Parameters,
    start: Sequence[Symbol],
) -> tuple[Parameters, list[Past]]:
    pasts = [
        Past(name, model, histories.get(name), binding, params, start) for name in model._delays
    ]
    return Parameters([*params, *(p for past in pasts for p in past.parameters())]), pasts
