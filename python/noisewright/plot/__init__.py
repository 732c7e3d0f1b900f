"""Plots. Each takes ``ax=``, returns the Axes, and never calls ``show()``."""

from ._ensemble import density, paths
from ._estimates import convergence
from ._fits import stable_fit
from ._levels import level
from ._signals import autocorrelation, histogram, signal, spectrum

__all__ = [
    "autocorrelation",
    "convergence",
    "density",
    "histogram",
    "level",
    "paths",
    "signal",
    "spectrum",
    "stable_fit",
]
