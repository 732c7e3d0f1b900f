"""A fast state can peak and come to rest within a step. Runs at two steps then both miss the peak.

That follows the start or a switch, so steps begin short there, and grow.
"""

import numpy as np

from .._steppers.events import Triggers
from .fast_states import FASTEST
from .measurement import Meter
from .refinement import Candidate
from .relaxation import Probe
from .sample_gaps import quartiles, without_fillers

_MOST_TRANSIENTS, _HALVINGS, _PATHS = 4096, 26, 8


def for_early_peaks(meter: Meter, usual: list[Candidate]) -> tuple[Meter, list[Candidate]]:
    """The same, unless a model with a fast state has a running extreme of something smooth."""
    trials, goal, system = meter.trials, meter.goal, meter.trials.system
    equations = system.equations
    outputs = [equations.tracked[i] for i in Triggers(system).tracked]
    if not any(
        output.is_extreme and not equations.is_driven(output.function) for output in outputs
    ):
        return meter, usual
    candidate = next((c for c in usual if c.plan.takes_substeps), usual[0])
    plan, paths = candidate.plan, max(_PATHS, len(system.states))
    if (sample := trials.run_if_affordable(plan, goal.times, paths)) is None:
        return meter, usual
    rates = Probe(trials.bound(plan, paired=False), goal.times, sample).relaxation().rates
    if not rates.max() * plan.schedule.longest_step > FASTEST:
        return meter, usual

    edges = plan.schedule.edges[:-1]
    edges = edges[: _MOST_TRANSIENTS if plan.has_switches or equations.rules else 1]
    after = plan.schedule.lengths[: edges.size, None] * 0.5 ** np.arange(1, _HALVINGS)
    plan = plan._replace(
        schedule=plan.schedule.cut((edges[:, None] + after).ravel(), exactly=False)
    )
    # At the goal's times such a state may be only rounding error, which is no scale for it.
    if (sample := trials.run_if_affordable(plan, plan.schedule.edges, _PATHS)) is not None:
        ranges = without_fillers(quartiles(sample), goal)
        goal = goal._replace(least_motion=np.ptp(ranges, axis=(0, 2)))
    return Meter(trials, goal), [candidate._replace(plan=plan, reserve=0)]
