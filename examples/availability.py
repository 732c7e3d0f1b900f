"""The availability of a repairable unit, from a dozen observed repair times.

The unit runs for a Weibull time, is repaired, and is then as good as new. The repair times are
invented for this example. With so few of them, the way they are turned into a law shows in the
answer: the risk that a year's availability falls short.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

REPAIR_HOURS = [3.5, 5.0, 6.5, 8.0, 9.0, 11.5, 14.0, 16.0, 21.0, 27.0, 36.0, 58.0]
UPTIME = nw.Weibull(shape=1.5, scale=800)
YEAR, CYCLES, PROMISED = 8760, 40, 0.96


def yearly_availability(repair, years):
    """The share of each simulated year that the unit is up. All methods see the same uptimes."""
    up, down = UPTIME.sample((years, CYCLES), rng=1), repair.sample((years, CYCLES), rng=2)
    repaired = np.cumsum(up + down, axis=1)
    downtime = np.minimum(repaired, YEAR) - np.minimum(repaired - down, YEAR)
    return 1 - downtime.sum(axis=1) / YEAR


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer years")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    print("method       mean  deviation  availability   long run  P(< 96%)")
    print(f"{'data':10}{np.mean(REPAIR_HOURS):7.1f}{np.std(REPAIR_HOURS, ddof=1):11.1f}")
    _, (laws, years) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    for method in ("from_zero", "interior", "extended"):
        repair = nw.Empirical(REPAIR_HOURS, method=method)
        availability = yearly_availability(repair, 2000 if options.quick else 200_000)
        long_run = UPTIME.mean() / (UPTIME.mean() + repair.mean())
        print(
            f"{method:10}{repair.mean():7.1f}{repair.std():11.1f}{availability.mean():14.4f}"
            f"{long_run:11.4f}{np.mean(availability < PROMISED):10.3f}"
        )
        years.plot(*nw.stats.kde(availability), label=method)
    print("A year that starts with a new unit does a little better than the long run.")

    nw.stats.compare_empirical(REPAIR_HOURS, rng=1).plot("cdf", ax=laws).set(
        xlabel="hours to repair"
    )
    years.axvline(PROMISED, color="k", ls=":", label="promised")
    years.set(xlabel="availability over a year", ylabel="density")
    years.legend(fontsize="small")
    plt.savefig(options.out / "availability.png", dpi=130)


if __name__ == "__main__":
    main()
