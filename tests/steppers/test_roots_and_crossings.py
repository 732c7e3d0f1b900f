import math

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import follows, sigmas
from tracing import uncompilable


@pytest.mark.parametrize("inflow", [0.01, 0.3, 5])
@pytest.mark.parametrize("start", [0, 2])
def test_one_step_of_a_square_root_has_the_exact_law(inflow, start):
    model = nw.Model(lambda t, x: inflow, start, diffusion=lambda t, x: np.sqrt(0.5 * x))
    values = nw.simulate(model, (0, 2), 2, paths=100_000, method="strang", rng=1).paths[:, -1]
    assert follows(values, stats.ncx2(8 * inflow, max(4 * start, 1e-12), scale=0.25).cdf)


def test_a_bond_whose_rate_reaches_zero():
    model = nw.Model(
        lambda t, x: [0.1 * (0.1 - x[0]), x[0]],
        [0.05, 0],
        diffusion=lambda t, x: [0.5 * np.sqrt(x[0]), 0],
    )
    run = nw.simulate(model, (0, 10), 1 / 52, paths=40_000, save_at=[10], rng=1)
    prices = np.exp(-run.paths[:, 0, 1])
    assert run.paths.min() >= 0
    assert abs(prices.mean() - 0.72369) < sigmas() * prices.std() / 200


def test_a_chemical_langevin_epidemic_loses_no_path():
    def gains(t, x):
        return [[-np.sqrt(0.002 * x[0] * x[1]), 0], [np.sqrt(0.002 * x[0] * x[1]), -np.sqrt(x[1])]]

    model = nw.Model(
        lambda t, x: [-0.002 * x[0] * x[1], 0.002 * x[0] * x[1] - x[1]],
        [990, 3],
        diffusion=gains,
        noise=[nw.Brownian()] * 2,
    )
    run = nw.simulate(model, (0, 30), paths=20_000, save_at=[30], accuracy=0.005, rng=1)
    assert run.paths.min() >= 0
    # Feller's diffusion dies out with the chance exp(-2 growth start / variance).
    assert (
        abs(np.mean(run.paths[:, 0, 0] > 800) - math.exp(-2 * 0.98 * 3 / 2.98))
        < 0.01 + sigmas() * 0.0025
    )


def test_a_start_outside_a_roots_domain_is_still_lost():
    model = nw.Model(
        lambda t, x: 1,
        lambda start: start,
        diffusion=lambda t, x: np.sqrt(x),
        params={"start": [-1, 1, 1]},
    )
    with pytest.warns(nw.DivergenceWarning):
        assert nw.simulate(model, (0, 1), paths=3, rng=1).diverged == 1


def still(t, x):
    return 0 * x


def test_the_exit_from_a_disc():
    run = nw.simulate(
        nw.Model(still, [0, 0], diffusion=1),
        (0, 12),
        0.02,
        paths=100_000,
        save_at=[12],
        stop_when=lambda t, x: x @ x >= 1,
        rng=1,
    )
    assert abs(run.stop_time.mean() - 0.5) < 0.002 + sigmas() * 0.354 / math.sqrt(run.size)
    radii = np.hypot(*run.stop_state.T)
    assert radii.min() >= 1
    assert radii.max() < 1 + 1e-6


def test_any_of_several_limits():
    run = nw.simulate(
        nw.Model(still, [0, 0, 0], diffusion=1),
        (0, 1),
        0.5,
        paths=100_000,
        stop_when=lambda t, x: np.any(x > 1),
        rng=1,
    )
    assert abs(np.isinf(run.stop_time).mean() - 0.682689**3) < sigmas() * 0.5 / math.sqrt(run.size)


def test_a_window_that_one_step_passes_over():
    run = nw.simulate(
        nw.Model(lambda t, x: 1, 0, diffusion=0.01),
        (0, 2),
        0.1,
        stop_when=lambda t, x: (x > 1.03) & (x < 1.031),
        rng=1,
    )
    np.testing.assert_allclose(run.stop_state, 1.03)
    assert follows(run.stop_time, stats.invgauss(1e-4 / 1.03, scale=1.03**2 / 1e-4).cdf)


def test_a_stop_that_is_not_traced_gets_shorter_steps():
    with pytest.warns(nw.FallbackWarning):
        run = nw.simulate(
            nw.Model(still, 0, diffusion=1),
            (0, 1),
            0.1,
            paths=5,
            stop_when=uncompilable(lambda t, x: bool(x > 1)),
            accuracy=0.02,
            rng=1,
        )
    assert run.dt < 0.01
