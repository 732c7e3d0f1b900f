"""Fast simulation of dynamic systems under noise.

Write a model as a plain Python function, say what is random in it, and get the distribution of
what it does. Start from `Model` and `simulate`.
"""

import importlib
from typing import TYPE_CHECKING

from ._config import __version__, show_config
from ._distributions import (
    Bates,
    Cauchy,
    Discrete,
    Distribution,
    Empirical,
    Exponential,
    IrwinHall,
    LogNormal,
    Normal,
    Stable,
    Truncated,
    Uniform,
    Weibull,
    as_distribution,
)
from ._disturbances import Disturbance, DisturbedRate
from ._ensemble import Ensemble
from ._model import Model
from ._noise import Brownian, Jumps, Levy
from ._signals import Signal
from ._simulate import simulate
from ._warnings import (
    ConvergenceWarning,
    DivergenceWarning,
    FallbackWarning,
    MomentWarning,
    NoisewrightWarning,
)

if TYPE_CHECKING:
    from . import generators, plot, spectra, stats
    from ._dt_check import DtCheck
    from ._estimation import Estimate, Response, estimate
    from ._fitting import StableFit
    from ._neighbours import Heightmap, KDTree
    from ._saving import load

__all__ = [
    "Bates",
    "Brownian",
    "Cauchy",
    "ConvergenceWarning",
    "Discrete",
    "Distribution",
    "Disturbance",
    "DisturbedRate",
    "DivergenceWarning",
    "DtCheck",
    "Empirical",
    "Ensemble",
    "Estimate",
    "Exponential",
    "FallbackWarning",
    "Heightmap",
    "IrwinHall",
    "Jumps",
    "KDTree",
    "Levy",
    "LogNormal",
    "Model",
    "MomentWarning",
    "NoisewrightWarning",
    "Normal",
    "Response",
    "Signal",
    "Stable",
    "StableFit",
    "Truncated",
    "Uniform",
    "Weibull",
    "__version__",
    "as_distribution",
    "estimate",
    "generators",
    "load",
    "plot",
    "show_config",
    "simulate",
    "spectra",
    "stats",
]


# These are loaded on first use, which keeps the import quick.
_HOMES = {
    "DtCheck": "_dt_check",
    "Estimate": "_estimation",
    "Heightmap": "_neighbours",
    "KDTree": "_neighbours",
    "Response": "_estimation",
    "StableFit": "_fitting",
    "estimate": "_estimation",
    "load": "_saving",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
        return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
