"""The job that a call runs: the one that its checkpoint began, or else a new one."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from .._compiler.frontend.entry import warn_of_fallbacks
from .._compiler.frontend.traced import Traced
from .._compiler.graph import TooLargeError
from .._model.system import System
from .._planning import Plan, Request, choose_plan
from .._steppers.job import Job
from .checkpoint import Checkpoint

# What "auto" could stand for in release 0.1.0, whose checkpoints do not name their method.
_FIRST_DEFAULTS = ("euler", "rk4", "split", "rk45", "implicit")
_FIRST_MOST_STATES = 100


def job_to_run(
    system: System,
    request: Request,
    checkpoint: Checkpoint,
    rebound: Callable[..., System],
    names: Sequence[str],
) -> tuple[Job, Plan, System]:
    """`rebound` gives the system again, with the functions of some roles left `in_python`."""
    for variant in _variants(system, checkpoint, rebound):
        for plan, bound in _candidates(variant, request, checkpoint):
            job = plan.compiled(bound, request.times).saving(names)
            if checkpoint.claim_paths(job, system.binding.paths):
                checkpoint.plan = plan
                if variant is not system:
                    warn_of_fallbacks(variant.equations.functions)
                return job, plan, variant
    raise checkpoint.refusal()


def _variants(
    system: System, checkpoint: Checkpoint, rebound: Callable[..., System]
) -> Iterator[System]:
    """An earlier release may have called in Python what this one compiles, or summed otherwise."""
    yield system
    equations = system.equations
    traced = (f for f in equations.functions if isinstance(f, Traced) and checkpoint.resumes)
    if any(f.graph.product_of(number) for f in traced for number in f.needed):
        try:
            unrolled = rebound(unrolls_products=True)
        except TooLargeError:  # then no earlier release ran it
            return
        yield unrolled
        rebound = partial(rebound, unrolls_products=True)
    functions = equations.drift, equations.diffusion, equations.stop, equations.start
    roles = zip(("drift", "diffusion", "stop_when", "x0"), functions, strict=True)
    compiled = [role for role, function in roles if isinstance(function, Traced)]
    for count in range(1, len(compiled) + 1) if checkpoint.resumes else ():
        for chosen in itertools.combinations(compiled, count):
            variant = rebound(in_python=chosen)
            if checkpoint.plan is None or not checkpoint.plan.stepper.refusal(variant):
                yield variant


def _candidates(
    system: System, request: Request, checkpoint: Checkpoint
) -> Iterator[tuple[Plan, System]]:
    asked, begun = request.method, checkpoint.plan
    if request.names_method_and_dt or not checkpoint.resumes:
        plan = choose_plan(system, request)
        if begun is None or begun.method == plan.method:
            yield plan, plan.bound_if_needed(system)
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
