"""The method that "auto" stands for."""

import math
from typing import Any

import numpy as np

from .._model.system import System
from .._support.warnings import warn

_MOST_STATES = 100
# Decays in time constants a step: those that call for the implicit method, with noise and without
# (where substeps are far more accurate), and the fastest that substeps can follow.
_STIFF_WITH_NOISE, _STIFF, _BEYOND_SUBSTEPS = 20, 1000, 1e5


def default_method(system: System, sets_tolerance: bool) -> str:
    modes, steps = _modes_at_start(system), system.grid.steps
    decays = -modes.real.min(axis=1, initial=0)
    if (
        _middle(decays) > (_STIFF_WITH_NOISE if system.noises else _STIFF)
        or decays.max() > _BEYOND_SUBSTEPS
    ):
        slow = modes[(modes.real > -1) & (modes != 1)]
        errors = np.abs(np.log(np.abs(1 - slow)) + slow.real)
        if not sets_tolerance and not _cancels_damping(errors, slow, steps):
            return "implicit"
        if decays.max() > _BEYOND_SUBSTEPS:
            warn(
                "the drift is too stiff for any method but 'implicit', which is of first order and "
                "does not control its error; check the result with run.check_dt()"
            )
            return "implicit"

    sudden = system.has_heavy_tailed_input or not system.noise_is_gaussian
    order = 1 if system.noises else 4
    if sets_tolerance or (sudden and not system.drift_is_linear) or _outgrows(modes, order, steps):
        return "split" if system.noises else "rk45"
    # A path that was not probed may lie as far beyond the probed ones as they do beyond the median.
    sizes = np.abs(modes).max(axis=1, initial=0)
    spread = min(sizes.max() / max(_middle(sizes), 1e-300), 20)
    disturbed = any(parameter.redrawn_with_dt for parameter in system.params)
    if disturbed or (spread > 1 and spread * decays.max() > 2):
        return "split"
    return "euler" if system.noises else "rk4"


def _middle(values: Any) -> float:
    """np.median imports numpy.ma, which takes longer than a small run."""
    return float(np.sort(values)[values.size // 2])


def _modes_at_start(system: System) -> Any:
    """The eigenvalues of the drift's Jacobian times dt, with a row for each of some paths."""
    states = len(system.start)
    if states > _MOST_STATES:
        return np.zeros((1, 0))
    matrices = np.zeros((max(256 // states, 8), states, states))
    for i, row in enumerate(system.jacobian_at_start(len(matrices), {})):
        for j, values in row.items():
            matrices[:, i, j] = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e100, 1e100)
    distinct = matrices[:1] if (matrices == matrices[0]).all() else matrices
    modes = distinct[:, 0] if states == 1 else np.linalg.eigvals(distinct)
    exponents = modes * min(system.grid.longest_step, 1e100)
    return exponents / np.maximum(np.abs(exponents) / 1e50, 1)


def _outgrows(modes: Any, order: int, steps: int) -> bool:
    """For an explicit method of this order."""
    factors = np.polyval([1 / math.factorial(k) for k in range(order, -1, -1)], modes)
    return _cancels_damping(np.log(np.abs(factors) + 1e-300) - modes.real, modes, steps)


def _cancels_damping(errors: Any, modes: Any, steps: int) -> bool:
    """True if the method's error would cancel at least half of some mode's damping."""
    return bool((errors > np.maximum(-modes.real, 1 / steps) / 2).any())
