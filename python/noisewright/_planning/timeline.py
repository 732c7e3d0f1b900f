"""Steps that end at every switch in time, and that are short enough to see every pulse."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._compiler.analysis.in_time import InTime, forcing_nodes
from .._compiler.analysis.switches import time_to_own_switch
from .._compiler.frontend.composition import parts_of
from .._compiler.frontend.entry import Compiled
from .._compiler.frontend.traced import Traced
from .._compiler.program import evaluate
from .._model.system import System, some_paths
from .._steppers.events import Triggers
from .._support.checks import Floats
from .._support.schedule import Schedule, distinct
from .forcing import Forcing
from .instants import with_instants
from .switch_times import MOST_SWITCHES, sample_times, switch_times, uneven_times

_MOST_CELLS = 2**17
_PROBED_SWITCHES = 3
_SIMILAR_STEPS = 4  # stretches whose steps differ by less than this factor may become one
_UNTRACED_SAMPLES, _MOST_UNTRACED_CELLS = 2000, 2**11


class Timeline(NamedTuple):
    schedule: Schedule
    has_switches: bool
    doubt: str | None  # what could not be followed

    @property
    def warning(self) -> str | None:
        advice = "shorten t_span, or put its average effect in the model"
        return self.doubt and f"{self.doubt}, so the steps may miss what it does; {advice}"


class _Features(NamedTuple):
    """Of one function."""

    switches: Floats
    cuts: Floats
    doubt: str | None = None


def _features(system: System, base: Schedule, exact: bool) -> list[_Features]:
    functions = [f for f in (system.equations.drift, system.equations.diffusion) if f is not None]
    triggers = Triggers(system)
    functions += [triggers.conditions[k] for k in triggers.watched]
    functions += [rule.rate for rule in triggers.rules if rule.rate is not None]
    functions += [output.function for output in system.equations.tracked.values()]
    return [
        _features_of(part, base, exact) for function in functions for part in parts_of(function)
    ]


def _merged(features: list[_Features]) -> _Features:
    switches, cuts, doubts = zip(*features, strict=True)
    return _Features(
        np.concatenate(switches), np.concatenate(cuts), next(filter(None, doubts), None)
    )


def _features_of(function: Compiled, base: Schedule, exact: bool) -> _Features:
    if not isinstance(function, Traced):
        return _hidden_features(function.in_time, base)
    seen = _traced_features(function, base, exact)
    if not function.calls:
        return seen
    hidden = _hidden_features(function.calls_in_time, base)
    switches = distinct(np.r_[seen.switches, hidden.switches])
    return _Features(switches, distinct(np.r_[seen.cuts, hidden.cuts]), seen.doubt)


def lay_out_stretches(system: System, longest: float) -> Timeline:
    """For steps that each path chooses: as few edges as the switches and the pulses allow."""
    ends = np.array([system.grid.start, system.grid.end])
    base = Schedule.through(ends, longest)
    switches, cuts, doubt = _merged(_features(system, base, exact=False))
    whole = Schedule.through(ends, math.inf).cut(switches)
    if not cuts.size:
        return Timeline(Schedule.through(whole.edges, longest), switches.size > 0, doubt)
    edges = whole.cut(cuts, exactly=False).edges
    limits = np.minimum(np.diff(edges), longest)
    level = np.floor(np.log(longest / limits) / math.log(_SIMILAR_STEPS) + 0.25)
    is_switch = whole.edges[np.searchsorted(whole.edges, edges[:-1])] == edges[:-1]
    firsts = np.flatnonzero(is_switch | np.r_[True, np.diff(level) != 0])
    merged = Schedule.through(np.r_[edges[firsts], ends[1]], np.minimum.reduceat(limits, firsts))
    return Timeline(merged, switches.size > 0, doubt)


def lay_out(system: System, base: Schedule, *, exact: bool) -> Timeline:
    switches, cuts, doubt = _merged(_features(system, base, exact))
    schedule = base.cut(switches).cut(cuts, exactly=False)
    if (longest := _shortest_own_burst(system) / 2) < schedule.longest_step:
        if (span := system.grid.end - system.grid.start) / longest > MOST_SWITCHES:
            doubt = "the diffusion has bursts too short for the budget of steps"
        else:
            parts = math.ceil(schedule.longest_step / longest)
            schedule = schedule.refined(np.array([span + system.grid.start]), np.array([parts]))
    for parameter in system.params:
        if (breaks := parameter.breaks(MOST_SWITCHES)) is not None:
            schedule = schedule.cut(breaks, exactly=False)
        elif base.longest_step > 1.000001 * (parameter.sample_period or math.inf):
            doubt = f"params[{parameter.name!r}] has more than {MOST_SWITCHES:,} samples"
    return Timeline(with_instants(system, schedule, switches), switches.size > 0, doubt)


def _shortest_own_burst(system: System) -> float:
    """On a typical path, the shortest time between its diffusion's first few own switches."""
    diffusion, grid = system.equations.diffusion, system.grid
    wait = time_to_own_switch(diffusion, steady=True) if isinstance(diffusion, Traced) else None
    if wait is None:
        return math.inf
    probe = system.afresh()
    times, params = [probe.start_time], probe.params.at(probe.start_time)
    for _ in range(_PROBED_SWITCHES):
        t = times[-1] + 1e-12 * max(abs(grid.start), abs(grid.end))
        times.append(t + wait.emit(t, [], params)[0])
    found = evaluate(times[1:], some_paths(probe.binding, probe.params, probe.given, 33))
    gaps = np.where(found[1:] < grid.end, np.diff(found, axis=0), np.inf)
    return float(np.sort(gaps.min(axis=0))[gaps.shape[1] // 2])


def _traced_features(function: Traced, base: Schedule, exact: bool) -> _Features:
    (start, end), nothing = base.edges[[0, -1]], np.empty(0)
    if not (nodes := forcing_nodes(function)):
        return _Features(nothing, nothing)
    samples = sample_times(function, start, end)
    if (switches := switch_times(function, samples)) is None:
        return _Features(nothing, nothing, f"the model switches more than {MOST_SWITCHES:,} times")
    forcing = Forcing(InTime(function.graph, nodes), samples, exact=exact)
    cells = forcing.cells(distinct(np.r_[start, switches, end]), base, _MOST_CELLS)
    if not cells.complete:
        return _Features(switches, nothing, "a forcing changes too fast for the budget of steps")
    return _Features(switches, cells.cuts)


def _hidden_features(in_time: Callable[[Floats], list[Floats]], base: Schedule) -> _Features:
    """By calls alone: a first search brackets the jumps, and a second resolves what is between."""
    (start, end), nothing = base.edges[[0, -1]], np.empty(0)
    forcing = Forcing(in_time, uneven_times(start, end, _UNTRACED_SAMPLES), exact=False)
    cells = forcing.cells(np.array([start, end]), base, _MOST_UNTRACED_CELLS, margin=0)
    if not cells.complete:
        return _Features(nothing, nothing)
    if not cells.jumps.size:
        return _Features(nothing, cells.cuts)
    between = forcing.cells(distinct(np.r_[start, cells.jumps, end]), base, _MOST_UNTRACED_CELLS)
    return _Features(cells.jumps, between.cuts)
