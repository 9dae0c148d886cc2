"""Stand-ins for the types of numbers, and for objects of any kind that has none of its own."""

import operator
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from variates._tracing import raising, tables
from variates._tracing.builtin_rules import RULES
from variates._tracing.containers import IndexableArray, OuterList, OuterTuple
from variates._tracing.guards import MISSING
from variates._tracing.recording import is_library
from variates._tracing.symbols import (
    Symbol,
    Symbols,
    Wrapper,
    as_numbers,
    call_function,
    recording_in,
)

if TYPE_CHECKING:
    from variates._tracing.stand_ins import StandIns

_NUMBER_TYPES = float, int, bool, complex, np.float64, np.int64


class NumberType(type):
    """Stands for `float` and the like: as a function, as a dtype, and in `isinstance`."""

    original: Any

    def __call__(cls, *args: Any) -> Any:
        return (RULES[cls.original] if recording_in(args) else cls.original)(*args)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.original)


TYPES: dict[Any, Any] = {
    own: NumberType(own.__name__, (), {"original": own, "dtype": np.dtype(own)})
    for own in _NUMBER_TYPES
}


class Proxy(Wrapper):
    """Stands for any other object, and gives stand-ins for whatever is reached through it."""

    __slots__ = ("_stand_in_maker", "_stand_in_source", "_stand_in_writes")
    __array_priority__ = 100

    def __init__(self, source: Any, stand_ins: "StandIns") -> None:
        object.__setattr__(self, "_stand_in_source", source)
        object.__setattr__(self, "_stand_in_writes", {})
        object.__setattr__(self, "_stand_in_maker", stand_ins)
        stand_ins.guards.attribute(source, "__class__")

    def _stand_in_unwrapped(self) -> Any:
        self._stand_in_maker.guards.note_use(self._stand_in_source)
        return self._stand_in_source

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return type(self._stand_in_source)

    def __getattr__(self, name: str) -> Any:
        if name in self._stand_in_writes:
            return self._stand_in_writes[name]
        guards = self._stand_in_maker.guards
        member = guards.attribute(type(self._stand_in_source), name)
        if isinstance(member, property) and not is_library(
            getattr(member.fget, "__module__", "os")
        ):
            return self._stand_in_maker.of(member.fget)(self)
        value = guards.attribute(self._stand_in_source, name)
        return self._stand_in_maker.of(
            getattr(self._stand_in_source, name) if value is MISSING else value
        )

    def __setattr__(self, name: str, value: Any) -> None:
        self._stand_in_maker.recording.note_write()
        self._stand_in_writes[name] = value

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._stand_in_maker.call(self._stand_in_source, args, options)

    def __getitem__(self, key: Any) -> Any:
        source = self._stand_in_unwrapped()
        is_joining = source is np.r_ and type(key) is tuple and recording_in(key)
        if is_joining and not any(isinstance(part, slice | str) for part in key):
            return call_function(np.hstack, (key,), {})
        is_pandas = type(source).__module__.startswith("pandas")
        if is_pandas and recording_in(key) and (found := _from_pandas(source, key)) is not None:
            return found
        return self._stand_in_maker.call(source.__getitem__, (key,), {})

    def __iter__(self) -> Iterator[Any]:
        return map(self._stand_in_maker.of, self._stand_in_unwrapped())

    def __enter__(self) -> Any:
        is_errstate = type(self._stand_in_source) is np.errstate
        self._stand_in_maker.recording.may_suppress |= not is_errstate
        return _forward("__enter__")(self)

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._stand_in_source)

    def __array__(self, *args: Any, **options: Any) -> Any:
        return np.asarray(self._stand_in_unwrapped(), *args, **options)


def _is_table(value: Any) -> bool:
    """Whether it is a series or a frame of a library's, and not an object of the user's."""
    method = getattr(type(value), "to_numpy", None)
    library = str(getattr(method, "__module__", "")).partition(".")[0]
    return library in ("pandas", "polars", "xarray", "pyarrow")


def _numbers_in(table: Any) -> Any:
    values = table.to_numpy()
    return values if values.dtype.kind in "biuf" else table.to_numpy(float)


def _from_pandas(source: Any, key: Any) -> Any:
    """None unless the key goes by position."""
    if _is_table(source):
        is_counted = source.ndim == 1 and list(source.index) == list(range(len(source)))
        if not is_counted or type(key) is not Symbol:
            return None
        found = tables.entry(_numbers_in(source), key)
        raising.guard((key < 0) | (key >= len(source)), KeyError(), found)
        return found
    table = getattr(source, "obj", None)
    if not _is_table(table) or type(source) not in (type(table.iloc), type(table.iat)):  # type: ignore[union-attr]
        return None
    if type(key) is tuple and len(key) == 2 and isinstance(key[1], int | np.integer):
        table, key = table.iloc[:, key[1]], key[0]  # type: ignore[union-attr]
    return tables.look_up(_numbers_in(table), key)


def _forward(name: str) -> Callable[..., Any]:
    def method(self: Proxy, *args: Any) -> Any:
        own = getattr(self._stand_in_unwrapped(), name, None)
        if own is None:
            return NotImplemented
        if recording_in(args) and _is_table(self._stand_in_source):
            return getattr(self._stand_in_source.to_numpy(), name)(*args)
        return self._stand_in_maker.call(own, args, {})

    return method


def _forward_plainly(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args: function(self._stand_in_unwrapped(), *map(original, args))


for _name in ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or"]:
    for _dunder in f"__{_name}__", f"__r{_name}__":
        setattr(Proxy, _dunder, _forward(_dunder))
for _name in ["lt", "le", "gt", "ge", "neg", "abs", "exit", "next"]:
    setattr(Proxy, f"__{_name}__", _forward(f"__{_name}__"))
for _function in bool, len, hash, float, int, str, repr, format:
    setattr(Proxy, f"__{_function.__name__}__", _forward_plainly(_function))
for _name in ["eq", "ne", "index", "contains"]:
    setattr(Proxy, f"__{_name}__", _forward_plainly(getattr(operator, _name)))


def original(value: Any) -> Any:
    if type(value) is Proxy:
        return value._stand_in_unwrapped()
    if type(value) is NumberType:
        return value.original
    if type(value) in (list, tuple, OuterList, OuterTuple):
        return (list if isinstance(value, list) else tuple)(map(original, value))
    if type(value) in (IndexableArray, Symbols) and not recording_in(value):
        return as_numbers(value)
    return value
