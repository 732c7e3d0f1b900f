from .base import Distribution
from .discrete import Discrete
from .elementary import Bates, Cauchy, Exponential, IrwinHall, LogNormal, Normal, Uniform, Weibull
from .empirical import Empirical
from .foreign import as_distribution, checked_distribution, checked_input, is_distribution
from .stable import Stable
from .truncated import Truncated

__all__ = [
    "Bates",
    "Cauchy",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "IrwinHall",
    "LogNormal",
    "Normal",
    "Stable",
    "Truncated",
    "Uniform",
    "Weibull",
    "as_distribution",
    "checked_distribution",
    "checked_input",
    "is_distribution",
]
