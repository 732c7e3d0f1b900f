"""The choice of a method and its steps, and the measurement of their error."""

from .grids import grid_for
from .plan import Plan
from .planner import choose_plan
from .request import Request

__all__ = ["Plan", "Request", "choose_plan", "grid_for"]
