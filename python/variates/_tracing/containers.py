"""Stand-ins for the arrays and containers that a function names: symbols can index them."""

import functools
from typing import Any

import numpy as np

from variates._tracing import narrow, tables
from variates._tracing.recording import REMEMBERS, Recording
from variates._tracing.symbols import (
    PYTHON_TYPES,
    Symbol,
    as_numbers,
    as_python,
    call_function,
    call_ufunc,
    choose_index,
    fillable,
    kind_of,
    plain,
    recording_in,
    type_of,
)


class IndexableArray(np.ndarray[Any, np.dtype[Any]]):
    """An array of numbers that a symbol can index."""

    recording: Recording | None = None
    """Set if it is a view of an array that outlives the call."""

    def __getitem__(self, key: Any) -> Any:
        if recording_in(key):
            return tables.look_up(plain(self), key)
        return super().__getitem__(key)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if recording_in([inputs, options]) or "out" in options:
            return call_ufunc(ufunc, method, inputs, options)
        result = getattr(ufunc, method)(*as_numbers(inputs), **options)
        return result.view(IndexableArray) if type(result) is np.ndarray else result

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.recording is not None:
            if recording_in(value) is None and self.recording.decisions:
                self.recording.fail(*REMEMBERS)
            self.recording.note_write()
        super().__setitem__(key, value)

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return call_function(np.dot, (self, other), {})

    def copy(self) -> Any:  # type: ignore[override]
        return fillable(plain(self).copy())


def _item(sequence: Any, key: Any, base: Any) -> Any:
    if type(key) is not Symbol:
        return base.__getitem__(sequence, key)
    forms = set(map(type_of, sequence))
    is_one_type = len(forms) == 1 or not (key.recording.keeps_types or forms & narrow.TYPES)
    if recording_in(sequence) is None and None not in forms and is_one_type:
        key.recording.merges_types |= len(forms) > 1
        found = tables.look_up(np.array(sequence), key)
        return as_python(found) if forms <= PYTHON_TYPES else found
    return sequence[choose_index(key, len(sequence))]


class _Outer:
    """A copy of a container that outlives the call."""

    recording: Recording

    def __setitem__(self, key: Any, value: Any) -> None:
        self.recording.note_write()
        super().__setitem__(key, value)  # type: ignore[misc]


class OuterList(_Outer, list[Any]):
    __getitem__ = functools.partialmethod(_item, base=list)

    def extend(self, values: Any) -> None:
        if recording_in(values := list(values)):
            self.recording.fail(*REMEMBERS)
        self.recording.note_write()
        super().extend(values)

    def append(self, value: Any) -> None:
        self.extend([value])

    def pop(self, index: Any = -1) -> Any:
        self.recording.note_write()
        return super().pop(index)


class OuterTuple(tuple[Any, ...]):
    __getitem__ = functools.partialmethod(_item, base=tuple)


class OuterDict(_Outer, dict[Any, Any]):
    def _key(self, key: Any) -> Any:
        if type(key) is not Symbol:
            return key
        return next((own for own in self if kind_of(own) and key == own), OuterDict)

    def __getitem__(self, key: Any) -> Any:
        own = self._key(key)
        if own is OuterDict:
            key.recording.predict(KeyError())
        return super().__getitem__(own)

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(self._key(key), default)
