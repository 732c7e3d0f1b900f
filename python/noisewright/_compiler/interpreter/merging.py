"""From the values of two branches to those of one."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ..symbols import (
    COMPLEX,
    INTEGER,
    NUMPY_KINDS,
    PYTHON_KINDS,
    Complex,
    Symbol,
    as_objects,
    common_kind,
    rank_of,
    uniform,
)
from .conditions import ALWAYS, NEVER, Conditions
from .heap import Heap, Version
from .values import UNBOUND, Cursor, Either, Maybe, Subtotal

_NUMBERS = frozenset({Symbol, Complex, *PYTHON_KINDS, *NUMPY_KINDS, np.float32, np.int32})
_ABSENT = Maybe(NEVER, None)


def is_number(value: Any) -> bool:
    """A member of an IntEnum is none, since it has an identity."""
    return type(value) in _NUMBERS


def is_ragged(entries: Iterable[Any]) -> bool:
    return not {Maybe, Subtotal}.isdisjoint(map(type, entries))


def same_number(a: Any, b: Any) -> bool:
    if type(a) is Symbol or type(b) is Symbol:
        return type(a) is type(b) and a.number == b.number
    if type(a) is Complex or type(b) is Complex:
        return same_number(a.real, b.real) and same_number(a.imag, b.imag)
    return bool(a == b or (a != a and b != b))


def rebuilt(example: tuple[Any, ...], items: Sequence[Any]) -> tuple[Any, ...]:
    """A tuple of the same type, which may be a named one."""
    return tuple.__new__(type(example), items)


def changed_places(a: Any, b: Any) -> list[int]:
    """Of two flat arrays."""
    if a.dtype == b.dtype:
        differs = np.not_equal(
            *(np.frombuffer(x.tobytes(), f"u{min(x.itemsize, 8)}") for x in (a, b))
        )
        places: list[int] = (differs.nonzero()[0] // max(a.itemsize // 8, 1)).tolist()
        return list(dict.fromkeys(places))
    pairs = enumerate(zip(a, b, strict=True))
    return [k for k, (x, y) in pairs if type(x) is Symbol or not same_number(x, y)]


class Merger:
    """Its first arguments hold where the condition does."""

    def __init__(
        self, conditions: Conditions, condition: int, lasting: dict[int, Any] | None = None
    ) -> None:
        """`lasting` gathers choices whose second side also holds for branches yet to be merged."""
        self._conditions, self._condition, self._lasting = conditions, condition, lasting

    def value(self, a: Any, b: Any) -> Any:
        if a is b:
            return a
        if is_number(a) and is_number(b):
            return self.number(a, b)
        if type(a) is type(b):
            if isinstance(a, tuple) and len(a) == len(b):
                return rebuilt(a, list(map(self.value, a, b)))
            if type(a) is str and a == b:
                return a
            if type(a) is Cursor and a.source is b.source and same_number(a.place, b.place):
                return a
        return Either(self._condition, a, b)

    def number(self, a: Any, b: Any) -> Any:
        kind = common_kind((a, b))
        if same_number(a, b):
            return a if rank_of(a) >= rank_of(b) else b
        if COMPLEX in (rank_of(a), rank_of(b)):
            return Complex(self._real(a.real + 0.0, b.real), self._real(a.imag + 0.0, b.imag))
        if kind in (bool, np.bool_) and type(a) is not Symbol and type(b) is not Symbol:
            holds = self._condition if a else self._conditions.negation(self._condition)
            return self._conditions.symbol(holds).marked(kind)
        lasting = {} if self._lasting is None else self._lasting
        if type(a) is Symbol and a.number in lasting and same_number(lasting[a.number], b):
            return a.marked(kind)
        choice = self._real(a, b).marked(kind)
        lasting[choice.number] = b
        sides = (
            ALWAYS if rank_of(x) <= INTEGER else getattr(x, "integer_where", NEVER) for x in (a, b)
        )
        if rank_of(choice) > INTEGER:
            choice.integer_where = self._conditions.choice(self._condition, *sides)
        return choice

    def _real(self, a: Any, b: Any) -> Symbol:
        test, is_direct = self._conditions.as_test(self._condition)
        sides = [test.lift(x) for x in ((a, b) if is_direct else (b, a))]
        for k, side in enumerate(sides):
            op, args, _, _ = test.graph.nodes[side.number]
            if op == "where" and args[0] == test.number:
                sides[k] = Symbol(test.graph, args[1 + k], side.kind)
        return test.select(*sides)

    def elements(self, a: Any, b: Any) -> Any:
        """A new flat array from two."""
        merged = a.copy() if a.dtype == object else as_objects(a).view(np.ndarray)
        for place in changed_places(a, b):
            merged[place] = self.value(a[place], b[place])
        return merged

    def arrays(self, a: Any, b: Any) -> Any:
        flat = (np.asarray(x).ravel() for x in (a, b))
        return uniform(self.elements(*flat).reshape(np.shape(a)))

    def _entry(self, a: Any, b: Any) -> Any:
        if Subtotal in (type(a), type(b)):
            return Subtotal(self.value(self._as_term(a), self._as_term(b)))
        if a is b or (type(a) is not Maybe and type(b) is not Maybe):
            return self.value(a, b)
        a, b = (x if type(x) is Maybe else Maybe(ALWAYS, x) for x in (a, b))
        present = self._conditions.choice(self._condition, a.condition, b.condition)
        if NEVER in (a.condition, b.condition):
            return Maybe(present, b.value if a.condition == NEVER else a.value)
        value = self.value(a.value, b.value)
        return value if present == ALWAYS else Maybe(present, value)

    def _as_term(self, entry: Any) -> Any:
        if type(entry) is Maybe:
            return (
                0
                if entry is _ABSENT
                else Merger(self._conditions, entry.condition).value(entry.value, 0)
            )
        return entry.value if type(entry) is Subtotal else entry

    def variables(self, a: dict[str, Any], b: dict[str, Any]) -> dict[str, Any]:
        return {n: self.value(a.get(n, UNBOUND), b.get(n, UNBOUND)) for n in {**a, **b}}

    def heaps(self, a: Heap, b: Heap, conditions: tuple[int, int]) -> Heap:
        """It takes over the first."""
        for key in a.differences(b):
            # What was made on one side alone is not seen on the other.
            birth = a.objects.births.get(key)
            unseen = [
                birth and self._conditions.both(birth.condition, c) == NEVER for c in conditions
            ]
            if unseen[0] and key in b.versions:
                a.versions[key] = b.versions[key]
            elif not any(unseen):
                a.put(key, *self._contents(a.version(key), b.version(key)))
        return a

    def _contents(self, first: Version, second: Version) -> tuple[Any, bool]:
        a, b = first.content, second.content
        if isinstance(a, np.ndarray):
            is_same = a.dtype == b.dtype != object and not changed_places(a, b)
            return a.copy() if is_same else self.elements(a, b), False
        merged: Any
        if isinstance(a, list) and isinstance(b, list):
            merged = [
                x if x is y else self._entry(x, y) for x, y in zip_longest(a, b, fillvalue=_ABSENT)
            ]
            return merged, is_ragged(merged)
        if isinstance(a, dict) and isinstance(b, dict):
            merged = a.copy()
            for name in {**a, **b}:
                merged[name] = self._entry(a.get(name, _ABSENT), b.get(name, _ABSENT))
            return merged, is_ragged(merged.values())
        return Either(self._condition, a, b), False
