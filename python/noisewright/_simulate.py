"""The ensemble simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import _checks as check
from . import _core
from ._checks import Integers
from ._driver import checked_keep, run_job
from ._ensemble import Ensemble
from ._model import Model
from ._seeds import seed_from
from ._step_checks import warn_of_coarse_steps
from ._steppers import Stepper, choose_stepper
from ._system import System
from ._tails import Tail, state_tails
from ._time_grid import TimeGrid
from ._tracing.program import compile_program, state_inputs, step_inputs
from ._warnings import DivergenceWarning, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._seeds import Rng

# Values in a block of a model that calls back into Python: enough to hide the cost of the call.
_FALLBACK_BLOCK_VALUES = 8192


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
    threads: int | None = None,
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
    method : {"auto", "euler", "rk4"}
        "auto" is Euler for a model with a diffusion, and the classical Runge-Kutta method without.
    save_at : array_like, optional
        Increasing times, each served by the nearest step. By default at most 201 evenly spread
        steps, both ends among them.
    keep : "auto", "all" or int
        How many whole paths ``run.paths`` holds. "auto" is all while their saved values fit
        256 MiB, and beyond it the first 1000. Summaries always cover all paths.
    threads : int, optional
        By default, all the processors that this process may use.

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
    stepper = choose_stepper(method, model)
    kept = checked_keep(keep, paths)
    threads = check.thread_count(threads)
    saved_steps = grid.saved_steps(save_at)
    seed = seed_from(rng)

    system = System(model, seed, paths, grid)
    job, tails = compile_job(system, stepper, grid, saved_steps)
    rows = len(saved_steps) * len(system.start)
    outcome = run_job(job, rows, paths, kept, threads if system.backend == "compiled" else 1)

    if outcome.diverged:
        warn(
            f"{outcome.diverged:,} of {paths:,} paths overflowed or became NaN. Summaries use the "
            "rest, so they may be biased. Try a smaller dt; clip a drift that grows faster than "
            "linearly; check for a square root or logarithm of a negative value",
            DivergenceWarning,
        )
    return Ensemble(
        outcome,
        grid=grid,
        t=grid.times(saved_steps),
        state_shape=system.state_shape,
        size=paths,
        tails=tails,
        model=model,
        seed=seed,
        method=stepper.name,
        backend=system.backend,
    )


def compile_job(
    system: System, stepper: Stepper, grid: TimeGrid, saved_steps: Integers
) -> tuple[_core.Job, list[Tail]]:
    warn_of_coarse_steps(system, stepper)
    states = state_inputs(system.graph, len(system.start))
    following = stepper.step(system, step_inputs(system.graph), states)
    program = compile_program(system.start, following)
    block = 0 if system.backend == "compiled" else max(256, _FALLBACK_BLOCK_VALUES // len(states))
    job = _core.Job(program.build(), grid.build(), saved_steps, block)
    return job, state_tails(system.start, states, following)
