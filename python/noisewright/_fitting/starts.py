"""Quick estimates of a stable law, from data with median 0 and interquartile range 1."""

import math

import numpy as np

from .._checks import Floats
from .family import SMALLEST_ALPHA, Family, Guess

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def _shape_of(quantiles: Floats) -> Floats:
    low, first, median, third, high = quantiles
    return np.array(
        [math.log((high - low) / (third - first)), (high + low - 2 * median) / (high - low)]
    )


def by_quantiles(data: Floats, family: Family) -> Guess:
    """McCulloch's (1986) ratios of quantiles, matched exactly and not through his tables."""
    from scipy.optimize import least_squares

    found = _shape_of(np.quantile(data, LEVELS))
    # The ratio for the normal law is 2.44, and for Cauchy's 6.31.
    guess = family.nearest(Guess(1 / max(0.51, 0.53 * found[0]), 0, 1, 0))
    free = np.array([family.is_free("alpha"), family.is_free("beta")])

    def with_shape(values: Floats) -> Guess:
        shape = np.array(guess[:2])
        shape[free] = values
        return Guess(float(shape[0]), float(shape[1]), 1, 0)

    def misses(values: Floats) -> Floats:
        return np.asarray((_shape_of(with_shape(values).standard.ppf(LEVELS)) - found)[free])

    if free.any():
        start = np.array([max(guess.alpha, 1.1 * SMALLEST_ALPHA), 0.9 * found[1]])[free]
        bounds = np.array([[SMALLEST_ALPHA, -1], [2, 1]])[:, free]
        result = least_squares(misses, start, bounds=tuple(bounds), xtol=1e-6, max_nfev=40)
        guess = with_shape(result.x)
    first, median, third = guess.standard.ppf(LEVELS[1:4]).tolist()
    guess = family.nearest(guess._replace(scale=1 / (third - first)))
    return family.nearest(guess._replace(loc=-median * guess.scale))


def by_regression(data: Floats, family: Family, start: Guess) -> Guess:
    """Koutrouvelis's (1980) two regressions, at the ten points of Kogon and Williams (1998)."""
    t = np.linspace(0.1, 1, 10)
    reduced = (data - start.loc) / start.scale
    found = np.array([np.exp(1j * u * reduced).mean() for u in t])
    size = np.abs(found).clip(1e-9, 1 - 1e-9)

    # ln(-ln |phi|) = alpha (ln t + ln scale). The weights even out the errors.
    logs, weights = np.log(-np.log(size)), -size * np.log(size) / np.sqrt(1 - size**2)
    alpha = start.alpha
    if family.is_free("alpha"):
        columns = [np.log(t), np.ones(t.size)][: 1 + family.is_free("scale")]
        alpha = min(max(_solve(columns, logs, weights)[0], SMALLEST_ALPHA), 2.0)
    log_scale = float(np.average(logs / alpha - np.log(t), weights=weights**2))
    guess = family.nearest(start._replace(alpha=alpha, scale=start.scale * math.exp(log_scale)))

    # The phase is linear in beta and loc, and a fixed loc in S1 is linear in beta.
    def phase(beta: float, loc: float) -> Floats:
        law = family.nearest(guess._replace(beta=beta, loc=loc))
        u, bend = t * law.scale / start.scale, alpha - 1
        skew = (
            np.expm1(bend * np.log(u)) / math.tan(math.pi / 2 * bend)
            if bend
            else np.log(u) * 2 / np.pi
        )
        return np.asarray(t * (law.loc - start.loc) / start.scale - law.beta * u * skew)

    base = phase(0, 0)
    columns = [(phase(1, 0) - base) * (alpha < 2), phase(0, 1) - base]
    rest, weights = np.unwrap(np.angle(found)) - base, size / np.sqrt(1 - size**2)
    beta = min(max(_solve(columns, rest, weights)[0], -1.0), 1.0)
    (loc,) = _solve(columns[1:], rest - beta * columns[0], weights)
    return family.nearest(guess._replace(beta=beta, loc=loc))


def _solve(columns: list[Floats], values: Floats, weights: Floats) -> list[float]:
    matrix = np.transpose(columns) * weights[:, None]
    return [float(c) for c in np.linalg.lstsq(matrix, values * weights, rcond=None)[0]]
