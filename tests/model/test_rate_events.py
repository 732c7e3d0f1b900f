"""Events with a Poisson intensity."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import noisewright as nw
from support import follows, has_mean, has_variance, reference_file


def reaction(change, rate):
    return nw.Event(lambda t, x: x + np.array(change), rate=rate)


def birth_and_death(birth, death):
    return [reaction([1], lambda t, x: birth * x[0]), reaction([-1], lambda t, x: death * x[0])]


def immigration_and_death(batch, death):
    return [reaction([batch], 1), reaction([-1], lambda t, x: death * x[0])]


def reset(state, when):
    return nw.Event(lambda t, x: state, when=when)


DIMERS = [
    reaction([-2, 1], lambda t, x: 0.001 * x[0] * (x[0] - 1) / 2),
    reaction([2, -1], lambda t, x: 0.01 * x[1]),
]
# Of the Discrete Stochastic Model Test Suite, by Evans, Gillespie and Wilkinson.
SUITE = {
    "001-01": ([100], birth_and_death(0.1, 0.11)),
    "001-03": ([100], birth_and_death(1, 1.1)),
    "002-01": ([0], immigration_and_death(1, 0.1)),
    "002-09": ([0], [*immigration_and_death(1, 0.1), reset([50], lambda t, x: t >= 25)]),
    "002-10": ([0], [*immigration_and_death(1, 0.1), reset([20], lambda t, x: t >= 22.5)]),
    "003-01": ([100, 0], DIMERS),
    "003-03": ([100, 0], [*DIMERS, reset([100, 0], lambda t, x: t >= 25)]),
    "003-04": ([100, 0], [*DIMERS, reset([100, 0], lambda t, x: x[1] > 30)]),
    "004-01": ([0], immigration_and_death(5, 0.2)),
}


@pytest.mark.parametrize("name", SUITE)
def test_the_published_means_and_deviations(name):
    means, deviations = (
        np.loadtxt(reference_file(f"dsmts/dsmts-{name}-{kind}.csv"), delimiter=",", skiprows=1)[
            :, 1:
        ]
        for kind in ("mean", "sd")
    )
    x0, events = SUITE[name]
    model = nw.Model(None, x0, events=events)
    run = nw.simulate(model, (0, 50), paths=100_000, rng=1, save_at=np.arange(51))
    assert (run.method, run.step_error) == ("gillespie", 0)
    assert has_mean(run.paths, means)
    assert has_variance(run.paths, deviations**2)


@pytest.mark.parametrize("options", [{}, {"dt": 2}, {"dt": 2, "method": "euler"}])
def test_any_number_of_firings_in_a_step_is_exact(options):
    model = nw.Model(None, [40], events=[reaction([-1], lambda t, x: 0.5 * x[0])])
    left = nw.simulate(model, (0, 2), paths=50_000, rng=1, **options).paths[:, -1]
    counts = np.arange(8, 22)
    assert has_mean(left <= counts, stats.binom.cdf(counts, 40, math.exp(-1)))


def test_a_path_has_the_same_firings_at_any_step():
    model = nw.Model(None, [100], events=birth_and_death(1, 1.1))
    ends = [nw.simulate(model, (0, 2), dt, paths=500, rng=1).paths[:, -1] for dt in (2, 0.013)]
    np.testing.assert_array_equal(*ends)


def first_firing(drift, rate, **options):
    """The second state is the time of the first firing."""
    events = [nw.Event(lambda t, x: [x[0], t], rate=lambda t, x: rate(t, x[0]) * (x[1] == 9))]
    return nw.Model(lambda t, x: [drift(x[0]), 0], [1, 9], events=events, **options)


@pytest.mark.parametrize("options", [{}, {"dt": 1}, {"dt": 0.25, "method": "rk4"}])
@pytest.mark.parametrize(
    ("drift", "rate", "hazard"),
    [
        (lambda x: 0, lambda t, x: 3 * t**2, lambda t: t**3),
        (lambda x: x, lambda t, x: x, np.expm1),
        (lambda x: -x, lambda t, x: 2, lambda t: 2 * t),
    ],
)
def test_a_drifting_rate_has_its_hazard(drift, rate, hazard, options):
    run = nw.simulate(
        first_firing(drift, rate), (0, 2), paths=10_000, rng=1, save_at=[2], **options
    )
    times, chance = run.paths[:, 0, 1], -np.expm1(-hazard(2))
    assert has_mean(times < 9, chance, bias=1e-3)
    assert follows(times[times < 9], lambda t: -np.expm1(-hazard(t)) / chance)


def test_a_short_burst_in_a_rate_is_seen():
    model = first_firing(lambda x: 0, lambda t, x: 1e4 if 0.7 < t < 0.7001 else 0)
    times = nw.simulate(model, (0, 2), paths=10_000, rng=1).paths[:, -1, 1]
    assert has_mean(times < 9, -math.expm1(-1))


@pytest.mark.parametrize(
    ("rate", "diffusion"),
    [
        (lambda t, x, a: 100 if a < t < a + 0.02 else 0, None),
        (lambda t, x, a: 100 if a < t < a + 0.02 else 0, [0, 0, 1]),
        (lambda t, x, a: 100 * (abs(x[1] - a) < 0.01), None),
        (lambda t, x, a: 200 / np.pi**0.5 * np.exp(-(((t - a) / 0.01) ** 2)), None),
    ],
)
def test_a_burst_at_each_paths_own_time_is_seen(rate, diffusion):
    events, params = [reaction([1, 0, 0], rate)], {"a": nw.Uniform(10, 90)}
    model = nw.Model(
        lambda t, x: [0, 1, 0], [0, 0, 0], diffusion=diffusion, params=params, events=events
    )
    options = {"dt": 5, "method": "euler"} if diffusion else {}
    assert has_mean(nw.simulate(model, (0, 100), paths=4000, rng=1, **options).paths[:, -1, 0], 2)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("trapezoid", 2), ("rk4", 4)])
def test_the_times_of_firings_have_the_methods_order(method, order):
    def times(dt, method):
        model = first_firing(lambda x: x, lambda t, x: x)
        return nw.simulate(model, (0, 3), dt, paths=200, rng=1, method=method).paths[:, -1, 1]

    exact = times(3, "dop853")
    coarse, fine = (np.abs(times(dt, method) - exact).mean() for dt in (0.25, 0.125))
    assert 0.75 * 2**order < coarse / fine < 2 * 2**order


@pytest.mark.parametrize("options", [{}, {"dt": 0.125, "method": "trapezoid"}])
def test_a_rate_that_follows_brownian_motion(options):
    """By Cameron and Martin's formula for the integral of its square."""
    model = first_firing(lambda x: 0, lambda t, x: (x - 1) ** 2, diffusion=[1, 0])
    times = nw.simulate(model, (0, 2), paths=100_000, rng=1, save_at=[2], **options).paths[:, 0, 1]
    t = np.array([0.5, 1, 1.5, 2])
    assert has_mean(times[:, None] > t, np.cosh(2**0.5 * t) ** -0.5, bias=0.002)


@pytest.mark.parametrize("options", [{}, {"dt": 0.5, "method": "strang"}])
def test_a_switching_gain_has_the_moments_of_its_chain(options):
    flip = nw.Event(lambda t, x: [x[0], 1 - x[1]], rate=lambda t, x: 3 if x[1] else 1)
    model = nw.Model(
        lambda t, x: [x[1], 0], [0, 1], diffusion=lambda t, x: [2 * x[1], 0], events=[flip]
    )
    x = nw.simulate(model, (0, 1), paths=100_000, rng=1, save_at=[1], **options).paths[:, 0, 0]
    for w in (0.5, 1):  # by Feynman and Kac
        exact = linalg.expm(np.array([[-1, 1], [3, -3 + 1j * w - 2 * w * w]]))[1].sum()
        assert has_mean(np.c_[np.cos(w * x), np.sin(w * x)], [exact.real, exact.imag])


def test_a_rate_takes_every_kind_of_parameter():
    params = {
        "a": nw.Uniform(0, 2),
        "b": np.linspace(0, 1, 10_000),
        "u": nw.Signal(nw.Uniform(0, 2), 0.5, kernel="hold"),
        "k": nw.DisturbedRate(2, nw.Disturbance(lambda t: 1e-4 * t)),
    }
    count = nw.Event(lambda t, n: n + 1, rate=lambda t, n, a, b, u, k: a + b + u + k)
    run = nw.simulate(nw.Model(None, 0, params=params, events=[count]), (0, 1), paths=10_000, rng=1)
    assert has_mean(run.paths[:, -1], 4.5)
    assert has_variance(run.paths[:, -1], 4.5 + 1 / 3 + 1 / 12 + 1 / 6)


@pytest.mark.parametrize("diffusion", [None, 0.1])
@pytest.mark.parametrize("drift", [None, lambda t, x: -x])
def test_a_rate_that_turns_negative_is_named(drift, diffusion):
    def use(t, x):
        return x - 2

    events = [nw.Event(use, rate=2), nw.Event(use, rate=lambda t, x: x)]
    with pytest.raises(
        ValueError, match=r"rate of events\[1\] \(use\) must not be negative, got -"
    ):
        nw.simulate(nw.Model(drift, 3, diffusion=diffusion, events=events), (0, 5), paths=20, rng=1)


def test_an_explosion_loses_the_path_by_name():
    def birth(t, n):
        return n + 1

    model = nw.Model(None, 1, events=[nw.Event(birth, rate=lambda t, n: n * n)])
    with pytest.warns(nw.DivergenceWarning, match=r"4 of 4 paths.*\(birth\) pile up"):
        nw.simulate(model, (0, 40), paths=4, rng=1)
