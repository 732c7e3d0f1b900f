"""Functions as people write them, against the same ones rewritten with np.where and its kin."""

import harness  # isort: skip

import contextlib
import io
import math
import runpy
import statistics
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import fft, interpolate, signal, special

import noisewright as nw

KNOTS = np.linspace(-4, 12, 17)
HEIGHTS = np.sin(KNOTS)
TABLE = interpolate.interp1d(KNOTS, HEIGHTS, bounds_error=False, fill_value=0)
WAVES = -0.1 * np.arange(9) ** 2
DIFFUSION = fft.irfft(WAVES * fft.rfft(np.eye(16))).T
SCRATCH = np.zeros(8)


def bumper(t, x):
    force = -2.0
    if x[0] < 0:
        force -= 60 * x[0]
    return [x[1], force - 0.2 * x[1]]


def bumper_by_hand(t, x):
    return [x[1], np.where(x[0] < 0, -2 - 60 * x[0], -2) - 0.2 * x[1]]


def regimes(t, x):
    if x[0] > 1 and t < 5:
        return [-x[0], 1]
    elif x[0] < -1 or x[1] > 2:
        return [1, -x[1]]
    return [x[1], -x[0]]


def regimes_by_hand(t, x):
    first, second = (x[0] > 1) & (t < 5), (x[0] < -1) | (x[1] > 2)
    return [
        np.where(first, -x[0], np.where(second, 1, x[1])),
        np.where(first, 1, np.where(second, -x[1], -x[0])),
    ]


def cells(t, x):
    dx = np.zeros(50)
    for i in range(50):
        if x[i - 1] > x[i]:
            dx[i] = x[i - 1] - x[i]
        else:
            dx[i] = -0.3 * x[i]
    return dx


def cells_by_hand(t, x):
    left = np.roll(x, 1)
    return np.where(left > x, left - x, -0.3 * x)


def limits(t, x):
    return [max(-1, min(1, 2 - x[0] - x[1])), min(x[0] / 2, 1.8) - x[1]]


def limits_by_hand(t, x):
    return [np.clip(2 - x[0] - x[1], -1, 1), np.minimum(x[0] / 2, 1.8) - x[1]]


def masked(t, x):
    dx = -x.copy()
    dx[x > 1] = -(x[x > 1] ** 2)
    return dx


def scratch(t, x):
    for k in range(8):
        SCRATCH[k] = math.tanh(x[k - 1] - x[k])
    return SCRATCH


def arm(t, x):
    tie = 0.4 * np.cos(x[1])
    return [*x[2:], *np.linalg.solve([[2, tie], [tie, 0.5]], [-3 * x[0], -4 * np.sin(x[1])])]


def arm_by_hand(t, x):
    tie, a, b = 0.4 * np.cos(x[1]), -3 * x[0], -4 * np.sin(x[1])
    scale = 1 / (1 - tie * tie)
    return [*x[2:], (0.5 * a - tie * b) * scale, (2 * b - tie * a) * scale]


def spiral(t, x):
    z = complex(*x)
    dz = (0.5 + 2j) * z - (1 + 0.3j) * abs(z) ** 2 * z
    return [dz.real, dz.imag]


def spiral_by_hand(t, x):
    size = x[0] ** 2 + x[1] ** 2
    a, b = 0.5 - size, 2 - 0.3 * size
    return [a * x[0] - b * x[1], a * x[1] + b * x[0]]


def wrapped(t, x):
    angle = x[0]
    while angle > math.pi:
        angle -= 2 * math.pi
    return [3 + x[1], -angle - x[1]]


def wrapped_by_hand(t, x):
    angle = x[0]
    for _ in range(3):  # as far as these paths get
        angle = np.where(angle > math.pi, angle - 2 * math.pi, angle)
    return [3 + x[1], -angle - x[1]]


def newton(t, x):
    root = 1.0
    while abs(miss := root**3 + root - x[0]) > 1e-10:
        root -= miss / (3 * root**2 + 1)
    return [-root]


def newton_by_hand(t, x):
    root = 1.0
    for _ in range(7):  # the most that these paths need
        miss = root**3 + root - x[0]
        root = np.where(abs(miss) > 1e-10, root - miss / (3 * root**2 + 1), root)
    return [-root]


# Each has a number of states, the function, and its form by hand.
PAIRS = {
    "an if on the state": (2, bumper, bumper_by_hand),
    "elif, and, or, early returns": (2, regimes, regimes_by_hand),
    "an if in each of 50 cells": (50, cells, cells_by_hand),
    "min and max": (2, limits, limits_by_hand),
    "the math module": (
        1,
        lambda t, x: [math.sin(x[0]) - math.exp(x[0])],
        lambda t, x: np.sin(x) - np.exp(x),
    ),
    "an index from the time": (
        1,
        lambda t, x: (5, 0, 0, 1)[int(t / 1.5) % 4] - x,
        lambda t, x: np.where(t % 6 < 1.5, 5, np.where(t % 6 < 4.5, 0, 1)) - x,
    ),
    "an index from the state": (
        1,
        lambda t, x: (1, 0.5, -2)[min(int(abs(x[0])), 2)] - x,
        lambda t, x: np.where(abs(x) < 1, 1, np.where(abs(x) < 2, 0.5, -2)) - x,
    ),
    "a mask": (8, masked, lambda t, x: np.where(x > 1, -x * x, -x)),
    "a scratch buffer": (8, scratch, lambda t, x: np.tanh(np.roll(x, 1) - x)),
    "solve with a varying matrix": (4, arm, arm_by_hand),
    "complex numbers": (2, spiral, spiral_by_hand),
    "an FFT of 16": (
        16,
        lambda t, x: fft.irfft(WAVES * fft.rfft(x)) - x**3,
        lambda t, x: DIFFUSION @ x - x**3,
    ),
    "interp1d of the state": (
        1,
        lambda t, x: TABLE(x) - x,
        lambda t, x: np.interp(x, KNOTS, HEIGHTS, 0, 0) - x,
    ),
    "expit and a square wave": (
        1,
        lambda t, x: signal.square(t) - special.expit(x) - x,
        lambda t, x: np.where(t % (2 * np.pi) < np.pi, 1, -1) - 1 / (1 + np.exp(-x)) - x,
    ),
    "a while that wraps an angle": (2, wrapped, wrapped_by_hand),
    "Newton's iteration in a while": (1, newton, newton_by_hand),
}


def plain_python():
    for title, (states, *forms) in PAIRS.items():
        paths, steps = 200_000 // states, 1000

        def run(drift, states=states, paths=paths, steps=steps):
            model = nw.Model(drift, [nw.Normal(0.5, 0.3)] * states, diffusion=0.3)
            options = {"paths": paths, "rng": 1, "threads": 1, "save_at": [4], "method": "euler"}
            return lambda: nw.simulate(model, (0, 4), 4 / steps, **options)

        ours, by_hand = map(run, forms)
        assert np.allclose(ours().mean(), by_hand().mean(), atol=1e-3)
        times = harness.race(title, {"as written": ours, "by hand": by_hand}, paths * steps, 3)
        harness.report(title, times["as written"] / times["by hand"], 1.5, at_most=True)


def first_step():
    """Tracing, the check against real calls, and compiling one Euler step."""
    folder = Path(__file__).parent.parent / "tests" / "pasted"
    cases = [case for file in folder.glob("*.py") for case in runpy.run_path(str(file))["CASES"]]
    cases += [(title, pair[1], [0.5] * pair[0], (0, 4)) for title, pair in PAIRS.items()]
    seconds = {}
    for name, drift, x0, span in cases:
        model, (start, end), trials = nw.Model(drift, x0), sorted(span), []
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            for _ in range(3):
                began = time.perf_counter()
                nw.simulate(model, (start, end), end - start, paths=1, method="euler")
                trials.append(time.perf_counter() - began)
        seconds[name] = statistics.median(trials)
    print(f"\nfrom each of {len(cases)} functions to its first step; the slowest:")
    for name in sorted(seconds, key=seconds.get)[-5:]:
        print(f"    {name:60}{1e3 * seconds[name]:8.1f} ms")
    for what, pick in (("median", statistics.median), ("slowest", max)):
        harness.report(what, 1e3 * pick(seconds.values()), 100, at_most=True, unit=" ms")


BENCHMARKS = [plain_python, first_step]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
