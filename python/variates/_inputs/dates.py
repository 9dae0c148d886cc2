"""Dates as numbers, whatever their library, unit, zone and calendar."""

import datetime
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from variates._inputs.arguments import Floats
from variates._inputs.calendars import Calendar
from variates._inputs.frames import Indices
from variates._inputs.libraries import is_from, pandas_or_none

BILLION = 10**9
DAY = 86_400
"""In seconds."""

_TICKS = {"ms": 10**3, "us": 10**6, "ns": BILLION}
_LEAP_DAY = 59


def split_times(times: Any) -> tuple[Indices, Indices]:
    """NumPy's dates or durations as seconds and further nanoseconds, which never overflow."""
    ticks = _TICKS.get(np.datetime_data(times.dtype)[0])
    if ticks is None:
        seconds = times.astype(f"{times.dtype.kind}8[s]", copy=False).view(np.int64)
        return seconds, np.broadcast_to(np.int64(0), len(times))
    seconds = times.view(np.int64) // ticks
    nanos = seconds * -ticks
    nanos += times.view(np.int64)
    nanos *= BILLION // ticks
    return seconds, nanos


@dataclass(frozen=True, eq=False)
class Dates:
    """Durations count as dates too, from 1970."""

    seconds: Indices
    """Since 1970 began, on the wall clock."""
    nanos: Indices
    offsets: Indices | None = None
    """The seconds by which the wall clock is ahead of UTC, if there is a zone."""
    calendar: Calendar = field(default_factory=Calendar)
    index: Any = None
    """The pandas index that labels results with these dates."""

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(
            self.seconds[rows],
            self.nanos[rows],
            None if self.offsets is None else self.offsets[rows],
            self.calendar,
            None if self.index is None else self.index[rows],
        )

    def first(self) -> Self:
        """A copy, which does not keep the other dates in memory."""
        return self[np.zeros(1, np.int64)]

    def joined(self, later: "Dates") -> "Dates":
        """Without labels. Both must have a zone, or neither."""
        if self.are_durations:
            return of_index(self.index.append(later.index))
        pairs = [(self.seconds, later.seconds), (self.nanos, later.nanos)]
        offsets = None if self.offsets is None else np.concatenate([self.offsets, later.offsets])
        seconds, nanos = map(np.concatenate, pairs)
        return Dates(seconds, nanos, offsets, self.calendar)

    def text(self, row: int) -> str:
        """For a message. pandas can't print every year, but NumPy can."""
        if self.index is None or is_from(self.index, "pandas", "DatetimeIndex"):
            time = np.datetime64(int(self.seconds[row]), "s")
            fraction = f".{self.nanos[row]:09}".rstrip(".0")
            return f"{time}{fraction}".removesuffix("T00:00:00").replace("T", " ")
        return str(self.index[row])

    @property
    def are_durations(self) -> bool:
        return is_from(self.index, "pandas", "TimedeltaIndex")

    @property
    def has_zone_rules(self) -> bool:
        """Whether the offset of other dates is known. Text gives only its own dates' offsets."""
        zone = getattr(self.index, "tz", None)
        return zone is not None and not isinstance(zone, datetime.timezone)

    @property
    def change_clocks(self) -> bool:
        """Whether some are in summer time, and others not."""
        return self.offsets is not None and bool((self.offsets != self.offsets[:1]).any())

    def clock(self, on_wall: bool) -> Indices:
        """The seconds on the wall clock, or in UTC."""
        return self.seconds if on_wall or self.offsets is None else self.seconds - self.offsets

    def instant(self, row: int, on_wall: bool = False) -> int:
        """In nanoseconds."""
        offset = 0 if on_wall or self.offsets is None else int(self.offsets[row])
        return (int(self.seconds[row]) - offset) * BILLION + int(self.nanos[row])

    def gaps(self, on_wall: bool = False) -> Floats:
        """The nanoseconds from each to the next."""
        return np.diff(self.clock(on_wall)) * float(BILLION) + np.diff(self.nanos)

    @cached_property
    def even_gap(self) -> int | None:
        """The whole seconds from each to the next, if those are the same on both clocks."""
        if len(self) < 2 or self.change_clocks or self.nanos.any():
            return None
        gaps = self.seconds[1:] - self.seconds[:-1]
        return int(gaps[0]) if gaps.min() == gaps.max() else None

    @property
    def ascend(self) -> bool:
        """Strictly."""
        return bool((self.gaps() > 0).all()) if self.even_gap is None else self.even_gap > 0

    def order(self, name: str) -> Indices | None:
        """That which sorts them, or None if they ascend. No date may come twice."""
        if self.ascend:
            return None
        order = np.lexsort((self.nanos, self.clock(False)))
        if len(repeats := np.flatnonzero(self[order].gaps() == 0)):
            raise ValueError(
                f"{name} has the date {self.text(order[repeats[0]])} more than once. Give one row "
                "for each date, with a column for each site or variable."
            )
        return order

    @property
    def days(self) -> Indices:
        return self.seconds // DAY

    @cached_property
    def months(self) -> Indices:
        return self.calendar.months(self.days)

    def months_of_year(self) -> Indices:
        """From 0. Many even dates are counted off, which needs no array but the result."""
        if len(self) < 1000 or not 0 < (self.even_gap or 0) <= 31 * DAY:
            return self.months % 12
        first, last = self.calendar.months(self.seconds[[0, -1]] // DAY)
        months = np.arange(first, last + 2)
        starts = np.searchsorted(self.seconds, self.calendar.first_days(months) * DAY)
        return np.repeat(months[:-1] % 12, np.diff(starts))

    @property
    def days_into_month(self) -> Indices:
        return self.days - self.calendar.first_days(self.months)

    def days_into_year(self, length: int | None = None) -> Indices:
        """In years of `length` days, a date has one place whether or not the year is a leap year.

        With 365, 29 February has the place of the 28th.
        """
        january = self.months // 12 * 12
        days = self.days - self.calendar.first_days(january)
        if length is None or self.calendar.fixed_year:
            return days
        return days + (days >= _LEAP_DAY) * (length - self.calendar.days_in(january, 12))

    def at(self, seconds: Indices, nanos: Indices | None = None) -> "Dates":
        """Other readings of the wall clock in the same calendar, without a zone or labels."""
        nanos = np.full(len(seconds), self.nanos[0]) if nanos is None else nanos
        return Dates(seconds, nanos, None, self.calendar)

    def on_days(self, days: Indices) -> "Dates":
        """At the first one's time of day."""
        return self.at(days * DAY + self.seconds[0] % DAY)

    def with_timestamps(self) -> "Dates":
        """Periods are labelled by their starts."""
        if not is_from(self.index, "pandas", "PeriodIndex"):
            return self
        return self.labelled_like(replace(self, index=self.index[:0].to_timestamp()), on_wall=True)

    def in_zone_of(self, other: "Dates") -> "Dates":
        """The same instants. They stay as they are unless both have a zone."""
        zones = [getattr(each.index, "tz", None) for each in (self, other)]
        if None in zones or self.offsets is None or other.offsets is None or not len(self):
            return self
        if other.has_zone_rules or not other.offsets.any():
            is_same = str(zones[0]) == str(zones[1])
            return self if is_same else of_index(self.index.tz_convert(zones[1]))
        # Without rules, an offset within an hour is taken for the same place in another season. UTC
        # is not, unless the other dates change their offset, which leaves their index in UTC.
        offset = int(other.offsets[0])
        is_utc = not (self.has_zone_rules or self.offsets.any() or str(zones[1]) == "UTC")
        if np.abs(self.offsets - offset).min() <= 3600 and not is_utc:
            return self
        return of_index(
            self.index.tz_convert(datetime.timezone(datetime.timedelta(seconds=offset)))
        )

    def labelled_like(self, model: "Dates", on_wall: bool) -> "Dates":
        """With the kind of index that `model` has.

        Unless `on_wall`, these are readings of a clock that keeps the offset of `model`.
        """
        pandas, like = pandas_or_none(), model.index
        if like.dtype == object:
            since = zip(self.seconds - model.seconds[0], self.nanos - model.nanos[0], strict=True)
            cells = [like[0] + datetime.timedelta(0, int(s), int(n) // 1000) for s, n in since]
            return replace(self, index=type(like)(cells, name=like.name))
        unit = "s"
        if self.nanos.any():
            unit = getattr(like, "unit", "ns")
            unit = "ns" if (self.nanos % (BILLION // _TICKS.get(unit, 1))).any() else unit
        ticks = _TICKS.get(unit, 1)
        if np.abs(self.seconds).max(initial=0) >= 2**63 // ticks - DAY:
            raise ValueError(
                f"The date {self.text(-1)} is beyond what pandas can hold in the unit {unit!r}. "
                "Use dates and steps of whole microseconds."
            )
        counts = self.seconds * ticks + self.nanos // (BILLION // ticks)
        if isinstance(like, pandas.PeriodIndex):
            periods = pandas.arrays.PeriodArray(counts, dtype=pandas.PeriodDtype(unit))
            return replace(self, index=pandas.Index(periods.asfreq(like.freq), name=like.name))
        times = counts.view(f"{like.dtype.kind}8[{unit}]")
        if model.offsets is None:
            return replace(self, index=type(like)(times, freq="infer", name=like.name))
        if on_wall:
            return of_index(_localised(times, like.tz).rename(like.name))
        utc = times - np.timedelta64(int(model.offsets[0]), "s")
        return of_index(zoned(utc, like.tz).rename(like.name))


def zoned(utc: Any, zone: Any) -> Any:
    return pandas_or_none().DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone)


def _localised(wall: Any, zone: Any) -> Any:
    """A time that comes twice is the first. One that the clocks skip moves on as they do."""

    def offsets_at(utc: Any) -> Any:
        return np.asarray(zoned(utc, zone).tz_localize(None)) - utc

    day = np.timedelta64(1, "D")
    before, after = offsets_at(wall - day), offsets_at(wall + day)
    near = np.flatnonzero(before != after)
    fits_before, fits_after = (offsets_at((wall - o)[near]) == o[near] for o in (before, after))
    changed = near[fits_after & ~fits_before]
    before[changed] = after[changed]
    return zoned(wall - before, zone)


def of_index(index: Any) -> Dates:
    """From a DatetimeIndex or a TimedeltaIndex."""
    if getattr(index, "tz", None) is None:
        return Dates(*split_times(index.to_numpy()), index=index)
    seconds, nanos = split_times(index.tz_localize(None).to_numpy())
    utc = split_times(index.tz_convert(None).to_numpy())[0]
    return Dates(seconds, nanos, seconds - utc, index=index)
