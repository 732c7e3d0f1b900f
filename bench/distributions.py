"""Samplers and generators beside NumPy and SciPy, and the accuracy of the empirical samplers.

Usage: python bench/distributions.py [name ...]
"""

import harness  # isort: skip

from functools import partial

import numpy as np
from scipy import stats

import noisewright as nw
from harness import race, report

SIZE = 1_000_000
rng = np.random.default_rng(1)


def compare(title: str, law: nw.Distribution, peer: harness.Work, target: float) -> None:
    contestants = {"noisewright": lambda: law.sample(SIZE, rng=1, threads=1), "peer": peer}
    times = race(f"{title}, 1e6 values; a value", contestants, SIZE, rounds=11)
    report("against the peer", times["peer"] / times["noisewright"], target)


def laws() -> None:
    values, weights = rng.random(1000), rng.dirichlet(np.ones(1000))
    cases = {
        "Uniform": (nw.Uniform(1, 3), lambda: rng.uniform(1, 3, SIZE)),
        "Normal": (nw.Normal(1, 3), lambda: rng.normal(1, 3, SIZE)),
        "Cauchy": (nw.Cauchy(), lambda: rng.standard_cauchy(SIZE)),
        "Exponential": (nw.Exponential(), lambda: rng.standard_exponential(SIZE)),
        "LogNormal": (nw.LogNormal(0, 1), lambda: rng.lognormal(0, 1, SIZE)),
        "Weibull": (nw.Weibull(1.5), lambda: rng.weibull(1.5, SIZE)),
        "Bates(20)": (
            nw.Bates(20),
            lambda: stats.irwinhall.rvs(20, 0, 0.05, SIZE, random_state=rng),
        ),
        "IrwinHall(3)": (
            nw.IrwinHall(3),
            lambda: stats.irwinhall.rvs(3, 0, 1, SIZE, random_state=rng),
        ),
        "Discrete, 1000 equal": (nw.Discrete(values), lambda: rng.choice(values, SIZE)),
        "Discrete, 1000 weighted": (
            nw.Discrete(values, weights),
            lambda: rng.choice(values, SIZE, p=weights),
        ),
        "Truncated normal": (
            nw.Truncated(nw.Normal(), -1, 2),
            lambda: stats.truncnorm.rvs(-1, 2, 0, 1, SIZE, random_state=rng),
        ),
        "SciPy's gamma(2)": (
            nw.as_distribution(stats.gamma(2)),
            lambda: rng.standard_gamma(2, SIZE),
        ),
        "SciPy's poisson(3)": (nw.as_distribution(stats.poisson(3)), lambda: rng.poisson(3, SIZE)),
    }
    for title, (law, peer) in cases.items():
        compare(title, law, peer, 2)


def interpolate_uniforms(levels: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.interp(rng.random(SIZE), levels, knots)


def empirical() -> None:
    for count in (20, 100_000):
        law = nw.Empirical(rng.exponential(size=count))
        peer = partial(interpolate_uniforms, np.linspace(0, 1, law.knots.size), law.knots)
        compare(f"Empirical of {count} against np.interp", law, peer, 8)


def words() -> None:
    well, twister = nw.generators.WELL1024a(1), np.random.MT19937(1)
    contestants = {"WELL1024a": lambda: well.raw(SIZE), "MT19937": lambda: twister.random_raw(SIZE)}
    times = race("Raw words, 1e6; a word", contestants, SIZE, rounds=31)
    report("against NumPy's MT19937", times["MT19937"] / times["WELL1024a"], 1)


def empirical_accuracy() -> None:
    """Mean absolute error of each law's mean and deviation, in per cent of the data's deviation."""
    methods = ("from_zero", "interior", "extended")
    print(f"\nErrors in the mean, then the deviation, of {', '.join(methods)}; 4000 samples each")
    for parent in (nw.Uniform(), nw.Normal(10, 1), nw.Exponential()):
        for n in (4, 6, 10, 20):
            errors = []
            for data in parent.sample((4000, n), rng=n):
                fitted = [nw.Empirical(data, method=method) for method in methods]
                s = data.std(ddof=1)
                errors.append(
                    [(f.mean() - data.mean()) / s for f in fitted]
                    + [f.std() / s - 1 for f in fitted]
                )
            row = " | ".join(f"{100 * error:.1f}" for error in np.abs(errors).mean(axis=0))
            print(f"| {type(parent).__name__} | {n} | {row} |", flush=True)


BENCHMARKS = [laws, empirical, words, empirical_accuracy]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
