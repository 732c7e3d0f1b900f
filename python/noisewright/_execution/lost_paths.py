"""Why paths of a run became NaN: an error of the user's function, or something to warn of."""

from dataclasses import replace

import numpy as np

from .._model.system import System
from .._planning import Plan
from .._support.warnings import DivergenceWarning, warn

_MOST_LISTED_FAILURES = 3
_MOST_REPLAYED = 8
_SEARCHED_VALUES = 2**20


def raise_hidden_error(lost: int, plan: Plan, system: System, threads: int) -> None:
    """Run some lost paths again, with functions that raise as they do in Python."""
    if not (lost and system.equations.failures):
        return
    end, paths = np.array([system.grid.end]), system.binding.paths
    job = plan.compiled(plan.bound(system), end)
    built, size = job.build(), min(max(_SEARCHED_VALUES // job.states, 1), 16 * paths // lost)
    for first in range(0, paths, size):
        count = min(size, paths - first)
        values, _, _ = built.record(first, count, threads if job.compiled else 1, None)
        if (found := first + np.flatnonzero(np.isnan(values.reshape(-1, count)[0]))).size:
            raising = replace(system, equations=system.equations.raising())
            replay = plan.compiled(plan.bound(raising), end).build()
            replay.record_listed(found[:_MOST_REPLAYED].astype(np.uint64), 1, None)
            return


def warn_of_lost_paths(lost: int, paths: int, plan: Plan, system: System) -> None:
    if not lost:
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
