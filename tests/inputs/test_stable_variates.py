import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import noisewright as nw
from support import FALSE_ALARM, follows, has_characteristic, sigmas, stable_characteristic

T = np.array([0.05, 0.2, 0.5, 1.1])


@pytest.mark.parametrize("parameterization", ["S1", "S0"])
@pytest.mark.parametrize("beta", [-1, -0.4, 0, 0.7, 1])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.8, 0.99, 1, 1.01, 1.2, 1.5, 1.95, 2])
def test_characteristic_function(alpha, beta, parameterization):
    values = nw.Stable(alpha, beta, 2, -1, parameterization=parameterization).sample(200_000, rng=1)
    assert has_characteristic(
        values, T, stable_characteristic(T, alpha, beta, 2, -1, parameterization)
    )


@pytest.mark.parametrize("wrong", [(1.53, 0.5, 2), (1.5, 0.53, 2), (1.5, 0.5, 2.05)])
def test_that_check_rejects_a_slightly_wrong_law(wrong):
    values = nw.Stable(*wrong).sample(400_000, rng=1)
    assert not has_characteristic(values, T, stable_characteristic(T, 1.5, 0.5, 2))


def textbook_variate(alpha, beta, u, r, parameterization):
    """Weron's Eq. 2.3, in enough digits to survive its cancellations."""
    alpha, beta = mp.mpf(alpha), mp.mpf(beta)
    v, w = mp.pi * (mp.mpf(u) - 0.5), -mp.log(r)
    if alpha == 1:
        weight = mp.pi / 2 + beta * v
        return 2 / mp.pi * (weight * mp.tan(v) - beta * mp.log(mp.pi / 2 * w * mp.cos(v) / weight))
    skew = beta * mp.tan(mp.pi * alpha / 2)
    angle = alpha * v + mp.atan(skew)
    x = (1 + skew**2) ** (0.5 / alpha) * mp.sin(angle) / mp.cos(v) ** (1 / alpha)
    x *= (mp.cos(v - angle) / w) ** ((1 - alpha) / alpha)
    return x - skew if parameterization == "S0" else x


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("beta", [0, 1e-9, 0.5, 1 - 1e-9, 1])
@pytest.mark.parametrize(
    ("alpha", "parameterization"),
    [(alpha, "S1") for alpha in (0.15, 0.5, 0.9, 1, 1.1, 1.5, 2 - 1e-9, 2)]
    + [(alpha, "S0") for alpha in (0.7, 0.95, 0.97, 1 - 1e-7, 1 - 2**-53, 1 + 1e-12, 1.02, 1.3)],
)
def test_the_transform_is_accurate_to_the_last_uniform(alpha, beta, parameterization):
    ends = np.array([2.0**-53, *(2.0 ** np.array([-40, -20, -7]) + 2.0**-53)])
    uniforms = np.array(
        list(
            itertools.product([*ends, 0.3125 + 2.0**-53, 0.59375 + 2.0**-53, *(1 - ends)], repeat=2)
        )
    ).T
    law = nw.Stable(alpha, beta, parameterization=parameterization)
    with mp.workdps(80):
        exact = [
            float(textbook_variate(alpha, beta, *pair, parameterization)) for pair in uniforms.T
        ]
    # S1 keeps its relative accuracy; S0 crosses zero by subtraction.
    atol = 1e-13 if parameterization == "S0" or alpha == 1 else 0
    np.testing.assert_allclose(law._sampler.transform(uniforms.T), exact, rtol=2e-13, atol=atol)


@pytest.mark.parametrize("beta", [-1, 0.3])
def test_s0_is_continuous_at_alpha_one(beta):
    def draw(alpha):
        return nw.Stable(alpha, beta, 3, 1, parameterization="S0").sample(10_000, rng=1)

    for alpha in (1 - 1e-13, 1 + 1e-13):
        np.testing.assert_allclose(draw(alpha), draw(1), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0), (1, 0.5), (1.5, -0.6)])
def test_tail_frequencies_down_to_one_in_a_million(alpha, beta):
    rarities = np.array([1e-4, 1e-5, 1e-6])
    weight = special.gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi
    upper, lower = ((weight * (1 + side * beta) / rarities) ** (1 / alpha) for side in (1, -1))
    values, counts, batches = np.empty(5_000_000), np.zeros((2, 3)), 20
    for seed in range(batches):
        nw.Stable(alpha, beta).sample(out=values, rng=seed)
        far = values[np.abs(values) > min(upper[0], lower[0])][:, None]
        counts += (far > upper).sum(axis=0), (far < -lower).sum(axis=0)
    low, high = stats.poisson.interval(1 - FALSE_ALARM / 6, rarities * values.size * batches)
    assert ((low <= counts) & (counts <= high)).all()


def test_skewed_alpha_one_against_scipy():
    values = nw.Stable(1, -0.5, scale=100, loc=1000).sample(2000, rng=1)
    # Passed as keywords, SciPy applies the shift of S1 at alpha = 1.
    assert follows(values, lambda x: stats.levy_stable.cdf(x, 1, -0.5, loc=1000, scale=100))


def test_alpha_two_is_normal_with_twice_the_variance():
    values = nw.Stable(2, scale=5, loc=100).sample(4_000_000, rng=1)
    assert values.mean() == pytest.approx(100, abs=sigmas() * 7.0711 / 2000)
    assert values.std() == pytest.approx(7.0711, abs=sigmas() * 5 / 2000)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("ours", "exact"),
    [(nw.Stable(0.5, 1, 2, 3), stats.levy(3, 2)), (nw.Stable(1, 0, 2, 3), stats.cauchy(3, 2))],
)
def test_closed_forms(ours, exact):
    assert follows(ours.sample(500_000, rng=1), exact.cdf)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("alpha", [5e-324, 1e-20, 1e-3, 0.02])
@pytest.mark.parametrize("beta", [-1, 0, 0.5])
def test_a_tiny_alpha_gives_zeros_and_infinities_but_no_nan(alpha, beta):
    values = nw.Stable(alpha, beta).sample(100_000, rng=1)
    assert not np.isnan(values).any()
    # |X|^alpha tends to 1 / W.
    assert np.mean(np.abs(values) > 1) == pytest.approx(1 - np.exp(-1), abs=0.01 + alpha)


def test_moments():
    assert nw.Stable(1.5, 1, 2, 3).mean() == 3
    assert nw.Stable(1.5, 1, 2, 3, parameterization="S0").mean() == pytest.approx(5)
    assert nw.Stable(1.9).var() == np.inf
    assert nw.Stable(0.5, -1).mean() == -np.inf
    with pytest.warns(nw.MomentWarning, match="no mean"):
        assert np.isnan(nw.Stable(1).mean())
