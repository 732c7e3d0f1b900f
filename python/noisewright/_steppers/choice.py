"""The methods, and the models that each can serve."""

from typing import NamedTuple

from .._model.system import System
from .._support import checks as check
from .base import Stepper
from .controlled import ADAPTIVE, DOP853, STIFF
from .euler import EULER
from .exponential import EXPONENTIAL
from .gillespie import GILLESPIE
from .implicit import IMPLICIT
from .milstein import MILSTEIN
from .rk4 import RK4
from .rk45 import RK45
from .split import SPLIT
from .sra1 import SRA1
from .strang import STRANG
from .trapezoid import ADAMS, TRAPEZOID

STEPPERS = {
    stepper.name: stepper
    for stepper in (
        EULER,
        MILSTEIN,
        SRA1,
        SPLIT,
        IMPLICIT,
        RK4,
        RK45,
        TRAPEZOID,
        ADAMS,
        STRANG,
        EXPONENTIAL,
        STIFF,
        DOP853,
        ADAPTIVE,
        GILLESPIE,
    )
}


class Method(NamedTuple):
    """What the user asked for. Pickles of release 0.1.0 look for this class here."""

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
            tolerant = ", ".join(repr(s.name) for s in STEPPERS.values() if s.rtol)
            raise ValueError(
                f"method must be one of {tolerant} where rtol or atol is given, got "
                f"{name!r}, which has no tolerance"
            )
        return method

    @property
    def sets_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None


def serving_stepper(name: str, system: System) -> Stepper:
    if reason := STEPPERS[name].refusal(system):
        able = [repr(name) for name, other in STEPPERS.items() if not other.refusal(system)]
        raise ValueError(
            f"method must be one that serves this model ({', '.join(able)}), got {name!r}, "
            f"which {reason}"
        )
    return STEPPERS[name]
