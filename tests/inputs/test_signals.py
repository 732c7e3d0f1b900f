import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import noisewright as nw
from noisewright import generators as g
from support import follows, reference_file, reference_json, sigmas

KERNELS = ["hold", "linear", "sinc", "windowed_sinc"]
RNGS = {
    "default": lambda: 1,
    "DIRCS": lambda: g.DIRCS(1),
    "Philox": lambda: g.Philox(1),
    "WELL": lambda: g.WELL1024a(1),
    "LCG": lambda: g.LCG(1),
}
each_rng = pytest.mark.parametrize("rng", RNGS.values(), ids=RNGS)
TIMES = np.random.default_rng(1).uniform(-30, 30, 2000)


def bell(u):
    return math.exp(-4 * u * u)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("kernel", "formula"),
    [
        ("hold", lambda u: (u >= 0) & (u < 1)),
        ("linear", lambda u: np.maximum(1 - np.abs(u), 0)),
        ("sinc", np.sinc),
        ("windowed_sinc", lambda u: np.sinc(u) * (1 + np.cos(np.pi * u / 4)) / 2),
        (bell, np.vectorize(bell)),
        (lambda u: abs(u) < 0.5, lambda u: np.abs(u) < 0.5),
    ],
)
def test_a_signal_is_the_papers_sum(kernel, formula):
    law = nw.Normal(3, 2)
    indices = np.floor(TIMES / 0.1)[:, None] + np.arange(-3, 5)
    samples = nw.Signal(law, 0.1, kernel="hold", rng=1)(0.1 * indices)
    expected = 3 + ((samples - 3) * formula(TIMES[:, None] / 0.1 - indices)).sum(axis=1)
    np.testing.assert_allclose(
        nw.Signal(law, 0.1, kernel=kernel, taps=4, rng=1)(TIMES), expected, atol=1e-10
    )


@each_rng
@pytest.mark.parametrize("period", [0.002, None])
def test_values_depend_on_neither_order_nor_batching(rng, period):
    def make():
        return nw.Signal(nw.Stable(1.5), period, rng=rng())

    signal = make()
    values = signal(TIMES)
    assert [signal(t) for t in TIMES[:300].tolist()] == values[:300].tolist()
    np.testing.assert_array_equal(make()(TIMES[::-2].reshape(10, -1)).ravel(), values[::-2])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(signal))(TIMES), values)
    assert np.unique(values).size == values.size


@each_rng
@pytest.mark.parametrize(
    "law", [nw.Normal(), nw.Bates(3), stats.gamma(2)], ids=["normal", "bates", "gamma"]
)
def test_samples_are_independent_draws_from_the_law(rng, law):
    values = nw.Signal(law, 0.1, rng=rng())(0.1 * np.arange(-25_000, 25_000))
    assert follows(values, law.cdf)
    for other in (np.roll(values, 1), values[::-1], np.roll(values[::-1], 1)):
        assert abs(np.corrcoef(values, other)[0, 1]) < sigmas(3) * np.sqrt(2 / values.size)


@pytest.mark.parametrize("rng", [1, g.DIRCS(1)])
def test_a_billion_periods_out(rng):
    signal = nw.Signal(nw.Normal(), 0.1, rng=rng)
    samples = signal(0.1 * (10**9 + np.arange(20_000)))
    assert follows(samples, stats.norm.cdf)
    assert signal(1e8 + 0.45) == pytest.approx(
        samples[:10] @ np.sinc(4.5 - np.arange(10)), abs=1e-5
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_sample_instant_gives_its_own_sample(kernel):
    held, signal = (nw.Signal(nw.Normal(5), 0.1, kernel=k, rng=1) for k in ("hold", kernel))
    i = np.arange(-3000, 3000)
    for instants in (i * 0.1, i / 10, (i + 7) * 0.1 - 0.7):
        np.testing.assert_array_equal(
            signal(instants[np.abs(i) > 7]), held((i + 0.5) * 0.1)[np.abs(i) > 7]
        )
    assert signal(3 * 0.1) == signal(0.3) == held(0.35)
    assert signal(np.float32(0.7)) == held(0.75)
    assert signal(0.3 - 3 * 0.1) == signal(0) == held(0.05)


def test_modelicas_uniform_noise_block():
    def values(count):
        rng = g.ModelicaXorshift128Plus(10, 67867967)
        return nw.Signal(nw.Uniform(-1, 3), 0.02, kernel="hold", rng=rng)(0.02 * np.arange(count))

    np.testing.assert_allclose(values(2), [0.20217088936010374, 0.045513176341681394], atol=1e-15)
    np.testing.assert_allclose(
        values(101), reference_json("msl_xorshift.json")["UniformNoise"]["y"], atol=1e-15
    )


def test_dircs_gives_its_own_values():
    dircs = g.DIRCS(4)
    np.testing.assert_allclose(
        nw.Signal(nw.Uniform(), None, rng=dircs)(TIMES), dircs.at(TIMES), atol=2**-52
    )
    assert nw.Signal(nw.Uniform(), 0.5, kernel="hold", rng=dircs)(1.7) == pytest.approx(
        dircs.at(1.5)
    )


def test_two_signals_from_one_generator_share_nothing():
    rng, t = g.WELL512a(1), np.arange(1000)
    first, second = (nw.Signal(nw.Uniform(), 1, rng=rng)(t) for _ in range(2))
    assert np.intersect1d(first, second).size == 0


def test_start_enabled_and_off_value():
    always, late = (
        nw.Signal(nw.Normal(), 0.1, start=s, off_value=7, rng=1) for s in (None, 3 * 0.1)
    )
    assert late([-5, 0.2999]).tolist() == [7, 7]
    assert late.derivative(0.1) == late.variance(0.1) == 0
    np.testing.assert_allclose(late([0.3, 0.77]), always([0.3, 0.77]), atol=1e-13)
    shifted = nw.Signal(nw.Uniform(), 0.1, kernel="hold", start=0.25, rng=g.LCG(1))
    np.testing.assert_allclose(shifted([0.25, 0.34, 0.35]), g.LCG(1).random(2)[[0, 0, 1]])
    off = nw.Signal(nw.Normal(), 0.1, enabled=False, off_value=2)
    assert (off(0.33), off.variance(), off.psd(1)) == (2, 0, 0)


@pytest.mark.parametrize(
    ("kernel", "taps", "factor"),
    [("hold", 5, 1), ("linear", 5, 2 / 3), ("sinc", 3, 0.96641), ("sinc", 5, 0.97978)],
)
def test_variance_factors(kernel, taps, factor):
    plain, restored = (
        nw.Signal(nw.Uniform(9, 15), 0.1, kernel=kernel, taps=taps, restore_variance=r, rng=1)
        for r in (False, True)
    )
    assert plain.variance() == pytest.approx(3 * factor, abs=3 * 5e-6)
    assert restored.variance() == pytest.approx(3)
    t = np.arange(400_000) * 0.1 * math.e
    for signal in (plain, restored):
        assert signal(t).var() == pytest.approx(
            signal.variance(), rel=sigmas(2) * np.sqrt(2 / t.size)
        )
        assert signal(t).mean() == pytest.approx(12, abs=sigmas(2) * np.sqrt(4 / t.size))


def test_variance_at_given_times():
    signal = nw.Signal(nw.Normal(0, 2), 0.1, kernel="linear")
    np.testing.assert_allclose(signal.variance([0, 0.05, -0.025]), [4, 2, 2.5])


SIGNALS = {
    **{kernel: nw.Signal(nw.Uniform(1, 4), 0.01, kernel=kernel, rng=1) for kernel in KERNELS},
    "bell": nw.Signal(nw.Normal(), 0.01, kernel=bell, restore_variance=True, rng=1),
    "shaped": nw.Signal.from_spectrum(nw.spectra.first_order(2, 0.05), 0.01, rng=1),
    "record": nw.Signal.from_record(
        np.exp(np.convolve(nw.Normal().sample(4000, rng=1), [0.3] * 3)), 0.01, rng=1
    ),
}
each_signal = pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)


@each_signal
def test_the_derivative(signal):
    t = (np.arange(-200, 200) * 1.01 % 0.9 + 0.05 + np.arange(-200, 200)) * 0.01
    slopes = (signal(t + 1e-7) - signal(t - 1e-7)) / 2e-7
    np.testing.assert_allclose(signal.derivative(t), slopes, atol=1e-7 * np.abs(slopes).max())


def test_only_the_windowed_sinc_is_smooth_at_the_instants():
    t = 0.01 * np.arange(100)
    kinks = [
        np.abs(s.derivative(t) - s.derivative(t - 1e-12)).max()
        for s in (SIGNALS["windowed_sinc"], SIGNALS["sinc"])
    ]
    assert kinks[0] < 1e-6
    assert kinks[1] > 10


@each_signal
def test_the_measured_spectrum_and_autocorrelation(signal):
    values = signal((np.arange(1_600_000) + 0.5) * 0.01 / 8)
    f, measured = nw.stats.welch(values, 0.01 / 8, segment=1024)
    assert np.abs(10 * np.log10(measured / signal.psd(f))[f <= 45]).max() < 1
    lags, correlations = nw.stats.autocorrelation(values, 0.01 / 8, max_lag=0.06)
    np.testing.assert_allclose(correlations, signal.autocorrelation(lags), atol=0.025)


@each_signal
def test_the_spectrum_integrates_to_the_variance(signal):
    f = np.linspace(0, 2000, 20_001)
    beyond = 0.75 * 0.01 / (np.pi * 0.01) ** 2 / 2000 if signal is SIGNALS["hold"] else 0
    assert integrate.trapezoid(signal.psd(f), f) + beyond == pytest.approx(
        signal.variance(), rel=1e-4
    )


def test_closed_forms_of_the_spectrum():
    f = np.array([0, 13, 50, 170, 1234.5])
    np.testing.assert_allclose(SIGNALS["hold"].psd(f), 0.015 * np.sinc(0.01 * f) ** 2, rtol=1e-11)
    np.testing.assert_allclose(SIGNALS["linear"].psd(f), 0.015 * np.sinc(0.01 * f) ** 4, rtol=1e-9)


SPECTRA = [
    nw.spectra.first_order(2, 0.3),
    nw.spectra.power_law(2, 1, (0.5, 40)),
    nw.spectra.power_law(2, 2.5, (0.5, 40)),
    nw.spectra.dryden(2, 20, 50),
    nw.spectra.dryden(2, 20, 50, "vertical"),
    nw.spectra.von_karman(2, 20, 50),
    nw.spectra.von_karman(2, 20, 50, "lateral"),
]


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_ready_made_spectra(spectrum):
    parts = [integrate.quad(spectrum, *ends)[0] for ends in [(0, 0.5), (0.5, 40), (40, np.inf)]]
    assert sum(parts) == pytest.approx(4, rel=1e-7)
    signal, f = nw.Signal.from_spectrum(spectrum, 0.01, rng=1), np.geomspace(0.6, 38, 200)
    assert np.abs(10 * np.log10(signal.psd(f) / spectrum(f))).max() < 0.25
    in_band = sum(parts[:2]) + integrate.quad(spectrum, 40, 50)[0]
    assert signal.variance() == pytest.approx(in_band, rel=2e-3)
    assert follows(signal(np.arange(400) * 500.003), stats.norm(0, in_band**0.5).cdf)


def test_a_resonance_written_for_numbers_alone():
    def resonance(f):
        return 1 / math.hypot(1 - (f / 10) ** 2, f / 500) ** 2

    f = np.linspace(0.1, 40, 400)
    ratio = nw.Signal.from_spectrum(resonance, 0.01).psd(f) / np.vectorize(resonance)(f)
    assert np.abs(10 * np.log10(ratio)).max() < 0.25


def test_power_that_cannot_be_reproduced_warns():
    with pytest.warns(nw.NoisewrightWarning, match="period is so long"):
        nw.Signal.from_spectrum(nw.spectra.first_order(1, 0.01), 0.1)
    with pytest.warns(nw.NoisewrightWarning, match="too fine"):
        nw.Signal.from_spectrum(lambda f: f**-2, 0.1)


def assert_imitates(record, period, decibels):
    values = nw.Signal.from_record(record, period, rng=1)(period * np.arange(400_000))
    assert stats.ks_2samp(values, record).statistic < 0.015
    ratio = (
        nw.stats.welch(values, period, segment=32)[1]
        / nw.stats.welch(record, period, segment=32)[1]
    )
    assert np.abs(10 * np.log10(ratio)).max() < decibels


def test_a_skewed_and_correlated_record():
    normal = np.convolve(nw.Normal().sample(50_000, rng=2), 0.8 ** np.arange(40))
    assert_imitates(np.exp(0.4 * normal), 0.5, decibels=0.5)


@pytest.mark.parametrize("column", range(1, 7))
def test_sensor_records(column):
    assert_imitates(
        pd.read_csv(reference_file("imu_at_rest.csv")).iloc[:, column], 0.01008, decibels=1
    )


@each_signal
def test_plots(signal):
    for ax in (signal.plot(), nw.plot.histogram(signal)):
        ax.figure.canvas.draw()
    for plot in (nw.plot.spectrum, nw.plot.autocorrelation):
        measured, exact = (line.get_ydata() for line in plot(signal, periods=5000).lines)
        assert np.corrcoef(measured, exact)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nw.Signal(nw.Normal(), 0), "period must be positive"),
        (lambda: nw.Signal(nw.Normal(), 1, kernel="cubic"), "kernel.*'cubic'"),
        (lambda: nw.Signal(nw.Normal(), 1, kernel=np.log), "kernel must be finite"),
        (lambda: nw.Signal(nw.Normal(), 1, taps=0), "taps"),
        (lambda: nw.Signal(nw.Normal(), 1)(np.nan), "t must not hold NaN"),
        (lambda: nw.Signal(nw.Normal(), None)([0, np.nan, 1]), "t must not hold NaN"),
        (lambda: nw.Signal(nw.Normal(), 1)([0, 1, np.inf]), "t must be finite"),
        (lambda: nw.Signal(nw.Normal(), 1)(1e20), "periods of the signal's origin"),
        (lambda: nw.Signal(nw.Normal(), 1, rng=g.LCG(1))(1e12), "sequential generator"),
        (lambda: nw.Signal(nw.Normal(), None).psd(1), "period must be a number"),
        (lambda: nw.Signal(nw.Normal(), 1).psd(-1), "f must not be negative"),
        (lambda: nw.Signal.from_spectrum(np.sin, 0.01), "psd must not be negative"),
        (lambda: nw.Signal.from_record([1] * 100, 1), "not all equal"),
        (lambda: nw.spectra.power_law(1, 1, (0, 1)), "band"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
