"""States at whose zero a function is infinite, as 1 / x is."""

from ..frontend.traced import Traced
from ..graph import STATE, depth_first


def states_with_poles(function: Traced) -> set[int]:
    """Factors of a divisor that its numerator lacks, so that sin(x) / x does not count."""
    nodes = function.graph.nodes

    def states_in(number: int, *, only_factors: bool) -> set[int]:
        def operands(n: int) -> tuple[int, ...]:
            return () if only_factors and nodes[n].op != "multiply" else nodes[n].args

        reached = (nodes[n] for n in depth_first([number], operands))
        return {node.data[1] for node in reached if node.op == "input" and node.depends == STATE}

    found: set[int] = set()
    for node in (nodes[n] for n in function.needed):
        if node.op == "divide" and (factors := states_in(node.args[1], only_factors=True)):
            found |= factors - states_in(node.args[0], only_factors=False)
    return found
