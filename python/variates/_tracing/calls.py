"""Calls a user's function with real numbers: to check its tape, or to stand in for one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates._inputs.arguments import Floats, brief


@dataclass(frozen=True)
class Layout:
    """The shapes of the arguments, t first. A point is their entries in one column."""

    shapes: tuple[tuple[int, ...], ...]

    def split(self, rows: Any) -> list[Any]:
        arguments, start = [], 0
        for shape in self.shapes:
            arguments.append(rows[start : start + shape[0]] if shape else rows[start])
            start += shape[0] if shape else 1
        return arguments

    def size(self, argument: int) -> int:
        if argument >= len(self.shapes):
            return 0
        return self.shapes[argument][0] if self.shapes[argument] else 1


def is_close(values: Floats, truth: Floats, *, is_single: bool = False) -> NDArray[np.bool_]:
    """Where they are equal but for rounding, or the truth is not finite. A row is one quantity."""
    known = np.isfinite(truth)
    # The median, since far points can give values that would excuse any error at the others.
    sizes = np.sort(np.where(known, np.abs(truth), 0), axis=-1)
    scale = sizes[..., sizes.shape[-1] // 2, None]
    relative, absolute = (1e-5, 1e-6) if is_single else (1e-7, 1e-11)
    allowed = relative * np.abs(truth) + absolute * scale + 1e-300
    return np.asarray((np.abs(values - truth) <= allowed) | ~known)


def agree(values: Floats, truth: Floats) -> bool:
    return bool(is_close(values, truth).all())


class Caller:
    """Evaluates a function at points, which are the columns of an array."""

    def __init__(self, name: str, function: Callable[..., Any], layout: Layout) -> None:
        self.name, self.function, self.layout = name, function, layout
        self._calls = 0
        self.shape: tuple[int, ...] | None = None
        self.takes_arrays = False

    def at(self, point: Floats) -> Floats:
        return self._checked(self.function(*self.layout.split(point.copy()))).ravel()

    def probe(self, points: Floats) -> tuple[Floats, Floats]:
        """The points at which the function works, and its values. A run may visit no others."""
        kept, values, errors = [], [], []
        for k, point in enumerate(points.T):
            try:
                values.append(self.at(point))
                kept.append(k)
            except Exception as error:
                errors.append(error)
        if not kept:
            raise errors[0]
        return points[:, kept], np.stack(values, axis=1)

    def _checked(self, result: Any) -> Floats:
        try:
            values = np.asarray(result)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biuf" or values.ndim > 2:
            raise TypeError(
                f"{self.name} gave {brief(result)}. It must return a real number, or a vector or "
                "matrix of them."
            )
        if self.shape is None:
            self.shape = values.shape
        elif values.shape != self.shape:
            if values.ndim > 0:
                raise ValueError(
                    f"{self.name} gave the shape {self.shape} at first, and now {values.shape}. "
                    "It must always give the same shape."
                )
            values = np.broadcast_to(values, self.shape)
        return values.astype(np.float64)

    def one_by_one(self, points: Floats) -> Floats:
        if not any(self.layout.shapes):
            results = list(map(self.function, *points))
        else:
            arguments = [part.T.copy() for part in self.layout.split(points)]
            results = list(map(self.function, *arguments))
        if self.shape == () and all(isinstance(result, float) for result in results):
            return np.array([results])
        return np.stack([self._checked(result).ravel() for result in results], axis=1)

    def all_at_once(self, points: Floats) -> Floats:
        """With the paths along the last axis of each argument."""
        result = self.function(*self.layout.split(points.copy()))
        out = np.empty((*(self.shape or ()), points.shape[1]))
        _spread(result, out)
        return out.reshape(-1, points.shape[1])

    def __call__(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):  # The core reports a value that is not finite.
            if not self.takes_arrays or points.shape[1] == 1:
                return self.one_by_one(points)
            values = self.all_at_once(points)
            # A function that mixes paths, as np.any(y > 5) does, may pass the first probes.
            self._calls += 1
            lane = self._calls * 7919 % points.shape[1]
            truth = self.at(points[:, lane])
            if (truth == values[:, lane]).all():
                return values
            known = np.column_stack([truth, values])
            if agree(np.column_stack([values[:, lane], values]), known):
                return values
            self.takes_arrays = False
            return self.one_by_one(points)


def _spread(result: Any, out: Floats) -> None:
    """Writes a result in which constants stand for all paths."""
    if isinstance(result, list | tuple):
        for part, row in zip(result, out, strict=True):
            _spread(part, row)
    else:
        values = np.asarray(result)
        np.copyto(out, values[..., None] if values.ndim == out.ndim - 1 else values)
