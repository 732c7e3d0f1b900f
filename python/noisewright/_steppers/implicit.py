"""The backward Euler method: implicit in the drift, and explicit in the noise."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._compiler.loops import repeat
from .._compiler.symbols import Symbol
from .._model.system import State, System
from .._support.schedule import SAME_INSTANT
from .base import ErrorLimit, Stepper, StepResult, Tolerance, largest, select
from .elimination import solve
from .noise_terms import with_noise
from .substeps import SHORTEST_SUBSTEP

ITERATIONS_A_TRY, MOST_ITERATIONS = 10, 20_000
# Where the iteration fails, the rest of the step is taken in parts, whose length changes by these.
SHRINK_FACTOR, GROWTH_FACTOR = 4, 2
_ROUNDING = 1e-14
_GROWING_CORRECTION = 10  # times the last one


class _Newton(NamedTuple):
    residuals: list[Symbol]
    corrections: list[Symbol]
    determinant_sign: Symbol


class _Progress(NamedTuple):
    guess: list[Symbol]
    base: list[Symbol]  # the state at the start of this part
    last_corrections: list[Symbol]
    length: Symbol  # of this part
    left: Symbol  # of the step
    tries: Symbol  # in this part
    iterations: Symbol


def _step(system: System, tolerance: Tolerance) -> StepResult:
    limit = tolerance.limit(system)
    x, h = list(system.states), system.step.length
    kicked = with_noise(system, x, system.step.start, x)
    if system.equations.backend == "compiled" and system.drift_is_linear:
        for _ in range(2):
            x = _corrected(x, _newton(system, x, kicked, h))
        return StepResult(x)
    zero = h.lift(0)
    first = _Progress(x, kicked, [zero] * len(x), h, h, zero, zero)
    return StepResult(repeat(zero + 1, first, partial(_iterate, system, limit), ["guess"]).guess)


def _newton(system: System, y: State, base: State, h: Symbol) -> _Newton:
    """For the equation y = base + h drift(y)."""
    slopes = system.drift(system.step.end, y, from_left=True)
    residuals = [(b - a) + h * k for a, b, k in zip(y, base, slopes, strict=True)]
    jacobian = system.drift_jacobian(system.step.end, y, from_left=True)
    rows = [{j: -h * entry for j, entry in row.items()} for row in jacobian]
    for i, row in enumerate(rows):
        row[i] = row.get(i, h.lift(0)) + 1
    return _Newton(residuals, *solve(rows, residuals))


def _corrected(y: State, newton: _Newton) -> list[Symbol]:
    return [a + correction for a, correction in zip(y, newton.corrections, strict=True)]


def _excess(now: _Progress, newton: _Newton, limit: ErrorLimit) -> Symbol:
    """At most 0 once the iteration has converged."""
    excesses = []
    for i, (y, correction) in enumerate(zip(now.guess, newton.corrections, strict=True)):
        rounding = _ROUNDING * (abs(y) + abs(now.base[i]))
        allowed = limit.absolute[i] + limit.relative * abs(y) + rounding
        # Under a steep tangent a correction is tiny however large the residual, but then it grows.
        unsolved = abs(newton.residuals[i]) - allowed
        growing = abs(correction) - _GROWING_CORRECTION * abs(now.last_corrections[i]) - rounding
        excesses += [abs(correction) - allowed, np.minimum(unsolved, growing)]
    return largest(excesses)  # type: ignore[no-any-return]


def _shortest_part(system: System, elapsed: Symbol) -> Any:
    """Under safeguards, one that could not move the time on: the path has met a singularity."""
    return SHORTEST_SUBSTEP + SAME_INSTANT * elapsed if system.safeguards else SHORTEST_SUBSTEP


def _iterate(system: System, limit: ErrorLimit, now: _Progress) -> tuple[Symbol, _Progress]:
    h = now.length
    newton = _newton(system, now.guess, now.base, h)
    excess = _excess(now, newton, limit)
    # A negative determinant marks a root that the path does not lead to.
    solved = (excess <= 0) & (newton.determinant_sign > 0)
    failed = (excess < math.inf).select((now.tries >= ITERATIONS_A_TRY) | (excess <= 0), 1)
    alive = (
        (now.iterations < MOST_ITERATIONS)
        & (h > _shortest_part(system, system.step.length - now.left))
        & (largest([abs(b) for b in now.base]) < math.inf)
    )

    def choose(if_solved: Any, if_failed: Any, otherwise: Any) -> Symbol:
        return solved.select(if_solved, failed.select(if_failed, otherwise))  # type: ignore[no-any-return]

    moved = _corrected(now.guess, newton)
    guess = [choose(a, b, a) for a, b in zip(moved, now.base, strict=True)]
    return alive.select(solved & (h >= now.left), 1), _Progress(
        guess=[alive.select(y, math.nan) for y in guess],
        base=select(solved, moved, now.base),
        last_corrections=[choose(0, 0, correction) for correction in newton.corrections],
        length=choose(np.minimum(GROWTH_FACTOR * h, now.left - h), h / SHRINK_FACTOR, h),
        left=solved.select(now.left - h, now.left),
        tries=choose(0, 0, now.tries + 1),
        iterations=now.iterations + 1,
    )


IMPLICIT = Stepper("implicit", _step, order=1, additive=1, multiplicative=0.5, rtol=1e-6)
