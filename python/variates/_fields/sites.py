"""Where a field has its values, and where it is observed."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_flag, as_real_array, brief
from variates._inputs.frames import names_of_series, read_frame
from variates._inputs.labels import Labels, are_numbers
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_rows

_DOUBLE = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Sites:
    """Either the axes of a grid, or points. `labels` names the coordinates.

    `precision` is the relative rounding error of the coordinates as they were given.
    """

    axes: tuple[Floats, ...]
    points: Floats | None
    labels: Labels
    precision: float = _DOUBLE
    index: Any = None
    """The names of the points, if they came in a pandas table that has any."""
    latlon: bool = False
    periodic: tuple[bool, ...] = ()
    """For each axis, or empty if none is."""

    @classmethod
    def of(cls, grid: Any, points: Any, latlon: Any = False, periodic: Any = False) -> Self:
        sites = cls._plain(grid, points)
        flags = _periodic_axes(periodic, sites.dimensions)
        return replace(sites, latlon=as_flag("latlon", latlon), periodic=flags)

    @classmethod
    def _plain(cls, grid: Any, points: Any) -> Self:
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
            index = points.index if is_from(points, "pandas", "DataFrame", "Series") else None
            is_named = not is_from(index, "pandas", "RangeIndex")
            return cls(
                (), rows, labels, precision_of("points", points), index if is_named else None
            )
        if isinstance(grid, Mapping):
            labels, axes = Labels(list(grid)), list(grid.values())
        elif isinstance(grid, tuple) or (isinstance(grid, list) and any(map(np.ndim, grid))):
            labels, axes = Labels(_names_of_axes(grid), binding=False), list(grid)
        else:
            labels, axes = Labels(), [grid]
        even = tuple(_as_axis(k, axis) for k, axis in enumerate(axes))
        precision = max((precision_of("grid", axis) for axis in axes), default=_DOUBLE)
        return cls(even, None, labels, precision)

    @classmethod
    def of_state(cls, state: dict[str, Any]) -> Self:
        """The core knows a grid only by its steps, and an annotation has the axes as given."""
        annotations = state.get("annotations", {})
        grid = state.get("grid", [])
        if axes := annotations.get("axes"):
            if [axis.shape for axis in axes] != [(each["count"],) for each in grid]:
                raise ValueError("Its axes are not those of its grid.")
        else:
            _core.check_draws(min(math.prod(each["count"] for each in grid), 2**62), 1)
            axes = [each["first"] + each["step"] * np.arange(each["count"]) for each in grid]
        labels, precision = (
            annotations.get("coordinates", Labels()),
            annotations.get("precision", _DOUBLE),
        )
        return cls(
            tuple(axes),
            None if grid else state["points"],
            labels,
            precision,
            annotations.get("index"),
        )

    def annotations(self) -> dict[str, Any]:
        return {
            "axes": list(self.axes),
            "coordinates": self.labels,
            "precision": self.precision,
            "index": self.index,
        }

    def coordinate_names(self) -> list[Hashable]:
        """The user's, if they are distinct, and else x, y and z."""
        own = list(self.labels.names or ())
        are_usable = len(set(own) - {"draw", "point"}) == self.dimensions and not are_numbers(own)
        if are_usable:
            return own
        return (
            list("xyz"[: self.dimensions])
            if self.dimensions < 4
            else [f"x{k}" for k in range(self.dimensions)]
        )

    def dims_and_coords(self) -> tuple[list[Hashable], dict[Hashable, Any]]:
        """Those of one field in xarray."""
        names = self.coordinate_names()
        if self.points is None:
            return names, {name: axis.copy() for name, axis in zip(names, self.axes, strict=True)}
        columns = zip(names, self.points.T.copy(), strict=True)
        coords: dict[Hashable, Any] = {name: ("point", column) for name, column in columns}
        if self.index is not None:
            coords["point"] = self.index.to_flat_index().rename("point")
        return ["point"], coords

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
        return [_core.GridAxis(len(axis), axis[0], step_of(axis)) for axis in self.axes]


def _names_of_axes(axes: Any) -> Any:
    return names_of_series(
        [each.to_series() if is_from(each, "pandas", "Index") else each for each in axes]
    )


def precision_of(name: str, coordinates: Any) -> float:
    frame = read_frame(name, coordinates)
    types = [np.asarray(each).dtype for each in ([coordinates] if frame is None else frame.columns)]
    return max([_DOUBLE, *(float(np.finfo(each).eps) for each in types if each.kind == "f")])


def unevenness(axis: Floats) -> float:
    return float(np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max())


def _last_digit(axis: Floats, rounding: float) -> float:
    """The unit of the last digit to which an axis is printed, if it has at least four digits."""
    first = np.floor(np.log10(np.abs(axis).max()))
    for unit in 10.0 ** (first - np.arange(3, 13)):
        # With a fixed number of significant digits, the smaller values have more decimals.
        units = unit * 10.0 ** (np.floor(np.log10(np.abs(axis) + unit * 1e-9)) - first)
        if (np.abs(axis - np.rint(axis / units) * units) <= rounding).all():
            return float(unit)
    return 0.0


def step_of(axis: Floats) -> float:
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
    rounding = 2 * precision_of(name, own) * np.abs(axis).max()
    step = abs(step_of(axis))
    miss = unevenness(axis) - 1e-4 * step - min(rounding, 0.05 * step)
    if miss > 0 and miss > min(_last_digit(axis, rounding), 0.02 * step):
        gaps = np.diff(axis)
        raise ValueError(
            f"{name} has steps from {gaps.min():g} to {gaps.max():g}, but must be evenly spaced. "
            "Use np.linspace, or pass the places as points."
        )
    return axis


def _periodic_axes(periodic: Any, dimensions: int) -> tuple[bool, ...]:
    each = periodic if isinstance(periodic, tuple | list) else [periodic] * dimensions
    flags = tuple(as_flag("periodic", flag) for flag in each)
    return flags if any(flags) else ()
