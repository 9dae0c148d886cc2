"""Where a field has its values, and where it is observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.frames import names_of_series, read_frame
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_rows


@dataclass(frozen=True)
class Sites:
    """Either the axes of a grid, or points. `labels` names the coordinates."""

    axes: tuple[Floats, ...]
    points: Floats | None
    labels: Labels

    @classmethod
    def of(cls, grid: Any, points: Any) -> Self:
        if (grid is None) == (points is None):
            given = "Neither grid nor points was" if grid is None else "Both grid and points were"
            raise ValueError(
                f"{given} given. Pass one, such as grid=(np.arange(100), np.arange(50))."
            )
        if grid is None:
            frame = read_frame("points", points)
            labels = Labels() if frame is None else Labels(frame.labels.names)
            rows = np.array(as_rows("points", points, labels), np.float64)
            rows = rows[:, None] if rows.ndim == 1 else rows
            if rows.ndim != 2 or len(rows) <= 3 < rows.shape[1]:
                raise ValueError(
                    f"points has shape {rows.shape}, but must have a row for each point. For "
                    "coordinates x and y, pass np.column_stack([x, y])."
                )
            return cls((), rows, labels)
        if isinstance(grid, Mapping):
            labels, axes = Labels(list(grid)), list(grid.values())
        elif isinstance(grid, tuple) or (isinstance(grid, list) and any(map(np.ndim, grid))):
            labels, axes = Labels(names_of_series(grid), binding=False), list(grid)
        else:
            labels, axes = Labels(), [grid]
        return cls(tuple(_as_axis(k, axis) for k, axis in enumerate(axes)), None, labels)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes)) if self.points is None else (len(self.points),)

    @property
    def dimensions(self) -> int:
        return len(self.axes) if self.points is None else self.points.shape[1]

    def extent(self) -> float:
        """The longest side of the box around them."""
        columns = self.axes if self.points is None else self.points.T
        return float(max(np.ptp(column) for column in columns))

    def native_axes(self) -> list[_core.GridAxis]:
        return [_core.GridAxis(len(axis), axis[0], _step(axis)) for axis in self.axes]

    def observations(self, points: Any, values: Any) -> tuple[Floats, Floats]:
        if is_from(points, "pandas", "DataFrame") and is_from(values, "pandas", "Series"):
            values = _in_order_of(points.index, values)
        rows = np.array(as_rows("points", points, self.labels), np.float64)
        frame = read_frame("points", points)
        if frame and set(self.labels.names or [None]) <= set(frame.labels.names or ()):
            rows = rows[:, : self.dimensions]
        observed = np.array(as_real_array("values", values), np.float64, ndmin=1)
        if (
            rows.ndim < 2
            and rows.size == observed.size * self.dimensions
            and (self.dimensions == 1 or observed.size < 2)
        ):
            rows = rows.reshape(observed.size, self.dimensions)
        if observed.ndim != 1 or rows.shape != (len(observed), self.dimensions):
            raise ValueError(
                f"points has shape {rows.shape} and values {observed.shape}, but they must be (n, "
                f"{self.dimensions}) and (n,). For coordinates x and y, pass np.column_stack([x, "
                "y])."
            )
        # The grid's own coordinates may have been rounded, as in single precision.
        for column, axis in zip(rows.T, self.axes, strict=False):
            steps = np.nan_to_num((column - axis[0]) / (_step(axis) or 1))
            nearest = np.rint(steps.clip(0, len(axis) - 1)).astype(np.intp)
            is_own = axis[nearest] == column
            column[is_own] = axis[0] + nearest[is_own] * _step(axis)
        return rows, observed


def _step(axis: Floats) -> float:
    return float(axis[-1] - axis[0]) / max(len(axis) - 1, 1)


def _as_axis(position: int, given: Any) -> Floats:
    name = f"grid[{position}]"
    own = as_real_array(name, given)
    if own.ndim != 1 or own.size == 0:
        raise ValueError(
            f"{name} = {brief(given)} has shape {own.shape}, but must hold the coordinates along "
            "one axis, such as np.arange(100)."
        )
    axis = own.astype(np.float64)
    _core.check_finite(name, axis)
    misses = np.abs(axis - np.linspace(axis[0], axis[-1], len(axis)))
    rounding = (
        2
        * float(np.finfo(own.dtype if own.dtype.kind == "f" else np.float64).eps)
        * np.abs(axis).max()
    )
    if misses.max() > 1e-4 * abs(_step(axis)) + min(rounding, 0.05 * abs(_step(axis))):
        gaps = np.diff(axis)
        raise ValueError(
            f"{name} has steps from {gaps.min():g} to {gaps.max():g}, but must be evenly spaced. "
            "Use np.linspace, or pass the places as points."
        )
    return axis


def _in_order_of(index: Any, values: Any) -> Any:
    if values.index.equals(index):
        return values
    if not (
        index.is_unique
        and values.index.is_unique
        and index.symmetric_difference(values.index).empty
    ):
        raise ValueError(
            f"points and values have the indexes {brief(index.tolist())} and "
            f"{brief(values.index.tolist())}, which don't pair up. Pass arrays to go by position."
        )
    return values.loc[index]
