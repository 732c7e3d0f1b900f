"""A complex state as real ones: for each entry its real part, and then its imaginary part."""

from typing import Any

import numpy as np

from .._compiler.symbols import COMPLEX, NUMBERS, rank_of
from .._support.checks import brief


def complex_shape_of(x0: Any) -> tuple[int, ...] | None:
    """None unless some entry is complex."""
    entries = np.array(x0, dtype=object)
    is_complex = any(isinstance(x, complex | np.complexfloating) for x in entries.flat)
    return entries.shape if is_complex else None


def _entries(values: Any) -> Any:
    """As an array, whose entries may be arrays over paths."""
    return values if isinstance(values, np.ndarray) else np.array(values, dtype=object)


def in_parts(values: Any) -> Any:
    """Along the first axis. What holds no numbers is left for the caller to refuse."""
    entries = np.atleast_1d(np.asarray(_entries(values)))
    if not all(isinstance(x, (*NUMBERS, np.ndarray)) for x in entries.flat):
        return values
    parts = np.empty((2 * len(entries), *entries.shape[1:]), dtype=object)
    for place, x in np.ndenumerate(entries):
        parts[(2 * place[0], *place[1:])] = x.real
        parts[(2 * place[0] + 1, *place[1:])] = x.imag
    return parts


def on_both_parts(gains: Any) -> Any:
    """With one noise, each part of each entry gets a noise of its own, and the entry's gain."""
    entries = np.asarray(_entries(gains))
    if any(isinstance(x, NUMBERS) and rank_of(x) == COMPLEX for x in entries.flat):
        raise TypeError(
            f"diffusion must be real with one noise, got {brief(gains)}; a complex matrix goes "
            "with a list of noises"
        )
    return np.repeat(entries, 2, axis=0) if entries.ndim else gains


def rows_in_parts(gains: Any) -> Any:
    """With a list of noises, which are real. One complex state may have a flat row."""
    return in_parts(np.atleast_2d(np.asarray(_entries(gains))))


def names_of_parts(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{name}.{part}" for name in names for part in ("real", "imag"))
