"""What can be exact is exact, at any dt."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import noisewright as nw
from support import follows, has_characteristic, sigmas, stable_characteristic

PATHS = 200_000


def ends(model, end, dt, paths=PATHS, **options):
    run = nw.simulate(model, (0, end), dt, paths=paths, rng=1, save_at=[end], **options)
    assert (run.method, run.diverged) == ("exponential", 0)
    assert run.step_error < 2e-5
    return run.paths[:, 0]


def assert_covariance(values, exact):
    errors = np.sqrt((np.outer(*[exact.diagonal()] * 2) + exact**2) / len(values))
    assert (np.abs(np.cov(values.T) - exact) < sigmas(exact.size) * errors).all()


def covariance_after(a, gains, t):
    settled, flow = linalg.solve_continuous_lyapunov(a, -gains @ gains.T), linalg.expm(a * t)
    return settled - flow @ settled @ flow.T


@pytest.mark.parametrize("dt", [0.003, 0.7, 50])
@pytest.mark.parametrize("states", [2, 12])
def test_a_matrix_under_shared_noise(dt, states):
    rng = np.random.default_rng(states)
    a, gains = rng.normal(size=(states, states)) - 4 * np.eye(states), rng.normal(size=(states, 1))
    model = nw.Model(lambda t, x: a @ x, np.zeros(states), diffusion=gains, noise=[nw.Brownian()])
    assert_covariance(ends(model, 1.5, dt, 50_000), covariance_after(a, gains, 1.5))


def test_a_position_has_its_variance_from_the_first_step():
    model = nw.Model(lambda t, x: [x[1], 0], [0, 0], diffusion=[0, 1])
    run = nw.simulate(model, (0, 2), 0.01, paths=PATHS, save_at=[0.01, 0.65, 2], rng=1)
    for t, values in zip(run.t, run.paths.transpose(1, 0, 2), strict=True):
        assert_covariance(values, np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]]))


@pytest.mark.parametrize("dt", [0.3, 9, None])
@pytest.mark.parametrize("damping", [0.1, 1e7, nw.Uniform(0.1, 30)], ids=str)
def test_the_mean_under_a_forcing(dt, damping):
    def drift(t, x, c):
        return [x[1], c * (np.cos(3 * t) - x[1]) - 4 * x[0] + (t > 2.2)]

    run = nw.simulate(nw.Model(drift, [1, 0], params={"c": damping}), (0, 5), dt, paths=3, rng=1)
    exact = [1, 0]
    for span in ((0, 2.2), (np.nextafter(2.2, 3), 5)):
        exact = integrate.solve_ivp(
            drift, span, exact, "Radau", args=(run.inputs(2)["c"],), rtol=1e-9, atol=1e-11
        ).y[:, -1]
    np.testing.assert_allclose(
        run.paths[2, -1], exact, atol=1e-5 if damping == nw.Uniform(0.1, 30) else 1e-6
    )


def test_a_ring_of_many_cells():
    a = 51 * (
        np.roll(np.eye(101), 1, 0) + np.roll(np.eye(101), -1, 0) - 2 * np.eye(101)
    ) - 1e-3 * np.eye(101)
    model = nw.Model(lambda t, x: a @ x, np.zeros(101), diffusion=0.1)
    assert_covariance(ends(model, 0.5, 0.01, 10_000), covariance_after(a, 0.1 * np.eye(101), 0.5))


def test_a_sum_that_the_noise_keeps_is_kept():
    model = nw.Model(
        lambda t, x: [x[1] - x[0], x[0] - x[1]],
        [1, 2],
        diffusion=[[1], [-1]],
        noise=[nw.Brownian()],
    )
    np.testing.assert_allclose(ends(model, 5, 1, 100).sum(axis=1), 3, atol=1e-12)


@pytest.mark.parametrize("dt", [0.4, 3])
@pytest.mark.parametrize(("alpha", "beta"), [(0.7, 0.5), (1, -0.8), (1.5, 1), (2, 0)])
def test_a_rate_under_stable_noise(alpha, beta, dt):
    values = ends(nw.Model(lambda t, x: -2 * x, 0, diffusion=3, noise=nw.Levy(alpha, beta)), 1, dt)
    t, s = np.array([0.2, 0.5, 1]), (np.arange(2000)[:, None] + 0.5) / 2000
    logs = np.log(stable_characteristic(t * 3 * np.exp(-2 * s) / 10, alpha, beta)) * 10**alpha
    if alpha == 1:  # scaling by ten also moved it
        logs += -2j / np.pi * beta * t * 3 * np.exp(-2 * s) * math.log(10)
    assert has_characteristic(values, t, np.exp(logs.mean(axis=0)))


def test_a_rate_of_each_paths_own():
    rates = np.geomspace(1e-9, 1e9, PATHS)
    values = ends(nw.Model(lambda t, x, k: -k * x, 0, diffusion=1, params={"k": rates}), 1, 0.3)
    assert follows(values / np.sqrt(-np.expm1(-2 * rates) / (2 * rates)), stats.norm.cdf)


def test_jumps_in_proportion_act_one_after_another():
    values = ends(
        nw.Model(lambda t, x: 0, 1, diffusion=lambda t, x: x, noise=nw.Jumps(1, -0.6)), 5, 2.5
    )
    counts = np.log(values) / math.log(0.4)
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-9)
    assert abs(counts.mean() - 5) < sigmas() * math.sqrt(5 / PATHS)
