"""What all distributions share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks as check
from .. import _core
from .._checks import Floats
from .._frozen import Frozen
from .._seeds import seed_from, stream_key

if TYPE_CHECKING:
    from .._seeds import Rng


class Distribution(Frozen, ABC):
    """The law of a real random variable. Immutable and picklable.

    As a start value or a parameter of a `Model`, it is drawn once for each path.
    """

    @abstractmethod
    def _sampler(self) -> _core.Distribution: ...

    def _tail_index(self) -> float:
        """Moments exist below this order, and not from it on."""
        return math.inf

    @abstractmethod
    def mean(self) -> float:
        """The mean: infinite, or NaN with a warning, where the law has none."""

    @abstractmethod
    def var(self) -> float:
        """The variance, which may be infinite."""

    def std(self) -> float:
        """The standard deviation, which may be infinite."""
        return math.sqrt(self.var())

    def sample(
        self,
        size: int | Sequence[int] | None = None,
        *,
        rng: Rng = None,
        threads: int | None = None,
        out: Floats | None = None,
    ) -> Floats:
        """Draw independent values.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default that of `out`, or else a single value.
        rng : None, int, SeedSequence or generator
            The same integer gives the same values, and a shorter sample is the start of a longer.
        threads : int, optional
            By default, all the processors that this process may use. It never changes the values.
        out : ndarray, optional
            A writeable floating-point array to fill. Contiguous float64 is the fastest.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> nw.Normal(10, 2).sample((3, 4), rng=1).shape
        (3, 4)
        """
        shape = _result_shape(size, out)
        threads = check.thread_count(threads)
        direct = out is not None and out.dtype == np.float64 and out.flags.carray
        values = out if out is not None and direct else _allocate(shape)
        self._sampler().sample(stream_key(seed_from(rng), "sample"), values, threads)
        if out is None:
            return values[()]
        if not direct:
            out[...] = values
        return out


def _allocate(shape: tuple[int, ...]) -> Floats:
    check.require_memory(math.prod(shape), f"a sample of size {shape}", "draw it in parts")
    return np.empty(shape)


def _result_shape(size: object, out: object) -> tuple[int, ...]:
    shape = () if size is None else check.shape("size", size)
    if out is None:
        return shape
    if not isinstance(out, np.ndarray) or out.dtype.kind != "f":
        got = f"dtype {out.dtype}" if isinstance(out, np.ndarray) else check.brief(out)
        raise TypeError(f"out must be a floating-point NumPy array, got {got}")
    if not out.flags.writeable:
        raise ValueError("out must be writeable, got a read-only array")
    if size is not None and out.shape != shape:
        raise ValueError(f"out must have the shape {shape} that size gives, got {out.shape}")
    return tuple(out.shape)
