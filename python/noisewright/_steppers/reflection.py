"""The end of a step that was taken without regard to the bounds, brought back within them.

A Brownian state is reflected. It is pushed by as much as the lowest point of its bridge lies beyond
the bound, which is exact for a steady drift and gain, and costs one more draw. Where the drift is
weak beside the noise of a step, it is enough to mirror the end. Any other state, and one whose
noise vanishes at the bound, is only put back on it.
"""

import math
from typing import Any

import numpy as np

from .._compiler.frontend.user_function import clipped
from .._compiler.symbols import Symbol
from .._inputs.distributions import Exponential
from .._model.system import State, System

# Each needs its own copy of the diffusion.
_MOST_PROBED_STATES = 16
# A mirror image lies nearer by this much of the drift's move, in deviations of the noise. For a
# steady drift, that takes two thirds or more off the error in the stationary law.
_NEARER = 0.8
# At 1, halving the steps would not show that a strong drift has outrun the mirror.
_MOST_LEAN = 0.75


def reflected_states(system: System) -> list[int]:
    return [i for i in system.equations.bounds if i in system.equations.brownian_states]


def may_mirror(system: System) -> bool:
    """A jump past a bound ends on it, and so must not be mirrored."""
    return system.noise_is_gaussian


def reflected(system: System, end: State, *, mirrors: bool) -> list[Any]:
    if not (states := reflected_states(system)):
        return system.confined(end)
    equations, step = system.equations, system.step
    mirrors &= may_mirror(system)
    at_end, slopes = (
        system.channels(step.end, end, from_left=True),
        system.drift(step.start, system.states),
    )

    def variance_on(bound: float, i: int) -> Any:
        channels = at_end
        if len(states) <= _MOST_PROBED_STATES:
            on_bound = [*end[:i], end[i].lift(bound), *end[i + 1 :]]
            channels = system.channels(step.end, on_bound, from_left=True)
        own = [channels[j] for j in equations.brownian_states[i]]
        return end[i].lift(sum(noise._variance * gains.get(i, 0) ** 2 for noise, gains in own))

    result = system.confined(end)
    for i in states:
        low, high = equations.bounds[i]
        sides = [(b, side) for b, side in ((low, 1), (high, -1)) if math.isfinite(b)]
        variances = [variance_on(bound, i) for bound, _ in sides]
        if mirrors:
            variance = (end[i] > high).select(variances[-1], variances[0])
            result[i] = _mirrored(end[i], low, high, slopes[i], step.length, variance)
        else:
            pushes = (
                side * _push(system, end, i, bound, side, variance)
                for (bound, side), variance in zip(sides, variances, strict=True)
            )
            result[i] = clipped(sum(pushes, end[i]), low, high)
    return result


def _mirrored(x: Any, low: float, high: float, slope: Any, length: Symbol, variance: Any) -> Any:
    on_bound = _limited(x, low, high)
    overshoot = on_bound - x
    lean = _limited(slope * (_NEARER * np.sqrt(length / variance)), -_MOST_LEAN, _MOST_LEAN)
    image = (variance > 0).select((on_bound + overshoot) + abs(overshoot) * lean, on_bound)
    return _limited(image, low, high) if high - low < math.inf else image


def _limited(x: Any, low: float, high: float) -> Any:
    """Cheaper than `clipped`, which other passes recognise."""
    x = (x < low).select(low, x) if low > -math.inf else x
    return (x > high).select(high, x) if high < math.inf else x


def _push(system: System, end: State, i: int, bound: float, side: int, variance: Any) -> Any:
    a, b = (side * (x[i] - bound) for x in (system.states, end))
    # A paired step takes the draw of its half that is nearer to the bound.
    draws = system.draws(Exponential(), f"bound/{i}")
    chance = (a < b).select(draws[0], draws[-1])
    spread = np.sqrt((b - a) ** 2 + (2 * system.step.length * variance) * chance)
    return np.maximum(spread - a - b, 0) / 2
