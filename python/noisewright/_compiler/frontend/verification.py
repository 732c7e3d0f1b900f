"""Holding a graph against real calls of the function that it was traced from."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import Floats, brief, is_real
from ..graph import Graph
from .probes import Probes, table
from .user_function import as_objects

_FEWEST_CALLS, _MOST_CALLS = 6, 40
_MOST_POINTS, _MOST_VALUES = 256, 2**22
_AGREEMENT, _SINGLE_AGREEMENT = 1e-9, 1e-4
_TRIALS = 4
# Any other operation rounds, and may do so otherwise than the function's own code.
_EXACT = frozenset({"where", "negative", "absolute", "minimum", "maximum"})


def points_for(graph: Graph, needed: Sequence[int], probes: Probes, has_tests: bool) -> Floats:
    if any(graph.nodes[n].op == "call" and not graph.nodes[n].data.is_smooth for n in needed):
        return probes.across_thresholds(graph, needed, 4 * _FEWEST_CALLS)
    count = int(np.clip(_MOST_VALUES // len(needed), 2 * _FEWEST_CALLS, _MOST_POINTS))
    return probes.across_thresholds(graph, needed, count if has_tests else _FEWEST_CALLS)


def allowance(
    graph: Graph, outputs: Sequence[int], probes: Probes, points: Floats, found: Floats
) -> Floats:
    """How far rounding may move the outputs: far where terms cancel, or a comparison is close."""
    rng, needed = np.random.default_rng(0), graph.needed_by(outputs)
    agreement = _SINGLE_AGREEMENT if graph.widened else _AGREEMENT

    def disturb(op: str, result: Any) -> Any:
        if op in _EXACT:
            return result
        noise = agreement / 1e3 * rng.normal(size=np.shape(result))
        return np.where(result == np.rint(result), result, result * (1 + noise))

    moved = np.zeros_like(found)
    for _ in range(_TRIALS):
        other = table(probes.values(graph, needed, points, disturb=disturb), outputs, points)
        moved = np.maximum(moved, np.nan_to_num(np.abs(other - found), nan=np.inf))
    allowed: Floats = agreement * np.abs(found) + 30 * moved + 1e-300
    return allowed


def _covering(reached: np.ndarray[Any, Any], usable: Any) -> list[int]:
    """The first few points, and then those that reach the most of what is left."""
    chosen = np.flatnonzero(usable)[:_FEWEST_CALLS].tolist()
    left = reached[~reached[:, chosen].any(axis=1)] & usable
    while left.any() and len(chosen) < _MOST_CALLS:
        chosen.append(int(left.sum(axis=0).argmax()))
        left = left[~left[:, chosen[-1]]]
    return list(chosen)


class Claim(NamedTuple):
    """What a trace says of a function. Each list holds nodes of the graph."""

    graph: Graph
    outputs: list[int]
    shape: tuple[int, ...]
    branches: list[int]  # not zero where a branch is taken
    endless: list[int]  # not zero where a real call would never return


def disagreement(claim: Claim, probes: Probes, really: Callable[..., Any]) -> str | None:
    """In words, if there is any."""
    graph, outputs, shape, branches, endless = claim
    needed = graph.needed_by([*outputs, *branches, *endless])
    points = probes.reaching(graph, branches, points_for(graph, needed, probes, bool(branches)))
    values = probes.values(graph, needed, points)
    found = table(values, outputs, points)
    usable = ~table(values, endless, points).any(axis=0)
    for k in _covering(table(values, branches, points) != 0, usable):
        expected, ours = _real_result(really, points[:, k], is_start=k == 0), found[:, k]
        if expected is None:
            continue
        if expected.shape != shape and not expected.size == ours.size == 1:
            agrees = bool(np.isnan(ours).all())
        else:
            agrees = (
                _agrees(expected, ours, _AGREEMENT * np.abs(ours))
                or (k > 0 and not np.isfinite(ours).all() and _overflows(values, k))
                or _agrees(
                    expected,
                    ours,
                    allowance(graph, outputs, probes, points[:, [k]], found[:, [k]]).T,
                )
            )
        if not agrees:
            t, x = points[0, k], points[1 : 1 + probes.states, k].tolist()
            return (
                f"its compiled form would give {brief(ours.reshape(shape).tolist())} at "
                f"t = {t:.6g} and x = {brief(x)}, where it gives {brief(expected.tolist())} itself"
            )
    return None


def _real_result(really: Callable[..., Any], point: Floats, is_start: bool) -> Floats | None:
    try:
        with np.errstate(all="ignore"):
            result = really(point)
    except Exception as error:
        # Other points than the start may lie outside its domain. NumPy refuses to subtract truth
        # values, which has a plain meaning.
        if not is_start or "numpy boolean" in str(error):
            return None
        result = None
    if result is None:
        result = really(point, may_raise=True)
    if type(result) is np.ndarray and result.dtype.kind == "f":
        return result.astype(float)
    values = as_objects(result)
    # Python's own root of a negative number is complex.
    return values.astype(float) if all(map(is_real, values.flat)) else None


def _overflows(values: dict[int, Any], point: int) -> bool:
    return any(np.isinf(row[..., point]).any() for row in values.values() if np.ndim(row))


def _agrees(expected: Floats, ours: Floats, allowed: Floats) -> bool:
    expected = expected.ravel()
    with np.errstate(all="ignore"):
        return bool((~np.isfinite(expected) | (np.abs(expected - ours) <= allowed)).all())
