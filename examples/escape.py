"""Escape from one well of a double well, against the index of the noise.

Brownian noise has to climb the barrier, which takes a time exponential in its height. Stable noise
jumps it, and for weak noise the mean time is that until the first jump of more than the distance.
"""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

GAIN = 0.2


def one_jump_time(alpha):
    """One over the rate of jumps of more than 1 / GAIN to the right."""
    return math.pi / (math.gamma(alpha) * math.sin(math.pi * alpha / 2) * GAIN**alpha)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    alphas, means = [0.5, 0.75, 1, 1.25, 1.5, 1.75, 1.9, 2], []
    print("alpha  mean time  by one jump")
    for alpha in alphas:
        well = nw.Model(lambda t, x: x - x**3, x0=-1, diffusion=GAIN, noise=nw.Levy(alpha))
        paths = 64 if options.quick else 10_000
        run = nw.simulate(well, (0, 5000), 0.02, paths=paths, rng=1, stop_when=lambda t, x: x > 0)
        # Time at risk over escapes, which allows for the paths that are still there at the end.
        means.append(np.minimum(run.stop_time, 5000).sum() / np.isfinite(run.stop_time).sum())
        print(
            f"{alpha:5}{means[-1]:11.1f}" + (f"{one_jump_time(alpha):13.1f}" if alpha < 2 else "")
        )
        if alpha in (0.5, 1, 1.5, 2):
            run.plot_survival(log=True, label=f"alpha = {alpha}", ax=left)
    left.set(xlim=(0, 400), ylim=(1e-3, 1.1))

    grid = np.linspace(0.5, 1.95)
    right.semilogy(alphas, means, "o", label="simulated")
    right.semilogy(grid, [one_jump_time(alpha) for alpha in grid], "k", lw=1, label="by one jump")
    right.set(xlabel="alpha", ylabel="mean time to reach the barrier")
    right.legend(fontsize="small")
    plt.savefig(options.out / "escape.png", dpi=130)


if __name__ == "__main__":
    main()
