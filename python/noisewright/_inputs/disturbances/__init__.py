from .disturbance import Disturbance
from .rate import DisturbedRate

__all__ = ["Disturbance", "DisturbedRate"]
