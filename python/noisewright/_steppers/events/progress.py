"""All that one path knows of its events. What a model has no use for is never computed."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..._compiler.program import Carried, carried_input
from ..._compiler.symbols import Symbol
from ..._model.system import State
from .triggers import Triggers


class Progress(NamedTuple):
    time: Any
    state: list[Symbol]

    # These go on from step to step. The first four have an entry for each event.
    held: list[Any]  # whether its condition was true when last seen
    depths: list[Any]  # see rebounds.py
    firings: list[Any]
    alarms: list[Any]  # its own time, until it has fired
    next_jump: Any
    jumps: Any
    hazard: Any  # the integral of the total rate that is left until a rate fires
    rate_firings: Any
    budgets: list[Any]  # for each limit; see budget.py
    culprit: Any  # 1 + the place of the event that the path was given up for
    bad_rate: Any  # that this event had; or 0 if it piled up, and 1 if its action failed

    # These begin afresh in each step.
    is_busy: Any  # unless the last leg reaches the step's end, with nothing to fire
    is_located: Any  # whether it ended where a margin is zero
    rate_is_due: Any
    is_pending: Any  # whether an action has turned a condition true
    is_stopped: Any
    is_lost: Any
    rounds: Any
    crowd: Any  # the rounds since `crowd_start`
    crowd_start: Any
    suspect: Any  # as `culprit`, for the last to fire
    kick_time: Any  # of the step's stable increments

    # A leg under Brownian noise, which is not yet accepted.
    until: Any
    free: list[Symbol]  # its end, with no regard to bounds
    landed: list[Symbol]
    moves: list[Any]  # of each channel's Brownian motion, in deviations of the whole step's
    rest: list[Any]  # the same, up to the end of the step
    held_after: list[Any]  # if it is not busy, and likewise the next three
    depths_after: list[Any]
    budgets_after: list[Any]
    hazard_after: Any
    is_void: Any  # whether it passed over something
    reach: Any  # of the next leg
    rate_time: Any  # if that is known

    def kept(self) -> Iterator[tuple[str, Symbol]]:
        for name in KEPT:
            value = getattr(self, name)
            for k, entry in enumerate(value if isinstance(value, list) else [value]):
                yield f"events/{name} {k}", entry


KEPT = Progress._fields[2 : Progress._fields.index("is_busy")]
CHANGED_BY_LEGS = "held", "depths", "budgets", "hazard"
CULPRIT, BAD_RATE = "events/culprit 0", "events/bad_rate 0"


def blank(triggers: Triggers, time: Symbol, state: State) -> Progress:
    zero, never, count = time.lift(0), time.lift(math.inf), len(triggers.rules)
    values: dict[str, Any] = dict.fromkeys(Progress._fields, zero)
    values.update(dict.fromkeys(("held", "firings"), [zero] * count))
    values.update(dict.fromkeys(("depths", "alarms"), [never] * count))
    values.update(dict.fromkeys(("next_jump", "kick_time", "reach", "rate_time"), never))
    values.update({name: [] for name in ("free", "landed", "moves", "rest")})
    values["budgets"] = [never] * len(triggers.limits)
    values.update({f"{name}_after": values[name] for name in CHANGED_BY_LEGS})
    values["suspect"] = time.lift(1 + (triggers.watched or triggers.rated or [-1])[0])
    return Progress(**values)._replace(time=time, state=list(state), crowd_start=time)


def at_step_start(triggers: Triggers) -> Progress:
    system = triggers.system
    now = blank(triggers, system.step.start, system.states)
    inputs = (carried_input(system.graph, name) for name, _ in now.kept())
    kept: dict[str, Any] = {
        name: [next(inputs) for _ in value] if isinstance(value, list) else next(inputs)
        for name, value in zip(KEPT, now[2:], strict=False)
    }
    return now._replace(**kept, **{f"{name}_after": kept[name] for name in CHANGED_BY_LEGS})


def carried_by_events(first: Progress, last: Progress) -> list[Carried]:
    """From the start of the run and the end of a step. No step reads one that none changes."""
    return [
        Carried(name, start, end)
        for (name, start), (_, end) in zip(first.kept(), last.kept(), strict=True)
        if end.number != carried_input(end.graph, name).number
    ]
