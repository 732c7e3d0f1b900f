"""A model's functions, compiled and checked. They hold for any seed and any step."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._compiler.analysis.linear_part import LinearPart, linear_part
from .._compiler.analysis.powers import with_clamped_roots
from .._compiler.analysis.switches import jumps_with_state, switches_with_state, time_to_own_switch
from .._compiler.frontend.entry import Compiled, backend_of, python_parts, warn_of_fallbacks
from .._compiler.frontend.python_calls import PythonCall
from .._compiler.frontend.traced import Traced
from .._compiler.frontend.user_function import UserFunction
from .._compiler.graph import Graph
from .._compiler.symbols import Symbol
from .._inputs.distributions import Uniform
from .._support.cached import cached_property
from .._support.checks import Floats
from .._support.warnings import warn
from .bounds import Bounds, by_state
from .mass import Mass
from .model import Model
from .noise import Brownian, Noise
from .parameter_kinds import kind_of
from .rules import Rule


class Wiring(NamedTuple):
    """One independent noise, and for each state that it may drive, the entry of the diffusion."""

    noise: Noise
    entries: dict[int, int]


class Output(NamedTuple):
    kind: str  # "value", or that of a running statistic; "occupation" is an integral of a switch
    function: Compiled
    state: int | None = None  # that holds a running statistic

    @property
    def is_extreme(self) -> bool:
        return self.kind in ("maximum", "minimum")


@dataclass(frozen=True)
class Equations:
    state_shape: tuple[int, ...]
    start: Compiled | None  # if x0 is a function
    drift: Compiled
    diffusion: Compiled | None  # if it is a function
    stop: Compiled | None
    wiring: list[Wiring]
    gains: Floats | None  # if the diffusion is constant
    # One that has not been divided out. The gains are always those of the states themselves.
    mass: Mass | None = None
    bounds: Bounds = field(default_factory=dict)
    rules: tuple[Rule[Compiled], ...] = ()
    histories: dict[str, Compiled] = field(default_factory=dict)  # of the delays that have one
    outputs: dict[str, Output] = field(default_factory=dict)
    # Each function as it is called, with what it was compiled to.
    originals: tuple[tuple[UserFunction, Compiled], ...] = ()

    @cached_property
    def programs(self) -> dict[Hashable, Any]:
        """For what is compiled from these functions more than once."""
        return {}

    @property
    def functions(self) -> list[Compiled]:
        usual = [f for f in (self.start, self.drift, self.diffusion, self.stop) if f is not None]
        of_events = [f for rule in self.rules for f in rule.functions]
        of_outputs = [output.function for output in self.outputs.values()]
        return [*usual, *of_events, *self.histories.values(), *of_outputs]

    @property
    def own_states(self) -> int:
        return math.prod(self.state_shape)

    @property
    def states(self) -> int:
        """With those of the running statistics."""
        return self.own_states + sum(output.state is not None for output in self.outputs.values())

    @cached_property
    def tracked(self) -> dict[int, Output]:
        """By their states, the running statistics that are updated after each step."""
        running = (o for o in self.outputs.values() if o.is_extreme or o.kind == "occupation")
        return {output.state: output for output in running if output.state is not None}

    def is_driven(self, function: Compiled) -> bool:
        """Whether it may read a state that Brownian noise drives."""
        return may_read(function, self.brownian_states)

    def is_shaken(self, function: Compiled) -> bool:
        """Whether it may read a state that gets such noise through the algebraic equations."""
        return may_read(function, self.shaken_states)

    def is_rough(self, function: Compiled) -> bool:
        return self.is_driven(function) or self.is_shaken(function)

    @cached_property
    def shaken_states(self) -> set[int]:
        if self.mass is None or not self.brownian_states:
            return set()
        constrained, drift = self.mass.constrained_states(), self.drift
        if not isinstance(drift, Traced):
            return constrained
        sides = (drift.giving([Symbol(drift.graph, drift.outputs[i])]) for i in self.mass.algebraic)
        waiting = [{j for j in range(self.own_states) if ("x", j) in f.inputs} for f in sides]
        reached = set(self.brownian_states)
        while touched := [read for read in waiting if read & reached]:
            waiting = [read for read in waiting if not read & reached]
            reached |= constrained.intersection(set().union(*touched))
        return reached & constrained

    def without(self, *kinds: type[Noise]) -> "Equations":
        """With no stop, and no noise of these kinds unless it is Gaussian."""
        if (key := ("without", kinds)) not in self.programs:
            silent = Wiring(Brownian(), {})  # in place, since a channel's number picks its stream
            wiring = [
                silent if isinstance(w.noise, kinds) and not w.noise._is_gaussian else w
                for w in self.wiring
            ]
            self.programs[key] = replace(self, stop=None, wiring=wiring)
        return self.programs[key]  # type: ignore[no-any-return]

    @property
    def backend(self) -> str:
        return backend_of(self.functions)

    @property
    def paths_call_python(self) -> bool:
        """A call on time alone is made for all paths at once, and holds up none of them."""
        parts = python_parts(self.functions)
        return any(not (isinstance(part, PythonCall) and part.on_time_alone) for part in parts)

    @property
    def failures(self) -> list[str]:
        """Errors that the functions raise in Python, where their compiled forms give NaN."""
        return [text for f in self.functions if isinstance(f, Traced) for text in f.failures]

    def raising(self) -> "Equations":
        def changed(function: Any) -> Any:
            return function.raising() if isinstance(function, Traced) else function

        return replace(
            self,
            **{n: changed(getattr(self, n)) for n in ("start", "drift", "diffusion", "stop")},
            rules=tuple(rule.mapped(changed) for rule in self.rules),
            outputs={n: o._replace(function=changed(o.function)) for n, o in self.outputs.items()},
            histories={name: changed(f) for name, f in self.histories.items()},
        )

    @property
    def noise_is_additive(self) -> bool:
        return self.diffusion is None or self.diffusion.degree == 0

    def driven_states(self, channels: Iterable[int]) -> dict[int, list[int]]:
        """For each state that any of these channels drives, those that do."""
        diffusion = self.diffusion
        found: dict[int, list[int]] = {}
        for j in channels:
            for i, entry in self.wiring[j].entries.items():
                if isinstance(diffusion, Traced):
                    drives = diffusion.graph.value(diffusion.outputs[entry]) != 0
                else:
                    drives = diffusion is not None or np.ravel(self.gains)[entry] != 0  # type: ignore[arg-type]
                if drives:
                    found.setdefault(i, []).append(j)
        return found

    @cached_property
    def brownian_states(self) -> dict[int, list[int]]:
        """Those that a Gaussian noise drives, with its channels."""
        return self.driven_states(j for j, w in enumerate(self.wiring) if w.noise._is_gaussian)

    @cached_property
    def linear_drift(self) -> LinearPart | None:
        return linear_part(self.drift) if isinstance(self.drift, Traced) else None

    @cached_property
    def drift_jumps(self) -> bool:
        """Whether it may be discontinuous in the state."""
        return not isinstance(self.drift, Traced) or jumps_with_state(self.drift)

    @cached_property
    def drift_has_kinks(self) -> bool:
        """Whether it, or its slope, may be discontinuous in the state."""
        return not isinstance(self.drift, Traced) or switches_with_state(self.drift)

    @cached_property
    def time_to_own_switch(self) -> Traced | None:
        return time_to_own_switch(self.drift) if isinstance(self.drift, Traced) else None

    @cached_property
    def with_clamped_roots(self) -> "Equations":
        """A step of noise can overshoot zero, where the true process would have turned back."""
        if not isinstance(self.diffusion, Traced):
            return self
        diffusion, drift = with_clamped_roots(self.diffusion), self.drift
        if diffusion is self.diffusion:
            return self
        drift = with_clamped_roots(drift) if isinstance(drift, Traced) else drift
        return replace(self, drift=drift, diffusion=diffusion)


def may_read(function: Compiled, states: Collection[int]) -> bool:
    if not (states and isinstance(function, Traced)):
        return bool(states)
    return function.degree_in({("x", i) for i in states}) > 0


def checked_stop(model: Model, stop_when: Callable[..., Any] | None) -> UserFunction | None:
    if stop_when is None:
        return None
    return model._condition("stop_when", stop_when, [*model.params, *model.outputs])


def outputs_in(model: Model, stop: UserFunction | None) -> list[str]:
    """That it takes as arguments. A parameter of the same name comes first."""
    return [name for name in stop.param_names if name not in model.params] if stop else []


def check_all_are_taken(
    model: Model, stop: UserFunction | None, elsewhere: Collection[str]
) -> None:
    """A parameter that nothing takes is most likely misspelt."""
    taken = {name for f in (*model._functions, stop) if f for name in f.param_names}
    if unused := sorted(set(model.params) - taken - set(elsewhere)):
        raise ValueError(
            f"params must name arguments of drift, diffusion, x0, an event, an output or "
            "stop_when, "
            f"got {unused}, which none of them takes"
        )


def checked_start(start: Compiled) -> Compiled:
    if len(start.shape) > 1 or math.prod(start.shape) == 0:
        raise ValueError(f"x0 must return a number or a 1-D sequence, got the shape {start.shape}")
    return start


def constant_function(values: Any, states: int) -> Traced:
    graph = Graph()
    outputs = [graph.constant(value) for value in np.ravel(values).tolist()]
    return Traced(graph, outputs, np.shape(values), states, False)


def checked_history(model: Model, name: str, history: Compiled, states: int) -> Compiled:
    """One number serves all the states."""
    if history.shape:
        _check_state(model, model._histories[name].role, history, (states,))
    return history


def compile_equations(
    model: Model,
    start: Compiled | None,
    histories: dict[str, Compiled],
    stop: UserFunction | None,
    state_shape: tuple[int, ...],
    compile_function: Callable[[UserFunction, Mapping[str, Any]], Compiled],
) -> Equations:
    """`compile_function` also takes the laws of any draws."""
    states = math.prod(state_shape)
    model._check_states(states)
    bounds, originals = by_state(model._bounds, states), list[tuple[UserFunction, Compiled]]()
    if isinstance(model._x0, UserFunction) and start is not None:
        originals.append((model._x0, start))

    def compiled(function: UserFunction, draws: Mapping[str, Any] | None = None) -> Compiled:
        # The margins of a condition must show how far a step went past a bound.
        limits = {} if function.is_condition or function.gives_state else bounds
        function = function.for_state(state_shape, limits, model._delays)
        originals.append((function, result := compile_function(function, draws or {})))
        return _checked_condition(function.role, result) if function.is_condition else result

    def compiled_rule(rule: Rule[UserFunction]) -> Rule[Compiled]:
        result = rule.mapped(lambda f: compiled(f, rule.event.draws if f is rule.action else None))
        _check_state(model, rule.action.role, result.action, state_shape)
        if rule.rate and result.rate:
            _checked_number(rule.rate.role, result.rate)
        return result

    drift = compiled(model._drift) if model._drift else constant_function(np.zeros(states), states)
    _check_state(model, "drift", drift, state_shape)
    diffusion = compiled(model._diffusion) if isinstance(model._diffusion, UserFunction) else None
    wiring = []
    if model.noise is not None:
        shape = (diffusion or model._gains).shape
        model._check_diffusion(shape, states)
        wiring = _wired(model.noise, shape, states)
    # The laws only give values to try it on.
    read = dict.fromkeys(outputs_in(model, stop), Uniform()) if stop else {}
    condition = compiled(stop, read) if stop else None
    rules = tuple(map(compiled_rule, model._rules))
    outputs = {
        name: Output(kind, _checked_number(function.role, compiled(function)))
        for name, (kind, function) in model._output_functions.items()
    }
    originals += [(model._histories[name], history) for name, history in histories.items()]
    return Equations(
        state_shape,
        start,
        drift,
        diffusion,
        condition,
        wiring,
        gains=None if diffusion else model._gains,
        bounds=bounds,
        rules=rules,
        histories=histories,
        outputs=outputs,
        originals=tuple(originals),
    )


def _checked_number(role: str, function: Compiled) -> Compiled:
    if math.prod(function.shape) != 1:
        raise ValueError(f"{role} must return one number, got the shape {function.shape}")
    return function


def _check_state(model: Model, role: str, function: Compiled, shape: tuple[int, ...]) -> None:
    """That it gives a value for each state."""
    states = math.prod(shape)
    if function.shape == (states,) or (states == 1 and function.shape == ()):
        return
    if model._complex_shape is not None:
        given = math.prod(function.shape) // 2
        raise ValueError(f"{role} must return {states // 2} complex values, got {given}")
    wanted = f"{states} values, one a state" if shape else "one number, as x0 is"
    columns = [
        f"; params[{name!r}] has the shape {value.shape}, so all paths share the whole of it. For "
        "one value a path, give its .ravel()"
        for name, value in model.params.items()
        if isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape
    ]
    raise ValueError(
        f"{role} must return {wanted}, got the shape {function.shape}{''.join(columns[:1])}"
    )


def _wired(noise: Noise | tuple[Noise, ...], shape: tuple[int, ...], states: int) -> list[Wiring]:
    if isinstance(noise, Noise):
        return [Wiring(noise, {i: i if shape else 0}) for i in range(states)]
    return [
        Wiring(one, {i: i * len(noise) + j for i in range(states)}) for j, one in enumerate(noise)
    ]


def _checked_condition(role: str, stop: Compiled) -> Compiled:
    single = math.prod(stop.shape) == 1
    if not single or not stop.boolean:
        got = "a number" if single else f"the shape {stop.shape}"
        raise ValueError(
            f"{role} must return one truth value, such as x > 1, got {got}; join several "
            "comparisons with | or np.any"
        )
    return stop


def warn_of_surprises(model: Model, equations: Equations) -> None:
    warn_of_fallbacks(equations.functions)
    gaussian = any(noise._is_gaussian for noise, _ in equations.wiring)
    if model.calculus == "stratonovich" and not gaussian and not equations.noise_is_additive:
        warn(
            "calculus='stratonovich' bears on Brownian noise alone, and this model has none: "
            "its diffusion is read at the left limit, just before each jump"
        )


def warn_of_ambiguous_vectors(model: Model, paths: int) -> None:
    """For a run with as many paths as states."""
    for name, value in model.params.items():
        if kind_of(value).given_by_path:
            warn(
                f"params[{name!r}] is read as one value for each of the {paths} paths, and not for "
                "each state; bind a vector that all paths share with functools.partial"
            )
