"""Where a field has its values, and where it is observed."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, as_flag, as_real_array, brief
from variates._inputs.frames import names_of_series, read_frame
from variates._inputs.labels import Labels, Names, are_numbers
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_rows

_DOUBLE = float(np.finfo(np.float64).eps)
_MOST_POINTS = 2_000_000
_EARTH_RADIUS = 6371.0


@dataclass(frozen=True)
class Sites:
    """The axes of a grid, or points, or both if the axes are uneven. `labels` names coordinates.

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
        sites = replace(sites, latlon=as_flag("latlon", latlon))
        sites.check_order("points" if grid is None else "grid", sites.labels.names)
        return replace(sites, periodic=_periodic_axes(periodic, sites.coordinate_names()))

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
        own = tuple(_as_axis(k, axis) for k, axis in enumerate(axes))
        precisions = [precision_of("grid", axis) for axis in axes]
        is_even = all(map(_is_even, own, precisions))
        return cls(own, None if is_even else _cells(own), labels, max(precisions, default=_DOUBLE))

    @classmethod
    def of_state(cls, state: dict[str, Any]) -> Self:
        """The core knows a grid by its steps or its cells. An annotation has the axes as given."""
        annotations = state.get("annotations", {})
        grid = state.get("grid", [])
        if axes := annotations.get("axes"):
            if not (
                [axis.shape for axis in axes] == [(each["count"],) for each in grid]
                if grid
                else np.array_equal(_cells(axes), state["points"])
            ):
                raise ValueError("Its axes are not those of its grid.")
        else:
            _core.check_draws(min(math.prod(each["count"] for each in grid), 2**62), 1)
            axes = [each["first"] + each["step"] * np.arange(each["count"]) for each in grid]
        periodic = tuple(each.get("periodic", False) for each in grid)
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
            state.get("latlon", False),
            periodic if any(periodic) else (),
        )

    def annotations(self) -> dict[str, Any]:
        return {
            "axes": list(self.axes),
            "coordinates": self.labels,
            "precision": self.precision,
            "index": self.index,
        }

    def check_order(self, name: str, columns: Names | None) -> None:
        """Refuses coordinates whose names say that the longitude comes first."""
        if not self.latlon or columns is None or len(columns) < 2:
            return
        first, second = map(_geographic, columns[:2])
        if first != second and (first == "lon" or second == "lat"):
            raise ValueError(
                f"{name} has {columns[0]!r} before {columns[1]!r}, but with latlon the latitude "
                "comes first. Swap them."
            )

    def coordinate_names(self) -> list[Hashable]:
        """The user's, if they are distinct, and else x, y and z, or lat and lon."""
        own = list(self.labels.names or ())
        distinct = set(own) - {"draw", "point", "variable"}
        if len(distinct) == self.dimensions and not are_numbers(own):
            return own
        if self.latlon and self.dimensions == 2:
            return ["lat", "lon"]
        return (
            list("xyz"[: self.dimensions])
            if self.dimensions < 4
            else [f"x{k}" for k in range(self.dimensions)]
        )

    def dims_and_coords(self) -> tuple[list[Hashable], dict[Hashable, Any]]:
        """Those of one field in xarray."""
        names = self.coordinate_names()
        if self.axes or self.points is None:
            return names, {name: axis.copy() for name, axis in zip(names, self.axes, strict=True)}
        columns = zip(names, self.points.T.copy(), strict=True)
        coords: dict[Hashable, Any] = {name: ("point", column) for name, column in columns}
        if self.index is not None:
            coords["point"] = self.index.to_flat_index().rename("point")
        return ["point"], coords

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes or [self.points]))  # type: ignore[arg-type]

    @property
    def dimensions(self) -> int:
        return len(self.axes) if self.points is None else self.points.shape[1]

    def columns(self) -> list[Floats]:
        """The values of each coordinate."""
        return list(self.axes if self.axes or self.points is None else self.points.T)

    def extent(self) -> float:
        """The longest side of the box around them, which on the sphere is in kilometres."""
        columns = self.columns()
        if self.latlon:
            lat, lon = np.ix_(*map(np.radians, columns)) if self.axes else np.radians(columns)
            unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
            columns = [_EARTH_RADIUS * column for column in unit]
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
    return axis


def _is_even(axis: Floats, precision: float) -> bool:
    rounding = 2 * precision * np.abs(axis).max()
    step = abs(step_of(axis))
    miss = unevenness(axis) - 1e-4 * step - min(rounding, 0.05 * step)
    return bool(miss <= 0 or (miss <= 0.02 * step and miss <= _last_digit(axis, rounding)))


def _cells(axes: Sequence[Floats]) -> Floats:
    """A row of coordinates for each cell, with the last axis changing fastest."""
    shape = tuple(map(len, axes))
    if len(axes) > 3:
        raise ValueError(f"grid has {len(axes)} axes, but may have 1 to 3. Pass points instead.")
    if math.prod(shape) > _MOST_POINTS:
        raise ValueError(
            f"grid has {' x '.join(map(str, shape))} cells, but with an axis that is not evenly "
            f"spaced it may have at most {_MOST_POINTS}. Use np.linspace for each axis. For "
            "scattered coordinates x and y, pass points=np.column_stack([x, y])."
        )
    columns = np.empty((len(axes), *shape))
    for column, axis in zip(columns, np.ix_(*axes), strict=True):
        column[...] = axis
    return columns.reshape(len(axes), -1).T


def _geographic(name: Hashable) -> str | None:
    """Which coordinate a name such as 'Longitude', 'pickup_lat' or 'decimalLatitude' stands for."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))}
    if words & {"lat", "lats", "latitude", "latitudes"}:
        return "lat"
    return "lon" if words & {"lon", "lons", "long", "lng", "longitude", "longitudes"} else None


def _periodic_axes(periodic: Any, names: list[Hashable]) -> tuple[bool, ...]:
    if isinstance(periodic, Mapping):
        if unknown := [name for name in periodic if name not in names]:
            raise ValueError(f"periodic names {unknown[0]!r}, but the axes are {names}. Use those.")
        periodic = [periodic.get(name, False) for name in names]
    is_each = isinstance(periodic, tuple | list) or getattr(periodic, "ndim", 0) == 1
    each = periodic if is_each else [periodic] * len(names)
    flags = tuple(as_flag("periodic", flag) for flag in each)
    if len(flags) != len(names):
        raise ValueError(
            f"periodic = {brief(periodic)} must be True or False, or one of those for each of the "
            f"{len(names)} axes."
        )
    return flags if any(flags) else ()
