"""States that forget their noise within a step. Runs at two steps then agree, and are both wrong.

A splitting leaves such a state no variance, and a bridge gives it far too much. The exponential
method gives it the law of its linear part. Otherwise its law at a saved time is right if just the
last steps before that resolve it. In between, a splitting gives it each step's noise as one kick,
which the other states feel as they should for as long as the drift is linear over it.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compiler.frontend.traced import Traced
from .._model.noise import Jumps, Levy, Noise
from .._model.system import System
from .._steppers.events import Triggers
from .._support.checks import Floats
from .._support.schedule import SAME_INSTANT, distinct
from .plan import Plan
from .relaxation import Probe, Relaxation

FASTEST = 2  # time constants in a step
_SPLITTINGS = ("strang", "stiff")
_JUMP_SHOWS = 10  # time constants
# The error in probability that comes of a relative change in the rate, and in the gain, over the
# state's own spread. Both are about the slopes that a normal law has.
_BY_RATE, _BY_GAIN = 0.15, 0.3
_LARGEST_KICK = 5  # in its own scale
# Back from a saved time, in time constants: the last step, and how long steps grow only slowly.
_LAST_STEP, _MEMORY = 0.25, 3
_SLOW_GROWTH, _FAST_GROWTH = 1.6, 4
_RTOL, _TIGHTEST_RTOL = 1e-5, 1e-9
_STILL_RESOLVED = 4  # times the rate that the steps were laid out for


class Unseen(NamedTuple):
    error: float = 0
    longest_step: float = math.inf  # that would have none
    rates: tuple[float, ...] = ()  # that `approaching` should be given, if that would help
    all_slow: bool = False  # whether it is known that no state is fast


def error_of_fast_states(
    system: System, plan: Plan, probe: Probe, relaxation: Relaxation, accuracy: float
) -> Unseen:
    step, rates = plan.schedule.longest_step, relaxation.rates
    # Beside events, each jump comes at its own time, and the integrator follows it.
    are_exact = Triggers(system).are_own
    channels = [j for j, n in enumerate(system.noises) if not (are_exact and isinstance(n, Jumps))]
    noises = {
        i: [system.noises[j] for j in drivers]
        for i, drivers in system.equations.driven_states(channels).items()
        if rates[i] * step > FASTEST
    }
    errors = {i: _error_if_unresolved(system, plan, relaxation, i, noises[i]) for i in noises}
    longest = {i: FASTEST / rates[i] for i in noises if errors[i] > accuracy}
    served = [i for i in longest if not any(isinstance(noise, Jumps) for noise in noises[i])]
    if plan.method not in _SPLITTINGS or _is_watched_throughout(system, rates * step):
        served = []
    wanted = tuple(rates[served].tolist())
    if served and max(wanted) <= _STILL_RESOLVED * plan.resolved_rate:
        wanted = ()
        for i, safe in _safe_steps(probe, relaxation, {i: noises[i] for i in served}, step).items():
            longest[i] = max(longest[i], safe)
            errors[i] *= step > safe
    worst, needed = max(errors.values(), default=0), min(longest.values(), default=math.inf)
    return Unseen(worst, needed, wanted, all_slow=bool(rates.max() * step <= FASTEST))


def may_follow_disturbance(system: System, plan: Plan) -> bool:
    """A fast state would see the mean over the last step. Halving that step shows little of it."""
    disturbed = any(parameter.redrawn_with_dt for parameter in system.params)
    return (
        disturbed and plan.method in ("split", "adaptive", *_SPLITTINGS) and not plan.resolved_rate
    )


def _error_if_unresolved(
    system: System, plan: Plan, relaxation: Relaxation, i: int, noises: list[Noise]
) -> float:
    if plan.method == "exponential" and not (system.stops or system.equations.tracked):
        error = _BY_RATE * relaxation.nonlinear_shares[i] + _BY_GAIN * relaxation.gain_changes[i]
    else:
        rate = relaxation.rates[i]
        error = sum(_JUMP_SHOWS * n.rate / rate if isinstance(n, Jumps) else 1 for n in noises)
    return float(min(error, 1))


def _is_watched_throughout(system: System, decays: Floats) -> bool:
    """Whether the stop or a running statistic sees a fast state, and so at every step."""
    equations, fast = (
        system.equations,
        {("x", i) for i in np.flatnonzero(decays > FASTEST).tolist()},
    )
    functions = [equations.stop, *(output.function for output in equations.tracked.values())]
    return any(
        not isinstance(f, Traced)
        or f.degree_in(fast) > 0
        or (equations.mass and equations.mass.constrains(f))
        for f in filter(None, functions)
    )


def _safe_steps(
    probe: Probe, relaxation: Relaxation, noises: dict[int, list[Noise]], step: float
) -> dict[int, float]:
    """For each of these states, the longest whose kicks stay where the drift is linear."""
    rates, _, _, gains = relaxation
    indices = np.full(rates.size, 2.0)
    for i, own in noises.items():
        indices[i] = min(noise.alpha if isinstance(noise, Levy) else 2 for noise in own)
    spreads, kicks = gains * rates ** (-1 / indices), _LARGEST_KICK * gains * step ** (1 / indices)
    moving = [i for i in noises if spreads[i] > 0]
    ranges = probe.linear_ranges(moving, spreads, kicks, FASTEST / step) if moving else kicks
    return {i: step * (ranges[i] / kicks[i]) ** indices[i] if i in moving else 0 for i in noises}


def approaching(plan: Plan, times: Floats, rates: tuple[float, ...]) -> Plan | None:
    """With steps that shrink towards each of the times, unless rounding would swallow them."""
    before = [_LAST_STEP / max(rates)]
    if before[0] < 1000 * SAME_INSTANT * np.abs(times).max():
        return None
    gaps = np.diff(times := distinct(times))
    while before[-1] < plan.schedule.longest_step:
        remembers = any(_LAST_STEP / 2 < rate * before[-1] < _MEMORY for rate in rates)
        growth = _SLOW_GROWTH if remembers else _FAST_GROWTH
        before.append(max(growth * before[-1], before[-1] + before[0]))
    distances = np.array(before[:-1])
    cuts = (times[1:, None] - distances)[distances * _SLOW_GROWTH**0.5 < gaps[:, None]]
    return plan._replace(schedule=plan.schedule.cut(cuts, exactly=False), resolved_rate=max(rates))


def with_tight_substeps(plan: Plan, parts: int) -> Plan:
    """A fast state has a narrow law, so substeps hold much of the error that `parts` should cut."""
    rtol = plan.rtol or min(plan.stepper.rtol or _RTOL, _RTOL)
    return plan._replace(rtol=min(max(rtol / parts**2, _TIGHTEST_RTOL), rtol))
