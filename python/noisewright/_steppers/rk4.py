"""The classical Runge-Kutta method of order 4."""

from typing import NamedTuple

from .._compiler.linear import collapsed
from .._compiler.symbols import Symbol
from .._model.system import State, System
from .base import Stepper, StepResult, Tolerance, advance, needs_no_noise


class Slopes(NamedTuple):
    """Of one state, at the four stages."""

    k1: Symbol
    k2: Symbol
    k3: Symbol
    k4: Symbol

    def weighted_sum(self) -> Symbol:
        """Six times the mean slope."""
        return (self.k1 + self.k4) + 2 * (self.k2 + self.k3)  # type: ignore[no-any-return]


def stages(system: System, x: State) -> list[Slopes]:
    step = system.step
    half = step.length / 2
    k1 = system.drift(step.start, x)
    k2 = system.drift(step.start + half, advance(x, half, k1))
    k3 = system.drift(step.start + half, advance(x, half, k2))
    k4 = system.drift(step.end, advance(x, step.length, k3), from_left=True)
    return [Slopes(*of_state) for of_state in zip(k1, k2, k3, k4, strict=True)]


def _step(system: System, tolerance: Tolerance) -> StepResult:
    system = system.carrying_signals()
    x, sixth = system.states, system.step.length / 6
    moves = collapsed([sixth * slopes.weighted_sum() for slopes in stages(system, x)])
    return StepResult([a + move for a, move in zip(x, moves, strict=True)], system.params.carried())


RK4 = Stepper("rk4", _step, order=4, objection=needs_no_noise)
