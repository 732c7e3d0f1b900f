"""The user's function and inputs, as a function on the unit cube whose integral is the mean."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._execution.parts import Runner
from .._execution.pool import Pool
from .._execution.progress import Progress
from .._inputs.distributions import Discrete, Distribution, checked_input
from .._inputs.distributions.copula import Correlated, factor_of, groups_in
from .._inputs.seeds import seed_from
from .._support import checks as check
from .._support.checks import Floats, Mask
from .failures import Failures
from .response import Response


class Points(NamedTuple):
    cube: Floats  # (n, dimensions)
    inputs: dict[str, Floats]
    weights: Floats  # (n, 1): the likelihood ratio of importance sampling
    modes: Floats  # (n, any further columns of the cube), which drive a level's noise


class Level(Protocol):
    """A weighted sum of runs of a response, at different steps and on the same noise."""

    weights: list[float]
    steps: int  # of all those runs
    modes: int

    def run(self, inputs: dict[str, Floats], modes: Floats, seed: int) -> list[Floats]: ...


@dataclass
class Ledger:
    """What an estimate has cost so far."""

    runs: int = 0  # of the real model
    spent: int = 0  # those, and the points that needed no run
    steps: int = 0
    shape: tuple[int, ...] | None = None  # of one run's value
    failures: Failures = field(default_factory=Failures)


class Integrand:
    def __init__(
        self,
        f: Any,
        inputs: Any,
        proposal: Any,
        rng: np.random.Generator,
        runner: Runner,
        above: float | None = None,
        below: float | None = None,
    ) -> None:
        """With `above` or `below`, it is whether f lies beyond that."""
        if not callable(f):
            raise TypeError(f"f must be a function or a model's response, got {check.brief(f)}")
        f = f._for_one_estimate() if isinstance(f, Response) else f
        self._f, self._rng, self.runner = f, rng, runner
        # `checked` gives the values of f this sign, so that a failure always lies above.
        self.sign, self.above = (1, above) if below is None else (-1, -below)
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
        self.ledger = Ledger()
        self._level: Level | None = None

    def at(self, level: Level) -> Integrand:
        """It shares the ledger."""
        other = copy.copy(self)
        other._level = level
        return other

    @property
    def modes(self) -> int:
        return self._level.modes if self._level else 0

    @property
    def is_a_chance(self) -> bool:
        """Whether its mean is known to be the probability of a failure."""
        response = self.response
        stops = response is not None and response._question.asks_whether_stopped
        return self.above is not None or stops

    @property
    def certain(self) -> Mask:
        """Which outputs are known to be the same in every run: those of a fixed start."""
        certain, response = np.zeros(self.ledger.shape or (), bool), self.response
        if (
            response
            and response._question.has_times
            and response._question.has_fixed_start(self.columns)
        ):
            certain[response._question.times == response._question.grid.start] = True
        return certain.ravel()

    @property
    def has_proposal(self) -> bool:
        return bool(self._proposals)

    @property
    def response(self) -> Response | None:
        return self._f if isinstance(self._f, Response) else None

    def points(self, cube: Floats) -> Points:
        cube, modes = np.hsplit(cube.clip(2.0**-53, 1 - 2.0**-53), [self.dimensions])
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
        return Points(cube, inputs, np.exp(logs)[:, None], modes)

    def inputs_at(self, normals: Floats) -> dict[str, Floats]:
        """Under their own laws, from independent normal variates, as far out as those go."""
        columns = dict(zip(self.columns, np.ascontiguousarray(normals.T), strict=True))
        laws: dict[str, Any] = dict(self._laws)
        for names in self.groups:
            mixed = factor_of([laws[name] for name in names]) @ [columns[name] for name in names]
            columns |= dict(zip(names, mixed, strict=True))
            laws |= {name: laws[name].margin for name in names}
        return {name: laws[name]._at_normal(z) for name, z in columns.items()}

    def __call__(self, points: Points, seed: int | None = None) -> Floats:
        """The response, not yet weighted, as (n, outputs).

        Under the same `seed`, a model has the same noise at the same place among the points.
        """
        possible, inputs = _possible(points)
        count, terms = int(possible.sum()), [np.empty((0, *(self.ledger.shape or ())))]
        if count and self._level:
            modes = points.modes if count == possible.size else points.modes[possible]
            terms = self._level.run(inputs, modes, seed_from(self._rng))
        elif count:
            terms = [self.result_of(self._f, inputs, count, seed)]
        plan = self.response and self.response._plan
        steps = self._level.steps if self._level else plan.schedule.steps if plan else 0
        self.record(count * len(terms), count * steps, skipped=possible.size - count)
        if count:
            terms = [self.checked("f", term, inputs, count) for term in terms]
        if self.above is not None:
            terms = [(term > self.above).astype(float) for term in terms]
        total = (
            np.tensordot(self._level.weights, terms, 1) if self._level and terms[1:] else terms[0]
        )
        values = _spread(total, possible).reshape(possible.size, -1)
        if self.is_a_chance and len(terms) == 1:
            self.ledger.failures.add(points.inputs, values.max(axis=1) * points.weights[:, 0])
        return values

    def record(self, runs: int, steps: int, skipped: int = 0) -> None:
        self.ledger.runs += runs
        self.ledger.spent += runs + skipped
        self.ledger.steps += steps
        self.runner.progress.finish_part(runs + skipped)

    def call(self, name: str, function: Callable[..., Any], points: Points) -> Floats:
        """A cheap model, with the arguments of f."""
        possible, inputs = _possible(points)
        if not (count := int(possible.sum())):
            return np.zeros((possible.size, *(self.ledger.shape or ())))
        result = self.result_of(function, inputs, count)
        return _spread(self.checked(name, result, inputs, count), possible)

    def result_of(
        self,
        function: Callable[..., Any] | None,
        inputs: dict[str, Floats],
        count: int,
        seed: int | None = None,
    ) -> Any:
        """Of f, by default."""
        function = function or self._f
        # A cheap model is not worth sending away.
        pool = self.runner.pool if function is self._f else None
        if isinstance(function, Response):
            runner = Runner(self.runner.threads, pool, Progress(False))
            seed = seed_from(self._rng if seed is None else seed)
            return function._run(inputs, count, seed, runner)
        return function(**inputs) if pool is None else _in_parts(pool, function, inputs, count)

    def checked(
        self, name: str, result: Any, inputs: dict[str, Floats], count: int, *, finite: bool = True
    ) -> Floats:
        values = check.real_array(f"the result of {name}", result)
        if values.shape[:1] != (count,) or values.size == 0:
            raise ValueError(
                f"{name} must return one value or one row for each of the {count} entries of its "
                f"arguments, got the shape {values.shape}; the first entry was {shown(inputs, 0)}"
            )
        # Beside a limit, an infinite value is as good as any.
        is_compared = name == "f" and self.above is not None
        if finite and (bad := np.isnan(values) if is_compared else ~np.isfinite(values)).any():
            row = int(bad.reshape(count, -1).any(axis=1).argmax())
            hint = self.response._advice_on(values[row]) if self.response else ""
            raise ValueError(
                f"{name} must be finite, got {values[row]} at {shown(inputs, row)}{hint}"
            )
        if name == "f":
            if self.ledger.shape not in (None, values.shape[1:]):
                raise ValueError(
                    f"f must always return the shape (n, *{self.ledger.shape}), got {values.shape}"
                )
            self.ledger.shape = values.shape[1:]
        return -values if name == "f" and self.sign < 0 else values


def shown(inputs: dict[str, Floats], row: int) -> str:
    return ", ".join(f"{name}={float(x[row])!r}" for name, x in inputs.items()) or "some path"


def _possible(points: Points) -> tuple[Mask, dict[str, Floats]]:
    """A point that the inputs' own laws cannot give is not run, and counts as zero."""
    possible = points.weights[:, 0] > 0
    return possible, {name: x[possible] for name, x in points.inputs.items()}


def _spread(values: Floats, possible: Mask) -> Floats:
    if len(values) == possible.size:
        return values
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
