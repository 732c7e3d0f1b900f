"""How time and memory grow with paths, steps and states.

Usage: python bench/scaling.py [name ...]
"""

import harness  # isort: skip

import subprocess
import sys

import numpy as np

import noisewright as nw
from harness import race, report

CIRCUIT = (
    "nw.Model(lambda t, x: 4 * np.sin(t) - x, nw.Stable(2, loc=1), "
    "diffusion=0.5, noise=nw.Levy(1.2))"
)


def chain(paths: int, steps: int, states: int) -> harness.Work:
    coupling = np.eye(states, k=1) + np.eye(states, k=-1) - 2 * np.eye(states)
    model = nw.Model(lambda t, x: coupling @ x, np.ones(states), diffusion=0.5)
    return lambda: nw.simulate(
        model, (0, steps / 100), 0.01, paths=paths, rng=1, save_at=[0], threads=1, method="euler"
    )


def linear_time() -> None:
    sizes = {
        "paths": ((100_000, 1000, 1), (1_000_000, 1000, 1)),
        "steps": ((100_000, 1000, 1), (100_000, 10_000, 1)),
        "states": ((2000, 1000, 50), (2000, 1000, 500)),
    }
    for name, (usual, larger) in sizes.items():
        contestants = {f"{size}": chain(*size) for size in (usual, larger)}
        before, after = race("Paths, steps and states; a run", contestants, 1, 3).values()
        report(f"ten times the {name}, in time", after / before, 12, at_most=True)


def flat_memory() -> None:
    harness.use_processors(2)
    print("\nThe circuit with default saving, in a new process")
    for paths, dt in ((1e8, 0.1), (1, 1e-7)):
        code = (
            "import numpy as np, noisewright as nw\n"
            f"nw.simulate({CIRCUIT}, (0, 10), {dt}, paths={paths})"
            ".quantiles(0.5); print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        peak = int(subprocess.check_output([sys.executable, "-c", code])) * 1024 / 1e6
        report(
            f"peak of {paths:.0e} paths x {10 / dt:.0e} steps", peak, 1000, at_most=True, unit=" MB"
        )


BENCHMARKS = [linear_time, flat_memory]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
