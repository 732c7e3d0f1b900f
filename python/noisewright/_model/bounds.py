"""The interval that each state keeps to."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .._compiler.symbols import Symbol
from .._support import checks as check

Interval = tuple[float, float]
# As the model has them: one for all states, or one a state.
StatedBounds = Interval | tuple[Interval, ...]
# For each state that has one.
Bounds = Mapping[int, Interval]

_OPEN = -math.inf, math.inf


def checked_bounds(bounds: Any) -> StatedBounds | None:
    if bounds is None:
        return None
    entries = _entries("bounds", bounds)
    if len(entries) == 2 and all(entry is None or check.is_real(entry) for entry in entries):
        return _interval("bounds", entries)
    if not entries or any(map(check.is_real, entries)):
        raise _wrong_form("bounds", bounds)
    return tuple(
        _OPEN if entry is None else _interval(f"bounds[{i}]", _entries(f"bounds[{i}]", entry))
        for i, entry in enumerate(entries)
    )


def _wrong_form(name: str, value: object, error: type[Exception] = ValueError) -> Exception:
    forms = "(low, high), or one such pair or None a state" if name == "bounds" else "(low, high)"
    return error(f"{name} must be {forms}, with None for an open side, got {check.brief(value)}")


def _entries(name: str, value: Any) -> list[Any]:
    value = value.to_numpy() if hasattr(value, "to_numpy") else value
    if isinstance(value, str | Mapping) or check.is_real(value) or not hasattr(value, "__iter__"):
        raise _wrong_form(name, value, TypeError)
    return list(value)


def _interval(name: str, ends: list[Any]) -> Interval:
    if len(ends) != 2:
        raise _wrong_form(name, ends)
    low, high = (
        default if end is None else check.number(f"each end of {name}", end)
        for end, default in zip(ends, _OPEN, strict=True)
    )
    if not low < high:
        raise ValueError(f"{name} must have low < high, got {low, high}; each pair is one state's")
    return low, high


def by_state(stated: Any, states: int) -> Bounds:
    if stated is None:
        return {}
    intervals = stated if isinstance(stated[0], tuple) else (stated,) * states
    if len(intervals) != states:
        raise ValueError(
            f"bounds must have one pair or None for each of {states} states, got {len(intervals)}"
        )
    return {i: interval for i, interval in enumerate(intervals) if interval != _OPEN}


def outside_error(name: str, interval: Interval, value: float, advice: str = "") -> ValueError:
    return ValueError(f"{name} must lie within its bounds {interval}, got {value:g}{advice}")


def at_rest(bounds: Bounds, x: Sequence[Symbol], slopes: Sequence[Symbol]) -> list[Symbol]:
    """The slopes, but zero for a state that presses on its bound."""
    result = list(slopes)
    for i, (low, high) in bounds.items():
        if low > -math.inf:
            result[i] = ((x[i] <= low) & (slopes[i] < 0)).select(0, result[i])
        if high < math.inf:
            result[i] = ((x[i] >= high) & (slopes[i] > 0)).select(0, result[i])
    return result
