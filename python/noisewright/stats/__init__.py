"""Statistics of samples, and the papers' experiments."""

from ._empirical import EmpiricalComparison, compare_empirical
from ._kde import kde
from ._uniforms import Recovery, Uniformity, compare_generators, lcg_recovery, uniformity

__all__ = [
    "EmpiricalComparison",
    "Recovery",
    "Uniformity",
    "compare_empirical",
    "compare_generators",
    "kde",
    "lcg_recovery",
    "uniformity",
]
