"""A two-stage transistor amplifier: its gain and its output noise, when every part is 5% uncertain.

The equations are those of nodal analysis. Three capacitors join two nodes each, so the matrix of
capacitances is singular, and three of the eight equations are algebraic. The circuit is the
transistor amplifier of Mazzia and Magherini's test set for initial value problem solvers.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import linalg

import noisewright as nw

SUPPLY, FREQUENCY = 6, 100
NODES = ["input", "base 1", "emitter 1", "collector 1"]
NODES += ["base 2", "emitter 2", "collector 2", "output"]
OHMS = {"r0": 1000} | {f"r{k}": 9000 for k in range(1, 10)}
FLOATING = np.array([[1, -1], [-1, 1]])
CAPACITANCE = 1e-6 * linalg.block_diag(FLOATING, 2, 3 * FLOATING, 4, 5 * FLOATING)


def currents(source, u, r, c):
    """Into each node's capacitor. The mass is constant, so a capacitor's tolerance divides them."""
    first, second = (1e-6 * np.expm1(v / 0.026) for v in (u[1] - u[2], u[4] - u[5]))
    return [
        (source - u[0]) / r[0] / c[0],
        ((SUPPLY - u[1]) / r[2] - u[1] / r[1] - 0.01 * first) / c[0],
        (first - u[2] / r[3]) / c[1],
        ((SUPPLY - u[3]) / r[4] - 0.99 * first) / c[2],
        ((SUPPLY - u[4]) / r[6] - u[4] / r[5] - 0.01 * second) / c[2],
        (second - u[5] / r[7]) / c[3],
        ((SUPPLY - u[6]) / r[8] - 0.99 * second) / c[4],
        -u[7] / r[9] / c[4],
    ]


AMPLITUDE, NOISE = 1e-3, 1e-5  # of the source, in volts


def amplifier(t, u, hiss, r0, r1, r2, r3, r4, r5, r6, r7, r8, r9, c1, c2, c3, c4, c5):
    # The noise fades in, so that the start satisfies the algebraic equations.
    source = AMPLITUDE * np.sin(2 * np.pi * FREQUENCY * t) - hiss * np.expm1(-1000 * t)
    return currents(source, u, [r0, r1, r2, r3, r4, r5, r6, r7, r8, r9], [c1, c2, c3, c4, c5])


def switched_on(r1, r2, r5, r6):
    """No current flows through either transistor yet."""
    first, second = SUPPLY * r1 / (r1 + r2), SUPPLY * r5 / (r5 + r6)
    return [0, first, first, SUPPLY, second, second, SUPPLY, 0]


PARTS = OHMS | {f"c{k}": 1 for k in range(1, 6)}
CIRCUIT = nw.Model(
    amplifier,
    switched_on,
    mass=CAPACITANCE,
    names=NODES,
    params={name: nw.Uniform(0.95 * value, 1.05 * value) for name, value in PARTS.items()}
    | {"hiss": nw.Signal(nw.Normal(0, NOISE), period=5e-4, restore_variance=True)},
)


def gain_and_noise(t, output):
    """For each path, by fitting three harmonics and what is left of the switching on."""
    phases = 2 * np.pi * FREQUENCY * np.outer(t, [1, 2, 3])
    trend = np.vander((t - t.mean()) / np.ptp(t), 4)
    basis = np.c_[np.sin(phases), np.cos(phases), trend]
    weights, squares, *_ = np.linalg.lstsq(basis, output.T, rcond=None)
    return np.hypot(weights[0], weights[3]) / AMPLITUDE, np.sqrt(squares / (t.size - 10))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    times = np.linspace(0.3, 0.5, 801)
    paths = 32 if options.quick else 1000
    run = nw.simulate(CIRCUIT, (0, times[-1]), paths=paths, save_at=times, rng=1)
    output = run.paths[..., NODES.index("output")]
    gain, noise = gain_and_noise(run.t, output)
    for name, values in (("gain at 100 Hz", gain), ("output noise, mV rms", 1e3 * noise)):
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
        print(f"{name}: {median:.3g}, and 90% of the circuits from {low:.3g} to {high:.3g}")

    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    left.plot(1e3 * run.t[-81:], 1e3 * output[:4, -81:].T, linewidth=1)
    left.set(xlabel="time, ms", ylabel="output, mV", title="four of the circuits")
    right.plot(gain, 1e3 * noise, ".", markersize=3)
    right.set(xlabel="gain at 100 Hz", ylabel="output noise, mV rms", title=f"all {paths:,}")
    plt.savefig(options.out / "amplifier.png", dpi=130)


if __name__ == "__main__":
    main()
