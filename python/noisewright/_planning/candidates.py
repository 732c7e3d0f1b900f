"""The methods that "auto" tries for a model."""

import numpy as np

from .._compiler.frontend.traced import Traced
from .._compiler.graph import STATE
from .._compiler.program import evaluate
from .._model.system import System, some_paths
from .._steppers import exponential
from .._steppers.exponential.coefficients import FEW_LENGTHS
from .._steppers.gains import ADDITIVE, exponents, held_at_zero
from .._steppers.reflection import may_mirror, reflected_states
from .._steppers.trapezoid import ADAMS
from .plan import Plan
from .refinement import Candidate
from .request import RTOL

# The cost of a step, in Heun's.
_COSTS = {
    "adams": 0.8,
    "trapezoid": 1,
    "exponential": 1.5,
    "split": 1,
    "adaptive": 3,
    "strang": 2.2,
}
_BRIDGE_COST = 1.5  # of a step that draws its lowest point, beside one that is mirrored
_CHEAP_DRIFT = 6  # operations: computing it twice then costs little beside the noise
# A matrix that differs by path is worked on for each path, which pays only for a small one.
_MOST_STATES_BY_PATH = 4
_QUICKLY_COMPILED_STATES = 16
_RTOL_BESIDE_NOISE = 2e-5  # as in the substeps of "strang"
_STIFF = 8  # time constants in a step


def serves_exactly(system: System) -> bool:
    return _exponential_is_cheap(system) and exponential.is_exact(system)


def is_linear(system: System) -> bool:
    if system.equations.mass is not None or not system.drift_is_linear:
        return False
    linear = system.equations.linear_drift
    return linear is not None and linear.is_whole and _exponential_is_cheap(system)


def _exponential_serves(system: System) -> bool:
    """It sees neither a path's own switches nor a stop that a jump brings and the drift undoes."""
    return (
        exponential.EXPONENTIAL.refusal(system) is None
        and system.equations.time_to_own_switch is None
        and not (system.stops and not (system.noises and system.noise_is_gaussian))
    )


def _exponential_is_cheap(system: System) -> bool:
    if not _exponential_serves(system):
        return False
    few_lengths = system.binding.schedule.distinct_lengths.size <= FEW_LENGTHS
    return not exponential.varies(system) or (
        few_lengths and len(system.states) <= _MOST_STATES_BY_PATH
    )


def candidates(system: System, base: Plan, reserve: float, *, has_dt: bool) -> list[Candidate]:
    """The likeliest first. Each other one costs a compilation, so waits for `reserve` steps."""
    if system.equations.mass is not None:
        return [Candidate(base._replace(method="stiff", rtol=base.rtol or _RTOL_BESIDE_NOISE))]
    names = _general_methods(system)
    if not (system.noises or any(parameter.redrawn_with_dt for parameter in system.params)):
        # No noise hides what substeps leave out, and at a jump they underestimate that.
        base = base._replace(rtol=base.rtol or RTOL / (1000 if system.equations.drift_jumps else 1))
    # A dt that is given is usually shorter than it need be, and then the cheapest step is best.
    if (
        has_dt
        and names[0] == "trapezoid"
        and _drift_is_costly(system)
        and not ADAMS.objection(system)
    ):
        names.insert(0, "adams")
    linear = system.equations.linear_drift
    if is_linear(system) and exponential.weak_order(system) == 2 and not exponential.varies(system):
        names.insert(0, "exponential")
    elif (
        linear is not None
        and any(linear.rows)
        and _exponential_serves(system)
        and not held_at_zero(system, range(len(system.noises)))
    ):
        if _has_stiff_linear_part(system):
            names.insert(0, "exponential")
        elif exponential.weak_order(system) == 2 or _has_stiff_linear_part(system, 1):
            names.append("exponential")
    # A trial of an explicit step runs unwatched, and so shows where it is unstable.
    plans = [base._replace(method=n, retakes_steps=n not in ("adams", "trapezoid")) for n in names]
    waits = {"exponential": 4, "strang": max(1, len(system.states) / _QUICKLY_COMPILED_STATES)}
    found = [
        Candidate(plan, _COSTS[plan.method], reserve * waits.get(plan.method, 1) if place else 0)
        for place, plan in enumerate(plans)
    ]
    if not (reflected_states(system) and may_mirror(system)):
        return found
    bridged = [
        c._replace(plan=c.plan._replace(mirrors=False), cost=c.cost * _BRIDGE_COST) for c in found
    ]
    return [found[0], *bridged] if has_dt else bridged


def _drift_is_costly(system: System) -> bool:
    drift = system.equations.drift
    if not isinstance(drift, Traced):
        return False  # a trial is costly too, and the other method more likely to pass it
    operations = [
        drift.graph.nodes[n] for n in drift.needed if drift.graph.nodes[n].depends == STATE
    ]
    plain = ("input", "add", "subtract", "multiply", "negative")
    return len(operations) > _CHEAP_DRIFT or any(node.op not in plain for node in operations)


def _has_stiff_linear_part(system: System, decays_a_step: float = _STIFF) -> bool:
    linear, t = system.equations.linear_drift, system.start_time
    assert linear is not None
    rows = linear.emit_rows(t, system.params.at(t))
    rates = [t.lift(row.get(i, 0)) for i, row in enumerate(rows)]
    decays = -evaluate(rates, some_paths(system.binding, system.params, system.given, 16))
    return bool(np.nanmax(decays, initial=0) * system.binding.schedule.longest_step > decays_a_step)


def _general_methods(system: System) -> list[str]:
    if not system.noises:
        return [
            "adaptive"
            if system.stops or (system.pasts and system.equations.drift_jumps)
            else "split"
        ]
    if system.diffusion_is_traced:
        found = exponents(system, range(len(system.noises)), range(len(system.states)))
        additive = set(found.values()) <= {ADDITIVE}
    else:
        additive = system.model.calculus == "ito" and system.equations.noise_is_additive
    return ["trapezoid", "strang"] if additive and system.noise_is_gaussian else ["strang"]
