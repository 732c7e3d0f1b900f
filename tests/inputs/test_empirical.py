import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

import noisewright as nw
from support import follows, reference_file, sigmas

METHODS = ["from_zero", "interior", "extended"]
DATA = [7.0, 1.0, 4.0, 2.0]


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("size", [2, 15, 29, 30, 31, 1000])
@pytest.mark.parametrize("method", METHODS)
def test_the_sampler_is_the_papers_formula(method, size):
    rng = np.random.default_rng(1)
    data, u = rng.uniform(1, 5, size), rng.random(5000)
    knots = np.sort(
        np.append(data, {"from_zero": [0], "interior": [], "extended": [0.5, 6]}[method])
    )
    law = nw.Empirical(data, method=method, bounds=(0.5, 6))
    expected = np.interp(u, np.linspace(0, 1, knots.size), knots)
    np.testing.assert_allclose(law._sampler.transform(u[:, None]), expected, atol=1e-11)
    np.testing.assert_allclose(law.ppf(u), expected)
    assert follows(law.sample(50_000, rng=1), law.cdf)


def test_exact_functions():
    law = nw.Empirical(DATA, method="from_zero")
    np.testing.assert_allclose(law.pdf([-1, 0, 1.5, 3, 7, 8]), [0, 0.25, 0.25, 0.125, 1 / 12, 0])
    np.testing.assert_allclose(law.cdf([-1, 1, 3, 7]), [0, 0.25, 0.625, 1])
    np.testing.assert_allclose(law.isf(law.sf([0.5, 5])), [0.5, 5])
    assert law.mean() == pytest.approx(2.625)
    assert law.var() == pytest.approx((1 + 7 + 28 + 93) / 12 - 2.625**2)


def test_ties_are_atoms():
    law = nw.Empirical([3, 1, 3, 3, 5], method="interior")
    np.testing.assert_allclose(law.cdf([3 - 1e-12, 3]), [0.25, 0.75])
    assert np.mean(law.sample(100_000, rng=1) == 3) == pytest.approx(0.5, abs=sigmas() * 0.0016)
    x = np.linspace(0, 6, 60_001)
    assert trapezoid(law.pdf(x), x) == pytest.approx(0.5, abs=1e-4)
    assert nw.Truncated(law, 3, 9).cdf(3) == pytest.approx(2 / 3)


@pytest.mark.parametrize("method", ["interior", "extended"])
@pytest.mark.parametrize("data", [[0.1] * 3, [-2.0], [0, 0]])
def test_constant_data(data, method):
    law = nw.Empirical(data, method=method)
    assert (law.sample(100) == data[0]).all()
    assert (law.mean(), law.var(), law.cdf(data[0]), law.pdf(data[0])) == (data[0], 0, 1, 0)


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=25), st.booleans())
def test_default_bounds_enclose_the_data_and_keep_its_sign(data, positive):
    data = np.abs(data) if positive else np.array(data)
    knots = nw.Empirical(data).knots
    assert np.isfinite(knots).all()
    assert (np.diff(knots) >= 0).all()
    assert knots[0] >= 0 or data.min() < 0
    assert knots[-1] <= 0 or data.max() > 0


def test_default_bounds_keep_mean_and_variance_where_they_can():
    data = np.array([98.0, 100, 101, 104])
    law = nw.Empirical(data)
    assert (law.mean(), law.var()) == pytest.approx((data.mean(), data.var(ddof=1)))
    np.testing.assert_allclose(nw.Empirical(1e-9 * data).knots, 1e-9 * law.knots)
    assert nw.Empirical(data, bounds=(90, None)).knots[0] == 90


@pytest.mark.parametrize("n", [4, 8, 20])
@pytest.mark.parametrize("parent", [nw.Uniform(), nw.Normal(10, 1), nw.Exponential()])
def test_extended_is_closest_without_bounds(parent, n):
    from noisewright._inputs.distributions.empirical import _mean_squares, knots_of

    data = np.sort(parent.sample((20_000, n), rng=1))
    errors = []
    for method in METHODS:
        knots = knots_of(data, method, None)
        means = (knots[:, 1:] + knots[:, :-1]).mean(axis=1) / 2
        deviations = np.sqrt(_mean_squares(knots - means[:, None]).mean(axis=1))
        errors.append(
            np.abs([means - data.mean(axis=1), deviations - data.std(axis=1, ddof=1)]).mean(axis=1)
        )
    assert np.argmin(errors, axis=0).tolist() == [2, 2]


def test_failure_intervals_stay_positive():
    table = pd.read_csv(reference_file("proschan_aircondit.csv"))
    for _, hours in table.groupby("aircraft")["hours"]:
        law = nw.Empirical(hours)
        assert law.sample(100_000, rng=1).min() > 0
        assert 0 <= law.ppf(0) < hours.min() < hours.max() < law.ppf(1)


def test_the_users_array_is_neither_changed_nor_shared():
    data = np.array(DATA)
    law = nw.Empirical(data)
    assert data.tolist() == DATA
    data[0] = 100
    assert law == nw.Empirical(DATA) == nw.Empirical(pd.Series(DATA, dtype="float32"))


def test_the_papers_table():
    table = nw.stats.compare_empirical(imitations=400_000, rng=1).table
    expected = [(0.5, 0.273), (0.4, 0.224), (0.5, 0.168), (0.5, 0.279)]
    np.testing.assert_allclose([table[name] for name in ["data", *METHODS]], expected, atol=0.002)


def test_the_bias_at_twenty_values():
    table = nw.stats.compare_empirical(n=20, imitations=100_000, rng=1).table
    assert table["from_zero"].mean / table["data"].mean == pytest.approx(0.952, abs=0.003)
    assert table["interior"].deviation / table["data"].deviation == pytest.approx(0.92, abs=0.004)


def test_the_filter_narrows_the_imitations_of_the_users_data():
    plain, filtered = (
        nw.stats.compare_empirical(DATA, imitations=20_000, significance=s, rng=1) for s in (0, 0.8)
    )
    assert plain.table["data"] == pytest.approx((3.5, np.std(DATA, ddof=1)))
    assert plain.table["from_zero"].mean == pytest.approx(2.625, abs=sigmas() * 1 / np.sqrt(20_000))
    assert plain.means["extended"].std() > 2 * filtered.means["extended"].std()
    assert np.corrcoef(plain.means["interior"], plain.means["extended"])[0, 1] > 0.98
    assert "from_zero" not in nw.stats.compare_empirical([-1, 2, 3]).table
    for kind in ("mean", "deviation", "cdf"):
        assert len(filtered.plot(kind).lines) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.Empirical([]), "data.*not empty"),
        (lambda: nw.Empirical([1, np.nan, 2, np.nan]), "data must not hold NaN, got 2"),
        (lambda: nw.Empirical([1, np.inf]), "data must be finite"),
        (lambda: nw.Empirical(DATA, bounds=(2, 9)), r"bounds must enclose.*1.0 to 7.0"),
        (lambda: nw.Empirical(DATA, bounds=5), r"bounds must be \(low, high\)"),
        (lambda: nw.Empirical([-1, 2], method="from_zero"), "negative.*-1"),
        (lambda: nw.Empirical(DATA, method="kernel"), "method.*'kernel'"),
        (lambda: nw.stats.compare_empirical(significance=1), "significance"),
        (lambda: nw.stats.compare_empirical([1]), "at least two"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
