"""The course of an estimate of a rare failure: a pilot, the scouts, and then the measurement."""

import math

import numpy as np

from ..._support.checks import Floats
from ..allocation import neediest, total_work
from ..failures import SHOWN
from ..finding import Finding
from ..goal import Goal, excess
from ..integrand import Integrand
from ..interval import MARGIN, Mean
from ..levels import Ladder
from ..levels.given_dt import warn_of_bias
from ..result import Threshold
from .chains import LENGTH, Points
from .limit_state import MOST_COLUMNS, LimitState, OutOfRunsError
from .parts import Part
from .scouts import sampled
from .strategy import Scouts, Strategy

# The points at each level of a search. A finer tolerance must find smaller regions.
_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS, _USUAL_TOLERANCE = 100, 800, 5000, 0.05
_MOST_VALUES = 2**24
_COMMON = 0.01  # from this probability on, plain sampling does as well
_SEARCH_RUNS = 25  # times those points, typically
# Parts of the tolerance: a proven bias that calls for shorter steps, and the most that any may take.
_BIAS_SHARE, _MOST_BIAS_SHARE = 0.3, 0.5
_ROUGHNESS = 8  # the factor by which a scout's probability may be out


def rare_failure(
    integrand: Integrand,
    ladder: Ladder | None,
    goal: Goal,
    sampling: str,
    rng: np.random.Generator,
) -> Finding | None:
    """None where plain sampling would do as well, or is all that can be done."""
    level = 1
    while True:
        state = LimitState(integrand, ladder, level, goal.max_runs, rng)
        outcome = _Attempt(state, ladder, level, goal, rng).run(sampling)
        if not isinstance(outcome, int):
            return outcome
        level = outcome


class _Attempt:
    """At one level of steps."""

    def __init__(
        self,
        state: LimitState,
        ladder: Ladder | None,
        level: int,
        goal: Goal,
        rng: np.random.Generator,
    ) -> None:
        self._state, self._ladder, self._level, self._goal, self._rng = (
            state,
            ladder,
            level,
            goal,
            rng,
        )
        self._ledger, self._history = state.integrand.ledger, list[tuple[int, Mean]]()
        self._thresholds: list[Threshold] = []
        self._has_dt = ladder is not None and ladder.simulator.question.has_dt

    def run(self, sampling: str) -> Finding | int | None:
        """Or a level of shorter steps to try instead."""
        state, scouts = self._state, None
        if not state.can_be_searched or (size := self._size()) < _FEWEST_POINTS:
            return None
        pilot = sampled(state, size, self._rng)
        self._goal.check_shape(self._ledger.shape or ())
        if math.prod(self._ledger.shape or ()) > 1 or self._is_common(pilot):
            return None
        try:
            scouts = Scouts(state, pilot, self._goal, self._rng)
            self._thresholds = scouts.climb.thresholds
            if not (scouts.widened() or scouts.has_climbed):
                return self._without_failures(scouts)
            strategy = scouts.strategy(sampling)
        except OutOfRunsError:
            return self._rough(scouts.probability if scouts else 0, 3 / size)
        if self._sampling_is_quicker(scouts.probability, strategy.runs):
            return None
        if not all(part.grow(1) for part in strategy.parts):
            return self._rough(scouts.probability, 0)
        return self._measured(strategy)

    def _size(self) -> int:
        relative = float(self._goal.relative_tol.max()) or _USUAL_TOLERANCE
        wanted = min(_USUAL_POINTS * max(_USUAL_TOLERANCE / relative, 1), _MOST_POINTS)
        most = min(self._state.room / (1.6 * _SEARCH_RUNS), _MOST_VALUES / self._state.dimensions)
        return int(min(wanted, most)) // LENGTH * LENGTH

    def _is_common(self, pilot: Points) -> bool:
        hits, size = int((pilot.best > self._state.limit).sum()), len(pilot.normals)
        is_quick = hits >= 3 and self._plain_runs(hits / size) < 2 * _SEARCH_RUNS * size
        return is_quick or hits >= max(_COMMON * size, 5)

    def _allowed(self, probability: float) -> float:
        return float(self._goal.allowed(np.array([probability]))[0])

    def _plain_runs(self, probability: float) -> float:
        allowed = max(self._allowed(probability), 1e-100)
        return max(probability * (MARGIN * self._goal.z / allowed) ** 2, 3 / allowed)

    def _sampling_is_quicker(self, probability: float, runs: float) -> bool:
        state, plain = self._state, self._plain_runs(probability)
        cost = (1 + state.compares_steps) * state.cost
        # It must also see the failure, which a loose tol does not demand.
        is_seen = plain * probability > 10
        return is_seen and 1.5 * plain < state.room and plain * state.plain_cost < runs * cost

    def _measured(self, strategy: Strategy) -> Finding | int | None:
        parts, goal = strategy.parts, self._goal
        remainder = self._ladder.remainder + self._has_dt if self._ladder else 0
        # The error of a dt that was given is warned of, and is no part of the interval.
        gains = np.array([1, 0 if self._has_dt else remainder])
        while True:
            value, change = np.sum([part.mean.value for part in parts], axis=0)
            doubts = np.array([part.mean.halfwidth for part in parts])
            halfwidths = np.hypot.reduce(doubts * gains, axis=1)
            bias, doubt = remainder * abs(change), remainder * np.hypot.reduce(doubts[:, 1])
            covered, sampling = bias * (not self._has_dt), np.hypot.reduce(halfwidths)
            mean = Mean(np.array([value]), np.array([sampling + covered]))
            self._history.append((self._ledger.runs, mean))
            if value > 0 and goal.excess(mean) <= 1:
                return self._finding(strategy, bias, doubt, None)
            allowed = self._allowed(max(value, sampling / 2))
            left = allowed - min(covered, _MOST_BIAS_SHARE * allowed)
            if covered - doubt > _BIAS_SHARE * allowed or (covered and 0 < sampling <= left):
                level = self._finer_level(bias / allowed)
                reason = (
                    f"the steps leave an error of about {bias:.2g}, which the interval takes in"
                )
                return level or self._finding(strategy, bias, doubt, reason)
            excesses = [excess(np.array([h]), np.array([left])) + 1e-12 for h in halfwidths]
            works = [float(part.runs) for part in parts]
            ahead = total_work(excesses, works) - sum(works)
            if sampling < value / 2 and self._sampling_is_quicker(
                value, ahead / (1 + self._state.compares_steps)
            ):
                return None
            progress = self._state.integrand.runner.progress
            progress.total = int(min(self._ledger.spent + max(ahead, 0), goal.max_runs))
            place, factor, _ = neediest(excesses, works)
            if not parts[place].grow(factor if value else 4):
                return self._finding(strategy, bias, doubt, self._out_of_runs(mean))

    def _finer_level(self, bias: float) -> int | None:
        """From the bias, as a part of the tolerance."""
        assert self._ladder is not None
        halvings = math.ceil(math.log2(bias / (_BIAS_SHARE / 2)) / self._ladder.order)
        for more in range(min(max(halvings, 1), 3), 0, -1):
            fits = self._state.dimensions << more <= MOST_COLUMNS
            has_room = self._state.room > self._ledger.spent
            if (
                self._ladder.has(self._level + more)
                and has_room
                and (fits or not self._state.has_noise)
            ):
                return self._level + more
        return None

    def _finding(
        self, strategy: Strategy, bias: float, doubt: float, reason: str | None
    ) -> Finding:
        state, parts, mean = self._state, strategy.parts, self._history[-1][1]
        value = float(mean.value[0])
        allowed = self._allowed(value)
        if self._ladder and self._has_dt:
            warn_of_bias(self._ladder, *np.array([[bias], [doubt], [allowed]]))
        chance, where = state.undefined
        if chance > allowed / 10:
            reason = (
                f"f is NaN with a probability of about {chance:.0e} or more, as at {where}. Those "
                "runs were not counted as failures"
            )
        if strategy.hidden > allowed / 3:
            reason = (
                f"failures with a probability of roughly {strategy.hidden:.0e} come too suddenly "
                "for the values of f to lead to them, and the estimate may lack them"
            )
        return Finding(
            " and ".join(part.name for part in parts),
            self._history,
            reason,
            levels=self._levels(value),
            step_error=self._step_error(bias),
            failures=_typical_failures(parts),
            sampling=parts[0].sampling,
        )

    def _step_error(self, bias: float) -> Floats | None:
        is_known = self._state.compares_steps or (self._ladder and self._ladder.is_exact)
        return np.array([bias]) if is_known else None

    def _levels(self, value: float) -> tuple[Threshold, ...]:
        return *self._thresholds, *([Threshold(self._state.limit, value)] if value else [])

    def _out_of_runs(self, mean: Mean) -> str:
        return (
            f"max_runs = {self._goal.max_runs:,} was reached with a half-width of "
            f"{mean.halfwidth[0]:.3g}; raise max_runs or the tolerance"
        )

    def _rough(self, probability: float, bound: float) -> Finding:
        mean = Mean(np.array([probability]), np.array([_ROUGHNESS * probability or bound]))
        reason = (
            f"max_runs = {self._goal.max_runs:,} was reached in the search for failures; raise it"
        )
        return self._unmeasured(mean, reason)

    def _without_failures(self, scouts: Scouts) -> Finding | None:
        bound, tol = scouts.climb.found.probability, float(self._goal.tol.max())
        if 0 < 3 / self._state.room < tol < 100 * bound:
            return None
        reason = (
            f"no run failed, even with the laws widened. The nearest scored "
            f"{scouts.climb.highest:.6g} against the limit of {self._state.limit:.6g}, so the failure is "
            "impossible, or f gives no sign of its approach"
        )
        return self._unmeasured(
            Mean(np.zeros(1), np.array([bound])), None if 100 * bound <= tol else reason
        )

    def _unmeasured(self, mean: Mean, reason: str | None) -> Finding:
        name = "splitting" if self._state.has_noise else "subset simulation"
        failures = {key: np.empty(0) for key in self._state.integrand.columns}
        history = [(self._ledger.runs, mean)]
        return Finding(name, history, reason, levels=self._levels(mean.value[0]), failures=failures)


def _typical_failures(parts: list[Part]) -> dict[str, Floats]:
    total = sum(part.mean.value[0] for part in parts) or 1
    drawn = [part.failures.typical(round(SHOWN * part.mean.value[0] / total)) for part in parts]
    return {name: np.concatenate([d[name] for d in drawn if d]) for name in max(drawn, key=len)}
