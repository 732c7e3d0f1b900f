"""What the user asked for, and the accuracy and the budget that follow from it."""

import math
from typing import NamedTuple

import numpy as np

from .._model.noise import Jumps
from .._model.outputs import fillers_of
from .._model.system import System
from .._steppers import Method
from .._steppers.events import Triggers
from .._support import checks as check
from .._support.checks import Floats, Integers
from .._support.schedule import Schedule, distinct
from .measurement import Meter
from .sample_gaps import Goal
from .trials import Trials

_LOOSEST_DEFAULT, _TIGHTEST_DEFAULT = 0.01, 0.001
# For a narrow law: the default without noise, and beside noise or under a named method. The error
# at a saved time gathers those of many steps, so it may be some times an rtol.
RTOL, NARROW_RTOL, _GLOBAL_ALLOWANCE = 1e-6, 1e-4, 10

# The budget. A given dt may be divided by this on average, or until there are so many steps.
_MOST_PARTS, _ALWAYS_ALLOWED = 16, 2**12
# Without one, a run may take so many steps; fewer where it would come to more state steps.
_MOST_STEPS, _MOST_UNTRACED_STEPS, _MOST_STATE_STEPS = 2**20, 2**14, 2**33
# A path may take this many substeps for each step of the budget, and so many in any case.
_SUBSTEPS_A_STEP, _ALWAYS_ALLOWED_SUBSTEPS = 8, 2**20

# A trial's paths and its steps of one path. Without a dt, it may take a share of the run's paths.
_TRIAL_PATHS, _TRIAL_WORK = 2**15, 4e7
_RUN_SHARE = 8
_EVEN_TIMES = 8


class Request(NamedTuple):
    method: Method
    has_dt: bool
    accuracy: float | None
    times: Floats  # that are saved
    threads: int

    @staticmethod
    def checked_accuracy(accuracy: object) -> float | None:
        if accuracy is not None and not 1e-5 <= check.number("accuracy", accuracy) <= 0.5:
            raise ValueError(
                f"accuracy must be a probability in [1e-05, 0.5], got {check.brief(accuracy)}"
            )
        return None if accuracy is None else check.number("accuracy", accuracy)

    @property
    def names_method_and_dt(self) -> bool:
        return self.has_dt and self.method.name != "auto"

    def accuracy_for(self, paths: int) -> float:
        sampling = min(max(0.5 / math.sqrt(paths), _TIGHTEST_DEFAULT), _LOOSEST_DEFAULT)
        return self.accuracy or (_LOOSEST_DEFAULT if self.has_dt else sampling)

    def budget(self, system: System) -> int:
        """In steps."""
        if self.has_dt:
            return max(_MOST_PARTS * system.grid.steps, _ALWAYS_ALLOWED)
        affordable = _MOST_STATE_STEPS // (system.binding.paths * len(system.states))
        return min(max(affordable, _ALWAYS_ALLOWED), most_steps(system))

    def meter(self, system: System, base: Schedule) -> Meter:
        method, paths = self.method, 0 if self.has_dt else system.binding.paths
        triggers = Triggers(system)
        # A delay's record smears an event at a path's own time over its step.
        is_coarse = system.noises or (system.pasts and triggers.are_own)
        usual = _GLOBAL_ALLOWANCE * RTOL if method.name == "auto" and not is_coarse else NARROW_RTOL
        goal = Goal(
            self.accuracy_for(system.binding.paths),
            *self._compared_times(system, base),
            rtol=_GLOBAL_ALLOWANCE * method.rtol if method.rtol else usual,
            atol=method.atol or 0,
            work=_TRIAL_WORK,
            spare_paths=paths // _RUN_SHARE,
            noisy=bool(system.noises),
            jumps=system.equations.drift_jumps,
            kinks=system.equations.drift_has_kinks,
            loose=bool(triggers.brownian_channels and (triggers.watched or triggers.rates_drift)),
            fillers=tuple((i, fillers_of(o.function)) for i, o in system.equations.tracked.items()),
            own_states=system.equations.own_states,
        )
        rate = sum(noise.rate for noise in system.noises if isinstance(noise, Jumps))
        substeps = max(
            _SUBSTEPS_A_STEP * self.budget(system),
            min(_ALWAYS_ALLOWED_SUBSTEPS, most_steps(system)),
        )
        substeps += int(2 * rate * (system.grid.end - system.grid.start))
        most_paths = min(max(_TRIAL_PATHS, paths // _RUN_SHARE), 2**20)
        return Meter(Trials(system, most_paths, substeps, self.threads), goal)

    def _compared_times(self, system: System, base: Schedule) -> tuple[Floats, Floats]:
        """And which count: some of the saved ones, unless the choice must not hang on those."""
        last = min(base.steps, most_steps(system)) if self.has_dt else base.steps
        if self.has_dt and not self.names_method_and_dt:
            steps = wanted = _spread(last, early=True)
        else:
            saved = distinct(np.r_[0, np.minimum(base.steps_before(self.times), last)])
            wanted = saved[_spread(saved.size - 1, early=True)]
            steps = distinct(np.r_[wanted, _spread(last, early=False)])
        # A stop may come after the last saved time.
        counts = (steps[:, None] == wanted).any(axis=1) | (system.stops & (steps == last))
        return base.times_after(steps), 1.0 * counts


def most_steps(system: System) -> int:
    return _MOST_STEPS if system.equations.backend == "compiled" else _MOST_UNTRACED_STEPS


def _spread(last: int, *, early: bool) -> Integers:
    """Some numbers from 0 to `last`: evenly spread, and if `early`, the powers of 4 before."""
    even = np.rint(np.linspace(0, last, _EVEN_TIMES + 1))
    powers = 4.0 ** np.arange(20 * early)
    return distinct(np.r_[even, powers[powers < even[1] / 1.5]]).astype(np.int64)
