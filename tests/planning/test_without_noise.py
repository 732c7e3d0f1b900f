"""A model without noise has its error controlled, in any units."""

import math

import numpy as np
import pytest
from scipy import integrate

import noisewright as nw
from stiff_problems import robertson


@pytest.mark.parametrize("dt", [5, None])
@pytest.mark.parametrize("size", [1e-40, 1e-17, 1, 1e25])
@pytest.mark.parametrize("time", [1e-9, 1e9])
def test_a_state_that_starts_from_zero(size, time, dt):
    model = nw.Model(lambda t, q: (size - q * (q / size)) / time, 0)
    run = nw.simulate(model, (0, 10 * time), dt and dt * time, paths=1)
    np.testing.assert_allclose(run.paths[0], size * np.tanh(run.t / time), rtol=2e-5)


def pendulum(t, x):
    return [x[1], -np.sin(x[0])]


@pytest.mark.parametrize(
    ("drift", "x0", "end", "dt", "error"),
    [
        (pendulum, [1, 0], 500, 0.3, 1e-4),
        (robertson, [1, 0, 0], 40, None, 1e-5),
        (robertson, [1, 0, 0], 1e7, None, 1e-6),
    ],
)
def test_the_error_of_a_long_or_stiff_run(drift, x0, end, dt, error):
    peer = "DOP853" if drift is pendulum else "BDF"
    exact = integrate.solve_ivp(drift, (0, end), x0, peer, rtol=1e-10, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(
        nw.simulate(nw.Model(drift, x0), (0, end), dt, paths=1).paths[0, -1], exact, atol=error
    )


def test_dry_friction_comes_to_rest():
    run = nw.simulate(nw.Model(lambda t, x: [x[1], 0.3 - np.sign(x[1])], [0, 0.7]), (0, 2), paths=1)
    np.testing.assert_allclose(run.paths[0, -1], [0.35, 0], atol=2e-4)


def test_a_limit_that_is_only_just_passed_stops_the_path():
    peaks = np.linspace(0.99905, 1.001, 20)
    model = nw.Model(lambda t, x, peak: peak * np.cos(t), 0, params={"peak": peaks})
    run = nw.simulate(model, (0, 3), 3, paths=20, stop_when=lambda t, x: x > 1)
    exact = [math.asin(1 / peak) if peak > 1 else math.inf for peak in peaks]
    np.testing.assert_allclose(run.stop_time, exact, rtol=1e-3)
