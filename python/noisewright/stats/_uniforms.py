"""The tests of generators in Kloeckner, van der Linden and Zimmer (2014), section 3.1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import generators as own
from .._inputs.seeds import seed_from
from .._support import checks as check
from .._support.checks import Floats, Integers
from ._table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._inputs.seeds import Rng


class Uniformity(NamedTuple):
    """Two p-values. For a good generator each is itself uniform, so one in ten is under 0.1."""

    uniform: float
    uncorrelated: float


def uniformity(values: ArrayLike, against: ArrayLike | None = None) -> Uniformity:
    """Test whether numbers are uniform on [0, 1], and uncorrelated.

    The first is the Kolmogorov-Smirnov test, and the second a two-sided Z-test of the correlation.

    Parameters
    ----------
    values : array_like, shape (n,)
    against : array_like, shape (n,), optional
        What they should not correlate with. By default, each with the next.

    Examples
    --------
    >>> dircs, t = nw.generators.DIRCS(1), np.linspace(1, 2, 10_000)
    >>> min(nw.stats.uniformity(dircs.at(t), against=dircs.at(4 * t))) > 1e-6
    True
    """
    from scipy import stats

    u = check.vector("values", check.probabilities("values", values))
    x, y = (u[:-1], u[1:]) if against is None else (u, check.finite_array("against", against))
    if x.shape != y.shape or u.size < 5:
        raise ValueError(
            f"values must be at least 5 numbers, and against as many, got {u.shape} and {y.shape}"
        )
    correlation = abs(np.corrcoef(x, y)[0, 1]) if np.ptp(x) > 0 and np.ptp(y) > 0 else 1
    z = math.atanh(correlation) * math.sqrt(x.size - 3) if correlation < 1 else math.inf
    return Uniformity(float(stats.kstest(u, "uniform").pvalue), math.erfc(z / math.sqrt(2)))


def compare_generators(
    generators: Mapping[str, Any] | None = None, *, size: int = 100_000, rng: Rng = None
) -> Mapping[str, Uniformity]:
    """The `uniformity` of each generator, by name. It prints as a table.

    This is Table 1 of Kloeckner, van der Linden and Zimmer (2014).

    Parameters
    ----------
    generators : dict, optional
        Anything with a method ``random(size)``. By default one of each of ours, seeded from `rng`.
    size : int
    rng : None, int, SeedSequence or generator

    Examples
    --------
    >>> table = nw.stats.compare_generators(rng=1)
    >>> table["WELL1024a"].uniform > 1e-6
    True
    """
    size = check.integer("size", size, minimum=5)
    if generators is None:
        seed = seed_from(rng)
        kinds = own.LCG, own.WELL512a, own.WELL1024a, own.WELL19937c, own.Philox, own.Xoshiro256PP
        modelica = own.ModelicaXorshift128Plus(seed % 2**32, (seed >> 32) % 2**32)
        made = [*(kind(seed) for kind in kinds), modelica, own.DIRCS(seed)]
        generators = {type(generator).__name__: generator for generator in made}
    if not isinstance(generators, Mapping) or not all(
        hasattr(g, "random") for g in generators.values()
    ):
        raise TypeError(
            f"generators must be a dict of generators by name, got {check.brief(generators)}"
        )
    return Table({name: uniformity(g.random(size)) for name, g in generators.items()})


@dataclass(frozen=True)
class Recovery:
    """The p-values across the seeds after each number of iterations, as `lcg_recovery` gives."""

    iterations: Integers
    uniform: Floats
    uncorrelated: Floats  # with the seed

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the p-values, as in Fig. 3 of Kloeckner, van der Linden and Zimmer (2014)."""
        from ..plot._experiments import recovery

        return recovery(self, ax)


def lcg_recovery(
    seeds: ArrayLike = range(1, 201),
    iterations: int = 20,
    *,
    a: int = 69069,
    b: int = 1,
    m: int = 2**31 - 1,
) -> Recovery:
    """How many iterations an LCG needs before its outputs from small seeds look random.

    Passing shows little: an LCG is affine, so those outputs always lie on a lattice.

    Parameters
    ----------
    seeds : array_like of int
    iterations : int
    a, b, m : int
        As for `generators.LCG`.

    Examples
    --------
    >>> recovery = nw.stats.lcg_recovery()
    >>> bool(recovery.uniform[0] < 1e-6), bool(recovery.uniform[9] > 0.1)
    (True, True)
    """
    count = check.integer("iterations", iterations, minimum=1)
    starts = [check.integer("seeds", seed, maximum=2**64) for seed in np.ravel(seeds)]
    if len(starts) < 5:
        raise ValueError(f"seeds must be at least 5 integers, got {check.brief(seeds)}")
    outputs = np.array([own.LCG(seed, a, b, m).random(count) for seed in starts])
    tests = np.array([uniformity(column, against=np.array(starts, float)) for column in outputs.T])
    return Recovery(np.arange(1, count + 1), tests[:, 0], tests[:, 1])
