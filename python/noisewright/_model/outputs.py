"""A model's outputs in its equations.

Each running statistic is one more state, after the model's own. An integral has its integrand as
its drift, so every method serves it. The others have none, and are updated after each step.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._compiler.frontend.composition import composed, inputs_of
from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.traced import Traced
from .._compiler.graph import depth_first
from .._compiler.symbols import Symbol
from .equations import Equations, Output

_Params = Mapping[str, Symbol]


def with_running_states(equations: Equations) -> Equations:
    running = {name: o for name, o in equations.outputs.items() if o.kind != "value"}
    outputs, count = dict(equations.outputs), equations.own_states + len(running)
    for state, (name, output) in enumerate(running.items(), equations.own_states):
        counts_time = output.kind == "integral" and _is_rough_switch(equations, output.function)
        outputs[name] = Output("occupation" if counts_time else output.kind, output.function, state)
    changed = replace(equations, outputs=outputs)
    if running:
        integrands = [
            outputs[n].function if outputs[n].kind == "integral" else None for n in running
        ]

        def drift(t: Symbol, x: Sequence[Symbol], params: _Params) -> list[Symbol]:
            slopes = (f.emit(t, x, params)[0] if f else t.lift(0) for f in integrands)
            return [*equations.drift.emit(t, x, params), *slopes]

        whole = composed([equations.drift, *filter(None, integrands)], drift, count)
        whole = replace(whole, boolean=False) if isinstance(whole, Traced) else whole
        mass = equations.mass and equations.mass.padded(count)
        changed = replace(changed, drift=whole, mass=mass)
    return changed


def with_outputs_in_stop(equations: Equations, taken: Sequence[str]) -> Equations:
    """`taken` are those that stop_when has as arguments."""
    stop, outputs, count = equations.stop, equations.outputs, equations.states
    if stop is None or not taken:
        return equations

    def value(output: Output, t: Symbol, x: Sequence[Symbol], params: _Params) -> Any:
        if output.state is None:
            return output.function.emit(t, x, params)[0]
        # A Brownian extreme is drawn for each step, and holds all that lies within it.
        if not output.is_extreme or equations.is_rough(output.function):
            return x[output.state]
        return getattr(np, output.kind)(x[output.state], output.function.emit(t, x, params)[0])

    def fed(function: Compiled, t: Symbol, x: Sequence[Symbol], params: _Params) -> list[Symbol]:
        return function.emit(
            t, x, {**params, **{n: value(outputs[n], t, x, params) for n in taken}}
        )

    parts = [stop, *(outputs[name].function for name in taken)]
    whole = composed(parts, partial(fed, stop), count, taken)
    if isinstance(whole, Traced) and isinstance(stop, Traced):
        params = sorted({name for part in parts for name in part.varying_params})
        place = inputs_of(whole.graph, count, params)
        fails = None if stop.fails is None else fed(stop.giving([stop.fails]), *place)[0]
        whole = replace(whole, fails=fails, tripwire=None)
    return replace(equations, stop=whole)


def switch_of(function: Compiled) -> tuple[int, float, float] | None:
    """If it has one constant value where a comparison holds, and another elsewhere: those three."""
    if not isinstance(function, Traced):
        return None
    graph, number, values = function.graph, function.outputs[0], (1.0, 0.0)
    op, args, _, _ = graph.nodes[number]
    known: list[Any] = [graph.value(arg) for arg in args]
    if op == "where" and None not in known[1:]:
        number, values = args[0], (known[1], known[2])
    elif op == "multiply" and known.count(None) == 1:
        number, values = args[known.index(None)], (known[1 - known.index(None)], 0.0)
    return (number, *values) if graph.nodes[number].op in ("less", "less_equal") else None


def fillers_of(function: Compiled) -> list[float]:
    """The constants among its branches, such as the -1e9 that hides a start-up from a maximum."""
    if not isinstance(function, Traced):
        return [-math.inf, math.inf]
    nodes = function.graph.nodes
    branches = depth_first(
        function.outputs, lambda n: nodes[n].args[1:] if nodes[n].op == "where" else ()
    )
    return [value for n in branches if (value := function.graph.value(n)) is not None]


def _is_rough_switch(equations: Equations, function: Compiled) -> bool:
    return switch_of(function) is not None and equations.is_rough(function)
