"""A stock that decays at a rate which shakes from day to day."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

DAY = 1 / 30  # of a month
shaking = nw.Disturbance.ornstein_uhlenbeck(std=0.25, time_constant=3 * DAY, stationary=True)
decay = nw.DisturbedRate(-0.1, shaking)
stock = nw.Model(lambda t, level, k: k * level + 5, x0=100, params={"k": decay}, names=["stock"])
run = nw.simulate(stock, (0, 24), paths=200_000, save_at=range(25), rng=1)

undisturbed = 50 + 50 * np.exp(-0.1 * run.t)
exact = decay.expected_level(run.t, level0=100, inflow=5)
print(f"after two years: {undisturbed[-1]:.1f} without the shaking")
print(f"with it: a mean of {run.mean()[-1]:.1f}, and {exact[-1]:.1f} by the exact formula")

ax = run.plot(count=5, quantiles=[0.05, 0.5, 0.95])
ax.plot(run.t, exact, "C3", label="exact mean")
ax.plot(run.t, undisturbed, "k--", label="undisturbed")
ax.set_xlabel("months")
ax.legend()
plt.savefig("stock.png")
