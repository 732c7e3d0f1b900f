import json
import sys

import numpy as np
import pytest

import noisewright as nw
from support import ROOT, assert_same_run


def spring(t, x, damping):
    return [x[1], -x[0] - damping * x[1]]


SPRING = nw.Model(
    spring,
    [1, 0],
    diffusion=[0, 0.5],
    noise=nw.Levy(1.5),
    params={"damping": nw.Uniform()},
    names=["x", "v"],
)


def small_run(**options):
    options = {"paths": 50, "rng": 2**100, "stop_when": lambda t, x: x[0] < 0, **options}
    return nw.simulate(SPRING, (0, 1.55), 0.1, **options)


@pytest.mark.parametrize(
    "options", [{}, {"keep": 0, "stop_when": None}, {"paths": 40_000, "keep": 5}]
)
@pytest.mark.usefixtures("counted")
def test_a_run_comes_back_whole(tmp_path, options):
    run = small_run(**options)
    run.save(tmp_path / "run")
    loaded = nw.load(str(tmp_path / "run"))
    assert_same_run(loaded, run)
    assert (loaded._settings, repr(loaded)) == (run._settings, repr(run))
    np.testing.assert_array_equal(loaded.density(state="v")[1], run.density(state="v")[1])
    assert loaded.plot("v").get_ylabel() == "v"
    with pytest.warns(nw.MomentWarning):
        loaded.std()
    with pytest.raises(ValueError, match="model=model"):
        loaded.inputs(3)
    assert nw.load(tmp_path / "run", model=SPRING).inputs(3) == run.inputs(3)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_files_of_format_1_still_open():
    exact = nw.load(ROOT / "tests/data/run_format_1_exact.npz")
    assert (exact.size, exact.seed, exact.method, exact.dt) == (4, 2**100, "rk4", 0.25)
    starts = np.array([1, 2, 3, 4])[:, None]
    np.testing.assert_array_equal(
        exact.paths[..., 0], np.minimum(starts + exact.t, np.maximum(starts, 3.5))
    )
    np.testing.assert_array_equal(exact.stop_time, [np.inf, np.inf, 0.5, 0])
    np.testing.assert_array_equal(exact.stop_state, [[2, 7], [3, 7], [3.5, 7], [4, 7]])
    assert exact.to_xarray().state.values.tolist() == ["level", "label"]

    counted = nw.load(ROOT / "tests/data/run_format_1_counted.npz")
    assert (counted.size, counted.exact_quantiles, counted.paths.shape) == (40_001, False, (2, 1))
    np.testing.assert_allclose(counted.quantiles([0, 0.3, 1])[:, 0], [1, 1.3, 2], atol=1e-3)
    assert counted.mean() == pytest.approx([1.5])


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    run = small_run()
    run.save(tmp_path / "run.npz")

    def fail(file, **arrays):
        file.write(b"PK half")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="no space"):
        small_run(rng=1).save(tmp_path / "run.npz")
    assert nw.load(tmp_path / "run.npz").seed == run.seed
    assert len(list(tmp_path.iterdir())) == 1


def test_a_damaged_file_never_gives_wrong_numbers(tmp_path):
    run, path = small_run(), tmp_path / "run.npz"
    run.save(path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 397):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"truncated|no \.npz"):
            nw.load(path)
    for place in [*range(0, len(whole) - 400, 211), *range(len(whole) - 400, len(whole))]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = nw.load(path)
        except ValueError:
            continue
        assert_same_run(loaded, run)


def test_foreign_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "file.npz"
    small_run().save(path)
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(str(arrays["header"]))
    for changed, message in [
        (
            {"header": json.dumps({**header, "version": 99, "written_by": "9.1"})},
            "upgrade to noisewright 9.1",
        ),
        ({"header": json.dumps({"format": "other"})}, "is a other file|something else"),
        ({"values": arrays["values"][1:]}, "damaged"),
        ({"t": np.array([{}])}, "damaged"),
    ]:
        np.savez(path, **{**arrays, **changed})
        with pytest.raises(ValueError, match=message):
            nw.load(path)
    np.savez(path, x=[1])
    with pytest.raises(ValueError, match="written by something else"):
        nw.load(path)
    with pytest.raises(FileNotFoundError, match="path must be in a folder that exists"):
        small_run().save(tmp_path / "nowhere" / "run.npz")


def test_xarray_carries_the_names(monkeypatch):
    run = small_run(keep=7)
    data = run.to_xarray(p=[0.5])
    np.testing.assert_array_equal(data.paths.sel(state="v"), run.paths[..., 1])
    np.testing.assert_array_equal(data.quantiles.sel(p=0.5, state="x"), run.quantiles(0.5)[:, 0])
    np.testing.assert_array_equal(data.stop_time, run.stop_time)
    scalar = nw.simulate(nw.Model(lambda t, x: 1, 0, names="level"), (0, 1), 0.5).to_xarray()
    assert (scalar.paths.dims, scalar.state.item()) == (("path", "t"), "level")
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        run.to_xarray()
