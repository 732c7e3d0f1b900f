"""What a new user may well write either works, or gets an error that names the fix."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import noisewright as nw

WALK = nw.Model(
    lambda t, x, k: 0 * k,
    0.3,
    diffusion=1,
    params={"k": nw.Uniform(1, 2)},
    outputs={"peak": nw.running.maximum(lambda t, x: x)},
)


def is_out(t, x):
    return abs(x) > 1


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda: WALK.response((0, 1), output=lambda peak: peak > 1), r"\(x, peak\)"),
        (
            lambda: WALK.response((0, 1), output=lambda stop_time: stop_time, stop_when=is_out),
            r"\(x, stop_time\)",
        ),
        (lambda: nw.simulate(WALK, (0, 1), stop_when=lambda t, peak: peak > 1), r"\(t, x, peak\)"),
        (lambda: WALK.response((0, 1), output=lambda t, x: x), r"just \(x\) by position"),
    ],
)
def test_the_state_never_passes_for_an_output(call, fix):
    with pytest.raises(ValueError, match=fix):
        call()


def test_the_state_under_the_name_of_a_parameter_gets_a_warning():
    with pytest.warns(nw.NoisewrightWarning, match=r"rate of events\[0\].*\(t, x, k\)"):
        WALK.replace(events=[nw.Event(lambda t, x: 0, rate=lambda t, k: k)])
    with pytest.warns(nw.NoisewrightWarning, match=r"\(x, k\)"):
        WALK.response((0, 1), output=lambda k: k)


def test_an_output_may_be_called_x():
    model = nw.Model(lambda t, x: [1], [0], names=["angle"], outputs={"x": lambda t, x: 2 * x[0]})
    run = nw.simulate(model, (0, 2), paths=1, stop_when=lambda t, x: x[0] > 1)
    assert run["x"].paths[0, -1] == pytest.approx(2)


def test_the_mean_stop_time_by_name():
    response = nw.Model(None, 0.3, diffusion=1).response(
        (0, 30), output="stop_time", stop_when=is_out
    )
    kept = pickle.dumps(response)
    assert b"_estimation" not in kept
    found = nw.estimate(pickle.loads(kept), tol=0.02, rng=1)
    assert abs(found.value - (1 - 0.3**2)) < 3 * found.halfwidth


def test_a_path_that_never_stops_is_explained():
    response = WALK.response((0, 1), output="stop_time", stop_when=is_out)
    with pytest.raises(ValueError, match="not stopped by t = 1, so lengthen t_span"):
        nw.estimate(response, tol=0.01, rng=1)


@pytest.mark.parametrize(
    "value",
    [
        nw.Normal(),
        nw.Signal(nw.Normal(), 1),
        nw.Delay(1),
        nw.DisturbedRate(1, nw.Disturbance.random_walk(1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_random_needs_an_entry_of_its_own(value):
    for call in (
        lambda: 1000 * value,
        lambda: np.float64(2) + value,
        lambda: nw.simulate(
            nw.Model(lambda t, x, p: -p["k"], 1, params={"p": {"k": value}}), (0, 1)
        ),
        lambda: nw.simulate(
            nw.Model(lambda t, x, p: x * p.k, 1, params={"p": SimpleNamespace(k=value)}), (0, 1)
        ),
    ):
        with pytest.raises(TypeError, match="an entry of its own in params"):
            call()


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda: WALK.response((0, 1), "peak"), "pass that as output="),
        (lambda: WALK.replace(x0={"a": 1}), "a sequence of these"),
        (lambda: nw.DisturbedRate(nw.Normal(), nw.Disturbance.random_walk(1)), "uncertain mean"),
    ],
)
def test_an_argument_of_the_wrong_kind_gets_the_fix(call, fix):
    with pytest.raises(TypeError, match=fix):
        call()
