"""Statistics of samples and records, and tests of generators and of empirical laws."""

from ._empirical import EmpiricalComparison, compare_empirical
from ._kde import kde
from ._series import autocorrelation, welch
from ._uniforms import Recovery, Uniformity, compare_generators, lcg_recovery, uniformity

# So that pickles name them by this module.
EmpiricalComparison.__module__ = Recovery.__module__ = Uniformity.__module__ = __name__

__all__ = [
    "EmpiricalComparison",
    "Recovery",
    "Uniformity",
    "autocorrelation",
    "compare_empirical",
    "compare_generators",
    "kde",
    "lcg_recovery",
    "uniformity",
    "welch",
]
