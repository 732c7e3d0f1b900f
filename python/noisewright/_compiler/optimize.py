"""Choose the instructions for a graph's nodes: fused multiply-adds, and products for quotients."""

from collections import Counter
from collections.abc import Sequence

from .. import _core
from .graph import PATH, Graph

Plan = tuple[str, tuple[int, ...]]


class Optimizer:
    """`plan` gives each node's operation and operands. It may add nodes to the graph."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        self._graph = graph
        self._plans: dict[int, Plan] = {}
        needed = graph.needed_by(roots)
        self._uses = Counter(roots)
        for number in needed:
            self._uses.update(graph.nodes[number].args)
        for number in needed:
            if graph.nodes[number].op == "where":
                self._plans[number] = "where", self._direct_choice(*graph.nodes[number].args)
            elif number not in graph.exact:
                self._improve(number)

    def plan(self, number: int) -> Plan:
        node = self._graph.nodes[number]
        return self._plans.get(number) or (node.op, node.args)

    def _direct_choice(self, test: int, if_true: int, if_false: int) -> tuple[int, ...]:
        """By what the test itself tests, where that says the same."""
        graph = self._graph
        op, args = self.plan(test)
        values = [graph.value(arg) for arg in args]
        if op in ("equal", "not_equal") and 0 in values:
            inner, is_same = args[1 - values.index(0)], op == "not_equal"
        elif op == "where" and None not in values[1:] and (values[1] == 0) != (values[2] == 0):
            inner, is_same = args[0], values[1] != 0
        else:
            return test, if_true, if_false
        return self._direct_choice(inner, *(if_true, if_false)[:: 1 if is_same else -1])

    def _improve(self, number: int) -> None:
        graph = self._graph
        op, args, _, depends = graph.nodes[number]
        if op == "divide" and graph.nodes[args[1]].depends != depends:
            divisor = graph.value(args[1])
            if divisor is None or 1e-300 < abs(divisor) < 1e300:
                reciprocal = graph.apply("divide", graph.constant(1.0), args[1])
                self._plans[number] = ("multiply", (args[0], reciprocal))
        elif op in ("add", "subtract") and depends & PATH:
            orders = [args, args[::-1]] if op == "add" else [args]
            for fuse in (self._extend_sum, self._start_sum, self._multiply_add):
                for first, second in orders:
                    if plan := fuse(first, second, op == "subtract", depends):
                        self._plans[number] = plan
                        return

    def _absorb(self, number: int, op: str, depends: int) -> tuple[int, ...] | None:
        """The operands of a node that its only user may compute itself, without repeating work."""
        plan = self.plan(number)
        private = self._uses[number] == 1 and self._graph.nodes[number].depends == depends
        return plan[1] if private and plan[0] == op else None

    def _is_register(self, number: int) -> bool:
        return bool(self._graph.nodes[number].depends & PATH)

    def _scaled(self, number: int, subtract: bool, depends: int) -> tuple[int, int] | None:
        """The node as a scalar weight and a register."""
        factors = self._absorb(number, "multiply", depends)
        if factors is None or self._is_register(factors[0]) == self._is_register(factors[1]):
            return None
        weight, value = sorted(factors, key=self._is_register)
        return self._graph.apply("negative", weight) if subtract else weight, value

    def _extend_sum(self, first: int, second: int, subtract: bool, depends: int) -> Plan | None:
        terms = self._absorb(first, "combine", depends)
        if terms is None or len(terms) // 2 == _core.most_combine_terms:
            return None
        term = self._scaled(second, subtract, depends)
        if (
            term is None
            and self._is_register(second)
            and not self._absorb(second, "multiply", depends)
        ):
            term = self._graph.constant(-1.0 if subtract else 1.0), second
        return term and ("combine", terms + term)

    def _start_sum(self, first: int, second: int, subtract: bool, depends: int) -> Plan | None:
        term = self._scaled(second, subtract, depends)
        return term and ("combine", (first, *term))

    def _multiply_add(self, first: int, second: int, subtract: bool, depends: int) -> Plan | None:
        if factors := self._absorb(second, "multiply", depends):
            return "subtract_product" if subtract else "multiply_add", (*factors, first)
        if subtract and (factors := self._absorb(first, "multiply", depends)):
            return "multiply_subtract", (*factors, second)
        return None
