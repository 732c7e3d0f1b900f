import math
import multiprocessing
import os
import pickle
import signal
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import noisewright as nw
from support import assert_same_run, posix
from tracing import uncompilable


def everything(paths):
    """Every kind of source, so that each has to travel."""
    params = {
        "a": stats.gamma(2),
        "b": np.linspace(0, 1, paths),
        "u": nw.Signal(
            nw.Empirical([1, 2, 4]),
            0.2,
            kernel=lambda s: np.exp(-s * s),
            rng=nw.generators.WELL512a(1),
        ),
        "k": nw.DisturbedRate(0, nw.Disturbance(lambda t: t**0.7)),
    }
    noises = [nw.Levy(1.3), nw.Jumps(2, nw.Truncated(nw.Normal(), 0, 1))]
    return nw.Model(
        lambda t, x, a, b, u, k: u + b + k * x - a * x**3,
        0,
        diffusion=[0.1, 1],
        noise=noises,
        params=params,
    )


def run(paths=45_001, **options):
    options = {"rng": 1, "stop_when": lambda t, x: x > 2, **options}
    return nw.simulate(everything(paths), (0, 0.5), 0.1, paths=paths, **options)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, silence_logs=50, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["client", "processes", "threads"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize("keep", ["auto", "all"])
def test_an_executor_changes_no_bit(executor, keep):
    assert_same_run(run(executor=executor, keep=keep), run(keep=keep))


def test_an_estimate_is_the_same_too(executor):
    response = nw.Model(
        lambda t, x, k: -k * x, 1, diffusion=0.1, params={"k": nw.Uniform()}
    ).response((0, 1), 0.1)
    for f, inputs in ((response, None), (stats.norm.cdf, {"x": nw.Normal(1)})):
        here, there = (
            nw.estimate(f, inputs, tol=4e-3, rng=1, executor=e) for e in (None, executor)
        )
        assert (here.value, here.halfwidth, here.runs) == (there.value, there.halfwidth, there.runs)


@pytest.mark.usefixtures("counted")
@posix
def test_a_worker_may_die_mid_run(client):
    model = nw.Model(lambda t, x: -x, 0, noise=nw.Levy(1.2))
    options = {"paths": 100_000, "rng": 1, "save_at": [5, 10], "keep": 3}
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        while not killed:
            busy = [address for address, tasks in client.processing().items() if len(tasks) > 1]
            if busy:
                os.kill(pids[busy[0]], signal.SIGKILL)
                killed.append(time.monotonic())

    killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
    killer.start()
    found = nw.simulate(model, (0, 10), 0.01, executor=client, **options)
    assert killed
    assert_same_run(found, nw.simulate(model, (0, 10), 0.01, **options))


@pytest.mark.usefixtures("counted")
def test_traffic_does_not_grow_with_the_paths():
    class Metered(ThreadPoolExecutor):
        sent = 0

        def submit(self, function, parcel, *call):
            future = super().submit(function, parcel, *call)
            self.sent += len(pickle.dumps(future.result()))
            return future

    traffic = []
    for paths in (2**17, 2**22):
        with Metered(2) as pool:
            nw.simulate(
                nw.Model(lambda t, x: -x, 0, diffusion=1), (0, 1), 1, paths=paths, executor=pool
            )
        traffic.append(pool.sent)
    assert traffic[1] < 1.01 * traffic[0]


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
def test_a_users_exception_arrives_as_itself(client, threads):
    def drift(t, x):
        if 0.41 < t < 0.49:
            raise ZeroDivisionError("from the model")
        return -x

    for executor in (None, threads, client):
        with pytest.raises(ZeroDivisionError, match="from the model") as caught:
            nw.simulate(nw.Model(uncompilable(drift), 1), (0, 1), 0.1, paths=600, executor=executor)
        assert "drift" in [frame.name for frame in traceback.extract_tb(caught.tb)]


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
def test_bad_executors(processes):
    lock, options = threading.Lock(), {"paths": 3, "rng": 1, "method": "euler"}
    model = nw.Model(uncompilable(lambda t, x: math.sin(t)), 0)
    assert_same_run(
        *(nw.simulate(model, (0, 1), 0.1, executor=e, **options) for e in (processes, None))
    )
    model = nw.Model(uncompilable(lambda t, x: math.sin(t) + lock.locked()), 0)
    with pytest.raises(TypeError, match="top of a module"):
        nw.simulate(model, (0, 1), 0.1, executor=processes)
    with pytest.raises(TypeError, match="executor must be a Dask Client"):
        nw.simulate(model, (0, 1), 0.1, executor="dask")
