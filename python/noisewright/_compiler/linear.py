"""Collapse a small linear computation to one sum of products for each result.

The four stages of RK4 on a linear model then cost no more than one.
"""

from collections.abc import Sequence

from .graph import PATH, STATE, Graph
from .symbols import Symbol

# Each coefficient is copied from the clock at every step, so there must be few of them.
_MOST_TERMS = 12
_MOST_RESULTS = 16

# A coefficient for each node that it multiplies.
Form = dict[int, Symbol]


def collapsed(results: Sequence[Symbol]) -> Sequence[Symbol]:
    """The same values but for rounding, and cheaper if they are linear in the state."""
    graph = results[0].graph
    if len(results) > _MOST_RESULTS:
        return results
    one = results[0].lift(1)
    forms: dict[int, Form] = {}
    operations = 0
    for number in graph.needed_by(result.number for result in results):
        node = graph.nodes[number]
        if not node.depends & PATH:
            forms[number] = {one.number: Symbol(graph, number)}
        elif node.op == "input" or all(graph.nodes[arg].depends != STATE for arg in node.args):
            forms[number] = {number: one}
        elif (form := _combined(graph, number, forms)) is not None and len(form) <= _MOST_TERMS:
            forms[number] = form
            operations += 1
        else:
            return results
    sums = [forms[result.number] for result in results]
    if 2 * sum(map(len, sums)) >= operations:
        return results
    return [
        sum((c * Symbol(graph, n) for n, c in sorted(form.items())), one.lift(0)) for form in sums
    ]


def _combined(graph: Graph, number: int, forms: dict[int, Form]) -> Form | None:
    op, args, _, _ = graph.nodes[number]
    if op == "negative":
        return {n: -c for n, c in forms[args[0]].items()}
    if op in ("add", "subtract"):
        form = dict(forms[args[0]])
        for n, c in forms[args[1]].items():
            term = c if op == "add" else -c
            form[n] = form[n] + term if n in form else term
        return form
    if op in ("multiply", "divide"):
        for value, factor in (args, args[::-1]) if op == "multiply" else (args,):
            if not graph.nodes[factor].depends & PATH:
                return {n: c.apply(op, Symbol(graph, factor)) for n, c in forms[value].items()}
    return None
