"""How a run was made."""

from collections.abc import Sequence
from typing import NamedTuple

from .._model.model import state_names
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
    # `state_shape` and `names` are of what `run.paths` has. These outputs are saved after that.
    outputs: tuple[str, ...] = ()
    is_selection: bool = False  # whether `run.paths` has other than the model's states
    bounds: tuple[tuple[str, float, float], ...] = ()  # of the states that have any, by name

    @property
    def steps_taken(self) -> Plan:
        return self.plan or Plan.on_grid(self.method, self.grid, self.rtol, self.atol)

    @property
    def state_names(self) -> tuple[str, ...]:
        return state_names(self.names, self.state_shape)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of all that is saved."""
        return *self.state_names, *self.outputs

    def selecting(self, names: str | Sequence[str]) -> "Settings":
        """Of a run that saves just these. One name alone gives a scalar."""
        listed = (names,) if isinstance(names, str) else tuple(names)
        return self._replace(
            state_shape=() if isinstance(names, str) else (len(listed),),
            names=listed,
            tails=tuple(self.tails[self.columns.index(name)] for name in listed),
            outputs=(),
            is_selection=True,
        )
