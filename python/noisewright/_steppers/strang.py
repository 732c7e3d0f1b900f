"""Strang's splitting to weak order 2: half the drift, the noise, and half the drift.

The noise is split likewise: the first half's jumps, the continuous noises, and the other jumps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._compiler.frontend.traced import Traced
from .._compiler.symbols import Symbol
from .._model.noise import Levy
from .._model.parameter_kinds import Span
from .._model.system import State, System
from .adaptive import Pairs, consistent, integrate
from .base import ErrorLimit, Stepper, StepResult, Stop, Tolerance
from .brownian_step import BrownianStep
from .course import Course
from .flow import flow, kutta, not_stopped
from .jumps import JumpClock, kicked

_ROUNDING = 1e-12


def strang_step(system: System, tolerance: Tolerance, pairs: Pairs | None = None) -> StepResult:
    """With `pairs`, those follow the drift on every path, and no plain step is tried first."""
    system = system.carrying_signals()
    start, length, end = system.step
    half = length / 2
    middle = start + half
    brownian, limit = BrownianStep(system), _limit_beside_noise(system, tolerance)
    drifting = replace(system, drift_offset=brownian.less_inflows) if brownian.roots else system
    # The drift could carry a jump back over the limit before the step ends.
    watches_stop = system.stops and not system.noise_is_gaussian

    def drift(span: Span, x: State, stops: Sequence[Stop]) -> State:
        course = Course(drifting, span, limit, watches_stop=False)
        if pairs is not None:
            return integrate(course, x, not_stopped(start.lift(1), stops), pairs).state
        return x if _has_no_drift(system) else flow(course, x, kutta, stops).state

    def seen_by_stop(x: State) -> State:
        """The drift would make the state consistent too, but only after a stop has looked."""
        return consistent(system, middle, x) if system.stops else x

    def kick(x: State, time: Symbol, sizes: Mapping[int, Symbol]) -> State:
        channels = system.channels_under(time, x, lambda: system.params.at(middle))
        return seen_by_stop(kicked(x, channels, sizes))

    x = drift(Span(start, half, middle), system.states, [])
    clock, x, stops = JumpClock.at_step_start(system).advanced(middle, x, kick, watches_stop=True)
    x = brownian(middle, x)
    channels = system.channels(middle, x)
    stable = {
        j: system.increment(j)[1]
        for j, (noise, gains) in enumerate(channels)
        if isinstance(noise, Levy) and not noise._is_gaussian and gains
    }
    x = kicked(x, channels, stable)
    if stable and watches_stop:
        x = seen_by_stop(x)
        stops.append(Stop(system.should_stop(middle, x), middle, x))
    clock, x, later_stops = clock.advanced(end, x, kick, watches_stop=True)
    stops += later_stops
    x = list(drift(Span(middle, half, end), x, stops))
    if brownian.roots:
        # At zero the drift and its inflow cancel, but only to rounding.
        offsets = brownian.less_inflows(end, x, system.params.at(end))
        for i in brownian.roots:
            x[i] = ((x[i] < 0) & (x[i] > _ROUNDING * length * offsets[i])).select(0, x[i])
    return StepResult(x, [*clock.carried(), *system.params.carried()], stops)


def _limit_beside_noise(system: System, tolerance: Tolerance) -> ErrorLimit:
    """A fast state relaxes after each increment, which need not be followed to the end."""
    limit, (start, length, _) = tolerance.limit(system), system.step
    if not system.equations.noise_is_additive:
        return limit
    absolute = list(limit.absolute)
    for noise, gains in system.channels(start + length / 2, system.states):
        for i, gain in gains.items() if noise._is_gaussian else ():
            absolute[i] = absolute[i] + abs(gain) * (tolerance.rtol * length.apply("sqrt"))
    return limit._replace(absolute=absolute)


def _has_no_drift(system: System) -> bool:
    drift = system.equations.drift
    return isinstance(drift, Traced) and all(drift.graph.value(n) == 0 for n in drift.outputs)


STRANG = Stepper(
    "strang",
    strang_step,
    order=3,
    additive=1,
    multiplicative=1,
    rtol=1e-3,
    weak_order=2,
    takes_substeps=True,
)
