"""Steps under error control, which the core's integrator takes."""

from .constraints import consistent, consistent_start
from .integration import STIFF_ONLY, Pairs, integrate
from .stepper import adaptive_step, itinerary, tuned

__all__ = [
    "STIFF_ONLY",
    "Pairs",
    "adaptive_step",
    "consistent",
    "consistent_start",
    "integrate",
    "itinerary",
    "tuned",
]
