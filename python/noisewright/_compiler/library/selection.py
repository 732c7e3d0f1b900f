"""What a mask picks from an array, where the mask varies."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..symbols import NUMBERS, Symbol, choose, rank_of, uniform, unwrap


class Selection(NDArrayOperatorsMixin):
    """A 1-D array of those `values` that are `present`.

    Its length differs by path. Whatever cannot do without one works on `settled()`.
    """

    ndim = 1

    def __init__(self, values: Any, present: Sequence[Any]) -> None:
        self.values: Any = uniform(unwrap(values))
        self.present = list(present)

    @property
    def size(self) -> Any:
        return sum(self.present)

    @property
    def shape(self) -> tuple[Any]:
        return (self.size,)

    def settled(self) -> Any:
        """On the branch at hand."""
        return self.values[np.array([bool(is_there) for is_there in self.present], dtype=bool)]

    def is_aligned_with(self, present: Sequence[Any]) -> bool:
        def marks(conditions: Sequence[Any]) -> list[Any]:
            return [(c.number,) if isinstance(c, Symbol) else bool(c) for c in conditions]

        return marks(present) == marks(self.present)

    def padded(self, filler: Any) -> Any:
        pairs = zip(self.present, self.values, strict=True)
        return uniform(unwrap([choose(is_there, value, filler) for is_there, value in pairs]))

    def entry(self, place: int) -> Any:
        """NaN if there are too few."""
        pairs = list(zip(self.present, self.values, strict=True))
        result: Any = math.nan
        if place in (0, -1):
            for is_there, value in pairs if place else pairs[::-1]:
                result = choose(is_there, value, result)
        else:
            before, passed = (~place if place < 0 else place), 0
            for is_there, value in pairs[::-1] if place < 0 else pairs:
                result = choose(np.logical_and(is_there, passed == before), value, result)
                passed = passed + is_there
        if isinstance(result, Symbol):
            least = ~place if place < 0 else place
            result.fail_where(lambda: self.size <= least, IndexError("index out of range"))
            return result.marked((np.bool_, np.int64, np.float64)[rank_of(self.values)])
        return result

    def extreme(self, pick: np.ufunc) -> Any:
        best = reduce(pick, self.padded(math.inf if pick is np.minimum else -math.inf))
        result = choose(self.size == 0, math.nan, best)
        if isinstance(result, Symbol):
            result.fail_where(lambda: self.size == 0, ValueError("the sequence is empty"))
            return result.marked((np.bool_, np.int64, np.float64)[rank_of(self.values)])
        return result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul:
            return self.call(np.dot, inputs, options)
        return self.call(ufunc if method == "__call__" else getattr(ufunc, method), inputs, options)

    def call(self, function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        aligned = all(
            isinstance(a, NUMBERS) or (isinstance(a, Selection) and a.is_aligned_with(self.present))
            for a in args
        )
        if aligned and not options:
            if isinstance(function, np.ufunc) or function in _ELEMENTWISE:
                whole = (a.values if isinstance(a, Selection) else a for a in args)
                return Selection(function(*whole), self.present)
            if function in _REDUCTIONS and len(args) == 1 + (function is np.dot):
                return _REDUCTIONS[function](*args)
        return function(*(a.settled() if isinstance(a, Selection) else a for a in args), **options)


_ELEMENTWISE = (np.where, np.clip, np.copy, np.sinc, np.real, np.imag, np.zeros_like, np.ones_like)
_REDUCTIONS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.array, np.asarray), lambda s: s),
    **dict.fromkeys((np.sum, sum, math.fsum), lambda s: np.sum(s.padded(False))),
    **dict.fromkeys((np.prod, math.prod), lambda s: np.prod(s.padded(True))),
    **dict.fromkeys((np.any, any), lambda s: np.any(s.padded(False))),
    **dict.fromkeys((np.all, all), lambda s: np.all(s.padded(True))),
    **dict.fromkeys((np.min, np.amin, min), lambda s: s.extreme(np.minimum)),
    **dict.fromkeys((np.max, np.amax, max), lambda s: s.extreme(np.maximum)),
    np.size: lambda s: s.size,
    np.mean: lambda s: np.divide(np.sum(s.padded(False)), s.size),
    np.dot: lambda a, b: np.sum((a * b).padded(False)),
    np.linalg.norm: lambda s: np.linalg.norm(s.padded(0.0)),
}
