"""Intervals that cover the steps' error, and rare failures: their coverage and their cost.

Usage: python bench/intervals.py [name ...]
"""

import harness  # isort: skip

import itertools
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import noisewright as nw
from harness import race, report

SEEDS = int(os.environ.get("SEEDS", "200"))
NORMAL, RELATIVE = nw.Normal(), 1e-3
STOCK = nw.Model(lambda t, x: 0.05 * x, 100, diffusion=lambda t, x: 0.2 * x)
PRICE = nw.Model(lambda t, x: 0, 100, diffusion=lambda t, x: 0.2 * x)
WALK = nw.Model(lambda t, x: -1, 0, diffusion=1)
LOGISTIC = nw.Model(lambda t, x: x * (2 - x), 0.2, diffusion=lambda t, x: 0.5 * x)


def rare(f: object, inputs: dict | None = None, above: float | None = None) -> partial:
    return partial(nw.estimate, f, inputs, above=above, relative_tol=0.1)


# Each estimate, its exact value, and the most runs that it may take.
PROBLEMS = {
    "a call": (
        partial(
            nw.estimate,
            STOCK.response((0, 1), output=lambda x: math.exp(-0.05) * max(x - 100, 0)),
            tol=0.01,
        ),
        10.4506,
        None,
    ),
    "a barrier": (
        partial(nw.estimate, PRICE.response((0, 1), stop_when=lambda t, x: x >= 120), tol=0.002),
        0.32962,
        None,
    ),
    "logistic growth": (
        partial(nw.estimate, LOGISTIC.response((0, 2), output=lambda x: 1 / x), tol=3e-4),
        1 / 1.75 + (5 - 1 / 1.75) * math.exp(-3.5),
        None,
    ),
    "ten normals": (
        rare(lambda **x: sum(x.values()) / 10**0.5, {f"x{i}": NORMAL for i in range(10)}, 5),
        2.8665e-7,
        5e4,
    ),
    "both tails": (rare(lambda x: abs(x), {"x": NORMAL}, 5), 5.733e-7, 5e4),
    "a far barrier": (rare(WALK.response((0, 1), stop_when=lambda t, x: x >= 5)), 2.4245e-9, None),
}


def ours(problem: str, seed: int) -> tuple[float, ...]:
    result = PROBLEMS[problem][0](rng=seed, threads=1)
    return result.value, result.halfwidth, result.runs, result.seconds, result.steps


def by_openturns(problem: str, size: int, seed: int) -> tuple[float, ...]:
    """Its subset sampling with so many runs a level, on a function that it calls in batches."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    names = [f"x{i}" for i in range(10 if problem == "ten normals" else 1)]
    formula = f"({' + '.join(names)}) / sqrt(10)" if names[1:] else "abs(x0)"
    function, began = ot.SymbolicFunction(names, [formula]), time.perf_counter()
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(len(names))))
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Greater(), 5))
    algorithm.setBlockSize(size // 10)
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    result, runs = algorithm.getResult(), function.getEvaluationCallsNumber()
    halfwidth = 1.96 * result.getStandardDeviation()
    return result.getProbabilityEstimate(), halfwidth, runs, time.perf_counter() - began, 0


def over_seeds(label: str, solve: Callable, exact: float, seeds: int) -> tuple[float, np.ndarray]:
    """The per cent of intervals that hold the value, and each seed's runs, seconds and steps."""
    with ProcessPoolExecutor() as pool:
        values, halfwidths, *costs = np.transpose(list(pool.map(solve, range(seeds))))
    covered = 100 * np.mean(np.abs(values - exact) <= halfwidths)
    print(
        f"\n{label}, {seeds} seeds: {covered:.1f}% covered, half-width "
        f"{np.median(halfwidths) / exact:.2%}, scatter {values.std() / exact:.2%}, runs "
        f"{np.median(costs[0]):,.0f} and at most {costs[0].max():,.0f}, {np.median(costs[1]):.2f} s"
    )
    return covered, np.array(costs)


def interval_coverage() -> None:
    harness.use_processors(len(harness.ALL_PROCESSORS))
    for name, (_, exact, most_runs) in PROBLEMS.items():
        covered, (runs, seconds, steps) = over_seeds(name, partial(ours, name), exact, SEEDS)
        report(f"{name}: covered", covered, 92, unit="%")
        if most_runs:
            report(f"{name}: most runs", runs.max(), most_runs, at_most=True, unit="")
    # Of the last problem. Plain sampling gets the steps that the planner would give it.
    plain_runs, options = (1.96 / 0.1) ** 2 / exact, {"stop_when": lambda t, x: x >= 5}
    run = nw.simulate(WALK, (0, 1), paths=1000, save_at=[1], **options)
    work = partial(
        nw.simulate, WALK, (0, 1), run.dt, paths=10**6, save_at=[1], threads=1, **options
    )
    plain = race("Plain sampling of the far barrier; a run", {"simulate": work}, 1e6, 3)["simulate"]
    report("far barrier: fewer steps than plain", plain_runs / run.dt / np.median(steps), 1e4)
    report("far barrier: less time than plain", plain_runs * plain / 1e6 / np.median(seconds), 1e4)


def openturns() -> None:
    harness.use_processors(len(harness.ALL_PROCESSORS))
    for name in ("ten normals", "both tails"):
        for size, seeds in ((7000, SEEDS), (100_000, SEEDS // 5)):
            solve = partial(by_openturns, name, size)
            over_seeds(f"OpenTURNS, {name}, {size} a level", solve, PROBLEMS[name][1], seeds)


def _prey(t: float, x: np.ndarray) -> list[float]:
    return [x[0] * (1.5 - x[1]), x[1] * (x[0] - 1)]


# Each model, the end of its run, and its output.
NONLINEAR = {
    "predator and prey": (
        nw.Model(_prey, [1, 0.5], diffusion=lambda t, x: 0.3 * x),
        5,
        lambda x: x[0],
    ),
    "a double well": (
        nw.Model(lambda t, x: x - x**3, 0.5, diffusion=lambda t, x: 0.5 * np.sqrt(1 + x * x)),
        2,
        lambda x: x,
    ),
    "Ginzburg-Landau": (nw.Model(lambda t, x: x - x**3, 1, diffusion=lambda t, x: x), 2, np.square),
    "logistic growth": (LOGISTIC, 2, lambda x: 1 / x),
}


def _single_steps(model: nw.Model, end: float, output: Callable) -> dict[str, Callable]:
    """Runs whose bias and half-width add up to the tolerance, as one who knew both would make them.

    They use "strang", which has second order here and is far ahead of the other methods.
    """

    def values(steps: int, paths: int) -> np.ndarray:
        options = {"method": "strang", "save_at": [end], "threads": 1}
        run = nw.simulate(model, (0, end), end / steps, paths=paths, **options)
        return output(run.paths[:, -1].T)

    pilot = values(64, 100_000)
    tol, found = RELATIVE * abs(pilot.mean()), {}
    # Where the bias is large it is easily measured, and from there it falls as the step's square.
    changes = nw.estimate(model.response((0, end), output=output), tol=tol / 2, rng=0).levels[1:]
    change = max(changes, key=lambda level: abs(level.value) / level.halfwidth)
    for steps in (8, 12, 16, 24, 32, 48, 64, 96, 128):
        bias = abs(change.value) / 3 * (end / steps / change.dt) ** 2
        if bias < 0.6 * tol and len(found) < 3:
            paths = int((1.96 * pilot.std() / (tol - bias)) ** 2)
            found[f"{steps} steps"] = lambda s=steps, n=paths: values(s, n).mean()
    return found


def multilevel() -> None:
    for name, (model, end, output) in NONLINEAR.items():
        seeds, response = itertools.count(), model.response((0, end), output=output)
        contestants = _single_steps(model, end, output)
        contestants["noisewright"] = lambda r=response, s=seeds: nw.estimate(
            r, relative_tol=RELATIVE, rng=next(s), threads=1
        )
        times = race(f"The mean of {name} to 1e-3, in ms", contestants, 1e6, 3)
        ours = times.pop("noisewright")
        report(f"{name}: against the best single dt", min(times.values()) / ours, 5)


def control_trial() -> None:
    for count in (5, 50, 500):
        inputs = {f"x{i}": NORMAL for i in range(count)}

        def response(**x: np.ndarray) -> np.ndarray:
            return np.sin(3 * sum(x.values()) / len(x) ** 0.5) + np.abs(x["x0"] * x["x1"])

        solve = partial(nw.estimate, response, inputs, tol=0.01, rng=1, threads=1)
        contestants = {"auto": solve, "None": partial(solve, control=None)}
        times = race(f"An estimate with {count} inputs", contestants, 1e6, 3)
        report(
            f"{count} inputs: against no control", times["auto"] / times["None"], 1.25, at_most=True
        )


BENCHMARKS = [multilevel, control_trial, interval_coverage, openturns]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
