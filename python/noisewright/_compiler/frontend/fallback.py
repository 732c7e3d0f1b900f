"""Running a function that cannot be traced: on arrays of paths, or failing that path by path."""

import copy
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..._support.cached import cached_property
from ..._support.checks import Floats, no_unit, real_array
from ..._support.warnings import warn
from ..derivatives import Gradient
from ..sources import HostCall
from ..symbols import Symbol
from .composition import jacobian_by_differences
from .obstacles import Obstacle
from .path_array import PathArray
from .traced import Signature
from .user_function import UserFunction

# An array call and a single call may round differently, but by no more than this.
_AGREEMENT = 1e-9


class Fallback:
    """Called by the core with one row for t, for each state, and for each varying parameter."""

    def __init__(
        self,
        function: UserFunction,
        signature: Signature,
        obstacle: Obstacle,
        times: Sequence[float],
    ) -> None:
        """`times` are some at which it will be called."""
        self._times = times
        self._function = function
        self._signature = signature
        self._states = math.prod(signature.state_shape) if "x" in function.leading else 0
        self.varying_params = [
            name for name in function.param_names if name not in signature.constants
        ]
        self.watched = slice(1, 1 + self._states)  # no call is made where these are not finite
        self._calls = 0
        self.shape: tuple[int, ...] = ()
        self.obstacle = obstacle
        self.takes_arrays = True  # until a call on arrays fails
        self.boolean = False
        self._probed = np.empty((0, 0))
        self._change: Callable[[list[Symbol]], list[Symbol]] = list

    def arguments(
        self, t: Symbol, x: Sequence[Symbol], params: Mapping[str, Symbol]
    ) -> list[Symbol]:
        return [t, *x[: self._states], *(params[name] for name in self.varying_params)]

    def probe(self, rows: Floats, elsewhere: Floats | None = None) -> None:
        """Learn the result's shape, and whether arrays work, from the arguments of a few paths.

        Arguments from `elsewhere` may show that it remembers, or that it writes to its state.
        """
        for column in rows.T:
            try:
                with np.errstate(all="ignore"):
                    first, second = (self._numbers(self._call(column)) for _ in range(2))
                break
            except (OverflowError, ValueError) as error:
                if not is_math_error(error) or np.array_equal(column, rows[:, -1]):
                    raise
        if not np.array_equal(first, second, equal_nan=True):
            raise self._function.not_repeatable()
        if elsewhere is not None:
            self._check_for_effects(elsewhere)
        self.shape, self._probed = first.shape, rows
        self.boolean = bool(np.isin(self(rows), (0, 1)).all())

    def _check_for_effects(self, points: Floats) -> None:
        results, writes = [], False
        for column in (*points.T, *points.T[::-1]):
            given = column.copy()
            try:
                with np.errstate(all="ignore"):
                    results.append(np.ravel(self._numbers(self._call(given, copy=False))))
            except Exception:  # the point may lie outside its domain
                results.append(np.empty(0))
            writes |= not np.array_equal(given, column, equal_nan=True)
        for a, b in zip(results, reversed(results), strict=True):
            # A solver that starts from its last answer differs by its own tolerance.
            with np.errstate(invalid="ignore"):  # both may be infinite
                if a.size == b.size > 0 and (np.abs(a - b) > 1e-5 * np.abs(a).max()).any():
                    raise self._function.remembers()
        if writes and not self._function.gives_state:
            warn(self._function.writes_to_state)

    @cached_property
    def degree(self) -> int:
        """As that of a traced function, judged from some times, paths and sizes of state."""
        degree, states = 0, slice(1, 1 + self._states)
        rng = np.random.default_rng(0)
        for trial, time in enumerate(np.repeat(self._times, 2)):
            size = (1e-3, 1, 30, 1e6, 1)[trial % 5]
            columns = np.repeat(self._probed[:, [trial % self._probed.shape[1]]], 3, axis=1)
            ends = rng.normal(0, size, (self._states, 2))
            columns[0], columns[states] = time, np.column_stack([ends, ends @ [0.3, 0.7]])
            try:
                with np.errstate(all="ignore"):
                    a, b, between = (self._numbers(self._call(column)) for column in columns.T)
                    bend = np.abs(0.3 * a + 0.7 * b - between)
            except Exception:  # these states may lie outside its domain
                return 2
            if not (bend <= _AGREEMENT * (np.abs(a) + np.abs(b))).all():
                return 2
            degree = max(degree, int((a != b).any()))
        return degree

    def in_time(self, t: Floats) -> list[Floats]:
        """Its values at these times, on one path whose state is held a little off its start."""
        column = self._probed[:, 0].copy()
        column[1 : 1 + self._states] *= 1.01
        column[1 : 1 + self._states] += 1e-30
        values = np.full((t.size, math.prod(self.shape)), np.nan)
        for row, time in zip(values, t.flat, strict=True):
            column[0] = time
            with suppress(Exception):  # the state may lie outside its domain
                row[:] = np.ravel(self._call(column))
        return list(values.T.reshape(-1, *t.shape))

    def emit(self, t: Symbol, x: Sequence[Symbol], params: Mapping[str, Symbol]) -> list[Symbol]:
        graph, outputs = t.graph, math.prod(self.shape)
        args = [argument.number for argument in self.arguments(t, x, params)]
        source = graph.add_source(HostCall(self, len(args), outputs), name=self)
        return self._change([Symbol(graph, n) for n in graph.read(source, args, 0, outputs)])

    def mapped(self, change: Callable[[list[Symbol]], list[Symbol]]) -> "Fallback":
        """With a linear function applied to its results."""
        changed = copy.copy(self)
        changed._change = change
        return changed

    def __getstate__(self) -> dict[str, Any]:
        """A worker only calls it: the change is in the program already."""
        return {**vars(self), "_change": list}

    def emit_jacobian(
        self, t: Symbol, x: Sequence[Symbol], params: Mapping[str, Symbol]
    ) -> list[Gradient]:
        return jacobian_by_differences(self.emit, t, x, params)

    def __call__(self, rows: Floats) -> Floats:
        results = np.full((*self.shape, rows.shape[1]), np.nan)
        # The function never sees a path that has diverged.
        alive = np.isfinite(rows[self.watched]).all(axis=0)
        if alive.any():
            lanes = slice(None) if alive.all() else alive
            with np.errstate(all="ignore"):
                results[..., lanes] = self._evaluate(rows[:, lanes])
        return results

    def _evaluate(self, rows: Floats) -> Floats:
        if self.takes_arrays and rows.shape[1] > 1:
            results = self._on_arrays(rows)
            if results is not None:
                return results
            # A function that needs one plain time may still take arrays where paths share it.
            self.takes_arrays = _has_own_times(rows)
        results = np.empty((rows.shape[1], *self.shape))
        for lane, column in enumerate(rows.T):
            results[lane] = self._on_one_path(column)
        return np.moveaxis(results, 0, -1)

    def _on_arrays(self, rows: Floats) -> Floats | None:
        try:
            results = _spread(self._call(rows.view(PathArray)), self.shape, rows.shape[1])
        except Exception:
            return None
        # A function may get round PathArray, by np.asarray for one. So at every call, one more path
        # is checked alone.
        self._calls += 1
        lane = self._calls % rows.shape[1]
        alone, together = self._on_one_path(rows[:, lane]), results[..., lane]
        tolerance = _AGREEMENT * np.maximum(
            np.abs(alone), _AGREEMENT * np.abs(rows[1:, lane]).sum()
        )
        agree = (np.abs(alone - together) <= tolerance) | ~(
            np.isfinite(alone) | np.isfinite(together)
        )
        return results if agree.all() else None

    def _on_one_path(self, column: Floats) -> Any:
        try:
            result = self._call(column)
        except (OverflowError, ValueError) as error:
            if not is_math_error(error):
                raise
            return np.full(self.shape, np.nan)
        if not self.shape and isinstance(result, float):
            return result
        numbers = self._numbers(result)
        if numbers.shape != self.shape:
            raise ValueError(
                f"{self._function.role} must always return the shape {self.shape}, "
                f"got {numbers.shape} at t = {column[0]}"
            )
        return numbers

    def _call(self, rows: Floats, copy: bool = True) -> Any:
        rows = rows.copy() if copy else rows  # the function may write to its arguments
        x = rows[1 : 1 + self._states]
        varying = dict(zip(self.varying_params, rows[1 + self._states :], strict=True))
        state = x[0] if self._states and not self._signature.state_shape else x
        t = rows[0] if _has_own_times(rows) else np.float64(rows.flat[0])
        return self._function(t, state, {**self._signature.constants, **varying})

    def _numbers(self, result: object) -> Floats:
        no_unit(f"the result of {self._function.role}", result)
        try:
            return np.array(real_array(self._function.role, result))
        except TypeError:
            raise self._function.not_numbers(result) from None


def _has_own_times(rows: Floats) -> bool:
    """In substeps, each path is at a time of its own."""
    return rows.ndim == 2 and bool(np.ptp(np.asarray(rows[0])) != 0)


def is_math_error(error: BaseException) -> bool:
    """Where NumPy gives infinity or NaN, the math module raises."""
    domain = re.match(r"math domain error|expected a (nonnegative|positive|number in)", str(error))
    return isinstance(error, OverflowError) or domain is not None


def _spread(result: Any, shape: tuple[int, ...], paths: int) -> Floats:
    """An array of shape (*shape, paths), from nested entries that may be the same for all paths."""
    if not shape:
        return np.broadcast_to(real_array("the result", result), (paths,))
    if len(result) != shape[0]:
        raise ValueError("the result has another shape on arrays")
    return np.array([_spread(entry, shape[1:], paths) for entry in result])
