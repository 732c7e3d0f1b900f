"""The interpreter as a whole."""

import inspect
import types
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from ..._support.checks import Floats
from ..graph import Graph
from ..symbols import Symbol, UntraceableError
from . import calls
from .branch import Branch
from .bytecode import bound_arguments, code_of
from .conditions import ALWAYS
from .context import Context
from .frame import Frame, Tally
from .instructions import IS_KNOWN_VERSION, STEPS, YIELDED
from .values import Ended, Failure, Fork, Generated, Place, Thrown

_DEEPEST = 40


class Surroundings(Protocol):
    """What the interpreter needs to know of the run, when its values are symbols."""

    def examples(self, symbols: Sequence[Symbol]) -> Floats:
        """A row for each, with its values at some points near the start."""

    def call(
        self,
        vm: "Interpreter",
        callee: Any,
        args: Sequence[Any],
        options: dict[str, Any],
        refusal: "Refusal",
    ) -> Any:
        """The result of a call that stays in Python."""


class Refusal(UntraceableError):
    """What cannot be compiled, and the helper, if any, that might run in Python instead."""

    def __init__(self, reason: str, place: Place | None, helper: Any = None) -> None:
        super().__init__(reason)
        self.place, self.helper = place, helper


class Interpreter(Context):
    def __init__(
        self,
        graph: Graph,
        surroundings: Surroundings | None = None,
        in_python: dict[types.CodeType, Refusal] | None = None,
    ) -> None:
        """The helpers `in_python` are not entered. Without surroundings, values are plain."""
        super().__init__(graph)
        self.tally = Tally()
        self._surroundings, self.in_python = surroundings, in_python or {}
        self._frames: list[Frame] = []

    @property
    def is_catching(self) -> bool:
        return any(frame.is_catching for frame in self._frames)

    @property
    def place(self) -> Place | None:
        return self._frames[-1].place if self._frames else None

    @property
    def wrote_outside(self) -> bool:
        """Whether the function has written to anything that it did not make itself."""
        return not self.objects.written.keys() <= self.objects.births.keys()

    def is_likely(self, test: Symbol) -> bool:
        if self._surroundings is None or self.tally.loop_depth > 1:
            return True
        return bool(self._surroundings.examples([test]).any())

    def follow(self, compute: Callable[[], Any]) -> tuple[bool, Any, list[Failure]]:
        """Make an outermost call: whether any branch returns, the value, and the errors raised."""
        self.condition, self.graph.follower, returns, value = ALWAYS, self, False, None
        failures = []
        try:
            returns, value = True, compute()
        except Ended:
            pass
        except Thrown as thrown:
            failures.append(Failure(ALWAYS, thrown.error, None))
        except Fork:
            raise Refusal("it branches outside the user's code", None) from None
        finally:
            self.graph.follower = None
        raised, self.tally.raised = self.tally.raised, []
        return returns, value, failures + [one.failure for one in raised]

    def call(self, callee: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        return calls.call(self, callee, args, options)

    def call_back(self, callee: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        if self._frames and self._frames[-1].checkpoint is None:
            self._frames[-1].checkpoint = self.condition, self.heap.fork(), len(self.tally.raised)
        met = self.met_symbols, self.met_callbacks
        try:
            with self.forking(True):
                return self.call(callee, args, options)
        finally:
            self.met_symbols, self.met_callbacks = met

    def call_python(
        self, callee: Any, args: Sequence[Any], options: dict[str, Any], reason: str
    ) -> Any:
        return self._left_to_python(callee, args, options, Refusal(reason, self.place))

    def _left_to_python(
        self, callee: Any, args: Sequence[Any], options: dict[str, Any], refusal: Refusal
    ) -> Any:
        if self._surroundings is None:
            return callee(*self.plain(tuple(args)), **self.plain(options))
        if not self._frames or self.tally.loop_depth or self.is_catching:
            raise refusal
        return self._surroundings.call(self, callee, args, options, refusal)

    def run(self, function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
        if (refusal := self.in_python.get(function.__code__)) is not None:
            again = Refusal(str(refusal), refusal.place)
            return self._left_to_python(function, args, options, again)
        if not IS_KNOWN_VERSION or not (code := code_of(function)).names <= STEPS.keys():
            return calls.natively(self, function, args, options)
        if len(self._frames) >= _DEEPEST:
            self.refuse("it calls itself too often")
        variables = bound_arguments(function, args, options)
        for name in function.__code__.co_cellvars:
            if isinstance(variables.get(name), types.CellType):
                self.born(variables[name])
        if function.__code__.co_flags & inspect.CO_GENERATOR:
            variables[YIELDED] = self.born(Generated())
        first = Branch(function, variables, [], self.condition, self.heap)
        self._frames.append(Frame(self, self.tally, code, first))
        # What an earlier call of the same instruction raised is not this frame's to handle.
        earlier, self.tally.raised = self.tally.raised, []
        try:
            return self._frames[-1].run()
        except (UntraceableError, RecursionError) as error:
            raise self._located(error) from None
        finally:
            self.tally.raised[:0] = earlier
            self._frames.pop()

    def _located(self, error: Exception) -> Refusal:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        refusal = error if isinstance(error, Refusal) else Refusal(reason, self.place)
        # Of a recursion, the outermost call is the one to leave to Python.
        *callers, own = (frame.function for frame in self._frames)
        is_whole = not own.__code__.co_name.endswith(("comp>", "genexpr>"))
        is_outermost = all(caller.__code__ is not own.__code__ for caller in callers)
        if refusal.helper is None and callers and is_whole and is_outermost:
            refusal.helper = own.__code__
        return refusal
