"""The stable density, quantiles and fit beside SciPy and levy-stable.

Usage: python bench/stable_law.py [name ...]
"""

import harness  # isort: skip

import numpy as np
from scipy.stats import levy_stable

import noisewright as nw
from harness import race, report

rng = np.random.default_rng(1)
LAW = nw.Stable(1.5, 0.5)


def one_density() -> None:
    points = rng.uniform([-5, 0.5, -1], [5, 2, 1], (200, 3)).tolist()
    contestants = {
        "noisewright": lambda: [nw.Stable(alpha, beta).pdf(x) for x, alpha, beta in points],
        "SciPy": lambda: [levy_stable.pdf(x, alpha, beta) for x, alpha, beta in points],
    }
    times = race("A density at fresh parameters", contestants, len(points))
    report("against SciPy", times["SciPy"] / times["noisewright"], 30)


def on_arrays(function: str, arguments: np.ndarray, few: int, target: float) -> None:
    """SciPy's time is in proportion to the points, so it is given only a few of them."""
    contestants = {
        "noisewright": lambda: getattr(nw.Stable(1.5, 0.5), function)(arguments),
        f"SciPy, {few} of them": lambda: getattr(levy_stable, function)(arguments[:few], 1.5, 0.5),
    }
    ours, theirs = race(f"{function} at 1e5 points, set-up included", contestants, 1).values()
    report("against SciPy, a point", theirs / few / (ours / arguments.size), target)


def many_densities() -> None:
    on_arrays("pdf", LAW.sample(100_000, rng=1), 200, 3000)


def many_quantiles() -> None:
    on_arrays("ppf", rng.uniform(size=100_000), 30, 1000)


def fitting() -> None:
    import levy

    data = nw.Stable(1.6, 0.3).sample(10_000, rng=1)
    contestants = {
        "noisewright": lambda: nw.Stable.fit(data),
        "levy-stable": lambda: levy.fit(data),
    }
    times = race("Maximum likelihood on 1e4 values", contestants, 1)
    report("against levy-stable", times["levy-stable"] / times["noisewright"], 5)


BENCHMARKS = [one_density, many_densities, many_quantiles, fitting]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
