"""Ranges of paths, each run on its own, and the merging of their results."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._steppers.job import Job
from .._support import checks as check
from .._support.checks import Floats, Integers
from .._support.warnings import warn
from .pool import Pool
from .progress import Progress
from .tape import Tape

# A local part, after which a checkpoint can be written, grows until it takes about this long.
_PART_SECONDS = 0.4
_BLOCK_PATHS = 256


class Part(NamedTuple):
    paths: int
    values: Any  # (rows, paths), or the counts between the edges
    moments: Floats | None
    diverged: int
    stops: Floats  # (1 + states, paths), or (0, paths)
    instruction_set: str


class Work(NamedTuple):
    """Some paths of a job. They are counted if there are edges, and otherwise recorded."""

    job: Job
    paths: int
    listed: Integers | None = None
    edges: Floats | None = None
    first_path: int = 0  # of those that are recorded
    tape: Tape | None = None

    def run(
        self, threads: int, progress: Callable[[int], None] | None, first: int, count: int
    ) -> Part:
        job, threads = self.job.build(), threads if self.job.compiled else 1
        if self.edges is not None:
            found = job.summarize(first, count, self.edges, threads, progress)
            return Part(count, *found, _core.instruction_set())
        if not self.job.is_random:
            values, diverged, stops = job.record(0, 1, 1, progress)
            values, diverged, stops = (
                values.repeat(count, 1),
                diverged * count,
                stops.repeat(count, 1),
            )
        elif self.tape is not None:
            tracks, rows = self.tape.tracks, self.tape.normals[first : first + count]
            values, diverged, stops = job.record_taped(
                self.first_path + first, tracks, rows, threads, progress
            )
        elif self.listed is None:
            values, diverged, stops = job.record(self.first_path + first, count, threads, progress)
        else:
            values, diverged, stops = job.record_listed(
                self.listed[first : first + count], threads, progress
            )
        return Part(count, values, None, diverged, stops, _core.instruction_set())

    def size_from(self, first: int, wanted: float) -> int:
        """A power of two that divides `first`: its moments are then a branch of the whole tree."""
        smallest = _BLOCK_PATHS if self.edges is None else _core.leaf_paths
        size = 1 << (max(int(wanted), smallest) - 1).bit_length()
        return min(size, first & -first or size, self.paths - first)


@dataclass
class Tally:
    """The results of the first `done` paths of some work."""

    done: int = 0
    diverged: int = 0
    values: Any = None
    stops: Any = None
    branches: list[tuple[int, Floats]] = field(default_factory=list)  # paths, and their moments
    instruction_sets: set[str] = field(default_factory=set)

    def add(self, part: Part, paths: int) -> None:
        if part.instruction_set not in {*self.instruction_sets, _core.instruction_set()}:
            warn(
                f"a worker uses the instruction set {part.instruction_set!r}, and this process "
                f"{_core.instruction_set()!r}, so its paths differ in their last digits from those "
                "of a local run. For the same bits, set NOISEWRIGHT_SIMD to one that all have"
            )
        self.instruction_sets.add(part.instruction_set)
        self.stops = self._placed(self.stops, part.stops, paths)
        if part.moments is None:
            self.values = self._placed(self.values, part.values, paths)
        else:
            self.values = part.values if self.values is None else self.values + part.values
            self.branches.append((part.paths, part.moments))
        self.done += part.paths
        self.diverged += part.diverged
        branches = self.branches
        while len(branches) > 1 and (branches[-2][0] == branches[-1][0] or self.done == paths):
            (size, left), (more, right) = branches[-2:]
            branches[-2:] = [(size + more, _core.merge_moments(left, right))]

    def _placed(self, whole: Any, columns: Floats, paths: int) -> Any:
        if columns.shape[1] == paths:
            return columns
        if whole is None or whole.shape[1] < paths:
            earlier, whole = whole, np.empty((len(columns), paths))
            whole[:, : self.done] = 0 if earlier is None else earlier
        whole[:, self.done : self.done + columns.shape[1]] = columns
        return whole


class Runner(NamedTuple):
    """Where work runs. On a pool, `threads` is for each task."""

    threads: int
    pool: Pool | None
    progress: Progress

    @classmethod
    def checked(cls, threads: object, executor: object, progress: Progress) -> "Runner":
        pool = None if executor is None else Pool(executor)
        return cls(check.thread_count(1 if pool and threads is None else threads), pool, progress)

    def finish(
        self, work: Work, tally: Tally, after_part: Callable[[], None] | None = None
    ) -> Tally:
        steps, progress = work.job.schedule.steps, self.progress
        progress.total -= tally.done * steps
        if self.pool is None:
            parts: Any = self._here(work, tally.done, in_one=after_part is None)
        else:
            parts = self._on(self.pool, work, tally.done)
        with closing(parts):
            for part in parts:
                tally.add(part, work.paths)
                progress.finish_part(part.paths * steps)
                if after_part is not None:
                    after_part()
        return tally

    def _here(self, work: Work, first: int, *, in_one: bool) -> Iterator[Part]:
        wanted = self.threads * (_BLOCK_PATHS if work.edges is None else _core.leaf_paths)
        while first < work.paths:
            count, began = work.size_from(first, work.paths if in_one else wanted), time.monotonic()
            yield work.run(self.threads, self.progress.within_part, first, count)
            if count >= wanted and time.monotonic() - began < _PART_SECONDS:
                wanted *= 2
            first += count

    def _on(self, pool: Pool, work: Work, first: int) -> Iterator[Part]:
        wanted, ranges = work.paths / pool.tasks_for(work.paths * work.job.schedule.steps), []
        while first < work.paths:
            ranges.append((first, work.size_from(first, wanted)))
            first += ranges[-1][1]
        abandoned = threading.Event()

        def stop_if_abandoned(done: int) -> None:
            if abandoned.is_set():
                raise InterruptedError

        try:
            poll = stop_if_abandoned if pool.shares_memory else None
            yield from pool.results(partial(work.run, self.threads, poll), ranges)
        finally:
            abandoned.set()
