"""Holds a tape against direct calls of its function."""

import functools
import math
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._tracing.branches import Tape
from variates._tracing.calls import Caller, is_close

_CANDIDATES = 512
_MOST_SIDES = 64


@functools.cache
def _noise(rows: int) -> Floats:
    return np.random.default_rng(0).normal(size=(rows, _CANDIDATES))


@functools.cache
def _steps(rows: int) -> Floats:
    return _noise(rows) * np.geomspace(0.1, 1000, _CANDIDATES)


def cycled(probes: Floats, count: int) -> Floats:
    """A new array of that many points, taken from the probes in turn."""
    return probes[:, np.arange(count) % probes.shape[1]]


def far_points(probes: Floats, states: int, span: tuple[float, float]) -> Floats:
    """Times all over the span, and states from near the probes to a thousand times as far."""
    points = cycled(probes, _CANDIDATES)
    times = np.linspace(*span, _CANDIDATES)
    points[0] = times[np.arange(_CANDIDATES) * 317 % _CANDIDATES]
    y = points[1 : 1 + states]
    y += _steps(states) * np.where(y == 0, 1, np.abs(y))
    return points


def on_both_sides(tape: Tape, points: Floats) -> Floats:
    """The first of the points on either side of each comparison."""
    if not tape.compares:
        return points[:, :0]
    outcomes = tape.comparisons.evaluate(points)[1:] != 0
    chosen = np.unique(np.r_[outcomes.argmax(axis=1), outcomes.argmin(axis=1)])
    return points[:, chosen[:: len(chosen) // _MOST_SIDES + 1]]


def _call(caller: Caller, point: Floats) -> Any:
    try:
        return caller.at(point)
    except Exception:
        return None


def gives(caller: Caller, point: Floats, values: list[float]) -> bool:
    """A quick look: True only if the function plainly has these values there."""
    try:
        result = caller.function(*caller.layout.split(point.copy()))
        if isinstance(result, float):
            return len(values) == 1 and _is_near(float(result), values[0])
        truth = np.ravel(result).tolist()
        return len(truth) == len(values) and all(map(_is_near, truth, values))
    except Exception:
        return False


def _is_near(truth: float, value: float) -> bool:
    return (
        truth == value
        or abs(truth - value) < 1e-9 * abs(truth)
        or (math.isnan(truth) and math.isnan(value))
    )


def first_limit(caller: Caller, points: Floats, values: Floats) -> tuple[Floats, str] | None:
    """A point at which the tape has finite `values` though the function raises, and the error."""
    for point in points[:, np.isfinite(values).all(axis=0)].T:
        try:
            caller.at(point)
        except (ArithmeticError, ValueError) as error:
            return point, repr(error)
    return None


def first_mismatch(tape: Tape, caller: Caller, points: Floats, truth: Floats | None = None) -> Any:
    """A point at which the function has a finite value that the tape lacks, or None."""
    if points.shape[1] == 0:
        return None
    values = tape.function.evaluate(points)
    if truth is None:
        calls = [_call(caller, point) for point in points.T]
        truth = np.array([np.full(len(values), np.nan) if x is None else x for x in calls]).T
    for k in np.flatnonzero(~is_close(values, truth, is_single=tape.is_single).all(axis=0)):
        if not _is_rounding(caller, points[:, k], values[:, k], truth[:, k]):
            return points[:, k]
    return None


def _is_rounding(caller: Caller, point: Floats, value: Floats, truth: Floats) -> bool:
    """Whether the function itself moves that far when its arguments move in their last digits."""
    nudges = 1 + 1e-12 * _noise(len(point))[:, :12]
    nearby = [x for nudge in nudges.T if (x := _call(caller, point * nudge)) is not None]
    scatter = np.nan_to_num(np.abs(np.array([truth, *nearby]) - truth)).max(axis=0)
    return bool(
        (
            (np.abs(value - truth) <= 10 * scatter) | is_close(value[:, None], truth[:, None])[:, 0]
        ).all()
    )
