"""A function that the user wrote, and how to call it."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..._support.checks import brief

_Kind = inspect.Parameter


class UserFunction:
    """Takes its leading arguments, some of (t, x), by position, and parameters by name."""

    def __init__(
        self, role: str, function: Callable[..., Any], leading: str, params: Collection[str]
    ) -> None:
        if not callable(function):
            raise TypeError(f"{role} must be a function, got {brief(function)}")
        self.role = role
        self.function = function
        self.leading = leading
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
        names = set()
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
                    f"got only {sorted(params)}"
                )
        return sorted(names)

    def positional(self, t: Any, x: Any) -> list[Any]:
        return [t if name == "t" else x for name in self.leading]

    def __call__(self, t: Any, x: Any, params: Mapping[str, Any]) -> Any:
        named = {name: params[name] for name in self.param_names}
        return self.function(*self.positional(t, x), **named)

    def not_numbers(self, result: object) -> TypeError:
        return TypeError(
            f"{self.role} must return a real number or an array of them, got {brief(result)}"
        )

    def not_repeatable(self) -> ValueError:
        return ValueError(
            f"{self.role} must give the same result for the same arguments, got two different "
            "ones: it seems to draw its own random numbers. Give the model a `noise`, or put a "
            "Distribution or a Signal in `params`"
        )


def as_objects(result: Any) -> np.ndarray[Any, Any]:
    """A function's result as an array of single values."""
    array = np.array(result, dtype=object)
    for index, value in np.ndenumerate(array):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            array[index] = value.item()
    return array
