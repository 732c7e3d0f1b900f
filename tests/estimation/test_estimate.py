import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import FALSE_ALARM, assert_holds, example

oscillator = example("heightmaps")["RESPONSE"]
UNIT = nw.Uniform()
PAIR = {"a": UNIT, "b": UNIT}
SMOOTH_MEAN = (math.e - 1) ** 2
SAMPLINGS = ["random", "stratified", "lhs", "sobol"]
CONTROLS = [None, "polynomial", "adaptive", "heightmap"]


def smooth(a, b):
    return np.exp(a + b)


def disc(a, b):
    return a * a + b * b < 0.8


def test_the_papers_oscillator():
    result = nw.estimate(oscillator, tol=3e-3, sampling="random", control="heightmap", rng=1)
    assert_holds(result, 39.47842)
    assert result.runs <= 1.5e5
    assert result.correlation > 0.9999
    assert result.runs / (1 - result.saving) == pytest.approx(5.2e8, rel=0.1)
    default = nw.estimate(oscillator, tol=3e-3, rng=1)
    assert default.value == pytest.approx(39.47842, abs=3e-3)
    assert default.runs <= 3e4


@pytest.mark.parametrize(("n0", "correlation"), [(1000, 0.9992), (10_000, 0.99993)])
def test_the_heightmaps_correlation(n0, correlation):
    result = nw.estimate(oscillator, tol=0.02, sampling="random", control="heightmap", n0=n0, rng=1)
    assert result.n0 == n0
    # That figure is for a random base sample, and ours is more evenly spread.
    assert correlation - (1 - correlation) / 2 < result.correlation < 1 - (1 - correlation) / 5


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_each_method_counts_its_runs_and_serves_vectors(sampling, control):
    seen = []

    def both(a, b):
        seen.append(np.column_stack([a, b]))
        return np.column_stack([smooth(a, b), disc(a, b)])

    result = nw.estimate(both, PAIR, tol=[0.02, 0.01], sampling=sampling, control=control, rng=1)
    assert_holds(result, [SMOOTH_MEAN, 0.2 * math.pi])
    assert result.runs == len(np.concatenate(seen)) == len(np.unique(np.concatenate(seen), axis=0))
    assert (result.sampling, result.control) == (sampling, control)
    assert (result.surrogate_runs > 0) == (control is not None)


@pytest.mark.parametrize(
    ("f", "exact", "tol", "sampling", "control"),
    [
        (smooth, SMOOTH_MEAN, 0.01, "auto", "auto"),
        (smooth, SMOOTH_MEAN, 0.02, "random", "polynomial"),
        (disc, 0.2 * math.pi, 0.02, "stratified", None),
        (disc, 0.2 * math.pi, 0.03, "lhs", "heightmap"),
    ],
)
def test_coverage_and_width(f, exact, tol, sampling, control):
    results = [
        nw.estimate(f, PAIR, tol=tol, sampling=sampling, control=control, rng=s)
        for s in range(1000)
    ]
    ratios = np.array([abs(result.value - exact) / result.halfwidth for result in results])
    # At least 91.4% must be covered.
    assert (ratios <= 1).sum() >= stats.binom.ppf(FALSE_ALARM, 1000, 0.95)
    # An error is typically a third of a 95% half-width, which tests the width more sharply.
    assert 0.12 < np.median(ratios) < 0.55


def test_the_inputs_units_do_not_matter():
    options = {"tol": 0.005, "sampling": "random", "control": "heightmap", "rng": 1}
    inputs = {"b": nw.Uniform(0, 1e3), "a": nw.Uniform(0, 1e-3)}
    scaled = nw.estimate(lambda a, b: smooth(1e3 * a, b / 1e3), inputs, **options)
    assert scaled.value == pytest.approx(nw.estimate(smooth, PAIR, **options).value, rel=1e-9)


def test_the_users_own_controls():
    def linear(a, b):
        return math.e * (a + b)

    def square(a, b):
        return (a + b) ** 2

    def runs(control, **options):
        result = nw.estimate(
            smooth, PAIR, tol=0.01, sampling="random", control=control, rng=1, **options
        )
        assert_holds(result, SMOOTH_MEAN)
        return result.runs

    assert runs(None) > 8 * runs((linear, math.e))
    assert runs(linear) > 4 * runs([(linear, math.e), square])
    assert runs(square, coefficient=-1) > 2 * runs(square)
    assert runs([linear, linear, lambda a, b: 0 * a, "polynomial"]) < 2000


def test_common_part_variates_subtract_the_control_as_it_is():
    result = nw.estimate(
        lambda a, b: smooth(a, b) + 5,
        PAIR,
        tol=1e-9,
        control=(smooth, SMOOTH_MEAN),
        coefficient=-1,
        rng=1,
    )
    assert result.value == pytest.approx(SMOOTH_MEAN + 5, abs=1e-12)


@pytest.mark.parametrize("control", ["auto", "heightmap", (lambda x: x > 4.5, stats.norm.sf(4.5))])
@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_importance_sampling_of_a_rare_event(sampling, control):
    options = {"proposal": {"x": nw.Normal(5)}, "sampling": sampling, "control": control}
    result = nw.estimate(lambda x: x > 5, {"x": nw.Normal()}, tol=5e-9, rng=1, **options)
    assert_holds(result, stats.norm.sf(5))
    assert result.saving > 0.9999


def test_points_that_only_the_proposal_gives_are_not_run():
    calls = []

    def root(x):
        calls.append(x.size)
        return np.sqrt(x)

    result = nw.estimate(root, {"x": UNIT}, proposal={"x": nw.Normal(0.5)}, tol=0.01, rng=1)
    assert_holds(result, 2 / 3)
    assert result.runs == sum(calls)


def test_inputs_of_every_kind():
    inputs = {
        "a": stats.gamma(2),
        "b": nw.Discrete([0, 1], [1, 3]),
        "c": nw.Stable(1.5),
        "d": nw.Cauchy(),
    }
    for control in ("auto", "polynomial"):
        result = nw.estimate(
            lambda a, b, c, d: a * b + np.cos(c) + (d > 1), inputs, tol=0.02, control=control, rng=1
        )
        assert_holds(result, 1.5 + math.exp(-1) + 0.25)


def test_a_model_with_noise_random_starts_and_a_vector_output():
    model = nw.Model(
        lambda t, x, k: [-k * x[0], 0],
        [nw.Normal(1, 0.1), 2],
        diffusion=[0, 0.5],
        params={"k": UNIT},
    )
    response = model.response((0, 1), 0.002, output=lambda x: [x[0], x @ x - x[0] ** 2])
    assert set(response.inputs) == {"k", "x0[0]"}
    for control in ("auto", "heightmap"):
        result = nw.estimate(response, tol=[0.005, 0.05], control=control, rng=1)
        assert_holds(result, [1 - math.exp(-1), 4.25])
    assert (
        nw.estimate(response, tol=[0.005, 0.05], control=control, rng=result.seed).runs
        == result.runs
    )


def test_a_response_is_a_function():
    np.testing.assert_allclose(oscillator(beta=[1, 2], mu=3), [3, 6], rtol=1e-6)
    noise_alone = nw.Model(lambda t, x: 0, 0, diffusion=1).response((0, 1), 0.5, output=np.square)
    assert_holds(nw.estimate(noise_alone, tol=0.05, rng=1), 1)


def test_a_diverged_path_is_an_error_even_behind_a_comparison():
    model = nw.Model(lambda t, x, k: k * x * x, 1, params={"k": nw.Uniform(0, 50)})
    with pytest.raises(ValueError, match=r"f must be finite.*k="):
        nw.estimate(model.response((0, 1), 0.01, output=lambda x: x > 2), tol=0.1)


@pytest.mark.parametrize("control", ["auto", "heightmap"])
@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("limit", [64, 1001])
def test_max_runs(limit, sampling, control):
    with pytest.warns(nw.ConvergenceWarning, match="max_runs"):
        result = nw.estimate(
            disc, PAIR, tol=1e-9, max_runs=limit, sampling=sampling, control=control, rng=1
        )
    assert not result.converged
    assert limit / 2 < result.runs <= limit
    assert abs(result.value - 0.2 * math.pi) < 4 * result.halfwidth


def test_a_rare_event_that_was_not_seen():
    with pytest.warns(nw.ConvergenceWarning, match="every run gave 0"):
        result = nw.estimate(lambda x: x > 7, {"x": nw.Normal()}, tol=1e-3, rng=1)
    assert result.value == 0
    assert result.halfwidth == pytest.approx(3 / result.runs, rel=0.01)


@pytest.mark.filterwarnings("ignore::noisewright.NoisewrightWarning")
@pytest.mark.parametrize("control", ["auto", "polynomial"])
@pytest.mark.parametrize(("penalty", "share"), [(1000, 0.02), (100, 0.49), (100, 0.499)])
def test_a_jump_on_top_of_a_smooth_response(penalty, share, control):
    for seed in range(3):
        result = nw.estimate(
            lambda a, b: a + penalty * (b < share),
            PAIR,
            tol=0.01,
            control=control,
            max_runs=20_000,
            rng=seed,
        )
        assert abs(result.value - 0.5 - penalty * share) < 4 * result.halfwidth < 10


@pytest.mark.parametrize("seed", range(5))
def test_a_wide_proposal_waits_for_enough_hits(seed):
    options = {"proposal": {"x": nw.Normal(0, 3)}, "control": None, "rng": seed}
    assert_holds(
        nw.estimate(lambda x: x > 8, {"x": nw.Normal()}, tol=1e-16, **options), stats.norm.sf(8)
    )


def test_an_infinite_variance_warns():
    with pytest.warns(nw.ConvergenceWarning), pytest.warns(nw.MomentWarning, match="infinite"):
        nw.estimate(lambda x: x, {"x": stats.pareto(1.5)}, tol=1e-3, max_runs=50_000, rng=1)


@pytest.mark.parametrize("control", ["auto", "heightmap"])
@pytest.mark.parametrize("unit", [1e-12, -1e12])
def test_a_relative_tolerance_needs_no_units(unit, control):
    result = nw.estimate(
        lambda a, b: unit * smooth(a, b), PAIR, relative_tol=1e-3, control=control, rng=1
    )
    assert_holds(result, unit * SMOOTH_MEAN)
    assert result.tol == pytest.approx(1e-3 * abs(result.value), rel=1e-12)


def test_either_tolerance_is_enough():
    def both(a, b):
        return np.column_stack([np.sin(9 * (a - b)), 1e6 * smooth(a, b)])

    result = nw.estimate(both, PAIR, tol=0.01, relative_tol=1e-3, rng=1)
    assert_holds(result, [0, 1e6 * SMOOTH_MEAN])
    assert result.runs < 1e5
    with pytest.warns(nw.ConvergenceWarning, match="may be zero give tol"):
        assert not nw.estimate(both, PAIR, relative_tol=1e-3, max_runs=5000, rng=1).converged


@pytest.mark.parametrize("count", [8, 50, 500])
def test_the_trial_of_controls_fits_few_points(count, monkeypatch):
    from noisewright._estimation import surrogates

    operations, fit = [], surrogates._least_squares

    def counted(z, values):
        operations.append(len(z) * surrogates.term_count(count) ** 2)
        return fit(z, values)

    monkeypatch.setattr(surrogates, "_least_squares", counted)
    inputs = {f"x{i}": nw.Normal() for i in range(count)}
    result = nw.estimate(
        lambda **x: np.cos(3 * sum(x.values()) / count**0.5), inputs, tol=0.02, rng=1
    )
    assert_holds(result, math.exp(-4.5))
    # A fit to all the runs would take over a thousand for each of their values.
    assert sum(operations) < 200 * result.runs * count


def test_the_plot_shows_each_stage():
    result = nw.estimate(disc, PAIR, tol=1e-3, rng=1)
    ax = result.plot()
    ax.figure.canvas.draw()
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), result.history.runs)
    assert result.history.runs[-1] == result.runs


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"f": lambda a, b: np.where(a > 0.9, np.nan, b)},
            ValueError,
            r"finite, got nan at a=0\.9",
        ),
        ({"f": lambda a, b: [a, b]}, ValueError, r"shape \(2, 256\).*a="),
        ({"f": lambda a, b: 1.0}, ValueError, r"shape \(\)"),
        ({"f": 3}, TypeError, "f must be a function"),
        ({"inputs": None}, ValueError, "inputs must give"),
        ({"inputs": {"a": 1}}, TypeError, r"inputs\['a'\]"),
        ({"tol": 0}, ValueError, "tol must be positive"),
        ({"tol": None}, TypeError, "tol or relative_tol must be given"),
        ({"relative_tol": 10}, ValueError, "relative_tol must be under 1.*10"),
        ({"relative_tol": -0.1}, ValueError, "relative_tol must be positive"),
        ({"relative_tol": [0.1, 0.2]}, ValueError, "relative_tol must be a number"),
        ({"above": np.nan}, ValueError, "above.*nan"),
        ({"above": [1, 2]}, TypeError, "above"),
        ({"tol": [1, 2]}, ValueError, "tol must be a number"),
        ({"confidence": 95}, ValueError, "confidence.*95"),
        ({"sampling": "halton"}, ValueError, "sampling.*'halton'"),
        ({"control": "spline"}, ValueError, "control.*'spline'"),
        ({"control": 3}, TypeError, "control must be"),
        ({"coefficient": -1}, ValueError, "coefficient"),
        ({"n0": 10**9}, ValueError, "n0 must be at most"),
        ({"proposal": {"c": UNIT}}, ValueError, "proposal must name"),
        ({"proposal": {"a": nw.Uniform(0.5, 1)}}, ValueError, "reach every value"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        nw.estimate(**{"f": smooth, "inputs": PAIR, "tol": 0.1, **options})


@pytest.mark.parametrize(
    ("value", "halfwidth", "text"),
    [
        (0.03101403, 0.002, "0.0310 +- 0.002"),
        (9.7543e-8, 8.6e-9, "9.75e-08 +- 8.6e-09"),
        (1234.5678, 12.0, "1235 +- 12"),
        (1e-6, 0.1, "1.0e-06 +- 0.1"),
        (0.0, 0.1, "0 +- 0.1"),
        (np.array([1.23456, -20.1234]), np.array([0.011, 1.5]), "[1.235 -20.1] +- [0.011 1.5]"),
    ],
)
def test_an_estimate_prints_the_digits_that_it_knows(value, halfwidth, text):
    found = nw.estimate(smooth, PAIR, tol=0.1, rng=1)
    assert f" {text} " in repr(dataclasses.replace(found, value=value, halfwidth=halfwidth))
