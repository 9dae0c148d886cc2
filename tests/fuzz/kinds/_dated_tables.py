"""Python's or cftime's dates in each unit, and a record in each table library."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def as_index(dates, unit):
    if dates[0].tzinfo is None:
        return pd.DatetimeIndex(np.array(dates, "M8[us]").astype(f"M8[{unit}]"))
    utc = [date.astimezone(datetime.UTC).replace(tzinfo=None) for date in dates]
    return as_index(utc, unit).tz_localize("UTC").tz_convert(dates[0].tzinfo)


def spellings(dates, period):
    """The ways to write these dates, by name. Each makes a pandas index."""
    first, last = dates[0], dates[-1]
    if not isinstance(first, datetime.datetime):
        return {"cftime": lambda: xr.CFTimeIndex(dates), "cftime objects": lambda: pd.Index(dates)}
    is_fine = any(date.microsecond for date in dates)
    units = ["s"] * (not is_fine) + ["ms", "us"] + ["ns"] * (first.year > 1678 and last.year < 2262)
    found = {unit: lambda unit=unit: as_index(dates, unit) for unit in units}
    found["objects"] = lambda: pd.Index(dates, object)
    found["ISO text"] = lambda: pd.Index([date.isoformat(" ") for date in dates])
    if first.tzinfo is not None:
        return found
    if period:
        found["periods"] = lambda: as_index(dates, "us").to_period(period)
    if is_fine:
        return found
    formats = ["%Y/%m/%d %H:%M:%S"]
    if not any(date.time() != datetime.time() for date in dates):
        found["dates"] = lambda: pd.Index([date.date() for date in dates])
        formats = ["%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]
        formats += ["%d.%m.%Y", "%m/%d/%Y"] * any(date.day > 12 for date in dates)
    for spelling in formats if first.year >= 1000 else ():
        found[spelling] = lambda own=spelling: pd.Index([date.strftime(own) for date in dates])
    return found


def in_a_column(rng, index):
    """As `length`."""
    forms = {"an index": lambda: index, "a Series": lambda: pd.Series(index, dtype=index.dtype)}
    if isinstance(index, pd.DatetimeIndex):
        if _suits_arrow(index):
            forms["pyarrow"] = lambda: pa.array(index)
            forms["polars"] = lambda: pl.Series(pa.array(index))
        if index.tz is None:
            forms["NumPy"] = index.to_numpy
    name = pick(rng, list(forms))
    return name, forms[name]()


def _suits_arrow(index):
    """Libraries know summer time up to different years, and past them read other dates."""
    last = 2037 if pd.__version__ < "3" else 2099
    return getattr(index, "tz", None) is None or index.year.max() < last


def in_a_table(rng, index, values):
    series = pd.Series(values, index.rename("time"), name="x")
    are_numbers = index.dtype.kind in "iuf"
    forms = {"a Series": lambda: series, "a DataFrame": series.to_frame}
    if not are_numbers:
        column = pd.Series(index, dtype=index.dtype)
        forms["a pandas column"] = lambda: pd.DataFrame({"time": column, "x": values})
    is_plain = index.dtype != object or isinstance(index[0], str) or type(index[0]) is datetime.date
    is_plain = is_plain and _suits_arrow(index)
    if is_plain:
        forms["pyarrow's index"] = lambda: pa.Table.from_pandas(series.to_frame())
    if is_plain and not are_numbers and not isinstance(index, pd.PeriodIndex):
        forms["pyarrow"] = lambda: pa.table({"time": pa.array(index), "x": values})
        forms["polars"] = lambda: pl.from_arrow(forms["pyarrow"]())
    # Older versions of xarray hold dates in nanoseconds only.
    if getattr(index, "unit", "ns") == "ns" and (is_plain or isinstance(index, xr.CFTimeIndex)):
        forms["a DataArray"] = lambda: xr.DataArray(values, [series.index], name="x")
        forms["a Dataset"] = lambda: forms["a DataArray"]().to_dataset()
    name = pick(rng, list(forms))
    return name, forms[name]()
