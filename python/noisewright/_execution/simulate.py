"""The ensemble simulation."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .. import _core
from .._inputs.seeds import seed_from
from .._model.binding import bind
from .._model.equations import checked_stop
from .._model.model import Model
from .._results.ensemble import Ensemble
from .._results.settings import Settings
from .._results.tails import state_tails
from .._steppers import Method
from .._steppers.euler import euler_step
from .._support import checks as check
from .._support.config import __version__
from .._support.public import public
from .._support.time_grid import TimeGrid
from .._support.warnings import DivergenceWarning, warn
from .checkpoint import Checkpoint
from .driver import checked_keep, run_job
from .parts import Runner
from .progress import Progress
from .resuming import job_to_run

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._inputs.seeds import Rng

_SUBSTEP_ADVICE = "A stiff drift needs method='implicit'; otherwise try a smaller dt"
_ADVICE = {
    "split": _SUBSTEP_ADVICE,
    "rk45": _SUBSTEP_ADVICE,
    "implicit": "Where Newton's iteration fails, as at a jump in the drift, "
    "try a smaller dt or method='split'",
}


@public
def simulate(
    model: Model,
    t_span: ArrayLike,
    dt: float,
    *,
    paths: int = 1000,
    rng: Rng = None,
    method: str = "auto",
    save_at: ArrayLike | None = None,
    keep: str | int = "auto",
    stop_when: Callable[..., Any] | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
    checkpoint: str | os.PathLike[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Ensemble:
    """Run many paths of a model.

    Parameters
    ----------
    model : Model
    t_span : (start, end)
    dt : float
        The step. The last one shortens to land on the end.
    paths : int
    rng : None, int, SeedSequence or generator
        Path k depends on this and on k, not on the number of paths or threads, nor on what is
        saved. ``run.seed`` repeats any run.
    method : {"auto", "euler", "milstein", "sra1", "split", "implicit", "rk4", "rk45"}
        "auto" is "euler" with noise and "rk4" without. It is "split" or "rk45" where a nonlinear
        drift meets heavy tails or jumps, where there is a `DisturbedRate`, or where those two would
        be unstable at the start; and "implicit" if it is stiff there. ``run.method`` says what ran.
    save_at : array_like, optional
        Increasing times, each served by the nearest step. By default at most 201 evenly spread
        steps, both ends among them.
    keep : "auto", "all" or int
        How many whole paths ``run.paths`` holds. "auto" is all while their saved values fit
        256 MiB, and beyond it the first 1000. Summaries always cover all paths.
    stop_when : function, optional
        ``stop_when(t, x)``, then any parameters by name. It is checked at the start and after each
        step or substep, and once it is true the path holds its state. See ``run.stop_time``.
    threads : int, optional
        By default, all the processors that this process may use; on an executor, one a task.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Where to run the paths. It changes no bit of the result.
    progress : "auto" or bool
        Whether work longer than two seconds shows a bar. "auto" is in a terminal or a notebook.
    checkpoint : str or path, optional
        A file that is kept up to date as paths finish. The same call resumes from it.
    rtol, atol : float, optional
        For the substeps of "split" and "rk45", and the iterations of "implicit". By default rtol
        is 1e-3 for "split" and otherwise 1e-6, and atol is 1e-12, or less for a state that starts
        below 1.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> def current(t, x):
    ...     return 4 * np.sin(t) - x
    >>> circuit = nw.Model(current, x0=nw.Stable(2, loc=1), diffusion=0.5, noise=nw.Levy(1.2))
    >>> run = nw.simulate(circuit, t_span=(0, 10), dt=0.01, paths=10_000, rng=1)
    >>> run.quantiles([0.1, 0.5, 0.9]).shape
    (3, 201)
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a noisewright.Model, got {check.brief(model)}")
    grid = TimeGrid.spanning(t_span, dt)
    paths = check.integer("paths", paths, minimum=1)
    asked = Method.checked(method, rtol, atol)
    kept = checked_keep(keep, paths)
    saved_steps = grid.saved_steps(save_at)
    runner = Runner.checked(threads, executor, Progress(progress, "simulate", " steps"))
    resumed = Checkpoint(checkpoint)
    seed = resumed.seed if rng is None and resumed.seed is not None else seed_from(rng)

    system = bind(model, seed, paths, grid, stop_when)
    resumed.claim_call(system, checked_stop(model, stop_when), saved_steps)
    job, stepper = job_to_run(system, asked, saved_steps, resumed)
    method = stepper.name
    with runner.progress:
        outcome = run_job(job, paths, kept, runner, resumed)

    if outcome.diverged:
        advice = _ADVICE.get(method, "Try a smaller dt, or method='split'")
        warn(
            f"{outcome.diverged:,} of {paths:,} paths overflowed, became NaN or were too hard to "
            f"follow. Summaries use the rest, so they may be biased. {advice}; and check for a "
            "square root or logarithm of a negative value",
            DivergenceWarning,
        )
    settings = Settings(
        grid=grid,
        paths=paths,
        seed=seed,
        method=method,
        rtol=asked.rtol,
        atol=asked.atol,
        backend=system.equations.backend,
        state_shape=system.equations.state_shape,
        names=model.names,
        # Tails belong to the equation, and Euler's step is the plainest account of it.
        tails=tuple(state_tails(system.start, system.states, euler_step(system))),
        calculus=model.calculus,
        model=repr(model),
        package_version=__version__,
        instruction_set=_core.instruction_set(),
    )
    return Ensemble(outcome, grid.times(saved_steps), settings, model, stop_when)
