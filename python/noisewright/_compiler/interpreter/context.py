"""The branch at hand: what it knows, and what its objects hold."""

from __future__ import annotations

import copy
import sys
import types
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..graph import Graph
from ..library.selection import Selection
from ..library.sparse import VaryingSparse
from ..symbols import (
    NUMPY_KINDS,
    PYTHON_KINDS,
    Scalar,
    Symbol,
    SymbolArray,
    UntraceableError,
    holds_symbols,
    rank_of,
    uniform,
)
from .conditions import ALWAYS, NEVER, Conditions
from .heap import Heap, Objects, copy_of
from .merging import Merger, is_number, is_ragged, rebuilt
from .values import UNBOUND, UNKNOWN, Either, Fork, Maybe, Place, Subtotal, Thrown, VaryingRange

_ATOMS = frozenset({*PYTHON_KINDS, *NUMPY_KINDS, str, type(None), range, type, types.ModuleType})
# Their code is called, and not interpreted.
_LIBRARIES = frozenset(
    {"noisewright", "numpy", "scipy", "pandas", "numba", "sympy", "mpmath", "matplotlib", "tqdm"}
    | {"torch", "jax", "tensorflow", "sklearn", "xarray", "pint", "astropy", "casadi"}
    | set(sys.stdlib_module_names)
) - {"__main__"}


def package_of(name: object) -> str:
    return name.partition(".")[0] if isinstance(name, str) else ""


def is_users(value: Any) -> bool:
    """Whether it is a function or a class that belongs to no library."""
    if type(value) is types.FunctionType:
        return package_of(value.__globals__.get("__name__")) not in _LIBRARIES
    return isinstance(value, type) and package_of(value.__module__) not in _LIBRARIES


def users_method(value: Any, name: str) -> Any:
    """The function behind a special method, if the user wrote it."""
    method = getattr(type(value), name, None)
    return method if type(method) is types.FunctionType and is_users(method) else None


class Callback:
    """A user's function as library code gets it: calling it goes back into the interpreter."""

    def __init__(self, context: Context, function: Any) -> None:
        self.context, self.function = context, function

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.context.plain(self.context.call_back(self.function, args, options))


class Hazard(NamedTuple):
    """Where the graph gives NaN, and Python raises an error that the function does not catch."""

    branch: int
    value: Symbol
    condition: Callable[[], Any]
    error: Exception
    place: Place | None


class Context(ABC):
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.conditions = Conditions(graph)
        self.objects = Objects()
        self.condition = ALWAYS
        self.heap = Heap(self.objects)
        self.hazards: list[Hazard] = []
        # Whether a real call would do more than compute: print, log, or compile.
        self.has_effects = False
        # What `plain` has met since these were cleared.
        self.met_symbols = self.met_callbacks = False
        self._may_fork = True

    @abstractmethod
    def call(self, callee: Any, args: Sequence[Any], options: dict[str, Any]) -> Any: ...

    @abstractmethod
    def call_back(self, callee: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        """A call in the middle of an instruction, which is undone if that has to be run again."""

    @abstractmethod
    def run(self, function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        """Interpret a user's function."""

    @abstractmethod
    def call_python(
        self, callee: Any, args: Sequence[Any], options: dict[str, Any], reason: str
    ) -> Any:
        """Leave a call to be made in Python while the model runs."""

    @abstractmethod
    def is_likely(self, test: Symbol) -> bool:
        """Whether it holds at some point near the start, or that cannot be told."""

    @property
    @abstractmethod
    def is_catching(self) -> bool:
        """Whether an error here might meet one of the user's handlers."""

    @property
    @abstractmethod
    def place(self) -> Place | None: ...

    def refuse(self, reason: str) -> NoReturn:
        raise UntraceableError(reason)

    def known(self, condition: int) -> bool | None:
        both = self.conditions.both(condition, self.condition)
        return False if both == NEVER else True if both == self.condition else None

    def holds(self, condition: int) -> bool:
        if (known := self.known(condition)) is None:
            raise Fork(condition)
        return known

    def decide(self, condition: int) -> bool:
        """For `Symbol.__bool__`, whose argument is a node."""
        if not self._may_fork:
            Symbol(self.graph, condition).refuse("it branches within a library's function")
        return self.holds(self.conditions.of_node(condition))

    @contextmanager
    def forking(self, allowed: bool) -> Iterator[None]:
        before, self._may_fork = self._may_fork, allowed
        try:
            yield
        finally:
            self._may_fork = before

    def fail_where(self, value: Symbol, condition: Callable[[], Any], error: Exception) -> None:
        if not self.is_catching:
            self.hazards.append(Hazard(self.condition, value, condition, error, self.place))
            return
        with self.forking(True):
            if condition():
                raise Thrown(error)

    def born(self, value: Any) -> Any:
        self.objects.add_birth(value, self.condition)
        return value

    def chosen(self, value: Any) -> Any:
        """The object itself, on this branch."""
        while type(value) is Either:
            value = value.first if self.holds(value.condition) else value.second
        if value is UNKNOWN:
            self.refuse("it uses a value, other than a number or an array, that varies")
        return value.function if type(value) is Callback else value

    def blended(self, value: Any) -> Any:
        """As `chosen`, but a choice between like arrays or lists is made element by element."""
        if type(value) is Either and (blend := self._blend(value)) is not None:
            return blend
        return self.chosen(value)

    def _blend(self, value: Any) -> Any:
        if type(value) is not Either:
            fits = isinstance(value, np.ndarray | list) or is_number(value)
            return value if fits and not self.heap.is_ragged(value) else None
        if (known := self.known(value.condition)) is not None:
            return self._blend(value.first if known else value.second)
        a, b = (self.heap.current(self._blend(side)) for side in (value.first, value.second))
        merger = Merger(self.conditions, value.condition)
        if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
            return list(map(merger.value, a, b))
        if not all(isinstance(x, np.ndarray) or is_number(x) for x in (a, b)):
            return None
        a, b = np.asarray(a), np.asarray(b)
        if a.shape != b.shape:
            return None
        content = a.tobytes(), b.tobytes()
        if value.blend is None or value.blend[0] != content:
            value.blend = content, merger.arrays(a, b), a.copy(), b.copy()
            self.objects.read_only[self.objects.key_of(value.blend[1])] = value.blend[1]
        return value.blend[1]

    def contents(self, value: Any) -> Any:
        """What an object holds now, with any Maybe left in it."""
        return self.chosen(self.heap.current(self.blended(value)))

    def read(self, value: Any) -> Any:
        if type(value) in _ATOMS or type(value) is Symbol:
            return value
        value = self.blended(value)
        content = self.chosen(self.heap.current(value))
        if not self.heap.is_ragged(value):
            return content
        if isinstance(content, list):
            return [x for x in map(self.present, content) if x is not UNBOUND]
        settled = content.copy()
        for name, entry in content.items():
            settled[name] = self.present(entry)
            if settled[name] is UNBOUND:
                del settled[name]
        return settled

    def present(self, entry: Any) -> Any:
        if type(entry) is Subtotal:
            self.refuse("it collects values in a loop whose length varies, other than to sum them")
        if type(entry) is not Maybe:
            return entry
        return entry.value if self.holds(entry.condition) else UNBOUND

    def entry(self, table: Any, name: Any) -> Any:
        """Of a dict, or UNBOUND."""
        return self.present(self.chosen(self.heap.current(table)).get(name, UNBOUND))

    def writable(self, value: Any, *, settled: bool = False) -> Any:
        """This branch's own copy of a container. Unless `settled`, any Maybe is left in it."""
        value = self.chosen(value)
        is_open = not isinstance(value, np.ndarray) and type(self.heap.current(value)) is Either
        if is_open or (settled and self.heap.is_ragged(value)):
            self.heap.replace(value, copy_of(self.read(value)))
        self.chosen(self.heap.current(value))
        return self.heap.writable(value)

    def new_list(self, entries: list[Any], kind: type[list[Any]] = list) -> Any:
        if not is_ragged(entries):
            return self.born(kind(entries))
        self.heap.replace(made := self.born(kind()), list(entries), ragged=True)
        return made

    def plain(self, value: Any) -> Any:
        """As library code must see it, through and through."""
        if type(value) in _ATOMS:
            return value
        if isinstance(value, Scalar | Selection | VaryingSparse):
            self.met_symbols = True
            return value
        value = self.blended(value)
        varies = isinstance(value, list) and self.heap.is_ragged(value)
        if varies and (selection := self._as_selection(self.contents(value))) is not None:
            return self.plain(selection)
        value = self.read(value)
        if isinstance(value, np.ndarray):
            if not isinstance(value, SymbolArray) and holds_symbols(value):
                value = uniform(value)
            self.met_symbols |= isinstance(value, SymbolArray | Scalar)
            return value
        return self._plain_object(value)

    def _plain_object(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            items = list(map(self.plain, value))
            if all(a is b for a, b in zip(items, value, strict=True)):
                return value
            return items if isinstance(value, list) else rebuilt(value, items)
        if type(value) is dict:
            return {name: self.plain(entry) for name, entry in value.items()}
        if type(value) is slice:
            return slice(*map(self.plain, (value.start, value.stop, value.step)))
        if type(value) is VaryingRange:
            return range(value.start, value.stop, value.step)
        if isinstance(value, Scalar | Selection):
            return self.plain(value)
        if is_users(getattr(value, "__func__", None) if type(value) is types.MethodType else value):
            self.met_callbacks |= not isinstance(value, type)
            return value if isinstance(value, type) else Callback(self, value)
        return self.with_its_attributes(value)

    def with_its_attributes(self, value: Any) -> Any:
        """A copy, if some have been written."""
        table = self.objects.attributes_of(value, create=False)
        if id(table) not in self.heap.versions or isinstance(value, type | types.FunctionType):
            return value
        duplicate = copy.copy(value)
        for name, entry in self.read(table).items():
            object.__setattr__(duplicate, name, self.plain(entry))
        return duplicate

    def total_of(self, entries: list[Any]) -> Any:
        """Of a list's content, which may be ragged."""
        total = 0
        for entry in entries:
            value = entry.value if type(entry) in (Maybe, Subtotal) else entry
            if not is_number(value):
                self.refuse("it collects other things than numbers in a loop whose length varies")
            if type(entry) is Maybe:
                value = self.conditions.symbol(entry.condition).select(value, 0)
            total = total + value
        return total

    def _as_selection(self, entries: list[Any]) -> Selection | None:
        entries = [x if type(x) is Maybe else Maybe(ALWAYS, x) for x in entries]
        tests = [self.conditions.simplified(x.condition, self.condition) for x in entries]
        if max(tests) <= ALWAYS or not all(is_number(x.value) for x in entries):
            return None
        return Selection([x.value for x in entries], list(map(self.conditions.symbol, tests)))

    def adopted(self, value: Any) -> Any:
        """A result of library code. An array that it made of constants becomes one of numbers."""
        if type(value) in (tuple, list) and any(isinstance(x, SymbolArray) for x in value):
            return type(value)(map(self.adopted, value))
        if not isinstance(value, np.ndarray) or value.dtype != object:
            return value
        key = self.objects.key_of(value)
        if (
            key in self.objects.births
            or key in self.objects.written
            or key in self.objects.read_only
        ):
            return value
        if holds_symbols(value):
            return self.born(value if isinstance(value, SymbolArray) else uniform(value))
        if not isinstance(value, SymbolArray):
            return value
        numbers = np.array(value.tolist(), NUMPY_KINDS[rank_of(value)]).reshape(value.shape)
        return self.born(numbers.view(np.matrix) if isinstance(value, np.matrix) else numbers)
