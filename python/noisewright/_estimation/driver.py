"""A mean to a stated precision (Dokuchaeva and Emeljanov 2018)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._execution.parts import Runner
from .._execution.progress import Progress
from .._inputs.seeds import seed_from
from .._results.tails import heavy_tail_index
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.warnings import ConvergenceWarning, MomentWarning, warn
from . import sampling as samplings
from .experiment import Experiment
from .integrand import Integrand
from .interval import Mean
from .result import Estimate, History
from .stages import FEWEST_RUNS, Design, Goal, Stages
from .surrogates import FITTED, UserSurrogate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._inputs.seeds import Rng


@public
def estimate(
    f: Callable[..., Any],
    inputs: Mapping[str, Any] | None = None,
    *,
    tol: ArrayLike,
    confidence: float = 0.95,
    sampling: str = "auto",
    control: Any = "auto",
    coefficient: ArrayLike | None = None,
    n0: int | None = None,
    proposal: Mapping[str, Any] | None = None,
    max_runs: int | None = None,
    rng: Rng = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
) -> Estimate:
    """The mean of a response, to within `tol`, in as few runs as can be.

    Parameters
    ----------
    f : function or Response
        ``f(**arrays)`` returns one value or one row for each entry. Or ``model.response(...)``.
    inputs : dict of Distribution
        By name; independent, unless they come from `correlated`. A model's response brings its own,
        to which these add.
    tol : float or array_like
        The half-width wanted, in the response's units; for a vector, one or one for each.
    confidence : float
    sampling : {"auto", "random", "stratified", "lhs", "sobol"}
        "auto" is scrambled Sobol points.
    control : "auto", None, "heightmap", "polynomial", "adaptive", function, or list
        A function is a cheap model with the arguments of `f`; give ``(function, mean)`` if its mean
        is known. A list may hold any of these. "auto" tries the three fitted ones on a pilot.
    coefficient : float or array_like, optional
        The c of ``f + c (control - its mean)``. By default it is fitted; -1 gives common part
        variates.
    n0 : int, optional
        The runs that a control is fitted to. By default they grow for as long as that pays.
    proposal : dict of Distribution, optional
        Laws to draw some of the inputs from instead: importance sampling.
    max_runs : int, optional
        By default ten million. On reaching it, the result has ``converged=False``, with a warning.
    rng : None, int, SeedSequence or generator
    threads : int, optional
        For a model's response and for the heightmap.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Where to run `f`, a part of each batch to a task.
    progress : "auto" or bool
        As for `simulate`. The bar's end is the number of runs that now seems needed.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> inputs = {"a": nw.Uniform(0, 2), "b": nw.Normal()}
    >>> result = nw.estimate(lambda a, b: np.exp(-a * b**2), inputs, tol=1e-4, rng=1)
    >>> round(result.value, 3), result.converged
    (0.618, True)
    """
    goal = Goal.checked(tol, confidence, max_runs)
    sampling = check.choice("sampling", sampling, ("auto", *samplings.NAMES))
    n0 = None if n0 is None else check.integer("n0", n0, 2, goal.max_runs - FEWEST_RUNS)
    seed = seed_from(rng)
    generator = np.random.default_rng(seed)
    runner = Runner.checked(threads, executor, Progress(progress, "estimate", " runs"))
    integrand = Integrand(f, inputs, proposal, generator, runner)
    automatic = isinstance(control, str) and control == "auto"
    controls = [] if automatic else _checked_controls(control, integrand)
    slopes = _checked_slopes(coefficient, len(controls))
    design = Design(sampling.replace("auto", "sobol"), controls, automatic, slopes, n0)
    with runner.progress:
        stages = Stages(integrand, goal, design, generator)
        stages.run(runner.progress)
    _warn_of_doubts(stages.experiment, stages.mean, converged=stages.converged, limit=goal.max_runs)
    return _result(stages, integrand, goal, seed)


def _result(stages: Stages, integrand: Integrand, goal: Goal, seed: int) -> Estimate:
    mean, tol = stages.mean, goal.flat_tol(integrand)
    correlation, variance = _run_statistics(stages.experiment, mean)
    plain_runs = variance * (goal.z / np.maximum(tol, mean.halfwidth)) ** 2
    saving = 1 - integrand.runs / np.where(plain_runs > 1e-200, plain_runs, integrand.runs)

    def shaped(values: ArrayLike) -> Any:
        array = np.reshape(values, np.shape(values)[:-1] + (integrand.shape or ()))
        return array if array.ndim else float(array)

    runs, means = zip(*stages.history, strict=True)
    values, halfwidths = zip(*means, strict=True)
    names = [c if isinstance(c, str) else "a function" for c in stages.design.controls]
    return Estimate(
        value=shaped(mean.value),
        halfwidth=shaped(mean.halfwidth),
        converged=stages.converged,
        runs=integrand.runs,
        n0=len(stages.base.cube),
        surrogate_runs=stages.experiment.surrogate_runs,
        correlation=shaped(correlation),
        saving=shaped(saving),
        sampling=stages.design.sampling,
        control=" and ".join(names) or None,
        history=History(np.array(runs), shaped(values), shaped(halfwidths)),
        tol=shaped(np.broadcast_to(tol, mean.value.shape)),
        confidence=goal.confidence,
        seed=seed,
    )


def _checked_controls(control: Any, integrand: Integrand) -> list[str | UserSurrogate]:
    def is_pair(entry: Any) -> bool:
        if not (isinstance(entry, tuple) and len(entry) == 2 and callable(entry[0])):
            return False
        return not (callable(entry[1]) or isinstance(entry[1], str) or is_pair(entry[1]))

    def checked(entry: Any) -> str | UserSurrogate:
        if isinstance(entry, str):
            return check.choice("control", entry, FITTED)
        function, mean = entry if is_pair(entry) else (entry, None)
        if not callable(function):
            raise TypeError(
                f"control must be a name, a function, (function, mean) or a list of these, "
                f"got {check.brief(entry)}"
            )
        known = None if mean is None else check.finite_array("a control's mean", mean).ravel()
        return UserSurrogate(integrand, function, known)

    if control is None:
        return []
    several = isinstance(control, list | tuple) and not is_pair(control)
    return [checked(entry) for entry in (control if several else [control])]


def _checked_slopes(coefficient: object, controls: int) -> Floats | None:
    if coefficient is None:
        return None
    given = check.finite_array("coefficient", coefficient)
    if controls == 0 or given.shape not in ((), (controls,)):
        raise ValueError(
            f"coefficient must be a number, or one for each of the {controls} controls that "
            f"`control` names, got {check.brief(coefficient)}"
        )
    return -np.broadcast_to(given, controls)


def _run_statistics(experiment: Experiment, mean: Mean) -> tuple[Floats, Floats]:
    """The correlation with the controls, and the response's variance under the inputs' own laws."""
    _, columns, weights = experiment.kept()
    responses = np.divide(
        columns[:, 0], weights, out=np.zeros(columns[:, 0].shape), where=weights > 0
    )
    centred, correlations = columns - columns.mean(axis=0), np.zeros(columns.shape[2])
    for output, (response, *controls) in enumerate(centred.T):
        if controls and response.any():
            matrix = np.transpose(controls)
            fit = np.linalg.lstsq(matrix, response, rcond=None)[0]
            size = min(float(np.linalg.norm(matrix @ fit) / np.linalg.norm(response)), 1.0)
            correlations[output] = size * (np.sign(fit[0]) if len(controls) == 1 else 1)
    if (weights == 1).all():
        return correlations, responses.var(axis=0)
    return correlations, np.maximum((weights * responses**2).mean(axis=0) - mean.value**2, 0)


def _warn_of_doubts(experiment: Experiment, mean: Mean, *, converged: bool, limit: int) -> None:
    if not converged:
        warn(
            f"max_runs = {limit:,} was reached with a half-width of {mean.halfwidth.max():.3g}; "
            "raise max_runs or tol, or for a rare value of an input, try a proposal",
            ConvergenceWarning,
        )
    if (constant := experiment.lowest == experiment.highest).any():
        where = f" in component {constant.argmax()}" if constant.size > 1 else ""
        warn(
            f"every run gave {experiment.lowest[constant][0]:g}{where}, so the interval assumes "
            "that an event not yet seen would change it by about 1; lower tol, or give "
            "a proposal for an input that brings it about",
            ConvergenceWarning,
        )
    if index := heavy_tail_index(experiment.kept()[1][:, 0].T):
        warn(
            f"the response's variance looks infinite (its tail index is about {index:.1f}), so the "
            "interval may be far too narrow; estimate a probability or a bounded function of it",
            MomentWarning,
        )
