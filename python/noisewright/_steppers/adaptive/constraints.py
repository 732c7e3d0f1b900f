"""States that satisfy a model's algebraic equations."""

from dataclasses import replace

from ..._compiler.symbols import Symbol
from ..._model.parameter_kinds import Span
from ..._model.system import State, System
from ..base import Tolerance
from ..course import Course
from ..jumps import kicked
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


def gains_through_constraints(system: System, t: Symbol, x: State) -> dict[int, dict[int, Symbol]]:
    """By Brownian channel, its gain on each state that the algebraic equations pass it on to.

    That is the state's response to a kick of the size that the channel gives in one step.
    """
    x, size, found = consistent(system, t, x), system.step.length.apply("sqrt"), {}
    channels = system.channels_under(t, x, lambda: system.params.at(t))
    for j, (noise, gains) in enumerate(channels):
        if noise._is_gaussian and gains:
            moved = consistent(system, t, kicked(x, channels, {j: size}))
            slopes = {i: (moved[i] - x[i]) / size for i in sorted(system.equations.shaken_states)}
            found[j] = {i: (slope == slope).select(slope, 0) for i, slope in slopes.items()}
    return found
