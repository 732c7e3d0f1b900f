"""One call that cannot be compiled, as a node of a graph that otherwise is."""

from __future__ import annotations

import functools
import marshal
import math
import threading
import types
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._support.checks import Floats
from ..graph import PATH
from ..interpreter.context import is_users
from ..interpreter.instructions import cell_value
from ..interpreter.interpreter import Interpreter, Refusal
from ..interpreter.merging import rebuilt
from ..interpreter.values import UNKNOWN
from ..library.selection import Selection
from ..library.sparse import VaryingSparse
from ..loops import states_are_finite
from ..symbols import (
    BOOLEAN,
    COMPLEX,
    NUMBERS,
    NUMPY_KINDS,
    Complex,
    Scalar,
    Symbol,
    SymbolArray,
    complex_from,
    each,
    rank_of,
    uniform,
    unwrap,
)
from .fallback import Fallback
from .obstacles import Obstacle
from .probes import Probes
from .traced import Signature
from .user_function import UserFunction

_EXAMPLES = 12
_MOST_REMEMBERED = 2**18
_FIELDS_OF_A_SOLUTION = ("x", "fun", "success", "root", "converged")
# The shape or the type of their results depends on the values of their arguments.
_UNSTEADY = frozenset(
    {"arange", "unique", "roots", "argwhere", "compress", "extract", "trim_zeros", "repeat", "eig"}
    | {"eigvals", "delete", "setdiff1d", "intersect1d", "union1d", "bincount", "zeros", "ones"}
    | {"linspace", "find_peaks", "real_if_close", "tile", "null_space", "orth"}
)


class _Operand(NamedTuple):
    place: int
    kind: type


class _Assembled(NamedTuple):
    """A value that is made afresh for each call, by `make` from its parts."""

    make: Any
    parts: tuple[Any, ...]


def _filled(template: Any, operands: Any) -> Any:
    if type(template) is _Operand:
        value = operands[template.place]
        return value.astype(template.kind) if value.ndim else template.kind(value)
    if type(template) is _Assembled:
        return template.make(*(_filled(part, operands) for part in template.parts))
    return template


def _array(shape: tuple[int, ...], *elements: Any) -> Any:
    return np.array(elements).reshape(shape)


def _sequence(kind: type, *items: Any) -> Any:
    return list(items) if kind is list else tuple.__new__(kind, items)


def _mapping(*items: Any) -> dict[Any, Any]:
    return dict(zip(items[::2], items[1::2], strict=True))


def _complex(real: Any, imag: Any) -> Any:
    return real + 1j * imag


def _partial(function: Any, args: Any, options: Any) -> Any:
    return functools.partial(function, *args, **options)


def _instance(kind: type, attributes: dict[str, Any]) -> Any:
    made: Any = object.__new__(kind)
    vars(made).update(attributes)
    return made


def _closure(outer: Any, code: bytes, defaults: Any, keywords: Any, *values: Any) -> Any:
    cells = tuple(map(types.CellType, values))
    made = types.FunctionType(marshal.loads(code), outer.__globals__, None, defaults, cells)
    made.__kwdefaults__ = keywords
    return made


class _Templates:
    """Takes the symbols out of a call's arguments."""

    def __init__(self, vm: Interpreter, refusal: Refusal) -> None:
        self._vm, self._refusal = vm, refusal
        self.operands: list[Symbol] = []
        self.has_arrays = False

    def _assembled(self, make: Any, *parts: Any) -> _Assembled:
        return _Assembled(make, tuple(map(self.of, parts)))

    def of(self, value: Any) -> Any:
        vm = self._vm
        value = vm.read(value)
        if isinstance(value, Symbol):
            self.operands.append(value)
            return _Operand(len(self.operands) - 1, value.kind)
        if isinstance(value, Complex):
            return self._assembled(_complex, value.real, value.imag)
        if isinstance(value, SymbolArray):
            self.has_arrays = True
            return _Assembled(_array, (value.shape, *map(self.of, value.flat)))
        if isinstance(value, list | tuple):
            kind = list if isinstance(value, list) else type(value)
            return self._assembled(_sequence, kind, *value)
        if type(value) is dict:
            return self._assembled(_mapping, *(part for item in value.items() for part in item))
        if type(value) is slice:
            return self._assembled(slice, value.start, value.stop, value.step)
        if isinstance(value, functools.partial):
            return self._assembled(_partial, value.func, value.args, value.keywords)
        if isinstance(value, Selection | VaryingSparse):
            raise self._refusal
        return self._of_object(value)

    def _of_object(self, value: Any) -> Any:
        vm = self._vm
        if isinstance(value, np.ndarray):
            # The heap may go on to change it, and so may the callee.
            return value.copy() if vm.objects.key_of(value) in vm.objects.written else value
        if type(value) is types.MethodType and is_users(value.__func__):
            return self._assembled(types.MethodType, value.__func__, value.__self__)
        if type(value) is types.FunctionType and is_users(value):
            if vm.wrote_outside:  # which it would not see
                raise self._refusal
            if id(value) in vm.objects.births:
                held = (cell_value(vm, cell) for cell in value.__closure__ or ())
                parts = map(self.of, (value.__defaults__, value.__kwdefaults__, *held))
                outer = vars(value)["made_within"]
                return _Assembled(_closure, (outer, marshal.dumps(value.__code__), *parts))
        elif id(vm.objects.attributes_of(value, create=False)) in vm.heap.versions:
            if isinstance(value, type) or not hasattr(value, "__dict__"):
                raise self._refusal
            return self._assembled(_instance, type(value), vars(value))
        return value


class _Call:
    """From its operands to the numbers in its result."""

    def __init__(self, template: Any) -> None:
        self._template = template

    def result(self, operands: Any) -> Any:
        callee, args, options = _filled(self._template, operands)
        return callee(*args, **options)

    def changes_its_arguments(self, operands: Any) -> bool:
        (callee, args, options), (_, before, _) = (_filled(self._template, operands) for _ in "12")
        kept = [np.copy(a) if isinstance(a, np.ndarray) else a for a in before]
        callee(*args, **options)
        return any(
            not np.array_equal(a, b, equal_nan=isinstance(a, np.ndarray) and a.dtype.kind == "f")
            for a, b in zip(args, kept, strict=True)
            if isinstance(a, np.ndarray) or (isinstance(a, list) and all(map(np.isscalar, a)))
        )

    def __call__(self, x: Any) -> list[Any]:
        parts = _numeric_parts(self.result(x))
        if x.ndim == 2:  # each is then one number a path
            return [np.asarray(part).reshape(x.shape[1]) for part in parts]
        return [number for part in parts for number in np.ravel(part)]


def _numeric_parts(result: Any) -> list[Any]:
    if isinstance(result, list | tuple):
        return [part for item in result for part in _numeric_parts(item)]
    if isinstance(result, dict):
        return _numeric_parts([result[name] for name in _FIELDS_OF_A_SOLUTION if name in result])
    if not _is_numeric(result):
        return []
    return [result.real, result.imag] if np.asarray(result).dtype.kind == "c" else [result]


def _is_numeric(value: Any) -> bool:
    return (isinstance(value, NUMBERS) and not isinstance(value, Scalar)) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
    )


def _form_of(result: Any) -> Any:
    return [np.shape(part) for part in _numeric_parts(result)], result is None


def _rebuilt_result(example: Any, outputs: Any) -> Any:
    if isinstance(example, list | tuple):
        items = [_rebuilt_result(item, outputs) for item in example]
        return items if isinstance(example, list) else rebuilt(example, items)
    if isinstance(example, dict):
        fields = [name for name in _FIELDS_OF_A_SOLUTION if name in example]
        known = {name: _rebuilt_result(example[name], outputs) for name in fields}
        return types.SimpleNamespace(**{**dict.fromkeys(example, UNKNOWN), **known})
    if not _is_numeric(example):
        return None if example is None else UNKNOWN

    def part() -> Any:
        return unwrap([next(outputs) for _ in range(np.size(example))]).reshape(np.shape(example))

    if (rank := rank_of(example)) == COMPLEX:
        return each(complex_from, part(), part())
    # A helper may well give the integer 0 at the start, and fractions later.
    kind = NUMPY_KINDS[rank] if rank == BOOLEAN or not isinstance(example, int) else np.float64
    return uniform(unwrap(each(lambda x: x.marked(kind), part())))


class PythonCall:
    """A routine. Its first operand is 0 where the call is to be made, and NaN elsewhere."""

    is_smooth = False

    def __init__(self, fallback: Fallback, operands: int, on_time_alone: bool, lenient: bool):
        """A `lenient` one is also made where its branch is not taken, so it may fail harmlessly."""
        self._fallback, self._operands, self._lenient = fallback, operands, lenient
        self.on_time_alone, self.outputs = on_time_alone, math.prod(fallback.shape)
        self._forget()

    @property
    def obstacle(self) -> Obstacle:
        return self._fallback.obstacle

    @property
    def takes_arrays(self) -> bool:
        return self._fallback.takes_arrays or self.on_time_alone

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._remembered: dict[bytes, Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_lock", "_remembered")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def build(self) -> _core.Source:
        return _core.host_source(
            self._shared if self.on_time_alone else self._run, self._operands, self.outputs
        )

    def tail_index(self) -> float:
        return math.inf

    def evaluate(self, operands: Floats) -> Floats:
        """For trials, which may lie outside the callee's domain."""
        try:
            return self._call(operands)
        except Exception:
            if operands.shape[1] == 1:
                return np.full((self.outputs, 1), np.nan)
            return np.hstack([self.evaluate(column[:, None]) for column in operands.T])

    def _call(self, operands: Floats) -> Floats:
        return self._fallback(operands)

    def _run(self, operands: Floats) -> Floats:
        return self.evaluate(operands) if self._lenient else self._call(operands)

    def _shared(self, operands: Floats) -> Floats:
        """Each block of paths, on each thread, asks for the same times."""
        key = operands.tobytes()
        with self._lock:
            if key not in self._remembered:
                if len(self._remembered) * operands.size > 16 * _MOST_REMEMBERED:
                    self._remembered.clear()
                distinct, places = np.unique(operands, axis=1, return_inverse=True)
                self._remembered[key] = self._run(distinct)[:, places.ravel()]
            return self._remembered[key]


class PythonCaller:
    """The surroundings of one trace."""

    def __init__(self, role: str, probes: Probes) -> None:
        self._role, self._probes = role, probes
        self._points: Floats | None = None
        self._values: dict[int, Any] = {}

    def examples(self, symbols: Sequence[Symbol]) -> Floats:
        graph = symbols[0].graph
        if self._points is None:
            self._points = self._probes.about_start(_EXAMPLES)
        needed = graph.needed_by(x.number for x in symbols)
        self._probes.values(graph, needed, self._points, known=self._values)
        return np.array([np.broadcast_to(self._values[x.number], _EXAMPLES) for x in symbols])

    def call(
        self,
        vm: Interpreter,
        callee: Any,
        args: Sequence[Any],
        options: dict[str, Any],
        refusal: Refusal,
    ) -> Any:
        is_elementwise = isinstance(callee, np.ufunc) and not callee.signature and callee.nout == 1
        if is_elementwise and any(isinstance(a, SymbolArray) for a in args):
            return vm.adopted(each(lambda *xs: self.call(vm, callee, xs, options, refusal), *args))
        templates = _Templates(vm, refusal)
        call = _Call(templates.of((callee, tuple(args), options)))
        if not (operands := templates.operands):
            return call.result(())
        if getattr(callee, "__name__", None) in _UNSTEADY and not is_users(callee):
            raise refusal
        guard = vm.conditions.symbol(vm.condition)
        rows, example = self._tried(call, guard, operands, refusal)
        if not _numeric_parts(example):
            if example is not None:
                raise refusal
            vm.has_effects = True
            return None

        obstacle = Obstacle(self._role, str(refusal), refusal.place)
        function = UserFunction(self._role, call, "x", ())
        fallback = Fallback(function, Signature((len(operands),), {}), obstacle, [0.0])
        fallback.takes_arrays = not templates.has_arrays
        fallback.watched = slice(0, 1)  # the row of the time, which it does not take
        try:
            fallback.probe(np.vstack([np.zeros(rows.shape[1]), rows]))
        except Exception:
            raise refusal from None
        depends = functools.reduce(int.__or__, (x.depends for x in operands))
        is_guarded = guard.depends | depends == depends
        numbers = [x.number for x in operands]
        wanted = states_are_finite(vm.graph, numbers) & (guard if is_guarded else True)
        routine = PythonCall(fallback, 1 + len(operands), not depends & PATH, not is_guarded)
        outputs = vm.graph.call(routine, [wanted.select(0.0, math.nan).number, *numbers])
        return vm.adopted(_rebuilt_result(example, (Symbol(vm.graph, n) for n in outputs)))

    def _tried(
        self, call: _Call, guard: Symbol, operands: list[Symbol], refusal: Refusal
    ) -> tuple[Floats, Any]:
        """Some operands for which the call works, and one of its results."""
        taken, *rest = self.examples([guard, *operands])
        rows, working, results = np.array(rest), [], []
        for k in np.flatnonzero(np.isfinite(rows).all(axis=0) & ((taken != 0) | (not taken.any()))):
            try:
                with np.errstate(all="ignore"):
                    results.append(call.result(rows[:, k]))
                working.append(k)
            except Exception:  # if it is the user's fault, the whole function meets it again
                continue
        forms = [_form_of(result) for result in results]
        if not results or forms.count(forms[0]) < len(forms):
            raise refusal
        if call.changes_its_arguments(rows[:, working[0]]):
            raise refusal
        widest = max(results, key=lambda result: sum(map(rank_of, _numeric_parts(result))))
        return rows[:, working], widest
