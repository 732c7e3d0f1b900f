"""What each of the methods of `estimate` hands back."""

from typing import NamedTuple

from .._support.checks import Floats
from .interval import Mean
from .result import StepLevel, Threshold
from .stages import Stages


class Finding(NamedTuple):
    method: str
    history: list[tuple[int, Mean]]  # with the runs so far
    doubt: str | None  # why it has not converged
    stages: Stages | None = None  # that sampled the response itself, if any did
    levels: tuple[StepLevel, ...] | tuple[Threshold, ...] = ()
    step_error: Floats | None = None
    failures: dict[str, Floats] | None = None
    sampling: str = "random"  # without `stages`

    @property
    def mean(self) -> Mean:
        return self.history[-1][1]


def out_of_runs(limit: int, mean: Mean, *, is_a_chance: bool) -> str:
    reached = f"max_runs = {limit:,} was reached with a half-width of {mean.halfwidth.max():.3g}"
    if is_a_chance:
        return (
            f"{reached}; raise max_runs or the tolerance. A rare failure is searched for only in a "
            "single value, with no proposal or control named, and with several thousand runs"
        )
    if (abs(mean.value) <= mean.halfwidth).any():
        return (
            f"{reached}, which takes in zero. For a mean that may be zero give tol, and for the "
            "chance that f exceeds c give above=c; or raise max_runs"
        )
    return f"{reached}; raise max_runs or the tolerance, or for a rare failure give above"
