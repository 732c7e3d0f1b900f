"""One step of each method, written once as an expression and compiled together with the model."""

from .choice import STEPPERS, Method, serving_stepper

__all__ = ["STEPPERS", "Method", "serving_stepper"]
