"""Whether a function's result depends on its earlier calls, which all paths would share."""

import math
from collections import deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._support.checks import Floats
from ..._support.warnings import warn
from ..graph import TooLargeError
from ..interpreter import Interpreter
from ..interpreter.heap import Heap
from ..interpreter.intrinsics import GENERATORS
from ..interpreter.merging import is_number
from ..interpreter.values import Either, Marker
from ..symbols import Scalar, Symbol, UntraceableError
from .probes import Probes, table
from .recording import record, symbolic_inputs
from .traced import Signature
from .user_function import UserFunction
from .verification import allowance, points_for

# How many calls ahead a counter, and a growing list, are put to show a late effect.
_LATER_CALLS, _LATER_ENTRIES = 1_000_003, 1000
_MOST_VALUES = 2**18


def check_for_memory(
    vm: Interpreter, function: UserFunction, signature: Signature, first: list[int], probes: Probes
) -> None:
    """The interpreter has made one call, with these outputs. It makes two more, on other inputs."""
    graph, earlier, is_doubtful = vm.graph, vm.heap.fork(), False
    first_nodes, first_births = len(graph.nodes), len(vm.objects.births)
    for call in (1, 2):
        inputs = symbolic_inputs(graph, function, signature, lambda name: ("call", call, name))  # noqa: B023
        probes.rows |= {("call", call, name): row for name, row in probes.own_rows.items()}
        try:
            values = record(vm, function, *inputs).values
        except (UntraceableError, TooLargeError):
            if call == 1:
                raise
            break
        if values is None or values.size != len(first):
            break
        outputs = [inputs[0].lift(value).number for value in values.flat]
        names = [
            graph.nodes[n].data for n in graph.needed_by(outputs) if graph.nodes[n].op == "input"
        ]
        is_doubtful |= any(name[:2] != ("call", call) for name in names)
        draws = any(isinstance(entry.value, GENERATORS) for entry in vm.objects.written.values())
        if _differ(vm, first, outputs, call, probes, at_all=draws):
            raise function.not_repeatable() if draws else function.remembers()
        _fast_forward(earlier, vm.heap, first_nodes, first_births)
    if is_doubtful:
        warn(
            f"{function.role} reads values that it stored in an earlier call. Each call is taken "
            "as its first, which is right for a cache. If it should remember something, make that "
            "a state of the model"
        )


def _differ(
    vm: Interpreter, first: list[int], later: list[int], call: int, probes: Probes, *, at_all: bool
) -> bool:
    """Each point is tried as a first call, and after calls at other points."""
    graph, needed = vm.graph, vm.graph.needed_by([*first, *later])
    points = points_for(graph, needed, probes, has_tests=True)
    if not any(graph.nodes[n].op == "call" for n in needed):
        points = np.tile(points, np.clip(_MOST_VALUES // len(needed) // points.shape[1], 1, 16))
    count, rng = len(points), np.random.default_rng(0)
    both = np.vstack([points, *(rng.permutation(points, axis=1) for _ in range(2))])
    shifted = probes.with_rows(
        {
            name: row % count + count * ((_call_of(name) - call) % 3)
            for name, row in probes.rows.items()
        }
    )
    expected = table(probes.values(graph, graph.needed_by(first), points), first, points)
    found: Floats = table(shifted.values(graph, graph.needed_by(later), both), later, points)
    with np.errstate(all="ignore"):
        misses = np.abs(found - expected)
        if at_all:
            return bool((misses > 0).any())
        if not (misses > 1e-6 * np.abs(expected)).any():
            return False
        # A solver that starts from its last answer differs by its own tolerance.
        return bool((misses > 1e3 * allowance(graph, first, probes, points, expected)).any())


def _call_of(name: Any) -> int:
    return int(name[1]) if name[0] == "call" else 0


def _is_older(heap: Heap, value: Any, nodes: float) -> bool:
    """Whether it holds one of the graph's first so many nodes."""
    if isinstance(value, Symbol):
        return value.number < nodes and value.known is None
    if not isinstance(value, list | tuple | np.ndarray):
        return False
    content = heap.current(value)
    entries = content.flat if isinstance(content, np.ndarray) else content
    return not isinstance(content, Either | Marker) and any(
        _is_older(heap, x, nodes) for x in entries
    )


def _filled(heap: Heap, content: Any, nodes: int) -> Any:
    """A delay line that keeps a value from the first call will in time be full of such."""
    if not isinstance(content, list | deque | np.ndarray):
        return content
    older = [entry for entry in content if _is_older(heap, entry, nodes)]
    if not older:
        return content
    filled = content.copy()
    for place, entry in enumerate(content):
        filled[place] = entry if _is_older(heap, entry, math.inf) else older[0]
    return filled


def _fast_forward(earlier: Heap, heap: Heap, first_nodes: int, first_births: int) -> None:
    """As if the last call had been made many more times."""

    def later(before: Any, after: Any) -> Any:
        pair = (before, after)
        if not all(is_number(x) and not isinstance(x, Scalar | bool | np.bool_) for x in pair):
            return after
        return after + _LATER_CALLS * (after - before)

    for key in earlier.differences(heap):
        birth = heap.objects.births.get(key)
        if birth is None or birth.order < first_births:
            old, version = earlier.version(key).content, heap.version(key)
            new = _filled(heap, version.content, first_nodes)
            if new is not version.content:
                heap.put(key, new, version.ragged)
            if isinstance(old, dict) and isinstance(new, dict):
                entries: dict[Hashable, Any] = new.copy()
                entries.update({name: later(old.get(name), new[name]) for name in new})
                heap.put(key, entries, version.ragged)
            elif isinstance(old, list) and isinstance(new, list):
                grown = [*map(later, old, new), *new[len(old) :] * _LATER_ENTRIES]
                heap.put(key, grown, version.ragged)
            elif isinstance(new, np.ndarray) and old.dtype.kind in "if" and new.dtype == old.dtype:
                heap.put(key, new + _LATER_CALLS * (new - old))
