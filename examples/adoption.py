"""Product adoption by the Bass model, under a contact rate that wanders.

A review each quarter brings the contact rate back to plan, and narrows the spread of the sales.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import noisewright as nw

MARKET, ADVERTISING, PERSUASION = 1e6, 0.011, 0.015
CONTACTS = 100  # of one person in a year


def bass(t, x, contacts):
    potential, adopters = x
    adopting = potential * (ADVERTISING + contacts * PERSUASION * adopters / MARKET)
    return [-adopting, adopting]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    def run(contacts, paths):
        names = ["potential adopters", "adopters"]
        model = nw.Model(bass, [MARKET, 0], params={"contacts": contacts}, names=names)
        return nw.simulate(model, (0, 8), dt=1 / 12, paths=paths, rng=1)

    planned = run(CONTACTS, 1)
    _, panels = plt.subplots(1, 2, figsize=(11, 4.2), sharey=True, layout="constrained")
    for ax, (title, interval) in zip(
        panels, {"never reviewed": None, "reviewed each quarter": 0.25}.items(), strict=True
    ):
        rate = nw.DisturbedRate(CONTACTS, nw.Disturbance.random_walk(150), policy_interval=interval)
        sales = run(rate, 2000 if options.quick else 200_000)
        low, high = sales.quantiles([0.05, 0.95])[:, 36, 1]
        print(f"{title}: after three years, 90% of paths have {low:,.0f} to {high:,.0f}")
        sales.plot("adopters", count=5, quantiles=[0.05, 0.5, 0.95], ax=ax)
        ax.plot(planned.t, planned.paths[0, :, 1], "k--", label="undisturbed")
        ax.set(title=title, xlabel="years", ylim=(0, 1.05 * MARKET))
        ax.legend(fontsize="small", loc="lower right")
    plt.savefig(options.out / "adoption.png", dpi=130)


if __name__ == "__main__":
    main()
