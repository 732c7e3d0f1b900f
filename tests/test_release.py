"""What users of each release hold keeps working. tools/pin_release.py made the files."""

import json
import pickle
import platform
import re
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy

import held
import noisewright as nw
from support import ROOT, assert_same_run

pytestmark = pytest.mark.filterwarnings("ignore::noisewright.NoisewrightWarning")


@pytest.fixture(params=sorted(ROOT.glob("tests/data/release_*")), ids=lambda folder: folder.name)
def release(request):
    with held.baseline():
        yield request.param


def pinned(release, name):
    if (sys.platform, platform.machine()) != ("linux", "x86_64") and name.startswith(
        ("paths", "checkpoint")
    ):
        pytest.skip("the bits were pinned on another kind of machine")
    with np.load(release / "numbers.npz") as numbers:
        if name not in numbers:
            pytest.skip("this case is newer than the release")
        return numbers[name]


# These still draw the first state and return its axes, and now add a panel for each of the others.
WIDENED_DEFAULTS = {("Ensemble.plot", "state"), ("plot.paths", "state")}


def test_every_call_that_was_valid_still_is(release):
    now = held.signatures()
    for name, before in json.loads((release / "signatures.json").read_text()).items():
        assert name in now, f"{name} is gone"
        if before is None:
            continue
        arguments = {argument: (kind, default) for argument, kind, default in now[name]}
        for place, (argument, kind, default) in enumerate(before):
            assert arguments[argument][0] == kind, (name, argument)
            default_now = arguments.pop(argument)[1]
            if (name, argument) not in WIDENED_DEFAULTS:
                assert default in (None, default_now), (name, argument)
            assert "POSITIONAL" not in kind or now[name][place][0] == argument, (name, argument)
        assert all(default or "VAR" in kind for kind, default in arguments.values()), name


@pytest.mark.parametrize("name", held.named_runs())
def test_a_named_method_keeps_its_bits(release, name):
    found = held.named_paths(*held.named_runs()[name])
    expected = pinned(release, f"paths {name}")
    if "exponential" in name:  # NumPy forms its matrices, with other last digits on each processor
        np.testing.assert_allclose(found, expected, rtol=1e-11)
    else:
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", held.objects())
def test_a_pickle_opens_whole(release, name):
    if name in ("SciPy's", "DisturbedRate by record") and scipy.__version__ < "1.17":
        pytest.skip("it holds objects of a later SciPy than this one")
    expected, (_, read) = pinned(release, f"pickle {name}"), held.objects()[name]
    with zipfile.ZipFile(release / "pickles.zip") as pickles:
        value = pickle.loads(pickles.read(name))
    again = pickle.loads(pickle.dumps(value))
    # Some of these numbers come from SciPy, whose last digits may change.
    for found in (value, again):
        np.testing.assert_allclose(held.numbers(read(found)), expected, rtol=1e-9)


@pytest.mark.parametrize("name", held.objects())
def test_a_new_pickle_names_no_private_module(name):
    make, _ = held.objects()[name]
    assert not re.findall(rb"noisewright[\w.]*\._\w+", pickle.dumps(make()))


def test_an_old_pickle_opens_before_anything_is_imported(release):
    code = "import pickle, sys, zipfile\n"
    code += "print(pickle.loads(zipfile.ZipFile(sys.argv[1]).read('Levy')))"
    printed = subprocess.check_output([sys.executable, "-c", code, release / "pickles.zip"])
    assert printed.strip() == b"Levy(alpha=1.2, beta=-0.5)"


@pytest.mark.parametrize("name", held.checkpointed_runs())
def test_a_half_finished_checkpoint_resumes(release, name, tmp_path):
    expected, (model, options) = (
        pinned(release, f"checkpoint {name}"),
        held.checkpointed_runs()[name],
    )
    path = shutil.copy(release / f"{name}.checkpoint", tmp_path)
    with np.load(path) as file:
        (tally,) = json.loads(str(file["header"]))["tallies"].values()
    assert 0 < tally[0] < options["paths"]
    for _ in ("half finished", "finished"):
        run = nw.simulate(model, **options, checkpoint=path)
        np.testing.assert_array_equal(held.of_resumed(run), expected)


def test_a_checkpoint_of_another_model_is_still_refused(release, tmp_path):
    path = shutil.copy(release / "auto_euler.checkpoint", tmp_path)
    _, options = held.checkpointed_runs()["auto_euler"]
    for model in (
        nw.Model(held.well, 0, diffusion=0.5000001),
        nw.Model(lambda t, x: held.well(t, x) * np.where(abs(x) > 1.2, 2, 1), 0, diffusion=0.5),
    ):
        with pytest.raises(ValueError, match="from another model"):
            nw.simulate(model, **options, checkpoint=path)


def test_a_saved_run_opens_whole(release):
    expected = held.saved_run()
    run = nw.load(release / "run.npz", model=expected.model)
    assert_same_run(run, expected)
    assert (run.dt, run.backend, repr(run)) == (0.25, "compiled", repr(expected))
    np.testing.assert_array_equal(run.inputs(3)["rate"], expected.inputs(3)["rate"])
    assert run.check_dt(stop_when=held.far_out).finer.dt == 0.125
