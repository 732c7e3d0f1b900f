"""A resolver's noise through a critically damped filter.

These are Figs. 4, 5, 11 and 12, and Table 2, of Kloeckner, van der Linden and Zimmer (2014).
Uniform noise at 6 kS/s is averaged over 20 and downsampled; Bates(20) noise at 300 S/s is the same
thing. Each row of the table uses the loosest setting that keeps the filter's output within 0.1% of
its range of a tight solution for the same noise.
"""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw
import solver_costs as costs
from solver_costs import AMPLITUDE, AVERAGED, PERIOD, RAW_RATE


def draw_kernels(out):
    _, (shapes, spectra) = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
    for kernel in ("hold", "linear", "sinc", "windowed_sinc"):
        signal = nw.Signal(nw.Normal(), 0.01, kernel=kernel, rng=1)
        signal.plot((0, 0.15), ax=shapes, label=kernel)
        nw.plot.spectrum(signal, label=kernel, ax=spectra)
    shapes.set_title("Fig. 4: the same samples under each kernel")
    spectra.set_title("Fig. 5: their spectra")
    plt.savefig(out / "kernels.png", dpi=130)


def draw_equivalence(out, seconds):
    raw = nw.Uniform(-AMPLITUDE, AMPLITUDE).sample(seconds * RAW_RATE + AVERAGED - 1, rng=1)
    filtered = np.convolve(raw, np.ones(AVERAGED) / AVERAGED, "valid")
    direct = costs.sensor_noise("hold", rng=2)
    records = {
        "averaged at 6 kS/s": filtered,
        "downsampled": np.repeat(filtered[::AVERAGED], AVERAGED),
        "Bates(20) at 300 S/s": direct(np.arange(filtered.size) / RAW_RATE),
    }
    _, (laws, spectra) = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
    for label, record in records.items():
        nw.plot.histogram(record, direct.distribution, label=label, ax=laws)
        spectra.loglog(*nw.stats.welch(record, 1 / RAW_RATE), lw=1, label=label)
    laws.set(title="Fig. 11: histograms", xlabel="angle (rad)")
    spectra.set(
        title="Fig. 12: spectra",
        xlabel="frequency (Hz)",
        ylabel="rad² per hertz",
        ylim=(1e-12, 1e-6),
    )
    spectra.legend(fontsize="small")
    plt.savefig(out / "resolver.png", dpi=130)


def compare_solvers(states, seconds):
    rate = 2 * np.pi * 10 / np.sqrt(2 ** (1 / states) - 1)  # the whole chain is 3 dB down at 10 Hz
    chain = rate * (np.eye(states, k=-1) - np.eye(states))
    inlet = rate * np.eye(states)[0]

    def drift(t, x, noise):
        return chain @ x + inlet * noise

    times, x0 = np.linspace(0, seconds, 11), np.zeros(states)
    costs.print_header(f"{states} states, {seconds} s")
    for kernel in ("hold", "sinc", "windowed_sinc"):
        model = nw.Model(drift, x0, params={"noise": costs.sensor_noise(kernel)})
        job, hold = (drift, x0, times, costs.noise_of_path_zero(model)), kernel == "hold"
        exact = costs.solve(*job, "DOP853", 1e-11, restart_rate=1 / PERIOD, hold=hold)[0][:, -1]

        def error(found, exact=exact):
            return np.abs(found[:, -1] - exact).max() / np.ptp(exact)

        for method in ("RK45", "LSODA"):
            for restarts in (RAW_RATE, 1 / PERIOD) if hold else ():
                attempts = costs.tolerances(*job, method, restart_rate=restarts, hold=True)
                costs.report_cheapest(
                    f"sampled at {restarts:.0f} S/s, {method}", attempts, error, 1e-3
                )
            costs.report_cheapest(
                f"{kernel}, {method}", costs.tolerances(*job, method), error, 1e-3
            )
        costs.report_cheapest(f"{kernel}, our RK4", costs.rk4_steps(model, times), error, 1e-3)


if __name__ == "__main__":
    options = costs.options_of(__doc__)
    draw_kernels(options.out)
    draw_equivalence(options.out, 10 if options.quick else 200)
    for count in (2,) if options.quick else (2, 50):
        compare_solvers(count, 0.1 if options.quick else 2)
