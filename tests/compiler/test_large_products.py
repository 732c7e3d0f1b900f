"""Products with a large matrix of numbers, which are one node of a graph."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov

import noisewright as nw
from noisewright._compiler.library import large_products
from support import assert_same_run, has_mean, has_variance
from tracing import assert_compiles, equations_of, operations_in

SIZE = 41
RNG = np.random.default_rng(1)
A = RNG.normal(0, SIZE**-0.5, (SIZE, SIZE))
X0 = RNG.normal(size=SIZE)
LINKS = RNG.random((SIZE, SIZE)) < 0.8
LAPLACIAN = np.abs(A) - np.diag(np.abs(A).sum(axis=1))


def network(t, x):
    return A @ np.tanh(x) - x


FORMS = {
    "on the left": network,
    "on the right": lambda t, x: np.tanh(x) @ A,
    "dot": lambda t, x: np.dot(A.T, x**2) + A.dot(x),
    "a list": lambda t, x: A.tolist() @ x,
    "truth values": lambda t, x: LINKS @ x,
    "integers": lambda t, x: (3 * LINKS) @ (x > 0),
    "several vectors": lambda t, x: (A @ np.column_stack([x, x * t])).sum(axis=1),
    "some entries fixed": lambda t, x: A @ np.concatenate([x[:-2], [1.5, np.sin(t)]]),
    "of time alone": lambda t, x: A @ np.sin(X0 * t) - x,
    "complex": lambda t, x: ((A + 1j * A.T) @ np.exp(1j * x)).imag,
    "a solution": lambda t, x: np.linalg.solve(A + 3 * np.eye(SIZE), x),
}


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("name", FORMS)
def test_it_is_not_written_out_and_gives_numpys_values(name):
    assert_compiles(FORMS[name], X0, rtol=1e-9)
    assert operations_in(FORMS[name], X0) < 25 * SIZE


@pytest.mark.parametrize(("rows", "columns", "density"), [(13, 600, 1), (700, 700, 0.2)])
@pytest.mark.parametrize("paths", [1, 75])
def test_any_shape_and_number_of_paths(rows, columns, density, paths):
    matrix = np.random.default_rng(2).normal(size=(rows, columns))
    matrix *= np.random.default_rng(3).random(matrix.shape) < density
    model = nw.Model(lambda t, x: np.resize(matrix @ x, columns), [nw.Normal()] * columns)
    start, end = nw.simulate(model, (0, 1), 1, paths=paths, rng=1, method="euler").paths.swapaxes(
        0, 1
    )
    expected = start + (start @ matrix.T)[:, np.arange(columns) % rows]
    np.testing.assert_allclose(end, expected, atol=1e-12)


def test_terms_that_cancel_still_compile():
    assert equations_of(lambda t, x: LAPLACIAN @ x, np.ones(SIZE)).backend == "compiled"


def test_a_random_gain_is_taken_out_of_the_matrix():
    def drift(t, x, gain):
        return gain * A @ np.tanh(x) - x

    params = {"gain": nw.Uniform(0.5, 2)}
    assert len(equations_of(drift, X0, params=params).drift.needed) < 10 * SIZE
    run = nw.simulate(nw.Model(drift, X0, params=params), (0, 1), paths=2, rng=1, save_at=[1])
    for gain, path in zip(run.inputs()["gain"], run.paths, strict=True):
        expected = solve_ivp(drift, (0, 1), X0, args=(gain,), rtol=1e-10, atol=1e-12).y[:, -1]
        np.testing.assert_allclose(path[0], expected, atol=1e-5)


@pytest.mark.parametrize("method", ["euler", "implicit", "stiff", "exponential", "strang"])
def test_only_the_last_digits_differ_from_the_sum_written_out(method, monkeypatch):
    def paths():
        model = nw.Model(lambda t, x: network(t, x) + A.T @ x, X0, diffusion=0.3)
        options = {"method": method, "stop_when": lambda t, x: x[0] > X0[0] + 0.05}
        return nw.simulate(model, (0, 0.2), 0.05, paths=20, rng=1, **options).paths

    whole = paths()
    monkeypatch.setattr(large_products, "_FEWEST_TERMS", 10**9)
    np.testing.assert_allclose(whole, paths(), atol=1e-9)


def test_a_linear_model_still_takes_exact_steps():
    drift = A - 2 * np.eye(SIZE)
    run = nw.simulate(
        nw.Model(lambda t, x: drift @ x, X0, diffusion=1), (0, 1), paths=20_000, save_at=[1], rng=1
    )
    assert (run.method, run.step_error) == ("exponential", 0)
    flow, lasting = expm(drift), solve_continuous_lyapunov(drift, -np.eye(SIZE))
    assert has_mean(run.paths[:, 0, 3], (flow @ X0)[3])
    assert has_variance(run.paths[:, 0, 3], (lasting - flow @ lasting @ flow.T)[3, 3])


def test_a_heavy_tail_does_not_pass_through_a_zero():
    lower = np.tril(np.abs(np.random.default_rng(4).normal(size=(50, 50)))) / -50
    model = nw.Model(lambda t, x: lower @ x, [nw.Normal()] * 48 + [nw.Cauchy(), 0])
    run = nw.simulate(model, (0, 1), 0.5, paths=2000, rng=1, method="euler")
    assert np.isfinite(run["x[47]"].std()).all()
    with pytest.warns(nw.MomentWarning):
        run["x[49]"].std()


def test_a_checkpoint_of_the_sum_written_out_resumes(tmp_path, monkeypatch):
    def run():
        options = {"paths": 30, "rng": 1, "method": "euler", "checkpoint": tmp_path / "file"}
        return nw.simulate(nw.Model(network, X0, diffusion=0.3), (0, 1), 0.1, **options)

    with monkeypatch.context() as earlier:
        earlier.setattr(large_products, "_FEWEST_TERMS", 10**9)
        expected = run()
    assert_same_run(run(), expected)


def test_two_thousand_states_run():
    matrix = np.random.default_rng(5).normal(0, 0.02, (2000, 2000))
    model = nw.Model(lambda t, x: matrix @ np.tanh(x), np.ones(2000))
    end = nw.simulate(model, (0, 1), 1, paths=1, method="euler").paths[0, -1]
    np.testing.assert_allclose(end, 1 + np.tanh(1) * matrix.sum(axis=1), atol=1e-12)
