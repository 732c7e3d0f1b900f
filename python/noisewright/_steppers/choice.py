"""The methods, the models that each can serve, and the default."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.system import State, System
from .._support import checks as check
from . import adaptive, explicit
from .adaptive import Tolerance
from .checks import check_steps
from .default import default_method
from .implicit import implicit
from .noise_terms import self_derivatives

_DEFAULT_ATOL = 1e-12


def _serves_all(system: System) -> str | None:
    return None


def _needs_no_noise(system: System) -> str | None:
    return "needs smooth paths" if system.noises else None


def _needs_diagonal_noise(system: System) -> str | None:
    if not system.noise_is_gaussian:
        return "needs Brownian noise"
    # Differences of a function that was not traced cannot show that a derivative is zero.
    pairs = self_derivatives(system, system.step.start, system.states)
    if system.diffusion_is_traced and any(j != k for j, k in pairs):
        return "needs each noise's gain not to depend on a state that another noise drives"
    return None


def _needs_additive_noise(system: System) -> str | None:
    if not system.noise_is_gaussian:
        return "needs Brownian noise"
    return (
        None if system.noise_is_additive else "needs a diffusion that does not depend on the state"
    )


class Stepper(NamedTuple):
    name: str
    step: Callable[..., State]
    order: int  # of the drift, at least
    # Strong orders under additive and under multiplicative Brownian noise, if it serves them.
    additive: float | None = None
    multiplicative: float | None = None
    objection: Callable[[System], str | None] = _serves_all
    rtol: float | None = None  # the default, if it has a tolerance
    keeps_substep: bool = False  # as one more state
    reads_both_ends: bool = False  # of a step


STEPPERS = {
    stepper.name: stepper
    for stepper in (
        Stepper("euler", explicit.euler, 1, 1, 0.5),
        Stepper("milstein", partial(explicit.euler, milstein=True), 1, 1, 1, _needs_diagonal_noise),
        Stepper("sra1", explicit.sra1, 2, 1.5, None, _needs_additive_noise),
        Stepper("split", adaptive.split, 3, 1, 0.5, rtol=1e-3, reads_both_ends=True),
        Stepper("implicit", implicit, 1, 1, 0.5, rtol=1e-6),
        Stepper("rk4", explicit.rk4, 4, objection=_needs_no_noise, reads_both_ends=True),
        Stepper(
            "rk45",
            adaptive.rk45,
            5,
            objection=_needs_no_noise,
            rtol=1e-6,
            keeps_substep=True,
            reads_both_ends=True,
        ),
    )
}


class Method(NamedTuple):
    """What the user asked for."""

    name: str
    rtol: float | None
    atol: float | None

    @classmethod
    def checked(cls, name: object, rtol: object, atol: object) -> "Method":
        if rtol is not None and not 1e-13 <= check.number("rtol", rtol) <= 0.1:
            raise ValueError(f"rtol must be in [1e-13, 0.1], got {rtol}")
        method = cls(
            check.choice("method", name, ["auto", *STEPPERS]),
            None if rtol is None else check.number("rtol", rtol),
            None if atol is None else check.positive("atol", atol),
        )
        if method.sets_tolerance and method.name != "auto" and not STEPPERS[method.name].rtol:
            raise ValueError(
                f"method must be 'split', 'rk45' or 'implicit' where rtol or atol is given, got "
                f"{name!r}, which has no tolerance"
            )
        return method

    @property
    def sets_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None

    def step(self, stepper: Stepper, system: System, x: State) -> State:
        if stepper.rtol is None:
            return stepper.step(system, x)
        # A state that starts small is most likely in small units.
        sizes = [(start == 0).select(1, np.minimum(abs(start), 1)) for start in system.start]
        absolute = [size.lift(self.atol or _DEFAULT_ATOL * size) for size in sizes]
        return stepper.step(system, x, Tolerance(self.rtol or stepper.rtol, absolute))


def choose_stepper(method: Method, system: System) -> Stepper:
    stepper = STEPPERS[
        default_method(system, method.sets_tolerance) if method.name == "auto" else method.name
    ]
    if reason := stepper.objection(system):
        able = [repr(name) for name, other in STEPPERS.items() if not other.objection(system)]
        raise ValueError(
            f"method must be one that serves this model ({', '.join(able)}), got "
            f"{stepper.name!r}, which {reason}"
        )
    check_steps(system, stepper.name, stepper.order)
    return stepper
