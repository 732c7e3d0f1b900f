"""How a run was made."""

from typing import NamedTuple

from ._tails import Tail
from ._time_grid import TimeGrid


class Settings(NamedTuple):
    """Plain values, which outlive the model in a saved file."""

    grid: TimeGrid
    paths: int
    seed: int
    method: str
    rtol: float | None
    atol: float | None
    backend: str
    state_shape: tuple[int, ...]
    names: tuple[str, ...] | None
    tails: tuple[Tail, ...]
    calculus: str
    model: str  # as it prints
    package_version: str
    instruction_set: str
