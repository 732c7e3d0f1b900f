"""The step, the models that it serves, and those for which it has no error."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..._compiler.analysis.linear_part import LinearPart, Rows, varies_in_time
from ..._compiler.frontend.traced import Traced
from ..._compiler.graph import PATH, TIME
from ..._compiler.symbols import Symbol
from ..._model.noise import Jumps
from ..._model.system import State, System
from ..._support.checks import Floats
from ..base import Stepper, StepResult, Tolerance
from ..events import Triggers
from ..gains import ADDITIVE, exponents
from .coefficients import sum_of_products
from .coupled import Coupled
from .diagonal import Diagonal, proportional_states

# Gauss's nodes at which a forcing is sampled: one that all paths share, and one of their own.
FORCING_NODES, _OWN_FORCING_NODES = 6, 3
# The most coupled states, for a matrix of numbers and for one that varies.
_MOST_STATES, _MOST_VARYING_STATES = 1024, 8
_MOST_TABULATED_VALUES = 2**23


def _step(system: System, tolerance: Tolerance) -> StepResult:
    linear, (start, h, end) = _linear(system), system.step
    middle = start + h / 2
    rows = _mean_rows(system, linear)

    def rest(t: Symbol, x: State) -> State:
        return linear.rest.emit(system.inside_step(t), x, system.params.at(t, t is end))

    only_forced = linear.is_whole
    if only_forced:
        nodes = _forcing_nodes(system, linear)
        places, to_taylor = gauss_rule(nodes)
        samples = [rest(start + h * place, system.states) for place in places.tolist()]
        forcing = [
            [
                sum_of_products(h, list(zip(weights, values, strict=True)))
                for values in zip(*samples, strict=True)
            ]
            for weights in to_taylor.tolist()
        ]
    else:
        forcing = [list(rest(start, system.states))]

    part: Diagonal | Coupled
    if _is_diagonal(system):
        part = Diagonal(system, [row.get(i, 0) for i, row in enumerate(rows)], middle)
    else:
        part = Coupled(
            system, rows, middle, len(forcing) if only_forced else 2, tolerance.draws_every_mode
        )
    x, carried = part.predicted(forcing)
    if not only_forced:
        rises = [late - early for late, early in zip(rest(end, x), forcing[0], strict=True)]
        x = [a + b for a, b in zip(x, part.ramp_response(rises), strict=True)]
    return StepResult(x, carried)


@lru_cache
def gauss_rule(nodes: int) -> tuple[Floats, Floats]:
    """Places in a step, and the matrix from values there to the derivatives at its start."""
    below = np.arange(1, nodes) / np.sqrt(4 * np.arange(1, nodes) ** 2 - 1.0)
    places = (np.linalg.eigvalsh(np.diag(below, -1)) + 1) / 2
    factorials = [math.factorial(k) for k in range(nodes)]
    return places, np.linalg.inv(np.vander(places, increasing=True) / factorials)


def _forcing_nodes(system: System, linear: LinearPart) -> int:
    if not varies_in_time(linear.rest, system.moving_params):
        return 1
    return _OWN_FORCING_NODES if _has_own_forcing(system, linear) else FORCING_NODES


def _has_own_forcing(system: System, linear: LinearPart) -> bool:
    """Whether its course in time differs by path, by more than factors and offsets."""
    rest, nodes = linear.rest, linear.rest.graph.nodes
    if any(("param", name) in rest.inputs for name in system.moving_params):
        return True
    mixed = (nodes[n] for n in rest.needed if nodes[n].depends == TIME | PATH)
    return any(
        node.op not in ("add", "subtract", "negative")
        and not (node.op == "multiply" and any(nodes[a].depends in (0, PATH) for a in node.args))
        and not (node.op == "divide" and not nodes[node.args[1]].depends & TIME)
        and not (node.op == "where" and nodes[node.args[0]].depends == TIME)
        for node in mixed
    )


def _mean_rows(system: System, linear: LinearPart) -> Rows:
    """The linear part's mean over the step, by Gauss's rule of two nodes."""
    start, h, _ = system.step
    times = (start + h * place for place in gauss_rule(2)[0].tolist())
    early, late = (linear.emit_rows(system.inside_step(t), system.params.at(t)) for t in times)

    def mean(a: Any, b: Any) -> Any:
        return (a + b) / 2 if isinstance(a, Symbol) and a.number != b.number else a

    return [{j: mean(a[j], b[j]) for j in a} for a, b in zip(early, late, strict=True)]


def _linear(system: System) -> LinearPart:
    assert system.equations.linear_drift is not None
    return system.equations.linear_drift


def _is_diagonal(system: System) -> bool:
    """States that share a continuous noise must also have the same rate, or be proportional."""
    linear = _linear(system)
    if not linear.is_diagonal:
        return False
    continuous = [j for j, noise in enumerate(system.noises) if not isinstance(noise, Jumps)]
    proportional = proportional_states(system)
    rates: dict[int, set[Any]] = {}
    for i, drivers in system.equations.driven_states(continuous).items():
        rate = 0 if i in proportional else linear.rows[i].get(i, 0)
        for j in drivers:
            rates.setdefault(j, set()).add(
                ("node", rate.number) if isinstance(rate, Symbol) else rate
            )
    return all(len(shared) == 1 for shared in rates.values())


def _has_unserved_gains(system: System) -> bool:
    """Those that depend on the state, and are then held at their value at the start of a step."""
    served = proportional_states(system) if _is_diagonal(system) else set()
    found = exponents(system, range(len(system.noises)), range(len(system.states)))
    return any(p != ADDITIVE and i not in served for i, p in found.items())


def varies(system: System) -> bool:
    """Whether the coefficients of a coupled system differ by path or in time."""
    diffusion = system.equations.diffusion
    varying_gains = diffusion is not None and (
        not isinstance(diffusion, Traced)
        or any(diffusion.graph.value(n) is None for n in diffusion.outputs)
    )
    return not _is_diagonal(system) and bool(_linear(system).varying.outputs or varying_gains)


def _objection(system: System) -> str | None:
    if system.equations.linear_drift is None:
        return "needs a drift that can be compiled"
    if system.equations.bounds or system.pasts:
        return "needs a model without bounds and delays"
    if Triggers(system).are_own:
        return "needs events to fire at times that all paths share, and no extreme of jumps"
    if system.model.calculus == "stratonovich" and _has_unserved_gains(system):
        return "needs Stratonovich noise to be additive, or in proportion to the state"
    if _is_diagonal(system):
        return None
    states, most = len(system.states), _MOST_VARYING_STATES if varies(system) else _MOST_STATES
    if states > most:
        return f"serves at most {most} coupled states with such coefficients"
    if len(system.binding.schedule.distinct_lengths) * states**2 > _MOST_TABULATED_VALUES:
        return "needs steps of fewer different lengths"
    return None


def is_exact(system: System) -> bool:
    """At any steps that resolve the forcing, for a model that the method serves."""
    linear, diffusion, moving = _linear(system), system.equations.diffusion, system.moving_params
    return (
        linear.is_whole
        and not system.stops
        and not system.equations.tracked
        and not varies_in_time(linear.varying, moving)
        and not _has_own_forcing(system, linear)
        and not _has_unserved_gains(system)
        and not (isinstance(diffusion, Traced) and varies_in_time(diffusion, moving))
        and (system.noise_is_gaussian or _is_diagonal(system))
    )


def variance_within_steps(system: System) -> float:
    """The largest share of a state's variance that is lost if only the increments are drawn."""
    if _is_diagonal(system) or varies(system):
        return math.inf
    return Coupled.variance_within_steps(system, _linear(system).rows)


def weak_order(system: System) -> int:
    return 1 if _has_unserved_gains(system) else 2


EXPONENTIAL = Stepper(
    "exponential",
    _step,
    order=2,
    additive=1,
    objection=_objection,
    weak_order=2,
    tabulates_lengths=True,
)
