"""Plots. Each takes ``ax=``, returns the Axes, and never calls ``show()``."""

from ._ensemble import density, paths

__all__ = ["density", "paths"]
