"""The observations from which a forecast goes on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.date_columns import as_dates
from variates._inputs.dates import Dates
from variates._inputs.frames import Indices
from variates._inputs.libraries import is_from
from variates._inputs.records import Record, Rows, SeriesLayout

_MOST_STEPS = 1_000_000
_MOST_VALUES = 2**25
"""Both bound the memory that filling the gaps takes."""


def record_of_history(after: Any, layout: SeriesLayout) -> tuple[Record, Dates | None]:
    """Also the date that names a single row, if one does."""
    labels = layout.labels
    if np.isscalar(after) or getattr(after, "ndim", None) == 0:
        after = [labels.code(0, after)]
    is_one_row = is_from(after, "pandas", "Series") or (
        isinstance(after, dict) and all(map(np.isscalar, after.values()))
    )
    date = None
    if is_one_row and (isinstance(after, dict) or layout.count > 1):
        date = as_dates("after", [getattr(after, "name", None)])
        after = {name: [value] for name, value in after.items()}
    return Record.of("after", after, only=labels.names), date


def aligned_history(
    rows: Rows, record: Record, date: Dates | None, layout: SeriesLayout, later: Dates | None
) -> Rows:
    """With the variables in the model's order, and any dates in the zone of the `later` ones."""
    labels, values = layout.labels, rows.values
    if record.is_single and layout.count > 1 and len(values) == layout.count and rows.dates is None:
        rows = Rows(values.T)
    elif not record.is_single and (
        order := labels.order_in("after", "column", record.table.labels.names)
    ):
        rows = replace(rows, values=values[:, order])
    if rows.values.shape[1] != layout.count:
        raise ValueError(
            f"after has {rows.values.shape[1]} columns, but there are {layout.count} variables. "
            "Give a row for each step, and a column for each variable."
        )
    if len(values) == 0:
        return Rows(rows.values)
    if date is not None and (not later or _can_precede(date, later)):
        rows = replace(rows, dates=date)
    return _before(rows, later) if later and rows.dates is not None else rows


def _can_precede(date: Dates, later: Dates) -> bool:
    return (date.offsets is None) == (later.offsets is None) and date.instant(0) < later.instant(0)


def _before(rows: Rows, later: Dates) -> Rows:
    past = rows.dates
    assert past is not None
    if past.are_durations and not later.are_durations:
        return Rows(rows.values, labels=(past.seconds - past.seconds[0]) + past.nanos / 1e9)
    if later.are_durations and not past.are_durations:
        raise ValueError("after has dates, but length has durations. Give dates to both.")
    if (past.offsets is None) != (later.offsets is None):
        raise ValueError("Only one of after and length has a time zone. Give it to both.")
    if past.calendar.fixed_year != later.calendar.fixed_year:
        raise ValueError(
            f"after has the calendar {past.calendar.name!r}, but length has "
            f"{later.calendar.name!r}. Give both in one."
        )
    past = past.in_zone_of(later)
    if past.instant(-1) >= later.instant(0):
        raise ValueError(
            f"after ends on {past.text(-1)}, but length starts on {later.text(0)}. Start later "
            "than the last observation."
        )
    return replace(rows, dates=past)


@dataclass(frozen=True)
class Past:
    """Observations, and the step of each."""

    values: Floats
    steps: Indices
    dates: Dates | None = None

    def recent(self, end: int) -> "Past":
        """Those that are passed to the core, for a path that starts at the step `end`."""
        most = min(_MOST_STEPS, _MOST_VALUES // self.values.shape[1])
        if len(self.steps) == 0 or self.steps[0] >= end - most:
            return self
        rows = slice(int(np.searchsorted(self.steps, end - most)), None)
        dates = None if self.dates is None else self.dates[rows]
        return Past(self.values[rows], self.steps[rows], dates)

    def filled_up_to(self, end: int) -> Floats:
        """With a row for each step before `end`. Those that are not there are missing."""
        past = self.recent(end)
        if len(past.steps) == 0:
            return past.values
        rows = np.full((end - int(past.steps[0]), past.values.shape[1]), np.nan)
        rows[past.steps - end] = past.values
        return rows
