"""Integration under error control in the core, as plain data. See the core's integrator.hpp."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .. import _core
from .._support.checks import Floats
from .program import Program

Weights = Sequence[float]


class Tableau(NamedTuple):
    stages: Sequence[Weights]
    nodes: Weights
    last: int
    result: Weights
    error: Weights
    error_order: float
    interpolant: Sequence[Weights]
    second_error: Weights = ()
    rough_error: Weights = ()
    safety: float = 0.9
    stability: float = 0
    gamma: float = 0
    couplings: Sequence[Weights] = ()
    time_weights: Weights = ()


class Itinerary(NamedTuple):
    edges: Floats
    longest: Floats
    margins: Floats
    times: Floats


class Integrator(NamedTuple):
    states: int
    fixed: int
    drift: Program
    jacobian: Program | None
    pattern: Sequence[Sequence[int]]
    mass: Sequence[Mapping[int, float]] | None
    stop: Program | None
    time_to_switch: Program | None
    switch_margin: float
    may_slide: bool
    low_order: Tableau | None
    high_order: Tableau | None
    stiff: Tableau | None
    relative_tolerance: float
    absolute_factor: float
    most_attempts: float
    itinerary: Itinerary | None = None

    def build(self) -> _core.Source:
        return _core.integrator_source(self)

    def tail_index(self) -> float:
        return math.inf
