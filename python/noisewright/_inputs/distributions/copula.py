"""Inputs that keep their own laws, and are correlated through a normal copula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ... import _core
from ..._support.checks import Floats
from ..._support.frozen import Frozen
from ..._support.public import pickled_part
from .base import Distribution


@pickled_part
class Copula(Frozen):
    """What the members of one group share. Equal ones are still independent of each other."""

    normal_correlation: Floats

    def __init__(self, normal_correlation: Floats) -> None:
        self._freeze(normal_correlation=normal_correlation)

    def factor(self, members: Sequence[int]) -> Floats:
        """Cholesky's, for these members. A singular matrix gives columns of zeros."""
        left = self.normal_correlation[np.ix_(members, members)]
        lower = np.zeros(left.shape)
        for k in range(len(members)):
            if left[k, k] > 1e-12:
                lower[k:, k] = left[k:, k] / np.sqrt(left[k, k])
                left = left - np.outer(lower[:, k], lower[:, k])
        return lower


@pickled_part
class Correlated(Distribution):
    """One member of a group. By itself it is its margin."""

    margin: Distribution
    copula: Copula
    member: int

    def __init__(self, margin: Distribution, copula: Copula, member: int) -> None:
        self._freeze(margin=margin, copula=copula, member=member)

    def _make_sampler(self) -> _core.Distribution:
        return self.margin._sampler

    def _pdf(self, x: Floats) -> Any:
        return self.margin._pdf(x)

    def _logpdf(self, x: Floats) -> Any:
        return self.margin._logpdf(x)

    def _cdf(self, x: Floats) -> Any:
        return self.margin._cdf(x)

    def _sf(self, x: Floats) -> Any:
        return self.margin._sf(x)

    def _ppf(self, x: Floats) -> Any:
        return self.margin._ppf(x)

    def _isf(self, x: Floats) -> Any:
        return self.margin._isf(x)

    def _tail_index(self) -> float:
        return self.margin._tail_index()

    def mean(self) -> float:
        return self.margin.mean()

    def var(self) -> float:
        return self.margin.var()

    def at_normal(self, z: Floats) -> Floats:
        """Its value where its standard normal variate is z."""
        from scipy.special import ndtr

        return self.margin._inverted(ndtr(z).clip(2.0**-53, 1 - 2.0**-53).ravel()).reshape(z.shape)

    def __repr__(self) -> str:
        return f"<correlated {self.margin!r}>"


def groups_in(laws: Mapping[str, Any]) -> list[list[str]]:
    """The names of each group's members, in the order of the names."""
    groups: dict[int, list[str]] = {}
    for name in sorted(laws):
        if isinstance(laws[name], Correlated):
            groups.setdefault(id(laws[name].copula), []).append(name)
    return list(groups.values())


def factor_of(laws: Sequence[Correlated]) -> Floats:
    return laws[0].copula.factor([law.member for law in laws])
