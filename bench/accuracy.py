"""The defaults: how often they are wrong in silence, and how soon they reach an error.

It draws error against time into figures/.
Usage: python bench/accuracy.py [name ...]
"""

import harness  # isort: skip

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import exact_laws

CASES = exact_laws.cases()
TABLE_PATHS, PATHS, ERROR = 200_000, 1_000_000, 0.002
DEFAULT_ACCURACY = 0.01
MOST_EULER_STEPS = 2**15


def exact_law_table():
    """Sampling adds about 0.002 to each error. W marks a warning."""
    print(f"\n{'':36}{'good dt':18}{'bad dt':18}{'no dt, 0.01':18}no dt, {ERROR}")
    misses = false_alarms = warnings = 0
    for name, case in CASES.items():
        print(f"{name:36}", end="")
        for dt, accuracy in [
            (case.good_dt, None),
            (case.bad_dt, None),
            (None, 0.01),
            (None, ERROR),
        ]:
            paths = PATHS if accuracy == ERROR else TABLE_PATHS
            error, warned, run = exact_laws.judge(case, dt, paths, accuracy=accuracy)
            misses += not warned and error > 2 * (accuracy or DEFAULT_ACCURACY)
            false_alarms += warned and error <= (accuracy or DEFAULT_ACCURACY)
            warnings += warned
            print(f"{error:.4f}{'W' if warned else ' '} {run.method[:9]:10}", end="", flush=True)
        print()
    runs = 4 * len(CASES)
    print(f"{len(CASES)} models, {runs} runs, {warnings} warnings")
    harness.report("silent misses beyond twice the accuracy", misses, 0, at_most=True, unit="")
    harness.report("false alarms", 100 * false_alarms / runs, 5, at_most=True, unit="%")


def end_state(case, dt=None, paths=PATHS, **options):
    span = (0, case.end)
    return nw.simulate(case.model, span, dt, paths=paths, save_at=[case.end], threads=1, **options)


def timed_error(case, dt=None, **options):
    start = time.perf_counter()
    run = end_state(case, dt, rng=1, **options)
    seconds = time.perf_counter() - start
    p = np.linspace(0.01, 0.99, 50)
    return seconds, np.abs(case.cdf(run.quantiles(p).reshape(p.size, -1)[:, 0]) - p).max()


def error_against_time(name, steps, target):
    """Euler's steps are doubled until it reaches the error; its time there is interpolated."""
    case, euler = CASES[name], []
    while steps <= MOST_EULER_STEPS and (len(euler) < 2 or euler[-1][1] > ERROR):
        euler.append(timed_error(case, case.end / steps, method="euler"))
        print(f"    Euler, {steps:6} steps: {euler[-1][0]:7.2f} s, error {euler[-1][1]:.4f}")
        steps *= 2
    seconds, errors = np.log(euler[:-3:-1]).T
    needed = np.exp(np.interp(np.log(ERROR), errors, seconds))
    auto = {}
    for accuracy in (0.02, 0.005, ERROR, 0.001):
        auto[accuracy] = min(timed_error(case, accuracy=accuracy) for _ in range(3))
        print(f"    auto to {accuracy}: {auto[accuracy][0]:.3f} s, error {auto[accuracy][1]:.4f}")
    bound = "" if euler[-1][1] <= ERROR else " (a lower bound)"
    harness.report(f"{name} to {ERROR}, against Euler{bound}", needed / auto[ERROR][0], target)

    _, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    ax.loglog(*zip(*euler, strict=True), "o-", label='"euler", dt halved each time')
    ax.loglog(*zip(*auto.values(), strict=True), "s", label='"auto", at four accuracies')
    ax.axhline(ERROR, color="gray", ls=":", label=f"an error of {ERROR}")
    ax.set(title=f"{name}, {PATHS:,} paths", xlabel="seconds on one thread")
    ax.set_ylabel("largest error in probability")
    ax.legend()
    Path("figures").mkdir(exist_ok=True)
    plt.savefig(f"figures/error_against_time_{name.replace(' ', '_')}.png", dpi=110)


def circuit_to_an_error():
    error_against_time("circuit", 250, 10)


def resonator_to_an_error():
    error_against_time("resonator", 4096, 10)


def well_to_an_error():
    error_against_time("double well", 100, 2)


def lorenz(t, x):
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


def auto_at_a_given_dt():
    names = ["circuit", "resonator", "double well", "Duffing", "Cauchy noise in a quartic well"]
    models = {name: CASES[name].model for name in names}
    models["Lorenz"] = nw.Model(lorenz, [1, 1, 1], diffusion=0.5)
    for name, model in models.items():
        options = {"paths": 100_000, "rng": 1, "save_at": [10], "threads": 1}
        run = partial(nw.simulate, model, (0, 10), 0.01, **options)
        contestants = {"auto": run, "euler": partial(run, method="euler")}
        times = harness.race(f"{name}, a step of a path", contestants, 1e8, rounds=3)
        harness.report(
            f"{name}: auto over Euler", times["auto"] / times["euler"], 1.4, at_most=True
        )


def first_result_without_dt():
    models = {
        "circuit": "lambda t, x: 4 * np.sin(t) - x, nw.Stable(2, loc=1), diffusion=0.5,"
        " noise=nw.Levy(1.2)",
        "double well": "lambda t, x: x - x**3, 0, diffusion=0.5",
        "Duffing": "lambda t, x: [x[1], -x[0] - x[0]**3 - x[1] / 5], [1, 0], diffusion=[0, 0.3]",
    }
    for name, arguments in models.items():
        code = (
            "import time, numpy as np, noisewright as nw; start = time.perf_counter();"
            f"run = nw.simulate(nw.Model({arguments}), (0, 10), paths=2000, rng=1, threads=1);"
            "run.quantiles([0.1, 0.5, 0.9]); print(time.perf_counter() - start)"
        )
        seconds = median(
            float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)
        )
        harness.report(f"{name}: first result", 1e3 * seconds, 100, at_most=True, unit=" ms")


BENCHMARKS = [
    exact_law_table,
    circuit_to_an_error,
    resonator_to_an_error,
    well_to_an_error,
    auto_at_a_given_dt,
    first_result_without_dt,
]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
