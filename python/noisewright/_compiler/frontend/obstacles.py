"""Why some Python could not be compiled, in words for its author."""

import linecache
from typing import NamedTuple

from ..interpreter.values import Place


def located(place: Place | None) -> str:
    if place is None:
        return ""
    text = linecache.getline(place.filename, place.line).strip()
    return f'File "{place.filename}", line {place.line}' + (f": {text}" if text else "")


class Obstacle(NamedTuple):
    role: str
    reason: str
    place: Place | None = None

    @property
    def description(self) -> str:
        where = located(self.place) + "\n  " if self.place else ""
        return f"{where}{self.role} is slow because {self.reason}."
