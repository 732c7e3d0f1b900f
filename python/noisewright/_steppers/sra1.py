"""Roessler's (2010) scheme SRA1, for additive Brownian noise."""

import math

from .._model.system import System
from .base import Stepper, StepResult, Tolerance, advance


def _step(system: System, tolerance: Tolerance) -> StepResult:
    step, x = system.step, system.states
    k1 = system.drift(step.start, x)
    stage, result = advance(x, 0.75 * step.length, k1), advance(x, step.length / 3, k1)
    channels = zip(
        system.channels(step.start, x), system.channels(step.end, x, from_left=True), strict=True
    )
    for j, ((_, early), (_, late)) in enumerate(channels):
        (weight, draw), (_, other) = system.increment(j), system.increment(j, "/area")
        # The mean of the noise over the step, from where it started.
        mean = draw + other / math.sqrt(3)
        for i, gain in late.items():
            stage[i] = stage[i] + (0.75 * weight * gain) * mean
            result[i] = result[i] + (weight * gain) * draw
            if early[i].number != gain.number:
                result[i] = result[i] + ((early[i] - gain) * weight / 2) * mean
    weight = step.length * (2 / 3)
    return StepResult(advance(result, weight, system.drift(step.start + 0.75 * step.length, stage)))


def _objection(system: System) -> str | None:
    if not system.noise_is_gaussian:
        return "needs Brownian noise"
    if not system.equations.noise_is_additive:
        return "needs a diffusion that does not depend on the state"
    return None


SRA1 = Stepper("sra1", _step, order=2, additive=1.5, objection=_objection)
