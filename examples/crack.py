"""The chance that a fatigue crack grows too long between two inspections."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw


def paris_law(kilocycles, length, coefficient, stress):
    intensity = 1.12 * stress * np.sqrt(np.pi * min(length, 50) / 1000)  # MPa sqrt(m)
    return coefficient * intensity**3  # mm in a thousand cycles


# Poor batches have both longer first cracks and faster growth.
material = {"first": nw.LogNormal(np.log(0.5), 0.3), "coefficient": nw.LogNormal(np.log(7e-6), 0.2)}
part = nw.Model(
    paris_law,
    x0=lambda first: first,
    params={**nw.correlated(material, 0.4), "stress": nw.Normal(100, 6)},
    names=["crack length (mm)"],
)
failure = nw.estimate(part.response((0, 200)), above=20, relative_tol=0.1, rng=1)
print(failure)
print(f"the stress in a typical failure is {np.median(failure.failures['stress']):.0f} MPa")

usual = nw.simulate(part, (0, 200), rng=1).inputs()
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
nw.plot.estimate_levels(failure, ax=left)
for label, parts in {"usual parts": usual, "parts that fail": failure.failures}.items():
    right.plot(parts["first"], parts["stress"], ".", markersize=4, label=label)
right.set(xlabel="first crack (mm)", ylabel="stress (MPa)")
right.legend()
plt.savefig("crack.png")
