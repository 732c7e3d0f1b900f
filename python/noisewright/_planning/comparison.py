"""How far apart two laws are in probability, from pairs of values that saw the same noise.

The distribution function is smoothed: over each tenth of the law, a ramp rises from 0 to 1. A pair
then adds only its own small difference to the scatter, so few pairs show a small shift. Pairs that
chaos has parted still give the right mean, with a standard error that says how little they show.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._support.checks import Floats


def _adjacent(ends: Floats) -> Floats:
    return np.array([ends[:-1], ends[1:]])


# The ends of twelve ramps, in probability; and of three times twelve for a law
# with a sharp feature.
_RAMPS = _adjacent(np.r_[0.002, 0.03, np.arange(1, 10) / 10, 0.97, 0.998])
_FINE_RAMPS = [_adjacent(np.linspace(0.002, 0.998, 37)[k : k + 13]) for k in (0, 12, 24)]
# Twelve that each span half of the law or more. They show a shift in far fewer loose pairs.
_WIDE_RAMPS = np.array(
    [(p, 1 - p) for p in (0.02, 0.05, 0.1, 0.15)]
    + [ramp for p in (0.5, 0.6, 0.7, 0.8) for ramp in ((0.02, p), (1 - p, 0.98))]
).T
# No law is looked at more finely than this part of its state's scale.
_FINEST = 1e-5
_ROUNDING = 1e-12
_RANKED_PATHS = 2048


class Gaps(NamedTuple):
    """For each row."""

    proven: Floats  # the largest gap that sampling cannot explain, or 0
    suspected: Floats  # the same, by a test that sampling often passes
    likely: Floats  # the largest gap, less what sampling usually adds to it
    possible: Floats  # the largest that the sample does not rule out
    scatter: Floats  # the largest standard error


class Scales(NamedTuple):
    """For each row."""

    scale: Floats  # of its state
    narrow: Floats  # the width up to which a law is too narrow to have quantiles of its own
    tolerance: Floats  # the shift that a narrow law may have


def gaps(
    coarse: Floats, fine: Floats, scales: Scales, accuracy: float, *, sharp: bool, loose: bool
) -> Gaps:
    """Of arrays (rows, paths). NaN counts as above all numbers.

    A narrow law that is shifted by its tolerance has a gap of `accuracy`. A jump or a kink in the
    drift puts a `sharp` error into the law, which only steeper ramps show. Events at each path's
    own times leave the pairs `loose`, so that only wide ramps can rule out a small error.
    """
    found = _gaps_on(_WIDE_RAMPS if loose else _RAMPS, coarse, fine, scales, accuracy)
    for ramps in [_RAMPS] * loose + _FINE_RAMPS * sharp:
        proven = _gaps_on(ramps, coarse, fine, scales, accuracy).proven
        found = found._replace(proven=np.maximum(found.proven, proven))
    return found


def _gaps_on(ramps: Floats, coarse: Floats, fine: Floats, scales: Scales, accuracy: float) -> Gaps:
    paths = fine.shape[1]
    ordered = np.sort(fine[:, :_RANKED_PATHS], axis=1)
    ranks = np.rint(np.outer(np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0), ramps))
    ends = np.nan_to_num(np.take_along_axis(ordered, ranks.astype(np.int64), axis=1))
    lows, highs = np.split(ends, 2, axis=1)
    centres, widths = highs / 2 + lows / 2, highs - lows
    scale, narrow, tolerance = (a[:, None] for a in scales)
    rounding = _ROUNDING * np.abs(centres) + 1e-300
    least = np.where(widths <= narrow + rounding, tolerance / accuracy, _FINEST * scale)
    widths = np.maximum(widths, least + rounding / accuracy)
    means, squares = _core.rows_on_ramps(coarse, fine, centres - widths / 2, centres + widths / 2)
    sizes, errors = np.abs(means), np.sqrt(np.maximum(squares - means**2, 0) / max(paths - 1, 1))
    proven = sizes * (sizes > false_alarm_limit(sizes.size) * errors)
    suspected = sizes * (sizes > false_alarm_limit(sizes.size, 0.2) * errors)
    likely = sizes**3 / (sizes**2 + (2 * errors) ** 2 + 1e-300)
    return Gaps(*(a.max(axis=1) for a in (proven, suspected, likely, sizes + 1.5 * errors, errors)))


def false_alarm_limit(comparisons: int, chance: float = 0.003) -> float:
    """In standard errors: the largest of so many normal variates exceeds it at about `chance`."""
    square = 2 * math.log(comparisons / chance)
    return math.sqrt(square - math.log(math.pi / 2 * square))
