"""What several test files need. Statistical thresholds give about one false alarm in a million."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from noisewright._compiler.graph import PATH, Graph
from noisewright._compiler.program import evaluate
from noisewright._compiler.sources import PerPath
from noisewright._compiler.symbols import Symbol

ROOT = Path(__file__).parent.parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs forks, signals, modes or pipes")
FALSE_ALARM = 1e-6


def sigmas(comparisons=1):
    """How many standard errors the worst of so many comparisons may be off."""
    return stats.norm.isf(FALSE_ALARM / (2 * comparisons))


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > FALSE_ALARM


def has_mean(values, expected, bias=0.0):
    """Along the first axis. `bias` is what the steps may add."""
    errors = np.std(values, axis=0) / np.sqrt(len(values))
    allowed = sigmas(np.size(expected)) * errors + bias + 1e-12
    return bool((np.abs(np.mean(values, axis=0) - expected) <= allowed).all())


def has_variance(values, expected, relative_bias=0.0):
    squares = (values - np.mean(values, axis=0)) ** 2
    return has_mean(squares, expected, relative_bias * np.asarray(expected))


def assert_covers(results, exact):
    """Estimates from many seeds. Their mean shows a bias that no single one would."""
    values, halfwidths = np.transpose([(result.value, result.halfwidth) for result in results])
    assert all(result.converged for result in results)
    covered = np.abs(values - exact) <= halfwidths
    assert covered.sum() >= stats.binom.ppf(FALSE_ALARM, covered.size, 0.95)
    bias = np.mean([result.step_error or 0 for result in results])
    assert abs(values.mean() - exact) <= sigmas() * halfwidths.mean() / 2 / values.size**0.5 + bias


def assert_holds(result, exact, halfwidths=4):
    """Four half-widths are about eight standard errors, which leaves room for Student's tails."""
    assert result.converged
    assert np.all(result.halfwidth <= result.tol)
    assert np.all(np.abs(result.value - exact) <= halfwidths * result.halfwidth)


def stable_characteristic(t, alpha, beta, scale=1.0, loc=0.0, parameterization="S1"):
    """For t > 0."""
    u = scale * t
    if alpha == 1:
        phase = -2 / np.pi * beta * u * np.log(t if parameterization == "S1" else u)
    else:
        skew = beta / np.tan(np.pi * (1 - alpha) / 2)
        phase = skew * (
            u**alpha if parameterization == "S1" else u * np.expm1((alpha - 1) * np.log(u))
        )
    return np.exp(-(u**alpha) + 1j * (phase + loc * t))


def has_characteristic(values, t, expected):
    found = np.exp(1j * np.multiply.outer(t, values)).mean(axis=1)
    # Each part of exp(itX) has a variance of at most 1 - |phi|^2.
    error = np.sqrt((1 - np.abs(expected) ** 2) / values.size)
    return bool((np.abs(found - expected) < sigmas(4 * t.size) * error).all())


def in_the_core(function, *arrays):
    """Run a function of symbols over arrays, as compiled code."""
    graph = Graph()
    sources = [graph.add_source(PerPath(np.asarray(array, dtype=float))) for array in arrays]
    symbols = [Symbol(graph, graph.read(source, [], PATH)[0]) for source in sources]
    with np.errstate(all="ignore"):
        result = symbols[0].lift(function(*symbols))
    graph.exact |= graph.leading_to_steps(graph.needed_by([result.number]))
    return evaluate([result], np.arange(len(arrays[0])))[0]


def reference_file(name):
    """Third-party data, which is not in the repository."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside the checkout")
    return path


def reference_json(name):
    return json.loads(reference_file(name).read_text())


def example(name):
    """The names that an example defines, without running it."""
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def assert_same_run(found, expected):
    """To the last bit."""
    for name in ("t", "paths", "stop_time", "stop_state", "diverged", "size", "seed", "method"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    p = [0, 0.001, 0.3, 0.5, 1]
    np.testing.assert_array_equal(found.quantiles(p), expected.quantiles(p))
    np.testing.assert_array_equal(found._summary.moments, expected._summary.moments)


def python(*arguments, folder=None, **environment):
    return subprocess.run(
        [sys.executable, "-W", "error", "-W", "ignore:::pyparsing", *arguments],
        env={**os.environ, "MPLBACKEND": "Agg", **environment},
        cwd=folder,
        capture_output=True,
        text=True,
    )
