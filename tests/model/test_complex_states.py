"""A complex start, as two real states for each entry."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats

import noisewright as nw
from support import follows
from tracing import uncompilable

HAMILTONIAN = np.array([[1, 0.5j], [-0.5j, -1]])


def as_complex(values):
    return np.ascontiguousarray(values).view(complex)


def test_a_limit_cycle():
    model = nw.Model(lambda t, z: (1 + 2j) * z - abs(z) ** 2 * z, 0.5j, names=["z"])
    run = nw.simulate(model, (0, 3), paths=1, rtol=1e-9)
    exact = 1j * np.exp(2j * run.t) / np.sqrt(1 + 3 * np.exp(-2 * run.t))
    np.testing.assert_allclose(as_complex(run.paths[0])[:, 0], exact, atol=1e-7)
    assert model.names == ("z.real", "z.imag")
    assert run.backend == "compiled"


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.parametrize("wrapped", [lambda f: f, uncompilable])
def test_schrodingers_equation(wrapped):
    model = nw.Model(wrapped(lambda t, psi: -1j * HAMILTONIAN @ psi), np.array([1, 0], complex))
    run = nw.simulate(model, (0, 2), 0.01, paths=3, method="rk4")
    exact = linalg.expm(-2j * HAMILTONIAN)[:, 0]
    np.testing.assert_allclose(as_complex(run.paths[:, -1]), [exact] * 3, atol=1e-8)


@pytest.mark.parametrize("diffusion", [2, [2], lambda t, z: 2 + 0 * abs(z)])
def test_each_part_gets_a_noise_of_its_own(diffusion):
    model = nw.Model(lambda t, z: 0 * z, [0j], diffusion=diffusion)
    end = nw.simulate(model, (0, 1), 0.5, paths=4000, rng=1).paths[:, -1]
    assert follows((end**2).sum(axis=1) / 4, stats.chi2(2).cdf)


def test_a_real_noise_may_have_a_complex_gain():
    model = nw.Model(
        lambda t, z: -z / 2, 1 + 0j, diffusion=lambda t, z: [1j * z], noise=[nw.Brownian()]
    )
    end = as_complex(nw.simulate(model, (0, 0.2), 0.001, paths=2000, rng=1).paths[:, -1])[:, 0]
    np.testing.assert_allclose(abs(end), 1, atol=0.06)
    assert follows(np.angle(end), stats.norm(0, 0.2**0.5).cdf)


def test_stops_and_outputs_get_complex_numbers():
    model = nw.Model(lambda t, z, w: 1j * w * z, 1 + 0j, params={"w": nw.Uniform(1, 2)})
    response = model.response((0, 3), 0.01, np.angle, stop_when=lambda t, z: z.real < 0)
    np.testing.assert_allclose(response(w=[1, 2]), np.pi / 2, atol=0.02)


def decay(t, z):
    return -z


@pytest.mark.parametrize("x0", [1j, (1j, 2 + 0j)])
def test_the_model_keeps_its_arguments(x0):
    gains, noise = np.full((np.size(x0), 1), 1 - 2j), [nw.Brownian()]
    model = pickle.loads(pickle.dumps(nw.Model(decay, x0, diffusion=gains, noise=noise)))
    assert model.x0 == x0
    np.testing.assert_array_equal(model.diffusion, gains)


def test_refusals():
    with pytest.raises(TypeError, match="diffusion must be real with one noise"):
        nw.Model(decay, 1j, diffusion=1j)
    with pytest.raises(ValueError, match="a complex x0 must be"):
        nw.Model(decay, [1j, nw.Normal()])
    with pytest.raises(ValueError, match="must return 2 complex values, got 1"):
        nw.simulate(nw.Model(lambda t, z: z[0], [1j, 0]), (0, 1), 0.5)
    with pytest.raises(TypeError, match="make x0 complex"):
        nw.simulate(nw.Model(lambda t, x: 1j * x, 1), (0, 1), 0.5)
