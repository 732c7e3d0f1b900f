"""The gaps between two trials' samples at each time, on scales that suit each state."""

from typing import NamedTuple

import numpy as np

from .._support.checks import Floats
from .comparison import Gaps, Scales, gaps
from .trials import Sample

# A law that is narrower than this part of its state's scale has no quantiles of its own.
_NARROW = 1e-7
# A state's scale is at least these parts of what it will reach, and for a narrow law, has reached.
_OF_LATER, _OF_EARLIER = 1e-2, 1e-3
# A running extreme that falls to this part of all its earlier sizes has left a filler behind.
_FALL = 1e-2


class Goal(NamedTuple):
    accuracy: float
    times: Floats  # at which the laws are compared; the first is the start
    wanted: Floats  # 1 for those that count; the others only stand in if chaos blurs these
    rtol: float  # for a narrow law, of its state's scale
    atol: float
    work: float  # for one trial, in steps of one path
    spare_paths: int  # that a trial may take whatever they cost
    noisy: bool  # if not, a law that is no wider than rtol counts as narrow
    jumps: bool  # whether the drift may be discontinuous in the state
    kinks: bool  # whether it or its slope may be
    loose: bool  # whether events at their own times let the paths of a pair slip apart
    by_path: bool = False  # whether rtol also holds for each path of a wide law
    least_motion: Floats | float = 0  # of each state, as seen at other times
    # Running extremes, each with the constants that it may hold, which say nothing of its scale.
    fillers: tuple[tuple[int, list[float]], ...] = ()
    own_states: int = 0  # which come before any running statistics


def quartiles(sample: Sample) -> Floats:
    """An array (times, states, 2)."""
    ordered = np.sort(sample.values[..., :512], axis=2)
    return np.nan_to_num(ordered[..., [ordered.shape[2] // 4, 3 * ordered.shape[2] // 4]])


def without_fillers(ranges: Floats, goal: Goal) -> Floats:
    """With zero in place of any that is larger than all of its column's true values."""
    ranges = ranges.copy()
    for column, fillers in goal.fillers:
        values = ranges[:, column]
        true = values[~np.isin(values, np.nan_to_num(fillers))]
        values[np.abs(values) > (np.abs(true).max() if true.size else np.inf)] = 0
    return ranges


def _most_motion(sizes: Floats, later: Floats, goal: Goal) -> Floats:
    """That counts at each time. A filler that is computed, and so not known, shows by its fall."""
    most, least_so_far = np.full(sizes.shape, np.inf), np.minimum.accumulate(sizes)
    for column, _ in goal.fillers:
        if (falls := np.flatnonzero(later[1:, column] < _FALL * least_so_far[:-1, column])).size:
            first = falls[0] + 1
            # An extreme that has only decayed can be no more exact than the states are.
            most[first:, column] = max(later[first, column], later[0, : goal.own_states].max())
    return most


def _scales(ranges: Floats, goal: Goal) -> tuple[Floats, Floats]:
    """For each time and state, from its quartiles: its scale, and the shift of a narrow law.

    A scale is the state's size about that time; or its range of motion, if it is far from zero.
    """
    ranges = without_fillers(ranges, goal)
    motion, sizes = np.ptp(ranges, axis=(0, 2)), np.abs(ranges).max(axis=2)
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    motion = np.minimum(np.maximum(motion, goal.least_motion), _most_motion(sizes, later, goal))
    around = np.maximum(np.r_[sizes[:1], sizes[:-1]], np.r_[sizes[1:], sizes[-1:]])
    scales = np.minimum(np.maximum(np.maximum(sizes, around), _OF_LATER * later), motion)
    # A state that rests on a discontinuity chatters about it.
    return scales, goal.rtol * np.maximum(
        scales, (1 if goal.jumps else _OF_EARLIER) * motion
    ) + goal.atol


def sample_gaps(coarse: Sample, fine: Sample, goal: Goal, ranges: Floats) -> Gaps:
    """At as many of the goal's times as the samples have. `ranges` are quartiles at all of them."""
    count = len(fine.states)
    times, (scales, shifts) = goal.times[:count], (a[:count] for a in _scales(ranges, goal))
    if fine.stop_times is not None:
        elapsed = times - times[0]
        scales = np.c_[scales, elapsed, np.ones(count)]
        shifts = np.c_[shifts, goal.rtol * elapsed, np.full(count, goal.accuracy)]
    narrow = _NARROW * scales if goal.noisy else shifts
    limits = Scales(scales.ravel(), narrow.ravel(), shifts.ravel())
    found = gaps(
        _rows(coarse, times),
        _rows(fine, times),
        limits,
        goal.accuracy,
        sharp=goal.kinks and goal.noisy,
        loose=goal.loose,
    )
    return Gaps(*(g.reshape(count, -1).max(axis=1) for g in found))


def path_errors(coarse: Sample, fine: Sample) -> Floats:
    """At each time, the largest error of a state on any path, over that state's range of motion."""
    values, others = fine.values, coarse.values
    motion = np.fmax.reduce(values) - np.fmin.reduce(values) + 1e-6 * np.abs(values[0]) + 1e-300
    errors = np.nan_to_num(np.abs(others - values) / motion)
    worst: Floats = np.where(np.isnan(others) != np.isnan(values), 1, errors).max(axis=(1, 2))
    return worst


def _rows(sample: Sample, times: Floats) -> Floats:
    """Under stops: the states of the paths that go on, the stop time so far, and whether stopped.

    How far a path overshoots its limit is left out, since its law has no bounded density.
    """
    states, stops = sample.values, sample.stop_times
    if stops is not None:
        stopped = stops <= times[:, None]
        so_far = np.minimum(stops, times[:, None])
        going = np.where(stopped[:, None], np.nan, states)
        states = np.concatenate([going, so_far[:, None], stopped[:, None]], axis=1)
    return states.reshape(-1, states.shape[2])
