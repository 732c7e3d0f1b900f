"""The result of a simulation."""

from __future__ import annotations

import copy
import math
import os
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._compiler.graph import Graph
from .._compiler.program import evaluate
from .._model.model import Model
from .._model.parameter_kinds import Binding
from .._model.parameters import Parameters
from .._model.system import inputs_by_path
from .._support import checks as check
from .._support.checks import Floats
from .._support.public import public
from .._support.serialising import portable_pickle
from .._support.warnings import MomentWarning, warn
from . import density
from .density import Bounds
from .exports import to_dataframe, to_dataset, to_html
from .saving import save
from .settings import Settings
from .summaries import ExactSummary, Outcome
from .tails import looks_too_heavy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._execution.dt_check import DtCheck

_GRID_POINTS = 512
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOMENTS = {1: "mean", 2: "standard deviation"}
_MOST_SAVED_INPUTS = 2**25  # values


@public
class Ensemble:
    """The paths of a run and their summaries, as `simulate` returns them.

    T is the number of saved times. Shapes end in d, the number of states, unless `x0` is a scalar.
    Summaries cover all paths, kept or not, except those that had diverged by that time.

    ``run[name]`` is one state or output alone, as a scalar `Ensemble`. Otherwise paths and
    summaries hold the states, or what `save` named.

    Attributes
    ----------
    names : tuple of str
        The names of the saved states and outputs.
    t : ndarray, shape (T,)
        The saved times.
    paths : ndarray, shape (kept, T[, d])
        The kept paths, which are read-only. A path is NaN from when it diverges.
    size : int
        How many paths were run.
    diverged : int
        How many paths overflowed or became NaN.
    stop_time : ndarray, shape (size,), or None without `stop_when`
        The time at which each path stopped, whether it was kept or not. It is infinite if the path
        never stopped, and NaN if it diverged first.
    stop_state : ndarray, shape (size[, d]), or None without `stop_when`
        The state at that time, or at the end if it never stopped.
    exact_quantiles : bool
        Whether every saved value was stored. If not, quantiles have a rank error under 1e-3.
    seed : int
        Pass it as `rng` to repeat the run.
    dt : float
        The longest step that was taken.
    method : str
        The method that ran.
    step_error : float or None
        The measured error that the steps cause in the probability of any quantile. It is 0 where
        the steps are exact, and None where nothing was measured.
    backend : {"compiled", "numpy", "python"}
        Whether the model ran as machine code, or called Python with arrays or path by path.
    model : Model
        None for a run that was loaded without it.
    """

    _saved_inputs: dict[str, Floats] | None = None

    def __init__(
        self,
        outcome: Outcome,
        t: Floats,
        settings: Settings,
        model: Model | None,
        stop_when: Callable[..., Any] | None = None,
        inputs: dict[str, Floats] | None = None,
    ) -> None:
        self._saved_inputs = inputs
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
    def names(self) -> tuple[str, ...]:
        return self._settings.columns

    def __getitem__(self, name: str) -> Ensemble:
        if not isinstance(name, str) or name not in self.names:
            raise KeyError(
                f"name must be one of {check.brief(self.names)}, got {check.brief(name)}"
            )
        if len(self.names) == 1 and not self._state_shape:
            return self
        outcome = self._outcome.column(self.names.index(name), len(self.names))
        settings = self._settings.selecting(name)
        return Ensemble(outcome, self.t, settings, self.model, self._stop_when, self._saved_inputs)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    __iter__ = None  # or Python would try run[0], run[1], ...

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
        return None if stops is None else _read_only(self._shown(stops[1:].T))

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

    def cdf(self, value: ArrayLike) -> Floats:
        """The share of the paths that are at or below `value`, at each time.

        Returns
        -------
        ndarray, shape (len(value), T[, d])
            Without the first axis if `value` is a number.
        """
        return self._share(value, above=False)

    def sf(self, value: ArrayLike) -> Floats:
        """The share of the paths that are above `value`, in the shape of `cdf`."""
        return self._share(value, above=True)

    def mean(self) -> Floats:
        """The sample mean, shape (T[, d]). Warns where the law has none."""
        self._warn_of_missing_moment(1, "run.quantiles(0.5)")
        return self._shown(self._moment(1))

    def std(self, ddof: int = 0) -> Floats:
        """The sample deviation, as ``numpy.std``, shape (T[, d]). Warns where the law has none."""
        ddof = check.integer("ddof", ddof, maximum=self.size - 1)
        self._warn_of_missing_moment(2, "run.quantiles([0.25, 0.75])")
        return self._shown(self._moment(2, ddof))

    def density(
        self,
        grid: ArrayLike | None = None,
        state: int | str = 0,
        *,
        bandwidth: float | str = "auto",
        bounds: Any = None,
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
        bounds : (low, high), optional
            What the state cannot pass, with None for an open side. By default, the model's own.

        Returns
        -------
        grid : ndarray, shape (G,)
        values : ndarray, shape (T, G)
        """
        run, index = self._holding(state)
        width = density.checked_bandwidth(bandwidth)
        ends = run._bounds_of(index) if bounds is None else density.checked_bounds(bounds)
        if grid is not None:
            return run._density(density.checked_grid(grid), index, width, ends, resolve=False)
        points = run._bulk_grid(index, _GRID_POINTS, ends)
        return run._density(points, index, width, ends, resolve=True)

    def inputs(self, k: int | None = None) -> dict[str, Any]:
        """By name, each parameter and start value that differs by path, as an array over all paths.

        With `k`, it gives all the parameter values and signals that this path saw, even if it was
        not kept. A `DisturbedRate` then comes as an array with its mean over each step of the `dt`
        that was given, or without one, over each of some equal steps that span the run.

        Examples
        --------
        >>> model = nw.Model(lambda t, x, k: -k * x, x0=1, params={"k": nw.Uniform(0, 2)})
        >>> run = nw.simulate(model, (0, 1), paths=500, rng=1)
        >>> run.inputs()["k"].shape
        (500,)
        """
        path = None if k is None else check.integer("k", k, maximum=self.size - 1)
        if path is None and self._saved_inputs is not None:
            return {name: values.copy() for name, values in self._saved_inputs.items()}
        model, plan = self._own_model(), self._settings.steps_taken
        binding = Binding(Graph(), self.seed, self.size, plan.grid, plan.schedule)
        binding = binding._replace(compresses_factors=plan.compresses_factors)
        if path is not None:
            return Parameters.bound(model.params, binding).of_path(path)
        symbols = inputs_by_path(model, binding)
        check.require_memory(len(symbols) * self.size, "the inputs of all paths", "use inputs(k)")
        if not symbols:
            return {}
        rows = evaluate(list(symbols.values()), np.arange(self.size))
        return dict(zip(symbols, rows, strict=True))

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

        return check_dt(self, _checked_levels(p), options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the results and settings to one .npz file, atomically, for `noisewright.load`."""
        save(path, self._outcome, self.t, self._settings, self._inputs_to_keep())

    def _inputs_to_keep(self) -> dict[str, Floats] | None:
        """For where the model that gives them is not kept."""
        if self._saved_inputs is not None or self.model is None:
            return self._saved_inputs
        is_small = self.size <= _MOST_SAVED_INPUTS // max(len(self.model.params), 1)
        return self.inputs() if is_small else None

    def __getstate__(self) -> dict[str, Any]:
        """The results never depend on the functions, which another process may fail to load."""
        functions = None
        with suppress(Exception):
            functions = portable_pickle((self.model, self._stop_when))
        return {
            **vars(self),
            **{"model": None, "_stop_when": None, "_functions": functions},
            "_saved_inputs": self._saved_inputs if functions else self._inputs_to_keep(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_saved_inputs": None, **state})
        if functions := vars(self).pop("_functions", None):
            with suppress(Exception):  # the run is then as a loaded one
                self.model, self._stop_when = pickle.loads(functions)

    def __copy__(self) -> Ensemble:
        parts = self._outcome, self.t, self._settings, self.model, self._stop_when
        return Ensemble(*parts, self._saved_inputs)

    def __deepcopy__(self, memo: dict[int, Any]) -> Ensemble:
        other = self.__copy__()
        other.__setstate__(copy.deepcopy(vars(self), memo))
        return other

    def to_dataframe(self, p: ArrayLike = _QUANTILES) -> Any:
        """A ``pandas.DataFrame`` with a row for each time, and the columns (name, statistic).

        The statistics are "mean", "std", and the quantiles at `p`, as "5%". A moment that the law
        does not have is NaN.
        """
        return to_dataframe(self, _checked_levels(p))

    def to_xarray(self, p: ArrayLike = _QUANTILES) -> Any:
        """An ``xarray.Dataset`` of the kept `paths`, the `quantiles`, `mean` and `std`, and stops.

        Its dimensions are "path", "p", "t" and, for a vector, "state", which carries the names.
        Outputs have "output_paths" and so on, along "output". A moment that the law does not have
        is NaN.
        """
        return to_dataset(self, _checked_levels(p))

    def plot(self, state: int | str | None = None, **options: Any) -> Axes:
        """Draw sample paths with quantile lines. See `noisewright.plot.paths`.

        By default each state and output gets a panel, and the first is returned.
        """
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
        def several(count: int, noun: str) -> str:
            return f"{count:,} {noun}{'s' * (count != 1)}"

        states = f"{several(self._states, 'state')}, " if self._state_shape else ""
        lost = f", {self.diverged:,} diverged" if self.diverged else ""
        return (
            f"<Ensemble of {several(self.size, 'path')} ({len(self.paths):,} kept{lost}), {states}"
            f"{several(self.t.size, 'time')} from {self.t[0]:g} to {self.t[-1]:g}, "
            f"{self.method}, {self.backend}>"
        )

    def _repr_html_(self) -> str:
        return to_html(self)

    def _at_last_time(self) -> Ensemble:
        rows = slice(-len(self.names), None)
        outcome = Outcome(
            self._summary.of_rows(rows), self._outcome.kept[rows], self.diverged, None
        )
        return Ensemble(outcome, self.t[-1:], self._settings, self.model)

    @property
    def _is_whole_scalar_state(self) -> bool:
        return self._states == 1 and not self._settings.is_selection

    def _own_model(self) -> Model:
        if self.model is None:
            raise ValueError(
                "the run must have its model, got one that was loaded without; "
                "use nw.load(path, model=model)"
            )
        return self.model

    def _by_time(self, rows: Floats) -> Floats:
        return self._shown(self._by_column(rows))

    def _by_column(self, rows: Floats) -> Floats:
        return rows.reshape(*rows.shape[:-1], self.t.size, len(self.names))

    def _shown(self, columns: Floats) -> Floats:
        """Without the outputs, and for a scalar state, without the last axis."""
        return columns[..., : self._states] if self._state_shape else columns[..., 0]

    def _moment(self, order: int, ddof: int = 0) -> Floats:
        """The mean or the deviation, as an array (T, names)."""
        moments = self._summary.moments
        if order == 1:
            return self._by_column(np.where(moments.finite > 0, moments.mean, np.nan))
        freedom = np.where(moments.finite > ddof, moments.finite - ddof, np.nan)
        return self._by_column(np.sqrt(moments.squares / freedom))

    def _share(self, value: ArrayLike, *, above: bool) -> Floats:
        values = check.no_nan("value", check.real_array("value", value))
        counts, finite = self._summary.count_above(values.ravel()), self._summary.moments.finite
        shares = (counts if above else finite - counts) / np.where(finite > 0, finite, np.nan)
        return self._by_time(shares.reshape(*values.shape, finite.size))

    def _holding(self, state: object) -> tuple[Ensemble, int]:
        """A run whose paths have this state or output, and its index there."""
        if isinstance(state, str) and state in self._settings.outputs:
            return self[state], 0
        return self, self._state_index(state)

    def _of_state(self, values: Floats, index: int) -> Floats:
        return values[..., index] if self._state_shape else values

    def _state_index(self, state: object) -> int:
        if isinstance(state, str | list | tuple):
            names = self._settings.state_names
            if state not in names:
                raise ValueError(
                    f"state must be an index or one of the names {self.names}, got {state!r}"
                )
            return names.index(str(state))
        return check.integer("state", state, -self._states, self._states - 1) % self._states

    def _state_name(self, index: int) -> str:
        return self._settings.state_names[index]

    def _rows(self, index: int, times: Sequence[int]) -> Any:
        return (self._summary.row(time * len(self.names) + index) for time in times)

    def _bounds_of(self, index: int) -> Bounds:
        own = (ends for name, *ends in self._settings.bounds if name == self.names[index])
        return density.checked_bounds(next(own, None))

    def _bulk_grid(self, index: int, points: int, bounds: Bounds, tail: float = 1e-3) -> Floats:
        lows, highs = density.bulk_range(lambda p: self._of_state(self.quantiles(p), index), tail)
        if np.isnan(lows).all():
            return np.linspace(-1, 1, points)
        low, high = np.nanmin(lows), np.nanmax(highs)
        # Few paths get a wide kernel, which needs room.
        margin = (high - low) * max(0.05, self.size**-0.5) or 10 * density.point_width(low)
        return np.linspace(max(low - margin, bounds[0]), min(high + margin, bounds[1]), points)

    def _density(
        self,
        grid: Floats,
        index: int,
        bandwidth: float | None,
        bounds: Bounds,
        *,
        resolve: bool,
    ) -> tuple[Floats, Floats]:
        """To `resolve` it, a law gets at least the width of the grid's spacing where it lies."""
        values = np.zeros((self.t.size, grid.size))
        for line, row in zip(values, self._rows(index, range(self.t.size)), strict=True):
            if row.count:
                density.check_within(row, bounds)
                width = bandwidth or density.plug_in_bandwidth(row)
                if not width or (resolve and not bandwidth):
                    spacing = density.width_for_point(row, grid)
                    width = max(width, density.RESOLVED_WIDTH * spacing) if resolve else spacing
                line[:] = density.estimate_density(row, grid, width, self.size, bounds)
        return grid, values

    def _why_moment_is_missing(self, index: int, order: int) -> str | None:
        tail, name, moment = self._settings.tails[index], self.names[index], _MOMENTS[order]
        if tail.certain_index <= order:
            return f"{name} has no {moment}: its tail index is {tail.certain_index:g} or less"
        if tail.reached < math.inf and (tail.superlinear or tail.reached <= order):
            rows = self._rows(index, sorted({self.t.size // 2, self.t.size - 1}))
            if any(looks_too_heavy(row, order) for row in rows):
                return f"{name} seems to have no {moment}: the sample's tails are too heavy"
        return None

    def _warn_of_missing_moment(self, order: int, instead: str) -> None:
        for index in range(self._states):
            if reason := self._why_moment_is_missing(index, order):
                advice = f"The result will not settle as paths are added; use {instead}"
                warn(f"{reason}. {advice}", MomentWarning)
                return


def _checked_levels(p: ArrayLike) -> Floats:
    return check.vector("p", np.atleast_1d(check.probabilities("p", p)))


def _read_only(view: Floats) -> Floats:
    view.flags.writeable = False
    return view
