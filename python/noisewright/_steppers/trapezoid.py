"""The explicit trapezoidal rule, which under additive Brownian noise has weak order 2.

Heun's form computes the drift twice a step. Adams's takes the slope at the last step's prediction
for the first, and so costs hardly more than Euler's method; but it is stable only for half the
step.
"""

from functools import partial

from .._compiler.analysis.switches import switching_nodes
from .._compiler.frontend.traced import Traced
from .._compiler.graph import PATH, TIME
from .._compiler.program import Carried, carried_input
from .._compiler.symbols import Symbol
from .._model.parameter_kinds import Span
from .._model.system import State, System
from .base import Stepper, StepResult, Tolerance, advance, largest, needs_additive_brownian_noise
from .course import Course
from .flow import unless_accepted
from .noise_terms import with_noise

# A step is retaken in substeps if its correction is more than this part of the state's size before
# and after and of its noise. That is where it nears instability, as on a rare path far up a steep
# well.
LARGEST_CORRECTION = 0.6
# Substeps need the Jacobian, which for a larger drift would take too long to compile.
_MOST_GUARDED_OPERATIONS = 5000


def _step(system: System, tolerance: Tolerance, *, reuses_slope: bool) -> StepResult:
    system = system.carrying_signals()
    x, (start, h, end) = system.states, system.step
    names = [f"slope {i}" for i in range(len(x))] if reuses_slope else []
    first = [carried_input(system.graph, name) for name in names] or system.drift(start, x)
    predicted = with_noise(system, advance(x, h, first), start + h / 2, x)
    second = system.drift(end, predicted, from_left=True)
    changes = [b - a for a, b in zip(first, second, strict=True)]
    result = advance(predicted, h / 2, changes)

    watched = watched_states(system) if tolerance.retakes_steps or system.has_own_switches else []
    if watched:
        accepted = _is_stable(system, watched, predicted, changes, 1 + reuses_slope)
        # The substeps take the noise as a steady push.
        push = [kick / h for kick in with_noise(system, [h.lift(0)] * len(x), start + h / 2, x)]
        course = Course(system, Span(start, h, end), tolerance.limit(system), False, push)
        result = unless_accepted(course, x, result, accepted).state
        second = [accepted.select(slope, 0) for slope in second]
    at_start = system.drift(system.start_time, system.start) if reuses_slope else []
    slopes = [Carried(*values) for values in zip(names, at_start, second, strict=False)]
    return StepResult(result, [*slopes, *system.params.carried()])


def _is_stable(
    system: System, watched: list[int], predicted: State, changes: State, caution: float
) -> Symbol:
    x, (start, h, _) = system.states, system.step
    spreads = [h.lift(0)] * len(x)
    for j, (_, gains) in enumerate(system.channels(start + h / 2, x)):
        for i, gain in gains.items():
            spreads[i] = spreads[i] + abs(gain * system.increment(j)[0])
    weight = h * (caution / (2 * LARGEST_CORRECTION))
    excess = [
        weight * abs(changes[i]) - spreads[i] - abs(x[i]) - abs(predicted[i]) for i in watched
    ]
    return largest(excess) <= 0  # type: ignore[no-any-return]


def watched_states(system: System) -> list[int]:
    """Those whose rate can differ from path to path."""
    drift, linear = system.equations.drift, system.equations.linear_drift
    if linear is None or system.has_own_switches:
        return list(range(len(system.states)))
    if isinstance(drift, Traced) and len(drift.needed) > _MOST_GUARDED_OPERATIONS:
        return []
    return [
        i
        for i, row in enumerate(linear.rows)
        if linear.has_nonlinear_rest(i) or any(isinstance(a, Symbol) for a in row.values())
    ]


def _needs_continuous_drift(system: System) -> str | None:
    if reason := needs_additive_brownian_noise(system):
        return reason
    if system.equations.rules:
        return "needs a model without events"
    drift = system.equations.drift
    if isinstance(drift, Traced) and (
        switching_nodes(drift, TIME) or switching_nodes(drift, TIME | PATH)
    ):
        return "needs a drift without switches in time"
    if system.equations.time_to_own_switch is not None:
        return "needs a drift without pulses at times that differ by path"
    if any(p.varies_in_time and not p.carrying().carried() for p in system.params):
        return "needs parameters that are continuous in time"
    return None


TRAPEZOID = Stepper(
    "trapezoid",
    partial(_step, reuses_slope=False),
    order=2,
    additive=1,
    objection=needs_additive_brownian_noise,
    rtol=1e-3,
    weak_order=2,
    takes_substeps=True,
)
ADAMS = TRAPEZOID._replace(
    name="adams", step=partial(_step, reuses_slope=True), objection=_needs_continuous_drift
)
