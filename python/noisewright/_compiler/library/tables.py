"""Look-ups: in a table by a value, and in a sequence by an integer that varies."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.checks import Floats
from ..graph import Table
from ..symbols import (
    COMPLEX,
    Scalar,
    Symbol,
    UntraceableError,
    choose,
    common_kind,
    complex_from,
    each,
    holds_symbols,
    rank_of,
    unwrap,
)

# Up to here a chain of choices, which becomes machine code, is quicker than a table.
_FEW_ENTRIES = 4


def in_table(x: Any, knots: Any, values: Any, left: float, right: float) -> Any:
    """np.interp of one number."""
    if not isinstance(x, Symbol):
        return np.interp(x, knots, values, left, right)
    table = Table(tuple(knots.tolist()), tuple(values.tolist()), float(left), float(right))
    return x.apply("interp", table=table)


def staircase(x: Any, edges: Floats, heights: Floats) -> Any:
    """heights[k], where k edges are at most x."""
    if not len(edges):
        return heights[0]
    return in_table(x, np.repeat(edges, 2), np.repeat(heights, 2)[1:-1], heights[0], heights[-1])


def as_jumping(x: Any) -> Any:
    """An integer from a staircase. A table counts as continuous, and a floor does not."""
    return x.apply("floor").marked(np.int64) if isinstance(x, Symbol) else np.int64(x)


def sorted_knots(knots: Any) -> Floats:
    found = np.array(knots, dtype=float)
    if not (np.isfinite(found).all() and (np.diff(found) >= 0).all()):
        raise UntraceableError("its table is not finite and sorted")
    return found


def search_sorted(a: Any, v: Any, side: str = "left") -> Any:
    if holds_symbols(unwrap(a)):
        passed = np.less if side == "left" else np.less_equal
        return each(lambda x: sum(passed(edge, x) for edge in a), v)
    edges = np.array(a, dtype=float)
    start = np.count_nonzero(edges == -math.inf)
    edges = sorted_knots(edges[~np.isinf(edges)])
    edges = np.nextafter(edges, math.inf) if side == "left" else edges
    return each(lambda x: as_jumping(staircase(x, edges, start + np.arange(edges.size + 1.0))), v)


def _cannot_be_negative(index: Symbol) -> bool:
    graph = index.graph
    op, args, table, _ = graph.nodes[index.number]
    if op in ("floor", "trunc"):
        return _cannot_be_negative(Symbol(graph, args[0]))
    if op in ("copysign", "maximum"):
        return any((v := graph.value(a)) is not None and v >= 0 for a in args[op == "copysign" :])
    return index.boolean or (op == "interp" and min(*table.y, table.left, table.right) >= 0)


def place_in(index: Any, length: int) -> Any:
    """A Python index as a place from the start."""
    if not isinstance(index, Symbol):
        return range(length)[index]
    if rank_of(index) > 1:
        raise IndexError("an index must be an integer, got a float")
    index.fail_where(
        lambda: (index < -length) | (index >= length), IndexError("index out of range")
    )
    return index if _cannot_be_negative(index) else choose(index < 0, index + length, index)


def entry_at(place: Any, entries: Sequence[Any]) -> Any:
    """Of numbers. It is NaN beyond their ends."""
    if not isinstance(place, Symbol):
        return entries[place]
    kind = common_kind(entries)
    if kind in (complex, np.complex128):
        real, imag = [x.real for x in entries], [x.imag for x in entries]
        return complex_from(entry_at(place, real), entry_at(place, imag))
    if len(entries) > _FEW_ENTRIES and not any(isinstance(x, Scalar) for x in entries):
        values = np.array(entries, dtype=float)
        if np.abs(values).max() < 1e300:
            found = in_table(place, np.arange(len(values) + 0.0), values, math.nan, math.nan)
            return found.marked(kind)
    result: Any = math.nan
    for k, entry in reversed(list(enumerate(entries))):
        result = choose(place == k, entry, result)
    return result.marked(kind)


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if rank_of(fp) == COMPLEX or holds_symbols(unwrap([*xp, *fp, left, right])):
        if period is not None or len(xp) != len(fp):
            raise UntraceableError("its periodic np.interp table varies")
        return each(lambda v: _in_varying_table(v, xp, fp, left, right), x)
    knots, values = np.array(list(xp), dtype=float), np.array(list(fp), dtype=float)
    np.interp(0.0, knots, values, period=period)  # for NumPy's own checks
    if period is not None:
        period, left, right = abs(period), None, None
        order = np.argsort(knots % period)
        x, knots, values = x % period, (knots % period)[order], values[order]
        knots = np.r_[knots[-1] - period, knots, knots[0] + period]
        values = np.r_[values[-1], values, values[0]]
    if not np.isfinite(values).all():
        raise UntraceableError("its table is not finite")
    ends = values[0] if left is None else left, values[-1] if right is None else right
    knots = sorted_knots(knots)
    return each(lambda v: in_table(v, knots, values, *ends), x)


def _in_varying_table(x: Any, xp: Any, fp: Any, left: Any, right: Any) -> Any:
    result = choose(x > xp[-1], right, fp[-1]) if right is not None else fp[-1]
    for k in reversed(range(len(xp) - 1)):
        line = fp[k] + (fp[k + 1] - fp[k]) * np.divide(x - xp[k], xp[k + 1] - xp[k])
        result = choose(x < xp[k + 1], line, result)
    return choose(x < xp[0], fp[0] if left is None else left, result)
