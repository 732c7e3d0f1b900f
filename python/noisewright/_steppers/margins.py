"""The comparisons in a condition. Each has a margin, whose sign says how it comes out."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.traced import Traced
from .._compiler.graph import PATH
from .._compiler.symbols import COMPARISONS, Symbol

# Each needs its own copy of the condition.
_MOST_COMPARISONS = 16


def comparisons(condition: Compiled | None) -> list[int]:
    """Their nodes, or none if crossings cannot be found."""
    if not isinstance(condition, Traced):
        return []
    nodes = condition.graph.nodes
    found = [n for n in condition.needed if nodes[n].op in ("less", "less_equal")]
    return found if len(found) <= _MOST_COMPARISONS else []


def sides(condition: Traced, number: int) -> Sequence[Symbol]:
    return [Symbol(condition.graph, arg) for arg in condition.graph.nodes[number].args]


def margins(condition: Compiled | None) -> Traced | None:
    if not isinstance(condition, Traced) or not (numbers := comparisons(condition)):
        return None
    return condition.giving(
        [left - right for left, right in (sides(condition, n) for n in numbers)]
    )


def whole_margin(condition: Traced, units: Mapping[int, float]) -> Traced:
    """How nearly it holds: positive where it does. `units` are those of its comparisons."""
    graph = condition.graph

    @cache
    def is_truth(number: int) -> bool:
        op, args, _, _ = graph.nodes[number]
        if op in ("maximum", "minimum", "multiply", "where"):
            return all(map(is_truth, args))
        return op in COMPARISONS or graph.value(number) in (0, 1)

    @cache
    def margin(number: int) -> Any:
        op, args, _, depends = graph.nodes[number]
        if not (depends & PATH and is_truth(number)):  # no path is nearer to this than another
            return Symbol(graph, number).select(math.inf, -math.inf)
        if op == "where":
            test, chosen, other = (margin(arg) for arg in args)
            if_true = test if args[1] == args[0] else np.minimum(test, chosen)
            return if_true if args[2] == args[0] else np.maximum(if_true, np.minimum(-test, other))
        if op not in COMPARISONS:
            return (np.maximum if op == "maximum" else np.minimum)(*map(margin, args))
        left, right = sides(condition, number)
        if op in ("less", "less_equal"):
            return (right - left) / units.get(number, 1)
        tested = [arg for arg in args if graph.value(arg) != 0]
        apart = margin(tested[0]) if len(tested) == 1 and is_truth(*tested) else abs(left - right)
        return -apart if op == "equal" else apart

    return condition.giving([margin(condition.outputs[0])])
