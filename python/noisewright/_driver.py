"""Runs a compiled job in the core, and decides what to remember of its paths."""

from typing import NamedTuple

import numpy as np

from . import _checks as check
from . import _core
from ._checks import Floats, Integers
from ._summaries import EDGES, CountedSummary, ExactSummary, Moments, choose_edges

# Up to this many saved values (256 MiB) are all stored, and quantiles are exact.
EXACT_VALUES = 2**25
# Beyond it a pilot chooses the bins. It is half as large where it would not fit that budget.
PILOT_PATHS = 2**15
# With keep="auto", a run that is counted keeps this many paths.
KEPT_PATHS = 1000


class Outcome(NamedTuple):
    summary: ExactSummary | CountedSummary
    kept: Floats  # (rows, kept paths)
    diverged: int


def checked_keep(keep: object, paths: int) -> int | None:
    """The number of paths to keep, or None to choose it."""
    if isinstance(keep, str):
        return None if check.choice("keep", keep, ("auto", "all")) == "auto" else paths
    return min(check.integer("keep", keep), paths)


def run_job(job: _core.Job, rows: int, paths: int, keep: int | None, threads: int) -> Outcome:
    pilot = PILOT_PATHS if rows * PILOT_PATHS <= EXACT_VALUES else PILOT_PATHS // 2
    # With hardly more paths than the pilot, counting them would save no memory.
    if keep == paths or rows * paths <= EXACT_VALUES or paths <= pilot + 2 * EDGES:
        advice = "keep fewer paths (keep=) or save fewer times (save_at=)"
        check.require_memory(rows * paths, f"{rows:,} saved values of {paths:,} paths", advice)
        values, diverged = job.record(paths, None, threads)
        return Outcome(ExactSummary(values, threads), values[:, :keep], diverged)

    keep = KEPT_PATHS if keep is None else keep
    check.require_memory(
        rows * (pilot + EDGES + keep),
        f"summarising {rows:,} saved values a path and keeping {keep:,} paths",
        "save fewer times (save_at=) or keep fewer paths (keep=)",
    )
    edges = choose_edges(job.record(pilot, _spread_paths(pilot, paths), threads)[0])
    counts, moments, diverged = job.summarize(paths, edges, threads)
    # A path depends on its number alone, so running the first few again gives the same ones.
    kept = job.record(keep, None, threads)[0]
    return Outcome(CountedSummary(edges, counts, Moments(*moments.T)), kept, diverged)


def _spread_paths(count: int, paths: int) -> Integers:
    """One path from each of `count` equal ranges, since an array parameter may be a sorted sweep.

    The place within each range is random, since the sweep may also be periodic.
    """
    places = np.empty(count)
    _core.uniform(0, 1).sample((0, 0, 0, 0), places, 1)
    return np.minimum((np.arange(count) + places) * (paths / count), paths - 1).astype(np.int64)
