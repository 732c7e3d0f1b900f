"""Steps under error control, which the core's integrator takes."""

from .constraints import consistent, consistent_start, gains_through_constraints
from .integration import STIFF_ONLY, Pairs, integrate
from .stepper import SMALLEST_SIZE, adaptive_step, itinerary, tuned

__all__ = [
    "SMALLEST_SIZE",
    "STIFF_ONLY",
    "Pairs",
    "adaptive_step",
    "consistent",
    "consistent_start",
    "gains_through_constraints",
    "integrate",
    "itinerary",
    "tuned",
]
