"""Coverage and cost of `estimate` beside QMCPy, and the speed of its parts.

Usage: python bench/estimates.py [name ...]
"""

import harness  # isort: skip

import math
import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.special import sici

import noisewright as nw
from harness import best, race, report

SEEDS = int(os.environ.get("SEEDS", "400"))
UNIT, WIDE = nw.Uniform(), nw.Uniform(0, 4 * math.pi)
EIGHT = {f"x{i}": UNIT for i in range(8)}
# The response, its uniform inputs, its mean and the tolerance.
PROBLEMS = {
    "smooth": (lambda a, b: np.exp(a + b), {"a": UNIT, "b": UNIT}, (math.e - 1) ** 2, 1e-2),
    "oscillating": (
        lambda a, b: np.sin(a * b),
        {"a": WIDE, "b": WIDE},
        (np.euler_gamma + math.log(16 * math.pi**2) - sici(16 * math.pi**2)[1]) / (16 * math.pi**2),
        3e-2,
    ),
    "discontinuous": (
        lambda a, b: a * a + b * b < 0.8,
        {"a": UNIT, "b": UNIT},
        0.2 * math.pi,
        6e-3,
    ),
    "8 inputs": (lambda **x: math.prod(0.6 + 0.8 * v for v in x.values()), EIGHT, 1.0, 1.5e-2),
    "scales 1e6 apart": (
        lambda a, b: np.cos(2e3 * a + 2e-3 * b),
        {"a": nw.Uniform(0, 1e-3), "b": nw.Uniform(0, 1e3)},
        (2 * math.cos(2) - 1 - math.cos(4)) / 4,
        5e-3,
    ),
}
CONTROLS = (None, "polynomial", "adaptive", "heightmap")
METHODS = [
    ("auto", "auto"),
    *((s, c) for s in ("random", "stratified", "lhs", "sobol") for c in CONTROLS),
]


def ours(problem: str, method: tuple[str, str | None], seed: int) -> tuple[float, float, int]:
    f, inputs, _, tol = PROBLEMS[problem]
    result = nw.estimate(
        f, inputs, tol=tol, sampling=method[0], control=method[1], rng=seed, threads=1
    )
    return result.value, result.halfwidth, result.runs


def qmcpy_net(problem: str, seed: int) -> tuple[float, float, int]:
    import qmcpy

    f, inputs, _, tol = PROBLEMS[problem]
    highs = [law.high for law in inputs.values()]
    measure = qmcpy.Uniform(qmcpy.DigitalNetB2(len(inputs), seed=seed), 0, highs)
    integrand = qmcpy.CustomFun(
        measure, lambda x: 1.0 * f(**dict(zip(inputs, np.moveaxis(x, -1, 0), strict=True)))
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value, data = qmcpy.CubQMCNetG(integrand, abs_tol=tol).integrate()
    return float(value), tol, int(data.n_total)


def over_seeds(job: tuple[str, partial]) -> tuple[float, float, float]:
    """The share of intervals that hold the mean, the mean runs, and the mean seconds."""
    problem, solve = job
    solve(SEEDS)
    started = time.perf_counter()
    values, halfwidths, runs = np.transpose([solve(seed) for seed in range(SEEDS)])
    covered = np.abs(values - PROBLEMS[problem][2]) <= halfwidths
    return covered.mean(), runs.mean(), (time.perf_counter() - started) / SEEDS


def coverage() -> None:
    harness.use_processors(len(harness.ALL_PROCESSORS))
    print(
        f"\nCoverage in per cent, and mean runs, over {SEEDS} seeds\n| | {' | '.join(PROBLEMS)} |"
    )
    rows = {f"{s}, {c}": [(p, partial(ours, p, (s, c))) for p in PROBLEMS] for s, c in METHODS}
    rows["QMCPy's CubQMCNetG"] = [(p, partial(qmcpy_net, p)) for p in PROBLEMS]
    table = []
    with ProcessPoolExecutor() as pool:
        for name, row in [(name, pool.map(over_seeds, jobs)) for name, jobs in rows.items()]:
            table.append(list(row))
            print(
                f"| {name} | {' | '.join(f'{100 * c:.1f}, {n:.0f}' for c, n, _ in table[-1])} |",
                flush=True,
            )
    shares, runs, seconds = np.moveaxis(table, -1, 0)
    print(f"ms an estimate, defaults and then QMCPy: {(1e3 * seconds[[0, -1]]).round().tolist()}")
    report("least coverage", 100 * shares[:-1].min(), 92, unit="%")
    report(
        "defaults against the best method",
        (runs[0] / runs[1:-1].min(axis=0)).max(),
        1.5,
        at_most=True,
    )


def trees() -> None:
    from pykdtree.kdtree import KDTree
    from scipy.spatial import cKDTree

    rng = np.random.default_rng(1)
    for dimensions, target in [(2, 4), (5, 1)]:
        points, queries = rng.random((10_000, dimensions)), rng.random((100_000, dimensions))
        kinds = {"noisewright": nw.KDTree, "cKDTree": cKDTree, "pykdtree": KDTree}
        searches = {name: partial(kind(points).query, queries, k=2) for name, kind in kinds.items()}
        times = race(
            f"Two neighbours among 1e4 points in {dimensions}-D; a query", searches, len(queries), 7
        )
        report("against cKDTree", times["cKDTree"] / times["noisewright"], target)
        report("against pykdtree", times["pykdtree"] / times["noisewright"], 1)
        builds = {name: partial(kind, points) for name, kind in kinds.items()}
        times = race("Building that tree; a point", builds, len(points), 31)
        report("against cKDTree", times["cKDTree"] / times["noisewright"], 1)


OMEGA, DT, STEPS, PATHS = 5 * math.pi, 1e-3, 100, 200_000


def oscillator_force(t: float, size: np.ndarray) -> np.ndarray:
    wave = size * np.sin(OMEGA * t)
    return wave * (1 - OMEGA**2 + wave * wave)


def peer_rk4(force: harness.Work) -> harness.Work:
    """Eq. 2 of Dokuchaeva and Emeljanov (2018), for an array of beta mu or, in Numba, for one."""

    def step(t: float, x: float, v: float, size: float) -> tuple[float, float]:
        middle = force(t + DT / 2, size)
        a1 = force(t, size) - x - x * x * x
        x2, v2 = x + DT / 2 * v, v + DT / 2 * a1
        a2 = middle - x2 - x2 * x2 * x2
        x3, v3 = x + DT / 2 * v2, v + DT / 2 * a2
        a3 = middle - x3 - x3 * x3 * x3
        x4, v4 = x + DT * v3, v + DT * a3
        a4 = force(t + DT, size) - x4 - x4 * x4 * x4
        return x + DT / 6 * (v + 2 * (v2 + v3) + v4), v + DT / 6 * (a1 + 2 * (a2 + a3) + a4)

    return step


def oscillator() -> None:
    import numba

    def drift(t: float, x: np.ndarray, beta: float, mu: float) -> list[float]:
        return [x[1], oscillator_force(t, beta * mu) - x[0] - x[0] ** 3]

    model = nw.Model(
        drift, lambda beta, mu: [0, beta * mu * OMEGA], params={"beta": WIDE, "mu": WIDE}
    )
    beta, mu = WIDE.sample((2, PATHS), rng=1)
    response = model.response((0, STEPS * DT), DT, method="rk4")
    compile_inline = numba.njit(fastmath=True, inline="always")
    numpy_step, numba_step = (
        peer_rk4(oscillator_force),
        compile_inline(peer_rk4(compile_inline(oscillator_force))),
    )

    def in_numpy() -> np.ndarray:
        ends = []
        for size in (beta * mu).reshape(-1, 4000):  # in pieces that stay in the cache
            x, v = np.zeros(size.size), size * OMEGA
            for step in range(STEPS):
                x, v = numpy_step(step * DT, x, v, size)
            ends.append(x)
        return np.concatenate(ends)

    @numba.njit(fastmath=True)
    def in_numba(sizes: np.ndarray) -> np.ndarray:
        ends = np.zeros(PATHS)
        for first in range(0, PATHS, 500):
            x, size = ends[first : first + 500], sizes[first : first + 500]
            v = size * OMEGA
            for step in range(STEPS):
                for path in range(500):
                    x[path], v[path] = numba_step(step * DT, x[path], v[path], size[path])
        return ends

    contestants = {
        "noisewright": lambda: response(beta=beta, mu=mu)[:, 0],
        "NumPy": in_numpy,
        "Numba": lambda: in_numba(beta * mu),
    }
    for work in contestants.values():
        np.testing.assert_allclose(work(), beta * mu, rtol=1e-5)
    times = race("The oscillator by RK4, 2e5 x 100; a path step", contestants, PATHS * STEPS)
    report("against NumPy", times["NumPy"] / times["noisewright"], 20)
    report("against Numba", best(times, "Numba") / times["noisewright"], 1)


BENCHMARKS = [trees, oscillator, coverage]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
