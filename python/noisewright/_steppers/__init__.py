"""One step of each method, written once as an expression and compiled together with the model."""

from .choice import STEPPERS, Method, Stepper, choose_stepper
from .explicit import euler

__all__ = ["STEPPERS", "Method", "Stepper", "choose_stepper", "euler"]
