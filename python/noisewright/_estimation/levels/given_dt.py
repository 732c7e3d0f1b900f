"""Whether a dt that was given biases an estimate by more than its tolerance."""

import math

import numpy as np

from ..._support.checks import Floats
from ..._support.warnings import AccuracyWarning, warn
from ..goal import FEWEST_RUNS, Goal, excess
from ..stages import Stages
from .ladder import Ladder, UnstableLevelError
from .terms import PILOT_RUNS, Term

_MOST_ADVISED_PARTS = 64
_SHARE = 3  # the check's runs are at most the estimate's over this, and each costs more


def checked_step_error(stages: Stages, goal: Goal, rng: np.random.Generator) -> Floats | None:
    """The bias, as far as a short check shows it. None if the runs are used up."""
    integrand, allowed = stages.integrand, goal.allowed(stages.mean.value)
    ladder, ledger = Ladder(integrand, rng), integrand.ledger
    if ladder.is_exact:
        return np.zeros(allowed.shape)
    limit = min(ledger.spent + max(ledger.spent // _SHARE, PILOT_RUNS), goal.max_runs)
    if limit - ledger.spent < 2 * FEWEST_RUNS:
        return None
    change, factor = Term(ladder, 1, integrand, goal, stages.design, rng, stages), 1.0
    bias = doubt = np.zeros(allowed.shape)
    try:
        while change.grow(factor, limit - ledger.spent):
            bias, doubt = ((1 + ladder.remainder) * np.abs(x) for x in change.mean)
            if (factor := excess(doubt, np.maximum(np.abs(allowed - bias), allowed / 2))) <= 1:
                break
    except UnstableLevelError:  # the check must not cost the result
        return None
    warn_of_bias(ladder, bias, doubt, allowed)
    return bias


def warn_of_bias(ladder: Ladder, bias: Floats, doubt: Floats, allowed: Floats) -> None:
    """`doubt` is the half-width of the bias."""
    plan, too_large = ladder.plan(0), (bias > allowed) & (bias > doubt)
    if plan.warning or not too_large.any():
        return
    parts = excess(2 * bias[too_large], allowed[too_large]) ** (0.5 / ladder.order)
    worst, dt = int(np.argmax(too_large * bias)), plan.dt / 2 ** math.ceil(math.log2(parts))
    # A bias far beyond the tolerance is not yet falling at the method's order.
    is_gross = parts > _MOST_ADVISED_PARTS
    warn(
        f"steps of {plan.dt:.3g} bias the estimate by {'at least' if is_gross else 'about'} "
        f"{bias[worst]:.2g}, which is beyond its tolerance of {allowed[worst]:.2g} and not in its "
        "interval. Leave out dt, and the interval covers the steps too"
        + ("" if is_gross else f"; or try dt = {dt:.2g}"),
        AccuracyWarning,
    )
