"""Models with a mass matrix, singular or not."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import linalg, sparse, stats

import noisewright as nw
from support import assert_same_run, follows, sigmas


def solve(model, end, dt=None, **options):
    return nw.simulate(model, (0, end), dt, **{"paths": 1, "rng": 1, **options})


def conserving(t, y):
    """Robertson's reactions, with their conservation law in place of the third equation."""
    net = 1e4 * y[1] * y[2] - 0.04 * y[0]
    return [net, -net - 3e7 * y[1] ** 2, y[0] + y[1] + y[2] - 1]


KINETICS = nw.Model(conserving, [1, 0, 0], mass=sparse.diags([1.0, 1, 0]))


def with_source(t, x, source):
    """A voltage source, a resistor and a capacitor. The source's row has a zero diagonal."""
    node, capacitor, current = x
    return [capacitor - node - current, node - capacitor, node - source]


@pytest.mark.parametrize("form", [list, np.float32, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("method", ["auto", "stiff", "rk45"])
def test_a_mass_that_is_not_singular(form, method):
    mass = [[0, 2], [3, 1]]
    run = solve(nw.Model(lambda t, x: -x, [1, 2], mass=form(mass)), 1, method=method)
    np.testing.assert_allclose(run.paths[0, -1], linalg.expm(-linalg.inv(mass)) @ [1, 2], 1e-5)


def test_noise_is_divided_by_the_mass():
    mass = np.array([[2, 1], [0, 3]])
    run = solve(nw.Model(lambda t, x: -x, [0, 0], mass=mass, diffusion=1), 50, paths=50_000)
    inverse = linalg.inv(mass)
    variances = np.diag(linalg.solve_continuous_lyapunov(inverse, inverse @ inverse.T))
    np.testing.assert_allclose(run.std()[-1], variances**0.5, rtol=sigmas(2) / 100_000**0.5)


def test_a_large_sparse_mass():
    bands = {"offsets": [-1, 0, 1], "shape": (80, 80)}
    mass, rates = sparse.diags([1.0, 4, 1], **bands), sparse.diags([1e4, -2e4, 1e4], **bands)
    rates, x0 = rates.toarray(), np.linspace(1, 2, 80)
    run = solve(nw.Model(lambda t, x: rates @ x, x0, mass=mass), 0.5)
    exact = linalg.expm(0.5 * linalg.solve(mass.toarray(), rates)) @ x0
    np.testing.assert_allclose(run.paths[0, -1], exact, rtol=1e-5)


def test_a_single_state():
    assert solve(nw.Model(lambda t, x: -x, 1, mass=2), 2).paths[0, -1] == pytest.approx(1 / math.e)
    run = solve(nw.Model(lambda t, x: x**3 - 1 - t, 1, mass=0), 7)
    np.testing.assert_allclose(run.paths[0], np.cbrt(1 + run.t), rtol=1e-5)


def test_a_start_that_is_not_consistent_is_mended():
    with pytest.warns(UserWarning, match=r"x0 is not consistent.*x\[2\], from 0.3"):
        run = solve(nw.Model(conserving, [1, 0, 0.3], mass=np.diag([1, 1, 0])), 40)
    np.testing.assert_allclose(run.paths[0, 0], [1, 0, 0], atol=1e-15)
    assert run.paths[0, -1, 0] == pytest.approx(0.7158271, abs=1e-7)


def test_mending_keeps_the_charge_of_a_floating_capacitor():
    model = nw.Model(lambda t, u: [-u[0], -u[1] / 3], [4, 0], mass=[[1, -1], [-1, 1]])
    with pytest.warns(UserWarning, match="x0 is not consistent"):
        run = solve(model, 4)
    np.testing.assert_allclose(run.paths[0], np.outer(np.exp(-run.t / 4), [1, -3]), rtol=1e-5)


@pytest.mark.parametrize("kernel", ["sinc", "hold"])
def test_a_signal_in_an_algebraic_equation(kernel):
    params = {"source": nw.Signal(nw.Normal(0, 1), 0.1, kernel=kernel)}
    circuit = nw.Model(
        with_source, lambda source: [source, 0, -source], mass=np.diag([0, 1, 0]), params=params
    )
    plain = nw.Model(lambda t, x, source: source - x, 0, params=params)
    found, expected = (solve(model, 3, paths=20).paths for model in (circuit, plain))
    np.testing.assert_allclose(found[..., 1], expected, atol=1e-6)


def test_an_algebraic_state_follows_a_square_wave():
    model = nw.Model(lambda t, x: [x[1] - x[0], x[1] - (t % 1 < 0.5)], [0, 1], mass=np.diag([1, 0]))
    charged = -math.expm1(-0.5)
    np.testing.assert_allclose(
        solve(model, 1, save_at=[0.25, 0.75]).paths[0],
        [[-math.expm1(-0.25), 1], [charged * math.exp(-0.25), 0]],
        atol=1e-6,
    )


def leaking(**options):
    return nw.Model(
        lambda t, x, k: [-x[1], x[1] - k * x[0]],
        lambda k: [1, k],
        mass=np.diag([1, 0]),
        params={"k": nw.Uniform(1, 2)},
        **options,
    )


def test_random_parameters_and_a_stop_on_an_algebraic_state():
    run = solve(leaking(), 3, paths=50, stop_when=lambda t, x: x[1] < 0.5)
    k = run.paths[:, 0, 1]
    np.testing.assert_allclose(run.stop_time, np.log(2 * k) / k, rtol=1e-6)


def test_an_estimate():
    found = nw.estimate(leaking().response((0, 1), output=lambda x: x[0]), tol=1e-4, rng=1)
    assert found.value == pytest.approx(math.exp(-1) - math.exp(-2), abs=3e-4)


@pytest.mark.parametrize("farads", [1, 1e-6])
def test_white_noise_across_a_floating_capacitor(farads):
    """Through two resistors of 1 ohm, so the two nodes mirror each other."""
    model = nw.Model(
        lambda t, u: -u,
        [0, 0],
        mass=farads * np.array([[1, -1], [-1, 1]]),
        diffusion=[[farads**0.5], [-(farads**0.5)]],
        noise=[nw.Brownian()],
    )
    first, second = solve(model, 12, paths=2000, save_at=[12]).paths[:, 0].T
    np.testing.assert_allclose(first, -second, atol=1e-9)
    assert follows(first, stats.norm(0, 0.5).cdf)


def test_pickles_files_executors_and_checkpoints(tmp_path):
    run = solve(KINETICS, 40, paths=5)
    assert_same_run(solve(pickle.loads(pickle.dumps(KINETICS)), 40, paths=5), run)
    with ThreadPoolExecutor(2) as executor:
        assert_same_run(solve(KINETICS, 40, paths=5, executor=executor), run)
    for _ in range(2):
        assert_same_run(solve(KINETICS, 40, paths=5, checkpoint=tmp_path / "checkpoint"), run)
    run.save(tmp_path / "run.npz")
    assert_same_run(nw.load(tmp_path / "run.npz"), run)
    assert not run.check_dt().significant


def test_a_checkpoint_of_another_mass_is_refused(tmp_path):
    solve(KINETICS, 40, checkpoint=tmp_path / "checkpoint")
    other = nw.Model(conserving, [1, 0, 0], mass=sparse.diags([2.0, 1, 0]))
    with pytest.raises(ValueError, match="checkpoint"):
        solve(other, 40, checkpoint=tmp_path / "checkpoint")


def rod(t, x):
    return [x[2], x[3], -x[4] * x[0], -x[4] * x[1] - 9.8, x[0] ** 2 + x[1] ** 2 - 1]


@pytest.mark.parametrize(
    ("drift", "x0", "options", "message"),
    [
        (rod, [1, 0, 0, 0, 0], {"mass": np.diag([1, 1, 1, 1, 0])}, "higher index"),
        (lambda t, x: [x[1], x[0] - t], [0, 1], {"mass": np.diag([1, 0])}, "higher index"),
        (lambda t, x: -x, [0, 0], {"mass": np.diag([1, 0]), "diffusion": 1}, "infinite variance"),
        (lambda t, x: -x, [0, 0], {"mass": np.ones((2, 2)), "diffusion": [1, 0]}, "algebraic"),
        (lambda t, x: [0, x[1] ** 2 + 1], [0, 1], {"mass": np.diag([1, 0])}, "none was found"),
        (lambda t, x: -x, [0, 0], {"mass": [1, 2]}, "square matrix"),
        (lambda t, x: -x, [0, 0], {"mass": np.eye(3)}, r"shape \(2, 2\)"),
        (lambda t, x: -x, [0, 0], {"mass": [[1, 0], [0, np.nan]]}, "mass must not hold NaN"),
    ],
)
def test_what_cannot_be_solved_is_refused(drift, x0, options, message):
    with pytest.raises(ValueError, match=message):
        solve(nw.Model(drift, x0, **options), 1)


def test_a_mass_that_varies_or_an_explicit_method_is_refused():
    with pytest.raises(TypeError, match="mass must be a constant matrix"):
        nw.Model(conserving, [1, 0, 0], mass=lambda t, x: np.eye(3))
    with pytest.raises(ValueError, match=r"\('stiff'\), got 'rk4'.*not singular"):
        solve(KINETICS, 40, 0.1, method="rk4")


@pytest.mark.parametrize("diffusion", [None, [1e-6, 0, 0]])
def test_a_flag_may_be_tested_for_equality(diffusion):
    def latch(t, x):
        return [x[0], x[1], t]

    model = nw.Model(
        lambda t, x: [1 - x[0], x[0] + 1e9 * x[2] - x[1], 0],
        [0, 0, 0],
        diffusion=diffusion,
        mass=np.diag([1, 0, 1]),
        events=[nw.Event(latch, when=lambda t, x: x[0] > 0.5 and x[2] == 0)],
    )
    run = nw.simulate(model, (0, 3), 0.01, method="stiff", paths=8, save_at=[3], rng=1)
    np.testing.assert_allclose(run.paths[:, 0, 2], np.log(2), rtol=1e-4)


def test_an_algebraic_state_may_not_be_tested_for_equality():
    event = nw.Event(lambda t, x: x, when=lambda t, x: x[1] == 0.5)
    model = nw.Model(lambda t, x: [1, x[0] - x[1]], [0, 0], mass=np.diag([1, 0]), events=[event])
    with pytest.raises(ValueError, match="test for equality"):
        nw.simulate(model, (0, 1))
