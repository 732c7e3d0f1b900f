"""The result of a simulation."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.graph import Graph
from .._model.model import Model
from .._model.parameter_kinds import Binding
from .._model.parameters import Parameters
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.warnings import MomentWarning, warn
from . import density
from .exports import to_dataset
from .saving import save
from .settings import Settings
from .summaries import ExactSummary, Outcome
from .tails import looks_too_heavy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._execution.dt_check import DtCheck

_GRID_POINTS = 512


@public
class Ensemble:
    """The paths of a run and their summaries, as `simulate` returns them.

    T is the number of saved times. Shapes end in d, the number of states, unless `x0` is a scalar.
    Summaries cover all paths, kept or not, except those that had diverged by that time.

    Attributes
    ----------
    t : ndarray, shape (T,)
    paths : ndarray, shape (kept, T[, d])
        Read-only. A path is NaN from when it diverges.
    size : int
        How many paths were run.
    diverged : int
        How many overflowed or became NaN.
    stop_time : ndarray, shape (size,), or None without `stop_when`
        For every path, kept or not; infinite if it never stopped, and NaN if it diverged first.
    stop_state : ndarray, shape (size[, d]), or None without `stop_when`
        The state at that time, or at the end if it never stopped.
    exact_quantiles : bool
        Whether every saved value was stored. If not, quantiles have a rank error under 1e-3.
    seed : int
        As `rng`, it repeats the run.
    dt : float
        The longest step that was taken.
    method : str
    step_error : float or None
        The measured error that the steps cause in the probability of any quantile. It is 0 where
        the steps are exact, and None where nothing was measured.
    backend : {"compiled", "numpy", "python"}
    model : Model
        None for a run that was loaded without it.
    """

    def __init__(
        self,
        outcome: Outcome,
        t: Floats,
        settings: Settings,
        model: Model | None,
        stop_when: Callable[..., Any] | None = None,
    ) -> None:
        self._outcome, self._settings, self._stop_when = outcome, settings, stop_when
        self._summary = outcome.summary
        self._state_shape = settings.state_shape
        self._states = math.prod(settings.state_shape)
        self.t = t
        self.size = settings.paths
        self.diverged = outcome.diverged
        self.model = model
        self.seed = settings.seed
        self.dt = settings.steps_taken.dt
        self.method = settings.method
        self.backend = settings.backend

    @property
    def step_error(self) -> float | None:
        return self._settings.steps_taken.step_error

    @property
    def paths(self) -> Floats:
        # The quantiles are read from the same memory.
        return _read_only(self._by_time(self._outcome.kept.T))

    @property
    def stop_time(self) -> Floats | None:
        stops = self._outcome.stops
        return None if stops is None else _read_only(stops[0])

    @property
    def stop_state(self) -> Floats | None:
        stops = self._outcome.stops
        return None if stops is None else _read_only(stops[1:].T.reshape(-1, *self._state_shape))

    @property
    def exact_quantiles(self) -> bool:
        return isinstance(self._summary, ExactSummary)

    def quantiles(self, p: ArrayLike) -> Floats:
        """The lines q(t) with ``P(X(t) <= q(t)) = p``, interpolated as ``numpy.quantile`` does.

        Returns
        -------
        ndarray, shape (len(p), T[, d])
            Without the first axis if `p` is a number.
        """
        levels = check.probabilities("p", p)
        lines = self._summary.quantiles(levels.ravel())
        return self._by_time(lines.reshape(*levels.shape, lines.shape[1]))

    def mean(self) -> Floats:
        """The sample mean, shape (T[, d]). Warns where the law has none."""
        self._warn_of_missing_moment(1, "mean", "run.quantiles(0.5)")
        moments = self._summary.moments
        return self._by_time(np.where(moments.finite > 0, moments.mean, np.nan))

    def std(self, ddof: int = 0) -> Floats:
        """The sample deviation, as ``numpy.std``, shape (T[, d]). Warns where the law has none."""
        freedom = self._summary.moments.finite - check.integer("ddof", ddof, maximum=self.size - 1)
        self._warn_of_missing_moment(2, "standard deviation", "run.quantiles([0.25, 0.75])")
        variance = self._summary.moments.squares / np.where(freedom > 0, freedom, np.nan)
        return self._by_time(np.sqrt(variance))

    def density(
        self,
        grid: ArrayLike | None = None,
        state: int | str = 0,
        *,
        bandwidth: float | str = "auto",
    ) -> tuple[Floats, Floats]:
        """The density of one state at each saved time, estimated as `stats.kde` does.

        Mass off the grid, diverged paths included, stays off it.

        Parameters
        ----------
        grid : array_like, shape (G,), optional
            By default 512 points over the bulk at all times. On that grid an automatic bandwidth
            is never so small that a narrow law falls between the points.
        state : int or str
        bandwidth : float or "auto"

        Returns
        -------
        grid : ndarray, shape (G,)
        values : ndarray, shape (T, G)
        """
        index = self._state_index(state)
        width = density.checked_bandwidth(bandwidth)
        if grid is not None:
            return self._density(density.checked_grid(grid), index, width, resolve=False)
        return self._density(self._bulk_grid(index, _GRID_POINTS), index, width, resolve=True)

    def inputs(self, k: int) -> dict[str, Any]:
        """The parameter values and signals that path `k` saw, by name, even if it was not kept.

        A `DisturbedRate` comes as an array with its mean over each step of the `dt` that was given,
        or without one, over each of some equal steps that span the run.
        """
        path = check.integer("k", k, maximum=self.size - 1)
        plan = self._settings.steps_taken
        binding = Binding(Graph(), self.seed, self.size, plan.grid, plan.schedule)
        return Parameters.bound(self._own_model().params, binding).of_path(path)

    def check_dt(self, p: ArrayLike = (0.05, 0.5, 0.95), **options: Any) -> DtCheck:
        """Run at these steps and at half of them on the same noise; report how far quantiles move.

        `options` are those of `simulate`, such as `paths`, `threads` or `executor`.

        Examples
        --------
        >>> model = nw.Model(lambda t, x: -x, x0=10, diffusion=0.1)
        >>> nw.simulate(model, (0, 1), 0.1, rng=1, method="euler").check_dt().significant
        True
        """
        from .._execution.dt_check import check_dt

        return check_dt(
            self, check.vector("p", np.atleast_1d(check.probabilities("p", p))), options
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the results and settings to one .npz file, atomically, for `noisewright.load`."""
        save(path, self._outcome, self.t, self._settings)

    def to_xarray(self, p: ArrayLike = (0.05, 0.25, 0.5, 0.75, 0.95)) -> Any:
        """An ``xarray.Dataset`` of the kept `paths`, the `quantiles` at `p`, and any stops.

        Its dimensions are "path", "p", "t" and, for a vector, "state", which carries the names.
        """
        levels = check.vector("p", np.atleast_1d(check.probabilities("p", p)))
        return to_dataset(self, self._settings, levels)

    def plot(self, state: int | str = 0, **options: Any) -> Axes:
        """Draw sample paths with quantile lines. See `noisewright.plot.paths`."""
        from .. import plot

        return plot.paths(self, state, **options)

    def plot_density(self, state: int | str = 0, **options: Any) -> Axes:
        """Draw the density over time. See `noisewright.plot.density`."""
        from .. import plot

        return plot.density(self, state, **options)

    def plot_survival(self, **options: Any) -> Axes:
        """Draw the share of paths that have not stopped. See `noisewright.plot.survival`."""
        from .. import plot

        return plot.survival(self, **options)

    def __repr__(self) -> str:
        states = f"{self._states} states, " if self._state_shape else ""
        lost = f", {self.diverged:,} diverged" if self.diverged else ""
        return (
            f"<Ensemble of {self.size:,} paths ({len(self.paths):,} kept{lost}), {states}"
            f"{self.t.size} times from {self.t[0]:g} to {self.t[-1]:g}, "
            f"{self.method}, {self.backend}>"
        )

    def _own_model(self) -> Model:
        if self.model is None:
            raise ValueError(
                "the run must have its model, got one that was loaded without; "
                "use nw.load(path, model=model)"
            )
        return self.model

    def _by_time(self, rows: Floats) -> Floats:
        return rows.reshape(*rows.shape[:-1], self.t.size, *self._state_shape)

    def _of_state(self, values: Floats, index: int) -> Floats:
        return values[..., index] if self._state_shape else values

    def _state_index(self, state: object) -> int:
        if isinstance(state, str):
            names = self._settings.names or ()
            if state not in names:
                raise ValueError(
                    f"state must be an index or one of the names {names}, got {state!r}"
                )
            return names.index(state)
        return check.integer("state", state, -self._states, self._states - 1) % self._states

    def _state_name(self, index: int) -> str:
        return self._settings.state_names[index]

    def _rows(self, index: int, times: Sequence[int]) -> Any:
        return (self._summary.row(time * self._states + index) for time in times)

    def _bulk_grid(self, index: int, points: int, tail: float = 1e-3) -> Floats:
        lows, highs = density.bulk_range(lambda p: self._of_state(self.quantiles(p), index), tail)
        if np.isnan(lows).all():
            return np.linspace(-1, 1, points)
        low, high = np.nanmin(lows), np.nanmax(highs)
        # Few paths get a wide kernel, which needs room.
        margin = (high - low) * max(0.05, self.size**-0.5) or 10 * density.point_width(low)
        return np.linspace(low - margin, high + margin, points)

    def _density(
        self, grid: Floats, index: int, bandwidth: float | None, *, resolve: bool
    ) -> tuple[Floats, Floats]:
        narrowest = density.RESOLVED_WIDTH * float(np.abs(np.diff(grid)).max()) if resolve else 0.0
        values = np.zeros((self.t.size, grid.size))
        for line, row in zip(values, self._rows(index, range(self.t.size)), strict=True):
            if row.count:
                width = bandwidth or max(density.plug_in_bandwidth(row), narrowest)
                width = width or density.width_for_point(row, grid)
                line[:] = density.estimate_density(row, grid, width, self.size)
        return grid, values

    def _warn_of_missing_moment(self, order: int, moment: str, instead: str) -> None:
        times = sorted({self.t.size // 2, self.t.size - 1})
        for index, tail in enumerate(self._settings.tails):
            name = self._state_name(index)
            if tail.certain_index <= order:
                reason = f"{name} has no {moment}: its tail index is {tail.certain_index:g} or less"
            elif tail.reached < math.inf and (tail.superlinear or tail.reached <= order):
                if not any(looks_too_heavy(c, order) for c in self._rows(index, times)):
                    continue
                reason = f"{name} seems to have no {moment}: the sample's tails are too heavy"
            else:
                continue
            warn(
                f"{reason}. The result will not settle as paths are added; use {instead}",
                MomentWarning,
            )
            return


def _read_only(view: Floats) -> Floats:
    view.flags.writeable = False
    return view
