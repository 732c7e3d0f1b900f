"""The state of a run in a file, from which it resumes to the same bits."""

import os
import time
from typing import Any

import numpy as np

from .. import _core
from .._model.system import System
from .._planning import Plan, Request
from .._steppers.job import Job
from .._support import archive
from .._support.atomic import check_writable
from .._support.checks import Floats
from .._support.warnings import warn
from .fingerprint import Fingerprint, digest, fingerprint
from .parts import Runner, Tally, Work

_KIND, _VERSION = "checkpoint", 2
SECONDS_BETWEEN_WRITES = 1.0
_PROBED_PATHS = 64
_MOST_EXTREME_PATHS = 256
# Keys of the file's identity, which errors quote.
_MODEL = "model, method or stop_when"
_FIRST_PATHS = "model or release, since its first paths differ"


class Checkpoint:
    """Tallies by name, and the edges of the bins. With no path, it is only kept in memory."""

    def __init__(self, path: object = None) -> None:
        self._path = None if path is None else archive.checked_path("checkpoint", path)
        self._identity: dict[str, str] = {}
        self._due = time.monotonic() + SECONDS_BETWEEN_WRITES
        self._tallies: dict[str, Tally] = {}
        self._has_failed = False
        self.edges: Floats | None = None
        self.seed: int | None = None
        self.instruction_sets: set[str] = set()  # that have run any of its paths
        self._fingerprint: Fingerprint | None = None
        # Files of version 1 do not say how their paths were stepped.
        self.plan: Plan | None = None
        if self._path is not None:
            check_writable("checkpoint", self._path)
            if os.path.exists(self._path):
                self._read(self._path)

    @property
    def resumes(self) -> bool:
        return self.seed is not None

    def claim_call(self, system: System, saved: object, request: Request) -> None:
        """Refuse to go on with any call but the one that wrote the file."""
        if self._path is None:
            return
        self._claim("seed", str(system.binding.seed))
        self._claim("t_span, dt or save_at", digest([system.grid, saved]))
        self._claim("accuracy, rtol or atol", str((request.accuracy, *request.method[1:])))
        self._claim("instruction set", _core.instruction_set())
        written = self._fingerprint
        self._fingerprint = fingerprint(system, written.points if written else None)
        if written and not written.matches(self._fingerprint):
            raise self.refusal(_MODEL)

    def claim_size(self, paths: int, keep: int) -> None:
        self._claim("number of paths", f"{paths} (keep={keep})")

    def claim_paths(self, job: Job, paths: int) -> bool:
        """Whether the job gives the paths that the file has. Any job suits a new file."""
        if self._path is None:
            return True
        if not self._identity.get("number of paths", f"{paths} ").startswith(f"{paths} "):
            raise self.refusal("number of paths")
        stops = (1 + len(job.saved)) * job.stops
        if any((len(t.values), len(t.stops)) != (job.rows, stops) for t in self._tallies.values()):
            return False
        probe = Work(job, paths).run(1, None, 0, min(paths, _PROBED_PATHS))
        found = digest([np.nan_to_num(probe.values), np.nan_to_num(probe.stops)])
        same = self._identity.setdefault(_FIRST_PATHS, found) == found
        return same and self._has_same_extremes(job)

    def _has_same_extremes(self, job: Job) -> bool:
        """The paths that went furthest are the likeliest to feel a change that most do not."""
        tally = self._tallies.get("all")
        if tally is None or tally.done == 0 or self.instruction_sets != {_core.instruction_set()}:
            return True
        stored = np.nan_to_num(tally.values[:, : tally.done])
        listed = np.unique([stored.argmin(axis=1), stored.argmax(axis=1)])[:_MOST_EXTREME_PATHS]
        again = Work(job, listed.size, listed).run(1, None, 0, listed.size)
        return np.array_equal(np.nan_to_num(again.values), stored[:, listed])

    def _claim(self, what: str, value: str) -> None:
        if self._identity.setdefault(what, value) != value:
            raise self.refusal(what)

    def refusal(self, what: str = f"{_MODEL}, or release, since its paths differ") -> ValueError:
        return ValueError(
            f"checkpoint must come from this same run, got {self._path!r}, from another {what}; "
            "delete it or name another file"
        )

    def finish(self, name: str, work: Work, runner: Runner) -> Tally:
        tally = self._tallies.setdefault(name, Tally())
        if tally.done > work.paths:
            raise self.refusal("number of paths")
        tally.instruction_sets = self.instruction_sets
        return runner.finish(work, tally, None if self._path is None else self._write_if_due)

    def forget(self, name: str) -> None:
        del self._tallies[name]

    def _write_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.write()

    def write(self) -> None:
        if self._path is None:
            return
        began = time.monotonic()
        arrays: dict[str, Any] = {} if self.edges is None else {"edges": self.edges}
        tallies = {}
        for name, tally in self._tallies.items():
            tallies[name] = tally.done, tally.diverged, [size for size, _ in tally.branches]
            arrays[f"{name}.values"] = (
                tally.values if tally.branches else tally.values[:, : tally.done]
            )
            arrays[f"{name}.stops"] = tally.stops[:, : tally.done]
            arrays[f"{name}.moments"] = np.array([moments for _, moments in tally.branches])
        header: dict[str, Any] = {"run": self._identity, "tallies": tallies}
        header["instruction_sets"] = sorted(self.instruction_sets)
        if self.plan is not None:
            header["plan"], schedule = self.plan.to_archive()
            arrays.update(schedule)
        if self._fingerprint is not None:
            header["model"], arrays["model.points"], arrays["model.values"] = self._fingerprint
        try:
            archive.write(self._path, _KIND, _VERSION, header, arrays)
        except OSError as error:  # the run matters more than the means to resume it
            if not self._has_failed:
                warn(
                    f"checkpoint {self._path!r} could not be written ({error}). The run goes on, "
                    "and the file keeps what it had until it can be written again"
                )
            self._has_failed = True
        # Writing takes at most a twentieth of the time.
        now = time.monotonic()
        self._due = now + max(SECONDS_BETWEEN_WRITES, 20 * (now - began))

    def _read(self, path: str) -> None:
        with archive.reading("checkpoint", path, _KIND, _VERSION) as (header, arrays):
            self._identity, self.seed = header["run"], int(header["run"]["seed"])
            self.edges = arrays.get("edges")
            own = [self._identity["instruction set"]]
            self.instruction_sets = set(map(str, header.get("instruction_sets", own)))
            if "plan" in header:
                self.plan = Plan.from_archive(header["plan"], arrays)
            if "model" in header:
                points, values = (arrays[f"model.{n}"].astype(float) for n in ("points", "values"))
                if points.ndim != 2 or not points.size:
                    raise ValueError("it lacks the points of its model")
                self._fingerprint = Fingerprint(header["model"], points, values)
            # Version 1 has a digest of the compiled program here, which no other compiler matches.
            self._identity.pop(_MODEL, None)
            for name, (done, diverged, sizes) in header["tallies"].items():
                branches = list(zip(sizes, arrays[f"{name}.moments"], strict=True))
                values, stops = arrays[f"{name}.values"], arrays[f"{name}.stops"]
                self._tallies[name] = Tally(done, diverged, values, stops, branches)
                self._check_whole(name)

    def _check_whole(self, name: str) -> None:
        """Checksums show a file to be as it was written, but not which program wrote it."""
        tally, edges = self._tallies[name], self.edges
        paths = int(self._identity["number of paths"].split()[0])
        (rows, width), sizes = tally.values.shape, [size for size, _ in tally.branches]
        is_whole = all(type(n) is int and n >= 0 for n in (tally.done, tally.diverged, *sizes))
        is_whole &= tally.diverged <= tally.done <= paths and tally.stops.shape[1:] == (tally.done,)
        if name == "counted":
            assert edges is not None
            is_whole &= sum(sizes) == tally.done and edges.shape == (rows, width - 1)
            is_whole &= all(moments.shape == (rows, 5) for _, moments in tally.branches)
            finite = sum(moments[:, 0] for _, moments in tally.branches)
            is_whole &= tally.values.min() >= 0 and np.array_equal(tally.values.sum(axis=1), finite)
        else:
            is_whole &= width == tally.done and not sizes
        kind = np.int64 if name == "counted" else np.float64
        if not (is_whole and tally.values.dtype == kind and tally.stops.dtype == np.float64):
            raise ValueError(f"its {name!r} paths do not add up")
        if edges is not None and not (
            np.isfinite(edges).all() and (edges[:, 1:] >= edges[:, :-1]).all()
        ):
            raise ValueError("its edges are not in order")
