"""Workers that are fresh, late or of another kind, and containers with limits."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from noisewright import _core
from noisewright._execution import progress
from noisewright._execution.pool import Pool
from noisewright._support import platform
from support import assert_same_run

SPAWN = multiprocessing.get_context("spawn")

NOTEBOOK = """
import numpy as np, noisewright as nw
from distributed import Client, LocalCluster
from scipy import stats

class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x * x
    def _ppf(self, p):
        return np.sqrt(p)

model = nw.Model(lambda t, x: -x, Ramp(a=0, b=1)())
local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
with LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
    assert nw._execution.pool.Pool(client).tasks_for(1) >= 256
    cluster.scale(1)
    there, here = (nw.simulate(model, (0, 1), 0.5, rng=1, executor=e) for e in (client, None))
    assert np.array_equal(there.paths, here.paths)
"""


def test_a_law_from_a_notebook_runs_on_a_cluster_that_starts_empty():
    subprocess.run([sys.executable, "-c", NOTEBOOK], check=True, timeout=120)


class Unloadable:
    def __reduce__(self):
        return __import__, ("a_module_that_workers_lack",)

    def __call__(self):
        return 0


def test_transformed_laws_run_on_a_fresh_worker_which_outlives_a_bad_parcel():
    normal = stats.Normal(mu=1, sigma=2)
    laws = [2 * stats.Normal() + 1, stats.exp(normal), stats.truncate(normal, 0, 3), abs(normal)]
    laws.append(stats.Mixture([normal, normal + 5]))
    model = nw.Model(lambda t, x: -x, laws)
    with ProcessPoolExecutor(1, SPAWN) as pool:
        with pytest.raises(RuntimeError, match=r"must be able to import.*a_module_that"):
            list(Pool(pool).results(Unloadable(), [()]))
        there = nw.simulate(model, (0, 1), 0.5, rng=1, method="euler", executor=pool)
    assert_same_run(there, nw.simulate(model, (0, 1), 0.5, rng=1, method="euler"))


@pytest.mark.skipif(_core.instruction_set() == "baseline", reason="needs two instruction sets")
def test_workers_on_another_instruction_set_are_noticed_and_recorded(tmp_path, monkeypatch):
    def run(**options):
        model = nw.Model(lambda t, x: -np.sin(x), 0, diffusion=1)
        return nw.simulate(model, (0, 1), 0.1, rng=1, checkpoint=tmp_path / "state", **options)

    monkeypatch.setenv("NOISEWRIGHT_SIMD", "baseline")
    with (
        ProcessPoolExecutor(1, SPAWN) as pool,
        pytest.warns(
            nw.NoisewrightWarning, match="worker uses the instruction set 'baseline'"
        ) as caught,
    ):
        there = run(executor=pool)
    assert len(caught) == 1
    resumed = run()
    assert_same_run(resumed, there)
    resumed.save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as arrays:
        assert '"instruction_set": "baseline"' in str(arrays["header"])


@pytest.fixture
def container(tmp_path, monkeypatch):
    def limit(own_groups, files):
        for name, text in {"own": own_groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        forget()

    def forget():
        platform.memory.cache_clear()
        platform._processor_quota.cache_clear()

    monkeypatch.setattr(platform, "_OWN_GROUPS", str(tmp_path / "own"))
    monkeypatch.setattr(platform, "_GROUPS_FOLDER", str(tmp_path))
    yield limit
    forget()


@pytest.mark.parametrize(
    ("own_groups", "files"),
    [
        ("0::/\n", {"cpu.max": "50000 100000\n", "memory.max": "200000000\n"}),
        (
            "0::/jobs/7\n",
            {"jobs/cpu.max": "100000 100000", "jobs/7/cpu.max": "max 100000"}
            | {"jobs/memory.max": "max", "jobs/7/memory.max": "200000000"},
        ),
        (
            "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
            {"cpu/cpu.cfs_quota_us": "90000", "cpu/cpu.cfs_period_us": "100000"}
            | {"memory/memory.limit_in_bytes": "200000000"},
        ),
    ],
)
def test_a_containers_limits_count(container, own_groups, files):
    container(own_groups, files)
    assert platform.processors() == 1
    with pytest.raises(MemoryError, match=r"0\.8 GB, and this process may use 0\.2 GB"):
        nw.Normal().sample(10**8)


def test_a_group_without_limits_sets_none(container):
    container("1:cpu:/\n0::/\n", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"})
    assert platform.processors() == len(
        getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count()))(0)
    )
    assert platform.memory() > 1e9


def test_a_notebook_without_widgets_gets_a_bar_of_text(monkeypatch):
    monkeypatch.setattr(progress, "find_spec", lambda name: None)
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)  # importing it is what warns
    assert progress._bar_class().__module__ == "tqdm.std"
