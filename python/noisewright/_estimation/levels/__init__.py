"""The error of a response's steps, from runs at two steps on the same noise."""

from .given_dt import checked_step_error
from .ladder import Ladder
from .multilevel import Multilevel

__all__ = ["Ladder", "Multilevel", "checked_step_error"]
