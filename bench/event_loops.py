"""Models with events as they are written for Numba: as usual, and by an expert. One thread."""

import math

import numpy as np
from numba import uint64

from expert_loops import BLOCK, LN2, exp2, inline, jit, log2, seeds, sin_pi, uniforms

SIR_START, INFECTION, RECOVERY, SIR_END = (990, 10, 0), 0.3 / 1000, 0.1, 160
CURRENT, SIGMA, NEURON_END = 1.2, 0.5, 20


@jit
def usual_sir(paths, saves, rng):
    """Gillespie's direct method. It keeps the states at the saved times, as a run does."""
    saved = np.empty((paths, saves, 3))
    spacing = SIR_END / (saves - 1)
    for path in range(paths):
        (s, i, r), t, k = SIR_START, 0.0, 0
        while k < saves:
            infection = INFECTION * s * i
            total = infection + RECOVERY * i
            t += rng.standard_exponential() / total if total > 0 else 1e300
            while k < saves and k * spacing < t:
                saved[path, k, 0], saved[path, k, 1], saved[path, k, 2] = s, i, r
                k += 1
            if rng.random() * total < infection:
                s, i = s - 1, i + 1
            else:
                i, r = i - 1, r + 1
    return saved


@inline
def next_uniform(a, b, c, d):
    """xoshiro256++, in registers."""
    total = a + d
    word, carry = ((total << uint64(23)) | (total >> uint64(41))) + a, b << uint64(17)
    c, d = c ^ a, d ^ b
    u = (np.int64(word >> uint64(11)) + 0.5) * 2.0**-53
    return u, a ^ d, b ^ c, c ^ carry, (d << uint64(45)) | (d >> uint64(19))


@jit
def expert_sir(paths, saves, state):
    """The same with its own generator and logarithm, and no branch on which reaction it is."""
    saved, (a, b, c, d) = np.empty((paths, saves, 3)), state
    spacing = SIR_END / (saves - 1)
    for path in range(paths):
        s, i, t, k = float(SIR_START[0]), float(SIR_START[1]), 0.0, 0
        while k < saves:
            u, a, b, c, d = next_uniform(a, b, c, d)
            v, a, b, c, d = next_uniform(a, b, c, d)
            infection = INFECTION * s * i
            total = infection + RECOVERY * i
            t += -LN2 * log2(u) / total if total > 0 else 1e300
            while k < saves and k * spacing < t:
                saved[path, k, 0], saved[path, k, 1], saved[path, k, 2] = s, i, 1000 - s - i
                k += 1
            infects = 1.0 if v * total < infection else 0.0
            s, i = s - infects, i + 2 * infects - 1
    return saved


@jit
def usual_neuron(paths, dt, rng):
    """Euler's method, with the bridge's chance of an unseen crossing. It counts the spikes."""
    counts = np.zeros(paths)
    for path in range(paths):
        v = 0.0
        for _ in range(round(NEURON_END / dt)):
            new = v + (CURRENT - v) * dt + SIGMA * math.sqrt(dt) * rng.standard_normal()
            room = 2 * (1 - v) * (1 - new) / (SIGMA * SIGMA * dt)
            if room <= 0 or (room < 20 and rng.standard_exponential() > room):
                new = 0.0
                counts[path] += 1
            v = new
    return counts


@jit
def normal_pairs(u, w, gain, first, second):
    for i in range(u.size):
        radius, a = gain * math.sqrt(-2 * LN2 * log2(w[i])), 2 * u[i] - 1
        first[i] = radius * sin_pi(0.5 - abs(a))
        second[i] = radius * math.copysign(sin_pi(min(abs(a), 1 - abs(a))), a)


@jit
def neuron_step(v, count, noise, chance, dt):
    weight = -2 / (SIGMA * SIGMA * dt * LN2)
    for i in range(v.size):
        new = v[i] + (CURRENT - v[i]) * dt + noise[i]
        fires = chance[i] < exp2(max(min(weight * (1 - v[i]) * (1 - new), 1.0), -99.0))
        v[i] = 0.0 if fires else new
        count[i] += 1.0 if fires else 0.0


@jit
def shifted_step(v, count, noise, dt):
    threshold = 1 - 0.5826 * SIGMA * math.sqrt(dt)
    for i in range(v.size):
        new = v[i] + (CURRENT - v[i]) * dt + noise[i]
        v[i] = 0.0 if new > threshold else new
        count[i] += 1.0 if new > threshold else 0.0


@jit
def expert_neuron(states, dt, shifts):
    """The same in vectors. If it `shifts`, Siegmund's lower threshold stands in for the bridge."""
    counts = np.zeros(len(states) * BLOCK)
    u, w, chance, z = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK), np.empty((2, BLOCK))
    for k in range(len(states)):
        s, v, count = states[k], np.zeros(BLOCK), counts[k * BLOCK : (k + 1) * BLOCK]
        for step in range(round(NEURON_END / dt)):
            if step % 2 == 0:
                uniforms(s[0], s[1], s[2], s[3], u)
                uniforms(s[0], s[1], s[2], s[3], w)
                normal_pairs(u, w, SIGMA * math.sqrt(dt), z[0], z[1])
            if shifts:
                shifted_step(v, count, z[step % 2], dt)
            else:
                uniforms(s[0], s[1], s[2], s[3], chance)
                neuron_step(v, count, z[step % 2], chance, dt)
    return counts


def numba_sir(paths, saves):
    return expert_sir(paths, saves, tuple(seeds(BLOCK)[0, :, 0]))


def numba_neuron(paths, dt, shifts):
    return expert_neuron(seeds(paths), dt, shifts)
