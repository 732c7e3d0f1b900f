"""The paths under which pickles name our classes. Unlike the folders, these never change."""

from typing import TypeVar

_T = TypeVar("_T")


def public(definition: _T) -> _T:
    """For what `noisewright` itself exports."""
    definition.__module__ = "noisewright"
    return definition


def pickled_part(definition: _T) -> _T:
    """For a class that public objects hold. List it in `noisewright.pickled`.

    Old pickles fill it as it was then, so a new field needs a default.
    """
    definition.__module__ = "noisewright.pickled"
    return definition
