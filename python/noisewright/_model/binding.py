"""From a model and a run's seed, paths and grid to a `System`."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._compiler.frontend.entry import Compiled, Example, compile_function
from .._compiler.frontend.obstacles import Obstacle
from .._compiler.frontend.traced import Signature
from .._compiler.frontend.user_function import UserFunction
from .._compiler.graph import Graph
from .._compiler.program import evaluate, state_inputs, step_inputs
from .._support.checks import Floats
from .._support.collector import with_collector_paused
from .._support.schedule import Schedule
from .._support.time_grid import TimeGrid
from . import equations as eq
from .domains import check_domains
from .model import Model
from .outputs import with_outputs_in_stop, with_running_states
from .parameter_kinds import Binding
from .parameters import Parameters
from .past import with_pasts
from .system import Given, State, System, some_paths, start_values
from .under_mass import under_mass

_EXAMPLE_TIMES, _EXAMPLE_PATHS = 23, 16
_BEGUN_IN_PYTHON = "the checkpoint was begun with it in Python, which rounds otherwise"


@with_collector_paused
def bind(
    model: Model,
    seed: int,
    paths: int,
    grid: TimeGrid,
    stop_when: Callable[..., Any] | None = None,
    given: Given | None = None,
    taken_elsewhere: Collection[str] = (),
    in_python: Collection[str] = (),
    unrolls_products: bool = False,
) -> System:
    """Compile the model's functions, check what they return, and warn of anything surprising.

    Functions whose roles are `in_python` are not compiled, and then nothing is warned of.
    """
    stop = eq.checked_stop(model, stop_when)
    eq.check_all_are_taken(model, stop, taken_elsewhere)
    by_path = given or Given({}, {})
    binding = Binding(Graph(), seed, paths, grid, Schedule.of_grid(grid))
    params = Parameters.bound({**model.params, **by_path.params}, binding)
    step, start_time = step_inputs(binding.graph), binding.constant(grid.start)

    start_function: Compiled | None = None
    histories: dict[str, Compiled] = {}

    def values(states: int, draws: Mapping[str, Any], names: Sequence[str]) -> Floats:
        if not names and not states:
            return np.empty((0, 1))
        if not names and all(x.known is not None for x in start):
            return np.array([[x.known] for x in start])
        apart = binding._replace(graph=Graph())
        own = Parameters.bound({**model.params, **by_path.params, **draws}, apart)
        x = start_values(model, start_function, apart, own, by_path) if states else []
        own = with_pasts(model, histories, apart, own, x)[0] if states else own
        named = own.at(apart.constant(grid.start))
        probed = some_paths(apart, own, by_path, _EXAMPLE_PATHS)
        return evaluate([*x, *(named[name] for name in names)], probed, only_to_check=True)

    def compiled(
        shape: tuple[int, ...],
        x: State,
        function: UserFunction,
        draws: Mapping[str, Any],
        end: float = grid.end,
    ) -> Compiled:
        times = np.linspace(min(grid.start, end), max(grid.start, end), _EXAMPLE_TIMES).tolist()
        until = grid.end - grid.longest_step if stop is None and x else grid.start
        if function.gives_state or end <= grid.start:  # an action or a history may never be called
            until = -math.inf
        named = partial(Parameters([*params, *Parameters.bound(draws, binding)]).at, start_time)
        probed = partial(some_paths, binding, params, by_path)
        example = Example(times, x, named, probed, partial(values, len(x), draws), until)
        signature, role = Signature(shape, params.constants, unrolls_products), function.role
        obstacle = Obstacle(role, _BEGUN_IN_PYTHON) if role in in_python else None
        return compile_function(function, signature, binding.graph, example, obstacle)

    x0 = model._x0
    shape: tuple[int, ...] = (len(x0),) if isinstance(x0, tuple) else ()
    if isinstance(x0, UserFunction):
        start_function = eq.checked_start(compiled((), [], x0, {}))
        shape = start_function.shape
    start = start_values(model, start_function, binding, params, by_path)
    states = state_inputs(binding.graph, len(start))
    if paths == len(start) > 1 and given is None:
        eq.warn_of_ambiguous_vectors(model, paths)
    for name, history in model._histories.items():
        lag = params.constants[name] if name in params.constants else values(0, {}, [name]).max()
        function = compiled((), [], history, {}, grid.start - lag)
        histories[name] = eq.checked_history(model, name, function, len(start))
    params, pasts = with_pasts(model, histories, binding, params, start)
    compile_here = partial(compiled, shape, start)
    equations = eq.compile_equations(model, start_function, histories, stop, shape, compile_here)
    if not (in_python or unrolls_products):
        eq.warn_of_surprises(model, equations)
    system = System(model, equations, binding, by_path, params, step, start, states, pasts)
    check_domains(system)
    equations = equations if model._mass is None else under_mass(system)
    equations = with_outputs_in_stop(with_running_states(equations), eq.outputs_in(model, stop))
    return system.with_equations(equations)
