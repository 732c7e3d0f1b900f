"""Progress, Ctrl-C, memory, threads and forks."""

import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import noisewright as nw
from noisewright._execution import progress
from noisewright._support import checks
from noisewright._support.cached import cached_property
from support import posix

CIRCUIT = nw.Model(lambda t, x: 4 * np.sin(t) - x, 1, diffusion=0.5, noise=nw.Levy(1.2))


def short_run(rng=1, **options):
    return nw.simulate(CIRCUIT, (0, 1), 0.01, paths=3000, rng=rng, **options).paths


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "wanted", "delay", "shown"),
    [
        (Terminal, "auto", 0, True),
        (Terminal, "auto", 1e9, False),
        (Terminal, False, 0, False),
        (io.StringIO, "auto", 0, False),
        (io.StringIO, True, 0, True),
    ],
)
def test_a_bar_shows_for_long_work_in_a_terminal(monkeypatch, stream, wanted, delay, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    short_run(progress=wanted)
    nw.estimate(lambda x: x, {"x": nw.Normal()}, tol=0.1, progress=wanted)
    text = sys.stderr.getvalue()
    assert ("simulate" in text and "/300k" in text and "estimate" in text) if shown else text == ""


def on_threads():
    with ThreadPoolExecutor(2) as pool:
        nw.simulate(CIRCUIT, (0, 1e5), 1e-4, executor=pool)


ENDLESS = {
    "steps": lambda: nw.simulate(CIRCUIT, (0, 1e5), 1e-4, threads=2),
    "paths": lambda: nw.simulate(CIRCUIT, (0, 1), 1, paths=1e13, save_at=[1]),
    "substeps": lambda: nw.simulate(
        nw.Model(lambda t, x: 1e5 * (np.sin(t) - x), [1] * 9), (0, 1e5), 1, method="rk45"
    ),
    "jumps": lambda: nw.simulate(nw.Model(lambda t, x: 0, 0, noise=nw.Jumps(9e5, 1)), (0, 1e5), 1),
    "an executor": on_threads,
    "an estimate": lambda: nw.estimate(
        lambda x: np.sin(1e9 * x), {"x": nw.Normal()}, tol=1e-9, max_runs=1e13, control=None
    ),
}


@posix
@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c_ends_endless_work_and_leaves_the_package_usable(name):
    # A process started in the background inherits an ignored SIGINT.
    before, expected = signal.signal(signal.SIGINT, signal.default_int_handler), short_run()
    nw.estimate(lambda x: x, {"x": nw.Normal()}, tol=0.1)  # its imports are not what is tested
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            ENDLESS[name]()
    finally:
        signal.signal(signal.SIGINT, before)
    np.testing.assert_array_equal(short_run(), expected)


def test_calls_from_several_threads_do_not_disturb_each_other():
    def work(seed):
        model = nw.Model(lambda t, x: np.zeros(2) - x**3 * seed, [0, 1], noise=nw.Levy(1))
        return nw.simulate(model, (0, 1), 0.02, rng=seed).quantiles(0.3), nw.Stable(1.3).cdf(seed)

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(work, range(12))), list(map(work, range(12))))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@posix
def test_a_forked_child_runs_while_its_parent_does():
    expected, finished = short_run(threads=2), threading.Event()

    def keep_busy():
        while not finished.is_set():
            short_run(threads=2)

    thread = threading.Thread(target=keep_busy)
    thread.start()
    try:
        time.sleep(0.01)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            found = pool.map_async(short_run, [1, None, None], 1).get(120)
    finally:
        finished.set()
        thread.join()
    np.testing.assert_array_equal(found[0], expected)
    assert not np.array_equal(found[1], found[2])


def test_no_lock_is_held_while_an_attribute_is_computed():
    """A child that is forked meanwhile would inherit it."""
    entered, released = threading.Event(), threading.Event()

    class Lazy:
        @cached_property
        def value(self):
            if entered.is_set():
                return released.set()
            entered.set()
            return released.wait(30)

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(lambda: Lazy().value)
        entered.wait(30)
        assert Lazy().value is None
        assert first.result()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_the_default_thread_count_follows_the_affinity():
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(before)})
    try:
        assert checks.thread_count(None) == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_grows_with_neither_paths_nor_steps():
    code = """
import noisewright as nw
model = nw.Model(lambda t, x: -x, 0, diffusion=1)
for paths, dt in ((4e6, 0.1), (2e7, 0.1), (1, 2e-7)):
    nw.simulate(model, (0, 1), dt, paths=paths, threads=2)
    print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    peaks = [
        int(kilobytes)
        for kilobytes in subprocess.check_output([sys.executable, "-c", code]).split()
    ]
    assert peaks[-1] < peaks[0] + 20_000 < 150_000


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: nw.simulate(CIRCUIT, (0, 1), 0.01, paths=1e10, keep="all"),
            MemoryError,
            "GB.*keep=",
        ),
        (lambda: nw.simulate(CIRCUIT, (0, 1), 1e-300), ValueError, r"1e\+300 steps"),
        (lambda: nw.simulate(CIRCUIT, (0, 1), 1e-9, paths=1e12), ValueError, "paths times steps"),
        (
            lambda: nw.simulate(CIRCUIT, (0, 1), 1, paths=1e13, stop_when=lambda t, x: x > 1),
            MemoryError,
            "stop times",
        ),
        (
            lambda: nw.simulate(
                nw.Model(lambda t, x: np.sin(x - x[:, None]).sum(axis=1), np.ones(600)), (0, 1), 1
            ),
            ValueError,
            "operations a step",
        ),
        (lambda: short_run(progress="always"), ValueError, "progress must be"),
    ],
)
def test_what_cannot_fit_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
