"""A parameter that stands for the state at an earlier time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.distributions import Distribution, checked_distribution, is_distribution
from .._support import checks as check
from .._support.checks import Floats
from .._support.frozen import Frozen
from .._support.no_arithmetic import NoArithmetic
from .._support.public import public
from .._support.time_grid import as_written


@public
class Delay(Frozen, NoArithmetic):
    """A parameter through which a function gets the whole state at ``t - lag``.

    Parameters
    ----------
    lag : number, 1-D array or Distribution
        One number for all paths, an array with one for each path, or a law from which each path
        draws its own. It may be shorter than a step, or zero.
    history : function, optional
        ``history(t)``, then any parameters by name, gives the state before the start. By default
        that is x0.

    Examples
    --------
    >>> model = nw.Model(lambda t, x, past: -past, x0=1, params={"past": nw.Delay(1)})
    >>> round(nw.simulate(model, (0, 3), paths=1).paths[0, -1].item(), 6)
    -0.166667
    """

    lag: float | Floats | Distribution
    history: Callable[..., Any] | None

    def __init__(self, lag: Any, history: Callable[..., Any] | None = None) -> None:
        if history is not None and (not callable(history) or is_distribution(history)):
            raise TypeError(
                f"history must be a function of t, such as lambda t: 0, got {check.brief(history)}"
            )
        self._freeze(lag=_checked_lag(lag), history=history)


def _checked_lag(lag: object) -> float | Floats | Distribution:
    if is_distribution(lag):
        return checked_distribution("lag", lag)
    if callable(lag):
        raise TypeError(
            f"lag must be a number, an array or a Distribution, got {check.brief(lag)}; a lag "
            "cannot vary in time"
        )
    values = check.finite_array("lag", as_written(lag))
    if (values < 0).any():
        raise ValueError(f"lag must not be negative, got {values.min():g}")
    return check.frozen_copy(check.vector("lag", values)) if np.ndim(values) else float(values)
