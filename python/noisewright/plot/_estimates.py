"""The plot of an estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from .._estimation import Estimate
from .._support import checks as check
from ._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(estimate: Estimate, component: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw the interval after each stage, about the final value.

    The scale is linear within the tolerance and logarithmic beyond, so that every stage shows.

    Parameters
    ----------
    estimate : Estimate
    component : int
        Of a vector response.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> result = nw.estimate(lambda x: np.sin(9 * x), {"x": nw.Uniform()}, tol=1e-4, rng=1)
    >>> ax = nw.plot.convergence(result)
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"estimate must be the result of estimate(), got {check.brief(estimate)}")
    runs = estimate.history.runs
    index = check.integer("component", component, maximum=np.size(estimate.value) - 1)
    values, halfwidths = (a.reshape(runs.size, -1)[:, index] for a in estimate.history[1:])
    tol = np.ravel(estimate.tol)[index]
    axes = axes_or_new(ax)
    axes.axhspan(-tol, tol, color="C2", alpha=0.2, lw=0, label="tolerance")
    label = f"estimate, with its {100 * estimate.confidence:g}% interval"
    axes.errorbar(runs, values - values[-1], halfwidths, fmt="o-", ms=4, capsize=3, label=label)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=tol)
    reach = 2 * max(tol, (np.abs(values - values[-1]) + halfwidths).max())
    axes.set(
        xlabel="runs of the model",
        ylabel=f"estimate \N{MINUS SIGN} ({values[-1]:.7g})",
        ylim=(-reach, reach),
    )
    axes.legend(fontsize="small", loc="upper right")
    return cast("Axes", axes)
