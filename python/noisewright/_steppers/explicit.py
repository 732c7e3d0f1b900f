"""Methods that take the same few stages on every path."""

import math

from .._compiler.linear import collapsed
from .._compiler.symbols import Symbol
from .._model.system import State, System
from .noise_terms import with_noise


def advance(x: State, dt: Symbol, slopes: State) -> list[Symbol]:
    return [state + dt * slope for state, slope in zip(x, slopes, strict=True)]


def euler(system: System, x: State, *, milstein: bool = False) -> State:
    step = system.step
    drifted = advance(x, step.length, system.drift(step.start, x))
    return with_noise(system, drifted, step.start, x, milstein=milstein)


def rk4_stages(system: System, x: State) -> list[tuple[Symbol, Symbol, Symbol, Symbol]]:
    """The four slopes of each state."""
    step = system.step
    half = step.length / 2
    k1 = system.drift(step.start, x)
    k2 = system.drift(step.start + half, advance(x, half, k1))
    k3 = system.drift(step.start + half, advance(x, half, k2))
    k4 = system.drift(step.end, advance(x, step.length, k3), from_left=True)
    return list(zip(k1, k2, k3, k4, strict=True))


def rk4(system: System, x: State) -> State:
    sixth = system.step.length / 6
    moves = [sixth * ((a + d) + 2 * (b + c)) for a, b, c, d in rk4_stages(system, x)]
    return [state + move for state, move in zip(x, collapsed(moves), strict=True)]


def sra1(system: System, x: State) -> State:
    """Roessler's (2010) scheme SRA1."""
    step = system.step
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
    return advance(
        result, step.length * (2 / 3), system.drift(step.start + 0.75 * step.length, stage)
    )
