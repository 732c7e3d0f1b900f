"""An outbreak in a small town, with and without measures that start at thirty cases."""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

TOWN = 1000


def infections(t, x):
    susceptible, infected, has_measures = x
    return (0.15 if has_measures else 0.3) * susceptible * infected / TOWN


infection = nw.Event(lambda t, x: [x[0] - 1, x[1] + 1, x[2]], rate=infections)
recovery = nw.Event(lambda t, x: [x[0], x[1] - 1, x[2]], rate=lambda t, x: 0.1 * x[1])
measures = nw.Event(lambda t, x: [x[0], x[1], 1], when=lambda t, x: x[1] >= 30)

_, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
for label, extra in {"no measures": [], "measures": [measures]}.items():
    town = nw.Model(
        None,
        x0=[TOWN - 2, 2, 0],
        events=[infection, recovery, *extra],
        outputs={"peak": nw.running.maximum(lambda t, x: x[1])},
    )
    peak = nw.simulate(town, (0, 300), paths=5000, save_at=[300], rng=1)["peak"]
    print(f"{label}: {peak.cdf(10)[-1]:.0%} die out early, and {peak.sf(150)[-1]:.1%} pass 150")
    ax.hist(peak.paths[:, -1], bins=np.arange(0, 400, 8), alpha=0.7, label=label)
ax.set(xlabel="most people ill at once", ylabel="outbreaks")
ax.legend()
plt.savefig("epidemic.png")
