"""The one way in for a user's function: it is traced, or failing that called back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers
from ..._support.warnings import FallbackWarning, warn
from ..graph import PATH, Graph
from ..program import evaluate
from ..sources import PerPath
from ..symbols import Symbol
from .composition import parts_of
from .fallback import Fallback
from .obstacles import Obstacle
from .probes import Probes
from .python_calls import PythonCall
from .trace import trace
from .traced import Signature, Traced
from .user_function import UserFunction

Compiled = Traced | Fallback

# More paths than states are probed, so that the two axes cannot be mistaken for each other.
_SPARE_PATHS = 20
_UNSEEN_PULSES = " If it has short pulses, give a dt that is shorter."


class Example(NamedTuple):
    """Arguments to try a function on. None depends on time or state."""

    times: Sequence[float]  # the first is that of `x` and `params`
    x: Sequence[Symbol]
    params: Callable[[], Mapping[str, Symbol]]
    some_paths: Callable[[int], Integers]
    # The values of `x`, and of the parameters with these names, on a few paths. This adds no node
    # to the graph, whose order decides the last bits of a run.
    values: Callable[[Sequence[str]], Floats]
    certain_until: float = -math.inf  # up to this time, every path is sure to call the function


def compile_function(
    function: UserFunction,
    signature: Signature,
    graph: Graph,
    example: Example,
    obstacle: Obstacle | None = None,
) -> Compiled:
    """With an `obstacle`, it is not even traced."""
    varying = [name for name in function.param_names if name not in signature.constants]
    span, states = (example.times[0], example.times[-1]), len(example.x)
    probes = Probes(span, states, varying, partial(example.values, varying))
    traced = obstacle or trace(function, signature, probes, example.certain_until)
    if isinstance(traced, Traced):
        return traced
    fallback = Fallback(function, signature, traced, example.times)
    t = Symbol(graph, graph.constant(example.times[0]))
    arguments = fallback.arguments(t, example.x, example.params())
    rows = evaluate(arguments, example.some_paths(states + _SPARE_PATHS))
    fallback.probe(rows, probes.about_start(_SPARE_PATHS))
    return fallback


def python_parts(functions: Iterable[Compiled]) -> list[Fallback | PythonCall]:
    """The whole functions, and the single calls, that run in Python."""
    parts: list[Any] = []
    for f in (part for function in functions for part in parts_of(function)):
        parts += [f.graph.nodes[n].data for n in f.calls] if isinstance(f, Traced) else [f]
    return [part for part in parts if isinstance(part, Fallback | PythonCall)]


def backend_of(functions: Iterable[Compiled]) -> str:
    on_arrays = [part.takes_arrays for part in python_parts(functions)]
    if not on_arrays:
        return "compiled"
    return "numpy" if all(on_arrays) else "python"


def warn_of_fallbacks(functions: Sequence[Compiled]) -> None:
    reasons = []
    for part in python_parts(functions):
        how = "on NumPy arrays" if part.takes_arrays else "in Python, path by path"
        if isinstance(part, Fallback):
            reasons.append(f"\n  {part.obstacle.description} All of it runs {how}.{_UNSEEN_PULSES}")
        else:
            how = "in Python, once for all paths" if part.on_time_alone else how
            reasons.append(f"\n  {part.obstacle.description} That call runs {how}.")
    if reasons:
        listed = "".join(dict.fromkeys(reasons))
        warn(f"part of the model cannot be compiled.{listed}", FallbackWarning)


class OnPaths:
    """A function of the state on each path: from (states, paths) to (paths, ...).

    It is compiled on the first paths that it gets.
    """

    def __init__(self, function: UserFunction, signature: Signature) -> None:
        self._function, self._signature = function, signature
        self._compiled: Compiled | None = None

    def __call__(self, states: Floats, varying: Mapping[str, Floats]) -> Floats:
        graph, paths = Graph(), states.shape[1]

        def given(values: Any) -> Symbol:
            return Symbol(graph, graph.read(graph.add_source(PerPath(values)), [], PATH)[0])

        params = {name: given(values) for name, values in sorted(varying.items())}
        x = [given(row) for row in states]

        def some_paths(count: int) -> Integers:
            return np.linspace(0, paths - 1, count, dtype=int)

        def values(names: Sequence[str]) -> Floats:
            chosen = some_paths(_SPARE_PATHS)
            return np.array([row[chosen] for row in (*states, *(varying[name] for name in names))])

        if self._compiled is None:
            example = Example([0.0], x, lambda: params, some_paths, values)
            self._compiled = self._checked(graph, example)
        results = self._compiled.emit(x[0].lift(0), x, params)
        return evaluate(results, np.arange(paths)).T.reshape(paths, *self._compiled.shape)

    def _checked(self, graph: Graph, example: Example) -> Compiled:
        compiled = compile_function(self._function, self._signature, graph, example)
        if len(compiled.shape) > 1 or 0 in compiled.shape:
            raise ValueError(
                f"{self._function.role} must return a number or a 1-D sequence, "
                f"got the shape {compiled.shape}"
            )
        warn_of_fallbacks([compiled])
        return compiled.raising() if isinstance(compiled, Traced) else compiled
