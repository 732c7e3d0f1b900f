"""Where a program gets the values that it does not compute, as plain data."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from .. import _core
from .._inputs.distributions import Distribution
from .._inputs.distributions.copula import Correlated
from .._inputs.distributions.stable import stable_tail_index
from .._inputs.seeds import StreamKey
from .._inputs.signals import Signal
from .._support.checks import Floats


class Source(Protocol):
    def build(self) -> _core.Source: ...

    def tail_index(self) -> float:
        """The order from which the moments of its values are known not to exist."""


class Routine(Source, Protocol):
    """A function that a graph calls, but does not look into."""

    @property
    def outputs(self) -> int: ...

    @property
    def is_smooth(self) -> bool:
        """Whether it is known to have no jump or kink."""

    def __hash__(self) -> int: ...

    def evaluate(self, operands: Floats) -> Floats:
        """From an array (operands, points) to an array (outputs, points)."""


class Draws(NamedTuple):
    distribution: Distribution
    key: StreamKey
    most: int | None = None  # after so many, it gives zeros

    def build(self) -> _core.Source:
        return _core.random_source(self.distribution._sampler, self.key, self.most)

    def tail_index(self) -> float:
        return self.distribution._tail_index()


class LevyIncrements(NamedTuple):
    """Its operand is the length of the step."""

    alpha: float
    beta: float
    key: StreamKey

    def build(self) -> _core.Source:
        return _core.levy_source(self.alpha, self.beta, self.key)

    def tail_index(self) -> float:
        return stable_tail_index(self.alpha)


class JumpSums(NamedTuple):
    """Its operand is the length of the step."""

    rate: float
    size: Distribution
    key: StreamKey

    def build(self) -> _core.Source:
        return _core.jump_source(self.rate, self.size._sampler, self.key)

    def tail_index(self) -> float:
        return self.size._tail_index()


class SignalValues(NamedTuple):
    """Its operands are the time, and whether to take the limit from the left."""

    signal: Signal
    key: StreamKey

    def build(self) -> _core.Source:
        return _core.signal_source(self.signal._on_path(self.key, 0)._shape(), self.key)

    def tail_index(self) -> float:
        return self.signal._law._tail_index() if self.signal._enabled else math.inf


class IndexedDraws(Draws):
    """Its operand is the number of the draw."""

    def build(self) -> _core.Source:
        return _core.indexed_source(self.distribution._sampler, self.key)


class IndexedPairs(NamedTuple):
    """Two uniforms. Its operand is the number of the draw."""

    key: StreamKey

    def build(self) -> _core.Source:
        return _core.indexed_pair_source(self.key)

    def tail_index(self) -> float:
        return math.inf


class History(enum.Enum):
    """The recent past of one state, in one of these shapes. See the core's history.hpp."""

    POLYGON, CHORDS, CUBICS = range(3)

    @property
    def values_a_step(self) -> int:
        return int(2**self.value)

    def build(self) -> _core.Source:
        return _core.history_source(self.value)

    def tail_index(self) -> float:
        return math.inf


class Halves(NamedTuple):
    """Its operand is the length of the step, and it has an output for each half of that."""

    steps: Source

    def build(self) -> _core.Source:
        return _core.halves_source(self.steps.build())

    def tail_index(self) -> float:
        return self.steps.tail_index()


class Swapped(NamedTuple):
    """The values of each pair of steps, in the other order."""

    steps: Source

    def build(self) -> _core.Source:
        return _core.swapped_source(self.steps.build())

    def tail_index(self) -> float:
        return self.steps.tail_index()


class Products(NamedTuple):
    """Its operands are the number of a matrix, and then the vector that it multiplies."""

    matrices: Floats

    def build(self) -> _core.Source:
        return _core.product_source(self.matrices)

    def tail_index(self) -> float:
        return math.inf


class PerPath(NamedTuple):
    values: Floats
    first_path: int = 0

    def build(self) -> _core.Source:
        return _core.array_source(self.values, self.first_path)

    def tail_index(self) -> float:
        return math.inf


class AtNormal(NamedTuple):
    """A correlated law's value. Its operand is its normal variate."""

    law: Correlated

    def build(self) -> _core.Source:
        return _core.host_source(self.law.at_normal, 1, 1)

    def tail_index(self) -> float:
        return self.law._tail_index()


class HostCall(NamedTuple):
    """A Python function from an (operands, paths) array to an (outputs, paths) array."""

    function: Callable[[Floats], Floats]
    operands: int
    outputs: int

    def build(self) -> _core.Source:
        return _core.host_source(self.function, self.operands, self.outputs)

    def tail_index(self) -> float:
        return math.inf
