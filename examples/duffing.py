"""A resonant circuit with a saturating inductor, kicked by impulsive noise."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw


def duffing(t, x):
    flux, voltage = x
    return [voltage, 1.5 * np.cos(t) - 0.5 * voltage - flux - flux**3]


circuit = nw.Model(
    duffing, x0=[0, 0], diffusion=[0, 0.1], noise=nw.Levy(1.3), names=["flux", "voltage"]
)
run = nw.simulate(circuit, (0, 8 * np.pi), paths=20_000, rng=1)
print(f"the voltage is above 3 in {run['voltage'].sf(3)[-1]:.2%} of the paths at the end")
print(f"{run.diverged} paths were lost")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
run.plot("voltage", count=4, quantiles=[0.05, 0.5, 0.95], ax=left)
nw.plot.phase_density(run, since=6 * np.pi, ax=right).set_title("the last period of the drive")
plt.savefig("duffing.png")
