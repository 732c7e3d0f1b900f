"""Results by name, shares of the paths, tables and inputs."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import noisewright as nw
from support import assert_same_run

NAMES = ("level", "count", "top", "gap")
MODEL = nw.Model(
    lambda t, x, k: [-k * x[0], 0],
    [nw.Normal(), 0],
    diffusion=[1, 0],
    params={"k": nw.Uniform(0, 2), "offset": 1},
    names=NAMES[:2],
    events=[nw.Event(lambda t, x: [x[0], x[1] + (x[0] > 0)], every=0.25)],
    outputs={
        "top": nw.running.maximum(lambda t, x: x[0]),
        "gap": lambda t, x, offset: x[0] - offset,
    },
)


def simulate(paths=2000, **options):
    options = {"rng": 1, "method": "trapezoid", "save_at": [0, 0.5, 1], **options}
    return nw.simulate(MODEL, (0, 1), 0.05, paths=paths, **options)


def test_the_states_keep_their_shapes_and_all_has_a_name():
    run = simulate(stop_when=lambda t, x: x[0] > 2)
    assert run.names == NAMES
    assert (run.paths.shape, run.mean().shape, run.stop_state.shape) == (
        (2000, 3, 2),
        (3, 2),
        (2000, 2),
    )
    np.testing.assert_array_equal(
        run["count"].quantiles([0.2, 0.9]), run.quantiles([0.2, 0.9])[..., 1]
    )
    np.testing.assert_array_equal(run["gap"].paths, run["level"].paths - 1)
    np.testing.assert_array_equal(run["gap"].stop_state, run.stop_state[:, 0] - 1)
    np.testing.assert_array_equal(run.density(state="top")[1], run["top"].density()[1])
    assert "top" in run
    with pytest.raises(KeyError, match=r"one of .*'top'.*got 'tpo'"):
        run["tpo"]


def test_save_selects_and_changes_no_path():
    whole, some, one = simulate(), simulate(save=["top", "level"]), simulate(save="gap")
    assert (some.names, some._outcome.kept.shape) == (("top", "level"), (6, 2000))
    np.testing.assert_array_equal(
        some.paths, np.stack([whole["top"].paths, whole.paths[..., 0]], -1)
    )
    assert_same_run(one, whole["gap"])
    assert some.check_dt().moves.shape == (3, 3, 2)
    assert whole["top"].check_dt().moves.shape == (3, 3)
    for save in (["tpo"], [], ["top", "top"], 0):
        with pytest.raises(ValueError, match="save must hold distinct names among"):
            simulate(save=save)


@pytest.mark.parametrize("values", [1, [-np.inf, 0, 0.3, 2, np.inf], np.linspace(-1, 5, 25)])
def test_cdf_and_sf_count_all_paths(values, request):
    exact = simulate(40_000, keep="all")
    expected = (exact.paths <= np.reshape(values, (*np.shape(values), 1, 1, 1))).mean(axis=-3)
    np.testing.assert_allclose(exact.cdf(values), expected, atol=1e-15)
    np.testing.assert_allclose(exact.sf(values), 1 - expected, atol=1e-15)
    request.getfixturevalue("counted")
    counted = simulate(40_000, keep=5)
    assert not counted.exact_quantiles
    np.testing.assert_allclose(counted.cdf(values), expected, atol=2e-4)
    np.testing.assert_allclose(counted["count"].cdf(values), expected[..., 1], atol=1e-15)


def test_tables():
    run = simulate()
    frame, dataset = run.to_dataframe(), run.to_xarray()
    assert list(frame["top"].columns) == ["mean", "std", "5%", "25%", "50%", "75%", "95%"]
    pd.testing.assert_index_equal(frame.index, pd.Index(run.t, name="t"))
    for name in NAMES:
        np.testing.assert_array_equal(frame[name, "std"], run[name].std())
        np.testing.assert_array_equal(frame[name, "95%"], run[name].quantiles(0.95))
    np.testing.assert_array_equal(dataset["mean"], run.mean())
    np.testing.assert_array_equal(
        dataset["output_quantiles"].sel(output="top", p=0.5), frame["top", "50%"]
    )
    assert f"<tr><th>top</th><td>{run['top'].mean()[-1]:.4g}</td>" in run._repr_html_()


def test_a_moment_that_does_not_exist_is_left_out_of_a_table():
    model = nw.Model(None, 0, noise=nw.Levy(1.5), outputs={"bounded": lambda t, x: math.atan(x)})
    last = nw.simulate(model, (0, 1), paths=5000, rng=1).to_dataframe().iloc[-1]
    assert last.index[last.isna()].tolist() == [("x", "std")]


def test_the_inputs_of_all_paths():
    run = simulate(keep=3)
    inputs = run.inputs()
    assert list(inputs) == ["x0[0]", "k"]
    assert inputs["k"][1999] == run.inputs(1999)["k"]
    np.testing.assert_array_equal(inputs["x0[0]"], simulate().paths[:, 0, 0])


@pytest.mark.parametrize("save", [None, ["top", "count"], "gap"])
@pytest.mark.parametrize("paths", [500, 30_000])
@pytest.mark.usefixtures("counted")
def test_a_file_holds_it_all(tmp_path, save, paths):
    run = simulate(paths, save=save, stop_when=lambda t, x: x[0] > 2)
    run.save(tmp_path / "run.npz")
    loaded = nw.load(tmp_path / "run.npz")
    for again in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert again.names == run.names
        assert_same_run(again, run)
        for name in run.names:
            assert_same_run(again[name], run[name])
        np.testing.assert_equal(again.inputs(), run.inputs())


def test_each_name_gets_a_panel():
    run = simulate()
    assert tuple(panel.get_ylabel() for panel in run.plot().figure.axes) == NAMES
    assert [panel.get_ylabel() for panel in run.plot("top").figure.axes] == ["top"]
    assert run["top"].plot_density().get_ylabel() == "top"
    assert nw.plot.phase_density(run, ("level", "top")).get_ylabel() == "top"


def test_a_room_with_a_thermostat():
    def room(t, x, loss, gust):
        temperature, heater = x
        outside = 5 + 4 * math.sin(t / 4) if t < 48 else -10
        return [3 * heater - loss * (temperature - outside) + gust, 0]

    model = nw.Model(
        room,
        x0=[18, 1],
        names=["temperature", "heater"],
        params={"loss": nw.Normal(0.1, 0.01), "gust": nw.Signal(nw.Normal(0, 0.5), period=0.25)},
        events=[nw.Event(lambda t, x: [x[0], x[0] < 20], every=0.25)],
        outputs={"coldest": nw.running.minimum(lambda t, x: x[0])},
    )
    run = nw.simulate(model, (0, 72), paths=2000, rng=1)
    coldest, lowest_saved = run["coldest"].paths[:, -1], run["temperature"].paths.min(axis=1)
    assert (coldest <= lowest_saved).all()
    assert np.median(lowest_saved - coldest) < 0.05
    found = nw.sensitivity(model.response((0, 72), 0.25, "coldest"), tol=0.1, rng=1)
    assert found.total["loss"] > 0.5 > found.total["noise"] > 0.01
