"""Plots of an ensemble."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._model.parameter_kinds import kind_of, varies_in_time
from .._results.density import checked_grid, point_width
from .._results.ensemble import Ensemble
from .._support import checks as check
from .._support.checks import Floats
from ._axes import as_text, axes_or_new, note_lost_paths, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_MOST_PANELS, _PANELS_A_COLUMN = 16, 4


def paths(
    run: Ensemble,
    state: int | str | None = None,
    *,
    count: int = 10,
    quantiles: ArrayLike = _DECILES,
    field: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw sample paths (thin), quantile lines (thick) and the direction field of the drift.

    The vertical limits follow the quantile lines, so a path that jumps far leaves the frame.

    Parameters
    ----------
    run : Ensemble
    state : int or str, optional
        By default each state and output gets a panel, up to 16 of them, and the first panel is
        returned. With `ax`, the default is the first state.
    count : int
        How many of the kept paths to draw.
    quantiles : array_like
        The probabilities of the lines.
    field : bool
        Whether to draw the field. Only a model with one state and fixed parameters has one.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> run = nw.simulate(nw.Model(lambda t, x: -x, x0=1, diffusion=0.3), (0, 3), 0.01, rng=1)
    >>> ax = nw.plot.paths(run, quantiles=[0.05, 0.5, 0.95])
    """
    names, count = checked_run(run).names, check.integer("count", count)
    levels = np.sort(check.probabilities("quantiles", quantiles).ravel())
    if state is not None or ax is not None or len(names) == 1:
        column = run._holding(0 if state is None else state)
        return _draw_paths(*column, count, levels, axes_or_new(ax), field=field)
    shown = names[:_MOST_PANELS]
    columns = -(-len(shown) // _PANELS_A_COLUMN)
    rows = -(-len(shown) // columns)
    figure = pyplot().figure(figsize=(2.4 + 4 * columns, 1 + 1.9 * rows), layout="constrained")
    first = None
    for place, name in enumerate(shown):
        panel = figure.add_subplot(rows, columns, 1 + place, sharex=first)
        panel.ticklabel_format(axis="x", scilimits=(-1, 5))  # long labels would run together
        _draw_paths(run[name], 0, count, levels, panel, field=False, legend=False)
        if place < len(shown) - columns:
            panel.set_xlabel("")
            panel.tick_params(labelbottom=False)
        first = first or panel
    assert first is not None
    note_lost_paths(first, run.diverged, run.size)
    if (handles := first.get_legend_handles_labels())[0]:
        figure.legend(*handles, loc="outside upper right", ncols=2, fontsize="small")
    if len(names) > len(shown):
        figure.suptitle(f"the first {len(shown)} of {len(names):,}", x=0.02, ha="left")
    return cast("Axes", first)


def _draw_paths(
    run: Ensemble,
    index: int,
    count: int,
    levels: Floats,
    axes: Any,
    *,
    field: bool,
    legend: bool = True,
) -> Axes:
    marker = "_" if run.t.size == 1 else ""

    # Limits that were set would not follow a later change of scale. So what must not widen the
    # frame is drawn as artists, which the limits ignore.
    style = {"color": "C1", "lw": 0.6, "alpha": 0.7, "marker": marker}
    shown = run._of_state(run.paths[:count], index)
    thin = [axes.add_artist(pyplot().Line2D(run.t, path, **style)) for path in shown]
    found = run._of_state(run.quantiles([*levels, 0.1, 0.9, 0, 1]), index)
    lines, extremes = found[:-2], found[-2:]
    thick = axes.plot(run.t, lines[:-2].T, color="C0", lw=1.3, marker=marker)
    if thin:
        thin[0].set_label(f"{len(thin)} of {run.size:,} paths")
    if thick:
        listed = [f"{level:g}" for level in levels]
        listed = listed if len(listed) <= 3 else [*listed[:2], "…", listed[-1]]
        thick[0].set_label(f"quantiles {', '.join(listed)}")

    axes.set(xlabel="t", ylabel=as_text(run._state_name(index)))
    _frame(axes, run.t, lines, extremes, [*thick, *thin])
    if run.t[-1] > run.t[0] and field:
        _draw_field(axes, run)
    if legend:
        note_lost_paths(axes, run.diverged, run.size)
    if legend and (thin or thick):
        axes.legend(loc="best", fontsize="small", framealpha=0.9)
    return cast("Axes", axes)


def _frame(axes: Any, t: Floats, lines: Floats, extremes: Floats, artists: list[Any]) -> None:
    """With room beyond the lines, but only as far as some path goes."""
    (low, high), (least, most) = _extent(lines), _extent(extremes)
    if np.all(lines == lines.flat[0]):  # as for a flag that few paths set
        low, high = least, most
    axes.update_datalim([(t[0], low), (t[-1], high)])
    axes.margins(x=0, y=0.3)
    # Matplotlib ends a margin at a sticky edge.
    gap = 0.05 * (high - low)
    for artist in artists[:1]:
        artist.sticky_edges.y[:] = [least - gap, most + gap]


def density(
    run: Ensemble,
    state: int | str = 0,
    *,
    kind: str = "heatmap",
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density of one state over time.

    The colour scale and the height are capped, so that a start from one point does not flatten
    the rest. A law narrower than the grid's spacing is drawn as wide as the spacing.

    Parameters
    ----------
    run : Ensemble
    state : int or str
    kind : {"heatmap", "surface"}
    grid : array_like, optional
        Values of the state. By default the bulk at all times.
    ax : matplotlib.axes.Axes, optional
        For a surface, the axes must be made with ``projection="3d"``.

    Examples
    --------
    >>> run = nw.simulate(nw.Model(lambda t, x: x - x**3, x0=0, diffusion=0.5), (0, 5), 0.1, rng=1)
    >>> ax = nw.plot.density(run, kind="surface")
    """
    run, index = checked_run(run)._holding(state)
    surface = check.choice("kind", kind, ("heatmap", "surface")) == "surface"
    bounds = run._bounds_of(index)
    if grid is None:
        points = run._bulk_grid(index, 160 if surface else 400, bounds, tail=0.01)
    else:
        points = np.unique(checked_grid(grid))
    if points.size < 2 or run.t[-1] == run.t[0]:
        raise ValueError(
            f"a density plot needs at least two grid points and two saved times, got {points.size} "
            f"and {np.unique(run.t).size}; plot run.density() yourself for a single time"
        )
    axes = axes_or_new(ax, "3d" if surface else None)
    values = run._density(points, index, None, bounds, resolve=True)[1]
    peaks = values.max(axis=1)
    low, middle, high = np.quantile(peaks, [0.1, 0.5, 0.9])
    cap = min(peaks.max(), 1.25 * high, max(5 * low, 3 * middle)) or peaks.max() or 1.0

    name = as_text(run._state_name(index))
    note_lost_paths(axes, run.diverged, run.size)
    if surface:
        t, x = np.meshgrid(run.t, points, indexing="ij")
        mesh = {"rcount": run.t.size, "ccount": points.size, "lw": 0, "antialiased": False}
        axes.plot_surface(t, x, np.minimum(values, cap), cmap="viridis", vmin=0, **mesh)
        axes.set(xlabel="t", ylabel=name, zlabel="density", zlim=(0, cap))
        axes.view_init(elev=42, azim=-62)
        axes.set_box_aspect((1.4, 1, 0.6), zoom=0.95)
    else:
        image = axes.pcolormesh(
            *map(_cell_edges, (run.t, points)), values.T, vmin=0, vmax=cap, rasterized=True
        )
        extend = "max" if cap < peaks.max() else "neither"
        axes.figure.colorbar(image, ax=axes, label="density", extend=extend)
        axes.set(xlabel="t", ylabel=name)
    return cast("Axes", axes)


def _cell_edges(centres: Floats) -> Floats:
    """The outer cells end at their points, so that a positive grid stays so on a log axis."""
    return np.concatenate([centres[:1], centres[:-1] / 2 + centres[1:] / 2, centres[-1:]])


def checked_run(run: object) -> Ensemble:
    if not isinstance(run, Ensemble):
        raise TypeError(f"run must be the result of simulate, got {check.brief(run)}")
    return run


def _extent(lines: Floats) -> tuple[float, float]:
    finite = lines[np.isfinite(lines)].clip(-1e300, 1e300)
    if finite.size == 0:
        return -1, 1
    low, high = float(finite.min()), float(finite.max())
    margin = 0 if high - low > 1e-12 * abs(low) else point_width(low)
    return low - margin, high + margin


def _draw_field(axes: Any, run: Ensemble) -> None:
    from matplotlib.quiver import Quiver

    model = run.model
    if model is None or model._drift is None or not run._is_whole_scalar_state:
        return
    params, drift = model.params, model._drift
    if any(kind_of(value).varies or varies_in_time(value) for value in params.values()):
        return

    def slope(t: float, x: float) -> float:
        try:
            return float(np.ravel(drift(t, np.full(np.shape(model.x0), x)[()], params))[0])
        except (ArithmeticError, ValueError, TypeError):
            return np.nan  # the frame may reach outside the drift's domain

    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    t, x = np.meshgrid(np.linspace(left, right, 51)[1::2], np.linspace(bottom, top, 37)[1::2])
    box = axes.get_window_extent()
    with np.errstate(all="ignore"):
        slopes = np.vectorize(slope)(t, x)
        # Strokes of one length on the screen.
        run_pixels, rise_pixels = box.width / (right - left), slopes * box.height / (top - bottom)
        dt = 0.022 * box.width / np.hypot(run_pixels, rise_pixels)
        strokes = np.ma.masked_invalid([dt, slopes * dt])
    plain: dict[str, Any] = {"headwidth": 0, "headlength": 0, "headaxislength": 0, "width": 0.0018}
    options: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "pivot": "mid",
        "color": "0.7",
    }
    field = axes.add_collection(Quiver(axes, t, x, *strokes, **(options | plain)), autolim=False)
    # Its strokes are laid out for these scales.
    for name in ("xlim_changed", "ylim_changed"):
        axes.callbacks.connect(
            name, lambda a: field.set_visible(a.get_xscale() == a.get_yscale() == "linear")
        )
