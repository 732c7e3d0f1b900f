"""A mean to a stated precision (Dokuchaeva and Emeljanov 2018)."""

from __future__ import annotations

import time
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
from .finding import Finding, out_of_runs
from .goal import FEWEST_RUNS, Goal
from .integrand import Integrand
from .interval import Mean
from .levels import Ladder, Multilevel, checked_step_error
from .rare import rare_failure
from .result import Estimate, History, StepLevel
from .stages import Design, Stages
from .surrogates import FITTED, UserSurrogate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._inputs.seeds import Rng

# Without a dt, the default max_runs is so many times larger, since the steps' error takes runs too.
_RUNS_FOR_LEVELS = 3
# From this tol on, sampling finds the chance of a stop in few runs however small that is.
_LOOSE_TOL = 1e-4


@public
def estimate(
    f: Callable[..., Any],
    inputs: Mapping[str, Any] | None = None,
    *,
    tol: ArrayLike | None = None,
    relative_tol: ArrayLike | None = None,
    above: float | None = None,
    below: float | None = None,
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
    """The mean of a response, or the chance that it passes a limit, in as few runs as can be.

    For a model's response without a `dt`, the interval covers the error of the steps too.

    Parameters
    ----------
    f : function or Response
        A function gets an array for each input, by name, and returns one value or one row for each
        entry. For a model, give ``model.response(...)``.
    inputs : dict of Distribution
        The law of each input, by name. They are independent unless they come from `correlated`. A
        model's response brings its own inputs, to which these are added.
    tol, relative_tol : float or array_like
        The half-width wanted: in the response's units, or as a part of the value. Give either or
        both, and meeting one is enough. For a vector, each is one number or one for each entry.
    above, below : float, optional
        Give one of these to estimate ``P(f > above)`` or ``P(f < below)``. If that is rare, the
        values of `f` lead the way to it, so let `f` return a margin and not a comparison. A
        response that says whether `stop_when` held needs neither, and is led by the margins of that
        condition.
    confidence : float
        The probability that the interval holds the true value.
    sampling : {"auto", "random", "stratified", "lhs", "sobol"}
        How the points are placed. "auto" is scrambled Sobol points.
    control : "auto", None, "heightmap", "polynomial", "adaptive", function, or list
        A function is a cheap model with the arguments of `f`; give ``(function, mean)`` if its mean
        is known. A list may hold any of these. "auto" tries the three fitted ones on a pilot.
    coefficient : float or array_like, optional
        The c of ``f + c (control - its mean)``. By default it is fitted; -1 gives common part
        variates.
    n0 : int, optional
        The number of runs that a control is fitted to. By default it grows for as long as that
        pays.
    proposal : dict of Distribution, optional
        Laws to draw some of the inputs from instead: importance sampling.
    max_runs : int, optional
        By default ten million, or thirty million for a response without a `dt`. On reaching it,
        the result has ``converged=False``, with a warning.
    rng : None, int, SeedSequence or generator
        The seed.
    threads : int, optional
        How many threads run a model's response or a heightmap. By default there is one a processor.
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
    >>> rare = nw.estimate(lambda a, b: a + b, inputs, above=7, relative_tol=0.05, rng=1)
    >>> f"{rare.value:.0e}", rare.method
    ('3e-08', 'importance sampling')
    """
    began, goal = time.perf_counter(), Goal.checked(tol, relative_tol, confidence, max_runs)
    above = None if above is None else check.finite("above", above)
    below = None if below is None else check.finite("below", below)
    if above is not None and below is not None:
        raise ValueError(
            f"above and below must not both be given, got {above:g} and {below:g}; for a band, let "
            "f return the distance from its middle"
        )
    sampling = check.choice("sampling", sampling, ("auto", *samplings.NAMES))
    n0 = None if n0 is None else check.integer("n0", n0, 2, goal.max_runs - FEWEST_RUNS)
    seed = seed_from(rng)
    generator = np.random.default_rng(seed)
    runner = Runner.checked(threads, executor, Progress(progress, "estimate", " runs"))
    integrand = Integrand(f, inputs, proposal, generator, runner, above, below)
    if max_runs is None and integrand.response and not integrand.response._question.has_dt:
        goal = goal._replace(max_runs=_RUNS_FOR_LEVELS * goal.max_runs)
    automatic = isinstance(control, str) and control == "auto"
    controls = [] if automatic else _checked_controls(control, integrand)
    slopes = _checked_slopes(coefficient, len(controls))
    design = Design(sampling.replace("auto", "sobol"), controls, automatic, slopes, n0)
    with runner.progress:
        found = _found(integrand, goal, design, generator)
    if found.doubt:
        warn(found.doubt, ConvergenceWarning)
    if found.stages:
        _warn_of_sample(found.stages.experiment, integrand)
    return _result(found, integrand, goal, seed, time.perf_counter() - began)


def _found(integrand: Integrand, goal: Goal, design: Design, rng: np.random.Generator) -> Finding:
    response = integrand.response
    is_free = not (integrand.has_proposal or design.controls)
    is_loose = integrand.above is None and goal.tol.min() >= _LOOSE_TOL
    may_be_rare = integrand.is_a_chance and is_free and not is_loose
    has_levels = response is not None and not response._question.has_dt
    ladder = Ladder(integrand, rng) if response and (may_be_rare or has_levels) else None
    if may_be_rare and (found := rare_failure(integrand, ladder, goal, design.sampling, rng)):
        return found
    if ladder and has_levels:
        found = Multilevel(ladder, integrand, goal, design, rng).run()
    else:
        if integrand.above is not None and not integrand.columns:
            design = design._replace(sampling="random")  # there is nothing to spread
        found = _sampled(Stages(integrand, goal, design, rng), goal, rng)
    if integrand.has_proposal and found.method == "sampling":
        found = found._replace(method="importance sampling")
    failures = integrand.ledger.failures.typical() if integrand.is_a_chance else None
    return found._replace(failures=failures)


def _sampled(stages: Stages, goal: Goal, rng: np.random.Generator) -> Finding:
    integrand, ledger = stages.integrand, stages.integrand.ledger
    history, excess = list[tuple[int, Mean]](), 1.0
    while stages.grow(excess, goal.max_runs - ledger.spent):
        history.append((ledger.runs, stages.mean))
        if (excess := goal.excess(stages.mean)) <= 1:
            break
        needed = stages.size * (excess - 1)
        integrand.runner.progress.total = int(min(ledger.spent + needed, goal.max_runs))
        stages.consider_controls(goal.allowed(stages.mean.value))
    doubt = (
        out_of_runs(goal.max_runs, stages.mean, is_a_chance=integrand.is_a_chance)
        if excess > 1
        else None
    )
    is_checked = integrand.response and integrand.response._dt_can_be_checked
    step_error = checked_step_error(stages, goal, rng) if is_checked else None
    return Finding("sampling", history, doubt, stages, step_error=step_error)


def _result(
    found: Finding, integrand: Integrand, goal: Goal, seed: int, seconds: float
) -> Estimate:
    mean, stages, ledger = found.mean, found.stages, integrand.ledger
    tol = goal.allowed(mean.value)
    correlation, variance = np.zeros(1), mean.value * (1 - mean.value)
    if stages:
        correlation, variance = _run_statistics(stages.experiment, mean)
    plain_runs = variance * (goal.z / np.maximum(tol, mean.halfwidth).clip(1e-150)) ** 2
    saving = 1 - ledger.runs / np.where(plain_runs > 1e-200, plain_runs, ledger.runs)

    def shaped(values: ArrayLike) -> Any:
        array = np.reshape(values, np.shape(values)[:-1] + (ledger.shape or ()))
        return array if array.ndim else float(array)

    def shaped_level(level: Any) -> Any:
        is_step = isinstance(level, StepLevel)
        return StepLevel(*level[:2], *map(shaped, level[2:])) if is_step else level

    runs, means = zip(*found.history, strict=True)
    values, halfwidths = zip(*means, strict=True)
    controls = stages.design.controls if stages else []
    return Estimate(
        value=shaped(mean.value),
        halfwidth=shaped(mean.halfwidth),
        converged=found.doubt is None,
        runs=ledger.runs,
        n0=len(stages.base.cube) if stages else 0,
        surrogate_runs=stages.experiment.surrogate_runs if stages else 0,
        correlation=shaped(correlation),
        saving=shaped(saving),
        sampling=stages.design.sampling if stages else found.sampling,
        control=" and ".join(c if isinstance(c, str) else "a function" for c in controls) or None,
        history=History(np.array(runs), shaped(values), shaped(halfwidths)),
        tol=shaped(tol),
        confidence=goal.confidence,
        seed=seed,
        method=found.method,
        steps=ledger.steps,
        seconds=seconds,
        levels=tuple(map(shaped_level, found.levels)),
        step_error=None if found.step_error is None else shaped(found.step_error),
        failures=found.failures,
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
    columns, weights = experiment.kept()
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


def _warn_of_sample(experiment: Experiment, integrand: Integrand) -> None:
    if (constant := (experiment.lowest == experiment.highest) & ~integrand.certain).any():
        where = f" in component {constant.argmax()}" if constant.size > 1 else ""
        warn(
            f"every run gave {experiment.lowest[constant][0]:g}{where}, so the interval assumes "
            "that an event not yet seen would change it by about 1; lower the tolerance"
            + ("" if integrand.is_a_chance else ", or for a rare failure give above and a margin"),
            ConvergenceWarning,
        )
    if index := heavy_tail_index(experiment.kept()[0][:, 0].T):
        warn(
            f"the response's variance looks infinite (its tail index is about {index:.1f}), so the "
            "interval may be far too narrow; estimate a probability or a bounded function of it",
            MomentWarning,
        )
