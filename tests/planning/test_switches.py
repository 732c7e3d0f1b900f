"""Switches and pulses in time are found, whatever the step."""

import math

import numpy as np
import pytest
from scipy import interpolate, signal

import noisewright as nw
from noisewright._support.schedule import Schedule
from noisewright._support.time_grid import TimeGrid
from support import sigmas
from tracing import uncompilable

# A forcing, and its integral over (0, 2).
FORCINGS = {
    "two in one step": (lambda t: 20.0 * ((t > 1.01) & (t < 1.02)), 0.2),
    "about a kink": (lambda t: 1e8 * (abs(t - 1.3) < 1e-8), 2),
    "about a turning point": (lambda t: 1.0 * (np.sin(t) > 1 - 1e-8), 2 * math.sqrt(2e-8)),
    "floor": (lambda t: np.floor(3.3 * t) ** 2, (55 + 36 * 0.6) / 3.3),
    "remainder": (lambda t: 1.0 * (t % 0.001 < 0.0001), 0.2),
    "sign": (lambda t: np.sign(np.sin(2 * np.pi * 5000.1 * t)), 0.2 / 5000.1),
    "table": (lambda t: np.interp(3 * t, [1, 1.0001, 1.0003], [0, 1e4, 0]), 0.5),
    "at the start": (lambda t: np.where(t > 0, 1, 1e9), 2),
    "smooth": (lambda t: np.exp(-(((t - 0.7) / 1e-6) ** 2)), 1e-6 * math.sqrt(math.pi)),
    "in step with dt": (lambda t: np.sin(4 * np.pi * t) ** 2, 1),
}


@pytest.mark.parametrize("dt", [0.5, None])
@pytest.mark.parametrize(
    "rest", [lambda x: 0, lambda x: 0 * np.sin(x)], ids=["linear", "nonlinear"]
)
@pytest.mark.parametrize("name", FORCINGS)
def test_a_forcing_has_its_whole_effect(name, rest, dt):
    forcing, integral = FORCINGS[name]
    run = nw.simulate(nw.Model(lambda t, x: forcing(t) + rest(x), 0), (0, 2), dt, paths=1, rng=1)
    assert run.paths[0, -1] == pytest.approx(integral, rel=2e-5)


@pytest.mark.parametrize("dt", [0.5, None])
@pytest.mark.parametrize(
    ("forcing", "integral"),
    [
        (lambda t, at: 1e6 * ((t > at) & (t < at + 1e-6)), 1),
        (lambda t, at: 1.0 * ((t + at) % 0.1 < 0.001), 0.02),
        (lambda t, at: 1.0 * (np.sin(t + at) > 0.9999), 2 * math.acos(0.9999)),
        (lambda t, at: np.interp(t - at, [0, 0.001, 0.002], [0, 1000, 0]), 1),
        (lambda t, at: np.exp(-(((t - at) / 1e-4) ** 2)), 1e-4 * math.sqrt(math.pi)),
    ],
)
def test_each_path_has_the_pulse_at_its_own_time(forcing, integral, dt):
    model = nw.Model(lambda t, x, at: forcing(t, at), 0, params={"at": nw.Uniform(0.21, 0.29)})
    np.testing.assert_allclose(
        nw.simulate(model, (0, 2), dt, rng=1).paths[:, -1], integral, rtol=1e-4
    )


def test_each_path_has_the_burst_of_noise_at_its_own_time():
    model = nw.Model(
        lambda t, x, at: 0,
        0,
        diffusion=lambda t, x, at: 10 * ((t > at) & (t < at + 0.01)),
        params={"at": nw.Uniform(0.2, 0.8)},
    )
    run = nw.simulate(model, (0, 1), paths=20_000, save_at=[1], rng=1)
    assert run.std()[0] == pytest.approx(1, abs=sigmas() / 200)
    assert (run.paths != 0).all()


@pytest.mark.parametrize("gain", [None, 1e-3])
def test_a_pulse_in_a_function_that_is_not_traced(gain):
    model = nw.Model(
        uncompilable(lambda t, x: (20 if 1.01 < t < 1.03 else 0) - x), 0, diffusion=gain
    )
    with pytest.warns(nw.FallbackWarning):
        run = nw.simulate(model, (0, 2), 0.1, paths=20, rng=1)
    assert run.mean()[-1] == pytest.approx(20 * (math.exp(-0.97) - math.exp(-0.99)), abs=1e-3)


def dosed(t):
    while t >= 0.7:
        t -= 0.7
    return 1000 if 0.3 < t < 0.301 else 0


@pytest.mark.parametrize(
    ("forcing", "total"),
    [
        (lambda t: 1000 if 1.3 < t < 1.301 else 0, 1),
        (lambda t: max(0, 1e6 * min(t - 1.3, 1.302 - t)), 1),
        (lambda t: (0, 1000, 0)[min(int(t * 1000), 2)], 1),
        (lambda t: 500 * (1 + signal.square(2 * math.pi * t, 0.001)), 2),
        (interpolate.interp1d([0, 1.3, 1.301, 9], [0, 1000, 0, 0], "previous"), 1),
        (dosed, 3),
    ],
)
@pytest.mark.parametrize("gain", [None, 1e-6])
def test_a_pulse_in_plain_python_is_found(forcing, total, gain):
    run = nw.simulate(nw.Model(lambda t, x: forcing(t), 0, diffusion=gain), (0, 2), paths=9, rng=1)
    assert run.mean()[-1] == pytest.approx(total, abs=1e-4)


def test_too_many_switches_warn():
    with pytest.warns(nw.AccuracyWarning, match="switches more than"):
        nw.simulate(nw.Model(lambda t, x: np.floor(1e9 * t), 0), (0, 1), paths=1, rng=1)


def test_cuts_keep_the_steps_whole():
    rng = np.random.default_rng(1)
    for _ in range(200):
        grid = TimeGrid.spanning((start := rng.normal(), start + 3), rng.uniform(0.05, 4))
        ends = grid.times(np.arange(grid.steps + 1))
        times = np.r_[rng.uniform(start, start + 3, 5), np.nextafter(rng.choice(ends, 2), 9)]
        schedule = Schedule.of_grid(grid).cut(times)
        np.testing.assert_allclose(
            schedule.lengths * schedule.counts, np.diff(schedule.edges), atol=1e-11
        )
        for kept in (times, ends):
            np.testing.assert_allclose(
                schedule.times_after(schedule.steps_before(kept)), kept, atol=1e-13
            )
        assert schedule.steps <= grid.steps + 5
