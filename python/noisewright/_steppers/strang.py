"""Strang's splitting to weak order 2: half the drift, the noise, and half the drift.

The noise is split likewise: the first half's jumps, the continuous noises, and the other jumps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._compiler.frontend.trace import Traced
from .._compiler.symbols import Symbol
from .._model.noise import Levy
from .._model.parameter_kinds import Span
from .._model.system import Channel, State, System
from .base import Stepper, StepResult, Stop, Tolerance
from .brownian_step import BrownianStep
from .flow import flow, kutta
from .jumps import JumpClock
from .substeps import Course

_ROUNDING = 1e-12


def _step(system: System, tolerance: Tolerance) -> StepResult:
    system = system.carrying_signals()
    start, length, end = system.step
    half = length / 2
    middle = start + half
    brownian, limit = BrownianStep(system), tolerance.limit(system)
    drifting = replace(system, drift_offset=brownian.less_inflows) if brownian.roots else system
    # The drift could carry a jump back over the limit before the step ends.
    watches_stop = system.stops and not system.noise_is_gaussian

    def drift(span: Span, x: State, stops: Sequence[Stop]) -> State:
        if _has_no_drift(system):
            return x
        return flow(Course(drifting, span, limit, watches_stop=False), x, kutta, stops).state

    def kick(x: State, time: Symbol, sizes: Mapping[int, Symbol]) -> State:
        return _kicked(x, system.channels_under(time, x, lambda: system.params.at(middle)), sizes)

    x = drift(Span(start, half, middle), system.states, [])
    clock, x, stops = JumpClock.at_step_start(system).advanced(middle, x, kick, watches_stop=True)
    x = brownian(middle, x)
    channels = system.channels(middle, x)
    stable = {
        j: system.increment(j)[1]
        for j, (noise, gains) in enumerate(channels)
        if isinstance(noise, Levy) and not noise._is_gaussian and gains
    }
    x = _kicked(x, channels, stable)
    if stable and watches_stop:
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


def _kicked(x: State, channels: Sequence[Channel], sizes: Mapping[int, Symbol]) -> State:
    result = list(x)
    for j, size in sizes.items():
        for i, gain in channels[j].gains.items():
            result[i] = result[i] + gain * size
    return result


def _has_no_drift(system: System) -> bool:
    drift = system.equations.drift
    return isinstance(drift, Traced) and all(drift.graph.value(n) == 0 for n in drift.outputs)


STRANG = Stepper(
    "strang",
    _step,
    order=3,
    additive=1,
    multiplicative=1,
    rtol=1e-3,
    weak_order=2,
    takes_substeps=True,
)
