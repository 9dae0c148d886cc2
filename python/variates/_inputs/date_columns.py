"""Finds dates in the columns and indexes of any table library."""

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np

from variates._inputs.calendars import Calendar
from variates._inputs.date_texts import times_of_numbers, times_of_texts
from variates._inputs.dates import DAY, Dates, of_index, split_times, zoned
from variates._inputs.libraries import is_from, pandas_or_none


def as_dates(name: str, value: Any) -> Dates | None:
    """None if `value` is no column of dates or durations. Numbers are never dates here."""
    if type(value) in (int, float) or pandas_or_none() is None:
        return None
    if is_from(value, "polars", "Series"):
        return _of_polars(name, value)
    if hasattr(getattr(value, "dtype", None), "pyarrow_dtype"):
        return renamed(as_dates(name, _arrow_of(value)), getattr(value, "name", None))
    if is_from(value, "pyarrow", "Array", "ChunkedArray"):
        return _of_arrow(name, value)
    if isinstance(value, list | tuple):
        is_flat = len(value) > 0 and not isinstance(value[0], list | tuple | np.ndarray | float)
        return _of_cells(name, value, None) if is_flat else None
    if not hasattr(value, "dtype") or np.ndim(value) != 1:
        return None
    if is_from(value.dtype, "pandas", "PeriodDtype"):
        is_wrapped = is_from(value, "xarray", "DataArray")
        dates = _of_periods(name, pandas_or_none().PeriodIndex(value.data if is_wrapped else value))
        return dates if is_from(value, "pandas", "PeriodIndex") else dates.with_timestamps()
    if is_from(value.dtype, "pandas", "DatetimeTZDtype") and is_from(value, "xarray", "DataArray"):
        value = value.to_index()
    if np.ma.isMaskedArray(value) and value.dtype.kind == "M":
        value = value.filled(np.datetime64("NaT", "s"))
    if value.dtype.kind in "Mm":
        return _of_times(name, value)
    if value.dtype.kind not in "OU" or len(value) == 0:
        return None
    is_index = is_from(value, "pandas", "Index") or is_from(value, "xarray", "DataArray")
    index = (
        (value.variable.to_index() if hasattr(value, "variable") else value) if is_index else None
    )
    return renamed(_of_cells(name, np.asarray(value), index), getattr(value, "name", None))


def dates_of_labels(name: str, labels: Any) -> Dates | None:
    """The labels of rows may also be dates that are packed in numbers, such as 192001."""
    if labels is None or is_from(labels, "pandas", "RangeIndex") or pandas_or_none() is None:
        return None
    dates = as_dates(name, labels)
    times = None if dates is not None else times_of_numbers(as_numbers(labels))
    return dates if times is None else _of_times(name, times)


def as_numbers(labels: Any) -> Any:
    """None unless all are finite numbers, which may be spelled as text."""
    if labels is None or len(labels) == 0 or is_from(labels, "pandas", "MultiIndex"):
        return None
    numbers = np.asarray(labels)
    try:
        numbers = numbers.astype(np.float64) if numbers.dtype.kind in "OU" else numbers
    except (TypeError, ValueError):
        return None
    is_real = numbers.ndim == 1 and numbers.dtype.kind in "iuf"
    return numbers if is_real and np.isfinite(numbers).all() else None


def as_start(name: str, value: Any, like: Dates | None = None) -> Dates:
    """One date, or the first few. A text is read in the calendar of `like`."""
    if isinstance(value, str) and like is not None and like.calendar != Calendar():
        return _of_text_like(name, value, like)
    dates = as_dates(name, value)
    if dates is None and pandas_or_none() is not None:
        is_scalar = np.ndim(value) == 0
        dates = as_dates(name, [np.asarray(value)[()]]) if is_scalar else None
        if dates is None and isinstance(value, str):
            dates = as_dates(name, [pandas_or_none().Timestamp(value)])
    if dates is None or len(dates) == 0:
        raise TypeError(
            f"{name} = {value!r} must be a date, or the first few dates. Pass "
            f"{name}='2030-01-01', with pandas installed."
        )
    return dates


def _of_text_like(name: str, text: str, like: Dates) -> Dates:
    """A climate model's calendar has dates that pandas can't read, such as 30 February."""
    fields = "year", "month", "day", "hour", "minute", "second"
    try:
        if re.fullmatch(r"\d{4}(-\d\d?){2}([T ]\d\d?(:\d\d){0,2})?", text):
            numbers = [*map(int, re.findall(r"\d+", text)), 0, 0, 0][:6]
        else:
            numbers = list(pandas_or_none().Timestamp(text).timetuple()[:6])
        date = like.index[0].replace(**dict(zip(fields, numbers, strict=True)), microsecond=0)
    except ValueError:
        raise ValueError(
            f"{name} = {text!r} is no date of the record's calendar, {like.calendar.name!r}. Pass "
            f"one such as {name}='2030-01-01'."
        ) from None
    return _of_cftime(name, type(like.index)([date], name=like.index.name))


def renamed(dates: Dates | None, name: Any) -> Dates | None:
    return None if dates is None else replace(dates, index=dates.index.rename(name))


def _check_present(name: str, is_missing: Any) -> None:
    if is_missing.any():
        raise ValueError(f"{name} lacks the date of row {is_missing.argmax()}. Leave it out.")


def _of_times(name: str, times: Any) -> Dates:
    pandas = pandas_or_none()
    index = (pandas.DatetimeIndex if times.dtype.kind == "M" else pandas.TimedeltaIndex)(times)
    _check_present(name, index.isna())
    return of_index(index)


def _of_two_clocks(name: str, wall: Any, utc: Any, zone: Any) -> Dates:
    _check_present(name, np.isnat(utc))
    seconds, nanos = split_times(wall)
    offsets = seconds - split_times(utc)[0]
    if zone is None and (offsets == offsets[0]).all():
        zone = datetime.timezone(datetime.timedelta(seconds=int(offsets[0])))
    return Dates(seconds, nanos, offsets, index=zoned(utc, zone or "UTC"))


def _of_periods(name: str, periods: Any) -> Dates:
    """Each counts as its start."""
    _check_present(name, periods.isna())
    fine = [unit for unit in ("ms", "us", "ns") if periods.freq.base == unit]
    unit = fine[0] if fine else "s"
    starts = periods.asfreq(unit, "start").asi8.view(f"M8[{unit}]")
    return Dates(*split_times(starts), index=periods)


def _of_polars(name: str, column: Any) -> Dates | None:
    if zone := getattr(column.dtype, "time_zone", None):
        # polars has its own rules for summer time, which end in another year than pandas' do.
        wall = column.dt.replace_time_zone(None).to_numpy()
        return _of_two_clocks(name, wall, column.to_numpy(), zone)
    is_candidate = column.dtype.is_temporal() or str(column.dtype) in ("String", "Object")
    return as_dates(name, column.to_numpy()) if is_candidate else None


def _arrow_of(column: Any) -> Any:
    return getattr(column, "array", column).__arrow_array__()


def _of_arrow(name: str, column: Any) -> Dates | None:
    kind = str(column.type)
    if kind.startswith("extension<pandas.period"):
        return as_dates(name, column.type.to_pandas_dtype().__from_arrow__(column))
    if zone := getattr(column.type, "tz", None):
        return _of_times(name, zoned(np.asarray(column), zone))
    is_candidate = kind.startswith(("timestamp", "date", "duration")) or "string" in kind
    return as_dates(name, np.asarray(column)) if is_candidate else None


def _of_cells(name: str, cells: Any, index: Any) -> Dates | None:
    """Python's objects. `index` is the pandas index that holds them, if one does."""
    pandas = pandas_or_none()
    first = next((cell for cell in cells if not _is_missing(cell)), None)
    if isinstance(first, str):
        times = times_of_texts(name, cells)
        if times is None:
            return None
        wall, offsets = times
        if offsets is None:
            return _of_times(name, wall)
        return _of_two_clocks(name, wall, wall - offsets, None)
    is_climate = is_from(first, "cftime", "datetime")
    kinds = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pandas.Period
    if not (is_climate or isinstance(first, kinds)):
        return None
    _check_present(name, np.asarray(pandas.isna(np.array(cells, object))))
    if is_climate:
        return _of_cftime(name, pandas.Index(cells, object) if index is None else index)
    if isinstance(first, np.datetime64 | np.timedelta64):
        return _of_times(name, np.array(list(cells)))
    if isinstance(first, pandas.Period):
        return _of_periods(name, pandas.PeriodIndex(cells))
    if isinstance(first, datetime.timedelta):
        return _of_times(name, pandas.TimedeltaIndex(cells))
    return _of_python(name, cells)


def _is_missing(cell: Any) -> bool:
    return cell is None or isinstance(cell, float) or type(cell).__name__ in ("NAType", "NaTType")


def _of_python(name: str, cells: Any) -> Dates:
    """pandas 2 would hold them in nanoseconds, which reach only from 1678 to 2262."""
    each = (getattr(cell, "tzinfo", None) for cell in cells)
    zones = list({id(zone): zone for zone in each}.values())  # Those of dateutil can't be hashed.
    if None in zones and len(zones) > 1:
        raise ValueError(f"Only some dates of {name} have a time zone. Give it to all.")
    if any(getattr(cell, "nanosecond", 0) for cell in cells):
        return _of_times(name, pandas_or_none().DatetimeIndex(cells))
    if None in zones:
        return _of_times(name, np.array(cells, "M8[us]"))
    wall = np.array([cell.replace(tzinfo=None) for cell in cells], "M8[us]")
    utc = wall - np.array([cell.utcoffset() for cell in cells], "m8[us]")
    names = {str(zone) for zone in zones}
    return _of_two_clocks(name, wall, utc, zones.pop() if len(names) == 1 else None)


def _of_cftime(name: str, index: Any) -> Dates:
    cells = index.to_numpy()
    calendars = sorted({str(getattr(cell, "calendar", "proleptic_gregorian")) for cell in cells})
    if len(calendars) > 1 or not calendars[0]:
        raise ValueError(f"{name} has dates in the calendars {calendars}. Convert them to one.")
    calendar = Calendar(calendars[0])
    epoch = cells[0].replace(year=1970, month=1, day=1).toordinal()
    epoch -= int(calendar.first_days(np.zeros(1, np.int64))[0])
    parts = [(c.toordinal() - epoch, c.hour, c.minute, c.second, c.microsecond) for c in cells]
    days, hours, minutes, seconds, micros = np.array(parts, np.int64).T
    seconds = days * DAY + hours * 3600 + minutes * 60 + seconds
    return Dates(seconds, micros * 1000, None, calendar, index)
