"""A function's compiled form, run by the core at many points, against the function itself."""

import functools
import warnings

import numpy as np

import noisewright as nw
from noisewright._compiler.graph import PATH, Graph
from noisewright._compiler.program import evaluate
from noisewright._compiler.sources import PerPath
from noisewright._compiler.symbols import Symbol
from noisewright._model.binding import bind
from noisewright._support.time_grid import TimeGrid

SPAN = (0, 4)
START = [0.3, -0.7, 1.1]


def equations_of(drift, x0=START, span=SPAN, **options):
    model = nw.Model(drift, x0, **options)
    return bind(model, seed=1, paths=2, grid=TimeGrid.spanning(span, span[1] - span[0])).equations


def operations_in(drift, x0=START):
    traced = equations_of(drift, x0).drift
    return sum(bool(traced.graph.nodes[n].args) for n in traced.needed)


def compiled_values(function, points):
    graph = Graph()
    t, *x = (Symbol(graph, graph.read(graph.add_source(PerPath(r)), [], PATH)[0]) for r in points)
    return evaluate(function.emit(t, x, {}), np.arange(points.shape[1]))


def real_values(drift, points):
    """NaN where it raises."""
    found = np.full((len(points) - 1, points.shape[1]), np.nan)
    for column, (t, *x) in zip(found.T, points.T, strict=True):
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                column[:] = drift(t, np.array(x))
        except (ArithmeticError, LookupError, ValueError, NameError, AssertionError):
            continue
    return found


def some_points(states, count=300):
    rng = np.random.default_rng(5)
    return np.vstack([rng.uniform(*SPAN, count), rng.normal(0, 1.5, (states, count))])


def assert_compiles(drift, x0=START, backend="compiled", rtol=1e-10, points=None):
    """Where the function raises, so that it has no value, the compiled one must give some NaN."""
    equations = equations_of(drift, x0)
    assert equations.backend == backend
    points = some_points(len(x0)) if points is None else points
    found, expected = compiled_values(equations.drift, points), real_values(drift, points)
    raises = np.isnan(expected).all(axis=0)
    assert raises.mean() < 0.9
    assert (~np.isfinite(found[:, raises])).any(axis=0).all()
    np.testing.assert_allclose(found[:, ~raises], expected[:, ~raises], rtol=rtol, atol=rtol / 10)


def uncompilable(function):
    """The same function, which then runs in Python as a whole."""

    def opaque(*args, **options):
        eval("0")
        return function(*args, **options)

    return functools.wraps(function)(opaque)


def listed(cases):
    """A decorator that adds a function to a list."""

    def add(function):
        cases.append(function)
        return function

    return add


def name_of(function):
    name = getattr(function, "__name__", type(function).__name__)
    return f"line-{function.__code__.co_firstlineno}" if name == "<lambda>" else name
