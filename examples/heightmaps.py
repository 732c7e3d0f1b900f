"""Control variates from heightmaps: Figs. 1-4 of Dokuchaeva and Emeljanov (2018).

The model is their nonlinear oscillator with k = 1, at t = 0.1. Its exact solution is
beta mu sin(omega t), so the mean is 4 pi^2 = 39.47842. Their printed correlations do not
follow from that model; they are closer to those of the rougher sin(beta mu), so both are shown.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

OMEGA, SIDE = 5 * np.pi, 4 * np.pi
INPUTS = {"beta": nw.Uniform(0, SIDE), "mu": nw.Uniform(0, SIDE)}


def oscillator(t, x, beta, mu):
    wave = beta * mu * np.sin(OMEGA * t)
    return [x[1], wave * (1 - OMEGA**2 + wave**2) - x[0] - x[0] ** 3]


MODEL = nw.Model(oscillator, lambda beta, mu: [0, beta * mu * OMEGA], params=INPUTS)
RESPONSE = MODEL.response((0, 0.1), output=lambda x: x[0])
RESPONSES = {"the oscillator": RESPONSE, "sin(beta mu)": lambda beta, mu: np.sin(beta * mu)}


def heightmap_of(response, n0):
    base = nw.Uniform(0, SIDE).sample((n0, 2), rng=1)
    return nw.Heightmap(base, response(beta=base[:, 0], mu=base[:, 1]))


def draw_surfaces(out):
    grid = np.stack(np.meshgrid(*[np.linspace(0, SIDE, 300)] * 2), axis=-1)
    figure, rows = plt.subplots(
        2, 4, figsize=(14, 6.6), layout="constrained", sharex=True, sharey=True
    )
    for row, (name, response) in zip(rows, RESPONSES.items(), strict=True):
        exact = response(beta=grid[..., 0], mu=grid[..., 1])
        style = {
            "origin": "lower",
            "extent": (0, SIDE, 0, SIDE),
            "vmin": exact.min(),
            "vmax": exact.max(),
        }
        figure.colorbar(row[0].imshow(exact, **style), ax=row)
        row[0].set(title=f"Fig. 1: {name}", ylabel="mu")
        for ax, n0 in zip(row[1:], (1000, 5000, 10_000), strict=True):
            heights = heightmap_of(response, n0)(grid)
            correlation = np.corrcoef(heights.ravel(), exact.ravel())[0, 1]
            print(f"{name}, n0 = {n0}: correlation {correlation:.5f}")
            ax.imshow(heights, **style)
            ax.set_title(f"Fig. 3: n0 = {n0}, r = {correlation:.5g}")
    plt.setp(rows[1], xlabel="beta")
    plt.savefig(out / "heightmaps.png", dpi=110)


def draw_costs(out, tol):
    _, (savings, correlations, convergence) = plt.subplots(
        1, 3, figsize=(15, 4.4), layout="constrained"
    )
    sizes = [300, 1000, 3000, 10_000, 30_000, 100_000]
    for control in ("adaptive", "heightmap"):
        options = {"tol": tol, "sampling": "random", "control": control, "rng": 1}
        results = [nw.estimate(RESPONSE, n0=n0, **options) for n0 in sizes]
        savings.semilogx(sizes, [100 * result.saving for result in results], "o-", label=control)
    savings.set(title="Fig. 2: runs saved on the oscillator", xlabel="n0", ylabel="per cent")
    savings.legend()

    test = nw.Uniform(0, SIDE).sample((20_000, 2), rng=2)
    for name, response in RESPONSES.items():
        exact = response(beta=test[:, 0], mu=test[:, 1])
        found = [np.corrcoef(heightmap_of(response, n0)(test), exact)[0, 1] for n0 in sizes]
        correlations.semilogx(sizes, found, "o-", label=name)
    correlations.set(title="Fig. 4: correlation with the heightmap", xlabel="n0")
    correlations.legend()

    result = nw.estimate(RESPONSE, **options)
    result.plot(ax=convergence).set_title("Convergence, with n0 chosen for us")
    print(result, nw.estimate(RESPONSE, tol=tol, rng=1), sep="\n")
    plt.savefig(out / "heightmap_costs.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    draw_surfaces(arguments.out)
    draw_costs(arguments.out, 0.03 if arguments.quick else 3e-3)
