"""Start values must lie within their bounds, and lags must not be negative, on every path."""

import math
from typing import Any

import numpy as np

from .._compiler.program import evaluate
from .._compiler.symbols import Symbol
from .bounds import Interval, outside_error
from .system import State, System

# Paths beyond these are only lost, with the usual warning.
_CHECKED_VALUES = 2**21


def _varying(system: System) -> dict[str, tuple[Symbol, Interval]]:
    """What the model could not check by itself, with its interval."""
    is_stated = system.equations.start is None
    found = {
        f"x0[{i}]" if system.equations.state_shape else "x0": (system.start[i], interval)
        for i, interval in system.equations.bounds.items()
        if system.start[i].known is None or not is_stated
    }
    lags = (past for past in system.pasts if past.lag.known is None)
    return found | {f"the lag of params[{p.name!r}]": (p.lag, (0, math.inf)) for p in lags}


def check_domains(system: System) -> None:
    if not (varying := _varying(system)):
        return
    paths = np.arange(min(system.binding.paths, _CHECKED_VALUES // len(varying)))
    rows = evaluate([value for value, _ in varying.values()], paths)
    for (name, (_, (low, high))), row in zip(varying.items(), rows, strict=True):
        if (outside := np.flatnonzero((row < low) | (row > high))).size:
            value = row[outside[0]]
            advice = f" on path {outside[0]}; Truncated keeps a distribution within limits"
            if name.startswith("x0"):
                raise outside_error(name, (low, high), value, advice)
            raise ValueError(f"{name} must not be negative, got {value:g}{advice}")


def start_if_valid(system: System, start: State) -> State:
    """NaN on a path that fails the check."""
    first: Any = start[0]
    for value, (low, high) in _varying(system).values():
        first = ((value >= low) & (value <= high)).select(first, math.nan)
    return [first, *start[1:]]
