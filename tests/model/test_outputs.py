"""Outputs, and running statistics of them."""

import math

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import assert_same_run, follows, has_mean, has_variance
from tracing import uncompilable

maximum, minimum, integral = nw.running.maximum, nw.running.minimum, nw.running.integral


def value(t, x):
    return x


def ends(model, end, paths=50_000, **options):
    run = nw.simulate(model, (0, end), paths=paths, rng=1, save_at=[end], **options)
    return {name: run[name].paths[:, 0] for name in run.names}


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}, {"dt": 0.5, "method": "euler"}])
def test_the_laws_of_brownian_motion(options):
    outputs = {"top": maximum(value), "low": minimum(value), "up": integral(lambda t, x: x > 0)}
    found = ends(nw.Model(None, 0, diffusion=1, outputs=outputs), 1, **options)
    assert has_mean(found["top"] >= 1, 0.31731)
    assert follows(found["top"], stats.halfnorm.cdf)
    assert follows(found["x"] - found["low"], stats.halfnorm.cdf)
    assert follows(found["up"], stats.arcsine.cdf)


def test_the_integral_of_brownian_motion_is_exact():
    model = nw.Model(None, 0, diffusion=1, outputs={"area": integral(value)})
    run = nw.simulate(model, (0, 1), paths=200_000, rng=1, save_at=[1])
    assert (run.dt, run.step_error) == (1, 0)
    assert has_variance(run["area"].paths[:, 0], 1 / 3)


def test_the_peak_of_a_price():
    outputs = {"top": maximum(value), "high": integral(lambda t, x: 2.0 if x > 1 else 1.0)}
    model = nw.Model(lambda t, x: 0.125 * x, 1, diffusion=lambda t, x: 0.5 * x, outputs=outputs)
    found = ends(model, 1, 20_000)
    assert follows(np.log(found["top"]), stats.halfnorm(scale=0.5).cdf)
    assert has_mean(found["high"], 1.5, bias=0.002)


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.parametrize(
    ("options", "wrap"),
    [
        ({}, lambda f: f),
        ({"dt": 0.7}, lambda f: f),
        ({"dt": 0.05, "method": "rk4"}, lambda f: f),
        ({"dt": 0.05, "method": "rk4"}, uncompilable),
    ],
)
def test_smooth_arcs_and_integrals(options, wrap):
    outputs = {
        "top": maximum(wrap(lambda t, x: x[0])),
        "fastest": maximum(lambda t, x: abs(x[1] - 1)),
        "energy": integral(wrap(lambda t, x: x[0] ** 2)),
        "radius": wrap(lambda t, x: math.hypot(*x)),
    }
    model = nw.Model(lambda t, x: [x[1], -x[0]], [0, 1], outputs=outputs)
    found = ends(model, 7, 1, **options)
    expected = [1, 2, 3.5 - math.sin(14) / 4, 1]
    np.testing.assert_allclose([found[name][0] for name in outputs], expected, rtol=2e-5)


def test_the_time_above_a_limit_without_noise():
    hot = integral(lambda t, x: x > 0.5)
    model = nw.Model(lambda t, x: math.cos(t), 0, outputs={"hot": hot})
    assert ends(model, 6, 1)["hot"] == pytest.approx(2 * math.pi / 3, rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"dt": 0.5, "method": "euler"}])
def test_the_moment_after_a_jump(options):
    """Each jump has died away long before the next, and before any step ends."""
    shots = nw.Jumps(2, nw.Exponential(1))
    drift = None if options else lambda t, x: -1e3 * x
    model = nw.Model(drift, 0, noise=shots, outputs={"top": maximum(value)})
    found, levels = ends(model, 1, 4000, **options), np.array([0, 0.5, 1, 3])
    if options:
        np.testing.assert_array_equal(found["top"], found["x"])
    else:
        assert has_mean(found["top"][:, None] <= levels, np.exp(-2 * np.exp(-levels)), bias=0.002)


def test_the_peak_under_stable_noise_agrees_with_a_stop():
    model = nw.Model(lambda t, x: -3 * x, 0, noise=nw.Levy(1.2), outputs={"top": maximum(value)})
    run = nw.simulate(model, (0, 1), paths=20_000, rng=2, stop_when=lambda t, x: x > 2, save_at=[1])
    assert has_mean(
        (ends(model, 1, 20_000)["top"] > 2) * 1.0 - np.isfinite(run.stop_time), 0, 0.005
    )


def test_extremes_see_both_sides_of_an_event():
    outputs = {"peak": maximum(value), "trough": minimum(value), "area": integral(value)}
    dose = nw.Event(lambda t, x: x + 1, at=[0, 0.33])
    found = ends(nw.Model(lambda t, x: -x, 0, events=[dose], outputs=outputs), 0.5, 1)
    expected = [1 + math.exp(-0.33), math.exp(-0.33), 2 - math.exp(-0.5) - math.exp(-0.17)]
    np.testing.assert_allclose([found[name][0] for name in outputs], expected, rtol=1e-6)


@pytest.mark.parametrize("diffusion", [None, 0.5])
@pytest.mark.parametrize("limit", ["event", "bound", "stop"])
def test_an_extreme_never_passes_what_holds_the_path_back(limit, diffusion):
    model = nw.Model(
        lambda t, x: 2 - x,
        0,
        diffusion=diffusion,
        events=[nw.Event(lambda t, x: 0, when=lambda t, x: x >= 1)] * (limit == "event"),
        bounds=(None, 1) if limit == "bound" else None,
        outputs={"top": maximum(value)},
    )
    stop = (lambda t, x: x >= 1) if limit == "stop" else None
    top = ends(model, 6, 2000 if diffusion else 1, dt=0.05, stop_when=stop)["top"]
    np.testing.assert_allclose(top, 1, rtol=1e-6)


def test_statistics_of_a_jump_process_are_exact():
    outputs = {"area": integral(value), "least": minimum(value)}
    model = nw.Model(None, 3, events=[nw.Event(lambda t, n: n - 1, rate=value)], outputs=outputs)
    run = nw.simulate(model, (0, 40), paths=20_000, rng=1, save_at=[1, 40])
    assert run.method == "gillespie"
    assert follows(run["area"].paths[:, 1], stats.gamma(3).cdf)
    np.testing.assert_array_equal(run["least"].paths, run.paths)


def test_outputs_take_signals_delays_and_algebraic_states():
    params = {"u": nw.Signal(nw.Normal(), 0.5, kernel="linear"), "past": nw.Delay(0.25)}
    outputs = {
        "u": lambda t, x, u: u,
        "top": maximum(lambda t, x, u: u),
        "rise": lambda t, x, past: x[0] - past[0],
        "area": integral(lambda t, x: x[1]),
    }
    model = nw.Model(
        lambda t, x: [1, 2 * x[0] - x[1]],
        [0, 0],
        mass=np.diag([1, 0]),
        params=params,
        outputs=outputs,
    )
    run = nw.simulate(model, (0, 2), paths=3, rng=1)
    signal = run.inputs(2)["u"](run.t)
    expected = [signal, np.maximum.accumulate(signal), np.minimum(run.t, 0.25), run.t**2]
    np.testing.assert_allclose([run[name].paths[2] for name in outputs], expected, atol=1e-6)


def test_a_stop_takes_outputs_by_name():
    outputs = {"twice": lambda t, x: 2 * x, "area": integral(value), "top": maximum(value)}
    model = nw.Model(lambda t, x: math.cos(t), 0, outputs=outputs)
    for stop, time in [
        (lambda t, x, twice: twice > 1, math.pi / 6),
        (lambda t, x, area: area > 1.5, 2 * math.pi / 3),
        (lambda t, x, top: top > 0.5, math.pi / 6),
        (lambda t, x, top: top - x > 0.5, 5 * math.pi / 6),
    ]:
        run = nw.simulate(model, (0, 5), paths=1, stop_when=stop)
        assert run.stop_time[0] == pytest.approx(time, rel=1e-4)
        assert run["twice"].paths[0, -1] == pytest.approx(2 * math.sin(time), rel=1e-4)
        assert run["top"].stop_state[0] == pytest.approx(math.sin(min(time, math.pi / 2)), rel=1e-4)


def test_a_stop_on_a_brownian_peak_has_the_chance_of_a_crossing():
    model = nw.Model(None, 0, diffusion=1, outputs={"top": maximum(value)})
    run = nw.simulate(model, (0, 1), 0.02, paths=50_000, rng=1, stop_when=lambda t, x, top: top > 1)
    assert has_mean(np.isfinite(run.stop_time), 0.31731)


def test_a_response_takes_names_and_times():
    outputs = {"area": integral(value), "twice": lambda t, x: 2 * x}
    model = nw.Model(lambda t, x, k: k, 0, params={"k": nw.Uniform()}, outputs=outputs, names=["y"])
    k, t = np.array([1.0, 3]), np.array([0.5, 1, 2])
    for output, expected in [
        ("area", np.outer(k, t * t / 2)),
        ("y", np.outer(k, t)),
        (None, np.outer(k, t)),
        (lambda x, twice, area, k: twice - x + area / k, np.outer(k, t) + t * t / 2),
    ]:
        np.testing.assert_allclose(model.response((0, 2), output=output, save_at=t)(k=k), expected)
        np.testing.assert_allclose(model.response((0, 2), output=output)(k=k), expected[:, -1])
    stopped = model.response((0, 2), save_at=t, stop_when=lambda t, x: x > 1.6)(k=k)
    assert stopped.tolist() == [[0, 0, 1], [0, 1, 1]]
    with pytest.raises(ValueError, match=r"output must be a function or a name among .*'aera'"):
        model.response((0, 2), output="aera")


def test_threads_and_checkpoints_keep_the_bits(tmp_path):
    def run(statistic=maximum, **options):
        outputs = {"top": statistic(value), "up": integral(lambda t, x: x > 0)}
        model = nw.Model(lambda t, x: -x, 0, diffusion=1, outputs=outputs)
        return nw.simulate(model, (0, 1), 0.05, paths=9000, rng=1, method="trapezoid", **options)

    expected, path = run(threads=1), tmp_path / "checkpoint"
    for options in ({"threads": 3}, {"checkpoint": path}, {"checkpoint": path}):
        assert_same_run(run(**options), expected)
    for options in ({"statistic": minimum}, {"save": ["top"]}):
        with pytest.raises(ValueError, match="checkpoint must come from this same run"):
            run(checkpoint=path, **options)


def test_an_output_that_is_not_finite_warns_and_loses_no_path():
    model = nw.Model(lambda t, x: -1, 1, outputs={"root": lambda t, x: np.sqrt(x)})
    with pytest.warns(
        nw.DivergenceWarning, match=r"outputs\['root'\] is NaN or infinite on 5 of 5"
    ):
        run = nw.simulate(model, (0, 2), paths=5)
    assert (run.diverged, run.paths[0, -1]) == (0, pytest.approx(-1))


def test_a_lost_path_is_lost_in_what_is_saved():
    model = nw.Model(lambda t, x: x * x, 1, outputs={"one": lambda t, x: 1})
    with pytest.warns(nw.DivergenceWarning, match="2 of 2 paths"):
        run = nw.simulate(model, (0, 2), paths=2, save="one")
    np.testing.assert_array_equal(run.paths[0, [0, -1]], [1, np.nan])


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ([value], "outputs must be a dict"),
        ({"a": 1}, r"outputs\['a'\] must be a function"),
        ({"a": value}, r"outputs\['a'\] must return one number"),
        ({"a": maximum(value)}, r"outputs\['a'\] must return one number"),
        ({"a": lambda x: x[0]}, r"outputs\['a'\] must take \(t, x\)"),
        ({"v": value}, "outputs must not be named as states are"),
    ],
)
def test_bad_input_is_named(outputs, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nw.simulate(nw.Model(value, [1, 2], names=["u", "v"], outputs=outputs), (0, 1))


@pytest.mark.parametrize(("closes_at", "size"), [(0, lambda x: x), (1.234, abs), (0, np.square)])
def test_the_peak_of_an_inrush_far_shorter_than_any_even_step(closes_at, size):
    def circuit(t, x):
        current, voltage = x
        return [1e6 * ((t >= closes_at) - voltage - current), 1e5 * current]

    model = nw.Model(circuit, [0, 0], outputs={"peak": nw.running.maximum(lambda t, x: size(x[0]))})
    fast, slow = np.sort(np.roots([1, 1e6, 1e11]))
    when = np.log(fast / slow) / (slow - fast)
    exact = 1e6 * (np.exp(slow * when) - np.exp(fast * when)) / (slow - fast)
    assert nw.simulate(model, (0, 5))["peak"].mean()[-1] == pytest.approx(size(exact), rel=1e-5)


@pytest.mark.parametrize("state", [0, 2])
def test_a_peak_between_steps_under_a_singular_mass(state):
    model = nw.Model(
        lambda t, x: [1 - x[1] - x[0], x[0], x[2] - x[0]],
        [0, 0, 0],
        mass=np.diag([1e-6, 1e-5, 0]),
        outputs={"peak": nw.running.maximum(lambda t, x: x[state])},
    )
    run = nw.simulate(model, (0, 5), save_at=[5])
    assert run["peak"].mean()[-1] == pytest.approx(0.834727, rel=1e-4)  # as in the inrush above


@pytest.mark.parametrize("is_on", [lambda t: t >= 1e-5, lambda t: t > 1e-5], ids=[">=", ">"])
@pytest.mark.parametrize("latches", [False, True])
def test_the_peak_of_an_algebraic_state_just_after_a_switch(is_on, latches):
    def charging(t, x, resistance):
        return [x[1], (3.3 * is_on(t) - x[0]) / resistance - x[1], 0]

    model = nw.Model(
        charging,
        [0, 0, 0],
        mass=np.diag([1e-9, 0, 1]),
        params={"resistance": nw.Uniform(9e3, 11e3)},
        events=[nw.Event(lambda t, x: [x[0], x[1], 1], when=lambda t, x: x[0] > 2)] * latches,
        outputs={"peak": nw.running.maximum(lambda t, x: x[1])},
    )
    run = nw.simulate(model, (0, 3e-4), paths=8, rng=1)
    np.testing.assert_allclose(run["peak"].paths[:, -1], 3.3 / run.inputs()["resistance"], 1e-8)
    assert run.dt > 1e-7


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x: x if t < 1 else 0,
        lambda t, x: x if t <= 1 else 0,
        lambda t, x: 2 - x if t > 1 else 0,
        lambda t, x: 2 - x if t >= 1 else 0,
        lambda t, x: t % 1,
    ],
)
def test_an_extreme_sees_both_sides_of_a_switch_in_time(f):
    model = nw.Model(lambda t, x: 1, 0, outputs={"peak": nw.running.maximum(f)})
    assert ends(model, 3, paths=1)["peak"][0] == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("is_algebraic", [False, True])
def test_an_extreme_sees_each_new_sample_of_a_held_signal(is_algebraic):
    params = {"u": nw.Signal(nw.Uniform(0, 1), 1, kernel="hold", start=0.5)}
    model = nw.Model(
        lambda t, x, u: [x[1], u - x[0] - x[1]] if is_algebraic else [u - x[0], 0],
        [0, 0],
        mass=np.diag([1, 0]) if is_algebraic else None,
        params=params,
        outputs={"peak": nw.running.maximum(lambda t, x, u: x[1] if is_algebraic else u - x[0])},
    )
    run = nw.simulate(model, (0, 5), paths=10, rng=1)
    for k, found in enumerate(run["peak"].paths[:, -1]):
        voltage = peak = 0
        for u in run.inputs(k)["u"](np.arange(0.6, 5)):
            peak, voltage = max(peak, u - voltage), u + (voltage - u) / math.e
        assert found == pytest.approx(peak, abs=1e-5)


@pytest.mark.parametrize("is_floating", [False, True])
def test_the_peak_of_noise_that_algebraic_equations_pass_on(is_floating):
    """The last state is 3 W in each model, and so has the laws of Brownian motion."""
    if is_floating:  # a capacitor between the two nodes, whose voltage is W
        drift, mass = lambda t, x: [0, 3 * x[0] - 4 * x[1]], [[1, -1], [-1, 1]]
        gains = [[1], [-1]]
    else:
        drift, mass = lambda t, x: [0, x[1] + x[0], x[2] + 3 * x[1]], np.diag([1, 0, 0])
        gains = [[1], [0], [0]]
    outputs = {
        "peak": nw.running.maximum(lambda t, x: x[-1]),
        "above": nw.running.integral(lambda t, x: x[-1] > 0),
    }
    model = nw.Model(
        drift,
        np.zeros(len(mass)),
        mass=mass,
        diffusion=gains,
        noise=[nw.Brownian()],
        outputs=outputs,
    )
    found = ends(model, 1, paths=20_000, dt=0.5, method="stiff")
    assert follows(found["peak"], stats.halfnorm(scale=3).cdf)
    assert follows(found["above"], stats.arcsine().cdf)


def test_the_noisy_peak_of_a_saturating_algebraic_state():
    model = nw.Model(
        lambda t, x: [0, x[1] - min(3 * x[0], 2)],
        [0, 0],
        mass=np.diag([1, 0]),
        diffusion=[1, 0],
        outputs={"peak": maximum(lambda t, x: x[1])},
    )
    peak = ends(model, 1, paths=4000)["peak"]
    assert peak.max() == pytest.approx(2, rel=1e-9)
    assert has_mean(peak > 2 - 1e-6, stats.halfnorm.sf(2 / 3))


@pytest.mark.parametrize("filler", [-1e4, -1e9, -np.inf])
@pytest.mark.parametrize("mass", [None, np.diag([1, 1, 0])], ids=["plain", "algebraic"])
def test_what_hides_the_start_does_not_loosen_the_accuracy(filler, mass):
    """A triangle wave whose peak of 0.26 lies at a kink within the steps."""
    model = nw.Model(
        lambda t, x: [0.6 if t % 1 < x[1] else -13 / 17 * 0.6, 0, x[0] - x[2]],
        [0, 13 / 30, 0],
        mass=mass,
        outputs={"peak": maximum(lambda t, x: x[0] if t >= 1 else filler)},
    )
    assert ends(model, 2, paths=1, rtol=1e-4)["peak"][0] == pytest.approx(0.26, rel=2e-3)


def test_the_time_above_a_level_changes_no_state():
    clearance, volume, uptake = 5.0884780923309005, 51.16082114097785, 0.6882408218245791
    k, ages = clearance / volume, 72 - 0.75 - np.arange(0, 72, 12)
    model = nw.Model(
        lambda t, x, past: [-uptake * x[0], uptake * past[0] / volume - k * x[1]],
        [0, 0],
        params={"past": nw.Delay(0.75)},
        events=[nw.Event(lambda t, x: [x[0] + 500, x[1]], every=12)],
        outputs={"above": integral(lambda t, x: x[1] > 10)},
    )
    exact = 500 / volume * uptake / (uptake - k) * (np.exp(-k * ages) - np.exp(-uptake * ages))
    assert ends(model, 72, paths=1)["x[1]"][0] == pytest.approx(exact.sum(), rel=1e-4)


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x, filler: x[0] - 1e9 * (t < 1),
        lambda t, x, filler: x[0] if t >= 1 else filler,
        lambda t, x, filler: 2 * (x[0] / 2 if t >= 1 else -1e6),
    ],
    ids=["subtracted", "drawn", "scaled"],
)
def test_a_computed_filler_does_not_loosen_the_accuracy(f):
    model = nw.Model(
        lambda t, x: [0.6 if t % 1 < x[1] else -13 / 17 * 0.6, 0],
        [0, 13 / 30],
        params={"filler": nw.Uniform(-2e9, -1e9)},
        outputs={"peak": maximum(f)},
    )
    assert ends(model, 2, paths=1)["peak"][0] == pytest.approx(0.26, rel=1e-4)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_minimum_that_collapses_needs_no_short_steps(unit):
    model = nw.Model(
        lambda t, x: -500 * x * (1 + x) if t > 1 else -0.1 * x * x,
        1,
        outputs={"low": minimum(lambda t, x: unit * x)},
    )
    run = nw.simulate(model, (0, 3), paths=1)
    assert abs(run["low"].paths[0, -1]) < 1e-8 * unit
    assert run.dt > 1e-3
