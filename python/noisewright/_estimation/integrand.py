"""The user's function and inputs, as a function on the unit cube whose integral is the mean."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._execution.parts import Runner
from .._execution.pool import Pool
from .._execution.progress import Progress
from .._inputs.distributions import Discrete, Distribution, checked_input
from .._inputs.distributions.copula import Correlated, factor_of, groups_in
from .._inputs.seeds import seed_from
from .._support import checks as check
from .._support.checks import Floats
from .response import Response


class Points(NamedTuple):
    cube: Floats  # (n, dimensions)
    inputs: dict[str, Floats]
    weights: Floats  # (n, 1): the likelihood ratio of importance sampling


class Integrand:
    def __init__(
        self, f: Any, inputs: Any, proposal: Any, rng: np.random.Generator, runner: Runner
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function or a model's response, got {check.brief(f)}")
        f = f._for_one_estimate() if isinstance(f, Response) else f
        self._f, self._rng, self._runner, self.threads = f, rng, runner, runner.threads
        self._laws = {
            **(f.inputs if isinstance(f, Response) else {}),
            **_checked_laws("inputs", inputs),
        }
        if not self._laws and not isinstance(f, Response):
            raise ValueError(
                f"inputs must give a distribution for each argument of f, got {inputs}"
            )
        self._laws = dict(sorted(self._laws.items()))
        self._proposals = _checked_laws("proposal", proposal)
        for name, law in self._proposals.items():
            _check_proposal(name, law, self._laws)
        self.drawn_from = {**self._laws, **self._proposals}
        self.groups = groups_in(self._laws)
        self.columns = {name: column for column, name in enumerate(self.drawn_from)}
        self.dimensions = max(len(self.columns), 1)
        self.shape: tuple[int, ...] | None = None
        self.runs = 0  # of the real model
        self.spent = 0  # those, and the points that needed no run

    @property
    def response(self) -> Response | None:
        return self._f if isinstance(self._f, Response) else None

    def points(self, cube: Floats) -> Points:
        cube = cube.clip(2.0**-53, 1 - 2.0**-53)
        inputs = {
            name: law._inverted(cube[:, self.columns[name]])
            for name, law in self.drawn_from.items()
            if not isinstance(law, Correlated)
        }
        for names in self.groups:
            from scipy.special import ndtri

            laws: list[Any] = [self._laws[name] for name in names]
            normals = factor_of(laws) @ ndtri(cube[:, [self.columns[name] for name in names]]).T
            inputs |= {n: law.at_normal(z) for n, law, z in zip(names, laws, normals, strict=True)}
        logs = np.zeros(len(cube))
        for name, law in self._proposals.items():
            logs += self._laws[name].logpdf(inputs[name]) - law.logpdf(inputs[name])
        return Points(cube, inputs, np.exp(logs)[:, None])

    def __call__(self, points: Points, seed: int | None = None) -> Floats:
        """The response, not yet weighted, as (n, outputs). Every call of the real model is here.

        Under the same `seed`, a model has the same noise at the same place among the points.
        """
        self.runs += int(np.count_nonzero(points.weights))
        self.spent += len(points.cube)
        values = self.call("f", self._f, points, seed)
        self._runner.progress.finish_part(len(points.cube))
        if self.shape is None:
            self.shape = values.shape[1:]
        if values.shape[1:] != self.shape:
            raise ValueError(
                f"f must always return the shape (n, *{self.shape}), got {values.shape}"
            )
        return values.reshape(len(values), -1)

    def call(
        self, name: str, function: Callable[..., Any], points: Points, seed: int | None = None
    ) -> Floats:
        """A point that the inputs' own laws cannot give is not run, and counts as zero."""
        possible = points.weights[:, 0] > 0
        if not possible.any():
            return np.zeros((possible.size, *(self.shape or ())))
        inputs, count = {key: x[possible] for key, x in points.inputs.items()}, int(possible.sum())
        # A cheap model is not worth sending away.
        pool = self._runner.pool if function is self._f else None
        if isinstance(function, Response):
            runner = Runner(self.threads, pool, Progress(False))
            result = function._run(
                inputs, count, seed_from(self._rng if seed is None else seed), runner
            )
        else:
            result = (
                function(**inputs) if pool is None else _in_parts(pool, function, inputs, count)
            )
        values = check.real_array(f"the result of {name}", result)

        def at(row: int) -> str:
            return ", ".join(
                f"{key}={float(x[possible][row])!r}" for key, x in points.inputs.items()
            )

        if values.shape[:1] != (count,) or values.size == 0:
            raise ValueError(
                f"{name} must return one value or one row for each of the {count} entries of its "
                f"arguments, got the shape {values.shape}; the first entry was {at(0)}"
            )
        finite = np.isfinite(values.reshape(count, -1)).all(axis=1)
        if not finite.all():
            row = int(finite.argmin())
            hint = (
                "; if that path diverged, try a smaller dt"
                if isinstance(function, Response)
                else ""
            )
            raise ValueError(
                f"{name} must be finite, got {values[row]} at {at(row) or 'some path'}{hint}"
            )
        spread = np.zeros((possible.size, *values.shape[1:]))
        spread[possible] = values
        return spread


def _call_by_name(function: Callable[..., Any], inputs: dict[str, Floats]) -> Any:
    return function(**inputs)


def _in_parts(
    pool: Pool, function: Callable[..., Any], inputs: dict[str, Floats], count: int
) -> Any:
    size = -(-count // (4 * pool.workers))
    calls = [
        ({name: x[i : i + size] for name, x in inputs.items()},) for i in range(0, count, size)
    ]
    parts = list(pool.results(partial(_call_by_name, function), calls))
    # The caller explains a result of the wrong shape.
    return np.concatenate(parts) if all(np.ndim(part) for part in parts) else parts[0]


def _checked_laws(name: str, laws: Any) -> dict[str, Distribution]:
    if laws is None:
        return {}
    if not isinstance(laws, Mapping) or not all(isinstance(key, str) for key in laws):
        raise TypeError(f"{name} must be a dict of distributions by name, got {check.brief(laws)}")
    return {key: checked_input(f"{name}[{key!r}]", law) for key, law in laws.items()}


def _check_proposal(name: str, proposal: Distribution, laws: dict[str, Distribution]) -> None:
    if name not in laws:
        raise ValueError(f"proposal must name inputs among {list(laws)}, got {name!r}")
    if isinstance(laws[name], Correlated) or isinstance(proposal, Correlated):
        raise ValueError(f"proposal must name only independent inputs, got the correlated {name!r}")
    law, rare = laws[name], np.geomspace(1e-15, 0.01, 50)
    typical = np.concatenate([law.ppf(rare), law.ppf(np.linspace(0.01, 0.99, 500)), law.isf(rare)])
    if isinstance(law, Discrete):
        typical = law._atoms[0]
    # A quantile may round onto the end of the support, where a density may vanish.
    typical = typical[law.pdf(typical) > 0]
    if np.isneginf(proposal.logpdf(typical)).any():
        raise ValueError(
            f"proposal[{name!r}] must reach every value of {laws[name]}, got {proposal}"
        )
    if _has_atoms(proposal) != _has_atoms(laws[name]):
        raise ValueError(
            f"proposal[{name!r}] must be discrete if and only if its input is, got {proposal}"
        )


def _has_atoms(law: Distribution) -> bool:
    median = law.ppf(0.5)
    jump = law.cdf(median) - law.cdf(np.nextafter(median, -np.inf))
    return bool(jump > max(0.999 * float(law.pdf(median)), 1e-12))
