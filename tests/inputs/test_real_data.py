"""Data as instruments and tables give them: with units, spikes, dropouts, rounding and gaps."""

import datetime
import pickle

import mpmath
import numpy as np
import pandas as pd
import pint
import pytest
import xarray
from scipy import signal, stats

import noisewright as nw
from support import follows

SECOND = pint.UnitRegistry().second
DECAY = nw.Model(lambda t, x: -x, 1)


class Quantity(np.ndarray):
    """An array with a unit, as those of Astropy and unyt are."""

    unit = "ms"


WITH_UNITS = {
    "timedelta64": np.timedelta64(10_000_000, "ns"),
    "timedelta": datetime.timedelta(milliseconds=10),
    "pandas": pd.Timedelta(10, "ms"),
    "a date": np.datetime64("2020-01-01"),
    "Pint": 0.01 * SECOND,
    "an array's subclass": np.array(10.0).view(Quantity),
}
TAKERS = {
    "period": lambda v: nw.Signal.from_record(np.sin(np.arange(500.0) ** 2), v),
    "dt": lambda v: nw.simulate(DECAY, (0, 1), v),
    "t_span": lambda v: nw.simulate(DECAY, (0, v)),
    "save_at": lambda v: nw.simulate(DECAY, (0, 1), save_at=[v]),
    "x0": lambda v: nw.Model(None, [1, v]),
    "params": lambda v: nw.Model(lambda t, x, k: k, 0, params={"k": v}),
    "diffusion": lambda v: nw.Model(None, 0, diffusion=v),
    "lag": nw.Delay,
    "every": lambda v: nw.Event(lambda t, x: x, every=v),
    "at": lambda v: nw.Event(lambda t, x: x, at=v),
    "std": lambda v: nw.Normal(0, v),
    "tol": lambda v: nw.estimate(lambda a: a, {"a": nw.Normal()}, tol=v),
}


@pytest.mark.parametrize("kind", WITH_UNITS)
@pytest.mark.parametrize("name", TAKERS)
def test_a_unit_is_never_stripped(name, kind):
    with pytest.raises(TypeError, match=rf"{name}.* must be in plain numbers.*has a unit"):
        TAKERS[name](WITH_UNITS[kind])


@pytest.mark.parametrize(
    "data",
    [
        np.arange(3) * SECOND,
        np.arange(3, dtype=np.float32) * SECOND,
        np.arange(3).astype("m8[ns]"),
        pd.Series(pd.to_timedelta([1, 2, 3], "s")),
        xarray.DataArray(np.arange(3) * SECOND),
        np.arange(3.0).view(Quantity),
    ],
)
def test_nor_is_that_of_an_array(data):
    for call in (
        nw.Empirical,
        lambda v: nw.Model(None, v),
        lambda v: nw.simulate(DECAY, (0, 9), save_at=v),
    ):
        with pytest.raises(TypeError, match="has a unit"):
            call(data)


@pytest.mark.parametrize(
    "model",
    [
        nw.Model(lambda t, x: -x / (2 * SECOND), 1),
        nw.Model(lambda t, x, d: -x / d["tau"], [1, 2], params={"d": {"tau": 2 * SECOND}}),
        nw.Model(lambda t, x: 2 * SECOND, 1),
        nw.Model(lambda t, x: -x, lambda: 2 * SECOND),
    ],
)
def test_nor_is_one_that_passes_through_a_function(model):
    with pytest.raises(TypeError, match=r"the result of (drift|x0) must be in plain numbers"):
        nw.simulate(model, (0, 1))


def test_a_table_that_only_mentions_units_serves():
    assert nw.Empirical(xarray.DataArray([1.0, 2, 3], attrs={"units": "V"})).mean() == 2
    assert nw.Empirical(pd.Series([1.0, 2, 3], ["unit", "units", "m"])).mean() == 2


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.uint16, np.uint64])
def test_a_small_integer_does_not_wrap(kind):
    model = nw.Model(lambda t, x, k: -k * k * k, 0, params={"k": kind(100)})
    assert nw.simulate(model, (0, 1), 1, paths=1).paths[0, -1] == pytest.approx(-1e6)


def test_errors_say_where_the_fault_is():
    with pytest.raises(TypeError, match="None at index 99"):
        nw.Empirical([1.0] * 99 + [None])
    with pytest.raises(TypeError, match="'n/a' at index 1"):
        nw.stats.kde(pd.Series([1.0, "n/a", 2.0]))
    column = nw.Model(lambda t, x, k: -k * x, 1, params={"k": np.ones((400, 1))})
    with pytest.raises(ValueError, match=r"params\['k'\] has the shape \(400, 1\).*ravel"):
        nw.simulate(column, (0, 1), 0.1, paths=400)


def record(memory, size=5000):
    noise = np.random.default_rng(0).normal(size=size)
    return 10 + signal.lfilter([1], [1, -memory], noise)


def rank_correlation(values):
    return stats.spearmanr(values[1:], values[:-1])[0]


def imitated(values):
    return nw.Signal.from_record(values, 1, rng=1)(np.arange(60_000.0))


@pytest.mark.parametrize("memory", [0, 0.9])
@pytest.mark.parametrize("places", [[0], [-1], [2500], [-3, -2, -1], range(7, 5000, 200)])
@pytest.mark.parametrize("size", [200, -9999])
def test_spikes_do_not_change_a_signals_correlation(memory, places, size):
    values = record(memory)
    values[list(places)] = size + np.arange(len(places))
    assert rank_correlation(imitated(values)) == pytest.approx(rank_correlation(values), abs=0.07)
    with pytest.warns(nw.NoisewrightWarning, match="spikes.* at index"):
        nw.Disturbance.from_record(values, 1)


@pytest.mark.parametrize("first", [0, 2000, 4900])
def test_a_dropout_is_named(first):
    values = record(0)
    values[first : first + 100] = 0
    with pytest.warns(nw.NoisewrightWarning, match=f"0 for 100 readings from index {first:,}"):
        made = imitated(values)
    assert rank_correlation(made) == pytest.approx(rank_correlation(values), abs=0.1)
    with pytest.warns(nw.NoisewrightWarning, match="dropout"):
        nw.Disturbance.from_record(values, 1)


def test_a_trend_warns_in_a_signal_and_leaves_a_disturbance_alone():
    clean, trend = record(0.5), np.linspace(0, 30, 5000)
    with pytest.warns(nw.NoisewrightWarning, match="steady trend"):
        nw.Signal.from_record(clean + trend, 1)
    with_trend, without = (nw.Disturbance.from_record(clean + k * trend, 1) for k in (1, 0))
    assert with_trend.structure_function(50) == pytest.approx(without.structure_function(50))


@pytest.mark.parametrize(("memory", "step"), [(0, 1), (0.9, 2), (0.99, 1), (0, 4)])
def test_rounding_is_no_dropout(memory, step):
    values = np.round(record(memory) / step) * step
    assert np.isfinite(imitated(values)).all()
    assert nw.Disturbance.from_record(values, 1).structure_function(1) > 0


@pytest.mark.parametrize(("step", "size"), [(1, 2000), (0.1, 200_000), (0.5, 100)])
def test_rounded_readings_give_no_comb(step, size):
    law = stats.norm(2048, 2)
    data = np.round(law.ppf((np.arange(size) + 0.5) / size) / step) * step
    grid, values = nw.stats.kde(data)
    assert np.abs(values - law.pdf(grid)).max() < 0.02


def test_a_density_keeps_within_its_bounds():
    p = (np.arange(10_000) + 0.5) / 10_000
    grid, values = nw.stats.kde(-np.log(p), [-0.01, 0, 1], bounds=(0, None))
    np.testing.assert_allclose(values, [0, 1, np.exp(-1)], atol=0.04)
    for bandwidth in ("auto", 0.3, 1.9, 50):
        grid, values = nw.stats.kde(p, bandwidth=bandwidth, bounds=(0, 1))
        assert (grid[0], grid[-1]) == (0, 1)
        np.testing.assert_allclose(values, 1, atol=1e-3)
    for bounds, error in (((0.5, 1), ValueError), ((1, 0), ValueError), (0, TypeError)):
        with pytest.raises(error, match="bounds must"):
            nw.stats.kde(p, bounds=bounds)


def test_a_runs_density_has_its_models_bounds(tmp_path):
    model = nw.Model(None, [0, nw.Uniform()], diffusion=1, bounds=[None, (0, 1)], names=["a", "b"])
    run = nw.simulate(model, (0, 1), 0.01, paths=50_000, rng=1, save_at=[1])
    run.save(tmp_path / "run.npz")
    for found in (run, nw.load(tmp_path / "run.npz")):
        for grid, values in (found.density(state="b"), found["b"].density()):
            assert (grid[0], grid[-1]) == (0, 1)
            np.testing.assert_allclose(values, 1, atol=0.12)
    assert run.density([0], "b", bounds=(None, None))[1] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("zeros", [np.s_[::5], np.s_[:2000], np.s_[:4000]])
def test_a_stable_fit_leaves_out_a_pile_of_zeros(zeros):
    data = nw.Stable(1.7).sample(5000, rng=1)
    data[zeros] = 0
    with pytest.warns(nw.NoisewrightWarning, match="ties.* of 5,000 values are exactly 0"):
        found = nw.Stable.fit(data)
    expected = nw.Stable.fit(data[data != 0]).distribution
    assert found.distribution.alpha == pytest.approx(expected.alpha, abs=0.01)
    assert found.distribution.scale == pytest.approx(expected.scale, rel=0.01)


def test_a_stable_fit_names_both_limits_of_a_sensor():
    data = nw.Stable(1.5).sample(20_000, rng=1)
    with pytest.warns(nw.NoisewrightWarning, match=r"ties at its end .* at -4 and .* at 4\)"):
        found = nw.Stable.fit(data.clip(-4, 4), method="quantile")
    assert found.distribution == nw.Stable.fit(data, method="quantile").distribution


def test_a_stable_fit_allows_for_rounding():
    data = nw.Stable(1.3).sample(5000, rng=1)
    for method in ("mle", "quantile"):
        exact, rounded = (
            nw.Stable.fit(d, method=method).distribution for d in (data, np.round(2 * data) / 2)
        )
        assert (rounded.alpha, rounded.scale) == pytest.approx((exact.alpha, exact.scale), abs=0.04)
    with pytest.warns(nw.NoisewrightWarning, match="ties from rounding to steps of 2"):
        nw.Stable.fit(np.round(data / 2) * 2)


@pytest.mark.parametrize("edge", [37, 40, -300])
def test_a_normal_law_is_truncated_however_far_out(edge):
    law = nw.Truncated(nw.Normal(), *((edge, None) if edge > 0 else (None, edge)))
    mean = float(np.sign(edge) * mpmath.npdf(edge) / mpmath.ncdf(-abs(edge)))
    assert law.mean() - edge == pytest.approx(mean - edge, rel=1e-7)
    exact = stats.truncnorm(law.low, law.high)
    np.testing.assert_allclose(law.cdf(exact.ppf([0.01, 0.5])), [0.01, 0.5], rtol=1e-7)
    assert follows(law.sample(20_000, rng=1), exact.cdf)


def test_so_are_other_laws():
    assert nw.Truncated(nw.Exponential(2), 5000).mean() == pytest.approx(5002, abs=1e-6)
    assert nw.Truncated(stats.expon(), 800, 801).cdf(800.5) == pytest.approx(1 / (1 + np.exp(-0.5)))
    near_zero, in_logs = (
        nw.Truncated(nw.LogNormal(0, 1), None, 1e-17),
        stats.truncnorm(-np.inf, np.log(1e-17)),
    )
    np.testing.assert_allclose(
        np.log(near_zero.ppf([1e-6, 0.5])), in_logs.ppf([1e-6, 0.5]), rtol=1e-9
    )
    assert nw.Truncated(stats.poisson(3), 250).pdf(251) == pytest.approx(3 / 251, rel=0.02)
    assert nw.Truncated(nw.Stable(2), 53).mean() == pytest.approx(
        stats.truncnorm(53 / 2**0.5, np.inf).mean() * 2**0.5
    )
    with pytest.raises(ValueError, match="some probability"):
        nw.Truncated(nw.Uniform(), 5)


@pytest.mark.parametrize(
    "make",
    [
        *(getattr(nw.generators, name) for name in ("WELL512a", "Philox", "LCG", "DIRCS")),
        lambda seed: nw.generators.ModelicaXorshift128Plus(seed, 5),
    ],
)
def test_scipy_and_numpy_see_a_generators_seed(make):
    points = [
        stats.qmc.Sobol(1, rng=np.random.Generator(make(s))).random(1).item() for s in (1, 2, 1)
    ]
    assert points[0] == points[2] != points[1]
    wrapped = np.random.Generator(make(1))
    wrapped.random(3)
    assert pickle.loads(pickle.dumps(wrapped)).random() == wrapped.random()
