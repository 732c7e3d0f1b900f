import math
import pickle

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import FALSE_ALARM, follows, sigmas

PAIRS = [
    (nw.Normal(1, 2), stats.norm(1, 2)),
    (nw.Uniform(-1, 3), stats.uniform(-1, 4)),
    (nw.Cauchy(1, 2), stats.cauchy(1, 2)),
    (nw.Exponential(3), stats.expon(0, 3)),
    (nw.LogNormal(0.5, 0.7), stats.lognorm(0.7, 0, math.exp(0.5))),
    (nw.Weibull(0.6, 2), stats.weibull_min(0.6, 0, 2)),
    (nw.Weibull(5, 2), stats.weibull_min(5, 0, 2)),
    (nw.Bates(1, 2, 3), stats.uniform(2, 1)),
    (nw.Bates(2, -1, 1), stats.triang(0.5, -1, 2)),
    (nw.IrwinHall(7), stats.irwinhall(7)),
    (nw.Truncated(nw.Normal(1, 2), -1, 5), stats.truncnorm(-1, 2, 1, 2)),
    (nw.Truncated(nw.Normal(), 12, np.inf), stats.truncnorm(12, np.inf)),
    (nw.Truncated(stats.norm(), None, -9), stats.truncnorm(-np.inf, -9)),
    (nw.Truncated(nw.Truncated(nw.Exponential(), -5, 3), 0, 9), stats.truncexpon(3)),
    (nw.Truncated(stats.pareto(2.5), 4, None), stats.pareto(2.5, 0, 4)),
    (nw.Truncated(nw.Empirical([0, 1, 2], method="interior"), 0.5, 1.75), stats.uniform(0.5, 1.25)),
    (nw.as_distribution(stats.gamma(0.5)), stats.gamma(0.5)),
    (nw.as_distribution(stats.Normal(mu=1, sigma=2)), stats.norm(1, 2)),
]
each_pair = pytest.mark.parametrize(
    ("ours", "exact"), PAIRS, ids=lambda law: repr(law)[:24].strip("<")
)
P = np.array([1e-4, 0.01, 0.3, 0.5, 0.9])


@pytest.mark.usefixtures("instruction_set")
@each_pair
def test_samples_follow_the_law(ours, exact):
    values = np.sort(ours.sample(400_000, rng=1))
    p = np.linspace(0.005, 0.995, 34)
    found = np.searchsorted(values, exact.ppf(p)) / values.size
    assert (np.abs(found - p) < sigmas(p.size) * np.sqrt(p * (1 - p) / values.size)).all()
    assert exact.support()[0] <= values[0] <= values[-1] <= exact.support()[1]


@each_pair
def test_functions_and_moments(ours, exact):
    x = np.append(exact.ppf(P), [-1e3, 1e3])
    with np.errstate(all="ignore"):
        for name in ("pdf", "cdf", "sf"):
            np.testing.assert_allclose(getattr(ours, name)(x), getattr(exact, name)(x), rtol=1e-8)
    np.testing.assert_allclose(ours.logpdf(x[:5]), exact.logpdf(x[:5]), rtol=1e-8, atol=1e-12)
    for name in ("ppf", "isf"):
        np.testing.assert_allclose(
            getattr(ours, name)(P), getattr(exact, name)(P), rtol=1e-9, atol=1e-14
        )
    np.testing.assert_allclose(ours.ppf([0, 1]), exact.support())
    assert ours.cdf([[-np.inf], [np.inf]]).tolist() == [[0], [1]]
    assert ours.pdf([-np.inf, np.inf]).tolist() == [0, 0]
    if not isinstance(ours, nw.Cauchy):
        assert (ours.mean(), ours.var()) == pytest.approx((exact.mean(), exact.var()), rel=1e-7)


@each_pair
def test_laws_pickle_and_serve_in_a_model(ours, exact):
    copy = pickle.loads(pickle.dumps(ours))
    np.testing.assert_array_equal(copy.sample(10, rng=1), ours.sample(10, rng=1))
    model = nw.Model(lambda t, x, a: [0, a], [ours, 0], params={"a": ours})
    ends = nw.simulate(model, (0, 1), 1, paths=2000, rng=1).paths[:, -1]
    assert follows(ends[:, 0], exact.cdf)
    assert follows(ends[:, 1], exact.cdf)


def test_the_far_tail_of_a_sum_of_uniforms():
    law = nw.IrwinHall(20)
    assert law.cdf(0.5) == pytest.approx(0.5**20 / math.factorial(20), rel=1e-12)
    p = np.array([1e-200, 1e-19, 1e-12, 0.2])
    np.testing.assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-11)
    np.testing.assert_allclose(law.sf(law.isf(p[1:])), p[1:], rtol=1e-11)


def test_moments_that_do_not_exist():
    for law in (nw.Cauchy(), nw.as_distribution(stats.cauchy()), nw.Truncated(nw.Cauchy())):
        with pytest.warns(nw.MomentWarning):
            assert np.isnan(law.mean())
        assert law.var() == np.inf
    # SciPy gives negative moments for these.
    assert nw.as_distribution(stats.invweibull(0.8)).mean() == np.inf
    assert nw.Truncated(stats.invweibull(1.5), 1).var() == np.inf
    assert np.isfinite(nw.as_distribution(stats.lognorm(6)).var())
    assert nw.Weibull(1e8).std() == pytest.approx(np.pi / np.sqrt(6) * 1e-8, rel=1e-7)
    assert nw.Truncated(nw.Cauchy(), None, 0).mean() == -np.inf
    assert nw.Truncated(nw.Cauchy(), -1, 1).var() == pytest.approx(4 / np.pi - 1)
    run = nw.simulate(nw.Model(lambda t, x: -x, stats.t(1.5)), (0, 1), 0.5)
    run.mean()
    with pytest.warns(nw.MomentWarning):
        run.std()


SCIPY_LAWS = [
    stats.norm(),
    stats.t(0.7),
    stats.pareto(0.1),
    stats.gamma(0.05),
    stats.beta(0.5, 0.5),
    stats.lognorm(5),
    stats.genextreme(0.3),
    stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3])),
    stats.Logistic() if hasattr(stats, "Logistic") else stats.Normal(),
    stats.Mixture([stats.Normal(), stats.Normal(mu=100, sigma=0.01)], weights=[0.999, 0.001]),
]


@pytest.mark.parametrize("scipy_law", SCIPY_LAWS)
def test_a_scipy_law_keeps_its_tails_to_the_last_uniform(scipy_law):
    law = nw.as_distribution(scipy_law)
    p = (
        np.floor(np.r_[np.geomspace(2.0**-53, 0.49, 500), np.linspace(0, 0.49, 500)] * 2**52) + 0.5
    ) / 2**52
    slack = 1e-9 * p + 2.0**-50
    for u, tail, outward in [(p, law.cdf, -1), (1 - p, law.sf, 1)]:
        x = law._sampler.transform(u[:, None])
        rounding = 4 * outward * np.spacing(np.abs(x))
        assert (tail(x + rounding) < p + slack).all()
        assert (tail(x - rounding) > p - slack).all()


def test_a_scipy_law_given_by_its_density_alone():
    class Parabola(stats.rv_continuous):
        def _pdf(self, x):
            return 3 * x * x

    assert follows(nw.as_distribution(Parabola(a=0, b=1)).sample(100_000, rng=1), lambda x: x**3)


def test_scipys_stable_law_becomes_ours():
    assert nw.as_distribution(stats.levy_stable(1.5, 0.5, 3, scale=2)) == nw.Stable(1.5, 0.5, 2, 3)


DISCRETE_LAWS = [
    stats.poisson(3),
    stats.binom(10, 0.3, loc=-2),
    stats.poisson(1e10),
    stats.geom(1e-7),
    stats.zipf(1.5),
    stats.randint(0, 10**9),
    stats.rv_discrete(values=([-1.5, 2, 7], [0.2, 0.5, 0.3])),
    *([stats.Binomial(n=10, p=0.3)] if hasattr(stats, "Binomial") else []),
]


@pytest.mark.parametrize("scipy_law", DISCRETE_LAWS)
def test_discrete_scipy_laws(scipy_law):
    law = nw.as_distribution(scipy_law)
    values = law.sample(400_000, rng=1)
    points = np.quantile(values, [0.01, 0.3, 0.5, 0.7, 0.99], method="lower")
    assert (law.pdf(points) > 0).all()
    counts = (values[:, None] <= points).sum(axis=0)
    low, high = stats.binom.interval(1 - FALSE_ALARM / 5, values.size, scipy_law.cdf(points))
    assert ((low <= counts) & (counts <= high)).all()


def test_a_heavy_discrete_tail_goes_beyond_the_integers_of_a_float():
    x = nw.as_distribution(stats.zipf(1.5))._sampler.transform(np.array([[1 - 1e-12]]))[0]
    assert 2 / np.sqrt(x) / 2.612375348685488 == pytest.approx(1e-12, rel=1e-3)


@pytest.mark.parametrize("weights", [None, np.r_[0, 1e-3, np.arange(1, 999) ** 1.5]])
def test_discrete_frequencies(weights):
    values = nw.Discrete(np.arange(1000), weights).sample(3_000_000, rng=1)
    p = np.full(1000, 1e-3) if weights is None else weights / weights.sum()
    counts = np.bincount(values.astype(int), minlength=1000)
    low, high = stats.binom.interval(1 - FALSE_ALARM / 1000, values.size, p)
    assert ((low <= counts) & (counts <= high)).all()


def test_discrete_functions():
    law = nw.Discrete([3, 1, 3, 7, 9], [1, 1, 2, 6, 0])
    np.testing.assert_allclose(law.pdf([1, 2, 3, 7, 9]), [0.1, 0, 0.3, 0.6, 0])
    np.testing.assert_allclose(law.cdf([0, 1, 2.9, 3, 7]), [0, 0.1, 0.1, 0.4, 1])
    np.testing.assert_allclose(law.sf([0, 1, 3, 7]), [1, 0.9, 0.6, 0])
    assert law.ppf([0, 0.1, 0.11, 0.4, 0.41, 1]).tolist() == [1, 1, 3, 3, 7, 7]
    assert law.isf([0, 0.59, 0.6, 1]).tolist() == [7, 7, 3, 1]
    assert (law.mean(), law.var()) == pytest.approx((5.2, 5.16))
    assert nw.Truncated(law, 1, 3).mean() == pytest.approx(2.5)
    assert nw.Truncated(stats.poisson(2), 1, None).mean() == pytest.approx(2 / -math.expm1(-2))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: nw.Weibull(0), ValueError, "shape.*0"),
        (lambda: nw.LogNormal(0, -1), ValueError, "sigma.*-1"),
        (lambda: nw.Bates(2.5), ValueError, "n must be an integer"),
        (lambda: nw.IrwinHall(0), ValueError, "n must be at least 1"),
        (lambda: nw.Discrete([]), ValueError, "values.*not empty"),
        (lambda: nw.Discrete([1, 2], [1]), ValueError, "weights.*2 values, got 1"),
        (lambda: nw.Discrete([1, 2], [1, -1]), ValueError, "weights.*negative"),
        (lambda: nw.Truncated(nw.Normal(), 2, 1), ValueError, "low must be less"),
        (lambda: nw.Truncated(nw.Uniform(), 2, 3), ValueError, "enclose some probability"),
        (lambda: nw.Truncated(nw.Discrete([1]), 2, 3), ValueError, "enclose some probability"),
        (lambda: nw.Truncated(3, 0, 1), TypeError, "distribution must be"),
        (lambda: nw.Normal().cdf([0, np.nan]), ValueError, "x must not hold NaN"),
        (lambda: nw.Normal().ppf(1.5), ValueError, r"p must be in \[0, 1\]"),
        (lambda: nw.Model(lambda t, x: x, stats.gamma), TypeError, "x0 must be frozen"),
        (lambda: nw.as_distribution(stats.norm([0, 1])), ValueError, "scalar parameters"),
        (lambda: nw.as_distribution(stats.norm(0, -1)), ValueError, "valid"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
