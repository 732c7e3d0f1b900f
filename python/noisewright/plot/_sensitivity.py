"""The plot of Sobol's indices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._estimation import Sensitivity
from .._support import checks as check
from ._axes import as_text, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity(result: Sensitivity, component: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw the indices with their intervals: as bars, or over the times of a response.

    Parameters
    ----------
    result : Sensitivity
    component : int
        Which entry of a vector response to draw.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> inputs = {"a": nw.Normal(), "b": nw.Uniform(0, 2)}
    >>> ax = nw.plot.sensitivity(nw.sensitivity(lambda a, b: a * b, inputs, rng=1))
    """
    if not isinstance(result, Sensitivity):
        raise TypeError(f"result must be that of sensitivity(), got {check.brief(result)}")
    times, names = 1 if result.t is None else result.t.size, list(result.first)
    parts = result.first, result.first_halfwidth, result.total, result.total_halfwidth
    values = np.reshape([list(part.values()) for part in parts], (4, len(names), times, -1))
    values = values[..., check.integer("component", component, maximum=values.shape[-1] - 1)]
    order = np.argsort(-values[2].mean(axis=1), kind="stable")
    axes, names = axes_or_new(ax), [as_text(names[k]) for k in order]
    label = f"share of the variance{' of the ranks' * result.by_ranks}"
    if times == 1:
        _bars(axes, names, values[:, order, 0], label)
    else:
        _lines(axes, names, result.t, values[:, order], label)
    return cast("Axes", axes)


def _bars(axes: Any, names: list[str], values: Any, label: str) -> None:
    places = np.arange(len(names))
    for shift, kind, (index, halfwidth) in zip(
        (-0.2, 0.2), ("first order", "total"), (values[:2], values[2:]), strict=True
    ):
        axes.barh(places + shift, index, 0.38, xerr=halfwidth, capsize=2, label=kind)
    axes.set_yticks(places, names)
    axes.set(xlabel=label, xlim=(0, None), ylim=(len(names) - 0.4, -0.6))
    axes.legend(loc="lower right", fontsize="small")


def _lines(axes: Any, names: list[str], t: Any, values: Any, label: str) -> None:
    # Where nothing varies yet, there is nothing to share.
    values = np.where(values[2].any(axis=0), values, np.nan)
    for name, (first, _, total, halfwidth) in zip(names, values.swapaxes(0, 1), strict=True):
        (line,) = axes.plot(t, total, label=name)
        axes.plot(t, first, "--", color=line.get_color(), lw=1)
        axes.fill_between(
            t, total - halfwidth, total + halfwidth, color=line.get_color(), alpha=0.2, lw=0
        )
    axes.set(xlabel="t", ylabel=label, xlim=(t[0], t[-1]), ylim=(-0.02, 1.05))
    axes.legend(title="total, and dashed: first order", fontsize="small", title_fontsize="small")
