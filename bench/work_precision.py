"""Work against precision, for ensembles under error control."""

import harness  # isort: skip

import itertools
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import noisewright as nw

PATHS = 4096
# The peers that take one path at a time are timed on so many of the same paths.
SAMPLED_PATHS = 64
ROUNDS = 7
PICTURE = Path("figures/work_precision.png")


class Problem(NamedTuple):
    title: str
    slopes: Callable[..., Any]  # of the time, the states, a parameter and the sine function
    x0: list[float]
    end: float
    spread: tuple[float, float]  # of the parameter
    floor: float  # below which a state's error is absolute

    @property
    def values(self) -> np.ndarray:
        return np.random.default_rng(1).uniform(*self.spread, PATHS)

    def error(self, found: np.ndarray, exact: np.ndarray) -> float:
        """The root mean square, over the sampled paths, of the worst state's relative error."""
        errors = np.abs(found[:SAMPLED_PATHS] - exact) / np.maximum(np.abs(exact), self.floor)
        return float(np.sqrt(np.mean(errors.max(axis=1) ** 2)))


def van_der_pol(t, y, p, sin):
    return y[1], 1e6 * p * ((1 - y[0] ** 2) * y[1] - y[0])


def robertson(t, y, p, sin):
    slow, fast = 0.04 * p * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return -slow, slow - fast, fast


def hires(t, y, p, sin):
    bound = 280 * p * y[5] * y[7] - 1.81 * y[6]
    return (
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 7e-4,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] - 1.12 * y[6],
        bound,
        -bound,
    )


def pendulum(t, y, p, sin):
    return y[1], p * sin(2 / 3 * t) - 0.5 * y[1] - sin(y[0])


def lorenz(t, y, p, sin):
    return 10 * (y[1] - y[0]), y[0] * (p - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]


STIFF = [
    Problem("Van der Pol", van_der_pol, [2, 0], 2, (0.9, 1.1), 1e-3),
    Problem("Robertson", robertson, [1, 0, 0], 1e11, (0.9, 1.1), 1e-14),
    Problem("HIRES", hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122, (0.9, 1.1), 1e-5),
]
SMOOTH = [
    Problem("Driven pendulum", pendulum, [0.2, 0], 100, (0.5, 0.9), 1),
    Problem("Lorenz", lorenz, [1, 1, 1], 10, (27, 29), 1),
]

# From a tolerance to the end states of some or all of the paths.
Solver = Callable[[float], np.ndarray]


def ours(problem: Problem) -> Solver:
    """The whole call counts: tracing, planning, compiling and the summaries."""
    values = problem.values

    def solve(tolerance: float) -> np.ndarray:
        model = nw.Model(
            lambda t, x, p: problem.slopes(t, x, p, np.sin), problem.x0, params={"p": values}
        )
        options = {"save_at": [problem.end], "paths": PATHS, "rng": 1, "threads": 1}
        return nw.simulate(model, (0, problem.end), rtol=tolerance, **options).paths[:, 0]

    return solve


def cyrk(problem: Problem, method: str) -> Solver:
    """Compiled by Numba, and called from a compiled loop. Compiling does not count."""
    import numba
    from CyRK import nb_diffeq_addr, nbsolve2_ivp

    slopes, size, values = (
        numba.njit(problem.slopes, fastmath=True),
        len(problem.x0),
        problem.values,
    )

    def drift(dy, t, y, args):
        for i, slope in enumerate(slopes(t, y, args[0], None)):
            dy[i] = slope

    address = nb_diffeq_addr(drift)
    x0, end = np.array(problem.x0, float), float(problem.end)

    @numba.njit
    def solve(tolerance, floor):
        ends, last = np.full((SAMPLED_PATHS, size), np.nan), np.array([end])
        for path in range(SAMPLED_PATHS):
            found = nbsolve2_ivp(
                address,
                (0.0, end),
                x0,
                method=method,
                args=values[path : path + 1],
                t_eval=last,
                rtol=tolerance,
                atol=tolerance * floor,
            )
            if found.success:
                ends[path] = found.y[:, -1]
            found.free()
        return ends

    return lambda tolerance: solve(tolerance, problem.floor)


def heyoka(problem: Problem, lanes: int) -> Solver:
    """Compiling does not count."""
    import heyoka as hy

    x = [hy.expression(f"x{i}") for i in range(len(problem.x0))]
    system = list(zip(x, problem.slopes(hy.time, x, hy.par[0], hy.sin), strict=True))
    start = np.repeat(np.array(problem.x0, float)[:, None], lanes, axis=1)
    batches, built = problem.values.reshape(-1, lanes), {}

    def solve(tolerance: float) -> np.ndarray:
        if tolerance not in built:
            built[tolerance] = hy.taylor_adaptive_batch(
                system, start, tol=tolerance, fast_math=True
            )
        stepper, ends = built[tolerance], np.empty((len(batches), *start.shape))
        state, parameter = stepper.state, stepper.pars[0]
        for values, end in zip(batches, ends, strict=True):
            state[:], parameter[:] = start, values
            stepper.set_time(0.0)
            stepper.propagate_until(float(problem.end))
            end[:] = state
        return ends.transpose(0, 2, 1).reshape(PATHS, -1)

    return solve


def reference(problem: Problem) -> np.ndarray:
    """By the peers, so that it owes nothing to our own code."""
    if problem in SMOOTH:
        return heyoka(problem, 8)(1e-17)[:SAMPLED_PATHS]
    return cyrk(problem, "Radau")(1e-12)


Curves = dict[str, np.ndarray]  # for each solver, rows of an error and the seconds for a path
DRAWN: dict[str, Curves] = {}


def curves(problem: Problem, solvers: Mapping[str, Solver], tolerances: list[float]) -> Curves:
    """The solvers take turns, so a busy spell of the machine hits them alike."""
    exact, cases = reference(problem), [(name, tol) for tol in tolerances for name in solvers]
    errors = {(name, tol): problem.error(solvers[name](tol), exact) for name, tol in cases}
    seconds: dict[tuple[str, float], list[float]] = {case: [] for case in cases}
    for name, tolerance in cases * ROUNDS:
        start = time.perf_counter()
        paths = len(solvers[name](tolerance))
        seconds[name, tolerance].append((time.perf_counter() - start) / paths)
    print(f"\n{problem.title}: the error, and microseconds for a path")
    print(f"{'tolerance':>10}", *(f"{name:>22}" for name in solvers))
    found = {
        name: np.array([(errors[name, tol], np.median(seconds[name, tol])) for tol in tolerances])
        for name in solvers
    }
    for k, tolerance in enumerate(tolerances):
        print(
            f"{tolerance:10.0e}", *(f"{c[k, 0]:13.1e}{c[k, 1] * 1e6:9.1f}" for c in found.values())
        )
    DRAWN[problem.title] = found
    return found


def seconds_at(curve: np.ndarray, error: float) -> float:
    """The least, between neighbouring tolerances or at one that does better than asked."""
    logs, options = np.log(curve[np.isfinite(curve[:, 0])]), [math.inf]
    options += [seconds for its_error, seconds in logs if its_error <= math.log(error)]
    for loose, tight in itertools.pairwise(logs):
        if tight[0] <= math.log(error) < loose[0]:
            options.append(np.interp(math.log(error), *np.array([tight, loose]).T))
    return math.exp(min(options))


def compare(problem: Problem, found: Curves, error: float, target: float) -> None:
    peer = min(seconds_at(curve, error) for name, curve in found.items() if name != "noisewright")
    ratio = peer / seconds_at(found["noisewright"], error)
    harness.report(
        f"{problem.title}, the best peer over ours at an error of {error:g}", ratio, target
    )


def draw() -> None:
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(2, 3, figsize=(11, 6.4), layout="constrained")
    for ax, (title, found) in zip(axes.flat, DRAWN.items(), strict=False):
        for name, curve in found.items():
            ax.loglog(curve[:, 0], 1e6 * curve[:, 1], ".-", label=name)
        ax.set(title=title, xlabel="measured error", ylabel="microseconds for a path")
        ax.invert_xaxis()
        ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.legend(frameon=False, fontsize="small")
    for ax in axes.flat[len(DRAWN) :]:
        ax.remove()
    PICTURE.parent.mkdir(exist_ok=True)
    plt.savefig(PICTURE, dpi=90)


def work_precision() -> None:
    for problem in STIFF:
        peers = {f"CyRK {method}": cyrk(problem, method) for method in ("LSODA", "Radau")}
        tolerances = [10.0**-digits for digits in range(3, 10)]
        found = curves(problem, {"noisewright": ours(problem), **peers}, tolerances)
        for error in (1e-4, 1e-6):
            compare(problem, found, error, 10)
    for problem in SMOOTH:
        peers = {f"heyoka, {lanes} lanes": heyoka(problem, lanes) for lanes in (8, 32)}
        tolerances = [10.0**-digits for digits in range(4, 12)]
        found = curves(problem, {"noisewright": ours(problem), **peers}, tolerances)
        compare(problem, found, 1e-6, 3)
        compare(problem, found, 1e-9, 1.5)
    draw()


def stiff_chain() -> None:
    def heated(t, x):
        return 1e4 * np.diff(np.concatenate([[2.0], x, [1.0]]), 2) - x**3

    def solve(states: int) -> Callable[[], object]:
        model = nw.Model(heated, np.ones(states))
        return lambda: nw.simulate(model, (0, 1), paths=8, rng=1, threads=1)

    sizes = {f"{states} states": solve(states) for states in (500, 5000)}
    times = harness.race("A stiff chain, tracing and trials included", sizes, 1, rounds=3)
    ratio = times["5000 states"] / times["500 states"]
    harness.report("a stiff chain of 5000 states against 500", ratio, 12, at_most=True)


BENCHMARKS = [work_precision, stiff_chain]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
