import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import trapezoid

import noisewright as nw

kde = nw.stats.kde
rng = np.random.default_rng(1)


def test_mass_off_the_grid_stays_off_it():
    grid, values = kde(np.linspace(-10, 10, 10000), np.arange(1, 11))
    np.testing.assert_array_equal(grid, np.arange(1, 11))
    assert values.round(3).tolist() == [0.05] * 9 + [0.025]
    # Out of the kernel's reach from the edge, there is no bias at all.
    np.testing.assert_allclose(values[:8], 9999 / 20 / 10000, rtol=1e-5)


@pytest.mark.parametrize(
    "grid", [np.linspace(-3, 3, 50), np.geomspace(1e-3, 1e12, 200), [2, -1e300, 0.5, 2], [0.1]]
)
def test_binning_agrees_with_the_direct_sum(grid):
    data = rng.standard_cauchy(300)
    with np.errstate(over="ignore"):
        direct = stats.norm.pdf(np.subtract.outer(grid, data), scale=0.2).mean(axis=1)
    np.testing.assert_allclose(kde(data, grid, 0.2)[1], direct, atol=2e-4 * direct.max())


@pytest.mark.parametrize(
    "law", [stats.norm(1e9, 1e-3), stats.cauchy(), stats.levy(), stats.dgamma(9)]
)
def test_the_defaults_find_the_density(law):
    grid, values = kde(law.rvs(100_000, random_state=rng))
    assert trapezoid(np.abs(values - law.pdf(grid)), grid) < 0.05
    assert trapezoid(values, grid) == pytest.approx(law.cdf(grid[-1]) - law.cdf(grid[0]), abs=0.01)


def test_a_second_mode_is_no_outlier():
    grid, values = kde(np.r_[rng.normal(size=800), rng.normal(30, 1, 200)])
    assert trapezoid(values, grid) == pytest.approx(1, abs=0.005)


def test_outliers_change_neither_grid_nor_bandwidth():
    data = rng.normal(size=10_000)
    grid, values = kde(np.r_[data, 1e300, -1e12, np.inf, 1e6, 1e7, 1e8])
    assert -10 < grid[0] < grid[-1] < 10
    np.testing.assert_allclose(values, kde(data, grid)[1], atol=0.002)


@pytest.mark.parametrize(
    "data", [[1, 1, 1, 1, 2], [3.0], [0, 0], [1e20] * 5, [1, 2], [1e-200, 3e-200]]
)
def test_ties_and_tiny_samples_give_a_finite_density(data):
    grid, values = kde(data)
    assert trapezoid(values, grid) == pytest.approx(1, abs=0.01)


def test_any_kind_of_array_serves():
    data = [3, 1, 4, 1, 5, 9, 2, 6]
    original = np.array(data, dtype=float)
    for same in (original, np.float32(data), pd.Series(data), pd.DataFrame(data), tuple(data)):
        np.testing.assert_array_equal(kde(same)[1], kde(data)[1])
    assert original.tolist() == data


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([],), ValueError, "data.*not empty"),
        (([1, np.nan, np.nan],), ValueError, "data.*NaN, got 2"),
        ((np.ma.array([1, 2], mask=[0, 1]),), ValueError, "data.*NaN, got 1"),
        (([np.inf],), ValueError, "data.*finite"),
        ((["a"],), TypeError, "data.*real numbers"),
        ((np.ones((3, 3)),), ValueError, r"data.*\(3, 3\)"),
        (([1, 2], [np.inf]), ValueError, "grid.*finite"),
        (([1, 2], None, 0), ValueError, "bandwidth.*positive"),
        (([1, 2], None, "scott"), ValueError, "bandwidth.*'scott'"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        kde(*arguments)
