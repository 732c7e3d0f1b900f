"""Fast simulation of dynamic systems under noise.

Write a model as a plain Python function, say what is random in it, and get the distribution of
what it does. Start from `Model` and `simulate`.
"""

import importlib
from typing import TYPE_CHECKING

from . import pickled as pickled
from . import running
from ._execution.simulate import simulate
from ._inputs.correlation import correlated
from ._inputs.distributions import (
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
from ._inputs.disturbances import Disturbance, DisturbedRate
from ._inputs.signals import Signal
from ._model.delay import Delay
from ._model.event import Event
from ._model.model import Model
from ._model.noise import Brownian, Jumps, Levy
from ._results.ensemble import Ensemble
from ._support.config import __version__, show_config
from ._support.warnings import (
    AccuracyWarning,
    ConvergenceWarning,
    DivergenceWarning,
    FallbackWarning,
    MomentWarning,
    NoisewrightWarning,
)

if TYPE_CHECKING:
    from . import generators, plot, spectra, stats
    from ._estimation import Estimate, Response, Sensitivity, estimate, sensitivity
    from ._estimation.neighbours import Heightmap, KDTree
    from ._execution.dt_check import DtCheck
    from ._inputs.fitting import StableFit
    from ._results.loading import load

__all__ = [
    "AccuracyWarning",
    "Bates",
    "Brownian",
    "Cauchy",
    "ConvergenceWarning",
    "Delay",
    "Discrete",
    "Distribution",
    "Disturbance",
    "DisturbedRate",
    "DivergenceWarning",
    "DtCheck",
    "Empirical",
    "Ensemble",
    "Estimate",
    "Event",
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
    "Sensitivity",
    "Signal",
    "Stable",
    "StableFit",
    "Truncated",
    "Uniform",
    "Weibull",
    "__version__",
    "as_distribution",
    "correlated",
    "estimate",
    "generators",
    "load",
    "plot",
    "running",
    "sensitivity",
    "show_config",
    "simulate",
    "spectra",
    "stats",
]


# These are loaded on first use, which keeps the import quick.
_HOMES = {
    "DtCheck": "_execution.dt_check",
    "Estimate": "_estimation",
    "Heightmap": "_estimation.neighbours",
    "KDTree": "_estimation.neighbours",
    "Response": "_estimation",
    "Sensitivity": "_estimation",
    "StableFit": "_inputs.fitting",
    "estimate": "_estimation",
    "load": "_results.loading",
    "sensitivity": "_estimation",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
        return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
