"""Fresh runs beside the surrogates: stages 2 and 3 of Dokuchaeva and Emeljanov (2018)."""

from collections.abc import Sequence

import numpy as np

from .._support.checks import Floats
from .integrand import Integrand, Points
from .interval import Mean, best_slopes, largest_jump, mean_of, unseen_margin
from .sampling import make_sample
from .surrogates import Surrogate

# Single runs are kept up to about this many values, for what replicates cannot show.
_KEPT_VALUES = 2**18
_KEPT_COORDINATES = 2**22
_MOST_SURROGATE_RUNS = 2**27


class Experiment:
    """Columns of its arrays are the weighted response, and then each surrogate."""

    def __init__(
        self,
        integrand: Integrand,
        surrogates: Sequence[Surrogate],
        sampling: str,
        slopes: Floats | None,
        earlier: Floats,
        rng: np.random.Generator,
        least_jump: Floats | None = None,
    ) -> None:
        """`earlier` are the base sample's responses, which may show jumps that new runs miss.

        A change between two levels has a `least_jump`, from the response itself.
        """
        self._earlier, self.jump = earlier[:_KEPT_VALUES], np.zeros(1)
        self._least_jump, self._jump_is_from = least_jump, 0
        self._last_stage, self.unseen_halfwidth = (0, np.zeros(1)), np.zeros(1)
        self._integrand, self._surrogates, self._fixed_slopes = integrand, surrogates, slopes
        dimensions = integrand.dimensions + integrand.modes
        self.sample = make_sample(sampling, self._run, dimensions, rng, len(surrogates))
        self._unknown = [i for i, surrogate in enumerate(surrogates) if surrogate.mean is None]
        self._integration = make_sample("sobol", self._run_unknown, integrand.dimensions, rng, 0)
        self._kept: list[tuple[Floats, Floats]] = []
        self._cubes: list[Floats] = []
        self.lowest, self.highest = np.array(np.inf), np.array(-np.inf)
        self.surrogate_runs = 0

    def _columns(self, surrogates: Sequence[Surrogate], points: Points) -> list[Floats]:
        self.surrogate_runs += len(surrogates) * len(points.cube)
        shape = len(points.cube), self.lowest.size
        return [np.broadcast_to(surrogate(points), shape) for surrogate in surrogates]

    def _run(self, cube: Floats) -> Floats:
        points = self._integrand.points(cube)
        response = self._integrand(points) * points.weights
        self.lowest = np.minimum(self.lowest, response.min(axis=0))
        self.highest = np.maximum(self.highest, response.max(axis=0))
        columns = np.stack([response, *self._columns(self._surrogates, points)], axis=1)
        if sum(kept.size for kept, _ in self._kept) < _KEPT_VALUES:
            self._kept.append((columns, points.weights))
            if sum(cube.size for cube in self._cubes) < _KEPT_COORDINATES:
                self._cubes.append(points.cube)
        return columns

    def _run_unknown(self, cube: Floats) -> Floats:
        unknown = [self._surrogates[i] for i in self._unknown]
        return np.stack(self._columns(unknown, self._integrand.points(cube)), axis=1)

    def kept(self) -> tuple[Floats, Floats]:
        """The columns and the weights of the first runs."""
        if len(self._kept) > 1:
            columns, weights = map(np.concatenate, zip(*self._kept, strict=True))
            self._kept = [(columns, weights)]
        return self._kept[0]

    def first_runs(self, most: int | None = None) -> tuple[Floats, Floats]:
        """Their points of the cube, and their weighted responses."""
        starts = np.cumsum([0, *map(len, self._cubes)])
        cube = np.concatenate(self._cubes[: np.searchsorted(starts, most or starts[-1])])[:most]
        return cube, self.kept()[0][: len(cube), 0]

    @property
    def sampled_halfwidth(self) -> Floats:
        """From the scatter of the replicates alone."""
        return self._last_stage[1]

    def result(self, tol: Floats, confidence: float) -> Mean:
        """Unknown means of surrogates are integrated to well within `tol`."""
        rounds, outputs = self.sample.rounds, self.lowest.size
        fixed = self._fixed_slopes
        slopes = (
            best_slopes(rounds) if fixed is None else np.repeat(fixed[:, None], outputs, axis=1)
        )

        def residuals(columns: Floats) -> Floats:
            return np.asarray(columns[:, 0] - (columns[:, 1:] * slopes).sum(axis=1))

        columns, weights = self.kept()
        if fixed is None and len(slopes):
            # A control that hardly varies between replicates can be given a wild slope.
            slopes *= residuals(columns).var(axis=0) <= 4 * columns[:, 0].var(axis=0)
        fitted, runs = len(slopes) if fixed is None else 0, self.sample.size
        value, sampled = mean_of([(n, residuals(means)) for n, means in rounds], confidence, fitted)
        # No sampling's error falls faster than this. Replicates can agree by chance, across a jump.
        last_runs, last_sampled = self._last_stage
        sampled = np.maximum(sampled, last_sampled * (last_runs / runs) ** 2)
        self._last_stage = runs, sampled

        if len(columns) > self._jump_is_from:
            self._jump_is_from, least = len(columns), self._least_jump
            responses = np.concatenate([self._earlier.reshape(-1, outputs), columns[:, 0]])
            jump = largest_jump(responses, bool((weights != 1).any()), 1 if least is None else 0)
            self.jump = np.maximum(jump, 0 if least is None else least) * ~self._integrand.certain
        unseen = unseen_margin(self.jump, residuals(columns), runs, confidence)
        self.unseen_halfwidth, halfwidth = unseen, np.hypot(sampled, unseen)

        for slope, surrogate in zip(slopes, self._surrogates, strict=True):
            if surrogate.mean is not None:
                value = value + slope * surrogate.mean
        if self._unknown:
            integral = self._integrate(
                slopes[self._unknown], np.maximum(halfwidth, tol) / 4, confidence
            )
            value, halfwidth = value + integral.value, np.hypot(halfwidth, integral.halfwidth)
        # Sums of many runs carry rounding errors that no replicate shows.
        return Mean(value, np.maximum(halfwidth, 1e-14 * np.maximum(-self.lowest, self.highest)))

    def _integrate(self, slopes: Floats, tol: Floats, confidence: float) -> Mean:
        """The surrogates' unknown means. The base sample's mean is no stand-in for them."""
        sample, factor = self._integration, 1.0
        while True:
            if sample.rounds:
                mean = mean_of(
                    [(n, (means * slopes).sum(axis=1)) for n, means in sample.rounds], confidence
                )
                factor = float((mean.halfwidth / tol).max()) ** 2
                # A surrogate's rare events must be seen at least as well as the model's.
                if sample.size < 8 * min(self.sample.size, 2**20):
                    factor = max(factor, 2)
                if factor <= 1:
                    return mean
            if not sample.grow(factor, _MOST_SURROGATE_RUNS - sample.size):
                return mean
