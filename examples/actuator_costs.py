"""An electromechanical actuator with a noisy sensor follows a 43 mm step.

This is Table 3 of Kloeckner, van der Linden and Zimmer (2014).
A DC motor drives a ball screw. Position, speed and current loops are cascaded, and the
speed demand, current demand and voltage saturate. The speed is the angle's filtered derivative.
Each row uses the loosest setting that keeps the position within 1 micrometre of a tight solution.
"""

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw
import solver_costs as costs
from solver_costs import PERIOD, RAW_RATE

RESISTANCE, INDUCTANCE, MOTOR_CONSTANT = 0.8, 2e-3, 0.1  # ohm, henry, N m / A
INERTIA, FRICTION, TRAVEL = 1e-4, 1e-4, 2e-3 / (2 * np.pi)  # kg m^2, N m s, m / rad
SPEED_LIMIT, CURRENT_LIMIT, VOLTAGE_LIMIT = 300, 10, 36
SPEED_FILTER, STEP = 4e-3, 0.043  # s, m
NAMES = ["current", "speed", "angle", "filtered angle", "speed integral", "current integral"]


def limit(value, size):
    return min(max(value, -size), size)


def actuator(step_time):
    def drift(t, x, noise):
        current, speed, angle, filtered_angle, speed_integral, current_integral = x
        measured_angle = angle + noise
        measured_speed = (measured_angle - filtered_angle) / SPEED_FILTER
        # The demand rises over 10 ms, so that the only jumps are those of the noise.
        target = STEP / TRAVEL * limit(max(t - step_time, 0) / 0.01, 1)
        speed_error = limit(15 * (target - measured_angle), SPEED_LIMIT) - measured_speed
        wanted_current = 0.08 * speed_error + speed_integral
        current_demand = limit(wanted_current, CURRENT_LIMIT)
        wanted_voltage = 2 * (current_demand - current) + current_integral
        voltage = limit(wanted_voltage, VOLTAGE_LIMIT)
        return [
            (voltage - RESISTANCE * current - MOTOR_CONSTANT * speed) / INDUCTANCE,
            (MOTOR_CONSTANT * current - FRICTION * speed) / INERTIA,
            speed,
            measured_speed,
            # Each integrator is wound back while its output saturates.
            1.2 * speed_error + 100 * (current_demand - wanted_current),
            800 * (current_demand - current) + 400 * (voltage - wanted_voltage),
        ]

    return drift


def main():
    options = costs.options_of(__doc__)
    seconds, step_time = (0.1, 0.02) if options.quick else (2.5, 1)
    drift, x0 = actuator(step_time), np.zeros(len(NAMES))
    times = np.arange(round(seconds / PERIOD) + 1) * PERIOD
    silence = nw.Signal(nw.Normal(), PERIOD, enabled=False)
    cases = [
        ("no noise", silence, None),
        ("sampled at 6000 S/s", costs.sensor_noise("hold"), RAW_RATE),
        ("hold", costs.sensor_noise("hold"), None),
        ("windowed_sinc", costs.sensor_noise("windowed_sinc"), None),
    ]
    _, (position, current) = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
    costs.print_header(f"{seconds} s; errors in metres")
    for label, signal, restarts in cases:
        model = nw.Model(drift, x0, params={"noise": signal}, names=NAMES)
        job = drift, x0, times, costs.noise_of_path_zero(model)
        exact = nw.simulate(model, (0, seconds), paths=1, rng=1, save_at=times, rtol=1e-10).paths[0]

        def error(found, exact=exact):
            return TRAVEL * np.abs(found - exact)[:, 2].max()

        attempts = costs.tolerances(*job, "LSODA", restart_rate=restarts, hold=bool(restarts))
        states = costs.report_cheapest(f"{label}, LSODA", attempts, error, 1e-6)
        if label != "hold":
            order = 3 if signal is silence else 2
            position.plot(times, 1e3 * TRAVEL * states[:, 2], lw=1, label=label, zorder=order)
            current.plot(times, states[:, 0], lw=0.7, zorder=order)
        if label in ("hold", "windowed_sinc"):
            costs.report_cheapest(f"{label}, our RK4", costs.rk4_steps(model, times), error, 1e-6)
    position.set(ylabel="position (mm)")
    position.legend()
    current.set(xlabel="t (s)", ylabel="current (A)")
    plt.savefig(options.out / "actuator_costs.png", dpi=130)


if __name__ == "__main__":
    main()
