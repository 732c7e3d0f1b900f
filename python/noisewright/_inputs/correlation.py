"""From rank correlations to the normal copula that has them."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.warnings import warn
from .distributions import Distribution, Empirical, checked_distribution
from .distributions.copula import Copula, Correlated

_ROUNDING = 1e-6  # as of a matrix in float32
_NOTICEABLE = 0.01
# A margin's ranks are a series in Hermite's polynomials, whose terms come from so many levels.
_TERMS, _LEVELS = 400, 4001


@public
def correlated(laws: Any, correlation: Any = None) -> dict[str, Distribution]:
    """Laws that are drawn together, for a model's `params`, or the inputs of an analysis.

    Each keeps its own margin. They get these rank correlations through a normal copula.

    Parameters
    ----------
    laws : dict of Distribution; or a DataFrame or a dict of columns
        The laws by name, or a table of observations. Each column of a table becomes an `Empirical`
        law.
    correlation : matrix or float, optional
        Spearman's rank correlations, in the order of `laws`. For two laws, it may be a number. For
        observations it is by default their own.

    Returns
    -------
    dict of Distribution
        Merge it with other parameters as you like.

    Examples
    --------
    >>> parts = nw.correlated({"r": nw.Normal(100, 2), "c": nw.LogNormal(0, 0.05)}, 0.7)
    >>> model = nw.Model(lambda t, v, r, c, u: (u - v) / (r * c), x0=0, params={**parts, "u": 5})
    """
    if not hasattr(laws, "items") or not all(isinstance(name, str) for name, _ in laws.items()):
        raise TypeError(
            f"laws must be a dict of distributions by name, or a table with named columns, got "
            f"{check.brief(laws)}"
        )
    given = dict(laws.items())
    if not given:
        raise ValueError("laws must not be empty, got no names")
    is_table = all(hasattr(value, "__len__") for value in given.values())
    if is_table:
        columns = _checked_columns(given)
        margins: dict[str, Distribution] = {n: Empirical(c) for n, c in columns.items()}
    else:
        margins = {n: checked_distribution(f"laws[{n!r}]", law) for n, law in given.items()}
    is_own = is_table and correlation is None
    ranks = _of_columns(columns) if is_own else _checked_matrix(correlation, list(margins))
    copula = Copula(check.frozen_copy(_normal_correlation(ranks, margins, is_strict=not is_own)))
    return {name: Correlated(law, copula, k) for k, (name, law) in enumerate(margins.items())}


def _checked_columns(table: Mapping[str, Any]) -> dict[str, Floats]:
    labels = {name: f"the column {name!r}" for name in table}
    columns = {
        n: check.vector(labels[n], check.finite_array(labels[n], c)) for n, c in table.items()
    }
    if len(sizes := {column.size for column in columns.values()}) > 1 or min(sizes) < 3:
        raise ValueError(f"the columns must have one length of 3 or more, got {sorted(sizes)}")
    return columns


def _of_columns(columns: Mapping[str, Floats]) -> Floats:
    from scipy.stats import rankdata

    ranks = rankdata(list(columns.values()), axis=1)
    with np.errstate(all="ignore"):  # a constant column is correlated with nothing
        matrix: Floats = np.nan_to_num(np.atleast_2d(np.corrcoef(ranks)))
    np.fill_diagonal(matrix, 1)
    return matrix


def _checked_matrix(correlation: Any, names: list[str]) -> Floats:
    count = len(names)
    if correlation is None:
        raise TypeError("correlation must be given with distributions, got None")
    if hasattr(correlation, "columns") and set(correlation.columns) == set(
        correlation.index
    ) == set(names):
        correlation = correlation.loc[names, names]
    matrix = check.finite_array("correlation", correlation)
    if matrix.ndim == 0 and count == 2:
        matrix = np.array([[1, matrix], [matrix, 1]])
    if matrix.shape != (count, count):
        raise ValueError(
            f"correlation must have the shape ({count}, {count}), a row and a column for each of "
            f"{names}, got {matrix.shape}"
        )
    for faults, requirement in (
        (np.diag(np.abs(matrix.diagonal() - 1)), "have ones on its diagonal, unlike a covariance"),
        (np.abs(matrix) - 1, "lie in [-1, 1]"),
        (np.abs(matrix - matrix.T), "be symmetric"),
    ):
        if faults.max() > _ROUNDING:
            i, j = np.unravel_index(faults.argmax(), faults.shape)
            raise ValueError(
                f"correlation must {requirement}, got {matrix[i, j]:g} for {names[i]!r} and "
                f"{names[j]!r}"
            )
    matrix = ((matrix + matrix.T) / 2).clip(-1, 1)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * count:
        involved = [
            name for name, v in zip(names, vectors[:, 0], strict=True) if v * v > 0.1 / count
        ]
        raise ValueError(
            f"correlation must be positive semidefinite, got the eigenvalue {values[0]:.3g}: those "
            f"among {involved} contradict each other"
        )
    return matrix


def _normal_correlation(
    ranks: Floats, margins: Mapping[str, Distribution], *, is_strict: bool
) -> Floats:
    normal, names = 2 * np.sin(np.pi / 6 * ranks), list(margins)
    series = [_rank_series(law) for law in margins.values()]
    smooth = functools.cache(lambda: _series_of(_levels()))
    for i, j in itertools.combinations(range(len(names)), 2):
        if ranks[i, j] and not (series[i] is None and series[j] is None):
            one, other = (smooth() if own is None else own for own in (series[i], series[j]))
            terms = one * other
            grid = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2001))
            reached = np.maximum.accumulate(np.polynomial.polynomial.polyval(grid, terms))
            if is_strict and not reached[0] - 0.04 <= ranks[i, j] <= reached[-1] + 0.04:
                raise ValueError(
                    f"correlation must lie in about [{reached[0]:.2f}, {reached[-1]:.2f}] for "
                    f"{names[i]!r} and {names[j]!r}, whose values tie, got {ranks[i, j]:g}"
                )
            normal[i, j] = normal[j, i] = np.interp(ranks[i, j], reached, grid)
    np.fill_diagonal(normal, 1)
    values, vectors = np.linalg.eigh(normal)
    if values[0] >= 0:
        return normal
    nearest = (vectors * values.clip(0)) @ vectors.T
    nearest /= np.sqrt(np.outer(nearest.diagonal(), nearest.diagonal()))
    if (moved := np.abs(nearest - normal).max()) > _NOTICEABLE:
        warn(f"no normal copula has just these correlations; the nearest differs by {moved:.2g}")
    return np.asarray(nearest)


def _levels() -> Floats:
    return (np.arange(_LEVELS) + 0.5) / _LEVELS


def _rank_series(law: Distribution) -> Floats | None:
    """For a law whose values tie, and so share their mean rank. None for any other."""
    _, places, counts = np.unique(law._inverted(_levels()), return_inverse=True, return_counts=True)
    return None if counts.max() < 3 else _series_of((np.cumsum(counts) - counts / 2)[places])


def _series_of(ranks: Floats) -> Floats:
    """Of ranks at `_levels`, standardised, as a function of the normal variate.

    By Mehler's formula, the products of two such series are the powers' coefficients in the rank
    correlation. Each term is a sum over the jumps of the ranks.
    """
    from scipy.special import ndtri

    z, terms = ndtri(np.arange(1, _LEVELS) / _LEVELS), np.zeros(_TERMS)
    weights = np.diff(ranks) * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (ranks.std() or 1)
    earlier, hermite = np.zeros(z.size), np.ones(z.size)
    for k in range(1, _TERMS):
        terms[k] = weights @ hermite / math.sqrt(k)
        earlier, hermite = hermite, (z * hermite - math.sqrt(k - 1) * earlier) / math.sqrt(k)
    return terms
