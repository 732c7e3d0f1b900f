"""From what the user asked for to a plan. docs/reference/simulate.md states the contracts."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._model.system import System
from .._steppers import exponential, serving_stepper
from .._steppers.checks import (
    check_conditions,
    check_jumps,
    warn_of_coarse_steps,
    warn_of_hidden_disturbances,
)
from .._steppers.events import Triggers
from .._steppers.gillespie import GILLESPIE
from .._support.checks import Floats
from .._support.schedule import Schedule, distinct
from .candidates import candidates, is_linear, serves_exactly
from .early_peaks import for_early_peaks
from .grids import resolving_disturbances
from .instants import with_instants
from .measurement import Meter
from .noise_free import WATCHFUL_STEPS, plan_if_linear, plan_without_noise
from .plan import Plan
from .refinement import Candidate, Refined, needed_parts, refine
from .request import Request, most_steps
from .stability import may_turn_unstable
from .start_values import check_start
from .timeline import Timeline, lay_out, lay_out_stretches

# The steps to start from without a dt; more where switches in the state or by path go unseen.
_FIRST_STEPS, _FIRST_UNTRACED_STEPS = 16, 64
# Another method is tried once the first needs about twice the steps of a dt, or else so many.
_RESERVE_PARTS, _RESERVE_STEPS = 1.9, 1024
_NEGLIGIBLE_VARIANCE = 1e-4
_MOST_ADVISED_PARTS = 256
_MOST_APPROACHED = 2**16  # times, each with a dozen short steps before it

# From a meter, a first plan and a budget of steps.
_Search = Callable[[Meter, Plan, int], Refined | Plan | None]


def choose_plan(system: System, request: Request) -> Plan:
    method = request.method
    if method.name != "auto":
        serving_stepper(method.name, system)
    check_jumps(system)
    check_conditions(system)
    check_start(system)
    name = _method_under_white_signal(system, request)
    if name or request.names_method_and_dt:
        plan = Plan.on_grid(name or method.name, system.grid, method.rtol, method.atol)
        plan = plan._replace(schedule=with_instants(system, plan.schedule))
        warn_of_hidden_disturbances(system)
        warn_of_coarse_steps(system, plan.stepper)
        if name and method.name == "auto":
            plan = plan._replace(safeguards=True)
        elif not name and plan.controls_error(system):
            plan = _with_switches(system, plan)
        if request.accuracy is None:
            return plan
    with np.errstate(all="ignore"):
        return (
            _checked(system, request, plan)
            if request.names_method_and_dt
            else _chosen(system, request)
        )


def _method_under_white_signal(system: System, request: Request) -> str | None:
    """If there is one: the steps are then a part of the model, and there is nothing to choose."""
    white = [parameter.name for parameter in system.params if parameter.is_white]
    if not white:
        return None
    if not request.has_dt or request.accuracy is not None:
        raise ValueError(
            f"dt must be given, and no accuracy, where params[{white[0]!r}] has no period, got "
            f"{'an accuracy' if request.has_dt else 'no dt'}; its effect depends on the step"
        )
    if request.method.name != "auto":
        return request.method.name
    return "split" if system.equations.mass is None else "stiff"


def _with_switches(system: System, plan: Plan) -> Plan:
    """A method that chooses its own steps within a dt may as well see every pulse."""
    with np.errstate(all="ignore"):
        timeline = lay_out(system, plan.schedule, exact=False)
    return plan._replace(
        schedule=timeline.schedule,
        safeguards=True,
        has_switches=timeline.has_switches,
        warning=timeline.warning,
    )


def _checked(system: System, request: Request, plan: Plan) -> Plan:
    """A named method at a given dt, with its error. Steps are divided only to find a better dt."""
    meter, timeline = (
        request.meter(system, plan.schedule),
        lay_out(system, plan.schedule, exact=False),
    )
    accuracy, found = meter.goal.accuracy, meter.measure(plan)
    by_halving = float(found.errors.max())
    if timeline.schedule != plan.schedule or system.equations.time_to_own_switch:
        # Both runs may step over the same pulse.
        careful = plan._replace(
            schedule=timeline.schedule, safeguards=True, has_switches=timeline.has_switches
        )
        missed = meter.against(plan, careful, meter.goal.times) * meter.goal.wanted
        found = found._replace(errors=np.maximum(found.errors, missed))
    measured = Refined(
        plan._replace(accuracy=accuracy, step_error=float(found.errors.max())), found
    )
    if measured.meets(accuracy):
        return measured.plan
    advice = "Leave out dt and method, and steps will end at the model's switches and pulses"
    if by_halving > measured.error / 2:
        advice = _advice(meter, measured, graded=False)
    return measured.plan._replace(warning=_warning(measured, accuracy, advice))


def _chosen(system: System, request: Request) -> Plan:
    span = system.grid.end - system.grid.start
    longest = span / (
        _FIRST_STEPS if system.equations.backend == "compiled" else _FIRST_UNTRACED_STEPS
    )
    triggers = Triggers(system)
    if (triggers.watched or triggers.tracked) and not system.noises:
        longest = span / WATCHFUL_STEPS
    if not request.has_dt and (finer := resolving_disturbances(system)):
        system, longest = finer, finer.grid.dt
    warn_of_hidden_disturbances(system)
    method, accuracy = request.method, request.accuracy_for(system.binding.paths)
    if method.name in ("auto", "exponential", "gillespie") and (exact := _exact(system, request)):
        return exact._replace(accuracy=accuracy)

    base = _base_schedule(system, request, longest)
    meter, found = request.meter(system, base), None
    for timeline, plan, search in _searches(system, request, base):
        plan = plan._replace(accuracy=accuracy)
        steps = plan.schedule.steps
        budget = steps if timeline.doubt else max(request.budget(system), 4 * steps)
        if (found := search(meter, plan, budget)) is not None:
            break
    assert found is not None
    if isinstance(found, Refined):
        plan = found.plan._replace(step_error=found.error)
    if isinstance(found, Refined) and not plan.retakes_steps:
        worthwhile = found.meets(accuracy) or found.measurement.lost > 0
        watch = worthwhile and may_turn_unstable(meter, plan, found.measurement.sample)
        plan = plan._replace(retakes_steps=watch)
    if timeline.doubt:
        return plan._replace(warning=timeline.warning)
    if isinstance(found, Plan) or found.meets(accuracy):
        return found if isinstance(found, Plan) else plan
    if request.has_dt:
        return plan._replace(warning=_warning(found, accuracy, _advice(meter, found, graded=True)))
    advice = f"That is the best within the budget of {budget:,} steps. {_dt_from(found, accuracy)}"
    return plan._replace(warning=_warning(found, accuracy, advice))


def _searches(
    system: System, request: Request, base: Schedule
) -> Iterator[tuple[Timeline, Plan, _Search]]:
    """Each with the plan that it starts from. The last one finds something."""
    method = request.method

    def start(timeline: Timeline, search: _Search) -> tuple[Timeline, Plan, _Search]:
        plan = Plan(method.name, system.grid, timeline.schedule, method.rtol, method.atol)
        plan = plan._replace(compresses_factors=method.name == "auto")
        return timeline, plan._replace(safeguards=True, has_switches=timeline.has_switches), search

    is_auto = method.name == "auto"
    # No error control sees what a delay's record, or a running extreme, leaves out.
    is_rough = (
        system.noises
        or system.pasts
        or Triggers(system).tracked
        or any(p.redrawn_with_dt for p in system.params)
    )
    named = Plan(method.name, system.grid, base, safeguards=True)
    if is_rough or not (is_auto or named.controls_error(system)):
        yield start(lay_out(system, base, exact=False), partial(_refined, request))
    if is_auto and is_linear(system.on(base)):
        yield start(lay_out(system, base, exact=False), plan_if_linear)
    if request.has_dt or system.moving_params or system.equations.rules or system.equations.tracked:
        yield start(lay_out(system, base, exact=False), plan_without_noise)
    timeline = lay_out_stretches(system, _longest_free_step(system))
    timeline, plan, search = start(timeline, plan_without_noise)
    yield timeline, plan._replace(interpolates=True), search


def _longest_free_step(system: System) -> float:
    """The error control sees nothing of a region of the state that a step passes over whole."""
    span = system.grid.end - system.grid.start
    if system.equations.backend != "compiled":
        return span / _FIRST_UNTRACED_STEPS
    return span / (
        WATCHFUL_STEPS
        if system.stops or system.equations.drift_has_kinks or system.equations.bounds
        else _FIRST_STEPS
    )


def _refined(request: Request, meter: Meter, base: Plan, budget: int) -> Refined:
    system, tried = meter.trials.system.on(base.schedule), [Candidate(base)]
    if base.method == "auto":
        reserve = _RESERVE_PARTS * base.schedule.steps if request.has_dt else _RESERVE_STEPS
        tried = candidates(system, base, reserve, has_dt=request.has_dt)
    meter, tried = for_early_peaks(meter, tried)
    # With a dt, what is chosen must serve whichever of its multiples are saved.
    grid = system.grid
    saved: Floats | None = request.times
    if request.has_dt:
        saved = grid.times(np.arange(grid.steps + 1)) if grid.steps <= _MOST_APPROACHED else None
    return refine(meter, [candidate._replace(saved_times=saved) for candidate in tried], budget)


def _exact(system: System, request: Request) -> Plan | None:
    base = _base_schedule(system, request, math.inf)
    if request.method.name != "exponential" and not GILLESPIE.refusal(system):
        timeline = lay_out(system, base, exact=False)
        # Actions get a signal from a parabola over the step.
        if not (timeline.doubt or system.moving_params):
            return Plan(
                "gillespie", system.grid, timeline.schedule, safeguards=True, step_error=0.0
            )
    if request.method.name == "gillespie" or not serves_exactly(system.on(base)):
        return None
    timeline = lay_out(system, base, exact=True)
    if timeline.doubt or not serves_exactly(system.on(timeline.schedule)):
        return None
    plan = Plan("exponential", system.grid, timeline.schedule, safeguards=True, step_error=0.0)
    # A change in a normal law's variance moves its probabilities by an eighth as much.
    lost = exponential.variance_within_steps(system.on(timeline.schedule))
    if lost < _NEGLIGIBLE_VARIANCE and system.is_plain:
        plan = plan._replace(draws_every_mode=False, step_error=lost / 8)
    return plan._replace(has_switches=timeline.has_switches)


def _base_schedule(system: System, request: Request, longest: float) -> Schedule:
    grid = system.grid
    if request.has_dt:
        return Schedule.of_grid(grid)
    edges = distinct(np.r_[grid.start, request.times, grid.end])
    return Schedule.through(edges, min(longest, grid.end - grid.start))


def _advice(meter: Meter, found: Refined, *, graded: bool) -> str:
    """From trials at shorter steps, which cost little beside the run that they would save."""
    steps = found.plan.schedule.steps
    budget = min(_MOST_ADVISED_PARTS * steps, most_steps(meter.trials.system) // 4)
    span = meter.goal.times[-1] - meter.goal.times[0]
    if found.measurement.sample is not None and budget > max(
        steps, span / found.measurement.unseen.longest_step
    ):
        found = refine(meter, [Candidate(found.plan)], budget, graded=graded)
    return _dt_from(found, meter.goal.accuracy)


def _dt_from(found: Refined, accuracy: float) -> str:
    dt = found.plan.schedule.longest_step
    if not found.meets(accuracy):
        dt = min(
            dt / needed_parts(found.measurement, accuracy), found.measurement.unseen.longest_step
        )
    unit = 10 ** (math.floor(math.log10(dt)) - 1)
    rounded = f"dt = {math.floor(dt / unit * (1 + 1e-9)) * unit:.2g}"
    return (
        f"A step of {rounded} would do"
        if found.meets(accuracy)
        else f"It would take {rounded} or less"
    )


def _warning(found: Refined, accuracy: float, advice: str) -> str:
    plan = found.plan
    return (
        f"steps of up to {plan.schedule.longest_step:.3g} by {plan.method!r} put an error of about "
        f"{found.error:.2g} into the probability of a quantile, where the accuracy is "
        f"{accuracy:.2g}. {advice}"
    )
