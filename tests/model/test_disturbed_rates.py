import math

import numpy as np
import pytest
from scipy import integrate

import noisewright as nw
from noisewright import Disturbance, DisturbedRate
from noisewright._inputs.disturbances.blocks import compressed
from noisewright._inputs.disturbances.steps import _covariance
from support import follows, sigmas
from tracing import uncompilable

FAMILIES = {
    "random walk": Disturbance.random_walk(0.1),
    "from zero": Disturbance.ornstein_uhlenbeck(0.25, 0.3),
    "stationary": Disturbance.ornstein_uhlenbeck(1, 0.02, stationary=True),
    "rough": Disturbance.power_law(0.1, 0.4),
    "smooth": Disturbance(lambda t: -0.2 * np.expm1(-(t**2))),
    "spectrum": Disturbance(spectrum=nw.spectra.von_karman(0.3, 1, 5)),
    "record": Disturbance.from_record(np.random.default_rng(1).normal(0, 0.3, 900), 0.01),
}


def run_of(rate, end, dt, paths, drift=lambda t, x, k: k * x, x0=1.0, start=0, **options):
    model = nw.Model(drift, x0, params={"k": rate})
    return nw.simulate(model, (start, start + end), dt, paths=paths, **{"rng": 1, **options})


def integrals(rate, end, dt, paths):
    """Of the rate, over each step."""
    saves = np.append(np.arange(0, end * (1 - 1e-9), dt), end)
    return saves, np.diff(run_of(rate, end, dt, paths, lambda t, x, k: k, 0.0, save_at=saves).paths)


def double_integral(covariance, edges, interval, parts=400):
    """The covariance of the step integrals from that of e, by the midpoint rule."""
    cuts = np.union1d(edges, np.arange(0, edges[-1], interval))
    fine = np.unique(np.linspace(cuts[:-1], cuts[1:], parts // cuts.size * 4))
    (which, age), widths = np.divmod((fine[1:] + fine[:-1]) / 2, interval), np.diff(fine)
    sums = widths * (np.searchsorted(edges, fine[1:]) == np.arange(1, edges.size)[:, None])
    return sums @ (covariance(age[:, None], age) * (which[:, None] == which)) @ sums.T


def assert_covariance(values, expected):
    paths = len(values)
    errors = np.sqrt((np.outer(*[expected.diagonal()] * 2) + expected**2) / paths)
    assert (np.abs(values.T @ values / paths - expected) <= sigmas(5000) * errors).all()


@pytest.mark.parametrize("interval", [None, 0.5, 0.1])
@pytest.mark.parametrize("dt", [0.1, 0.01])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_level_follows_its_law_at_any_dt(name, dt, interval):
    disturbance, paths = FAMILIES[name], 40_000
    rate = DisturbedRate(-0.4, disturbance, trend=0.2, policy_interval=interval)
    levels = run_of(rate, 2, dt, paths, x0=3.0, start=1990, save_at=[1992]).paths[:, 0]
    variance = 2 / (interval or 2) * disturbance.integrated_variance(interval or 2)
    mean, limit = math.log(3) - 0.4, sigmas(200) / math.sqrt(paths)
    assert abs(np.log(levels).mean() - mean) < limit * math.sqrt(variance)
    assert abs(np.log(levels).var() / variance - 1) < limit * math.sqrt(2)
    assert abs(levels.mean() - math.exp(mean + variance / 2)) < limit * levels.std()
    law = rate.level(2, 3)
    assert (law.mu, law.sigma**2) == pytest.approx((mean, variance))
    assert follows(levels, law.cdf)


@pytest.mark.parametrize(
    ("name", "interval"),
    [(name, interval) for name in list(FAMILIES)[:3] for interval in (None, 0.37, 0.07, 0.6)]
    + [(name, interval) for name in ("rough", "smooth") for interval in (None, 0.6, 0.2, 0.05)],
)
def test_step_integrals_have_their_joint_law(name, interval):
    delta = FAMILIES[name].structure_function

    def covariance(s, t):
        if name == "stationary":
            return np.exp(-np.abs(s - t) / 0.02)
        return (delta(s) + delta(t) - delta(s - t)) / 2

    rate = DisturbedRate(0, FAMILIES[name], policy_interval=interval)
    edges, values = integrals(rate, 1.53, 0.2, 100_000)
    assert_covariance(values, double_integral(covariance, edges, interval or 10))


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dt", [1e-6, 1e3])
@pytest.mark.parametrize("stationary", [False, True])
def test_extreme_steps_stay_accurate(dt, stationary):
    disturbance = Disturbance.ornstein_uhlenbeck(2, 1, stationary)
    _, values = integrals(DisturbedRate(0, disturbance), 50 * dt, dt, 50_000)
    limit = sigmas(20) * math.sqrt(2 / 50_000)
    for steps in (1, 50):
        variance = values[:, :steps].sum(axis=1).var()
        assert abs(variance / disturbance.integrated_variance(steps * dt) - 1) < limit
    # The change from step to step is where rounding would show.
    change = 16 / 3 * dt**3 if dt < 1 else 8 * (2 * dt - 3)
    assert abs(np.diff(values)[:, -1].var() / change - 1) < limit


@pytest.mark.parametrize("interval", [None, 0.5])
def test_a_nonlinear_model_matches_a_run_that_resolves_the_disturbance(interval):
    def bass(t, x, k):
        adopting = (0.02 + k * x[1]) * x[0]
        return [-adopting, adopting]

    paths, rng = 20_000, np.random.default_rng(1)
    disturbance = Disturbance.ornstein_uhlenbeck(1.2, 0.03, stationary=True)
    rate = DisturbedRate(2, disturbance, policy_interval=interval)
    ours = run_of(rate, 2, 0.1, paths, bass, [1, 0], save_at=[2]).paths[:, 0, 1]

    adopted, keep = np.zeros(paths), math.exp(-0.001 / 0.03)
    for step in range(2000):
        if step % round((interval or 2) / 0.001) == 0:
            e = rng.normal(0, 1.2, paths)
        half = adopted + 0.0005 * bass(0, [1 - adopted, adopted], 2 + e)[1]
        adopted += 0.001 * bass(0, [1 - half, half], 2 + e)[1]
        e = keep * e + rng.normal(0, 1.2 * math.sqrt(1 - keep**2), paths)
    assert follows(ours, adopted)


@pytest.mark.parametrize("interval", [None, 0.7])
@pytest.mark.parametrize("name", ["random walk", "stationary", "rough"])
def test_the_expected_level_with_an_inflow(name, interval):
    def inflow(t):
        return 2 + np.sin(t)

    rate = DisturbedRate(-0.8, FAMILIES[name], trend=0.1, policy_interval=interval)
    run = run_of(rate, 3, 0.05, 200_000, lambda t, x, k: k * x + inflow(t), 4.0, save_at=[1, 3])
    errors = run.mean() - rate.expected_level([1, 3], 4, inflow)
    assert (np.abs(errors) < sigmas(12) * run.std() / math.sqrt(run.size)).all()


def test_the_papers_formulas():
    rate = DisturbedRate(-0.5, Disturbance.random_walk(3), trend=0.4)
    assert rate.level(1, 2).moment(3) == pytest.approx(8 * math.exp(3 * -0.3 + 4.5))
    first = rate.expected_level(0.1, 2, 5, first_order=True)
    assert first == pytest.approx(2 * (1 - 0.05 + 0.002 + 0.0005) + 0.5)

    def surviving(s):
        return math.exp(-0.5 * (1 - s) + 0.2 * (1 - s * s) + (3 * s + 1 - s) * (1 - s) ** 2 / 2)

    exact = 2 * math.exp(0.2) + 5 * integrate.quad(surviving, 0, 1)[0]
    assert rate.expected_level([[0, 1]], 2, 5) == pytest.approx(np.array([[2, exact]]), rel=1e-10)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("name", ["from zero", "rough"])
def test_a_path_depends_on_its_number_alone_and_gives_its_inputs(name):
    rate = DisturbedRate(0.3, FAMILIES[name], trend=-0.1, policy_interval=0.7)
    few, many = run_of(rate, 2, 0.1, 13), run_of(rate, 2, 0.1, 700, threads=2)
    np.testing.assert_array_equal(few.paths, many.paths[:13])
    levels = np.exp(0.1 * np.cumsum(many.inputs(613)["k"]))
    np.testing.assert_allclose(many.paths[613, 1:], levels, rtol=1e-6)


def test_a_fallback_a_start_and_an_estimate_take_a_disturbed_rate():
    rate = DisturbedRate(-0.5, FAMILIES["rough"])
    compiled = run_of(rate, 1, 0.1, 30, x0=lambda k: -1 / k, method="split")
    with pytest.warns(nw.FallbackWarning):
        slow = run_of(
            rate, 1, 0.1, 30, uncompilable(lambda t, x, k: k * abs(x)), 2.0, method="split"
        )
    np.testing.assert_allclose(slow.paths, compiled.paths, rtol=1e-13)
    response = nw.Model(lambda t, x, k: k * x, 2, params={"k": rate}).response((0, 1), 0.25)
    result = nw.estimate(response, tol=5e-3, confidence=1 - 1e-6, rng=1)
    assert abs(result.value - rate.level(1, 2).mean()) < 5e-3


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_a_coarse_step_warns(method):
    rate = DisturbedRate(-0.2, Disturbance.random_walk(1))
    with pytest.warns(nw.NoisewrightWarning, match="dt = 1 is too coarse for params\\['k'\\]"):
        run_of(rate, 3, 1, 100, method=method)
    # It is the feedback that counts, and not the size of the parameter.
    assert (run_of(rate, 3, 1, 1000, lambda t, x, k: k * x / 100, method=method).paths > 0).all()


def test_euler_warns_of_the_rise_that_it_misses():
    rate = DisturbedRate(0, Disturbance.ornstein_uhlenbeck(30, 1e-4, stationary=True))
    with pytest.warns(nw.NoisewrightWarning, match="gets wrong the rise"):
        run_of(rate, 1, 0.01, 10, method="euler")


def test_the_plot_shows_the_fan_against_exact_lines():
    rate = DisturbedRate(-0.3, FAMILIES["random walk"])
    ax = nw.plot.level(rate, run_of(rate, 2, 0.1, 500, x0=5.0), quantiles=[0.1, 0.9])
    ends = [line.get_ydata()[-1] for line in ax.lines]
    law = rate.level(2, 5)
    assert ends == pytest.approx([*law.ppf([0.1, 0.9, 0.5]), law.mean()])
    assert len(rate.plot(np.linspace(0, 2)).collections) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda e: DisturbedRate(1, 0.1), "disturbance must be a Disturbance"),
        (lambda e: DisturbedRate(np.nan, e), "rate must be finite"),
        (lambda e: DisturbedRate(1, e, policy_interval=0), "policy_interval must be positive"),
        (lambda e: DisturbedRate(1, e).level(0), "t must be positive"),
        (lambda e: DisturbedRate(1, e).level(1, -1), "level0 must be positive"),
        (lambda e: DisturbedRate(1, e).level(1e4), "range of floats"),
        (lambda e: run_of(DisturbedRate(0, e), 1, 1e-5, 1), "at most 10,000 steps"),
        (lambda e: run_of(DisturbedRate(0, e, policy_interval=0.25), 1, 0.1, 1), "must divide"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(FAMILIES["rough"])


def test_a_disturbed_delay_warns_of_what_a_step_hides():
    delay = DisturbedRate(5, Disturbance.ornstein_uhlenbeck(1, 0.05, stationary=True))
    with pytest.warns(nw.NoisewrightWarning, match="not linear"):
        run_of(delay, 1, 1, 10, lambda t, x, k: -x / k)
    run_of(delay, 1, 0.002, 10, lambda t, x, k: -x / k)


def test_the_default_follows_feedback_that_the_start_does_not_show():
    rate = DisturbedRate(3, Disturbance.ornstein_uhlenbeck(0.25, 0.1, stationary=True))
    levels = run_of(rate, 24, 1, 500, lambda t, x, k: k * x * (1 - x), 0.5).paths[:, -1]
    np.testing.assert_allclose(levels, 1, atol=1e-3)  # the default rtol


def test_pulses_of_inflow_all_count():
    still = DisturbedRate(0, Disturbance.random_walk(1e-30))
    assert still.expected_level([730, 3600], 0, lambda t: t % 30 < 1) == pytest.approx([25, 120])


def test_a_formula_that_cancels_at_short_times_serves():
    for function in (
        lambda t: 1e4 * (1 - np.cos(t / 1e5)),
        lambda t: 1 - np.exp(-((t / 1e6) ** 2)),
    ):
        levels = run_of(DisturbedRate(0, Disturbance(function)), 1, 0.1, 20_000).paths[:, -1]
        assert np.log(levels).var() == pytest.approx(function(1.0) / 4, rel=0.08)


@pytest.mark.parametrize(("power", "steps"), [(0.1, 200), (0.5, 1000), (1.5, 777)])
def test_a_compressed_factor_has_the_covariance_of_the_steps(power, steps):
    covariance = _covariance(Disturbance.power_law(0.01, power)._law, steps, 0.01, 0.004)
    factor = compressed(covariance)
    rows = dict(enumerate(np.eye(steps)))
    for weights, inputs, outputs in factor.blocks:
        rows.update(zip(outputs, weights @ [rows[i] for i in inputs], strict=True))
    assert sum(block.weights.size for block in factor.blocks) < 110 * steps
    # Changes from step to step are the most delicate, since the means have most in common.
    whole, changes = (
        np.array([rows[steps + i] for i in range(steps)]),
        np.diff(np.eye(steps), axis=0),
    )
    np.testing.assert_allclose(whole @ whole.T, covariance, rtol=1e-4)
    expected = changes @ covariance @ changes.T
    found = changes @ whole @ (changes @ whole).T
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


def test_the_default_compresses_a_long_factor_and_gives_its_inputs(tmp_path):
    rate = DisturbedRate(-0.2, Disturbance.power_law(0.05, 0.5))
    model = nw.Model(lambda t, x, k: k * x, 1, params={"k": rate})
    run = nw.simulate(model, (0, 3), 0.01, paths=40_000, rng=1, save_at=[3], keep="all")
    assert follows(run.paths[:, 0], rate.level(3).cdf)
    run.save(tmp_path / "run.npz")
    for found in (run, nw.load(tmp_path / "run.npz", model=model)):
        assert np.exp(0.01 * found.inputs(5)["k"].sum()) == pytest.approx(run.paths[5, 0], 1e-4)
    named = nw.simulate(model, (0, 3), 0.01, paths=9, rng=1, save_at=[3], method="split")
    assert not np.allclose(named.paths, run.paths[:9])


def test_a_smooth_law_over_many_steps_is_not_taken_for_an_invalid_one():
    rate = DisturbedRate(0, Disturbance.power_law(0.01, 1.9))
    model = nw.Model(lambda t, x, k: k * x, 1, params={"k": rate})
    run = nw.simulate(model, (0, 5), 0.001, paths=2000, rng=1, save_at=[5], method="rk4")
    assert follows(run.paths[:, 0], rate.level(5).cdf)
