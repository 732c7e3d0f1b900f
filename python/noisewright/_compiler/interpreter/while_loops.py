"""A loop whose number of rounds varies, as a loop of the core.

Rounds are traced until it is known which numbers change from one to the next. Those become the
inputs of a body, which the core repeats up to the start of each path's last round. That round is
then traced as ordinary code, so that it may end by `break`, `return` or `raise`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..evaluation import node_values
from ..graph import STATE
from ..loops import loop_results
from ..symbols import COMPLEX, Complex, Symbol, as_objects, common_kind, rank_of, uniform
from .branch import Branch
from .context import Context
from .merging import changed_places, is_number, rebuilt, same_number
from .values import UNBOUND, UNKNOWN, Cursor, Either, Fork, Marker, Maybe, Subtotal, VaryingRange

MOST_ROUNDS = 100_000
_MOST_TRIALS = 12
_FEW_ROUNDS = 24


class _Comparison:
    """Goes through a branch before and after a round, and rebuilds it with what `leaf` gives."""

    def __init__(
        self, vm: Context, before: Branch, after: Branch, leaf: Callable[[Any, Any], Any]
    ) -> None:
        self._vm, self._before, self._after, self._leaf = vm, before, after, leaf
        self.lost_values = False

    def branch(self, births: int) -> Branch:
        """Objects beyond the first so many were made within the round."""
        before, after, result = self._before, self._after, self._before.fork()
        for name in {**before.variables, **after.variables}:
            pair = (branch.variables.get(name, UNBOUND) for branch in (before, after))
            result.variables[name] = self._value(*pair)
        result.stack = list(map(self._value, before.stack, after.stack))
        for key in before.heap.differences(after.heap):
            birth = self._vm.objects.births.get(key)
            if birth is None or birth.order < births:
                old, new = before.heap.version(key), after.heap.version(key)
                if _grows(old.content, new.content):
                    totals = map(self._vm.total_of, (old.content, new.content))
                    result.heap.put(key, [Subtotal(self._number(*totals))], ragged=True)
                elif old.ragged or new.ragged:
                    result.heap.put(key, self._lost())
                else:
                    result.heap.put(key, self._content(old.content, new.content))
        return result

    def _lost(self) -> Marker:
        self.lost_values = True
        return UNKNOWN

    def _read(self, branch: Branch, value: Any) -> Any:
        self._vm.condition, self._vm.heap = branch.condition, branch.heap
        try:
            return self._vm.read(value)
        except (Fork, TypeError):
            return UNKNOWN

    def _value(self, a: Any, b: Any) -> Any:
        if a is b or a is UNKNOWN:
            return a
        if is_number(a) and is_number(b):
            return self._number(a, b)
        if isinstance(a, tuple) and type(a) is type(b) and len(a) == len(b):
            return rebuilt(a, list(map(self._value, a, b)))
        if type(a) is type(b) is Cursor and a.source is b.source and type(a.source) is VaryingRange:
            return Cursor(a.source, self._number(a.place, b.place))
        if type(a) is type(b) is str and a == b:
            return a
        if not all(isinstance(x, np.ndarray | list | Either) or is_number(x) for x in (a, b)):
            return self._lost()
        a, b = self._read(self._before, a), self._read(self._after, b)
        if isinstance(a, list) and isinstance(b, list):
            return self._vm.born(self._content(a, b))
        if all(isinstance(x, np.ndarray) or is_number(x) for x in (a, b)):
            a, b = np.asarray(a), np.asarray(b)
            if a.shape == b.shape:
                return self._vm.born(uniform(self._content(a.ravel(), b.ravel()).reshape(a.shape)))
        return self._lost()

    def _number(self, a: Any, b: Any) -> Any:
        if same_number(a, b):
            return a
        if COMPLEX in (rank_of(a), rank_of(b)):
            parts = self._number(a.real + 0.0, b.real), self._number(a.imag + 0.0, b.imag)
            return Complex(*parts) if any(type(part) is Symbol for part in parts) else a
        return self._leaf(a, b)

    def _content(self, a: Any, b: Any) -> Any:
        if isinstance(a, np.ndarray):
            elements = a.copy() if a.dtype == object else as_objects(a).view(np.ndarray)
            for place in changed_places(a, b):
                elements[place] = self._value(a[place], b[place])
            return elements
        if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
            return list(map(self._value, a, b))
        if isinstance(a, dict) and isinstance(b, dict):
            entries = a.copy()
            for name in {**a, **b}:
                entries[name] = self._value(a.get(name, UNBOUND), b.get(name, UNBOUND))
            return entries
        return a if a is UNKNOWN else self._lost()


def _grows(before: Any, after: Any) -> bool:
    if not (isinstance(before, list) and isinstance(after, list) and len(before) < len(after)):
        return False
    return all(is_number(x.value if type(x) in (Maybe, Subtotal) else x) for x in after)


class _Carried:
    """The numbers that change, by the node that stands for each at the start of a round."""

    def __init__(self, vm: Context) -> None:
        self._graph = vm.graph
        self.first: dict[int, Any] = {}
        self.following: dict[int, Any] = {}
        self.has_grown = False

    def add(self, before: Any, after: Any) -> Symbol:
        kind = common_kind((before, after))
        if type(before) is Symbol and before.number in self.first:
            number = before.number
            self.has_grown |= rank_of(after) > rank_of(before)
        else:
            number = self._graph.input(("loop", len(self._graph.nodes)), STATE)
            self.first[number], self.has_grown = before, True
        self.following.setdefault(number, after)
        return Symbol(self._graph, number, kind)


def _ends_soon(vm: Context, carried: _Carried, goes_on: int) -> bool:
    """Whether a counter ends the loop within a few rounds, whatever else happens in it."""
    graph, test = vm.graph, vm.conditions.symbol(goes_on)
    following = {n: test.lift(value).number for n, value in carried.following.items()}
    counters = {n: float(x) for n, x in carried.first.items() if type(x) is not Symbol}
    needed = graph.needed_by([test.number, *(following[n] for n in counters if n in following)])
    for _ in range(_FEW_ROUNDS):
        known = set(counters)
        for number in needed:
            op, args, _, _ = graph.nodes[number]
            if op not in ("input", "call") and known.issuperset(args):
                known.add(number)
        needed = [number for number in needed if number in known]
        values = node_values(graph, needed, lambda name: None, known=dict(counters))
        if not vm.conditions.may_hold(goes_on, values):
            return True
        counters = {n: values[following[n]] for n in counters if following.get(n) in values}
    return False


def before_last_round(
    vm: Context, start: Branch, run_round: Callable[[Branch], Branch | None]
) -> tuple[Branch, Symbol] | None:
    """The branch at the start of each path's last round, and whether a path never gets there.

    None if the loop is short enough to be written out, which shows its switches to the steppers.
    """
    carried, before = _Carried(vm), start
    for _ in range(_MOST_TRIALS):
        births = len(vm.objects.births)
        if (after := run_round(before.fork())) is None:
            return None
        carried.following, carried.has_grown = {}, False
        comparison = _Comparison(vm, before, after, carried.add)
        general = comparison.branch(births)
        if not carried.has_grown and not comparison.lost_values:
            break
        before = general
    else:
        vm.refuse("its loop does not settle on what changes in it")

    again = vm.conditions.simplified(after.condition, start.condition)
    if _ends_soon(vm, carried, again):
        return None
    goes_on = vm.conditions.symbol(again)
    inputs = list(carried.following)
    results, is_endless = loop_results(
        vm.conditions.symbol(start.condition),
        inputs,
        [goes_on.lift(carried.first[number]) for number in inputs],
        [goes_on.lift(carried.following[number]) for number in inputs],
        goes_on,
        MOST_ROUNDS,
        vm.is_likely,
    )
    found = dict(zip(inputs, results, strict=True))
    ending = _Comparison(vm, before, after, lambda a, b: found[a.number].marked(a.kind))
    return ending.branch(births), is_endless
