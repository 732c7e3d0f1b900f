"""control="auto": whether a surrogate would beat the sampling alone.

The trials get a small share of the estimate's time. So that a seed repeats an estimate, all times
are reckoned from sizes, in microseconds, and never measured.
"""

import math

from .._support.checks import Floats
from .experiment import Experiment
from .goal import excess
from .integrand import Integrand
from .interval import MARGIN
from .sampling import FIRST_RUNS
from .surrogates import FITTED, term_count

# Beyond this many runs, a trial costs more time than it is likely to save.
_LAST_TRIAL = 2**16
_SHARE, _ALWAYS_ALLOWED = 0.15, 4000
_MOST_RUNS_AHEAD = 8  # as a multiple of those so far
_FEWEST_POINTS = 128


class ControlTrials:
    def __init__(self, integrand: Integrand, sampling: str) -> None:
        self._integrand, self._sampling = integrand, sampling
        self._next_trial, self._spent = 0, 0.0

    def better_surrogate(self, pilot: Experiment, halfwidth: Floats, tol: Floats) -> str | None:
        """The one worth starting again for, with the pilot's runs as its base sample."""
        integrand, runs = self._integrand, pilot.sample.size
        if not (integrand.columns and self._next_trial <= runs <= _LAST_TRIAL):
            return None
        self._next_trial = 4 * runs
        # Runs still needed without one, if the error falls as usual under this sampling.
        rate = {"random": 0.5, "lhs": 0.5}.get(self._sampling, 0.5 + 1 / integrand.dimensions)
        ahead = runs * (excess(halfwidth, tol) ** (0.5 / rate) - 1)
        # No surrogate rules out a jump that has not been seen.
        least = max(math.sqrt(excess(3 * pilot.jump, tol)), FIRST_RUNS)
        whole = (runs + min(ahead, _MOST_RUNS_AHEAD * runs)) * self._time_of_run(runs)
        allowance = _ALWAYS_ALLOWED + _SHARE * whole - self._spent
        best, fewest = None, ahead / 1.3
        for name in FITTED:
            if least < fewest and (count := self._affordable(name, runs, allowance / 2)):
                needed = max(self._runs_with(name, *pilot.first_runs(count), runs, tol), least)
                self._spent += 1.25 * _time_of_trial(name, count, integrand.dimensions)
                if needed < fewest:
                    best, fewest = name, 0.8 * needed
        return best

    def _time_of_run(self, runs: int) -> float:
        ledger = self._integrand.ledger
        return (
            0.1 + 0.03 * self._integrand.dimensions + 0.01 * ledger.steps / max(ledger.runs, runs)
        )

    def _affordable(self, name: str, count: int, time: float) -> int:
        """How many of so many points, or 0 if too few."""
        dimensions = self._integrand.dimensions
        fewest = {"polynomial": 8 / 3, "adaptive": 8, "heightmap": 0}[name] * term_count(dimensions)
        while count >= max(fewest, _FEWEST_POINTS):
            if _time_of_trial(name, count, dimensions) <= time:
                return count
            count //= 2
        return 0

    def _runs_with(self, name: str, cube: Floats, values: Floats, base: int, tol: Floats) -> float:
        """That plain random sampling would need with it, which any other matches or beats.

        It is fitted to three quarters of the points, and its residuals are those of the rest.
        """
        integrand, cut = self._integrand, 3 * len(cube) // 4
        held_out = integrand.points(cube[cut:])

        def needed(count: int) -> float:
            surrogate = FITTED[name](integrand, integrand.points(cube[:count]), values[:count])
            return excess(MARGIN * 1.96 * (values[cut:] - surrogate(held_out)).std(axis=0), tol)

        runs = needed(cut)
        if name == "polynomial" or base == len(cube) or not runs:
            return runs
        # A fit to the whole base sample would gain as this one did over a quarter of its points.
        gain = min(max(runs / max(needed(cut // 4), runs), 4 ** -(6 / integrand.dimensions)), 1)
        return float(runs * gain ** math.log(base / len(cube), 4))


def _time_of_trial(name: str, count: int, dimensions: int) -> float:
    terms = term_count(dimensions)
    inputs = dimensions * (60 + 0.03 * count)
    if name == "heightmap":
        return inputs + count * (0.3 + 0.002 * min(2**dimensions, count * dimensions / 8))
    by_points, solving = count * terms * (0.005 + 1e-4 * terms), 40 + 3e-5 * terms**3
    if name == "polynomial":
        return inputs + by_points + solving
    strata = max(count / (5 * terms), 2)
    return inputs + dimensions * (math.log2(2 * strata) * by_points + 2 * strata * solving)
