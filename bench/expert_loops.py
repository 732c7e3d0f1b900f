"""The benchmarks' models as an expert would write them in other tools. Float64, one thread.

Each function takes a number of paths, a multiple of 250. The circuit and the double well run 1000
Euler steps of 0.01, and return the end states. Dr.Jit needs LLVM, such as Debian's libllvm15.
"""

import glob
import math
import os

import numba
import numpy as np
from llvmlite import ir
from numba import types, uint64
from numba.extending import intrinsic

os.environ.setdefault("DRJIT_LIBLLVM_PATH", max(glob.glob("/usr/lib/*/libLLVM-*.so.1"), default=""))
import drjit as dr
from drjit.llvm import PCG32, Float64, UInt32

dr.set_thread_count(1)
STEPS, DT, ALPHA, BLOCK, LN2 = 1000, 0.01, 1.2, 250, math.log(2)
GAIN = 0.5 * DT ** (1 / ALPHA)
rng = np.random.default_rng(1)


def numpy_circuit(paths):
    """NumPy vectorises tan, exp and log in float64, but not sin, cos or powers."""
    x = np.ones(paths)
    for step in range(STEPS):
        v, w = (rng.random(paths) - 0.5) * np.pi, rng.standard_exponential(paths)
        sec2, half, rest = 1 + np.tan(v) ** 2, np.tan(ALPHA / 2 * v), np.tan((1 - ALPHA) * v)
        power = np.exp((1 - ALPHA) / ALPHA / 2 * np.log(sec2 / ((1 + rest * rest) * w * w)))
        x += (4 * math.sin(step * DT) - x) * DT + 2 * GAIN * half / (1 + half * half) * np.sqrt(
            sec2
        ) * power
    return x


@dr.syntax
def drjit_circuit(paths):
    g, x, step = PCG32(paths), dr.ones(Float64, paths), UInt32(0)
    while step < STEPS:
        v, w = (g.next_float64() - 0.5) * math.pi, -dr.log(1 - g.next_float64())
        c = dr.cos(v)
        power = dr.exp((1 - ALPHA) / ALPHA * dr.log(dr.cos((1 - ALPHA) * v) / (w * c)))
        x += (4 * dr.sin(Float64(step) * DT) - x) * DT + GAIN * dr.sin(ALPHA * v) / c * power
        step += 1
    return x.numpy()


@dr.syntax
def drjit_well(paths):
    g, x, step = PCG32(paths), dr.zeros(Float64, paths), UInt32(0)
    while step < STEPS:
        radius = 0.05 * dr.sqrt(-2 * dr.log(1 - g.next_float64()))
        s, c = dr.sincos(2 * math.pi * g.next_float64())
        x += (x - x * x * x) * DT + radius * s
        x += (x - x * x * x) * DT + radius * c
        step += 2
    return x.numpy()


@dr.syntax
def drjit_neuron(slopes, start, paths):
    """Euler's steps, two for each pair of normals. Unit noise drives the first state."""
    g, x, step = PCG32(paths), [dr.full(Float64, value, paths) for value in start], UInt32(0)
    while step < STEPS:
        radius = dr.sqrt(-2 * DT * dr.log(1 - g.next_float64()))
        s, c = dr.sincos(2 * math.pi * g.next_float64())
        x = moved(x, slopes(0, x, dr.exp), DT)
        x[0] = dr.fma(radius, s, x[0])
        x = moved(x, slopes(0, x, dr.exp), DT)
        x[0] = dr.fma(radius, c, x[0])
        step += 2
    dr.eval(x)
    return [row.numpy() for row in x]


def moved(x, slopes, time):
    return [dr.fma(slope, time, value) for value, slope in zip(x, slopes, strict=True)]


@dr.syntax
def drjit_rk4(slopes, paths):
    """Of three states, the first with a random start."""
    x = [PCG32(paths).next_float64(), dr.ones(Float64, paths), dr.ones(Float64, paths)]
    step = UInt32(0)
    while step < STEPS:
        k1 = slopes(0, x)
        k2 = slopes(0, moved(x, k1, DT / 2))
        k3 = slopes(0, moved(x, k2, DT / 2))
        k4 = slopes(0, moved(x, k3, DT))
        x = moved(moved(moved(moved(x, k1, DT / 6), k2, DT / 3), k3, DT / 3), k4, DT / 6)
        step += 1
    dr.eval(x)
    return [row.numpy() for row in x]


# Numba vectorises a loop only if it calls no library function, so these bring their own.
OPTIONS = {"fastmath": {"contract", "nnan", "ninf", "nsz"}, "error_model": "numpy"}
jit, inline = numba.njit(**OPTIONS), numba.njit(inline="always", **OPTIONS)


@intrinsic
def as_float(context, x):
    return types.float64(types.uint64), lambda c, builder, s, args: builder.bitcast(
        args[0], ir.DoubleType()
    )


@intrinsic
def as_bits(context, x):
    return types.uint64(types.float64), lambda c, builder, s, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


def horner(coefficients):
    text = repr(coefficients[-1])
    for c in coefficients[-2::-1]:
        text = f"({text}) * x + {c!r}"
    return inline(eval("lambda x: " + text))


sin_series = horner(
    [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10)]
)
log_series = horner([2 / LN2 / (2 * k + 1) for k in range(10)])
exp_series = horner([LN2**k / math.factorial(k) for k in range(13)])


@inline
def sin_pi(x):
    return x * sin_series(x * x)


@inline
def log2(x):
    offset = as_bits(x) - uint64(0x3FE6A09E667F3BCD)
    m = as_float(as_bits(x) - (offset & uint64(0xFFF0000000000000)))
    z = (m - 1) / (m + 1)
    return (
        as_float((offset >> uint64(52)) ^ uint64(0x4330000000000800))
        - (2.0**52 + 2048)
        + z * log_series(z * z)
    )


@inline
def exp2(x):
    shifted = x + 1.5 * 2.0**52
    whole = as_float((as_bits(shifted) << uint64(52)) + uint64(0x3FF0000000000000))
    return whole * exp_series(x - (shifted - 1.5 * 2.0**52))


@jit
def uniforms(s0, s1, s2, s3, out):
    """xoshiro256++, one generator a lane."""
    for i in range(out.size):
        a, b, c, d = s0[i], s1[i], s2[i], s3[i]
        total = a + d
        word, carry = ((total << uint64(23)) | (total >> uint64(41))) + a, b << uint64(17)
        c ^= a
        d ^= b
        s0[i], s1[i], s2[i], s3[i] = a ^ d, b ^ c, c ^ carry, (d << uint64(45)) | (d >> uint64(19))
        out[i] = as_float((word >> uint64(12)) | uint64(0x3FF0000000000000)) - (1 - 2.0**-53)


@inline
def stable(alpha, u, w):
    """A symmetric variate for alpha > 1, from two uniforms."""
    v = u - 0.5
    c, a = sin_pi(0.5 - abs(v)), alpha * abs(v)
    ratio = sin_pi(0.5 - (alpha - 1) * abs(v)) / (-LN2 * log2(w) * c)
    return math.copysign(sin_pi(min(a, 1 - a)), v) / c * exp2((1 - alpha) / alpha * log2(ratio))


@jit
def circuit_step(x, u, w, step):
    force = 4 * math.sin(step * DT)
    for i in range(x.size):
        x[i] += (force - x[i]) * DT + GAIN * stable(ALPHA, u[i], w[i])


@jit
def two_well_steps(x, u, w, step):
    for i in range(x.size):
        radius, v = 0.05 * math.sqrt(-2 * LN2 * log2(w[i])), 2 * u[i] - 1
        w[i], u[i] = (
            radius * sin_pi(0.5 - abs(v)),
            radius * math.copysign(sin_pi(min(abs(v), 1 - abs(v))), v),
        )
    for i in range(x.size):
        y = x[i] + (x[i] - x[i] ** 3) * DT + w[i]
        x[i] = y + (y - y**3) * DT + u[i]


@jit
def by_blocks(advance, calls, x, states):
    u, w = np.empty(BLOCK), np.empty(BLOCK)
    for k in range(len(states)):
        s = states[k]
        for step in range(calls):
            uniforms(s[0], s[1], s[2], s[3], u)
            uniforms(s[0], s[1], s[2], s[3], w)
            advance(x[k * BLOCK : (k + 1) * BLOCK], u, w, step)
    return x


def seeds(paths):
    return rng.integers(0, 2**64, (paths // BLOCK, 4, BLOCK), dtype=np.uint64)


def numba_circuit(paths):
    return by_blocks(circuit_step, STEPS, np.ones(paths), seeds(paths))


def numba_well(paths):
    return by_blocks(two_well_steps, STEPS // 2, np.zeros(paths), seeds(paths))


EXIT_ALPHA, EXIT_DT = 1.5, 0.001


@jit
def exit_step(x, u, w):
    """Returns how many paths are outside."""
    outside = 0
    for i in range(x.size):
        x[i] += EXIT_DT ** (1 / EXIT_ALPHA) * stable(EXIT_ALPHA, u[i], w[i])
        outside += abs(x[i]) >= 1
    return outside


@jit
def exit_times(paths, s):
    """A lane whose path has left starts another, so that the vectors stay full."""
    x, u, w = np.zeros(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    began, times = np.zeros(BLOCK), np.empty(paths)
    lanes, finished, step = BLOCK, 0, 0
    while lanes:
        uniforms(s[0], s[1], s[2], s[3], u[:lanes])
        uniforms(s[0], s[1], s[2], s[3], w[:lanes])
        step += 1
        for i in range(lanes - 1 if exit_step(x[:lanes], u, w) else -1, -1, -1):
            if abs(x[i]) >= 1:
                times[finished] = (step - began[i]) * EXIT_DT
                finished += 1
                if finished + lanes <= paths:
                    x[i], began[i] = 0, step
                else:
                    lanes -= 1
                    x[i], began[i] = x[lanes], began[lanes]
    return times


def numba_exit_times(paths):
    """Of stable motion from (-1, 1)."""
    return exit_times(paths, seeds(BLOCK)[0])
