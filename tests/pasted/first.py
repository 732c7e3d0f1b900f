"""The first set of right-hand sides with the constructs of public code, and models of our own."""

import math
from functools import partial
from math import cos, exp, log10, sin

import numpy as np
import sympy as sp
from numpy.linalg import inv
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import root
from scipy.special import erf, kve

CASES = []
IMPURE = []


def case(name, f, x0, t_span):
    CASES.append((name, f, x0, t_span))


def make_dimer():
    c = sp.symbols("c:2")
    s, on, off = sp.symbols("s on off")
    net = on * c[0] ** 2 - off * c[1]
    return sp.lambdify((s, c, on, off), [-2 * net, net])


dimer = make_dimer()
dimer_rates = np.array([0.8, 0.3])
case("lambdified_list_with_array_args", lambda t, x: dimer(t, x, *dimer_rates), [1.2, 0.1], (0, 3))


class SymbolicSystem:
    def __init__(self):
        s, a, b, k = sp.symbols("s a b k")
        exprs = [b, -k * sp.sin(a) - b / 5 + sp.cos(s)]
        self.parts = [
            sp.lambdify([(s, a, b)], e.subs({k: 1.7}), modules=["scipy", "numpy"]) for e in exprs
        ]

    def slope(self, t, x):
        packed = np.concatenate(([t], x))
        values = [part(packed) for part in self.parts]
        return values


case("comprehension_over_lambdified_parts", SymbolicSystem().slope, [0.4, 0.0], (0, 3))

G_LEAK = 0.2 * np.pi


def leak_current(u):
    return G_LEAK * (0.1 - u)


def gated_current(p, q, u):
    return 1.4 * p**3 * q * (2.0 - u)


def p_opens(u):
    return (4 - u) / (5 * (np.exp((4 - u) / 2) - 1))


def p_closes(u):
    return 0.3 * np.exp(-u / 3)


def q_opens(u):
    return 0.2 * np.exp(-u)


def q_closes(u):
    return 1 / (np.exp(1 - u) + 1)


class Patch:
    def __init__(self, bias):
        self.bias = bias
        self.u, self.p, self.q = 0, 0.2, 0.7

    def charge(self):
        return (gated_current(self.p, self.q, self.u) + leak_current(self.u) + self.bias) / 1.5

    def gate(self, level, opens, closes):
        return opens(self.u) * (1 - level) - closes(self.u) * level

    def rates(self, t, x):
        u, p, q = x
        self.u = u
        self.p = p
        self.q = q
        return [
            self.charge(),
            self.gate(self.p, p_opens, p_closes),
            self.gate(self.q, q_opens, q_closes),
        ]


case("state_written_to_self_then_read_by_methods", Patch(0.5).rates, [0.0, 0.2, 0.7], (0, 4))


def heading_frames(pose):
    c, s = np.cos(pose[2, 0]), np.sin(pose[2, 0])
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    return turn, turn[:2, :2], turn[2:, 2:]


class Barge:
    def __init__(self):
        self.mass = 3.0
        self.inertia = np.array([[3.5, 0, 0], [0, 4.0, 0.2], [0, 0.2, 1.5]])
        self.drag = np.diag([0.6, 1.1, 0.4])
        self.last_accel = np.zeros((3, 1))
        self.last_drift = np.zeros((3, 1))

    def coriolis(self, vel):
        surge, sway, _ = vel.flatten()
        m = self.mass
        return np.array([[0, 0, -m * sway], [0, 0, m * surge], [m * sway, -m * surge, 0]])

    def mooring(self, pose):
        east, yaw = pose[0, 0], pose[2, 0]
        return np.array(
            [[0.3 * east * np.cos(yaw)], [-0.3 * east * np.sin(yaw)], [0.5 * np.sin(yaw)]]
        )

    def motion(self, t, x, push):
        pose = x[:3].reshape((3, 1))
        vel = x[3:].reshape((3, 1))
        loss = self.drag @ (vel * np.abs(vel))
        accel = np.linalg.inv(self.inertia) @ (
            push - self.coriolis(vel) @ vel - loss - self.mooring(pose)
        )
        self.last_accel = accel
        turn, _, _ = heading_frames(pose)
        drift = turn @ vel
        self.last_drift = drift
        return np.vstack((drift, accel)).flatten()


case(
    "column_vectors_inverse_and_attribute_writes",
    partial(Barge().motion, push=np.array([[1.0], [0.2], [0.1]])),
    [0.0, 0.0, 0.1, 0.3, 0.1, 0.05],
    (0, 2),
)


class Spiral:
    @staticmethod
    def field(t, vars, a, b, c):
        p = vars[0]
        q = vars[1]
        r = vars[2]
        dp = -q - r
        dq = p + a * q
        dr = b + r * (p - c)
        return [dp, dq, dr]


case(
    "static_method_with_args",
    lambda t, x: Spiral().field(t, x, *(0.15, 0.25, 4.0)),
    [1.0, 0.5, 0.1],
    (0, 3),
)


class TwoWells(object):
    def __init__(self):
        self.gap = 0.35

    def motion(self, t, x):
        a, b, va, vb = x
        near = math.sqrt((a - self.gap) ** 2 + b**2 + 0.3)
        far = math.sqrt((a + self.gap) ** 2 + b**2 + 0.3)
        aa = 0.4 * vb - (a - self.gap) / near**3 - (a + self.gap) / far**3
        ab = -0.4 * va - b / near**3 - b / far**3
        return np.concatenate(([va, vb], [aa, ab]))


case("math_sqrt_and_concatenated_lists", TwoWells().motion, [1.0, 0.0, 0.0, 0.9], (0, 3))

VEL, ATT, SPIN, HEAT, WEAR = slice(0, 3), slice(3, 7), slice(7, 10), 10, 11
COATINGS = {"wax": {"melt": 3.0, "cap": 2.0, "latent": 6.0}}


class Seed:
    def __init__(self):
        self.inertia = np.array([0.8, 1.0, 1.3])
        self.spots = np.array([[0.3, 0.0, 0.1], [-0.2, 0.2, 0.0], [-0.2, -0.2, 0.0]])
        self.normals = np.array([[1.0, 0, 0], [0, 1.0, 0], [0, 0, 1.0]])
        self.areas = np.array([0.2, 0.3, 0.25])
        self.coated = np.array([False, True, True])


def attitude_matrix(q):
    s, a, b, c = q / np.sqrt(q @ q)
    skew = np.array([[0, -c, b], [c, 0, -a], [-b, a, 0]])
    return np.eye(3) + 2 * s * skew + 2 * skew @ skew


def attitude_rate(q, spin):
    s, a, b, c = q
    i, j, k = spin
    return 0.5 * np.array(
        [
            -(a * i + b * j + c * k),
            s * i + b * k - c * j,
            s * j + c * i - a * k,
            s * k + a * j - b * i,
        ]
    )


def thin_share(density):
    return float(np.clip(0.4 - 0.3 * np.sin(np.clip(np.log10(density), -1, 1)), 0, 1))


def lift_slope(speed):
    if speed <= 0.5:
        slope = 1.0
    elif speed >= 3.0:
        slope = 1.5 / np.sqrt(speed)
    else:
        slope = np.interp(speed, [0.5, 3.0], [1.0, 1.5 / np.sqrt(3.0)])
    return min(slope, 1.0)


def thin_loads(seed, wind, spin, left):
    flow = wind + np.cross(spin, seed.spots)
    speed = np.linalg.norm(flow, axis=1)
    along = -flow / speed[:, None]
    facing = -np.einsum("ij,ij->i", along, seed.normals)
    area = np.where(seed.coated, seed.areas * left, seed.areas)
    weight = area * (1 + erf(facing) + np.exp(-(facing**2)))
    forces = (weight * speed)[:, None] * along
    return forces.sum(0), np.cross(seed.spots, forces).sum(0), weight * speed**3


def thick_loads(seed, wind, spin):
    force = np.zeros(3)
    torque = np.zeros(3)

    def flow_at(spot):
        flow = wind + np.cross(spin, spot)
        speed = np.linalg.norm(flow)
        return speed, -flow / speed

    speed, along = flow_at(np.zeros(3))
    force[0] += 0.1 * np.hypot(speed, 0.2) * np.sign(along[0])
    for spot, normal in zip(seed.spots, seed.normals):
        speed, along = flow_at(spot)
        facing = along @ normal
        part = 0.1 * speed**2 * (lift_slope(speed) + abs(facing)) * facing * normal
        force += part
        torque += np.cross(spot, part)
    return force, torque


def seed_loads(seed, wind, spin, density, left=1.0, warm=True):
    share = thin_share(density)
    force = np.zeros(3)
    torque = np.zeros(3)
    thin = share > 0 or (warm and left < 0.5)
    if thin:
        f, m, power = thin_loads(seed, wind, spin, left)
        force += share * f
        torque += share * m
    if share < 1:
        f, m = thick_loads(seed, wind, spin)
        force += (1 - share) * f
        torque += (1 - share) * m
    if not warm:
        return force, torque, None
    film = lambda size: 0.1 / np.sqrt(max(density * size, 1e-8))
    coat = power[seed.coated].sum() if thin else 0.0
    return force, torque, dict(coat=0.1 * coat + film(0.4), share=share)


def coat_rates(coating, heat, wear, power):
    left = 1.0 - min(max(wear, 0.0), 1.0)
    if left <= 1e-5:
        return 0.0, 0.0
    net = power - 0.02 * left * heat**4
    if heat >= coating["melt"] and net > 0:
        return 0.0, net / coating["latent"]
    return net / (left * coating["cap"]), 0.0


def make_seed_rhs(seed, air, name="wax"):
    coating = COATINGS[name]
    inertia = seed.inertia

    def rhs(t, x):
        v, q, spin = x[VEL], x[ATT], x[SPIN]
        wear = min(max(x[WEAR], 0.0), 1.0)
        frame = attitude_matrix(q)
        density = air(
            np.degrees(np.arcsin(v[2] / np.sqrt(v @ v))), np.degrees(np.arctan2(v[1], v[0]))
        )
        force, torque, info = seed_loads(seed, frame.T @ v, spin, density, 1.0 - wear, warm=True)
        out = np.empty(12)
        out[VEL] = frame @ force / 2.0
        out[ATT] = attitude_rate(q, spin)
        out[SPIN] = (torque - np.cross(spin, inertia * spin)) / inertia
        dheat, dwear = coat_rates(coating, x[HEAT], wear, info["coat"])
        out[HEAT] = dheat
        out[WEAR] = dwear
        return out

    return rhs


case(
    "slice_constants_quaternion_and_panel_loads",
    make_seed_rhs(Seed(), lambda dip, turn: 1.2 + 0.002 * dip + 0.001 * turn),
    [2.0, 0.3, -0.4, 1.0, 0.0, 0.0, 0.0, 0.1, 0.2, -0.1, 1.0, 0.1],
    (0, 0.4),
)


def make_quartets():
    kernel = 0.05 * np.cos(np.arange(81.0)).reshape(3, 3, 3, 3)
    size = np.array([1.0, 2.0, 4.0])
    loss = np.array([0.2, 0.4, 0.7])
    feed = np.array([0.5, 0.0, 0.1])

    def exchange(n):
        gain = np.einsum("abcd,b,c,d->a", kernel, n, n, n, optimize=True)
        drain = np.einsum("abcd,b,d->a", kernel, n, n, optimize=True) * n
        return (gain - drain) / size

    return lambda t, n: exchange(np.maximum(n, 0)) - loss * n + feed


case("einsum_with_optimize", make_quartets(), [0.3, 0.6, 0.2], (0, 1))

case("scalar_result_of_time_only", lambda t, x: log10(2 + t), [0.5], (0.2, 3))


def crank(t, offset):
    phase = 1.3 * t
    angle = phase
    for _ in range(40):
        angle = angle - (angle + offset * np.cos(angle) - phase) / (1.0 - offset * np.sin(angle))
    tilt = np.arctan2(np.sqrt(offset) * np.sin(angle), 2.0 + np.cos(angle))
    return 1.0 + offset * np.cos(angle), tilt


def crank_pull(t, a, b, va, vb, offset):
    reach, tilt = crank(t, offset)
    length = np.sqrt((reach + a) ** 2 + b**2)
    return tilt * vb - a / length**3, -tilt * va - b / length**3


case(
    "newton_loop_and_starred_helper",
    lambda t, s: [s[2], s[3], *crank_pull(t, s[0], s[1], s[2], s[3], 0.25)],
    [0.1, 0.2, 0.0, 0.1],
    (0, 2),
)

stiffness = 2.3
case(
    "lambda_list_with_global",
    lambda t, x: [x[1], 0.4 - stiffness * x[0] - x[1]],
    [0.0, 0.3],
    (0, 3),
)

case(
    "lambda_dividing_by_time",
    lambda r, x: [x[1], 0.5 * np.exp(-2 * x[0]) - x[1] / r],
    [0.1, 0.0],
    (0.2, 3),
)


def quintic(t, a, gain, limit):
    return gain * a - limit * a**5


case("whole_array_power", lambda t, x: quintic(t, x, 0.9, 0.4), [0.2], (0, 4))


class Bilinear:
    def __init__(self):
        self.drift = np.array([[-0.7, 0.4], [-0.3, -0.5]])
        self.inlet = np.array([[1.0, 0.0], [0.3, 0.6]])
        self.first = np.array([[0.0, 0.2], [0.1, 0.0]])
        self.second = np.array([[-0.2, 0.0], [0.0, 0.1]])

    def build(self, level):
        drift, inlet, first, second = self.drift, self.inlet, self.first, self.second

        def slope(t, x):
            col = np.array([[x[0]], [x[1]]])
            rate = drift @ col + inlet @ drive + first @ col * drive[0] + second @ col * drive[1]
            return [rate.flatten()[0], rate.flatten()[1]]

        drive = np.array([[level], [0.3]])
        return lambda t, x: slope(t, x)


case("bilinear_columns_flattened", Bilinear().build(0.8), [0.1, -0.2], (0, 3))


class Series:
    def __init__(self, terms, length):
        self.terms, self.length = np.array(terms), length

    def __call__(self, t):
        return np.polynomial.chebyshev.chebval(2 * t / self.length - 1, self.terms)


class TunedPair:
    def __init__(self):
        self.curves = {
            "give": Series([[1.0, 0.8], [0.1, -0.2], [0.05, 0.0]], 2.0),
            "pull": Series([[2.0, 3.0], [0.3, 0.1], [-0.1, 0.2]], 2.0),
            "push": Series([[0.1, 0.0], [0.2, 0.4]], 2.0),
        }

    def slope(self, t, x, held=False):
        q, p = np.split(x, 2)
        when = 0.0 if held else t
        return np.concatenate(
            [self.curves["give"](when) * p, self.curves["push"](t) - self.curves["pull"](when) * q]
        )


tuned = TunedPair()
case(
    "split_and_dict_of_chebyshev_callables",
    lambda t, x: tuned.slope(t, x, False),
    [0.3, -0.1, 0.0, 0.2],
    (0, 2),
)


class Frame:
    def __init__(self, mass, load):
        self.mass = mass
        self.variable = hasattr(mass, "__call__")
        self._inverse = inv(mass)
        self._invert = lambda q: self._inverse
        self._load = load

    @property
    def size(self):
        if self.variable:
            return len(self.mass(np.zeros((50, 1))))
        else:
            return len(self.mass)

    def forcing(self, t, x):
        q = x[0 : self.size]
        v = x[self.size :]
        if hasattr(self, "_table"):
            return self._table(t)
        elif hasattr(self, "_load"):
            load = self._load(t, q, v).ravel()
            n = len(load)
            col = np.zeros((2 * n, 1))
            col[n:, 0] = np.dot(self._invert(q), load)
            return col
        else:
            raise NotImplementedError("the frame has no load")

    def build(self):
        free = np.block([[np.zeros((2, 2)), np.eye(2)], [-2 * self._inverse, -0.1 * self._inverse]])
        return lambda t, x: np.dot(free, x) + self.forcing(t, x)


frame_rhs = Frame(
    np.array([[2.0, 0.3], [0.3, 1.0]]), lambda t, q, v: np.sin(t) - 0.2 * q**3
).build()
# The inner function takes columns, as under vectorized=True.
case(
    "hasattr_property_and_vectorized_columns",
    lambda t, x: frame_rhs(t, x[:, None]).ravel(),
    [0.2, 0.0, 0.0, 0.1],
    (0, 3),
)


def adapting(w, t, damp, cubic, freq, amp, period, slow, slower):
    dpos = w[1]
    dvel = (
        -(damp + cubic * (w[1] ** 2)) * w[1]
        - (freq**2 + w[3]) * w[0]
        + amp * np.sin(2 * np.pi * t / period)
    )
    denergy = (w[0] ** 2 * w[1] ** 2 - w[2] ** 3) / slow
    dshift = (np.tanh(w[2]) - w[3]) / slower
    return [dpos, dvel, denergy, dshift]


case(
    "many_positional_parameters",
    lambda t, x: adapting(x, t, 0.1, 0.4, 1.2, 0.7, 2, 5, 8),
    [0.8, 0.0, 0.1, 0.0],
    (0, 3),
)

EAST, NORTH = (-2.0, 2.0), (-3.0, 3.0)
grid_e, grid_n = np.linspace(*EAST, 5), np.linspace(*NORTH, 5)
mesh_e, mesh_n = np.meshgrid(grid_e, grid_n, indexing="ij")
wind_e = RegularGridInterpolator((grid_e, grid_n), 1.0 + 0.2 * mesh_n**2)
wind_n = RegularGridInterpolator((grid_e, grid_n), 0.3 + np.sin(mesh_e))


def streamline(p, s, sense, east, north):
    if EAST[0] < p[0] < EAST[1] and NORTH[0] < p[1] < NORTH[1]:
        wind = np.array([east(p)[0], north(p)[0]])
        size = np.linalg.norm(wind)
        if 1e-6 < size < 1e4:
            return (sense / size) * wind
    return [0.0, 0.0]


case(
    "grid_interpolators_and_chained_comparisons",
    lambda t, x: streamline(x, t, 1, wind_e, wind_n),
    [0.1, 0.2],
    (0, 0.8),
)

seep = 0.35


def sealed_store(x, t):
    d0 = 0
    d1 = seep * x[2]
    d2 = -seep * x[2]
    return d0, d1, d2


case("tuple_with_integer_zero", lambda t, x: sealed_store(x, t), [4.0, 0.0, 2.0], (0, 3))


def make_bead():
    q, v, k = sp.symbols("q v k")
    accels = [e.subs({"k": 1.5}) for e in [-k * q * (1 + v**2) / (1 + q**2)]]

    def f(x, t):
        pos, vel = x
        now = {"q": pos, "v": vel}
        values = [e.subs(now) for e in accels]
        return [vel] + values

    return lambda t, x: f(x, t)


case("sympy_subs_at_each_call", make_bead(), [0.4, 0.1], (0, 0.4))


class Pair:
    def __init__(self, a, b):
        self.a = a
        self.b = b


class Disc:
    def __init__(self, i, coords):
        speed = sp.Symbol("speed")
        own, other = coords[2 * i : 2 * i + 2], coords[2 - 2 * i : 4 - 2 * i]
        gap = (1 + (own[0] - other[0]) ** 2 + (own[1] - other[1]) ** 2) ** (1 / 2)
        self.move = Pair(sp.lambdify(speed, speed), sp.lambdify(speed, speed))
        self.pull = Pair(*(sp.lambdify([coords], (other[k] - own[k]) / gap) for k in (0, 1)))
        self.vel = Pair(0, 0)
        self.acc = Pair(0, 0)


discs = [Disc(i, list(sp.symbols("p:4"))) for i in range(2)]
n_discs = len(discs)


def disc_field(x, t):
    where = x[0 : 2 * n_discs]
    speed = x[2 * n_discs : 4 * n_discs]
    out = []
    for i in range(0, n_discs):
        discs[i].vel.a = discs[i].move.a(speed[2 * i])
        discs[i].vel.b = discs[i].move.b(speed[2 * i + 1])
        out.append(discs[i].vel.a)
        out.append(discs[i].vel.b)
    for i in range(0, n_discs):
        discs[i].acc.a = discs[i].pull.a(where)
        discs[i].acc.b = discs[i].pull.b(where)
        out.append(discs[i].acc.a)
        out.append(discs[i].acc.b)
    return out


case(
    "nested_attribute_writes_on_global_objects",
    lambda t, x: disc_field(x, t),
    [0.0, 0.0, 1.0, 0.5, 0.1, -0.2, 0.0, 0.3],
    (0, 2),
)


def tap_flow(head, joint, t):
    setting = 0.6 + 0.1 * (3 - head)
    if setting < 0:
        setting = 0
    opening = np.interp(t, [0, 2, 5], [0.3, setting, setting])
    if joint >= 0.1 * head:
        flow = opening * (head - joint) / np.sqrt(abs(head - joint))
    else:
        flow = opening * np.sqrt(abs(0.9 * head))
    return flow, opening


def joint_balance(unknown, head, volume, t):
    joint, flow = unknown
    miss = np.zeros(2)
    if volume <= 0.05:
        miss[0] = flow
    else:
        miss[0] = flow - 0.5 * joint
    supplied, opening = tap_flow(head, joint, t)
    miss[1] = flow - supplied
    return miss


def cistern(t, x):
    volume, spilled = x
    head = 1.1 * volume**0.8
    found = root(joint_balance, (1, 1), args=(head, volume, t), method="hybr", tol=1e-10)
    joint, flow = found.x
    if volume <= 0:
        volume = 0
        dvolume = 0
    else:
        dvolume = -flow
    return [dvolume, flow - 0.1 * spilled]


case("root_solve_inside", cistern, [3.0, 0.0], (0, 1.5))


def make_cooling(mass, width):
    def warmth(e):
        return (12 * e / math.pi**2) ** 0.25 if e > 0 else 0.0

    def rhs(u, x):
        log_fuel, e, n = x
        fuel = math.exp(log_fuel)
        pace = math.sqrt(1 + fuel + e)
        temp = warmth(e)
        if temp > 0:
            z = mass / temp
            slow = kve(1, z) / kve(2, z)
            target = temp * kve(2, z) * math.exp(-z) if z < 500 else 0.0
        else:
            z, slow, target = 1e6, 1.0, 0.0
        return [-width / pace, width * fuel / pace - 2 * e, slow * (target - n) / pace]

    return rhs


case("scaled_bessel_and_guards", make_cooling(1.4, 0.6), [0.0, 0.8, 0.1], (0, 2))


def make_shaken():
    times = np.linspace(0, 2, 6)
    command = np.cos(2 * times)
    jitter = np.random.default_rng(5).normal(0, 0.1, times.size)

    def rhs(now, x):
        lag, pos, vel = x
        u = np.interp(now, times, command)
        bump = np.interp(now, times, jitter)
        return [(u - lag) / 0.6, vel, (lag - 0.3 * vel - pos - 0.5 * (pos**3)) / 1.4 + bump]

    return rhs


case("interp_of_input_and_stored_noise", make_shaken(), [0.0, 0.2, 0.0], (0, 2))


class Rivals:
    def __init__(self):
        self.params = {"grow_a": 0.9, "grow_b": 0.6, "clash": 0.4, "crowd": 0.3}

    def rates(self, t, x):
        a, b = np.maximum(0, x)
        da = self.params["grow_a"] * a - self.params["clash"] * a * b - self.params["crowd"] * a * a
        db = self.params["grow_b"] * b - self.params["clash"] * a * b
        return np.array([da, db])


case("unpacked_maximum_and_dict_attribute", Rivals().rates, [0.8, 0.5], (0, 3))

case(
    "lambda_choosing_between_lists",
    lambda t, x: [x[1], 2.0 - x[1] ** 2 / x[0]] if x[0] > 0 else [0, 0],
    [0.5, 0.1],
    (0, 2),
)

HORIZON = 4.0


def closing_gain(t):
    left = HORIZON - t
    return np.array([[0.0, 1.0], [-2.0 / left**2, -1.5 / left]])


case(
    "transposed_time_varying_matrix",
    lambda s, x: closing_gain(HORIZON - s).T @ x,
    [1.0, 0.2],
    (0.5, 3),
)


def transfer(a, c1, c2):
    a = np.asarray(a, dtype=float)
    return c1 * a**2 + (1.0 / 3.0) * c2 * (2.0 - a)


def make_transfer(c1, c2):
    def rhs(a, x):
        donor, taker = x
        q = float(transfer(a, c1, c2))
        return [-(2.0 * donor + q) / a, (q - taker) / a]

    return rhs


case("float_of_asarray_backward_span", make_transfer(0.2, -0.3), [0.4, 0.6], (1.0, 0.4))


def quartic_pull(q):
    return (-q[0] - q[0] * q[1] * q[1], -2 * q[1] - q[1] * q[0] * q[0])


def quartic_flow(t, x):
    q = (x[0], x[1])
    pull = quartic_pull(q)
    return (x[2], x[3], pull[0], pull[1])


case("tuples_through_helper", quartic_flow, [0.5, -0.3, 0.0, 0.2], (0, 3))


class Reed:
    def __init__(self):
        for key, value in {
            "onset": 0.5,
            "lag": 0.7,
            "shape": 2.0,
            "pitch": 2.5,
            "drive": 0.4,
        }.items():
            setattr(self, key, value)
        self.rising = 1

    def envelope(self, t, onset, lag, shape):
        if self.lag != 0:
            if self.rising == 1:
                if t >= onset:
                    return -np.expm1(-(((t - onset) / lag) ** shape))
                else:
                    return 0
            else:
                if t >= onset:
                    return np.exp(-(((t - onset) / lag) ** shape))
                else:
                    return 0
        else:
            return 0

    def tuning(self, t, onset, lag, shape):
        return self.pitch + 0.3 * self.envelope(t, onset, lag, shape)

    def blow(self, t, onset, lag, shape):
        if self.lag == 0:
            extra = 0
        else:
            extra = 0.2 * self.envelope(t, onset, lag, shape)
        return self.drive * np.sin(2 * t) + extra

    def motion(self, x, t):
        onset = self.onset
        lag = self.lag
        shape = self.shape
        acc = (
            self.blow(t, onset, lag, shape)
            - 0.1 * self.tuning(t, onset, lag, shape) * x[1]
            - self.tuning(t, onset, lag, shape) ** 2 * x[0]
        )
        return np.array([x[1], acc])


reed = Reed()
case("nested_ifs_in_methods_with_expm1", lambda t, x: reed.motion(x, t), [0.1, 0.0], (0, 2))

TOP_INERTIA = np.array([[0.5, 0.02, 0], [0.02, 0.7, 0], [0, 0, 0.9]])


class Puck:
    def __init__(self):
        self.stored = np.array([0.0, 0.1, -0.2])

    def tilt(self):
        a, b = self.stored[1:3]
        return np.array(
            [
                [cos(a), sin(a) * sin(b), sin(a) * cos(b)],
                [0, cos(b), -sin(b)],
                [-sin(a), cos(a) * sin(b), cos(a) * cos(b)],
            ]
        )

    def slope(self, x, t, lift, torque):
        u, v, w, p, q, r = x
        acc = np.dot(self.tilt(), np.array([0, 0, lift])) / 1.5 - np.array([0, 0, 1.6])
        spin = np.array([p, q, r])
        turn = np.dot(
            np.linalg.inv(TOP_INERTIA), torque - np.cross(spin, np.dot(TOP_INERTIA, spin))
        )
        return np.array([acc[0] - u, acc[1] - v, acc[2] - w, turn[0], turn[1], turn[2]])


puck = Puck()
puck_torque = np.array([0.05, 0.0, -0.02])
case(
    "cross_inverse_and_stored_attitude",
    lambda t, x: puck.slope(x, t, 2.6, puck_torque),
    [0.0, 0.0, 0.0, 0.4, -0.3, 0.8],
    (0, 2),
)


class Rumour:
    def __spread(self, x, t, tell, tire):
        unaware, telling, bored = x
        dunaware = -tell * unaware * telling
        dtelling = tell * unaware * telling - tire * telling * (telling + bored)
        dbored = tire * telling * (telling + bored)
        return dunaware, dtelling, dbored

    def build(self):
        return lambda t, x: self.__spread(x, t, 1.3, 0.5)


case("name_mangled_method", Rumour().build(), [0.9, 0.1, 0.0], (0, 4))

GRAVITY = 9.8


class Hatch:
    def __init__(self, mass, width, spring):
        self.mass = mass
        self.width = width
        self.spring = spring

    def motion(self, x, t):
        """Return the rates of the angle and the angular speed."""
        angle, speed = x
        hinge = -self.spring * angle - 0.4 * speed
        weight = -0.5 * self.mass * GRAVITY * self.width * np.cos(angle)
        rates = [speed, (hinge + weight) / (self.mass * self.width**2 / 3)]
        return rates


hatch = Hatch(2.0, 0.9, 6.0)
case(
    "method_with_attributes_and_module_constant",
    lambda t, x: hatch.motion(x, t),
    [0.3, 0.0],
    (0, 1.5),
)


class Chain:
    def base(self, x, t, k):
        return np.array([-k[0] * x[0], k[0] * x[0] - k[1] * x[1]])

    def augmented(self, x, t, k):
        partials = np.array([-x[0], 0, x[0], -x[1]])
        return np.hstack((self.base(x, t, k), partials))


chain = Chain()
chain_rates = np.array([0.9, 0.4])
case(
    "hstack_of_method_and_partials",
    lambda t, x: chain.augmented(x, t, chain_rates),
    [2.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    (0, 3),
)

tow_speed = 2
drawbar = 3.1
tow_angle = 8.0 * np.pi / 180


def trailer(_t, z):
    hitch = z[1]
    return [tow_speed * np.cos(hitch), tow_speed * (np.tan(tow_angle) - np.sin(hitch)) / drawbar]


case("module_globals_and_trig", trailer, [0, 0.4], (0, 3))


def skiff_data():
    return {"keel": 1.8}


def skiff(x, t, speed, rudder):
    x, course = x
    dx = speed * np.sin(course) - 0.1 * x
    dcourse = speed * np.tan(rudder) / skiff_data()["keel"] - 0.2 * np.cos(course)
    return [dx, dcourse]


case(
    "state_name_rebound_and_dict_from_call", lambda t, x: skiff(x, t, 1.5, 0.2), [0.0, 0.1], (0, 3)
)


class Pools:
    def __init__(self, names):
        self.names = names


class Enzyme(Pools):
    def __init__(self, bind=1.5, convert=0.6):
        super().__init__(["free", "bound", "made"])
        self.bind = bind
        self.convert = convert

    def __call__(self, x, t):
        caught = self.bind * x[0] * (1 - x[1])
        released = self.convert * x[1]
        return -caught, caught - released, released


enzyme = Enzyme()
case("callable_subclass_instance", lambda t, x: enzyme(x, t), [1.0, 0.0, 0.0], (0, 3))


class Junction:
    temp = 1.3
    rest = 0.2
    leak = 0.15
    skew = 0.4
    supply = 0.5
    inv_cap = 2.0


def junctions(t, x, pars):
    beta = 1 / 0.8 / pars.temp
    out = np.zeros_like(x)
    over = x[0] - pars.rest
    through = pars.leak * (exp(pars.skew * over * beta) - exp(-(1 - pars.skew) * over * beta))
    out[0] = (pars.supply - through) * pars.inv_cap
    out[1] = (through - pars.leak * (exp(x[1] * beta) - 1)) * pars.inv_cap
    return out


case(
    "zeros_like_and_class_as_parameters", lambda t, x: junctions(t, x, Junction), [0.2, 0.0], (0, 2)
)


class Bed:
    cells = 2
    shells = 3
    volumes = np.array([0.5, 0.3, 0.2])
    centres = np.array([0.0, 0.8])


class Slots:
    gas = 0
    solid = 1


def isotherm(load):
    return 0.2 * exp(load)


def drying_bed(t, x, bed, at):
    x = np.reshape(x, (bed.cells, -1))
    print("time", t)
    out = np.zeros_like(x)
    for i in range(bed.cells):
        mean = np.dot(x[i][at.solid : at.solid + bed.shells], bed.volumes) / np.sum(bed.volumes)
        release = 0.3 * (isotherm(mean) - x[i][at.gas])
        print("release", release)
        if i == 0:
            inflow = 0
        else:
            inflow = (x[i - 1][at.gas] - x[i][at.gas]) / np.absolute(
                bed.centres[i - 1] - bed.centres[i]
            )
        out[i][at.gas] = inflow + release
        for j in range(bed.shells):
            k = at.solid + j
            if j == 0:
                flux = 0.1 * (x[i][k + 1] - x[i][k]) - release
            elif j == (bed.shells - 1):
                flux = 0.1 * (x[i][k - 1] - x[i][k])
            else:
                flux = 0.1 * (x[i][k - 1] - 2 * x[i][k] + x[i][k + 1])
            out[i][k] = flux / bed.volumes[j]
    print("rates", out)
    out = out.flatten()
    return out


case(
    "reshaped_blocks_with_prints",
    lambda t, x: drying_bed(t, x, Bed, Slots),
    [0.1, 0.6, 0.7, 0.8, 0.2, 0.5, 0.6, 0.9],
    (0, 0.3),
)


def inflow(t, level):
    return level


def two_ponds(t, x, link, area_a, area_b, level):
    a, b = x
    swap = link * (a / area_a - b / area_b)
    return [inflow(t, level) - swap, swap - 0.3 * b / area_b]


pond_args = [0.7, 2.0, 1.5, 0.4]
case("starred_argument_list", lambda t, x: two_ponds(t, x, *pond_args), [0.0, 0.5], (0, 4))


class Accumulator:
    def __init__(self, gain, step):
        self.gain, self.step, self.total = gain, step, 0.0

    def update(self, error):
        self.total += error * self.step
        return self.gain * self.total


def heated_room(t, x, draught, controller):
    air, radiator, _ = x
    power = controller.update(-air)
    return [(radiator - air - draught(t)) / 2.0, (power - radiator) / 0.7, 0.0], power


def make_logged_room():
    controller = Accumulator(0.01, 1e-4)
    powers, times = [], []
    draught = lambda t: np.interp(t, [0.0, 2.0], [0.1, 0.3])

    def rhs(t, x):
        rates, power = heated_room(t, x, draught, controller)
        powers.append(power)
        times.append(t)
        return rates

    return rhs


IMPURE.append(
    ("controller_accumulating_per_call_with_logs", make_logged_room(), [0.5, 0.2, 0.0], (0, 1))
)
