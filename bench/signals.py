"""Signals beside NumPy and Numba. The noise is normal, with a sinc of 5 taps a side.

Usage: python bench/signals.py [name ...]
"""

import harness  # isort: skip

import math

import numba
import numpy as np

import noisewright as nw
from harness import best, race, report

PERIOD, TAPS = 0.1, 5
PATHS, STEPS, DT, PER_PERIOD = 20_000, 1000, 0.01, 10
SIGNAL = nw.Signal(nw.Normal(), PERIOD, rng=1)
rng = np.random.default_rng(1)


def scalar_call() -> None:
    times = np.linspace(0, 50, 10_000).tolist()
    knots, table = PERIOD * np.arange(501), rng.standard_normal(501)
    contestants = {
        "noisewright": lambda: [SIGNAL(t) for t in times],
        "np.interp": lambda: [np.interp(t, knots, table) for t in times],
    }
    seconds = race("Scalar calls; a call", contestants, len(times), rounds=21)
    report("against np.interp", seconds["np.interp"] / seconds["noisewright"], 1)


def numpy_sum(times: np.ndarray, table: np.ndarray) -> np.ndarray:
    """One sine serves all the taps, and the pieces stay in the cache."""
    result = np.empty(times.size)
    for first in range(0, times.size, 8192):
        phase = times[first : first + 8192] / PERIOD
        whole = phase.astype(np.intp)
        fraction = np.clip(phase - whole, 1e-300, 1 - 1e-16)
        total = np.zeros(phase.size)
        for tap in range(1 - TAPS, TAPS + 1):
            term = table[TAPS + tap :].take(whole) / (fraction - tap)
            total += -term if tap % 2 else term
        result[first : first + 8192] = total * np.sin(np.pi * fraction) / np.pi
    return result


def sorted_times() -> None:
    times = (np.arange(1_000_000) + 0.37) * PERIOD / 20
    table = SIGNAL(PERIOD * (np.arange(50_020) - TAPS))
    np.testing.assert_allclose(numpy_sum(times, table), SIGNAL(times), atol=1e-9)
    contestants = {"noisewright": lambda: SIGNAL(times), "NumPy": lambda: numpy_sum(times, table)}
    seconds = race("1e6 sorted times, 20 a period; a time", contestants, times.size, rounds=15)
    report("against NumPy", seconds["NumPy"] / seconds["noisewright"], 10)


@numba.njit(fastmath=True, inline="always")
def rk4_step(x: float, v: float, start: float, middle: float, end: float) -> tuple[float, float]:
    a1 = start - 4 * x - 0.4 * v
    x2, v2 = x + DT / 2 * v, v + DT / 2 * a1
    a2 = middle - 4 * x2 - 0.4 * v2
    x3, v3 = x + DT / 2 * v2, v + DT / 2 * a2
    a3 = middle - 4 * x3 - 0.4 * v3
    x4, v4 = x + DT * v3, v + DT * a3
    a4 = end - 4 * x4 - 0.4 * v4
    return x + DT / 6 * (v + 2 * v2 + 2 * v3 + v4), v + DT / 6 * (a1 + 2 * a2 + 2 * a3 + a4)


@numba.njit(fastmath=True)
def half_step_weights() -> np.ndarray:
    weights = np.empty((2 * PER_PERIOD + 1, 2 * TAPS))
    for half_step, row in enumerate(weights):
        row[:] = np.sinc(half_step / (2 * PER_PERIOD) + TAPS - 1 - np.arange(2 * TAPS))
    return weights


@numba.njit(fastmath=True)
def numba_by_path(rng: np.random.Generator) -> np.ndarray:
    weights, ends = half_step_weights(), np.empty(PATHS)
    for path in range(PATHS):
        table = rng.standard_normal(STEPS // PER_PERIOD + 2 * TAPS)
        x, v, start = 0.0, 0.0, table[TAPS - 1]
        for step in range(STEPS):
            first, part = divmod(step, PER_PERIOD)
            middle = end = 0.0
            for tap in range(2 * TAPS):
                middle += weights[2 * part + 1, tap] * table[first + tap]
                end += weights[2 * part + 2, tap] * table[first + tap]
            x, v = rk4_step(x, v, start, middle, end)
            start = end
        ends[path] = x
    return ends


@numba.njit(fastmath=True)
def numba_by_block(rng: np.random.Generator) -> np.ndarray:
    """Paths in the inner loop, which the compiler vectorises."""
    weights, ends, block = half_step_weights(), np.zeros(PATHS), 200
    for x in ends.reshape(-1, block):
        table = rng.standard_normal((STEPS // PER_PERIOD + 2 * TAPS, block))
        v, start = np.zeros(block), table[TAPS - 1].copy()
        for step in range(STEPS):
            first, part = divmod(step, PER_PERIOD)
            rows, early, late = table[first:], weights[2 * part + 1], weights[2 * part + 2]
            for path in range(block):
                middle = end = 0.0
                for tap in range(2 * TAPS):
                    middle += early[tap] * rows[tap, path]
                    end += late[tap] * rows[tap, path]
                x[path], v[path] = rk4_step(x[path], v[path], start[path], middle, end)
                start[path] = end
    return ends


def ensemble() -> None:
    model = nw.Model(
        lambda t, x, force: [x[1], force - 4 * x[0] - 0.4 * x[1]], [0, 0], params={"force": SIGNAL}
    )
    end = STEPS * DT

    def ours() -> np.ndarray:
        return nw.simulate(
            model, (0, end), DT, paths=PATHS, save_at=[end], threads=1, method="rk4"
        ).paths[:, 0, 0]

    contestants = {
        "noisewright": ours,
        "Numba, path by path": lambda: numba_by_path(rng),
        "Numba, in blocks": lambda: numba_by_block(rng),
    }
    assert all(
        math.isclose(work().std(), ours().std(), rel_tol=0.05) for work in contestants.values()
    )
    seconds = race(
        "RK4 oscillator, 2e4 x 1000, 10 steps a period; a path step", contestants, PATHS * STEPS, 9
    )
    report("against the best Numba loop", best(seconds, "Numba") / seconds["noisewright"], 4)


BENCHMARKS = [scalar_call, sorted_times, ensemble]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
