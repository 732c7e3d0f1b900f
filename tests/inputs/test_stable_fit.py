import numpy as np
import pandas as pd
import pytest
from scipy import stats

import noisewright as nw
from support import FALSE_ALARM, reference_file, sigmas

NAMES = ("alpha", "beta", "scale", "loc")
METHODS = ("quantile", "regression", "mle")


def values_of(law):
    return np.array([getattr(law, name) for name in NAMES])


def scores(fit, truth):
    return (values_of(fit.distribution) - values_of(truth)) / [fit.stderr[n] for n in NAMES]


@pytest.mark.parametrize(
    "truth",
    [
        nw.Stable(1.6, scale=0.005),
        nw.Stable(1.9, -0.3, 2, 100),
        nw.Stable(1, 0.7, 1e6, -3e6, parameterization="S0"),
        nw.Stable(0.6, -0.5, 1e-9),
        nw.Stable(0.3, 0.2),
    ],
    ids=repr,
)
def test_maximum_likelihood_finds_the_law(truth):
    data = truth.sample(10_000, rng=1)
    fit = nw.Stable.fit(data, parameterization=truth.parameterization)
    assert np.abs(scores(fit, truth)).max() < sigmas(20)
    gain = fit.loglikelihood - truth.logpdf(data).sum()
    assert 0 < 2 * gain < stats.chi2(4).isf(FALSE_ALARM)


def test_standard_errors_are_the_spread_of_the_fits():
    truth = nw.Stable(1.4, 0.3, 2, 1)
    found = np.array([scores(nw.Stable.fit(truth.sample(1000, rng=i)), truth) for i in range(30)])
    low, high = stats.chi2(30).ppf([FALSE_ALARM, 1 - FALSE_ALARM])
    assert ((low < (found**2).sum(axis=0)) & ((found**2).sum(axis=0) < high)).all()


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(("alpha", "beta"), [(1.7, -0.4), (1, 0.5), (0.6, 0.8)])
def test_the_quick_methods_converge(method, alpha, beta):
    truth = nw.Stable(alpha, beta, 3, -2, parameterization="S0")
    fit = nw.Stable.fit(truth.sample(200_000, rng=1), method=method, parameterization="S0")
    assert (np.abs(values_of(fit.distribution) - values_of(truth)) < [0.03, 0.08, 0.12, 0.12]).all()
    assert fit.stderr is None


@pytest.mark.parametrize("method", METHODS)
def test_units_offset_and_sign_change_nothing(method):
    data = nw.Stable(1.3, 0.4).sample(500, rng=1)
    plain = values_of(nw.Stable.fit(data, method=method).distribution)
    other = values_of(nw.Stable.fit(pd.Series(7e-5 - 1e-8 * data), method=method).distribution)
    np.testing.assert_allclose((other - [0, 0, 0, 7e-5]) * [1, -1, 1e8, -1e8], plain, atol=2e-4)


@pytest.mark.parametrize("parameterization", ["S0", "S1"])
@pytest.mark.parametrize(
    "fixed", [*NAMES, "alpha beta", "beta loc", "alpha scale loc", " ".join(NAMES)]
)
def test_any_parameter_can_be_fixed(fixed, parameterization):
    truth = nw.Stable(1.4, -0.6, 0.2, 3, parameterization=parameterization)
    data, given = (
        truth.sample(20_000, rng=1),
        {name: getattr(truth, name) for name in fixed.split()},
    )
    for method in METHODS:
        size = 1000 if method == "mle" else data.size
        fit = nw.Stable.fit(data[:size], method=method, parameterization=parameterization, **given)
        assert all(getattr(fit.distribution, name) == value for name, value in given.items())
        assert stats.kstest(data, fit.distribution.cdf).statistic < 3.5 / np.sqrt(size)
    assert fit.loglikelihood >= truth.logpdf(data[:size]).sum()
    assert all((error == 0) == (name in given) for name, error in fit.stderr.items())


@pytest.mark.parametrize("seed", range(3))
def test_normal_data_give_alpha_near_two(seed):
    data = np.random.default_rng(seed).normal(5, 2, 5000)
    fit = nw.Stable.fit(data)
    assert fit.distribution.alpha > 1.96
    assert fit.loglikelihood >= stats.norm(data.mean(), data.std()).logpdf(data).sum() - 1e-3


@pytest.mark.parametrize("fixed", [{}, {"beta": 1}])
def test_one_sided_data_stay_within_the_support(fixed):
    truth = nw.Stable(0.7, 1)
    data = truth.sample(2000, rng=1)
    fit = nw.Stable.fit(data, **fixed)
    assert fit.distribution.beta > 0.98
    assert fit.loglikelihood >= truth.logpdf(data).sum()


def test_oil_prices():
    prices = np.loadtxt(reference_file("brent_daily.csv"), delimiter=",", skiprows=1, usecols=1)
    returns = np.diff(np.log(prices))
    peer = nw.Stable(1.670, -0.087, 0.01282, 0.00068, parameterization="S0")
    assert nw.Stable.fit(returns).loglikelihood >= peer.logpdf(returns).sum()


def test_the_plot_has_three_panels():
    fit = nw.Stable.fit(nw.Stable(0.8, 1).sample(60, rng=1).tolist())
    density, _, tails = fit.plot()
    x, y = density.lines[0].get_data()
    np.testing.assert_allclose(y, fit.distribution.pdf(x))
    assert tails.get_xscale() == tails.get_yscale() == fit.plot("tails").get_yscale() == "log"
    assert "by mle: alpha" in repr(fit)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, 3], {}, "at least 10 values, got 3"),
        ([4] * 50, {}, "data must vary"),
        ([*range(20), np.nan], {}, "must not hold NaN"),
        (np.ones((5, 5)), {}, "one-dimensional"),
        (range(20), {"method": "moments"}, "method must be one of"),
        (range(20), {"gamma": 1}, "a fixed parameter must be one of"),
        (range(20), {"scale": -1}, "scale must be positive"),
        (range(20), {"alpha": 0.01}, "alpha must be at least"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nw.Stable.fit(data, **options)


@pytest.mark.parametrize(
    ("truth", "size", "seed", "fixed"),
    [
        (nw.Stable(0.15), 300, 1, {}),
        (nw.Stable(0.5, 1), 30, 8, {}),
        (nw.Stable(0.95, 0.5), 200, 10, {"beta": 0.5, "loc": 0}),
        (nw.Stable(1.5, -1, parameterization="S0"), 10, 19, {"beta": -1, "parameterization": "S0"}),
    ],
)
def test_rough_likelihoods_are_climbed(truth, size, seed, fixed):
    data = truth.sample(size, rng=seed)
    assert nw.Stable.fit(data, **fixed).loglikelihood > truth.logpdf(data).sum() - 1


def test_a_far_start_and_odd_units():
    data = np.r_[np.random.default_rng(0).normal(size=500), 1e7]
    assert nw.Stable.fit(data, alpha=2).distribution.scale == pytest.approx(
        data.std() / 2**0.5, rel=1e-3
    )
    data = nw.Stable(1.5, 0.3).sample(300, rng=1)
    errors = nw.Stable.fit(data).stderr
    for unit, offset in ((1, 1e11), (1e-170, 0), (1e160, 0)):
        assert nw.Stable.fit(data * unit + offset).stderr["loc"] / unit == pytest.approx(
            errors["loc"], rel=0.01
        )
