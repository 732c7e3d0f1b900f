"""Runs are added to a strategy's parts until their sum is precise enough."""

import math
from collections.abc import Callable

import numpy as np

from ..._support.checks import Floats
from ..allocation import neediest, total_work
from ..failures import SHOWN
from ..finding import Finding
from ..goal import Goal
from ..interval import Mean
from ..levels.given_dt import warn_of_bias
from .limit_state import MOST_COLUMNS, LimitState
from .strategy import ShorterStepsError, Strategy

# Parts of the tolerance. A proven bias beyond the first calls for shorter steps, which aim at the
# second. No bias may take more than the third.
_BIAS_SHARE, _AIMED_AT, _MOST_BIAS_SHARE = 0.3, 0.2, 0.5
_MOST_HALVINGS = 3  # at once
_DOUBLINGS_FOR_BIAS = 3  # of the runs
_GROSS_CHANGE = 0.25  # of the probability: failures at much shorter steps may look quite different
_LOOSEST = 0.5  # relative half-width that is aimed at, however loose tol is


class Measurement:
    def __init__(self, state: LimitState, strategy: Strategy, goal: Goal) -> None:
        self._state, self._parts, self._goal = state, strategy.parts, goal
        self._strategy, self._ledger = strategy, state.integrand.ledger
        self._history: list[tuple[int, Mean]] = []
        self._remainder = state.ladder.remainder + state.has_dt if state.ladder else 0
        self._bias = self._doubt = 0.0  # and its half-width
        self._doublings_left = _DOUBLINGS_FOR_BIAS

    def run(self, is_outrun: Callable[[float, float], bool]) -> Finding | None:
        """None once another way beats it, given the probability and the runs still to come.

        Each part has had its first runs.
        """
        state, parts = self._state, self._parts
        while True:
            value, halfwidths, covered = self._take_stock()
            sampling = math.hypot(*halfwidths)
            size = max(value, sampling / 2, 1e-300)
            allowed = min(self._allowed(size), _LOOSEST * size)
            if value > 0 and sampling + covered <= allowed:
                if self._looks_further_for_bias(allowed):
                    continue
                return self._finding(None)
            left = allowed - min(covered, _MOST_BIAS_SHARE * allowed)
            # A few heavy weights can make a rough measurement of the bias far too large.
            proven = covered - self._doubt / (2 if self._doubt < 0.7 * allowed else 1)
            if proven > _BIAS_SHARE * allowed or (covered and sampling <= left):
                if self._shorten_steps(proven / allowed, proven / self._remainder / size):
                    continue
                return self._finding(f"the steps leave an error of about {covered:.2g}")
            excesses = [(halfwidth / left) ** 2 + 1e-12 for halfwidth in halfwidths]
            works = [float(part.runs) for part in parts]
            ahead = max(total_work(excesses, works) - sum(works), 0)
            if sampling < value / 2 and is_outrun(value, ahead / (1 + state.compares_steps)):
                return None
            state.integrand.runner.progress.total = self._ledger.spent + int(min(ahead, state.room))
            place, factor, _ = neediest(excesses, works)
            if not parts[place].grow(factor if value else 4):
                return self._finding(f"max_runs = {self._goal.max_runs:,} was reached")

    def _looks_further_for_bias(self, allowed: float) -> bool:
        """That of a dt which was given, if it may be far beyond the tolerance, and may be nil."""
        is_open = self._bias <= self._doubt and self._bias + self._doubt > 2 * allowed
        if not (self._state.has_dt and is_open and self._doublings_left):
            return False
        self._doublings_left -= 1
        return max(self._parts, key=lambda part: part.mean.halfwidth[1]).grow(2)

    def _allowed(self, probability: float) -> float:
        return float(self._goal.allowed(np.array([probability]))[0])

    def _take_stock(self) -> tuple[float, list[float], float]:
        """The probability, each part's half-width, and the bias that the interval takes in."""
        value, change = np.sum([part.mean.value for part in self._parts], axis=0).tolist()
        own, of_change = np.transpose([part.mean.halfwidth for part in self._parts])
        self._bias, self._doubt = (
            self._remainder * x for x in (abs(change), math.hypot(*of_change))
        )
        is_covered = not self._state.has_dt  # the error of a dt that was given is only warned of
        halfwidths = np.hypot(own, is_covered * self._remainder * of_change).tolist()
        halfwidth = math.hypot(*halfwidths) + is_covered * self._bias
        self._history.append((self._ledger.runs, Mean(np.array([value]), np.array([halfwidth]))))
        return value, halfwidths, is_covered * self._bias

    def _shorten_steps(self, bias: float, change: float) -> bool:
        """`bias` is a part of the tolerance, and `change` of the probability."""
        state, ladder = self._state, self._state.ladder
        assert ladder is not None
        halvings = math.ceil(math.log2(max(bias / _AIMED_AT, 1)) / ladder.order)
        levels = range(state.level + 1, state.level + 1 + min(max(halvings, 1), _MOST_HALVINGS))
        most_steps = MOST_COLUMNS // 4 if state.has_noise else math.inf
        fit = [k for k in levels if ladder.has(k) and ladder.plan(k).schedule.steps <= most_steps]
        if not fit or state.room < self._ledger.spent:
            return False
        if change > _GROSS_CHANGE:
            raise ShorterStepsError(fit[-1])
        self._strategy.move_to(fit[-1], state)
        return self._parts[0].grow(1)

    def _finding(self, obstacle: str | None) -> Finding:
        state, parts, mean = self._state, self._parts, self._history[-1][1]
        allowed, (chance, where) = self._allowed(mean.value[0]), state.undefined
        if state.ladder and state.has_dt:
            warn_of_bias(state.ladder, *np.array([[self._bias], [self._doubt], [allowed]]))
        doubt = None
        if self._goal.excess(mean) > 1 or not mean.value[0]:
            doubt = (
                f"{obstacle}, with a half-width of {mean.halfwidth[0]:.3g}; raise max_runs or the "
                "tolerance"
            )
        if chance > allowed / 10:
            doubt = (
                f"f is NaN with a probability of about {chance:.0e} or more, as at {where}. Those "
                "runs were not counted as failures"
            )
        if (hidden := self._strategy.hidden) > allowed / 3:
            doubt = (
                f"failures with a probability of roughly {hidden:.0e} come too suddenly for "
                "the values of f to lead to them, and the estimate may lack them"
            )
        is_known = state.compares_steps or (state.ladder and state.ladder.is_exact)
        return Finding(
            " and ".join(part.name for part in parts),
            self._history,
            doubt,
            step_error=np.array([self._bias]) if is_known else None,
            failures=self._typical_failures(mean.value[0]),
            sampling=parts[0].sampling,
        )

    def _typical_failures(self, probability: float) -> dict[str, Floats]:
        shares = (part.mean.value[0] / (probability or 1) for part in self._parts)
        drawn = [
            part.failures.typical(round(SHOWN * share))
            for part, share in zip(self._parts, shares, strict=True)
        ]
        names = self._state.integrand.columns
        return {name: np.concatenate([d.get(name, []) for d in drawn]) for name in names}
