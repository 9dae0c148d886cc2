"""What a trace has read from outside its function. The tape holds for as long as that does."""

import math
import sys
import types
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from variates._tracing.builtin_rules import MAKERS, RULES

MISSING = object()

_MOST_BYTES = 1 << 26
_IMMUTABLE = {type(None), bool, int, float, complex, str, bytes, range}
_IMMUTABLE |= {np.dtype(code).type for code in np.typecodes["All"] if code not in "OV"}
_PURE = [*RULES, *MAKERS, np.arange, np.linspace, np.geomspace, np.errstate, type, math, np]
_PURE_IDS = frozenset(map(id, _PURE))


def is_same(a: Any, b: Any) -> bool:
    """Numbers and bound methods are made anew each time, so those go by their value."""
    kinds = float, int, np.float64, types.MethodType, types.BuiltinMethodType
    return a is b or (
        type(a) is type(b) and type(a) in kinds and bool(a == b) and (a != 0 or repr(a) == repr(b))
    )


def is_same_function(a: Any, b: Any) -> bool:
    """Also two functions from one `lambda` or `def` that see the same things, or tuples of such."""
    if is_same(a, b):
        return True
    if type(a) is type(b) is tuple:
        return len(a) == len(b) and all(map(is_same_function, a, b))
    if not type(a) is type(b) is types.FunctionType or a.__code__ is not b.__code__:
        return False
    if a.__globals__ is not b.__globals__ or a.__kwdefaults__ or vars(a) or vars(b):
        return False
    try:
        seen = [
            [*(f.__defaults__ or ()), *(cell.cell_contents for cell in f.__closure__ or ())]
            for f in (a, b)
        ]
    except ValueError:
        return False
    return _are_same(*seen)


def _are_same(a: Iterable[Any], b: Iterable[Any]) -> bool:
    try:
        return all(is_same(x, y) for x, y in zip(a, b, strict=True))
    except ValueError:
        return False


def _is_library_ufunc(value: Any) -> bool:
    """Unlike one from ``np.frompyfunc``, which runs the user's code."""
    modules = np, sys.modules.get("scipy.special")
    return isinstance(value, np.ufunc) and any(
        getattr(module, value.__name__, None) is value for module in modules
    )


def is_immutable(value: Any) -> bool:
    """A subclass of such a type is not: it may have attributes."""
    if type(value) is tuple:
        return all(map(is_immutable, value))
    if type(value) is slice:
        return is_immutable((value.start, value.stop, value.step))
    return type(value) in _IMMUTABLE or isinstance(value, np.dtype)


def _contents(container: Any) -> list[Any]:
    return [*container, *container.values()] if type(container) is dict else list(container)


class Guards:
    def __init__(self) -> None:
        self.is_complete = True
        """False once the trace has used something whose state can't be watched."""
        self._entries: dict[tuple[int, str], tuple[Mapping[str, Any], str, Any]] = {}
        self._attributes: dict[tuple[int, str], tuple[Any, str, Any]] = {}
        self._containers: list[tuple[Any, list[Any]]] = []
        self._arrays: list[tuple[Any, tuple[Any, ...]]] = []

    def entry(self, space: Mapping[str, Any], name: str) -> Any:
        """Reads it, and watches it. It may be MISSING, as an attribute may."""
        value = space.get(name, MISSING)
        self._entries.setdefault((id(space), name), (space, name, value))
        return value

    def attribute(self, owner: Any, name: str) -> Any:
        value = getattr(owner, name, MISSING)
        self._attributes.setdefault((id(owner), name), (owner, name, value))
        return value

    def attributes_read(self, owner: Any) -> dict[str, Any]:
        return {
            name: value
            for own, name, value in self._attributes.values()
            if own is owner and value is not MISSING and name != "__class__"
        }

    def watch(self, container: Any) -> None:
        """A list, a dict or an array. Their entries are watched only for being replaced."""
        if not isinstance(container, np.ndarray):
            self._containers.append((container, _contents(container)))
        elif container.dtype.hasobject or container.nbytes > _MOST_BYTES:
            self.is_complete = False
        else:
            self._arrays.append((container, _snapshot(container)))

    def note_use(self, value: Any) -> None:
        """For an object that is called, or handed to code that is not traced."""
        owner = getattr(value, "__self__", None)
        self.is_complete &= (
            id(value) in _PURE_IDS
            or _is_library_ufunc(value)
            or _is_library_ufunc(owner)
            or owner is math
            or np.errstate in (type(value), type(owner))
            or type(value) is type(np.sum)
        )

    def hold(self) -> bool:
        try:
            for space, name, value in self._entries.values():
                if (now := space.get(name, MISSING)) is not value and not is_same(now, value):
                    return False
            for owner, name, value in self._attributes.values():
                if (now := getattr(owner, name, MISSING)) is not value and not is_same(now, value):
                    return False
        except Exception:
            return False
        for container, contents in self._containers:
            if not _are_same(_contents(container), contents):
                return False
        return not self._arrays or all(_snapshot(array) == old for array, old in self._arrays)


def _snapshot(array: Any) -> tuple[Any, ...]:
    return array.shape, array.dtype, array.tobytes()
