"""Lists, by the names that a function knows them by, the values that it reads from outside."""

import dis
import functools
import numbers
import types
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from variates._inputs.arguments import brief
from variates._tracing.formulas import MOST_SHOWN, array_text
from variates._tracing.guards import Guards
from variates._tracing.recording import is_library


class OutsideValue(NamedTuple):
    name: str
    text: str
    source: str
    """Where the first part of its name is found, such as "global"."""


def outside_values(function: Any, guards: Guards | None) -> list[OutsideValue]:
    """Also those of the functions that it calls. Its trace's `guards` tell the attributes."""
    search = _Search(guards or Guards())
    is_plain = isinstance(function, types.FunctionType)
    name = function.__name__ if is_plain else "self"
    return list(dict.fromkeys(search.visit(name, function, "the function itself")))


def _globals_in(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _globals_in(constant)


def _numbers_in(value: Any) -> Any:
    """A number, or an array, list or table of them, as an array; otherwise None."""
    if isinstance(value, list | tuple):
        rows = [_numbers_in(each) if isinstance(each, list | tuple) else each for each in value]
        if hasattr(value, "_fields") or not all(isinstance(x, _NUMERIC) for x in rows):
            return None
        value = rows if len({np.shape(row) for row in rows}) < 2 else None
    elif type(value).__module__.startswith(("pandas", "polars", "xarray")):
        value = value.to_numpy() if hasattr(value, "to_numpy") else None
    elif not isinstance(value, _NUMERIC):
        return None
    array = np.asarray(value)
    return array if array.dtype.kind in "biufc" else None


_NUMERIC = numbers.Number, np.generic, np.ndarray


class _Search:
    def __init__(self, guards: Guards) -> None:
        self._guards = guards
        self._seen: dict[int, Any] = {}

    def visit(self, name: str, value: Any, source: str) -> Iterator[OutsideValue]:
        if value is None or isinstance(value, str | bytes):
            yield OutsideValue(name, brief(value), source)
        elif (array := _numbers_in(value)) is not None:
            yield OutsideValue(name, array_text(array), source)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield from self._within(name, value, source)

    def _within(self, name: str, value: Any, source: str) -> Iterator[OutsideValue]:
        if isinstance(value, types.FunctionType):
            if not is_library(value.__module__):
                yield from self._of_function(value)
        elif isinstance(value, types.MethodType):
            yield from self.visit(name, value.__func__, source)
            owner = name if name == "self" else name.rpartition(".")[0] or f"{name}.__self__"
            yield from self.visit(owner, value.__self__, source)
        elif isinstance(value, functools.partial):
            yield from self.visit(name, value.func, source)
            for k, each in enumerate(value.args):
                yield from self.visit(f"{name}.args[{k}]", each, "partial")
            for key, each in value.keywords.items():
                yield from self.visit(key, each, "partial")
        elif isinstance(value, tuple) and hasattr(value, "_fields"):
            for field, each in zip(value._fields, value, strict=True):
                yield from self.visit(f"{name}.{field}", each, source)
        elif isinstance(value, list | tuple | dict | deque) and len(value) <= 10 * MOST_SHOWN:
            entries = value if isinstance(value, Mapping) else dict(enumerate(value))
            for place, each in entries.items():
                yield from self.visit(f"{name}[{brief(place)}]", each, source)
        else:
            yield from self._of_object(name, value, source)

    def _of_function(self, function: types.FunctionType) -> Iterator[OutsideValue]:
        code = function.__code__
        for name in _globals_in(code):
            if name in function.__globals__:
                yield from self.visit(name, function.__globals__[name], "global")
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if cell != types.CellType() and name != "__class__":
                yield from self.visit(name, cell.cell_contents, "closure")
        names, given = code.co_varnames[: code.co_argcount], function.__defaults__ or ()
        defaults = dict(zip(names[len(names) - len(given) :], given, strict=False))
        for name, value in (defaults | (function.__kwdefaults__ or {})).items():
            yield from self.visit(name, value, "default")

    def _of_object(self, name: str, value: Any, source: str) -> Iterator[OutsideValue]:
        is_module = isinstance(value, types.ModuleType)
        module = value.__name__ if is_module else getattr(value, "__module__", None)
        is_code = is_module or isinstance(value, type | np.ufunc) or type(value) is type(np.sum)
        if isinstance(value, types.BuiltinFunctionType) or (
            is_code and is_library(module or "numpy")
        ):
            return
        attributes = self._guards.attributes_read(value)
        for attribute, each in attributes.items():
            if attribute in ("pyfunc", "py_func"):  # The user's code in NumPy's or Numba's wrapper.
                yield from self.visit(name, each, source)
                return
            yield from self.visit(f"{name}.{attribute}", each, source)
        members = self._guards.attributes_read(type(value))
        codes = [x.fget if isinstance(x, property) else x for x in members.values()]
        codes = [code for code in codes if isinstance(code, types.FunctionType)]
        for code in codes:
            yield from self.visit(name, code, source)
        is_opened = any(not callable(each) for each in attributes.values())
        if not (is_opened or is_code or any(not is_library(code.__module__) for code in codes)):
            yield OutsideValue(name, f"an object of the type {type(value).__name__}", source)
