"""The gain and the noise of a two-stage transistor amplifier whose parts are 5% uncertain.

The circuit is that of Mazzia and Magherini's test set for initial value problem solvers.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import block_diag

import noisewright as nw

SUPPLY, SOURCE, OMEGA = 6, 1e-3, 2 * np.pi * 100  # V, V, rad/s
FLOATING = np.array([[1, -1], [-1, 1]])  # a capacitor between two nodes
NOMINAL = {"r0": 1000} | {f"r{k}": 9000 for k in range(1, 10)} | {f"c{k}": 1 for k in range(5)}


def currents(t, u, hiss, **parts):
    r = [parts[f"r{k}"] for k in range(10)]
    c = [parts[f"c{k}"] for k in range(5)]  # the mass is constant, so these divide the currents
    source = SOURCE * np.sin(OMEGA * t) + hiss * min(1000 * t, 1)  # the noise fades in
    first, second = (1e-6 * np.expm1(v / 0.026) for v in (u[1] - u[2], u[4] - u[5]))
    return [
        (source - u[0]) / r[0] / c[0],
        ((SUPPLY - u[1]) / r[2] - u[1] / r[1] - 0.01 * first) / c[0],
        (first - u[2] / r[3]) / c[1],
        ((SUPPLY - u[3]) / r[4] - 0.99 * first) / c[2],
        ((SUPPLY - u[4]) / r[6] - u[4] / r[5] - 0.01 * second) / c[2],
        (second - u[5] / r[7]) / c[3],
        ((SUPPLY - u[6]) / r[8] - 0.99 * second) / c[4],
        -u[7] / r[9] / c[4],
    ]


def switched_on(r1, r2, r5, r6):
    first, second = SUPPLY * r1 / (r1 + r2), SUPPLY * r5 / (r5 + r6)
    return [0, first, first, SUPPLY, second, second, SUPPLY, 0]


tolerances = {name: nw.Uniform(0.95 * value, 1.05 * value) for name, value in NOMINAL.items()}
amplifier = nw.Model(
    currents,
    x0=switched_on,
    mass=1e-6 * block_diag(FLOATING, 2, 3 * FLOATING, 4, 5 * FLOATING),
    params={**tolerances, "hiss": nw.Signal(nw.Normal(0, 1e-5), 5e-4, restore_variance=True)},
    outputs={"output (mV)": lambda t, u: 1e3 * u[7]},
)
times = 0.3 + np.arange(800) / 4000  # twenty periods, once it has settled
run = nw.simulate(amplifier, (0, 0.5), paths=300, save_at=times, rng=1)

# A sine, and a slow trend from the switching on, are fitted to each path. The rest is noise.
basis = np.c_[np.sin(OMEGA * times), np.cos(OMEGA * times), np.vander(times - 0.4, 4)]
weights, squares, *_ = np.linalg.lstsq(basis, run["output (mV)"].paths.T, rcond=None)
gain, noise = np.hypot(*weights[:2]) / (1e3 * SOURCE), np.sqrt(squares / times.size)
print("90% of the gains lie from {:.0f} to {:.0f}".format(*np.quantile(gain, [0.05, 0.95])))
print(f"the median output noise is {np.median(noise):.2f} mV rms")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.plot(1e3 * times[-80:], run["output (mV)"].paths[:4, -80:].T, linewidth=1)
left.set(xlabel="t (ms)", ylabel="output (mV)", title="four of the circuits")
right.plot(gain, noise, ".")
right.set(xlabel="gain at 100 Hz", ylabel="output noise (mV rms)", title="all of them")
plt.savefig("amplifier.png")
