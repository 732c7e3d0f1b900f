"""Sparse Gaussian elimination, on symbols."""

from .._compiler.derivatives import Gradient
from .._compiler.symbols import Symbol
from .._model.system import State

# A smaller pivot is replaced by this. The solution is then off by as much, which the next of
# Newton's iterations corrects.
_SMALLEST_PIVOT = 1e-8


def solve(rows: list[Gradient], right: State) -> tuple[list[Symbol], Symbol]:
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
