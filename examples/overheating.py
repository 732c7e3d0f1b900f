"""All five methods in one model: the chance that a motor overheats during an eight-hour shift.

- Friction adds heat in bursts: stable noise, fitted to a record.
- The air's temperature wanders: a signal with a given spectrum.
- The load differs from shift to shift: a law from nine observations.
- The cooling rate shakes faster than the step: a disturbed rate constant.
- The probability is estimated to a tolerance.

The record and the observations are invented for this example.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

SHIFT, DT, LIMIT = (0, 8), 0.05, 105  # hours, hours, degrees Celsius
LOADS = [52, 55, 61, 63, 64, 68, 71, 77, 84]  # degrees an hour
READING_INTERVAL = 1 / 60
BURSTS = nw.Stable(1.6, 1, scale=0.05).sample(5000, rng=1)  # degrees gained in each interval


def heating(t, temperature, load, air, cooling):
    excess = temperature - air
    return load + cooling * excess - 1e-9 * ((temperature + 273) ** 4 - (air + 273) ** 4)


def too_hot(t, temperature):
    return temperature > LIMIT


def motor():
    fit = nw.Stable.fit(BURSTS, loc=0)
    print(fit)
    bursts = fit.distribution
    weather = nw.Signal.from_spectrum(nw.spectra.first_order(std=3, time_constant=2), period=0.25)
    fan = nw.Disturbance.ornstein_uhlenbeck(std=0.3, time_constant=0.01, stationary=True)
    return nw.Model(
        lambda t, x, load, weather, cooling: heating(t, x, load, 25 + weather, cooling),
        x0=25,
        diffusion=bursts.scale / READING_INTERVAL ** (1 / bursts.alpha),
        noise=nw.Levy(bursts.alpha, bursts.beta),
        params={
            "load": nw.Empirical(LOADS),
            "weather": weather,
            "cooling": nw.DisturbedRate(-1, fan),
        },
        names=["temperature"],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="use fewer paths and a wider tolerance"
    )
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    model, paths = motor(), 5000 if options.quick else 200_000
    run = nw.simulate(model, SHIFT, DT, paths=paths, rng=1, stop_when=too_hot)
    share = np.isfinite(run.stop_time).mean()
    margin = 1.96 * np.sqrt(share * (1 - share) / paths)
    print(f"simulated: {share:.4f} ± {margin:.4f} from {paths:,} paths, by {run.method!r}")

    fails = model.response(SHIFT, DT, output=lambda x: x > LIMIT, stop_when=too_hot)
    chance = nw.estimate(fails, tol=0.01 if options.quick else 5e-4, rng=2)
    print(f"estimated: {chance.value:.4f} ± {chance.halfwidth:.4f} from {chance.runs:,} runs")

    _, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4.2), layout="constrained")
    run.plot(quantiles=[0.05, 0.5, 0.95], ax=left).axhline(LIMIT, color="C3", ls="--")
    left.legend(loc="lower right", fontsize="small")
    run.plot_survival(ax=middle).set_ylim(1 - 1.3 * share, 1.001)
    chance.plot(ax=right)
    plt.savefig(options.out / "overheating.png", dpi=130)


if __name__ == "__main__":
    main()
