"""A few paths draw ahead and take many steps at once. They must be the first of many paths."""

import numpy as np
import pytest

import noisewright as nw
from noisewright import _core


def well(t, x):
    return x - x**3


def spring(t, x, damping, gust):
    return [x[1], np.sin(t) + gust - x[0] - damping * x[1], 0]


def rated(k):
    return nw.Model(lambda t, x, k: k * x, 1, params={"k": nw.DisturbedRate(-0.2, k)})


GUSTY = {"damping": nw.Uniform(0.1, 1), "gust": nw.Signal(nw.Normal(), period=0.3)}
CASES = {
    "Brownian": (nw.Model(well, nw.Normal(), diffusion=0.5), "euler"),
    "Milstein": (nw.Model(well, nw.LogNormal(0, 1), diffusion=lambda t, x: 0.3 * x), "milstein"),
    "two draws a step": (nw.Model(well, 0, diffusion=0.5), "sra1"),
    "stable": (nw.Model(lambda t, x: np.cos(t) - x, 0, noise=nw.Levy(1.3, 0.4)), "euler"),
    "jumps": (nw.Model(lambda t, x: -x, nw.Bates(5), noise=nw.Jumps(30, nw.Normal())), "euler"),
    "a signal": (nw.Model(spring, [nw.Uniform(), 0, nw.Normal()], params=GUSTY), "rk4"),
    "a kernel": (nw.Model(lambda t, x: -np.sin(x), 0, diffusion=1), "euler"),
    "noise alone": (nw.Model(lambda t, x: -1000 * x, 0, diffusion=1), "exponential"),
    "a disturbed rate": (rated(nw.Disturbance.random_walk(0.01)), "rk4"),
    "a delay": (
        nw.Model(lambda t, x, y: -y, 1, diffusion=0.1, params={"y": nw.Delay(0.3)}),
        "euler",
    ),
}


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("name", CASES)
def test_they_have_the_bits_of_the_first_of_many(name):
    model, method = CASES[name]

    def paths(count):
        # The last step is shorter, and some saves are too close together for a chain of steps.
        times = [0, 0.001, 0.003, 0.256, 0.7, 4.5, 4.5004]
        return nw.simulate(
            model, (0, 4.5004), 0.001, paths=count, rng=3, method=method, save_at=times
        ).paths

    many = paths(20)
    assert np.isfinite(many).all()
    for count in (1, 4, 7):
        np.testing.assert_array_equal(paths(count), many[:count])


@pytest.mark.parametrize("noise", [nw.Brownian(), nw.Levy(1.5)])
def test_they_keep_their_streams_when_one_stops_and_when_the_step_changes(noise):
    model = nw.Model(
        lambda t, x: -x, 0, noise=noise, events=[nw.Event(lambda t, x: x, every=0.0517)]
    )
    options = {"rng": 1, "method": "euler", "stop_when": lambda t, x: abs(x) > 0.8}
    few, many = (nw.simulate(model, (0, 9), 0.01, paths=n, **options) for n in (4, 30))
    assert len(set(few.stop_time)) == 4
    np.testing.assert_array_equal(few.paths, many.paths[:4])


@pytest.mark.skipif(_core.instruction_set() == "baseline", reason="needs fused code")
def test_one_run_of_machine_code_takes_many_steps():
    before = _core.fused_run_count()
    nw.simulate(CASES["Brownian"][0], (0, 100), 0.001, paths=1, method="euler", save_at=[100])
    assert 0 < _core.fused_run_count() - before < 1000
