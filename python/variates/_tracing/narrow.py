"""Arithmetic in NumPy's small and unsigned integers, and in single and half precision.

NumPy itself tells the type of a result, from a call on examples. The operation is then done in
doubles, and its result is wrapped around or rounded to that type.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from variates._tracing import raising, symbols

TYPES = frozenset(np.dtype(c).type for c in "bBhHiIlLQef" if np.dtype(c) != np.int64)
_SHORT = frozenset(np.dtype(c).type for c in "bBhHILQe")


def is_in(value: Any, types: frozenset[type] = TYPES) -> bool:
    """Whether it holds a number of such a type, however deep."""
    if isinstance(value, np.ndarray):
        if value.dtype != object:
            return value.dtype.type in types
        return any(symbols.type_of(x) in types for x in symbols.plain(value).flat)
    if isinstance(value, list | tuple | dict):
        return any(is_in(x, types) for x in (value.values() if isinstance(value, dict) else value))
    return symbols.type_of(value) in types


def nearest(value: Any, form: type) -> Any:
    """What a symbol of the same kind becomes in that type."""
    if value.kind is float:
        value.recording.is_single = True
        return symbols.operate("to_single" if form is np.float32 else "to_half", value)
    limits = np.iinfo(form)
    period = 2.0**limits.bits
    whole = symbols.cast(raising.within_digits(value), float)
    wrapped = whole - period * np.floor((whole - limits.min) / period)
    return raising.within_digits(wrapped) if limits.bits == 64 else wrapped


def _throughout(change: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _throughout(change, each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        entries = [_throughout(change, each) for each in value]
        return entries if isinstance(value, list) else tuple(entries)
    return change(value)


def _example(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = symbols.plain(value)
        is_objects = array.dtype == object
        return np.reshape([*map(_example, array.flat)], array.shape) if is_objects else array.copy()
    if type(value) is symbols.Symbol:
        return value.form(1)
    return 1j if issubclass(type(value), symbols.Compound) else value


def _widened(value: Any) -> Any:
    if type(value) is symbols.Symbol or not is_in(value):
        return symbols.as_numpy(value)
    if value.dtype == object:
        return symbols.each(_widened, value)
    return symbols.plain(value).astype(np.int64 if value.dtype.kind in "iu" else np.float64)


def _in_type_of(example: Any, result: Any) -> Any:
    if isinstance(result, list | tuple):
        return type(result)(map(_in_type_of, example, result))
    if not is_in(example):
        return result
    return symbols.each(functools.partial(symbols.convert, form=example.dtype.type), result)


def _note_short(args: Any) -> None:
    """Beside a type that soon wraps or rounds, it matters whether ``max(y, 0)`` gave the 0."""
    recording = symbols.recording_in(args)
    if recording is not None and is_in(args, _SHORT):
        recording.types_matter = True


def call_function(function: Any, args: Any, options: Any) -> Any:
    _note_short(args)
    example = function(*_throughout(_example, args), **_throughout(_example, options))
    # The first argument of this one is changed in place.
    kept = 1 if function is np.fill_diagonal else 0
    args = *args[:kept], *_throughout(_widened, args[kept:])
    result = symbols.FUNCTIONS[function](*args, **_throughout(_widened, options))
    return _in_type_of(example, result)


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    _note_short(inputs)
    examples = _throughout(_example, inputs)
    try:
        with np.errstate(all="ignore"):
            example = getattr(ufunc, method)(*examples, **options)
    except OverflowError as refusal:  # One of Python's integers is outside the type's range.
        recording = symbols.recording_in([inputs, options])
        assert recording is not None
        recording.predict(refusal)
    common = np.result_type(*(np.array(x) if isinstance(x, list | tuple) else x for x in examples))
    if common in (np.float32, np.float16):  # Then Python's floats are rounded first.
        to_common = functools.partial(symbols.convert, form=common.type)
        inputs = [symbols.each(to_common, x) for x in inputs]
    elif is_in(example) and common.kind in "iu":
        limits = np.iinfo(common)
        for x in inputs:
            if type(x) is symbols.Symbol and x.form is int:
                error = OverflowError(f"Python integer out of bounds for {common}")
                raising.guard((x < limits.min) | (x > limits.max), error)
    result = symbols.call_ufunc(ufunc, method, _throughout(_widened, inputs), options)
    return _in_type_of(example, result)
