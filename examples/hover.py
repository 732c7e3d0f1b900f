"""How far gusts push a hovering drone, and which uncertain part matters."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

MOST_FORCE, LAG = 5, 0.15  # N, s


def drone(t, x, mass, drag, gust):
    position, speed, force = x
    demand = np.clip(-6 * position - 4 * speed, -MOST_FORCE, MOST_FORCE)
    air = 6 + gust - speed
    return [speed, (force + drag * air * abs(air)) / mass, (demand - force) / LAG]


turbulence = nw.spectra.dryden(std=1.2, length=15, speed=6)
model = nw.Model(
    drone,
    x0=[0, 0, 0],
    names=["position", "speed", "force"],
    params={
        "mass": nw.Uniform(1.2, 2.0),
        "drag": nw.Normal(0.035, 0.004),
        "gust": nw.Signal.from_spectrum(turbulence, period=0.25),
    },
    outputs={"furthest": nw.running.maximum(lambda t, x: abs(x[0]))},
)
run = nw.simulate(model, (0, 30), paths=5000, rng=1)
print(f"one hover in a hundred strays over {run['furthest'].quantiles(0.99)[-1]:.2f} m")
shares = nw.sensitivity(model.response((0, 30), output="furthest"), tol=0.05, rng=1)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
run.plot("position", count=3, quantiles=[0.05, 0.5, 0.95], ax=left)
shares.plot(ax=right)
plt.savefig("hover.png")
