"""The kinds of parameter. All that differs between them is here, behind `Parameter`."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _core
from .._compiler.graph import PATH, STATE, Graph
from .._compiler.program import Carried, carried_input, compile_program, evaluate, step_inputs
from .._compiler.sources import AtNormal, Draws, PerPath, SignalValues, Source
from .._compiler.symbols import Symbol
from .._inputs.distributions import Distribution, Normal, checked_input, is_distribution
from .._inputs.distributions.copula import Correlated
from .._inputs.disturbances import DisturbedRate
from .._inputs.disturbances.steps import (
    deviation_within_step,
    largest_deviation,
    means_over_any_steps,
    step_means,
    suitable_dt,
)
from .._inputs.seeds import stream_key
from .._inputs.signals import Signal
from .._support import checks as check
from .._support.checks import Floats
from .._support.schedule import Schedule
from .._support.time_grid import TimeGrid
from .delay import Delay


class Span(NamedTuple):
    """A part of the current step, within which each path may be at a time of its own."""

    start: Symbol
    length: Symbol
    end: Symbol
    exact: bool = False  # whether a signal must be followed more closely than by a parabola


class Binding(NamedTuple):
    """The run that parameters are bound to."""

    graph: Graph
    seed: int
    paths: int
    grid: TimeGrid
    schedule: Schedule  # the grid's steps, or finer ones
    # Whether each step has the noise of two steps of the halved schedule, under the same seed.
    paired: bool = False
    compresses_factors: bool = False  # of disturbances; see `step_means`

    def constant(self, value: float) -> Symbol:
        return Symbol(self.graph, self.graph.constant(float(value)))

    def once_a_path(self, source: Source) -> Symbol:
        return Symbol(self.graph, self.graph.read(self.graph.add_source(source), [], PATH)[0])


class StepMeans(NamedTuple):
    """Of a parameter that functions get only as its mean over each step."""

    size: float  # that it has at the start
    deviation: float  # of a mean, at its largest
    trend: float  # how far it moves over the run
    deviation_within: float  # about a mean


class Parameter:
    """One parameter of one run. This base class is the constant."""

    varies: ClassVar[bool] = False  # if so, functions get a symbol
    varies_in_time: ClassVar[bool] = False
    redrawn_with_dt: ClassVar[bool] = False  # whether another dt gives it other random numbers
    given_by_path: ClassVar[bool] = False

    def __init__(self, name: str, value: Any, binding: Binding) -> None:
        self.name, self.value, self._binding = name, _bound_as(value), binding
        self._key = stream_key(binding.seed, f"params/{name}")
        self._bind()

    def _bind(self) -> None:
        """Add its sources to the graph."""

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        """For one that varies. `t` lies in the current step, or is the constant start."""
        raise NotImplementedError

    def within(self, span: Span, elapsed: Symbol) -> Symbol:
        return self.at(span.start, False)

    def _through(self, samples: int, span: Span, elapsed: Symbol) -> Symbol:
        """The polynomial through so many of its values in the span."""
        if span.length.known == 0:
            return self.at(span.start, False)
        places = -np.cos(np.linspace(0, np.pi, samples))
        inner = [span.start + span.length * round((1 + p) / 2, 15) for p in places[1:-1].tolist()]
        values = [self.at(t, t is span.end) for t in (span.start, *inner, span.end)]
        return _interpolated(places.tolist(), values, elapsed * (2 / span.length) - 1)

    def of_path(self, path: int) -> Any:
        """As `Ensemble.inputs` gives it."""
        return self.value

    def carrying(self) -> Parameter:
        """The same, for a method that reads it at both ends of a step."""
        return self

    def carried(self) -> list[Carried]:
        return []

    @property
    def sample_period(self) -> float | None:
        """The time between the samples that it is made of."""
        return None

    @property
    def is_white(self) -> bool:
        """Whether it has a fresh value at every time, so that the steps are a part of the model."""
        return False

    def breaks(self, most: int) -> Floats | None:
        """The times in the run at which it jumps or has a kink. None if they are too many."""
        return np.empty(0)

    @staticmethod
    def suitable_dt(value: Any, dt: float, span: float) -> float:
        """The longest step up to dt that a run's grid may have."""
        return dt

    def step_means(self) -> StepMeans | None:
        return None


class _FixedInTime(Parameter):
    varies = True
    _symbol: Symbol

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        return self._symbol

    def of_path(self, path: int) -> float:
        return float(evaluate([self._symbol], np.array([path]))[0, 0])


class Drawn(_FixedInTime):
    def _bind(self) -> None:
        self._symbol = self._binding.once_a_path(Draws(self.value, self._key))


class DrawnTogether(_FixedInTime):
    """A member of a correlated group."""

    def join(self, weights: Mapping[str, float]) -> None:
        """With these weights on the independent normal variates of the members."""
        binding, graph = self._binding, self._binding.graph
        keys = {name: stream_key(binding.seed, f"params/{name}") for name in weights}
        z: Any = sum(
            weight * binding.once_a_path(Draws(Normal(), keys[name]))
            for name, weight in weights.items()
            if weight
        )
        self._symbol = Symbol(
            graph, graph.read(graph.add_source(AtNormal(self.value)), [z.number], PATH)[0]
        )


class ByPath(_FixedInTime):
    given_by_path = True

    def _bind(self) -> None:
        if len(self.value) != self._binding.paths:
            raise ValueError(
                f"params[{self.name!r}] must have one value for each of the {self._binding.paths} "
                f"paths, got {len(self.value)}; bind a vector that all paths share with "
                "functools.partial"
            )
        self._symbol = self._binding.once_a_path(PerPath(self.value))


class Sampled(Parameter):
    """A signal."""

    varies = varies_in_time = True
    value: Signal
    _start_is_carried = False

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        graph = self._binding.graph
        if self._start_is_carried and t.number == step_inputs(graph).start.number:
            return carried_input(graph, f"params/{self.name}")
        source = graph.add_source(SignalValues(self.value, self._key), self._key)
        args = [t.number, t.lift(from_left and not self.value._is_continuous).number]
        return Symbol(graph, graph.read(source, args, STATE if t.depends else PATH)[0])

    def within(self, span: Span, elapsed: Symbol) -> Symbol:
        """A signal is read at times that all paths share, so here a polynomial stands in."""
        periods = min(self._binding.schedule.longest_step / (self.value.period or math.inf), 1)
        return self._through(5 + round(7 * periods**0.5) if span.exact else 3, span, elapsed)

    def of_path(self, path: int) -> Signal:
        return self.value._on_path(self._key, path)

    def carrying(self) -> Sampled:
        """Where it is continuous, the end of one step serves as the start of the next."""
        carrier = copy.copy(self)
        carrier._start_is_carried = self.value._is_continuous
        return carrier

    def carried(self) -> list[Carried]:
        if not self._start_is_carried:
            return []
        graph, grid = self._binding.graph, self._binding.grid
        first = self.at(self._binding.constant(grid.start), False)
        return [Carried(f"params/{self.name}", first, self.at(step_inputs(graph).end, False))]

    @property
    def sample_period(self) -> float | None:
        return self.value.period if self.value._enabled else None

    @property
    def is_white(self) -> bool:
        return self.value._enabled and self.value.period is None

    def breaks(self, most: int) -> Floats | None:
        period, start, grid = self.sample_period, self.value.start, self._binding.grid
        if period is None:
            return np.empty(0)
        origin, begins = start or 0.0, grid.start if start is None else max(start, grid.start)
        first, last = (
            math.floor((begins - origin) / period),
            math.ceil((grid.end - origin) / period),
        )
        return origin + period * np.arange(first, last + 1) if last - first <= most else None


class Disturbed(Parameter):
    """A disturbed rate."""

    varies = varies_in_time = redrawn_with_dt = True
    value: DisturbedRate
    suitable_dt = staticmethod(suitable_dt)  # type: ignore[assignment]

    def _bind(self) -> None:
        binding, length = self._binding, step_inputs(self._binding.graph).length
        arguments = self.value, binding.grid, self._key, binding.compresses_factors
        if binding.paired:
            source = means_over_any_steps(*arguments)
            first, second = length.read_halves(source, self._key)
            self._mean = (first + second) / 2
        else:
            on_grid = binding.schedule == Schedule.of_grid(binding.grid)
            means = step_means if on_grid else means_over_any_steps
            self._mean = length.read(means(*arguments), self._key)

    def at(self, t: Symbol, from_left: bool) -> Symbol:
        rate, start = self.value, self._binding.grid.start
        policy = rate.rate + rate.trend * (t - start) if rate.trend else rate.rate
        return self._mean + policy if t.depends else t.lift(policy)

    def within(self, span: Span, elapsed: Symbol) -> Symbol:
        return self.at(span.start + elapsed if span.start.depends else span.start, False)

    def of_path(self, path: int) -> Any:
        grid, schedule = self._binding.grid, self._binding.schedule
        check.require_memory(
            5 * schedule.steps, f"the rate at {schedule.steps:,} steps", "run fewer"
        )
        step, steps = step_inputs(self._binding.graph), np.arange(schedule.steps + 1)
        middle = self.at(step.start + step.length / 2, False)
        program = compile_program([middle.lift(0)], [middle])
        job = _core.Job(program.build(), schedule.build(), steps[1:], [0], None, 0, 1)
        means = job.record_listed(np.array([path]), 1, None)[0][:, 0]
        if schedule == Schedule.of_grid(grid):
            return means
        times, wanted = schedule.times_after(steps), grid.times(np.arange(grid.steps + 1))
        integral = np.r_[0, np.cumsum(means * np.diff(times))]
        return np.diff(np.interp(wanted, times, integral)) / np.diff(wanted)

    def step_means(self) -> StepMeans:
        rate, grid = self.value, self._binding.grid
        return StepMeans(
            size=abs(rate.rate),
            deviation=largest_deviation(rate, grid),
            trend=rate.trend * (grid.end - grid.start),
            deviation_within=deviation_within_step(rate, grid),
        )


# In the order in which they enter a graph, on which the last bits of a path can depend.
KINDS = (Parameter, Drawn, DrawnTogether, ByPath, Sampled, Disturbed)


def _bound_as(value: Any) -> Any:
    """Under its own name, a delay is its lag. The delayed states are parameters of their own."""
    return value.lag if isinstance(value, Delay) else value


def varies_in_time(value: Any) -> bool:
    return isinstance(value, Delay) or kind_of(value).varies_in_time


def kind_of(value: Any) -> type[Parameter]:
    """Of a value that has passed `checked_parameter`."""
    value = _bound_as(value)
    if isinstance(value, Distribution):
        return DrawnTogether if isinstance(value, Correlated) else Drawn
    if isinstance(value, Signal):
        return Sampled
    if isinstance(value, DisturbedRate):
        return Disturbed
    return ByPath if isinstance(value, np.ndarray) and value.ndim == 1 else Parameter


def checked_parameter(label: str, value: Any) -> Any:
    if is_distribution(value):
        return checked_input(label, value)
    check.no_unit(label, None if hasattr(value, "_fields") else value)
    if varies_in_time(value) or isinstance(value, int):
        return value  # an integer stays one, for range(n) and indices
    if isinstance(value, numbers.Integral):
        return int(value)  # NumPy's own would wrap round
    if check.is_real(value):
        return float(check.no_nan(label, np.array(check.number(label, value))))
    if _is_shared_object(value):
        return value.toarray() if hasattr(value, "tocsr") else value
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise TypeError(
            f"{label} must be a number, an array, a Distribution, a Signal, a DisturbedRate or "
            f"a Delay, got {check.brief(value)}; bind anything else with functools.partial"
        )
    return check.frozen_copy(check.finite_array(label, value))


def _is_shared_object(value: Any) -> bool:
    """A function, a sparse matrix or a bundle of constants, as models for solve_ivp often take."""
    owner = value if isinstance(value, type) else type(value)
    if owner.__module__.partition(".")[0] == "noisewright":
        return False  # such as a Disturbance without its rate
    bundle = hasattr(value, "_fields") or (
        hasattr(value, "__dict__") and not hasattr(value, "__len__")
    )
    return bundle or callable(value) or isinstance(value, Mapping) or hasattr(value, "tocsr")


def _interpolated(places: list[float], values: list[Symbol], x: Symbol) -> Symbol:
    """By Newton's divided differences."""
    for order in range(1, len(places)):
        values[order:] = [
            (values[i] - values[i - 1]) / (places[i] - places[i - order])
            for i in range(order, len(places))
        ]
    result = values[-1]
    for place, difference in zip(places[-2::-1], values[-2::-1], strict=True):
        result = result * (x - place) + difference
    return result
