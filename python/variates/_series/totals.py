"""The totals that paths must add up to: which steps and which variable each is for."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from variates import _core
from variates._errors import warn_caller
from variates._inputs.arguments import Floats, brief
from variates._inputs.date_columns import as_dates
from variates._inputs.dates import DAY, Dates
from variates._inputs.frames import Indices
from variates._inputs.labels import are_numbers, check_unique, find
from variates._inputs.libraries import is_from, pandas_or_none
from variates._inputs.records import Record, SeriesLayout
from variates._inputs.spacings import Fixed, Months, Spacing, spacing_of

_BY_STARTS = "Label each total by its period's start, as resample('MS') and .to_period() do"


def native_totals(
    totals: Any, length: Any, layout: SeriesLayout, spacing: Spacing | None, kept: Indices | None
) -> _core.Totals | None:
    """`spacing` is the model's, if it has one. The core draws the steps that are not `kept` too."""
    if totals is None:
        return None
    dates = as_dates("length", length)
    if dates is None:
        raise TypeError(
            f"totals go by dates, but length = {brief(length)} has none. Pass the dates of the "
            "steps, such as pd.date_range(start, end)."
        )
    record = Record.of("totals", totals, only=layout.labels.names)
    rows = record.in_time("totals")
    if rows.dates is None or len(rows.dates) == 0:
        raise TypeError(
            "totals has no dates. Pass a Series or a table with a row for each period, and the "
            "date on which that starts as its index or in a column."
        )
    values = _by_variable(rows.values, record, layout)
    if len(dates) == 0:
        return None
    periods = _Periods.of(rows.dates, dates, spacing or spacing_of(dates))
    periods.check(np.asarray(~np.isnan(values).all(axis=1)))

    # Dates that lie in no period get a row of NaN, which is the last.
    row_at = periods.row_at()
    starts = np.flatnonzero(np.diff(row_at, prepend=-2))
    used, left_out = row_at[starts], np.empty(0, np.int64)
    if kept is not None:
        starts, left_out = kept[starts], np.setdiff1d(np.arange(kept[-1]), kept)
    values = np.vstack([values, np.full(layout.count, np.nan)])[used]
    return _core.Totals(
        starts.tolist(), values, left_out.tolist(), lambda k: periods.name(int(used[k]))
    )


def _by_variable(values: Floats, record: Record, layout: SeriesLayout) -> Floats:
    """With a column for each of the model's variables."""
    wanted, own = layout.labels.names, record.table.labels.names
    if layout.count == 1 == values.shape[1] and (record.is_single or layout.is_single):
        places: list[int] | None = [0]
    elif wanted is None and values.shape[1] == layout.count:
        places = find(range(layout.count), own or []) or list(range(layout.count))
    else:
        places = find(wanted or range(layout.count), own) if own else None
    if places is None and values.shape[1] == layout.count and (own is None or are_numbers(own)):
        places = list(range(layout.count))
    if places is None:
        raise ValueError(
            f"totals has the columns {brief(list(own or []))}, but the model's variables are "
            f"{brief(list(wanted or range(layout.count)))}. Name each column, or the Series, after "
            "its variable."
        )
    check_unique("totals", own or [])
    for place in places:
        categories = layout.labels.categories_at(place)
        if categories is not None and not categories.are_numbers:
            raise ValueError(
                f"totals has a column for {layout.labels.quoted(place)}, whose categories have no "
                "sum. Leave it out."
            )
    table = np.full((len(values), layout.count), np.nan)
    table[:, places] = values
    return table


@dataclass(frozen=True)
class _Clock:
    """Gives dates as seconds from the first step, on which periods and steps can be compared."""

    first: Dates
    on_wall: bool
    by_day: bool
    """Steps of days or more belong to their calendar day, whatever their time."""

    def __call__(self, dates: Dates) -> Floats:
        if self.by_day:
            return np.asarray(dates.days - self.first.days[0], np.float64) * DAY
        on_wall = self.on_wall or dates.offsets is None
        times: Floats = dates.clock(on_wall) - self.first.clock(on_wall)[0] + dates.nanos / 1e9
        return times

    def after(self, dates: Dates, row: int, steps: int, spacing: Spacing) -> float:
        """The time of some steps after one of the `dates`."""
        own = dates[np.array([row])]
        return float(self(replace(spacing.dates(own, np.array([steps])), offsets=own.offsets))[0])


@dataclass(frozen=True)
class _Periods:
    """The periods of the totals, beside the dates that are drawn. Times are those of the clock."""

    labels: Dates
    dates: Dates
    spacing: Spacing
    """That of the dates."""
    clock: _Clock
    times: Floats
    starts: Floats
    ends: Floats
    """The next period's start, or infinity for the last, unless the labels are periods."""

    @classmethod
    def of(cls, labels: Dates, dates: Dates, spacing: Spacing) -> Self:
        _check_comparable(labels, dates)
        labels = labels.in_zone_of(dates) if spacing.days < 1 else _in_nearer_zone(labels, dates)
        by_day = spacing.days >= 1 and not dates.are_durations
        clock = _Clock(dates.first(), labels.offsets is None, by_day)
        starts = clock(labels)
        ends = np.append(starts[1:], np.inf)
        if is_from(labels.index, "pandas", "PeriodIndex"):
            following = as_dates("totals", labels.index + 1)
            assert following is not None
            ends = np.minimum(ends, clock(following))
        # Where the clocks go back, a time on the wall comes twice.
        times = np.maximum.accumulate(clock(dates))
        return cls(labels, dates, spacing, clock, times, starts, ends)

    def row_at(self) -> Indices:
        """The period of each date, or -1."""
        rows = np.searchsorted(self.starts, self.times, "right") - 1
        return np.where(self.times < self.ends[rows], rows, -1)

    def name(self, row: int) -> str:
        is_period = is_from(self.labels.index, "pandas", "PeriodIndex")
        return f"the period {'' if is_period else 'from '}{self.labels.text(row)}"

    def check(self, is_given: Any) -> None:
        """Refuses, or warns of, periods that may not be meant as they would be read."""
        rows = self.row_at()
        self._check_labels(rows)
        self._check_cover(rows, is_given)
        if np.isinf(self.ends[-1]):
            self._warn_of_uneven(rows, is_given)

    def _check_labels(self, rows: Indices) -> None:
        labels, dates = self.labels, self.dates
        if (rows < 0).all():
            raise ValueError(
                f"totals runs from {labels.text(0)} to {labels.text(-1)}, so none of its periods "
                f"has any of the dates from {dates.text(0)} to {dates.text(-1)}. {_BY_STARTS}."
            )
        if np.isfinite(self.ends[-1]):
            return
        if self._are_month_ends():
            raise ValueError(
                f"totals has dates such as {labels.text(0)}, which end months, but each date must "
                f"start a period. {_BY_STARTS}."
            )
        if rows[0] < 0:
            raise ValueError(
                f"totals starts on {labels.text(0)}, after the first of the dates, "
                f"{dates.text(0)}. {_BY_STARTS}. To leave the first dates free, give them a total "
                "of NaN."
            )
        # resample("W") labels by the last day. Its labels are these if the dates start on that day.
        is_weekly = isinstance(getattr(labels.index, "freq", None), pandas_or_none().offsets.Week)
        if is_weekly and self.starts[0] == self.times[0] and rows[-1] == len(labels) - 2:
            warn_caller(
                f"totals has a week from {labels.text(-1)}, after the last of the dates, as if its "
                "dates were the ends of weeks. They are taken as starts. If they are ends, pass "
                "totals.to_period(); otherwise, leave out that week."
            )

    def _are_month_ends(self) -> bool:
        labels = self.labels
        if labels.are_durations or len(labels) < 2 or np.diff(labels.days).min() < 28:
            return False
        are_ends = (labels.days_into_month == labels.calendar.days_in(labels.months) - 1).all()
        # Monthly steps may have such labels themselves.
        return bool(are_ends) and not (
            isinstance(self.spacing, Months) and self.times[0] in self.starts
        )

    def _check_cover(self, rows: Indices, is_given: Any) -> None:
        dates, first, last = self.dates, int(rows[0]), int(rows[-1])
        self._check_finer(rows, is_given)
        starts_late = self.starts[first] <= self.clock.after(dates, 0, -1, self.spacing)
        ends_early = self.clock.after(dates, -1, 1, self.spacing) < self.ends[last] < np.inf
        for row, is_cut, end in (first, starts_late, 0), (last, ends_early, -1):
            if row >= 0 and is_given[row] and is_cut:
                raise ValueError(
                    f"The dates {'end' if end else 'start'} on {dates.text(end)}, so they have "
                    f"only a part of {self.name(row)} in totals. Draw the whole period, or pass "
                    "NaN to leave it free. If the total is for that part alone, "
                    + (
                        "label the totals by timestamps, and make it the last."
                        if end
                        else f"label it {dates.text(0)}."
                    )
                )

    def _check_finer(self, rows: Indices, is_given: Any) -> None:
        """A period may have no date only if it lies beyond the dates, or in a gap of them."""
        is_empty = np.bincount(rows + 1, minlength=len(self.starts) + 1)[1:] == 0
        inner = np.flatnonzero(is_empty & is_given & (self.starts >= self.times[0]))
        before = np.searchsorted(self.times, self.starts[inner], "right") - 1
        for place, row in zip(*np.unique(before, return_index=True), strict=True):
            following = self.clock.after(self.dates, place, 1, self.spacing)
            if self.ends[inner[row]] <= following:
                raise ValueError(
                    f"totals has {self.name(inner[row])}, which is shorter than the steps of "
                    f"{self.spacing}. Add up the totals over whole steps."
                )

    def _warn_of_uneven(self, rows: Indices, is_given: Any) -> None:
        """Where nearly all periods have one length, one that differs is likely to be a mistake."""
        if (found := self._usual_length()) is None:
            return
        usual, steps = found
        for row in [*np.flatnonzero(np.diff(steps) > 1), len(steps) - 1]:
            own = self.times[slice(*np.searchsorted(rows, [row, row + 1]))]
            if not is_given[row] or len(own) == 0:
                continue
            end = self._usual_end(usual, steps, row)
            is_last = row == len(steps) - 1
            if own[-1] >= end:
                advice = "To leave the later dates free, give them a total of NaN."
            elif is_last and self.clock.after(self.dates, -1, 1, self.spacing) < end:
                advice = "If the total is for the whole period, draw all of that."
            else:
                continue
            last = self.dates.text(int(np.searchsorted(rows, row, "right")) - 1)
            warn_caller(
                f"The periods of totals last {usual}, but the total of {self.name(row)} is spread "
                f"over the dates up to {last}. {advice}"
            )
            return

    def _usual_length(self) -> tuple[Spacing, Indices] | None:
        """Also how many such periods each starts after the first."""
        labels = self.labels
        usual = spacing_of(labels)
        is_calendar = isinstance(usual, Months) and usual.size in (1, 3, 12)
        if isinstance(usual, Months) and np.ptp(labels.days_into_month) > 0:
            return None
        is_stated = len(labels) > 1 and getattr(labels.index, "freq", None) is not None
        is_day = len(labels) > 1 and isinstance(usual, Fixed) and usual.days == 1
        if not (len(labels) > 2 or is_calendar or is_stated or is_day) or not usual.fits(labels):
            return None
        steps = usual.steps("totals", labels, labels)
        return (usual, steps) if 4 * np.sum(np.diff(steps) > 1) < len(steps) else None

    def _usual_end(self, usual: Spacing, steps: Indices, row: int) -> float:
        if isinstance(usual, Fixed) and usual.days < 1:
            return self.clock.after(self.labels, row, 1, usual)
        return float(self.clock(usual.labelled_dates(self.labels, steps[row : row + 1] + 1))[0])


def _in_nearer_zone(labels: Dates, dates: Dates) -> Dates:
    """For steps of days, labels at midnight name their own days, whatever their zone."""
    return labels.in_zone_of(dates) if (labels.seconds % DAY).any() else labels


def _check_comparable(labels: Dates, dates: Dates) -> None:
    if labels.are_durations != dates.are_durations:
        raise ValueError("Only one of totals and length has durations. Give dates to both.")
    is_period = is_from(labels.index, "pandas", "PeriodIndex")
    if (labels.offsets is None) != (dates.offsets is None) and not is_period:
        raise ValueError("Only one of totals and length has a time zone. Give it to both.")
    if labels.calendar.fixed_year != dates.calendar.fixed_year:
        raise ValueError(
            f"totals has the calendar {labels.calendar.name!r}, but length has "
            f"{dates.calendar.name!r}. Give both in one."
        )
