"""Escape from one well of a double well, against the index of the noise."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

END = 1000

_, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for alpha in (0.5, 1, 1.5, 2):
    well = nw.Model(lambda t, x: x - x**3, x0=-1, diffusion=0.2, noise=nw.Levy(alpha))
    run = nw.simulate(well, (0, END), paths=2000, stop_when=lambda t, x: x > 0, rng=1)

    # The time at risk over the escapes, which allows for paths that are still there at the end.
    mean = np.minimum(run.stop_time, END).sum() / np.isfinite(run.stop_time).sum()
    print(f"alpha = {alpha}: the mean time to the barrier is {mean:.0f}")
    run.plot_survival(log=True, label=f"alpha = {alpha}", ax=ax)
ax.set(xlim=(0, 400), ylim=(1e-3, 1.1))
plt.savefig("escape.png")
