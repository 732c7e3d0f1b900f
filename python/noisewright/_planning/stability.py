"""Whether an explicit method's steps need watching, which takes half as long as the step."""

import numpy as np

from .._compiler.program import evaluate
from .._compiler.sources import PerPath
from .._steppers.base import advance
from .._steppers.trapezoid import LARGEST_CORRECTION, watched_states
from .measurement import Meter
from .plan import Plan
from .trials import Sample

# Steps are tried from states this many times as far from the middle as a trial's paths went. They
# are longer than the plan's, and more so where a rare path's parameters may make it faster.
_REACH, _LONGER, _LONGER_IF_RANDOM = 2.5, 2, 8
_PATHS = 512


def may_turn_unstable(meter: Meter, plan: Plan, sample: Sample | None) -> bool:
    system = meter.trials.bound(plan, paired=False)
    if not watched_states(system):
        return False
    if sample is None or sample.lost or system.has_heavy_tailed_input:
        return True
    states = sample.states[..., :_PATHS]
    low, high = (f(states, axis=(0, 2))[:, None] for f in (np.min, np.max))
    random = any(parameter.varies for parameter in system.params)
    h = system.binding.constant(
        plan.schedule.longest_step * (_LONGER_IF_RANDOM if random else _LONGER)
    )
    excesses = []
    for k in sorted({1, len(states) // 2, len(states) - 1}):
        middle = states[k].mean(axis=1, keepdims=True)
        t, far = h.lift(meter.goal.times[k]), middle + _REACH * (states[k] - middle)
        x = [system.binding.once_a_path(PerPath(row)) for row in far]
        first = system.drift(t, x)
        second = system.drift(t, advance(x, h, first))
        excesses += [
            h * abs(b - a) / (2 * LARGEST_CORRECTION) - _REACH * spread
            for a, b, spread in zip(first, second, (high - low)[:, 0].tolist(), strict=True)
        ]
    return not (evaluate(excesses, np.arange(states.shape[2])) <= 0).all()
