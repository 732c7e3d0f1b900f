"""The file format of a run, which docs/reference/results.md describes."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._planning import Plan
from .._support import archive
from .._support import checks as check
from .._support.atomic import check_writable
from .._support.checks import Floats
from .._support.time_grid import TimeGrid
from .._support.warnings import warn
from .settings import Settings
from .summaries import CountedSummary, ExactSummary, Moments, Outcome
from .tails import Tail

_KIND, _VERSION = "run", 2
_SINCE_VERSION_2 = ("plan", "outputs", "is_selection", "bounds")
_OTHER_FORMATS = (
    *(".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".parquet", ".feather"),
    *(".nc", ".h5", ".hdf5", ".mat", ".npy", ".pkl", ".pickle", ".png", ".pdf", ".svg"),
)


def save(
    path: object,
    outcome: Outcome,
    t: Floats,
    settings: Settings,
    inputs: Mapping[str, Floats] | None,
) -> None:
    target = archive.checked_path("path", path)
    check_writable("path", target)
    if os.path.splitext(target)[1].lower() in _OTHER_FORMATS:
        warn(
            f"path {target!r} is named for another format, but save writes a NumPy .npz archive "
            "for nw.load. For other programs, write run.to_dataframe() or run.to_xarray()"
        )
    summary, kept, diverged, stops = outcome
    rows: dict[str, Any]
    if isinstance(summary, ExactSummary):
        rows = {"values": summary.values}
    else:
        moments = np.transpose(summary.moments)
        rows = {
            "values": kept,
            "edges": summary.edges,
            "counts": summary.counts,
            "moments": moments,
        }
    arrays = {
        name: a.reshape(t.size, len(settings.columns), a.shape[1]) for name, a in rows.items()
    }
    if stops is not None:
        arrays.update(stop_time=stops[0], stop_state=stops[1:])
    header = {**settings._asdict(), "grid": settings.grid._asdict()}
    header["plan"], schedule = settings.steps_taken.to_archive()
    # Many readers of JSON would round a long integer, and none takes infinity.
    header.update(seed=str(settings.seed), kept=kept.shape[1], diverged=diverged)
    header["tails"] = [[None if x == math.inf else x for x in tail] for tail in settings.tails]
    header["bounds"] = [
        [n, *(x if math.isfinite(x) else None for x in b)] for n, *b in settings.bounds
    ]
    if inputs is not None:
        header["inputs"] = list(inputs)
        arrays["inputs"] = np.reshape(list(inputs.values()), (len(inputs), settings.paths))
    archive.write(target, _KIND, _VERSION, header, {"t": t, **arrays, **schedule})


def read(path: object) -> tuple[Outcome, Floats, Settings, dict[str, Floats] | None]:
    with archive.reading("path", archive.checked_path("path", path), _KIND, _VERSION) as (
        header,
        arrays,
    ):
        settings, t = _settings_from(header, arrays), arrays["t"].astype(float).reshape(-1)
        states, paths = len(settings.columns), settings.paths

        def rows(name: str, length: int) -> Any:
            kind = np.int64 if name == "counts" else np.float64
            return (
                arrays[name]
                .astype(kind, casting="equiv", copy=False)
                .reshape(t.size * states, length)
            )

        summary: ExactSummary | CountedSummary
        if "counts" in arrays:
            edges, kept = rows("edges", -1), rows("values", header["kept"])
            moments = Moments(*rows("moments", len(Moments._fields)).T)
            summary = CountedSummary(edges, rows("counts", edges.shape[1] + 1), moments)
        else:
            summary = ExactSummary(rows("values", paths), check.thread_count(None))
            kept = summary.values[:, : header["kept"]]
        stops = None
        if "stop_time" in arrays:
            stops = np.vstack([arrays["stop_time"], arrays["stop_state"]]).reshape(
                1 + states, paths
            )
        outcome = Outcome(summary, kept, int(header["diverged"]), stops)
        inputs = None
        if "inputs" in header:
            inputs = dict(zip(header["inputs"], arrays["inputs"].reshape(-1, paths), strict=True))
        _check_whole(outcome, t, settings)
    return outcome, t, settings, inputs


def _check_whole(outcome: Outcome, t: Floats, settings: Settings) -> None:
    """Checksums show a file to be as it was written, but not which program wrote it."""
    summary, paths = outcome.summary, check.integer("paths", settings.paths, minimum=1)
    check.integer("diverged", outcome.diverged, maximum=paths)
    check.vector("t", check.finite_array("t", t))
    check.positive("dt", settings.steps_taken.dt)
    if len(settings.tails) != len(settings.columns) or not settings.columns:
        raise ValueError("it lacks a tail for each name")
    if isinstance(summary, CountedSummary) and not (
        (summary.edges[:, 1:] >= summary.edges[:, :-1]).all()
        and (summary.counts >= 0).all()
        and np.array_equal(summary.counts.sum(axis=1), summary.moments.finite)
    ):
        raise ValueError("its counts do not fit its edges and moments")


def _index(saved: float | None) -> float:
    return math.inf if saved is None else float(saved)


def _settings_from(header: dict[str, Any], arrays: Any) -> Settings:
    values = {name: header[name] for name in Settings._fields if name not in _SINCE_VERSION_2}
    if header["version"] >= 2:
        values.update(outputs=tuple(header["outputs"]), is_selection=header["is_selection"])
        values["bounds"] = tuple(
            (name, -math.inf if low is None else float(low), _index(high))
            for name, low, high in header["bounds"]
        )
        values["plan"] = Plan.from_archive(header["plan"], arrays)
    shape = tuple(
        check.integer("a length", n, 1, len(header["tails"])) for n in header["state_shape"]
    )
    if len(shape) > 1 or not all(
        isinstance(n, str) for n in (*(header["names"] or ()), *values.get("outputs", ()))
    ):
        raise ValueError("its states are not a list of names")
    if header["names"] is not None and len(header["names"]) != math.prod(shape):
        raise ValueError("it lacks a name for each state")
    values.update(
        grid=TimeGrid(**header["grid"]),
        seed=int(header["seed"]),
        state_shape=shape,
        names=header["names"] and tuple(header["names"]),
        tails=tuple(Tail(_index(a), _index(b), grows) for a, b, grows in header["tails"]),
    )
    return Settings(**values)
