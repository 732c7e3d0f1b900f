"""Functions of a rate or a matrix over a step, on numbers and on symbols alike.

phi_0(z) is exp(z), and phi_(k+1)(z) is (phi_k(z) - 1 / k!) / z. Over a step of length h, a forcing
(s / h)^k / k! adds h phi_(k+1)(A h) to the state.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compiler.symbols import Symbol
from ..._support.checks import Floats

# A matrix is scaled down to this size for Taylor's series. The margin serves a rare faster path.
_SCALED_SIZE, _MATRIX_TERMS = 1 / 64, 7
_FEWEST_DOUBLINGS, _MOST_DOUBLINGS = 3, 200
_SERIES_BELOW, _SERIES_TERMS = 0.5, 12
# A direction whose share of the variance is smaller than this is rounding.
_RANK_TOLERANCE = 1e-14


def phi_1(z: Any) -> Any:
    return (z == 0).select(1, np.expm1(z) / z)


def scalar_phis(z: Any, count: int) -> list[Any]:
    """phi_1 to phi_count of a symbol."""
    upward = [phi_1(z)]
    if count == 1:
        return upward
    for k in range(1, count):
        upward.append((upward[-1] - 1 / math.factorial(k)) / z)
    # Near zero that recurrence cancels, and the one downward from the series does not.
    series, downward = z.lift(0), []
    for k in range(count + _SERIES_TERMS, 0, -1):
        series = series * z + 1 / math.factorial(k)
        downward.append(series)
    small = abs(z) < _SERIES_BELOW
    return [small.select(a, b) for a, b in zip(downward[::-1], upward, strict=False)]


class Propagator(NamedTuple):
    transition: Any  # exp(A h)
    phis: list[Any]  # phi_1, phi_2, ... of A h
    covariance: Any  # that the Brownian noise adds


def doublings_for(matrices: Floats, length: float) -> int:
    """By the growth of |A|'s powers, which unlike its norm hardly depends on the states' units."""
    sizes = np.abs(np.nan_to_num(matrices, posinf=0, neginf=0))
    sizes = sizes.reshape(-1, *sizes.shape[-2:]).max(axis=0)
    vector, growths = np.ones(len(sizes)), []
    for _ in range(12):
        vector = sizes @ vector
        if not 0 < (largest := vector.max()) < math.inf:
            return _FEWEST_DOUBLINGS
        vector /= largest
        growths.append(math.log2(largest))
    needed = math.ceil(sum(growths[6:]) / 6 + math.log2(length) - math.log2(_SCALED_SIZE))
    return min(max(needed, _FEWEST_DOUBLINGS), _MOST_DOUBLINGS)


def propagator(matrix: Any, intensity: Any, h: Any, phis: int, doublings: int) -> Propagator:
    """By scaling and squaring. `intensity` is G G', or None; h may stand for a stack of lengths.

    The squaring is of exp(A h) - I, so that a slow mode beside a fast one keeps its digits.
    """
    identity, part = np.eye(matrix.shape[-1]), h * 0.5**doublings
    z = matrix * part
    series, found = identity / math.factorial(phis + _MATRIX_TERMS), []
    for k in range(phis + _MATRIX_TERMS - 1, 0, -1):
        series = z @ series + identity / math.factorial(k)
        found.append(series)
    phi = found[::-1][: max(phis, 1)]
    change, phi, covariance = z @ phi[0], phi[:phis], None
    if intensity is not None:
        covariance = term = intensity * part
        for k in range(2, _MATRIX_TERMS + 2):
            product = z @ term
            term = (product + _transposed(product)) / k
            covariance = covariance + term
    for _ in range(doublings):
        transition = identity + change
        if covariance is not None:
            covariance = covariance + transition @ covariance @ _transposed(transition)
        phi = [
            sum((phi[j] / math.factorial(k - j) for j in range(k + 1)), transition @ phi[k])
            / 2 ** (k + 1)
            for k in range(phis)
        ]
        change = change @ change + 2 * change
    return Propagator(identity + change, phi, covariance)


def _transposed(matrix: Any) -> Any:
    return matrix.swapaxes(-1, -2)


def noise_factor(covariance: Any, whole: Any = None) -> Any:
    """F with F F' = covariance, which may be singular, and a part of a `whole`, in any units."""
    if covariance.dtype == object:
        return _symbolic_cholesky(covariance)
    finite = np.nan_to_num(covariance, posinf=0, neginf=0)  # an overflow shows in the transition
    deviations = np.sqrt(
        np.diagonal(finite if whole is None else whole, axis1=-2, axis2=-1).clip(0)
    )[..., None]
    scales = np.where(deviations > 0, deviations, 1)
    correlation = finite / scales / _transposed(scales)
    variances, directions = np.linalg.eigh(correlation)
    counts = variances > _RANK_TOLERANCE * len(correlation[0])
    if counts.all():
        return deviations * np.linalg.cholesky(correlation)  # which keeps a band
    return deviations * directions * np.sqrt(variances * counts)[..., None, :]


def _symbolic_cholesky(covariance: Any) -> Any:
    size = len(covariance)
    rest, factor = np.array(covariance, dtype=object), np.zeros((size, size), dtype=object)
    for k in range(size):
        pivot = rest[k, k]
        if isinstance(pivot, Symbol):
            inverse = (pivot > _RANK_TOLERANCE * covariance[k, k]).select(1 / np.sqrt(pivot), 0)
        else:
            inverse = pivot**-0.5 if pivot > _RANK_TOLERANCE * covariance[k, k] else 0
        for i in range(k, size):
            factor[i, k] = rest[i, k] * inverse
            for j in range(k + 1, i + 1):
                rest[i, j] = rest[i, j] - factor[i, k] * factor[j, k]
    return factor
