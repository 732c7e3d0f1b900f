"""Adaptive Gauss-Legendre panels, for many integrals of one function at once."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers
from ..._support.public import pickled_part

NODES = 16
_MOST_SPLITS = 50
_MOST_PANELS = 60_000


@cache
def rule() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [-1, 1], and the matrix from values there to Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    basis = np.polynomial.legendre.legvander(nodes, NODES - 1)
    return nodes, weights, basis * weights[:, None] * (np.arange(NODES) + 0.5)


@pickled_part
class Panels(NamedTuple):
    cell: Integers  # the cell that each is a part of
    middle: Floats
    half: Floats
    values: Floats  # (panels, NODES)

    @property
    def nodes(self) -> Floats:
        return self.middle[:, None] + self.half[:, None] * rule()[0]

    @property
    def masses(self) -> Floats:
        """The integral that each node stands for."""
        return self.values * (self.half[:, None] * rule()[1])

    def by_cell(self, factor: Floats | float = 1.0) -> Floats:
        """The integral over each cell of the function times `factor`, given at the nodes."""
        return np.bincount(self.cell, (self.masses * factor).sum(axis=1)).astype(float)


def sampled(function: Callable[[Floats], Floats], edges: Floats) -> Panels:
    """One panel a cell."""
    half = np.diff(edges) / 2
    empty = Panels(np.arange(half.size), edges[:-1] + half, half, np.empty(0))
    return empty._replace(values=function(empty.nodes))


def refined(
    name: str, function: Callable[[Floats], Floats], panels: Panels, scales: Floats, probes: int = 8
) -> Panels:
    """Halve panels until each is a polynomial, to within a small part of its cell's scale.

    Each is checked at `probes` more points, which decides how narrow a peak can hide.
    """
    # A function that is noisy, or swings too often, is followed as closely as the limit allows.
    for tolerance in (1e-12, 1e-10, 1e-8):
        if (result := _halve(function, panels, tolerance * scales, probes)) is not None:
            return result
    raise ValueError(
        f"{name} must be smooth enough to integrate, got one that is noisy or swings many "
        "thousands of times; smooth it, or shorten the time"
    )


def _halve(
    function: Callable[[Floats], Floats], panels: Panels, allowed: Floats, probes: int
) -> Panels | None:
    places = np.linspace(-1, 1, probes) * (1 - 1e-9)
    to_probes = rule()[2] @ np.polynomial.legendre.legvander(places, NODES - 1).T
    finished, room = [], _MOST_PANELS + 4 * panels.cell.size
    for splits in range(_MOST_SPLITS + 1):
        cell, middle, half, values = panels
        found = function(middle[:, None] + half[:, None] * places)
        errors = np.abs(values @ to_probes - found).mean(axis=1) * half
        rough = (errors > allowed[cell]) & (splits < _MOST_SPLITS)
        finished.append(Panels(*(part[~rough] for part in panels)))
        if not rough.any():
            break
        if (room := room - int(rough.sum())) < 0:
            return None
        quarter = np.repeat(half[rough] / 2, 2)
        centres = np.repeat(middle[rough], 2) + quarter * np.resize([-1, 1], quarter.size)
        panels = Panels(np.repeat(cell[rough], 2), centres, quarter, values)
        panels = panels._replace(values=function(panels.nodes))
    return Panels(*map(np.concatenate, zip(*finished, strict=True)))
