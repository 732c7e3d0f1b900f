"""One way through a function."""

from __future__ import annotations

import types
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from .bytecode import Handler
from .conditions import Conditions
from .heap import Heap
from .merging import Merger

# Beyond all instructions stand the branches that have returned, and those that have raised.
RETURNED, RAISED = 2**30, 2**30 + 1
_FEW = 6


@dataclass(slots=True, eq=False)
class Branch:
    function: types.FunctionType
    variables: dict[str, Any]
    stack: list[Any]
    condition: int
    heap: Heap
    at: int = 0  # the next instruction
    handlers: tuple[Handler, ...] = ()  # in Python 3.10, which has no table of them

    def fork(self) -> Branch:
        variables, stack = dict(self.variables), list(self.stack)
        return replace(self, variables=variables, stack=stack, heap=self.heap.fork())

    def pop(self, count: int) -> list[Any]:
        start = len(self.stack) - count
        values = self.stack[start:]
        del self.stack[start:]
        return values


def merged(conditions: Conditions, branches: list[Branch]) -> Branch:
    if len(branches) > _FEW:
        return _merged_forwards(conditions, branches)
    # From the last to the first, so that a chain of `elif` becomes a chain of choices.
    whole = branches[-1]
    for branch in branches[-2::-1]:
        given = conditions.either(branch.condition, whole.condition)
        test = conditions.simplified(branch.condition, given)
        whole = _joined(conditions, Merger(conditions, test), branch, whole)
    return whole


def _merged_forwards(conditions: Conditions, branches: list[Branch]) -> Branch:
    """For the many exits of a loop: what one round wrote needs one choice, not one an exit."""
    whole, lasting = branches[0], dict[int, Any]()
    given = reduce(conditions.either, (branch.condition for branch in branches))
    for branch in branches[1:]:
        test = conditions.simplified(whole.condition, given)
        whole = _joined(conditions, Merger(conditions, test, lasting), whole, branch)
    return whole


def _joined(conditions: Conditions, merger: Merger, first: Branch, second: Branch) -> Branch:
    sides = first.condition, second.condition
    first.condition = conditions.either(*sides)
    first.variables = merger.variables(first.variables, second.variables)
    first.stack = list(map(merger.value, first.stack, second.stack))
    first.heap = merger.heaps(first.heap, second.heap, sides)
    return first
