"""Stiff drifts under noise, signals and disturbed rates."""

import math

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from noisewright._planning import request
from support import follows

# At t = 3000 without noise, by SciPy's Radau at a tolerance of 1e-12.
POSITION, SPEED = -1.51060694, 1.17838e-3
RATE = 1000 * (POSITION**2 - 1)


@pytest.fixture(autouse=True)
def _small_trials(monkeypatch):
    monkeypatch.setattr(request, "_TRIAL_WORK", 2e6)


def relaxation(t, x, push=0):
    return [x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0] + push]


def swings(dt=None, paths=20, **options):
    run = nw.simulate(
        nw.Model(relaxation, [2, 0], **options),
        (0, 3000),
        dt,
        paths=paths,
        rng=1,
        save_at=np.linspace(0, 3000, 11),
    )
    assert ((np.diff(np.sign(run.paths[..., 0])) != 0).sum(axis=1) == 3).all()
    np.testing.assert_allclose(np.median(run.paths[:, -1, 0]), POSITION, atol=2e-3)
    return run.paths[:, -1]


@pytest.mark.parametrize(
    ("dt", "options"),
    [
        (None, {}),
        (1, {}),
        (None, {"params": {"push": nw.Signal(nw.Normal(0, 0.01), 10)}}),
        (1, {"params": {"push": nw.Signal(nw.Normal(0, 0.01), None)}}),
        (None, {"diffusion": [0, 1e-3], "noise": nw.Levy(1.7)}),
    ],
)
def test_a_relaxation_oscillator_keeps_its_period(dt, options):
    swings(dt, **options)


def test_its_fast_state_has_the_law_of_its_noise():
    speeds = swings(paths=2000, diffusion=[0, 0.01])[:, 1]
    assert follows(speeds, stats.norm(SPEED, 0.01 / math.sqrt(2 * RATE)).cdf)


def test_its_fast_state_follows_a_disturbance():
    shaking = nw.Disturbance.ornstein_uhlenbeck(std=0.05, time_constant=0.1, stationary=True)
    speeds = swings(paths=1000, params={"push": nw.DisturbedRate(0, shaking)})[:, 1]
    assert follows(speeds, stats.norm(SPEED, 0.05 / RATE).cdf)


def test_a_fast_state_under_multiplicative_noise():
    model = nw.Model(lambda t, x: 1e6 * (8 - x**3), 1, diffusion=lambda t, x: x / 20)
    run = nw.simulate(model, (0, 10), paths=2000, save_at=[10], rng=1)
    assert follows(run.paths[:, 0], stats.norm(2, 0.1 / math.sqrt(24e6)).cdf)


def test_a_parameter_that_makes_only_some_paths_fast():
    model = nw.Model(
        lambda t, x, k: -k * np.sinh(x),
        nw.Normal(0, 0.01),
        diffusion=lambda t, x, k: 0.01 * np.sqrt(2 * k),
        params={"k": np.where(np.arange(2000) % 10 < 3, 1e4, 1)},
    )
    run = nw.simulate(model, (0, 1), paths=2000, save_at=[1], rng=1)
    assert follows(run.paths[:, 0], stats.norm(0, 0.01).cdf)


@pytest.mark.parametrize(
    ("drift", "x0", "diffusion"),
    [
        (lambda t, x: 1e8 * (x - x**3), 1, 1500),
        (lambda t, x: [-1e8 * np.sinh(x[0] / 1e6) * 1e6, abs(x[0])], [0, 0], [1e4, 0.3]),
    ],
    ids=["kicks would hop between wells", "a rectifier would see too little"],
)
def test_kicks_that_are_too_large_are_not_trusted(drift, x0, diffusion):
    with pytest.warns(nw.AccuracyWarning):
        nw.simulate(nw.Model(drift, x0, diffusion=diffusion), (0, 1), 0.1, paths=10, rng=1)
