"""A factor of a covariance, as the products of matrices that the core's disturbances.hpp takes."""

from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats, Integers

_BAND_ROWS = 6  # of the core's kernel
_LEAF_STEPS = 48
_FEWEST_COMPRESSED_STEPS = 192
_MOST_RANK = 40
# What a block of low rank may leave out, in parts of the least that one step adds to those before
# it. It is the second only where the covariance's own rounding is as large.
_TOLERANCE, _LOOSEST_TOLERANCE = 1e-6, 1e-3
# Of the largest variance. A step that adds less may be all rounding, and pivoting does better.
_LEAST_INNOVATION = 1e-7


class FactorBlock(NamedTuple):
    weights: Floats
    inputs: Integers
    outputs: Integers


class StepFactor(NamedTuple):
    steps: int
    rank: int
    blocks: list[FactorBlock]


def in_bands(factor: Floats) -> StepFactor:
    """Steps go together by their number of columns, which halves the work of a pivoted factor."""
    steps, rank = factor.shape
    lengths = rank - np.argmax(factor[:, ::-1] != 0, axis=1)
    order, size = np.argsort(lengths), _BAND_ROWS * min(max(steps // 100, 2), 10)
    bands = (order[first : first + size] for first in range(0, steps, size))
    blocks = [
        FactorBlock(factor[rows, : lengths[rows[-1]]], np.arange(lengths[rows[-1]]), rank + rows)
        for rows in bands
    ]
    return StepFactor(steps, rank, blocks)


def compressed(covariance: Floats) -> StepFactor | None:
    """Cholesky's factor in the order of time, where a step costs the logarithm of their number.

    What the first half of any span does to its second half is smooth, and so of low rank. This is
    None where there is little to gain.
    """
    if (steps := len(covariance)) < _FEWEST_COMPRESSED_STEPS:
        return None
    try:
        lower = np.asarray(np.linalg.cholesky(covariance), float)
    except np.linalg.LinAlgError:
        return None
    if (least := lower.diagonal().min()) ** 2 < _LEAST_INNOVATION * covariance.diagonal().max():
        return None
    rounding = 1e-16 * steps**2.5 * covariance.diagonal().max() / least**2
    tolerance = least * np.clip(rounding, _TOLERANCE, _LOOSEST_TOLERANCE)
    blocks: list[FactorBlock] = []
    rng, rows = np.random.default_rng(0), 2 * steps

    def add(first: int, end: int, weights: Floats, inputs: Integers) -> None:
        """These steps, which get `weights` times the rows `inputs` from earlier ones."""
        nonlocal rows
        own = np.arange(first, end)
        if end - first <= _LEAF_STEPS:
            whole = np.hstack([weights, lower[first:end, first:end]])
            blocks.append(FactorBlock(whole, np.r_[inputs, own], steps + own))
            return
        half = _LEAF_STEPS * -((first - end) // (2 * _LEAF_STEPS))
        effect, causes = lower[first + half : end, first : first + half], own[:half]
        if parts := _low_rank(effect, tolerance, rng):
            effect, summary = parts
            blocks.append(FactorBlock(summary, causes, rows + np.arange(len(summary))))
            causes, rows = blocks[-1].outputs, rows + len(summary)
        add(first, first + half, weights[:half], inputs)
        add(first + half, end, np.hstack([weights[half:], effect]), np.r_[inputs, causes])

    add(0, steps, np.empty((steps, 0)), np.empty(0, np.int64))
    return StepFactor(steps, steps, blocks)


def _low_rank(
    matrix: Floats, tolerance: float, rng: np.random.Generator
) -> tuple[Floats, Floats] | None:
    """Two thin factors, whose product misses no row by more than the tolerance."""
    basis = np.linalg.qr(matrix @ rng.normal(size=(matrix.shape[1], _MOST_RANK)))[0]
    left, sizes, right = np.linalg.svd(basis.T @ matrix, full_matrices=False)
    rank = max(np.count_nonzero(sizes > tolerance / 2), 1)
    first, second = basis @ left[:, :rank] * sizes[:rank], right[:rank]
    is_close = np.linalg.norm(first @ second - matrix, axis=1).max() <= tolerance
    return (first, second) if is_close and first.size + second.size < matrix.size else None
