"""What the interpreter holds besides ordinary values, and how a branch is interrupted."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple


class Marker(enum.Enum):
    UNBOUND = enum.auto()
    NULL = enum.auto()  # CPython's empty slot under a function that is no method
    UNKNOWN = enum.auto()  # what cannot be used, such as text that changes in a `while` loop


UNBOUND, NULL, UNKNOWN = Marker


class Either:
    """`first` where the condition holds, and `second` elsewhere. Using it may fork the branch."""

    __slots__ = ("blend", "condition", "first", "may_be_unbound", "second")

    def __init__(self, condition: int, first: Any, second: Any) -> None:
        self.condition, self.first, self.second = condition, first, second
        self.may_be_unbound: bool = any(
            side is UNBOUND or (type(side) is Either and side.may_be_unbound)
            for side in (first, second)
        )
        self.blend: Any = None  # of two arrays: what they held, and the choice between those


@dataclass(frozen=True, eq=False)
class Maybe:
    """An entry of a list or a dict, which is there only where the condition holds."""

    condition: int
    value: Any


@dataclass(frozen=True, eq=False)
class Subtotal:
    """Stands in a list for the numbers that a loop of varying length added. It can be summed."""

    value: Any


@dataclass(frozen=True, eq=False)
class Cursor:
    """A loop's iterator. Branches share it, so it is replaced and never advanced."""

    source: Any
    place: Any = 0


class Stream:
    """An iterator that can be read again."""

    def __init__(self, iterator: Iterator[Any]) -> None:
        self._iterator = iterator
        self._items: list[Any] = []

    def __getitem__(self, place: int) -> Any:
        while len(self._items) <= place:
            try:
                self._items.append(next(self._iterator))
            except StopIteration:
                raise IndexError from None
        return self._items[place]


@dataclass(frozen=True, eq=False)
class VaryingRange:
    start: Any
    stop: Any
    step: Any


class Generated(list[Any]):
    """All that a generator, `map`, `zip` or the like would give."""


class Place(NamedTuple):
    filename: str
    line: int


class Failure(NamedTuple):
    """Where the condition holds, the function raises."""

    condition: int
    error: BaseException
    place: Place | None


class Fork(BaseException):
    """The instruction needs to know this condition. It is run again for each outcome."""

    def __init__(self, condition: int) -> None:
        self.condition = condition


class Thrown(BaseException):
    """Carries an error that Python would raise past the library code, to the user's handlers."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


class Ended(BaseException):
    """Every branch of a call has raised."""
