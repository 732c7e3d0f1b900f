"""From replicates to an estimate and its interval."""

import math
from typing import NamedTuple

import numpy as np

from .._support.checks import Floats

Rounds = list[tuple[int, Floats]]

# Stopping when an interval happens to look narrow costs coverage, which this margin restores.
MARGIN = 1.1


class Mean(NamedTuple):
    value: Floats
    halfwidth: Floats


def mean_of(rounds: Rounds, confidence: float, fitted: int = 0) -> Mean:
    """Student's interval for means (replicates, outputs), to which `fitted` slopes were fitted."""
    from scipy.special import stdtrit

    shares = np.array([size * len(means) for size, means in rounds], dtype=float)
    shares /= shares.sum()
    counts = np.array([len(means) for _, means in rounds])
    value = shares @ np.array([means.mean(axis=0) for _, means in rounds])
    parts = (shares**2 / counts)[:, None] * np.array([m.var(axis=0, ddof=1) for _, m in rounds])
    variance, total = parts.sum(axis=0), counts.sum()
    # Satterthwaite's degrees of freedom.
    relative = np.divide(
        parts, variance, out=np.full(parts.shape, 1 / len(rounds)), where=variance > 0
    )
    freedom = np.maximum(1 / (relative**2 / (counts - 1)[:, None]).sum(axis=0) - fitted, 1)
    # Fitted slopes both hide some of the scatter and add an error of their own.
    variance = (
        variance
        * (total - 1)
        / max(total - 1 - fitted, 1)
        * (total - 2)
        / max(total - 2 - fitted, 1)
    )
    return Mean(value, MARGIN * stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variance))


def best_slopes(rounds: Rounds) -> Floats:
    """The slopes, (controls, outputs), from means (replicates, 1 + controls, outputs).

    They are fitted to the replicates and not to single runs, since a sampling may already have
    removed what a control could.
    """
    centred = np.concatenate([size * (means - means.mean(axis=0)) for size, means in rounds])
    levels = np.concatenate([size * np.abs(means) for size, means in rounds]).max(axis=0)
    slopes = np.zeros((centred.shape[1] - 1, centred.shape[2]))
    for output in range(centred.shape[2]):
        response, controls = centred[:, 0, output], centred[:, 1:, output]
        scales = np.abs(controls).max(axis=0, initial=0)
        varies = scales > 1e-13 * levels[1:, output]
        if varies.any():
            fit = np.linalg.lstsq(controls[:, varies] / scales[varies], response, rcond=1e-7)[0]
            slopes[varies, output] = fit / scales[varies]
    return slopes


def largest_jump(responses: Floats, weighted: bool, if_constant: float = 1) -> Floats:
    """For each output, how far the runs so far show that it can jump.

    One that is flat in places, as a probability is, can jump by its whole range. Any other
    shows a jump as a gap between its values, with dense values beside it.
    """
    ordered = np.sort(responses, axis=0)
    gaps, span = np.diff(ordered, axis=0), ordered[-1] - ordered[0]
    beside = np.pad(ordered[8:] - ordered[:-8], [(8, 8), (0, 0)], constant_values=np.inf)
    isolated = gaps > 5 * np.minimum(beside[: len(gaps)], beside[9:])
    if weighted:
        # The first few hits under a proposal can have far smaller weights than those to come.
        span = (
            span
            * np.maximum(1, 10 / _effective_count(np.abs(ordered - ordered[len(ordered) // 2])))
            ** 2
        )
    is_flat = (gaps == 0).mean(axis=0) > 0.05
    whole = np.where(span > 0, span, if_constant)
    return np.asarray(np.where(is_flat, whole, (gaps * isolated).max(axis=0)))


def _effective_count(sizes: Floats) -> Floats:
    """How many equal terms a sum of these is worth."""
    largest = sizes.max(axis=0)
    shares = np.divide(sizes, largest, out=np.ones(sizes.shape), where=largest > 0)
    return np.asarray(shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0))


def unseen_margin(jump: Floats, residuals: Floats, runs: int, confidence: float) -> Floats:
    """What an event too rare to have been seen yet could add: the rule of three.

    Beside the response's own jumps, residuals count as such events while a few of them make up all
    of their variance.
    """
    sizes = np.abs(residuals - residuals.mean(axis=0))
    events = _effective_count(sizes**2) * runs / len(sizes)
    size = np.maximum(jump, sizes.max(axis=0) * np.minimum(1, 5 / events))
    return np.asarray(-math.log(1 - confidence) * size / runs)
