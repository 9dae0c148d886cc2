"""Looking up tables and piecewise polynomials at symbols."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._tracing.raising import give_up, guard
from variates._tracing.symbols import (
    Symbol,
    as_numbers,
    as_numpy,
    as_objects,
    cast,
    each,
    kind_of,
    operate,
    recording_in,
    type_of,
    wrapped,
)
from variates._tracing.ufuncs import choose


def _on_table(name: str, x: Symbol, table: Any, kind: type) -> Symbol:
    handle = x.recording.graph.table(np.asarray(table, np.float64))
    return operate(name, x, Symbol(x.recording, handle), kind=kind)


def entry(table: Any, index: Any) -> Any:
    """NaN beyond either end."""
    table = np.asarray(table)
    example = table.dtype.type(0)
    found = _on_table("entry", index, table, kind_of(example) or float)
    found.recording.entries[found.node] = table, index.node
    return Symbol(
        found.recording, found.node, found.kind, type_of(example) if table.dtype != object else None
    )


def count_up_to(knots: Any, x: Symbol) -> Symbol:
    return _on_table("search", x, knots, int)


def look_up(table: Any, key: Any) -> Any:
    """``table[key]``, for a key of symbols, integers and slices."""
    if isinstance(key, np.ndarray) and table.ndim == 1:
        return each(
            lambda index: look_up(table, index) if recording_in(index) else table[index], key
        )
    parts = key if type(key) is tuple else (key,)
    recording = recording_in(parts)
    assert recording is not None
    symbols = [as_numpy(part) for part in parts if type(part) is Symbol]
    is_simple = all(type(x) is Symbol or isinstance(x, int | np.integer | slice) for x in parts)
    if not is_simple or any(part.kind is not int for part in symbols):
        recording.fail("it picks entries of a table by a mask or an array", "Use np.where.")
    kept = table[tuple(slice(None) if type(part) is Symbol else part for part in parts)]
    remaining = [part for part in parts if type(part) is Symbol or isinstance(part, slice)]
    axes = [k for k, part in enumerate(remaining) if type(part) is Symbol]
    kept = np.moveaxis(kept, axes, range(-len(axes), 0))
    place: Any = 0
    outside, passed_on = [], 0
    for index, length in zip(symbols, kept.shape[-len(axes) :], strict=True):
        passed_on |= recording.nan_under.get(index.node, 0)
        with recording.continuous():  # An integer has no rounding error.
            outside.append((index < -length) | (index >= length))
            within = place * length + choose(index < 0, index + length, index)
        place = choose(outside[-1], -kept.size, within)
    recording.nan_under[place.node] = recording.nan_under.get(place.node, 0) | passed_on
    result = np.empty(kept.shape[: -len(axes)], object)
    for position in np.ndindex(result.shape):
        result[position] = entry(kept[position].ravel(), place)
    for is_outside in outside:
        guard(is_outside, IndexError("index out of range"), result)
    return wrapped(result)


def pick(values: Any, index: Any) -> Any:
    """``values[index]``, for an index within range and a vector that may hold symbols."""
    if type(index) is not Symbol:
        return values[index]
    if not recording_in(values):
        return entry(_constants(values), index)
    recording = index.recording
    found: list[Any] = [recording.entries.get(getattr(x, "node", -1), (None, None)) for x in values]
    if len(rows := {row for _, row in found}) == 1 and (row := rows.pop()) is not None:
        table = np.stack([column for column, _ in found], axis=1, dtype=np.float64)
        return entry(table.ravel(), Symbol(recording, row) * len(values) + index)
    result = values[0]
    for k in range(1, len(values)):
        result = choose(index < k, result, values[k])
    return result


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


def locate(knots: Floats, x: Symbol, *, is_continuous: bool) -> tuple[Symbol, Any]:
    """The piece that x is in, and its offset there. The outer two pieces go on for ever."""
    with x.recording.continuous(is_continuous):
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
    widths = np.diff(knots).reshape(-1, *[1] * (coefficients.ndim - 2))
    gaps = horner(list(coefficients), widths)[:-1] - coefficients[-1, 1:]
    is_continuous = (np.abs(gaps) <= 1e-12 * np.abs(coefficients[-1]).max()).all()
    piece, offset = locate(knots, x, is_continuous=bool(is_continuous))
    result = np.empty(coefficients.shape[2:], object)
    for position in np.ndindex(result.shape):
        own = coefficients[(slice(None), slice(None), *position)]
        result[position] = horner([entry(row, piece) for row in own], offset)
    return wrapped(result)


def _interpolate_symbols(x: Any, knots: Any, values: Any, left: Any, right: Any) -> Any:
    recording = recording_in([knots, values])
    assert recording is not None
    if knots.ndim != 1 or knots.shape != values.shape or len(knots) < 2:
        raise TypeError
    x = cast(x, float)
    if recording_in(knots):
        for before, after in itertools.pairwise(knots):
            give_up(after < before, wrapped(knots))
        piece = sum((x >= knot for knot in knots[1:-1]), Symbol(recording, 0, int))
    else:
        with recording.continuous(bool((np.diff(_constants(knots)) > 0).all())):
            piece = search_sorted(knots[1:-1], x, "right")
    start, end = pick(knots[:-1], piece), pick(knots[1:], piece)
    first, last = pick(values[:-1], piece), pick(values[1:], piece)
    inside = (last - first) / (end - start) * np.clip(x - start, 0, end - start) + first
    # Limits that it never passes by more than rounding keep interval bounds tight.
    inside = np.clip(inside, np.minimum(first, last), np.maximum(first, last))
    with recording.continuous(left is None and right is None):
        inside = choose(x >= knots[-1], values[-1], inside)
        inside = choose(x > knots[-1], values[-1] if right is None else right, inside)
        return choose(x < knots[0], values[0] if left is None else left, inside)


def interpolate(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if period is None and recording_in([xp, fp]):
        xp, fp = (as_objects(each(lambda z: cast(z, float), given)) for given in (xp, fp))
        return each(lambda point: _interpolate_symbols(point, xp, fp, left, right), x)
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


def outside_raises(value: Any, is_outside: Any, message: str) -> Any:
    value = outside_is_nan(value, is_outside)
    guard(is_outside, ValueError(message), value)
    return value
