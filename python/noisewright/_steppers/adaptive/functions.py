"""A course's drift, Jacobian and stop, as functions that the core's integrator can call."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeVar

from ..._compiler.derivatives import gradients, jacobian_entries
from ..._compiler.frontend.traced import Traced
from ..._compiler.graph import STATE
from ..._compiler.loops import cut_out
from ..._compiler.program import Program, function_program
from ..._compiler.symbols import Symbol
from ..._model.system import State
from ..course import Course
from ..margins import margins

# A dense Jacobian with more entries is left to differences, which cost nothing until they are
# needed. The first holds for a model that may never turn stiff.
_MOST_ENTRIES_IN_CASE, _MOST_ENTRIES = 2500, 100_000

_Made = TypeVar("_Made")


class _Arguments(NamedTuple):
    """In a graph of their own."""

    all: list[Symbol]  # in the order of the core: the elapsed time, the states, the fixed values
    t: Symbol
    x: State
    params: Mapping[str, Symbol]
    values: State  # the course's push, or the values of its watch


class Functions:
    """Spans and trials that differ only in their fixed values share their programs."""

    def __init__(self, course: Course) -> None:
        system, span = course.system, course.span
        self._course, self._equations = course, system.equations
        watch = course.watch
        self._size = len(system.states) + (watch.extra_states if watch else 0)
        called = [self._equations.drift, *[self._equations.stop] * course.stops]
        self._slope_functions = [self._equations.drift, *(watch.functions if watch else ())]
        called += self._slope_functions
        taken = {name for function in called if function for name in function.varying_params}
        elapsed = Symbol(system.graph, system.graph.input("elapsed", STATE))
        params = {
            p.name: p.within(span, elapsed) for p in system.params if p.varies and p.name in taken
        }
        roots = [span.start + elapsed, *params.values(), *(course.push or ())]
        roots += watch.values if watch else ()
        self._names = list(params)
        self._cut = system.graph, [elapsed.number], [root.number for root in roots]
        _, results, self.fixed = cut_out(*self._cut)
        shape = tuple(results[0].graph.nodes), tuple(result.number for result in results)
        self._key = shape, tuple(params), system.drift_offset is not None, watch is None

    def _made(self, role: Hashable, make: Callable[[_Arguments], _Made]) -> _Made:
        cache: dict[Hashable, Any] = self._equations.programs
        if (role, self._key) not in cache:
            states, count = self._size, len(self._names)
            arguments, (t, *values), _ = cut_out(*self._cut, spare=states)
            x, elapsed, fixed = arguments[:states], arguments[states], arguments[states + 1 :]
            params = dict(zip(self._names, values, strict=False))
            cache[role, self._key] = make(
                _Arguments([elapsed, *x, *fixed], t, x, params, values[count:])
            )
        return cache[role, self._key]  # type: ignore[no-any-return]

    def _slopes(self, given: _Arguments) -> list[Symbol]:
        course, system = self._course, self._course.system
        x = given.x[: len(system.states)]
        slopes = system.drift_under(given.t, x, given.params)
        if course.push:
            slopes = [a + b for a, b in zip(slopes, given.values, strict=True)]
        extra = course.watch.slopes(given.t, x, given.params) if course.watch else []
        return [*system.resting(x, slopes), *extra]

    def drift(self) -> Program:
        return self._made("drift", lambda given: function_program(given.all, self._slopes(given)))

    def jacobian(self, *, is_certain: bool) -> tuple[Program | None, list[list[int]]]:
        """And for each row its columns, of which the one after the states is the time."""

        def make(given: _Arguments) -> tuple[Program | None, list[list[int]]]:
            slopes, size = self._slopes(given), len(given.x)
            most = max(_MOST_ENTRIES if is_certain else _MOST_ENTRIES_IN_CASE, size**2 / 4)
            if size**2 > most and jacobian_entries(slopes, given.x) > most:
                return None, []
            rows = gradients(slopes, [*given.x, given.all[0]], ordered=False)
            entries = [row[column] for row in rows for column in sorted(row)]
            return function_program(given.all, entries), [sorted(row) for row in rows]

        is_traced = all(isinstance(function, Traced) for function in self._slope_functions)
        return self._made(("jacobian", is_certain), make) if is_traced else (None, [])

    def stop(self) -> Program | None:
        course, stop = self._course, self._equations.stop

        def make(given: _Arguments) -> Program:
            place = given.t, given.x, given.params
            if course.watch:
                return function_program(given.all, course.watch.stop(*place, given.values))
            assert stop is not None
            distances = margins(stop)
            results = [
                course.system.holds(stop, *place),
                *(distances.emit(*place) if distances else ()),
            ]
            return function_program(given.all, results)

        return self._made("stop", make) if course.stops else None

    def time_to_switch(self) -> Program | None:
        wait = self._equations.time_to_own_switch
        if wait is None or not self._course.system.has_own_switches:
            return None
        return self._made(
            "switch",
            lambda given: function_program(given.all, wait.emit(given.t, [], given.params)),
        )
