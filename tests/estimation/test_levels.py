"""Intervals that cover the error of a response's steps."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, stats

import noisewright as nw
from support import assert_covers, assert_holds

STOCK = nw.Model(lambda t, x: 0.05 * x, 100, diffusion=lambda t, x: 0.2 * x)
PRICE = nw.Model(lambda t, x: 0, 100, diffusion=lambda t, x: 0.2 * x)
# The reciprocal of this state obeys a linear equation.
LOGISTIC = nw.Model(lambda t, x: x * (2 - x), 0.2, diffusion=lambda t, x: 0.5 * x)
MEAN_RECIPROCAL = 1 / 1.75 + (5 - 1 / 1.75) * math.exp(-1.75 * 2)
CALL, BARRIER = 10.4506, 0.32962


def call(x):
    return math.exp(-0.05) * max(x - 100, 0)


def touches(t, x):
    return x >= 120


def test_exact_steps_need_one_level():
    results = [nw.estimate(STOCK.response((0, 1), output=call), tol=0.05, rng=s) for s in range(20)]
    assert_covers(results, CALL)
    assert {(r.method, len(r.levels), r.step_error, r.steps / r.runs) for r in results} == {
        ("sampling", 1, 0, 1)
    }


def test_the_chance_of_touching_a_barrier():
    response = PRICE.response((0, 1), stop_when=touches)
    assert_covers([nw.estimate(response, tol=0.008, rng=s) for s in range(8)], BARRIER)


@pytest.mark.parametrize(("method", "tol"), [("auto", 2e-4), ("milstein", 2e-3), ("euler", 4e-3)])
def test_levels_remove_the_bias_of_the_first(method, tol):
    response = LOGISTIC.response((0, 2), output=lambda x: 1 / x, method=method)
    result = nw.estimate(response, tol=tol, rng=1)
    assert_holds(result, MEAN_RECIPROCAL, 3)
    assert 0 < result.step_error < result.halfwidth
    assert result.value == pytest.approx(sum(level.value for level in result.levels))
    assert np.all(np.diff(np.log2([level.dt for level in result.levels])) == -1)
    assert sum(level.runs for level in result.levels) <= result.runs < result.steps


def test_euler_is_refined_far_beyond_the_planners_steps():
    model = nw.Model(lambda t, x: -x, 1, diffusion=0.3)
    result = nw.estimate(model.response((0, 1), method="euler"), tol=2e-4, rng=1)
    assert_holds(result, math.exp(-1), 2)
    assert result.method == "multilevel"
    assert result.levels[-1].dt < 1e-3 < 4e-3 < result.levels[0].dt


@pytest.mark.parametrize(
    ("control", "sampling"), [("auto", "auto"), ("polynomial", "random"), ("heightmap", "lhs")]
)
def test_levels_combine_with_controls_and_vectors(control, sampling):
    model = nw.Model(
        lambda t, x, r: x * (r - x),
        0.2,
        diffusion=lambda t, x: 0.1 * x,
        params={"r": nw.Uniform(1, 3)},
    )
    response = model.response((0, 2), output=lambda x: 1 / x, save_at=[1, 2])
    result = nw.estimate(response, relative_tol=2e-3, control=control, sampling=sampling, rng=1)
    exact = [
        integrate.quad(lambda a, t=t: 1 / a + (5 - 1 / a) * math.exp(-a * t), 0.99, 2.99)[0] / 2
        for t in (1, 2)
    ]
    assert_holds(result, exact)
    assert result.levels[0].value.shape == result.step_error.shape == (2,)
    assert control == "auto" or result.correlation.min() > 0.9


def test_a_fixed_start_is_known_exactly():
    model = nw.Model(lambda t, x: 1 - x**3, 0, diffusion=0.1)
    result = nw.estimate(model.response((0, 1), save_at=[0, 1]), relative_tol=0.01, rng=1)
    assert result.converged
    assert result.value[0] == result.halfwidth[0] == 0


def test_without_noise_the_tolerance_of_the_steps_is_tightened():
    model = nw.Model(lambda t, x, k: -k * x * x, 1, params={"k": nw.Uniform(0, 2)})
    result = nw.estimate(model.response((0, 1), rtol=1e-3), tol=1e-8, rng=1)
    assert_holds(result, math.log(3) / 2)
    assert result.runs < 50_000


def test_chaos_gets_one_level():
    def lorenz(t, x):
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]

    # In the long run the mean of x y - 8 z / 3 is zero, as that is the slope of z.
    response = nw.Model(lorenz, [1, 1, 20], diffusion=3).response(
        (0, 12), output=lambda x: x[0] * x[1] - 8 / 3 * x[2]
    )
    result = nw.estimate(response, tol=1.5, rng=1)
    assert_holds(result, 0)
    assert len(result.levels) == 1
    assert result.step_error > 0


def test_a_rare_stop_gets_steps_within_the_time_constant():
    """The planner's trials see no stop here, and at their steps the chance is a third too small."""
    model = nw.Model(lambda t, x: -x, 0, diffusion=2**0.5)
    result = nw.estimate(model.response((0, 30), stop_when=lambda t, x: x > 4), tol=3e-3, rng=1)
    assert result.levels[-1].dt < 1 / 6


def test_a_dt_whose_bias_is_beyond_the_tolerance_warns():
    model = nw.Model(lambda t, x: 1000 - x**3, 10.5, diffusion=1e-3)
    exact = nw.estimate(model.response((0, 0.004)), tol=1e-7, rng=1).value
    with pytest.warns(nw.AccuracyWarning, match=r"bias the estimate.*try dt = "):
        result = nw.estimate(model.response((0, 0.004), 0.001, accuracy=0.5), tol=1e-6, rng=1)
    assert result.step_error == pytest.approx(abs(result.value - exact), rel=0.5)
    assert result.levels == ()


def test_a_short_dt_or_a_named_method_does_not_warn():
    short = nw.estimate(LOGISTIC.response((0, 2), 0.02), tol=0.01, rng=1)
    assert short.step_error < 1e-3
    assert nw.estimate(LOGISTIC.response((0, 2), 0.5, method="euler"), tol=0.01).step_error is None


@pytest.mark.parametrize("limit", [64, 1500, 20_000])
@pytest.mark.parametrize("control", ["auto", "heightmap"])
def test_max_runs_counts_every_level(limit, control):
    model = nw.Model(lambda t, x: -(x**3), nw.Normal(), diffusion=1)
    with pytest.warns(nw.ConvergenceWarning, match="max_runs"):
        result = nw.estimate(
            model.response((0, 1)), tol=1e-5, max_runs=limit, control=control, rng=1
        )
    assert not result.converged
    assert result.runs <= limit
    assert abs(result.value) < 4 * result.halfwidth


def test_a_path_that_blows_up_at_any_step_is_an_error():
    model = nw.Model(lambda t, x, k: k * x * x, 1, diffusion=0.1, params={"k": nw.Uniform(0, 2)})
    with pytest.raises(ValueError, match=r"f must be finite.*k="):
        nw.estimate(model.response((0, 1), output=lambda x: x > 2), tol=0.1, rng=1)


def test_jumps_and_signals_have_levels_too():
    model = nw.Model(
        lambda t, x, u: [u - x[0], x[0] ** 2],
        [0, 0],
        diffusion=[1, 0],
        noise=nw.Jumps(2, nw.Normal()),
        params={"u": nw.Signal(nw.Normal(0, 1e-6), period=0.25)},
    )
    result = nw.estimate(model.response((0, 1), output=lambda x: x[1]), tol=0.02, rng=1)
    assert_holds(result, 1 + math.expm1(-2) / 2)


def test_a_seed_repeats_it_anywhere_and_the_plot_shows_the_levels():
    response = LOGISTIC.response((0, 2), method="milstein")
    result = nw.estimate(response, tol=3e-3, rng=1, threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert nw.estimate(response, tol=3e-3, rng=1, executor=pool).value == result.value
    again = pickle.loads(pickle.dumps(result))
    assert again.levels == result.levels
    figure = again.plot().figure
    figure.canvas.draw()
    dts = [level.dt for level in result.levels]
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_xdata(), dts)


def test_the_quick_normal_quantile():
    from noisewright._estimation.normals import normals_at

    p = (np.floor(np.geomspace(0.5, 2.0**51, 2000)) + 0.5) * 2.0**-52
    p = np.r_[p, 1 - p]
    np.testing.assert_allclose(normals_at(p), stats.norm.ppf(p), rtol=2e-10, atol=1e-15)
