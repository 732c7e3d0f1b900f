"""A stock that decays at a rate which shakes by the day, simulated by the month.

On the left it only decays, and has an exact law. On the right it also has an inflow.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

DAY = 1 / 30
DECAY = nw.DisturbedRate(-0.1, nw.Disturbance.ornstein_uhlenbeck(0.25, 3 * DAY, stationary=True))


def stock(t, level, decay, inflow):
    return decay * level + inflow


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    def run(inflow, dt=1):
        model = nw.Model(stock, 100, params={"decay": DECAY, "inflow": inflow}, names=["stock"])
        return nw.simulate(model, (0, 24), dt, paths=2000 if options.quick else 10**6, rng=1)

    print("The mean stock after 24 months, with an inflow of 5 a month")
    print(f"  undisturbed          {50 + 50 * np.exp(-2.4):.2f}")
    print(f"  exact                {DECAY.expected_level(24, 100, inflow=5):.2f}")
    for dt in (1, 0.25):
        print(f"  simulated, dt = {dt:<5}{run(5, dt).mean()[-1]:.2f}")

    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    nw.plot.level(DECAY, run(0), ax=left).set(title="no inflow", xlabel="months")
    fed = run(5)
    fed.plot(ax=right, count=5, quantiles=[0.05, 0.5, 0.95])
    right.plot(fed.t, DECAY.expected_level(fed.t, 100, inflow=5), "C3", label="exact mean")
    right.plot(fed.t, 50 + 50 * np.exp(-0.1 * fed.t), "k--", label="undisturbed")
    right.set(title="an inflow of 5 a month", xlabel="months")
    right.legend(fontsize="small")
    plt.savefig(options.out / "stock.png", dpi=130)


if __name__ == "__main__":
    main()
