"""Copies a function with stand-ins for all that it names, so that it can run on symbols.

Nothing is patched: the copy has globals and cells of its own, and other threads see no change.
"""

import builtins
import contextlib
import dis
import functools
import math
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from variates._tracing import functions, scipy_objects  # noqa: F401
from variates._tracing.builtin_rules import MAKERS, RULES
from variates._tracing.containers import IndexableArray, OuterDict, OuterList, OuterTuple
from variates._tracing.guards import MISSING, Guards, is_immutable
from variates._tracing.proxies import TYPES, NumberType, Proxy, original
from variates._tracing.randomness import DRAWS, is_a_draw
from variates._tracing.recording import Recording, has_handlers, is_library
from variates._tracing.symbols import (
    IN_PLACE,
    USE_LISTED,
    Compound,
    Symbol,
    Symbols,
    as_objects,
    as_python,
    call_function,
    call_ufunc,
    convert,
    each,
    fillable,
    is_overridable,
    kind_of,
    recording_in,
    type_in,
    type_of,
    wrapped,
)

_AS_THEY_ARE = str, bytes, complex, slice, range, np.dtype, np.generic, BaseException
_STORES = {dis.opmap["STORE_DEREF"], dis.opmap["STORE_GLOBAL"]}
_UNWATCHED = {"open", "input", "eval", "exec", "super", "globals"}

# Modules whose functions only pass their arguments on, or apply operators to them.
_HARMLESS = {"_operator", "_functools", "itertools", "collections", "numpy.polynomial"}


def _contents(copy: Any) -> Any:
    return [*map(id, copy)] if isinstance(copy, list) else copy.tobytes()


def _has_own_members(named_tuple: Any) -> bool:
    """Methods and attributes beside its fields, which a trace would use without a stand-in."""
    names = {name for cls in type(named_tuple).__mro__[:-2] for name in vars(cls)}
    names -= {*named_tuple._fields, "_fields", "_field_defaults", "_make", "_replace", "_asdict"}
    members = [getattr(type(named_tuple), name) for name in names]
    modules = [x.__module__ for x in members if type(x) is types.FunctionType]
    has_code = not all(is_library(name) or name.startswith("namedtuple_") for name in modules)
    has_data = hasattr(named_tuple, "__dict__") or not all(name.startswith("__") for name in names)
    return has_code or has_data


def _vectorized(function: Any, otypes: str | None, *args: Any) -> Any:
    """As ``np.vectorize``: Python's numbers go in, and the first result sets the type of all."""
    arrays = [as_objects(wrapped(as_objects(x))) for x in args]
    if otypes:
        form = np.dtype(otypes[0]).type
    else:
        if (recording := recording_in(arrays)) and any(array.size > 1 for array in arrays):
            recording.types_matter = True
        first = function(*(convert(array.flat[0], type_in(array)) for array in arrays))
        form = np.dtype(type_of(first) or object).type

    def apply(*entries: Any) -> Any:
        result = function(*map(as_python, entries))
        return convert(result, form) if np.dtype(form).kind in "biuf" else result

    return each(apply, *arrays)


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


class StandIns:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.guards = Guards()
        self._made: dict[int, tuple[Any, Any]] = {}
        self._builtins = vars(builtins) | {
            **{
                name: TYPES[getattr(builtins, name)] for name in ("float", "int", "bool", "complex")
            },
            "max": RULES[max],
            "min": RULES[min],
            "type": Proxy(type, self),
            "callable": lambda value: callable(original(value)),
            "__import__": lambda *args: self.of(__import__(*args)),
        }

    def of(self, value: Any) -> Any:
        if issubclass(type(value), (Proxy, NumberType, Symbol, Symbols, Compound)):
            return value
        if value is None or kind_of(value) or isinstance(value, _AS_THEY_ARE):
            self.guards.is_complete &= is_immutable(value)
            return value
        if id(value) not in self._made:
            self._made[id(value)] = value, MISSING
            self._made[id(value)] = value, self._make(value)
        if self._made[id(value)][1] is MISSING:  # A container that is reached from within itself.
            self.guards.is_complete = False
            return value
        return self._made[id(value)][1]

    def _make(self, value: Any) -> Any:
        kind = type(value)
        if kind in (np.ndarray, list, dict):
            self.guards.watch(value)
        if kind in (list, tuple, dict) and len(value) > 1000:
            self.guards.is_complete &= is_immutable((*(value.values() if kind is dict else value),))
        if kind is dict:
            self.guards.is_complete &= is_immutable(tuple(value))
        if kind is np.ndarray:
            is_table = value.dtype.kind in "biuf" and value.ndim
            return self._outer(value.view(IndexableArray)) if is_table else value
        if kind in (list, tuple):
            entries = value if len(value) > 1000 else map(self.of, value)
            return self._outer(OuterList(entries)) if kind is list else OuterTuple(entries)
        if kind is dict:
            return (
                value
                if len(value) > 1000
                else self._outer(OuterDict({k: self.of(v) for k, v in value.items()}))
            )
        if isinstance(value, tuple) and hasattr(value, "_make") and hasattr(value, "_fields"):
            self.guards.is_complete &= not _has_own_members(value)
            return value._make(map(self.of, value))
        if isinstance(value, type) and (
            value in TYPES or issubclass(value, BaseException | np.generic)
        ):
            return TYPES.get(value, value)
        if kind is functools.partial:
            self.guards.watch(value.keywords)
            keywords = {name: self.of(each) for name, each in value.keywords.items()}
            return functools.partial(self.of(value.func), *map(self.of, value.args), **keywords)
        if kind is types.FunctionType and not is_library(value.__module__):
            return self._copy(value)
        if kind is types.MethodType and not is_library(value.__func__.__module__):
            return types.MethodType(self.of(value.__func__), self.of(value.__self__))
        return Proxy(value, self)

    def _outer(self, container: Any) -> Any:
        container.recording = self.recording
        return container

    def _copy(self, function: Any) -> Any:
        guards = self.guards
        code = guards.attribute(function, "__code__")
        guards.watch(vars(function))
        guards.is_complete &= is_immutable(tuple(vars(function).values()))
        guards.is_complete &= "__class__" not in code.co_freevars
        self.recording.has_handlers |= has_handlers(code)
        for step in dis.get_instructions(code) if _STORES & set(code.co_code[::2]) else ():
            is_outer = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            if is_outer or step.opname == "STORE_GLOBAL":
                line = step.positions and step.positions.lineno
                self.recording.writes_outside = f"{code.co_filename}, line {line}"
        space = {"__builtins__": self._builtins, "__name__": function.__globals__.get("__name__")}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, space, function.__name__, None, cells)
        self._made[id(function)] = function, copy
        for name in _names_in(code):
            value = guards.entry(function.__globals__, name)
            if value is not MISSING and name != "__builtins__":
                space[name] = self.of(value)
            elif not callable(self._builtins.get(name, callable)):  # Someone has put it there.
                guards.is_complete &= name.startswith("__") or name in (
                    "Ellipsis",
                    "NotImplemented",
                )
            guards.is_complete &= name not in _UNWATCHED
        for name, cell, own in zip(
            code.co_freevars, cells, function.__closure__ or (), strict=True
        ):
            try:
                value = guards.attribute(own, "cell_contents")
            except ValueError:  # A variable that has no value yet.
                guards.is_complete = False
            else:
                cell.cell_contents = value if name == "__class__" else self.of(value)
        copy.__defaults__ = tuple(map(self.of, guards.attribute(function, "__defaults__") or ()))
        copy.__kwdefaults__ = dict(self.of(guards.attribute(function, "__kwdefaults__")) or {})
        vars(copy).update(vars(function))
        return copy

    def call(self, function: Any, args: Any, options: dict[str, Any]) -> Any:
        if self.recording.decisions and is_a_draw(function):
            self.recording.fail(*DRAWS)
        own = self._inner(function)
        if own is not None:
            return own(*args, **options)
        self.guards.note_use(function)
        if args and type(args[0]) is Symbols and any(function is each for each in IN_PLACE):
            return call_function(function, (args[0], *original(args[1:])), options)
        if type(options.get("out")) is Symbols and isinstance(function, np.ufunc):
            return call_ufunc(function, "__call__", original(args), options)
        given = [*args, *options.values()]
        args, options = original(args), {k: original(v) for k, v in options.items()}
        if isinstance(function, type) and not is_library(function.__module__):
            return self.of(function(*args, **options))
        if not recording_in([args, options]):
            pairs = zip(given, [*args, *options.values()], strict=True)
            copies = [copy for own, copy in pairs if type(own) in (Symbols, list, OuterList)]
            before = [*map(_contents, copies)]
            try:
                result = function(*args, **options)
            except (ArithmeticError, ValueError) as error:
                if getattr(function, "__self__", None) is not math:
                    raise
                self.recording.predict(error)
            if before != [*map(_contents, copies)]:
                cause = f"it has {name_of(function)} change an argument in place"
                self.recording.fail(cause, "Assign a result instead.")
            is_maker = any(function is maker for maker in MAKERS)
            if type(result) in (list, dict) and not name_of(function).startswith("__"):
                return result
            return self.of(fillable(result) if is_maker else result)
        return self._call_on_symbols(function, args, options)

    def _inner(self, function: Any) -> Any:
        """The user's own code within a callable, if it has any."""
        if isinstance(function, np.vectorize):
            own, otypes, excluded, signature = (
                self.guards.attribute(function, name)
                for name in ("pyfunc", "otypes", "excluded", "signature")
            )
            self.guards.watch(excluded)
            if excluded or signature:
                return None
            return functools.partial(_vectorized, self.of(own), otypes)
        if type(function).__module__.startswith("numba") and hasattr(function, "py_func"):
            return self.of(self.guards.attribute(function, "py_func"))
        if type(function) is types.MethodType and not is_library(function.__func__.__module__):
            return self.of(function)
        method = vars(type(function)).get("__call__", type(function).__call__)
        if type(method) is types.FunctionType and not is_library(method.__module__):
            self.guards.attribute(type(function), "__call__")
            return types.MethodType(self.of(method), self.of(function))
        return None

    def _call_on_symbols(self, function: Any, args: Any, options: dict[str, Any]) -> Any:
        owner = getattr(function, "__self__", None)
        if isinstance(function, np.ufunc):
            return call_ufunc(
                function,
                "__call__",
                args[: function.nin],
                options | dict(zip(["out"], args[function.nin :], strict=False)),
            )
        if isinstance(owner, np.ufunc):
            return call_ufunc(owner, function.__name__, args, options)
        if is_overridable(function):
            return call_function(function, args, options)
        module = str(getattr(function, "__module__", ""))
        is_builtin = module == "builtins" and function not in (max, min, type)
        if is_builtin or isinstance(function, np.poly1d) or any(map(module.startswith, _HARMLESS)):
            return function(*args, **options)
        name = name_of(function)
        rule = scipy_objects.rule_for(function)
        # The steps of a rule are not the user's, and must not raise under np.errstate.
        with contextlib.suppress(TypeError), np.errstate(all="ignore"):
            rule = rule or RULES.get(function)
            if rule is not None:
                return rule(*args, **options)
        self.recording.fail(f"it calls {name}, which a tape lacks for such arguments", USE_LISTED)
