"""A little of everything that the core does, quick enough for an emulated processor."""

import numpy as np

import noisewright as nw

nw.show_config()
params = {
    "gust": nw.Signal(nw.Empirical([1, 2, 4]), period=0.1),
    "k": nw.DisturbedRate(-1, nw.Disturbance.power_law(0.1, 0.5)),
}
noises = [nw.Brownian(), nw.Levy(1.2), nw.Jumps(1, nw.Weibull(2))]
model = nw.Model(
    lambda t, x, gust, k: gust + k * x - np.sinh(x),
    0,
    diffusion=[1, 0.01, 1],
    noise=noises,
    params=params,
)
run = nw.simulate(model, (0, 1), 0.05, paths=500, rng=1, stop_when=lambda t, x: abs(x) > 3)
assert np.isfinite(run.quantiles([0.1, 0.9])).all()
assert abs(nw.Stable(1.025).pdf(-0.015) - 0.31503978335824) < 1e-12
assert nw.KDTree([[0, 0], [3, 4]]).query([[3, 5]])[0].item() == 1
print(run)
