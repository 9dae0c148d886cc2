"""Looking up tables and piecewise polynomials at symbols."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._tracing.symbols import Symbol, as_numbers, cast, each, operate, recording_in, wrapped
from variates._tracing.ufuncs import choose


def _on_table(name: str, x: Symbol, table: Any, kind: type) -> Symbol:
    handle = x.recording.graph.table(np.asarray(table, np.float64))
    return operate(name, x, Symbol(x.recording, handle), kind=kind)


def entry(table: Any, index: Any) -> Any:
    """NaN beyond either end."""
    table = np.asarray(table)
    kind = {"b": bool, "i": int, "u": int}.get(table.dtype.kind, float)
    return _on_table("entry", index, table, kind)


def count_up_to(knots: Any, x: Symbol) -> Symbol:
    return _on_table("search", x, knots, int)


def guard(is_outside: Any, error: Exception) -> None:
    """Raises on a branch of its own if the function may catch it. Otherwise the value is NaN."""
    if type(is_outside) is not Symbol:
        return
    recording = is_outside.recording
    # For a domain error, the core's own message about a NaN says more than Python's.
    recording.can_raise |= not str(error).startswith("math ")
    if recording.has_handlers and is_outside:
        recording.predict(error)


def look_up(table: Any, key: Any) -> Any:
    """``table[key]``, for a key of symbols, integers and slices."""
    if isinstance(key, np.ndarray) and table.ndim == 1:
        return each(
            lambda index: look_up(table, index) if recording_in(index) else table[index], key
        )
    parts = key if type(key) is tuple else (key,)
    recording = recording_in(parts)
    assert recording is not None
    symbols = [part for part in parts if type(part) is Symbol]
    is_simple = all(type(x) is Symbol or isinstance(x, int | np.integer | slice) for x in parts)
    if not is_simple or any(part.kind is not int for part in symbols):
        recording.fail("it picks entries of a table by a mask or an array", "Use np.where.")
    kept = table[tuple(slice(None) if type(part) is Symbol else part for part in parts)]
    remaining = [part for part in parts if type(part) is Symbol or isinstance(part, slice)]
    axes = [k for k, part in enumerate(remaining) if type(part) is Symbol]
    kept = np.moveaxis(kept, axes, range(-len(axes), 0))
    place: Any = 0
    for index, length in zip(symbols, kept.shape[-len(axes) :], strict=True):
        is_outside = (index < -length) | (index >= length)
        guard(is_outside, IndexError("index out of range"))
        place = choose(
            is_outside, -kept.size, place * length + choose(index < 0, index + length, index)
        )
    result = np.empty(kept.shape[: -len(axes)], object)
    for position in np.ndindex(result.shape):
        result[position] = entry(kept[position].ravel(), place)
    return wrapped(result)


def _constants(values: Any) -> Floats:
    if recording_in(values):
        raise TypeError
    return np.asarray(as_numbers(values), np.float64)


def search_sorted(a: Any, v: Any, side: str = "left") -> Any:
    knots = _constants(a)
    if knots.ndim != 1 or not (np.diff(knots) >= 0).all():
        raise TypeError
    shifted = np.nextafter(knots, np.inf) if side == "left" else knots
    return each(
        lambda x: count_up_to(shifted, x) if recording_in(x) else np.searchsorted(knots, x, side),  # type: ignore[call-overload]
        v,
    )


def locate(knots: Floats, x: Symbol) -> tuple[Symbol, Any]:
    """The piece that x is in, and its offset there. The outer two pieces go on for ever."""
    piece = count_up_to(knots[1:-1], x)
    # Limits that the offset never reaches keep interval bounds tight.
    widths = np.diff(knots)
    low, high = np.r_[-np.inf, -1e-3 * widths[1:]], np.r_[1.001 * widths[:-1], np.inf]
    return piece, np.clip(x - entry(knots[:-1], piece), entry(low, piece), entry(high, piece))


def horner(coefficients: Sequence[Any], offset: Any) -> Any:
    """The highest power first."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * offset + coefficient
    return total


def piecewise_polynomial(knots: Floats, coefficients: Floats, x: Symbol) -> Any:
    """`coefficients` has an axis of powers, one of pieces, and then those of the result."""
    piece, offset = locate(knots, x)
    result = np.empty(coefficients.shape[2:], object)
    for position in np.ndindex(result.shape):
        own = coefficients[(slice(None), slice(None), *position)]
        result[position] = horner([entry(row, piece) for row in own], offset)
    return wrapped(result)


def interpolate(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    knots, values = _constants(xp), _constants(fp)
    if period is not None:
        order = np.argsort(knots % period)
        knots, values = knots[order] % period, values[order]
        knots, values = (
            np.r_[knots[-1] - period, knots, knots[0] + period],
            values[np.r_[-1, : len(values), 0]],
        )
    if not ((np.diff(knots) >= 0).all() and np.isfinite(np.r_[knots, values]).all()):
        raise TypeError
    widths = np.diff(knots)
    slopes = np.divide(np.diff(values), widths, out=np.zeros(widths.size), where=widths > 0)
    pieces = np.array([np.r_[slopes, 0], values])

    def at(point: Any) -> Any:
        point = cast(point if period is None else point % period, float)
        if not recording_in(point):
            return np.interp(point, knots, values, left, right)
        result = piecewise_polynomial(
            np.r_[knots, knots[-1] + 1], pieces, np.clip(point, knots[0], knots[-1])
        )
        for is_beyond, value in (point < knots[0], left), (point > knots[-1], right):
            result = result if value is None else choose(is_beyond, value, result)
        return result

    return each(at, x)


def outside_is_nan(value: Any, is_outside: Any) -> Any:
    return np.where(is_outside, math.nan, value)
