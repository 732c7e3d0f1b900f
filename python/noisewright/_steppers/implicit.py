"""The backward Euler method: implicit in the drift, and explicit in the noise."""

import math
from typing import Any

import numpy as np

from .._compiler.derivatives import Gradient
from .._compiler.loops import repeat
from .._compiler.symbols import Symbol
from .._model.system import State, System
from .adaptive import Tolerance, largest
from .noise_terms import with_noise

_ITERATIONS_A_TRY, _MOST_ITERATIONS = 10, 20_000
# A smaller pivot is replaced by this. That spoils one solve by as much, and the next mends it.
_SMALLEST_PIVOT = 1e-8


def implicit(system: System, x: State, tolerance: Tolerance) -> State:
    step = system.step
    kicked = with_noise(system, x, step.start, x)

    def newton(y: State, base: State, h: Symbol) -> tuple[list[Symbol], list[Symbol], Symbol]:
        """What y lacks of base + h drift(y), the move to make it up, and the determinant's sign."""
        slopes = system.drift(step.end, y, from_left=True)
        lack = [(b - a) + h * k for a, b, k in zip(y, base, slopes, strict=True)]
        jacobian = system.drift_jacobian(step.end, y, from_left=True)
        rows = [{j: -h * entry for j, entry in row.items()} for row in jacobian]
        for i, row in enumerate(rows):
            row[i] = row.get(i, h.lift(0)) + 1
        return lack, *_solve(rows, lack)

    if system.backend == "compiled" and system.drift_is_linear:
        for _ in range(2):
            x = [a + move for a, move in zip(x, newton(x, kicked, step.length)[1], strict=True)]
        return x

    size = len(x)

    def iterate(carried: list[Any]) -> tuple[Symbol, list[Symbol]]:
        """Where the iteration fails, the rest of the step is taken in shorter parts."""
        y, base, last_moves = (carried[i * size : (i + 1) * size] for i in range(3))
        h, left, tries, iterations = carried[3 * size :]
        lack, moves, sign = newton(y, base, h)
        excesses = []
        for a, b, missing, move, last, absolute in zip(
            y, base, lack, moves, last_moves, tolerance.absolute, strict=True
        ):
            rounding = 1e-14 * (abs(a) + abs(b))
            allowed = absolute + tolerance.relative * abs(a) + rounding
            # Under a steep tangent a move is tiny however much is lacking, but then it grows.
            stuck = np.minimum(abs(missing) - allowed, abs(move) - 10 * abs(last) - rounding)
            excesses += [abs(move) - allowed, stuck]
        excess = largest(excesses)
        # A negative determinant marks a root that the path does not lead to.
        solved = (excess <= 0) & (sign > 0)
        failed = (excess < math.inf).select((tries >= _ITERATIONS_A_TRY) | (excess <= 0), 1)
        done = solved & (h >= left)
        alive = (
            (iterations < _MOST_ITERATIONS)
            & (h > 1e-300)
            & (largest([abs(b) for b in base]) < math.inf)
        )

        def choose(if_solved: Any, if_failed: Any, otherwise: Any) -> Symbol:
            return solved.select(if_solved, failed.select(if_failed, otherwise))  # type: ignore[no-any-return]

        moved = [a + move for a, move in zip(y, moves, strict=True)]
        return alive.select(done, 1), [
            *(alive.select(choose(a, b, a), math.nan) for a, b in zip(moved, base, strict=True)),
            *(solved.select(a, b) for a, b in zip(moved, base, strict=True)),
            *(choose(0, 0, move) for move in moves),
            choose(np.minimum(2 * h, left - h), h / 4, h),
            solved.select(left - h, left),
            choose(0, 0, tries + 1),
            iterations + 1,
        ]

    zero = step.length.lift(0)
    carried = [*x, *kicked, *[zero] * size, step.length, step.length, zero, zero]
    return repeat(zero + 1, carried, iterate, size)


def _solve(rows: list[Gradient], right: State) -> tuple[list[Symbol], Symbol]:
    """The solution and the determinant's sign. Eliminates on the diagonal, shortest row first."""
    sign = right[0].lift(1)
    sides, waiting, eliminated = list(right), set(range(len(rows))), []
    users: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            users[j].add(i)
    while waiting:
        pivot = min(waiting, key=lambda i: (len(rows[i]), i))
        waiting.remove(pivot)
        diagonal = rows[pivot].pop(pivot)
        diagonal = (abs(diagonal) < _SMALLEST_PIVOT).select(_SMALLEST_PIVOT, diagonal)
        inverse, sign = 1 / diagonal, (diagonal < 0).select(-sign, sign)
        eliminated.append((pivot, inverse))
        for i in sorted(users[pivot] & waiting):
            factor = rows[i].pop(pivot) * inverse
            sides[i] = sides[i] - factor * sides[pivot]
            for j, entry in rows[pivot].items():
                rows[i][j] = rows[i][j] - factor * entry if j in rows[i] else -factor * entry
                users[j].add(i)
    for pivot, inverse in reversed(eliminated):
        for j, entry in rows[pivot].items():
            sides[pivot] = sides[pivot] - entry * sides[j]
        sides[pivot] = sides[pivot] * inverse
    return sides, sign
