import math
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from noisewright._compiler import program
from noisewright._execution import checkpoint, parts
from noisewright._planning import candidates
from support import assert_same_run
from tracing import uncompilable


def run(path=None, gain=0.5, drift=lambda t, x: -x, **options):
    model = nw.Model(drift, nw.Normal(), diffusion=gain, noise=nw.Levy(1.5))
    options = {"paths": 43_211, "rng": 1, "stop_when": lambda t, x: x > 2, "dt": 0.25, **options}
    return nw.simulate(model, (0, 1), checkpoint=path, **options)


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("keep", ["auto", "all"])
def test_a_run_resumes_from_any_point_to_the_same_bits(tmp_path, monkeypatch, keep):
    expected, path, ran = run(keep=keep), tmp_path / "checkpoint", []
    run_part = parts.Work.run

    def two_parts_and_no_more(work, threads, progress, first, count):
        if progress is not None:
            ran.append(count)
            if len(ran) % 3 == 0:
                ran[-1] = 0
                raise KeyboardInterrupt
        return run_part(work, threads, progress, first, count)

    monkeypatch.setattr(parts.Work, "run", two_parts_and_no_more)
    monkeypatch.setattr(parts.Work, "size_from", _larger(parts.Work.size_from))
    monkeypatch.setattr(checkpoint.Checkpoint, "_write_if_due", checkpoint.Checkpoint.write)
    for attempt in range(99):
        try:
            # Without a seed, it takes the file's.
            found = run(path, keep=keep, threads=1 + attempt % 3, rng=None if attempt else 1)
            break
        except KeyboardInterrupt:
            continue
    assert_same_run(found, expected)
    assert attempt > 2
    assert sum(ran) == 43_211 + (keep == "auto") * (2**14 + 1000), "no path ran twice"


def _larger(size_from):
    return lambda work, first, wanted: size_from(work, first, max(wanted, 3000))


def test_a_killed_process_resumes(tmp_path):
    code = f"""
import noisewright as nw
from noisewright._execution import checkpoint
checkpoint.SECONDS_BETWEEN_WRITES = 0
model = nw.Model(lambda t, x: -x, 0, noise=nw.Levy(1.2))
options = dict(paths=40_000, rng=1, save_at=[5, 20], threads=1)
run = nw.simulate(model, (0, 20), 0.01, checkpoint={str(tmp_path / "file")!r}, **options)
"""
    process = subprocess.Popen([sys.executable, "-c", code])
    while not (tmp_path / "file").exists() and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    process.wait()
    assert checkpoint.Checkpoint(tmp_path / "file")._tallies["all"].done < 40_000
    names = {}
    exec(code.replace("checkpoint.SECONDS_BETWEEN_WRITES = 0", ""), names)
    assert_same_run(names["run"], nw.simulate(names["model"], (0, 20), 0.01, **names["options"]))


@pytest.mark.parametrize(
    ("changed", "what"),
    [
        ({"rng": 2}, "seed"),
        ({"paths": 10}, "number of paths"),
        ({"dt": 0.125}, "t_span, dt"),
        ({"dt": None}, "t_span, dt"),
        ({"accuracy": 0.005}, "accuracy"),
        ({"gain": 0.5000001}, "model"),
        ({"method": "split"}, "model, method"),
        ({"stop_when": lambda t, x: x > 200}, "stop_when"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(tmp_path, changed, what):
    path = tmp_path / "checkpoint"
    run(path, paths=9)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"from another .*{what}"):
        run(path, **{"paths": 9, **changed})
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
def test_a_change_in_a_function_that_is_not_traced_is_seen(tmp_path):
    def drift_with(force):
        return uncompilable(lambda t, x: force(t) - x)

    run(tmp_path / "file", paths=9, drift=drift_with(math.sin))
    with pytest.raises(ValueError, match="another model"):
        run(tmp_path / "file", paths=9, drift=drift_with(math.cos))


@pytest.mark.parametrize("method", ["euler", "implicit"])
def test_a_run_that_was_begun_in_python_goes_on_there(tmp_path, method):
    def begun_with(wrapped):
        drift = wrapped(lambda t, x: math.exp(-x * x) / 3 if x > 0 else 1.1 - x / 7)
        model = nw.Model(drift, 0, diffusion=lambda t, x: 1 + np.cos(x) / 3)
        with pytest.warns(nw.FallbackWarning):
            return nw.simulate(
                model, (0, 1), 0.1, paths=40, rng=1, method=method, checkpoint=tmp_path / "file"
            )

    assert_same_run(begun_with(uncompilable), begun_with(lambda f: f))


def test_a_loop_that_would_never_end_far_from_the_start(tmp_path):
    def drift_with(period):
        def drift(t, x):
            while x > period:
                x -= period
            return -x

        return drift

    run(tmp_path / "file", paths=9, drift=drift_with(2))
    run(tmp_path / "file", paths=9, drift=drift_with(2))
    with pytest.raises(ValueError, match="another model"):
        run(tmp_path / "file", paths=9, drift=drift_with(3))


def test_no_other_file_is_overwritten(tmp_path):
    run(paths=9).save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="is a noisewright run file"):
        run(tmp_path / "run.npz")
    assert np.isfinite(nw.load(tmp_path / "run.npz").paths).all()
    with pytest.raises(FileNotFoundError, match="checkpoint must be in a folder"):
        run(tmp_path / "nowhere" / "file")


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.parametrize(
    "model",
    [
        lambda c: nw.Model(lambda t, x: 0, nw.Discrete([0, c], [1, 1e-9])),
        lambda c: nw.Model(lambda t, x, c: c if x > 9 else 0, 0, diffusion=1, params={"c": c}),
        lambda c: nw.Model(lambda t, x: np.where((x > 70) & (x < 71), c, 0), 0, diffusion=1),
        lambda c: nw.Model(lambda t, x: c if x > 9 else 0, 0, diffusion=1),
        lambda c: nw.Model(
            lambda t, x: 0, 0, noise=nw.Jumps(1e-6, stats.rv_histogram(([1], [0, c])))
        ),
    ],
)
def test_a_change_that_few_paths_feel_is_seen(tmp_path, model):
    for _ in range(2):
        nw.simulate(model(1), (0, 1), 0.5, paths=9, rng=1, checkpoint=tmp_path / "file")
    with pytest.raises(ValueError, match="another model"):
        nw.simulate(model(2), (0, 1), 0.5, paths=9, rng=1, checkpoint=tmp_path / "file")


def test_it_resumes_under_a_compiler_that_gives_the_same_paths(tmp_path, monkeypatch):
    expected = run(tmp_path / "file", paths=300)
    emit = program._compiled

    def with_an_idle_register(*arguments):
        compiled = emit(*arguments)
        compiled.registers += 1
        return compiled

    monkeypatch.setattr(program, "_compiled", with_an_idle_register)
    assert_same_run(run(tmp_path / "file", paths=300, drift=lambda t, x: 0 - x), expected)


@pytest.mark.parametrize("dt", [0.25, None])
def test_auto_resumes_with_the_method_that_it_began_with(tmp_path, monkeypatch, dt):
    expected = run(tmp_path / "file", paths=300, dt=dt)
    monkeypatch.setattr(candidates, "_general_methods", lambda system: ["split"])
    assert run(paths=300, dt=dt).method != expected.method
    assert_same_run(run(tmp_path / "file", paths=300, dt=dt), expected)
