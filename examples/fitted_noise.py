"""From a record of impulsive noise, to a fitted stable law, to the risk that a voltage trips.

Give a text file with one reading a line, or let the example invent a record.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

PERIOD = 1e-3  # seconds; each reading is the charge that arrived in one, as volts on the capacitor
TIME_CONSTANT, TRIP = 0.02, 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", type=Path, nargs="?")
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    invented = nw.Stable(1.6, 0.3, scale=0.005).sample(10_000, rng=1)
    record = np.loadtxt(options.record) if options.record else invented
    fit = nw.Stable.fit(record)
    print(fit)
    fit.plot()
    plt.savefig(options.out / "fitted_noise.png", dpi=130)

    # An increment of Levy motion over PERIOD has the scale PERIOD^(1 / alpha).
    law = fit.distribution
    voltage = nw.Model(
        lambda t, v: law.loc / PERIOD - v / TIME_CONSTANT,
        x0=0,
        diffusion=law.scale / PERIOD ** (1 / law.alpha),
        noise=nw.Levy(law.alpha, law.beta),
    )
    paths = 20_000 if options.quick else 1_000_000
    run = nw.simulate(voltage, (0, 0.2), PERIOD / 4, paths=paths, rng=1, save_at=[0.2])

    memory = TIME_CONSTANT / PERIOD
    scale = law.scale * (memory / law.alpha) ** (1 / law.alpha)
    exact = nw.Stable(law.alpha, law.beta, scale, law.loc * memory)
    # What a normal law with the quartiles of the record would give.
    spread = np.ptp(np.quantile(record, [0.25, 0.75])) / 1.349 * np.sqrt(memory / 2)
    print(f"The chance of more than {TRIP} V at any one moment")
    print(f"  simulated          {np.mean(run.paths[:, 0] > TRIP):.2g}")
    print(f"  exact              {exact.sf(TRIP):.2g}")
    print(f"  with normal noise  {nw.Normal(exact.loc, spread).sf(TRIP):.2g}")


if __name__ == "__main__":
    main()
