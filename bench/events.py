"""Events, bounds and delays: against Numba loops, and against a step that has none of them."""

import harness  # isort: skip

from functools import partial

import numpy as np

import event_loops as loops
import noisewright as nw

rng = np.random.default_rng(1)


def epidemic():
    def infection(t, x):
        return loops.INFECTION * x[0] * x[1]

    events = [
        nw.Event(lambda t, x: [x[0] - 1, x[1] + 1, x[2]], rate=infection),
        nw.Event(lambda t, x: [x[0], x[1] - 1, x[2] + 1], rate=lambda t, x: loops.RECOVERY * x[1]),
    ]
    model, paths = nw.Model(None, loops.SIR_START, events=events), 20_000

    for saves in (2, 201):
        times = np.linspace(0, loops.SIR_END, saves)
        options = {"paths": paths, "rng": 1, "save_at": times, "threads": 1}
        contestants = {
            "noisewright": partial(nw.simulate, model, times[[0, -1]], **options),
            "Numba, as usual": partial(loops.usual_sir, paths, saves, rng),
            "Numba, by an expert": partial(loops.numba_sir, paths, saves),
        }
        ends = [
            getattr(run := work(), "paths", run)[:, -1].mean(axis=0)
            for work in contestants.values()
        ]
        print("\nrecovered at the end:", *(f"{r:.1f}" for _, _, r in ends))
        events_a_path = loops.SIR_START[0] - ends[0][0] + ends[0][2]
        title = f"SIR of 1000, {saves} times saved"
        seconds = harness.race(f"{title}, for each event", contestants, paths * events_a_path)
        harness.report(title, harness.best(seconds, "Numba") / seconds["noisewright"], 2)


def neuron():
    spike = nw.Event(lambda t, x: [0, x[1] + 1], when=lambda t, x: x[0] >= 1)
    model = nw.Model(
        lambda t, x: [loops.CURRENT - x[0], 0], [0, 0], diffusion=[loops.SIGMA, 0], events=[spike]
    )
    paths, end, dt = 100_000, loops.NEURON_END, 0.01

    def ours(*step, **options):
        run = nw.simulate(
            model, (0, end), *step, paths=paths, rng=1, save_at=[end], threads=1, **options
        )
        return run.paths[:, 0, 1]

    contestants = {
        "noisewright, dt = 0.01": lambda: ours(dt),
        "noisewright, dt = 0.01, Euler": lambda: ours(dt, method="euler"),
        "noisewright, no dt, accuracy = 0.01": lambda: ours(accuracy=0.01),
        "Numba, as usual": lambda: loops.usual_neuron(paths, dt, rng),
        "Numba, by an expert": lambda: loops.numba_neuron(paths, dt, False),
        "Numba, with a shifted threshold": lambda: loops.numba_neuron(paths, dt, True),
    }
    exact = ours(dt / 4, method="trapezoid").mean()
    print("\nthe count of spikes, over that at a quarter of the step")
    for name, work in contestants.items():
        print(f"    {name:44}{work().mean() / exact:12.4f}")
    times = harness.race("a neuron, for each 0.01 of a path", contestants, paths * end / dt, 3)
    for name in list(times)[:3]:
        harness.report(f"neuron{name[11:]}", harness.best(times, "Numba") / times[name], 3)


def added_cost():
    def well(t, x):
        return x - x**3

    def flip(t, x):
        return -x

    additions = {
        "nothing": {},
        "an event at one time": {"events": [nw.Event(flip, at=5)]},
        "an event at each path's own time": {"events": [nw.Event(flip, at=nw.Uniform(0, 100))]},
        "a rare rate": {"events": [nw.Event(flip, rate=0.01)]},
        "a rare crossing": {"events": [nw.Event(lambda t, x: 0, when=lambda t, x: x > 1.75)]},
        "a bound": {"bounds": (0, None)},
        "two bounds": {"bounds": (-1, 1)},
        "a delay": {"drift": lambda t, x, past: past - x**3, "params": {"past": nw.Delay(0.5)}},
    }
    paths, steps = 200_000, 1000
    for method in ("euler", "auto"):

        def work(addition, method=method):
            model = nw.Model(**{"drift": well, "x0": 0, "diffusion": 0.5, **addition})
            options = {"paths": paths, "rng": 1, "save_at": [10], "threads": 1, "method": method}
            return lambda: nw.simulate(model, (0, 10), 10 / steps, **options)

        contestants = {name: work(addition) for name, addition in additions.items()}
        times = harness.race(
            f"a double well's step under {method!r}, with", contestants, paths * steps
        )
        for name in list(times)[1:]:
            harness.report(f"{method}: {name}", times[name] / times["nothing"], 1.5, at_most=True)


BENCHMARKS = [epidemic, neuron, added_cost]

if __name__ == "__main__":
    harness.main(BENCHMARKS)
