"""Matplotlib, imported when the first plot is made."""

from __future__ import annotations

from typing import Any

from .._support.checks import brief


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            'plots need Matplotlib: run pip install matplotlib, or install "noisewright[plot]"'
        ) from error
    return matplotlib.pyplot


def axes_or_new(ax: Any, projection: str | None = None) -> Any:
    if ax is None:
        return pyplot().figure(layout="constrained").add_subplot(projection=projection)
    if not isinstance(ax, pyplot().Axes):
        raise TypeError(f"ax must be a Matplotlib Axes, got {brief(ax)}")
    if projection is not None and ax.name != projection:
        raise ValueError(f"ax must be made with projection={projection!r}, got a {ax.name} one")
    return ax


def as_text(name: str) -> str:
    """Matplotlib would typeset what lies between dollar signs, and hide a label such as "_x"."""
    escaped = name.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if name.startswith("_") else escaped


def note_lost_paths(axes: Any, lost: int, paths: int) -> None:
    if lost:
        text = f"{lost:,} of {paths:,} paths diverged, and are left out"
        axes.set_title(text, loc="right", color="C3", fontsize="small")
