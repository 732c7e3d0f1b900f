"""Maximum likelihood for a stable law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats
from .family import SMALLEST_ALPHA, Family, Guess

# The search stays this far from alpha = 2 and |beta| = 1, where an outlier's density collapses.
_MARGIN = 1e-9
_DIFFERENCE = 1e-6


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
            "scale": (-10.0, 10.0),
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
    """The best guess, and the covariance of the free parameters as the user will see them."""
    from scipy.optimize import minimize

    # A start on a boundary is a poor one: the likelihood is flat or steep there.
    starts = [
        family.nearest(s._replace(alpha=min(s.alpha, 1.95), beta=min(max(s.beta, -0.9), 0.9)))
        for s in starts
    ]
    totals = Likelihood(data, family, starts[0]).terms(starts).sum(axis=1)
    likelihood = Likelihood(data, family, starts[int(totals.argmax())])
    point, bounds = np.zeros(len(likelihood.free)), likelihood.bounds()
    # Far below what the data can tell apart.
    small = 1e-3 / math.sqrt(data.size)
    result = minimize(
        likelihood.cost_and_gradient,
        point,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"gtol": small, "ftol": 1e-13, "maxiter": 60},
    )
    point = result.x
    unblocked = np.clip(point - result.jac, *np.transpose(bounds)) - point
    if np.abs(unblocked).max() > 30 * small:
        # For a small alpha the likelihood is too rough in loc for a gradient to lead far.
        options: Any = {"xatol": small, "fatol": small**2, "maxfev": 600}
        options["initial_simplex"] = _simplex(point, bounds)
        point = minimize(
            likelihood.cost, point, method="Nelder-Mead", bounds=bounds, options=options
        ).x
    return _on_boundary(likelihood, likelihood.guess(point)), _covariance(likelihood, point)


def _simplex(point: Floats, bounds: list[tuple[float, float]]) -> Floats:
    steps = np.where(point + 0.02 < np.transpose(bounds)[1], 0.02, -0.02)
    return np.vstack([point, point + np.diag(steps)])


def _on_boundary(likelihood: Likelihood, guess: Guess) -> Guess:
    """Close the margin, where that loses nothing."""
    alpha = 2.0 if guess.alpha > 2 - 3 * _MARGIN else guess.alpha
    beta = float(round(guess.beta)) if abs(guess.beta) > 1 - 3 * _MARGIN else guess.beta
    closed = likelihood.family.nearest(guess._replace(alpha=alpha, beta=beta))
    before, after = likelihood.terms([guess, closed], inside=False).sum(axis=1)
    return closed if after > before - 1e-3 else guess


def _covariance(likelihood: Likelihood, point: Floats) -> Floats:
    """From the outer product of the scores, which unlike a Hessian is never indefinite."""
    guesses, steps = likelihood.neighbours(point)
    terms = likelihood.terms(guesses)
    scores = (terms[1:] - terms[0]) / steps[:, None]
    laws = [likelihood.family.restored(guess) for guess in guesses]
    values = np.array([[getattr(law, name) for name in likelihood.free] for law in laws])
    jacobian = (values[1:] - values[0]).T / steps
    return np.asarray(jacobian @ np.linalg.pinv(scores @ scores.T, hermitian=True) @ jacobian.T)
