"""The exact step of dX = inflow dt + sqrt(variance X) dW, which never takes X below zero.

X is a multiple of a noncentral chi-squared variate. That is a central one plus, if a Poisson
process has its first point by then, one with two degrees of freedom and the rest of the
noncentrality.
"""

from typing import Any, NamedTuple

import numpy as np

from .._compiler.loops import repeat
from .._compiler.symbols import Symbol
from .._inputs.distributions import Exponential, Normal
from .._model.system import System

_MOST_TRIES = 60  # each fails with a chance under 5%


class _Try(NamedTuple):
    value: Symbol
    tries: Symbol


def square_root_step(
    system: System, name: str, x: Any, inflow: Any, variance: Any, normal: Symbol
) -> Symbol:
    """For x >= 0. Far from zero, the path moves with `normal` as under Euler's method."""
    unit = variance * system.step.length / 4
    rest = x - 2 * unit * system.draws(Exponential(), f"{name}/first point")[-1]
    across = system.normal(f"{name}/across")
    moved = (np.sqrt(np.maximum(rest, 0)) + np.sqrt(unit) * normal) ** 2 + unit * across * across
    result = (rest > 0).select(moved, 0)
    if inflow.known != 0:
        result = result + 2 * unit * _gamma(system, name, 2 * inflow / variance)
    return (unit > 1e-30 * inflow * system.step.length).select(  # type: ignore[no-any-return]
        result, x + inflow * system.step.length
    )


def _gamma(system: System, name: str, shape: Any) -> Any:
    """By Marsaglia and Tsang's (2000) rejection for shape + 1, and a power of a uniform."""
    d = shape + 2 / 3
    c = 1 / np.sqrt(9 * d)

    def candidate(z: Any, exponential: Any) -> tuple[Any, Any]:
        v = (1 + c * z) ** 3
        return -exponential < z * z / 2 + d * (1 - v + np.log(v)), d * v

    accepted, value = candidate(
        system.normal(f"{name}/gamma"), system.draws(Exponential(), f"{name}/accept")[-1]
    )
    # Retries are numbered from a draw of this step, so that no two steps share any.
    offset = system.draws(Exponential(), f"{name}/power")[-1]

    def retry(now: _Try) -> tuple[Symbol, _Try]:
        number = offset + now.tries
        accepted, value = candidate(
            system.numbered_draw(Normal(), f"{name}/gamma again", number),
            system.numbered_draw(Exponential(), f"{name}/accept again", number),
        )
        return accepted | (now.tries >= _MOST_TRIES), _Try(value, now.tries + 1)

    enter = ~accepted & (shape > 0) & (shape < 1e12)
    value = repeat(enter, _Try(value, offset.lift(0)), retry, ["value"]).value
    return (shape > 0).select(value * np.exp(-offset / shape), 0)
