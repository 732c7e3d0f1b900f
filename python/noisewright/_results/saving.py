"""The file format of a run, which docs/scaling-out.md describes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._planning import Plan
from .._support import archive
from .._support import checks as check
from .._support.checks import Floats
from .._support.time_grid import TimeGrid
from .settings import Settings
from .summaries import CountedSummary, ExactSummary, Moments, Outcome
from .tails import Tail

_KIND, _VERSION = "run", 2
_SINCE_VERSION_2 = ("plan", "outputs", "is_selection")


def save(
    path: object,
    outcome: Outcome,
    t: Floats,
    settings: Settings,
    inputs: Mapping[str, Floats] | None,
) -> None:
    target = archive.checked_path("path", path)
    archive.check_writable("path", target)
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
            return arrays[name].reshape(t.size * states, length)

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
    return outcome, t, settings, inputs


def _index(saved: float | None) -> float:
    return math.inf if saved is None else saved


def _settings_from(header: dict[str, Any], arrays: Any) -> Settings:
    values = {name: header[name] for name in Settings._fields if name not in _SINCE_VERSION_2}
    if header["version"] >= 2:
        values.update(outputs=tuple(header["outputs"]), is_selection=header["is_selection"])
        values["plan"] = Plan.from_archive(header["plan"], arrays)
    values.update(
        grid=TimeGrid(**header["grid"]),
        seed=int(header["seed"]),
        state_shape=tuple(header["state_shape"]),
        names=header["names"] and tuple(header["names"]),
        tails=tuple(Tail(_index(a), _index(b), grows) for a, b, grows in header["tails"]),
    )
    return Settings(**values)
