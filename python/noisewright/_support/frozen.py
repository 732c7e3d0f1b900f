"""A base for small immutable values."""

from functools import partial
from typing import Any

import numpy as np


class Frozen:
    """Compares, hashes, prints and pickles by its constructor's arguments."""

    _arguments: dict[str, Any]

    def _freeze(self, **arguments: Any) -> None:
        """Record the checked arguments. Each becomes an attribute, unless a method has its name."""
        vars(self)["_arguments"] = arguments
        vars(self).update(
            {name: value for name, value in arguments.items() if not hasattr(type(self), name)}
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _key(self) -> tuple[Any, ...]:
        values = self._arguments.values()
        return type(self), *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frozen) or type(other) is not type(self):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_shown(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments), ()


def _shown(value: object) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    return repr(value.tolist()) if value.size <= 24 else f"<{value.size:,} values>"


def _rebuild(kind: type[Frozen], arguments: dict[str, Any]) -> Frozen:
    """Pickles of release 0.1.0 call this."""
    return kind(**arguments)
