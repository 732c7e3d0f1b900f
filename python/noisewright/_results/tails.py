"""Whether a state has a mean and a variance.

A heavy-tailed input passes its tail to whatever is linear in it, so for most models the expression
of one step settles the matter. A drift that grows faster than linearly can tame the tail, as -x^3
does; there, and after clipping or the like, the sample has to decide.
"""

import math
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._compiler.graph import STATE, Graph
from .._compiler.symbols import Symbol
from .._support.checks import Floats
from .._support.public import pickled_part
from .density import Row, Values

_BOUNDED = frozenset(
    {"sin", "cos", "tanh", "arctan", "arctan2", "arcsin", "arccos", "sign", "interp", "fmod"}
    | {"erf", "erfc"}
    | {"less", "less_equal", "equal", "not_equal"}
)
_LINEAR = frozenset({"add", "subtract", "negative", "absolute", "floor", "ceil", "trunc", "rint"})
_AT_MOST_LINEAR = frozenset(
    {"minimum", "maximum", "where", "copysign", "hypot", "sqrt", "cbrt", "divide", "arcsinh"}
    | {"log", "log2", "log10", "log1p", "arccosh"}
)


@pickled_part
class Tail(NamedTuple):
    """Indices of the heaviest inputs. Moments exist below the index of a tail."""

    linear: float = math.inf  # among those that arrive through linear operations alone
    reached: float = math.inf  # among all that arrive
    superlinear: bool = False  # whether any passes through something that grows faster

    @property
    def certain_index(self) -> float:
        return math.inf if self.superlinear else self.linear


_LIGHT = Tail()


def _join(tails: Sequence[Tail]) -> Tail:
    linear, reached, superlinear = zip(_LIGHT, *tails, strict=True)
    return Tail(min(linear), min(reached), any(superlinear))


def _operands(graph: Graph, number: int) -> Sequence[int]:
    """A product passes no tail through a weight of zero."""
    op, args, data, _ = graph.nodes[number]
    if op == "output" and (product := graph.product_of(number)) and product.has_zeros:
        return [operand for operand, _ in product.terms(data, graph.nodes[args[0]].args)]
    return args


def _tail_of(graph: Graph, number: int, tails: dict[int, Tail]) -> Tail:
    op, _, data, _ = graph.nodes[number]
    args = _operands(graph, number)
    given = [tails[arg] for arg in args]
    joined = _join(given)
    if op == "read" and (index := graph.sources[data[0]].tail_index()) < math.inf:
        return Tail(index, index)
    if op in _BOUNDED or joined == _LIGHT:
        return _LIGHT
    if (
        op in _LINEAR
        or op == "output"
        or graph.product_of(number)
        or (op == "divide" and given[1] == _LIGHT)
    ):
        return joined
    if op == "multiply":
        if any(graph.value(arg) == 0 for arg in args):
            return _LIGHT
        if _LIGHT in given or any(_is_noise(graph, arg) for arg in args):
            return joined
    return Tail(math.inf, joined.reached, joined.superlinear or op not in _AT_MOST_LINEAR)


def _is_noise(graph: Graph, number: int) -> bool:
    node = graph.nodes[number]
    return (
        node.op == "read"
        and node.depends == STATE
        and graph.sources[node.data[0]].tail_index() < math.inf
    )


def state_tails(
    first: Sequence[Symbol], states: Sequence[Symbol], following: Sequence[Symbol]
) -> list[Tail]:
    """The tail of each state, from its start value and the expression of its next value."""
    graph = first[0].graph
    if all(source.tail_index() == math.inf for source in graph.sources):
        return [_LIGHT] * len(states)
    feeds = {
        x.number: (a.number, b.number) for x, a, b in zip(states, first, following, strict=True)
    }
    needed = graph.needed_by([*feeds, *(n for pair in feeds.values() for n in pair)])
    users = defaultdict(list)
    for number in needed:
        for arg in feeds.get(number) or _operands(graph, number):
            users[arg].append(number)

    tails = dict.fromkeys(needed, _LIGHT)
    # First in, first out, so that a node with many operands is not looked at for each.
    pending = OrderedDict.fromkeys(n for n in needed if graph.nodes[n].op == "read")
    while pending:
        number, _ = pending.popitem(last=False)
        fed = (
            [tails[n] for n in feeds[number]]
            if number in feeds
            else [_tail_of(graph, number, tails)]
        )
        tail = _join([tails[number], *fed])
        if tail != tails[number]:
            tails[number] = tail
            pending.update(dict.fromkeys(users[number]))
    return [tails[state.number] for state in states]


def hill_index(row: Row) -> tuple[float, float]:
    """Hill's estimate of the tail index, and its relative standard error."""
    extremes = min(int(2 * math.sqrt(row.count)), row.count // 4)
    if extremes < 10:
        return math.inf, math.inf
    p = np.arange(extremes + 1) / (row.count - 1)
    ends = row.quantiles(np.concatenate([p, 1 - p]))
    distances = np.sort(np.abs(ends - row.quantiles(np.array([0.5]))))[-extremes - 1 :]
    # Ties among the extremes mean steps, and not a tail.
    if distances[0] == 0 or np.unique(distances).size < extremes / 4:
        return math.inf, 0.0
    return 1 / float(np.mean(np.log(distances[1:] / distances[0]))), 1 / math.sqrt(extremes)


def heavy_tail_index(rows: Floats) -> float | None:
    """The least among these samples, if it shows that the variance is infinite."""
    index, error = min(hill_index(Values(row)) for row in rows)
    # In a small sample the extremes are still the bulk, which can look heavy when the tail is not.
    is_heavy = index < 2.1 if rows.shape[1] >= 10_000 else index * (1 + 4 * error) < 2
    return index if is_heavy else None


def looks_too_heavy(row: Row, order: float) -> bool:
    """Whether the sample fails to show that its tail index exceeds `order`."""
    index, error = hill_index(row)
    return index <= order * (1 + 2 * error)
