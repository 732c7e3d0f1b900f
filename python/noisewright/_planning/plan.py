"""All that decides how a model's paths are stepped, as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._model.system import Given, Safeguards, System
from .._steppers import STEPPERS
from .._steppers.adaptive import itinerary, tuned
from .._steppers.base import Stepper, Tolerance
from .._steppers.events import Triggers
from .._steppers.job import Job, compile_job
from .._support.checks import Floats
from .._support.public import pickled_part
from .._support.schedule import Schedule, distinct
from .._support.time_grid import TimeGrid


@pickled_part
class Plan(NamedTuple):
    method: str
    grid: TimeGrid  # of the dt that was given; a factored disturbance is drawn on it
    schedule: Schedule
    rtol: float | None = None  # or the method's own
    atol: float | None = None
    sizes: tuple[float, ...] | None = None  # see Tolerance
    safeguards: bool = False  # see Safeguards
    has_switches: bool = False
    retakes_steps: bool = True  # see Tolerance
    draws_every_mode: bool = True
    interpolates: bool = False  # see Tolerance; steps then end only at the schedule's edges
    resolved_rate: float = 0  # of the fastest state that short steps before each saved time serve
    accuracy: float | None = None  # that was aimed at
    step_error: float | None = None
    warning: str | None = None  # if the accuracy is missed
    mirrors: bool = True  # see Tolerance
    compresses_factors: bool = False  # see Binding; a named method keeps its paths

    @classmethod
    def on_grid(
        cls, method: str, grid: TimeGrid, rtol: float | None = None, atol: float | None = None
    ) -> Plan:
        """Just that method, at just those steps."""
        return cls(method, grid, Schedule.of_grid(grid), rtol, atol)

    @property
    def stepper(self) -> Stepper:
        return STEPPERS[self.method]

    @property
    def takes_substeps(self) -> bool:
        """If so, it loses only paths that blow up or are very stiff."""
        return self.stepper.takes_substeps and self.retakes_steps

    @property
    def dt(self) -> float:
        longest, dt = self.schedule.longest_step, self.grid.dt
        return dt if longest == dt or self.schedule == Schedule.of_grid(self.grid) else longest

    def bound(self, system: System, given: Given | None = None, **changes: Any) -> System:
        """The system on this plan's steps. `changes` are to its binding."""
        changes.update(grid=self.grid, schedule=self.schedule)
        fresh = system.afresh(given, compresses_factors=self.compresses_factors, **changes)
        return fresh.safeguarded(Safeguards(self.has_switches)) if self.safeguards else fresh

    def bound_if_needed(self, system: System) -> System:
        """The bits of a named method depend on its keeping the system that `bind` made."""
        is_as_bound = not self.safeguards and self.schedule == system.binding.schedule
        return system if is_as_bound else self.bound(system)

    @property
    def _tolerance(self) -> Tolerance:
        rtol = self.rtol or self.stepper.rtol or 0
        return Tolerance(
            rtol,
            self.atol,
            self.sizes,
            self.retakes_steps,
            self.draws_every_mode,
            self.interpolates,
            self.mirrors,
        )

    def controls_error(self, system: System) -> bool:
        """Whether all its steps are the integrator's own."""
        guarded_rk45 = self.method == "rk45" and self.safeguards
        return not system.noises and (self.stepper.controls_error or guarded_rk45)

    def is_tunable(self, system: System) -> bool:
        """Whether one program serves it at any tolerance."""
        return self.controls_error(system) and not Triggers(system).are_own

    def compiled(self, bound: System, times: Floats) -> Job:
        """The job that saves the states at these times."""
        return self.fitted(compile_job(bound, self.stepper, self._tolerance), bound, times)

    def fitted(self, job: Job, system: System, times: Floats) -> Job:
        """A job that was compiled for a plan like this one, on this one's steps."""
        schedule, route = self.schedule, None
        if self.interpolates:
            schedule = Schedule.through(distinct(np.r_[schedule.edges[[0, -1]], times]), math.inf)
            route = itinerary(self.schedule, schedule.edges[1:], has_switches=self.has_switches)
        if self.is_tunable(system):
            job = job._replace(program=tuned(job.program, self._tolerance, route))
        return job._replace(schedule=schedule, saved_steps=schedule.steps_before(times))

    def to_archive(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """A header's entry, and arrays."""
        header = {**self._asdict(), "grid": self.grid._asdict()}
        del header["schedule"]
        return header, {f"schedule.{name}": a for name, a in self.schedule._arguments.items()}

    @classmethod
    def from_archive(cls, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Plan:
        edges, lengths, counts = (arrays[f"schedule.{n}"] for n in ("edges", "lengths", "counts"))
        if not (edges.size == lengths.size + 1 == counts.size + 1 > 1 and counts.min() > 0):
            raise ValueError("its schedule is not whole")
        spans = np.diff(edges)
        if not (
            spans.min() > 0 and np.allclose(lengths * counts, spans, 1e-3, 1e-12 * abs(edges).max())
        ):
            raise ValueError("its steps do not fill their stretches")
        if header["method"] not in STEPPERS:
            raise ValueError(f"its method {header['method']!r} is unknown")
        values = {**header, "grid": TimeGrid(**header["grid"])}
        values["sizes"] = header["sizes"] and tuple(header["sizes"])
        return cls(**values, schedule=Schedule(edges, lengths, counts.astype(np.int64)))
