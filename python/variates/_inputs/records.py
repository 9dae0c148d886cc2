"""Observations of one variable or several over time, in whatever container they came."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from variates._errors import warn_caller
from variates._inputs.arguments import Floats, as_real_array, brief
from variates._inputs.categories import is_categorical
from variates._inputs.date_columns import as_dates, as_numbers, dates_of_labels, renamed
from variates._inputs.date_texts import are_clearly_months, resembles_date, starts_as_iso
from variates._inputs.dates import Dates
from variates._inputs.frames import Frame, Indices, PandasLabels, paired, read_frame
from variates._inputs.labels import Labels, Names, find
from variates._inputs.libraries import is_from
from variates._inputs.spacings import MOST_PER_YEAR, Numbering
from variates._inputs.table import Table

Result = TypeVar("Result")


@dataclass(frozen=True)
class SeriesLayout:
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
        if index is not None and not isinstance(labels, PandasLabels):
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
class Rows:
    """The values of a record as floats, the oldest first."""

    values: Floats
    dates: Dates | None = None
    labels: Any = None
    """Those of the rows, if they are no dates."""

    def numbered(
        self, name: str, like: Numbering | None = None, reach: int = 0
    ) -> tuple[Numbering | None, Indices]:
        """The step of each row, from labels that are ascending numbers, or else by position.

        If the labels suit the numbering `like`, the steps count from its first number. Labels
        without two successive steps suit it only as a pair within `reach` steps of that number.
        """
        positions, numbers = np.arange(len(self.values)), as_numbers(self.labels)
        if numbers is None or not (numbers[1:] > numbers[:-1]).all():
            if numbers is None and self.labels is not None and len(positions) > 1:
                self._warn_of_text(name, np.asarray(self.labels[:1])[0])
            return None, positions
        steps = None if like is None or np.array_equal(numbers, positions) else like.steps(numbers)
        if steps is not None and (np.diff(steps) == 1).any():
            return like, steps
        if steps is not None and len(steps) < 3 and 0 <= steps[0] <= reach:
            return like, steps
        numbering = Numbering.of(numbers)
        steps = None if numbering is None else numbering.steps(numbers)
        if steps is None:
            warn_caller(
                f"{name} has the index {brief(numbers.tolist())}, whose gaps are no multiples of "
                "one step, so its rows are taken as successive steps. If they are, drop the index; "
                "otherwise, resample it."
            )
        return numbering, positions if steps is None else steps

    @staticmethod
    def _warn_of_text(name: str, label: Any) -> None:
        if resembles_date(label):
            warn_caller(
                f"{name} has an index of text such as {str(label)!r}, which can't be read as dates "
                "in just one way, so its rows are taken as successive steps. Convert it with "
                "pd.to_datetime and a format."
            )


@dataclass(frozen=True)
class Record:
    """Its dates are its index, or its one column of them."""

    table: Table
    is_single: bool
    dates: Dates | None
    index: Any
    source: Any
    date_column: Hashable | None = None

    @classmethod
    def of(cls, name: str, data: Any, only: Names | None = None) -> Self:
        """Of a table that has all the columns `only`, the others are left out."""
        if is_from(data, "xarray", "DataArray") and data.ndim == 1:
            single = data.to_series()
            return replace(cls.of(name, single), source=data)
        if is_from(data, "pandas", "Series"):
            table = Table(Frame(PandasLabels([data.name]), [data.array]), rows_matter=False)
            index = _one_level(data.index)
            return cls(table, True, dates_of_labels(name, index), index, data)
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
        names, index = (
            list(frame.labels.names or range(len(frame.columns))),
            _one_level(frame.index),
        )
        dates, date_column, places = as_dates(name, index), None, list(range(len(names)))
        dated = {} if dates is not None else _date_columns(name, frame)
        if len(dated) == 1:
            place, found = dated.popitem()
            date_column, index = names[places.pop(place)], None
            dates = renamed(found, date_column)
        elif dates is None:
            dates = dates_of_labels(name, index)
        if only and len(dated) < 2 and (wanted := find(names, only)) is not None:
            places = [j for j in places if names[j] in {names[k] for k in wanted}]
        if len(places) < len(names):
            own = [names[j] for j in places]
            is_pandas = isinstance(frame.labels, PandasLabels)
            labels = PandasLabels(own) if is_pandas else replace(frame.labels, names=own)
            frame = Frame(labels, [frame.columns[j] for j in places])
        return cls(Table(frame, rows_matter=True), False, dates, index, data, date_column)

    def with_months(self, are_meant: bool | None = None) -> Self:
        """Without dates if those are numbers such as 200104, and the 04 may be no month.

        The numbers themselves must show that, unless it is known whether months `are_meant`.
        """
        numbers = None if self.dates is None else _packed_numbers(self.index)
        if numbers is None or numbers[0] >= 1e6:
            return self
        are_meant = are_clearly_months(numbers % 100) if are_meant is None else are_meant
        return self if are_meant else replace(self, dates=None)

    def layout(self) -> SeriesLayout:
        return SeriesLayout(self.table.labels.for_draws(False), self.table.count, self.is_single)

    def in_time(self, name: str) -> Rows:
        values = np.empty((self.table.rows, self.table.count))
        for j, column in enumerate(self.table.columns):
            values[:, j] = column
        if self.dates is None:
            return Rows(values, labels=self.index)
        order = self.dates.order(name)
        return Rows(values, self.dates) if order is None else Rows(values[order], self.dates[order])

    def read_with(self, name: str, read: Callable[[Rows], Result]) -> Result:
        """If `read` refuses dates that were only inferred, it gets the rows as successive steps."""
        try:
            return read(self.in_time(name))
        except ValueError as error:
            if not self._has_inferred_dates():
                raise
            try:
                result = read(replace(self, dates=None, index=None).in_time(name))
            except ValueError:
                raise error from None
            warn_caller(
                f"The rows of {name} are taken as successive steps, as its index can't be "
                f"followed. If they are, drop the index. Read as dates, {error}"
            )
            return result

    def _has_inferred_dates(self) -> bool:
        """Whether they come from an index of durations, numbers, or text other than ISO's."""
        if self.dates is None or self.index is None or len(self.index) == 0:
            return False
        first = np.asarray(self.index[:1])[0]
        is_spelled = isinstance(first, str | np.number) and not starts_as_iso(first)
        return is_spelled or self.dates.are_durations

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


def _date_columns(name: str, frame: Frame) -> dict[int, Dates]:
    """By position. Timestamps outrank text and durations, which may be there for another reason."""
    kinds = [getattr(getattr(column, "dtype", None), "kind", None) for column in frame.columns]
    places = [j for j, kind in enumerate(kinds) if kind == "M" or "M" not in kinds]
    found = {j: as_dates(name, frame.columns[j]) for j in places}
    return {j: dates for j, dates in found.items() if dates is not None}


def _packed_numbers(index: Any) -> Any:
    """The numbers of an index that was read as dates, if it has any."""
    return as_numbers(index) if getattr(getattr(index, "dtype", None), "kind", "M") != "M" else None


def _one_level(index: Any) -> Any:
    """A MultiIndex may hold one level that varies, a year and a part of it, or a whole date."""
    if not is_from(index, "pandas", "MultiIndex") or len(index) == 0:
        return index
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    if len(levels) in (2, 3) and all(level.dtype.kind in "iu" for level in levels):
        year, part, *rest = (np.asarray(level, np.int64) for level in levels)
        packed = year * 100 + part
        is_yearly = 1000 <= year.min() <= year.max() <= 9999 and part.min() >= 1
        is_yearly = is_yearly and part.max() <= MOST_PER_YEAR
        if is_yearly and not rest and (np.diff(packed) > 0).all():
            return packed
        # A few numbers that recur in each month are its weeks or thirds, and not its days.
        if is_yearly and rest and rest[0].max() < 32:
            are_days = rest[0].max() > 7 or np.ptp(rest[0]) == 0 or np.ptp(packed) == 0
            if are_days and dates_of_labels("", packed * 100 + rest[0]) is not None:
                return packed * 100 + rest[0]
    varying = [level for level in levels if level.nunique() > 1]
    return varying[0] if len(varying) == 1 else index
