"""The ensemble simulation."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._inputs.seeds import seed_from
from .._model.binding import bind
from .._model.model import Model
from .._model.system import System
from .._planning import Plan, Request, grid_for
from .._results.ensemble import Ensemble
from .._results.settings import Settings
from .._results.tails import Tail, state_tails
from .._steppers import Method
from .._steppers.euler import euler_step
from .._support import checks as check
from .._support.config import __version__
from .._support.public import public
from .._support.time_grid import DEFAULT_SAVES, TimeGrid
from .._support.warnings import AccuracyWarning, warn
from .checkpoint import Checkpoint
from .driver import check_size, checked_keep, run_job
from .lost_paths import explain_losses, warn_of_lost_outputs, warn_of_lost_paths
from .parts import Runner
from .progress import Progress
from .recent import Prepared, prepared_once
from .resuming import job_to_run

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._inputs.seeds import Rng


@public
def simulate(
    model: Model,
    t_span: ArrayLike,
    dt: float | None = None,
    *,
    accuracy: float | None = None,
    paths: int = 1000,
    rng: Rng = None,
    method: str = "auto",
    save_at: ArrayLike | None = None,
    save: str | Sequence[str] | None = None,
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
        The system, and what is random in it.
    t_span : (start, end)
        The times at which each path starts and ends.
    dt : float, optional
        By default the steps are chosen to meet `accuracy`. Under "auto", a dt is the longest step,
        and is divided where `accuracy` needs that. A named method takes exactly this step, and
        divides it only if it has an error control of its own.
    accuracy : float, optional
        The error that the steps may cause in the probability of any quantile. Without a dt the
        default is ``0.5 / sqrt(paths)``, kept between 0.001 and 0.01. With one it is 0.01, but a
        named method is checked only if you give it. Missing it gives an `AccuracyWarning`.
    paths : int
        How many paths to run.
    rng : None, int, SeedSequence or generator
        The seed. For given steps, path k depends on this and on k, and not on the number of paths
        or threads, nor on what is saved. ``run.seed`` repeats any run.
    method : str
        "auto" takes exact steps where it can, and otherwise a method of order 2 or more;
        ``run.method`` says what ran. Or name one of "adaptive", "stiff", "dop853",
        "exponential", "trapezoid", "adams", "strang", "euler", "milstein", "sra1", "split",
        "implicit", "rk4", "rk45" and "gillespie".
    save_at : array_like, optional
        The times to save, in increasing order. They are served exactly, or with a dt, each by the
        nearest multiple of it. By default at most 201 evenly spread times are saved, with both ends
        among them.
    save : str or sequence of str, optional
        The names of the states and outputs to save, which are then what ``run.paths`` and the
        summaries hold. One name alone gives a scalar. By default all are saved.
    keep : "auto", "all" or int
        How many whole paths ``run.paths`` holds. "auto" is all while their saved values fit
        256 MiB or there are under 26,000, and otherwise the first 1000. Summaries always cover all
        paths.
    stop_when : function, optional
        ``stop_when(t, x)``, then any parameters and outputs by name. Once it is true the path
        holds its state; see ``run.stop_time``. Under "auto", crossings between steps count too.
    threads : int, optional
        By default, all the processors that this process may use; on an executor, one a task.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Where to run the paths. It changes no bit of the result.
    progress : "auto" or bool
        Whether work longer than two seconds shows a bar. "auto" is in a terminal or a notebook.
    checkpoint : str or path, optional
        A file that is kept up to date as paths finish. The same call resumes from it.
    rtol, atol : float, optional
        They rule where a law is too narrow for `accuracy` to mean anything, as without noise, and
        in the substeps of a named method. Without noise rtol is 1e-6 by default, and atol is
        1e-7 times rtol. For a state that stays small, atol is also multiplied by that state's size.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> def current(t, x):
    ...     return 4 * np.sin(t) - x
    >>> circuit = nw.Model(current, x0=nw.Stable(2, loc=1), diffusion=0.5, noise=nw.Levy(1.2))
    >>> run = nw.simulate(circuit, t_span=(0, 10), paths=10_000, rng=1)
    >>> run.quantiles([0.1, 0.5, 0.9]).shape
    (3, 201)
    """
    if not isinstance(model, Model):
        raise TypeError(f"model must be a noisewright.Model, got {check.brief(model)}")
    grid = TimeGrid.spanning(t_span, dt)
    paths = check.integer("paths", paths, minimum=1)
    asked, goal = Method.checked(method, rtol, atol), Request.checked_accuracy(accuracy)
    kept = checked_keep(keep, paths)
    if dt is None:
        default = np.linspace(grid.start, grid.end, DEFAULT_SAVES)
        saved = times = default if save_at is None else grid.checked_times(save_at)
        grid = grid_for(model, grid, times)
    else:
        saved = grid.saved_steps(save_at)  # type: ignore[assignment]
        times = grid.times(saved)  # type: ignore[arg-type]
    runner = Runner.checked(threads, executor, Progress(progress, "simulate", " steps"))
    resumed = Checkpoint(checkpoint)
    seed = resumed.seed if rng is None and resumed.seed is not None else seed_from(rng)

    request = Request(asked, dt is not None, goal, times, runner.threads)
    save = save if isinstance(save, str) or not np.iterable(save) else list(save)

    def prepare() -> Prepared:
        bound = partial(bind, model, seed, paths, grid, stop_when)
        system = bound()
        chosen = checked_names(save, system.names)
        names = system.names if chosen is None else [chosen] if isinstance(chosen, str) else chosen
        check_size(times.size, len(names), paths, kept, stops=system.stops)
        resumed.claim_call(system, saved if chosen is None else [saved, list(names)], request)
        job, plan, system = job_to_run(system, request, resumed, bound, names)
        settings = settings_of(system, plan, asked)
        return Prepared(
            job, plan, system, settings if chosen is None else settings.selecting(chosen)
        )

    # A job holds on to its stop_when, so no other function can get that id.
    call = (*request[:3], times.tobytes(), grid, paths, kept, repr(save), id(stop_when))
    job, plan, system, settings = (
        prepared_once(model, (*call, _core.instruction_set()), seed, prepare)
        if checkpoint is None
        else prepare()
    )
    if plan.warning:
        warn(plan.warning, AccuracyWarning)
    with runner.progress:
        outcome = run_job(job, paths, kept, runner, resumed)
    if outcome.diverged:
        reason = explain_losses(outcome.diverged, plan, system.afresh(seed=seed), runner.threads)
        warn_of_lost_paths(outcome.diverged, paths, plan, system, reason)
    warn_of_lost_outputs(outcome, settings.columns, system)
    if settings.backend == "numpy":  # the run may have shown that a function mixes its paths
        settings = settings._replace(backend=system.equations.backend)
    if runner.pool or resumed.resumes:
        settings = settings._replace(instruction_set=", ".join(sorted(resumed.instruction_sets)))
    return Ensemble(outcome, times, settings, model, stop_when)


def checked_names(save: Any, known: Sequence[str]) -> str | list[str] | None:
    if save is None:
        return None
    names = [save] if isinstance(save, str) or not np.iterable(save) else list(save)
    if not (names and all(isinstance(n, str) and n in known for n in names)) or len(
        set(names)
    ) < len(names):
        raise ValueError(
            f"save must hold distinct names among {check.brief(list(known))}, "
            f"got {check.brief(save)}"
        )
    return save if isinstance(save, str) else names


def settings_of(system: System, plan: Plan, asked: Method) -> Settings:
    model, names = system.model, system.names if system.equations.bounds else ()
    return Settings(
        grid=plan.grid,
        paths=system.binding.paths,
        seed=system.binding.seed,
        method=plan.method,
        rtol=asked.rtol,
        atol=asked.atol,
        backend=system.equations.backend,
        state_shape=system.equations.state_shape,
        names=model.names,
        tails=_tails(system),
        calculus=model.calculus,
        model=repr(model),
        package_version=__version__,
        instruction_set=_core.instruction_set(),
        plan=plan,
        outputs=tuple(model.outputs),
        bounds=tuple((names[i], *ends) for i, ends in system.equations.bounds.items()),
    )


def _tails(system: System) -> tuple[Tail, ...]:
    """They belong to the equation, and Euler's step is the plainest account of it."""
    tails = [Tail()] * len(system.states)
    if system.has_heavy_tailed_input:
        tails = state_tails(system.start, system.states, euler_step(system))
    draws = (law._tail_index() for event in system.model.events for law in event.draws.values())
    # Where an equation is not all that moves a value, the sample has to decide.
    in_doubt = Tail(reached=min([*(tail.reached for tail in tails), *draws]))
    equations, own = system.equations, tails[: system.equations.own_states]
    if equations.mass is not None or not system.is_plain:
        widths = {i: high - low for i, (low, high) in equations.bounds.items()}
        own = [Tail() if widths.get(i, math.inf) < math.inf else in_doubt for i in range(len(own))]
    if equations.outputs:  # which may take a parameter that no state does, and may be a square
        least = min([in_doubt.reached, *(source.tail_index() for source in system.graph.sources)])
        in_doubt = Tail(reached=least, superlinear=True)
    return *own, *[in_doubt] * len(equations.outputs)
