"""The course of an estimate of a rare failure: a pilot, the scouts, and then the measurement."""

import math

import numpy as np

from ..finding import Finding
from ..goal import Goal
from ..integrand import Integrand
from ..interval import MARGIN, Mean
from ..levels import Ladder
from ..result import Threshold
from .chains import LENGTH, Points
from .limit_state import LimitState, OutOfRunsError
from .measurement import Measurement
from .scouts import sampled
from .strategy import Scouts, ShorterStepsError

# The points at each level of a search. A finer tolerance must find smaller regions.
_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS, _USUAL_TOLERANCE = 100, 800, 5000, 0.05
_MOST_VALUES = 2**24
_COMMON = 0.01  # from this probability on, plain sampling does as well
_SEARCH_RUNS = 45  # times those points, with room to measure
_FEW_RUNS, _FITTING_COST = 5e5, 2e8  # the latter in steps of a small model
_ROUGHNESS = 8  # the factor by which a scout's probability may be out


def rare_failure(
    integrand: Integrand,
    ladder: Ladder | None,
    goal: Goal,
    sampling: str,
    rng: np.random.Generator,
) -> Finding | None:
    """None where plain sampling would do as well, or is all that can be done."""
    level = ladder.first_top if ladder and not ladder.simulator.question.has_dt else 1
    while True:
        state = LimitState(integrand, ladder, level, goal.max_runs, rng)
        try:
            return _Search(state, goal, rng).run(sampling)
        except ShorterStepsError as error:
            level = error.level


class _Search:
    def __init__(self, state: LimitState, goal: Goal, rng: np.random.Generator) -> None:
        self._state, self._goal, self._rng, self._ledger = state, goal, rng, state.integrand.ledger

    def run(self, sampling: str) -> Finding | None:
        state = self._state
        if not state.can_be_searched or (size := self._size()) < _FEWEST_POINTS:
            return None
        pilot = sampled(state, size, self._rng)
        self._goal.check_shape(self._ledger.shape or ())
        if math.prod(self._ledger.shape or ()) > 1 or self._is_common(pilot):
            return None
        try:
            scouts = Scouts(state, pilot, self._goal, self._rng)
        except OutOfRunsError:
            return self._cut_short(0, 3 / size)
        if self._rest_is_wasted(scouts, size):
            return None
        if (found := self._measured(scouts, sampling)) is None:
            return None
        last = [Threshold(state.limit, float(value)) for value in found.mean.value if value]
        passed = (*scouts.climb.thresholds, *last)
        return found._replace(levels=tuple(Threshold(state.as_given(v), p) for v, p in passed))

    def _measured(self, scouts: Scouts, sampling: str) -> Finding | None:
        try:
            scouts.look_around()
            if not scouts.probability:
                return self._without_failures(scouts)
            strategy = scouts.strategy(sampling)
            if self._sampling_is_quicker(scouts.probability, strategy.runs):
                return None
            if all(part.grow(1) for part in strategy.parts):
                return Measurement(self._state, strategy, self._goal).run(self._sampling_is_quicker)
        except OutOfRunsError:
            pass
        return self._cut_short(scouts.probability, scouts.climb.found.probability)

    def _size(self) -> int:
        relative = float(self._goal.relative_tol.max()) or _USUAL_TOLERANCE
        wanted = min(_USUAL_POINTS * max(_USUAL_TOLERANCE / relative, 1), _MOST_POINTS)
        most = min(self._state.room / _SEARCH_RUNS, _MOST_VALUES / self._state.dimensions)
        return int(min(wanted, most)) // LENGTH * LENGTH

    def _is_common(self, pilot: Points) -> bool:
        hits, size = int((pilot.best > self._state.limit).sum()), len(pilot.normals)
        is_quick = hits >= 3 and self._plain_runs(hits / size) < _SEARCH_RUNS * size
        return is_quick or hits >= max(_COMMON * size, 5)

    def _plain_runs(self, probability: float) -> float:
        allowed = max(float(self._goal.allowed(np.array([probability]))[0]), 1e-100)
        return max(probability * (MARGIN * self._goal.z / allowed) ** 2, 3 / allowed)

    def _sampling_is_quicker(self, probability: float, runs: float) -> bool:
        state, plain = self._state, self._plain_runs(probability)
        cost = (1 + state.compares_steps) * state.cost
        is_seen = plain * probability > 10  # which a loose tol does not demand
        return is_seen and 1.5 * plain < state.room and plain * state.plain_cost < runs * cost

    def _rest_is_wasted(self, scouts: Scouts, size: int) -> bool:
        """After the first climb. A model's runs can be so cheap that fitting would take longer."""
        if not scouts.has_climbed:
            return False
        runs = _SEARCH_RUNS * size
        if self._state.has_noise and self._plain_runs(scouts.probability) < _FEW_RUNS:
            runs += int(_FITTING_COST / self._state.cost)
        return self._sampling_is_quicker(scouts.probability, runs)

    def _cut_short(self, probability: float, bound: float) -> Finding:
        doubt = (
            f"max_runs = {self._goal.max_runs:,} was reached in the search for failures; raise it"
        )
        return self._unmeasured(probability, _ROUGHNESS * (probability or bound), doubt)

    def _without_failures(self, scouts: Scouts) -> Finding | None:
        bound, tol = scouts.climb.found.probability, float(self._goal.tol.max())
        if 100 * bound <= tol:
            return self._unmeasured(0, bound, None)
        if tol * self._state.room > 6:  # plain sampling can then vouch for it
            return None
        nearest, limit = map(self._state.as_given, (scouts.climb.highest, self._state.limit))
        return self._unmeasured(
            0,
            bound,
            f"no run failed, even with the laws widened. The nearest had {nearest:.6g} against the "
            f"limit of {limit:.6g}, so the failure is impossible, or f gives no sign of its "
            "approach",
        )

    def _unmeasured(self, value: float, halfwidth: float, doubt: str | None) -> Finding:
        name = "splitting" if self._state.has_noise else "subset simulation"
        failures = {key: np.empty(0) for key in self._state.integrand.columns}
        history = [(self._ledger.runs, Mean(np.array([value]), np.array([halfwidth])))]
        return Finding(name, history, doubt, failures=failures)
