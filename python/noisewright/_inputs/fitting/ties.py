"""Equal values among data, which a stable law never gives, and whose likelihood has no bound."""

import numpy as np

from ..._support.checks import Floats
from ..._support.warnings import warn

# Of the data, for a value to count as piled up. A smaller pile bends a fit little, and may stand
# for changes too small to be recorded, as in prices.
_LEAST_SHARE, _FEWEST = 0.025, 5
_MOST_CLIPPED = 0.15
_PILE = 3  # times its neighbours' count
_COARSE = 0.05  # a step of rounding, in parts of the quartiles' distance


def untied(data: Floats) -> Floats:
    """Without what is piled on single values, and with coarse rounding spread over its steps."""
    values, counts = np.unique(data, return_counts=True)
    if values.size == data.size or values.size < 3:
        return data
    beside = np.maximum(np.r_[counts[1], counts[:-1]], np.r_[counts[1:], counts[-2]])
    # A coarsely rounded law has a peak too, but its neighbours then hold much of it.
    is_piled = (counts >= max(_FEWEST, _LEAST_SHARE * data.size)) & (beside < 0.05 * data.size)
    is_piled &= counts > _PILE * (beside + np.sqrt(beside))
    # The tails matter most, so what a sensor's limit has piled at an end is better kept.
    is_clipped = is_piled & np.isin(values, values[[0, -1]]) & (counts < _MOST_CLIPPED * data.size)
    if is_clipped.any():
        piles = (
            f"{n:,} at {x:g}" for n, x in zip(counts[is_clipped], values[is_clipped], strict=True)
        )
        warn(
            f"data has ties at its end ({' and '.join(piles)}), as from a sensor's limit. Its "
            "tails are cut off, so alpha may come out too large; method='quantile' ignores the "
            "outer 5%"
        )
    if (is_piled := is_piled & ~is_clipped).any():
        left_out, worst = (counts - beside)[is_piled].sum(), np.argmax(counts * is_piled)
        warn(
            f"data has ties that no stable law would give: {counts[worst]:,} of {data.size:,} "
            f"values are exactly {values[worst]:g}. The fit leaves out {left_out:,} in all"
        )
        counts = np.where(is_piled, beside, counts)
    kept = np.repeat(values, counts)
    low, first, third, high = np.quantile(kept, [0.02, 0.25, 0.75, 0.98])
    gaps = np.diff(values[(low <= values) & (values <= high)])
    step = float(np.median(gaps)) if gaps.size and counts[counts > 1].sum() > kept.size / 2 else 0
    if step <= _COARSE * (third - first):
        return kept if is_piled.any() else data
    if step > (third - first) / 3:
        warn(
            f"data has ties from rounding to steps of {step:g}, which is coarse beside its spread. "
            "The fit spreads them over their steps, and may find too large a scale and alpha"
        )
    places = np.arange(kept.size) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(kept + step * ((places + 0.5) / np.repeat(counts, counts) - 0.5))
