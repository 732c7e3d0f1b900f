"""Plots of the experiments in `stats`."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from .._inputs.distributions.empirical import METHODS
from ._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..stats import EmpiricalComparison, Recovery


def recovery(result: Recovery, ax: Axes | None) -> Axes:
    axes = axes_or_new(ax)
    axes.plot(result.iterations, result.uniform, "o-", label="uniform")
    axes.plot(result.iterations, result.uncorrelated, "s--", label="uncorrelated with the seed")
    axes.axhline(0.1, color="0.5", lw=1, ls=":", label="p = 0.1")
    axes.set(xlabel="iterations of the LCG", ylabel="p-value across the seeds", ylim=(-0.03, 1.17))
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper center", ncols=3, fontsize="small")
    return cast("Axes", axes)


def empirical_comparison(result: EmpiricalComparison, kind: str, ax: Axes | None) -> Axes:
    axes = axes_or_new(ax)
    styles = {method: {"label": method, "color": f"C{i}"} for i, method in enumerate(METHODS)}
    if kind == "cdf":
        data = result.laws["interior"].data
        axes.step(
            np.append(data[0], data),
            np.linspace(0, 1, data.size + 1),
            "k:",
            where="post",
            label="data",
        )
        for method, law in result.laws.items():
            axes.plot(law.knots, np.linspace(0, 1, law.knots.size), ".-", **styles[method])
        axes.set(xlabel="value", ylabel="cumulative probability")
    else:
        levels = np.linspace(0, 1, 501)
        for name, values in (result.means if kind == "mean" else result.deviations).items():
            style = styles.get(name, {"label": name, "color": "k", "ls": ":"})
            axes.plot(np.quantile(values, levels), 1 - levels, **style)
        axes.set(xlabel=f"{kind} of an imitation", ylabel="share of imitations above it")
    axes.legend(fontsize="small")
    return cast("Axes", axes)
