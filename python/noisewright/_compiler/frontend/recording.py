"""One call of a user's function on symbols."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from ..._support.checks import has_unit, is_real
from ..graph import PATH, STATE, TIME, Graph
from ..interpreter import Interpreter
from ..interpreter.merging import Merger, same_number
from ..interpreter.values import Failure, Fork
from ..library.selection import Selection
from ..symbols import Symbol, SymbolArray, UntraceableError
from .traced import Signature
from .user_function import UserFunction, as_objects


class Recording(NamedTuple):
    values: np.ndarray[Any, Any] | None  # of symbols; None if every branch raises
    failures: list[Failure]
    writes_to_state: bool


def symbolic_inputs(
    graph: Graph,
    function: UserFunction,
    signature: Signature,
    renamed: Callable[[Hashable], Hashable] = lambda name: name,
) -> tuple[Symbol, Any, dict[str, Any]]:
    t = Symbol(graph, graph.input(renamed("t"), TIME))
    x = np.empty(signature.state_shape, dtype=object)
    for i in range(math.prod(signature.state_shape)):
        x.flat[i] = Symbol(graph, graph.input(renamed(("x", i)), STATE))
    params = {
        name: Symbol(graph, graph.input(renamed(("param", name)), PATH))
        for name in function.param_names
        if name not in signature.constants
    }
    return t, x.view(SymbolArray) if x.ndim else x.item(), {**signature.constants, **params}


def record(vm: Interpreter, function: UserFunction, t: Any, x: Any, params: Any) -> Recording:
    """The arguments may also be plain numbers, and then so are the values."""
    args = [vm.born(a) if isinstance(a, np.ndarray) else a for a in function.positional(t, x)]
    named = function.named(x, params)
    named.update(
        {n: vm.born(named[n]) for n in function.delays if isinstance(named[n], np.ndarray)}
    )
    misfits: list[Failure] = []

    def compute() -> Any:
        result = vm.call(function.function, args, named)
        return _on_each_branch(vm, lambda: _numbers(vm, function, result), misfits)

    with np.errstate(all="ignore"):
        _, values, failures = vm.follow(compute)
    writes = not function.gives_state and any(
        not same_number(before, after)
        for array in args
        if isinstance(array, np.ndarray) and vm.objects.key_of(array) in vm.heap.versions
        for before, after in zip(array.flat, vm.heap.current(array).flat, strict=True)
    )
    return Recording(values, failures + misfits, writes)


def _numbers(vm: Interpreter, function: UserFunction, result: Any) -> Any:
    if has_unit(result := vm.plain(result)):
        raise UntraceableError("it returns a quantity that has a unit")
    values = as_objects(
        function.real_result(result.settled() if isinstance(result, Selection) else result)
    )
    if not all(isinstance(value, Symbol) or is_real(value) for value in values.flat):
        raise function.not_numbers(result)
    return values


def _on_each_branch(vm: Interpreter, compute: Callable[[], Any], misfits: list[Failure]) -> Any:
    """For results of different types, such as a list from one branch and an array from another."""
    outer, sides = vm.condition, []
    try:
        return compute()
    except UntraceableError:
        raise
    except (TypeError, ValueError) as error:
        misfits.append(Failure(outer, error, None))
        return None
    except Fork as fork:
        condition = fork.condition
    for holds in (condition, vm.conditions.negation(condition)):
        vm.condition = vm.conditions.both(outer, holds)
        sides.append(_on_each_branch(vm, compute, misfits))
    vm.condition, (first, second) = outer, sides
    if first is None or second is None:
        return second if first is None else first
    if first.size != second.size:
        raise UntraceableError("the shape of its result differs between its branches")
    merged = Merger(vm.conditions, condition).elements(first.ravel(), second.ravel())
    return merged.reshape(max(first.shape, second.shape, key=len))
