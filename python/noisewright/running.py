"""Statistics of a path so far, for a model's `outputs`.

Each takes ``f(t, x)``, then any parameters by name, which returns one number.
"""

from collections.abc import Callable
from typing import Any

from ._model.running_statistic import RunningStatistic

__all__ = ["integral", "maximum", "minimum"]


def maximum(f: Callable[..., Any]) -> RunningStatistic:
    """The highest value of `f` since the start, between the steps too.

    Examples
    --------
    >>> peak = nw.running.maximum(lambda t, x: x)
    >>> walk = nw.Model(None, x0=0, diffusion=1, outputs={"peak": peak})
    >>> round(nw.simulate(walk, (0, 1), paths=100_000, rng=1)["peak"].sf(1)[-1].item(), 2)
    0.32
    """
    return RunningStatistic("maximum", f)


def minimum(f: Callable[..., Any]) -> RunningStatistic:
    """The lowest value of `f` since the start, between the steps too.

    Examples
    --------
    >>> clearance = nw.running.minimum(lambda t, x: x[1] - x[0])
    """
    return RunningStatistic("minimum", f)


def integral(f: Callable[..., Any]) -> RunningStatistic:
    """The integral of `f` over time since the start. That of a comparison is the time it held.

    Examples
    --------
    >>> energy = nw.running.integral(lambda t, current: 0.8 * current**2)
    >>> hours_too_hot = nw.running.integral(lambda t, x: x[0] > 85)
    """
    return RunningStatistic("integral", f)
