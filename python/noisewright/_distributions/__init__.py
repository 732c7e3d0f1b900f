from .base import Distribution
from .elementary import Normal, Uniform
from .stable import Stable

__all__ = ["Distribution", "Normal", "Stable", "Uniform"]
