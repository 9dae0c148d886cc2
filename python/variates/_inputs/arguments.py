"""Coerces the arguments that many functions share."""

import math
import numbers
import os
import reprlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
RngLike: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

_T = TypeVar("_T")

INT_MAX = 2**31 - 1


def brief(value: object) -> str:
    """A repr that is short enough for an error message."""
    return reprlib.repr(value)


def as_number(name: str, value: object) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} = {brief(value)} must be a number.")
    try:
        return float(value)
    except OverflowError:
        return sys.float_info.max if value > 0 else -sys.float_info.max  # type: ignore[operator]


def as_count(name: str, value: object, lowest: int = 0, highest: int = 2**63 - 1) -> int:
    """A whole number, which may be written as a float such as 1e5."""
    if type(value) is int and lowest <= value <= highest:
        return value
    number = as_number(name, value)
    if not (math.isfinite(number) and number.is_integer() and number >= lowest):
        raise ValueError(f"{name} = {value} must be a whole number, at least {lowest}.")
    if int(number) > highest:
        raise ValueError(f"{name} = {value} must be at most {highest}.")
    return int(number)


def as_size(value: object, bytes_each: int) -> int:
    """A number of draws; one that not even an address space could hold is a MemoryError."""
    number = as_number("size", value)
    if math.isfinite(number) and number >= 2**62:
        needed = brief(int(number) * bytes_each)
        raise MemoryError(f"size = {brief(value)} needs {needed} bytes or more. Ask for less.")
    return as_count("size", value)


def as_threads(threads: object) -> int:
    """The core's thread count, in which 0 stands for the default."""
    return 0 if threads is None else as_count("threads", threads, 1, INT_MAX)


def as_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} = {brief(value)} must be True or False.")
    return bool(value)


def as_choice(name: str, value: object, choices: Mapping[str, _T]) -> _T:
    if isinstance(value, str) and value in choices:
        return choices[value]
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} = {brief(value)} must be one of {', '.join(map(repr, choices))}.")


def as_seed(rng: RngLike) -> list[int]:
    """The key of the native streams. Drawing it advances a Generator."""
    if rng is None:
        return list(divmod(int.from_bytes(os.urandom(16), "little"), 2**64))
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng = {brief(rng)} must be None, a non-negative integer, a SeedSequence or a "
            "Generator."
        ) from None
    if type(generator.bit_generator) is np.random.PCG64:
        return list(generator.bit_generator.random_raw(2).tolist())
    return list(generator.integers(2**64, size=2, dtype=np.uint64).tolist())


def as_real_array(name: str, value: Any) -> NDArray[Any]:
    """An array of booleans, integers or floats, with missing values as NaN. It may be a view."""
    try:
        array = value if type(value) is np.ndarray else unmasked(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths. Make them equal.") from None
    if array.dtype.kind in "biuf":
        return array if array.flags.aligned else array.copy()
    if array.dtype.kind == "O":
        floats = np.array([_as_entry(name, x) for x in array.flat], float).reshape(array.shape)
        exact = np.array(array.tolist()) if (np.abs(floats) > 2**53).any() else floats
        return exact if exact.dtype.kind in "iu" else floats
    example = f", such as {brief(array.flat[0].item())}" if array.size else ""
    raise TypeError(
        f"{name} holds {array.dtype} values{example}, not real numbers. "
        "Convert it to numbers, or leave it out."
    )


def unmasked(value: Any) -> NDArray[Any]:
    """A plain array with NaN for masked entries, of which `np.asarray` would show the fill value.

    The mask may be on what `__array__` gives, as with netCDF4's, or on the rows of a list.
    """
    if isinstance(value, list | tuple):
        if _may_hide_masks(value):
            return np.asarray([unmasked(row) for row in value])
        return np.asarray(value)
    array = np.asanyarray(value)
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        kind = np.float64 if array.dtype.kind in "biuf" else object
        return np.asarray(np.ma.filled(array.astype(kind), np.nan))
    return np.asarray(array)


def _may_hide_masks(items: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, items)) - {float, int, np.ndarray}
    if kinds and kinds <= {list, tuple}:
        return any(_may_hide_masks(row) for row in items if type(row) in kinds)
    return any(hasattr(kind, "__array__") and not issubclass(kind, np.generic) for kind in kinds)


def _as_entry(name: str, entry: Any) -> float:
    if entry is None or entry is np.ma.masked or type(entry).__name__ == "NAType":
        return math.nan
    if hasattr(entry, "__float__") and not isinstance(entry, str | bytes | complex | np.ndarray):
        return float(entry)
    raise TypeError(
        f"{name} holds {brief(entry)}, which is not a real number. "
        "Convert it to numbers, or leave it out."
    )
