"""Dates as whole steps of time."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from variates._inputs.frames import Indices
from variates._inputs.libraries import is_from, pandas_or_none

_DAY = np.timedelta64(1, "D")


def as_dates(value: Any) -> Any:
    """A pandas DatetimeIndex, or None if `value` is no column of dates."""
    if type(value) in (int, float) or pandas_or_none() is None:
        return None
    dtype = getattr(value, "dtype", getattr(value, "type", None))
    if is_from(dtype, "pandas", "PeriodDtype"):
        return pandas_or_none().PeriodIndex(value).to_timestamp()
    if np.ndim(value) != 1 or (len(value) == 0 and dtype is None):
        return None
    if is_from(value, "polars", "Series") or is_from(value, "pyarrow", "Array", "ChunkedArray"):
        value = np.asarray(value)
        dtype = value.dtype
    kind = getattr(dtype, "kind", "O")
    if kind == "M" or (kind == "O" and len(value) and hasattr(next(iter(value)), "toordinal")):
        return pandas_or_none().DatetimeIndex(value)
    return None


def check_dates(name: str, dates: Any) -> None:
    if dates.hasnans:
        raise ValueError(f"{name} lacks the date of row {dates.isna().argmax()}. Leave it out.")
    if not dates.is_unique:
        raise ValueError(
            f"{name} has the date {dates[dates.duplicated()][0]} more than once. Give one row for "
            "each date, with a column for each site or variable."
        )


def _commonest(values: NDArray[Any]) -> Any:
    if (values == values[0]).all():
        return values[0]
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _on_the_wall(dates: Any) -> NDArray[np.datetime64]:
    return np.asarray(dates if dates.tz is None else dates.tz_localize(None))


def steps_of_numbers(index: Any) -> Indices | None:
    """For an index of ascending whole numbers with gaps, such as years or what dropna leaves."""
    if getattr(getattr(index, "dtype", None), "kind", "") not in ("i", "u") or len(index) < 2:
        return None
    numbers = np.asarray(index, np.int64)
    gaps = np.diff(numbers)
    step = _commonest(gaps)
    return None if gaps.min() <= 0 or (gaps % step).any() else (numbers - numbers[0]) // step


@dataclass(frozen=True)
class Calendar:
    """The step of a series: some months, a weekday, or a fixed time."""

    unit: Literal["months", "weekdays", "time"]
    size: Any = 1

    @classmethod
    def of(cls, dates: Any) -> Self:
        """The usual step between ascending dates. A single one counts by its freq, or in days."""
        if len(dates) < 2:
            if len(dates) == 0 or dates.freq is None:
                return cls("time", _DAY)
            return cls.of(pandas_or_none().date_range(dates[0], periods=8, freq=dates.freq))
        times = _on_the_wall(dates)
        gaps = np.diff(times)
        usual = _commonest(gaps)
        if gaps.min() >= 28 * _DAY:
            months = np.diff(times.astype("M8[M]").astype(np.int64))
            if months.min() > 0 and (len(dates) < 4 or (gaps % (7 * _DAY)).any()):
                return cls("months", int(_commonest(months)))
        if usual == _DAY and gaps.max() > _DAY and np.is_busday(times.astype("M8[D]")).all():
            return cls("weekdays")
        return cls("time", usual if usual >= _DAY else _commonest(np.diff(dates.values)))

    def _clock(self, dates: Any) -> NDArray[np.datetime64]:
        # A day may have 23 or 25 hours.
        is_short = self.unit == "time" and self.size < _DAY
        return np.asarray(dates.values) if is_short else _on_the_wall(dates)

    def steps(self, name: str, dates: Any, origin: Any) -> Indices:
        """How many steps each date is after the one in the index `origin`."""
        times, start = self._clock(dates), self._clock(origin)[0]
        if self.unit == "weekdays":
            days = times.astype("M8[D]")
            steps, is_off = np.busday_count(start.astype("M8[D]"), days), ~np.is_busday(days)
        elif self.unit == "months":
            months = (times.astype("M8[M]") - start.astype("M8[M]")).astype(np.int64)
            steps, is_off = months // self.size, months % self.size != 0
        else:
            unit = "M8[s]" if self.size % np.timedelta64(1, "s") == np.timedelta64(0) else "M8[ns]"
            exact = (times.astype(unit) - start.astype(unit)) / self.size
            steps = np.rint(exact).astype(np.int64)
            is_off = np.abs(exact - steps) > 0.25
        is_off[1:] |= np.diff(steps) == 0
        if is_off.any():
            raise ValueError(
                f"{name} has the date {dates[is_off.argmax()]}, which does not fit steps of {self} "
                f"from {origin[0]}. Use evenly spaced dates, which may have gaps; resample makes "
                "them."
            )
        return np.asarray(steps, np.int64)

    def dates(self, origin: Any, first: int, count: int) -> Any:
        """Those of the steps from `first` on."""
        pandas = pandas_or_none()
        if self.unit == "months":
            offsets = pandas.offsets
            day = origin[0]
            step = offsets.MonthEnd if day.is_month_end else offsets.MonthBegin
            step = (
                step(self.size)
                if day.is_month_end or day.day == 1
                else pandas.DateOffset(months=self.size)
            )
        elif self.unit == "weekdays":
            step = pandas.offsets.BDay()
        elif self.size >= _DAY and self.size % _DAY == np.timedelta64(0):
            step = pandas.offsets.Day(int(self.size / _DAY))
        else:
            step = pandas.Timedelta(self.size)
        is_fine = self.unit == "time" and self.size % np.timedelta64(1, "s") != np.timedelta64(0)
        start = origin[0] if is_fine else origin[0].as_unit("s")
        return pandas.date_range(
            start + first * step, periods=count, freq=step, unit=start.unit, name=origin.name
        )

    def __str__(self) -> str:
        if self.unit == "time" and self.size < _DAY:
            return f"{self.size / np.timedelta64(1, 's'):g} seconds"
        size, unit = (self.size / _DAY, "days") if self.unit == "time" else (self.size, self.unit)
        return f"{size:g} {unit[:-1] if size == 1 else unit}"


def months_of(dates: Any) -> NDArray[np.int32]:
    """From 0."""
    return np.asarray(dates.month, np.int32) - 1
