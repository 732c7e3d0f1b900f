"""Whether halving the steps moves the quantiles, on the same noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.binding import bind
from .._planning import Plan
from .._planning.comparison import false_alarm_limit
from .._planning.request import NARROW_RTOL
from .._planning.trials import finer
from .._results.ensemble import Ensemble
from .._steppers import Method
from .._support.checks import Floats
from .._support.public import public
from .._support.schedule import Schedule
from .checkpoint import Checkpoint
from .driver import run_job
from .lost_paths import warn_of_lost_paths
from .parts import Runner
from .progress import Progress
from .simulate import settings_of, simulate

_PLAIN_OPTIONS = {"threads", "executor", "progress", "stop_when"}
_FALSE_ALARM = 0.01
_FEWEST_BEYOND = 10
_PAIRS = 4096  # whole paths that the standard errors come from
# An error under this part of a run's sampling error does not count, however clearly it shows.
_NEGLIGIBLE = 0.4
_ROUNDING = 1e-9


@public
@dataclass(frozen=True, eq=False, repr=False)
class DtCheck:
    """What `Ensemble.check_dt` returns. Printing it gives the verdict.

    Attributes
    ----------
    p : ndarray
    moves : ndarray, shape (len(p), T[, d])
        Each quantile at dt / 2, less that at dt on the same noise. Under a first-order method, the
        error of the run at dt is about twice this.
    errors : ndarray, shape (len(p), T[, d])
        The standard error of each move; infinite where the paths are too few.
    significant : bool
        Whether paths diverge; or whether any move is more than sampling explains, at the 1% level
        for all together, and large enough to matter beside the run's own accuracy.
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
        verdict = "more than sampling explains" if self.significant else "too little to matter"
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
    if set(options) - _PLAIN_OPTIONS:
        return check_dt(
            _run_again(run, options), p, {n: options[n] for n in _PLAIN_OPTIONS & set(options)}
        )
    stop_when = _stop_of(run, options)
    plan, settings = run._settings.steps_taken._replace(draws_every_mode=True), run._settings
    runner = Runner.checked(
        options.get("threads"),
        options.get("executor"),
        Progress(options.get("progress", "auto"), "check_dt", " steps"),
    )
    system = bind(run._own_model(), run.seed, run.size, plan.grid, stop_when)
    asked, keep = (
        Method(plan.method, settings.rtol, settings.atol),
        min(max(len(run.paths), _PAIRS), run.size),
    )

    def ensemble(steps: Plan, paired: bool) -> Ensemble:
        job = steps.compiled(steps.bound(system, paired=paired), run.t).saving(run.names)
        with runner.progress:
            outcome = run_job(job, run.size, keep, runner, Checkpoint())
        made = settings_of(system, steps, asked)
        made = made.selecting(_saved(run)) if settings.is_selection else made
        return Ensemble(outcome, run.t, made, run.model, stop_when)

    halved = plan._replace(schedule=plan.schedule.halved())
    # Steps that each path chooses may be far shorter than the schedule's.
    halved = finer(plan) if plan.controls_error(system) else halved
    halved = halved._replace(step_error=None, warning=None)
    coarse, fine = ensemble(plan, True), ensemble(halved, False)
    warn_of_lost_paths(fine.diverged, run.size, halved, system)
    redrawn = bool(system.noises) or any(parameter.redrawn_with_dt for parameter in system.params)
    matters = (
        plan.accuracy if plan.safeguards and plan.accuracy else _NEGLIGIBLE * 0.5 / run.size**0.5
    )
    return _compare(coarse, fine, p, matters, redrawn=redrawn, narrow=plan.safeguards)


def _saved(run: Ensemble) -> str | tuple[str, ...]:
    return run.names if run._state_shape else run.names[0]


def _stop_of(run: Ensemble, options: dict[str, Any]) -> Any:
    stop_when = options.get("stop_when") or run._stop_when
    if run.stop_time is not None and stop_when is None:
        raise ValueError("stop_when must be given again for a run that was loaded, got none")
    return stop_when


def _run_again(run: Ensemble, options: dict[str, Any]) -> Ensemble:
    """With options that make it another run."""
    settings, plan = run._settings, run._settings.steps_taken
    same: dict[str, Any] = {
        "paths": run.size,
        "rng": run.seed,
        "save_at": run.t,
        "keep": len(run.paths),
        "save": _saved(run) if settings.is_selection else None,
    }
    same.update(
        method="auto" if plan.safeguards else run.method, rtol=settings.rtol, atol=settings.atol
    )
    same.update(options, stop_when=_stop_of(run, options))
    on_grid = np.array_equal(
        Schedule.of_grid(plan.grid).cut(run.t, exactly=False).counts,
        Schedule.of_grid(plan.grid).counts,
    )
    return simulate(run._own_model(), plan.grid[:2], plan.grid.dt if on_grid else None, **same)


def _compare(
    coarse: Ensemble, fine: Ensemble, p: Floats, matters: float, *, redrawn: bool, narrow: bool
) -> DtCheck:
    lines = fine.quantiles(p)
    moves = lines - coarse.quantiles(p)
    # Over a window about each quantile, its slope against p, and how much the pairs disagree there.
    reach = np.minimum(np.maximum(0.05, 3 / fine.size), np.minimum(p, 1 - p) / 2)
    low, high = fine.quantiles(p - reach), fine.quantiles(p + reach)
    with np.errstate(all="ignore"):
        slopes = (high - low) / np.reshape(2 * reach, (-1,) + (1,) * (lines.ndim - 1))
        scatter = np.array(
            [_scatter(coarse, fine, *window) for window in zip(low, high, moves, strict=True)]
        )
        sizes = np.nan_to_num(np.abs(lines)).max(axis=1, keepdims=True)
        errors = np.nan_to_num(scatter * slopes / fine.size**0.5) + _ROUNDING * sizes
        if redrawn:
            errors[fine.size * np.minimum(p, 1 - p) < _FEWEST_BEYOND] = np.inf
        least = np.maximum(
            matters * np.nan_to_num(slopes), narrow * NARROW_RTOL * sizes * (slopes == 0)
        )
        clear = np.abs(moves) > np.maximum(
            false_alarm_limit(moves.size, _FALSE_ALARM) * errors, least
        )
        # Across a gap in the law, as after a reset, a quantile moves far for little probability.
        below, above = (fine.quantiles((p + shift).clip(0, 1)) for shift in (-matters, matters))
        clear &= (lines - moves < below) | (lines - moves > above)
    lost = bool(coarse.diverged or fine.diverged)
    return DtCheck(p, moves, errors, lost or bool(clear.any()), fine, lost)


def _scatter(coarse: Ensemble, fine: Ensemble, low: Floats, high: Floats, move: Floats) -> Floats:
    """The deviation of one pair's share in a move, in probability.

    A quantile moves as the pairs that straddle it do, and they are as many as the gap within a pair
    is wide. The window's pairs stand in for those few.
    """
    first, second = coarse.paths[:_PAIRS] + move, fine.paths[:_PAIRS]
    straddling = np.abs(first.clip(low, high) - second.clip(low, high)) / (high - low)
    return np.asarray(np.sqrt(np.nan_to_num(straddling).mean(axis=0)))
