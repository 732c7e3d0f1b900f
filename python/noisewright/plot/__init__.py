"""Plots. Each takes ``ax=``, returns the Axes, and never calls ``show()``."""

from ._ensemble import density, paths
from ._signals import autocorrelation, histogram, signal, spectrum

__all__ = ["autocorrelation", "density", "histogram", "paths", "signal", "spectrum"]
