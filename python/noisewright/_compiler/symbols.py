"""Stand-ins for numbers and arrays, which record in a graph what is done to them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._support.checks import brief, has_unit, is_real
from .graph import STATE, Graph, Table
from .sources import Halves, Source

# The `library` fills these: element-wise ufuncs of real and of complex numbers, and all else.
FORMULAS: dict[np.ufunc, Callable[..., Any]] = {}
COMPLEX_FORMULAS: dict[np.ufunc, Callable[..., Any]] = {}
FUNCTIONS: dict[Any, Callable[..., Any]] = {}

# A number's rank, and the type that it has in NumPy and in plain Python.
BOOLEAN, INTEGER, REAL, COMPLEX = range(4)
NUMPY_KINDS = (np.bool_, np.int64, np.float64, np.complex128)
PYTHON_KINDS = (bool, int, float, complex)
DTYPE_RANKS = {"b": BOOLEAN, "i": INTEGER, "u": INTEGER, "f": REAL, "c": COMPLEX}
_RANKS = {kind: rank for kinds in (NUMPY_KINDS, PYTHON_KINDS) for rank, kind in enumerate(kinds)}

COMPARISONS = ("less", "less_equal", "equal", "not_equal")
_ARITHMETIC = frozenset({np.add, np.subtract, np.multiply, np.negative, np.absolute, np.invert})
_KEEPING_INTEGERS = _ARITHMETIC | {
    *(np.floor_divide, np.remainder, np.fmod, np.power, np.square, np.sign, np.positive),
    *(np.minimum, np.maximum, np.bitwise_and),
}
_FOUR_RULES: dict[Any, str] = {f: f.__name__ for f in (np.add, np.subtract, np.multiply, np.divide)}
_LONG_ARRAY = 16
_PLAIN_NUMBERS = frozenset({float, np.float64, int})


class UntraceableError(TypeError):
    """Its message says what the function does, and what to write instead."""


def _plain(op: str, a: Any, b: Any) -> Symbol | None:
    """One of the four rules on a float64 symbol and another real number: most of any trace."""
    if type(a) is Symbol:
        graph = a.graph
        if a.kind is not np.float64:
            return None
        if type(b) is Symbol and b.graph is graph:
            return Symbol(graph, graph.apply(op, a.number, b.number))
        if type(b) in _PLAIN_NUMBERS:
            return Symbol(graph, graph.apply(op, a.number, graph.constant(b)))
    elif type(a) in _PLAIN_NUMBERS and type(b) is Symbol and b.kind is np.float64:
        return Symbol(b.graph, b.graph.apply(op, b.graph.constant(a), b.number))
    return None


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    rule = _FOUR_RULES.get(ufunc)

    def method(self: Scalar, *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        if rule and (result := _plain(rule, *operands)) is not None:
            return result
        if not others or isinstance(others[0], NUMBERS):
            return on_scalars(ufunc, operands, by_operator=True)
        if others[0] is None or isinstance(others[0], str):
            return NotImplemented
        return ufunc(*operands)

    return method


class Scalar(NDArrayOperatorsMixin):
    """One number that varies. `kind` is the type that it has when the function runs in Python."""

    shape = ()
    ndim = 0
    size = 1
    graph: Graph
    kind: type

    def refuse(self, reason: str) -> NoReturn:
        error = UntraceableError(reason)
        self.graph.refusal = self.graph.refusal or error
        raise error

    def astype(self, dtype: Any) -> Any:
        return converted(self, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = method == "__call__" and not options and ufunc in FORMULAS
        if plain and all(isinstance(value, NUMBERS) for value in inputs):
            return on_scalars(ufunc, inputs)
        return _array_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, np.sin calls each element's method `sin`, and so on.
        if isinstance(ufunc := vars(np).get(name), np.ufunc):
            return lambda *others: ufunc(self, *others)
        if not name.startswith("_") and name != "dtype" and hasattr(np.float64, name):
            return getattr(unwrap(self).view(SymbolArray), name)
        raise AttributeError(f"a number has no attribute {name!r}")

    def __float__(self) -> float:
        self.refuse("it needs a plain number")

    def __round__(self, digits: int = 0) -> Any:
        return np.round(self, digits)

    def __deepcopy__(self, memo: object) -> Scalar:
        return self

    def __copy__(self) -> Scalar:
        return self

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<traced value>"


# These go straight to their formulas, which is many times quicker than NumPy's dispatch.
_ufunc: np.ufunc
for _name, _ufunc in {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide},
    **{"floordiv": np.floor_divide, "mod": np.remainder, "pow": np.power},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor},
}.items():
    setattr(Scalar, f"__{_name}__", _operator(_ufunc))
    setattr(Scalar, f"__i{_name}__", _operator(_ufunc))
    setattr(Scalar, f"__r{_name}__", _operator(_ufunc, reflected=True))
for _name, _ufunc in {
    **{"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
    **{"eq": np.equal, "ne": np.not_equal},
    **{"neg": np.negative, "abs": np.absolute, "invert": np.invert},
}.items():
    setattr(Scalar, f"__{_name}__", _operator(_ufunc))

NUMBERS = (Scalar, float, int, complex, np.number, np.bool_)


class Symbol(Scalar):
    """A real number: a node of a graph. A truth value is held as 0 or 1."""

    imag = 0.0
    # Of a float that is an integer on some branches: the condition for those.
    integer_where = 0

    def __init__(self, graph: Graph, number: int, kind: type = np.float64) -> None:
        self.graph = graph
        self.number = number
        self.kind = kind

    @property
    def real(self) -> Symbol:
        return self

    @property
    def boolean(self) -> bool:
        return self.kind is np.bool_ or self.kind is bool

    @property
    def depends(self) -> int:
        return self.graph.nodes[self.number].depends

    @property
    def known(self) -> float | None:
        """If it is a constant."""
        return self.graph.value(self.number)

    def lift(self, value: Any) -> Symbol:
        """The value as a symbol of the same graph."""
        if type(value) is Symbol and value.graph is self.graph:
            return value
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Symbol):
            if value.graph is not self.graph:
                self.refuse("it uses a value kept from an earlier call; keep no state in it")
            return value
        if not isinstance(value, float) and not is_real(value):
            self.refuse(f"it computes with {brief(value)}; use numbers alone")
        kind = type(value) if type(value) in _RANKS else NUMPY_KINDS[rank_of(value)]
        return Symbol(self.graph, self.graph.constant(float(value)), kind)

    def apply(self, op: str, *others: Any, table: Table | None = None) -> Symbol:
        args = [self.lift(other).number for other in others]
        number = self.graph.apply(op, self.number, *args, table=table)
        return Symbol(self.graph, number, np.bool_ if op in COMPARISONS else np.float64)

    def read(self, source: Source, name: Hashable, depends: int = STATE) -> Symbol:
        """From a source whose one operand is this. By default it is read afresh at each step."""
        number = self.graph.add_source(source, name)
        return Symbol(self.graph, self.graph.read(number, [self.number], depends)[0])

    def read_halves(self, source: Source, name: Hashable) -> tuple[Symbol, Symbol]:
        """What the source gives over the two halves of this length."""
        number = self.graph.add_source(Halves(source), name)
        first, second = self.graph.read(number, [self.number], STATE, 2)
        return Symbol(self.graph, first), Symbol(self.graph, second)

    def marked(self, kind: type) -> Symbol:
        return self if kind is self.kind else Symbol(self.graph, self.number, kind)

    def as_boolean(self) -> Symbol:
        return self if self.boolean else self.apply("not_equal", 0)

    def select(self, if_true: Any, if_false: Any) -> Symbol:
        options = self.lift(if_true), self.lift(if_false)
        return self.apply("where", *options).marked(common_kind(options))

    def fail_where(self, condition: Callable[[], Any], error: Exception) -> None:
        if self.graph.follower is not None:
            self.graph.follower.fail_where(self, condition, error)

    def __bool__(self) -> bool:
        if (value := self.known) is not None:
            return value != 0
        if self.graph.follower is None:
            self.refuse("it branches on a value")
        return self.graph.follower.decide(self.number)

    def __index__(self) -> int:
        """Of a choice between constants, the one on the branch at hand."""
        op, args, data, _ = self.graph.nodes[self.number]
        if rank_of(self) > INTEGER:
            raise TypeError("a float cannot be interpreted as an integer")
        if op == "constant" or self.boolean:
            return int(data if op == "constant" else bool(self))
        if op != "where":
            self.refuse("it needs a plain integer")
        taken = args[1] if Symbol(self.graph, args[0]) else args[2]
        return operator.index(Symbol(self.graph, taken, self.kind))


class Complex(Scalar):
    """A complex number, of which at least one part is a Symbol."""

    kind = np.complex128

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag
        self.graph = (real if isinstance(real, Symbol) else imag).graph

    def __bool__(self) -> bool:
        return bool(self != 0)


_COMPLEX_NUMBERS = (Complex, complex, np.complexfloating)


class SymbolArray(np.ndarray[Any, Any]):
    """An array of objects, each a Scalar or a number, and all of one rank."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _array_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return each(lambda x: converted(x, dtype), self)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return each(lambda x: x.real, self) if rank_of(self) == COMPLEX else self

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return each(lambda x: np.float64(0) + x.imag, self)


class SymbolMatrix(SymbolArray, np.matrix):
    """An np.matrix of them. Functions get it as an array, and their caller restores its type."""


def complex_from(real: Any, imag: Any) -> Any:
    if isinstance(real, Symbol) or isinstance(imag, Symbol):
        return Complex(converted(real, float), converted(imag, float))
    return np.complex128(complex(real, imag))


def rank_of(value: Any) -> int:
    """Of a number, or of an array's elements."""
    rank = _RANKS.get(value.kind if isinstance(value, Scalar) else type(value))
    if rank is not None:
        return rank
    if isinstance(value, SymbolArray) and value.size:
        return rank_of(value.flat[0])
    return DTYPE_RANKS.get(np.asarray(value).dtype.kind, REAL)


def is_builtin(value: Any) -> bool:
    return (value.kind if isinstance(value, Scalar) else type(value)) in PYTHON_KINDS


def common_kind(values: Sequence[Any]) -> type:
    kinds = PYTHON_KINDS if all(map(is_builtin, values)) else NUMPY_KINDS
    return kinds[max(map(rank_of, values))]


def wraps_round(kind: np.dtype[Any]) -> bool:
    """Whether ordinary numbers can lie beyond the range of an integer type."""
    return kind.kind == "u" or (kind.kind == "i" and kind.itemsize < 4)


def converted(value: Any, dtype: Any) -> Any:
    """A number as NumPy casts it. float32 is taken as float64."""
    if (kind := np.dtype(dtype)).kind == "O":
        return value
    if kind.kind not in DTYPE_RANKS or (isinstance(value, Scalar) and wraps_round(kind)):
        raise UntraceableError(f"it converts a number to {kind}")
    if isinstance(value, Scalar) and kind in (np.float32, np.complex64):
        value.graph.widened = True
    return of_rank(value, DTYPE_RANKS[kind.kind])


def of_rank(value: Any, rank: int) -> Any:
    if rank == COMPLEX:
        return value if isinstance(value, Complex) else complex_from(value.real, value.imag)
    if rank_of(value) == COMPLEX:
        value = value != 0 if rank == BOOLEAN else value.real
    if not isinstance(value, Symbol):
        return NUMPY_KINDS[rank](value)
    if rank < rank_of(value):
        value = value.as_boolean() if rank == BOOLEAN else value.apply("trunc")
    return value.marked(NUMPY_KINDS[rank])


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Between two numbers."""
    if not isinstance(condition, Symbol):
        return if_true if condition else if_false
    if COMPLEX in (rank_of(if_true), rank_of(if_false)):
        real = condition.select(if_true.real, if_false.real)
        return Complex(real, condition.select(if_true.imag, if_false.imag))
    return condition.select(if_true, if_false)


def on_scalars(ufunc: np.ufunc, operands: Sequence[Any], by_operator: bool = False) -> Any:
    first = None
    for value in operands:
        if type(value) is Symbol:
            first = value if first is None else first
        elif isinstance(value, _COMPLEX_NUMBERS):
            if not any(isinstance(x, Scalar) for x in operands):
                break
            return (COMPLEX_FORMULAS.get(ufunc) or unsupported(ufunc.__name__))(*operands)
    if first is None:
        return ufunc(*operands)
    values = [first.lift(value) for value in operands]
    if first.kind is np.float64:
        return FORMULAS[ufunc](*values)

    builtin = by_operator and all(map(is_builtin, values))
    if builtin and ufunc in _ARITHMETIC:  # Python's own truth values count as integers
        values = [x.marked(int) if x.boolean else x for x in values]
    if builtin and ufunc in (np.divide, np.floor_divide, np.remainder) and not values[1].known:
        first.fail_where(lambda: values[1] == 0, ZeroDivisionError("division by zero"))
    result, rank = FORMULAS[ufunc](*values), max(map(rank_of, values))
    if ufunc not in _KEEPING_INTEGERS or (ufunc is np.power and (values[1].known or 0) < 0):
        rank = BOOLEAN if result.boolean else REAL
    elif rank == BOOLEAN and not result.boolean and ufunc not in (np.minimum, np.maximum):
        rank = INTEGER
    return result.marked((PYTHON_KINDS if builtin else NUMPY_KINDS)[rank])


def unwrap(value: Any) -> np.ndarray[Any, Any]:
    """A plain array of objects, on which NumPy does not call back."""
    return np.asarray(value, dtype=object)


def wrap(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    return value.item() if value.ndim == 0 else value.view(SymbolArray)


def as_objects(array: np.ndarray[Any, Any]) -> SymbolArray:
    """A copy of an array of numbers, in which symbols can be stored."""
    objects = np.empty(array.size, object)
    objects[:] = list(array.astype(NUMPY_KINDS[rank_of(array)]).flat)
    return objects.reshape(array.shape).view(SymbolArray)


def holds_symbols(array: Any) -> bool:
    if not isinstance(array, np.ndarray):
        return isinstance(array, Scalar)
    return array.dtype == object and any(isinstance(x, Scalar) for x in array.flat)


def uniform(value: Any) -> Any:
    """Like `wrap`, with the elements brought to one kind, as they are in an array of numbers."""
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    kinds = {x.kind if isinstance(x, Scalar) else type(x) for x in value.flat}
    if len(kinds) == 1 and kinds.issubset(NUMPY_KINDS):
        return wrap(value)
    value = np.array(value, dtype=object)
    for place, x in enumerate(value.flat):
        if isinstance(x, np.ndarray) and x.ndim == 0:
            value.flat[place] = x = x.item()
        if not isinstance(x, NUMBERS):
            raise UntraceableError(f"it makes an array that holds {brief(x)}; use numbers alone")
    rank = max(map(rank_of, value.flat), default=REAL)
    return each(lambda x: of_rank(x, rank), value)


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    """Broadcast a function of numbers over arrays."""
    return wrap(np.frompyfunc(function, len(arrays), 1)(*map(unwrap, arrays)))


def unsupported(name: str) -> NoReturn:
    raise UntraceableError(f"it calls {name}, which cannot be compiled")


def _plain_arrays(op: str, inputs: Sequence[Any]) -> Any:
    """As `_plain` on each pair of elements, or None unless it serves them all."""
    arrays = np.broadcast_arrays(*map(unwrap, inputs))
    sides = [array.ravel().tolist() for array in arrays]
    graph = next((x.graph for side in sides for x in side if type(x) is Symbol), None)
    # The nodes of other layouts are made in the order of their memory.
    steps = ([abs(stride) for stride in array.strides if stride] for array in arrays)
    if graph is None or any(strides != sorted(strides, reverse=True) for strides in steps):
        return None
    left, right = (
        [
            (x.number if x.graph is graph and x.kind is np.float64 else None)
            if type(x) is Symbol
            else (float(x) if type(x) in _PLAIN_NUMBERS else None)
            for x in side
        ]
        for side in sides
    )
    if None in left or None in right or (float in set(map(type, left)) & set(map(type, right))):
        return None
    results = np.empty(len(left), object)
    for place, number in enumerate(graph.apply_each(op, left, right)):  # type: ignore[arg-type]
        results[place] = Symbol(graph, number)
    return wrap(results.reshape(arrays[0].shape))


def _array_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    if any(not isinstance(x, Scalar | SymbolArray) and has_unit(x) for x in inputs):
        raise UntraceableError("it computes with a quantity that has a unit")
    out, dtype = options.pop("out", (None,))[0], options.pop("dtype", None)
    if out is not None and not (isinstance(out, np.ndarray) and out.dtype == object):
        raise UntraceableError("it updates an array of floats in place")
    if options.pop("where", True) is not True:
        unsupported(f"{ufunc.__name__} with `where`")
    if dtype is not None and (method != "__call__" or np.dtype(dtype) != bool):
        inputs = [each(lambda x: converted(x, dtype), array) for array in inputs]
    elif ufunc is np.add and method in ("reduce", "accumulate") and not rank_of(inputs[0]):
        inputs = [inputs[0].astype(int)]  # a sum counts truth values

    if ufunc in FUNCTIONS and method == "__call__":
        result = FUNCTIONS[ufunc](*inputs, **options)
    elif ufunc in FORMULAS and method in ("__call__", "outer", "reduce", "accumulate"):
        is_plain = ufunc in _FOUR_RULES and method == "__call__" and not options
        is_long = is_plain and any(np.size(unwrap(x)) >= _LONG_ARRAY for x in inputs)
        if not is_long or (result := _plain_arrays(_FOUR_RULES[ufunc], inputs)) is None:
            on_objects = np.frompyfunc(lambda *x: on_scalars(ufunc, x), ufunc.nin, 1, identity=None)
            result = wrap(getattr(on_objects, method)(*map(unwrap, inputs), **options))
    else:
        unsupported(ufunc.__name__)
    if out is None:
        return result
    out[...] = unwrap(result)
    return out


def _array_function(function: Any, args: Any, options: dict[str, Any]) -> Any:
    return (FUNCTIONS.get(function) or unchanged(function))(*args, **options)


def _as_arrays(value: Any) -> Any:
    if isinstance(value, list | tuple) and any(isinstance(x, np.ndarray) for x in value):
        return type(value)(map(_as_arrays, value))
    return unwrap(value).view(SymbolArray) if isinstance(value, Scalar) else value


def unchanged(function: Any) -> Callable[..., Any]:
    """NumPy's own code, which serves where it only moves elements about or calls ufuncs."""

    def call(*args: Any, **options: Any) -> Any:
        arrays = tuple(map(_as_arrays, args))
        result = np.empty(0).__array_function__(function, (np.ndarray,), arrays, options)
        if type(result) in (list, tuple):
            return type(result)(map(uniform, result))
        return uniform(result)

    return call
