"""The version, and the choice of instruction set at import."""

import os
import sys

import numpy as np

from .. import _core
from .checks import thread_count
from .public import public

__version__ = "0.2.0"


def _apply_requested_instruction_set() -> None:
    requested = os.environ.get("NOISEWRIGHT_SIMD", "").strip().lower()
    if not requested:
        return
    available = _core.available_instruction_sets()
    if requested not in available:
        raise ImportError(
            f"NOISEWRIGHT_SIMD must be one of {available} on this processor, got {requested!r}"
        )
    _core.use_instruction_set(requested)


@public
def show_config() -> None:
    """Print the versions, the instruction set in use and the default number of threads.

    The best instruction set is chosen at import. To force another, set the environment variable
    ``NOISEWRIGHT_SIMD`` to ``baseline``, ``avx2`` or ``avx512`` beforehand.
    """
    print(f"noisewright {__version__}")
    print(f"instruction set: {_core.instruction_set()}")
    print(f"available: {', '.join(_core.available_instruction_sets())}")
    print(f"default threads: {thread_count(None)}")
    print(f"compiler: {_core.compiler}")
    print(f"Python {sys.version.split()[0]}, NumPy {np.__version__}")


_apply_requested_instruction_set()
