"""Which steps a path has, which season each is in, and which observations come before it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from variates import _core
from variates._inputs.arguments import Floats, as_count, brief
from variates._inputs.calendars import Calendar, as_dates, check_dates, months_of
from variates._inputs.frames import Indices
from variates._inputs.labels import Labels
from variates._inputs.libraries import is_from
from variates._inputs.records import Layout, Record
from variates._series.seasons import Seasons
from variates._series.targets import MOST_WINDOW


@dataclass(frozen=True)
class Steps:
    length: int
    after: Floats
    first_season: int = 0
    in_runs: bool = False
    seasons: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    """In runs: that of each row of `after`, and then of each step."""
    index: Any = None
    kept: Indices | None = None
    """The steps that are wanted, if the dates have gaps."""


@dataclass(frozen=True)
class Timeline:
    """A model from dated data knows its step, and the date at which its first season starts."""

    seasons: Seasons
    calendar: Calendar | None = None
    origin: Any = None

    def in_runs(self, calendar: Calendar | None) -> bool:
        """Whether a season lasts many steps."""
        if not self.seasons.are_months or calendar is None or calendar == Calendar("months"):
            return False
        if calendar.unit == "months" or (
            calendar.unit == "time" and calendar.size >= np.timedelta64(28, "D")
        ):
            raise ValueError(
                f"seasons = 'month' needs steps of at most a month, but the dates are {calendar} "
                "apart. Pass the number of steps in a year as seasons."
            )
        return True

    def steps(self, length: Any, after: Any, layout: Layout) -> Steps:
        rows, past, past_steps = _read_history(after, layout)
        dates = as_dates(length)
        if dates is not None:
            index = length if is_from(length, "pandas", "PeriodIndex") else dates
            return self._dated(dates, index, rows, past, past_steps)
        if self.seasons.are_months or np.ndim(length) > 0:
            months = self.seasons.are_months
            wanted = "dates, as the seasons are months" if months else "a count, or dates"
            raise TypeError(
                f"length = {brief(length)} must be {wanted}. Pass pd.date_range(start, "
                "periods=...)."
            )
        count = as_count("length", length, 0, 2**62)
        first = int(past_steps[-1]) + 1 if len(rows) else 0
        if past is not None and len(rows):
            calendar = self.calendar or Calendar.of(past)
            past_steps = self._steps_of(
                "after", calendar, past, past if self.origin is None else self.origin
            )
            first = int(past_steps[-1]) + 1
        return Steps(count, _filled(rows, past_steps - first), first % self.seasons.count)

    def _steps_of(self, name: str, calendar: Calendar, dates: Any, origin: Any) -> Indices:
        """Only a cycle of seasons ties the dates to the record's own."""
        is_tied = self.seasons.count > 1 and not self.seasons.are_months
        steps = calendar.steps(name, dates, origin[:1] if is_tied else dates[:1])
        if len(steps) > 2 and np.diff(steps).min() > 1:
            raise ValueError(
                f"The dates of {name} are {Calendar.of(dates)} apart, but the model's step is "
                f"{calendar}. Use that step, and resample the result."
            )
        return steps

    def _dated(self, dates: Any, index: Any, rows: Floats, past: Any, past_steps: Indices) -> Steps:
        check_dates("length", dates)
        if not dates.is_monotonic_increasing:
            raise ValueError("The dates of length must ascend. Sort them.")
        if len(dates) == 0:
            return Steps(0, rows[:0], in_runs=self.in_runs(self.calendar), index=index)
        has_past = past is not None and len(past) > 0
        if has_past and (past.tz is None) != (dates.tz is None):
            raise ValueError("Only one of after and length has a time zone. Give it to both.")
        past = past.tz_convert(dates.tz) if has_past and dates.tz is not None else past
        if has_past and past[-1] >= dates[0]:
            raise ValueError(
                f"after ends on {past[-1]}, but length starts on {dates[0]}. Start later than the "
                "last observation."
            )
        calendar = self.calendar or Calendar.of(
            past.append(dates[:8]) if has_past and len(dates) < 8 else dates
        )
        origin = self.origin if self.origin is not None else past if has_past else dates
        steps = self._steps_of("length", calendar, dates, origin)
        first = int(steps[0])
        if has_past:
            self._steps_of("after", calendar, past, origin)
            past_steps = calendar.steps("after", past, dates[:1])
        elif len(rows):
            first += int(past_steps[-1]) + 1 if self.origin is None else 0
            past_steps = past_steps - past_steps[-1] - 1
        after = _filled(rows, past_steps)
        length = int(steps[-1] - steps[0]) + 1
        _core.check_draws(length, rows.shape[1])
        kept = None if length == len(dates) else steps - steps[0]
        if not self.in_runs(calendar):
            first = dates[0].month - 1 if self.seasons.are_months else first % self.seasons.count
            return Steps(length, after, first, index=index, kept=kept)
        is_whole = kept is None and len(after) == 0
        months = months_of(
            dates if is_whole else calendar.dates(dates[:1], -len(after), len(after) + length)
        )
        return Steps(length, after, 0, True, months, index, kept)


def _read_history(after: Any, layout: Layout) -> tuple[Floats, Any, Indices]:
    """Its rows as the core knows them, their dates, and their steps if they have none."""
    labels = layout.labels
    if after is None:
        return np.empty((0, layout.count)), None, np.empty(0, np.int64)
    if np.isscalar(after) or getattr(after, "ndim", None) == 0:
        after = [labels.code(0, after)]
    is_one_row = is_from(after, "pandas", "Series") or (
        isinstance(after, dict) and all(map(np.isscalar, after.values()))
    )
    if is_one_row and (isinstance(after, dict) or layout.count > 1):
        after = {name: [value] for name, value in after.items()}
    record = Record.of("after", _only_variables(after, labels))
    rows, dates = record.in_time("after")
    steps = record.undated_steps()
    if record.is_single and layout.count > 1 and len(rows) == layout.count and dates is None:
        rows, steps = rows.T, steps[:1]
    elif not record.is_single and (
        order := labels.order_in("after", "column", record.table.labels.names)
    ):
        rows = rows[:, order]
    if rows.shape[1] != layout.count:
        raise ValueError(
            f"after has {rows.shape[1]} columns, but there are {layout.count} variables. Give a "
            "row for each step, and a column for each variable."
        )
    return rows, dates, steps


def _only_variables(after: Any, labels: Labels) -> Any:
    """A table may have other columns, of text too."""
    if not is_from(after, "pandas", "DataFrame") or not set(labels.names or [None]) <= set(after):
        return after
    return after[
        [name for name in after if name in (labels.names or ()) or after[name].dtype.kind == "M"]
    ]


def _filled(rows: Floats, steps: Indices) -> Floats:
    """With a row for each step up to -1. Those that are not there are missing."""
    recent = steps >= -MOST_WINDOW  # The core looks no further back.
    if not recent.any():
        return rows[:0]
    filled = np.full((-int(steps[recent][0]), rows.shape[1]), np.nan)
    filled[steps[recent]] = rows[recent]
    return filled
