"""A disturbed rate beside a NumPy run that resolves the disturbance, and beside its own parts.

Usage: python bench/disturbances.py [name ...]
"""

import harness  # isort: skip

import math

import numpy as np

import noisewright as nw
from harness import race, report

PATHS, END, DT, FINER = 20_000, 5, 0.1, 100
RATE, STD, TAU = -0.2, 1.0, 0.03
SHAKING = nw.DisturbedRate(RATE, nw.Disturbance.ornstein_uhlenbeck(STD, TAU, stationary=True))
rng = np.random.default_rng(1)


def level(k: object, dt: float = DT, method: str = "split") -> np.ndarray:
    model = nw.Model(lambda t, x, k: k * x, 1, params={"k": k})
    run = nw.simulate(
        model, (0, END), dt, paths=PATHS, rng=1, save_at=[END], threads=1, method=method
    )
    return run.paths[:, 0]


def resolved_level() -> np.ndarray:
    """The disturbance by its exact recursion, and the level by the cheapest step that is right."""
    dt = DT / FINER
    keep = math.exp(-dt / TAU)
    e, x, work = rng.normal(0, STD, PATHS), np.ones(PATHS), np.empty(PATHS)
    for _ in range(round(END / dt)):
        np.multiply(e, dt, out=work)
        work += 1 + RATE * dt
        x *= work
        rng.standard_normal(out=work)
        work *= STD * math.sqrt(1 - keep**2)
        e *= keep
        e += work
    return x


def brute_force() -> None:
    contestants = {"noisewright": lambda: level(SHAKING), "NumPy, steps / 100": resolved_level}
    times = race("dL/dt = k L, 2e4 paths of 50 steps; a path", contestants, PATHS, 3)
    exact = SHAKING.level(END)
    for name, work in contestants.items():
        logs = np.log(work())
        mean = (logs.mean() - exact.mu) / exact.sigma * math.sqrt(PATHS)
        variance = (logs.var() / exact.sigma**2 - 1) * math.sqrt(PATHS / 2)
        print(f"    {name}: ln L is off by {mean:.1f} and {variance:.1f} standard errors")
    report("against brute force", times["NumPy, steps / 100"] / times["noisewright"], 50)


def step_cost() -> None:
    dt, normals = END / 1000, np.empty(50_000)
    families = {
        "random walk": nw.Disturbance.random_walk(0.01),
        "Ornstein-Uhlenbeck": nw.Disturbance.ornstein_uhlenbeck(0.1, TAU),
        "power law, reset every 100 steps": nw.Disturbance.power_law(0.01, 0.5),
        "power law": nw.Disturbance.power_law(0.01, 0.5),
    }
    rates = {
        name: nw.DisturbedRate(RATE, e, policy_interval=100 * dt if "reset" in name else None)
        for name, e in families.items()
    }

    def draw_normals() -> None:
        for _ in range(PATHS * 1000 // normals.size):
            nw.Normal().sample(out=normals, rng=1, threads=1)

    contestants = {
        "RK4, a rate for each path": lambda: level(nw.Normal(RATE, 0.01), dt),
        "a normal variate": draw_normals,
        **{name: lambda rate=rate: level(rate, dt) for name, rate in rates.items()},
        'power law, under "auto"': lambda: level(rates["power law"], dt, "auto"),
    }
    times = race("2e4 paths of 1000 steps; a path step", contestants, PATHS * 1000, 9)
    parts = times["RK4, a rate for each path"] + times["a normal variate"]
    for name in (*rates, 'power law, under "auto"'):
        target = 3 if name.startswith("power law") and "reset" not in name else 2
        report(f"{name}, in RK4 steps and draws", times[name] / parts, target, at_most=True)


BENCHMARKS = [brute_force, step_cost]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
