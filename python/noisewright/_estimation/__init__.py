"""A mean, or Sobol's indices, to a stated precision, from the unit cube of probabilities."""

from .driver import estimate
from .indices import Sensitivity
from .response import Response
from .result import Estimate
from .sobol import sensitivity

__all__ = ["Estimate", "Response", "Sensitivity", "estimate", "sensitivity"]
