"""SciPy's distributions as ours."""

import io
import math
import pickle
import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

from ... import _core
from ..._support import checks as check
from ..._support.cached import cached_property
from ..._support.checks import Floats
from ..._support.public import pickled_part, public
from .base import Distribution, mean_of_heavy_tails, measured_tail_index
from .copula import Correlated
from .discrete import Discrete
from .elementary import ScipyBacked
from .inversion import tabulate
from .stable import Stable

# A discrete law on more integers than this is tabulated as a continuous one is.
_MOST_ATOMS = 2**18
_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}


def is_distribution(value: object) -> bool:
    if isinstance(value, Distribution):
        return True
    return "scipy.stats" in sys.modules and hasattr(value, "cdf") and hasattr(value, "support")


@public
def as_distribution(distribution: Any) -> Distribution:
    """A SciPy distribution as a `Distribution`, which samples at the core's speed.

    Everything that takes a distribution does this itself. Its first draw tabulates the quantile
    function, to a relative error of 1e-10 in either tail's probability.

    Parameters
    ----------
    distribution : Distribution, or a SciPy distribution with scalar parameters
        Frozen, such as ``scipy.stats.gamma(2)``, or of the newer kind, such as
        ``scipy.stats.Normal()``. It may be discrete.

    Examples
    --------
    >>> from scipy import stats
    >>> nw.as_distribution(stats.gamma(2)).sample(3, rng=1).shape
    (3,)
    """
    return checked_distribution("distribution", distribution)


def checked_input(name: str, distribution: Any) -> Distribution:
    """For where a correlated law is drawn with its group."""
    is_member = isinstance(distribution, Correlated)
    return distribution if is_member else checked_distribution(name, distribution)


def checked_distribution(name: str, distribution: Any) -> Distribution:
    if isinstance(distribution, Correlated):
        raise TypeError(
            f"{name} must be independent, got {distribution}; correlated laws go in params, from "
            "which a function for x0 can take them, or in the inputs of estimate or sensitivity"
        )
    if isinstance(distribution, Distribution):
        return distribution
    if not is_distribution(distribution) or isinstance(distribution, type):
        raise TypeError(
            f"{name} must be a distribution, ours or SciPy's, got {check.brief(distribution)}"
        )
    if hasattr(distribution, "freeze"):
        if distribution.numargs:
            raise TypeError(
                f"{name} must be frozen, as {distribution.name}({distribution.shapes}) is, "
                f"got {distribution.name} without its parameters"
            )
        distribution = distribution.freeze()
    low, high = distribution.support()
    if np.ndim(low) or np.ndim(high) or np.isnan(low):
        raise ValueError(
            f"{name} must have valid, scalar parameters, got {_describe(distribution)}"
        )

    family: Any = getattr(distribution, "dist", None)
    if hasattr(family, "xk"):
        return Discrete(family.xk - family.xk[0] + low, family.pk)
    if getattr(family, "name", None) == "levy_stable":
        return _stable(distribution)
    return FromScipy(distribution)


def _stable(frozen: Any) -> Stable:
    given = dict(zip(("alpha", "beta", "loc", "scale"), frozen.args, strict=False))
    return Stable(**given, **frozen.kwds, parameterization=frozen.dist.parameterization)


def _describe(law: Any) -> str:
    if not hasattr(law, "dist"):
        return str(law)
    arguments = [
        *map(check.brief, law.args),
        *(f"{k}={check.brief(v)}" for k, v in law.kwds.items()),
    ]
    return (
        f"{law.dist.name.replace('Distribution', type(law.dist).__name__)}({', '.join(arguments)})"
    )


@pickled_part
def _emptied(kind: type, parameters: list[str]) -> Any:
    """A law of SciPy's newer kind, for a pickle to fill.

    Its own way turns Normal(mu=, sigma=) into the standard normal, without a word. And it gives a
    class its parameters only once one of that class has been made in the process.
    """
    for name in parameters:
        if not hasattr(kind, name):
            setattr(kind, name, property(lambda law, name=name: law._parameters[name].copy()[()]))  # type: ignore[misc]
    return object.__new__(kind)


class _Pickled:
    """Unpickles as the law itself, even if its class was defined in a notebook."""

    def __init__(self, law: Any) -> None:
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, value: Any) -> Any:
                if isinstance(value, type) or not hasattr(type(value), "_parameterizations"):
                    return super().reducer_override(value)
                return _emptied, (type(value), list(value._parameters)), vars(value)

        Pickler(data := io.BytesIO()).dump(law)
        self._data = data.getvalue()

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)


def _unpickled(data: bytes) -> Distribution:
    """Pickles of release 0.1.0 call this."""
    return FromScipy(pickle.loads(data))


class FromScipy(ScipyBacked):
    law: Any

    def _inverted(self, p: Floats) -> Floats:
        # Many of SciPy's laws invert their cdf slowly or badly.
        return self.ppf(p) if self._is_discrete else self._sampler.transform(p[:, None])

    def __init__(self, law: Any) -> None:
        self._freeze(law=law)

    def __reduce__(self) -> tuple[Any, ...]:
        return as_distribution, (_Pickled(self.law),)

    def __copy__(self) -> "FromScipy":
        return self

    def __repr__(self) -> str:
        return f"as_distribution({_describe(self.law)})"

    @cached_property
    def _is_discrete(self) -> bool:
        if hasattr(self.law, "dist"):
            return hasattr(self.law.dist, "pmf")
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.law).__mro__)

    def _in_scipy(self, stats: Any) -> Any:
        names = {name: name for name in ("pdf", "logpdf", "cdf", "sf", "ppf", "isf", "mean", "var")}
        if not hasattr(self.law, "dist"):
            names.update(_NEW_NAMES)
        if self._is_discrete:
            names.update(pdf="pmf", logpdf="logpmf")
        methods = {ours: getattr(self.law, theirs) for ours, theirs in names.items()}
        if getattr(getattr(self.law, "dist", None), "name", None) == "zipf":
            methods.update(self._zipf_tails())
        return SimpleNamespace(**methods)

    def _zipf_tails(self) -> dict[str, Any]:
        """SciPy sums this heavy tail term by term, which would not end."""
        from scipy.special import zeta

        power = self.law.args[0] if self.law.args else self.law.kwds["a"]
        first = self.law.support()[0]

        def sf(x: Floats) -> Any:
            return zeta(power, np.maximum(np.floor(x - first) + 2, 1)) / zeta(power, 1)

        return {"sf": sf, "cdf": lambda x: 1 - sf(x)}

    # The newer kind interpolates between the integers, and SciPy's quantiles at 0 and 1 vary.
    def _cdf(self, x: Floats) -> Any:
        return super()._cdf(self._at_or_below(x))

    def _sf(self, x: Floats) -> Any:
        return super()._sf(self._at_or_below(x))

    def _ppf(self, x: Floats) -> Any:
        return np.select([x == 0, x == 1], self.law.support(), super()._ppf(x))

    def _isf(self, x: Floats) -> Any:
        return np.select([x == 1, x == 0], self.law.support(), super()._isf(x))

    def _at_or_below(self, x: Floats) -> Floats:
        return np.floor(x) if self._is_discrete and not hasattr(self.law, "dist") else x

    @cached_property
    def _landmarks(self) -> Floats:
        low, high = self.law.support()
        return np.array([low, *self.ppf([0.25, 0.5, 0.75]), high], dtype=float)

    def _as_atoms(self, low: float, high: float) -> Discrete | None:
        """The values in [low, high] that a uniform can reach, unless they are too many."""
        start, _, median, _, stop = self._landmarks
        low, high = max(low, start), min(high, stop)
        centre = median + np.round(np.clip(median, low, high) - median)
        for reach in 2 ** np.arange(6, int(math.log2(_MOST_ATOMS))):
            values = centre + np.arange(-reach, reach + 1)
            values = values[(low <= values) & (values <= high)]
            masses = self.pdf(values)
            if (
                values.size
                and masses.max() < 1e-290
                and np.isfinite((logs := self.logpdf(values)).max())
            ):
                masses = np.exp(logs - logs.max())
            if not masses.any():
                return None
            # Each side is complete, or its outer half holds nothing that counts.
            sides = [
                (values < centre - reach / 2, centre - reach <= low),
                (values > centre + reach / 2, centre + reach >= high),
            ]
            if all(
                ended or masses[outer].sum() < 2.0**-54 * masses.sum() for outer, ended in sides
            ):
                return Discrete(values, masses)
        return None

    def _restricted(self, low: float, high: float) -> Distribution | None:
        if not self._is_discrete:
            return None
        if (atoms := self._as_atoms(low, high)) is None:
            raise ValueError(
                f"low and high must enclose from one to {_MOST_ATOMS:,} likely values of {self}, "
                f"got {low} and {high}"
            )
        return atoms

    def _make_sampler(self) -> _core.Distribution:
        if not self._is_discrete:
            return tabulate(repr(self), self._cdf, self._sf, self._landmarks)
        if (atoms := self._as_atoms(-math.inf, math.inf)) is not None:
            return atoms._sampler

        def spread(tail: Any) -> Any:
            def between_integers(x: Floats) -> Any:
                whole = np.floor(x)
                return tail(whole - 1) * (1 - (x - whole)) + tail(whole) * (x - whole)

            return between_integers

        landmarks = self._landmarks + np.array([0, 0, 0, 1, 1])
        if (landmarks[1:4] % 1).any():
            raise ValueError(
                f"a discrete law on so many values must lie on the integers, got {self}"
            )
        # The median of the spread law lies within the median's own step.
        below, through = self._cdf(landmarks[2] - np.array([1.0, 0.0]))
        landmarks[2] += (0.5 - below) / (through - below)
        return tabulate(repr(self), spread(self._cdf), spread(self._sf), landmarks, integer=True)

    @cached_property
    def _tail_indices(self) -> tuple[float, float]:
        """Measured, since for some laws SciPy gives finite moments that do not exist."""
        if self._is_discrete and self._as_atoms(-math.inf, math.inf) is not None:
            return math.inf, math.inf
        low, high = self.law.support()
        transform = self._sampler.transform
        return (
            measured_tail_index(lambda p: transform(p[:, None])) if np.isinf(low) else math.inf,
            measured_tail_index(lambda p: transform(1 - p[:, None]))
            if np.isinf(high)
            else math.inf,
        )

    def _tail_index(self) -> float:
        return min(self._tail_indices)

    def mean(self) -> float:
        return (
            super().mean()
            if self._tail_index() > 1
            else mean_of_heavy_tails(self, *self._tail_indices)
        )

    def var(self) -> float:
        return super().var() if self._tail_index() > 2 else math.inf
