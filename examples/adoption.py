"""Product adoption by the Bass model, under a contact rate that wanders."""

import matplotlib.pyplot as plt

import noisewright as nw

MARKET, ADVERTISING, PERSUASION = 1e6, 0.011, 0.015


def bass(t, adopters, contacts):
    return (MARKET - adopters) * (ADVERTISING + contacts * PERSUASION * adopters / MARKET)


wandering = nw.Disturbance.random_walk(150)
policies = {"never reviewed": None, "reviewed each quarter": 0.25}

_, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
for ax, (title, interval) in zip(axes, policies.items(), strict=True):
    contacts = nw.DisturbedRate(100, wandering, policy_interval=interval)  # of a person in a year
    model = nw.Model(bass, x0=0, params={"contacts": contacts}, names=["adopters"])
    run = nw.simulate(model, (0, 8), paths=20_000, rng=1)
    low, high = run.quantiles([0.05, 0.95])[:, run.t.searchsorted(3)]
    print(f"{title}: after three years, 90% of the paths have {low:,.0f} to {high:,.0f}")
    run.plot(count=5, quantiles=[0.05, 0.5, 0.95], ax=ax).set(title=title, xlabel="years")
plt.savefig("adoption.png")
