"""What a stepper is, and what it returns."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._compiler.program import Carried
from .._compiler.symbols import Symbol
from .._model.mass import MOST_INVERTED_STATES
from .._model.system import State, System

DEFAULT_ATOL = 1e-12


class Stop(NamedTuple):
    """A stop that a method has seen within a step."""

    happens: Symbol
    time: Symbol
    state: State


class StepResult(NamedTuple):
    state: State
    carried: Sequence[Carried] = ()
    stops: Sequence[Stop] = ()  # in the order of time; the first that happens counts


class ErrorLimit(NamedTuple):
    relative: float
    absolute: list[Symbol]  # for each state


class Tolerance(NamedTuple):
    """What a method may leave out."""

    rtol: float
    atol: float | None
    sizes: Sequence[float] | None = None  # that the states were seen to reach, if far below 1
    # Work that was found needless: retaking unstable steps, and drawing what lies within a step.
    retakes_steps: bool = True
    draws_every_mode: bool = True
    interpolates: bool = False  # whether steps may pass over saved times
    mirrors: bool = True  # whether a bound reflects just the ends of steps; see reflection.py

    def state_sizes(self, system: System) -> list[Symbol]:
        """A state that starts small, or stays so, is most likely in small units."""
        return [
            (start == 0).select(size, np.minimum(abs(start), 1))
            for start, size in zip(system.start, self.sizes or [1] * len(system.start), strict=True)
        ]

    def limit(self, system: System) -> ErrorLimit:
        sizes = self.state_sizes(system)
        return ErrorLimit(
            self.rtol, [size.lift(self.atol or DEFAULT_ATOL * size) for size in sizes]
        )


def serves_all(system: System) -> str | None:
    return None


def needs_no_noise(system: System) -> str | None:
    return "needs smooth paths" if system.noises else None


def needs_additive_brownian_noise(system: System) -> str | None:
    if not system.noise_is_gaussian:
        return "needs Brownian noise"
    if not system.equations.noise_is_additive:
        return "needs a diffusion that does not depend on the state"
    return None


class Stepper(NamedTuple):
    name: str
    step: Callable[[System, Tolerance], StepResult]  # from system.states, over system.step
    order: int  # of the drift, at least
    # Strong orders under additive and under multiplicative Brownian noise, if it serves them.
    additive: float | None = None
    multiplicative: float | None = None
    objection: Callable[[System], str | None] = serves_all  # why it cannot serve a model
    rtol: float | None = None  # the default, if it has a tolerance
    takes_substeps: bool = False
    weak_order: int = 1  # under the Brownian noise that it serves
    tabulates_lengths: bool = False  # whether its program serves only the lengths of one schedule
    controls_error: bool = False  # whether without noise it is `adaptive_step`
    serves_any_mass: bool = False
    pairs: Any = None  # the integrator's, if they are all that the method uses without noise

    def refusal(self, system: System) -> str | None:
        if system.equations.mass is not None and not self.serves_any_mass:
            large = f"a mass that is diagonal or has at most {MOST_INVERTED_STATES} states"
            return f"needs {'a mass that is not singular' if system.has_constraints else large}"
        return self.objection(system)


def advance(x: State, dt: Symbol, slopes: State) -> list[Symbol]:
    return [state + dt * slope for state, slope in zip(x, slopes, strict=True)]


def select(condition: Symbol, if_true: Sequence[Any], if_false: Sequence[Any]) -> list[Symbol]:
    return [condition.select(a, b) for a, b in zip(if_true, if_false, strict=True)]


def largest(values: Sequence[Any]) -> Any:
    """NaN if any is."""
    return reduce(np.maximum, values)
