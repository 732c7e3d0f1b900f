"""The availability of a repairable unit, from a dozen invented repair times."""

import matplotlib.pyplot as plt

import noisewright as nw

YEAR, PROMISED = 8760, 0.96
uptime = nw.Weibull(shape=1.5, scale=800)
repair = nw.Empirical([3.5, 5, 6.5, 8, 9, 11.5, 14, 16, 21, 27, 36, 58])


def change(t, x, time_to_fail, time_to_repair):
    is_up, _ = x
    return [not is_up, t + (time_to_repair if is_up else time_to_fail)]


draws = {"time_to_fail": uptime, "time_to_repair": repair}
unit = nw.Model(
    None,
    x0=[1, uptime],
    names=["up", "next change"],
    events=[nw.Event(change, when=lambda t, x: t >= x[1], draws=draws)],
    outputs={"availability": nw.running.integral(lambda t, x: x[0] / YEAR)},
)
year = nw.simulate(unit, (0, YEAR), paths=50_000, save_at=[YEAR], rng=1)["availability"]
print(f"mean availability: {year.mean()[-1]:.4f}")
print(f"years below the promise: {year.cdf(PROMISED)[-1]:.1%}")

_, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
grid, density = year.density()
ax.plot(grid, density[-1])
ax.axvline(PROMISED, color="black", linestyle=":", label="promised")
ax.set(xlabel="availability over a year", ylabel="density", xlim=(0.94, 1))
ax.legend()
plt.savefig("availability.png")
