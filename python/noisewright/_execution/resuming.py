"""The job that a call runs: the one that its checkpoint began, or else a new one."""

from collections.abc import Iterator

from .._model.system import System
from .._steppers import STEPPERS, Method, choose_stepper
from .._steppers.base import Stepper
from .._steppers.job import Job, compile_job
from .._support.checks import Integers
from .checkpoint import Checkpoint

# What "auto" could stand for in release 0.1.0, whose checkpoints do not name their method.
_FIRST_DEFAULTS = ("euler", "rk4", "split", "rk45", "implicit")


def job_to_run(
    system: System, asked: Method, saved_steps: Integers, checkpoint: Checkpoint
) -> tuple[Job, Stepper]:
    for bound, stepper in _candidates(system, asked, checkpoint):
        job = compile_job(bound, stepper, asked.tolerance(stepper), saved_steps)
        if checkpoint.claim_paths(job, system.binding.paths):
            checkpoint.plan = {"method": stepper.name}
            return job, stepper
    raise checkpoint.refusal()


def _candidates(
    system: System, asked: Method, checkpoint: Checkpoint
) -> Iterator[tuple[System, Stepper]]:
    if asked.name != "auto" or not checkpoint.resumes:
        yield system, choose_stepper(asked, system)
        return
    for name in [checkpoint.plan["method"]] if checkpoint.plan else _FIRST_DEFAULTS:
        # That release's choice left the Jacobian in the graph, which can change the last bits.
        for with_jacobian in (True, False):
            bound = system.afresh()
            if with_jacobian and len(system.states) <= 100:
                bound.jacobian_at_start(1, {})
            if not STEPPERS[name].objection(bound):
                yield bound, STEPPERS[name]
