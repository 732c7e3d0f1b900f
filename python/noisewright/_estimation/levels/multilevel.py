"""Multilevel Monte Carlo (Giles 2008).

The mean at the top level is that at a base level, plus the mean change to each level above it.
The last change also shows the error that is left, which the interval takes in.
"""

from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats
from ..allocation import neediest, total_work
from ..finding import Finding, out_of_runs
from ..goal import FEWEST_RUNS, Goal, excess
from ..integrand import Integrand
from ..interval import Mean
from ..stages import Design
from .ladder import Ladder, UnstableLevelError
from .terms import PILOT_RUNS, Term

# Parts of the tolerance: a proven bias that calls for another level, and the most for any.
_BIAS_SHARE, _MOST_BIAS_SHARE = 0.3, 0.5
_SLOWEST_DECAY = 0.8  # of the changes, from one level to the next
_LEVEL_COST = 5e6  # of compiling and trying one more, in steps of a small model
_WORTH_MOVING = 0.75
_ALWAYS_ALLOWED_STEPS = 2**34


class _Bias(NamedTuple):
    size: Floats
    remainder: Floats  # its ratio to the last change


class Multilevel:
    def __init__(
        self,
        ladder: Ladder,
        integrand: Integrand,
        goal: Goal,
        design: Design,
        rng: np.random.Generator,
    ) -> None:
        self._ladder, self._integrand, self._goal = ladder, integrand, goal
        self._design, self._rng, self._ledger = design, rng, integrand.ledger
        self._bases: dict[int, Term] = {}
        self._changes: dict[int, Term] = {}  # by the level that each leads to
        self._top = 0 if ladder.is_exact else ladder.first_top
        self._base = max(self._top - 1, 0)
        self._lowest: int | None = None  # that is stable
        self._history: list[tuple[int, Mean]] = []
        self._most_steps = max(_ALWAYS_ALLOWED_STEPS, goal.max_runs * ladder.plan(0).schedule.steps)

    def run(self) -> Finding:
        while True:
            try:
                doubt = self._sample()
                break
            except UnstableLevelError as error:
                self._lowest = error.level + 1
                self._changes = {k: c for k, c in self._changes.items() if k > self._lowest}
                self._base = max(self._base, self._lowest)
                self._top = max(self._top, self._lowest + 1)
        terms = self._summed()
        if self._ladder.plan(0).warning:
            doubt = doubt or "the steps could not be made short enough to measure their error"
        return Finding(
            "multilevel" if len(terms) > 1 else "sampling",
            self._history,
            doubt,
            terms[0].stages,
            tuple(term.record() for term in terms),
            self._bias().size,
        )

    def _sample(self) -> str | None:
        """Until the goal is met. Otherwise, the reason why not."""
        while True:
            self._fill_in()
            bias, terms = self._bias(), self._sampled()
            halfwidths = [self._weight(term, bias) * term.mean.halfwidth for term in terms]
            sampling = np.hypot.reduce(halfwidths, axis=0)
            mean = Mean(sum(term.mean.value for term in self._summed()), sampling + bias.size)  # type: ignore[arg-type]
            self._history.append((self._ledger.runs, mean))
            if self._goal.excess(mean) <= 1:
                return None
            # A mean that may yet be zero says little of what a relative tolerance allows.
            allowed = self._goal.allowed(np.maximum(np.abs(mean.value), sampling / 2))
            left = allowed - np.minimum(bias.size, _MOST_BIAS_SHARE * allowed)
            excesses = [excess(halfwidth, left) for halfwidth in halfwidths]
            if self._is_biased(bias, allowed) or excess(sampling, left) <= 1 < excess(
                mean.halfwidth, allowed
            ):
                if not self._can_add(self._top + 1):
                    return self._out_of_steps(bias) if self._room else self._out_of_runs()
                self._top += 1
            elif not (self._move_base(left, bias) or self._grow(terms, excesses, left)):
                return self._out_of_runs()

    @property
    def _room(self) -> int:
        """The runs that are left, if they are enough to try another level."""
        room = self._goal.max_runs - self._ledger.spent
        return room if room >= 2 * PILOT_RUNS else 0

    def _can_add(self, level: int) -> bool:
        if not (self._room and self._ladder.has(level)):
            return False
        steps = self._ladder.plan(level).schedule.steps
        return self._ledger.steps + PILOT_RUNS * steps <= self._most_steps

    def _fill_in(self) -> None:
        if self._base not in self._bases:
            self._bases[self._base] = self._piloted(self._base, is_change=False)
        for level in self._change_levels():
            if level not in self._changes:
                self._changes[level] = self._piloted(level, is_change=True)

    def _piloted(self, level: int, *, is_change: bool) -> Term:
        beside = self._bases[self._base].stages if is_change else None
        # The base sample of a control must leave runs for a change.
        goal = self._goal._replace(max_runs=self._goal.max_runs - FEWEST_RUNS * (not self._changes))
        term = Term(self._ladder, level, self._integrand, goal, self._design, self._rng, beside)
        room = (self._goal if is_change else goal).max_runs - self._ledger.spent
        term.grow(1, max(room, FEWEST_RUNS if is_change else FEWEST_RUNS // 2))
        return term

    def _change_levels(self) -> range:
        """Those above the base. If it is the top, the change to it is sampled just for the bias."""
        if self._ladder.is_exact:
            return range(0)
        return range(min(self._base + 1, self._top), self._top + 1)

    def _sampled(self) -> list[Term]:
        return [self._bases[self._base], *(self._changes[k] for k in self._change_levels())]

    def _summed(self) -> list[Term]:
        return self._sampled()[: 1 + self._top - self._base]

    def _weight(self, term: Term, bias: _Bias, base: int | None = None) -> Floats | float:
        """Of its sampling error in the interval."""
        if not (term.is_change and term.level == self._top):
            return 1
        return np.hypot(self._top > (self._base if base is None else base), bias.remainder)

    def _bias(self) -> _Bias:
        remainder = np.full(self._bases[self._base].mean.value.shape, self._ladder.remainder)
        if self._ladder.is_exact:
            return _Bias(0 * remainder, remainder)
        last = self._changes[self._top].mean
        size = np.abs(last.value)
        if (earlier := self._changes.get(self._top - 1)) is not None and self._ladder.is_rough:
            before, doubt = np.abs(earlier.mean.value), earlier.mean.halfwidth
            # The changes may fall more slowly than the method's order says, or pass through zero.
            is_clear = (before > doubt) & (size > last.halfwidth)
            decay = (size - last.halfwidth / 2) / np.where(is_clear, before + doubt / 2, np.inf)
            decay = decay.clip(0, _SLOWEST_DECAY)
            size = np.maximum(size, (before - doubt) / 2 ** (self._ladder.order + 1))
            remainder = np.maximum(remainder, decay / (1 - decay))
        return _Bias(remainder * size, remainder)

    def _is_biased(self, bias: _Bias, allowed: Floats) -> bool:
        if self._ladder.is_exact:
            return False
        doubt = bias.remainder * self._changes[self._top].mean.halfwidth
        return bool((bias.size - doubt > _BIAS_SHARE * allowed).any())

    def _grow(self, terms: list[Term], excesses: list[float], left: Floats) -> bool:
        works, ledger = [term.work for term in terms], self._ledger
        place, factor, share = neediest(excesses, works)
        term, progress = terms[place], self._integrand.runner.progress
        more = ledger.spent * (total_work(excesses, works) / sum(works) - 1)
        progress.total = int(min(ledger.spent + max(more, 0), self._goal.max_runs))
        if not term.is_change:
            term.stages.consider_controls(left * share**0.5)
        room = min(
            self._goal.max_runs - ledger.spent, (self._most_steps - ledger.steps) // term.steps
        )
        return term.grow(factor, room)

    def _move_base(self, left: Floats, bias: _Bias) -> bool:
        """To the level from which the rest would cost least, if that is worth a new start."""
        if self._ladder.is_exact or not self._room:
            return False
        levels = range(min(self._changes) - 1, self._top + 1)
        works = {level: self._work_left(level, left, bias) for level in levels}
        best = min(works, key=works.__getitem__)
        if works[best] + _LEVEL_COST < _WORTH_MOVING * works[self._base]:
            self._base = best
            return True
        lowest = levels[0]
        is_promising = 2 * _LEVEL_COST < works[lowest] < works[best] / _WORTH_MOVING**2
        if is_promising and lowest != self._lowest and self._ladder.has(lowest - 1):
            self._changes[lowest] = self._piloted(lowest, is_change=True)
            return True
        return False

    def _work_left(self, level: int, left: Floats, bias: _Bias) -> float:
        """With this base. Its runs would scatter as those of the present one do."""
        base = self._bases[self._base]
        changes = [self._changes[k] for k in range(min(level + 1, self._top), self._top + 1)]
        terms = [(term, left / self._weight(term, bias, level)) for term in (base, *changes)]
        works = [base.stages.size * base.cost_at(level), *(term.work for term in changes)]
        scatters = [excess(term.stages.experiment.sampled_halfwidth, h) for term, h in terms]
        # The allowance for unseen events falls as the runs do, and not as their root.
        unseen = [excess(term.stages.experiment.unseen_halfwidth, h) ** 0.5 for term, h in terms]
        done = sum(works[1:]) + (self._bases[level].work if level in self._bases else 0)
        return max(total_work(scatters, works) + float(np.dot(unseen, works)) - done, 0)

    def _out_of_runs(self) -> str:
        return out_of_runs(
            self._goal.max_runs, self._history[-1][1], is_a_chance=self._integrand.is_a_chance
        )

    def _out_of_steps(self, bias: _Bias) -> str:
        steps = self._ladder.plan(self._top).schedule.steps
        return (
            f"even {steps:,} steps leave an error of about {bias.size.max():.2g}, which the "
            "interval takes in; raise the tolerance"
        )
