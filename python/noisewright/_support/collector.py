"""A rest for Python's garbage collector, which takes a third of the time of a large graph."""

import gc
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def with_collector_paused(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(function)
    def paused(*args: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return function(*args, **options)
        finally:
            if was_enabled:
                gc.enable()

    return paused
