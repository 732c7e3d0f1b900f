"""A course, followed by the core's integrator: each path with its own steps and its own method."""

from typing import NamedTuple

import numpy as np

from ..._compiler.frontend.traced import Traced
from ..._compiler.graph import PATH, STATE
from ..._compiler.integrator import Integrator, Tableau
from ..._compiler.symbols import Symbol
from ..._model.system import State
from ..course import Course, Followed
from .functions import Functions
from .tableaus import ORDER_5, ORDER_8, ROSENBROCK

# A path that needs more in one step of a run is given up, and counts as diverged.
MOST_ATTEMPTS = 100_000
# An untraced drift may have kinks, which the high order serves badly. Below this it is worth it.
_TIGHT_RTOL = 1e-8
# A running extreme has no slope, and may be infinite, which the integrator would take for a loss.
_LARGEST = 1e150


class Pairs(NamedTuple):
    """The methods that a path may move between."""

    low_order: Tableau | None = None
    high_order: Tableau | None = None
    stiff: Tableau | None = None


STIFF_ONLY = Pairs(stiff=ROSENBROCK)


def suitable_pairs(course: Course) -> Pairs:
    equations = course.system.equations
    if equations.mass is not None:
        return STIFF_ONLY
    is_traced = isinstance(equations.drift, Traced)
    smooth = not equations.drift_has_kinks if is_traced else course.limit.relative <= _TIGHT_RTOL
    return Pairs(ORDER_5, ORDER_8 if smooth and not equations.bounds else None, ROSENBROCK)


def integrate(course: Course, x: State, enter: Symbol, pairs: Pairs | None = None) -> Followed:
    """The paths that `enter` go to the end of the span, or until they stop."""
    system, span, limit = course.system, course.span, course.limit
    pairs, functions = pairs or suitable_pairs(course), Functions(course)
    mass = system.equations.mass
    jacobian, pattern = (
        functions.jacobian(is_certain=pairs.low_order is None) if pairs.stiff else (None, [])
    )
    source = Integrator(
        states=len(x),
        fixed=len(functions.fixed),
        drift=functions.drift(),
        jacobian=jacobian,
        pattern=pattern,
        mass=None if mass is None else mass.padded(len(x)).rows,
        stop=functions.stop(),
        time_to_switch=functions.time_to_switch(),
        switch_margin=system.own_switch_margin,
        may_slide=system.equations.drift_jumps,
        low_order=pairs.low_order,
        high_order=pairs.high_order,
        stiff=pairs.stiff,
        relative_tolerance=limit.relative,
        absolute_factor=1,
        most_attempts=MOST_ATTEMPTS,
    )
    first, last = system.inside_step(span.start), system.inside_step(span.end)
    window = first - span.start, span.length - (span.end - last)
    extremes = [i for i, output in system.equations.tracked.items() if output.is_extreme]
    given = [np.clip(y, -_LARGEST, _LARGEST) if i in extremes else y for i, y in enumerate(x)]
    arguments = enter, span.length, *window, *given, *limit.absolute
    operands = [enter.lift(a).number for a in arguments]
    graph, count = system.graph, len(x) + 2 * course.stops
    depends = STATE if any(value.depends == STATE for value in x) else PATH
    numbers = graph.read(graph.add_source(source), [*operands, *functions.fixed], depends, count)
    results = [Symbol(graph, number) for number in numbers]
    state, stop = results[: len(x)], results[len(x) :]
    state = [x[i] if i in extremes else y for i, y in enumerate(state)]
    return Followed(state, [course.stop_after(stop[0], stop[1], state)] if stop else [])
