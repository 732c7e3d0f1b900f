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


def growth(**options):
    model = nw.Model(lambda t, x: x, 1, diffusion=lambda t, x: 0.5 * x, **options)
    return nw.simulate(model, (0, 5), 0.05, rng=1)


def test_a_log_axis_that_is_set_afterwards_frames_the_lines():
    run = growth()
    lines, ax = run.quantiles([0.1, 0.9]), run.plot()
    ax.set_yscale("log")
    ax.figure.canvas.draw()
    low, high = ax.get_ylim()
    assert lines.min() / 10 < low < lines.min() < lines.max() < high < 10 * lines.max()
    assert not any(field.get_visible() for field in ax.collections)
    ax.set_xscale("log")
    assert 0.01 < ax.get_xlim()[0] <= 0.05


def test_an_uneven_grid_shows_the_density():
    grid = np.geomspace(0.1, 3000, 200)
    ax = growth().plot_density(grid=grid)
    early = ax.collections[0].get_array().reshape(grid.size, -1)[:, 10]
    assert 1 < grid[early.argmax()] < 2
    assert early.max() > 0.5 > 100 * early[grid > 20].max()
    assert ax.get_ylim() == (0.1, 3000)


def test_a_figure_says_how_many_paths_diverged():
    model = nw.Model(lambda t, x: x * x, [nw.Uniform(0, 2), 0])
    with pytest.warns(nw.DivergenceWarning):
        run = nw.simulate(model, (0, 3), 0.01, paths=200, rng=1, method="rk4")
    for ax in (run.plot(), run.plot(0), run.plot_density(), nw.plot.phase_density(run)):
        assert f"{run.diverged} of 200 paths diverged" in ax.get_title("right")


def test_names_stay_text():
    name = r"cost in $ or \euro$^"
    run = growth(names=[name])
    indices = nw.sensitivity(
        lambda **x: sum(x.values()), {name: nw.Normal(), "_b": nw.Normal()}, rng=1
    )
    for ax in (run.plot(), run.plot_density(), indices.plot()):
        ax.figure.canvas.draw()
    assert run.plot().get_ylabel() == name.replace("$", r"\$")


@pytest.mark.parametrize(("limit", "lowest"), [(0.5, (-0.1, 0)), (2, (0.9, 0.96))])
def test_a_survival_curve_with_few_stops_fills_its_frame(limit, lowest):
    walk = nw.Model(None, 0, diffusion=1)
    run = nw.simulate(walk, (0, 1), paths=20_000, stop_when=lambda t, x: x > limit, rng=1)
    assert lowest[0] < run.plot_survival().get_ylim()[0] < lowest[1]


def test_the_frame_reaches_little_further_than_the_paths():
    run = nw.simulate(nw.Model(lambda t, x, k: k, 0, params={"k": nw.Uniform(0, 1)}), (0, 1), rng=1)
    low, high = run.plot().get_ylim()
    assert -0.06 < low < 0
    assert 0.9 < high < 1.06


def test_the_frame_shows_a_flag_that_few_paths_set():
    model = nw.Model(None, 1, events=[nw.Event(lambda t, x: 0.4, rate=0.03)])
    low, high = nw.simulate(model, (0, 1), rng=1).plot().get_ylim()
    assert low < 0.4 < 1 < high


def test_a_list_of_states_is_refused_with_their_names():
    run = nw.simulate(nw.Model(None, [0, 1], names=["a", "b"]), (0, 1), paths=1)
    with pytest.raises(ValueError, match="one of the names"):
        run.plot(["a", "b"])
