"""Quick estimates of a stable law, from data with median 0 and interquartile range 1."""

import math
from dataclasses import replace

import numpy as np

from ..._support.checks import Floats
from ..distributions.stable import location_gap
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


def by_logarithms(data: Floats, family: Family) -> Guess:
    """For a small alpha: find the spike, then use Zolotarev's moments of ln |X| about it.

    `data` must be sorted.
    """
    reach = max(int(math.sqrt(data.size) / 2), 2)
    densest = int((data[reach:] - data[:-reach]).argmin())
    spike = float(data[densest] + data[densest + 1]) / 2
    logs, lean = np.log(np.abs(data[data != spike] - spike)), float(np.sign(data - spike).mean())
    alpha = min(max(6 * logs.var() / math.pi**2 - 0.5 + 1.5 * lean**2, 1.2) ** -0.5, 0.9)
    angle = math.pi / 2 * alpha
    log_scale = (
        logs.mean() - np.euler_gamma * (1 / alpha - 1) + math.log(math.cos(angle * lean)) / alpha
    )
    guess = family.nearest(
        Guess(alpha, math.tan(angle * lean) / math.tan(angle), math.exp(log_scale), 0)
    )
    return family.nearest(guess._replace(loc=spike + location_gap(*guess[:3])))


def leaning(data: Floats, family: Family, guess: Guess) -> Guess:
    """Nearly one-sided, from the lower end up. The reduced data lean to the right."""
    guess = family.nearest(guess._replace(beta=0.9))
    low, median = guess.standard.ppf(np.array([0.05, 0.5])).tolist()
    scale = max(-float(np.quantile(data, 0.05)), 1e-6) / (median - low)
    return family.nearest(guess._replace(scale=scale, loc=-median * scale))


def through_fixed_loc(data: Floats, family: Family) -> list[Guess]:
    """A fixed loc in S1 ties the place of the bulk to alpha and beta, steeply near alpha = 1."""
    if family.is_free("loc") or family.parameterization == "S0":
        return []
    unfixed = {name: value for name, value in family.fixed.items() if name != "loc"}
    free = by_quantiles(data, replace(family, fixed=unfixed))
    gap = free.loc - (family.fixed["loc"] - family.centre) / family.unit
    alpha = 2 / math.pi * math.atan2(gap, free.beta * free.scale) % 2
    beta = gap / (location_gap(free.alpha, 1, free.scale) or math.inf)
    return [family.nearest(free._replace(alpha=alpha)), family.nearest(free._replace(beta=beta))]


def _solve(columns: list[Floats], values: Floats, weights: Floats) -> list[float]:
    matrix = np.transpose(columns) * weights[:, None]
    return [float(c) for c in np.linalg.lstsq(matrix, values * weights, rcond=None)[0]]
