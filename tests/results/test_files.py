"""Files on real disks: damaged, full, private, and left by a writer that was killed."""

import errno
import io
import os
import pickle
import stat
import subprocess
import sys
import threading
import zipfile
from copy import copy, deepcopy

import numpy as np
import pytest

import noisewright as nw
from noisewright._execution import checkpoint
from noisewright._support import atomic
from support import assert_same_run, posix

MODEL = nw.Model(lambda t, x, k: -k * x, 1, diffusion=0.3, params={"k": nw.Uniform()})


def simulate(paths=700, **options):
    return nw.simulate(MODEL, (0, 1), 0.5, paths=paths, rng=7, method="euler", **options)


@pytest.mark.parametrize("kind", ["run", "checkpoint"])
def test_a_flipped_bit_is_refused_or_harmless(tmp_path, kind):
    path = tmp_path / "file"
    expected = simulate(checkpoint=path)
    if kind == "run":
        expected.save(path)
    content, refused = path.read_bytes(), 0
    heads = [i for i in range(len(content)) if content.startswith(b"\x93NUMPY", i)]
    places = [head + k for head in heads for k in (6, 8, 9, 10, 21, 23, 44, 61, 62, 200)]
    for place in [*places, *range(len(content) - 600, len(content), 7)]:
        damaged = bytearray(content)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        try:
            found = nw.load(path) if kind == "run" else simulate(checkpoint=path)
        except ValueError as error:
            refused += "must be a noisewright" in str(error)
        else:
            assert place not in places or (place - 200) in heads
            assert_same_run(found, expected)
    assert refused >= len(places) - len(heads)


def test_a_size_is_checked_before_it_is_allocated(tmp_path):
    simulate().save(tmp_path / "run.npz")
    head = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(head, fields)
    with zipfile.ZipFile(tmp_path / "run.npz", "a") as archive:
        archive.writestr("counts.npy", head.getvalue())
    with pytest.raises(ValueError, match="damaged"):
        nw.load(tmp_path / "run.npz")


@pytest.mark.parametrize("name", ["all.values", "all.stops", "model.points", "schedule.counts"])
def test_a_checkpoint_whose_arrays_do_not_fit_together_is_refused(tmp_path, name):
    simulate(checkpoint=tmp_path / "state.npz")
    with np.load(tmp_path / "state.npz") as file:
        arrays = {**file, name: 9 * file[name].ravel()}
    np.savez(tmp_path / "state.npz", **arrays)
    with pytest.raises(ValueError, match=r"checkpoint must .* damaged"):
        simulate(checkpoint=tmp_path / "state.npz")


def test_a_file_that_was_packed_again_opens(tmp_path):
    simulate().save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as arrays:
        np.savez_compressed(tmp_path / "small.npz", **arrays)
    assert_same_run(nw.load(tmp_path / "small.npz"), simulate())


def test_a_full_disk_costs_the_checkpoint_and_not_the_run(tmp_path, monkeypatch):
    def fsync(descriptor):
        attempts.append(descriptor)
        if len(attempts) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    attempts = []
    monkeypatch.setattr(checkpoint.Checkpoint, "_write_if_due", checkpoint.Checkpoint.write)
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        with pytest.warns(nw.NoisewrightWarning, match="could not be written.*No space") as caught:
            found = simulate(5000, checkpoint=tmp_path / "file", threads=1)
        with pytest.raises(OSError, match="No space"):
            found.save(tmp_path / "file")
    assert len(caught) == 1
    assert os.listdir(tmp_path) == ["file"]
    assert_same_run(found, simulate(5000))
    assert_same_run(simulate(5000, checkpoint=tmp_path / "file"), found)


@posix
def test_saving_keeps_a_mode_and_a_link_and_takes_a_long_name(tmp_path):
    path = tmp_path / ("n" * 255)
    path.touch(0o600)
    (tmp_path / "link").symlink_to(path)
    simulate().save(tmp_path / "link")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert_same_run(nw.load(path), simulate())


@posix
def test_a_pipe_is_refused_and_left_alone(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for call in (simulate().save, lambda path: simulate(checkpoint=path)):
        with pytest.raises(ValueError, match="plain file"):
            call(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()


def test_what_a_killed_writer_left_goes_with_the_next(tmp_path):
    code = "import os, sys; from noisewright._support import atomic\n"
    code += "with atomic.replacing(sys.argv[1]): os._exit(0)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "run.npz"], check=True)
    assert len(os.listdir(tmp_path)) == 1
    simulate().save(tmp_path / "run.npz")
    assert os.listdir(tmp_path) == ["run.npz"]


def test_a_writer_that_is_alive_is_left_alone(tmp_path):
    with atomic.replacing(str(tmp_path / "run.npz")) as file:
        simulate().save(tmp_path / "run.npz")
        file.write(b"the later one")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"the later one"]


def test_the_name_of_another_format_warns(tmp_path):
    with pytest.warns(nw.NoisewrightWarning, match="to_dataframe"):
        simulate().save(tmp_path / "run.CSV")


def test_a_run_of_a_lambda_pickles_with_its_model():
    run = simulate(stop_when=lambda t, x: x > 1.1)
    for again in (pickle.loads(pickle.dumps(run)), copy(run), deepcopy(run)):
        assert_same_run(again, run)
        assert again.inputs(3) == run.inputs(3)
        assert again.check_dt().finer.dt == 0.25


def test_the_results_outlive_a_function_that_cannot_be_pickled_or_loaded():
    lock = threading.Lock()
    model = nw.Model(lambda t, x, k, lock=lock: -k * x, 1, params={"k": nw.Uniform()})
    run = nw.simulate(model, (0, 1), 0.5, paths=9, rng=1)
    again = pickle.loads(pickle.dumps(run))
    assert again.model is None
    assert_same_run(again, run)
    np.testing.assert_array_equal(again.inputs()["k"], run.inputs()["k"])
    assert deepcopy(simulate()).model is not None
    elsewhere = pickle.dumps(simulate()).replace(
        b"cloudpickle.cloudpickle", b"cloudpickle.cloudpicklX"
    )
    assert_same_run(pickle.loads(elsewhere), simulate())
