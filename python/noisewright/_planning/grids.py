"""The even grid of a run that has no dt, on which its disturbances are drawn."""

import numpy as np

from .._model import Model
from .._model.parameter_kinds import kind_of
from .._model.system import System
from .._steppers.checks import hidden_deviation
from .._support.checks import Floats
from .._support.schedule import Schedule
from .._support.time_grid import TimeGrid

_MOST_DISTURBANCE_STEPS = 2000


def grid_for(model: Model, grid: TimeGrid, times: Floats) -> TimeGrid:
    """Where no dt is given: the default grid, or one on which the disturbances can be drawn."""
    values = [value for value in model.params.values() if kind_of(value).redrawn_with_dt]
    span, dt = grid.end - grid.start, grid.dt
    elapsed = times[times > grid.start] - grid.start
    if values and np.abs(elapsed / dt - np.rint(elapsed / dt)).max(initial=0) > 1e-6:
        # A time that is saved within a step sees that step's mean, so many must come before it.
        dt = min(dt, max(elapsed[0] / 16, span / _MOST_DISTURBANCE_STEPS))
    return _suitable_grid(model, grid, dt)


def _suitable_grid(model: Model, grid: TimeGrid, dt: float) -> TimeGrid:
    for value in model.params.values():
        dt = kind_of(value).suitable_dt(value, dt, grid.end - grid.start)
    return grid if dt == grid.dt else TimeGrid.spanning((grid.start, grid.end), dt)


def resolving_disturbances(system: System) -> System | None:
    """On a grid whose means hide little, or None if any would do. No trial shows what they hide."""
    finer = None
    while any(hidden_deviation(system, parameter) for parameter in system.params):
        grid = _suitable_grid(system.model, system.grid, system.grid.dt / 2)
        if grid.steps > 2 * _MOST_DISTURBANCE_STEPS or grid == system.grid:
            return system
        system = finer = system.afresh(grid=grid, schedule=Schedule.of_grid(grid))
    if finer is None and any(
        p.redrawn_with_dt and not system.drift_is_linear_in(p.name) for p in system.params
    ):
        return system
    return finer
