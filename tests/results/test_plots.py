import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.quiver import Quiver

import noisewright as nw
from support import example

circuit = example("rl_circuit")["circuit"]


@pytest.fixture(scope="module")
def wild():
    return nw.simulate(circuit(0.8), (0, 5), 0.1, paths=5000, rng=1)


def fields(ax):
    return [artist for artist in ax.collections if isinstance(artist, Quiver)]


def test_paths_quantile_lines_and_field(wild):
    ax = plt.figure().add_subplot()
    assert wild.plot(ax=ax) is ax
    assert len(ax.lines) == 10 + 9
    np.testing.assert_array_equal(ax.lines[14].get_ydata(), wild.quantiles(0.5))
    (field,) = fields(ax)
    np.testing.assert_allclose(field.V / field.U, 4 * np.sin(field.X) - field.Y)
    assert ax.get_ylabel() == "current"


def test_limits_survive_outliers(wild):
    assert np.abs(wild.paths).max() > 1e3
    for ax in (wild.plot(count=500), wild.plot_density(), wild.plot_density(kind="surface")):
        ax.figure.canvas.draw()
        assert np.abs(ax.get_ylim()).max() < 30


@pytest.mark.parametrize(
    "model",
    [
        nw.Model(lambda t, x: 0, 0),
        nw.Model(lambda t, x: -np.sqrt(x), 1),
        nw.Model(lambda t, x: [x[1], -x[0]], [1, 0], diffusion=1),
        nw.Model(lambda t, x, k: k, [0], params={"k": nw.Normal()}),
    ],
)
def test_awkward_runs_draw(model):
    run = nw.simulate(model, (0, 1), 0.1, paths=3, keep=0, rng=1)
    for ax in (run.plot(-1), run.plot_density(-1), run.plot_density(kind="surface")):
        ax.figure.canvas.draw()
        low, high = ax.get_ylim()
        assert low < np.ravel(run.mean())[-1] < high


def test_bad_arguments(wild):
    with pytest.raises(ValueError, match="projection='3d'"):
        wild.plot_density(kind="surface", ax=plt.figure().add_subplot())
    with pytest.raises(ValueError, match=r"kind.*'bars'"):
        wild.plot_density(kind="bars")
    with pytest.raises(TypeError, match="run must be"):
        nw.plot.paths(wild.paths)


def test_a_missing_matplotlib_names_the_install_command(wild, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install"):
        wild.plot()
