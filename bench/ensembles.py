"""Variates and ensembles beside NumPy, Numba, DiffusionX, diffrax and Dr.Jit. All float64.

Usage: python bench/ensembles.py [name ...]
"""

import harness  # isort: skip

import math
import statistics
import subprocess
import sys

import numba
import numpy as np

import noisewright as nw
from harness import best, race, report

PATHS, STEPS, DT = 100_000, 1000, 0.01
SPAN = (0, STEPS * DT)
ALPHA = 1.2
DECILES = np.arange(1, 10) / 10
CIRCUIT = nw.Model(
    lambda t, x: 4 * np.sin(t) - x, nw.Stable(2, loc=1), diffusion=0.5, noise=nw.Levy(ALPHA)
)
WELL = nw.Model(lambda t, x: x - x**3, 0.0, diffusion=0.5)
rng = np.random.default_rng(1)


def end_state(model: nw.Model, threads: int = 1) -> nw.Ensemble:
    """By the same method and steps as the peers."""
    options = {"paths": PATHS, "rng": 1, "save_at": [SPAN[1]], "threads": threads}
    return nw.simulate(model, SPAN, DT, method="euler", **options)


def numpy_stable(alpha: float, beta: float, size: int) -> np.ndarray:
    v = rng.uniform(-np.pi / 2, np.pi / 2, size)
    w = rng.standard_exponential(size)
    skew = beta * math.tan(math.pi * alpha / 2)
    angle = alpha * v + math.atan(skew) if beta else alpha * v
    cos_v = np.cos(v)
    x = np.sin(angle) / cos_v * (np.cos(v - angle) / (w * cos_v)) ** ((1 - alpha) / alpha)
    return (1 + skew**2) ** (0.5 / alpha) * x if beta else x


def stable_variates() -> None:
    import diffusionx.random

    size = 1_000_000
    law = nw.Stable(1.5, 0.5)
    contestants = {
        "noisewright": lambda: law.sample(size, rng=1, threads=1),
        "NumPy": lambda: numpy_stable(1.5, 0.5, size),
        "DiffusionX": lambda: diffusionx.random.stable_rand(1.5, 0.5, size=size),
    }
    times = race("Stable(1.5, 0.5), 1e6 values; a value", contestants, size, rounds=31)
    report("against NumPy", times["NumPy"] / times["noisewright"], 12)
    report("against DiffusionX", times["DiffusionX"] / times["noisewright"], 6)


def normal_variates() -> None:
    out = np.empty(1_000_000)
    contestants = {
        "noisewright": lambda: nw.Normal().sample(out=out, rng=1, threads=1),
        "NumPy": lambda: rng.standard_normal(out=out),
    }
    times = race("Normal() into out=, 1e6 values; a value", contestants, out.size, rounds=31)
    report("against NumPy", times["NumPy"] / times["noisewright"], 4)


def numpy_circuit() -> np.ndarray:
    x = rng.normal(1, math.sqrt(2), PATHS)
    gain = 0.5 * DT ** (1 / ALPHA)
    for step in range(STEPS):
        x += (4 * math.sin(step * DT) - x) * DT + gain * numpy_stable(ALPHA, 0, PATHS)
    return x


@numba.njit(fastmath=True, error_model="numpy", inline="always")
def circuit_step(x: float, force: float, u: float, w: float) -> float:
    v = np.pi * (u - 0.5)
    cos_v = math.cos(v)
    power = math.exp((1 - ALPHA) / ALPHA * math.log(math.cos((1 - ALPHA) * v) / (w * cos_v)))
    return x + (force - x) * DT + 0.5 * DT ** (1 / ALPHA) * math.sin(ALPHA * v) / cos_v * power


@numba.njit(fastmath=True, error_model="numpy")
def numba_circuit_by_step(rng: np.random.Generator) -> np.ndarray:
    x = rng.normal(1, math.sqrt(2), PATHS)
    for step in range(STEPS):
        force = 4 * math.sin(step * DT)
        for path in range(PATHS):
            x[path] = circuit_step(x[path], force, rng.random(), rng.standard_exponential())
    return x


@numba.njit(fastmath=True, error_model="numpy")
def numba_circuit_by_block(rng: np.random.Generator) -> np.ndarray:
    x = rng.normal(1, math.sqrt(2), PATHS)
    for block in x.reshape(-1, 1000):
        for step in range(STEPS):
            force = 4 * math.sin(step * DT)
            u, w = rng.random(block.size), rng.standard_exponential(block.size)
            for path in range(block.size):
                block[path] = circuit_step(block[path], force, u[path], w[path])
    return x


def circuit() -> None:
    import expert_loops

    contestants = {
        "noisewright": lambda: end_state(CIRCUIT),
        "NumPy": numpy_circuit,
        "Numba, step by step": lambda: numba_circuit_by_step(rng),
        "Numba, in blocks": lambda: numba_circuit_by_block(rng),
        "expert NumPy": lambda: expert_loops.numpy_circuit(PATHS),
        "expert Numba": lambda: expert_loops.numba_circuit(PATHS),
        "expert Dr.Jit": lambda: expert_loops.drjit_circuit(PATHS),
    }
    times = race("Circuit, alpha 1.2, 1e5 x 1000; a path step", contestants, PATHS * STEPS, 3)
    report("against NumPy", times["NumPy"] / times["noisewright"], 12)
    report("against a usual Numba loop", best(times, "Numba") / times["noisewright"], 8)
    report("against an expert's NumPy", times["expert NumPy"] / times["noisewright"], 5)
    report("against the best expert's loop", best(times, "expert") / times["noisewright"], 5)


def numpy_well() -> np.ndarray:
    x, noise, drift = np.zeros(PATHS), np.empty(PATHS), np.empty(PATHS)
    for _ in range(STEPS):
        rng.standard_normal(out=noise)
        noise *= 0.5 * math.sqrt(DT)
        np.multiply(x, x, out=drift)
        drift *= -DT
        drift += 1 + DT
        x *= drift
        x += noise
    return x


@numba.njit(fastmath=True)
def numba_well_by_step(rng: np.random.Generator) -> np.ndarray:
    x = np.zeros(PATHS)
    for _ in range(STEPS):
        for path in range(PATHS):
            y = x[path]
            x[path] = y + (y - y * y * y) * DT + 0.5 * math.sqrt(DT) * rng.standard_normal()
    return x


@numba.njit(fastmath=True)
def numba_well_by_path(rng: np.random.Generator) -> np.ndarray:
    x = np.zeros(PATHS)
    for path in range(PATHS):
        y = 0.0
        for _ in range(STEPS):
            y += (y - y * y * y) * DT + 0.5 * math.sqrt(DT) * rng.standard_normal()
        x[path] = y
    return x


def diffrax_well() -> harness.Work:
    import diffrax
    import jax
    import lineax

    @jax.jit
    def solve(key: jax.Array) -> jax.Array:
        gain = lineax.DiagonalLinearOperator(jax.numpy.full(PATHS, 0.5))
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, _: x - x**3),
            diffrax.ControlTerm(lambda t, x, _: gain, diffrax.UnsafeBrownianPath((PATHS,), key)),
        )
        start, adjoint = jax.numpy.zeros(PATHS), diffrax.ForwardMode()
        return diffrax.diffeqsolve(terms, diffrax.Euler(), *SPAN, DT, start, adjoint=adjoint).ys

    return lambda: solve(jax.random.key(1)).block_until_ready()


def double_well() -> None:
    import expert_loops

    contestants = {
        "noisewright": lambda: end_state(WELL),
        "NumPy": numpy_well,
        "Numba, step by step": lambda: numba_well_by_step(rng),
        "Numba, path by path": lambda: numba_well_by_path(rng),
        "diffrax": diffrax_well(),
        "expert Numba": lambda: expert_loops.numba_well(PATHS),
        "expert Dr.Jit": lambda: expert_loops.drjit_well(PATHS),
    }
    times = race("Double well, 1e5 x 1000; a path step", contestants, PATHS * STEPS)
    report("against the best usual loop", best(times, "Num", "diffrax") / times["noisewright"], 4)
    report("against the best expert's loop", best(times, "expert") / times["noisewright"], 2.5)


def saving() -> None:
    def with_quantiles() -> np.ndarray:
        run = nw.simulate(CIRCUIT, SPAN, DT, paths=PATHS, rng=1, threads=1, method="euler")
        return run.quantiles(DECILES)

    contestants = {"end state": lambda: end_state(CIRCUIT), "201 times, deciles": with_quantiles}
    times = race("Circuit with default saving; a path step", contestants, PATHS * STEPS, 11)
    report("cost of saving", times["201 times, deciles"] / times["end state"], 1.5, at_most=True)


def threads() -> None:
    harness.use_processors(2)
    contestants = {"one": lambda: end_state(CIRCUIT), "two": lambda: end_state(CIRCUIT, 2)}
    times = race("Circuit on threads; a path step", contestants, PATHS * STEPS, 11)
    report("two against one", times["one"] / times["two"], 1.8)


def seconds_in_new_process(setup: str, timed: str) -> float:
    code = f"import time\n{setup}\nt = time.perf_counter()\n{timed}\nprint(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def start_up() -> None:
    first_result = (
        "m = nw.Model(lambda t, x: 4 * np.sin(t) - x, nw.Stable(2, loc=1), diffusion=0.5, "
        "noise=nw.Levy(1.2))\n"
        "nw.simulate(m, (0, 10), 0.01, paths=2000, rng=1, threads=1).quantiles([0.1, 0.5, 0.9])"
    )
    jobs = [
        ("", "import numpy"),
        ("", "import noisewright"),
        ("import numpy as np, noisewright as nw", first_result),
    ]
    rounds = [[seconds_in_new_process(*job) for job in jobs] for _ in range(15)]
    numpy, ours, first = map(statistics.median, zip(*rounds, strict=True))
    print(f"\nStart-up, in a new process (import numpy: {numpy * 1e3:.0f} ms)")
    report("import, against NumPy's", ours / numpy, 2, at_most=True)
    report("function to first result, 2000 x 1000", first * 1e3, 50, at_most=True, unit=" ms")


BENCHMARKS = [stable_variates, normal_variates, circuit, double_well, saving, threads, start_up]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
