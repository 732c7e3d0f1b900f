"""The calls that people make: default saving, many states, one path, and the same call again.

Usage: python bench/common_calls.py [name ...]
"""

import harness  # isort: skip

import itertools
import math
from functools import partial
from unittest import mock

import numba
import numpy as np

import noisewright as nw
from harness import race, report
from noisewright import _core
from noisewright._execution import recent

DT, DECILES = 0.01, np.arange(1, 10) / 10
WELL = nw.Model(lambda t, x: x - x**3, 0.0, diffusion=0.5)
KEPT_NODES = recent.MOST_NODES  # the harness keeps no job
rng = np.random.default_rng(1)


def run(model: nw.Model, steps: int, paths: int, **options: object) -> nw.Ensemble:
    options = {"method": "euler", "rng": 1, "threads": 1, **options}
    return nw.simulate(model, (0, steps * DT), DT, paths=paths, **options)


def end_state(model: nw.Model, steps: int, paths: int, **options: object) -> nw.Ensemble:
    return run(model, steps, paths, save_at=[steps * DT], **options)


def default_saving() -> None:
    for paths, target in ((500_000, 1.6), (100_000, 1.4)):
        contestants = {
            "end state": partial(end_state, WELL, 1000, paths),
            "201 times, deciles": lambda n=paths: run(WELL, 1000, n).quantiles(DECILES),
        }
        times = race(f"Double well, {paths:,} x 1000; a path step", contestants, paths * 1000, 7)
        ratio = times["201 times, deciles"] / times["end state"]
        report(f"cost of saving, {paths:,} paths", ratio, target, at_most=True)


def network(weights: np.ndarray) -> nw.Model:
    return nw.Model(lambda t, x: weights @ np.tanh(x) - x, np.zeros(len(weights)), diffusion=0.5)


def numpy_network(weights: np.ndarray, steps: int, paths: int) -> np.ndarray:
    x = np.zeros((len(weights), paths))
    rates, work, scaled = np.empty_like(x), np.empty_like(x), weights * DT
    for _ in range(steps):
        np.matmul(scaled, np.tanh(x, out=rates), out=work)
        x *= 1 - DT
        x += work
        rng.standard_normal(out=work)
        work *= 0.5 * math.sqrt(DT)
        x += work
    return x


def coupling(states: int) -> np.ndarray:
    return rng.normal(0, states**-0.5, (states, states))


def dense_product() -> None:
    for states, target in ((50, 3), (300, 1.5)):
        weights = coupling(states)
        contestants = {
            "noisewright": lambda a=weights: end_state(network(a), 200, 1000),
            "NumPy": partial(numpy_network, weights, 200, 1000),
        }
        title = f"A @ tanh(x), {states} states, 1000 x 200, with set-up; a state step"
        times = race(title, contestants, states * 200_000)
        report(f"{states} states, against NumPy", times["NumPy"] / times["noisewright"], target)


def ring(states: int) -> nw.Model:
    def drift(t: float, x: np.ndarray) -> np.ndarray:
        return x - x**3 + 0.3 * (np.roll(x, 1) - 2 * x + np.roll(x, -1))

    return nw.Model(drift, np.zeros(states), diffusion=0.5)


def set_up() -> None:
    weights = coupling(2000)
    contestants = {
        "a dense model of 2000": lambda: end_state(network(weights), 1, 8),
        "a stencil of 10,000": lambda: end_state(ring(10_000), 1, 8),
    }
    for name, seconds in race("One step of 8 paths, in ms", contestants, 1e6, 3).items():
        report(f"set-up of {name}", seconds, 1, at_most=True, unit=" s")


def many_states() -> None:
    work = 2**29
    contestants = {
        f"{states} states": lambda n=states: end_state(ring(n), 500, work // 500 // n)
        for states in (10, 1000)
    }
    times = race("A nonlinear ring, with set-up; a state step", contestants, work, 3)
    report("1000 states against 10", times["1000 states"] / times["10 states"], 1.3, at_most=True)


@numba.njit(fastmath=True)
def numba_path(rng: np.random.Generator, steps: int) -> np.ndarray:
    x, saved = 0.0, np.zeros(201)
    for row in range(200):
        for _ in range(steps // 200):
            x += (x - x * x * x) * DT + 0.5 * math.sqrt(DT) * rng.standard_normal()
        saved[row + 1] = x
    return saved


def one_path() -> None:
    steps = 3_000_000
    contestants = {
        "noisewright": partial(run, WELL, steps, 1),
        "Numba": partial(numba_path, rng, steps),
    }
    times = race("One path of the double well, 3e6 steps; a step", contestants, steps, 11)
    report("one path, against Numba", times["Numba"] / times["noisewright"], 0.5)


def repeated_call() -> None:
    seeds = itertools.count()
    contestants = {"noisewright": lambda: run(WELL, 100, 100, rng=next(seeds))}
    with mock.patch.object(recent, "MOST_NODES", KEPT_NODES):
        times = race("100 paths of 100 steps, with a new seed; a call", contestants, 1, 501)
    report("a repeated call", times["noisewright"] * 1e3, 0.5, at_most=True, unit=" ms")


def neuron(t: float, state: np.ndarray, exp: object = np.exp) -> list[float]:
    """Hodgkin and Huxley's, in mV and ms."""
    v, m, h, n = state
    current = 10 - 120 * m * m * m * h * (v - 50) - 36 * (n * n) * (n * n) * (v + 77)
    return [
        current - 0.3 * (v + 54.4),
        0.1 * (v + 40) / (1 - exp(-0.1 * (v + 40))) * (1 - m) - 4 * exp((v + 65) * (-1 / 18)) * m,
        0.07 * exp(-0.05 * (v + 65)) * (1 - h) - h / (1 + exp(-0.1 * (v + 35))),
        0.01 * (v + 55) / (1 - exp(-0.1 * (v + 55))) * (1 - n)
        - 0.125 * exp(-0.0125 * (v + 65)) * n,
    ]


def lorenz(t: float, state: np.ndarray) -> list[float]:
    x, y, z = state
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


AT_REST = [-65.0, 0.05, 0.6, 0.32]
NEURON = nw.Model(neuron, AT_REST, diffusion=[1, 0, 0, 0])
LORENZ = nw.Model(lorenz, [nw.Uniform(0, 1), 1, 1])


def against_drjit() -> None:
    import expert_loops

    paths = 50_000
    works = {
        "Hodgkin-Huxley": (
            partial(end_state, NEURON, 1000, paths),
            partial(expert_loops.drjit_neuron, neuron, AT_REST, paths),
            2,
        ),
        "Lorenz by RK4": (
            partial(end_state, LORENZ, 1000, paths, method="rk4"),
            partial(expert_loops.drjit_rk4, lorenz, paths),
            1.5,
        ),
    }
    for name, (ours, theirs, target) in works.items():
        contestants = {"noisewright": ours, "Dr.Jit": theirs}
        times = race(f"{name}, 5e4 x 1000; a path step", contestants, paths * 1000)
        report(f"{name}, against Dr.Jit", times["Dr.Jit"] / times["noisewright"], target)


def fused_code() -> None:
    def by_kernels(work: harness.Work) -> None:
        _core.use_fused_code(False)
        work()
        _core.use_fused_code(True)

    works = {
        "the double well": partial(end_state, WELL, 1000, 20_000),
        "Hodgkin-Huxley": partial(end_state, NEURON, 1000, 20_000),
        "Lorenz by RK4": partial(end_state, LORENZ, 1000, 20_000, method="rk4"),
        "a ring of 10": partial(end_state, ring(10), 1000, 20_000),
    }
    for name, work in works.items():
        contestants = {"fused": work, "kernels alone": partial(by_kernels, work)}
        times = race(f"{name}; a path step", contestants, 2e7)
        report(f"{name}: fused, against kernels", times["kernels alone"] / times["fused"], 1)


BENCHMARKS = [default_saving, dense_product, set_up, many_states, one_path, repeated_call]
BENCHMARKS += [against_drjit, fused_code]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
