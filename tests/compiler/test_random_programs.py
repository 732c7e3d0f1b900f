"""Random programs with branches and loops, compiled, against Python's own run of them."""

import math
import random

import numpy as np
import pytest

from tracing import assert_compiles, some_points

NAMES = ("a", "b", "c")


class Writer:
    def __init__(self, seed):
        self.rng, self.made = random.Random(seed), 0

    def pick(self, *options):
        return self.rng.choice(options)

    def index(self, depth):
        varying = f"int(abs({self.number(depth - 1)})) % 3" if depth > 0 else "1"
        return self.pick("0", "-1", "i % 3", varying)

    def number(self, depth=2):
        if depth <= 0:
            return self.pick(*NAMES, "t", "x[0]", "x[1]", "x[i % 3]", "0.37", "i", "box.value")
        u, v = self.number(depth - 1), self.number(self.pick(0, depth - 1))
        return self.pick(
            f"({u} {self.pick('+', '-')} {v})",
            f"math.sin({u} * {v})",
            f"{self.pick('min', 'max')}({u}, {v})",
            f"({u} if {self.test(depth - 1)} else {v})",
            f"{self.pick('out', 'items', 'view')}[{self.index(depth - 1)}]",
            f"sum(v for v in x if v > {u})",
            f"helper({u}, {v})",
            u,
        )

    def test(self, depth=1):
        # The offset keeps the two sides from being equal but for rounding.
        u, v = self.number(depth), f"{self.number(0)} + {self.rng.uniform(-1, 1):.7f}"
        if depth <= 0:
            return self.pick(f"{u} < {v}", f"{u} >= {v}", f"-1.01 < {u} <= {v}", "mode == 'on'")
        first, second = self.test(depth - 1), self.test(0)
        return self.pick(f"{u} > {v}", f"({first} and {second})", f"({first} or not {second})")

    def block(self, depth, in_loop):
        lines = [line for _ in range(self.pick(1, 2, 3)) for line in self.statement(depth, in_loop)]
        if depth < 3 and self.rng.random() < 0.3:
            leaving = ("break", "continue") * 2 * in_loop
            lines.append(self.pick(f"return [{self.number(1)}, a, b]", "return out + c", *leaving))
        return ["    " + line for line in lines]

    def statement(self, depth, in_loop):
        kind = self.pick("set", *("if", "if", "for", "while", "try") * (depth > 0))
        if kind == "if":
            lines = [f"if {self.test()}:", *self.block(depth - 1, in_loop)]
            for head in self.pick((), ("else:",), (f"elif {self.test()}:", "else:")):
                lines += [head, *self.block(depth - 1, in_loop)]
            return lines
        if kind == "try":
            body = [f"    c = math.sqrt({self.number(1)} + 0.013)", *self.block(depth - 1, in_loop)]
            return ["try:", *body, "except ValueError:", *self.block(depth - 1, in_loop)]
        if kind in ("for", "while"):
            self.made += 1
            left, body = f"left{self.made}", self.block(depth - 1, True)
            body += self.pick([], ["else:", *self.block(0, in_loop)])
            if kind == "for":
                return [f"for i in {self.pick('range(2)', '(2, 0)', 'range(int(t))')}:", *body]
            start = f"{left} = 1.1 + 2 * math.sin({self.number(1)})"
            return [start, f"while {left} > 0:", f"    {left} -= 0.77", *body]
        targets = (*NAMES, f"out[{self.index(1)}]", "items[i % 3]", "view[0]", "box.value")
        return self.pick(
            *[[f"{self.pick(*targets)} {self.pick('=', '+=')} {self.number()}"]] * 5,
            ["a, b = b, a"],
            [f"out[x > {self.number(0)} + 0.011] += 1"],
        )

    def source(self):
        lines = [
            "def f(t, x):",
            "    a, b, c, i, out, items, box = x[2], 1, 0.5, 0, np.zeros(3), [1, t, 2], Box()",
            "    view, mode = out[::-1], 'on' if x[1] > 0 else 'off'",
            *self.block(3, False),
            "    return out + items + [a, b, c + box.value]",
        ]
        return "\n".join(lines)


class Box:
    def __init__(self):
        self.value = 0.25


def helper(u, v):
    if u > v + 0.019:
        return u - v
    return math.cos(v)


def check_program(seed):
    source, names = Writer(seed).source(), {"math": math, "np": np, "Box": Box, "helper": helper}
    exec(source, names)
    print(source)
    assert_compiles(names["f"], rtol=1e-7, points=some_points(3, 60))


# The short ones. Loops within loops within loops take seconds to trace.
@pytest.mark.parametrize(
    "seed", [seed for seed in range(200) if len(Writer(seed).source()) < 3000][:50]
)
def test_a_random_program(seed):
    check_program(seed)
