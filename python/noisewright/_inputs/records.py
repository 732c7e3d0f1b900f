"""What a measured record often has beside its noise: dropouts, spikes and trends."""

import numpy as np

from .._support.checks import Floats
from .._support.warnings import warn

_SHORTEST_DROPOUT = 8
_FALSE_ALARM = 1e-6
_SPIKE = 12  # times the typical change from one reading to the next
_SPIKES_SHARE, _TREND_SHARE = 0.2, 0.5  # of the mean square


def warn_of_dropout(record: Floats) -> None:
    """A run of equal readings that is far longer than the record's other repeats would give."""
    starts = np.flatnonzero(np.r_[True, np.diff(record) != 0])
    lengths = np.diff(np.r_[starts, record.size])
    longest, is_other = int(lengths.argmax()), record[starts] != record[starts[lengths.argmax()]]
    repeats = 1 - is_other.sum() / (lengths[is_other].sum() + 1)
    # Rounded readings dwell longest at the most likely value, and at a slow turn.
    is_unlikely = record.size * repeats ** (lengths[longest] / 8) < _FALSE_ALARM or (
        lengths[is_other].max(initial=1) == 1
    )
    if lengths[longest] >= _SHORTEST_DROPOUT and is_unlikely:
        warn(
            f"values holds {record[starts[longest]]:g} for {lengths[longest]:,} readings from "
            f"index {starts[longest]:,}, as in a dropout or at the end of a sensor's range. They "
            "count as noise; cut them out if they are none"
        )


def warn_of_spikes(record: Floats) -> None:
    """For a use that sees only mean squares, and so takes a few spikes for noise all along."""
    changes = np.diff(record)
    sizes = np.abs(changes - np.median(changes))
    if not sizes.any():
        return
    squares, typical = (sizes / sizes.max()) ** 2, np.quantile(sizes, 0.9)
    is_spike = sizes > _SPIKE * (typical or np.median(sizes[sizes > 0]))
    if (share := squares[is_spike].sum() / squares.sum()) > _SPIKES_SHARE:
        worst = int(sizes.argmax())
        worst += int(np.abs(record[worst : worst + 2] - np.median(record)).argmax())
        warn(
            f"values has spikes or steps that make {share:.0%} of its mean square change, the "
            f"largest being {record[worst]:g} at index {worst:,}. The disturbance spreads them "
            "over all times; remove them if they are faults of the measurement"
        )


def warn_of_trend(ranks: Floats) -> None:
    if (share := np.corrcoef(ranks, np.arange(ranks.size))[0, 1] ** 2) > _TREND_SHARE:
        warn(
            f"values must be from a stationary stretch, but a steady trend makes {share:.0%} of "
            "their spread. The signal has it as slow noise; take it out, as scipy.signal.detrend "
            "does, and add it in the model"
        )
