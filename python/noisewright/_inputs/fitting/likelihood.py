"""Maximum likelihood for a stable law."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.checks import Floats
from .family import SMALLEST_ALPHA, Family, Guess

# The search stays this far from alpha = 2 and |beta| = 1, where an outlier's density collapses.
_MARGIN = 1e-9
_DIFFERENCE = 1e-6
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Likelihood:
    """A function of the free parameters, in coordinates that all matter about equally."""

    data: Floats
    family: Family
    start: Guess

    @property
    def free(self) -> list[str]:
        return [name for name in Guess._fields if self.family.is_free(name)]

    def guess(self, point: Floats) -> Guess:
        start, moves = self.start, dict(zip(self.free, point.tolist(), strict=True))
        alpha = start.alpha + moves.get("alpha", 0) * min(start.alpha, 1)
        scale = start.scale * math.exp(moves.get("scale", 0) / min(start.alpha, 1))
        shape = self.family.nearest(Guess(alpha, start.beta + 2 * moves.get("beta", 0), scale, 0))
        # A small alpha has a narrow spike, which a change of shape must not move.
        width = min(math.gamma(1 + 1 / start.alpha) / math.gamma(1 + 2 / start.alpha) * 8, 1)
        spike = start.loc - _lean(start) + moves.get("loc", 0) * width * start.scale
        return self.family.nearest(shape._replace(loc=spike + _lean(shape)))

    def bounds(self) -> list[tuple[float, float]]:
        alpha, beta = self.start[:2]
        limits = {
            "alpha": (
                (SMALLEST_ALPHA - alpha) / min(alpha, 1),
                (2 - _MARGIN - alpha) / min(alpha, 1),
            ),
            "beta": ((_MARGIN - 1 - beta) / 2, (1 - _MARGIN - beta) / 2),
            "scale": (-50.0 * min(alpha, 1), 50.0 * min(alpha, 1)),
            "loc": (-math.inf, math.inf),
        }
        return [limits[name] for name in self.free]

    def terms(self, guesses: list[Guess], *, inside: bool = True) -> Floats:
        """The log density of each value under each guess. Those of one shape share their work."""
        rows = np.empty((len(guesses), self.data.size))
        for alpha, beta in {guess[:2] for guess in guesses}:
            which = [i for i, guess in enumerate(guesses) if guess[:2] == (alpha, beta)]
            scales, locs = np.array([guesses[i][2:] for i in which]).T[:, :, None]
            beta = beta * (1 - _MARGIN) if inside and abs(beta) == 1 else beta
            logs = Guess(alpha, beta, 1, 0).standard.logpdf(((self.data - locs) / scales).ravel())
            rows[which] = logs.reshape(len(which), -1) - np.log(scales)
        return rows

    def neighbours(self, point: Floats) -> tuple[list[Guess], Floats]:
        """The guess at `point`, then one a small step along each coordinate; and those steps."""
        steps = np.where(point + _DIFFERENCE < np.transpose(self.bounds())[1], 1, -1) * _DIFFERENCE
        return [self.guess(p) for p in (point, *(point + np.diag(steps)))], steps

    def cost(self, point: Floats) -> float:
        return -float(self.terms([self.guess(point)]).mean())

    def cost_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        guesses, steps = self.neighbours(point)
        costs = -self.terms(guesses).mean(axis=1)
        return float(costs[0]), (costs[1:] - costs[0]) / steps


def _lean(guess: Guess) -> float:
    """S0's loc less S1's while alpha is small, and something harmless beyond."""
    return guess.beta * guess.scale * math.tan(math.pi / 2 * min(guess.alpha, 0.5))


def maximise(data: Floats, family: Family, starts: list[Guess]) -> tuple[Guess, Floats]:
    """The best guess, and the standard errors of the free parameters in reduced units."""
    # A start on a boundary is a poor one: the likelihood is flat or steep there.
    starts = [_inward(start, family) for start in starts]
    whole = Likelihood(data, family, starts[0])
    order = np.argsort(-whole.terms(starts).sum(axis=1))
    # A few values, or a spike, can give the likelihood several peaks.
    rough = data.size < 200 or starts[order[0]].alpha < 0.7 or "loc" in family.fixed
    peaks = [_climb(replace(whole, start=starts[i])) for i in order[: 2 if rough else 1]]
    best = peaks[int(whole.terms(peaks).sum(axis=1).argmax())] if rough else peaks[0]
    likelihood = replace(whole, start=best)
    return _on_boundary(likelihood), _standard_errors(likelihood)


def _inward(guess: Guess, family: Family) -> Guess:
    moved = family.nearest(
        guess._replace(alpha=min(guess.alpha, 1.95), beta=min(max(guess.beta, -0.9), 0.9))
    )
    return family.nearest(moved._replace(loc=guess.loc - _lean(guess) + _lean(moved)))


def _climb(likelihood: Likelihood) -> Guess:
    from scipy.optimize import minimize

    # Far below what the data can tell apart.
    small = 1e-3 / math.sqrt(likelihood.data.size)
    origin = np.zeros(len(likelihood.free))
    for _ in range(_MOST_ROUNDS):
        bounds = likelihood.bounds()
        options: Any = {"gtol": small, "ftol": 1e-13, "maxfun": 60}
        result = minimize(
            likelihood.cost_and_gradient,
            origin,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        unblocked = np.clip(result.x - result.jac, *np.transpose(bounds)) - result.x
        if np.abs(unblocked).max() <= 30 * small and np.abs(result.x).max() < 5:
            return likelihood.guess(result.x)
        # For a small alpha the likelihood is too rough in loc for a gradient to lead far.
        point = _downhill(likelihood.cost, result.x, bounds, small)
        gain = (likelihood.cost(origin) - likelihood.cost(point)) * likelihood.data.size
        likelihood = replace(likelihood, start=likelihood.guess(point))
        if gain < 0.5:
            break
    return likelihood.start


def _downhill(
    cost: Callable[[Floats], float], point: Floats, bounds: list[tuple[float, float]], small: float
) -> Floats:
    from scipy.optimize import minimize

    steps = np.where(point + 0.05 < np.transpose(bounds)[1], 0.05, -0.05)
    options: Any = {"xatol": 10 * small, "fatol": 1000 * small**2, "maxfev": 250}
    options["initial_simplex"] = np.vstack([point, point + np.diag(steps)])
    return np.asarray(minimize(cost, point, method="Nelder-Mead", bounds=bounds, options=options).x)


def _on_boundary(likelihood: Likelihood) -> Guess:
    """Close the margin, where that loses nothing. A fixed beta of +-1 leaves no choice."""
    guess, family = likelihood.start, likelihood.family
    alpha = 2.0 if guess.alpha > 2 - 3 * _MARGIN else guess.alpha
    beta = float(round(guess.beta)) if abs(guess.beta) > 1 - 3 * _MARGIN else guess.beta
    closed = family.nearest(guess._replace(alpha=alpha, beta=beta))
    if likelihood.terms([closed], inside=False).sum() > likelihood.terms([guess]).sum() - 1e-3:
        return closed
    if family.is_free("beta") or abs(guess.beta) < 1:
        return guess

    # The margin has let some values lie beyond the edge of the support, or deep in the light tail.
    outermost = float(likelihood.data[0 if beta > 0 else -1])
    rank = np.array([0.5 - beta * (0.5 - 0.1 / likelihood.data.size)])
    edge = guess.scale * float(guess.standard.ppf(rank)[0])
    strict = replace(likelihood, start=family.nearest(guess._replace(loc=outermost - edge)))

    def cost(point: Floats) -> float:
        return min(-float(strict.terms([strict.guess(point)], inside=False).mean()), 1e300)

    return strict.guess(_downhill(cost, np.zeros(len(strict.free)), strict.bounds(), 1e-5))


def _standard_errors(likelihood: Likelihood) -> Floats:
    """From the outer product of the scores, which unlike a Hessian is never indefinite."""
    guesses, steps = likelihood.neighbours(np.zeros(len(likelihood.free)))
    terms = likelihood.terms(guesses)
    scores = (terms[1:] - terms[0]) / steps[:, None]
    sizes = np.linalg.norm(scores, axis=1).clip(1e-100)
    laws = [likelihood.family.reported(guess) for guess in guesses]
    values = np.array([[getattr(law, name) for name in likelihood.free] for law in laws])
    jacobian, scores = (values[1:] - values[0]).T / (steps * sizes), scores / sizes[:, None]
    covariance = jacobian @ np.linalg.pinv(scores @ scores.T, hermitian=True) @ jacobian.T
    return np.asarray(np.sqrt(covariance.diagonal()))
