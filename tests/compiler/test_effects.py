"""Tracing leaves the user's world alone, and never runs a function as a different one."""

import copy
import functools
import math
import random
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import interp1d

import noisewright as nw
from noisewright._compiler.symbols import FUNCTIONS
from tracing import assert_compiles, equations_of, name_of, uncompilable


def rise_of(drift, paths=50, **options):
    model = nw.Model(drift, [nw.Uniform(0, 0.5)])
    run = nw.simulate(model, (0, 3), 0.05, paths=paths, rng=1, **options)
    return run.paths[:, -1, 0] - run.paths[:, 0, 0]


SHORT_TABLE = interp1d([0, 2], [1, 1])


def swallows_an_exception(t, x):
    try:
        return [SHORT_TABLE(t)]
    except ValueError:
        return [0.25]


@pytest.mark.parametrize(
    ("drift", "rise"),
    [
        (swallows_an_exception, 2.25),
        (lambda t, x: [1.0 if np.isscalar(t) else 0.0], 3),
        (lambda t, x: [np.sum(np.array([x[0], x[0]]) > -1, dtype=bool)], 3),
        (lambda t, x: [(x[0] > -1) - (x[0] < -1) * 1], 3),
    ],
)
def test_what_symbols_could_mislead(drift, rise):
    np.testing.assert_allclose(rise_of(drift), rise)


def reads_its_own_text(t, x):
    return [1.0 if t < 2 or x[0] < 40 or str(x[0])[0].isdigit() else 0.0]


@pytest.mark.parametrize("threshold", [0, 1e4, -3e-7])
def test_a_wrong_translation_is_caught_on_a_branch_far_from_the_start(threshold, monkeypatch):
    def drift(t, x):
        return [math.tanh(x[0]) if (x[0] - threshold) * np.sign(threshold or 1) > 0 else 1.0]

    monkeypatch.setitem(FUNCTIONS, math.tanh, np.sin if threshold > 0 else np.cos)
    with pytest.warns(nw.FallbackWarning, match="its compiled form would give"):
        assert equations_of(drift, [-1e-3 * np.sign(threshold or 1)]).backend != "compiled"


def test_a_function_that_tells_symbols_from_numbers_falls_back():
    with pytest.warns(nw.FallbackWarning, match=r"(?s)reads_its_own_text.*would give \[0.0\]"):
        np.testing.assert_allclose(rise_of(reads_its_own_text), 3)


def test_cancellation_is_no_disagreement():
    assert equations_of(lambda t, x: (1e8 + x) / 3 - 1e8 / 3 - x / 3).backend == "compiled"
    assert equations_of(lambda t, x: np.array(np.sin(x), np.float32)).backend == "compiled"


def latches(state, t, x):
    if x[0] > 1:
        state["full"] = True
    return [0.0 if state["full"] else 1.0]


def integrates_by_hand(state, t, x):
    state["sum"] += (1 - x[0]) * (t - state["t"])
    state["t"] = t
    return [state["sum"] - x[0]]


def counts_its_calls(state, t, x):
    state["calls"] += 1
    return [1.0 if state["calls"] < 30 else 0.0]


def keeps_a_history(state, t, x):
    state["history"].append(x[0])
    return [-state["history"][-9] if len(state["history"]) > 9 else 0.0]


def adds_to_a_buffer(state, t, x):
    state["buffer"] += x
    return state["buffer"]


def delays_in_a_queue(state, t, x):
    state["queue"].append(x.copy())
    return -state["queue"][0]


def delays_in_an_array(state, t, x):
    line = state["line"]
    line[1:], line[0] = line[:-1], x[0]
    return [-line[-1]]


def new_state():
    lines = {
        "queue": deque([np.zeros(1)] * 6, maxlen=6),
        "line": np.zeros(8),
        "buffer": np.zeros(1),
    }
    return {"full": False, "sum": 0.0, "t": 0.0, "calls": 0, "history": [], **lines}


REMEMBERING = [latches, integrates_by_hand, counts_its_calls, keeps_a_history, adds_to_a_buffer]
REMEMBERING += [delays_in_a_queue, delays_in_an_array]


@pytest.mark.parametrize("function", REMEMBERING, ids=name_of)
def test_memory_is_refused_and_left_as_it_was(function):
    state = new_state()
    with pytest.raises(ValueError, match=r"earlier calls.*state of the model"):
        rise_of(functools.partial(function, state))
    np.testing.assert_equal(state, new_state())


@pytest.mark.parametrize("function", REMEMBERING, ids=name_of)
def test_memory_is_refused_in_a_function_that_cannot_be_compiled(function):
    state = new_state()
    with pytest.raises(ValueError, match="the same result for the same arguments"):
        rise_of(uncompilable(lambda t, x: function(state, t, x)))


def test_memory_in_a_closure_a_class_and_a_default():
    last = 0.0

    def by_closure(t, x):
        nonlocal last
        slope, last = x[0] - last, x[0]
        return [slope]

    class Shared:
        on = False

        def __call__(self, t, x):
            Shared.on = x[0] > 2 or (self.on and x[0] > 1)
            return [1 - 2 * self.on]

    def by_default(t, x, seen=[0.0]):  # noqa: B006
        seen[0] = max(seen[0], x[0])
        return [seen[0]]

    def by_attribute(t, x):
        if not hasattr(by_attribute, "past"):
            by_attribute.past = []
        by_attribute.past.append(x[0])
        return [by_attribute.past[-9] if len(by_attribute.past) > 9 else 0]

    for drift in (by_closure, Shared(), by_default, by_attribute):
        with pytest.raises(ValueError, match="earlier calls"):
            rise_of(drift)
    assert (last, Shared.on, by_default.__defaults__) == (0.0, False, ([0.0],))


def test_a_cache_by_time_gets_a_warning_and_the_right_answer():
    cache = {"t": None}

    def drift(t, x):
        if cache["t"] is None or t != cache["t"]:
            cache.update(t=t, value=2 * t)
        return [cache["value"]]

    with pytest.warns(nw.NoisewrightWarning, match="stored in an earlier call"):
        np.testing.assert_allclose(rise_of(drift), 9)


class Untidy:
    """Scratch space, a log, a counter and a constant that is made late: none of it is memory."""

    def __init__(self):
        self.scratch, self.log, self.calls, self.matrix = np.arange(3.0), [], 0, None

    def __call__(self, t, x):
        if self.matrix is None:
            self.matrix = np.eye(3)[::-1]
        self.calls += 1
        if not self.log or t > self.log[-1][0]:
            self.log.append((t, x.copy()))
        self.scratch[:] = 0
        for k in range(3):
            if x[k] > 0:
                self.scratch[k] += math.sin(x[k - 1])
        print(f"at {t:.2f}", self.calls)
        self.result = self.matrix @ self.scratch
        return self.result


def test_tracing_changes_nothing_and_prints_nothing(capsys):
    drift = Untidy()
    before, names = copy.deepcopy(vars(drift)), dict(globals())
    assert equations_of(drift).backend == "compiled"
    np.testing.assert_equal(vars(drift), before)
    assert globals() == names
    assert capsys.readouterr().out == ""
    assert_compiles(drift)


def test_nothing_is_left_behind_by_an_error_or_a_refusal():
    scratch, kept = np.zeros(3), {}

    def too_large(t, x):
        scratch[0] = kept["t"] = t
        return np.ones((3, 400)) @ (np.ones((400, 1000)) * t).dot(np.resize(x, 1000))

    with pytest.raises(ValueError, match="operations"):
        equations_of(too_large)
    calls = 0

    def faulty(t, x):
        nonlocal calls
        scratch[:], kept["t"], calls = x, t, calls + 1
        return kept["missing"]

    with pytest.raises(KeyError, match="missing") as caught:
        equations_of(faulty)
    assert caught.traceback[-1].name == "faulty"
    assert (kept, calls, scratch.any()) == ({}, 0, False)


@pytest.mark.filterwarnings("ignore::noisewright.FallbackWarning")
@pytest.mark.parametrize("wrapped", [lambda f: f, uncompilable])
def test_a_condition_that_returns_nothing_is_false(wrapped):
    def is_high(t, x):
        if x[0] > 0.5:
            return True

    run = nw.simulate(nw.Model(lambda t, x: 1, [0]), (0, 1), paths=1, stop_when=wrapped(is_high))
    assert run.stop_time[0] == pytest.approx(0.5)


def test_a_drift_that_returns_nothing_on_some_paths_is_an_error():
    with pytest.raises(TypeError, match="drift must return a real number"):
        rise_of(lambda t, x: [1] if x[0] < 3.2 else None, method="euler")


@pytest.mark.parametrize("generator", [np.random.default_rng(1), random.Random(1)])
def test_a_generator_is_refused_and_not_advanced(generator):
    twin = copy.deepcopy(generator)
    with pytest.raises(ValueError, match="random numbers"):
        equations_of(lambda t, x: x * (generator.random() if t > 3 else 1))
    assert generator.random() == twin.random()
    assert_compiles(lambda t, x: x * np.random.default_rng(3).random(3))


def test_threads_may_trace_and_call_one_object_at_once():
    scratch = np.zeros(3)

    def drift(t, x):
        for k in range(3):
            scratch[k] = math.sin(x[k]) if x[k] > 0 else t
        return scratch.copy()

    def trace_and_look(_):
        run = nw.simulate(nw.Model(drift, [1, -1, 2]), (0, 1), 0.5, paths=1, method="euler")
        return run.paths, scratch.copy(), math.sin.__module__

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(trace_and_look, range(12)))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_equal(results, [(trace_and_look(0)[0], np.zeros(3), "math")] * 12)


@pytest.mark.parametrize("wrapped", [lambda f: f, uncompilable])
def test_writing_to_the_state_gets_a_warning(wrapped):
    def clamps(t, x):
        x[0] = max(x[0], 0.3)
        return [-1.0]

    with pytest.warns(nw.NoisewrightWarning) as caught:
        np.testing.assert_allclose(rise_of(wrapped(clamps)), -3)
    assert sum("within bounds" in str(warning.message) for warning in caught) == 1


def test_an_error_that_every_path_would_meet_is_raised_by_the_function_itself():
    with pytest.raises(ValueError, match="above the interpolation range"):
        rise_of(lambda t, x: [SHORT_TABLE(t)])
    with pytest.raises(IndexError):
        rise_of(lambda t, x: [(1, 2)[int(t)]])
    np.testing.assert_allclose(rise_of(lambda t, x: [(1, 2, 4)[int(t)]]), 7)
    stopped = rise_of(lambda t, x: [SHORT_TABLE(t)], stop_when=lambda t, x: t > 1)
    assert stopped.shape == (50,)


def rises_too_far(t, x):
    if x[0] > 3.25:
        raise RuntimeError("the tank has burst")
    return [1.0]


@pytest.mark.parametrize("method", ["rk4", "auto"])
def test_an_error_that_some_paths_meet_is_raised_by_the_function_itself(method):
    with pytest.raises(RuntimeError, match="the tank has burst") as caught:
        rise_of(rises_too_far, 6, method=method)
    assert caught.traceback[-1].name == "rises_too_far"
    with pytest.raises(ValueError, match="above the interpolation range"):
        rise_of(lambda t, x: [1 if SHORT_TABLE(x[0]) > 0 else 2], method="rk4")
    with pytest.raises(RuntimeError, match="burst"):
        rise_of(lambda t, x: [1], stop_when=lambda t, x: rises_too_far(t, x)[0] < 0, method=method)


def test_a_response_raises_its_functions_errors_too():
    model = nw.Model(rises_too_far, [nw.Uniform(0, 0.5)])
    with pytest.raises(RuntimeError, match="burst"):
        model.response((0, 3), 0.1, method="rk4")(**{"x0[0]": [0, 0.5]})
    response = model.response((0, 2), 0.1, lambda x: rises_too_far(0, x + 1)[0], method="rk4")
    assert response(**{"x0[0]": 0}) == 1
    with pytest.raises(RuntimeError, match="burst"):
        response(**{"x0[0]": [0, 0.5]})


def test_an_error_that_only_a_trial_step_meets_is_harmless():
    def decay(t, x):
        assert x[0] >= 0
        return -40 * x

    run = nw.simulate(nw.Model(decay, [1]), (0, 0.25), paths=1)
    assert run.paths[0, -1, 0] == pytest.approx(math.exp(-10), rel=1e-3)


def test_a_path_that_is_lost_for_another_reason_gets_its_warning():
    with pytest.warns(nw.DivergenceWarning, match="also lost where the model raises RuntimeError"):
        rise_of(lambda t, x: [np.sqrt(x[0] - 0.2) * 0 + rises_too_far(t, x - 9)[0]], method="rk4")


def test_a_loop_that_never_ends_loses_its_paths():
    def drift(t, x):
        level = x[0]
        while level > 3.25:
            level *= 1.0000001
        return [1.0]

    with pytest.warns(nw.DivergenceWarning, match="does not end in 100,000 rounds"):
        assert 0 < np.isnan(rise_of(drift, method="euler")).sum() < 50
