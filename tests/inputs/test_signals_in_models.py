import numpy as np
import pytest
from scipy import integrate
from test_signals import SIGNALS, each_signal

import noisewright as nw
from support import sigmas
from tracing import uncompilable


def oscillator(t, x, force):
    return [x[1], 400 * (force - x[0]) - 20 * x[1]]


def run_of(signal, end=0.3, dt=0.0025, drift=oscillator, **options):
    model = nw.Model(drift, [0, 0], params={"force": signal})
    return nw.simulate(model, (0, end), dt, **{"paths": 300, "rng": 1, **options})


@pytest.mark.usefixtures("instruction_set")
@each_signal
def test_solve_ivp_on_a_paths_inputs_reproduces_it(signal):
    run = run_of(signal, dt=0.001, save_at=[0.3])
    force = run.inputs(277)["force"]
    solution = integrate.solve_ivp(
        lambda t, x: oscillator(t, x, force(t)),
        (0, 0.3),
        [0, 0],
        rtol=1e-10,
        atol=1e-10,
        max_step=0.002,
    )
    np.testing.assert_allclose(run.paths[277, 0], solution.y[:, -1], atol=2e-5)


@pytest.mark.parametrize("kernel", ["hold", "sinc"])
@pytest.mark.parametrize("start", [None, 0.1])
def test_rk4_keeps_its_order_through_jumps_and_kinks(kernel, start):
    signal = nw.Signal(nw.Normal(), 0.01, kernel=kernel, start=start, off_value=2)
    coarse, fine, exact = (
        run_of(signal, dt=0.01 / n, method="rk4").paths[:, -1] for n in (4, 8, 64)
    )
    assert np.log2(np.std(coarse - exact) / np.std(fine - exact)) == pytest.approx(4, abs=0.2)


@each_signal
def test_a_linear_system_has_the_variance_that_the_spectrum_gives(signal):
    run = run_of(signal, end=1.5, paths=20_000, save_at=[1.5])
    f = np.linspace(0, 200, 4001)
    gain = np.abs(400 / (400 - (2 * np.pi * f) ** 2 + 20j * 2 * np.pi * f)) ** 2
    expected = integrate.trapezoid(gain * signal.psd(f), f)
    assert run.std()[0, 0] ** 2 == pytest.approx(expected, rel=sigmas() * np.sqrt(2.5 / run.size))


@pytest.mark.parametrize("period", [0.5, None])
def test_each_path_and_each_name_has_its_own_realisation(period):
    signal = nw.Signal(nw.Normal(), period, rng=nw.generators.WELL512a(1))
    model = nw.Model(lambda t, x, a, b: [a, b], lambda a: [a, 0], params={"a": signal, "b": signal})
    run = nw.simulate(model, (0, 1), 0.25, paths=20_000, rng=1, method="euler")
    assert np.unique(run.paths[:, -1]).size == 40_000
    assert abs(np.corrcoef(run.paths[:, -1].T)[0, 1]) < sigmas() / np.sqrt(run.size)
    assert run.paths[5, 0, 0] == run.inputs(5)["a"](0)
    assert run.paths[5, -1, 1] == pytest.approx(run.inputs(5)["b"](run.t[:-1]).sum() / 4)


@pytest.mark.parametrize("name", ["sinc", "record"])
def test_paths_depend_on_neither_threads_nor_their_number(name):
    many = run_of(SIGNALS[name], paths=1000, threads=2).paths
    np.testing.assert_array_equal(run_of(SIGNALS[name], paths=13, threads=1).paths, many[:13])


def test_a_signal_in_a_fallback():
    with pytest.warns(nw.FallbackWarning):
        slow = run_of(
            SIGNALS["record"],
            drift=uncompilable(oscillator),
            method="rk4",
        )
    np.testing.assert_allclose(
        slow.paths, run_of(SIGNALS["record"], method="rk4").paths, atol=1e-11
    )


def test_warnings():
    signal = SIGNALS["sinc"]
    with pytest.warns(nw.NoisewrightWarning, match="steps over samples"):
        run_of(signal, dt=0.05, method="rk4")
    with pytest.warns(nw.FallbackWarning, match="put the Signal in params"):
        nw.simulate(nw.Model(lambda t, x: signal(t), 0), (0, 1), 0.01, paths=2)
    with pytest.warns(nw.MomentWarning):
        run_of(nw.Signal(nw.Cauchy(), 0.01)).mean()
