"""The share of paths that have not stopped."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from .._results.ensemble import Ensemble
from .._support import checks as check
from ._axes import axes_or_new, note_lost_paths
from ._ensemble import checked_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Above this share, an axis that started at zero would flatten the curve.
_FEW_STOPS = 0.75


def survival(
    run: Ensemble, *, log: bool = False, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the share of paths that have not stopped, with a band of two standard errors.

    Parameters
    ----------
    run : Ensemble
        One that was given `stop_when`. Paths that diverged first are left out.
    log : bool
        On a logarithmic scale, a constant rate of stopping is a straight line.
    label : str, optional
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> walk = nw.Model(lambda t, x: 0, x0=0, diffusion=1)
    >>> run = nw.simulate(walk, (0, 4), 0.01, rng=1, stop_when=lambda t, x: abs(x) > 1)
    >>> ax = nw.plot.survival(run, log=True)
    """
    stops, log = checked_run(run).stop_time, check.flag("log", log)
    if stops is None:
        raise ValueError("run must have been given stop_when, got one without")
    grid = run._settings.grid
    ordered = np.sort(stops[np.isfinite(stops)])
    times = np.r_[grid.start, ordered, grid.end]
    # Evenly through the stops, and ever more closely towards the last.
    ranks = np.r_[
        np.linspace(0, times.size - 1, 1000), times.size - np.geomspace(1, times.size, 1000)
    ]
    t = np.unique(times[ranks.astype(int).clip(0)])
    known = max(int((~np.isnan(stops)).sum()), 1)
    shares = 1 - np.searchsorted(ordered, t, side="right") / known
    errors = 2 * np.sqrt(shares * (1 - shares) / known)

    axes = axes_or_new(ax)
    (line,) = axes.step(t, shares, where="post", label=label)
    axes.fill_between(
        t, shares - errors, shares + errors, step="post", color=line.get_color(), alpha=0.25, lw=0
    )
    axes.set(xlabel="t", ylabel="share not yet stopped")
    axes.margins(x=0, y=0.02)
    note_lost_paths(axes, int(np.isnan(stops).sum()), run.size)
    if log:
        axes.set(yscale="log", ylim=(max(shares.min() / 2, 0.5 / run.size), 1.1))
    elif shares.min() < _FEW_STOPS:
        axes.update_datalim([(grid.start, 0)])
    if label is not None:
        axes.legend(fontsize="small")
    return cast("Axes", axes)
