"""From a record of impulsive noise to the chance that a voltage trips an input."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

PERIOD, TIME_CONSTANT, TRIP = 1e-3, 0.02, 0.5  # s, s, V

# The volts that a capacitor gained in each period. Put your own record here.
record = nw.Stable(1.6, 0.3, scale=0.005).sample(10_000, rng=1)
fit = nw.Stable.fit(record)
law = fit.distribution

# An increment of Levy noise over one period has the scale PERIOD ** (1 / alpha).
voltage = nw.Model(
    lambda t, v: law.loc / PERIOD - v / TIME_CONSTANT,
    x0=0,
    diffusion=law.scale / PERIOD ** (1 / law.alpha),
    noise=nw.Levy(law.alpha, law.beta),
)
run = nw.simulate(voltage, (0, 0.2), paths=1_000_000, save_at=[0.2], rng=1)

# Normal noise with the record's quartiles would give the voltage this deviation.
std = np.ptp(np.quantile(record, [0.25, 0.75])) / 1.349 * np.sqrt(TIME_CONSTANT / PERIOD / 2)
print(f"with the fitted noise: {run.sf(TRIP)[-1]:.2g}")
print(f"with normal noise:     {nw.Normal(0, std).sf(TRIP):.2g}")

fit.plot()
plt.savefig("fitted_noise.png")
