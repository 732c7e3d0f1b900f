"""A circuit with a saturating inductor, kicked by stable noise: Duffing's equation.

The current through the inductor is flux + flux^3. Euler's method loses the paths that take a large
kick, and the default method follows them back.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw


def duffing(t, x):
    flux, voltage = x
    return [voltage, 1.5 * np.cos(t) - 0.5 * voltage - flux - flux**3]


CIRCUIT = nw.Model(
    duffing, [0, 0], diffusion=[0, 0.1], noise=nw.Levy(1.3), names=["flux", "voltage"]
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    settings = {
        "t_span": (0, 8 * np.pi),
        "dt": np.pi / 200,
        "paths": 1000 if options.quick else 50_000,
        "rng": 1,
    }
    run = nw.simulate(CIRCUIT, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nw.DivergenceWarning)
        euler = nw.simulate(CIRCUIT, method="euler", **settings)
    for each in (run, euler):
        print(f"{each.method}: {each.diverged:,} of {each.size:,} paths lost")
    print(run.check_dt())

    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    run.plot("voltage", count=4, quantiles=[0.05, 0.5, 0.95], ax=left)
    nw.plot.phase_density(run, since=6 * np.pi, ax=right).set_title(
        "over the last period of the drive"
    )
    plt.savefig(options.out / "duffing.png", dpi=130)


if __name__ == "__main__":
    main()
