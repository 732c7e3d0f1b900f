"""Events, bounds and delays: against Numba loops, and against a step that has none of them."""

import harness  # isort: skip

import event_loops as loops
import numpy as np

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

    def ours():
        return nw.simulate(model, (0, loops.SIR_END), paths=paths, rng=1, threads=1)

    s, _, r = ours().mean()[-1]
    recovered = [
        run[:, -1, 2].mean() for run in (loops.usual_sir(paths, rng), loops.numba_sir(paths))
    ]
    print(
        f"\nrecovered at the end: ours {r:.1f}, Numba's {recovered[0]:.1f} and {recovered[1]:.1f}"
    )
    contestants = {
        "noisewright": ours,
        "Numba, as usual": lambda: loops.usual_sir(paths, rng),
        "Numba, by an expert": lambda: loops.numba_sir(paths),
    }
    events_a_path = loops.SIR_START[0] - s + r
    times = harness.race("SIR of 1000, for each event", contestants, paths * events_a_path)
    for peer in list(times)[1:]:
        harness.report(f"SIR against {peer}", times[peer] / times["noisewright"], 2)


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
        "Numba, by an expert": lambda: loops.numba_neuron(paths, dt),
    }
    exact = ours(dt / 4, method="trapezoid").mean()
    print("\nthe count of spikes, over that at a quarter of the step")
    for name, work in contestants.items():
        print(f"    {name:44}{work().mean() / exact:12.4f}")
    times = harness.race("a neuron, for each 0.01 of a path", contestants, paths * end / dt, 3)
    for name in list(times)[:3]:
        for peer in list(times)[3:]:
            harness.report(f"neuron{name[11:]}: {peer}", times[peer] / times[name], 3)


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
