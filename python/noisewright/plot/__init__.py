"""Plots. Each takes ``ax=``, returns the Axes, and never calls ``show()``."""

from ._ensemble import density, paths
from ._estimates import convergence, estimate_levels
from ._fits import stable_fit
from ._levels import level
from ._phase_plane import phase_density
from ._sensitivity import sensitivity
from ._signals import autocorrelation, histogram, signal, spectrum
from ._survival import survival

__all__ = [
    "autocorrelation",
    "convergence",
    "density",
    "estimate_levels",
    "histogram",
    "level",
    "paths",
    "phase_density",
    "sensitivity",
    "signal",
    "spectrum",
    "stable_fit",
    "survival",
]
