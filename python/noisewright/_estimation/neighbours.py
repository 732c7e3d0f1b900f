"""Nearest neighbours, and the heightmap of Dokuchaeva and Emeljanov (2018)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._support import checks as check
from .._support.checks import Floats, Integers
from .._support.public import public

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LARGEST = 1e150  # so that squares do not overflow


def _coordinates(name: str, value: ArrayLike) -> Floats:
    array = check.real_array(name, value)
    if array.size and not -_LARGEST < array.min() <= array.max() < _LARGEST:
        largest = np.abs(check.finite_array(name, array)).max()
        raise ValueError(f"{name} must be smaller than {_LARGEST:g}, got {largest}")
    return array


@public
class KDTree:
    """Exact nearest neighbours, by Euclidean distance.

    Parameters
    ----------
    points : array_like, shape (n, d)
        Or (n,) in one dimension. They are copied.

    Examples
    --------
    >>> distances, indices = nw.KDTree([[0, 0], [3, 4], [9, 9]]).query([[3, 0]], k=2)
    >>> distances, indices
    (array([[3., 4.]]), array([[0, 1]]))
    """

    def __init__(self, points: ArrayLike) -> None:
        array = _coordinates("points", points)
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(
                f"points must have the shape (n, d), and not be empty, got {array.shape}"
            )
        self.points = check.frozen_copy(array.reshape(len(array), -1))
        self._tree = _core.KDTree(self.points)

    def query(
        self, queries: ArrayLike, k: int = 1, threads: int | None = None
    ) -> tuple[Floats, Integers]:
        """The `k` nearest points to each query, the nearest first. Ties fall either way.

        Parameters
        ----------
        queries : array_like, shape (..., d)
            In one dimension, (m,) serves too.
        k : int
        threads : int, optional

        Returns
        -------
        distances, indices : ndarray, shape (..., k)
        """
        count, dimensions = self.points.shape
        array = _coordinates("queries", queries)
        if dimensions == 1 and array.ndim < 2:
            array = array[..., None]
        if array.shape[-1:] != (dimensions,):
            raise ValueError(f"queries must have the shape (..., {dimensions}), got {array.shape}")
        k = check.integer("k", k, 1, count)
        rows = array.reshape(-1, dimensions)
        check.require_memory(
            2 * k * len(rows), f"{k:,} neighbours of {len(rows):,} queries", "ask in parts"
        )
        distances, indices = self._tree.query(rows, k, check.thread_count(threads))
        return distances.reshape(*array.shape[:-1], k), indices.reshape(*array.shape[:-1], k)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.points,)

    def __repr__(self) -> str:
        return f"<KDTree of {len(self.points):,} points in {self.points.shape[1]} dimensions>"


@public
class Heightmap:
    """A function's stand-in, from its values at the two nearest known points A and B.

    ``y = (y(A) + phi y(B)) / (1 + phi)``, where phi is the distance to A over that to B
    (Dokuchaeva and Emeljanov 2018, Eq. 9). At a known point it is that point's value, and where
    two coincide, it is their mean.

    Parameters
    ----------
    points : array_like, shape (n, d)
        Distances are taken as they are, so scale coordinates that have different units.
    values : array_like, shape (n,) or (n, ...)

    Examples
    --------
    >>> nw.Heightmap([0, 1, 5], [0, 10, 50])([0.25, 1])
    array([ 2.5, 10. ])
    """

    def __init__(self, points: ArrayLike, values: ArrayLike) -> None:
        self.tree = KDTree(points)
        self.values = check.frozen_copy(check.finite_array("values", values))
        if self.values.shape[:1] != self.tree.points.shape[:1]:
            raise ValueError(
                f"values must have one entry for each of {len(self.tree.points)} points, "
                f"got the shape {self.values.shape}"
            )

    def __call__(self, queries: ArrayLike, threads: int | None = None) -> Floats:
        """For queries of shape (..., d), the heights: shape (...), then that of one value."""
        distances, indices = self.tree.query(queries, min(2, len(self.values)), threads)
        near, both = distances[..., 0], distances[..., 0] + distances[..., -1]
        share = np.divide(near, both, out=np.full(near.shape, 0.5), where=both > 0)
        share = share.reshape(share.shape + (1,) * (self.values.ndim - 1))
        nearest, second = self.values[indices[..., 0]], self.values[indices[..., -1]]
        return np.asarray(nearest + share * (second - nearest))[()]

    def __repr__(self) -> str:
        return f"<Heightmap of {len(self.values):,} points>"
