"""The plots of an estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._estimation import Estimate
from .._estimation.result import Threshold, rounded
from .._support import checks as check
from ._axes import axes_or_new, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(estimate: Estimate, component: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw the interval after each stage, about the final value.

    The scale is linear within the tolerance and logarithmic beyond, so that every stage shows.

    Parameters
    ----------
    estimate : Estimate
    component : int
        Which entry of a vector response to draw.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> result = nw.estimate(lambda x: np.sin(9 * x), {"x": nw.Uniform()}, tol=1e-4, rng=1)
    >>> ax = nw.plot.convergence(result)
    """
    index, runs = _checked_component(estimate, component), estimate.history.runs
    values, halfwidths = (a.reshape(runs.size, -1)[:, index] for a in estimate.history[1:])
    tol = np.ravel(estimate.tol)[index]
    axes = axes_or_new(ax)
    axes.axhspan(-tol, tol, color="C2", alpha=0.2, lw=0, label="tolerance")
    label = f"estimate, with its {100 * estimate.confidence:g}% interval"
    axes.errorbar(runs, values - values[-1], halfwidths, fmt="o-", ms=4, capsize=3, label=label)
    if runs[-1] > 10 * runs[0]:
        axes.set_xscale("log")
    else:  # a log axis would print its minor labels over each other
        axes.locator_params(axis="x", nbins=4)
    axes.set_yscale("symlog", linthresh=tol or halfwidths[-1] or 1)
    reach = 2 * max(tol, (np.abs(values - values[-1]) + halfwidths).max())
    axes.set(
        xlabel="runs of the model",
        ylabel=f"estimate \N{MINUS SIGN} ({rounded(values[-1], halfwidths[-1])})",
        ylim=(-reach, reach) if reach else None,
    )
    # Ticks near zero would be printed over each other.
    axes.set_yticks([y for y in axes.get_yticks() if y == 0 or tol / 3 < abs(y) <= reach])
    axes.legend(fontsize="small", loc="upper right")
    return cast("Axes", axes)


def estimate_levels(estimate: Estimate, component: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw the levels of an estimate: those of its steps, or those that led to a rare failure.

    Parameters
    ----------
    estimate : Estimate
    component : int
        Which entry of a vector response to draw.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> rare = nw.estimate(lambda x: x, {"x": nw.Normal()}, above=5, relative_tol=0.1, rng=1)
    >>> ax = nw.plot.estimate_levels(rare)
    """
    index = _checked_component(estimate, component)
    if not estimate.levels:
        raise ValueError(
            "estimate must be of a rare failure, or of a response without a dt, "
            "got one without levels"
        )
    axes = axes_or_new(ax)
    if isinstance(estimate.levels[0], Threshold):
        _draw_thresholds(estimate, axes)
    else:
        _draw_steps(estimate, index, axes)
    axes.legend(fontsize="small")
    return cast("Axes", axes)


def overview(estimate: Estimate, component: int, ax: Axes | None) -> Axes:
    """What `Estimate.plot` draws."""
    _checked_component(estimate, component)
    if ax is None and len(estimate.levels) > 1:
        ax, beside = pyplot().figure(layout="constrained", figsize=(10, 4)).subplots(1, 2)
        estimate_levels(estimate, component, ax=beside)
    return convergence(estimate, component, ax=ax)


def _draw_thresholds(estimate: Estimate, axes: Any) -> None:
    values, probabilities = np.transpose(estimate.levels)
    value, halfwidth = np.ravel(estimate.value)[0], np.ravel(estimate.halfwidth)[0]
    passed = slice(-1 if value else None)
    axes.plot(values, probabilities, "-", color="C0")
    axes.plot(
        values[passed], probabilities[passed], "o", ms=4, label="levels of the search, roughly"
    )
    if value:
        axes.errorbar(values[-1], value, halfwidth, fmt="s", color="C3", capsize=3, label="failure")
    axes.set(xlabel="level of the response, or of its margin", yscale="log")
    axes.set_ylabel("probability of passing it")


def _draw_steps(estimate: Estimate, index: int, axes: Any) -> None:
    levels: Any = estimate.levels
    dts, runs = [level.dt for level in levels], [level.runs for level in levels]
    sizes, halfwidths, deviations = np.abs(
        [[np.ravel(part)[index] for part in level[2:]] for level in levels]
    ).T
    axes.plot(dts, deviations, "s--", ms=4, color="C1", label="deviation of one run")
    label = "mean, and then each change in it"
    axes.errorbar(dts, sizes, halfwidths, fmt="o-", ms=4, capsize=3, label=label)
    if tol := np.ravel(estimate.tol)[index]:
        axes.axhline(tol, color="C2", alpha=0.6, label="tolerance")
    axes.set(xscale="log", xlabel="step, and runs", ylabel="size")
    if (sizes > 0).any():
        axes.set_yscale("log")
    axes.set_xticks(dts, [f"{dt:.3g}\n{count:,}" for dt, count in zip(dts, runs, strict=True)])
    axes.set_xticks([], minor=True)
    axes.set_xlim(1.4 * dts[0], dts[-1] / 1.4)


def _checked_component(estimate: Estimate, component: int) -> int:
    if not isinstance(estimate, Estimate):
        raise TypeError(f"estimate must be the result of estimate(), got {check.brief(estimate)}")
    return check.integer("component", component, maximum=np.size(estimate.value) - 1)
