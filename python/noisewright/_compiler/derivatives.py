"""Derivatives of expressions, as expressions."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .graph import Table
from .symbols import Symbol

# For each node that a result depends on, the derivative with respect to it. Zeros are left out.
Gradient = dict[int, Symbol]

_DIFFERENCE = 2.0**-17
_STEPS = frozenset(
    {"sign", "floor", "ceil", "trunc", "rint", "less", "less_equal", "equal", "not_equal"}
)


def _finite(slope: Any) -> Any:
    """Zero at a root's vertical tangent: what multiplies it there is zero, or must get past it."""
    return (abs(slope) < math.inf).select(slope, 0)


def by_differences(function: Callable[[Any], Sequence[Any]], x: Any) -> list[Any]:
    step = _DIFFERENCE * abs(x) + _DIFFERENCE**2
    above, below = x + step, x - step
    return [
        (a - b) / (above - below) for a, b in zip(function(above), function(below), strict=True)
    ]


def _digamma(x: Symbol) -> Any:
    return by_differences(lambda a: [a.apply("gammaln")], x)[0]


def _call_partials(call: Symbol, output: int, inner: Sequence[Gradient]) -> list[Any]:
    graph = call.graph
    _, args, routine, _ = graph.nodes[call.number]

    def with_operand(place: int, value: Symbol) -> list[Symbol]:
        changed = [*args[:place], value.number, *args[place + 1 :]]
        return [Symbol(graph, graph.call(routine, changed)[output])]

    return [
        by_differences(partial(with_operand, place), Symbol(graph, arg))[0] if inner[place] else 0
        for place, arg in enumerate(args)
    ]


# From the value y and the operands, the partial derivative with respect to each operand.
_PARTIALS: dict[str, Callable[..., Sequence[Any]]] = {
    "negative": lambda y, a: [-1],
    "absolute": lambda y, a: [np.sign(a)],
    "sqrt": lambda y, a: [_finite(0.5 / y)],
    "cbrt": lambda y, a: [_finite(1 / (3 * y * y))],
    "exp": lambda y, a: [y],
    "exp2": lambda y, a: [math.log(2) * y],
    "expm1": lambda y, a: [y + 1],
    "log": lambda y, a: [1 / a],
    "log2": lambda y, a: [1 / math.log(2) / a],
    "log10": lambda y, a: [1 / math.log(10) / a],
    "log1p": lambda y, a: [1 / (1 + a)],
    "sin": lambda y, a: [np.cos(a)],
    "cos": lambda y, a: [-np.sin(a)],
    "tan": lambda y, a: [1 + y * y],
    "arcsin": lambda y, a: [1 / np.sqrt(1 - a * a)],
    "arccos": lambda y, a: [-1 / np.sqrt(1 - a * a)],
    "arctan": lambda y, a: [1 / (1 + a * a)],
    "sinh": lambda y, a: [np.cosh(a)],
    "cosh": lambda y, a: [np.sinh(a)],
    "tanh": lambda y, a: [1 - y * y],
    "arcsinh": lambda y, a: [1 / np.hypot(a, 1)],
    "arccosh": lambda y, a: [1 / np.sqrt(a * a - 1)],
    "arctanh": lambda y, a: [1 / (1 - a * a)],
    "erf": lambda y, a: [2 / math.sqrt(math.pi) * np.exp(-a * a)],
    "erfc": lambda y, a: [-2 / math.sqrt(math.pi) * np.exp(-a * a)],
    "gamma": lambda y, a: [y * _digamma(a)],
    "gammaln": lambda y, a: [_digamma(a)],
    "add": lambda y, a, b: [1, 1],
    "subtract": lambda y, a, b: [1, -1],
    "multiply": lambda y, a, b: [b, a],
    "divide": lambda y, a, b: [1 / b, -y / b],
    "power": lambda y, a, b: [_finite(b * a ** (b - 1)), (y == 0).select(0, y * np.log(a))],
    "arctan2": lambda y, a, b: [b / (a * a + b * b), -a / (a * a + b * b)],
    "hypot": lambda y, a, b: [(y == 0).select(0, a / y), (y == 0).select(0, b / y)],
    "fmod": lambda y, a, b: [1, -np.trunc(a / b)],
    "copysign": lambda y, a, b: [np.sign(a) * np.copysign(1, b), 0],
}


def gradients(
    results: Sequence[Symbol], variables: Sequence[Symbol], *, ordered: bool = True
) -> list[Gradient]:
    """The sparse Jacobian: for each result, its derivatives by the place of each variable.

    The bits of some methods depend on the order of a row's entries. Without that, a long sum costs
    no more than its length.
    """
    graph = results[0].graph
    one = results[0].lift(1)
    known: dict[int, Gradient] = {x.number: {i: one} for i, x in enumerate(variables)}
    needed = graph.needed_by(result.number for result in results)
    uses = Counter(x.number for x in (*results, *variables))
    uses.update(() if ordered else (arg for number in needed for arg in graph.nodes[number].args))
    for number in needed:
        op, args, data, _ = graph.nodes[number]
        call = args[0] if op == "output" and graph.nodes[args[0]].op == "call" else None
        if call is not None and (product := graph.product_of(call)):
            terms = [
                term for term in product.terms(data, graph.nodes[call].args) if term[0] in known
            ]
            if gradient := _chained([w for _, w in terms], [known[arg] for arg, _ in terms]):
                known[number] = gradient
            continue
        if call is not None:
            args = graph.nodes[call].args
        if number in known or op in _STEPS or op == "call" or not any(a in known for a in args):
            continue
        operands = [Symbol(graph, arg) for arg in args]
        inner = [known.get(arg, {}) for arg in args]
        if call is not None:
            gradient = _chained(_call_partials(Symbol(graph, call), data, inner), inner)
        elif op in ("where", "minimum", "maximum"):
            # A choice, and not a product with 0 or 1: the branch not taken may be NaN.
            first = operands[0] if op == "where" else operands[0] == Symbol(graph, number)
            gradient = {
                i: first.select(inner[-2].get(i, 0), inner[-1].get(i, 0))
                for i in sorted({*inner[-2], *inner[-1]})
            }
        elif op == "add" and not ordered:
            few, many = sorted(args, key=lambda arg: len(known.get(arg, ())))
            gradient = known.pop(many) if uses[many] == 1 else dict(known[many])
            for i, term in known.get(few, {}).items():
                gradient[i] = gradient[i] + term if i in gradient else term
        else:
            partials = (
                [_slope(data, *operands)]
                if op == "interp"
                else _PARTIALS[op](Symbol(graph, number), *operands)
            )
            gradient = _chained(partials, inner)
        if gradient:
            known[number] = gradient
    return [known.get(result.number, {}) for result in results]


def jacobian_entries(results: Sequence[Symbol], variables: Sequence[Symbol]) -> int:
    """At most how many, found without making them."""
    graph = results[0].graph
    reached = {x.number: 1 << i for i, x in enumerate(variables)}
    for number in graph.needed_by(result.number for result in results):
        for arg in graph.nodes[number].args:
            reached[number] = reached.get(number, 0) | reached.get(arg, 0)
    return sum(reached.get(result.number, 0).bit_count() for result in results)


def _chained(partials: Sequence[Any], inner: Sequence[Gradient]) -> Gradient:
    gradient: Gradient = {}
    for slope, of_operand in zip(partials, inner, strict=True):
        for i, derivative in of_operand.items():
            factor = derivative.lift(slope)
            if (value := factor.graph.value(factor.number)) != 0:
                term = -derivative if value == -1 else factor * derivative
                gradient[i] = gradient[i] + term if i in gradient else term
    return gradient


def _slope(table: Table, x: Symbol) -> Symbol:
    """A staircase, as a table in which each knot comes twice."""
    runs = np.diff(table.x)
    slopes = np.r_[0, np.diff(table.y) / np.where(runs > 0, runs, np.inf), 0]
    heights = np.repeat(slopes, 2)[1:-1]
    stairs = Table(tuple(np.repeat(table.x, 2).tolist()), tuple(heights.tolist()), 0.0, 0.0)
    return x.apply("interp", table=stairs)
