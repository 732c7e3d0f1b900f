"""One step of each method, written once as an expression and compiled together with the model."""

from .choice import STEPPERS, Method, choose_stepper

__all__ = ["STEPPERS", "Method", "choose_stepper"]
