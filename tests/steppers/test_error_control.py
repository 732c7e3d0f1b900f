"""The methods that control each path's error, and the choice between them."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import integrate, linalg, special

import noisewright as nw
from noisewright import _core
from noisewright._steppers.adaptive.tableaus import ORDER_5, ORDER_8, ROSENBROCK
from stiff_problems import PROBLEMS, robertson
from tracing import uncompilable


def solve(model, end, dt=None, **options):
    return nw.simulate(model, (0, end), dt, **{"paths": 1, "rng": 1, "threads": 1, **options})


def attempts(model, end, **options):
    """Those of the trials included."""
    before = _core.path_step_count()
    solve(model, end, save_at=[end], **options)
    return _core.path_step_count() - before


def padded(weights, size):
    return np.r_[weights, np.zeros(size - len(weights))]


@pytest.mark.parametrize(
    ("tableau", "order", "dense", "estimates"),
    [
        (ORDER_5, 5, 4, {"error": 4}),
        (ORDER_8, 8, 7, {"error": 5, "second_error": 5, "rough_error": 3}),
    ],
)
def test_explicit_tableaus_meet_their_order_conditions(tableau, order, dense, estimates):
    size = len(tableau.stages)
    matrix = np.array([padded(row, size) for row in tableau.stages])
    np.testing.assert_allclose(matrix.sum(axis=1), tableau.nodes, atol=1e-14)

    @cache
    def trees(nodes):
        """For each rooted tree, its stage values and the product of its children's densities."""
        if nodes == 1:
            return [(np.ones(size), 1)]
        return [
            (trunk * (matrix @ branch), first * second * (nodes - kept))
            for kept in range(1, nodes)
            for trunk, first in trees(kept)
            for branch, second in trees(nodes - kept)
        ]

    def holds(weights, highest, part):
        return all(
            abs(padded(weights, size) @ values - part**nodes / (nodes * density)) < 1e-12
            for nodes in range(1, highest + 1)
            for values, density in trees(nodes)
        )

    assert holds(tableau.result, order, 1)
    assert not holds(tableau.result, order + 1, 1)
    for name, highest in estimates.items():
        assert holds(getattr(tableau, name), highest, 0)
        assert not holds(getattr(tableau, name), highest + 1, 0)
    weights = np.zeros(size)
    for k, term in reversed(list(enumerate(tableau.interpolant))):
        weights = (weights + padded(term, size)) * (0.7 if k % 2 else 0.3)
    assert holds(weights, dense, 0.3)


def test_the_stiff_method_is_l_stable():
    def growth(z):
        stages = []
        for row, coupling in zip(ROSENBROCK.stages, ROSENBROCK.couplings, strict=True):
            side = z * (1 + np.dot(row, stages)) + np.dot(coupling, stages)
            stages.append(side / (1 / ROSENBROCK.gamma - z))
        return abs(1 + np.dot(ROSENBROCK.result, stages))

    assert max(growth(1j * y) for y in np.geomspace(1e-2, 1e6, 400)) < 1 + 1e-12
    assert growth(-1e9) < 1e-7


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_reference_problems_and_that_the_error_falls_with_rtol(name, method):
    problem = PROBLEMS[name]
    model = nw.Model(problem.drift, problem.x0, mass=problem.mass)
    loose, usual, tight = (
        problem.error(solve(model, problem.end, rtol=rtol, method=method).paths[0, -1])
        for rtol in (1e-4, 1e-6, 1e-8)
    )
    assert 1e-6 > usual < loose / 4
    assert tight < usual / 4


def test_each_instruction_set_solves_a_circuit(instruction_set):
    problem = PROBLEMS["amplifier"]
    run = solve(nw.Model(problem.drift, problem.x0, mass=problem.mass), problem.end, rtol=1e-4)
    assert problem.error(run.paths[0, -1]) < 1e-4


@pytest.mark.parametrize(("method", "dt"), [("auto", None), ("auto", 0.5), ("stiff", 10)])
def test_robertson_at_40(method, dt):
    run = solve(nw.Model(robertson, [1, 0, 0]), 40, dt, method=method)
    assert run.paths[0, -1, 0] == pytest.approx(0.7158271, abs=1e-7)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_function_that_is_not_traced(method):
    model = nw.Model(uncompilable(robertson), [1, 0, 0])
    with pytest.warns(nw.FallbackWarning):
        run = solve(model, 40, method=method, rtol=1e-5)
    assert run.paths[0, -1, 0] == pytest.approx(0.7158271, abs=1e-6)


def test_each_path_finds_its_own_stiffness():
    rates = np.geomspace(1e-2, 1e9, 100)
    model = nw.Model(lambda t, x, k: k * (1 - x * x), 0, params={"k": rates})
    run = solve(model, 10, paths=100)
    np.testing.assert_allclose(run.paths, np.tanh(np.outer(rates, run.t)), rtol=1e-5)
    assert attempts(model, 10, paths=100) < 200_000


def test_stiffness_is_left_when_it_passes():
    def drift(t, x):
        return [x[1], -np.sin(x[0]), 1e7 * np.exp(-4 * t) * (x[0] - x[2])]

    model, tight = nw.Model(drift, [1, 0, 0]), {"dt": 50, "rtol": 1e-10}
    staying = attempts(model, 1000, method="stiff", **tight)
    assert attempts(model, 1000, method="adaptive", **tight) < staying / 4


def test_the_high_order_is_taken_where_it_pays():
    model, tight = nw.Model(lambda t, x: [x[1], -np.sin(x[0])], [1, 0]), {"dt": 5, "rtol": 1e-10}
    low_order = attempts(model, 500, method="rk45", **tight)
    # Each of its steps costs twice as much.
    assert attempts(model, 500, method="adaptive", **tight) < low_order / 3


def pendulum_model():
    def drift(t, x, pull):
        return [x[1], -pull * np.sin(x[0])]

    return nw.Model(drift, [2, 0], params={"pull": nw.Uniform(1, 2)})


@pytest.mark.parametrize("method", ["auto", "dop853", "stiff"])
def test_dense_output_is_as_good_as_the_steps(method):
    times = np.r_[0, np.sort(np.random.default_rng(1).uniform(0, 20, 3000))]
    run = solve(pendulum_model(), 20, paths=3, save_at=times, method=method, rtol=1e-9)
    for k, path in enumerate(run.paths):
        m = math.sin(1) ** 2
        sine = special.ellipj(special.ellipk(m) - run.inputs(k)["pull"] ** 0.5 * times, m)[0]
        np.testing.assert_allclose(path[:, 0], 2 * np.arcsin(m**0.5 * sine), atol=1e-7)


@pytest.mark.parametrize("method", ["adaptive", "stiff"])
def test_a_path_depends_on_neither_the_saved_times_nor_the_other_paths(method):
    times = np.linspace(0, 20, 1001)
    many = solve(pendulum_model(), 20, paths=700, save_at=times, method=method, threads=2)
    few = solve(pendulum_model(), 20, paths=3, save_at=times[::125], method=method)
    np.testing.assert_array_equal(many.paths[:3, ::125], few.paths)


def test_machine_code_changes_no_bit():
    fused = solve(pendulum_model(), 20, paths=50)
    _core.use_fused_code(False)
    try:
        np.testing.assert_array_equal(solve(pendulum_model(), 20, paths=50).paths, fused.paths)
    finally:
        _core.use_fused_code(True)


@pytest.mark.parametrize(("method", "dt"), [("auto", None), ("dop853", 0.5), ("stiff", 0.5)])
def test_no_path_steps_over_the_flank_of_a_pulse(method, dt):
    def drift(t, x, at):
        return np.exp(-(((t - at) / 1e-4) ** 2))

    model = nw.Model(drift, 0, params={"at": nw.Uniform(0.21, 0.29)})
    run = solve(model, 2, dt, paths=5000, save_at=[2], method=method)
    np.testing.assert_allclose(run.paths, 1e-4 * math.sqrt(math.pi), rtol=1e-4)


def chain(t, x):
    return 1e4 * np.diff(np.concatenate([[1.0], x, [0.0]]), 2) - x**3


def test_a_chain_whose_far_end_is_hardly_reached():
    size, end = 300, 0.002
    run = solve(nw.Model(chain, np.zeros(size)), end)
    exact = integrate.solve_ivp(chain, (0, end), np.zeros(size), "DOP853", rtol=1e-11, atol=1e-22)
    np.testing.assert_allclose(run.paths[0, -1], exact.y[:, -1], rtol=1e-5, atol=1e-15)
    assert attempts(nw.Model(chain, np.zeros(size)), end) < 3000


def test_a_network_whose_elimination_fills_in():
    rng = np.random.default_rng(1)
    links = np.triu(rng.random((60, 60)) < 0.06, 1) * 10 ** rng.uniform(0, 7, (60, 60))
    rates = links + links.T - np.diag((links + links.T).sum(axis=1) + 1)
    x0 = rng.uniform(1, 2, 60)
    run = solve(nw.Model(lambda t, x: rates @ x, x0), 1, method="stiff")
    np.testing.assert_allclose(run.paths[0, -1], linalg.expm(rates) @ x0, rtol=1e-6)


def test_a_stop_is_located_in_a_stiff_run():
    run = solve(nw.Model(robertson, [1, 0, 0]), 1e5, stop_when=lambda t, y: y[0] < 0.715827068719)
    assert run.stop_time[0] == pytest.approx(40, rel=1e-5)


def test_a_noisy_path_is_soon_given_up_at_the_edge_of_its_domain():
    def drift(t, x):
        if x < 0.6:
            raise ValueError("too low")
        return -x

    before = _core.path_step_count()
    with pytest.raises(ValueError, match="too low"):
        nw.simulate(nw.Model(drift, 1, diffusion=0.2), (0, 1), 0.05, paths=30, rng=1, threads=1)
    assert _core.path_step_count() - before < 2e8


@pytest.mark.parametrize("method", ["auto", "dop853", "stiff"])
@pytest.mark.parametrize(
    ("span", "rtol", "offset"), [(1e7, None, 0), (72, 1e-11, 0), (1e7, None, 1e4)]
)
def test_a_state_at_zero_passes_a_jump_in_its_slope(method, span, rtol, offset):
    """Its absolute tolerance would ask for a step that rounding does not allow."""
    model = nw.Model(
        lambda t, x, k: [k * (offset + 20 - x[0]) / span, x[0] > offset + 10],
        [offset, 0],
        params={"k": nw.Uniform(1, 2)},
    )
    run = nw.simulate(model, (0, span), paths=20, method=method, rtol=rtol, save_at=[span], rng=1)
    exact = span * (1 - np.log(2) / run.inputs()["k"])
    np.testing.assert_allclose(run.paths[:, 0, 1], exact, rtol=100 * (rtol or 1e-6))


def test_a_model_with_a_switch_still_blows_up():
    model = nw.Model(lambda t, x: [x[0] ** 2, x[0] > 2], [1, 0])
    with pytest.warns(nw.DivergenceWarning):
        run = nw.simulate(model, (0, 2), paths=1, save_at=[0.75, 2])
    np.testing.assert_allclose(run.paths[0], [[4, 0.25], [np.nan, np.nan]], rtol=1e-5)
