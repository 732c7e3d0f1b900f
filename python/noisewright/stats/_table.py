"""Small tables of results."""

from typing import Any, TypeVar

from .._support.public import pickled_part

Row = TypeVar("Row")


@pickled_part
class Table(dict[str, Row]):
    """Named tuples of numbers by name. It prints as a table."""

    def __repr__(self) -> str:
        rows: list[Any] = list(self.values())
        if not rows:
            return ""
        margin = max(map(len, self))
        lines = [" " * margin + "".join(f"{field:>14}" for field in rows[0]._fields)]
        for name, row in zip(self, rows, strict=True):
            lines.append(f"{name:{margin}}" + "".join(f"{value:14.4g}" for value in row))
        return "\n".join(lines)
