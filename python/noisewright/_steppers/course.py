"""The drift alone over a span, as something that substeps follow."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from .._compiler.frontend.entry import Compiled
from .._compiler.symbols import Symbol
from .._model.parameter_kinds import Span
from .._model.system import State, System
from .base import ErrorLimit, Stop


class Watch(NamedTuple):
    """What takes the place of the stop, in a model with events. Its functions suit any graph."""

    functions: Sequence[Compiled]  # that it calls
    values: Sequence[Symbol]  # that are fixed over the span, and that `stop` gets last
    # Of any states that the course has beyond the model's.
    slopes: Callable[[Symbol, State, Mapping[str, Symbol]], list[Symbol]]
    # Whether to stop, and the margins of that.
    stop: Callable[[Symbol, State, Mapping[str, Symbol], State], list[Symbol]]
    extra_states: int


class Course(NamedTuple):
    system: System
    span: Span
    limit: ErrorLimit
    watches_stop: bool = True
    push: State | None = None  # a slope that is added to the drift
    watch: Watch | None = None

    @property
    def stops(self) -> bool:
        return self.watch is not None or (self.watches_stop and self.system.stops)

    def stop_after(self, stopped: Symbol, elapsed: Symbol, x: State) -> Stop:
        early = elapsed < self.span.length * (1 - 1e-12)
        return Stop(stopped, early.select(self.span.start + elapsed, self.span.end), x)


class Followed(NamedTuple):
    state: list[Symbol]
    stops: list[Stop]
