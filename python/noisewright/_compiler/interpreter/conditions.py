"""Conditions on a function's comparisons, as binary decision diagrams (Bryant, 1986).

A condition is an integer, and equal conditions are the same integer. So a branch knows what it has
already decided, and the two sides of an `if` merge back into just the condition that they had.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..graph import Graph
from ..symbols import COMPARISONS, Symbol

NEVER, ALWAYS = 0, 1


class Conditions:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        # The newest test stands at the top, where adding it and taking it away cost little.
        self._diagrams: list[tuple[int, int, int]] = [(-1, NEVER, NEVER), (-1, ALWAYS, ALWAYS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._tests: list[int] = []  # a node of the graph for each level
        self._of_nodes: dict[int, int] = {}
        self._of_orders: dict[tuple[str, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}
        self._simplified: dict[tuple[int, int], int] = {}
        self._symbols: dict[int, Symbol] = {}

    def _diagram(self, level: int, high: int, low: int) -> int:
        if high == low:
            return high
        number = self._numbers.setdefault((level, high, low), len(self._diagrams))
        if number == len(self._diagrams):
            self._diagrams.append((level, high, low))
        return number

    def of_node(self, number: int) -> int:
        """That a node of the graph is not zero."""
        if number not in self._of_nodes:
            self._of_nodes[number] = self._new_test(number)
        return self._of_nodes[number]

    def _new_test(self, number: int) -> int:
        graph = self._graph
        op, args, data, _ = graph.nodes[number]
        if op == "constant":
            return ALWAYS if data != 0 else NEVER
        if op in ("equal", "not_equal") and 0 in map(graph.value, args):
            other = self.of_node(args[graph.value(args[0]) == 0])
            return other if op == "not_equal" else self.negation(other)
        # Where neither side can be NaN, a <= b is just the opposite of b < a.
        is_order = op in ("less", "less_equal") and not any(graph.nodes[a].args for a in args)
        opposite = "less" if op == "less_equal" else "less_equal"
        if is_order and (known := self._of_orders.get((opposite, args[1], args[0]))):
            return self.negation(known)
        self._tests.append(number)
        condition = self._diagram(len(self._tests) - 1, ALWAYS, NEVER)
        if is_order:
            self._of_orders[op, args[0], args[1]] = condition
        return condition

    def _sides(self, condition: int, level: int) -> tuple[int, int]:
        top, high, low = self._diagrams[condition]
        return (high, low) if top == level else (condition, condition)

    def choice(self, test: int, high: int, low: int) -> int:
        """If `test` then `high`, else `low`."""
        high, low = ALWAYS if high == test else high, NEVER if low == test else low
        if test == ALWAYS or high == low:
            return high
        if test == NEVER:
            return low
        if (high, low) == (ALWAYS, NEVER):
            return test
        key = test, high, low
        if key not in self._choices:
            diagrams = self._diagrams
            level = max(diagrams[test][0], diagrams[high][0], diagrams[low][0])
            sides = self._sides(test, level), self._sides(high, level), self._sides(low, level)
            highs, lows = zip(*sides, strict=True)
            self._choices[key] = self._diagram(level, self.choice(*highs), self.choice(*lows))
        return self._choices[key]

    def both(self, a: int, b: int) -> int:
        return self.choice(a, b, NEVER)

    def either(self, a: int, b: int) -> int:
        return self.choice(a, ALWAYS, b)

    def negation(self, a: int) -> int:
        return self.choice(a, NEVER, ALWAYS)

    def simplified(self, condition: int, given: int) -> int:
        """One that agrees with it wherever `given` holds (Coudert and Madre's restriction)."""
        if given <= ALWAYS or condition <= ALWAYS:
            return condition
        if condition == given:
            return ALWAYS
        if (key := (condition, given)) not in self._simplified:
            self._simplified[key] = self._restricted(condition, given)
        return self._simplified[key]

    def _restricted(self, condition: int, given: int) -> int:
        (level, high, low), (given_level, *sides) = self._diagrams[condition], self._diagrams[given]
        if given_level > level:
            return self.simplified(condition, self.either(*sides))
        if_high, if_low = self._sides(given, level)
        if NEVER in (if_high, if_low):
            return self.simplified(*((low, if_low) if if_high == NEVER else (high, if_high)))
        return self._diagram(level, self.simplified(high, if_high), self.simplified(low, if_low))

    def as_test(self, condition: int) -> tuple[Symbol, bool]:
        """A symbol, and whether the condition is that symbol rather than its opposite."""
        level, high, low = self._diagrams[condition]
        if (high, low) == (NEVER, ALWAYS):
            return self._test(level), False
        return self.symbol(condition), True

    def _test(self, level: int) -> Symbol:
        number = self._tests[level]
        is_comparison = self._graph.nodes[number].op in COMPARISONS
        return Symbol(self._graph, number, np.bool_ if is_comparison else np.float64).as_boolean()

    def symbol(self, condition: int) -> Symbol:
        graph = self._graph

        def combined(level: int, high: Any, low: Any) -> Any:
            test = self._test(level).number
            if graph.value(high.number) == 0:
                test, high, low = graph.apply("equal", test, high.number), low, high
            if graph.value(low.number) == 0:
                return Symbol(graph, graph.apply("multiply", test, high.number), np.bool_)
            return Symbol(graph, graph.apply("where", test, high.number, low.number), np.bool_)

        if not self._symbols:
            for value in (NEVER, ALWAYS):
                self._symbols[value] = Symbol(
                    self._graph, self._graph.constant(value + 0.0), np.bool_
                )
        symbol: Symbol = self._folded(condition, self._symbols, combined)
        return symbol

    def may_hold(self, condition: int, values: Mapping[int, Any]) -> bool:
        """Given the values of some nodes."""

        def combined(level: int, high: bool, low: bool) -> bool:
            value = values.get(self._tests[level])
            return high or low if value is None else high if value else low

        return bool(self._folded(condition, {NEVER: False, ALWAYS: True}, combined))

    def _folded(self, condition: int, known: dict[int, Any], combine: Callable[..., Any]) -> Any:
        waiting = [condition]
        while waiting:
            level, high, low = self._diagrams[top := waiting[-1]]
            if top in known:
                waiting.pop()
            elif missing := [part for part in (high, low) if part not in known]:
                waiting += missing
            else:
                known[top] = combine(level, known[high], known[low])
        return known[condition]
