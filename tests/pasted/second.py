"""The second set of right-hand sides with the constructs of public code, and models of our own."""

import argparse
import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

CASES = []
IMPURE = []


def case(name, f, x0, t_span):
    CASES.append((name, f, x0, t_span))


class House:
    def __init__(self):
        self.rooms = 3
        self.hall = 2.0
        self.sizes = [1.0, 1.6]
        self.doors = [0.5, 0.3]


class Stove:
    def output(self, t):
        return 0.6 + 0.1 * t


class Heating:
    def __init__(self, house, stove):
        self.house = house
        self.stove = stove

    def rates(self, t, x):
        heat = x
        hall = self.house.hall
        out = [0]
        given = 0
        for room in range(1, self.house.rooms):
            door = self.house.doors[room - 1]
            size = self.house.sizes[room - 1]
            passed = door * (heat[0] / hall - heat[room] / size)
            out.append(passed)
            given += passed
        out[0] = self.stove.output(t) - 0.2 * heat[0] / hall - given
        return out


heating = Heating(House(), Stove()).rates
case("list_grown_in_loop_over_nested_objects", lambda t, x: heating(t, x), [1.0, 0.2, 0.0], (0, 3))


def litter(x, t, shred, rot, wash):
    """Carbon moving from leaves to soil, air and stream."""
    leaves = x[0]
    soil = x[1]
    air = x[2]
    stream = x[3]
    shredded = shred * leaves
    rotted = rot * soil
    washed = wash * soil
    return [-shredded, shredded - rotted - washed, rotted, washed]


case(
    "named_fluxes_with_unused_states",
    lambda t, x: litter(x, t, 0.8, 0.3, 0.1),
    [5.0, 1.0, 0.0, 0.0],
    (0, 4),
)


def central(x, t, k):
    out = np.zeros(4)
    radius = np.linalg.norm(x[:2])
    pull = -k / radius**1.5
    for i in range(4):
        if i < 2:
            out[i] = x[i + 2]
        else:
            out[i] = pull * x[i - 2]
    return out


case("branch_on_loop_index_and_norm", lambda t, x: central(x, t, 1.3), [1.0, 0.0, 0.1, 0.9], (0, 3))

rotor_inertia = 0.8
wind_torque = lambda t: 0.3 * np.cos(1.5 * t)


def vane(t, x, torque):
    φ, Ω = x
    return [Ω, (torque(t) - 0.9 * np.sin(2 * φ)) / rotor_inertia**2]


case("greek_names_and_function_argument", lambda t, x: vane(t, x, wind_torque), [0.2, 0.0], (0, 3))


def kettle(x, t, unused, room):
    temp = x[0]
    loss = 3
    capacity = 8
    dtemp = loss / capacity * (room - temp)
    return dtemp


case("scalar_result_with_integer_locals", lambda t, x: kettle(x, t, 0, 20), [80.0], (0, 4))


def fill_time(x, t):
    elapsed = x
    depth = t
    area = 2400
    rate = area / (1.5 * 1000)
    slope = rate / (0.7 * (2 - depth))
    out = slope
    return out


case("aliased_arguments_and_unused_state", lambda t, x: fill_time(x, t), [0], (0, 1.5))


def carrier(t, x, k):
    return x[1], -k * (x[0] - 1.0)


def make_rider(mode, k):
    def rhs(t, x):
        dlength, dspeed = carrier(t, x[:2], k)
        length, speed = x[0], x[1]
        if mode == "rigid":
            weight, change = 1.0, 0.0
        elif mode == "linear":
            weight, change = length, speed
        elif mode == "square":
            weight, change = length * length, 2.0 * length * speed
        else:
            raise ValueError(mode)
        ratio = change / weight
        return [dlength, dspeed, x[3], -ratio * x[3] - 3.0 * x[2] / length, ratio]

    return rhs


case(
    "string_mode_and_inner_system_on_slice",
    make_rider("square", 1.7),
    [1.2, 0.0, 0.1, 0.0, 0.0],
    (0, 3),
)


class Lakes:
    def __init__(self):
        self.lakes = 2
        self.solutes = 3
        self.river = np.array([[1.0], [0.4], [0.1]])
        self.mixing = np.array([[-0.7, 0.2, 0.5], [0.4, -0.4, 0.0], [0.0, 0.0, 0.0]])

    def with_river(self, x):
        return np.hstack((x.T.reshape(self.solutes, self.lakes), self.river))

    def rates(self, t, x):
        table = self.with_river(x)
        change = (self.mixing @ table.T).T[:, : self.lakes]
        return change.flatten()


case("reshape_hstack_and_transposed_product", Lakes().rates, [0.2, 0.1, 0.9, 0.5, 0.0, 0.3], (0, 3))


class Network:
    def __init__(self):
        self.names = ["bath", "a", "b", "c"]
        self.labels = ["join", "split"]
        self.constants = {"join": 0.9, "split": 0.35}
        used = np.array([[0.0, 2.0, 0.0, 0.0], [1.0, 0.0, 1.0, 0.0]])
        made = np.array([[0.0, 0.0, 1.0, 0.0], [1.0, 1.0, 0.0, 1.0]])
        self.count = len(used)
        self.used_at = [np.where(row > 0)[0] for row in used]
        self.used_by = [row[row > 0] for row in used]
        self.made_at = [np.where(row > 0)[0] for row in made]
        self.made_by = [row[row > 0] for row in made]
        self.bath = self.names.index("bath")
        self.speeds = np.zeros(self.count)
        self.out = np.zeros(4)

    def __call__(self, t, x):
        x = np.maximum(x, 1e-9)
        for r in range(self.count):
            speed = self.constants[self.labels[r]]
            for at, order in zip(self.used_at[r], self.used_by[r]):
                speed *= x[at] ** order
            self.speeds[r] = speed
        self.out.fill(0.0)
        for r in range(self.count):
            speed = self.speeds[r]
            for at, n in zip(self.used_at[r], self.used_by[r]):
                self.out[at] -= n * speed
            for at, n in zip(self.made_at[r], self.made_by[r]):
                self.out[at] += n * speed
        self.out[self.names.index("a")] += 0.2
        self.out[self.bath] = 0
        return self.out


# Each call returns the same array, so copy a result before the next call.
case("reused_buffers_zip_and_list_index", Network(), [1.0, 0.8, 0.2, 0.1], (0, 2))


def make_sled(slope: float, rub: float):
    def rhs(_t: float, x: np.ndarray) -> list[float]:
        speed = math.hypot(x[1], x[2])
        return [speed, slope - rub * x[1] / speed, -rub * x[2] / speed]

    return rhs


case("annotated_closure_with_hypot", make_sled(1.2, 0.5), [0.0, 0.3, 1.0], (0, 2))


@dataclass(frozen=True)
class Buoy:
    lift: float
    taper: float


def buoy_law(heel: float, p: Buoy) -> float:
    arm = p.lift * (1.0 + p.taper * math.cos(2.0 * heel))
    return -arm * math.sin(heel)


def make_buoy(p):
    def rhs(t, x):
        heel, roll = x
        return (roll, buoy_law(heel, p))

    return rhs


case("frozen_dataclass_and_law_function", make_buoy(Buoy(2.0, 0.3)), [0.6, 0.0], (0, 3))

TRAYS = 6
FEED = 3
WASH = 0.8
loaded = np.zeros(TRAYS)
tray_rates = np.zeros(TRAYS)


def extractor(t=0, x=0, wash=WASH):
    def trays(c=0, when=0):
        for i in range(TRAYS):
            loaded[i] = 1.6 * c[i] / (1 + 0.5 * c[i])
            tray_rates[0] = 0.5 * (loaded[1] - wash * c[0])
        for i in range(1, FEED):
            tray_rates[i] = wash * (c[i - 1] - c[i]) + loaded[i + 1] - loaded[i]
        tray_rates[FEED] = wash * (c[FEED - 1] - c[FEED]) + loaded[FEED + 1] - loaded[FEED] + 0.2
        for i in range(FEED + 1, TRAYS - 1):
            tray_rates[i] = wash * (c[i - 1] - c[i]) + loaded[i + 1] - loaded[i]
        tray_rates[TRAYS - 1] = wash * (c[TRAYS - 2] - c[TRAYS - 1]) - loaded[TRAYS - 1]
        return tray_rates

    return trays(x, t)


# Each call returns the same array, so copy a result before the next call.
case(
    "inner_function_writing_global_arrays",
    lambda t, x: extractor(t, x, 0.7),
    [0.5, 0.4, 0.4, 0.3, 0.2, 0.1],
    (0, 2),
)

dynamo = lambda m, a: (
    lambda s, t: [s[1] * s[2] - m * s[0], (s[2] - a) * s[0] - m * s[1], 1 - s[0] * s[1]]
)
dynamo_rhs = dynamo(1.1, 2.0)
case("curried_lambdas", lambda t, x: dynamo_rhs(x, t), [0.6, 0.4, 0.5], (0, 3))

COIL_H = 40e-3
COIL_OHM = 15
coil = lambda i, t: -i * COIL_OHM / COIL_H
case("negated_state_array", lambda t, x: coil(x, t), [2], (0, 8e-3))


def gantry(x, t, jerk):
    out = np.zeros(x.shape[0])
    out[0] = x[1]
    out[1] = x[2]
    out[2] = jerk[0]
    out[3] = x[4]
    out[4] = jerk[1]
    return out


gantry_input = np.array([0.3, -0.2])
case(
    "zeros_from_shape_and_input_array",
    lambda t, x: gantry(x, t, gantry_input),
    [0.0, 0.5, 0.1, 1.0, 0.0],
    (0, 2),
)


class Needle:
    def __init__(self, moment, field, inertia):
        self.moment = moment
        self.field = field
        self.inertia = inertia

    def build(self):
        def swing(x, t):
            bearing, rate = x
            return [rate, -(self.moment * self.field) / (2 * self.inertia) * np.sin(bearing)]

        return lambda t, x: swing(x, t)


case("closure_over_self", Needle(1.5, 0.8, 0.4).build(), [0.7, 0.1], (0, 3))


def overload(queue, room):
    return np.exp(queue - room) / (np.exp(queue - room) + 1)


def help_desk(t, n, k, staffing):
    idle = n[0]
    waiting = n[1]
    served = n[2]
    present = idle + waiting + served
    room = staffing[0] / staffing[1]
    arrive = k[0] * (idle / present) * served
    quit_rate = k[1] + overload(waiting, room) * k[2]
    out = np.empty(len(n))
    out[0] = -arrive + k[4] * served
    out[1] = +arrive - k[3] * waiting - quit_rate * waiting
    out[2] = +k[3] * waiting - k[4] * served
    out[3] = +quit_rate * waiting
    return out


desk_rates = np.array([1.2, 0.05, 0.2, 0.7, 0.4])
desk_staffing = np.array([3.0, 20.0])
case(
    "empty_of_len_and_rate_arrays",
    lambda t, x: help_desk(t, x, desk_rates, desk_staffing),
    [0.7, 0.1, 0.2, 0.0],
    (0, 4),
)

parser = argparse.ArgumentParser()
parser.add_argument("--gain", type=float, default=0.6)
parser.add_argument("--pitch", type=float, default=1.3)
options = parser.parse_args([])


def bowed_string(t, x):
    rate = np.array([x[1], options.gain * (x[1] - x[1] ** 3 / 3) - options.pitch**2 * x[0]])
    return rate


case("argparse_namespace_parameters", bowed_string, [0.5, 0.0], (0, 3))

NODES = 6
STEP = 1 / NODES
AMBIENT = 0.2


def moving_wire(t, inner):
    edge = (AMBIENT + inner[0] / (4 * STEP)) / (1 + 1 / (4 * STEP))
    full = np.zeros(NODES + 2)
    full[0] = edge
    full[1 : NODES + 1] = inner
    full[NODES + 1] = inner[-1]
    out = np.zeros(NODES)
    for i in range(1, NODES + 1):
        slope = (full[i + 1] - full[i - 1]) / (2 * STEP)
        bend = (full[i + 1] - 2 * full[i] + full[i - 1]) / (STEP**2)
        out[i - 1] = 0.08 * bend - 0.4 * slope - 0.3 * (full[i] - AMBIENT)
    return out


case("ghost_cells_and_stencil_loop", moving_wire, [1.0] * NODES, (0, 1))


def bold_payoff(share, prize=2.0, cost=3.0):
    return share * (prize - cost) / 2 + (1.0 - share) * prize


def meek_payoff(share, prize=2.0):
    return (1.0 - share) * prize / 2


def make_contest(prize=1.5, cost=4.0, room=10.0):
    def rhs(t, x):
        share, size = x
        bold = bold_payoff(share, prize=prize, cost=cost)
        meek = meek_payoff(share, prize=prize)
        mean = share * bold + (1.0 - share) * meek
        return [share * (bold - mean), (mean - size / room) * size]

    return rhs


case("helpers_called_with_keywords", make_contest(), [0.1, 2], (0, 4))


@dataclass(frozen=True)
class WellSettings:
    depth: float = 0.4


WELL = WellSettings()


def well(q, depth: float = WELL.depth):
    return depth * (1.0 - np.exp(-q)) ** 2


def well_slope(q, depth: float = WELL.depth):
    return 2.0 * depth * (1.0 - np.exp(-q)) * np.exp(-q)


def radiating_bond(t: float, x: np.ndarray, depth: float = WELL.depth) -> list[float]:
    q, v, lost = x
    energy = 0.5 * v * v + well(q, depth) - 0.01 * lost
    energy = max(energy, 0.0)
    drag = np.sqrt(energy)
    return [v, -drag * v - well_slope(q, depth), drag * v * v]


case(
    "default_arguments_and_builtin_max",
    lambda t, x: radiating_bond(t, x, WELL.depth),
    [0.8, 0.2, 0.0],
    (0, 3),
)


def make_charger(current, health, ceiling, power=1.0):
    def rhs(now: float, x: np.ndarray) -> np.ndarray:
        top = float(ceiling(now))
        h = float(health(now))
        if top <= 0 or not 0 < h <= 1:
            raise ValueError("ceiling or health out of range")
        room = max(0.0, 1.0 - (max(x[0], 0.0) / top) ** power)
        return np.array([float(current(now)) * h * room])

    return rhs


case(
    "validated_callables_with_raise",
    make_charger(lambda t: 0.8, lambda t: 1 / (1 + 0.1 * t), lambda t: 2 + 0.2 * t, 1.5),
    [0.3],
    (0, 3),
)

rope_grid = np.linspace(0, 1, 6)
rope_step = rope_grid[1] - rope_grid[0]


def gust(place, t):
    return place * np.cos(2 * t)


def rope(t, x, grid):
    inner = len(grid) - 2
    height = x[: inner + 2]
    speed = x[inner + 2 :]
    dheight = speed.copy()
    dspeed = np.zeros_like(speed)
    for i in range(1, inner + 1):
        bend = (height[i - 1] - 2 * height[i] + height[i + 1]) / rope_step**2
        dspeed[i] = 0.3 * bend - 0.1 * speed[i] + gust(grid[i], t)
    return np.concatenate([dheight, dspeed])


case(
    "copied_slice_and_source_in_loop",
    lambda t, x: rope(t, x, rope_grid),
    [0.0, 0.1, 0.2, 0.2, 0.1, 0.0] + [0.0] * 6,
    (0, 1),
)

wave_number = 0.9


def radial_mode(r, x):
    amp, slope = x
    if r < 1e-10:
        return [slope, 0.0]
    return [slope, -slope / r - (wave_number**2 + 0.3 * amp**2 - 0.1 * amp**4) * amp]


case("early_return_on_time", radial_mode, [0.7, 0.0], (0.05, 3))


def make_field(measure: str):
    def rhs(t, x):
        weeds, seeds, loss = (max(v, 0.0) for v in x)
        started = t >= 1.0
        pull = 0.3 * (3.0 if (started and measure == "hoe") else 1.0)
        shed = 0.8 * (0.4 if (started and measure == "mow") else 1.0)
        return [0.5 * seeds - pull * weeds, shed * weeds - 0.9 * seeds, 0.1 * weeds]

    return rhs


case("generator_unpacking_and_timed_switch", make_field("mow"), [0.5, 1.0, 0.0], (0, 2))

POOLS = ["tank", "soil", "crop", "trust"]
AT = {name: i for i, name in enumerate(POOLS)}
FARM = {"RATE": 0.9, "START": 0.8, "RAMP": 0.3, "DRIP": 0.7, "DRY": 0.25, "HALF": 0.5, "N": 2.0}


def ramp(t, start, width):
    return 0.5 * (1.0 + np.tanh((t - start) / width))


def saturate(level, half, n):
    level = max(level, 0.0)
    return level**n / (half**n + level**n)


def irrigation(t, x, p):
    d = np.zeros(len(POOLS))
    get = lambda name: x[AT[name]]
    pumped = p["RATE"] * ramp(t, p["START"], p["RAMP"])
    pumped *= min(max(get("trust"), 0.0), 1.0)
    d[AT["tank"]] = pumped - p["DRIP"] * get("tank")
    d[AT["soil"]] = p["DRIP"] * get("tank") - p["DRY"] * get("soil")
    growth = min(saturate(get("soil"), p["HALF"], p["N"]), 0.97)
    d[AT["crop"]] = growth - 0.1 * get("crop") ** 1.5
    d[AT["trust"]] = 0.2 * (growth - get("trust"))
    return d


case(
    "name_to_index_dict_and_inner_lambda", partial(irrigation, p=FARM), [0.2, 0.4, 0.1, 0.8], (0, 3)
)

case("array_minus_scalar_forcing", lambda t, x: -4 * (x - np.sin(2 * t)), [0.7], (0, 2))

winch = solve_ivp(
    lambda t, x: [x[1], 1.5 - x[0]],
    (0, 2),
    [1.2, 0.0],
    method="DOP853",
    rtol=1e-10,
    atol=1e-12,
    dense_output=True,
)


def cable_terms(length, speed):
    return 1.0 + 0.1 * speed * speed, 2.0 * length


def hanging_load(t, x):
    state = winch.sol(t)
    heavy, stiff = cable_terms(float(state[0]), float(state[1]))
    return [x[1] / (state[0] * state[0] * heavy), -stiff * x[0]]


case("dense_output_of_earlier_solution", hanging_load, [0.2, 0.0], (0, 2))


def make_pumped(depth, freq):
    steady = np.array([[0.0, 1.0, 0.0], [-2.0, -0.1, 0.5], [0.3, 0.0, -1.0]])
    pumped = np.zeros((3, 3))
    pumped[1, 0] = 1.0

    def rhs(s, x):
        return (steady + depth * np.cos(freq * s) * pumped) @ x

    return rhs


case("modulated_matrix_product", make_pumped(0.4, 2.5), [1.0, 0.0, 0.0], (0, 3))

TRAPS = ("bowl", "soft", "log")


def above_zero(value, name):
    if not math.isfinite(value) or value <= 0:
        raise ValueError(name + " must be above zero")
    return float(value)


def checked_trap(spec):
    if not isinstance(spec, dict) or set(spec) != {"shape", "power", "core"}:
        raise ValueError("a trap has a shape, a power and a core")
    if spec["shape"] not in TRAPS:
        raise ValueError("unknown shape")
    return {**spec, **{key: above_zero(spec[key], key) for key in ("power", "core")}}


def trap_field(points, spec):
    spec = checked_trap(spec)
    p = np.asarray(points, dtype=np.float64)
    if p.ndim < 1 or p.shape[-1] != 2 or not np.all(np.isfinite(p)):
        raise ValueError("points must be finite pairs")
    power, core, shape = spec["power"], spec["core"], spec["shape"]
    r = np.linalg.norm(p, axis=-1)
    if shape == "bowl":
        curve = np.broadcast_to(-power * np.eye(2), p.shape[:-1] + (2, 2)).copy()
        return 0.5 * power * np.sum(p * p, axis=-1), -power * p, curve
    if shape != "soft" and np.any(r == 0):
        raise ValueError("a point lies on the axis")
    if shape == "soft":
        d = np.sqrt(r * r + core * core)
        level, pull, bend = power * d, -power / d, power / d**3
    else:
        u = r / core
        inside = np.log1p(u)
        near = u < 0.05
        if np.any(near):
            nodes, weights = np.polynomial.legendre.leggauss(6)
            inside = np.array(inside, copy=True)
            inside[near] = u[near] * np.sum(
                weights / (2 + u[near][..., None] * (nodes + 1)), axis=-1
            )
        level, pull, bend = power * inside, -power * inside / r, power * inside / r**3
    curve = (
        pull[..., None, None] * np.eye(2)
        + bend[..., None, None] * p[..., :, None] * p[..., None, :]
    )
    return level, pull[..., None] * p, curve


def make_trapped(n, spec):
    def rhs(_, x):
        return np.r_[x[2 * n :], trap_field(x[: 2 * n].reshape(n, 2), spec)[1].ravel()]

    return rhs


case(
    "r_stack_ellipsis_and_validated_dict",
    make_trapped(2, {"shape": "log", "power": 1.2, "core": 0.6}),
    [1.0, 0.0, -0.4, 0.7, 0.0, 0.8, -0.6, -0.3],
    (0, 1.5),
)
