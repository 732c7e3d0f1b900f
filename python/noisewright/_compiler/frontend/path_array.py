"""Arrays whose last axis runs over paths, and which refuse to mix the paths up."""

from typing import Any

import numpy as np

# These treat each place along the last axis by itself.
_NAMES = (
    "where select clip interp sinc round around polyval nan_to_num real copy shape ndim "
    "zeros_like ones_like empty_like full_like atleast_1d vstack stack searchsorted"
)
_PATH_BY_PATH = frozenset(getattr(np, name) for name in _NAMES.split())
# These do too, when they are told to work along the first axis.
_ALONG_AN_AXIS = frozenset(
    [np.sum, np.prod, np.mean, np.max, np.min, np.cumsum, np.roll, np.diff, np.linalg.norm]
)


class MixesPathsError(TypeError):
    pass


class PathArray(np.ndarray[Any, Any]):
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul:
            allowed = _multiplies_states(*inputs)
        else:
            allowed = method == "__call__" or (self.ndim == 2 and options.get("axis", 0) == 0)
        return _call(allowed, getattr(ufunc, method), inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        allowed = (
            function in _PATH_BY_PATH
            or (function in _ALONG_AN_AXIS and self.ndim == 2 and options.get("axis") == 0)
            or (function is np.concatenate and self.ndim == 2 and options.get("axis", 0) == 0)
            or (function in (np.dot, np.linalg.solve) and _multiplies_states(*args))
        )
        return _call(allowed, function, args, options)


def _multiplies_states(matrix: Any, states: Any) -> bool:
    return not isinstance(matrix, PathArray) and np.ndim(states) == 2


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, PathArray) else value


def _call(allowed: bool, function: Any, args: Any, options: dict[str, Any]) -> Any:
    if not allowed:
        raise MixesPathsError
    result = function(*_plain(args), **{name: _plain(value) for name, value in options.items()})
    return result.view(PathArray) if isinstance(result, np.ndarray) else result
