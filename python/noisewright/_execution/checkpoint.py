"""The state of a run in a file, from which it resumes to the same bits."""

import dataclasses
import hashlib
import os
import time
from typing import Any

import numpy as np

from .. import _core
from .._compiler.frontend.fallback import Fallback
from .._inputs.distributions import Distribution
from .._inputs.signals import Signal
from .._support import archive
from .._support.checks import Floats
from .parts import Runner, Tally, Work

_KIND, _VERSION = "checkpoint", 1
SECONDS_BETWEEN_WRITES = 1.0
_PROBED_PATHS = 64


class Checkpoint:
    """Tallies by name, and the edges of the bins. With no path, it is only kept in memory."""

    def __init__(self, path: object = None) -> None:
        self._path = None if path is None else archive.checked_path("checkpoint", path)
        self._identity: dict[str, str] = {}
        self._due = time.monotonic() + SECONDS_BETWEEN_WRITES
        self._tallies: dict[str, Tally] = {}
        self.edges: Floats | None = None
        self.seed: int | None = None
        if self._path is not None:
            archive.check_writable("checkpoint", self._path)
            if os.path.exists(self._path):
                self._read(self._path)

    def claim(self, work: Work, seed: int, keep: int) -> None:
        """Refuse to go on with any run but the one that wrote the file."""
        if self._path is None:
            return
        job = work.job
        identity = {
            "seed": str(seed),
            "number of paths": f"{work.paths} (keep={keep})",
            "t_span, dt or save_at": _digest([job.grid, job.saved_steps]),
            "model, method or stop_when": _digest(job.program),
            "instruction set": _core.instruction_set(),
        }
        self._compare(identity)
        # What a digest cannot see, such as a function that was not traced, shows in some paths.
        probe = work.run(1, None, 0, min(work.paths, _PROBED_PATHS))
        identity["model or release, since its first paths differ"] = _digest(
            [np.nan_to_num(probe.values), np.nan_to_num(probe.stops)]
        )
        self._compare(identity)
        self._identity = identity

    def _compare(self, identity: dict[str, str]) -> None:
        for what, value in identity.items():
            if self._identity and self._identity.get(what) != value:
                raise ValueError(
                    f"checkpoint must come from this same run, got {self._path!r}, from another "
                    f"{what}; delete it or name another file"
                )

    def finish(self, name: str, work: Work, runner: Runner) -> Tally:
        tally = self._tallies.setdefault(name, Tally())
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
        archive.write(
            self._path, _KIND, _VERSION, {"run": self._identity, "tallies": tallies}, arrays
        )
        # Writing takes at most a twentieth of the time.
        now = time.monotonic()
        self._due = now + max(SECONDS_BETWEEN_WRITES, 20 * (now - began))

    def _read(self, path: str) -> None:
        with archive.reading("checkpoint", path, _KIND, _VERSION) as (header, arrays):
            self._identity, self.seed = header["run"], int(header["run"]["seed"])
            self.edges = arrays.get("edges")
            for name, (done, diverged, sizes) in header["tallies"].items():
                branches = list(zip(sizes, arrays[f"{name}.moments"], strict=True))
                values, stops = arrays[f"{name}.values"], arrays[f"{name}.stops"]
                self._tallies[name] = Tally(done, diverged, values, stops, branches)


def _digest(value: object) -> str:
    digest = hashlib.blake2b(digest_size=16)

    def feed(part: Any) -> None:
        if isinstance(part, np.ndarray):
            digest.update(part.tobytes())
        elif isinstance(part, list | tuple):
            digest.update(f"{type(part).__name__} {len(part)}:".encode())
            for entry in part:
                feed(entry)
        elif isinstance(part, Distribution):
            # A sample stands in for what a SciPy law keeps to itself.
            feed([repr(part), *part._arguments.values(), part.sample(256, rng=0, threads=1)])
        elif isinstance(part, Signal):
            times = (part.start or 0) + (part.period or 1) * np.linspace(-3, 60, 200)
            feed([part._law, part._on_path((0, 0, 0, 0), 0)(times)])
        elif isinstance(part, Fallback):
            feed(part.identity)
        elif dataclasses.is_dataclass(part):
            feed([type(part).__name__, *(getattr(part, f.name) for f in dataclasses.fields(part))])
        elif isinstance(part, str | int | float):
            digest.update(f"{part},".encode())

    feed(value)
    return digest.hexdigest()
