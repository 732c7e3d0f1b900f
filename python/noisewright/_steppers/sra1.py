"""Roessler's (2010) scheme SRA1, for additive Brownian noise."""

import math

from .._model.system import System
from .base import Stepper, StepResult, Tolerance, advance, needs_additive_brownian_noise


def _step(system: System, tolerance: Tolerance) -> StepResult:
    step, x = system.step, system.states
    k1 = system.drift(step.start, x)
    stage, result = advance(x, 0.75 * step.length, k1), advance(x, step.length / 3, k1)
    channels = zip(
        system.channels(step.start, x), system.channels(step.end, x, from_left=True), strict=True
    )
    for j, ((_, early), (_, late)) in enumerate(channels):
        (weight, draw), (_, other) = system.increment(j), system.increment(j, "/area")
        if system.binding.paired:
            first, second = system.halves(j)
            other = other / 2 + math.sqrt(3 / 8) * (first - second)
        # The mean of the noise over the step, from where it started.
        mean = draw + other / math.sqrt(3)
        for i, gain in late.items():
            stage[i] = stage[i] + (0.75 * weight * gain) * mean
            result[i] = result[i] + (weight * gain) * draw
            if early[i].number != gain.number:
                result[i] = result[i] + ((early[i] - gain) * weight / 2) * mean
    weight = step.length * (2 / 3)
    return StepResult(advance(result, weight, system.drift(step.start + 0.75 * step.length, stage)))


SRA1 = Stepper(
    "sra1", _step, order=2, additive=1.5, objection=needs_additive_brownian_noise, weak_order=2
)
