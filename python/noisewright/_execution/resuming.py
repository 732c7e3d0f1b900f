"""The job that a call runs: the one that its checkpoint began, or else a new one."""

from collections.abc import Iterator

from .._model.system import System
from .._planning import Plan, Request, choose_plan
from .._steppers.job import Job
from .checkpoint import Checkpoint

# What "auto" could stand for in release 0.1.0, whose checkpoints do not name their method.
_FIRST_DEFAULTS = ("euler", "rk4", "split", "rk45", "implicit")
_FIRST_MOST_STATES = 100


def job_to_run(system: System, request: Request, checkpoint: Checkpoint) -> tuple[Job, Plan]:
    for plan, bound in _candidates(system, request, checkpoint):
        job = plan.compiled(bound, request.times)
        if checkpoint.claim_paths(job, system.binding.paths):
            checkpoint.plan = plan
            return job, plan
    raise checkpoint.refusal()


def _candidates(
    system: System, request: Request, checkpoint: Checkpoint
) -> Iterator[tuple[Plan, System]]:
    asked, begun = request.method, checkpoint.plan
    if request.names_method_and_dt or not checkpoint.resumes:
        plan = choose_plan(system, request)
        if begun is None or begun.method == plan.method:
            yield plan, plan.bound(system) if plan.safeguards else system
    elif begun is not None and begun.safeguards:
        if asked.name in ("auto", begun.method):
            yield begun, begun.bound(system)
    elif request.has_dt:
        for name in [begun.method] if begun else _FIRST_DEFAULTS:
            plan = Plan.on_grid(name, system.grid, asked.rtol, asked.atol)
            # That release's choice left the Jacobian in the graph, which can change the last bits.
            for with_jacobian in (True, False):
                bound = plan.bound(system)
                if with_jacobian and len(system.states) <= _FIRST_MOST_STATES:
                    bound.jacobian_at_start(1, {})
                if not plan.stepper.refusal(bound):
                    yield plan, bound
