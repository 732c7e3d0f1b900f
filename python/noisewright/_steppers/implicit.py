"""The backward Euler method: implicit in the drift, and explicit in the noise."""

import math
from typing import Any

from .._system import State, System
from .._tracing.derivatives import Gradient
from .._tracing.loops import repeat
from .._tracing.symbols import Symbol
from .adaptive import Tolerance, largest
from .noise_terms import with_noise

_MOST_ITERATIONS = 500


def implicit(system: System, x: State, tolerance: Tolerance) -> State:
    step = system.step
    target = with_noise(system, x, step.start, x)

    def newton(y: State) -> tuple[list[Symbol], list[Symbol]]:
        """What y lacks of target + dt drift(y), and the move that makes it up."""
        slopes = system.drift(step.end, y, from_left=True)
        lack = [(b - a) + step.length * k for a, b, k in zip(y, target, slopes, strict=True)]
        jacobian = system.drift_jacobian(step.end, y, from_left=True)
        rows = [{j: -step.length * entry for j, entry in row.items()} for row in jacobian]
        for i, row in enumerate(rows):
            row[i] = row.get(i, step.length.lift(0)) + 1
        return lack, _solve(rows, lack)

    if system.backend == "compiled" and system.drift_is_linear:
        return [state + move for state, move in zip(x, newton(x)[1], strict=True)]

    def iterate(carried: list[Any]) -> tuple[Symbol, list[Symbol]]:
        *values, least, iterations = carried
        y, last_moves = values[: len(x)], values[len(x) :]
        lack, moves = newton(y)
        # The target's own rounding limits how well the equation can hold.
        excess = largest(
            [
                abs(move) - tolerance.relative * abs(a) - 1e-15 * abs(b)
                for move, a, b in zip(moves, y, target, strict=True)
            ]
        )
        size: Any = sum(map(abs, lack))
        converged = (excess <= tolerance.absolute) & (size < math.inf)
        better = converged | (size < least)
        alive = (iterations < _MOST_ITERATIONS) & (largest([abs(a) for a in y]) < math.inf)
        # A move that made things worse is taken half back.
        pairs = list(zip(moves, [last / 2 for last in last_moves], strict=True))
        following = [
            a + better.select(move, -half) for a, (move, half) in zip(y, pairs, strict=True)
        ]
        return alive.select(converged, 1), [
            *(alive.select(a, math.nan) for a in following),
            *(better.select(move, half) for move, half in pairs),
            better.select(size, least),
            iterations + 1,
        ]

    rest = [step.length.lift(value) for value in (*[0] * len(x), math.inf, 0)]
    return repeat(step.length.lift(1), [*x, *rest], iterate, len(x))


def _solve(rows: list[Gradient], right: State) -> list[Symbol]:
    """Sparse elimination on the diagonal, shortest row first, which keeps zeros zero."""
    sides, waiting, eliminated = list(right), set(range(len(rows))), []
    users: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            users[j].add(i)
    while waiting:
        pivot = min(waiting, key=lambda i: (len(rows[i]), i))
        waiting.remove(pivot)
        inverse = 1 / rows[pivot].pop(pivot)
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
    return sides
