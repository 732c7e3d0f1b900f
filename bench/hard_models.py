"""Splitting, many states and first passage, beside Numba and diffrax.

Usage: python bench/hard_models.py [name ...]
"""

import harness  # isort: skip

import math
import warnings
from collections.abc import Callable

import numba
import numpy as np

import noisewright as nw
from harness import best, race, report

STEPS, DT, GAIN = 1000, 0.001, 0.5
rng = np.random.default_rng(1)


def end_state(model: nw.Model, end: float, dt: float, paths: int, **options: object) -> nw.Ensemble:
    """By the peers' method, unless another is named."""
    options = {"method": "euler", "rng": 1, "threads": 1, **options}
    return nw.simulate(model, (0, end), dt, paths=paths, save_at=[end], **options)


def split() -> None:
    well = nw.Model(lambda t, x: -(x**3), 0, noise=nw.Levy(1))
    contestants = {
        name: lambda name=name: end_state(well, 6, 0.01, 100_000, method=name)
        for name in ("euler", "split")
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nw.DivergenceWarning)
        times = race("Quartic well, Cauchy noise, 1e5 x 600; a path step", contestants, 6e7, 9)
    report("split, in Euler steps", times["split"] / times["euler"], 4, at_most=True)


def lorenz_drift(t, x):
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


def chain_drift(t, x):
    return [(x[i - 1] if i else 0) - 2 * x[i] + (x[i + 1] if i < 49 else 0) for i in range(50)]


@numba.njit(fastmath=True, inline="always")
def lorenz_step(x: np.ndarray, path: int, noise: np.ndarray, at: int) -> None:
    a, b, c = x[0, path], x[1, path], x[2, path]
    x[0, path] = a + 10 * (b - a) * DT + noise[0, at]
    x[1, path] = b + (a * (28 - c) - b) * DT + noise[1, at]
    x[2, path] = c + (a * b - 8 / 3 * c) * DT + noise[2, at]


@numba.njit(fastmath=True)
def numba_lorenz_by_block(rng: np.random.Generator, paths: int) -> np.ndarray:
    x = np.ones((paths // 250, 3, 250))
    for block in x:
        for _ in range(STEPS):
            noise = rng.normal(0, GAIN * math.sqrt(DT), (3, 250))
            for path in range(250):
                lorenz_step(block, path, noise, path)
    return x


@numba.njit(fastmath=True)
def numba_lorenz_by_path(rng: np.random.Generator, paths: int) -> np.ndarray:
    ends, gain = np.empty((paths, 3)), GAIN * math.sqrt(DT)
    for path in range(paths):
        a = b = c = 1.0
        for _ in range(STEPS):
            a, b, c = (
                a + 10 * (b - a) * DT + gain * rng.standard_normal(),
                b + (a * (28 - c) - b) * DT + gain * rng.standard_normal(),
                c + (a * b - 8 / 3 * c) * DT + gain * rng.standard_normal(),
            )
        ends[path] = a, b, c
    return ends


@numba.njit(fastmath=True)
def numba_chain_by_path(rng: np.random.Generator, paths: int) -> np.ndarray:
    ends, gain = np.ones((paths, 51)), GAIN * math.sqrt(DT)
    for x in ends:
        x[50] = 0
        for _ in range(STEPS):
            left = 0.0
            for i in range(50):
                own = x[i]
                x[i] = own + (left - 2 * own + x[i + 1]) * DT + gain * rng.standard_normal()
                left = own
    return ends


def in_diffrax(drift: Callable, states: int, paths: int) -> harness.Work:
    import diffrax
    import jax
    import lineax

    @jax.jit
    def solve(key: jax.Array) -> jax.Array:
        gain = lineax.DiagonalLinearOperator(jax.numpy.full(states * paths, GAIN))
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, _: drift(x.reshape(states, paths)).ravel()),
            diffrax.ControlTerm(
                lambda t, x, _: gain, diffrax.UnsafeBrownianPath((states * paths,), key)
            ),
        )
        start, adjoint = jax.numpy.ones(states * paths), diffrax.ForwardMode()
        return diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0, STEPS * DT, DT, start, adjoint=adjoint
        ).ys

    return lambda: solve(jax.random.key(1)).block_until_ready()


def against_peers(title: str, drift: Callable, states: int, paths: int, peers: dict) -> None:
    model = nw.Model(drift, np.ones(states), diffusion=GAIN)
    contestants = {"noisewright": lambda: end_state(model, STEPS * DT, DT, paths), **peers}
    times = race(f"{title}, {paths:,} x {STEPS}; a path step", contestants, paths * STEPS, 3)
    report("against the best peer", best(times, "Numba", "diffrax") / times["noisewright"], 2)


def lorenz() -> None:
    import jax.numpy as jnp

    peers = {
        "Numba, in blocks": lambda: numba_lorenz_by_block(rng, 20_000),
        "Numba, path by path": lambda: numba_lorenz_by_path(rng, 20_000),
        "diffrax": in_diffrax(lambda x: jnp.stack(lorenz_drift(0, x)), 3, 20_000),
    }
    against_peers("Lorenz with additive noise", lorenz_drift, 3, 20_000, peers)


def chain() -> None:
    import jax.numpy as jnp

    peers = {
        "Numba, path by path": lambda: numba_chain_by_path(rng, 2000),
        "diffrax": in_diffrax(
            lambda x: jnp.diff(jnp.pad(x, ((1, 1), (0, 0))), 2, axis=0), 50, 2000
        ),
    }
    against_peers("A linear chain of 50 states", chain_drift, 50, 2000, peers)


@numba.njit(fastmath=True, error_model="numpy")
def numba_exit_times(rng: np.random.Generator, paths: int) -> np.ndarray:
    times, alpha = np.full(paths, np.inf), 1.5
    for path in range(paths):
        x = 0.0
        for step in range(20_000):
            v, w = np.pi * (rng.random() - 0.5), rng.standard_exponential()
            cos_v = math.cos(v)
            power = math.exp(
                (1 - alpha) / alpha * math.log(math.cos((1 - alpha) * v) / (w * cos_v))
            )
            x += DT ** (1 / alpha) * math.sin(alpha * v) / cos_v * power
            if abs(x) >= 1:
                times[path] = (step + 1) * DT
                break
    return times


def exit_time() -> None:
    import expert_loops

    model, paths = nw.Model(lambda t, x: 0, 0, noise=nw.Levy(1.5)), 30_000
    contestants = {
        "noisewright": lambda: end_state(model, 20, DT, paths, stop_when=lambda t, x: abs(x) >= 1),
        "Numba": lambda: numba_exit_times(rng, paths),
        "expert Numba": lambda: expert_loops.numba_exit_times(paths),
    }
    times = race("Exit from (-1, 1), alpha 1.5, dt 1e-3; a path", contestants, paths, 3)
    report("against a usual Numba loop", times["Numba"] / times["noisewright"], 5)
    report("against an expert's Numba", times["expert Numba"] / times["noisewright"], 1)


BENCHMARKS = [split, lorenz, chain, exit_time]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
