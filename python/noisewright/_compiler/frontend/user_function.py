"""A function that the user wrote, and how to call it."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._support.checks import brief
from ..interpreter.values import Place

_Kind = inspect.Parameter


class UserFunction:
    """Takes its leading arguments, some of (t, x), by position, and parameters by name."""

    # The shape of the complex state that the function gets, if it gets one.
    complex_shape: tuple[int, ...] | None = None
    # What turns its complex results into real ones, if it gives such.
    split: Callable[[Any], Any] | None = None
    is_condition = False  # whether it gives a truth value
    gives_state = False  # if so, it may as well write to its argument
    state_shape: tuple[int, ...] = ()
    bounds: Mapping[int, tuple[float, float]] = MappingProxyType({})  # that its states keep to
    # The arguments that it gets as delayed states, each made of the parameters `delay_parts`.
    delays: tuple[str, ...] = ()

    def __init__(
        self, role: str, function: Callable[..., Any], leading: str, params: Collection[str]
    ) -> None:
        if not callable(function):
            raise TypeError(f"{role} must be a function, got {brief(function)}")
        self.role = role
        self.function = function
        self.leading = leading
        self.leading_names: list[str] = []  # as the function itself calls them
        self.param_names = self._names_taken(params)

    def _names_taken(self, params: Collection[str]) -> list[str]:
        try:
            signature = inspect.signature(self.function)
        except ValueError:
            return []
        try:
            bound = signature.bind_partial(*self.leading).arguments
        except TypeError:
            raise TypeError(
                f"{self.role} must take ({', '.join(self.leading)}) and then any parameters by "
                f"name, got a function of {signature}"
            ) from None
        self.leading_names, names = list(bound), set()
        by_position = f"; it gets just ({', '.join(self.leading)}) by position"
        for name, argument in signature.parameters.items():
            if argument.kind is _Kind.VAR_KEYWORD:
                names.update(set(params) - set(bound))
            elif name in bound or argument.kind is _Kind.VAR_POSITIONAL:
                continue
            elif name in params and argument.kind is not _Kind.POSITIONAL_ONLY:
                names.add(name)
            elif argument.default is _Kind.empty:
                raise ValueError(
                    f"params must give the argument {name!r} of {self.role}{signature} by name, "
                    f"got only {sorted(params)}{by_position * bool(self.leading)}"
                )
        return sorted(names)

    def for_state(
        self,
        shape: tuple[int, ...],
        bounds: Mapping[int, tuple[float, float]],
        delays: Collection[str],
    ) -> "UserFunction":
        changed = copy.copy(self)
        changed.state_shape, changed.bounds = shape, bounds
        changed.delays = tuple(name for name in self.param_names if name in delays)
        changed.param_names = [
            part
            for name in self.param_names
            for part in (delay_parts(name, math.prod(shape)) if name in delays else [name])
        ]
        return changed

    def positional(self, t: Any, x: Any) -> list[Any]:
        return [t if name == "t" else self._as_given(x) for name in self.leading]

    def named(self, x: Any, params: Mapping[str, Any]) -> dict[str, Any]:
        named = {name: params[name] for name in self.param_names}
        for name in self.delays:
            *parts, share = map(named.pop, delay_parts(name, math.prod(self.state_shape)))
            state = share * x
            for i, part in enumerate(parts if self.state_shape else ()):
                state[i] = state[i] + part
            named[name] = self._as_given(state if self.state_shape else state + parts[0])
        return named

    def _as_given(self, x: Any) -> Any:
        if self.complex_shape is not None:
            return x[0::2] + 1j * x[1::2] if self.complex_shape else x[0] + 1j * x[1]
        if not (self.bounds and self.state_shape):
            return clipped(x, *self.bounds[0]) if self.bounds else x
        x = x.copy()
        for i, interval in self.bounds.items():
            x[i] = clipped(x[i], *interval)
        return x

    def real_result(self, result: Any) -> Any:
        """As the model's real states need it."""
        if result is None and self.is_condition:  # it fell off its end
            return False
        return result if self.split is None else self.split(result)

    def __call__(self, t: Any, x: Any, params: Mapping[str, Any]) -> Any:
        return self.real_result(self.function(*self.positional(t, x), **self.named(x, params)))

    @property
    def place(self) -> Place | None:
        """Where it is defined."""
        function: Any = self.function
        while isinstance(function, functools.partial):
            function = function.func
        code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
        return code and Place(code.co_filename, code.co_firstlineno)

    @property
    def writes_to_state(self) -> str:
        return (
            f"{self.role} writes to its argument x, which changes a copy and never the state. To "
            "keep a state within bounds, give the model bounds=, and to reset one, an Event. If "
            "the copy is all that you meant, begin with x = x.copy()"
        )

    def remembers(self) -> ValueError:
        return ValueError(
            f"{self.role} must give the same result for the same arguments, got one that depends "
            "on its earlier calls. All paths would share what it remembers, and a solver calls it "
            "at trial times and in no fixed order. Make that a state of the model. For an "
            "integral, add a state whose slope is the integrand. For a flag that latches, add one "
            "without drift, which an Event sets. For an earlier state, use a Delay"
        )

    def not_numbers(self, result: object) -> TypeError:
        is_complex = any(
            isinstance(x, complex | np.complexfloating) for x in as_objects(result).flat
        )
        advice = "; for a complex equation, make x0 complex" if is_complex else ""
        return TypeError(
            f"{self.role} must return a real number or an array of them, got {brief(result)}"
            + advice
        )

    def not_repeatable(self) -> ValueError:
        return ValueError(
            f"{self.role} must give the same result for the same arguments, got two different "
            "ones. If it draws its own random numbers, give the model a `noise`, or put a "
            "Distribution or a Signal in `params`. If it remembers something, make that a state"
        )


def delay_parts(name: str, states: int) -> list[str]:
    """A delayed state is what its past gives, plus a share of the present state.

    That share, which comes last, is zero unless the lag is shorter than the step.
    """
    return [*(f"{name}[{i}]" for i in range(states)), f"{name}[share]"]


def clipped(value: Any, low: float, high: float) -> Any:
    value = np.maximum(value, low) if low > -math.inf else value
    return np.minimum(value, high) if high < math.inf else value


def as_objects(result: Any) -> np.ndarray[Any, Any]:
    """A function's result as an array of single values."""
    array = np.array(result, dtype=object)
    for place, value in enumerate(array.flat):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            array.flat[place] = value.item()
    return array
