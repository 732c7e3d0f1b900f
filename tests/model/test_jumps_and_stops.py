import math

import numpy as np
import pytest
from scipy import special, stats

import noisewright as nw
from support import FALSE_ALARM, follows, has_characteristic, sigmas, stable_characteristic
from tracing import uncompilable


def still(t, x):
    return 0 * x


@pytest.mark.usefixtures("instruction_set")
def test_jumps_count_as_poisson_and_are_the_same_at_any_dt():
    model = nw.Model(still, 0, noise=nw.Jumps(4, 1))
    coarse, fine = (
        nw.simulate(model, (0, 2), dt, paths=30_000, rng=1, save_at=[1, 2]).paths
        for dt in (1, 0.05)
    )
    np.testing.assert_array_equal(coarse, fine)
    for counts in (coarse[:, 0], np.diff(coarse)[:, 0]):
        expected = np.diff(stats.poisson(4).cdf([*range(-1, 11), np.inf])) * counts.size
        assert (
            stats.chisquare(np.bincount(counts.clip(0, 11).astype(int)), expected).pvalue
            > FALSE_ALARM
        )
    assert not nw.simulate(nw.Model(still, 0, noise=nw.Jumps(0, 1)), (0, 1), 0.5).paths.any()


def test_shot_noise_settles_to_a_gamma_law():
    model = nw.Model(lambda t, x: -x, 0, noise=nw.Jumps(3, stats.expon(scale=0.5)))
    run = nw.simulate(model, (0, 12), 0.05, paths=30_000, rng=1, method="split", save_at=[12])
    assert follows(run.paths[:, 0], stats.gamma(3, scale=0.5).cdf)


def test_noises_of_three_kinds_share_two_states():
    gains = np.array([[1, 0.5, 0], [0.3, -1, 2]])
    noises = [nw.Brownian(), nw.Levy(1.3, 0.7), nw.Jumps(1.5, nw.Normal(1, 0.5))]
    model = nw.Model(still, [0, 0], diffusion=gains, noise=noises)
    ends, t = (
        nw.simulate(model, (0, 1), 0.3, paths=200_000, rng=1).paths[:, -1],
        np.array([0.1, 0.3, 0.6]),
    )
    for direction in ([1, 0], [1, 1], [0.5, -1]):
        a, b, c = direction @ gains
        levy = stable_characteristic(t, 1.3, 0.7 * np.sign(b), abs(b))
        jumps = 1.5 * np.expm1(1j * c * t - (0.5 * c * t) ** 2 / 2)
        assert has_characteristic(ends @ direction, t, levy * np.exp(jumps - (a * t) ** 2 / 2))


def outside(t, x):
    return abs(x) >= 1


def test_the_mean_exit_time_of_stable_motion():
    model, exact = nw.Model(still, 0, noise=nw.Levy(1.5)), 1 / special.gamma(2.5)
    biases = []
    for dt in (0.016, 0.001):
        run = nw.simulate(model, (0, 40), dt, paths=100_000, rng=1, stop_when=outside, save_at=[40])
        biases.append(run.stop_time.mean() - exact)
    error = sigmas(4) * run.stop_time.std() / math.sqrt(run.size)
    assert abs(exact + biases[1] - 0.76) < error
    # The bias goes as dt^(1 / alpha).
    assert abs(biases[1] - biases[0] / 16 ** (2 / 3)) < error
    assert abs(np.mean(run.stop_state > 0) - 0.5) < sigmas(4) * 0.5 / math.sqrt(run.size)


def test_under_euler_brownian_motion_leaves_as_if_the_limits_were_further_out():
    run = nw.simulate(
        nw.Model(still, 0, diffusion=1),
        (0, 50),
        0.01,
        paths=100_000,
        rng=1,
        stop_when=outside,
        save_at=[50],
        method="euler",
    )
    assert abs(run.stop_time.mean() - (1 + 0.05826) ** 2 - 0.0025) < sigmas() * 0.92 / math.sqrt(
        run.size
    )


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("method", ["euler", "implicit"])
def test_stopping_changes_nothing_before_the_stop(method):
    def drift(t, x, k, a, b, c, d):
        return [x[1] * np.cos(t) + a + c, b + d - k * x[1] ** 3 / (1 + x[1] ** 2)]

    params = {
        "k": np.linspace(0.5, 2, 600),
        "a": nw.Signal.from_spectrum(nw.spectra.first_order(1, 0.3), 0.1),
        "b": nw.Signal(nw.Uniform(), 0.06),
        "c": nw.DisturbedRate(0, nw.Disturbance.ornstein_uhlenbeck(1, 0.2), policy_interval=0.25),
        "d": nw.DisturbedRate(0, nw.Disturbance.power_law(1, 0.5)),
    }
    noises = [nw.Brownian(), nw.Levy(1.5), nw.Jumps(3, nw.Normal())]
    gains = [[1, 0.2, 0], [0, 0.5, 1]]
    model = nw.Model(drift, [nw.Normal(), 0], diffusion=gains, noise=noises, params=params)
    free, stopped = (
        nw.simulate(model, (1, 2.5), 0.02, paths=600, rng=1, method=method, stop_when=stop)
        for stop in (None, lambda t, x, k: x[0] * k > t)
    )
    over = free.paths[..., 0] * params["k"][:, None] > free.t
    first = np.where(over.any(axis=1), over.argmax(axis=1), free.t.size - 1)
    held = np.minimum(np.arange(free.t.size), first[:, None])
    np.testing.assert_array_equal(stopped.paths, free.paths[np.arange(600)[:, None], held])
    np.testing.assert_array_equal(
        stopped.stop_time, np.where(over.any(axis=1), free.t[first], np.inf)
    )
    np.testing.assert_array_equal(stopped.stop_state, stopped.paths[:, -1])
    assert {1, np.inf} < set(stopped.stop_time)
    assert free.stop_time is None


@pytest.mark.usefixtures("counted")
def test_every_path_has_its_stop_though_few_are_kept():
    model = nw.Model(still, 0, diffusion=1)
    few, every = (
        nw.simulate(model, (0, 1), 0.1, paths=50_000, rng=1, stop_when=outside, keep=keep)
        for keep in (3, "all")
    )
    assert not few.exact_quantiles
    np.testing.assert_array_equal(few.stop_time, every.stop_time)
    np.testing.assert_array_equal(few.stop_state, every.paths[:, -1])
    x, y = few.plot_survival().lines[0].get_data()
    np.testing.assert_allclose(y, (every.stop_time > x[:, None]).mean(axis=1))


def test_a_stopped_path_costs_no_more_work():
    times = []

    @uncompilable
    def stop(t, x):
        times.append(float(t))
        return bool(x > 0.25)

    with pytest.warns(nw.FallbackWarning):
        run = nw.simulate(nw.Model(lambda t, x: 1, 0), (0, 1e11), 0.1, paths=3, stop_when=stop)
    np.testing.assert_allclose(run.stop_time, 0.25)
    assert max(times[-20:]) < 0.31


def test_a_response_stops_too():
    model = nw.Model(
        lambda t, x, speed: speed * np.cos(t), 0, params={"speed": nw.Uniform(0, 4), "limit": 1}
    )
    options = {"tol": 2e-3, "confidence": 1 - 1e-6, "rng": 1}
    response = model.response((0, 3), 0.01, stop_when=lambda t, x, limit: x > limit)
    assert nw.estimate(response, **options).value == pytest.approx(0.75, abs=2e-3)
    timed = model.response(
        (0, 3),
        0.01,
        lambda x, stop_time, limit: [stop_time, x - limit],
        stop_when=lambda t, x: x > 1,
    )
    np.testing.assert_allclose(
        timed(speed=[2, 0.5]), [[np.pi / 6, 0], [np.inf, 0.5 * np.sin(3) - 1]], atol=1e-8
    )


def test_a_jump_over_the_limit_is_seen_before_the_drift_undoes_it():
    model = nw.Model(lambda t, x: -(x**3), 0, noise=nw.Jumps(1, 100))
    run = nw.simulate(model, (0, 30), 0.01, paths=5000, rng=1, stop_when=lambda t, x: x > 50)
    assert (run.stop_state >= 100).all()
    assert follows(run.stop_time, stats.expon.cdf)


def test_substeps_stop_a_path_before_it_blows_up():
    model = nw.Model(
        lambda t, x: x * x, lambda start: start, params={"start": np.linspace(0.5, 1, 50)}
    )
    run = nw.simulate(model, (0, 3), 0.5, paths=50, method="rk45", stop_when=lambda t, x: x > 100)
    assert (run.stop_state > 100).all()
    np.testing.assert_allclose(
        run.stop_time, 1 / model.params["start"] - 1 / run.stop_state, rtol=1e-5
    )
    timed = nw.simulate(
        model, (0, 3), 0.5, paths=50, method="rk45", stop_when=lambda t, x: t >= 0.5
    )
    np.testing.assert_allclose(timed.stop_state, 1 / (1 / model.params["start"] - 0.5), rtol=1e-5)


def test_a_path_that_diverges_first_has_no_stop_time():
    model = nw.Model(lambda t, x: np.sqrt(x), lambda start: start, params={"start": [-1, 0, 1]})
    with pytest.warns(nw.DivergenceWarning):
        run = nw.simulate(model, (0, 2), 0.5, paths=3, stop_when=lambda t, x: x > 2)
    np.testing.assert_allclose(run.stop_time, [np.nan, np.inf, 2 * (2**0.5 - 1)], rtol=1e-6)
    assert run.plot_survival().lines[0].get_ydata()[-1] == 0.5


def test_the_phase_plane_shows_the_joint_density():
    model = nw.Model(still, [nw.Normal(1, 2), 0, nw.Normal()], names=["a", "b", "c"])
    ax = nw.plot.phase_density(nw.simulate(model, (0, 1), 1, paths=200_000, rng=1), ["a", "c"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "c")
    assert ax.collections[0].get_array().max() == pytest.approx(1 / (4 * np.pi), rel=0.1)


def simulate(noise=None, **options):
    return nw.simulate(nw.Model(still, [0, 0], noise=noise), (0, 1), 0.1, paths=2, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.Jumps(-1, 1), "rate must not be negative"),
        (lambda: nw.Jumps(1, "big"), "size must be a distribution"),
        (lambda: simulate(nw.Jumps(1e12, 1)), "dt must hold at most"),
        (lambda: simulate(stop_when=3), "stop_when must be a function"),
        (lambda: simulate(stop_when=lambda x: x), r"stop_when must take \(t, x\)"),
        (lambda: simulate(stop_when=lambda t, x: x > 1), r"one truth value.*shape \(2,\)"),
        (lambda: simulate(stop_when=lambda t, x: x[0] - 1), "one truth value.*a number"),
        (lambda: simulate().plot_survival(), "stop_when"),
        (lambda: nw.Model(still, 0, calculus="marcus"), "calculus must be one of"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
