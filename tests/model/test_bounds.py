import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import noisewright as nw
from support import follows, has_mean
from tracing import uncompilable


def ends(model, end, paths=100_000, **options):
    return nw.simulate(model, (0, end), paths=paths, rng=1, save_at=[end], **options).paths[:, 0]


def distance(values, cdf):
    """Kolmogorov's, less what sampling could add to it."""
    return stats.kstest(values, cdf).statistic - 2.7 / len(values) ** 0.5


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}, {"dt": 0.01, "method": "euler"}])
@pytest.mark.parametrize("side", [1, -1])
def test_reflected_brownian_motion_is_exponential(side, options):
    bounds = (3, None) if side > 0 else (None, 3)
    model = nw.Model(lambda t, x: -side, 3 + side / 2, diffusion=1, bounds=bounds)
    x = side * (ends(model, 7, **options) - 3)
    assert x.min() >= 0
    assert distance(x, stats.expon(scale=0.5).cdf) < 0.002


def test_faint_noise_against_a_strong_drift_keeps_its_thin_layer():
    model = nw.Model(lambda t, x: -5, 1, diffusion=0.1, bounds=(0, None))
    assert follows(ends(model, 1, 20_000, dt=0.01), stats.expon(scale=0.001).cdf)


@pytest.mark.parametrize("width", [2, 0.3])
def test_two_bounds_give_the_truncated_law(width):
    model = nw.Model(lambda t, x: -x / width**2, 0, diffusion=2**0.5, bounds=(-width / 2, width))
    assert distance(ends(model, 4 * width, 20_000) / width, stats.truncnorm(-0.5, 1).cdf) < 0.004


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 2e-5),
        ({"dt": 0.5}, 2e-5),
        ({"method": "stiff"}, 2e-5),
        ({"dt": 1, "method": "rk45"}, 2e-5),
        ({"dt": 0.001, "method": "rk4"}, 2e-5),
        ({"dt": 0.001, "method": "implicit"}, 5e-3),
    ],
)
def test_without_noise_it_rests_until_the_drift_turns(options, error):
    model = nw.Model(lambda t, x: [math.cos(t), x[0]], [0, 0], bounds=[(-0.5, 0.5), None])
    run = nw.simulate(model, (0, 6), paths=1, **options)
    t, (x, area) = run.t, run.paths[0].T
    free = np.select(
        [t < np.pi / 2, t < 1.5 * np.pi], [np.sin(t), np.sin(t) - 0.5], np.sin(t) + 0.5
    )
    np.testing.assert_allclose(x, free.clip(-0.5, 0.5), atol=error)
    rise = 1 - math.cos(math.pi / 6) + math.pi / 6
    exact = rise + (1 - math.pi / 4) - math.pi / 4 - math.cos(6) + (6 - 1.5 * math.pi) / 2
    assert area[-1] == pytest.approx(exact, abs=error)


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.parametrize("wrap", [lambda f: f, uncompilable])
def test_a_tank_empties_with_no_root_of_a_negative_level(wrap):
    model = nw.Model(wrap(lambda t, h: -2 * math.sqrt(h)), 1, bounds=(0, None))
    run = nw.simulate(model, (0, 2), paths=1)
    np.testing.assert_allclose(run.paths[0], np.maximum(1 - run.t, 0) ** 2, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"dt": 0.05, "method": "euler"}])
def test_a_chemical_langevin_epidemic_loses_no_path_and_can_die_out(options):
    def rates(x):
        return np.array([0.3 * x[0] * x[1] / 1000, 0.1 * x[1]])

    changes = np.array([[-1, 0], [1, -1], [0, 1]])
    model = nw.Model(
        lambda t, x: changes @ rates(x),
        [999, 1, 0],
        diffusion=lambda t, x: changes * np.sqrt(rates(x)),
        noise=[nw.Brownian()] * 2,
        bounds=(0, None),
    )
    x = ends(model, 40, 5000, **options)
    assert x.min() >= 0
    # Feller's diffusion dies out with the chance exp(-2 growth / variance).
    assert has_mean(x[:, 1] == 0, math.exp(-2 * 0.2 / 0.4), bias=0.02)


def test_a_noisy_tank_that_starts_empty_is_not_taken_for_a_fast_state():
    model = nw.Model(lambda t, x: 1 - np.sqrt(x), x0=0, diffusion=0.5, bounds=(0, None))
    levels = np.linspace(0, 8, 8001)
    law = np.cumsum(np.exp(8 * (levels - 2 / 3 * levels**1.5)))
    assert distance(ends(model, 20, 20_000), lambda x: np.interp(x, levels, law / law[-1])) < 0.01


def test_a_store_that_jumps_fill_is_as_empty_as_a_queue():
    model = nw.Model(lambda t, x: -1, 0, noise=nw.Jumps(0.5, nw.Exponential(1)), bounds=(0, None))
    x, levels = ends(model, 60, 20_000), np.array([0, 0.5, 2, 5])
    assert has_mean(x[:, None] > levels, 0.5 * np.exp(-0.5 * levels), bias=0.004)


def test_a_jump_or_an_action_ends_on_the_bound():
    jumping = nw.Model(None, 1, noise=nw.Jumps(1, -5), bounds=(0, None))
    assert set(ends(jumping, 1, 100)) == {0, 1}
    acting = nw.Model(None, 1, bounds=(0, 2), events=[nw.Event(lambda t, x: x + 5, at=0.5)])
    assert ends(acting, 1, 1) == 2


def test_stable_noise_between_bounds_has_a_variance():
    model = nw.Model(lambda t, x: -x, 0, noise=nw.Levy(0.8), bounds=(-1, 1))
    run = nw.simulate(model, (0, 1), paths=2000, rng=1)
    assert np.abs(run.paths).max() <= 1
    assert 0.3 < run.std()[-1] < 1


@pytest.mark.parametrize("as_event", [False, True])
@pytest.mark.parametrize("diffusion", [None, [1, 0]])
def test_a_limit_on_a_bound_is_reached_and_one_beyond_it_is_not(diffusion, as_event):
    def times(when):
        events = [nw.Event(lambda t, x: [x[0], min(x[1], t)], when=when)] * as_event
        model = nw.Model(
            lambda t, x: [-1, 0], [1, 9], diffusion=diffusion, bounds=(0, None), events=events
        )
        stop = None if as_event else when
        run = nw.simulate(
            model, (0, 2), 0.1, paths=20_000 if diffusion else 1, rng=1, stop_when=stop
        )
        return run.paths[:, -1, 1] if as_event else np.minimum(run.stop_time, 9)

    assert (times(lambda t, x: x[0] < 0) == 9).all()
    found, law = times(lambda t, x: x[0] <= 0), stats.invgauss(1)
    if diffusion is None:
        assert found == pytest.approx(1)
    else:
        assert follows(found[found < 9], lambda t: law.cdf(t) / law.cdf(2))


@pytest.mark.parametrize(
    "bounds",
    [
        (0, 1),
        np.array([0, 1], np.float32),
        [(0, None), (None, 1)],
        [[0, np.inf], (-np.inf, 1)],
        pd.DataFrame({"low": [0, 0], "high": [1, 1]}),
    ],
)
def test_the_forms_of_bounds(bounds):
    model = nw.Model(lambda t, x: [-1, 1], [0.5, 0.5], bounds=bounds)
    assert ends(model, 1, 1).tolist() == [[0, 1]]


def run(x0=(1, 2), bounds=(0, None), method="auto", **options):
    model = nw.Model(lambda t, x: -x, x0, bounds=bounds, **options)
    return nw.simulate(model, (0, 1), paths=100, rng=1, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": 0}, r"bounds must be \(low, high\)"),
        ({"bounds": (0, 1, 2)}, r"bounds must be \(low, high\)"),
        ({"bounds": (3, 0)}, "bounds must have low < high"),
        ({"bounds": (np.nan, 3)}, "bounds must have low < high"),
        ({"bounds": [(0, 3)]}, "for each of 2 states, got 1"),
        ({"bounds": [None, (0, "3")]}, r"each end of bounds\[1\] must be a real number"),
        ({"bounds": (0, 1.5)}, r"x0\[1\] must lie within its bounds \(0.0, 1.5\), got 2"),
        ({"x0": nw.Normal(1, 1)}, "x0 must lie within its bounds .* got -.* on path"),
        ({"x0": lambda: [1, -2]}, r"x0\[1\] must lie within its bounds .* got -2"),
        ({"x0": 1j}, "bounds must be None where x0 is complex"),
        ({"mass": np.diag([1, 0])}, "bounds must be None where the mass is singular"),
        ({"method": "exponential"}, "needs a model without bounds"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(**options)
