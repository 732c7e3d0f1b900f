"""States that satisfy a model's algebraic equations."""

from dataclasses import replace

from ..._compiler.symbols import Symbol
from ..._model.parameter_kinds import Span
from ..._model.system import State, System
from ..base import Tolerance
from ..course import Course
from .integration import integrate

# Newton's method converges fast, so it may as well be strict.
_TOLERANCE = Tolerance(rtol=1e-9, atol=None)


def consistent(system: System, t: Symbol, x: State) -> State:
    """With the same M x. `t` lies in the current step, or is the constant start."""
    if not system.has_constraints:
        return x
    instant = Span(t, t.lift(0), t)
    return integrate(Course(system, instant, _TOLERANCE.limit(system), False), x, t.lift(1)).state


def consistent_start(system: System) -> State:
    return consistent(replace(system, safeguards=None), system.start_time, system.start)
