import functools
import operator
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisewright as nw
from noisewright._compiler.program import compile_program
from noisewright._model.binding import bind
from noisewright._steppers.euler import euler_step
from noisewright._support.time_grid import TimeGrid
from support import in_the_core

A = np.array([[-1.0, 0.5, 0], [0.2, -2, 0.3], [0, 1, -0.7]])


def euler_in_numpy(drift, x, steps=5, dt=0.125):
    for step in range(steps):
        x = x + dt * np.asarray(drift(np.float64(step * dt), x.copy()), dtype=float)
    return x


def fills_zeros(t, x):
    dx = np.zeros(3)
    dx[0] = x[1]
    dx[1:] = -x[:2]
    dx += 0.5 * x
    return dx


def fills_zeros_like(t, x):
    dx = np.zeros_like(x)
    dx[:-1] += x[1:]
    dx[2] = np.cos(t)
    return np.maximum(dx, -0.5)


def updates_in_place(t, x):
    a, b, _ = x
    total = a
    total += b
    x = x.copy()
    x *= 2
    return total, a, x[2]


def calls_a_helper(t, x):
    return fills_zeros(t, np.asarray(x, dtype=float))


class Plant:
    gain = 2.0

    def method(self, t, x):
        dx = np.empty(len(x))
        dx[:] = self.gain * x[::-1]
        return dx

    def __call__(self, t, x):
        return np.array([x[0], 0, 1], dtype=float) * -self.gain


DRIFTS = [
    lambda t, x: A @ x,
    lambda t, x: x @ A + A.dot(x) + np.dot(A, x) + x.dot(A),
    lambda t, x: np.array([[0, 1, t], [-x[0], 0, 1], [1, 1, 0]]) @ x,
    lambda t, x: -x * (x @ x) + np.inner(x, x) * np.outer(x, x)[1],
    lambda t, x: [10 * (x[1] - x[0]), x[0] * (2 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]],
    lambda t, x: np.sin(np.array([x[0], x[1], t])),
    lambda t, x: np.clip(np.array([x[0], x[1], 1.0]), -0.3, 0.6),
    lambda t, x: np.where(x > 0, -x, 1) + np.where(t < 0.3, 1, x[0]),
    lambda t, x: np.select([x < -0.5, x < 0.5], [1, x], -1),
    lambda t, x: ((x > 0) & ~(x > 1) | (t == 0)) * 2.0,
    lambda t, x: x * 0 + np.sum(x > 0) + sum(x > 0) + np.count_nonzero(x > 0) + ~(t > 0.2),
    lambda t, x: [np.sum([x[0] > 0, x[1] > 0]), np.mean([x[0] > 0, x[1] > 0]), np.max([x[0], 0])],
    lambda t, x: np.linalg.solve(A, x) + np.array([x[0] > 0, t, round(x[1])], dtype="float64"),
    lambda t, x: (x > 0).astype(float) - np.any(x > 1) + np.all(x < 1) + (3 * x).astype(int),
    lambda t, x: (
        np.minimum(x, 0.2) + np.maximum(x[::-1], t) + x.clip(-0.1, 0.1) + np.clip(x, None, 0)
    ),
    lambda t, x: np.interp(x, [-1, 0, 2], [1, 0, 3]) + np.interp(t, [0, 1], [2, -1]),
    lambda t, x: x.sum() - np.sum(x**2) + x.mean() + x.prod() + x.max() - np.min(x) - np.cumsum(x),
    lambda t, x: -x / np.linalg.norm(x) + np.linalg.norm(x, 1) - np.linalg.norm(x, np.inf),
    lambda t, x: np.roll(x, 1) - 2 * x + np.roll(x, -1) + np.diff(np.pad(x, (0, 1))),
    lambda t, x: np.concatenate([x[1:], [t]]) + np.r_[x[0], 1, x[2]] + np.hstack((x[0], x[:2])),
    lambda t, x: np.cross(x, [1.0, 2, 3]) + np.einsum("ij,j->i", A, x) + np.diag(x) @ x,
    lambda t, x: np.sin(np.subtract.outer(x, x)).sum(axis=1),
    lambda t, x: x**2 / 9 - x**3 / 9 + abs(x) ** 1.5 / 9 + 2**x / 9 + (1 + x * x) ** -2 + x**0,
    lambda t, x: x % 0.7 + x // 0.7 + np.sinc(x) + np.round(x, 1) + np.polyval([0.1, 0, -1], x),
    lambda t, x: [1, 0, t],
    lambda t, x: [x[1], x[1], x[0]],
    fills_zeros,
    fills_zeros_like,
    updates_in_place,
    calls_a_helper,
    Plant(),
    Plant().method,
    functools.partial(lambda t, x, gain: gain * x, gain=3),
]


@pytest.mark.parametrize("drift", DRIFTS)
def test_vector_functions_compile_and_match_numpy(drift):
    model = nw.Model(drift, [nw.Normal()] * 3)
    run = nw.simulate(model, (0, 0.625), 0.125, paths=20, rng=1, method="euler")
    assert run.backend == "compiled"
    expected = [euler_in_numpy(drift, start) for start in run.paths[:, 0]]
    np.testing.assert_allclose(run.paths[:, -1], expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(
    "drift",
    [
        *DRIFTS[:3],
        lambda t, x: np.cos(t) * (1 - x) / 3 - x[::-1] + np.sin(t),
        lambda t, x: [1, t, x[1]],
        fills_zeros,
    ],
)
def test_rk4_on_linear_models_matches_numpy(drift):
    run = nw.simulate(
        nw.Model(drift, [nw.Normal()] * 3), (0, 0.25), 0.25, paths=1, rng=1, method="rk4"
    )
    x, slopes = run.paths[0, 0], [np.zeros(3)]
    for part in (0, 0.125, 0.125, 0.25):
        slopes.append(np.asarray(drift(part, x + part * slopes[-1])))
    np.testing.assert_allclose(
        run.paths[0, 1], x + np.dot([0, 1, 2, 2, 1], slopes) / 24, atol=1e-14
    )


def test_a_dense_matrix():
    matrix = np.random.default_rng(1).normal(size=(40, 40)) / 7
    model = nw.Model(lambda t, x, a: a @ x, [nw.Normal()] * 40, params={"a": matrix})
    run = nw.simulate(model, (0, 1), 0.125, paths=9, rng=1, method="euler")
    step = np.linalg.matrix_power(np.eye(40) + 0.125 * matrix, 8)
    np.testing.assert_allclose(run.paths[:, -1], run.paths[:, 0] @ step.T, atol=1e-12)


def test_what_leads_to_a_comparison_or_a_floor_is_rounded_as_in_numpy():
    x = np.arange(1, 500) * 49.0
    for f in (
        lambda v: np.floor(v / 49 + 1),
        lambda v: v * 0.1 - 4.9 == 0,
        lambda v: np.sqrt(v * 0.1 - 4.9),
    ):
        np.testing.assert_array_equal(in_the_core(f, x), f(x))


LEAVES = st.sampled_from(["t", "x", "y", "p", 0.0, 1.0, -1.0, 0.3, 2.0])
OPERATIONS = {
    1: [operator.neg, np.sin, np.abs, np.tanh],
    2: [operator.add, operator.sub, operator.mul, np.minimum, lambda a, b: a / (1 + b * b)],
    3: [lambda a, b, c: a * b + c, lambda a, b, c: a - b * c, lambda a, b, c: a * b - c * a],
}
TREES = st.recursive(
    LEAVES,
    lambda trees: st.one_of(
        [st.tuples(st.sampled_from(ops), *[trees] * n) for n, ops in OPERATIONS.items()]
    ),
    max_leaves=25,
)


def value_of(tree, names):
    if isinstance(tree, tuple):
        return tree[0](*(value_of(branch, names) for branch in tree[1:]))
    return names.get(tree, tree)


@given(TREES, TREES)
def test_random_expressions_survive_fusion_and_register_reuse(first, second):
    def drift(t, x, p):
        names = {"t": t, "x": x[0], "y": x[1], "p": p}
        a, b = value_of(first, names), value_of(second, names)
        return [np.tanh(a), np.sin(a - b)]

    p = np.linspace(-1, 1, 11)
    model = nw.Model(drift, [nw.Uniform(-1, 1)] * 2, params={"p": p})
    run = nw.simulate(model, (0, 0.625), 0.125, paths=11, rng=1, method="euler")
    expected = [
        euler_in_numpy(functools.partial(drift, p=value), x)
        for value, x in zip(p, run.paths[:, 0], strict=True)
    ]
    np.testing.assert_allclose(run.paths[:, -1], expected, atol=1e-9)


def program_of(model):
    system = bind(model, seed=1, paths=1, grid=TimeGrid.spanning((0, 1), 1))
    return compile_program(system.start, euler_step(system))


def test_work_is_done_where_it_is_cheapest():
    def drift(t, x, k):
        return np.sin(t) * np.cos(2.0) - np.exp(k) * np.tanh(x) * np.tanh(x)

    program = program_of(nw.Model(drift, 1, diffusion=0.5, params={"k": nw.Normal()}))
    clock, setup, step = ([i.op for i in s] for s in (program.clock, program.setup, program.step))
    assert "sin" in clock
    assert "exp" in setup
    assert "cos" not in clock + setup + step
    assert sorted(step) == ["combine", "multiply", "read", "subtract_product", "tanh"]
    assert pickle.loads(pickle.dumps(program)) == program


def test_sparse_coupling_costs_in_proportion_to_the_states():
    chain = np.eye(200, k=1) - 2 * np.eye(200) + np.eye(200, k=-1)
    program = program_of(nw.Model(lambda t, x: chain @ x, np.ones(200)))
    assert len(program.step) <= 3 * 200
    assert program.registers < 2 * 200 + 5
