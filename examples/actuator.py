"""A motor under a digital controller, whose sensor is noisy and late."""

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


sample = nw.Event(controller, every=PERIOD, draws={"error": nw.Uniform(-0.05, 0.05)})

_, axes = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for milliseconds in (2, 15, 28):
    params = {"earlier": nw.Delay(milliseconds / 1000)}
    model = nw.Model(motor, np.zeros(6), params=params, events=[sample], names=NAMES)
    run = nw.simulate(model, (0, 0.6), rng=1)
    error = run["position"].paths[:, run.t > 0.5] - TARGET
    print(f"{milliseconds:2} ms late: the final error is {np.mean(error**2) ** 0.5:.3f} mm rms")

    for ax, name in zip(axes, ["position", "current"], strict=True):
        low, median, high = run[name].quantiles([0.05, 0.5, 0.95])
        ax.fill_between(run.t, low, high, alpha=0.3, linewidth=0)
        ax.plot(run.t, median, linewidth=1, label=f"{milliseconds} ms late")
axes[0].set(ylabel="position (mm)", title="Medians, and bands that hold 90% of the paths")
axes[0].legend()
axes[1].set(xlabel="t (s)", ylabel="current (A)")
plt.savefig("actuator.png")
