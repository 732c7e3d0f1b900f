"""The inputs of runs that failed, from which typical ones are drawn."""

import numpy as np

from .._support.checks import Floats

SHOWN = 200
_MOST_KEPT = 8192


class Failures:
    def __init__(self) -> None:
        self._inputs: list[dict[str, Floats]] = []
        self._weights: list[Floats] = []

    @property
    def is_full(self) -> bool:
        return sum(map(len, self._weights)) >= _MOST_KEPT

    def add(self, inputs: dict[str, Floats], weights: Floats) -> None:
        """Runs of no weight did not fail."""
        if not self.is_full:
            failed = np.flatnonzero(weights)
            self._inputs.append({name: values[failed] for name, values in inputs.items()})
            self._weights.append(weights[failed])

    def typical(self, most: int = SHOWN) -> dict[str, Floats]:
        """A sample of the inputs' law, given a failure."""
        if not self._weights:
            return {}
        weights, chosen = np.concatenate(self._weights), np.empty(0, np.int64)
        if weights.size and most:
            shares = weights / weights.sum()
            count = min(most, round(1 / (shares**2).sum()))
            chosen = np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count)
        return {
            name: np.concatenate([part[name] for part in self._inputs])[chosen]
            for name in self._inputs[0]
        }
