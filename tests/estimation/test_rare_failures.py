"""Probabilities that plain sampling would hardly ever see, against exact ones."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import assert_covers, assert_holds, follows

NORMAL, tail = nw.Normal(), stats.norm.sf
PAIR = {"a": NORMAL, "b": NORMAL}
BROWNIAN = nw.Model(
    lambda t, x: 0, 0, diffusion=1, outputs={"top": nw.running.maximum(lambda t, x: x)}
)


def many(count, law=NORMAL):
    return {f"x{i}": law for i in range(count)}


def total(**x):
    return sum(x.values())


def rare(f, inputs=None, above=None, relative_tol=0.1, rng=1, **options):
    return nw.estimate(f, inputs, above=above, relative_tol=relative_tol, rng=rng, **options)


@pytest.mark.parametrize(
    ("f", "inputs", "above", "exact"),
    [(total, many(10), 5 * 10**0.5, 2.8665e-7), (lambda x: abs(x), {"x": NORMAL}, 5, 5.733e-7)],
)
def test_coverage_in_few_runs(f, inputs, above, exact):
    results = [rare(f, inputs, above, rng=seed) for seed in range(12)]
    assert_covers(results, exact)
    assert max(result.runs for result in results) <= 5e4


def test_a_drifting_walk_reaches_a_far_barrier():
    walk = nw.Model(lambda t, x: -1, 0, diffusion=1)
    result = rare(walk.response((0, 1), stop_when=lambda t, x: x >= 5))
    assert_holds(result, 2.4245e-9, 3)
    assert result.runs / (1 - result.saving) > 1e5 * result.runs
    assert result.step_error < result.halfwidth
    assert [level.value for level in result.levels] == sorted(
        level.value for level in result.levels
    )
    assert result.levels[-1] == (0, result.value)


OF_INPUTS = {
    "a steep branch that the values lead away from": (
        lambda a, b: np.maximum(a - 5, 100 * (b - 4.8)),
        PAIR,
        0,
        tail(5) + tail(4.8),
    ),
    "a cliff across many inputs": (
        lambda x0, **x: np.maximum(x0 - 5.5, np.where(total(**x) > 15, 1, -99)),
        many(10),
        0,
        tail(5.5) + tail(5),
    ),
    "a band beside a rarer slope": (
        lambda a, b: np.maximum(a - 5.5, 20 * (0.2 - abs(b - 4))),
        PAIR,
        0,
        tail(3.8) - tail(4.2) + tail(5.5),
    ),
    "a disc beside a rarer slope": (
        lambda a, b: np.maximum(a - 5.5, 20 * (1 - np.hypot(a + 3, b - 3))),
        PAIR,
        0,
        stats.ncx2(2, 18).cdf(1) + tail(5.5),
    ),
    "a disc alone, without any slope": (
        lambda a, b: np.hypot(a + 4, b - 4) < 1,
        PAIR,
        0.5,
        stats.ncx2(2, 32).cdf(1),
    ),
    "twenty regions": (lambda **x: np.max(list(x.values()), axis=0), many(20), 5.5, 20 * tail(5.5)),
    "a sphere": (lambda **x: sum(v * v for v in x.values()), many(10), 55, stats.chi2(10).sf(55)),
    "a bare comparison": (lambda a, b: a + b > 7, PAIR, 0.5, tail(7 / 2**0.5)),
    "bounded inputs": (total, many(6, nw.Uniform()), 5.9, 0.1**6 / 720),
    "a count": (lambda k: k, {"k": stats.poisson(3)}, 17, stats.poisson(3).sf(17)),
    "heavy tails": (total, many(5, nw.Cauchy()), 1e7, stats.cauchy(scale=5).sf(1e7)),
    "correlated inputs": (
        total,
        nw.correlated(PAIR, 0.5),
        9,
        tail(9 / (2 + 4 * math.sin(math.pi / 12)) ** 0.5),
    ),
    "beyond the digits of 1 - p": (lambda x: x, {"x": nw.Exponential()}, 45, math.exp(-45)),
    "tiny units": (lambda a, b: 1e-30 * a, PAIR, 5e-30, tail(5)),
    "NaN where it does not matter": (lambda a, b: a + 0 * np.sqrt(9 + b), PAIR, 5, tail(5)),
}


@pytest.mark.parametrize("name", OF_INPUTS)
def test_every_region_is_found(name):
    f, inputs, above, exact = OF_INPUTS[name]
    result = rare(f, inputs, above)
    assert_holds(result, exact, 3)
    assert result.runs < 3e5


def test_no_cut_set_of_a_redundant_system_is_lost():
    parts = many(4, nw.Discrete([0, 1], [0.997, 0.003]))
    assert_covers(
        [rare(total, parts, 2, rng=seed) for seed in range(6)], stats.binom(4, 0.003).sf(2)
    )


def test_a_small_target_gets_subset_simulation():
    def nearness(a, b):
        return -np.maximum(abs(a - 2), abs(b - 1))

    result = rare(nearness, PAIR, -1e-3, relative_tol=0.05)
    assert_holds(result, stats.norm.pdf(2) * stats.norm.pdf(1) * 4e-6, 3)
    assert result.method == "subset simulation"
    assert np.all(nearness(**result.failures) > -1e-3)


def test_a_small_target_under_noise_gets_splitting():
    model = nw.Model(lambda t, x: [0, 0], [0, 0], diffusion=1)
    response = model.response((0, 1), 0.25, lambda x: -np.hypot(*x), method="euler")
    result = rare(response, above=-0.005, relative_tol=0.2)
    assert_holds(result, 0.005**2 / 2, 3)
    assert result.method.endswith("splitting")


def test_a_sudden_region_beside_a_small_target():
    result = rare(
        lambda a, b, c: np.where(c > 5.3, 1, -np.hypot(a, b)), {**PAIR, "c": NORMAL}, -3e-4
    )
    assert_holds(result, tail(5.3) + 4.5e-8, 3)
    assert result.method == "importance sampling and subset simulation"
    assert 0.3 < np.mean(result.failures["c"] > 5.3) < 0.8


def _still(**options):
    return nw.Model(lambda t, x: 0, 0, **options)


OF_MODELS = {
    "two barriers in different units": (
        BROWNIAN.response((0, 1), stop_when=lambda t, x: x > 5 or not 1000 * x > -5000),
        None,
        4 * tail(5),
    ),
    "a running maximum": (BROWNIAN.response((0, 1), output="top"), 5, 2 * tail(5)),
    "a flat output of a stop": (
        BROWNIAN.response(
            (0, 2),
            output=lambda x, stop_time: stop_time < 1,
            stop_when=lambda t, x: (x < -5) & (t < 1.5),
        ),
        0.5,
        2 * tail(5),
    ),
    "noise and an input": (
        nw.Model(lambda t, x, u: u, 0, diffusion=1, params={"u": NORMAL}).response((0, 1)),
        7,
        tail(7 / 2**0.5),
    ),
    "one stable jump": (
        _still(noise=nw.Levy(1.5)).response((0, 1), 0.1, method="euler"),
        1e4,
        nw.Stable(1.5).sf(1e4),
    ),
    "many jumps": (_still(noise=nw.Jumps(1, 1)).response((0, 1)), 9.5, stats.poisson(1).sf(9)),
    "a rare shock beside noise": (
        _still(diffusion=[[1, 1]], noise=[nw.Brownian(), nw.Jumps(1e-7, 50)]).response((0, 1)),
        5.5,
        1e-7 + tail(5.5),
    ),
    "rare events": (
        nw.Model(None, 0, events=[nw.Event(lambda t, x: x + 1, rate=0.01)]).response((0, 1)),
        3.5,
        stats.poisson(0.01).sf(3),
    ),
    "a signal": (
        nw.Model(
            lambda t, x: 0,
            0,
            params={"u": nw.Signal(NORMAL, period=1)},
            outputs={"now": lambda t, x, u: u},
        ).response((0, 1), 1, "now", method="euler"),
        5,
        tail(5),
    ),
}


@pytest.mark.parametrize("name", OF_MODELS)
def test_any_kind_of_noise(name):
    response, above, exact = OF_MODELS[name]
    assert_holds(rare(response, above=above, relative_tol=0.2), exact, 3)


def test_a_failure_at_any_time_of_a_long_run():
    """Each step forgets the last, so the steps are independent chances."""
    model = nw.Model(lambda t, x: [-x[0], x[0] - x[1]], [0, 0], diffusion=[1, 0])
    response = model.response((0, 100), 1, stop_when=lambda t, x: x[0] + x[1] > 7, method="euler")
    result = rare(response)
    pair = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([-7 / 2**0.5] * 2)
    assert_holds(result, 99 * (tail(7 / 2**0.5) - pair), 3)
    assert result.runs < 1e5


@pytest.mark.parametrize("above", [3, 10, 30, 300])
def test_heavy_tails_cost_no_more_than_plain_sampling(above):
    response = _still(noise=nw.Levy(1.5)).response((0, 1), 0.05, method="euler")
    result, exact = rare(response, above=above), nw.Stable(1.5).sf(above)
    assert_holds(result, exact, 3)
    # Plain sampling, stopped by the same rule, takes up to about twice the runs that it needs.
    assert result.runs < 2.5 * (1.96 / 0.1) ** 2 / exact
    assert above < 300 or result.runs < 0.05 * (1.96 / 0.1) ** 2 / exact


def test_typical_failures_follow_their_law():
    result = rare(lambda a, b: a, PAIR, 5, relative_tol=0.03)
    assert result.failures["a"].size == 200
    assert follows(result.failures["a"], lambda x: 1 - tail(x) / tail(5))
    assert follows(result.failures["b"], stats.norm.cdf)
    assert nw.estimate(lambda a, b: a, PAIR, tol=0.1).failures is None


def test_a_common_failure_is_sampled():
    result = rare(lambda a, b: np.column_stack([a, a + b]), PAIR, 1)
    assert_holds(result, tail([1, 0.5**0.5]))
    result = rare(lambda a, b: a, PAIR, 1)
    assert (result.method, result.failures["a"].min() > 1) == ("sampling", True)
    assert result.runs < 4000


def test_a_proposal_that_is_given_is_used():
    result = rare(lambda a, b: a, PAIR, 5, proposal={"a": nw.Normal(5)})
    assert_holds(result, tail(5))
    assert (result.method, result.levels) == ("importance sampling", ())


def test_a_loose_tol_still_gets_the_size():
    result = nw.estimate(lambda a, b: a, PAIR, above=5, tol=1e-3, rng=1)
    assert_holds(result, tail(5), 3)
    assert result.halfwidth <= result.value / 2


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (lambda a, b: np.tanh(a), {}, "no run failed"),
        (lambda a, b: 0 * a, {}, "no run failed"),
        (lambda a, b: np.where(a > 4.9, np.nan, a + b / 9), {}, "NaN with a probability.*a="),
        (lambda a, b: a, {"max_runs": 6000, "relative_tol": 1e-3}, "max_runs = 6,000"),
    ],
)
def test_it_says_when_it_cannot_vouch(f, options, message):
    with pytest.warns(nw.ConvergenceWarning, match=message):
        result = rare(f, PAIR, 5, **options)
    assert not result.converged
    assert result.runs <= options.get("max_runs", 3e6)
    result.plot().figure.canvas.draw()


def test_sudden_failures_that_no_proposal_can_hold():
    def f(a, b, **x):
        signs = np.abs(list(x.values())).sum(axis=0)  # it fails in each of 2^12 directions
        return np.where((signs > 21.5) & (signs < 21.52), 1, -np.hypot(a, b))

    with pytest.warns(nw.ConvergenceWarning, match="too suddenly|max_runs"):
        assert not rare(f, {**PAIR, **many(12)}, -1e-5, max_runs=400_000).converged


def test_a_dt_that_biases_a_rare_failure_warns():
    model = nw.Model(lambda t, x: -x, 0, diffusion=2**0.5)
    response = model.response((0, 4), 0.5, stop_when=lambda t, x: x > 5)
    with pytest.warns(nw.AccuracyWarning, match="bias the estimate"):
        rare(response)


def test_a_seed_repeats_it_anywhere_and_the_plot_shows_the_levels():
    response = BROWNIAN.response((0, 1), 0.25, method="euler")
    result = rare(response, above=4, relative_tol=0.3, threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert rare(response, above=4, relative_tol=0.3, executor=pool).value == result.value
    figure = pickle.loads(pickle.dumps(result)).plot().figure
    figure.canvas.draw()
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_xydata(), result.levels)
    with pytest.raises(ValueError, match="without levels"):
        nw.plot.estimate_levels(nw.estimate(total, PAIR, tol=0.1))


def test_below_mirrors_above():
    law = {"x": nw.LogNormal(1, 0.2)}
    low = rare(lambda x: x, law, below=1)
    assert_holds(low, tail(5))
    mirrored = rare(lambda x: -x, law, above=-1)
    assert (low.value, low.runs) == (mirrored.value, mirrored.runs)
    assert [level.value for level in low.levels] == [-level.value for level in mirrored.levels]
    assert low.levels[-1].value == 1
    assert (low.failures["x"] < 1).all()


@pytest.mark.parametrize("dt", [None, 0.25])
@pytest.mark.parametrize(("limit", "relative_tol"), [(-0.5, 0.01), (-5, 0.1)])
def test_below_serves_a_model(dt, limit, relative_tol):
    walk = BROWNIAN.replace(outputs={"lowest": nw.running.minimum(lambda t, x: x)})
    found = rare(walk.response((0, 1), dt, "lowest"), below=limit, relative_tol=relative_tol)
    assert_holds(found, 2 * tail(-limit))


def test_below_is_strict_and_serves_each_entry_of_a_vector():
    dice = {"x": nw.Discrete(range(1, 7))}
    found = nw.estimate(lambda x: np.c_[x, 2 * x], dice, below=4, tol=2e-3, rng=1)
    np.testing.assert_allclose(found.value, [1 / 2, 1 / 6], atol=6e-3)


def test_below_is_reported_with_the_responses_own_sign():
    with pytest.warns(nw.ConvergenceWarning, match=r"nearest had 2\S* against the limit of 1,"):
        rare(lambda x: 2 + x * x, {"x": NORMAL}, below=1)
    with pytest.raises(ValueError, match="above and below must not both be given, got 2 and 1"):
        rare(lambda x: x, {"x": NORMAL}, above=2, below=1)
    with pytest.raises(ValueError, match="below must be"):
        rare(lambda x: x, {"x": NORMAL}, below=math.nan)
