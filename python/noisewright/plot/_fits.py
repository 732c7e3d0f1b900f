"""How well a fitted stable law matches its data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.distributions import Stable
from .._inputs.fitting import StableFit
from .._support import checks as check
from .._support.checks import Floats
from ._axes import axes_or_new, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def stable_fit(
    fit: StableFit, kind: str | None = None, *, ax: Any = None
) -> Axes | tuple[Axes, ...]:
    """Draw the data against the fitted law.

    Parameters
    ----------
    fit : StableFit
    kind : {"density", "qq", "tails"}, optional
        By default all three, side by side, and then three Axes are returned.
    ax : matplotlib.axes.Axes, or three of them, optional

    Examples
    --------
    >>> density, qq, tails = nw.plot.stable_fit(nw.Stable.fit(nw.Stable(1.5).sample(500, rng=1)))
    """
    if not isinstance(fit, StableFit):
        raise TypeError(f"fit must be the result of Stable.fit, got {check.brief(fit)}")
    if kind is not None:
        draw = _PANELS[check.choice("kind", kind, _PANELS)]
        axes: Axes = axes_or_new(ax)
        draw(axes, np.sort(fit.data), fit.distribution)
        axes.legend(fontsize="small")
        return axes
    if ax is None:
        ax = pyplot().subplots(1, 3, figsize=(13, 4.2), layout="constrained")[1]
    if np.size(ax) != 3:
        raise ValueError(f"ax must be three Axes unless a kind is given, got {check.brief(ax)}")
    for name, panel in zip(_PANELS, np.ravel(ax), strict=True):
        stable_fit(fit, name, ax=panel)
    return tuple(np.ravel(ax))


def _ranks(size: int) -> Any:
    """From 0: every one of the most extreme, and ever fewer of the rest."""
    return np.unique(np.geomspace(1, (size + 1) // 2, 300).astype(int)) - 1


def _density(axes: Any, values: Floats, law: Stable) -> None:
    first, third = np.quantile(values, [0.25, 0.75])
    low, high = max(values[0], 4 * first - 3 * third), min(values[-1], 4 * third - 3 * first)
    counts, edges = np.histogram(values, min(int(2 * values.size**0.4), 80), (low, high))
    axes.stairs(counts / values.size / np.diff(edges), edges, fill=True, alpha=0.4, label="data")
    grid = np.linspace(low, high, 600)
    axes.plot(grid, law.pdf(grid), "k", label=f"alpha {law.alpha:.3g}, beta {law.beta:.2g}")
    axes.set(xlabel="value", ylabel="density", ylim=(0, 1.15 * axes.get_ylim()[1]))
    axes.locator_params("x", nbins=5)


def _quantiles(axes: Any, values: Floats, law: Stable) -> None:
    ranks = np.union1d(_ranks(values.size), values.size - 1 - _ranks(values.size))
    median = law.ppf(0.5)
    expected = (law.ppf((ranks + 0.5) / values.size) - median) / law.scale
    axes.plot(expected, (values[ranks] - median) / law.scale, ".", ms=4, label="data")
    axes.plot(expected, expected, "k", lw=1, label="a perfect fit")
    axes.set(xlabel="fitted quantile, in scales from the median", ylabel="sample quantile")
    axes.set(xscale="symlog", yscale="symlog")


def _tails(axes: Any, values: Floats, law: Stable) -> None:
    ranks, median = _ranks(values.size), law.ppf(0.5)
    shares = (ranks + 0.5) / values.size
    sides = ("upper", 1, values[::-1], law.sf, "C3"), ("lower", -1, values, law.cdf, "C0")
    for name, sign, ordered, tail, colour in sides:
        distances = sign * (ordered[ranks] - median)
        shown = (distances > 0) & (shares < 0.4)
        axes.loglog(distances[shown], shares[shown], ".", ms=4, color=colour, label=f"{name} tail")
        if shown.any():
            grid = np.geomspace(distances[shown].min(), 1.5 * distances.max(), 200)
            axes.loglog(grid, tail(median + sign * grid), color=colour, lw=1, label="fitted")
    axes.set(
        xlabel="distance from the median", ylabel="probability beyond", ylim=(shares[0] / 3, 1)
    )


_PANELS = {"density": _density, "qq": _quantiles, "tails": _tails}
