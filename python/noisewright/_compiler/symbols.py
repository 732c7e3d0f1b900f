"""Stand-ins for numbers and arrays, which record in a graph what is done to them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._support.checks import brief, is_real
from .graph import PATH, STATE, Graph, Table
from .sources import Halves, Source

# NumPy's element-wise ufuncs, and its other functions. `formulas` and `functions` fill these.
FORMULAS: dict[np.ufunc, Callable[..., Any]] = {}
FUNCTIONS: dict[Any, Callable[..., Any]] = {}

_COMPARISONS = ("less", "less_equal", "equal", "not_equal")


class UntraceableError(TypeError):
    """Its message says what the function does, and what to write instead."""

    # Whether the function decides something from a path's own values, which no array call can do.
    branches_on_path = False


class Symbol(NDArrayOperatorsMixin):
    """One number. `boolean` marks the result of a comparison, held as 0 or 1."""

    shape = ()
    ndim = 0
    size = 1

    def __init__(self, graph: Graph, number: int, boolean: bool = False) -> None:
        self.graph = graph
        self.number = number
        self.boolean = boolean

    @property
    def depends(self) -> int:
        return self.graph.nodes[self.number].depends

    def refuse(self, reason: str, *, branching: bool = False) -> NoReturn:
        error = UntraceableError(reason)
        error.branches_on_path = branching and bool(self.depends & PATH)
        self.graph.refusal = self.graph.refusal or error
        raise error

    def lift(self, value: Any) -> Symbol:
        """The value as a symbol of the same graph."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Symbol):
            if value.graph is not self.graph:
                self.refuse("it uses a value kept from an earlier call; keep no state in it")
            return value
        if not isinstance(value, float) and not is_real(value):
            self.refuse(f"it computes with {brief(value)}; use real numbers alone")
        boolean = isinstance(value, bool | np.bool_)
        return Symbol(self.graph, self.graph.constant(float(value)), boolean)

    def apply(self, op: str, *others: Any, table: Table | None = None) -> Symbol:
        args = [self.lift(other).number for other in others]
        number = self.graph.apply(op, self.number, *args, table=table)
        return Symbol(self.graph, number, op in _COMPARISONS)

    def read(self, source: Source, name: Hashable, depends: int = STATE) -> Symbol:
        """From a source whose one operand is this. By default it is read afresh at each step."""
        number = self.graph.add_source(source, name)
        return Symbol(self.graph, self.graph.read(number, [self.number], depends)[0])

    def read_halves(self, source: Source, name: Hashable) -> tuple[Symbol, Symbol]:
        """What the source gives over the two halves of this length."""
        number = self.graph.add_source(Halves(source), name)
        first, second = self.graph.read(number, [self.number], STATE, 2)
        return Symbol(self.graph, first), Symbol(self.graph, second)

    @property
    def known(self) -> float | None:
        """If it is a constant."""
        return self.graph.value(self.number)

    def marked(self, boolean: bool) -> Symbol:
        return Symbol(self.graph, self.number, boolean)

    def as_boolean(self) -> Symbol:
        return self if self.boolean else self.apply("not_equal", 0)

    def select(self, if_true: Any, if_false: Any) -> Symbol:
        options = self.lift(if_true), self.lift(if_false)
        return self.apply("where", *options).marked(options[0].boolean and options[1].boolean)

    def astype(self, dtype: Any) -> Symbol:
        kind = np.dtype(dtype)
        if kind == np.bool_:
            return self.as_boolean()
        if kind.kind == "i":
            return self.apply("trunc")
        if kind != np.float64:
            self.refuse(f"it converts to {kind}; keep to float64")
        return self.marked(False)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # A number is immutable, so x += y makes a new one.
        if options.get("out", (None,))[0] is self:
            del options["out"]
        plain = method == "__call__" and not options and ufunc in FORMULAS
        if plain and all(isinstance(value, Symbol | float | int) for value in inputs):
            return FORMULAS[ufunc](*map(self.lift, inputs))
        return _array_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, np.sin calls each element's method `sin`, and so on.
        ufunc = vars(np).get(name)
        if isinstance(ufunc, np.ufunc):
            return lambda *others: ufunc(self, *others)
        raise AttributeError(f"a number has no attribute {name!r}")

    def __bool__(self) -> bool:
        self.refuse(
            "it branches on a value; write np.where(condition, a, b) for `if`, np.minimum and "
            "np.maximum for min and max, and & | ~ for and, or, not",
            branching=True,
        )

    def __float__(self) -> float:
        self.refuse(
            "it needs a plain number; write NumPy's functions, such as np.sin for math.sin and "
            "np.interp for a table; or, if it fills an array, return a list"
        )

    def __index__(self) -> int:
        self.refuse("it needs an integer; write np.floor for int, and np.interp for a look-up")

    def __round__(self, digits: int = 0) -> Any:
        return np.round(self, digits)

    def __deepcopy__(self, memo: object) -> Symbol:
        return self

    def __repr__(self) -> str:
        return "<traced value>"


class SymbolArray(np.ndarray[Any, Any]):
    """An array of objects, each a Symbol or a number."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _array_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return elementwise(lambda x: x.astype(dtype), lambda x: np.dtype(dtype).type(x), self)

    def clip(self, min: Any = None, max: Any = None) -> Any:  # type: ignore[override]
        return np.clip(self, min, max)

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)

    def mean(self, *args: Any, **options: Any) -> Any:
        return np.mean(self, *args, **options)


def unwrap(value: Any) -> np.ndarray[Any, Any]:
    """A plain array of objects, on which NumPy does not call back."""
    return np.asarray(value, dtype=object)


def wrap(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    return value.item() if value.ndim == 0 else value.view(SymbolArray)


def _on_objects(formula: Callable[..., Any], numeric: Callable[..., Any], arity: int) -> Any:
    def on_elements(*values: Any) -> Any:
        for value in values:
            if isinstance(value, Symbol):
                return formula(*map(value.lift, values))
        return numeric(*values)

    return np.frompyfunc(on_elements, arity, 1, identity=None)


def elementwise(formula: Callable[..., Any], numeric: Callable[..., Any], *arrays: Any) -> Any:
    """Broadcast `formula` over the arrays, and `numeric` over the elements with no symbol."""
    return wrap(_on_objects(formula, numeric, len(arrays))(*map(unwrap, arrays)))


def _unsupported(name: str) -> NoReturn:
    raise UntraceableError(
        f"it calls {name}, which cannot be compiled; write it with NumPy's arithmetic and "
        "elementary functions, or tabulate it for np.interp"
    )


def _array_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    out = options.pop("out", (None,))[0]
    if out is not None and not (isinstance(out, np.ndarray) and out.dtype == object):
        raise UntraceableError("it updates an array of floats in place; write a = a + b for a += b")
    if options.pop("where", True) is not True or options.pop("dtype", None) not in (
        None,
        float,
        bool,
    ):
        _unsupported(f"{ufunc.__name__} with `where` or `dtype`")

    if ufunc in FUNCTIONS and method == "__call__":
        result = FUNCTIONS[ufunc](*inputs, **options)
    elif ufunc in FORMULAS and method in ("__call__", "outer", "reduce", "accumulate"):
        if ufunc is np.add and method in ("reduce", "accumulate"):
            inputs = [inputs[0].astype(float)]  # a sum counts booleans
        on_objects = _on_objects(FORMULAS[ufunc], ufunc, ufunc.nin)
        result = wrap(getattr(on_objects, method)(*map(unwrap, inputs), **options))
    else:
        _unsupported(ufunc.__name__)
    if out is None:
        return result
    out[...] = unwrap(result)
    return out


def _array_function(function: Any, args: Any, options: dict[str, Any]) -> Any:
    if function not in FUNCTIONS:
        _unsupported(f"{function.__module__}.{function.__name__}")
    return FUNCTIONS[function](*args, **options)
