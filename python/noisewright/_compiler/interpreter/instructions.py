"""What each of CPython's instructions does to a branch. See the documentation of `dis`.

One that may fork changes nothing but the stack until it knows that it will not.
"""

import dis
import inspect
import operator
import sys
import threading
import types
import warnings
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..symbols import Symbol
from .attributes import get_attribute, set_attribute
from .branch import RETURNED, Branch
from .bytecode import Handler, Instruction
from .context import Context, users_method
from .intrinsics import container_method
from .iteration import cursor_over, item_under, iterate
from .operators import binary, contains, in_place, is_same, truth, unary
from .subscripts import get_item, set_item
from .values import NULL, UNBOUND, Cursor, Either, Thrown

Step = Callable[[Context, Branch, Instruction], None]
STEPS: dict[str, Step] = {}

# Variables of the interpreter's own, under names that Python's cannot have.
YIELDED, _HANDLED = ".yielded", ".handled"

_VERSION = sys.version_info[:2]
# A later version may give an old instruction a new meaning.
IS_KNOWN_VERSION = _VERSION <= (3, 14)
_OPERATORS = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod"},
    **{"**": "pow", "@": "matmul", "&": "and", "|": "or", "^": "xor", "<<": "lshift"},
    ">>": "rshift",
}
_OPERATORS_OF_3_10 = {
    **{"ADD": "+", "SUBTRACT": "-", "MULTIPLY": "*", "TRUE_DIVIDE": "/", "FLOOR_DIVIDE": "//"},
    **{"MODULO": "%", "POWER": "**", "MATRIX_MULTIPLY": "@", "AND": "&", "OR": "|", "XOR": "^"},
    **{"LSHIFT": "<<", "RSHIFT": ">>"},
}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_CONVERSIONS: tuple[Callable[[Any], Any], ...] = (lambda value: value, str, repr, ascii)
# They change nothing in a result, and could not be left once for each branch.
_IDLE_MANAGERS = (
    *(np.errstate, warnings.catch_warnings),
    *(type(threading.Lock()), type(threading.RLock())),
)


def step(names: str) -> Callable[[Step], Step]:
    def add(function: Step) -> Step:
        STEPS.update(dict.fromkeys(names.split(), function))
        return function

    return add


def _computing(names: str, count: int | None, compute: Callable[..., Any]) -> None:
    """For an instruction that replaces some values by one. None takes its argument as the count."""

    @step(names)
    def run(vm: Context, b: Branch, i: Instruction) -> None:
        b.stack.append(compute(vm, *b.pop(i.arg if count is None else count)))


def _shuffling(names: str, count: int, order: tuple[int, ...]) -> None:
    @step(names)
    def run(vm: Context, b: Branch, i: Instruction) -> None:
        values = b.pop(count)
        b.stack += [values[k] for k in order]


# The stack

_shuffling("NOP RESUME PRECALL KW_NAMES COPY_FREE_VARS GEN_START NOT_TAKEN", 0, ())
_shuffling("POP_TOP POP_ITER", 1, ())
_shuffling("END_FOR", 2 if _VERSION == (3, 12) else 1, ())
_shuffling("DUP_TOP", 1, (0, 0))
_shuffling("DUP_TOP_TWO", 2, (0, 1, 0, 1))
_shuffling("ROT_TWO", 2, (1, 0))
_shuffling("ROT_THREE", 3, (2, 0, 1))
_shuffling("ROT_FOUR", 4, (3, 0, 1, 2))
_computing("PUSH_NULL", 0, lambda vm: NULL)
_computing("RETURN_GENERATOR", 0, lambda vm: None)
_computing("LOAD_ASSERTION_ERROR", 0, lambda vm: AssertionError)


@step("COPY")
def _copy(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(b.stack[-i.arg])


@step("SWAP")
def _swap(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack[-1], b.stack[-i.arg] = b.stack[-i.arg], b.stack[-1]


@step("LOAD_COMMON_CONSTANT")
def _load_common(vm: Context, b: Branch, i: Instruction) -> None:
    """The others are built-in functions, with which a name is compared to take a short cut."""
    b.stack.append(AssertionError if i.arg == 0 else None)


@step("LOAD_CONST LOAD_SMALL_INT")
def _load_constant(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(i.value)


# Variables


def _variable(vm: Context, b: Branch, name: str) -> Any:
    value = b.variables.get(name, UNBOUND)
    while type(value) is Either and value.may_be_unbound:
        value = value.first if vm.holds(value.condition) else value.second
    if value is UNBOUND:
        raise UnboundLocalError(f"the variable {name!r} is read before it has a value")
    return value


@step("LOAD_FAST LOAD_FAST_CHECK LOAD_FAST_BORROW LOAD_CLOSURE")
def _load(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(_variable(vm, b, i.value))


@step("LOAD_FAST_LOAD_FAST LOAD_FAST_BORROW_LOAD_FAST_BORROW")
def _load_two(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack += [_variable(vm, b, name) for name in i.value]


@step("LOAD_FAST_AND_CLEAR")
def _load_and_clear(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(b.variables.pop(i.value, UNBOUND))


@step("STORE_FAST")
def _store(vm: Context, b: Branch, i: Instruction) -> None:
    b.variables[i.value] = b.stack.pop()


@step("STORE_FAST_STORE_FAST")
def _store_two(vm: Context, b: Branch, i: Instruction) -> None:
    for name in i.value:
        b.variables[name] = b.stack.pop()


@step("STORE_FAST_LOAD_FAST")
def _store_and_load(vm: Context, b: Branch, i: Instruction) -> None:
    b.variables[i.value[0]] = b.stack.pop()
    b.stack.append(_variable(vm, b, i.value[1]))


@step("DELETE_FAST")
def _delete(vm: Context, b: Branch, i: Instruction) -> None:
    b.variables.pop(i.value, None)


@step("MAKE_CELL")
def _make_cell(vm: Context, b: Branch, i: Instruction) -> None:
    b.variables[i.value] = vm.born(types.CellType(b.variables.get(i.value, UNBOUND)))


def cell_value(vm: Context, cell: Any) -> Any:
    table = vm.objects.attributes_of(cell := vm.chosen(cell), create=False)
    if table is not None and (value := vm.entry(table, "value")) is not UNBOUND:
        return value
    try:
        return cell.cell_contents
    except ValueError:
        return UNBOUND


@step("LOAD_DEREF")
def _load_cell(vm: Context, b: Branch, i: Instruction) -> None:
    if (value := cell_value(vm, b.variables[i.value])) is UNBOUND:
        raise NameError(f"the variable {i.value!r} is read before it has a value")
    b.stack.append(value)


@step("STORE_DEREF")
def _store_cell(vm: Context, b: Branch, i: Instruction) -> None:
    set_attribute(vm, b.variables[i.value], "value", b.stack.pop())


@step("LOAD_GLOBAL")
def _load_global(vm: Context, b: Branch, i: Instruction) -> None:
    if (value := vm.entry(b.function.__globals__, i.value)) is UNBOUND:
        builtins = cast(Any, b.function).__builtins__
        if i.value not in builtins:
            raise NameError(f"name {i.value!r} is not defined")
        value = builtins[i.value]
    b.stack += [NULL, value] if _VERSION >= (3, 11) and i.arg & 1 else [value]


@step("STORE_GLOBAL")
def _store_global(vm: Context, b: Branch, i: Instruction) -> None:
    vm.writable(b.function.__globals__)[i.value] = b.stack.pop()


@step("IMPORT_NAME")
def _import(vm: Context, b: Branch, i: Instruction) -> None:
    level, names = b.pop(2)
    b.stack.append(__import__(i.value, b.function.__globals__, None, names, level))


@step("IMPORT_FROM")
def _import_from(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(get_attribute(vm, b.stack[-1], i.value))


# Attributes and items


@step("LOAD_ATTR LOAD_METHOD")
def _load_attribute(vm: Context, b: Branch, i: Instruction) -> None:
    value = get_attribute(vm, b.stack.pop(), i.value)
    for_call = i.name == "LOAD_METHOD" or (_VERSION >= (3, 12) and i.arg & 1)
    b.stack += [NULL, value] if for_call else [value]


@step("LOAD_SUPER_ATTR")
def _load_inherited(vm: Context, b: Branch, i: Instruction) -> None:
    _, owner, instance = map(vm.chosen, b.pop(3))
    value = get_attribute(vm, super(owner, instance), i.value)
    b.stack += [NULL, value] if i.arg & 1 else [value]


@step("STORE_ATTR")
def _store_attribute(vm: Context, b: Branch, i: Instruction) -> None:
    value, owner = b.pop(2)
    set_attribute(vm, owner, i.value, value)


_computing("BINARY_SUBSCR", 2, get_item)
_computing("BINARY_SLICE", 3, lambda vm, items, *ends: get_item(vm, items, slice(*ends)))


@step("STORE_SUBSCR STORE_SLICE")
def _store_item(vm: Context, b: Branch, i: Instruction) -> None:
    index = slice(*b.pop(2)) if i.name == "STORE_SLICE" else b.stack.pop()
    value, container = b.pop(2)
    set_item(vm, container, index, value)


@step("DELETE_SUBSCR")
def _delete_item(vm: Context, b: Branch, i: Instruction) -> None:
    container, index = b.pop(2)
    container_method(vm, vm.chosen(container), "__delitem__", [index], {})


# Operators


def _operate(vm: Context, sign: str, a: Any, b: Any) -> Any:
    if sign == "[]":
        return get_item(vm, a, b)
    if sign.endswith("="):
        return in_place(vm, _OPERATORS[sign[:-1]], a, b)
    return binary(vm, _OPERATORS[sign], a, b)


def _negation(vm: Context, value: Any) -> Any:
    value = truth(vm, value)
    return value == 0 if isinstance(value, Symbol) else not value


@step("BINARY_OP")
def _binary(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(_operate(vm, i.text, *b.pop(2)))


@step(" ".join(f"{kind}_{name}" for kind in ("BINARY", "INPLACE") for name in _OPERATORS_OF_3_10))
def _binary_of_3_10(vm: Context, b: Branch, i: Instruction) -> None:
    kind, _, name = i.name.partition("_")
    b.stack.append(_operate(vm, _OPERATORS_OF_3_10[name] + "=" * (kind == "INPLACE"), *b.pop(2)))


@step("COMPARE_OP")
def _compare(vm: Context, b: Branch, i: Instruction) -> None:
    result = binary(vm, _COMPARISONS[i.value], *b.pop(2))
    b.stack.append(truth(vm, result) if i.text.startswith("bool") else result)


@step("IS_OP CONTAINS_OP")
def _test(vm: Context, b: Branch, i: Instruction) -> None:
    left, right = b.pop(2)
    result = is_same(vm, left, right) if i.name == "IS_OP" else contains(vm, right, left)
    b.stack.append(_negation(vm, result) if i.arg else result)


_computing("UNARY_NEGATIVE", 1, lambda vm, value: unary(vm, "neg", value))
_computing("UNARY_POSITIVE", 1, lambda vm, value: unary(vm, "pos", value))
_computing("UNARY_INVERT", 1, lambda vm, value: unary(vm, "invert", value))
_computing("UNARY_NOT", 1, _negation)
_computing("TO_BOOL", 1, truth)


@step("CALL_INTRINSIC_1")
def _intrinsic(vm: Context, b: Branch, i: Instruction) -> None:
    function = {"INTRINSIC_UNARY_POSITIVE": operator.pos, "INTRINSIC_LIST_TO_TUPLE": tuple}
    if i.text in function:
        b.stack.append(vm.call(function[i.text], b.pop(1), {}))
    elif i.text != "INTRINSIC_STOPITERATION_ERROR":
        vm.refuse("it uses a statement that cannot be compiled")


# Containers and text


def _dict(vm: Context, keys: Any, values: Any) -> Any:
    return vm.born(dict(zip(map(vm.plain, keys), values, strict=True)))


_computing("BUILD_TUPLE", None, lambda vm, *items: items)
_computing("BUILD_LIST", None, lambda vm, *items: vm.born(list(items)))
_computing("BUILD_SET", None, lambda vm, *items: vm.born(set(map(vm.plain, items))))
_computing("BUILD_SLICE", None, lambda vm, *ends: slice(*ends))
_computing("BUILD_STRING", None, lambda vm, *parts: "".join(map(vm.chosen, parts)))
_computing("LIST_TO_TUPLE", 1, lambda vm, items: tuple(vm.read(items)))


@step("BUILD_MAP")
def _build_map(vm: Context, b: Branch, i: Instruction) -> None:
    items = b.pop(2 * i.arg)
    b.stack.append(_dict(vm, items[::2], items[1::2]))


@step("BUILD_CONST_KEY_MAP")
def _build_map_of_names(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.append(_dict(vm, b.stack.pop(), b.pop(i.arg)))


@step("LIST_APPEND LIST_EXTEND SET_ADD SET_UPDATE DICT_UPDATE DICT_MERGE")
def _add_to(vm: Context, b: Branch, i: Instruction) -> None:
    value, method = b.stack.pop(), i.name.partition("_")[2].lower().replace("merge", "update")
    container_method(vm, vm.chosen(b.stack[-i.arg]), method, [value], {})


@step("MAP_ADD")
def _add_to_map(vm: Context, b: Branch, i: Instruction) -> None:
    key, value = b.pop(2)
    set_item(vm, b.stack[-i.arg], key, value)


@step("UNPACK_SEQUENCE UNPACK_EX")
def _unpack(vm: Context, b: Branch, i: Instruction) -> None:
    items = list(iterate(vm, b.stack.pop()))
    before, after = (i.arg % 256, i.arg // 256) if i.name == "UNPACK_EX" else (i.arg, 0)
    if len(items) < before + after or (i.name != "UNPACK_EX" and len(items) > before):
        raise ValueError(f"cannot unpack {len(items)} values into {before + after}")
    if i.name == "UNPACK_EX":
        items[before : len(items) - after] = [vm.born(items[before : len(items) - after])]
    b.stack += items[::-1]


def _formatted(vm: Context, value: Any, specification: Any = "") -> str:
    vm.met_symbols = False
    value = vm.plain(value)
    return "<traced value>" if vm.met_symbols else format(value, vm.chosen(specification))


_computing("FORMAT_SIMPLE", 1, _formatted)
_computing("FORMAT_WITH_SPEC", 2, _formatted)


@step("FORMAT_VALUE CONVERT_VALUE")
def _format(vm: Context, b: Branch, i: Instruction) -> None:
    specification = b.stack.pop() if i.arg & 4 else ""
    b.stack.append(_formatted(vm, _CONVERSIONS[i.arg & 3](vm.read(b.stack.pop())), specification))


# Jumps and loops


@step("JUMP_ABSOLUTE JUMP_FORWARD JUMP_BACKWARD JUMP_BACKWARD_NO_INTERRUPT")
def _jump(vm: Context, b: Branch, i: Instruction) -> None:
    b.at = i.value


@step(" ".join(name for name in dis.opmap if name.startswith(("POP_JUMP", "JUMP_IF_TRUE_OR"))))
@step("JUMP_IF_FALSE_OR_POP")
def _jump_if(vm: Context, b: Branch, i: Instruction) -> None:
    value = b.stack.pop()
    if i.name.endswith("NONE"):
        jumps = (vm.chosen(value) is None) != ("NOT_NONE" in i.name)
    else:
        jumps = bool(truth(vm, value)) == ("TRUE" in i.name)
    if jumps:
        b.at = i.value
        b.stack += [value] if i.name.endswith("OR_POP") else []


_computing("GET_ITER", 1, cursor_over)


@step("FOR_ITER")
def _next_round(vm: Context, b: Branch, i: Instruction) -> None:
    cursor = vm.chosen(b.stack.pop())
    if (item := item_under(vm, cursor)) is UNBOUND:
        b.stack += [None, None] if _VERSION >= (3, 12) else []  # for END_FOR to take away
        b.at = i.value
        return
    item = vm.present(item)
    b.stack.append(Cursor(cursor.source, cursor.place + 1))
    if item is UNBOUND:
        b.at -= 1
    else:
        b.stack.append(item)


@step("RETURN_VALUE RETURN_CONST")
def _return(vm: Context, b: Branch, i: Instruction) -> None:
    value = i.value if i.name == "RETURN_CONST" else b.stack.pop()
    b.stack, b.variables, b.at = [b.variables.get(YIELDED, value)], {}, RETURNED
    b.handlers = ()


@step("YIELD_VALUE")
def _yield(vm: Context, b: Branch, i: Instruction) -> None:
    vm.writable(b.variables[YIELDED]).append(b.stack.pop())
    b.stack.append(None)


# Calls


def _call(vm: Context, b: Branch, count: int, keywords: Any, slots: int) -> None:
    """Under the arguments lie one or two slots, in an order that differs between versions."""
    callee, *args = (value for value in b.pop(slots + count) if value is not NULL)
    options = dict(zip(keywords, args[len(args) - len(keywords) :], strict=True))
    args = args[: len(args) - len(keywords)]
    if callee is super and not args:
        instance = b.variables[name := b.function.__code__.co_varnames[0]]
        instance = cell_value(vm, instance) if name in b.function.__code__.co_cellvars else instance
        args = [cell_value(vm, b.variables["__class__"]), instance]
    if callee is super:
        b.stack.append(super(*map(vm.chosen, args)))
    elif callee is globals:
        b.stack.append(b.function.__globals__)
    elif callee is locals or callee is eval or callee is exec:
        vm.refuse(f"it calls {callee.__name__}, which cannot be compiled")
    else:
        b.stack.append(vm.call(callee, args, options))


@step("CALL CALL_METHOD CALL_FUNCTION")
def _call_by_position(vm: Context, b: Branch, i: Instruction) -> None:
    _call(vm, b, i.arg, i.value if i.name == "CALL" else (), 1 if i.name == "CALL_FUNCTION" else 2)


@step("CALL_KW CALL_FUNCTION_KW")
def _call_with_keywords(vm: Context, b: Branch, i: Instruction) -> None:
    _call(vm, b, i.arg, b.stack.pop(), 2 if i.name == "CALL_KW" else 1)


@step("CALL_FUNCTION_EX")
def _call_unpacked(vm: Context, b: Branch, i: Instruction) -> None:
    named = b.stack.pop() if i.arg & 1 or _VERSION >= (3, 14) else NULL
    options = {} if named is NULL else dict(vm.read(named))
    args = [*iterate(vm, b.stack.pop()), *options.values()]
    b.stack += args
    _call(vm, b, len(args), tuple(options), 2 if _VERSION >= (3, 11) else 1)


def _made_function(vm: Context, b: Branch, code: Any, parts: dict[int, Any]) -> Any:
    closure = parts.get(8) or tuple(types.CellType() for _ in code.co_freevars)
    made = types.FunctionType(code, b.function.__globals__, None, parts.get(1), closure)
    made.__kwdefaults__ = vm.read(parts.get(2))
    # A function that is made within another can be pickled only by way of that one.
    vars(made)["made_within"] = vars(b.function).get("made_within", b.function)
    return vm.born(made)


@step("MAKE_FUNCTION")
def _make_function(vm: Context, b: Branch, i: Instruction) -> None:
    code = b.pop(2 if _VERSION == (3, 10) else 1)[0]
    parts = {flag: b.stack.pop() for flag in (8, 4, 2, 1) if i.arg & flag}
    b.stack.append(_made_function(vm, b, code, parts))


@step("SET_FUNCTION_ATTRIBUTE")
def _set_function_attribute(vm: Context, b: Branch, i: Instruction) -> None:
    value, made = b.pop(2)
    parts = {1: made.__defaults__, 2: made.__kwdefaults__, 8: made.__closure__, i.arg: value}
    b.stack.append(_made_function(vm, b, made.__code__, parts))


# Errors


def idle(*error: Any) -> None:
    """Enters or leaves a `with` block that has no effect."""


def enter_handler(b: Branch, handler: Handler, error: BaseException) -> None:
    del b.stack[handler.depth :]
    b.at = handler.target
    if _VERSION == (3, 10):
        b.handlers = b.handlers[:-1]
        b.stack += [None, b.variables.get(_HANDLED), None, None, error, error]
        b.variables[_HANDLED] = error
    else:
        b.stack += [0, error] if handler.wants_place else [error]


@step("SETUP_FINALLY")
def _push_handler(vm: Context, b: Branch, i: Instruction) -> None:
    b.handlers += (Handler(i.value, len(b.stack)),)


@step("POP_BLOCK")
def _pop_handler(vm: Context, b: Branch, i: Instruction) -> None:
    b.handlers = b.handlers[:-1]


@step("PUSH_EXC_INFO")
def _begin_handling(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack.insert(-1, b.variables.get(_HANDLED))
    b.variables[_HANDLED] = b.stack[-1]


@step("POP_EXCEPT")
def _end_handling(vm: Context, b: Branch, i: Instruction) -> None:
    b.variables[_HANDLED] = b.pop(3)[1] if _VERSION == (3, 10) else b.stack.pop()


@step("CHECK_EXC_MATCH")
def _match_error(vm: Context, b: Branch, i: Instruction) -> None:
    kinds = b.stack.pop()
    b.stack.append(isinstance(vm.chosen(b.stack[-1]), kinds))


@step("JUMP_IF_NOT_EXC_MATCH")
def _jump_unless_match(vm: Context, b: Branch, i: Instruction) -> None:
    if not isinstance(*map(vm.chosen, b.pop(2))):
        b.at = i.value


@step("RAISE_VARARGS RERAISE")
def _raise(vm: Context, b: Branch, i: Instruction) -> None:
    count = 1 if i.name == "RERAISE" else i.arg
    error = vm.chosen(b.stack[-count] if count else b.variables.get(_HANDLED))
    error = error() if inspect.isclass(error) else error
    raise Thrown(error if isinstance(error, BaseException) else TypeError("nothing to raise"))


def _special_method(vm: Context, manager: Any, name: str) -> Any:
    manager = vm.chosen(manager)
    if isinstance(manager, _IDLE_MANAGERS):
        return idle
    if not users_method(manager, "__exit__") and type(manager).__name__ != "suppress":
        vm.refuse(f"it enters a {type(manager).__name__}, which cannot be compiled")
    return getattr(manager, name)


@step("LOAD_SPECIAL")
def _load_special(vm: Context, b: Branch, i: Instruction) -> None:
    b.stack += [NULL, _special_method(vm, b.stack.pop(), i.text)]


@step("BEFORE_WITH SETUP_WITH")
def _enter(vm: Context, b: Branch, i: Instruction) -> None:
    manager = b.stack.pop()
    value = vm.call(_special_method(vm, manager, "__enter__"), [], {})
    b.stack.append(_special_method(vm, manager, "__exit__"))
    if i.name == "SETUP_WITH":
        _push_handler(vm, b, i)
    b.stack.append(value)


@step("WITH_EXCEPT_START")
def _leave_with_error(vm: Context, b: Branch, i: Instruction) -> None:
    leave, error = b.stack[-7 if _VERSION == (3, 10) else -4], vm.chosen(b.stack[-1])
    b.stack.append(vm.call(leave, [type(error), error, None], {}))
