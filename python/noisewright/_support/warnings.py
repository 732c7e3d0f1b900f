"""The package's warnings, which always point at the user's own line."""

import os
import sys
import warnings

from .public import public

PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_given = 0


@public
class NoisewrightWarning(UserWarning):
    """The base of every warning that this package gives."""


@public
class FallbackWarning(NoisewrightWarning):
    """A model function, or a call within one, could not be compiled, so it runs slowly."""


@public
class DivergenceWarning(NoisewrightWarning):
    """Some paths overflowed or became NaN."""


@public
class ConvergenceWarning(NoisewrightWarning):
    """An estimate did not reach its tolerance, or cannot vouch for its interval."""


@public
class AccuracyWarning(NoisewrightWarning):
    """The steps are too long for the accuracy that was asked for."""


@public
class MomentWarning(NoisewrightWarning):
    """A mean or deviation was asked of a law that has none."""


def warnings_given() -> int:
    """So far, whether or not they were shown."""
    return _given


def warn(message: str, category: type[NoisewrightWarning] = NoisewrightWarning) -> None:
    global _given
    _given += 1
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
