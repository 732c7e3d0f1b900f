"""The comparisons in stop_when. Each has a margin, whose sign says how it comes out."""

from .._compiler.frontend.traced import Traced
from .._compiler.symbols import Symbol
from .._model.system import System

# Each needs its own copy of the condition.
_MOST_COMPARISONS = 16


def comparisons(system: System) -> list[int]:
    """Their nodes, or none if crossings cannot be found."""
    stop = system.equations.stop
    if not isinstance(stop, Traced):
        return []
    found = [n for n in stop.needed if stop.graph.nodes[n].op in ("less", "less_equal")]
    return found if len(found) <= _MOST_COMPARISONS else []


def margins(system: System) -> Traced | None:
    stop, numbers = system.equations.stop, comparisons(system)
    if not isinstance(stop, Traced) or not numbers:
        return None
    sides = ([Symbol(stop.graph, arg) for arg in stop.graph.nodes[n].args] for n in numbers)
    return stop.giving([left - right for left, right in sides])
