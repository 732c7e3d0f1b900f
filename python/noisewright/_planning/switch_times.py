"""The instants at which a function jumps or has a kink, where they are the same for all paths."""

from collections.abc import Callable

import numpy as np

from .._compiler.analysis.in_time import InTime
from .._compiler.analysis.switches import AT_INTEGERS, position, side, switching_nodes
from .._compiler.frontend.traced import Traced
from .._compiler.graph import TIME, Graph
from .._support.checks import Floats
from .._support.schedule import SAME_INSTANT, distinct

MOST_SWITCHES = 2**20
_SAMPLES, _MOST_SAMPLES, _SAMPLES_A_SWITCH = 2**12, 2**23, 8
_MOST_LANDMARKS = 2**11
_GOLDEN = (5**0.5 - 1) / 2


def sample_times(function: Traced, start: float, end: float) -> Floats:
    """Across the span, and ever closer about each zero of a sum, such as t - 3.

    A narrow pulse is nearly always written about such a zero.
    """
    nodes, t = function.graph.nodes, uneven_times(start, end, _SAMPLES)
    sums = [
        n
        for n in function.needed
        if nodes[n].depends == TIME and nodes[n].op in ("add", "subtract")
    ]
    zeros = [np.array([start, end, 0.0])]
    for values in InTime(function.graph, sums)(t):
        at = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
        zeros.append(t[at] - values[at] * (t[at + 1] - t[at]) / (values[at + 1] - values[at]))
    offsets = (end - start) * 4.0 ** -np.arange(6, 24)
    landmarks = distinct(np.concatenate(zeros))[:_MOST_LANDMARKS]
    return _within(
        np.r_[t, np.add.outer(landmarks, np.r_[0, offsets, -offsets]).ravel()], start, end
    )


def switch_times(function: Traced, samples: Floats) -> Floats | None:
    """Within the samples' span. None if they are too many."""
    graph, start, end = function.graph, samples[0], samples[-1]
    found: dict[int, Floats] = {}
    for number in switching_nodes(function, TIME):
        if (times := _stated_times(graph, number)) is None:
            # Between the switches that it is computed from, a node's position is smooth.
            inner = [found[n] for n in graph.needed_by(graph.nodes[number].args) if n in found]
            edges = np.concatenate([np.empty(0), *inner])
            beside = 4 * SAME_INSTANT * np.abs(edges) + SAME_INSTANT**2 * (end - start)
            times = _search(
                graph, number, _within(np.r_[samples, edges - beside, edges + beside], start, end)
            )
        if times is None or sum(map(len, found.values())) > 4 * MOST_SWITCHES:
            return None
        found[number] = _within(times, start, end)
    switches = distinct(np.concatenate([np.empty(0), *found.values()]))
    return switches if switches.size <= MOST_SWITCHES else None


def _stated_times(graph: Graph, number: int) -> Floats | None:
    """For the usual cases, t < 3 and a table in t."""
    op, args, table, _ = graph.nodes[number]
    kinds = sorted(graph.nodes[arg].op for arg in args)
    if op == "interp" and kinds == ["input"]:
        return np.array(table.x)
    if op in ("less", "less_equal", "minimum", "maximum") and kinds == ["constant", "input"]:
        return np.array([v for v in map(graph.value, args) if v is not None])
    return None


def _search(graph: Graph, number: int, t: Floats) -> Floats | None:
    operands = InTime(graph, graph.nodes[number].args)

    def sides(times: Floats) -> Floats:
        found: Floats = np.asarray(side(graph, number, operands(times)), dtype=float)
        return np.nan_to_num(found)

    count = _SAMPLES
    while True:
        turns = _turning_points(t, position(graph, number, operands(t)))
        changes = np.flatnonzero(rises := np.diff(sides(t)))
        if graph.nodes[number].op != "interp" and np.abs(rises).sum() > MOST_SWITCHES:
            return None
        if _SAMPLES_A_SWITCH * max(changes.size, turns.size / 2) <= count:
            break
        if (count := 8 * count) > 2 * _MOST_SAMPLES:
            return None
        t = distinct(np.r_[t, uneven_times(t[0], t[-1], min(count, _MOST_SAMPLES))])

    t = _within(np.r_[t, turns], t[0], t[-1])
    changes = np.flatnonzero(np.diff(sides(t)))
    low, high, least = t[changes], t[changes + 1], SAME_INSTANT**2 * (t[-1] - t[0]) / 4
    settled = [np.empty(0)]
    while low.size:
        narrow = high - low <= SAME_INSTANT / 4 * np.abs(high) + least
        settled.append(high[narrow])
        low, high = low[~narrow], high[~narrow]
        if low.size > MOST_SWITCHES:
            return None
        points = _dividing_points(
            low, high, least, lambda times: _levels_ahead(graph, number, operands(times))
        )
        cell, part = np.nonzero(np.diff(sides(points)))
        low, high = points[cell, part], points[cell, part + 1]
    return np.concatenate(settled)


def _levels_ahead(graph: Graph, number: int, operands: list[Floats]) -> Floats:
    """For brackets (n, 2): the position at both ends, from a level that lies between them."""
    places, (op, _, table, _) = position(graph, number, operands), graph.nodes[number]
    if op == "interp":
        knots = np.array(table.x)
        return np.asarray(
            places
            - knots[
                np.searchsorted(knots, places.min(axis=1, keepdims=True)).clip(0, knots.size - 1)
            ]
        )
    return np.asarray(places - np.floor(places.max(axis=1, keepdims=True)) * (op in AT_INTEGERS))


def _dividing_points(
    low: Floats, high: Floats, least: float, levels: Callable[[Floats], Floats]
) -> Floats:
    """The middle, which always gains a bit, and two close about the secant's zero."""
    before, after = levels(np.c_[low, high]).T
    guess = low + (high - low) * np.nan_to_num(before / (before - after)).clip(0, 1)
    close = SAME_INSTANT / 2 * np.abs(guess) + least / 2
    points = np.c_[low, (low + high) / 2, guess - close, guess, guess + close, high]
    return np.sort(points.clip(low[:, None], high[:, None]), axis=1)


def _turning_points(t: Floats, values: Floats) -> Floats:
    """By parabolas. A position may pass its level there, and return before the next sample."""
    rises = np.diff(values)
    visible = np.abs(rises) > 1e-13 * np.abs(values[1:])
    slopes, middles = rises / np.diff(t), (t[:-1] + t[1:]) / 2
    at = np.flatnonzero((slopes[:-1] * slopes[1:] < 0) & visible[:-1] & visible[1:])
    return middles[at] + (middles[at + 1] - middles[at]) * slopes[at] / (
        slopes[at] - slopes[at + 1]
    )


def uneven_times(start: float, end: float, count: int) -> Floats:
    """Times that keep step with no period."""
    k = np.arange(count)
    times: Floats = np.r_[start + (end - start) / count * (k + k * _GOLDEN % 1 / 2), end]
    return times


def _within(times: Floats, start: float, end: float) -> Floats:
    return distinct(times[(times >= start) & (times <= end)])
