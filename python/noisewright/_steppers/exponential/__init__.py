"""The linear part of the drift and its noise are stepped exactly, and the rest to order 2.

For the rest it is Cox and Matthews's (2002) scheme ETD2RK.
"""

from .stepper import (
    EXPONENTIAL,
    FORCING_NODES,
    gauss_rule,
    is_exact,
    variance_within_steps,
    varies,
    weak_order,
)

__all__ = [
    "EXPONENTIAL",
    "FORCING_NODES",
    "gauss_rule",
    "is_exact",
    "variance_within_steps",
    "varies",
    "weak_order",
]
