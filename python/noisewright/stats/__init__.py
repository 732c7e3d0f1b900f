"""Statistics of samples."""

from ._kde import kde

__all__ = ["kde"]
