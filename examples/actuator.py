"""An electromechanical actuator under a digital controller, with a noisy sensor and a dead time.

A DC motor drives a ball screw through a 10 mm step. The controller runs every millisecond, and
holds its voltage in between. Its position, speed and current loops are cascaded, and each
saturates. The angle reaches it over a bus, late and with noise. How late may that be?
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import noisewright as nw

RESISTANCE, INDUCTANCE, MOTOR_CONSTANT = 0.8, 2e-3, 0.1  # ohm, henry, N m / A
INERTIA, FRICTION, MM_A_RADIAN = 1e-4, 1e-4, 2 / (2 * np.pi)  # kg m^2, N m s
SPEED_LIMIT, CURRENT_LIMIT, VOLTAGE_LIMIT = 300, 10, 36
PERIOD, SPEED_FILTER, TARGET = 1e-3, 4e-3, 10  # s, s, mm
NAMES = ["position", "speed", "current", "voltage", "filtered angle", "speed integral"]


def motor(t, x):
    _, speed, current, voltage, *_ = x
    acceleration = (MOTOR_CONSTANT * current - FRICTION * speed) / INERTIA
    rise = (voltage - RESISTANCE * current - MOTOR_CONSTANT * speed) / INDUCTANCE
    return [MM_A_RADIAN * speed, acceleration, rise, 0, 0, 0]  # the controller's states are held


def controller(t, x, earlier, error):
    position, speed, current, _, filtered_angle, integral = x
    angle = earlier[0] / MM_A_RADIAN + error
    measured_speed = (angle - filtered_angle) / SPEED_FILTER
    wanted_speed = np.clip(15 * (TARGET / MM_A_RADIAN - angle), -SPEED_LIMIT, SPEED_LIMIT)
    wanted_current = 0.08 * (wanted_speed - measured_speed) + integral
    if abs(wanted_current) < CURRENT_LIMIT:  # the integral does not wind up
        integral += 1.2 * PERIOD * (wanted_speed - measured_speed)
    demand = np.clip(wanted_current, -CURRENT_LIMIT, CURRENT_LIMIT)
    voltage = (demand - current) + RESISTANCE * demand + MOTOR_CONSTANT * measured_speed
    voltage = np.clip(voltage, -VOLTAGE_LIMIT, VOLTAGE_LIMIT)
    return [position, speed, current, voltage, filtered_angle + PERIOD * measured_speed, integral]


def actuator(dead_time):
    sample = nw.Event(controller, every=PERIOD, draws={"error": nw.Uniform(-0.05, 0.05)})
    params = {"earlier": nw.Delay(dead_time)}
    return nw.Model(motor, np.zeros(len(NAMES)), params=params, events=[sample], names=NAMES)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="simulate fewer paths")
    parser.add_argument("--out", type=Path, default=Path("figures"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    _, axes = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
    print("dead time (ms)   final error (um)   final current (A), both as root mean squares")
    for dead_time in (2e-3, 15e-3, 28e-3):
        run = nw.simulate(actuator(dead_time), (0, 0.6), paths=50 if options.quick else 5000, rng=1)
        settled = run.paths[:, run.t > 0.5]
        error, current = 1e3 * (settled[..., 0] - TARGET), settled[..., 2]
        error, current = (np.mean(values**2) ** 0.5 for values in (error, current))
        print(f"{1e3 * dead_time:14.0f}{error:19.1f}{current:20.2f}")
        low, middle, high = run.quantiles([0.05, 0.5, 0.95])
        for ax, state in zip(axes, (0, 2), strict=True):
            ax.fill_between(run.t, low[:, state], high[:, state], alpha=0.3, lw=0)
            ax.plot(run.t, middle[:, state], lw=1, label=f"{1e3 * dead_time:.0f} ms")
    axes[0].set(ylabel="position (mm)", title="Medians, and bands that hold 90% of the paths")
    axes[0].legend(title="dead time")
    axes[1].set(xlabel="t (s)", ylabel="current (A)")
    plt.savefig(options.out / "actuator.png", dpi=130)


if __name__ == "__main__":
    main()
