import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import noisewright as nw
from support import ROOT, follows, stable_characteristic

ERROR = 1e-9


def s0(alpha, beta, scale=1, loc=0):
    return nw.Stable(alpha, beta, scale, loc, parameterization="S0")


def table(name):
    return np.loadtxt(ROOT / "tests" / "data" / name, delimiter=",", skiprows=1)


def close_to(centre, low, high):
    offsets = st.tuples(st.sampled_from([-1, 1]), st.floats(-16, -1))
    return offsets.map(lambda o: min(max(centre + o[0] * 10 ** o[1], low), high))


alphas = st.floats(0.1, 2) | st.sampled_from([0.1, 1, 2]) | close_to(1, 0, 2) | close_to(2, 0, 2)
betas = st.floats(-1, 1) | close_to(1, -1, 1) | close_to(-1, -1, 1) | close_to(0, -1, 1)
laws = st.builds(nw.Stable, alphas, betas, parameterization=st.sampled_from(["S0", "S1"]))
WIDE = np.sinh(np.linspace(-40, 40, 161)) / 4


@pytest.mark.usefixtures("instruction_set")
def test_the_reference_table():
    for x, alpha, beta, *expected in table("stable_s0.csv"):
        law = s0(alpha, beta)
        found = [law.pdf(x), law.cdf(x), law.sf(x)]
        assert found == pytest.approx(expected, rel=ERROR, abs=1e-250), (x, law)


@pytest.mark.usefixtures("instruction_set")
def test_awkward_points():
    for x, alpha, beta, in_s0, logpdf, logcdf, logsf in table("stable_edges.csv"):
        law = nw.Stable(alpha, beta, parameterization="S0" if in_s0 else "S1")
        relative = ERROR if logpdf < -750 else 0
        assert law.logpdf(x) == pytest.approx(logpdf, abs=ERROR, rel=relative), (x, law)
        expected = pytest.approx(np.exp([logcdf, logsf]), rel=ERROR, abs=1e-300)
        assert [law.cdf(x), law.sf(x)] == expected, (x, law)


def test_values_that_other_packages_get_wrong():
    assert nw.Stable(1.025).pdf(-0.015) == pytest.approx(0.31503978335824, rel=1e-12)
    assert s0(0.93, 1).sf(1e4) == pytest.approx(1.2615720247047e-4, rel=1e-12)


@pytest.mark.parametrize("function", ["pdf", "cdf"])
def test_nolans_tables(function):
    path = (
        Path(scipy.__file__).parent
        / f"stats/tests/data/levy_stable/stable-Z1-{function}-sample-data.npy"
    )
    if not path.exists():
        pytest.skip("this SciPy ships without its test data")
    x, expected, alpha, beta, level = np.load(path).T
    found = np.array(
        [getattr(nw.Stable(a, b), function)(v) for v, a, b in zip(x, alpha, beta, strict=True)]
    )
    wrong_there = (alpha == 1) & (np.abs(beta) <= 0.3) & np.isin(level, [0.01, 0.99])
    off = np.abs(found / expected - 1) > 1e-6
    assert not (off & ~wrong_there).any(), np.column_stack([x, alpha, beta, found, expected])[off]
    assert off.sum() <= 6


def test_the_closed_forms_far_into_their_tails():
    x = np.geomspace(1e-150, 1e150, 61)
    levy = -0.5 / x - 1.5 * np.log(x) - math.log(2 * math.pi) / 2
    np.testing.assert_allclose(nw.Stable(0.5, 1).logpdf(x), levy, 1e-10, ERROR)
    np.testing.assert_allclose(nw.Stable(0.5, 1).sf(x), stats.levy.sf(x), ERROR)
    np.testing.assert_allclose(nw.Stable(1).pdf(x), stats.cauchy.pdf(x), ERROR)
    np.testing.assert_allclose(nw.Stable(1).cdf(-x), np.arctan2(1, x) / np.pi, ERROR)
    x = np.r_[x, np.linspace(0, 52, 20)]
    normal = stats.norm(0, math.sqrt(2))
    np.testing.assert_allclose(nw.Stable(2, 0.7).logpdf(x), normal.logpdf(x), 1e-10)
    np.testing.assert_allclose(nw.Stable(2).sf(x), normal.sf(x), ERROR)


def test_the_light_tail_has_no_seam():
    # At alpha = 1/3 and beta = 1 the density is a Bessel function.
    x = np.geomspace(1e-14, 1e-4, 21)
    with mpmath.workdps(30):
        scale = mpmath.cos(mpmath.pi / 6) ** -3
        expected = [
            float(
                mpmath.log(
                    mpmath.besselk(1 / 3, 2 / mpmath.sqrt(27 * v / scale))
                    / (3 * mpmath.pi)
                    * (v / scale) ** -1.5
                    / scale
                )
            )
            for v in x
        ]
    np.testing.assert_allclose(nw.Stable(1 / 3, 1).logpdf(x), expected, rtol=1e-10)


@pytest.mark.parametrize("parameterization", ["S0", "S1"])
@pytest.mark.parametrize("alpha", [0.8, 1, 1.3])
def test_scale_and_loc_mean_what_the_characteristic_function_says(alpha, parameterization):
    arguments = alpha, -0.6, 2.5, 1.0

    def integrand(t):
        return (stable_characteristic(t, *arguments, parameterization) * np.exp(0.7j * t)).real

    law = nw.Stable(*arguments, parameterization=parameterization)
    expected = integrate.quad(integrand, 0, 40, limit=500, epsabs=1e-13)[0] / np.pi
    assert law.pdf(-0.7) == pytest.approx(expected, rel=1e-8)
    assert follows(law.sample(100_000, rng=1), law.cdf)


@settings(max_examples=150)
@given(laws)
def test_tails_add_up_and_rise_and_mirror(law):
    mirror = nw.Stable(law.alpha, -law.beta, parameterization=law.parameterization)
    x = np.r_[-np.inf, -1e300, WIDE, 1e300, np.inf]
    cdf, sf, logpdf = law.cdf(x), law.sf(x), law.logpdf(x)
    np.testing.assert_allclose(cdf + sf, 1, rtol=1e-15)
    assert (cdf[0], sf[-1]) == (0, 0)
    assert (cdf[1:] >= cdf[:-1] * (1 - 1e-11)).all()
    assert (sf[:-1] >= sf[1:] * (1 - 1e-11)).all()
    assert not np.isnan(logpdf).any()
    assert abs(law.beta) == 1 or law.alpha == 2 or np.isfinite(logpdf[1:-1]).all()
    np.testing.assert_allclose(mirror.sf(-x), cdf, rtol=ERROR, atol=1e-300)
    np.testing.assert_allclose(mirror.logpdf(-x), logpdf, rtol=1e-10, atol=ERROR)


@settings(max_examples=150)
@given(laws)
def test_quantiles_invert_the_tails(law):
    p = np.array([1e-250, 1e-25, 1e-9, 1e-3, 0.2, 0.5, 0.5 + 1e-9, 0.9])
    for x, tail in ((law.ppf(p), law.cdf), (law.isf(p), law.sf)):
        # The nearest doubles may lie further apart in probability than the error allowed.
        sides = tail([np.nextafter(np.nextafter(x, end), end) for end in (-np.inf, np.inf)])
        assert (sides.min(axis=0) <= p * (1 + ERROR)).all()
        assert (sides.max(axis=0) >= p * (1 - ERROR)).all()


@settings(max_examples=40)
@given(laws)
def test_long_arrays_agree_with_single_values(law):
    x = law.sample(4000, rng=1).clip(-1e300, 1e300)
    p = np.random.default_rng(1).uniform(size=1000) ** 8
    for function in (law.pdf, law.cdf, law.sf):
        np.testing.assert_allclose(function(x)[:20], [function(v) for v in x[:20]], ERROR / 4)
    alone = np.array([law.ppf(v) for v in p[:10]])
    np.testing.assert_allclose(law.ppf(p)[:10], alone, rtol=ERROR, atol=1e-10)


@given(betas, st.floats(-16, -11), st.sampled_from([-1, 1]))
def test_s0_is_continuous_through_alpha_one(beta, power, side):
    x, distance = np.array([-2, -0.3, 0, 1, 40, 1e6]), 10**power
    at_one, beside = s0(1, beta), s0(1 + side * distance, beta)
    np.testing.assert_allclose(beside.pdf(x), at_one.pdf(x), rtol=ERROR + 200 * distance)
    np.testing.assert_allclose(beside.cdf(x), at_one.cdf(x), rtol=ERROR + 200 * distance)


def test_the_ends_of_the_support():
    assert nw.Stable(0.6, 1, 2, 3).ppf([0, 1]).tolist() == [3, np.inf]
    assert s0(0.5, -1).isf([0, 1]).tolist() == [1, -np.inf]
    assert nw.Stable(1, 1).ppf([0, 1]).tolist() == [-np.inf, np.inf]
    assert nw.Stable(0.6, 1).pdf([-1, 0]).tolist() == [0, 0]
    assert nw.Stable(1.3, loc=5).ppf(np.linspace(0, 1, 1001))[500] == 5
    assert nw.Stable(1.3).pdf([]).shape == (0,)


def test_an_alpha_that_was_not_verified_is_refused():
    with pytest.raises(ValueError, match=r"alpha must be at least 0\.1 .* got 0\.05"):
        nw.Stable(0.05).pdf(1)


@pytest.mark.parametrize("alpha", [0.4, 1, 1.7])
def test_it_can_be_truncated_and_proposed(alpha):
    whole = nw.Stable(alpha, 0.5)
    law = nw.Truncated(whole, -2, 30)
    assert follows(law.sample(50_000, rng=1), law.cdf)
    expected = integrate.quad(lambda x: x * law.pdf(x), -2, 30, points=[0, 1], limit=200)[0]
    assert law.mean() == pytest.approx(expected, rel=1e-7)
    tail = whole.sf(1e4)
    options = {"tol": tail / 100, "confidence": 1 - 1e-6, "rng": 1}
    proposal = {"x": nw.Stable(alpha, scale=1e4)}
    found = nw.estimate(lambda x: x > 1e4, {"x": whole}, proposal=proposal, **options)
    assert found.value == pytest.approx(tail, rel=0.01)


def test_a_distance_in_scales_may_exceed_the_floats():
    assert nw.Stable(0.1, scale=1e-10).sf(1e300) == pytest.approx(
        nw.Stable(0.1).sf(1e300) / 10, rel=ERROR, abs=0
    )
    tiny = nw.Stable(1.5, scale=1e-300).logpdf(1e10)
    assert tiny == pytest.approx(nw.Stable(1.5).logpdf(1e10) + 1.5 * math.log(1e-300))
    assert nw.Stable(1.5, loc=-1e308, scale=1e308).cdf(1e308) == pytest.approx(
        nw.Stable(1.5).cdf(2)
    )
