"""A model as the user states it, and as a system of expressions that a stepper can combine."""

from .model import Model

__all__ = ["Model"]
