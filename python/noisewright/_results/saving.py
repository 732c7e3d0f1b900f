"""The file format of a run, which docs/scaling-out.md describes."""

from __future__ import annotations

import math
import os
import re
from typing import Any

import numpy as np

from .._model.model import Model
from .._support import archive
from .._support import checks as check
from .._support.public import public
from .._support.time_grid import TimeGrid
from .._support.warnings import warn
from .ensemble import Ensemble
from .settings import Settings
from .summaries import CountedSummary, ExactSummary, Moments, Outcome
from .tails import Tail

_KIND, _VERSION = "run", 1


def save(run: Ensemble, path: object) -> None:
    target = archive.checked_path("path", path)
    archive.check_writable("path", target)
    settings, (summary, kept, diverged, stops) = run._settings, run._outcome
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
    arrays = {name: a.reshape(run.t.size, run._states, a.shape[1]) for name, a in rows.items()}
    if stops is not None:
        arrays.update(stop_time=stops[0], stop_state=stops[1:])
    header = {**settings._asdict(), "grid": settings.grid._asdict()}
    # Many readers of JSON would round a long integer, and none takes infinity.
    header.update(seed=str(settings.seed), kept=kept.shape[1], diverged=diverged)
    header["tails"] = [[None if x == math.inf else x for x in tail] for tail in settings.tails]
    archive.write(target, _KIND, _VERSION, header, {"t": run.t, **arrays})


@public
def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Ensemble:
    """Open a run that `Ensemble.save` wrote, with this release or any earlier one.

    Parameters
    ----------
    path : str or path
    model : Model, optional
        A file holds no code. Give the run's model again to use ``run.inputs``.

    Examples
    --------
    >>> import tempfile
    >>> run = nw.simulate(nw.Model(lambda t, x: -x, x0=1, diffusion=0.3), (0, 1), 0.1, rng=7)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run.save(f"{folder}/run.npz")
    ...     nw.load(f"{folder}/run.npz").seed
    7
    """
    if model is not None and not isinstance(model, Model):
        raise TypeError(f"model must be a noisewright.Model, got {check.brief(model)}")
    with archive.reading("path", archive.checked_path("path", path), _KIND, _VERSION) as (
        header,
        arrays,
    ):
        settings, t = _settings_from(header), arrays["t"].astype(float).reshape(-1)
        states, paths = math.prod(settings.state_shape), settings.paths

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
    if model is not None and _without_addresses(repr(model)) != _without_addresses(settings.model):
        warn(
            f"model may not be the run's own: that printed as {settings.model}, and this as {model}"
        )
    return Ensemble(outcome, t, settings, model)


def _without_addresses(text: str) -> str:
    return re.sub("0x[0-9a-f.]+", "", text)


def _index(saved: float | None) -> float:
    return math.inf if saved is None else saved


def _settings_from(header: dict[str, Any]) -> Settings:
    values = {name: header[name] for name in Settings._fields}
    values.update(
        grid=TimeGrid(**header["grid"]),
        seed=int(header["seed"]),
        state_shape=tuple(header["state_shape"]),
        names=header["names"] and tuple(header["names"]),
        tails=tuple(Tail(_index(a), _index(b), grows) for a, b, grows in header["tails"]),
    )
    return Settings(**values)
