"""A model keeps its last few jobs. A call must give just what it would give on a new model."""

import copy
import gc
import math
import pickle
import types
import weakref

import numpy as np
import pytest

import noisewright as nw
from noisewright._execution import simulate as simulation
from support import assert_same_run

RATE = 1.0


@pytest.fixture
def bindings(monkeypatch):
    made, bind = [], simulation.bind
    monkeypatch.setattr(simulation, "bind", lambda *a, **o: made.append(1) or bind(*a, **o))
    return made


def decay(t, x, k):
    return -k * x - x**3


def far_out(t, x):
    return x > 1.2


def with_k(k, **options):
    return nw.Model(decay, nw.Normal(1, 0.1), params={"k": k}, **options)


KICK = nw.Event(lambda t, x, size: x + size, rate=2, draws={"size": nw.Normal(0, 0.1)})
MODELS = {
    "Brownian": with_k(1, diffusion=0.5),
    "stable": with_k(nw.Uniform(0, 1), noise=nw.Levy(1.5), diffusion=0.01),
    "jumps": with_k(1, noise=nw.Jumps(3, nw.Normal(0, 0.1))),
    "a signal": with_k(nw.Signal(nw.Uniform(), period=0.3)),
    "a Markov rate": with_k(nw.DisturbedRate(1, nw.Disturbance.random_walk(1e-4))),
    "a factored rate": with_k(nw.DisturbedRate(1, nw.Disturbance.power_law(1e-4, 0.5))),
    "events": with_k(1, diffusion=0.2, events=[KICK]),
    "outputs": with_k(1, diffusion=0.2, outputs={"top": nw.running.maximum(lambda t, x: x)}),
    "bounds": nw.Model(lambda t, x: -1, 1, diffusion=0.5, bounds=(0, math.inf)),
    "a guarded root": nw.Model(lambda t, x: -math.sqrt(x) / 9, 1, diffusion=0.1),
    "correlated": nw.Model(
        lambda t, x, a, b: a - b * x,
        0,
        params=nw.correlated({"a": nw.Normal(), "b": nw.Uniform()}, 0.5),
    ),
}


@pytest.mark.parametrize("options", [{"dt": 0.05, "method": "euler"}, {"stop_when": far_out}])
@pytest.mark.parametrize("name", MODELS)
def test_another_seed_gives_what_a_new_model_gives(name, options):
    def run(model, seed):
        return nw.simulate(model, (0, 1), paths=50, rng=seed, save_at=[0.5, 1], **options)

    first, again = run(MODELS[name], 1), run(MODELS[name], 2)
    assert_same_run(again, run(copy.copy(MODELS[name]), 2))
    assert_same_run(run(MODELS[name], 1), first)
    assert not np.array_equal(first.paths, again.paths)


@pytest.mark.parametrize("options", [{"dt": 0.05, "method": "euler"}, {}])
def test_it_is_bound_once(bindings, options):
    model = with_k(nw.Uniform(0, 1) if options else 1, diffusion=0.5)
    for seed in (1, 2, None):
        nw.simulate(model, (0, 1), paths=50, rng=seed, **options)
    assert len(bindings) == 1


def test_each_argument_counts():
    model, usual = with_k(1, diffusion=0.5), {"t_span": (0, 1), "dt": 0.1, "paths": 9, "rng": 1}
    changes = [{}, {"t_span": (0, 2)}, {"dt": 0.2}, {"dt": None}, {"paths": 10}, {"keep": 2}]
    changes += [{"method": "euler"}, {"save_at": [1]}, {"save_at": [0.5]}, {"save": ["x"]}]
    changes += [{"stop_when": far_out}, {"stop_when": lambda t, x: x > 1}, {"accuracy": 0.003}]
    for change in changes:
        nw.simulate(model, **usual)
        options = {**usual, **change}
        assert_same_run(nw.simulate(model, **options), nw.simulate(copy.copy(model), **options))


def test_it_sees_new_values_of_whatever_the_function_reads(monkeypatch):
    own, table, settings = 1.0, np.ones(3), types.SimpleNamespace(gain=1.0, zero=0.0)
    matrix, named = np.full((40, 40), 1 / 1600), {"helper": lambda: 1}

    def drift(t, x):
        spread = (matrix @ (np.ones(40) + 0 * x)).sum()
        sign = np.copysign(1 + 0 * x, settings.zero)
        return own * RATE * table[1] * settings.gain * named["helper"]() * spread * sign

    def slope():
        return nw.simulate(model, (0, 1), 1, paths=1, method="euler").paths[0, -1]

    model = nw.Model(drift, 0)
    assert slope() == pytest.approx(1)
    own = 2.0
    assert slope() == pytest.approx(2)
    changes = [
        (lambda: monkeypatch.setitem(globals(), "RATE", 2.0), 4),
        (lambda: table.fill(2), 8),
        (lambda: setattr(settings, "gain", 2), 16),
        (lambda: named.update(helper=lambda: 2), 32),
        (lambda: matrix.fill(2 / 1600), 64),
        (lambda: setattr(settings, "zero", -0.0), -64),
    ]
    for change, expected in changes:
        change()
        assert slope() == pytest.approx(expected)
    del named["helper"]
    with pytest.raises(KeyError):
        slope()


def test_it_sees_a_change_in_a_stop_and_in_a_loop():
    level = 0.5

    def wrapped(t, x):
        while x > level:
            x -= level
        return 1 + x

    def stop(t, x):
        return x > level

    plain, looping = nw.Model(lambda t, x: 1, 0), nw.Model(wrapped, 7.25)
    for level, rest in ((0.5, 0.25), (2.0, 1.25)):
        run = nw.simulate(plain, (0, 9), paths=1, stop_when=stop)
        assert run.stop_time[0] == pytest.approx(level)
        assert nw.simulate(looping, (0, 1), 1, paths=1, method="euler").paths[0, 1] == 8.25 + rest


def test_warnings_and_errors_come_again():
    def writes(t, x):
        x[0] = abs(x[0])
        return -x

    def refuses(t, x):
        if x > 1.2:
            raise ValueError("too high")
        return -x

    writing, failing = nw.Model(writes, [1.0]), nw.Model(refuses, 0, diffusion=2)
    outside = nw.Model(lambda t, x: -x, nw.Normal(), bounds=(0, 9))
    outcomes = []
    for seed in range(12):
        with pytest.warns(nw.NoisewrightWarning, match="writes"):
            nw.simulate(writing, (0, 1), 0.5, paths=1, rng=seed, method="euler")
        with pytest.raises(ValueError, match="too high"):
            nw.simulate(failing, (0, 1), 0.1, paths=200, rng=seed, method="euler")
        try:
            outcomes.append(
                nw.simulate(outside, (0, 1), 0.5, paths=1, rng=seed, method="euler").diverged
            )
        except ValueError:
            outcomes.append("refused")
    assert set(outcomes) == {0, "refused"}


def test_jobs_are_few_and_go_with_their_model():
    model = with_k(1, diffusion=0.5)
    before = pickle.dumps(model)
    for paths in range(1, 9):
        nw.simulate(model, (0, 1), 0.5, paths=paths, method="euler")
    assert len(model._recent_jobs) == 4
    assert pickle.dumps(model) == before
    gone = weakref.ref(model)
    del model
    gc.collect()
    assert gone() is None
    assert gc.isenabled()
