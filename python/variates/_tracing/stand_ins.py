"""Copies a function with stand-ins for all that it names, so that it can run on symbols.

Nothing is patched: the copy has globals and cells of its own, and other threads see no change.
"""

import builtins
import contextlib
import dis
import functools
import operator
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from variates._tracing import functions, scipy_objects, tables  # noqa: F401
from variates._tracing.builtin_rules import MAKERS, RULES
from variates._tracing.containers import OuterDict, OuterList, OuterTuple, Table
from variates._tracing.guards import MISSING, Guards
from variates._tracing.randomness import DRAWS, is_a_draw
from variates._tracing.recording import Recording, is_library
from variates._tracing.symbols import (
    IN_PLACE,
    USE_LISTED,
    Symbol,
    Symbols,
    as_numbers,
    call_function,
    call_ufunc,
    each,
    fillable,
    is_overridable,
    kind_of,
    recording_in,
)

_AS_THEY_ARE = str, bytes, complex, slice, range, Symbols, np.dtype, np.generic, BaseException
_STORES = {dis.opmap["STORE_DEREF"], dis.opmap["STORE_GLOBAL"]}
_ENTERS_HANDLER = dis.opmap["PUSH_EXC_INFO"]
_UNWATCHED = {"open", "input", "eval", "exec", "super", "globals"}
_NUMBER_TYPES = float, int, bool, complex, np.float64, np.int64

# Modules whose functions only pass their arguments on, or apply operators to them.
_HARMLESS = {"_operator", "_functools", "itertools", "collections", "numpy.polynomial"}


class _NumberType(type):
    """Stands for `float` and the like: as a function, as a dtype, and in `isinstance`."""

    original: Any

    def __call__(cls, *args: Any) -> Any:
        return (RULES[cls.original] if recording_in(args) else cls.original)(*args)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.original)


_TYPES: dict[Any, Any] = {
    own: _NumberType(own.__name__, (), {"original": own, "dtype": np.dtype(own)})
    for own in _NUMBER_TYPES
}


class _Proxy:
    """Stands for any other object, and gives stand-ins for whatever is reached through it."""

    __slots__ = ("_source", "_stand_ins", "_written")
    __array_priority__ = 100

    def __init__(self, source: Any, stand_ins: "StandIns") -> None:
        object.__setattr__(self, "_source", source)
        object.__setattr__(self, "_written", {})
        object.__setattr__(self, "_stand_ins", stand_ins)

    def underlying(self) -> Any:
        self._stand_ins.guards.note_use(self._source)
        return self._source

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return type(self._source)

    def __getattr__(self, name: str) -> Any:
        if name in self._written:
            return self._written[name]
        guards = self._stand_ins.guards
        member = guards.attribute(type(self._source), name)
        if isinstance(member, property) and not is_library(
            getattr(member.fget, "__module__", "os")
        ):
            return self._stand_ins.of(member.fget)(self)
        value = guards.attribute(self._source, name)
        return self._stand_ins.of(getattr(self._source, name) if value is MISSING else value)

    def __setattr__(self, name: str, value: Any) -> None:
        self._stand_ins.recording.note_write()
        self._written[name] = value

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._stand_ins.call(self._source, args, options)

    def __getitem__(self, key: Any) -> Any:
        source = self.underlying()
        owner = getattr(source, "obj", source)
        is_joining = source is np.r_ and type(key) is tuple and recording_in(key)
        if is_joining and not any(isinstance(part, slice | str) for part in key):
            return call_function(np.hstack, (key,), {})
        if recording_in(key) and type(owner).__module__.startswith("pandas"):
            if owner is not source and type(source) in (type(owner.iloc), type(owner.iat)):
                return tables.look_up(owner.to_numpy(float), key)
            if (
                owner.ndim == 1
                and type(key) is Symbol
                and list(owner.index) == list(range(len(owner)))
            ):
                tables.guard((key < 0) | (key >= len(owner)), KeyError())
                return tables.entry(owner.to_numpy(float), key)
        return self._stand_ins.call(source.__getitem__, (key,), {})

    def __iter__(self) -> Iterator[Any]:
        return map(self._stand_ins.of, self.underlying())

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._source)

    def __array__(self, *args: Any, **options: Any) -> Any:
        return np.asarray(self.underlying(), *args, **options)


def _forward(name: str) -> Callable[..., Any]:
    def method(self: _Proxy, *args: Any) -> Any:
        own = getattr(self.underlying(), name, None)
        if own is None:
            return NotImplemented
        if recording_in(args) and hasattr(self._source, "to_numpy"):
            return getattr(self._source.to_numpy(), name)(*args)
        return self._stand_ins.call(own, args, {})

    return method


def _forward_plainly(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args: function(self.underlying(), *map(_original, args))


for _name in ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or"]:
    for _dunder in f"__{_name}__", f"__r{_name}__":
        setattr(_Proxy, _dunder, _forward(_dunder))
for _name in ["lt", "le", "gt", "ge", "neg", "abs", "enter", "exit", "next"]:
    setattr(_Proxy, f"__{_name}__", _forward(f"__{_name}__"))
for _function in bool, len, hash, float, int, str, repr, format:
    setattr(_Proxy, f"__{_function.__name__}__", _forward_plainly(_function))
for _name in ["eq", "ne", "index", "contains"]:
    setattr(_Proxy, f"__{_name}__", _forward_plainly(getattr(operator, _name)))


def _original(value: Any) -> Any:
    if type(value) is _Proxy:
        return value.underlying()
    if type(value) is _NumberType:
        return value.original
    if type(value) in (list, tuple, OuterList, OuterTuple):
        return (list if isinstance(value, list) else tuple)(map(_original, value))
    if type(value) in (Table, Symbols) and not recording_in(value):
        return as_numbers(value)
    return value


def _contents(copy: Any) -> Any:
    return [*map(id, copy)] if isinstance(copy, list) else copy.tobytes()


def _has_own_code(named_tuple: type) -> bool:
    """Its methods run as they are, and read what they like."""
    members = [x for cls in named_tuple.__mro__ for x in vars(cls).values()]
    codes = [getattr(x, "fget", getattr(x, "__func__", x)) for x in members]
    own = [code.__module__ for code in codes if type(code) is types.FunctionType]
    return not all(is_library(module) or module.startswith("namedtuple_") for module in own)


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _has_handlers(code: types.CodeType) -> bool:
    """Whether it has a `try` or a `with`. Comprehensions have a table of exceptions as well."""
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return _ENTERS_HANDLER in code.co_code[::2] or any(map(_has_handlers, inner))


class StandIns:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.guards = Guards()
        self._made: dict[int, tuple[Any, Any]] = {}
        self._builtins = vars(builtins) | {
            **{
                name: _TYPES[getattr(builtins, name)]
                for name in ("float", "int", "bool", "complex")
            },
            "max": RULES[max],
            "min": RULES[min],
            "type": _Proxy(type, self),
            "callable": lambda value: callable(_original(value)),
            "__import__": lambda *args: self.of(__import__(*args)),
        }

    def of(self, value: Any) -> Any:
        if type(value) in (_Proxy, _NumberType) or value is None or kind_of(value):
            return value
        if isinstance(value, _AS_THEY_ARE) or hasattr(type(value), "parts"):
            self.guards.is_complete &= not isinstance(value, np.void | BaseException)
            return value
        if id(value) not in self._made:
            self._made[id(value)] = value, value  # For a container that holds itself.
            self._made[id(value)] = value, self._make(value)
        return self._made[id(value)][1]

    def _make(self, value: Any) -> Any:
        kind = type(value)
        if kind in (np.ndarray, list, dict):
            self.guards.watch(value)
        if kind in (list, tuple, dict) and len(value) > 1000:
            self.guards.is_complete &= all(map(kind_of, value.values() if kind is dict else value))
        if kind is np.ndarray:
            is_table = value.dtype.kind in "biuf" and value.ndim
            return self._outer(value.view(Table)) if is_table else value
        if kind in (list, tuple):
            entries = value if len(value) > 1000 else map(self.of, value)
            return self._outer(OuterList(entries)) if kind is list else OuterTuple(entries)
        if kind is dict:
            return (
                value
                if len(value) > 1000
                else self._outer(OuterDict({k: self.of(v) for k, v in value.items()}))
            )
        if isinstance(value, tuple) and hasattr(value, "_make"):
            self.guards.is_complete &= not _has_own_code(kind)
            return value._make(map(self.of, value))
        if isinstance(value, type) and (
            value in _TYPES or issubclass(value, BaseException | np.generic)
        ):
            return _TYPES.get(value, value)
        if kind is functools.partial:
            self.guards.watch(value.keywords)
            keywords = {name: self.of(each) for name, each in value.keywords.items()}
            return functools.partial(self.of(value.func), *map(self.of, value.args), **keywords)
        if kind is types.FunctionType and not is_library(value.__module__):
            return self._copy(value)
        if kind is types.MethodType and not is_library(value.__func__.__module__):
            return types.MethodType(self.of(value.__func__), self.of(value.__self__))
        return _Proxy(value, self)

    def _outer(self, container: Any) -> Any:
        container.recording = self.recording
        return container

    def _copy(self, function: Any) -> Any:
        guards = self.guards
        code = guards.attribute(function, "__code__")
        guards.watch(vars(function))
        guards.is_complete &= all(map(kind_of, vars(function).values()))
        self.recording.has_handlers |= _has_handlers(code)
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
            return call_function(function, (args[0], *_original(args[1:])), options)
        if type(options.get("out")) is Symbols and isinstance(function, np.ufunc):
            return call_ufunc(function, "__call__", _original(args), options)
        given = [*args, *options.values()]
        args, options = _original(args), {k: _original(v) for k, v in options.items()}
        if isinstance(function, type) and not is_library(function.__module__):
            return self.of(function(*args, **options))
        if not recording_in([args, options]):
            pairs = zip(given, [*args, *options.values()], strict=True)
            copies = [copy for own, copy in pairs if type(own) in (Symbols, list, OuterList)]
            before = [*map(_contents, copies)]
            result = function(*args, **options)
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
            return (
                functools.partial(each, self.of(function.pyfunc)) if not function.excluded else None
            )
        if type(function).__module__.startswith("numba") and hasattr(function, "py_func"):
            return self.of(function.py_func)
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
        with contextlib.suppress(TypeError):
            rule = rule or RULES.get(function)
            if rule is not None:
                return rule(*args, **options)
        self.recording.fail(f"it calls {name}, which a tape lacks for such arguments", USE_LISTED)
