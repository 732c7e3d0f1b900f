"""Methods that follow the drift in substeps of each path's own length."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._compiler.loops import repeat
from .._compiler.symbols import Symbol
from .._model.parameters import Span
from .._model.system import EarlyStop, State, System
from .explicit import advance, rk4_stages
from .noise_terms import with_noise

# A path that needs more in one step is given up, and counts as diverged.
MOST_SUBSTEPS = 100_000

# Dormand and Prince's (1980) pair of orders 5 and 4. The last stage is at the result.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


class Tolerance(NamedTuple):
    relative: float
    absolute: Sequence[Symbol]  # for each state


def largest(values: Sequence[Any]) -> Any:
    """NaN if any is."""
    return reduce(np.maximum, values)


def rk45(system: System, x: State, tolerance: Tolerance) -> State:
    """The last of `x` is the length of the next substep."""
    span = Span(*system.step, exact=True)
    return _substeps(system, span, x[:-1], x[-1], x[-1].lift(1), tolerance, patience=100)


def split(system: System, x: State, tolerance: Tolerance) -> State:
    start, length, end = system.step
    if not system.noises:
        return _flow(system, Span(*system.step), x, tolerance, _runge_kutta)
    half = length / 2
    middle = start + half
    x = _flow(system, Span(start, half, middle), x, tolerance, _kutta)
    x = with_noise(system, x, middle, x)
    if system.stops and not system.noise_is_gaussian:
        # The drift could carry a jump back over the limit before the step ends.
        system.early_stops.append(EarlyStop(system.should_stop(middle, x), middle, x))
    return _flow(system, Span(middle, half, end), x, tolerance, _kutta)


# The states after one step h, and how much its slopes bend: an error estimate times 6 / h.
Trial = tuple[list[Symbol], list[Symbol]]


def _kutta(system: System, span: Span, x: State) -> Trial:
    h = span.length
    k1 = system.drift(span.start, x)
    k2 = system.drift(span.start + h * 0.5, advance(x, h / 2, k1))
    k3 = system.drift(span.end, advance(advance(x, -h, k1), 2 * h, k2), from_left=True)
    bends = [a + c - 2 * b for a, b, c in zip(k1, k2, k3, strict=True)]
    return advance(advance(x, h, k2), h / 6, bends), list(map(abs, bends))


def _runge_kutta(system: System, span: Span, x: State) -> Trial:
    stages = rk4_stages(system, x)
    slopes = [(a + d) + 2 * (b + c) for a, b, c, d in stages]
    # Each of the two has a blind spot that the other covers.
    bends = [abs((a + d) - (b + c)) + abs(c - b) for a, b, c, d in stages]
    return advance(x, span.length / 6, slopes), bends


def _flow(
    system: System,
    span: Span,
    x: State,
    tolerance: Tolerance,
    trial: Callable[[System, Span, State], Trial],
) -> State:
    """One plain step serves most paths. Only the others take substeps."""
    results, bends = trial(system, span, x)
    gain = 6 / span.length
    excess = largest(
        [
            bend - gain * absolute - (gain * tolerance.relative) * (abs(old) + abs(new))
            for bend, absolute, old, new in zip(bends, tolerance.absolute, x, results, strict=True)
        ]
    )
    good = excess <= 0
    chosen = [good.select(new, old) for new, old in zip(results, x, strict=True)]
    finer = tolerance._replace(relative=tolerance.relative / 50)
    return _substeps(system, span, chosen, span.length, good.select(0, 1), finer, patience=16)


def _weighted(weights: Sequence[float], slopes: Sequence[State]) -> list[Any]:
    return [
        sum(w * k for w, k in zip(weights, of_state, strict=True) if w)
        for of_state in zip(*slopes, strict=True)
    ]


def _substeps(
    system: System,
    span: Span,
    x: State,
    first: Symbol,
    enter: Symbol,
    tolerance: Tolerance,
    patience: int,
) -> list[Symbol]:
    """The states at the end of the span; and for an exact one, the length of the next substep.

    Where a path slides along a jump in the drift, as under dry friction, no substep is short
    enough. So after `patience` attempts, and then now and again, one eight times as long is probed.
    If its slopes disagree hardly more, they straddle a jump. That much disagreement is then
    forgiven, in substeps of up to a sixteenth of the span.
    """
    size, longest = len(x), span.length / 16

    def attempt(carried: list[Any]) -> tuple[Symbol, list[Symbol]]:
        y, confirmed, supposed = carried[:size], carried[-2 * size : -size], carried[-size:]
        wanted, _, elapsed, attempts, next_probe, retreat = carried[size : -2 * size]
        forgiven = [np.maximum(a, b) for a, b in zip(confirmed, supposed, strict=True)]
        left = span.length - elapsed
        h = np.minimum(wanted, left)
        slopes = [system.drift_within(span, elapsed, y)]
        for weights, node in zip(_STAGES, _NODES, strict=True):
            result = advance(y, h, _weighted(weights, slopes))
            slopes.append(system.drift_within(span, elapsed + node * h, result))
        gaps = [abs(gap) for gap in _weighted(_ERROR, slopes)]
        scales = [abs(state) + h * abs(slope) for state, slope in zip(y, slopes[0], strict=True)]
        allowed = [
            absolute + tolerance.relative * scale + (10 * h) * jump
            for absolute, scale, jump in zip(tolerance.absolute, scales, forgiven, strict=True)
        ]
        error = h * largest([gap / limit for gap, limit in zip(gaps, allowed, strict=True)])
        accepted = error <= 1
        done = accepted & (wanted >= left)

        factor = (error < 1e8).select(np.clip(0.9 / np.sqrt(np.sqrt(error)), 0.2, 5), 0.02)
        # A last substep that was cut short says little about the next.
        proposed = np.maximum(h * factor, done.select(wanted * np.minimum(factor, 1), 0))
        proposed = (largest(forgiven) > 0).select(np.minimum(proposed, longest), proposed)
        refuted = accepted.select(0, retreat)
        room = np.minimum(longest, left - h)
        probes = (attempts >= next_probe) & (error > 0.3) & (error < 1e8) & (8 * h <= room)

        alive = (largest(scales) < math.inf) & (attempts < MOST_SUBSTEPS) & (wanted > 1e-300)
        moved = [accepted.select(new, old) for new, old in zip(result, y, strict=True)]
        # What is not needed again fades.
        kept = [
            np.minimum(jump, np.maximum(4 * gap, jump / 2))
            for gap, jump in zip(gaps, forgiven, strict=True)
        ]
        stopped = system.should_stop_within(span, elapsed + h, result)
        stopped = accepted.select(stopped, 0)
        return alive.select(stopped.select(1, done), 1), [
            *(alive.select(state, math.nan) for state in moved),
            probes.select(8 * h, refuted.select(retreat, proposed)),
            stopped,
            accepted.select(elapsed + h, elapsed),
            attempts + 1,
            probes.select(attempts + 2, refuted.select(2 * attempts, next_probe)),
            probes.select(proposed, 0),
            *(accepted.select(new, old) for new, old in zip(kept, confirmed, strict=True)),
            *(probes.select(gap, 0) for gap in gaps),
        ]

    for early in system.early_stops:
        enter = early.when.select(0, enter)
    counters = map(first.lift, (0, 0, 0, patience, 0, *[0] * 2 * size))
    returned = size + 1 if span.exact else size
    results = repeat(enter, [*x, first, *counters], attempt, size + 3 if system.stops else returned)
    if system.stops:
        stopped, elapsed = results[-2:]
        time = (elapsed < span.length * (1 - 1e-12)).select(span.start + elapsed, span.end)
        system.early_stops.append(EarlyStop(stopped, time, results[:size]))
    return results[:returned]
