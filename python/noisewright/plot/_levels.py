"""The fan of a level under a disturbed rate."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from .._inputs.distributions import Normal
from .._inputs.disturbances import DisturbedRate
from .._inputs.disturbances.disturbance import checked_times
from .._results.ensemble import Ensemble
from .._support import checks as check
from ._axes import as_text, axes_or_new, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


def level(
    rate: DisturbedRate,
    t: ArrayLike | Ensemble,
    level0: float = 1,
    *,
    state: int | str = 0,
    quantiles: ArrayLike = (0.05, 0.25, 0.75, 0.95),
    ax: Axes | None = None,
) -> Axes:
    """Draw the fan of a level with ``dL/dt = k L``, against the undisturbed level.

    Parameters
    ----------
    rate : DisturbedRate
    t : array_like or Ensemble
        Times from the start. Given a run, its quantiles make the fan, and the exact ones are lines.
    level0 : float
        The start of the exact level. A run from one point supplies its own.
    state : int or str
        Which state of the run to draw.
    quantiles : array_like
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> k = nw.DisturbedRate(-0.2, nw.Disturbance.random_walk(0.01))
    >>> run = nw.simulate(nw.Model(lambda t, x, k: k * x, 50, params={"k": k}), (0, 8), 0.1, rng=1)
    >>> ax = nw.plot.level(k, run)
    """
    if not isinstance(rate, DisturbedRate):
        raise TypeError(f"rate must be a DisturbedRate, got {check.brief(rate)}")
    levels = np.unique(check.probabilities("quantiles", quantiles))
    name, fan = "level", None
    if isinstance(t, Ensemble):
        t, index = t._holding(state)
        times, elapsed = t.t, t.t - t._settings.grid.start
        name, fan = t._state_name(index), t._of_state(t.quantiles(levels), index)
        if elapsed[0] == 0 and np.ptp(t._of_state(t.quantiles([0, 1]), index)[:, 0]) == 0:
            level0 = float(t._of_state(t.quantiles(0), index)[0])
        elif t.model is not None and not callable(t.model.x0):
            start = np.array(t.model._x0, dtype=object).flat[index]
            level0 = start if isinstance(start, float) else level0
    else:
        times = elapsed = np.sort(check.vector("t", checked_times(t)))

    variances = rate._variance_between(np.zeros(elapsed.size), elapsed)
    normals = Normal().ppf(levels.clip(1e-300, 1 - 1e-16))
    exponents = np.outer(normals, np.sqrt(variances))
    if np.abs(rate._growth(elapsed)).max() + np.abs(exponents).max(initial=0) > 600:
        raise ValueError(f"t must leave the level within the range of floats, got {elapsed[-1]}")
    undisturbed = check.finite("level0", level0) * np.exp(rate._growth(elapsed))
    exact = undisturbed * np.exp(exponents)
    listed = ", ".join(f"{p:g}" for p in levels)

    axes = axes_or_new(ax)
    shaded = exact if fan is None else fan
    for i in range(levels.size // 2):
        label = "simulated" if i == 0 and fan is not None else None
        axes.fill_between(
            times, shaded[i], shaded[-1 - i], color="C0", alpha=0.2, lw=0, label=label
        )
    for line in axes.plot(times, exact.T, color="C0", lw=1)[:1]:
        line.set_label(f"exact quantiles {listed}")
    axes.plot(times, undisturbed, color="k", ls="--", label="undisturbed, and the median")
    # The mean soon leaves the fan, and must not set the limits.
    axes.set(xlabel="t", ylabel=as_text(name))
    with np.errstate(over="ignore"):
        mean = undisturbed * np.exp(variances / 2)
    axes.add_artist(pyplot().Line2D(times, mean, color="C3", label="exact mean"))
    axes.margins(x=0)
    axes.legend(fontsize="small")
    return cast("Axes", axes)
