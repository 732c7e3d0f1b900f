"""Whether halving dt moves the quantiles by more than their sampling error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.parameter_kinds import kind_of
from .._results.ensemble import Ensemble
from .._support.checks import Floats
from .._support.public import public
from .simulate import simulate

_FALSE_ALARM = 0.01
_FEWEST_BEYOND = 10


@public
@dataclass(frozen=True, eq=False, repr=False)
class DtCheck:
    """What `Ensemble.check_dt` returns. Printing it gives the verdict.

    Attributes
    ----------
    p : ndarray
    moves : ndarray, shape (len(p), T[, d])
        Each quantile at dt / 2, less that at dt. Under a first-order method, the error of the run
        at dt is about twice this.
    errors : ndarray, shape (len(p), T[, d])
        The standard error of each move, from sampling alone; infinite where the paths are too few.
    significant : bool
        Whether any move is more than sampling explains, at the 1% level for all together; or
        whether paths diverge.
    finer : Ensemble
        The run at dt / 2.
    """

    p: Floats
    moves: Floats
    errors: Floats
    significant: bool
    finer: Ensemble
    _lost: bool

    def __repr__(self) -> str:
        dt, finer = 2 * self.finer.dt, self.finer
        if self._lost:
            return f"At dt = {dt:g} or {dt / 2:g} some paths diverge, so the step is too coarse."
        if np.isinf(self.errors).all():
            return f"{finer.size} paths are too few to judge dt by."
        verdict = "more than sampling explains" if self.significant else "within sampling error"
        lines = [f"From dt = {dt:g} to {dt / 2:g}, the quantiles move {verdict}. Most clearly:"]
        # Where nothing is random, any move is clear, and the largest is shown.
        scores = np.nan_to_num(np.abs(self.moves) / np.maximum(self.errors, 1e-100))
        for index in range(finer._states):
            moves, errors, own = (
                finer._of_state(a, index) for a in (self.moves, self.errors, scores)
            )
            level, time = np.unravel_index(own.argmax(), own.shape)
            lines.append(
                f"  {finer._state_name(index)}: {moves[level, time]:+.3g} "
                f"± {errors[level, time]:.2g} at p = {self.p[level]:g}, t = {finer.t[time]:g}"
            )
        return "\n".join(lines[:21])


def check_dt(run: Ensemble, p: Floats, options: dict[str, Any]) -> DtCheck:
    settings, grid, model = run._settings, run._settings.grid, run._own_model()
    if run.stop_time is not None and not (run._stop_when or options.get("stop_when")):
        raise ValueError("stop_when must be given again for a run that was loaded, got none")
    same = {"paths": run.size, "rng": run.seed, "save_at": run.t, "keep": len(run.paths)}
    same.update(method=run.method, rtol=settings.rtol, atol=settings.atol, stop_when=run._stop_when)
    finer = simulate(model, (grid.start, grid.end), grid.longest_step / 2, **{**same, **options})
    disturbed = any(kind_of(value).redrawn_with_dt for value in model.params.values())
    return _compare(run, finer, p, redrawn=disturbed or model.noise is not None)


def _compare(run: Ensemble, finer: Ensemble, p: Floats, *, redrawn: bool) -> DtCheck:
    """`redrawn` says whether a change of dt changes the random numbers that a path sees."""
    from scipy.special import ndtri

    coarse = run.quantiles(p)
    moves = finer.quantiles(p) - coarse
    errors = np.hypot(_standard_errors(run, p), _standard_errors(finer, p))
    if redrawn:
        errors[run.size * np.minimum(p, 1 - p) < _FEWEST_BEYOND] = np.inf
    limit = -ndtri(_FALSE_ALARM / 2 / moves.size)
    rounding = 1e-9 * np.nan_to_num(np.abs(coarse)).max(axis=1, keepdims=True)
    lost = bool(run.diverged or finer.diverged)
    significant = lost or bool((np.abs(moves) > limit * errors + rounding).any())
    return DtCheck(p, moves, errors, significant, finer, lost)


def _standard_errors(run: Ensemble, p: Floats) -> Floats:
    """From the ranks three binomial deviations to each side, which needs no density."""
    reach = 3 * np.sqrt(p * (1 - p) / run.size)
    return (run.quantiles((p + reach).clip(0, 1)) - run.quantiles((p - reach).clip(0, 1))) / 6
