"""A model's last few jobs, which spare a repeated call its checks, trials and compiling."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from .._compiler.frontend.traced import Traced
from .._compiler.program import with_keys
from .._inputs.seeds import KEY_LOG, KeyLog, stream_key
from .._model.model import Model
from .._model.system import System
from .._planning import Plan
from .._results.settings import Settings
from .._steppers.job import Job
from .._support.warnings import warnings_given

_MOST_JOBS, MOST_NODES = 4, 100_000


class Prepared(NamedTuple):
    job: Job
    plan: Plan
    system: System  # which may be bound to another seed
    settings: Settings


def prepared_once(
    model: Model, call: Hashable, seed: int, prepare: Callable[[], Prepared]
) -> Prepared:
    """Just what `prepare` would give. `call` is all that it depends on, but the model and seed."""
    known: tuple[Prepared, KeyLog] | None = model._recent_jobs.pop(call, None)
    if known is None or not _serves(*known, seed):
        log, warnings = KeyLog(seed), warnings_given()
        outer = KEY_LOG.set(log)
        try:
            known = prepare(), log
        finally:
            KEY_LOG.reset(outer)
        if warnings_given() != warnings or not _is_worth_keeping(known[0].system):
            return known[0]
    model._recent_jobs[call] = known
    for oldest in list(model._recent_jobs)[:-_MOST_JOBS]:
        model._recent_jobs.pop(oldest, None)
    return _with_seed(*known, seed)


def _is_worth_keeping(system: System) -> bool:
    """Nothing shows whether a call to Python, or a loop, is still the same."""
    functions = [function for _, function in system.equations.originals]
    return len(system.graph.nodes) <= MOST_NODES and all(
        isinstance(function, Traced) and not function.calls for function in functions
    )


def _serves(prepared: Prepared, log: KeyLog, seed: int) -> bool:
    return (seed == log.seed or not log.was_drawn) and all(
        isinstance(function, Traced) and function.is_current()
        for _, function in prepared.system.equations.originals
    )


def _with_seed(prepared: Prepared, log: KeyLog, seed: int) -> Prepared:
    if seed == log.seed:
        return prepared
    job, plan, system, settings = prepared
    keys = {key: stream_key(seed, name) for key, name in log.names.items()}
    job = job._replace(program=with_keys(job.program, keys))
    return Prepared(job, plan, system, settings._replace(seed=seed))
