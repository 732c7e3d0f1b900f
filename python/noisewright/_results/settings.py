"""How a run was made."""

from typing import NamedTuple

from .._planning import Plan
from .._support.public import pickled_part
from .._support.time_grid import TimeGrid
from .tails import Tail


@pickled_part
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
    plan: Plan | None = None  # none in what release 0.1.0 wrote

    @property
    def steps_taken(self) -> Plan:
        return self.plan or Plan.on_grid(self.method, self.grid, self.rtol, self.atol)

    @property
    def state_names(self) -> tuple[str, ...]:
        if self.names:
            return self.names
        return tuple(f"x[{i}]" for i in range(*self.state_shape)) if self.state_shape else ("x",)
