"""Plots of signals, measured against theory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .. import stats
from .._inputs.distributions import as_distribution
from .._inputs.signals import Signal
from .._results.density import bulk_range, point_width
from .._support import checks as check
from .._support.checks import Floats
from ._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_OVERSAMPLING = 16


def signal(
    signal: Signal, t_span: ArrayLike | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw a signal, with a dot at each sample where they are few enough to see.

    Parameters
    ----------
    signal : Signal
    t_span : (start, end), optional
        By default 50 periods from its start.
    ax : matplotlib.axes.Axes, optional
    **style
        For the line, such as `label`.

    Examples
    --------
    >>> ax = nw.plot.signal(nw.Signal(nw.Normal(), 0.01, rng=1), (0, 0.2), label="sinc")
    """
    period, origin = _checked(signal).period, signal.start or 0
    span = (origin, origin + 50 * (period or 0.02)) if t_span is None else t_span
    first, last = check.interval("t_span", span)
    axes = axes_or_new(ax)
    t = np.linspace(first, last, 4001 if period else 501)
    (line,) = axes.plot(t, signal(t), **{"lw": 1.2, **style})
    if period and last - first <= 100 * period:
        steps = np.arange(np.ceil((first - origin) / period), (last - origin) / period + 1e-9)
        axes.plot(
            origin + steps * period, signal(origin + steps * period), ".", color=line.get_color()
        )
    axes.set(xlabel="t", ylabel="r(t)", xlim=(first, last))
    return _with_legend(axes)


def spectrum(
    signal: Signal, *, periods: int = 50_000, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw Welch's estimate of a signal's spectrum, with its exact `psd` dashed.

    Parameters
    ----------
    signal : Signal
    periods : int
        How long a stretch to measure.
    label : str, optional
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = nw.plot.spectrum(nw.Signal(nw.Normal(), 0.01, kernel="linear", rng=1))
    """
    values, step = _record(signal, periods, _OVERSAMPLING)
    f, measured = stats.welch(values, step, segment=values.size // 64)
    shown = f <= 2.5 / (step * _OVERSAMPLING)
    axes = _against_theory(ax, f[shown], measured[shown], signal.psd(f[shown]), label)
    peak = max(line.get_ydata().max() for line in axes.lines) or 1.0
    axes.set(xlabel="frequency (Hz)", ylabel="power per hertz", ylim=(1e-7 * peak, 4 * peak))
    axes.set(xscale="log", yscale="log")
    return cast("Axes", axes)


def autocorrelation(
    signal: Signal,
    max_lag: float | None = None,
    *,
    periods: int = 50_000,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a signal's measured autocorrelation, with the exact one dashed.

    By default `max_lag` is where the correlation has died out. The rest is as for `spectrum`.

    Examples
    --------
    >>> ax = nw.plot.autocorrelation(nw.Signal(nw.Normal(), 0.01, rng=1))
    """
    values, step = _record(signal, periods, _OVERSAMPLING)
    if max_lag is None:
        memory = np.flatnonzero(np.abs(signal._correlation) > 0.02)[-1]
        max_lag = (1.2 * memory + 6) * step * _OVERSAMPLING
    lags, measured = stats.autocorrelation(values, step, max_lag=max_lag)
    every = slice(None, None, 1 + lags.size // 400)
    axes = _against_theory(
        ax, lags[every], measured[every], signal.autocorrelation(lags[every]), label
    )
    axes.set(xlabel="lag", ylabel="autocorrelation")
    return cast("Axes", axes)


def histogram(
    values: ArrayLike | Signal,
    distribution: Any = None,
    *,
    bins: int = 80,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of the bulk, with a law's density, averaged over each bin, dashed.

    Parameters
    ----------
    values : array_like or Signal
        The data. For a signal, 100,000 of its samples are drawn.
    distribution : Distribution or SciPy distribution, optional
        By default, a signal's own.
    bins : int
    label : str, optional
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = nw.plot.histogram(nw.Bates(3).sample(10_000, rng=1), nw.Bates(3))
    """
    if isinstance(values, Signal):
        distribution = values.distribution if distribution is None else distribution
        data = values((values.start or 0) + np.arange(100_000) * (values.period or 1))
    else:
        data = check.vector("values", check.finite_array("values", values))
    low, high = bulk_range(lambda p: np.quantile(data, p), 0)
    margin = 1e-3 * (high - low) or point_width(float(low))
    edges = np.linspace(low - margin, high + margin, check.integer("bins", bins, 1, 10**6) + 1)
    axes = axes_or_new(ax)
    # Mass beyond the bins stays out of them.
    heights = np.histogram(data, edges)[0] / data.size / np.diff(edges)
    axes.stairs(heights, edges, label=label or "measured", lw=1.2)
    if distribution is not None:
        exact = np.diff(as_distribution(distribution).cdf(edges)) / np.diff(edges)
        _draw_theory(axes, (edges[:-1] + edges[1:]) / 2, exact)
    axes.set(xlabel="value", ylabel="density")
    return _with_legend(axes)


def _checked(signal: object) -> Signal:
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, got {check.brief(signal)}")
    return signal


def _record(signal: Signal, periods: int, per_period: int) -> tuple[Floats, float]:
    step = _checked(signal)._require_period("a spectrum or an autocorrelation") / per_period
    count = check.integer("periods", periods, 100, 10**7) * per_period
    return signal((signal.start or 0) + (np.arange(count) + 0.5) * step), step


def _draw_theory(axes: Any, x: Floats, y: Floats) -> None:
    named = "theory" in axes.get_legend_handles_labels()[1]
    axes.plot(x, y, "k--", lw=0.9, zorder=3, label=None if named else "theory")


def _against_theory(ax: Any, x: Floats, measured: Floats, exact: Floats, label: str | None) -> Any:
    axes = axes_or_new(ax)
    axes.plot(x, measured, lw=1.5, alpha=0.8, label=label or "measured")
    _draw_theory(axes, x, exact)
    return _with_legend(axes)


def _with_legend(axes: Any) -> Axes:
    if axes.get_legend_handles_labels()[1]:
        axes.legend(fontsize="small")
    return cast("Axes", axes)
