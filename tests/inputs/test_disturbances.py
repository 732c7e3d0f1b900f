import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, special

import noisewright as nw
from noisewright import Disturbance
from support import sigmas

TIMES = np.array([1e-5, 0.01, 0.3, 1, 7, 400])


def power_law_spectrum(exponent):
    gain = special.gamma(1 + exponent) * np.sin(np.pi * exponent / 2)
    return lambda f: 2 * gain * (2 * np.pi * f) ** (-1 - exponent)


def narrow_band(t):
    return 2 * (1 - np.exp(-(t**2) / 200) * np.cos(2 * np.pi * 3 * t))


# The same process by its closed form, its structure function and its spectrum.
ROUTES = {
    "random walk": (Disturbance.random_walk(2), lambda t: 2 * t, lambda f: 1 / (np.pi * f) ** 2),
    "ornstein-uhlenbeck": (
        Disturbance.ornstein_uhlenbeck(0.5, 0.02),
        lambda t: -0.5 * np.expm1(-t / 0.02),
        nw.spectra.first_order(0.5, 0.02),
    ),
    **{
        f"power {p}": (Disturbance.power_law(1, p), lambda t, p=p: t**p, power_law_spectrum(p))
        for p in (0.1, 2 / 3, 1.9)
    },
}


def test_the_random_walk_has_the_variance_one_third():
    assert Disturbance.random_walk(1).integrated_variance(1) == pytest.approx(1 / 3, rel=1e-15)


@pytest.mark.parametrize("name", ROUTES)
def test_the_three_routes_agree(name):
    named, structure, spectrum = ROUTES[name]
    for other in (Disturbance(structure), Disturbance(spectrum=spectrum)):
        for method in ("structure_function", "integrated_variance"):
            expected = getattr(named, method)(TIMES)
            np.testing.assert_allclose(getattr(other, method)(TIMES), expected, rtol=1e-8)


def test_spectra_with_edges_and_narrow_lines():
    t = TIMES[1:]
    band = Disturbance(spectrum=lambda f: np.where((f > 3) & (f < 30), 0.1, 0))
    exact = 0.2 * (27 - 30 * np.sinc(60 * t) + 3 * np.sinc(6 * t))
    np.testing.assert_allclose(band.structure_function(t), exact, rtol=1e-8)

    width = 1 / (20 * np.pi)
    line = Disturbance(spectrum=lambda f: nw.Normal(3, width).pdf(f))
    np.testing.assert_allclose(line.structure_function(t), narrow_band(t), rtol=1e-8)
    expected = Disturbance(narrow_band).integrated_variance(t)
    np.testing.assert_allclose(line.integrated_variance(t), expected, rtol=1e-8)


@pytest.mark.parametrize("x", [1e-9, 1e-3, 0.99, 1.01, 30, 1e9])
def test_the_ornstein_uhlenbeck_formulas_do_not_cancel(x):
    with mpmath.workdps(60):
        y = mpmath.mpf(x)
        from_zero = 9 * 4 * (y**2 - 2 + 2 * mpmath.exp(-y) * (1 + y))
        stationary = 2 * 9 * 4 * (y - 1 + mpmath.exp(-y))
    for expected, flag in ((from_zero, False), (stationary, True)):
        found = Disturbance.ornstein_uhlenbeck(3, 2, flag).integrated_variance(2 * x)
        assert found == pytest.approx(float(expected), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "disturbance",
    [
        Disturbance.random_walk(2),
        Disturbance.ornstein_uhlenbeck(1.5, 0.4),
        Disturbance.ornstein_uhlenbeck(1.5, 0.4, stationary=True),
        Disturbance.power_law(1, 0.5),
        Disturbance.power_law(1, 2),
        Disturbance(narrow_band),
    ],
    ids=repr,
)
def test_sample_paths_have_the_covariance(disturbance):
    t, paths = np.array([1.3, 0, 0.05, 0.5, 0.5, 0.7, 3]), 200_000
    delta = disturbance.structure_function
    lags = delta(t[:, None] - t)
    stationary = "True" in repr(disturbance)
    expected = 1.5**2 - lags / 2 if stationary else (delta(t)[:, None] + delta(t) - lags) / 2
    values = disturbance.sample(t, paths, rng=1)
    errors = np.sqrt((np.outer(*[expected.diagonal()] * 2) + expected**2) / paths)
    assert (np.abs(values.T @ values / paths - expected) <= sigmas(300) * errors).all()
    np.testing.assert_array_equal(values, disturbance.sample(list(t), paths, rng=1))


def test_a_record_gives_its_process_whatever_its_trend():
    keep, size = np.exp(-0.1), 400_000
    shocks = np.random.default_rng(1).normal(0, 2 * np.sqrt(1 - keep**2), size)
    record = signal.lfilter([1], [1, -keep], shocks)
    found = Disturbance.from_record(pd.Series(record + 5 + 0.01 * np.arange(size)), 0.5)
    truth, t = Disturbance.ornstein_uhlenbeck(2, 5), [0.5, 2, 10, 100]
    # The variance of such a record is known to sqrt(2 * 10 / size).
    tolerance = sigmas(8) * 1.3 * np.sqrt(20 / size)
    np.testing.assert_allclose(found.structure_function(t), truth.structure_function(t), tolerance)
    np.testing.assert_allclose(
        found.integrated_variance(t), truth.integrated_variance(t), tolerance
    )


def test_a_short_record_gives_a_valid_process_up_to_its_length():
    found = Disturbance.from_record(np.random.default_rng(2).normal(size=40).cumsum(), 2)
    t = np.linspace(0, 78, 300)
    delta = found.structure_function
    covariance = delta(t)[:, None] + delta(t) - delta(t[:, None] - t)
    assert np.linalg.eigvalsh(covariance)[0] > -1e-9
    direct = integrate.quad(lambda u: u * delta(u), 0, 9, points=[2, 4, 6, 8])[0]
    assert found.integrated_variance(9) == pytest.approx(direct)
    assert pickle.loads(pickle.dumps(found)).integrated_variance(9) == pytest.approx(direct)
    with pytest.raises(ValueError, match="within the record's length, 78"):
        found.integrated_variance(80)


def test_functions_of_one_number_and_extreme_units_work():
    import math

    for tau in (1e-9, 1e7):
        given = Disturbance(lambda t, tau=tau: 2 * (1 - math.exp(-t / tau)))
        expected = Disturbance.ornstein_uhlenbeck(1, tau).integrated_variance(3 * tau)
        assert given.integrated_variance(3 * tau) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Disturbance(), "got neither"),
        (lambda: Disturbance(abs, abs), "got both"),
        (lambda: Disturbance(3), "structure_function must be a function"),
        (lambda: Disturbance(lambda t: t**3), "negative variance"),
        (lambda: Disturbance(lambda t: t**2.05), "negative variance"),
        (lambda: Disturbance(lambda t: 1 + t), "must be 0 at 0"),
        (lambda: Disturbance(np.sin), "negative"),
        (lambda: Disturbance(lambda t: np.minimum(t, 1) ** 2), "negative variance"),
        (lambda: Disturbance(lambda t: t + (t / 1e3) ** 9).integrated_variance(1e4), "negative"),
        (lambda: Disturbance(lambda t: t * np.nan), "must be finite"),
        (lambda: Disturbance(spectrum=lambda f: 1.0), "high frequencies"),
        (lambda: Disturbance(spectrum=lambda f: 1 / f), "high frequencies"),
        (lambda: Disturbance(spectrum=lambda f: f**-3), "towards f = 0"),
        (lambda: Disturbance(spectrum=lambda f: -np.exp(-f)), "must not be negative"),
        (lambda: Disturbance(spectrum=lambda f: 0), "positive somewhere"),
        (lambda: Disturbance.random_walk(-1), "intensity must be positive"),
        (lambda: Disturbance.power_law(1, 2.5), r"exponent must be in \(0, 2\]"),
        (lambda: Disturbance.ornstein_uhlenbeck(1, 0), "time_constant must be positive"),
        (lambda: Disturbance.from_record([1, 2, 3], 1), "at least 8"),
        (lambda: Disturbance.from_record(0.1 * np.arange(20), 1), "straight line"),
        (lambda: Disturbance.random_walk(1).integrated_variance(-1), "t must not be negative"),
        (lambda: Disturbance.power_law(1, 0.5).sample(np.arange(1e5), 1), "at most 10,000"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
