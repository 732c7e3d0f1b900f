"""An event with its functions: as the user wrote them, or compiled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .event import Event

_Function = TypeVar("_Function")
_Other = TypeVar("_Other")


@dataclass(frozen=True)
class Rule(Generic[_Function]):
    label: str
    event: Event
    action: _Function
    when: _Function | None
    rate: _Function | None  # if it is a function

    @property
    def functions(self) -> list[_Function]:
        return [f for f in (self.action, self.when, self.rate) if f is not None]

    def mapped(self, change: Callable[[_Function], _Other]) -> "Rule[_Other]":
        when, rate = (None if f is None else change(f) for f in (self.when, self.rate))
        return Rule(self.label, self.event, change(self.action), when, rate)


def label_of(place: int, event: Event) -> str:
    name = getattr(event.action, "__name__", "")
    return f"events[{place}]" + (f" ({name})" if name.isidentifier() else "")
