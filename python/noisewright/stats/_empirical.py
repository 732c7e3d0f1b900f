"""The experiment of Farhadzadeh, Farzaliyev and Muradaliyev on samplers for small samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._inputs.distributions import Empirical
from .._inputs.distributions.empirical import METHODS, Bounds, checked_bounds, knots_of
from .._inputs.seeds import seed_from
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import pickled_part
from ._table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._inputs.seeds import Rng


@pickled_part
class Averages(NamedTuple):
    mean: float
    deviation: float


@dataclass(frozen=True, repr=False)
class EmpiricalComparison:
    """What `compare_empirical` found. It prints as its table.

    Attributes
    ----------
    means, deviations : dict of ndarray, shape (imitations,)
        The statistics of each imitation, under "data" and each method's name. Deviations divide by
        n - 1.
    laws : dict of Empirical
        Each method's law for the first sample.
    """

    means: Mapping[str, Floats]
    deviations: Mapping[str, Floats]
    laws: Mapping[str, Empirical]

    @property
    def table(self) -> Mapping[str, Averages]:
        """The averages over the imitations, under "data" and each method's name."""
        return Table(
            {
                name: Averages(float(means.mean()), float(self.deviations[name].mean()))
                for name, means in self.means.items()
            }
        )

    def plot(self, kind: str = "mean", *, ax: Axes | None = None) -> Axes:
        """Draw the law of the imitations' "mean" or "deviation", or each method's "cdf".

        These are Figs. 4, 5 and 1 of Farhadzadeh, Farzaliyev and Muradaliyev (2013).
        """
        from ..plot._experiments import empirical_comparison

        return empirical_comparison(
            self, check.choice("kind", kind, ("mean", "deviation", "cdf")), ax
        )

    def __repr__(self) -> str:
        return repr(self.table)


def compare_empirical(
    data: ArrayLike | None = None,
    *,
    n: int | None = None,
    imitations: int = 1000,
    significance: float = 0,
    bounds: Bounds | None = None,
    rng: Rng = None,
) -> EmpiricalComparison:
    """Imitate a sample by each method of `Empirical`, and compare means and deviations.

    An imitation draws n values by each method from the same n uniforms.

    Parameters
    ----------
    data : array_like, shape (n,) or (imitations, n), optional
        One sample, or one for each imitation. By default each has its own n uniform values.
        "from_zero" is left out if any value is negative.
    n : int, optional
        By default the size of the sample, or 4.
    imitations : int
    significance : float
        In [0, 0.99]. Only sets of uniforms that pass the Kolmogorov-Smirnov test at this level are
        used, which narrows the scatter of the imitations.
    bounds : (low, high), optional
        As for `Empirical`. For the default data they are (0, 1).
    rng : None, int, SeedSequence or generator

    Examples
    --------
    >>> table = nw.stats.compare_empirical(imitations=100_000, rng=1).table
    >>> {name: round(row.mean, 2) for name, row in table.items()}
    {'data': 0.5, 'from_zero': 0.4, 'interior': 0.5, 'extended': 0.5}
    """
    imitations = check.integer("imitations", imitations, minimum=1)
    if not 0 <= check.number("significance", significance) <= 0.99:
        raise ValueError(f"significance must be in [0, 0.99], got {significance}")
    samples = None if data is None else _checked_samples(data)
    n = check.integer(
        "n", (4 if samples is None else samples.shape[1]) if n is None else n, minimum=2
    )
    if samples is not None and len(samples) > 1:
        imitations = len(samples)
    check.require_memory(
        10 * imitations * n, f"{imitations:,} imitations of {n:,} values", "ask for fewer"
    )
    generator = np.random.default_rng(seed_from(rng))
    if samples is None:
        samples, bounds = np.sort(generator.random((imitations, n))), bounds or (0, 1)
    bounds = checked_bounds(bounds, samples)

    uniforms = _accepted_uniforms(generator, imitations, n, significance)
    methods = [method for method in METHODS if method != "from_zero" or samples.min() >= 0]
    drawn = {"data": samples}
    for method in methods:
        knots = knots_of(samples, method, bounds)
        fraction, whole = np.modf(uniforms * (knots.shape[1] - 1))
        left, right = (np.take_along_axis(knots, whole.astype(int) + k, axis=1) for k in (0, 1))
        drawn[method] = left + fraction * (right - left)
    return EmpiricalComparison(
        {name: np.broadcast_to(x.mean(axis=1), imitations) for name, x in drawn.items()},
        {name: np.broadcast_to(x.std(axis=1, ddof=1), imitations) for name, x in drawn.items()},
        {method: Empirical(samples[0], method=method, bounds=bounds) for method in methods},
    )


def _checked_samples(data: ArrayLike) -> Floats:
    values = check.finite_array("data", data)
    samples = values.reshape(1, -1) if values.shape[1:] in ((), (1,)) else values
    if samples.ndim != 2 or samples.shape[1] < 2 or samples.size == 0:
        raise ValueError(f"data must be samples of at least two values, got shape {values.shape}")
    return np.sort(samples)


def _accepted_uniforms(
    generator: np.random.Generator, sets: int, n: int, significance: float
) -> Floats:
    from scipy.stats import kstwo

    limit, steps = kstwo.isf(significance, n), np.arange(n) / n
    accepted: list[Floats] = []
    while sum(map(len, accepted)) < sets:
        u = np.sort(generator.random((sets, n)))
        accepted.append(u[np.maximum(u - steps, steps + 1 / n - u).max(axis=1) <= limit])
    return np.concatenate(accepted)[:sets]
