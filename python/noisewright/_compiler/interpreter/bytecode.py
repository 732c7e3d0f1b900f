"""A function's instructions in one form for every version of Python, with its loops."""

import dis
import functools
import inspect
import sys
import types
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..graph import depth_first

_JUMPS = frozenset(dis.opname[op] for op in (*dis.hasjrel, *dis.hasjabs))
_LEAVING = frozenset(
    {"RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE", "JUMP_ABSOLUTE", "JUMP_FORWARD"}
    | {"JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"}
)


class Handler(NamedTuple):
    target: int
    depth: int
    wants_place: bool = False


class Instruction(NamedTuple):
    name: str
    arg: int
    value: Any  # a constant, a name, a jump's target, or a call's keywords
    text: str
    line: int
    handler: Handler | None


class Loop(NamedTuple):
    start: int
    end: int  # its last instruction
    head: int  # where each round begins


class Code:
    def __init__(self, code: types.CodeType) -> None:
        self.instructions = _with_handlers_in_place(_decoded(code))
        self.names = frozenset(instruction.name for instruction in self.instructions)
        self.jumps = _jumps_of(self.instructions)
        self.loops = self._loops()
        self.returning = self._leading_to_returns()
        self.boundaries = frozenset({*self.jumps.values(), *(loop.end + 1 for loop in self.loops)})

    def _leading_to_returns(self) -> set[int]:
        """From any other instruction, the function can only raise."""
        sources: dict[int, list[int]] = {}
        for k, instruction in enumerate(self.instructions):
            sources.setdefault(k + 1, []).extend([] if instruction.name in _LEAVING else [k])
            sources.setdefault(self.jumps.get(k, -1), []).append(k)
        returns = (k for k, i in enumerate(self.instructions) if i.name.startswith("RETURN"))
        return set(depth_first(returns, lambda k: sources.get(k, ())))

    def _loops(self) -> list[Loop]:
        """The outer ones first. Before Python 3.14, a `while` tests in two places."""
        ends = {target: k for k, target in self.jumps.items() if target <= k}
        loops: list[Loop] = []
        for start, end in sorted(ends.items(), reverse=True):
            loop = Loop(start, end, start)
            for inner in [other for other in loops if other.start <= loop.end < other.end]:
                loop = loop._replace(end=max(loop.end, inner.end))
                if self.instructions[start].name != "FOR_ITER" and sys.version_info < (3, 14):
                    loops.remove(inner)
                    loop = loop._replace(head=inner.head)
            loops.insert(0, loop)
        return loops


def _jumps_of(instructions: list[Instruction]) -> dict[int, int]:
    return {
        k: instruction.value
        for k, instruction in enumerate(instructions)
        if instruction.name in _JUMPS and not instruction.name.startswith("SETUP")
    }


def _with_handlers_in_place(instructions: list[Instruction]) -> list[Instruction]:
    """Python may put handlers at the end. Each goes back behind what it protects.

    Then only a loop jumps backwards, and branches can advance in the order of their instructions.
    """
    jumps = _jumps_of(instructions)

    def following(k: int) -> list[int]:
        onward = [] if instructions[k].name in _LEAVING else [k + 1]
        return onward + ([jumps[k]] if k in jumps else [])

    end = 1 + max(depth_first([0], following))
    lasts = {i.handler.target: k for k, i in enumerate(instructions[:end]) if i.handler}
    # Each instruction's new place is given by the one that it follows, and by its old place.
    keyed: list[tuple[tuple[int, float], Instruction]] = []
    behind = end - 1
    for k, instruction in enumerate(instructions):
        behind = lasts.get(k, behind) if k >= end else behind
        keyed.append(((k if k < end else behind, k), instruction))
    for k in {last for target, last in lasts.items() if target >= end}:
        if instructions[k].name not in _LEAVING:
            onward = Instruction("JUMP_FORWARD", 0, k + 1, "", instructions[k].line, None)
            keyed.append(((k, end - 0.5), onward))
    keyed.sort(key=lambda pair: pair[0])
    places = {old: new for new, ((_, old), _) in enumerate(keyed)}
    return [
        i._replace(
            value=places[i.value] if i.name in _JUMPS else i.value,
            handler=i.handler and i.handler._replace(target=places[i.handler.target]),
        )
        for _, i in keyed
    ]


def _decoded(code: types.CodeType) -> list[Instruction]:
    listed, places = list[dis.Instruction](), {}
    for raw in dis.get_instructions(code):
        places[raw.offset] = len(listed)
        listed += [] if raw.opname == "EXTENDED_ARG" else [raw]
    lines = {at: line for start, end, line in code.co_lines() for at in range(start, end, 2)}
    handlers = {
        at: Handler(places[entry.target], entry.depth, entry.lasti)
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
        for at in range(entry.start, entry.end, 2)
    }
    decoded, keywords, line = [], (), code.co_firstlineno
    for raw in listed:
        value = places[raw.argval] if raw.opname in _JUMPS else raw.argval
        if raw.opname == "KW_NAMES":
            keywords = code.co_consts[raw.arg or 0]
        elif raw.opname == "CALL":
            value, keywords = keywords, ()
        line = lines.get(raw.offset) or line
        handler = handlers.get(raw.offset)
        decoded.append(Instruction(raw.opname, raw.arg or 0, value, raw.argrepr, line, handler))
    return decoded


def code_of(function: types.FunctionType) -> Code:
    return _cached(function.__code__, id(function.__code__))


@functools.lru_cache(maxsize=512)
def _cached(code: types.CodeType, identity: int) -> Code:
    """Equal code objects may stand on different lines."""
    return Code(code)


def bound_arguments(
    function: types.FunctionType, args: Sequence[Any], options: dict[str, Any]
) -> dict[str, Any]:
    """The variables that a call begins with."""
    code = function.__code__
    count, rest = code.co_argcount, code.co_argcount + code.co_kwonlyargcount
    names, others = code.co_varnames[:rest], iter(code.co_varnames[rest:])
    variables, extra = dict(zip(names[:count], args, strict=False)), {}
    fits = len(args) <= count or bool(code.co_flags & inspect.CO_VARARGS)
    for name, value in options.items():
        if name in names[code.co_posonlyargcount :]:
            fits, variables[name] = fits and name not in variables, value
        else:
            fits, extra[name] = fits and bool(code.co_flags & inspect.CO_VARKEYWORDS), value
    defaults = zip(names[:count][::-1], (function.__defaults__ or ())[::-1], strict=False)
    variables = {**dict(defaults), **(function.__kwdefaults__ or {}), **variables}
    if not fits or len(variables) < len(names):
        raise TypeError(f"{function.__qualname__}() got the wrong arguments")
    if code.co_flags & inspect.CO_VARARGS:
        variables[next(others)] = tuple(args[count:])
    if code.co_flags & inspect.CO_VARKEYWORDS:
        variables[next(others)] = extra
    if sys.version_info < (3, 11):  # later, an instruction makes each cell
        for name in code.co_cellvars:
            variables[name] = types.CellType(*([variables[name]] if name in variables else []))
    return variables | dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
