"""The third set of right-hand sides with the constructs of public code, and models of our own."""

import math
from collections import OrderedDict
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import radians, sin
from types import SimpleNamespace
from typing import Callable

import numpy as np
import scipy.special as special
from scipy.interpolate import PchipInterpolator, interp1d

CASES = []
IMPURE = []


def case(name, f, x0, t_span, args=(), into=CASES):
    into.append((name, (lambda t, x: f(t, x, *args)) if args else f, x0, t_span))


def odeint_case(name, f, x0, t_span, args=()):
    CASES.append((name, lambda t, x: f(x, t, *args), x0, t_span))


class Follower:
    def __init__(self, lag, grip, leader_speed):
        self.lag = lag
        self.grip = grip
        self.leader_speed = leader_speed

    def _motion(self, t, s):
        _, speed, accel = s
        lag = self.lag
        inertia = 1.0 + self.grip * lag
        jerk = (self.grip * (self.leader_speed(t) - speed) - inertia * accel) / lag
        return speed, accel, jerk


case(
    "callable_attribute_and_discarded_state",
    Follower(0.4, 1.3, lambda t: 1 - math.exp(-t))._motion,
    [0.0, 0.0, 0.0],
    (0.0, 3.0),
)


@dataclass
class Channel:
    change: tuple
    law: Callable

    def mean_rate(self, amounts):
        return self.law(amounts)


def difference_matrix(g, point, step=1e-4):
    out = np.empty((point.size, point.size))
    for col in range(point.size):
        above, below = point.copy(), point.copy()
        above[col] += step
        below[col] -= step
        out[:, col] = (g(above) - g(below)) / (2 * step)
    return out


class QueueSpread:
    def __init__(self, channels):
        self._channels = channels
        self._jumps = np.array([c.change for c in channels], dtype=float)
        self.n = self._jumps.shape[1]

    def _intensity(self, q):
        q = np.maximum(q, 0.0)
        return np.array([c.mean_rate(q) for c in self._channels])

    def _trend(self, q):
        return self._jumps.T @ self._intensity(q)

    def _field(self, t, z):
        n = self.n
        q, cov = z[:n], z[n:].reshape(n, n)
        slope = difference_matrix(self._trend, np.maximum(q, 0.0))
        spread = (self._jumps.T * self._intensity(q)) @ self._jumps
        return np.concatenate([self._trend(q), (spread + cov @ slope.T + slope @ cov).ravel()])


_queues = QueueSpread(
    [
        Channel((1, 0), lambda q: 2.0),
        Channel((-1, 1), lambda q: 3 * q[0] / (1 + q[0])),
        Channel((0, -1), lambda q: 0.7 * q[1]),
    ]
)
case(
    "finite_difference_jacobian_and_covariance",
    _queues._field,
    [1.0, 0.5, 0.2, 0.0, 0.0, 0.1],
    (0.0, 2.0),
)


class Gas:
    def sound_speed(self, heat):
        return np.sqrt(1.0 + 0.3 * heat)


class Duct:
    def __init__(self, gas, orders):
        self.gas = gas
        self.orders = orders
        labels = ["heat"]
        for k in orders:
            labels += ["amp{}".format(k), "vel{}".format(k)]
        self.slot = dict(zip(labels, range(len(labels))))
        self.rhs = self.__rates

    def __coefficients(self, orders, c, loss=[]):
        if not loss:
            damping = 0.1
        else:
            damping = loss**2
        spring = np.zeros(np.amax(orders) + 1)
        for k in orders:
            spring[k] = 0.2
            spring[k] += (k * c) ** 2 / np.pi
        return spring, damping

    def __rates(self, t, z):
        out = np.zeros_like(z)
        heat = z[self.slot["heat"]]
        c = self.gas.sound_speed(heat)
        out[self.slot["heat"]] = -0.4 * heat
        spring, damping = self.__coefficients(self.orders, c, 0.3 * c)
        for k in self.orders:
            amp = z[self.slot["amp{}".format(k)]]
            vel = z[self.slot["vel{}".format(k)]]
            out[self.slot["amp{}".format(k)]] = vel
            out[self.slot["vel{}".format(k)]] = -spring[k] * amp - damping * vel
        return out


case(
    "formatted_keys_and_truth_of_argument",
    Duct(Gas(), [2, 3]).rhs,
    [1.0, 0.5, 0.0, -0.2, 0.1],
    (0.0, 2.0),
)


class Rooms:
    def __init__(self):
        self.cfg = {"leak": 0.2, "outside": 5.0, "mass": 2.0}
        self.count = 3
        self.fittings, self.fitting_rows = [self.wall], [1]
        self.devices, self.settings = [self.heater], [{"power": 4.0}]
        self.device_sizes, self.places = [1], [1]

    def wall(self, air, gain, layers):
        gain += 0.5 * (layers[0] - air)
        return 0.1 * (air - layers)

    def heater(self, t, air, own, setting):
        return setting["power"] * own[0], 1 / (1 + np.exp(air - 19.0)) - own

    def _balance(self, t, z, openness, doors, cut):
        air, layers, extra = np.split(z, [self.count, cut])
        layers = layers.reshape((-1, self.count))
        gain = np.zeros_like(air)
        gain += self.cfg["leak"] * (self.cfg["outside"] - air)
        for pair in doors:
            mixed = np.sum(openness[pair] * air[pair]) / np.sum(openness[pair])
            gain[pair] += openness[pair] * (mixed - air[pair])
        at = 0
        d_layers = np.empty_like(layers)
        for fitting, rows in zip(self.fittings, self.fitting_rows):
            d_layers[at : at + rows, :] = fitting(air, gain, layers[at : at + rows, :])
            at += rows
        at = 0
        d_extra = np.empty_like(extra)
        for device, setting, size, place in zip(
            self.devices, self.settings, self.device_sizes, self.places
        ):
            watts, d_extra[at : at + size] = device(t, air[place], extra[at : at + size], setting)
            at += size
            gain[place] += watts
        flat = np.vstack((gain / self.cfg["mass"], d_layers)).reshape(-1)
        return np.hstack([flat, d_extra])


case(
    "split_fancy_update_and_plugin_lists",
    Rooms()._balance,
    [18.0, 16.0, 14.0, 12.0, 12.0, 11.0, 0.2],
    (0.0, 2.0),
    (np.array([0.6, 0.9, 0.4]), (np.array([0, 1]), np.array([1, 2])), 6),
)


@dataclass
class RoadLayout:
    cells: int = 5
    ramp: int = 2
    length: float = 0.8
    limit: float = 0.9
    busy: float = 0.5


class Road:
    def __init__(self):
        self.layout = RoadLayout()
        self.cars = np.zeros(5)
        self.fumes = np.zeros((5, 2))

    def traffic(self, n: np.ndarray, joining: float) -> np.ndarray:
        speed = np.zeros(self.layout.cells)
        out = np.zeros(self.layout.cells)
        for i in range(self.layout.cells):
            speed[i] = np.clip(1.3 * np.exp(-n[i]), 0, self.layout.limit)
            if i >= self.layout.ramp:
                if n[i - 1] > self.layout.busy:
                    out[i] = min(speed[i] * n[i], speed[i - 1] * n[i - 1])
                else:
                    out[i] = speed[i] * n[i]
        free = speed * n
        dn = np.zeros(self.layout.cells)
        dn[0] = 0.3 - min(free[0], free[1])
        for i in range(1, self.layout.cells - 1):
            if i < self.layout.ramp:
                dn[i] = min(free[i - 1], free[i]) - free[i]
            elif i == self.layout.ramp:
                dn[i] = joining + free[i - 1] - out[i]
            else:
                dn[i] = out[i - 1] - out[i]
        dn[-1] = out[-2] - free[-1]
        dn /= self.layout.length
        return dn

    def air(self, c: np.ndarray, emitted: np.ndarray) -> np.ndarray:
        dc = np.zeros([self.layout.cells, 2])
        for i in range(self.layout.cells):
            if i < self.layout.ramp:
                dc[i, :] = 0.1 * (c[i + 1, :] - c[i, :])
            elif i == self.layout.ramp:
                dc[i, :] = emitted - 0.7 * c[i, :]
            else:
                dc[i, :] = 0.6 * (c[i - 1, :] - c[i, :])
        dc /= self.layout.length
        return dc

    def _both(self, _: float, z: np.ndarray, joining: float, emitted: np.ndarray):
        n = z[: len(self.cars)]
        c = np.reshape(z[len(self.cars) :], self.fumes.shape)
        return np.hstack([self.traffic(n, joining), self.air(c, emitted).flatten()])


case(
    "layer_loops_with_clip_min_and_row_writes",
    Road()._both,
    [0.9, 0.8, 0.7, 0.3, 0.2] + [0.1] * 10,
    (0.0, 1.5),
    (0.15, np.array([0.4, 0.1])),
)


class Winch:
    def __init__(self):
        self.slope = radians(12)
        self.crate = SimpleNamespace(mass=3.0, friction=1.1)
        self.coil = SimpleNamespace(ohms=2.0, henry=0.5, base=1.4, pull=2.5)
        self.gap = 0.3
        self.rhs = self.__equations

    def __equations(self, t, s, volts):
        place = s[0]
        speed = s[1]
        amps = s[2]
        return [
            speed,
            (
                self.coil.pull * amps**2
                - self.crate.mass * 9.8 * sin(self.slope)
                - self.crate.friction * speed
                - place
            )
            / self.crate.mass,
            (volts - self.coil.ohms * amps) / (self.coil.henry + self.coil.base ** (-2 * self.gap)),
        ]


case("component_objects_in_one_return", Winch().rhs, [0.0, 0.0, 0.5], (0.0, 2.0), (4.0,))


class Receptor:
    def __init__(self):
        self.rest, self.gain = np.array([0.2, 1.5])

    def _offset(self, level):
        return level - self.rest

    def _opening(self, level):
        return 0.4 * (self._offset(level) + 3) / (np.exp((self._offset(level) + 3) / 4) - 1)

    def _flashes(self, t, flashes):
        light = 0
        for onset, strength in flashes:
            light += strength * (t > onset) - strength * (t > onset + 0.5)
        return light

    @staticmethod
    def _response(t, s, flashes, frozen, self):
        level, gate = s
        d_level = self._flashes(t, flashes) - self.gain * gate**3 * self._offset(level)
        if frozen:
            d_gate = 0
        else:
            d_gate = self._opening(level) * (1.0 - gate) - 0.6 * gate
        return d_level, d_gate


_receptor = Receptor()
case(
    "static_method_given_self_and_boolean_pulses",
    _receptor._response,
    [0.3, 0.4],
    (0.0, 2.5),
    ([(0.3, 1.0), (1.4, 2.0)], False, _receptor),
)


class Kiln:
    def __init__(self):
        self._programme = interp1d(
            [0.0, 0.7, 1.5, 4.0], [0.1, 0.9, 0.4, 0.4], kind="previous", bounds_error=False
        )

    def setting(self, t):
        return float(self._programme(t))

    def _drying(self, t, s, k):
        bound, loose = s
        release = k["release"]
        escape = k["escape"]
        boost = np.exp(k["sensitivity"] * self.setting(t))
        return [-release * boost * bound, release * boost * bound - escape * loose]


case(
    "float_of_previous_value_interp1d",
    Kiln()._drying,
    [1.0, 0.0],
    (0.0, 2.5),
    ({"release": 0.3, "escape": 0.8, "sensitivity": 1.2},),
)


def silo(t, s):
    floor = 2.5
    feed = 0
    gate = 0.3
    fall = 1 / floor * (feed - 1.7 * gate * np.sqrt(s[0]))
    return [fall]


case("local_constants_and_square_root", silo, [3.0], (0.0, 4.0))


def monomials(rows: np.ndarray, order=2, letters=("p", "q")):
    count, width = rows.shape
    terms, labels = [np.ones(count)], ["const"]
    for power in range(1, order + 1):
        for picks in combinations_with_replacement(range(width), power):
            terms.append(np.prod(rows[:, picks], axis=1))
            labels.append("".join(letters[j] for j in picks))
    return np.column_stack(terms), labels


FITTED = np.array([[0.1, 0], [-0.2, -1], [1, -0.3], [0, 0.2], [-0.1, 0], [0, -0.05]])


def fitted_field(_t, s):
    features, _ = monomials(np.atleast_2d(s))
    return (features @ FITTED)[0]


case("itertools_feature_library", fitted_field, [0.6, -0.2], (0.0, 3.0))


class Floats:
    def __init__(self, count, harmonics):
        self.count = count
        self.half = harmonics / 2
        self.strength = 0.3

    def current(self, east, north, t):
        tide = np.cos(self.half * t) * special.eval_chebyu(self.half - 1, np.cos(t))
        return self.strength * tide * np.sin(north), self.strength * np.cos(east) * (1 + tide)

    def drift(self, t, z):
        east = z[: self.count]
        north = z[self.count :]
        out = np.zeros(2 * self.count)
        flow = self.current(east, north, t)
        out[: self.count] = -flow[0]
        out[self.count :] = flow[1]
        return out


case(
    "eval_chebyu_and_slice_writes", Floats(3, 6).drift, [0.1, 1.0, 2.0, 0.5, -0.4, 1.2], (0.0, 2.0)
)


def make_mood(steep=3.0, bias=0.2, slow=2.0):
    def squash(u):
        return 1 / (1 + np.exp(u))

    def mood(t, s):
        alert, tired, debt = s
        urge = 1 - squash(steep * (debt - bias))
        d_alert = -alert + squash(steep * (tired + urge - 1))
        d_tired = (-tired + squash(-steep * (alert - bias))) / slow
        return [d_alert, d_tired, (alert - tired) / 4]

    return mood


case("nested_sigmoid_helper", make_mood(), [0.7, 0.1, 0.0], (0.0, 3.0))


def fading(t, s):
    return -0.85 * s


case("constant_times_state_array", fading, [4.0], (0.0, 2.0))


SUPPLY, WIDTH, OHMS, FARADS = 9, 0.6, 4, 1 / 5


def supply(t):
    return SUPPLY if 0 <= t < WIDTH else 0


def charge(t, q):
    volts = supply(t)
    dq = (volts - q / FARADS) / OHMS
    return dq


case("conditional_pulse_and_whole_array", charge, [0], (0.0, 2.0))


@dataclass
class CoolingCurve:
    degrees: np.ndarray
    loss: np.ndarray

    def __post_init__(self):
        self.curve = PchipInterpolator(self.degrees, self.loss, extrapolate=False)

    def field(self):
        def cooling(t, temp):
            return -self.curve(np.clip(temp, self.degrees[0], self.degrees[-1]))

        return cooling


case(
    "pchip_of_clipped_state",
    CoolingCurve(np.array([20.0, 40, 65, 95]), np.array([0.5, 4, 11, 24])).field(),
    [88.0],
    (0.0, 3.0),
)


BASINS = 3
THROTTLE = np.array([0.8, 1.5, 0.6])


def basins(t, head):
    dh = np.zeros(BASINS)
    q = np.zeros(BASINS)
    q[0] = 0.0
    if head[-1] > head[0]:
        q[0] = (head[-1] - head[0]) / THROTTLE[0]
    q[1] = (head[0] - head[1]) / THROTTLE[1]
    q[2] = 0.0
    if head[1] > head[2]:
        q[2] = (head[1] - head[2]) / THROTTLE[2]
    dh[0] = q[0] - q[1]
    dh[1] = q[1] - q[2]
    dh[-1] = q[2] - q[0]
    return dh


case("conditional_element_writes", basins, [1.0, 0.2, 2.5], (0.0, 2.5))


PUSH_TIMES = np.array([0.0, 0.2, 0.5, 1.2])
PUSH = np.array([0.0, 9.0, 5.0, 0.0])
PUSH_END = PUSH_TIMES[-1]
IMPULSE = np.trapezoid(PUSH, PUSH_TIMES)


def push(t):
    if t >= PUSH_END:
        return 0.0
    return np.interp(t, PUSH_TIMES, PUSH)


def sled(t, s):
    run, speed, mass = s
    force = push(t)
    accel = (force - 1.5 * mass - 0.08 * speed * abs(speed)) / mass
    if run <= 0 and accel < 0:
        accel = 0
    return np.array([speed, accel, -(0.3 / IMPULSE) * force])


case("interp_after_early_return_and_ground_check", sled, [0.0, 0.0, 1.2], (0.0, 2.0))


class Bubble:
    def __init__(self):
        self.tension = 0.2
        self.ambient = lambda t: np.interp(t, [0.0, 5.0], [1.0, 2.0])

    def squeeze(self, radius, t, law="varying"):
        if radius <= 0:
            return 0
        base = self.tension / (radius**2)
        if law == "steady":
            return base * 2.5
        elif law == "varying":
            return np.sqrt(base**2 + base * self.ambient(t))
        return base

    def field(self):
        def wall(t, s):
            radius, speed = s
            if radius <= 1e-3:
                return [0, 0]
            return [speed, -self.squeeze(radius, t, law="steady")]

        return wall


case("early_zero_list_and_string_keyword", Bubble().field(), [2.0, 0.0], (0.0, 2.0))


HULL, ARM, CROSS = 3.0, 1.2, 0.7


def crane(t, s):
    roll, roll_rate, swing, swing_rate = s
    mass = np.array([[HULL, CROSS * np.cos(swing)], [CROSS * np.cos(swing), ARM]])
    load = np.array([CROSS * np.sin(swing) * swing_rate**2 - 6 * roll, -4 * np.sin(swing + roll)])
    roll_acc, swing_acc = np.linalg.solve(mass, load)
    return [roll_rate, roll_acc, swing_rate, swing_acc]


case("unpacked_linear_solve", crane, [0.1, 0.0, 0.5, 0.0], (0.0, 2.0))


def make_voyage(speed, turn):
    def voyage(t, s):
        colat, lon, heading = s
        ring = np.sin(colat)
        if abs(ring) < 1e-7:
            ring = 1e-7
        d_lon = speed * np.sin(heading) / ring
        return [-speed * np.cos(heading), d_lon, turn + d_lon * np.cos(colat)]

    return voyage


case("small_divisor_replaced", make_voyage(0.3, 0.1), [1.1, 0.0, 0.8], (0.0, 3.0))


def stretched_beam(z, s, constants):
    sag, slope, span = s
    load, rigidity = constants
    ratio = load / rigidity
    out = [span * slope, span * ratio * np.cos(sag), 0.0]
    return out


case(
    "parameter_list_and_constant_state", stretched_beam, [0.0, 0.1, 1.4], (0.0, 1.0), ([2.0, 3.5],)
)


soft = lambda u: u - math.log1p(u) if u > 1e-4 else u**2 / 2
swell = lambda age, size: size * math.sqrt(1 + age)


def make_grain(energy, gradient):
    def grain(t, s, coupled, size):
        shape, rate = s
        age = math.exp(t) - 1
        store = energy(shape) + rate * rate / 2
        if coupled:
            u = swell(age, size) / math.sqrt(max(store, 1e-30))
            drag = 0.05 * soft(u)
            extra = 0.02 * u
        else:
            drag = extra = 0.0
        return [rate, -(gradient(shape) + drag * rate) / (1 + extra)]

    return grain


def with_budget(inner):
    used = [0]

    def counted(t, s, *rest):
        used[0] += 1
        if used[0] > 50_000_000:
            raise RuntimeError("too many evaluations")
        return inner(t, s, *rest)

    return counted


_well = dict(energy=lambda q, a: a * math.cosh(q), gradient=lambda q, a: a * math.sinh(q))
case(
    "call_counter_with_raise_around_closure",
    with_budget(make_grain(lambda q: _well["energy"](q, 1.5), lambda q: _well["gradient"](q, 1.5))),
    [0.8, 0.0],
    (0.0, 2.0),
    (True, 0.9),
)


def make_exercise():
    def exercise(t, u):
        return [t**3 - 2 * u[0] + 3]

    return exercise


case("polynomial_of_time_in_list", make_exercise(), [0.25], (0.0, 1.5))


def resonator(t, s, count, detune):
    wave, tilt, tally = s
    phase = detune * t / np.sqrt(count)
    return [
        -1j * (wave + np.cos(tilt) * np.exp(-1j * phase)),
        0.3 * np.sin(tilt) - np.sqrt(np.real(wave) ** 2 + np.imag(wave) ** 2),
        (wave * np.exp(1j * phase) - np.conjugate(wave)) / 3,
    ]


case(
    "complex_state_with_real_imag_conjugate",
    resonator,
    [0.4 + 0.1j, 0.7 + 0j, 0j],
    (0.0, 1.0),
    (16.0, 3.0),
)


def tuned_circuit(t, s, henry, ohms, elastance):
    q, amps = s
    return [amps, -(elastance * q + ohms * amps) / henry]


case("integer_and_float_args", tuned_circuit, [0.5, 0.0], (0.0, 3.0), (2, 0.9, 7))


def make_predictor(estimate, command):
    plant = estimate[:3, :].T
    drive = estimate[3:, :].T

    def predict(t, err):
        return plant @ err + drive @ command

    return predict


case(
    "closure_over_transposed_views",
    make_predictor(
        np.array([[0, -2, 0.1], [1, -0.5, 0], [0, 0.3, -1], [0, 1, 0], [0.2, 0, 1]]),
        np.array([0.4, -0.3]),
    ),
    [1.0, 0.0, 0.5],
    (0.0, 2.0),
)


def make_cruise(hill, mass, gain, lag, engaged=True):
    k = gain if engaged else 0.0

    def cruise(t, s):
        error, pedal, force = s
        return [
            (force - hill - 0.2 * error) / mass,
            -(k * error + pedal) / lag,
            2 * (pedal - force),
        ]

    return cruise


case("closure_over_scalars", make_cruise(0.5, 3.0, 2.0, 0.4), [0.0, 0.0, 0.0], (0.0, 4.0))


def mug(s, t, cup, tea, contact, loss, room):
    wall = s[0]
    drink = s[1]
    d_wall = (contact / cup) * (drink - wall) + (-loss / cup) * wall + (1 / cup) * loss * room
    d_drink = (-contact / tea) * drink + (contact / tea) * wall
    out = [d_wall, d_drink]
    return out


odeint_case("state_first_with_scalar_args", mug, [20, 90], (0.0, 3.0), (1, 4, 0.8, 0.1, 21))


def diver(t, s, constants):
    depth, sink = s
    weight, lift, scale = constants
    return np.array([sink, weight - lift * np.exp(-depth / scale) - 0.5 * sink])


case("array_result_from_unpacked_list", diver, [1, 0], (0.0, 3.0), ([1.0, 1.3, 8],))


def make_soil(storm_t, storm_mm, soak=1.5, half=2, shape=1.6, delay=3):
    def soil(w, t):
        rain = np.sum(
            storm_mm * soak * np.exp(soak * (storm_t - t)) * np.heaviside(t - storm_t, 0.5)
        )
        seep = 0.9 / (1 + (w[0] / half) ** (-shape))
        dry = 0.2 * (1 - np.exp(-w[1]))
        return [rain - seep, seep - dry, (w[1] - w[2]) / delay]

    return soil


odeint_case(
    "sum_of_heaviside_inputs",
    make_soil(np.array([1, 2]), np.array([2.0, 0.7])),
    [1.0, 0.5, 0],
    (0.0, 3.0),
)


def pond(s, t, inflow, richness):
    algae = s[0]
    food = s[1]
    top = 0.9
    volume = 40
    growth = top * food / (2 + food)
    d_algae = (growth - 0.15) * algae
    d_food = inflow * richness / volume - 0.3 * growth * algae
    return [d_algae, d_food]


odeint_case("state_first_with_local_constants", pond, [0.4, 6], (0.0, 3.0), (2.0, 1.5))


TOP_UP, START_VOLUME, UPTAKE = 0.2, 2, 0.6


def dye_bath(t, c):
    dye, fixed = c
    while dye >= 0:
        volume = START_VOLUME + TOP_UP * t
        taken = UPTAKE * dye / (0.5 + dye)
        taken = taken * (1 - fixed / 5)
        return [-taken - dye * TOP_UP / volume, taken]


case("return_inside_while", dye_bath, [3.0, 0.0], (0.0, 2.0))


def compost(t, s, bio, plant):
    bugs = s[0]
    carbon = s[1]
    oxygen = s[2]
    fan = plant["fan"] * 60
    limit = min([carbon / (bio["kc"] + carbon), oxygen / (bio["ko"] + oxygen)])
    growth = bio["top"] * limit
    if growth > 2 * 10 ^ (-4):  # integer xor, not a power
        upkeep = 0
    else:
        upkeep = bio["upkeep"] * carbon
    return [
        growth * bugs,
        plant["feed"] - bugs * (2 * growth + upkeep),
        fan * (1 - oxygen) - growth * bugs,
    ]


case(
    "min_of_list_and_xor_constant",
    compost,
    [0.5, 3.0, 0.9],
    (0.0, 3.0),
    ({"kc": 1.0, "ko": 0.2, "top": 0.6, "upkeep": 0.01}, {"fan": 0.01, "feed": 0.1}),
)


def make_servo(goal, stiff, damp):
    def servo(t, s):
        where = np.array([[s[0]], [s[1]]])
        rate = np.array([[s[2]], [s[3]]])
        return stiff @ (goal - where) - damp @ rate

    return servo


def turret(t, s, servo, masses, g):
    q = s[0:2]
    w = s[2:4]
    inertia = np.array([[0.0, 0.0], [0.0, 0.0]])
    inertia[0, 0] = masses[0] + masses[1] * q[1] ** 2
    inertia[0, 1] = 0.1 * np.cos(q[0])
    inertia[1, 0] = inertia[0, 1]
    inertia[1, 1] = masses[1]
    bias = np.array([[0.0], [0.0]])
    bias[0, 0] = masses[1] * q[1] * (2 * w[0] * w[1] + g * np.cos(q[0]))
    bias[1, 0] = masses[1] * (g * np.sin(q[0]) - q[1] * w[0] ** 2)
    acc = np.linalg.inv(inertia) @ (servo(t, s) - bias)
    return np.array([w[0], w[1], acc[0][0], acc[1][0]])


case(
    "filled_matrices_inverse_and_controller",
    turret,
    [0.0, 0.8, 0.0, 0.0],
    (0.0, 2.0),
    (make_servo(np.array([[0.5], [1.0]]), 9 * np.eye(2), 3 * np.eye(2)), np.array([1.0, 0.5]), 1.6),
)


STREAM_EAST = [0.2, 0.01, -0.03, 0.002, 0.001]
STREAM_NORTH = [-0.1, 0.02, 0.01, -0.001, 0.0005]


def stream(a, b, c):
    return c[0] + c[1] * a + c[2] * b + c[3] * a * b + c[4] * a**2 * b


def ferry(t, s, course, throttle):
    east, north, speed, fuel = s
    wetted = (1 + 0.02 * fuel) ** 0.667
    thrust = throttle * (3 - 0.2 * speed)
    return [
        speed * np.cos(course) + stream(east, north, STREAM_EAST),
        speed * np.sin(course) + stream(east, north, STREAM_NORTH),
        thrust - 0.3 * wetted * speed**2,
        -0.1 * thrust,
    ]


case("helper_indexing_coefficient_lists", ferry, [0, 0, 1, 10], (0.0, 3.0), (0.6, 0.7))


def attitude(yaw, pitch):
    about_z = np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    about_y = np.array(
        [[np.cos(pitch), 0, np.sin(pitch)], [0, 1, 0], [-np.sin(pitch), 0, np.cos(pitch)]]
    )
    return about_z @ about_y


def submarine(t, s, plant, drive, fins):
    turning = plant @ np.atleast_2d(s[:2]).T + drive @ np.atleast_2d(fins).T
    turning = turning.flatten()
    body = np.array([2.0, 0.2 * np.sin(s[0]), 0.1 * np.tan(s[1])])
    travel = attitude(s[0], s[1]) @ np.atleast_2d(body).T
    return np.concatenate((turning, travel.flatten()))


case(
    "atleast_2d_columns_and_rotations",
    submarine,
    [0.1, -0.1, 0, 0, 0],
    (0.0, 3.0),
    (np.array([[-0.3, 0.1], [0, -0.8]]), np.array([[1, 0], [0.2, 0.5]]), [0.2, 0]),
)


CAPTURE = 0.4


class Phosphor:
    def field(self, lamp, glow):
        escape = 1 / (0.5 * (1 - 0.3**2))

        def levels(t, s):
            ground, bright, trapped, light = s
            d_bright = lamp * ground - glow * bright - CAPTURE * (bright - trapped) * light
            d_trapped = CAPTURE * (bright - trapped) * light
            return [
                glow * bright - lamp * ground,
                d_bright,
                d_trapped,
                glow * bright - escape * light,
            ]

        return levels


case("closure_in_method_with_global", Phosphor().field(0.9, 1.4), [1.0, 0, 0, 0], (0.0, 3.0))


BULB = {"heat": 0.3, "cold_ohms": 1.0, "slope": 0.8, "cool": 0.9}


def mains(t):
    if t < 1.2:
        return 2.0
    else:
        return 0.0


def filament(t, s):
    temp, spent = s
    heat = BULB["heat"]
    cold_ohms = BULB["cold_ohms"]
    slope = BULB["slope"]
    cool = BULB["cool"]
    watts = mains(t) ** 2 / (cold_ohms * (1 + slope * temp))
    return [(watts - cool * temp) / heat, watts]


case("global_dict_and_step_helper", filament, [0.0, 0.0], (0.0, 2.0))


def make_choir(n, pull, tiny=1e-9):
    pitch = 1 + 0.1 * np.arange(n)

    def choir(t, s):
        breath = s[0:n]
        loud = s[n : 2 * n]
        angle = s[2 * n : 3 * n]
        along = np.sum(loud * np.cos(angle))
        across = np.sum(loud * np.sin(angle))
        lead = across * np.cos(angle) - along * np.sin(angle)
        return np.concatenate(
            [0.2 - breath * loud**2, breath - 0.5 * loud, pitch + pull * lead / (loud + tiny)]
        )

    return choir


case(
    "three_slices_and_mean_field_sums",
    make_choir(3, 0.3),
    [0.5, 0.4, 0.6, 1.0, 0.8, 0.9, 0.0, 1.0, 2.5],
    (0.0, 2.0),
)


def reef(t, s, grazing):
    coral, weed, fish = s
    a, b, c, d = 0.5, 0.8, 0.3, 0.15
    d_coral = a * coral * (1 - coral - weed)
    d_weed = b * weed * (1 - weed) - grazing * weed * fish
    d_fish = (weed * fish) / (weed + c) - d * fish
    return [d_coral, d_weed, d_fish]


case("tuple_of_local_constants", reef, [0.4, 0.3, 0.2], (0.0, 4.0), (0.7,))


FISHERY = {"price": 2.0, "cost": 0.6, "entry": 0.3}


def fleet(
    t, s, growth, crowding, price=FISHERY["price"], cost=FISHERY["cost"], entry=FISHERY["entry"]
):
    stock, boats = s
    return [
        growth * stock * (1 - crowding * stock) - stock * boats,
        entry * boats * (price * stock - cost),
    ]


case("defaults_taken_from_dict", fleet, [1.0, 0.2], (0.0, 4.0), (0.8, 0.5))


def residue(t, amount, every, halving, first=0):
    if t < first:
        return 0.0
    sprays = int((t - first) // every) + 1
    total = 0.0
    for k in range(sprays):
        when = first + k * every
        if t >= when:
            total += amount * np.exp(-np.log(2) * (t - when) / halving)
    return total


def orchard(t, s, rates, plan):
    aphids, beetles = s
    r = rates
    soap = residue(
        t,
        plan["soap"]["amount"],
        plan["soap"]["every"],
        plan["soap"]["halving"],
        plan["soap"]["first"],
    )
    kill = plan["soap"]["kill"] * soap / (1.0 + soap)
    return [
        aphids * (r["birth"] - kill - r["eaten"] * beetles),
        beetles * (0.1 * aphids - r["loss"]),
    ]


case(
    "loop_count_from_time_and_nested_dicts",
    orchard,
    [2.0, 0.5],
    (0.0, 3.3),
    (
        {"birth": 0.6, "eaten": 0.4, "loss": 0.2},
        {"soap": {"amount": 1.5, "every": 1, "halving": 0.6, "first": 0.5, "kill": 0.9}},
    ),
)


def mowing(t):
    if (t % 2) < 0.5:
        return 0.7
    return 0.0


def lawn(t, height, vigour, tallest):
    cut = mowing(t)
    if height <= 0:
        return 0
    return vigour * np.log(tallest / height) - cut * height


case("modulo_schedule_and_array_truth", lawn, [3.0], (0.0, 3.5), (1.1, 12.0))


SITES = 250


def coating(t, z, dose, stick, peel):
    supply_rate = dose
    on = 3 * supply_rate * stick
    ratio = on / peel
    pool = 1e3 * dose / SITES
    d_single = ratio * (1 - z[0] - z[1]) * (pool - z[0]) - z[0] * (1 + z[0])
    d_double = z[0] * z[0] - 0.5 * z[1]
    return [d_single, d_double]


case("derived_constants_and_repeated_indexing", coating, [0, 0], (0.0, 2.0), (0.4, 0.9, 1.5))


def woodpile(t, stock, burns, evenings, supply_rate, room):
    burning = 0.0
    for k, evening in enumerate(evenings):
        if evening <= t < evening + 0.5:
            burning = burns[k]
            break
    if stock <= 1e-8:
        return 0
    return supply_rate * np.log(room / stock) - burning * stock


case(
    "enumerate_with_break",
    woodpile,
    [4.0],
    (0.0, 3.2),
    (np.array([0.5, 1.1, 0.8]), [0, 1, 2], 0.7, 9.0),
)


class Brake:
    def __init__(self):
        self.clamp = 3.0
        self.wheel = 2.0
        self.air = 20
        self.worst = 90

    def fade(self, temp):
        if temp < 50:
            return 1.0
        elif temp < self.worst:
            return 1.0 - 0.4 * (temp - 50) / (self.worst - 50)
        else:
            return 0.6

    def stopping(self, t, s):
        spin, angle, temp = s
        torque = self.clamp * self.fade(temp)
        turns = (spin / (2 * np.pi)) ** 2
        windage = 0.01 * spin**2
        return [
            -(torque + 0.05 * turns) / self.wheel,
            spin,
            torque * spin - 0.1 * (temp - self.air),
        ]


case("three_way_method_and_unused_local", Brake().stopping, [15.0, 0, 25], (0.0, 3.0))


def hardening(t, q, k):
    return np.array([q[1], -q[0] - k * q[0] ** 3])


def hardening_first(q, k):
    return np.array([[0, 1], [-1 - 3 * k * q[0] ** 2, 0]])


def hardening_second(q, k):
    out = np.zeros([2, 2, 2])
    out[1, 0, 0] = -6 * k * q[0]
    return out


def sensitivities(t, z, k):
    n = 2
    q = z[:n]
    first = z[n : (n + n**2)].reshape(n, n)
    second = z[(n + n**2) :].reshape(n, n, n)
    """Bare string between statements."""
    g1 = hardening_first(q, k)
    g2 = hardening_second(q, k)
    d_first = np.matmul(g1, first).reshape(n**2)
    d_second = np.zeros([n, n, n])
    for row in range(n):
        for u in range(n):
            for v in range(n):
                for j in range(n):
                    d_second[row, u, v] = d_second[row, u, v] + g1[row, j] * second[j, u, v]
                    for m in range(n):
                        d_second[row, u, v] = (
                            d_second[row, u, v] + g2[row, j, m] * first[j, u] * first[m, v]
                        )
    return np.concatenate((hardening(t, q, k), d_first, d_second.reshape(n**3)))


case(
    "five_nested_loops_over_rank_three_array",
    sensitivities,
    [0.8, 0.0, 1.0, 0.0, 0.0, 1.0] + [0.0] * 8,
    (0.0, 1.5),
    (0.4,),
)


def savings(t, s):
    """Compound interest."""
    return [0.07 * s[0]]


case("single_element_list", savings, [120.0], (0.0, 5.0))


class Scheme:
    def __init__(self):
        self.names = ["monomer", "dimer", "salt"]
        self.orders = [[(0, 2)], [(1, 1), (2, 1)]]
        self.constants = np.array([0.7, 0.3])
        self.changes = np.array([[-2.0, 2.0], [1.0, -1.0], [0.0, -1.0]])
        self.free = np.array([1.0, 1.0, 0.0])

    def net(self, c):
        assert isinstance(c, np.ndarray), "an array is required"
        n = len(self.names)
        assert c.shape == (n,), f"{n} amounts are required, not {c.shape}"
        speeds = []
        for step in self.orders:
            term = 1.0
            for which, order in step:
                term *= c[which] ** order if order > 1 else c[which]
            speeds.append(term)
        speeds = self.constants * np.array(speeds)
        return self.free * (self.changes @ speeds)


_scheme = Scheme()
case("isinstance_and_shape_asserts", lambda t, c: _scheme.net(c), [1.0, 0.1, 0.5], (0.0, 3.0))


class Bellows:
    def __init__(self):
        self.rise, self.fall = 2.3, 8.5
        self.preload = -0.1

    def stiffness(self, t, k):
        u = np.mod(t, k["stroke"]) / k["crest"]
        hump = u**self.rise / (1 + u**self.rise)
        hump *= 1.0 / (1 + u**self.fall)
        return k["slack"] + k["firm"] * hump

    def pumping(self, t, s, k):
        bag, chest = s
        p_bag = self.stiffness(t, k) * bag + self.preload
        p_chest = chest / k["give"]
        drawn = (1.0 - p_bag) / k["inlet"] if 1.0 > p_bag else 0.0
        blown = (p_bag - p_chest) / k["outlet"] if p_bag > p_chest else 0.0
        return [drawn - blown, blown - 0.3 * p_chest]


_bellows = Bellows()
_stroke = {
    "stroke": 1.0,
    "crest": 0.4,
    "slack": 0.5,
    "firm": 5.0,
    "give": 1.5,
    "inlet": 0.4,
    "outlet": 0.6,
}
case(
    "np_mod_and_conditional_flows",
    lambda a, b: _bellows.pumping(a, b, _stroke),
    [1.2, 1.5],
    (0.0, 1.8),
)


@dataclass(frozen=True)
class Hive:
    forage: float
    appetite: float
    adaptive: bool = True
    wax_share: float = 0.0


def hive_rates(
    h: Hive, bees: float, nectar: float, honey: float, skill: float
) -> tuple[float, ...]:
    nectar, honey = max(nectar, 0.0), max(honey, 0.0)
    able = skill if h.adaptive else 1.0
    taken = h.forage * able * nectar / (1 + nectar)
    eaten = min(taken, h.appetite)
    wax = taken * h.wax_share if honey > 0 else 0.0
    learning = 0.5 * (1 - skill) if h.adaptive else 0.0
    return 0.2 * eaten * bees, -taken * bees, (taken - eaten - wax) * bees, learning


_hive = replace(Hive(1.2, 0.5), wax_share=0.05)
case(
    "starred_state_into_dataclass_function",
    lambda t, s: hive_rates(_hive, *s),
    [1.0, 4.0, 0.3, 0.3],
    (0.0, 3.0),
)


class Brine:
    def __init__(self):
        self.settle = 0.2
        self.dissolve = 0.05

    def filling(self, t, s, schedule):
        salt, crust, volume = s
        early, first, middle, second, late = schedule
        tap = early
        if t > first:
            tap = middle
        if t > second:
            tap = late
        settle = self.settle
        dissolve = self.dissolve
        out = [
            tap * (3 - salt) / volume - settle * salt * salt + dissolve * crust,
            settle * salt * salt - dissolve * crust,
            tap,
        ]
        return out


case(
    "successive_time_overrides",
    Brine().filling,
    [0.5, 0.0, 1.0],
    (0.0, 3.0),
    ([0.4, 0.8, 0.1, 2.1, 0],),
)


class Dinghy:
    MASS = 4.0
    KEEL = 6.0
    RUDDER = 2.0

    def _sailing(self, t, s, controls):
        drive, helm, inertia = controls
        east, north, heading, ahead, slip, yaw = s
        keel = -self.KEEL * math.atan2(slip, ahead)
        blade = -self.RUDDER * math.atan2(
            slip - yaw + ahead * math.sin(helm), ahead * math.cos(helm)
        )
        d_east = ahead * math.cos(heading) - slip * math.sin(heading)
        d_north = ahead * math.sin(heading) + slip * math.cos(heading)
        return (
            d_east,
            d_north,
            yaw,
            drive,
            1 / self.MASS * (keel + blade) - yaw * ahead,
            -blade / inertia,
        )


case(
    "math_atan2_and_tuple_of_inputs",
    Dinghy()._sailing,
    [0, 0, 0, 2.0, 0, 0],
    (0.0, 2.0),
    ((0.1, 0.2, 1.5),),
)


@dataclass
class Collocation:
    grid: SimpleNamespace
    source: Callable
    edge_value: Callable = None
    penalty: float = 5

    def prepare(self, free_edges=False):
        k = np.arange(3)
        self._inside = np.cos(self.grid.inner * k)
        self._edges = np.cos(self.grid.ends * k)
        self._curve = -0.1 * k**2 * self._inside
        self._fit = np.linalg.pinv(self._inside)
        self._fit_all = np.linalg.pinv(np.vstack([self._inside, self._edges]))

        def weights_rate(t, w, free_edges=free_edges):
            heat = self.source(self.grid.inner, t)
            square = (w @ self._inside.T) * (w @ self._inside.T)
            target = (w @ self._curve.T + heat - square).T
            if free_edges:
                dw = self._fit @ target
            else:
                if self.edge_value is not None:
                    fix = self.penalty * (self.edge_value(self.grid.ends, t) - w @ self._edges.T)
                else:
                    fix = -self.penalty * w @ self._edges.T

                def spare(p, t):
                    return np.cos(p[:, 0]) * np.exp(-t)

                dw = self._fit_all @ np.concatenate([target, fix])
            return dw.ravel()

        self.weights_rate = weights_rate
        return self


_grid = SimpleNamespace(inner=np.linspace(0.4, 2.7, 5)[:, None], ends=np.array([[0.0], [np.pi]]))
_rod = Collocation(_grid, lambda p, t: np.sin(p[:, 0]) * np.exp(-t), lambda p, t: 0.1 * t * p[:, 0])
case(
    "stored_closure_with_none_check_and_inner_def",
    _rod.prepare().weights_rate,
    [0.5, 0.1, 0.0],
    (0.0, 2.0),
)


MARKET = {
    "firms": 3,
    "pace": [0.6, 0.4, 0.9],
    "ceiling": [10, 14, 6],
    "overlap": [[1, 0.3, 0], [0.5, 1, 0.2], [0.1, 0.4, 1]],
}


def rivals(t, sales, market):
    out = []
    for a in range(market["firms"]):
        pressure = 0
        for b, weight in enumerate(market["overlap"][a]):
            pressure += weight * sales[b]
        out.append(market["pace"][a] * (market["ceiling"][a] - pressure) * sales[a] / 10)
    return out


case("dict_of_nested_lists_and_append", rivals, [2, 3, 1], (0.0, 4.0), (MARKET,))


def rumour(groups, t=0):
    quiet = groups[0]
    talking = groups[1]
    d_quiet = (ARRIVALS * quiet) - (CHAT * quiet * talking**2)
    d_talking = -(BOREDOM * talking) + (CHAT * quiet * talking**2)
    return np.array([d_quiet, d_talking])


ARRIVALS, CHAT, BOREDOM = 0.2, 0.3, 0.7
odeint_case("default_time_and_globals_defined_later", rumour, [3, 1], (0.0, 3.0))


class Buoy:
    def __init__(self):
        self.tick = 0.5
        self.constants = OrderedDict(restoring=2.2, damping=0.3)

    def _heave(self, t, s, waves):
        restoring, damping = list(self.constants.values())
        height, rise = np.split(s, 2)
        accel = waves[int(t / self.tick) - 1] - restoring * np.tanh(height) - damping * rise
        return np.concatenate([rise, accel], axis=-1)


case(
    "dict_values_and_float32_table_by_time",
    Buoy()._heave,
    [0.4, 0.0],
    (0.0, 2.3),
    (np.array([[0.3], [-0.6], [0.9], [0.1], [-0.2]], dtype=np.float32),),
)


@dataclass
class Fan:
    kind: str = "ducted"
    rotor: float = 0.5
    column: float = 1.2
    blade: float = 0.4


def make_fan(
    fan: Fan, demand: Callable[[float], tuple[float, float]], wind: Callable[[float], float]
):
    k = fan
    if k.kind == "ducted":

        def rates(t: float, s: list[float]) -> list[float]:
            spin, flow, flap = s
            torque, opening = demand(t)
            back = wind(t)
            return [
                torque / k.rotor - (k.blade / k.rotor) * spin * flow,
                (k.blade * spin * flap - flow - back) / k.column,
                opening - flap,
            ]

    else:

        def rates(t: float, s: list[float]) -> list[float]:
            return [demand(t)[0] / k.rotor, 0.0, 0.0]

    return rates


case(
    "factory_with_input_callables",
    make_fan(Fan(), lambda t: (1.5, 0.8), lambda t: 0.1),
    [0.0, 0.0, 0.2],
    (0.0, 3.0),
)


LEVELS = 3
LADDER = np.array([[0, 0.8, 0], [0.8, 0.3, 0.5], [0, 0.5, -0.4]])
DECAYS = [0.4 * np.eye(LEVELS, k=1, dtype=complex), 0.2 * np.diag([0, 1, 2]).astype(complex)]


def ladder_atom(t, flat):
    state = flat.reshape((LEVELS, LEVELS))
    change = 1j * (state @ LADDER - LADDER @ state)
    for op in DECAYS:
        change += (
            op @ state @ op.conj().T - (state @ op.conj().T @ op + op.conj().T @ op @ state) / 2
        )
    return change.flatten()


case("complex_matrix_with_operator_loop", ladder_atom, [0j] * 8 + [1 + 0j], (0.0, 2.0))


def guides(t, flat, coupling, blur, lossy, loss, n):
    field = flat.reshape((n, n), order="F")
    change = 1j * (field @ coupling - coupling @ field)
    for g in range(n):
        pick = np.zeros((n, n))
        pick[g, g] = 1.0
        change += blur * pick @ field @ pick
    change += -blur * field
    drain = np.zeros((n, n))
    drain[lossy, lossy] = 1.0
    change += -loss * (drain @ field + field @ drain)
    return change.flatten(order="F")


case(
    "fortran_order_complex_reshape",
    guides,
    [1 + 0j, 0j, 0j, 0j],
    (0.0, 2.0),
    (np.array([[0.2, 1], [1, 0]], dtype=complex), 0.15, 1, 0.3, 2),
)


class Jitter:
    def __init__(self, base):
        self.base = base
        self.n = base.shape[0]

    def draw(self, size=1e-7) -> np.ndarray:
        kick = np.random.randn(self.n, self.n)
        kick = (kick + kick.T) / 2
        np.fill_diagonal(kick, kick.diagonal() * np.sqrt(3))
        return self.base + size * kick


class Clocks:
    def __init__(self):
        self.links = Jitter(np.array([[0.9, -0.6], [-0.4, 0.5]]))

    def _settling(self, t, offsets):
        links = self.links.draw()
        return -links @ offsets


case("random_matrix_at_each_call", Clocks()._settling, [1.0, -0.5], (0.0, 1.0), into=IMPURE)
