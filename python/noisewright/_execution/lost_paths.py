"""Why paths of a run became NaN: an error of the user's function, or something to warn of."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._model.system import System
from .._planning import Plan
from .._results.summaries import Outcome
from .._steppers.events import BAD_RATE, CULPRIT
from .._support.checks import Integers
from .._support.warnings import DivergenceWarning, warn

_MOST_LISTED_FAILURES = 3
_MOST_REPLAYED = 8
_SEARCHED_VALUES = 2**20
_PILE_UP = (
    "The firings of {} pile up without end, so the path was given up there. End such bounces at a "
    "least speed, and give a switch some hysteresis or sample it with every. If there are just "
    "very many, give a smaller dt."
)
_BAD_ACTION, _BAD_RATE = "The action of {} gave NaN or infinity.", "The rate of {} became NaN."


def explain_losses(lost: int, plan: Plan, system: System, threads: int) -> str | None:
    """Run some lost paths again. This raises an error of the model's, or names an event."""
    if not (lost and (system.equations.failures or system.equations.rules)):
        return None
    end, paths = np.array([system.grid.end]), _some_lost_paths(lost, plan, system, threads)
    if system.equations.failures and paths.size:
        raising = replace(system, equations=system.equations.raising())
        plan.compiled(plan.bound(raising), end).build().record_listed(paths, 1, None)
    if not (system.equations.rules and paths.size):
        return None
    job = plan.compiled(plan.bound(replace(system, explains_losses=True)), end)
    if CULPRIT not in job.carried:
        return None
    # With no vital states, each is hidden only if it is NaN itself.
    culprits, rates = (
        job._replace(saved=[job.carried[name]], states=0)
        .build()
        .record_listed(paths, 1, None)[0][0]
        for name in (CULPRIT, BAD_RATE)
    )
    labels = {}
    for k, rate in zip(culprits.astype(int).tolist(), rates.tolist(), strict=True):
        if k and rate < 0:
            raise ValueError(
                f"the rate of {system.equations.rules[k - 1].label} must not be negative, got "
                f"{rate:.3g}; if a state can overshoot, give it bounds or use max(rate, 0)"
            )
        if k:
            labels[system.equations.rules[k - 1].label] = rate
    return " ".join(
        (_PILE_UP if not rate else _BAD_ACTION if rate > 0 else _BAD_RATE).format(label)
        for label, rate in labels.items()
    )


def warn_of_lost_outputs(outcome: Outcome, names: Sequence[str], system: System) -> None:
    """Where one is not finite, its path goes on."""
    for index, name in enumerate(names):
        if name not in system.equations.outputs or system.equations.outputs[name].state is not None:
            continue
        finite = outcome.summary.of_rows(slice(index, None, len(names))).moments.finite
        if (lost := int(system.binding.paths - outcome.diverged - finite.min())) > 0:
            function = system.equations.outputs[name].function
            raising = "".join(
                f". It raises {text}" for text in getattr(function, "failures", ())[:1]
            )
            warn(
                f"outputs[{name!r}] is NaN or infinite on {lost:,} of {system.binding.paths:,} "
                f"paths at some saved time. Its summaries there use the rest{raising}",
                DivergenceWarning,
            )


def _some_lost_paths(lost: int, plan: Plan, system: System, threads: int) -> Integers:
    job, paths = (
        plan.compiled(plan.bound(system), np.array([system.grid.end])),
        system.binding.paths,
    )
    built, size = job.build(), min(max(_SEARCHED_VALUES // job.rows, 1), 16 * paths // lost)
    for first in range(0, paths, size):
        count = min(size, paths - first)
        values, _, _ = built.record(first, count, threads if job.compiled else 1, None)
        if (found := first + np.flatnonzero(np.isnan(values.reshape(-1, count)[0]))).size:
            return found[:_MOST_REPLAYED]
    return np.empty(0, np.int64)


def warn_of_lost_paths(
    lost: int, paths: int, plan: Plan, system: System, reason: str | None = None
) -> None:
    if not lost:
        return
    if reason:
        warn(
            f"{lost:,} of {paths:,} paths were lost. Summaries use the rest, so they may be "
            f"biased. {reason}",
            DivergenceWarning,
        )
        return
    if plan.method == "implicit":
        advice = (
            "Where Newton's iteration fails, as at a jump in the drift, "
            "try a smaller dt or method='split'"
        )
    elif plan.method in ("rk45", "dop853") or (plan.method == "split" and not plan.safeguards):
        advice = "A stiff drift needs method='stiff'; otherwise try a smaller dt"
    elif plan.stepper.takes_substeps:
        advice = "The solution may blow up, or its equations cease to have one"
    else:
        advice = "Try a smaller dt, or method='split'"
    raising = "".join(
        f".\nA path is also lost where the model raises {failure}"
        for failure in system.equations.failures[:_MOST_LISTED_FAILURES]
    )
    warn(
        f"{lost:,} of {paths:,} paths overflowed, became NaN or were too hard to follow. Summaries "
        f"use the rest, so they may be biased. {advice}; and check for a square root or logarithm "
        f"of a negative value{raising}",
        DivergenceWarning,
    )
