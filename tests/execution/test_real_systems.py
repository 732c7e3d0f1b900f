"""Events, bounds and delays beside the rest: stops, responses, executors and checkpoints."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import assert_same_run, follows, posix


def drift(t, x, past, u):
    return [u + x[1] - past[0], 0]


def control(t, x, error):
    return [x[0], -x[0] - error]


def reset(t, x):
    return [0, x[1]]


def knock(t, x, size):
    return [x[0] + size, x[1]]


def is_high(t, x):
    return x[0] > 1


def is_low(t, x):
    return x[1] < -1


def rate(t, x):
    return x[0] ** 2


def everything(noise=None, period=0.3, low=-0.5, lag=None, size=0.3, when=is_high):
    draws = {"size": nw.Exponential(size)}
    return nw.Model(
        drift,
        [nw.Uniform(), 0],
        diffusion=noise and [0.5, 0],
        noise=noise,
        params={"past": nw.Delay(lag or nw.Uniform(0, 0.5)), "u": nw.Signal(nw.Normal(), 0.5)},
        bounds=[(low, None), None],
        events=[
            nw.Event(control, every=period, draws={"error": nw.Normal(0, 0.3)}),
            nw.Event(reset, when=when),
            nw.Event(knock, rate=rate, draws=draws),
            nw.Event(knock, at=nw.Uniform(0, 2), draws=draws),
        ],
    )


def run(model, paths=1500, method="strang", **options):
    return nw.simulate(
        model, (0, 2), 0.1, paths=paths, rng=1, method=method, stop_when=is_low, **options
    )


@pytest.mark.parametrize("noise", [None, nw.Brownian(), nw.Levy(1.5), nw.Jumps(2, nw.Normal())])
def test_a_path_depends_on_neither_threads_nor_other_paths(noise):
    model = everything(noise)
    expected = run(model, threads=1)
    assert 0.02 < np.isfinite(expected.stop_time).mean() < 0.9
    assert -0.5 <= expected.paths[..., 0].min() < expected.paths[..., 0].max() <= 1 + 1e-9
    assert_same_run(run(model, threads=3), expected)
    np.testing.assert_array_equal(run(model, 13).paths, expected.paths[:13])


@posix
def test_processes_pickles_and_files_keep_it_all(tmp_path):
    model = everything(nw.Brownian())
    expected = run(model)
    again = pickle.loads(pickle.dumps(model))
    assert (again.events, again.bounds, again.params["past"]) == (
        model.events,
        model.bounds,
        model.params["past"],
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert_same_run(run(again, executor=pool), expected)
    expected.save(tmp_path / "run.npz")
    assert_same_run(nw.load(tmp_path / "run.npz"), expected)


def test_a_checkpoint_resumes_only_the_same_model(tmp_path):
    path = tmp_path / "checkpoint"
    expected = run(everything(), 300, checkpoint=path)
    assert_same_run(run(everything(), 300, checkpoint=path), expected)
    changes = [{"period": 0.31}, {"low": -99}, {"lag": 1}, {"size": 0.31}]
    for change in [*changes, {"when": lambda t, x: (x[0] > 1) & (x[1] < 50)}]:
        with pytest.raises(ValueError, match="from another model"):
            run(everything(**change), 300, checkpoint=path)


def test_the_accuracy_check_sees_events():
    spike = nw.Event(lambda t, x: 0, when=lambda t, x: x > 1)
    model = nw.Model(lambda t, x: 3 - 2 * x, 0, diffusion=0.2, events=[spike])
    options = {"paths": 5000, "rng": 1, "method": "euler"}
    with pytest.warns(nw.AccuracyWarning, match="would do"):
        coarse = nw.simulate(model, (0, 2), 0.1, accuracy=0.01, **options)
    assert coarse.check_dt().significant
    assert not nw.simulate(model, (0, 2), paths=5000, rng=1).check_dt().significant


@pytest.mark.parametrize("diffusion", [None, [0, 1]])
def test_a_stop_comes_at_the_event_that_brings_it(diffusion):
    count = nw.Event(lambda t, x: [x[0] + 1, x[1]], rate=2)
    model = nw.Model(None, [0, 0], diffusion=diffusion, events=[count])
    found = nw.simulate(model, (0, 20), 1, paths=20_000, rng=1, stop_when=lambda t, x: x[0] >= 3)
    assert follows(found.stop_time, stats.gamma(3, scale=0.5).cdf)
    assert (found.stop_state[:, 0] == 3).all()
    if diffusion:
        assert follows(found.stop_state[:, 1] / found.stop_time**0.5, stats.norm.cdf)


@pytest.mark.parametrize("trigger", [{"every": 1}, {"when": lambda t, x: x >= 0.9}])
def test_a_stop_sees_the_state_before_an_action_too(trigger):
    model = nw.Model(lambda t, x: 1, 0, events=[nw.Event(lambda t, x: 0, **trigger)])
    found = nw.simulate(model, (0, 5), paths=1, stop_when=lambda t, x: x >= 0.9)
    np.testing.assert_allclose([found.stop_time, found.stop_state], 0.9)


def test_an_estimate_of_a_model_with_events():
    fail = nw.Event(lambda t, up: 0, rate=lambda t, up, k: k * up)
    model = nw.Model(None, 1, params={"k": nw.Uniform(0, 2)}, events=[fail])
    found = nw.estimate(model.response((0, 1)), tol=0.003, rng=1)
    assert found.value == pytest.approx(-math.expm1(-2) / 2, abs=2.5 * 0.003)


def test_a_lag_is_an_input_of_a_response():
    model = nw.Model(lambda t, x, past: -past, 1, params={"past": nw.Delay(nw.Uniform(1, 2))})
    response = model.response((0, 2), 0.01)
    assert list(response.inputs) == ["past"]
    np.testing.assert_allclose(response(past=[1, 1.5]), [-0.5, -0.875], atol=1e-5)
    assert nw.estimate(response, tol=1e-3, rng=1).value == pytest.approx(-5 / 6, abs=2.5e-3)
