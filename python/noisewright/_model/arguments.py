"""The checks of those arguments of a Model that have no module of their own."""

import numbers
from typing import Any

import numpy as np

from .._inputs.distributions import Distribution, checked_distribution, is_distribution
from .._support import checks as check
from .._support.checks import Floats
from .complex_state import in_parts
from .noise import Noise
from .parameter_kinds import checked_parameter

Start = float | Distribution


def checked_constant(name: str, value: object) -> Floats:
    return check.frozen_copy(check.finite_array(name, value))


def start_in_parts(x0: Any) -> Any:
    entries = np.array(x0, dtype=object)
    if entries.ndim > 1 or not all(isinstance(x, numbers.Complex) for x in entries.flat):
        raise ValueError(
            f"a complex x0 must be a number or a 1-D sequence of numbers, got {check.brief(x0)}"
        )
    return in_parts(entries)


def checked_start(x0: Any) -> Start | tuple[Start, ...]:
    def entry(name: str, value: object) -> Start:
        if is_distribution(value):
            return checked_distribution(name, value)
        if not check.is_real(value):
            whole = ", a sequence of these or a function" * (name == "x0")
            raise TypeError(
                f"{name} must be a number or a Distribution{whole}, got {check.brief(value)}"
            )
        return check.finite(name, value)

    if is_distribution(x0) or (entries := np.array(x0, dtype=object)).ndim == 0:
        return entry("x0", x0)
    if entries.ndim > 1 or entries.size == 0:
        raise ValueError(f"x0 must be one-dimensional and not empty, got shape {entries.shape}")
    return tuple(entry(f"x0[{i}]", value) for i, value in enumerate(entries))


def checked_noise(noise: object) -> Noise | tuple[Noise, ...] | None:
    if noise is None or isinstance(noise, Noise):
        return noise
    if isinstance(noise, list | tuple) and noise and all(isinstance(n, Noise) for n in noise):
        return tuple(noise)
    raise TypeError(
        f"noise must be Brownian(), Levy(alpha), Jumps(rate, size) or a list of these, "
        f"got {check.brief(noise)}"
    )


def checked_params(params: Any) -> dict[str, Any]:
    if params is None:
        return {}
    if not hasattr(params, "items"):
        raise TypeError(f"params must be a dict of values by name, got {check.brief(params)}")
    checked: dict[str, Any] = {}
    for name, value in params.items():
        if not isinstance(name, str):
            raise TypeError(f"params must have names as its keys, got {check.brief(name)}")
        checked[name] = checked_parameter(f"params[{name!r}]", value)
    return checked


def checked_names(names: Any) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = (names,) if isinstance(names, str) or not np.iterable(names) else tuple(names)
    if not all(isinstance(name, str) for name in listed) or len(set(listed)) != len(listed):
        raise ValueError(f"names must be distinct strings, got {check.brief(names)}")
    return listed
