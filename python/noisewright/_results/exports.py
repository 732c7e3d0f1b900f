"""A run as an xarray Dataset."""

from __future__ import annotations

from typing import Any

from .._support.checks import Floats
from .settings import Settings


def to_dataset(run: Any, settings: Settings, p: Floats) -> Any:
    try:
        import xarray
    except ImportError as error:
        raise ImportError(
            'to_xarray needs xarray: run pip install xarray, or install "noisewright[xarray]"'
        ) from error

    state = ("state",) * len(settings.state_shape)
    names = list(settings.state_names)
    variables: dict[str, Any] = {
        "paths": (("path", "t", *state), run.paths),
        "quantiles": (("p", "t", *state), run.quantiles(p)),
    }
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
    return xarray.Dataset(
        variables, {"t": run.t, "p": p, "state": names if state else names[0]}, attributes
    )
