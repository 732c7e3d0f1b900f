"""A model's functions, compiled and checked. They hold for any seed and any step."""

import math
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._compiler.analysis.linear_part import LinearPart, linear_part
from .._compiler.analysis.powers import with_clamped_roots
from .._compiler.analysis.switches import jumps_with_state, switches_with_state, time_to_own_switch
from .._compiler.frontend.entry import Compiled, backend_of, python_parts, warn_of_fallbacks
from .._compiler.frontend.python_calls import PythonCall
from .._compiler.frontend.traced import Traced
from .._compiler.frontend.user_function import UserFunction
from .._support.cached import cached_property
from .._support.warnings import warn
from .mass import Mass
from .model import Model
from .noise import Noise
from .parameter_kinds import kind_of


class Wiring(NamedTuple):
    """One independent noise, and for each state that it may drive, the entry of the diffusion."""

    noise: Noise
    entries: dict[int, int]


@dataclass(frozen=True)
class Equations:
    state_shape: tuple[int, ...]
    start: Compiled | None  # if x0 is a function
    drift: Compiled
    diffusion: Compiled | None  # if it is a function
    stop: Compiled | None
    wiring: list[Wiring]
    # One that has not been divided out. The gains are always those of the states themselves.
    mass: Mass | None = None

    @cached_property
    def programs(self) -> dict[Hashable, Any]:
        """For what is compiled from these functions more than once."""
        return {}

    @property
    def functions(self) -> list[Compiled]:
        return [f for f in (self.start, self.drift, self.diffusion, self.stop) if f is not None]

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
        functions = {name: getattr(self, name) for name in ("start", "drift", "diffusion", "stop")}
        changed: Any = {name: f.raising() for name, f in functions.items() if isinstance(f, Traced)}
        return replace(self, **changed)

    @property
    def noise_is_additive(self) -> bool:
        return self.diffusion is None or self.diffusion.degree == 0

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


def checked_stop(model: Model, stop_when: Callable[..., Any] | None) -> UserFunction | None:
    return None if stop_when is None else model._function_of_state("stop_when", stop_when, "tx")


def check_all_are_taken(
    model: Model, stop: UserFunction | None, elsewhere: Collection[str]
) -> None:
    """A parameter that nothing takes is most likely misspelt."""
    parts = (model._drift, model._x0, model._diffusion, stop)
    taken = {name for f in parts if isinstance(f, UserFunction) for name in f.param_names}
    if unused := sorted(set(model.params) - taken - set(elsewhere)):
        raise ValueError(
            f"params must name arguments of drift, diffusion, x0 or stop_when, got {unused}, "
            "which none of them takes"
        )


def checked_start(start: Compiled) -> Compiled:
    if len(start.shape) > 1 or math.prod(start.shape) == 0:
        raise ValueError(f"x0 must return a number or a 1-D sequence, got the shape {start.shape}")
    return start


def compile_equations(
    model: Model,
    start: Compiled | None,
    stop: UserFunction | None,
    state_shape: tuple[int, ...],
    compiled: Callable[[UserFunction], Compiled],
) -> Equations:
    states = math.prod(state_shape)
    model._check_states(states)
    drift = compiled(model._drift)
    if drift.shape != (states,) and not (states == 1 and drift.shape == ()):
        wanted = f"{states} values, one a state" if state_shape else "one number, as x0 is"
        if model._complex_shape is not None:
            given = math.prod(drift.shape) // 2
            raise ValueError(f"drift must return {states // 2} complex values, got {given}")
        raise ValueError(f"drift must return {wanted}, got the shape {drift.shape}")
    diffusion = compiled(model._diffusion) if isinstance(model._diffusion, UserFunction) else None
    wiring = []
    if model.noise is not None:
        shape = (diffusion or model._gains).shape
        model._check_diffusion(shape, states)
        wiring = _wired(model.noise, shape, states)
    condition = None if stop is None else _checked_condition(compiled(stop))
    return Equations(state_shape, start, drift, diffusion, condition, wiring)


def _wired(noise: Noise | tuple[Noise, ...], shape: tuple[int, ...], states: int) -> list[Wiring]:
    if isinstance(noise, Noise):
        return [Wiring(noise, {i: i if shape else 0}) for i in range(states)]
    return [
        Wiring(one, {i: i * len(noise) + j for i in range(states)}) for j, one in enumerate(noise)
    ]


def _checked_condition(stop: Compiled) -> Compiled:
    single = math.prod(stop.shape) == 1
    if not single or not stop.boolean:
        got = "a number" if single else f"the shape {stop.shape}"
        raise ValueError(
            f"stop_when must return one truth value, such as x > 1, got {got}; join several "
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
