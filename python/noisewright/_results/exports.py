"""A run as an xarray Dataset, a pandas DataFrame, and a table in a notebook."""

from __future__ import annotations

import html
import importlib
from typing import Any

import numpy as np

from .._support.checks import Floats

_SHOWN_NAMES, _SHOWN_LEVELS = 12, (0.05, 0.5, 0.95)


def _imported(module: str, user: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{user} needs {module}: run pip install {module}, or install "noisewright[{module}]"'
        ) from error


def _statistics(run: Any, p: Floats) -> dict[str, Floats]:
    """Each as an array (T, names). A moment that the law does not have is NaN."""
    mean, std = (run._moment(order) for order in (1, 2))
    for index in range(len(run.names)):
        for order, values in ((1, mean), (2, std)):
            if run._why_moment_is_missing(index, order):
                values[:, index] = np.nan
    quantiles = run._summary.quantiles(p).reshape(p.size, *mean.shape)
    named = {f"{100 * level:g}%": q for level, q in zip(p, quantiles, strict=True)}
    return {"mean": mean, "std": std, **named}


def to_dataframe(run: Any, p: Floats) -> Any:
    pandas, statistics = _imported("pandas", "to_dataframe"), _statistics(run, p)
    columns = pandas.MultiIndex.from_product([run.names, statistics], names=["name", "statistic"])
    values = np.stack(list(statistics.values()), axis=-1).reshape(run.t.size, -1)
    return pandas.DataFrame(values, pandas.Index(run.t, name="t"), columns)


def to_dataset(run: Any, p: Floats) -> Any:
    xarray, settings = _imported("xarray", "to_xarray"), run._settings
    statistics, names = _statistics(run, np.empty(0)), list(settings.state_names)
    by_time = {
        "paths": (("path",), run._outcome.kept.T),
        "quantiles": (("p",), run._summary.quantiles(p)),
        **{name: ((), values.ravel()) for name, values in statistics.items()},
    }
    state, variables = ("state",) * len(settings.state_shape), dict[str, Any]()
    for name, (leading, rows) in by_time.items():
        variables[name] = (*leading, "t", *state), run._by_time(rows)
        if settings.outputs:
            outputs = run._by_column(rows)[..., len(names) :]
            variables[f"output_{name}"] = (*leading, "t", "output"), outputs
    variables["paths"] = variables["paths"][0], run.paths
    if run.stop_time is not None:
        # Every path has a stop, but not every one need be kept.
        paths = "path" if len(run.paths) == run.size else "any_path"
        variables.update(
            stop_time=(paths, run.stop_time), stop_state=((paths, *state), run.stop_state)
        )
    attributes = {"seed": str(run.seed), "size": run.size, "diverged": run.diverged, "dt": run.dt}
    attributes.update(method=run.method, model=settings.model, noisewright=settings.package_version)
    if run.step_error is not None:
        attributes["step_error"] = run.step_error
    coordinates = {"t": run.t, "p": p, "state": names if state else names[0]}
    if settings.outputs:
        coordinates["output"] = list(settings.outputs)
    return xarray.Dataset(variables, coordinates, attributes)


def to_html(run: Any) -> str:
    """Of the last saved time alone, which is quick however large the run."""
    last = run._at_last_time()
    statistics = _statistics(last, np.array(_SHOWN_LEVELS))

    def row(label: str, cells: Any, tag: str = "td") -> str:
        entries = "".join(f"<{tag}>{cell}</{tag}>" for cell in cells)
        return f"<tr><th>{html.escape(label)}</th>{entries}</tr>"

    rows = [row(f"at t = {run.t[-1]:g}", statistics, "th")]
    for index, name in enumerate(run.names[:_SHOWN_NAMES]):
        values = (column[0, index] for column in statistics.values())
        rows.append(row(name, ("" if np.isnan(value) else f"{value:.4g}" for value in values)))
    if (more := len(run.names) - _SHOWN_NAMES) > 0:
        rows.append(row(f"and {more:,} more", ()))
    return f"<p>{html.escape(repr(run)[1:-1])}</p><table>{''.join(rows)}</table>"
