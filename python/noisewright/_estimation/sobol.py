"""Sobol's indices, to a stated precision.

Two matrices of inputs, A and B, are run, and then A with each group of columns taken from B. The
first-order estimator is Saltelli's (2010), and the total one Jansen's (1999). Independently
scrambled replicates of the whole design give the intervals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._execution.parts import Runner
from .._execution.progress import Progress
from .._inputs.seeds import seed_from
from .._results.density import Values
from .._results.tails import heavy_tail_index, looks_too_heavy
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.warnings import ConvergenceWarning, MomentWarning, warn
from .indices import ByInput, Sensitivity
from .integrand import Integrand
from .sampling import Sobol

if TYPE_CHECKING:
    from .._inputs.seeds import Rng

_REPLICATES, _FIRST_ROWS = 32, 32
# The intervals are this much wider than Student's, since the runs stop when they look narrow.
_WIDENING = 1.15
_MOST_RUNS, _MOST_VALUES = 10**7, 2**27
_ROWS_IF_CONSTANT, _ROWS_TO_SEE_TAILS = 2**16, 2**13
_PROBED_COMPONENTS = 8


@public
def sensitivity(
    f: Callable[..., Any],
    inputs: Mapping[str, Any] | None = None,
    *,
    tol: float = 0.02,
    confidence: float = 0.95,
    max_runs: int | None = None,
    rng: Rng = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
) -> Sensitivity:
    """The share of a response's variance that each input causes: Sobol's indices.

    All that is random in a model besides its inputs counts as one more input, "noise". Correlated
    inputs count as one, under their names joined by ", ". A response without a variance is analysed
    by its ranks, with a `MomentWarning`.

    Parameters
    ----------
    f, inputs
        As for `estimate`: a function of arrays and their laws, or ``model.response(...)``.
    tol : float
        The half-width wanted for every index.
    confidence : float
    max_runs : int, optional
        By default ten million. On reaching it, the result has ``converged=False``, with a warning.
    rng, threads, executor, progress
        As for `estimate`.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> inputs = {"a": nw.Normal(0, 2), "b": nw.Normal(0, 1)}
    >>> result = nw.sensitivity(lambda a, b: a + b, inputs, rng=1)
    >>> round(result.first["a"], 1), round(result.total["b"], 1)
    (0.8, 0.2)
    """
    tol = check.positive("tol", tol)
    if not 0 < check.number("confidence", confidence) < 1:
        raise ValueError(f"confidence must be in (0, 1), got {confidence}")
    seed = seed_from(rng)
    generator = np.random.default_rng(seed)
    runner = Runner.checked(threads, executor, Progress(progress, "sensitivity", " runs"))
    design = _Design(Integrand(f, inputs, None, generator, runner), generator)
    fewest = _REPLICATES * _FIRST_ROWS * design.matrices
    most = check.integer("max_runs", _MOST_RUNS if max_runs is None else max_runs, fewest)
    with runner.progress:
        while True:
            runner.progress.total = max(2 * design.runs, fewest)
            design.double()
            tail = design.tail_index()
            indices, halfwidths = _indices(
                design.values if tail is None else _ranks(design.values), confidence
            )
            is_constant = bool(np.ptp(design.values[:2], axis=(0, 1, 2)).max() == 0)
            enough = design.rows >= (_ROWS_IF_CONSTANT if is_constant else design.fewest_rows)
            converged = enough and halfwidths.max() <= tol
            if converged or 2 * design.runs > most or 2 * design.values.size > _MOST_VALUES:
                break
    _warn_of_doubts(
        tail, halfwidths.max(), design.runs, converged=converged, is_constant=is_constant
    )
    response = design.integrand.response
    first, total, first_halfwidth, total_halfwidth = map(design.by_input, (*indices, *halfwidths))
    return Sensitivity(
        first=first,
        total=total,
        halfwidth=float(halfwidths.max()),
        first_halfwidth=first_halfwidth,
        total_halfwidth=total_halfwidth,
        runs=design.runs,
        converged=bool(converged and not is_constant),
        by_ranks=tail is not None,
        t=response._question.times if response and response._question.has_times else None,
        confidence=float(confidence),
        seed=seed,
    )


class _Design:
    def __init__(self, integrand: Integrand, rng: np.random.Generator) -> None:
        self.integrand, self._rng, columns = integrand, rng, integrand.columns
        grouped = {name for names in integrand.groups for name in names}
        groups = sorted([*integrand.groups, *([name] for name in columns if name not in grouped)])
        self._columns = {", ".join(names): [columns[name] for name in names] for names in groups}
        response = integrand.response
        self._has_noise = response is not None and response._has_noise
        if self._has_noise and "noise" in self._columns:
            raise ValueError("no input must be named 'noise' where the model has noise, got one")
        self.names = [*self._columns, *["noise"] * self._has_noise]
        if not self.names:
            raise ValueError(f"f must have a random input or noise, got {response}")
        self.matrices = 2 + len(self.names)
        laws = integrand.drawn_from.values()
        self._may_be_heavy = any(law._tail_index() <= 2 for law in laws) or (
            response is not None and response._has_heavy_noise
        )
        self.fewest_rows = _ROWS_TO_SEE_TAILS * self._may_be_heavy
        self._engines = [Sobol(2 * integrand.dimensions, rng) for _ in range(_REPLICATES)]
        self.values = np.empty((self.matrices, _REPLICATES, 0, 0))  # and rows, and components

    @property
    def rows(self) -> int:
        return _REPLICATES * self.values.shape[2]

    @property
    def runs(self) -> int:
        return self.rows * self.matrices

    def double(self) -> None:
        integrand, count = self.integrand, self.values.shape[2] or _FIRST_ROWS
        cube = np.concatenate([engine.random(count) for engine in self._engines])
        a, b = cube[:, 0::2], cube[:, 1::2]
        cubes = [a, b]
        for columns in self._columns.values():
            cubes.append(a.copy())
            cubes[-1][:, columns] = b[:, columns]
        if self._has_noise:
            first, second = seed_from(self._rng), seed_from(self._rng)
            seeds = [first, second, *[first] * len(self._columns), second]
            parts = [
                integrand(integrand.points(c), s) for c, s in zip([*cubes, a], seeds, strict=True)
            ]
        else:
            parts = [integrand(integrand.points(np.concatenate(cubes)))]
        new = np.concatenate(parts).reshape(self.matrices, _REPLICATES, count, -1)
        self.values = np.concatenate([self.values, new], axis=2) if self.rows else new

    def tail_index(self) -> float | None:
        """If the response seems to have no variance. An input without one lowers the bar."""
        rows = self.values[:2].reshape(2 * self.rows, -1).T
        rows = rows[np.linspace(len(rows) - 1, 0, min(len(rows), _PROBED_COMPONENTS)).astype(int)]
        if self._may_be_heavy and any(looks_too_heavy(Values(row), 2) for row in rows):
            return 2.0
        return heavy_tail_index(rows)

    def by_input(self, values: Floats) -> ByInput:
        shape = self.integrand.ledger.shape
        shaped = (row.reshape(shape) if shape else float(row[0]) for row in values)
        return ByInput(zip(self.names, shaped, strict=True))


def _ranks(values: Floats) -> Floats:
    from scipy.stats import rankdata

    return np.asarray(rankdata(values.reshape(-1, values.shape[-1]), axis=0)).reshape(values.shape)


def _indices(values: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The first-order and total ones, and their half-widths: each (2, inputs, components)."""
    from scipy.special import stdtrit

    centred = values - values[:2].mean(axis=(0, 1, 2))
    sizes = np.abs(centred[:2]).max(axis=(0, 1, 2))
    # What is constant but for rounding has no variance to share out.
    centred /= np.where(sizes > 1e-14 * np.abs(values[0, 0, 0]), sizes, np.inf)
    a, b, changes = centred[0], centred[1], centred[2:] - centred[0]
    variances = (a * a + b * b).mean(axis=1) / 2
    parts = np.array([(b * changes).mean(axis=2), (changes * changes).mean(axis=2) / 2])
    variance = np.maximum(variances.mean(axis=0), 1e-300)
    indices = parts.mean(axis=2) / variance
    errors = (parts - indices[:, :, None] * variances).std(axis=2, ddof=1) / variance
    quantile = _WIDENING * stdtrit(_REPLICATES - 1, (1 + confidence) / 2)
    return indices, quantile * errors / math.sqrt(_REPLICATES)


def _warn_of_doubts(
    tail: float | None, halfwidth: float, runs: int, *, converged: bool, is_constant: bool
) -> None:
    if tail is not None:
        warn(
            f"the response seems to have no variance (its tail index is {tail:.2g} or less), so "
            "these are the indices of its ranks",
            MomentWarning,
        )
    if is_constant:
        warn(
            f"all {runs:,} runs gave the same, so there is no variance to share", ConvergenceWarning
        )
    elif not converged:
        warn(
            f"the limit of runs was reached at {runs:,}, with a half-width of {halfwidth:.2g}; "
            "raise max_runs or tol, or save fewer times",
            ConvergenceWarning,
        )
