"""One call of a user's function: its branches, advanced together and merged where they meet."""

from __future__ import annotations

import re
import types
from typing import Any, NamedTuple

from ..graph import PATH, TooLargeError
from ..symbols import UntraceableError
from .branch import RAISED, RETURNED, Branch, merged
from .bytecode import Code, Handler, Loop
from .conditions import NEVER
from .context import Context
from .heap import Heap
from .instructions import STEPS, enter_handler, idle
from .values import Cursor, Ended, Failure, Fork, Place, Thrown, VaryingRange
from .while_loops import MOST_ROUNDS, before_last_round

_MOST_UNROLLED_ROUNDS, _MOST_UNROLLED_INSTRUCTIONS = 200, 100_000
_LONG_RANGE = 25
_MOST_FORKS_OF_AN_INSTRUCTION = 256


class Raised(NamedTuple):
    failure: Failure
    heap: Heap


class Tally:
    """What all frames of one trace share."""

    MOST_INSTRUCTIONS = 10_000_000
    MOST_FORKS = 60_000

    def __init__(self) -> None:
        self.instructions = 0
        self.forks: list[int] = []  # the condition of each branch that was ever made
        self.raised: list[Raised] = []  # by a call, and not yet taken over by its caller
        self.loop_depth = 0


class Frame:
    def __init__(self, vm: Context, tally: Tally, code: Code, first: Branch) -> None:
        self._vm, self._tally, self._code = vm, tally, code
        self.function: types.FunctionType = first.function
        self._branch, self._at = first, 0
        self._origins: dict[int, tuple[BaseException, Place]] = {}
        # The state before the present instruction, if that has called back into the user's code.
        self.checkpoint: tuple[int, Heap, int] | None = None

    @property
    def place(self) -> Place:
        return Place(self.function.__code__.co_filename, self._code.instructions[self._at].line)

    @property
    def is_catching(self) -> bool:
        instructions, branch = self._code.instructions, self._branch
        handlers, handler = list(branch.handlers), instructions[self._at].handler
        while handler is not None and handler not in handlers:
            if instructions[handler.target].name == "PUSH_EXC_INFO":  # the others only tidy up
                handlers.append(handler)
            following = instructions[handler.target].handler
            handler = following if following != handler else None
        return any(not h.depth or branch.stack[h.depth - 1] is not idle for h in handlers)

    def run(self) -> Any:
        vm, first = self._vm, self._branch
        ended, _ = self._advance([first], None)
        self._tally.raised += [Raised(b.stack[0], b.heap) for b in ended if b.at == RAISED]
        if not (returned := [branch for branch in ended if branch.at == RETURNED]):
            raise Ended
        whole = merged(vm.conditions, returned)
        vm.condition, vm.heap = whole.condition, whole.heap
        return whole.stack[0]

    def _advance(
        self, waiting: list[Branch], loop: Loop | None
    ) -> tuple[list[Branch], list[Branch]]:
        """Until each branch has left the loop, or stands at its head. Returns those two kinds."""
        code, left, at_head = self._code, list[Branch](), list[Branch]()
        start, end = (loop.start, loop.end) if loop else (0, len(code.instructions))
        arrived, waiting = waiting, []
        while True:
            for branch in arrived:
                if loop and branch.at == loop.head:
                    at_head.append(branch)
                elif start <= branch.at <= end:
                    waiting.append(branch)
                else:
                    left.append(branch)
            if not waiting:
                return left, at_head
            at = min(branch.at for branch in waiting)
            inner = next(
                (x for x in code.loops if x.start <= at <= x.end and _within(x, loop)), None
            )
            low, high = (inner.start, inner.end) if inner else (at, at)
            group = [branch for branch in waiting if low <= branch.at <= high]
            waiting = [branch for branch in waiting if not low <= branch.at <= high]
            if inner:
                arrived = self._run_loop(group, inner)
            else:
                stops = {branch.at for branch in waiting}
                arrived = self._run_straight(merged(self._vm.conditions, group), stops)

    def _round(self, branch: Branch, loop: Loop) -> tuple[list[Branch], Branch | None]:
        left, again = self._advance(self._run_straight(branch, set()), loop)
        return left, merged(self._vm.conditions, again) if again else None

    def _run_loop(self, branches: list[Branch], loop: Loop) -> list[Branch]:
        left, at_head = self._advance(branches, loop)
        branch = merged(self._vm.conditions, at_head) if at_head else None
        may_iterate = True
        while branch is not None:
            exits, branch = self._round(branch, loop)
            left += exits
            is_parting = any(other.at != RAISED for other in exits)
            if branch and is_parting and self._is_open_ended(branch, loop):
                return left + self._run_open_loop(branch, loop)
            if branch and is_parting and may_iterate:
                may_iterate = False
                if (rest := self._as_iteration(branch, loop)) is not None:
                    return left + rest
        return left

    def _as_iteration(self, branch: Branch, loop: Loop) -> list[Branch] | None:
        """A `for` whose range only limits an iteration, which most paths leave long before."""
        cursor, body = branch.stack[-1], self._code.instructions[loop.head + 1 : loop.end]
        if type(cursor) is not Cursor or type(rounds := cursor.source) is not range:
            return None
        counter, *others = (i.value for i in body if "FAST" in i.name or "DEREF" in i.name)
        is_read = any(counter in (n if type(n) is tuple else (n,)) for n in others)
        indexes = any(i.text == "[]" or re.search("SUBSCR|SLICE|CALL", i.name) for i in body)
        varies = self._vm.conditions.symbol(branch.condition).depends & PATH
        if (
            len(rounds) <= _LONG_RANGE
            or not varies
            or (indexes and (is_read or type(counter) is tuple))
        ):
            return None
        trial = branch.fork()
        trial.stack[-1] = Cursor(VaryingRange(rounds.start, rounds.stop, rounds.step), cursor.place)
        try:
            return self._repeated(trial, loop)
        except UntraceableError:
            return None

    def _is_open_ended(self, branch: Branch, loop: Loop) -> bool:
        if self._code.instructions[loop.head].name != "FOR_ITER":
            return True
        cursor = branch.stack[-1]
        return type(cursor) is Cursor and not hasattr(cursor.source, "__len__")

    def _run_open_loop(self, branch: Branch, loop: Loop) -> list[Branch]:
        """Some paths have left it, and others go on."""
        refusal = UntraceableError("its loop is too long to be written out")
        try:
            if (left := self._repeated(branch, loop)) is not None:
                return left
        except UntraceableError as error:
            refusal = error
        left, again = [], branch.fork()
        most = self._tally.instructions + _MOST_UNROLLED_INSTRUCTIONS
        for _ in range(_MOST_UNROLLED_ROUNDS):
            exits, following = self._round(again, loop)
            left += exits
            if following is None:
                return left
            if self._tally.instructions > most:
                break
            again = following
        raise refusal

    def _repeated(self, branch: Branch, loop: Loop) -> list[Branch] | None:
        vm, tally = self._vm, self._tally
        forks, hazards = len(tally.forks), len(vm.hazards)
        tally.loop_depth += 1
        try:
            found = before_last_round(vm, branch, lambda b: self._round(b, loop)[1])
        finally:
            tally.loop_depth -= 1
            del tally.forks[forks:], vm.hazards[hazards:]
        if found is None:
            return None
        last, is_endless = found
        endless, stuck = vm.conditions.of_node(is_endless.number), last.fork()
        stuck.condition = vm.conditions.both(stuck.condition, endless)
        last.condition = vm.conditions.both(last.condition, vm.conditions.negation(endless))
        self._at = loop.head
        error = TimeoutError(f"the loop does not end in {MOST_ROUNDS:,} rounds")
        stuck.stack, stuck.at = [Failure(stuck.condition, error, self.place)], RAISED
        return [b for b in (*self._round(last, loop)[0], stuck) if b.condition != NEVER]

    def _run_straight(self, branch: Branch, stops: set[int]) -> list[Branch]:
        """To where it may meet others, or has just forked."""
        vm, tally, code = self._vm, self._tally, self._code
        vm.condition, vm.heap = branch.condition, branch.heap
        self._branch = branch
        while True:
            at = branch.at
            if (outcome := self._step(branch)) is not None:
                return outcome
            if branch.at != at + 1 or branch.at in code.boundaries or branch.at in stops:
                branch.condition, branch.heap = vm.condition, vm.heap
                if tally.instructions > tally.MOST_INSTRUCTIONS:
                    vm.refuse("it takes too long to follow")
                return [branch]

    def _step(self, branch: Branch, forks: list[int] | None = None) -> list[Branch] | None:
        """One instruction. If more comes of it than this one branch, returns all that does."""
        vm, tally, stack = self._vm, self._tally, list(branch.stack)
        instruction = self._code.instructions[at := branch.at]
        self._at, branch.at, self.checkpoint = at, at + 1, None
        tally.instructions, condition = tally.instructions + 1, vm.condition
        try:
            STEPS[instruction.name](vm, branch, instruction)
            if not tally.raised:
                return None
            branch.condition, branch.heap = vm.condition, vm.heap
            outcome = [branch]
        except Fork as fork:
            branch.stack, branch.at = stack, at
            return self._fork(branch, fork.condition, forks or [0])
        except Ended:
            outcome = []
        except (TooLargeError, RecursionError, MemoryError):
            raise
        except UntraceableError:
            branch.stack = stack
            if at in self._code.returning or vm.is_catching:
                raise
            # It was only putting together an error's message.
            failure = Failure(condition, RuntimeError("an error"), self.place)
            tally.raised, outcome = [Raised(failure, vm.heap)], []
        except (Thrown, Exception, SystemExit) as thrown:
            error = thrown.error if isinstance(thrown, Thrown) else thrown
            place = self._origins.get(id(error), (error, self.place))[1]
            tally.raised.append(Raised(Failure(vm.condition, error, place), vm.heap))
            outcome = []
        raised, tally.raised = tally.raised, []
        return outcome + [self._handling(branch, stack, instruction.handler, r) for r in raised]

    def _fork(self, branch: Branch, condition: int, forks: list[int]) -> list[Branch]:
        vm, tally, outcome = self._vm, self._tally, list[Branch]()
        if self.checkpoint:
            vm.condition, vm.heap, raised = self.checkpoint
            del tally.raised[raised:]
        branch.condition, branch.heap = vm.condition, vm.heap
        forks[0] += 1
        if forks[0] > _MOST_FORKS_OF_AN_INSTRUCTION or len(tally.forks) > tally.MOST_FORKS:
            vm.refuse("it has too many combinations of branches")
        for side, holds in (
            (branch.fork(), condition),
            (branch, vm.conditions.negation(condition)),
        ):
            side.condition = vm.conditions.both(side.condition, holds)
            if side.condition == NEVER:
                continue
            tally.forks.append(side.condition)
            vm.condition, vm.heap, self._branch = side.condition, side.heap, side
            if (more := self._step(side, forks)) is None:
                side.condition, side.heap, more = vm.condition, vm.heap, [side]
            outcome += more
        return outcome

    def _handling(
        self, branch: Branch, stack: list[Any], handler: Handler | None, raised: Raised
    ) -> Branch:
        (condition, error, place), heap = raised
        taken = Branch(self.function, dict(branch.variables), list(stack), condition, heap)
        taken.handlers = branch.handlers
        if handler := handler or (branch.handlers[-1] if branch.handlers else None):
            self._origins[id(error)] = error, place or self.place
            enter_handler(taken, handler, error)
        else:
            taken.stack, taken.at = [raised.failure], RAISED
        return taken


def _within(inner: Loop, outer: Loop | None) -> bool:
    return outer is None or inner.start > outer.start
