"""One step of each method, written once as an expression and compiled together with the model."""

from collections.abc import Callable
from dataclasses import dataclass

from . import _checks as check
from ._model import Model
from ._system import State, System
from ._tracing.linear import collapsed
from ._tracing.program import Step
from ._tracing.symbols import Symbol


def _advance(x: State, dt: Symbol, slopes: State) -> list[Symbol]:
    return [state + dt * slope for state, slope in zip(x, slopes, strict=True)]


def _euler(system: System, step: Step, x: State) -> State:
    drifted = _advance(x, step.length, system.drift(step.start, x))
    return system.add_noise(drifted, step.start, x, step.length)


def _rk4(system: System, step: Step, x: State) -> State:
    half = step.length / 2
    k1 = system.drift(step.start, x)
    k2 = system.drift(step.start + half, _advance(x, half, k1))
    k3 = system.drift(step.start + half, _advance(x, half, k2))
    k4 = system.drift(step.end, _advance(x, step.length, k3), from_left=True)
    slopes = [a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
    return _advance(x, step.length / 6, collapsed(slopes))


@dataclass(frozen=True)
class Stepper:
    name: str
    step: Callable[[System, Step, State], State]
    order: int  # without noise
    takes_noise: bool


STEPPERS = {
    stepper.name: stepper
    for stepper in (
        Stepper("euler", _euler, order=1, takes_noise=True),
        Stepper("rk4", _rk4, order=4, takes_noise=False),
    )
}


def choose_stepper(method: object, model: Model) -> Stepper:
    name = check.choice("method", method, ["auto", *STEPPERS])
    if name == "auto":
        name = "rk4" if model.noise is None else "euler"
    if model.noise is not None and not STEPPERS[name].takes_noise:
        raise ValueError(
            f"method must be 'euler' or 'auto' for a model with a diffusion, got {name!r}, "
            "which needs smooth paths"
        )
    return STEPPERS[name]
