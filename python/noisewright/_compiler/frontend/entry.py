"""The one way in for a user's function: it is traced, or failing that called back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers
from ..._support.warnings import FallbackWarning, warn
from ..graph import PATH, Graph
from ..program import evaluate
from ..sources import PerPath
from ..symbols import Symbol
from .fallback import Fallback
from .trace import Signature, Traced, trace
from .user_function import UserFunction

Compiled = Traced | Fallback

# More paths than states are probed, so that the two axes cannot be mistaken for each other.
_SPARE_PATHS = 20


class Example(NamedTuple):
    """Arguments to try a function on if it cannot be traced. None depends on time or state."""

    times: Sequence[float]  # the first is that of `x` and `params`
    x: Sequence[Symbol]
    params: Callable[[], Mapping[str, Symbol]]
    some_paths: Callable[[int], Integers]


def compile_function(
    function: UserFunction, signature: Signature, graph: Graph, example: Example
) -> Compiled:
    traced = trace(function, signature)
    if isinstance(traced, Traced):
        return traced
    fallback = Fallback(function, signature, traced, example.times)
    t = Symbol(graph, graph.constant(example.times[0]))
    arguments = fallback.arguments(t, example.x, example.params())
    fallback.probe(evaluate(arguments, example.some_paths(len(example.x) + _SPARE_PATHS)))
    return fallback


def backend_of(functions: Iterable[Compiled]) -> str:
    on_arrays = [f.takes_arrays for f in functions if isinstance(f, Fallback)]
    if not on_arrays:
        return "compiled"
    return "numpy" if all(on_arrays) else "python"


def warn_of_fallbacks(functions: Sequence[Compiled]) -> None:
    reasons = [f"\n  {f.obstacle.description}" for f in functions if isinstance(f, Fallback)]
    if reasons:
        how = "on NumPy arrays" if backend_of(functions) == "numpy" else "in Python, path by path"
        warn(f"the model cannot be compiled, so it runs {how}.{''.join(reasons)}", FallbackWarning)


def apply_to_paths(
    function: UserFunction, signature: Signature, states: Floats, varying: Mapping[str, Floats]
) -> Floats:
    """A function of the state on each path: from (states, paths) to (paths, ...)."""
    graph, paths = Graph(), states.shape[1]

    def given(values: Any) -> Symbol:
        return Symbol(graph, graph.read(graph.add_source(PerPath(values)), [], PATH)[0])

    params = {name: given(values) for name, values in sorted(varying.items())}
    x = [given(row) for row in states]
    example = Example([0.0], x, lambda: params, lambda n: np.linspace(0, paths - 1, n, dtype=int))
    compiled = compile_function(function, signature, graph, example)
    if len(compiled.shape) > 1 or 0 in compiled.shape:
        raise ValueError(
            f"{function.role} must return a number or a 1-D sequence, "
            f"got the shape {compiled.shape}"
        )
    warn_of_fallbacks([compiled])
    results = compiled.emit(x[0].lift(0), x, params)
    return evaluate(results, np.arange(paths)).T.reshape(paths, *compiled.shape)
