"""The error that a plan's steps cause in the probability of any quantile, at each of some times."""

import math
from typing import NamedTuple

import numpy as np

from .._support.checks import Floats, Mask
from .blind_spots import (
    error_of_narrow_bounds,
    error_of_unseen_crossings,
    has_blind_spot,
    may_hide_fast_coupling,
    may_share_a_peak,
    share_past_a_pole,
)
from .comparison import Gaps
from .fast_states import FASTEST, Unseen, error_of_fast_states, may_follow_disturbance
from .orders import extrapolation, weak_order
from .plan import Plan
from .relaxation import Probe
from .sample_gaps import Goal, path_errors, quartiles, sample_gaps
from .trials import Sample, Trials

# A trial starts with paths enough to meet an event that is as rare as the accuracy. It takes more,
# up to its limit of work, while its own sampling error leaves the verdict open.
_FEWEST_PATHS, _FIRST_PATHS, _MOST_FIRST_PATHS = 16, 512, 2048
_UNDECIDED_PATHS, _SHARP_PATHS = 4096, 16384
_FIRST_WORK = 6  # times that limit
# The paths that prove an error are about this over its square, if the pairs have little in common.
_PROOF, _MOST_PATHS_FOR_PROOF = 5, 256
_MOST_VALUES = 2**24
# In parts of the accuracy: the error that is accepted, what must be ruled out for that, and the
# standard error that usually does so.
ACCEPTED, _RULED_OUT, _DECISIVE_SCATTER = 0.8, 1.5, 0.3
_PARTED_SCATTER = 0.45  # of one pair; that of two independent paths is about 0.67
# While a trial cannot decide, steps are halved until there are this many, or so many before a time.
_UNDECIDED_STEPS, _UNDECIDED_EARLY_STEPS = 256, 16
_NOTHING_UNSEEN = Unseen()


class Measurement(NamedTuple):
    errors: Floats  # at each of the goal's times
    undecided: Floats  # 1 where shorter steps should rule out a larger error
    order: float  # at which the errors fall with the step
    sample: Sample | None  # of the finer run; None if the plan takes too many substeps to try
    unseen: Unseen = _NOTHING_UNSEEN
    suspected: float = 0  # the largest error that the trial suggests, but cannot prove

    @property
    def lost(self) -> float:
        return 1.0 if self.sample is None else self.sample.lost


class Meter:
    def __init__(self, trials: Trials, goal: Goal) -> None:
        self.trials, self.goal = trials, goal

    def measure(
        self, plan: Plan, earlier: Measurement | None = None, until: int | None = None
    ) -> Measurement:
        """At all the times; or at the first `until`, with the later ones as measured earlier."""
        goal, system, times = self.goal, self.trials.system, self.goal.times[:until]
        order = weak_order(system, plan)
        if (cost := self.trials.path_cost(plan, times)) == math.inf:
            return Measurement(np.ones(goal.times.size), np.zeros(goal.times.size), order, None)
        coarse, fine = self.trials.pair(plan, times, 0, self.path_counts(cost)[0])
        whole = (
            earlier.sample if earlier and earlier.sample and times.size < goal.times.size else fine
        )
        ranges = np.r_[quartiles(fine), quartiles(whole)[times.size :]]
        found = self._gaps_until_decided(plan, (coarse, fine), ranges, cost, earlier)

        undecided = self._undecided(found)
        errors = np.maximum(found.proven, np.minimum(found.likely, ACCEPTED * goal.accuracy))
        if not undecided.any():
            errors *= goal.wanted[:until]
        if goal.by_path:
            errors = np.maximum(errors, goal.accuracy * path_errors(coarse, fine) / goal.rtol)
        # Substeps lose only paths that blow up. Any other method may be unstable.
        if coarse.lost > goal.accuracy and not plan.takes_substeps:
            errors = np.maximum(errors, np.isnan(coarse.states[:, 0]).mean(axis=1))
        # Where the finer run has lost every path, it vouches for nothing.
        is_void = np.isnan(fine.states[:, 0]).all(axis=1)
        errors = np.maximum(errors, is_void * np.isfinite(coarse.states[:, 0]).mean(axis=1))
        errors = np.maximum(errors, share_past_a_pole(system, coarse))
        if errors.max() <= goal.accuracy and may_share_a_peak(system):
            closer = plan._replace(schedule=plan.schedule.halved().halved().halved().halved())
            missed = self.against(plan, closer, goal.times, _FEWEST_PATHS)
            errors = np.maximum(errors, missed[: times.size])
        unseen = _NOTHING_UNSEEN
        if has_blind_spot(system, plan):
            unseen = self._unseen_error(plan, fine, errors[-1])
            errors[-1] = max(errors[-1], unseen.error)
        possible = found.possible.max()
        if possible > _RULED_OUT * goal.accuracy and may_follow_disturbance(system, plan):
            rates = Probe(self.trials.bound(plan, paired=False), times, fine).relaxation().rates
            if (fast := rates[rates * plan.schedule.longest_step > FASTEST]).size:
                unseen = unseen._replace(rates=tuple(fast.tolist()))
                errors[-1] = max(errors[-1], possible)
        undecided &= self._has_few_steps(plan, times) | (found.suspected > goal.accuracy)
        if earlier is not None:
            errors = np.r_[errors, earlier.errors[times.size :]]
            undecided = np.r_[undecided, earlier.undecided[times.size :]]
        suspected = float((found.suspected * goal.wanted[:until]).max())
        return Measurement(
            errors.clip(0, 1), undecided.astype(float), order, whole, unseen, suspected
        )

    def path_counts(self, cost: float) -> tuple[int, int]:
        """For paths of this cost: to start with, and at the most."""
        goal, system = self.goal, self.trials.system
        if not system.is_random:
            return 1, 1
        affordable, jumps = goal.work / (3 * cost), goal.noisy and goal.jumps
        most = min(self.trials.most_paths, _MOST_VALUES // (goal.times.size * len(system.states)))
        first = min(
            max(2 / goal.accuracy, _FIRST_PATHS), _MOST_FIRST_PATHS, _FIRST_WORK * affordable
        )
        first = max(
            min(max(first, jumps * min(_SHARP_PATHS, affordable)), most),
            _FEWEST_PATHS,
        )
        return int(first), int(max(first, min(most, max(affordable, goal.spare_paths))))

    def _has_few_steps(self, plan: Plan, times: Floats) -> Mask:
        """Before each time. Steps that call back into Python are too costly to take in doubt."""
        start, end = self.goal.times[[0, -1]]
        enough = np.maximum(
            _UNDECIDED_STEPS * (times - start) / (end - start), _UNDECIDED_EARLY_STEPS
        )
        few: Mask = plan.schedule.steps_before(times) < enough / (
            4 if self.trials.system.equations.backend != "compiled" else 1
        )
        return few

    def _undecided(self, found: Gaps) -> Mask:
        """At which times. Those up to a proven error do not count, as their steps will change."""
        accuracy, wanted = self.goal.accuracy, self.goal.wanted[: found.proven.size] > 0
        fails = wanted & (found.proven > ACCEPTED * accuracy)
        will_change = np.logical_or.accumulate(fails[::-1])[::-1]
        return np.asarray(wanted & ~will_change & (found.possible > _RULED_OUT * accuracy))

    def _gaps_until_decided(
        self,
        plan: Plan,
        pair: tuple[Sample, Sample],
        ranges: Floats,
        cost: float,
        earlier: Measurement | None,
    ) -> Gaps:
        """More paths are run, as far as the last time that they could decide."""
        (coarse, fine), goal = pair, self.goal
        factor = extrapolation(weak_order(self.trials.system, plan))
        found = Gaps(*(factor * g for g in sample_gaps(coarse, fine, goal, ranges)))
        steps = plan.schedule.steps_before(goal.times[: len(fine.states)])
        while True:
            paths = fine.states.shape[2]
            # No affordable number of paths decides a time by which chaos has parted the pairs.
            parted = (found.scatter * paths**0.5 > _PARTED_SCATTER * factor) & (
                steps >= _UNDECIDED_STEPS // 2
            )
            undecided = np.flatnonzero((self._undecided(found) & ~parted)[: len(fine.states)])
            if not undecided.size:
                return found
            count = undecided[-1] + 1
            needed = (
                paths * (found.scatter[undecided].max() / (_DECISIVE_SCATTER * goal.accuracy)) ** 2
            )
            most = self.path_counts(cost * max(steps[count - 1], 1) / steps[-1])[1]
            most = max(most, self._paths_to_look_again(earlier, found))
            # Where too many would be needed, some more still show gross errors. Those of events
            # add up over the run, so no early time vouches for a late one.
            is_worthwhile = needed < 1.5 * most or goal.loose
            target = min(most, max(int(needed), 2 * paths) if is_worthwhile else _UNDECIDED_PATHS)
            if target <= paths:
                return found
            more = self.trials.pair(plan, goal.times[:count], paths, target - paths)
            coarse, fine = coarse.joined(more[0]), fine.joined(more[1])
            for old, new in zip(found, sample_gaps(coarse, fine, goal, ranges), strict=True):
                old[:count] = factor * new

    def _paths_to_look_again(self, earlier: Measurement | None, found: Gaps) -> int:
        """Shorter steps afford fewer paths, which must not pass for the end of a proven error."""
        error = 0 if earlier is None else earlier.errors.max()
        in_doubt = self.goal.accuracy < error < 2 * found.possible.max()
        if (
            not in_doubt
            or found.proven.max() > self.goal.accuracy
            or self.trials.system.equations.backend != "compiled"
        ):
            return 0
        return int(min(_PROOF / error**2, _MOST_PATHS_FOR_PROOF))

    def _unseen_error(self, plan: Plan, fine: Sample, seen: float) -> Unseen:
        system, times = self.trials.system, self.goal.times[: len(fine.states)]
        plan = plan._replace(schedule=plan.schedule.until(times[-1]))
        probe, accuracy = (
            Probe(self.trials.bound(plan, paired=False), times, fine),
            self.goal.accuracy,
        )
        relaxation = probe.relaxation()
        found = error_of_fast_states(system, plan, probe, relaxation, accuracy)
        error = max(
            found.error,
            error_of_unseen_crossings(system, plan, fine),
            error_of_narrow_bounds(system, plan, relaxation.gains),
        )
        rate = float(relaxation.rates.max())
        if max(error, seen) > accuracy or not may_hide_fast_coupling(system, plan, rate):
            return found._replace(error=error)
        # Fast modes forget, so their law is right at the end if the last steps resolve them.
        before = np.cumsum(0.1 / rate * 1.2 ** np.arange(150))
        cuts = times[-1] - before[before < 2 * plan.schedule.lengths[-1]]
        resolved = plan._replace(schedule=plan.schedule.cut(cuts, exactly=False))
        return found._replace(error=max(error, self.against(plan, resolved, times[[0, -1]])[-1]))

    def against(self, plan: Plan, better: Plan, times: Floats, most: float = math.inf) -> Floats:
        """The proven gaps from a plan whose steps, and so whose noise, are others."""
        paths = int(min(self.path_counts(self.trials.path_cost(better, times))[1], most))
        first, second = (self.trials.run(p, times, 0, paths) for p in (plan, better))
        return sample_gaps(first, second, self.goal._replace(times=times), quartiles(second)).proven
