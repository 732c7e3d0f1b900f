"""The chance that a motor overheats in one shift. The record and the loads are invented."""

import matplotlib.pyplot as plt

import noisewright as nw

SHIFT, LIMIT, MINUTE = (0, 8), 105, 1 / 60  # hours, degrees Celsius, hours


def heating(t, temperature, load, weather, cooling):
    air = 25 + weather
    radiated = 1e-9 * ((temperature + 273) ** 4 - (air + 273) ** 4)
    return load + cooling * (temperature - air) - radiated


def too_hot(t, temperature):
    return temperature > LIMIT


record = nw.Stable(1.6, 1, scale=0.05).sample(5000, rng=1)  # degrees from friction, each minute
bursts = nw.Stable.fit(record, loc=0).distribution
fan = nw.Disturbance.ornstein_uhlenbeck(std=0.3, time_constant=0.01, stationary=True)
motor = nw.Model(
    heating,
    x0=25,
    diffusion=bursts.scale / MINUTE ** (1 / bursts.alpha),
    noise=nw.Levy(bursts.alpha, bursts.beta),
    params={
        "load": nw.Empirical([52, 55, 61, 63, 64, 68, 71, 77, 84]),  # degrees an hour
        "weather": nw.Signal.from_spectrum(nw.spectra.first_order(3, 2), period=0.25),
        "cooling": nw.DisturbedRate(-1, fan),
    },
    names=["temperature"],
)
run = nw.simulate(motor, SHIFT, paths=20_000, stop_when=too_hot, rng=1)
print(nw.estimate(motor.response(SHIFT, stop_when=too_hot), tol=0.003, rng=2))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
run.plot(quantiles=[0.05, 0.5, 0.95], ax=left).axhline(LIMIT, color="C3", linestyle="--")
run.plot_survival(ax=right)
plt.savefig("overheating.png")
