"""A model's parameters, bound to a seed."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._compiler.graph import PATH, STATE, Graph
from .._compiler.program import compile_program, evaluate, step_inputs
from .._compiler.sources import Draws, PerPath, SignalValues, Source
from .._compiler.symbols import Symbol
from .._inputs.distributions import Distribution
from .._inputs.disturbances import DisturbedRate
from .._inputs.disturbances.steps import step_means
from .._inputs.seeds import stream_key
from .._inputs.signals import Signal
from .._support import checks as check
from .._support.checks import Floats, Integers
from .._support.time_grid import TimeGrid
from .model import Model


class Span(NamedTuple):
    """A part of the current step, within which each path may be at a time of its own."""

    start: Symbol
    length: Symbol
    end: Symbol
    exact: bool = False  # whether a signal must be followed more closely than by a parabola


class Parameters:
    """The constants as they are, and a symbol for each of the others."""

    def __init__(self, model: Model, seed: int, paths: int, grid: TimeGrid) -> None:
        self.graph = Graph()
        self.zero = Symbol(self.graph, self.graph.constant(0.0))
        self._seed, self._grid = seed, grid
        self._given_paths: int | None = None
        self.constants: dict[str, Any] = {}
        self._per_path: dict[str, Symbol] = {}
        self._signals: dict[str, tuple[SignalValues, int]] = {}
        # For a method that reads signals at the end of a step, which is the start of the next.
        self.carries_signals = False
        self._carried: dict[str, Symbol] = {}
        self._rates: dict[str, tuple[DisturbedRate, Symbol]] = {}
        for name, value in sorted(model.params.items()):
            stream = f"params/{name}"
            if isinstance(value, Distribution):
                self._per_path[name] = self.draw(value, stream)
            elif isinstance(value, Signal):
                source = SignalValues(value, stream_key(seed, stream))
                self._signals[name] = source, self.graph.add_source(source)
            elif isinstance(value, DisturbedRate):
                means = step_means(value, grid, stream_key(seed, stream))
                self._rates[name] = value, step_inputs(self.graph).length.read(means)
            elif not isinstance(value, np.ndarray) or value.ndim != 1:
                self.constants[name] = value
            elif len(value) == paths:
                self._per_path[name] = self.given(value)
            else:
                raise ValueError(
                    f"params[{name!r}] must have one value for each of the {paths} paths, got "
                    f"{len(value)}; bind a vector that all paths share with functools.partial"
                )

    def draw(self, distribution: Distribution, stream: str) -> Symbol:
        return self._read(Draws(distribution, stream_key(self._seed, stream)))

    def given(self, values: Floats) -> Symbol:
        self._given_paths = len(values)
        return self._read(PerPath(values))

    def _read(self, source: Source) -> Symbol:
        return Symbol(self.graph, self.graph.read(self.graph.add_source(source), [], PATH)[0])

    def some_paths(self, count: int) -> Integers:
        """The same ones however many are run, unless values are given for each."""
        if self._given_paths is None:
            return np.arange(count)
        return np.linspace(0, self._given_paths - 1, count).astype(np.int64)

    def at(self, t: Symbol, from_left: bool = False) -> dict[str, Symbol]:
        """Those that are not constants. `t` lies in the current step, or is the constant start."""
        values = dict(self._per_path)
        values.update({name: self._signal_at(name, t, from_left) for name in self._signals})
        return {**values, **self._rates_at(t)}

    def within(self, span: Span, elapsed: Symbol) -> dict[str, Symbol]:
        """A signal is read at times that all paths share, so here a polynomial stands in."""
        values = dict(self._per_path)
        for name, (source, _) in self._signals.items():
            periods = min(self._grid.longest_step / (source.signal.period or math.inf), 1)
            places = -np.cos(
                np.linspace(0, np.pi, 5 + round(7 * periods**0.5) if span.exact else 3)
            )
            inner = [
                span.start + span.length * round((1 + p) / 2, 15) for p in places[1:-1].tolist()
            ]
            samples = [
                self._signal_at(name, t, t is span.end) for t in (span.start, *inner, span.end)
            ]
            values[name] = _interpolated(places.tolist(), samples, elapsed * (2 / span.length) - 1)
        return {**values, **self._rates_at(span.start + elapsed)}

    def _signal_at(self, name: str, t: Symbol, from_left: bool) -> Symbol:
        source, number = self._signals[name]
        continuous = source.signal._is_continuous
        if continuous and self.carries_signals and t.number == step_inputs(self.graph).start.number:
            return self._carried.setdefault(
                name, Symbol(self.graph, self.graph.input(("signal", name), STATE))
            )
        args = [t.number, t.lift(from_left and not continuous).number]
        return Symbol(self.graph, self.graph.read(number, args, STATE if t.depends else PATH)[0])

    def carried(self) -> list[tuple[Symbol, Symbol, Symbol]]:
        """Signals that one step hands to the next: the first value, the next, and the state."""
        start, end = self.zero.lift(self._grid.start), step_inputs(self.graph).end
        return [
            (self._signal_at(name, start, False), self._signal_at(name, end, False), state)
            for name, state in self._carried.items()
        ]

    def _rates_at(self, t: Symbol) -> dict[str, Symbol]:
        values = {}
        for name, (rate, mean) in self._rates.items():
            policy = rate.rate + rate.trend * (t - self._grid.start) if rate.trend else rate.rate
            values[name] = mean + policy if t.depends else t.lift(policy)
        return values

    def of_path(self, path: int) -> dict[str, Any]:
        paths = np.array([path])
        drawn = {name: float(evaluate([x], paths)[0, 0]) for name, x in self._per_path.items()}
        signals = {name: s.signal._on_path(s.key, path) for name, (s, _) in self._signals.items()}
        rates = {name: self._rate_by_step(name, paths) for name in self._rates}
        return {**self.constants, **drawn, **signals, **rates}

    def _rate_by_step(self, name: str, paths: Integers) -> Floats:
        grid, step = self._grid, step_inputs(self.graph)
        check.require_memory(3 * grid.steps, f"the rate at {grid.steps:,} steps", "run fewer")
        program = compile_program([self.zero], [self.at(step.start + step.length / 2)[name]])
        job = _core.Job(program.build(), grid.build(), np.arange(1, grid.steps + 1), 0, 0, False)
        return job.record_listed(paths, 1, None)[0][:, 0]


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
