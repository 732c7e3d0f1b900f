"""Coefficients that depend on the length of the step, computed once for each length."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._compiler.graph import PATH, STATE, TIME, Table
from ..._compiler.sources import Products
from ..._compiler.symbols import Symbol
from ..._model.system import System
from ..._support.checks import Floats

# With more lengths than this, what differs by path is computed again at each step.
FEW_LENGTHS = 3
# A smaller product is written out, and so fuses with the arithmetic around it.
_MOST_WRITTEN_TERMS = 64


def by_length(
    system: System, compute: Callable[[Symbol], Sequence[Any]], inputs: Sequence[Any]
) -> list[Symbol]:
    """`compute` of the step's length. Where `inputs` do not vary in time, it leaves the step."""
    length, lengths = system.step.length, system.binding.schedule.distinct_lengths.tolist()
    depends = [value.depends for value in inputs if isinstance(value, Symbol)]
    by_path = any(d & PATH for d in depends) and len(lengths) <= FEW_LENGTHS
    if any(d & TIME for d in depends) or not (by_path or len(lengths) == 1):
        return [length.lift(value) for value in compute(length)]
    result = [length.lift(value) for value in compute(length.lift(lengths[0]))]
    for other in lengths[1:]:
        options = zip(compute(length.lift(other)), result, strict=True)
        result = [(length == other).select(a, b) for a, b in options]
    return result


def tabulated_product(system: System, matrices: Floats, vector: Sequence[Symbol]) -> list[Symbol]:
    """From a matrix for each of the schedule's distinct lengths."""
    length, lengths = system.step.length, system.binding.schedule.distinct_lengths

    def looked_up(values: Floats) -> Symbol:
        if (values == values[0]).all():
            return length.lift(values[0])
        table = Table(tuple(lengths.tolist()), tuple(values.tolist()), values[0], values[-1])
        return length.apply("interp", table=table)

    used = (matrices != 0).any(axis=0) & [value.known != 0 for value in vector]
    if used.sum() <= _MOST_WRITTEN_TERMS and np.isfinite(matrices).all():
        return [
            sum_of_products(
                length,
                [(looked_up(matrices[:, i, j]), vector[int(j)]) for j in np.flatnonzero(row)],
            )
            for i, row in enumerate(used)
        ]
    columns = np.flatnonzero(used.any(axis=0))
    graph, source = system.graph, Products(np.ascontiguousarray(matrices[:, :, columns]))
    operands = [looked_up(np.arange(len(lengths), dtype=float)), *(vector[int(j)] for j in columns)]
    outputs = graph.read(graph.add_source(source), [x.number for x in operands], STATE, len(used))
    return [Symbol(graph, number) for number in outputs]


def sum_of_products(any_symbol: Symbol, pairs: Sequence[tuple[Any, Any]]) -> Symbol:
    """What changes least often is added first, so that it is computed apart from the step."""
    lifted = [(any_symbol.lift(a), any_symbol.lift(b)) for a, b in pairs]
    terms = [a * b for a, b in lifted if a.known != 0 and b.known != 0]
    return sum(sorted(terms, key=lambda term: term.depends), any_symbol.lift(0))
