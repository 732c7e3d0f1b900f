"""Branches, loops, errors and objects, which the interpreter follows."""

import contextlib
import dataclasses
import enum
import functools
import math
import operator
from collections import defaultdict, namedtuple
from math import sin as sine

import numpy as np
import pytest

import noisewright as nw
from noisewright._compiler.interpreter import interpreter
from tracing import assert_compiles, equations_of, listed, name_of, operations_in

CASES = [
    lambda t, x: x if t < 2 else -x,
    lambda t, x: [x[0] if x[0] > 0 and x[1] > 0 else 1, x[0] > 0 or x[1] < x[2], not x[2] > t],
    lambda t, x: [-1 < x[0] <= 1, x[0] > 0 and x[1], (x[1] > 0 and 2) or 3],
    lambda t, x: [v if v > 0 else 0.1 * v for v in x],
    lambda t, x: [sum(v for v in x if v > 0), len([v for v in x if v < t]), max(v * v for v in x)],
    lambda t, x: [any(v > 1 for v in x), all(v > -1 for v in x), next((v for v in x if v > 0), 9)],
    lambda t, x: [max([0.5] + [v for v in x if v < 1]), 0, 0],
    lambda t, x: list(map(math.cos, x)),
    lambda t, x: [*map(lambda a, b: a if a > b else b * t, x, x[::-1])],
    lambda t, x: [sum(filter(lambda v: v > 0, x)), *reversed(x[1:])],
    lambda t, x: sorted(x),
    lambda t, x: [max(0, math.sqrt(x[0] + 1)), math.log(x[1] + 2) > 0, 0],
    lambda t, x: np.vectorize(lambda v: 0 if v < 0 else 3 * v)(x),
    lambda t, x: sorted(x, key=abs, reverse=True),
    lambda t, x: [min(x, key=lambda v: (v - 1) ** 2), functools.reduce(operator.mul, x), 0],
    lambda t, x: [(x[0] > 0) + (x[1] > 0), int(x[0] > 0) + (x[1] > 0), sum(x > 0)],
    lambda t, x: [(float(x[0]) > 0) + (math.sin(t) > 0), (not x[0] > 0) + (not x[1] > 0), 0],
    lambda t, x: [int(t) in (0, 2), int(t) in range(1, 3), int(t) not in {1: 2}],
    lambda t, x: [{0: 1.0, 1: -2.0}.get(int(t), 5), {True: 2, False: 3}[x[0] > 0], 0],
    lambda t, x: [(math.sin, math.cos, abs, float)[int(t)](v) for v in x],
    lambda t, x: [isinstance(t, float), isinstance(x, np.ndarray), np.isscalar(x[0])],
    lambda t, x: [hasattr(t, "__len__"), np.ndim(t), x.dtype == float],
    lambda t, x: [type(int(t)) is int, callable(t), isinstance(x[0] > 0, bool)],
    lambda t, x, f=math.tanh, *, g=sine: [f(x[0]), g(x[1]), (y := x[2] * t) if t > 1 else 0],  # noqa: F841
]
case = listed(CASES)


@case
def early_returns(t, x):
    if x[0] > 1:
        return [1, 2, 3]
    elif x[0] > 0 and t < 3:
        return np.array([x[1], 0, t])
    elif x[1] > 0 or x[2] > 0:
        if t > 1:
            return x[0], x[1], 4
    else:
        return -x
    return x**2


@case
def branches_without_else(t, x):
    if x[0] < 0:
        gain = 1
    elif x[0] == 0:
        gain = 2
    elif x[0] > 0:
        gain = 3
    if t < 1:
        return gain * x
    if t >= 1:
        return -gain * x


@case
def continue_and_break(t, x):
    total, dx = 0, np.ones(3)
    for i in range(3):
        if x[i] < -1:
            continue
        for j in range(3):
            if x[j] > 1.5:
                break
            total += x[i] * x[j]
        else:
            dx[i] = total
        if total > 2:
            break
    return dx + total


@case
def appends_on_each_side(t, x):
    out = []
    for value in x:
        if value > 0:
            out.append(value)
        else:
            out += [t]
    return out


@case
def text_and_none(t, x):
    mode, limit = "off", None
    if x[0] > 0:
        mode, limit = "heat" if x[1] > 0 else "cool", 0.5
    power = {"off": 0, "heat": 2, "cool": -1}[mode]
    if mode == "cool":
        power *= t
    return [power, x[1] if limit is None else min(x[1], limit), len(f"{mode}!")]


class Gear(enum.Enum):
    LOW = 1.5
    HIGH = 0.5


@case
def matches_a_member(t, x):
    gear = Gear.LOW if x[0] < 0 else Gear.HIGH
    match gear:
        case Gear.LOW:
            return x * gear.value
        case _:
            return x + (gear is Gear.HIGH)


@case
def writes_to_the_array_that_it_chose(t, x):
    a, b = np.zeros(3), np.ones(3)
    chosen = a if x[0] > 0 else b
    chosen[1] = t
    chosen[1:][1] += x[2]
    return a + 10 * b + 100 * chosen


@case
def rebinds_an_array(t, x):
    force = np.zeros(3)
    for value in x:
        if value > 0:
            force = force + value * x
    force[0] += 1
    return force


@case
def views_made_before_the_writes(t, x):
    grid = np.zeros((3, 2))
    column, flat = grid[::-1, 1], grid.ravel()
    if t > 1:
        grid[0] = x[:2]
    column[:2] += x[1:]
    flat[2] = t
    for row in grid:
        row *= 2
    return grid.sum(axis=1) + column


@case
def arrays_of_other_types(t, x):
    counts, flags, dx = np.zeros(3, dtype=int), np.zeros(3, dtype=bool), np.zeros_like(x)
    counts[:] = 3 * x
    flags[0] = x[0] > 0
    flags[1] = x[1]
    dx[0] = x[0] > 0
    dx[0] += x[1] > 0
    return counts + 0.5 * flags + dx


@case
def untaken_branches_may_fail(t, x):
    root = math.sqrt(x[0]) if x[0] > 0 else math.log(1 - x[0])
    if x[1] > 50:
        return {}["missing"]
    return [root, 1 / x[1] if x[1] else 0, 0]


@case
def taken_branches_that_raise(t, x):
    assert x[1] < 2, f"too high: {x[1]:.2f}"
    if x[0] < -1:
        raise ValueError("too low: %g" % x[0])  # noqa: UP031
    return x


def checked_root(value):
    if value > 2:
        raise OverflowError
    return math.sqrt(value)


@case
def catches_errors(t, x):
    out = []
    for value in x:
        try:
            root = checked_root(value)
        except ValueError:
            root = -1.0
        except (KeyError, OverflowError) as error:
            root = 7 + len(error.args)
            out.append(root)
            continue
        else:
            root += 1
        finally:
            t = t + 1
        out.append(root * t)
    return out


@case
def catches_errors_of_python(t, x):
    try:
        a = [1.0, 2.0][int(t)]
    except IndexError:
        a = -1
    try:
        b = 1 / math.floor(x[0])
    except ZeroDivisionError:
        b = 5
    try:
        c = len(t)
    except TypeError:
        c = t
    return a, b, c


@case
def with_blocks(t, x):
    value = 3.0
    with contextlib.suppress(ValueError):
        value = math.log(x[0])
    with np.errstate(all="ignore"):
        if x[1] > 0:
            return x * value
    return -x


@case
def wraps_an_angle(t, x):
    angle = 20 * x[0]
    while angle > math.pi:
        angle -= 2 * math.pi
    while angle < -math.pi:
        angle += 2 * math.pi
    while t > 0.3:
        t -= 0.3
    return [angle, t, 0]


@case
def solves_keplers_equation(t, x):
    mean, anomaly, rounds = x[0], x[0], 0
    while True:
        change = (anomaly - 0.4 * math.sin(anomaly) - mean) / (1 - 0.4 * math.cos(anomaly))
        anomaly -= change
        rounds += 1
        if abs(change) < 1e-9 or rounds >= 100:
            break
    return [anomaly, rounds, 0]


@case
def iterates_within_a_limit(t, x):
    friction = 0.02
    for _ in range(100):
        better = (-2 * math.log10(1e-4 + 2.51 / (1e5 * abs(x[0]) * friction**0.5))) ** -2
        if abs(better - friction) < 1e-10:
            break
        friction = better
    return [friction, sum(x[1] ** k / math.factorial(k) for k in range(int(2 * t))), 0]


@case
def writes_through_a_row_that_varies(t, x):
    load = np.zeros((3, 2))
    load[int(t) % 3][1] = 5
    row = load[int(abs(x[0])) % 3]
    load[0] += x[1]
    row[0] += 1
    return load.sum(axis=1) + row[1]


@case
def searches_a_list(t, x):
    knots, i = [0.5, 1.5, 2.0, 3.5], 0
    while i < len(knots) and t > knots[i]:
        i += 1
    return x * [3, 1, 4, 1, 5][i]


@case
def loops_on_arrays_and_returns(t, x):
    v, steps = 30 * x, np.zeros(3)
    while np.linalg.norm(v) > 1:
        v = v / 1.5
        steps[0] += 1
        if v[0] < 0:
            continue
        steps[1:] += v[1:]
        if steps[2] > 40:
            return -steps
    else:
        steps[2] = t
    return v + steps


@case
def nested_open_loops(t, x):
    total, outer = 0.0, abs(x[0]) * 5
    while outer > 0:
        inner = outer
        while inner > 0.1:
            inner /= 2
            total += 1
        outer -= 1
    return [total, outer, 0]


@case
def sums_the_doses_so_far(t, x):
    level = 0
    for dose in range(int(t / 0.1) + 1):
        level += math.exp(-(t - 0.1 * dose))
    return [level, sum(k * x[1] for k in range(1, int(t))), 0]


def power_by_recursion(value, n):
    return 1 if n == 0 else value * power_by_recursion(value, n - 1)


@case
def closures_and_generators(t, x):
    total = 0

    def add(value, *more, scale=1, **others):
        nonlocal total
        if value > 0:
            total += scale * value + sum(more) + sum(others.values())

    def pairs():
        for i, value in enumerate(x):
            if value < 1:
                yield i, value

    for i, value in pairs():
        add(value, i, *x[:1], scale=2, **{"other": t})
    first, *rest = x
    return [total, power_by_recursion(first, 3), rest[-1]]


Point = namedtuple("Point", "a b")


@dataclasses.dataclass(frozen=True)
class Vector:
    a: float
    b: float = 1.0

    def __add__(self, other):
        return Vector(self.a + other.a, self.b + other.b)

    def __rmul__(self, factor):
        return Vector(factor * self.a, factor * self.b)

    @property
    def size(self):
        return math.hypot(self.a, self.b) if self.a > 0 else 0


@case
def makes_objects(t, x):
    total = Vector(x[0]) + 2 * (Vector(b=x[1], a=t) if t > 1 else Vector(x[2], 0))
    point, sums = Point(*x[:2])._replace(b=t), defaultdict(float)
    sums["a"] += point.a
    return [total.size, dataclasses.replace(total, a=1).size, point.b + sums["a"] + sums["b"]]


class Body:
    __slots__ = ("force", "mass")

    def __init__(self):
        self.mass, self.force = 2.0, None

    def push(self, x):
        self.force = -x


class Cart(Body):
    def push(self, x):
        super().push(x)
        if x[0] > 0:
            self.force = self.force * self.grip

    @functools.cached_property
    def grip(self):
        return math.sqrt(self.mass)

    @staticmethod
    def drag(v):
        return math.copysign(v * v, v)

    def __call__(self, t, x):
        self.push(x)
        return self.force / self.mass - self.drag(x[1])


CASES.append(Cart())
SCRATCH, LATEST = np.zeros((2, 3)), None


@case
def writes_to_globals(t, x):
    global LATEST
    import math as local

    LATEST = local.cos(t)
    SCRATCH[0] = x
    np.multiply(SCRATCH[0], LATEST, out=SCRATCH[1])
    return SCRATCH[1]


@pytest.mark.parametrize("drift", CASES, ids=name_of)
def test_it_compiles_to_what_python_gives(drift):
    assert_compiles(drift)


@functools.cache
def weight(k):
    return 1 if k < 2 else weight(k - 1) + weight(k - 2)


def test_a_cached_helper():
    assert_compiles(lambda t, x: x * weight(60) / weight(59))


def test_a_version_of_python_that_the_interpreter_does_not_know(monkeypatch):
    monkeypatch.setattr(interpreter, "IS_KNOWN_VERSION", False)
    assert_compiles(lambda t, x: np.where(x > 0, np.sin(x), t))
    with pytest.warns(nw.FallbackWarning):
        assert equations_of(with_if).backend == "python"


def test_a_function_without_source():
    names = {}
    exec("from math import *\ndef f(t, x):\n return [sin(v) if v > t else e for v in x]", names)
    assert_compiles(names["f"])


def cells(t, x):
    dx, total = np.zeros(len(x)), 0.0
    for i in range(len(x)):
        side = "full" if x[i] > 1 else "empty"
        if side == "full" and x[i - 1] < 0:
            dx[i] = -x[i]
        elif x[i] < -1 or t > 3:
            continue
        else:
            dx[i - 1] += x[i] * x[i - 1]
        total += x[i]
        if total > 12:
            break
    return dx + sum(v for v in x if v > 0)


def test_the_work_grows_with_the_branches_and_not_with_their_combinations():
    assert_compiles(cells, [0.1] * 50)
    assert operations_in(cells, [0.1] * 100) < 2.1 * operations_in(cells, [0.1] * 50)


def with_if(t, x):
    if x[0] < 0:
        return [x[1], -60 * x[0], 1]
    elif x[0] < t:
        return [x[1], min(x[2], 2), 1]
    return [x[1], 0, 1]


def test_an_if_costs_no_more_than_np_where():
    def with_where(t, x):
        middle = np.where(x[0] < t, np.minimum(x[2], 2), 0)
        return [x[1], np.where(x[0] < 0, -60 * x[0], middle), 1]

    assert operations_in(with_if) == operations_in(with_where)


def test_an_iteration_costs_the_rounds_that_it_takes_and_not_its_limit():
    assert operations_in(iterates_within_a_limit) < 300  # 100 rounds would take over 1,000


def test_min_and_max_count_as_kinks_and_keep_pythons_way_with_nan():
    assert not equations_of(lambda t, x: [max(0, v) for v in x]).drift_jumps
    assert_compiles(lambda t, x: [max(0, np.sqrt(x[0])), min(1, np.log(x[1]), 0.5), 0])
