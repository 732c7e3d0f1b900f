"""What the functions of `noisewright.running` return."""

from collections.abc import Callable
from typing import Any

from .._support import checks as check
from .._support.frozen import Frozen
from .._support.public import pickled_part
from .event import shown


@pickled_part
class RunningStatistic(Frozen):
    kind: str
    f: Callable[..., Any]

    def __init__(self, kind: str, f: Callable[..., Any]) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function such as lambda t, x: x[0], got {check.brief(f)}")
        self._freeze(kind=kind, f=f)

    def __repr__(self) -> str:
        return f"running.{self.kind}({shown(self.f)})"


def checked_outputs(outputs: Any) -> dict[str, Any]:
    if outputs is None:
        return {}
    if not hasattr(outputs, "items") or not all(isinstance(name, str) for name in outputs):
        raise TypeError(f"outputs must be a dict of functions by name, got {check.brief(outputs)}")
    return dict(outputs)
