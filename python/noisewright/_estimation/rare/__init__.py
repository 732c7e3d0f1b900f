"""The chance of a failure that plain sampling would hardly ever see."""

from .search import rare_failure

__all__ = ["rare_failure"]
