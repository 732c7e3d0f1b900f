"""Fast simulation of dynamic systems under noise.

Write a model as a plain Python function, say what is random in it, and get the distribution of
what it does. Start from `Model` and `simulate`.
"""

from . import plot, stats
from ._config import __version__, show_config
from ._distributions import Distribution, Normal, Stable, Uniform
from ._ensemble import Ensemble
from ._model import Model
from ._noise import Brownian, Levy
from ._simulate import simulate
from ._warnings import (
    DivergenceWarning,
    FallbackWarning,
    MomentWarning,
    NoisewrightWarning,
)

__all__ = [
    "Brownian",
    "Distribution",
    "DivergenceWarning",
    "Ensemble",
    "FallbackWarning",
    "Levy",
    "Model",
    "MomentWarning",
    "NoisewrightWarning",
    "Normal",
    "Stable",
    "Uniform",
    "__version__",
    "plot",
    "show_config",
    "simulate",
    "stats",
]
