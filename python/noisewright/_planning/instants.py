"""The times at which steps must end for a model's events and delays, whatever the method."""

import numpy as np

from .._compiler.frontend.traced import Traced
from .._model.system import System
from .._steppers.events import Triggers
from .._support.checks import Floats
from .._support.schedule import Schedule, distinct
from .switch_times import MOST_SWITCHES, sample_times, switch_times

# A jump in the state comes back after each lag, in the next higher derivative. It is followed so
# many times from the start, and from any other time.
_ECHOES_OF_START, _ECHOES = 4, 3
_MOST_ECHOES = 2**20


def with_instants(system: System, schedule: Schedule, switches: Floats | None = None) -> Schedule:
    """`switches` are those of the drift and the diffusion."""
    if system.is_plain:
        return schedule
    times = _event_times(system)
    sudden = times if switches is None else np.r_[times, switches]
    for past in system.pasts:
        history, start = system.equations.histories.get(past.name), system.grid.start
        if isinstance(history, Traced) and past.lag.known:
            found = switch_times(history, sample_times(history, start - past.lag.known, start))
            sudden = sudden if found is None else np.r_[sudden, found]
    lags = np.array([past.lag.known or 0.0 for past in system.pasts])
    echoes = [
        _echoes(origins, lags[lags > 0], count, system.grid.end)
        for origins, count in ((np.array([system.grid.start]), _ECHOES_OF_START), (sudden, _ECHOES))
    ]
    return schedule.cut(times, exactly=False).cut(
        _apart(np.concatenate(echoes), system), exactly=False
    )


def _event_times(system: System) -> Floats:
    grid, triggers = system.grid, Triggers(system)
    times = [np.empty(0), *(rule.event._shared_times(grid) for rule in triggers.rules)]
    for k in triggers.timed:
        condition = triggers.conditions[k]
        assert isinstance(condition, Traced)
        found = switch_times(condition, sample_times(condition, grid.start, grid.end))
        if found is None:
            raise ValueError(
                f"the when of {triggers.rules[k].label} must switch at most {MOST_SWITCHES:,} "
                "times, got more; a period goes in every"
            )
        times.append(found)
    return _apart(np.concatenate(times), system)


def _apart(times: Floats, system: System) -> Floats:
    """In order, and just one of those that differ by rounding alone."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > system.grid.instant / 2]


def _echoes(times: Floats, lags: Floats, count: int, end: float) -> Floats:
    found = [np.empty(0)]
    for _ in range(count):
        if times.size * lags.size > _MOST_ECHOES:
            break
        times = distinct(np.add.outer(times, lags).ravel())
        found.append(times := times[times < end])
    return np.concatenate(found)
