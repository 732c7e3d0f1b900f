"""What noise costs an ODE solver, sampled or continuous. Two examples use this.

resolver.py and actuator_costs.py follow sections 5 and 6 of Kloeckner, van der Linden and Zimmer,
"Noise Generation for Continuous System Simulation" (2014). Both have this noisy angle sensor.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import noisewright as nw

RAW_RATE, AVERAGED, AMPLITUDE = 6000, 20, 0.05
PERIOD = AVERAGED / RAW_RATE


def sensor_noise(kernel, rng=None):
    """The mean of 20 uniform readings is a Bates variate, so it can be drawn at the low rate."""
    return nw.Signal(nw.Bates(AVERAGED, -AMPLITUDE, AMPLITUDE), PERIOD, kernel=kernel, rng=rng)


def options_of(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="simulate a short time")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    return options


def solve(drift, x0, times, noise, method, tolerance, *, restart_rate=None, hold=False):
    """The states at `times`, the restarts, and the calls of the right-hand side.

    A sampled model stops the solver at each sample, as its events would. `times` are among them.
    """
    calls = 0

    def right_hand_side(t, x, held):
        nonlocal calls
        calls += 1
        return drift(t, x, noise(t) if held is None else held)

    settings = {"method": method, "rtol": tolerance, "atol": tolerance * 1e-2}
    if restart_rate is None:
        states = solve_ivp(
            right_hand_side, times[[0, -1]], x0, t_eval=times, args=(None,), **settings
        ).y
        return states.T, 0, calls
    stops, states = np.arange(round(times[-1] * restart_rate) + 1) / restart_rate, [x0]
    for start, stop in itertools.pairwise(stops):
        held = noise(start) if hold else None
        first_step = None if method == "LSODA" else stop - start
        part = solve_ivp(
            right_hand_side,
            (start, stop),
            states[-1],
            args=(held,),
            first_step=first_step,
            **settings,
        )
        states.append(part.y[:, -1])
    return np.array(states)[np.rint(times * restart_rate).astype(int)], stops.size - 2, calls


def report_cheapest(label, attempts, error_of, allowed):
    """Try ever finer settings, and print the first whose error is allowed."""
    for setting, attempt in attempts:  # noqa: B007
        started = time.perf_counter()
        states, restarts, calls = attempt()
        seconds, error = time.perf_counter() - started, error_of(states)
        if error <= allowed:
            break
    print(
        f"| {label} | {setting} | {error:.0e} | {seconds:.3g} | {restarts:,} | {calls:,} |",
        flush=True,
    )
    return states


def print_header(title):
    print(f"\n{title}\n| Noise and solver | Setting | Error | Seconds | Restarts | Calls |")


def tolerances(*arguments, **options):
    for tolerance in 10.0 ** -np.arange(2, 10):
        yield f"rtol {tolerance:.0e}", lambda tol=tolerance: solve(*arguments, tol, **options)


def rk4_steps(model, times, paths=1):
    """Attempts with our own RK4, at steps that divide the period. They report path 0."""

    def attempt(dt):
        options = {"paths": paths, "rng": 1, "save_at": times, "threads": 1}
        run = nw.simulate(model, times[[0, -1]], dt, method="rk4", **options)
        return run.paths[0], 0, 4 * round(times[-1] / dt)

    for parts in 2 ** np.arange(1, 8):
        yield f"dt = period / {parts}", lambda dt=PERIOD / parts: attempt(dt)


def noise_of_path_zero(model):
    return nw.simulate(model, (0, PERIOD), paths=1, rng=1).inputs(0)["noise"]
