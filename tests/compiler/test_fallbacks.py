import math

import numpy as np
import pytest
from scipy import special

import noisewright as nw
from tracing import uncompilable


def run_of(drift, x0=None, method="euler", **options):
    model = nw.Model(drift, nw.Normal() if x0 is None else x0, **{"diffusion": 0.3, **options})
    return nw.simulate(model, (0, 1), 0.05, paths=300, rng=1, method=method)


def branches(t, x):
    if x > 0:
        return -x
    return 1.0


def swallows_the_refusal(t, x):
    try:
        return -math.sin(x)
    except TypeError:
        return 0.0


def mixes_paths_later(t, x):
    return -x * (np.sum(x * x) if t > 0.5 else 1)


def has_a_dead_zone(t, x):
    return 0 * x if math.cos(t) * np.linalg.norm(x) < 0.1 else -x


def counts_in_an_array(t, x):
    dx = np.zeros_like(x)
    dx[0] = x[0] > 0
    dx[0] += x[1] > 0
    return dx


PAIR = [nw.Normal(), nw.Normal()]
CASES = [
    (has_a_dead_zone, lambda t, x: -x * (np.cos(t) * np.linalg.norm(x) >= 0.1), PAIR, "python"),
    (counts_in_an_array, lambda t, x: [np.sum(x > 0), 0], PAIR, "numpy"),
    (lambda t, x: 1.0 * ((x > 0) + (x > -1)), lambda t, x: 1.0 * (x > -1), None, "numpy"),
    (lambda t, x: ~(t > 0.5) + 0 * math.sin(t), lambda t, x: 1.0 * ~(t > 0.5), None, "numpy"),
    (lambda t, x: math.sin(t) - x, lambda t, x: np.sin(t) - x, None, "numpy"),
    (lambda t, x: -special.expit(x), lambda t, x: -1 / (1 + np.exp(-x)), None, "numpy"),
    (lambda t, x: [x[1], math.cos(t)], lambda t, x: [x[1], np.cos(t)], PAIR, "numpy"),
    (lambda t, x: -math.sin(x), lambda t, x: -np.sin(x), None, "python"),
    (branches, lambda t, x: np.where(x > 0, -x, 1), None, "python"),
    (swallows_the_refusal, lambda t, x: -np.sin(x), None, "python"),
    (lambda t, x: math.cos(t) * x.sum() - x, lambda t, x: np.cos(t) * x.sum() - x, PAIR, "python"),
    (mixes_paths_later, lambda t, x: -x * np.where(t > 0.5, x @ x, 1), PAIR, "python"),
]


@pytest.mark.parametrize(("slow", "fast", "x0", "backend"), CASES)
def test_a_fallback_gives_the_compiled_paths(slow, fast, x0, backend):
    with pytest.warns(nw.FallbackWarning) as caught:
        run = run_of(uncompilable(slow), x0)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert run.backend == backend
    for compiled in (fast, slow):
        np.testing.assert_allclose(run.paths, run_of(compiled, x0).paths, atol=1e-12)


def test_the_warning_names_the_line():
    def reads_a_file(t, x):
        with open(__file__):
            return -x

    line = reads_a_file.__code__.co_firstlineno + 1
    with pytest.warns(nw.FallbackWarning, match=rf"(?s)line {line}: with open.*All of it runs"):
        run_of(reads_a_file)


def test_start_diffusion_and_parameters_in_fallbacks():
    def run(wrapped):
        return run_of(
            wrapped(lambda t, x, k: -math.exp(k) * x),
            wrapped(lambda k, c: [math.exp(k), c]),
            diffusion=wrapped(lambda t, x, c: [math.exp(-(x[0] ** 2)), c]),
            params={"k": nw.Normal(), "c": 0.5},
        )

    with pytest.warns(nw.FallbackWarning) as caught:
        slow = run(uncompilable)
    assert len(caught) == 1
    np.testing.assert_allclose(slow.paths, run(lambda f: f).paths, atol=1e-12)


def test_rk4_in_a_fallback():
    with pytest.warns(nw.FallbackWarning):
        run = run_of(uncompilable(lambda t, x: math.cos(t) * x), 1, "rk4", diffusion=None)
    np.testing.assert_allclose(run.paths[0], np.exp(np.sin(run.t)), rtol=1e-7)


@pytest.mark.parametrize("function", [math.exp, math.sqrt])
def test_an_error_of_the_math_module_is_divergence(function):
    with pytest.warns(nw.FallbackWarning), pytest.warns(nw.DivergenceWarning):
        run = run_of(uncompilable(lambda t, x: function(x) + math.sin(x)))
    with pytest.warns(nw.DivergenceWarning):
        compiled = run_of(lambda t, x: function(x) + math.sin(x))
    assert 0 < run.diverged == compiled.diverged < 300


@pytest.mark.parametrize("sine", [np.sin, uncompilable(math.sin)])
def test_a_function_that_draws_its_own_numbers_is_refused(sine):
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match=r"random numbers.*Signal"):
        run_of(lambda t, x: sine(x) + rng.normal())


def test_an_error_in_the_function_arrives_as_itself():
    def faulty(t, x):
        return {}["missing"]

    with pytest.raises(KeyError, match="missing") as caught:
        run_of(faulty)
    assert caught.traceback[-1].name == "faulty"

    def faulty_later(t, x):
        return 1 // 0 if t > 0.5 else x

    with pytest.warns(nw.FallbackWarning), pytest.raises(ZeroDivisionError):
        run_of(uncompilable(faulty_later))
    with pytest.raises(ZeroDivisionError):
        run_of(faulty_later)
