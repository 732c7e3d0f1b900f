"""The comparisons in a condition. Each has a margin, whose sign says how it comes out."""

from collections.abc import Sequence

from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.traced import Traced
from .._compiler.symbols import Symbol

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
