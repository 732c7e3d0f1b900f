from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import density
from .._support import checks as check
from .._support.checks import Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def kde(
    data: ArrayLike,
    grid: ArrayLike | None = None,
    bandwidth: float | str = "auto",
    *,
    bounds: Any = None,
) -> tuple[Floats, Floats]:
    """Estimate a density by the binned Rosenblatt-Parzen method, with a normal kernel.

    Mass off the grid stays off it: the values are those of the density itself, and integrate to
    less than one where the grid misses some of the data.

    Parameters
    ----------
    data : array_like, shape (n,)
        Infinite values count as mass off the grid.
    grid : array_like, shape (G,), optional
        Any points, evenly spaced or not. By default the bulk of the data, whatever the outliers.
    bandwidth : float or "auto"
        The kernel's standard deviation. "auto" is the plug-in rule of Sheather and Jones (1991)
        on the bulk of the data; where all values are equal, it is the grid's spacing. For
        rounded readings it is at least 0.6 of their step.
    bounds : (low, high), optional
        What the data cannot pass, with None for an open side. The kernel is mirrored there.

    Returns
    -------
    grid, values : ndarray, shape (G,)

    Examples
    --------
    >>> grid, values = nw.stats.kde(np.linspace(-10, 10, 10000), grid=[1, 9, 10, 20])
    >>> values.round(3)
    array([0.05 , 0.05 , 0.025, 0.   ])
    """
    values = check.no_nan("data", check.vector("data", check.real_array("data", data)))
    points = None if grid is None else density.checked_grid(grid)
    width = density.checked_bandwidth(bandwidth)
    row = density.Values(values)
    if row.count == 0:
        raise ValueError(f"data must hold a finite value, got {check.brief(data)}")

    density.check_within(row, ends := density.checked_bounds(bounds))
    width = width or density.plug_in_bandwidth(row)
    if points is None:
        low, high = density.bulk_range(row.quantiles, 1e-4)
        width = width or density.point_width(float(low))
        count = np.clip(2 * (high - low) / width, 512, 16384)
        first, last = np.clip([low - 4 * width, high + 4 * width], *ends)
        points = np.linspace(first, last, int(count))
    width = width or density.width_for_point(row, points)
    return points, density.estimate_density(row, points, width, values.size, ends)
