"""Arguments to try a function on: its start, and points about that and beyond its thresholds."""

import copy
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..evaluation import node_values
from ..graph import Graph

_ORDERINGS = ("less", "less_equal", "minimum", "maximum")
_SPREADS = np.array([0.02, 0.3, 1, 3, 10])
_SEARCHES = 3


class Probes:
    """Points are the columns of an array, whose rows are t, the states and varying parameters."""

    def __init__(
        self,
        span: tuple[float, float],
        states: int,
        params: Sequence[str],
        starts: Callable[[], Floats],
    ) -> None:
        """`starts` gives all rows but the first, on a few paths."""
        self.span, self.states, self._starts = span, states, starts
        names: list[Hashable] = ["t", *(("x", i) for i in range(states))]
        names += [("param", name) for name in params]
        self.own_rows = {name: k for k, name in enumerate(names)}
        self.rows = dict(self.own_rows)  # for each input of a graph

    def with_rows(self, rows: dict[Hashable, int]) -> "Probes":
        other = copy.copy(self)
        other.rows = rows
        return other

    @cached_property
    def starts(self) -> Floats:
        rest = self._starts()
        return np.vstack([np.full(rest.shape[1], self.span[0]), rest])

    def about_start(self, count: int) -> Floats:
        """The first is a path's very start. Half of the others keep the sign of each state."""
        rng, (start, end) = np.random.default_rng(0), self.span
        points = self.starts[:, np.arange(count) % self.starts.shape[1]]
        x, spreads = points[1 : 1 + self.states, 1:], np.resize(_SPREADS, count - 1)
        sizes, steps = np.where(x == 0, 1.0, np.abs(x)), spreads * rng.normal(size=x.shape)
        same_sign = np.where(x == 0, np.abs(steps), x * np.exp(np.arcsinh(steps)))
        x[:] = np.where(np.arange(count - 1) % 2, x + sizes * steps, same_sign)
        # Many models do most in their first moments.
        parts = rng.random(count - 1) ** np.resize([1, 1, 1, 6], count - 1)
        points[0, 1:] = start + (end - start) * parts
        return points

    def values(self, graph: Graph, needed: Sequence[int], points: Floats, **options: Any) -> Any:
        with np.errstate(all="ignore"):
            return node_values(graph, needed, lambda name: points[self.rows[name]], **options)

    def across_thresholds(self, graph: Graph, needed: Sequence[int], count: int) -> Floats:
        """About as many points, among which each comparison comes out both ways if it can."""
        tests = [graph.nodes[n].args for n in needed if graph.nodes[n].op in _ORDERINGS]
        points, rng = self.about_start(count), np.random.default_rng(1)
        if not tests:
            return points
        sides = graph.needed_by(arg for args in tests for arg in args)
        points[1:, count // 2 :] *= rng.choice([1, 1, 0.5, 2, -1], points[1:, count // 2 :].shape)
        for _ in range(_SEARCHES):
            values, found = self.values(graph, sides, points), list[Floats]()
            with np.errstate(all="ignore"):
                for a, b in tests:
                    margins = values[a] - values[b]
                    if np.ndim(margins) and not np.fmin.reduce(margins) < 0 < np.fmax.reduce(
                        margins
                    ):
                        found += _beyond(points, margins, rng) if len(found) < count // 2 else []
            if not found:
                break
            more = np.array(found[: count // 2]).T
            more[0] = more[0].clip(*self.span)
            points = np.hstack([points, more[:, np.isfinite(more).all(axis=0)]])
        return points

    def reaching(self, graph: Graph, branches: Sequence[int], points: Floats) -> Floats:
        """With more points, for a branch that needs several rare outcomes at once.

        They take some coordinates from one point, and the rest from another.
        """
        rng, needed, count = np.random.default_rng(2), graph.needed_by(branches), points.shape[1]
        tests = [n for n in needed if graph.nodes[n].op in _ORDERINGS[:2]]
        for _ in range(_SEARCHES if branches else 0):
            values = self.values(graph, needed, points)
            if (reached := table(values, branches, points) != 0).any(axis=1).all():
                break
            outcomes = table(values, tests, points) != 0
            kinds = np.vstack([reached, outcomes, ~outcomes])
            rarity = (kinds.T / np.maximum(kinds.sum(axis=1), 1)).max(axis=1) ** 2
            first, second = rng.choice(points.shape[1], (2, count // 4), p=rarity / rarity.sum())
            mixed = np.where(
                rng.random(points[:, first].shape) < 0.5, points[:, first], points[:, second]
            )
            mixed[0, ::2] = rng.uniform(*self.span, mixed[0, ::2].shape)
            points = np.hstack([points, mixed])
        return points


def table(values: dict[int, Any], numbers: Sequence[int], points: Floats) -> Floats:
    """Of these nodes at each point."""
    rows = np.empty((len(numbers), points.shape[1]))
    for row, number in zip(rows, numbers, strict=True):
        row[:] = values[number]
    return rows


def _beyond(points: Floats, margins: Floats, rng: np.random.Generator) -> list[Floats]:
    """By secants through the point that is nearest to the threshold, a little past their zeros."""
    nearest = int(np.argmin(np.nan_to_num(np.abs(margins), nan=np.inf)))
    return [
        points[:, nearest]
        + (points[:, k] - points[:, nearest])
        * 1.1
        * margins[nearest]
        / (margins[nearest] - margins[k])
        for k in rng.integers(len(margins), size=3)
        if margins[k] != margins[nearest]
    ]
