"""One function that is made of several, some of which may run in Python."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..derivatives import Gradient, by_differences
from ..graph import PATH, STATE, TIME, Graph
from ..symbols import Symbol
from .traced import Traced

Emit = Callable[[Symbol, Sequence[Symbol], Mapping[str, Symbol]], list[Symbol]]


class Composite:
    """It stands where a `Fallback` would."""

    degree = 2

    def __init__(self, parts: Sequence[Any], emit: Emit, params: list[str]) -> None:
        self.parts, self.emit, self.varying_params = parts, emit, params

    def emit_jacobian(
        self, t: Symbol, x: Sequence[Symbol], params: Mapping[str, Symbol]
    ) -> list[Gradient]:
        return jacobian_by_differences(self.emit, t, x, params)


def jacobian_by_differences(
    emit: Emit, t: Symbol, x: Sequence[Symbol], params: Mapping[str, Symbol]
) -> list[Gradient]:
    def with_state(i: int, value: Symbol) -> list[Symbol]:
        return emit(t, [*x[:i], value, *x[i + 1 :]], params)

    columns = [by_differences(partial(with_state, i), state) for i, state in enumerate(x)]
    return [dict(enumerate(row)) for row in zip(*columns, strict=True)]


def composed(parts: Sequence[Any], emit: Emit, states: int, provided: Sequence[str] = ()) -> Any:
    """`emit` calls the parts, and gives them the `provided` parameters. It is traced if all are.

    It then has the graph of the first, and raises that one's errors.
    """
    params = sorted({name for part in parts for name in part.varying_params} - set(provided))
    if not all(isinstance(part, Traced) for part in parts):
        return Composite(parts, emit, params)
    first: Traced = parts[0]
    results = emit(*inputs_of(first.graph, states, params))
    held: dict[Hashable, float] = {("x", i): math.ulp(1) for i in range(states)}
    for part in parts:
        held.update(part.held)
    failures = tuple(text for part in parts for text in part.failures)
    whole = first.giving(results)
    return replace(whole, states=states, held=held, failures=failures, boolean=first.boolean)


def inputs_of(
    graph: Graph, states: int, params: Sequence[str]
) -> tuple[Symbol, list[Symbol], dict[str, Symbol]]:
    """Of a traced function: the time, the states and the parameters."""
    return (
        Symbol(graph, graph.input("t", TIME)),
        [Symbol(graph, graph.input(("x", i), STATE)) for i in range(states)],
        {name: Symbol(graph, graph.input(("param", name), PATH)) for name in params},
    )


def parts_of(function: Any) -> list[Any]:
    return list(function.parts) if isinstance(function, Composite) else [function]
