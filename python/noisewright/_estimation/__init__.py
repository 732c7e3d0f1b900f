"""A mean to a stated precision. The work is done in the unit cube of probabilities."""

from .driver import estimate
from .response import Response
from .result import Estimate

__all__ = ["Estimate", "Response", "estimate"]
