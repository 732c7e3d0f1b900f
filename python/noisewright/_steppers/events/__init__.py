"""Events, around the step of any method.

Events at times that all paths share fire at the ends of steps, which the plan puts there. For the
others, a step is first taken as usual. A path that may have met one then enters a loop, in each
round of which it fires what is due and takes the next leg: up to an event, or to the step's end.
"""

from .firing import Firing
from .progress import BAD_RATE, CULPRIT, at_step_start, carried_by_events
from .step import step_with_events
from .triggers import Triggers

__all__ = [
    "BAD_RATE",
    "CULPRIT",
    "Firing",
    "Triggers",
    "at_step_start",
    "carried_by_events",
    "step_with_events",
]
