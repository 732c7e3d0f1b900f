"""Whether a model's algebraic equations can be solved at its start, and how far that moves it."""

import numpy as np

from .._compiler.program import evaluate
from .._model.system import System, some_paths
from .._model.under_mass import states_near_start
from .._steppers.adaptive import consistent_start
from .._support.checks import Floats
from .._support.warnings import warn

_PROBED_PATHS, _PROBED_JACOBIANS = 256, 4
# Of a state's own size, and of the largest state's.
_NOTICEABLE, _ROUNDING = 1e-6, 1e-12
# The smallest pivot of a matrix whose rows and columns are scaled to 1.
_SINGULAR = 1e-12
_UNTRACED_SINGULAR = 1e-9


def check_start(system: System) -> None:
    if not system.has_constraints:
        return
    probe = system.afresh()
    _check_index(probe)
    paths = some_paths(
        probe.binding, probe.params, probe.given, min(_PROBED_PATHS, probe.binding.paths)
    )
    given, mended = np.split(evaluate([*probe.start, *consistent_start(probe)], paths), 2)
    if np.isnan(mended).all():
        raise ValueError(
            f"x0 must lie near a solution of the algebraic equations that the singular mass makes, "
            f"got {given[:, 0].tolist()[:20]}, from which none was found"
        )
    allowed = _NOTICEABLE * np.abs(given) + _ROUNDING * np.abs(given).max(axis=0)
    moves = np.nan_to_num(np.abs(mended - given))
    if (moves > allowed).any():
        i, path = np.unravel_index((moves * (moves > allowed)).argmax(), moves.shape)
        name = system.model.names[i] if system.model.names else f"x[{i}]"
        warn(
            "x0 is not consistent with the algebraic equations that the singular mass makes, so "
            f"the start is moved onto them, with mass @ x unchanged. The largest move is that of "
            f"{name}, from {given[i, path]:.6g} to {mended[i, path]:.6g}"
        )


def _check_index(system: System) -> None:
    """At index 1, the algebraic equations settle all that M x leaves open."""
    mass, t = system.equations.mass, system.start_time
    assert mass is not None
    paths = some_paths(system.binding, system.params, system.given, _PROBED_JACOBIANS)
    jacobian = system.drift_jacobian(t, states_near_start(system, paths.max() + 1))
    rows = [row or jacobian[i] for i, row in enumerate(mass.rows)]
    places = np.array([(i, j) for i, row in enumerate(rows) for j in row], int).reshape(-1, 2).T
    values = evaluate([t.lift(0), *(t.lift(a) for row in rows for a in row.values())], paths)[1:]
    least = _SINGULAR if system.equations.backend == "compiled" else _UNTRACED_SINGULAR
    finite = [entries for entries in values.T if np.isfinite(entries).all()]
    if finite and all(_smallest_pivot(entries, places, len(rows)) < least for entries in finite):
        raise ValueError(
            "mass must leave equations of index 1, got a higher index: the algebraic equations "
            f"(rows {mass.algebraic[:10]}) cannot be solved for the states that have no "
            "derivative, as in a loop of capacitors and voltage sources, or under a constraint on "
            "positions; differentiate that constraint, or add a small resistance or compliance"
        )


def _smallest_pivot(entries: Floats, places: np.ndarray, size: int) -> float:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    for axis in places:
        largest = np.zeros(size)
        np.maximum.at(largest, axis, np.abs(entries))
        if not largest.all():
            return 0.0
        entries = entries / largest[axis]
    rows, columns = places.astype(np.int32)
    try:
        factors = splu(csc_array((entries, (rows, columns)), shape=(size, size)))
    except RuntimeError:  # it is exactly singular
        return 0.0
    return float(np.abs(factors.U.diagonal()).min())
