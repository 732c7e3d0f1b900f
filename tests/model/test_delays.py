import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

import noisewright as nw
from support import has_variance, posix
from tracing import uncompilable


def lagging(lag, history=None, x0=1, drift=lambda t, x, past: -past, **options):
    return nw.Model(drift, x0, params={"past": nw.Delay(lag, history)}, **options)


def by_steps(t, lag):
    """The solution of x' = -x(t - lag) from a history of 1."""
    if lag == 0:
        return math.exp(-t)
    orders = range(min(math.floor(t / lag) + 2, 60))
    return sum((-(t - (k - 1) * lag)) ** k / math.factorial(k) for k in orders)


def end_of(model, end, paths=1, **options):
    return nw.simulate(model, (0, end), paths=paths, rng=1, save_at=[end], **options).paths[:, 0]


@pytest.mark.parametrize(
    "options", [{}, {"dt": 0.07}, {"dt": 0.07, "method": "rk4"}, {"method": "stiff"}]
)
def test_the_method_of_steps(options):
    assert end_of(lagging(1), 3, **options) == pytest.approx(-1 / 6, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}])
@pytest.mark.parametrize("lag", [0, 1e-17, 1e-9, 0.003, 0.08, 0.31, 50])
def test_any_lag(lag, options):
    assert end_of(lagging(lag), 4, **options) == pytest.approx(by_steps(4, lag), abs=3e-6)


def test_no_lag_is_no_delay():
    options = {"dt": 0.1, "method": "trapezoid", "paths": 50}
    plain = end_of(nw.Model(lambda t, x: -x, 1, diffusion=1), 2, **options)
    np.testing.assert_allclose(end_of(lagging(0, diffusion=1), 2, **options), plain, atol=1e-13)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("trapezoid", 2), ("rk4", 4)])
def test_a_method_keeps_its_order(method, order):
    model, exact = lagging(0.77), by_steps(6, 0.77)
    coarse, fine = (abs(end_of(model, 6, dt=dt, method=method) - exact) for dt in (0.05, 0.0125))
    assert coarse / fine > 0.6 * 4**order


def test_a_lag_shorter_than_the_step_costs_little():
    found = end_of(lagging(0.03), 4, dt=0.1, method="rk4")
    assert found == pytest.approx(by_steps(4, 0.03), rel=2e-4)


@pytest.mark.parametrize("lag", [np.linspace(0, 1.4, 15), nw.Uniform(0, 1)])
def test_each_path_has_its_own_lag(lag):
    run = nw.simulate(lagging(lag), (0, 4), paths=15, rng=1)
    exact = [by_steps(4, run.inputs(k)["past"]) for k in range(15)]
    np.testing.assert_allclose(run.paths[:, -1], exact, atol=2e-5)


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.parametrize("wrap", [lambda f: f, uncompilable])
def test_a_history_and_two_lags(wrap):
    def circle(t, x, quarter, half):
        return [-quarter[0], -half[0]]

    def history(t):
        return [math.cos(t), math.sin(t)]

    params = {"quarter": nw.Delay(np.pi / 2, wrap(history)), "half": nw.Delay(np.pi, history)}
    run = nw.simulate(nw.Model(wrap(circle), history(2), params=params), (2, 12), paths=2)
    np.testing.assert_allclose(run.paths[1], np.c_[np.cos(run.t), np.sin(run.t)], atol=1e-5)


def test_a_history_may_end_away_from_the_start_and_take_parameters():
    params = {"past": nw.Delay(1, lambda t, level: level), "level": np.array([0, 3])}
    model = nw.Model(lambda t, x, past: -past, 1, params=params)
    np.testing.assert_allclose(end_of(model, 2, paths=2, dt=0.3), [0, -1.5], atol=1e-12)


def test_a_history_with_a_short_pulse():
    model = lagging(1, lambda t: 1.0 if -0.503 < t < -0.5 else 0.0, x0=0)
    assert end_of(model, 1, dt=0.3) == pytest.approx(-0.003, rel=1e-9)


def test_a_relay_with_a_dead_time():
    assert end_of(
        lagging(1, x0=0.5, drift=lambda t, x, past: -np.sign(past)), 8.2
    ) == pytest.approx(0.3, abs=1e-5)


def test_a_thermostat_with_a_late_sensor():
    events = [
        nw.Event(lambda t, x: [x[0], 0], when=lambda t, x, past: past[0] > 0.6),
        nw.Event(lambda t, x: [x[0], 1], when=lambda t, x, past: past[0] < 0.4),
    ]
    model = lagging(0.3, x0=[0, 1], drift=lambda t, x: [x[1] - x[0], 0], events=events)
    peak = 1 - 0.4 * math.exp(-0.3)
    half_period = math.log(peak / 0.4) + 0.3
    time = math.log(2.5) + 0.3 + 20 * half_period + 0.2
    assert end_of(model, time)[0, 0] == pytest.approx(peak * math.exp(-0.2), rel=1e-4)


def test_a_complex_state():
    root = special.lambertw(-2 + 1j)
    model = lagging(1, lambda t: np.exp(root * t), 1 + 0j, lambda t, z, past: (-2 + 1j) * past)
    np.testing.assert_allclose(end_of(model, 3).view(complex), [[np.exp(3 * root)]], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"dt": 0.03}, {"dt": 0.05, "method": "strang"}])
@pytest.mark.parametrize(("b", "lag"), [(1, 1), (2, 0.02)])
def test_the_variance_under_delayed_feedback(b, lag, options):
    model = lagging(lag, x0=0, drift=lambda t, x, past: -b * past, diffusion=1)
    exact = (1 + math.sin(b * lag)) / (2 * b * math.cos(b * lag))
    assert has_variance(end_of(model, 15, 60_000, **options), exact, 0.005)


def test_a_dead_time_passes_on_the_jumps_of_a_sampled_value():
    count = nw.Event(lambda t, x: [x[0], x[1] + 1], every=0.3)
    model = lagging(0.17, x0=[0, 0], drift=lambda t, x, past: [past[1], 0], events=[count])
    exact = np.maximum(2 - 0.17 - 0.3 * np.arange(7), 0).sum()
    for options in ({}, {"dt": 0.25, "method": "rk4"}, {"dt": 0.25, "method": "euler"}):
        assert end_of(model, 2, **options)[0, 0] == pytest.approx(exact, rel=1e-12)


def test_actions_conditions_and_stops_see_the_past():
    events = [
        nw.Event(lambda t, x, past: [x[0], past[0], x[2]], at=1.5),
        nw.Event(lambda t, x: [x[0], x[1], t], when=lambda t, x, past: past[0] > 1),
    ]
    model = lagging(0.3, x0=[0, 0, 0], drift=lambda t, x: [2 * t, 0, 0], events=events)
    run = nw.simulate(model, (0, 3), paths=1, stop_when=lambda t, x, past: past[0] > 4)
    np.testing.assert_allclose([*run.stop_state[0], *run.stop_time], [2.3**2, 1.44, 1.3, 2.3], 1e-6)


@pytest.mark.parametrize("lag", [0.5, nw.Uniform(0, 1)])
def test_paths_that_stop_leave_the_others_their_past(lag):
    options = {"paths": 700, "rng": 1, "method": "euler"}
    model = lagging(lag, x0=0, diffusion=1)
    free = nw.simulate(model, (0, 5), 0.05, **options)
    run = nw.simulate(model, (0, 5), 0.05, stop_when=lambda t, x: x > 1, **options)
    going = run.t <= run.stop_time[:, None]
    assert 0.1 < going[:, -1].mean() < 0.9
    np.testing.assert_allclose(run.paths[going], free.paths[going], atol=1e-12)


@posix
def test_memory_does_not_grow_with_the_run():
    code = """
import resource, noisewright as nw
model = nw.Model(lambda t, x, past: -past, 0, diffusion=1, params={"past": nw.Delay(1)})
for end in (10, 2000):
    nw.simulate(model, (0, end), 0.01, paths=256, method="euler")
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    short, long = map(int, subprocess.check_output([sys.executable, "-c", code]).split())
    assert long - short < 20_000, "in KiB; the whole run would take 400,000"


def run(delay, x0=1, method="auto", **params):
    model = nw.Model(lambda t, x, past: -past, x0, params={"past": delay, **params})
    return nw.simulate(model, (0, 1), paths=100, rng=1, method=method)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.Delay(-1), "lag must not be negative, got -1"),
        (lambda: nw.Delay([1, -2]), "lag must not be negative, got -2"),
        (lambda: nw.Delay(np.inf), "lag must be finite"),
        (lambda: nw.Delay(lambda t: t), "a lag cannot vary in time"),
        (lambda: nw.Delay(1, history=0), "history must be a function of t"),
        (
            lambda: run(nw.Delay(nw.Normal())),
            r"lag of params\['past'\] must not be negative, got -",
        ),
        (lambda: run(nw.Delay([1, 2])), "one value for each of the 100 paths, got 2"),
        (lambda: run(nw.Delay(1, lambda t: [1, 2])), r"history of params\['past'\] must return"),
        (lambda: run(nw.Delay(1), x0=lambda past: past), "x0 must take no Delay"),
        (lambda: run(nw.Delay(1, lambda t, u: u), u=nw.Signal(nw.Normal(), 1)), "varies in time"),
        (lambda: run(nw.Delay(1), method="exponential"), "without bounds and delays"),
        (lambda: lagging(1).response((0, 1), output=lambda x, past: past), "varies in time"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
