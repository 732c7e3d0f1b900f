"""Runs a compiled job in the core, and decides what to remember of its paths."""

import numpy as np

from .. import _core
from .._results.summaries import EDGES, CountedSummary, ExactSummary, Moments, Outcome, choose_edges
from .._steppers.job import Job
from .._support import checks as check
from .._support.checks import Integers
from .checkpoint import Checkpoint
from .parts import Runner, Tally, Work

# Up to this many saved values (256 MiB) are all stored, and quantiles are exact.
EXACT_VALUES = 2**25
# Beyond it a pilot chooses the bins. It is half as large where it would not fit that budget.
PILOT_PATHS = 2**15
# With keep="auto", a run that is counted keeps this many paths.
KEPT_PATHS = 1000
# About a century of one processor.
_MOST_PATH_STEPS = 1e18


def checked_keep(keep: object, paths: int) -> int | None:
    """The number of paths to keep, or None to choose it."""
    if isinstance(keep, str):
        return None if check.choice("keep", keep, ("auto", "all")) == "auto" else paths
    return min(check.integer("keep", keep), paths)


def run_job(
    job: Job, paths: int, keep: int | None, runner: Runner, checkpoint: Checkpoint
) -> Outcome:
    rows = job.rows
    exact, keep, pilot = _storage(rows, paths, keep)
    if paths * job.schedule.steps > _MOST_PATH_STEPS:
        raise ValueError(
            f"paths times steps must be at most {_MOST_PATH_STEPS:.0e}, got {paths:,} times "
            f"{job.schedule.steps:,}; use fewer paths or a longer dt"
        )
    checkpoint.claim_size(paths, keep)
    job = job.sized_for(paths, runner.threads)
    more = 0 if exact else keep + pilot * (checkpoint.edges is None)
    runner.progress.total = (paths + more) * job.schedule.steps

    summary: ExactSummary | CountedSummary
    if exact:
        whole = checkpoint.finish("all", Work(job, paths), runner)
        summary, kept = ExactSummary(whole.values, runner.threads), whole.values[:, :keep]
    else:
        whole, summary = _count(job, paths, pilot, runner, checkpoint)
        # A path depends on its number alone, so running the first few again gives the same ones.
        kept = (
            checkpoint.finish("kept", Work(job, keep), runner).values
            if keep
            else np.empty((rows, 0))
        )
    checkpoint.write()
    return Outcome(summary, kept, whole.diverged, whole.stops if job.stops else None)


def _count(
    job: Job, paths: int, pilot: int, runner: Runner, checkpoint: Checkpoint
) -> tuple[Tally, CountedSummary]:
    if checkpoint.edges is None:
        work = Work(job, pilot, listed=_spread_paths(pilot, paths))
        checkpoint.edges = choose_edges(checkpoint.finish("pilot", work, runner).values)
        checkpoint.forget("pilot")
    whole = checkpoint.finish("counted", Work(job, paths, edges=checkpoint.edges), runner)
    return whole, CountedSummary(checkpoint.edges, whole.values, Moments(*whole.branches[0][1].T))


def _storage(rows: int, paths: int, keep: int | None) -> tuple[bool, int, int]:
    """Whether every value is stored, how many paths are kept, and how many a pilot would take."""
    pilot = PILOT_PATHS if rows * PILOT_PATHS <= EXACT_VALUES else PILOT_PATHS // 2
    # With hardly more paths than the pilot, counting them would save no memory.
    exact = keep == paths or rows * paths <= EXACT_VALUES or paths <= pilot + 2 * EDGES
    return exact, (paths if exact else KEPT_PATHS) if keep is None else keep, pilot


def check_size(times: int, states: int, paths: int, keep: int | None, *, stops: bool) -> None:
    rows = times * states
    exact, kept, pilot = _storage(rows, paths, keep)
    check.require_memory(
        rows * (paths if exact else pilot + 2 * EDGES + kept),
        f"saving {rows:,} values a path, and keeping {kept:,} paths,",
        "keep fewer paths (keep=) or save fewer times (save_at=)",
    )
    if stops:
        what = f"the stop times and states of {paths:,} paths"
        check.require_memory((1 + states) * paths, what, "run fewer paths at a time")


def _spread_paths(count: int, paths: int) -> Integers:
    """One path from each of `count` equal ranges, since an array parameter may be a sorted sweep.

    The place within each range is random, since the sweep may also be periodic.
    """
    places = np.empty(count)
    _core.uniform(0, 1).sample((0, 0, 0, 0), places, 1)
    return np.minimum((np.arange(count) + places) * (paths / count), paths - 1).astype(np.int64)
