"""The joint density of two states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from .._results.density import point_width
from .._results.ensemble import Ensemble
from .._support import checks as check
from ._axes import as_text, axes_or_new, note_lost_paths
from ._ensemble import checked_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def phase_density(
    run: Ensemble,
    states: Sequence[int | str] = (0, 1),
    *,
    since: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the joint density of two states from the kept paths, on a logarithmic colour scale.

    Parameters
    ----------
    run : Ensemble
    states : two of int or str
    since : float, optional
        Pool the saved times from this one on, for a stationary law. By default only the last.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> spring = nw.Model(lambda t, x: [x[1], -x[0] - x[1]], x0=[0, 0], diffusion=[0, 1])
    >>> ax = nw.plot.phase_density(nw.simulate(spring, (0, 20), 0.05, rng=1), since=10)
    """
    from scipy.ndimage import gaussian_filter

    if len(checked_run(run).names) < 2 or np.shape(states) != (2,):
        raise ValueError(
            f"states must be two of the run's {len(run.names)}, got {check.brief(states)}"
        )
    columns = [run._holding(state) for state in states]
    start = run.t[-1] if since is None else check.finite("since", since)
    points = np.transpose(
        [one._of_state(one.paths, i)[:, run.t >= start].ravel() for one, i in columns]
    )
    total, points = len(points), points[np.isfinite(points).all(axis=1)]
    if len(points) < 10:
        raise ValueError(
            f"run must keep at least 10 values from t = {start:g} on, got {len(points)}"
        )

    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    margins = [0.3 * (b - a) or point_width(a) for a, b in zip(low, high, strict=True)]
    bins = int(np.clip(3 * len(points) ** 0.3, 20, 200))
    counts, x, y = np.histogram2d(
        points[:, 0], points[:, 1], bins, np.transpose([low - margins, high + margins])
    )
    values = gaussian_filter(counts, 1.0).T / (total * (x[1] - x[0]) * (y[1] - y[0]))

    axes = axes_or_new(ax)
    floor = values.max() / 1000
    image = axes.pcolormesh(x, y, np.maximum(values, floor), norm="log", rasterized=True)
    axes.figure.colorbar(image, ax=axes, label="density", extend="min")
    across, up = (as_text(one._state_name(index)) for one, index in columns)
    axes.set(xlabel=across, ylabel=up)
    note_lost_paths(axes, run.diverged, run.size)
    return cast("Axes", axes)
