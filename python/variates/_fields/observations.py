"""A user's observations of a field, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from variates import _core
from variates._fields.observed_values import cells_of, ends_of, is_sequence
from variates._fields.row_labels import in_order_of
from variates._fields.sites import Sites, precision_of
from variates._fields.snapping import snap
from variates._fields.values_form import ValuesForm
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.frames import paired, read_frame
from variates._inputs.labels import Labels, Names, are_numbers, check_unique, find
from variates._inputs.libraries import is_from
from variates._inputs.matrices import as_rows


@dataclass(frozen=True)
class Observations:
    """As the core's. The last three arrays have a column for each variable."""

    points: Floats
    low: Floats
    high: Floats
    errors: Floats
    form: ValuesForm

    @classmethod
    def of(
        cls,
        sites: Sites,
        labels: Labels,
        count: int,
        points: Any,
        values: Any,
        error: Any,
        own_name: str | None,
    ) -> Self:
        """For a field of `count` variables. A single one may have `own_name`."""
        rows = _coordinates(sites, points)
        size = len(rows) if rows.ndim == 2 or sites.dimensions == 1 else min(rows.size, 1)
        frame = read_frame("points", points)
        index = points.index if is_from(points, "pandas", "DataFrame") else None
        if index is None and _is_short(values, size):
            index = (
                points.index if is_from(points, "pandas", "Series") else frame and frame.row_names
            )
        coordinates = sites.labels.names or (frame and frame.labels.names) or ()
        columns, form = _columns_of(values, labels, count, size, index, coordinates, own_name)
        ends = np.full((count, size, 2), np.nan)
        for j, column in zip(form.variables, columns, strict=True):
            name = f"values[{labels.quoted(j)}]" if count > 1 else "values"
            own = ends_of(name, column, size, labels.categories_at(j))
            if len(own) != size or rows.size != size * sites.dimensions or rows.ndim > 2:
                way_out = (
                    "For an interval, pass a tuple (low, high)."
                    if (size, len(own)) == (1, 2)
                    else "For coordinates x and y, pass np.column_stack([x, y])."
                )
                raise ValueError(
                    f"points has shape {rows.shape} and {name} has {len(own)} entries, but points "
                    f"must be (n, {sites.dimensions}) for n values. {way_out}"
                )
            ends[j] = own
        rows = rows.reshape(size, sites.dimensions)
        snap(rows, sites, max(sites.precision, precision_of("points", points)))
        errors = _errors_of(error, labels, count, size, form.index if index is None else index)
        low, high = ends.transpose(2, 1, 0).copy()
        return cls(rows, low, high, np.where(np.isnan(low), 0.0, errors), form)

    @classmethod
    def of_state(cls, state: dict[str, Any]) -> Self:
        ends = (
            (state["values"][:, None],) * 2 if "values" in state else (state["low"], state["high"])
        )
        size, count = ends[0].shape
        plain = ValuesForm(tuple(range(count)), count == 1)
        form = state.get("annotations", {}).get("form", plain)
        if not (
            form.variables
            and set(form.variables) <= set(range(count))
            and len(form.names or form.variables) == len(form.variables)
            and (form.index is None or len(form.index) == size)
        ):
            raise ValueError("Its labels are not those of its observations.")
        return cls(state["points"], *ends, state.get("errors", np.zeros((size, count))), form)

    def then(self, later: Self, labels: Labels) -> Self:
        if not len(self.points):
            return later
        points, low, high, errors = (
            np.vstack([getattr(self, name), getattr(later, name)])
            for name in ("points", "low", "high", "errors")
        )
        form = self.form.then(later.form, labels, low.shape[1])
        return type(self)(points, low, high, errors, form)

    @property
    def is_observed(self) -> Any:
        return (self.low > -np.inf) | (self.high < np.inf)

    def native(self) -> _core.FieldObservations:
        errors = self.errors if self.errors.any() else np.empty((0, 0))
        return _core.FieldObservations(self.points, self.low, self.high, errors)


def _is_short(values: Any, size: int) -> bool:
    """Whether some pandas values are too few to go by position."""
    columns = values.values() if isinstance(values, Mapping) else [values]
    return any(is_from(c, "pandas", "Series", "DataFrame") and len(c) < size for c in columns)


def _coordinates(sites: Sites, points: Any) -> Floats:
    """Of a table that has the field's coordinates by name, only those columns are read."""
    frame = read_frame("points", points)
    names, wanted = frame and frame.labels.names, sites.labels.names
    if frame and names and wanted and not are_numbers(wanted) and (found := find(names, wanted)):
        check_unique("points", [name for name in names if name in wanted])
        points = dict(enumerate(frame.columns[k] for k in found))
        return np.array(as_rows("points", points, Labels()), np.float64, ndmin=1)
    sites.check_order("points", names or None)
    return np.array(as_rows("points", points, sites.labels), np.float64, ndmin=1)


def _columns_of(
    values: Any,
    labels: Labels,
    count: int,
    size: int,
    index: Any,
    coordinates: Names,
    own_name: str | None,
) -> tuple[list[Any], ValuesForm]:
    """In the order of the points' `index`, if both have one."""
    if count > 1 and is_from(values, "pandas", "Series"):
        is_row = size == 1 and _find_variables(values.index.tolist(), labels, count)
        values = values.to_dict() if is_row else values.to_frame()
    if count > 1 and is_from(values, "polars", "Series"):
        values = values.to_frame()
    if is_from(values, "xarray", "DataArray") and values.ndim == 1:
        values = values.to_series()
    values = in_order_of(index, values)
    frame = read_frame("values", values)
    if frame is None:
        return _columns_of_array(values, count, size)
    frame = paired("values", frame, strictly=True)
    names, columns = list(frame.labels.names or range(len(frame.columns))), list(frame.columns)
    if index is not None:
        columns = [in_order_of(index, column) for column in columns]
    elif is_from(frame.row_names, "pandas", "Index"):
        index = frame.row_names
    library = getattr(frame.labels, "library", "pandas")
    if count > 1:
        chosen = _variables_among("values", names, labels, count, coordinates)
    else:
        others = [k for k, name in enumerate(names) if name not in coordinates]
        own = list(range(len(names))) if are_numbers(names) or not others else others
        if named := [
            k for k, name in enumerate(names) if isinstance(name, str) and name == own_name
        ]:
            check_unique("values", [names[k] for k in named])
            own = named
        if len(own) == 2:
            ends = (cells_of(columns[k]) for k in own)
            form = ValuesForm((0,), True, "pandas" if library == "pandas" else "numpy", None, index)
            return [list(zip(*ends, strict=True))], form
        if len(own) != 1:
            raise ValueError(
                f"values has the columns {brief(names)}, but the field has one variable. Pass its "
                "column, or two columns of bounds."
            )
        chosen = {own[0]: 0}
    form = ValuesForm(
        tuple(chosen.values()), False, library, tuple(names[k] for k in chosen), index
    )
    return [columns[k] for k in chosen], form


def _columns_of_array(values: Any, count: int, size: int) -> tuple[list[Any], ValuesForm]:
    if is_from(values, "pandas", "Series"):
        return [values], ValuesForm((0,), True, "pandas", (values.name,), values.index)
    if is_from(values, "polars", "Series") and count == 1:
        return [values], ValuesForm((0,), True, "polars", (values.name,))
    rows = cells_of(values)
    if count == 1:
        return [rows], ValuesForm((0,), getattr(rows, "shape", ())[1:] != (1,))
    form = ValuesForm(tuple(range(count)), False)
    if size == 1 and len(rows) == count:
        rows = [rows]
    if isinstance(rows, np.ndarray) and rows.shape[1:2] == (count,):
        return list(rows.swapaxes(0, 1)), form
    for k, row in enumerate(rows):
        if not is_sequence(row) or len(row) != count:
            raise ValueError(
                f"values[{k}] = {brief(row)}, but the field has {count} variables. Give a row with "
                "an entry for each and NaN for those not observed, or a table with named columns."
            )
    return [[row[j] for row in rows] for j in range(count)], form


def _find_variables(names: Names, labels: Labels, count: int) -> dict[int, int]:
    """The variable of each of the names that is one's."""
    variables = list(range(count)) if labels.names is None else labels.names
    found = {k: find(variables, [name]) for k, name in enumerate(names)}
    return {k: place[0] for k, place in found.items() if place}


def _variables_among(
    name: str, names: Names, labels: Labels, count: int, coordinates: Names = ()
) -> dict[int, int]:
    """By column. Other columns are left aside only if none can be a misspelt variable."""
    chosen = _find_variables(names, labels, count)
    check_unique(name, [names[k] for k in chosen])
    unknown = [each for k, each in enumerate(names) if k not in chosen and each not in coordinates]
    if len(chosen) == count or (chosen and not unknown):
        return chosen
    is_unnamed = labels.names is None or not labels.binding or are_numbers(names)
    if not chosen and len(names) == count and is_unnamed:
        return dict(enumerate(range(count)))
    raise ValueError(
        f"{name} has the columns {brief(list(names))}, but the field's variables are "
        f"{brief(list(labels.names or range(count)))}. Use some of those, and no others."
    )


def _errors_of(error: Any, labels: Labels, count: int, size: int, index: Any) -> Floats:
    """An error that is for all variables is not for those that are categories."""
    errors = np.zeros((size, count))
    is_series = is_from(error, "pandas", "Series")
    if is_series and count > 1 and labels.names and not are_numbers(labels.names):
        error = error.to_dict() if _find_variables(error.index.tolist(), labels, count) else error
    if isinstance(error, Mapping):
        names, columns = list(error), list(error.values())
    elif frame := read_frame("error", error):
        names, columns = list(frame.labels.names or range(count)), list(frame.columns)
    elif error is None:
        return errors
    elif (own := as_real_array("error", error)).ndim == 2 and own.shape[1] == count:
        names, columns = list(range(count)), [x[0] if len(x) == 1 else x for x in own.T]
    else:
        names, columns = list(range(count)), [error] * count
    is_one = count == len(names) == 1
    chosen = {0: 0} if is_one else _variables_among("error", names, labels, count)
    for k, j in chosen.items():
        column = columns[k]
        own = in_order_of(index, column, "error")
        own = as_real_array("error", 0 if own is None else own)
        if own.shape not in ((), (size,), (size, 1)):
            raise ValueError(
                f"error has shape {own.shape}, but must be one number, or one for each of the "
                f"{size} points. For one for each variable, pass a dict, or a table of one row."
            )
        categories = labels.categories_at(j)
        if categories is not None and not categories.are_numbers and (own > 0).any():
            if column is error and count > 1:
                continue
            raise ValueError(
                f"error = {brief(error)} is a standard deviation, which the categories "
                f"{brief(list(categories.values))} can't have. Leave it out for them."
            )
        errors[:, j] = own.ravel()
    return errors
