"""The drift alone over a span, as something that substeps follow."""

from typing import NamedTuple

from .._compiler.symbols import Symbol
from .._model.parameter_kinds import Span
from .._model.system import State, System
from .base import ErrorLimit, Stop


class Course(NamedTuple):
    system: System
    span: Span
    limit: ErrorLimit
    watches_stop: bool = True
    push: State | None = None  # a slope that is added to the drift

    @property
    def stops(self) -> bool:
        return self.watches_stop and self.system.stops

    def stop_after(self, stopped: Symbol, elapsed: Symbol, x: State) -> Stop:
        early = elapsed < self.span.length * (1 - 1e-12)
        return Stop(stopped, early.select(self.span.start + elapsed, self.span.end), x)


class Followed(NamedTuple):
    state: list[Symbol]
    stops: list[Stop]
