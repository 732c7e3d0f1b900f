"""A resistor and an inductor under stable noise: dX = (4 sin t - X) dt + dL / 2.

Draws Figs. 4.1-4.6 of A. Weron, "Computer-aided modeling and simulation of electrical circuits
with alpha-stable noise" (1995), and prints the error against the exact law.
"""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

DECILES = np.arange(1, 10) / 10


def current(t, x):
    return 4 * np.sin(t) - x


def circuit(alpha):
    """Weron's Eq. 5.1. With alpha=None there is no noise, and only the start is random."""
    if alpha is None:
        return nw.Model(current, x0=nw.Stable(2, loc=1), names=["current"])
    return nw.Model(
        current, x0=nw.Stable(2, loc=1), diffusion=0.5, noise=nw.Levy(alpha), names=["current"]
    )


def exact_law(function, x, t, alpha):
    """X(t) is a known function, plus a normal from the start, plus a stable from the noise.

    `function` is "pdf" or "cdf".
    """
    centre = 2 * (np.sin(t) - np.cos(t)) + 3 * np.exp(-t)
    start = nw.Normal(centre, np.sqrt(2) * np.exp(-t))
    if alpha is None or t == 0:
        return getattr(start, function)(x)
    noise = nw.Stable(alpha, scale=0.5 * (-np.expm1(-alpha * t) / alpha) ** (1 / alpha))
    starts = start.ppf((np.arange(2000) + 0.5) / 2000)
    return getattr(noise, function)(np.subtract.outer(x, starts)).mean(axis=-1)


def draw_against_exact_density(run, alpha, ax):
    for colour, i in enumerate([10, 50, 200]):
        grid = run.quantiles(0.5)[i] + np.linspace(-3, 3, 121) * np.ptp(
            run.quantiles([0.25, 0.75])[:, i]
        )
        estimate = run.density(grid)[1][i]
        ax.plot(grid, estimate, f"C{colour}", lw=4, alpha=0.5, label=f"t = {run.t[i]:g}")
        (exact,) = ax.plot(grid, exact_law("pdf", grid, run.t[i], alpha), "k", lw=0.8)
    exact.set_label("exact")
    ax.set(xlabel="current", ylabel="density")
    ax.legend(fontsize="small")


def largest_rank_error(run, alpha):
    """How far the exact probability below a quantile line is from the line's own."""
    lines = run.quantiles(DECILES)
    return max(
        np.abs(exact_law("cdf", lines[:, i], run.t[i], alpha) - DECILES).max()
        for i in range(0, run.t.size, 10)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=1_000_000)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    nw.show_config()

    for number, alpha in enumerate([None, 2.0, 1.2], start=1):
        started = time.perf_counter()
        run = nw.simulate(circuit(alpha), t_span=(0, 10), paths=options.paths, rng=1)
        seconds = time.perf_counter() - started
        label = "no noise" if alpha is None else f"alpha = {alpha}"
        print(
            f"{label}: {run.size:,} paths in {seconds:.1f} s "
            f"({run.method}, {run.backend}); the deciles are within "
            f"{largest_rank_error(run, alpha):.4f} in probability of the exact law"
        )

        run.plot().set_title(f"Fig. 4.{number}: paths and quantile lines, {label}")
        plt.savefig(options.out / f"fig_4_{number}.png", dpi=130)

        figure = plt.figure(figsize=(12, 4.8), layout="constrained")
        run.plot_density(kind="surface", ax=figure.add_subplot(1, 2, 1, projection="3d"))
        run.plot_density(ax=figure.add_subplot(1, 2, 2))
        figure.suptitle(f"Fig. 4.{number + 3}: the density over time, {label}")
        plt.savefig(options.out / f"fig_4_{number + 3}.png", dpi=130)
        if alpha is not None:
            _, ax = plt.subplots(figsize=(8, 4.2), layout="constrained")
            draw_against_exact_density(run, alpha, ax)
            ax.set_title(f"Simulated and exact densities, {label}")
            plt.savefig(options.out / f"exact_density_{alpha}.png", dpi=130)
        plt.close("all")
    print(f"Sampling alone moves the worst of so many deciles by about {1.5 / run.size**0.5:.4f}.")
    print(f"The figures are in {options.out}")


if __name__ == "__main__":
    main()
