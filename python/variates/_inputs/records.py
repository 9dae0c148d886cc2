"""Observations of one variable or several over time, in whatever container they came."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats, as_real_array
from variates._inputs.calendars import as_dates, check_dates, steps_of_numbers
from variates._inputs.categories import is_categorical
from variates._inputs.frames import Frame, Indices, PandasLabels, paired, read_frame
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from, pandas_or_none
from variates._inputs.table import Table


@dataclass(frozen=True)
class Layout:
    """How a series is handed back."""

    labels: Labels
    count: int
    is_single: bool
    """Whether it lacks an axis of variables."""

    def names(self) -> list[str]:
        """What the core calls the variables in its messages."""
        return [] if self.is_single else self.labels.texts()

    def wrap(self, rows: Floats, index: Any = None) -> Any:
        """One path. With dates it is pandas'."""
        labels = self.labels
        if is_from(index, "pandas", "DatetimeIndex", "PeriodIndex") and not isinstance(
            labels, PandasLabels
        ):
            names = list(range(self.count)) if labels.names is None else labels.names
            labels = PandasLabels(
                [None] if self.is_single and labels.names is None else names,
                categories=labels.categories,
            )
        table = labels.rows(rows)
        if not is_from(table, "pandas", "DataFrame"):
            return table[:, 0] if self.is_single else table
        if index is not None:
            table.index = index
        return table.iloc[:, 0] if self.is_single else table

    def wrap_paths(self, paths: Floats) -> Any:
        cells = Labels(categories=self.labels.categories).rows(paths.reshape(-1, self.count))
        return cells.reshape(paths.shape[:2] if self.is_single else paths.shape)


@dataclass(frozen=True)
class Record:
    """Its dates are its index, or its one column of them."""

    table: Table
    is_single: bool
    dates: Any
    index: Any
    source: Any
    date_column: Hashable | None = None

    @classmethod
    def of(cls, name: str, data: Any) -> Self:
        if is_from(data, "xarray", "DataArray") and data.ndim == 1:
            single = data.to_series()
            return replace(cls.of(name, single), source=data)
        if is_from(data, "pandas", "Series"):
            table = Table(Frame(PandasLabels([data.name]), [data.array]), rows_matter=False)
            return cls(table, True, _dates_of_index(name, data.index), data.index, data)
        frame = read_frame(name, data)
        if frame is None and is_categorical(data):
            return cls(Table(Frame(Labels(), [data]), rows_matter=False), True, None, None, data)
        if frame is None:
            array = as_real_array(name, data)
            if array.ndim not in (1, 2):
                raise ValueError(
                    f"{name} has shape {array.shape}, but must have a value for each step, or a "
                    "row for each with a column for each variable."
                )
            table = Table(array[:, None] if array.ndim == 1 else array, rows_matter=True)
            return cls(table, array.ndim == 1, None, None, data)
        frame = paired(name, frame, strictly=True)
        dates = None if frame.row_names is None else _dates_of_index(name, frame.row_names)
        found = [] if dates is not None else [as_dates(column) for column in frame.columns]
        places = [j for j, each in enumerate(found) if each is not None]
        if len(places) != 1:
            return cls(Table(frame, rows_matter=True), False, dates, frame.row_names, data)
        names, columns = list(frame.labels.names or ()), list(frame.columns)
        date_column = names.pop(places[0])
        del columns[places[0]]
        labels = (
            PandasLabels(names)
            if isinstance(frame.labels, PandasLabels)
            else replace(frame.labels, names=names)
        )
        table = Table(Frame(labels, columns), rows_matter=True)
        return cls(table, False, found[places[0]].rename(date_column), None, data, date_column)

    def layout(self) -> Layout:
        return Layout(self.table.labels.for_draws(False), self.table.count, self.is_single)

    def in_time(self, name: str) -> tuple[Floats, Any]:
        """The values as floats, the oldest first, and their dates."""
        values = np.empty((self.table.rows, self.table.count))
        for j, column in enumerate(self.table.columns):
            values[:, j] = column
        if self.dates is None:
            return values, None
        check_dates(name, self.dates)
        if self.dates.is_monotonic_increasing:
            return values, self.dates
        order = self.dates.argsort()
        return values[order], self.dates[order]

    def undated_steps(self) -> Indices:
        steps = steps_of_numbers(self.index)
        return np.arange(self.table.rows) if steps is None else steps

    def reordered(self, work: Floats, indices: Indices) -> Any:
        """The data in its own form, with column j at ``indices[:, j]`` and the dates in place."""
        source, first = self.source, indices[:, 0]
        if is_from(source, "pandas", "Series"):
            return source.take(first).set_axis(source.index)
        if self.is_single and is_from(source, "xarray", "DataArray"):
            return source.copy(data=source.values[first])
        if self.is_single:
            is_own = is_from(source, "polars", "Series") or is_categorical(source)
            return source[first] if is_own else self.table.columns[0][first]
        table = self.table.reordered(work, indices)
        if self.date_column is None:
            return table
        frame = read_frame("data", source)
        assert frame is not None
        place = list(frame.labels.names or ()).index(self.date_column)
        whole = np.insert(indices, place, np.arange(len(indices)), axis=1)
        columns = [np.asarray(column)[whole[:, j]] for j, column in enumerate(frame.columns)]
        return frame.reordered(columns, whole)


def _dates_of_index(name: str, index: Any) -> Any:
    """Also from ISO text, as read_csv leaves it."""
    first = index[0] if len(index) else None
    if isinstance(first, str) and first[:4].isdigit() and first[4:5] == "-" and pandas_or_none():
        try:
            return pandas_or_none().DatetimeIndex(
                pandas_or_none().to_datetime(index, format="ISO8601")
            )
        except ValueError as error:
            raise ValueError(
                f"{name} has text as its index. Convert it with pd.to_datetime."
            ) from error
    return as_dates(index)
