"""Running statistics against a step without them, and Sobol's indices against SALib."""

import harness  # isort: skip

import time
from functools import partial

import numpy as np
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as design
from scipy.integrate import solve_ivp

import noisewright as nw

RANGES = {"m": (0.8, 1.2), "c": (0.1, 0.4), "k": (0.8, 1.2), "cubic": (0, 0.5), "force": (0.5, 1)}


def running_statistics():
    additions = {
        "nothing": (None, None),
        "a maximum": (nw.running.maximum(lambda t, x: x), 1.5),
        "an integral": (nw.running.integral(lambda t, x: x * x), 1.1),
    }
    paths, steps = 200_000, 1000
    for method in ("euler", "auto"):
        contestants = {}
        for name, (output, _) in additions.items():
            model = nw.Model(
                lambda t, x: x - x**3, 0, diffusion=0.5, outputs=output and {"y": output}
            )
            options = {"paths": paths, "rng": 1, "save_at": [10], "threads": 1, "method": method}
            contestants[name] = partial(nw.simulate, model, (0, 10), 10 / steps, **options)
        title = f"a double well's step under {method!r}, with"
        times = harness.race(title, contestants, paths * steps)
        for name, (_, target) in list(additions.items())[1:]:
            harness.report(
                f"{method}: {name}", times[name] / times["nothing"], target, at_most=True
            )


def oscillator(t, x, m, c, k, cubic, force):
    return [x[1], (force * np.cos(t) - c * x[1] - k * x[0] - cubic * x[0] ** 3) / m]


def indices():
    """SALib gets the fewest points at which its own intervals meet the tolerance.

    Those are found on our model's values. Its time is that of 500 calls of solve_ivp, scaled.
    """
    params = {name: nw.Uniform(*ends) for name, ends in RANGES.items()}
    model = nw.Model(oscillator, [0, 0], params=params, names=["x", "v"])
    response = model.response((0, 10), output="x")
    ours = partial(nw.sensitivity, response, rng=1, threads=1)
    problem = {"num_vars": len(RANGES), "names": list(RANGES), "bounds": list(RANGES.values())}
    for count in 2 ** np.arange(8, 20):
        points = design.sample(problem, int(count), calc_second_order=False, seed=1)
        values = response(**dict(zip(RANGES, points.T, strict=True)))
        theirs = analysis.analyze(problem, values, calc_second_order=False, seed=1)
        if max(*theirs["S1_conf"], *theirs["ST_conf"]) <= 0.02:
            break
    began = time.perf_counter()
    for point in points[:500]:
        solve_ivp(oscillator, (0, 10), [0, 0], args=tuple(point))
    a_run = (time.perf_counter() - began) / 500
    found = ours()
    seconds = harness.race("an oscillator's indices, a run", {"ours": ours}, found.runs)["ours"]
    apart = np.abs([found.total[name] for name in RANGES] - theirs["ST"]).max()
    print(f"    ours: {found.runs:,} runs in {seconds:.3f} s; the totals differ by {apart:.3f}")
    print(
        f"    SALib: {len(points):,} runs of {1e3 * a_run:.2f} ms, at solve_ivp's default tolerance"
    )
    harness.report("indices against SALib over solve_ivp", len(points) * a_run / seconds, 100)


def coverage_of_indices():
    def ishigami(a, b, c):
        return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)

    of_a, of_b, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    exact = np.array([of_a, of_b, 0, of_a + joint, of_b, joint]) / (of_a + of_b + joint)
    inputs, covered = dict.fromkeys("abc", nw.Uniform(-np.pi, np.pi)), []
    for seed in range(200):
        s = nw.sensitivity(ishigami, inputs, rng=seed)
        halfwidths = [*s.first_halfwidth.values(), *s.total_halfwidth.values()]
        covered.append(np.abs([*s.first.values(), *s.total.values()] - exact) <= halfwidths)
    shares = 100 * np.mean(covered, axis=0)
    print("\nIshigami's function, covered in 200 seeds:", shares)
    harness.report("the least covered of Ishigami's indices", shares.min(), 92, unit="%")


BENCHMARKS = [running_statistics, indices, coverage_of_indices]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
