"""A laser is switched on, and its field grows out of spontaneous emission."""

import matplotlib.pyplot as plt

import noisewright as nw

laser = nw.Model(
    lambda t, field: (1 - abs(field) ** 2) * field,
    x0=0j,
    diffusion=0.02,
    names=["field"],
    outputs={"intensity": lambda t, field: abs(field) ** 2},
)
run = nw.simulate(laser, (0, 8), paths=20_000, rng=1)
lit = nw.simulate(laser, (0, 20), paths=20_000, stop_when=lambda t, z: abs(z) ** 2 > 0.5, rng=1)
print(
    f"half power comes after {lit.stop_time.mean():.2f}, with a jitter of {lit.stop_time.std():.2f}"
)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
run.plot("intensity", quantiles=[0.05, 0.5, 0.95], ax=left)
nw.plot.phase_density(run, ax=right).set_aspect("equal")
plt.savefig("laser.png")
