"""What a call promises without a dt, with one, and with a named method."""

import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from noisewright._planning.trials import Trials
from support import assert_same_run, follows, sigmas


def well(t, x):
    return x - x**3


def lorenz(t, x):
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


WELL = nw.Model(well, 0, diffusion=0.7)
DECAY = nw.Model(lambda t, x: -x, 3, diffusion=0.5)


def advised_dt(caught):
    (warning,) = caught
    return float(re.search(r"dt = (\S+) would do", str(warning.message))[1])


def test_without_a_dt_times_are_served_exactly():
    times = [0, 1e-7, 0.1 * math.pi, 0.1 * math.pi, 2.5]
    run = nw.simulate(
        nw.Model(lambda t, x: [1, -(x[1] ** 3)], [0, 1], diffusion=[0, 1]),
        (0, 3),
        save_at=times,
        rng=1,
    )
    assert run.t.tolist() == times
    np.testing.assert_allclose(run.paths[0, :, 0], times, rtol=1e-13)
    np.testing.assert_array_equal(nw.simulate(WELL, (1, 3), rng=1).t, np.linspace(1, 3, 201))


def test_the_default_accuracy_follows_the_paths():
    runs = [nw.simulate(WELL, (0, 10), paths=n, save_at=[10], rng=1) for n in (10, 2500, 250_000)]
    assert runs[0].dt == runs[1].dt > runs[2].dt
    assert 0 < runs[2].step_error <= 0.001 < runs[1].step_error <= 0.01


def test_with_a_dt_the_choice_depends_on_neither_paths_nor_times_nor_seed():
    many = nw.simulate(WELL, (0, 10), 1, paths=30_000, rng=1)
    few = nw.simulate(WELL, (0, 10), 1, paths=7, rng=1, save_at=[3, 10])
    assert many.dt < 1
    assert many.t.tolist() == list(range(11))
    np.testing.assert_array_equal(few.paths, many.paths[:7, [3, 10]])
    assert nw.simulate(WELL, (0, 10), 1, paths=1, rng=1).step_error == many.step_error


def test_a_dt_that_cannot_be_mended_gets_one_warning_with_one_that_would_do():
    stiff = nw.Model(lambda t, x: -3e4 * np.tanh(x), 0, diffusion=100)
    with pytest.warns(nw.AccuracyWarning, match="error of about") as caught:
        assert nw.simulate(stiff, (0, 1), 0.01, paths=10, rng=1).step_error > 0.01
    assert nw.simulate(stiff, (0, 1), advised_dt(caught), paths=10, rng=1).step_error <= 0.01


def test_absurd_work_is_cut_to_the_budget(monkeypatch):
    monkeypatch.setattr("noisewright._planning.request._MOST_STEPS", 2**12)
    with pytest.warns(nw.AccuracyWarning, match="best within the budget of 4,096 steps"):
        nw.simulate(
            nw.Model(lambda t, x: -1e9 * np.tanh(x), 0, diffusion=1e4), (0, 1), paths=10, rng=1
        )


@pytest.mark.parametrize("method", ["euler", "sra1"])
def test_a_named_method_is_checked_only_if_asked_and_never_changed(method):
    plain = nw.simulate(DECAY, (0, 2), 0.25, rng=1, method=method)
    assert plain.step_error is None
    with pytest.warns(nw.AccuracyWarning) as caught:
        checked = nw.simulate(DECAY, (0, 2), 0.25, rng=1, method=method, accuracy=0.005)
    assert_same_run(checked, plain)
    options = {"method": method, "accuracy": 0.005}
    assert nw.simulate(DECAY, (0, 2), advised_dt(caught), **options).step_error <= 0.005


def test_the_step_error_is_the_true_one():
    run = nw.simulate(
        DECAY, (0, 1), 0.02, paths=1, method="euler", accuracy=0.1, save_at=[1], rng=1
    )
    exact = stats.norm(3 / math.e, 0.5 * math.sqrt(-math.expm1(-2) / 2))
    euler = stats.norm(3 * 0.98**50, 0.5 * math.sqrt(0.02 * (1 - 0.98**100) / (1 - 0.98**2)))
    x = np.linspace(0, 3, 1000)
    assert run.step_error == pytest.approx(np.abs(exact.cdf(x) - euler.cdf(x)).max(), rel=0.25)


def test_a_named_method_is_told_of_a_pulse_that_both_steps_miss():
    model = nw.Model(lambda t, x: 50.0 * ((t > 1.01) & (t < 1.03)), 0, diffusion=1)
    with pytest.warns(nw.AccuracyWarning, match="switches and pulses"):
        nw.simulate(model, (0, 2), 0.1, method="euler", accuracy=0.01, rng=1)


def test_a_named_method_without_a_dt_gets_its_step():
    run = nw.simulate(
        DECAY, (0, 1), paths=10_000, method="euler", save_at=[1], accuracy=0.002, rng=1
    )
    assert run.method == "euler"
    assert follows(
        run.paths[:, 0], stats.norm(3 / math.e, 0.5 * math.sqrt(-math.expm1(-2) / 2)).cdf
    )


@pytest.mark.parametrize("options", [{"diffusion": 1}, {}])
@pytest.mark.parametrize("x0", [1, nw.Normal()])
def test_chaos_raises_no_false_alarm(options, x0):
    run = nw.simulate(nw.Model(lorenz, [x0, 1, 1], **options), (0, 40), 0.005, paths=10, rng=1)
    assert run.dt > 0.001


def test_a_state_of_few_values_is_checked():
    counter = nw.Model(
        lambda t, x: 0, 0, diffusion=lambda t, x: 1.0 * (x < 2), noise=nw.Jumps(2, 1)
    )
    with pytest.warns(nw.AccuracyWarning):
        nw.simulate(counter, (0, 1), 0.25, method="euler", accuracy=0.01, rng=1)
    assert nw.simulate(counter, (0, 1), 0.25, rng=1).paths.max() == 2


def test_one_wrong_state_among_many_is_found():
    def drift(t, x):
        return np.r_[-np.tanh(x[:-1]) / 10, -15 * np.tanh(x[-1])]

    assert (
        nw.simulate(nw.Model(drift, np.zeros(150), diffusion=1), (0, 1), 0.1, paths=2, rng=1).dt
        < 0.05
    )


@pytest.mark.parametrize("sudden", [False, True])
def test_a_fast_state_under_a_splitting_is_not_left_without_variance(sudden):
    noise = {"noise": nw.Levy(1.5)} if sudden else {"diffusion": lambda t, x: 1 + np.cos(x) / 2}
    run = nw.simulate(
        nw.Model(lambda t, x: -200 * (x + x**3 / 6), 0, **noise),
        (0, 0.5),
        0.5,
        paths=20_000,
        save_at=[0.5],
        rng=1,
    )
    law = nw.Stable(1.5, scale=300 ** (-2 / 3)) if sudden else nw.Normal(0, 1.5 / 20)
    assert abs(law.cdf(run.quantiles(0.8)[0]) - 0.8) < 0.01 + sigmas() * 0.003


def test_a_rare_fast_path_is_not_lost():
    model = nw.Model(
        lambda t, x, k: -k * np.sinh(x), 1, diffusion=0.1, params={"k": nw.LogNormal(0, 1.5)}
    )
    assert (
        np.abs(nw.simulate(model, (0, 1), 0.01, paths=200_000, save_at=[1], rng=1).paths).max() < 2
    )


def test_a_chosen_plan_works_with_executors_saving_and_estimates(tmp_path):
    rate = nw.DisturbedRate(-1, nw.Disturbance.power_law(0.5, 0.5), policy_interval=0.37)
    model = nw.Model(lambda t, x, k: k * x + 5 * (t > 0.77), 1, params={"k": rate})
    run = nw.simulate(model, (0, 1), paths=600, rng=1, threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(nw.simulate(model, (0, 1), paths=600, rng=1, executor=pool), run)
    run.save(tmp_path / "run")
    loaded = nw.load(tmp_path / "run", model=model)
    assert (loaded.dt, loaded.step_error) == (run.dt, run.step_error)
    np.testing.assert_array_equal(loaded.inputs(5)["k"], run.inputs(5)["k"])
    assert pickle.loads(pickle.dumps(loaded._settings)) == run._settings
    found = nw.estimate(model.response((0, 1), 0.37), tol=0.002, confidence=1 - 1e-6, rng=1)
    assert found.value == pytest.approx(
        rate.expected_level(1, 1, lambda t: 5 * (t > 0.77)), abs=0.004
    )


def test_a_disturbance_is_right_at_an_early_time():
    rate = nw.DisturbedRate(0, nw.Disturbance.power_law(1, 0.5))
    run = nw.simulate(
        nw.Model(lambda t, x, k: k * x, 1, params={"k": rate}),
        (0, 1),
        paths=20_000,
        save_at=[0.0123, 1],
        rng=1,
    )
    assert all(follows(run.paths[:, i], rate.level(t).cdf) for i, t in enumerate(run.t))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accuracy": 0}, "accuracy must be a probability"),
        ({"accuracy": "high"}, "accuracy must be a real number"),
        ({"t_span": (1e17, 1e17 + 64)}, "t_span must be"),
        ({"save_at": [2]}, "save_at must lie within"),
        (
            {"model": nw.Model(lambda t, x, u: u, 0, params={"u": nw.Signal(nw.Normal(), None)})},
            "dt must be given",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nw.simulate(**{"model": WELL, "t_span": (0, 1), **options})


def test_paths_that_step_over_a_pole_count_as_error():
    radius = nw.Model(lambda t, x: 1 / x - x, 1, diffusion=1)
    run = nw.simulate(radius, (0, 8), paths=4000, rng=1, save_at=[8], accuracy=0.01)
    assert (run.paths < 0).mean() < 0.02
    removable = nw.Model(lambda t, x: np.sin(x) / x - x, 0.1, diffusion=1)
    assert nw.simulate(removable, (0, 8), 0.05, paths=10, rng=1).dt == 0.05


def test_a_finer_trial_that_loses_its_path_vouches_for_nothing(monkeypatch):
    usual, calls = Trials.pair, []

    def pair(*arguments):
        coarse, fine = usual(*arguments)
        calls.append(arguments)
        if len(calls) == 1:
            fine.states[1:] = np.nan
        return coarse, fine

    model = nw.Model(lambda t, x, past: 2 + np.sin(t) - past, 2, params={"past": nw.Delay(0.1)})
    expected = nw.simulate(model, (0, 60), paths=1, save_at=[60]).paths
    monkeypatch.setattr(Trials, "pair", pair)
    found = nw.simulate(model.replace(), (0, 60), paths=1, save_at=[60]).paths
    assert len(calls) > 1
    np.testing.assert_allclose(found, expected, rtol=1e-4)
