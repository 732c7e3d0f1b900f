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
YEAR, PROMISED = 8760, 0.96


def unit(repair):
    def change(t, x, time_to_fail, time_to_repair):
        is_up, _, hours_up = x
        return [not is_up, t + (time_to_repair if is_up else time_to_fail), hours_up]

    draws = {"time_to_fail": UPTIME, "time_to_repair": repair}
    return nw.Model(
        lambda t, x: [0, 0, x[0]],
        x0=[1, UPTIME, 0],
        names=["up", "next change", "hours up"],
        events=[nw.Event(change, when=lambda t, x: t >= x[1], draws=draws)],
    )


def yearly_availability(repair, years):
    """The share of each simulated year that the unit is up. All methods see the same uptimes."""
    run = nw.simulate(unit(repair), (0, YEAR), paths=years, rng=1, save_at=[YEAR])
    return run.paths[:, 0, 2] / YEAR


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
        availability = yearly_availability(repair, 2000 if options.quick else 50_000)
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
