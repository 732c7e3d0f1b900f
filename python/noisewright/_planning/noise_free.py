"""The method and tolerances for a model without noise, whose paths control their own error."""

import math

import numpy as np

from .._support.checks import Floats
from .._support.schedule import Schedule, distinct
from .measurement import Measurement, Meter
from .plan import Plan
from .refinement import Candidate, Refined, refine
from .request import RTOL
from .sample_gaps import Goal, path_errors, quartiles, sample_gaps
from .trials import Sample, Trials, finer

_TIGHTEST_RTOL = 1e-11
# For a path that slides along a discontinuity.
_FIRST_ORDER_RTOL = 1e-4
_FEWEST_PATHS, _MOST_PATHS = 4, 64
# A state that stays below this is in small units. One that the tolerance hid is looked at again.
_SMALL, _TINY, _SIZE_ROUNDS = 1e-3, 1e-30, 6
_MOST_DECADES = 10
_PARTED = 0.1  # paths that differ by this part of their range have nothing in common
_FEWEST_PLAIN_STEPS = 50
WATCHFUL_STEPS = 200


def plan_if_linear(meter: Meter, base: Plan, budget: int) -> Refined | None:
    by_path = Meter(meter.trials, meter.goal._replace(by_path=True))
    exact = Candidate(base._replace(method="exponential"))
    found = refine(by_path, [exact], min(budget, 16 * base.schedule.steps))
    return found if found.meets(meter.goal.accuracy) else None


def plan_without_noise(meter: Meter, base: Plan, budget: int) -> Refined | Plan:
    """A bare plan where chaos leaves nothing to measure."""
    trials, goal = meter.trials, meter.goal
    system, solver = trials.system, _Solver(trials, goal)
    own = "adaptive" if system.equations.mass is None else "stiff"
    name = own if base.method == "auto" else base.method
    plan, reference = solver.with_sizes(base._replace(method=name, rtol=base.rtol or RTOL))

    may_be_plain = base.method == "auto" and name == "adaptive" and not base.interpolates
    has_demands = system.stops or base.rtol or base.atol
    if may_be_plain and not has_demands and base.schedule.steps >= _FEWEST_PLAIN_STEPS:
        plain, apart = solver.judge(plan._replace(method="split", rtol=None), reference)
        if plain.meets(goal.accuracy) and apart <= goal.rtol:
            return plain
    usual, apart = solver.judge(plan, reference)
    if usual.meets(goal.accuracy):
        return usual

    plan = _with_short_steps(plan)
    needed = (plan.rtol or RTOL) * goal.accuracy / usual.error / 3 if apart < _PARTED else 0
    tighter = plan._replace(rtol=min(max(needed, _TIGHTEST_RTOL), plan.rtol or RTOL))
    if (reference := solver.run(finer(tighter))).lost == 1 > usual.measurement.lost:
        return usual
    tight, apart = solver.judge(tighter, reference)
    if tight.meets(goal.accuracy):
        return tight
    if apart >= _PARTED:
        return plan
    first_order = Meter(trials, solver.goal._replace(rtol=max(goal.rtol, _FIRST_ORDER_RTOL)))
    return refine(
        first_order, [Candidate(tighter if tight.error < usual.error / 4 else plan)], budget
    )


def _with_short_steps(plan: Plan) -> Plan:
    """Where the drift is calm, long steps could pass over a narrow feature of it."""
    if not plan.interpolates:
        return plan
    edges = plan.schedule.edges
    longest = np.minimum(plan.schedule.lengths, (edges[-1] - edges[0]) / WATCHFUL_STEPS)
    return plan._replace(schedule=Schedule.through(edges, longest))


def _reference_for(plan: Plan) -> Plan:
    return _with_short_steps(finer(plan))


def _negligible_size(sizes: Floats) -> float:
    """States do not have so many units: these are a profile that fades away, as along a chain."""
    decades = distinct(np.floor(np.log10(sizes[sizes < np.inf])))
    return float(10 ** decades[-_MOST_DECADES]) if decades.size > 2 * _MOST_DECADES else 0


class _Solver:
    def __init__(self, trials: Trials, goal: Goal) -> None:
        self._trials, self.goal = trials, goal
        self._paths = 0

    def run(self, plan: Plan) -> Sample:
        """Paths that would take too many substeps count as lost."""
        trials, times, cost = self._trials, self.goal.times, 0.0
        if not self._paths and trials.system.is_random:  # the same in every run
            cost = trials.path_cost(plan, times)
            self._paths = int(min(max(self.goal.work / cost, _FEWEST_PATHS), _MOST_PATHS))
        paths = self._paths or 1
        if cost < math.inf and (sample := trials.run_if_affordable(plan, times, paths)):
            return sample
        system = trials.system
        lost = np.full((times.size, len(system.names), paths), np.nan)
        states, outputs = np.split(lost, [len(system.states)], axis=1)
        return Sample(states, lost[0, 0] if system.stops else None, outputs)

    def with_sizes(self, plan: Plan) -> tuple[Plan, Sample]:
        """With the sizes of any states that stay small, and the finer run that showed them."""
        reference, states = self.run(_reference_for(plan)), len(self._trials.system.states)
        from_zero = np.array([x.known == 0 or x.known is None for x in self._trials.system.start])
        if plan.atol or not from_zero.any():
            return plan, reference
        if reference.lost:  # as when the tolerance lets a tiny state swing wildly
            tiny = plan._replace(sizes=(_TINY,) * states)
            if (again := self.run(_reference_for(tiny))).lost < reference.lost:
                plan, reference = tiny, again
        for _ in range(_SIZE_ROUNDS):
            peaks = np.nan_to_num(np.fmax.reduce(np.abs(reference.states), axis=0))
            least = np.where(peaks > 0, peaks, np.inf).min(axis=1)
            if (floor := _negligible_size(least)) > 0:
                least = np.maximum(least, floor)
                self.goal = self.goal._replace(atol=self.goal.rtol * floor)
            sizes = np.array(plan.sizes or np.ones(states))
            small = (least < _SMALL * sizes) & (reference.states[0] == 0).any(axis=1)
            if not small.any():
                break
            sized = plan._replace(sizes=tuple(np.where(small, least, sizes).clip(1e-280).tolist()))
            again = self.run(_reference_for(sized))
            if again.lost > reference.lost:  # such a state is only rounding error
                break
            plan, reference = sized, again
        return plan, reference

    def judge(self, plan: Plan, reference: Sample) -> tuple[Refined, float]:
        """Its error, and how far its paths lie from the reference's."""
        sample, goal = self.run(plan), self.goal
        if sample.lost == 1 and reference.lost < 1:
            return Refined(plan, Measurement(np.ones(1), np.zeros(1), 4, None)), 1
        errors = sample_gaps(sample, reference, goal, quartiles(reference)).proven.clip(0, 1)
        found = Measurement(errors, 0 * errors, 4, sample)
        return Refined(plan, found), float(path_errors(sample, reference).max())
