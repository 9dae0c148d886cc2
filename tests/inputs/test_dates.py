"""Dates, durations and numbers as the labels of rows, and the calendars behind them."""

import datetime
from itertools import islice

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import signal, stats

import variates as vr
from variates._inputs.calendars import Calendar

from_data = vr.TimeSeries.from_data
BY_MONTH = vr.TimeSeries([stats.uniform(month) for month in range(1, 13)], 0.5, seasons="month")
VALUES = signal.lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=900))
KEPT = np.flatnonzero(np.random.default_rng(2).random(900) < 0.7)
DAYS = pd.date_range("2000-01-31", periods=900)


def months_in(path):
    return np.floor(np.asarray(path)).ravel().tolist()


def lag_one(kept):
    return pd.Series(VALUES).where(np.isin(np.arange(900), kept)).autocorr()


@pytest.mark.parametrize(
    "name", ["proleptic_gregorian", "standard", "julian", "noleap", "all_leap", "360_day"]
)
def test_months_start_where_cftime_says(name):
    months = np.arange(-1969 * 12, 8000 * 12, 7)
    starts = [cftime.datetime(1970 + m // 12, m % 12 + 1, 1, calendar=name) for m in months]
    calendar, epoch = Calendar(name), cftime.datetime(1970, 1, 1, calendar=name)
    days = calendar.first_days(months)
    assert (days - calendar.first_days(np.array([0]))).tolist() == [
        (s - epoch).days for s in starts
    ]
    assert np.array_equal(calendar.months(days), months)
    assert np.array_equal(calendar.months(days - 1), months - 1)


@pytest.mark.parametrize(
    "index",
    [
        DAYS - DAYS[0],
        pd.Index(np.arange(900) * 0.1),
        pd.Index(np.round(1950 + np.arange(900) / 12, 2)),
        pd.Index((1950 + np.arange(900) / 12).astype(np.float32)),
        pd.Index(np.arange(900) * 5 + 7),
        pd.Index(np.arange(1000, 1900).astype(str)),
        pd.Index(DAYS.strftime("%Y%m%d").astype(int)),
        *map(DAYS.strftime, ["%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d-%b-%Y"]),
        pd.date_range("1900", periods=900, freq="MS").strftime("%d/%m/%Y"),
        pd.period_range("1800", periods=900, freq="Q").astype(str),
        DAYS + pd.to_timedelta(np.arange(900) ** 2 % 97, "min"),
    ],
)
def test_gaps_in_any_index(index):
    record = pd.Series(VALUES, index.rename("t"), name="x").iloc[KEPT]
    table = record.to_frame()
    for data in record, table.to_xarray(), pa.Table.from_pandas(table):
        assert from_data(data).acf(1).ravel()[1] == pytest.approx(lag_one(KEPT), abs=1e-6)
    assert abs(pd.Series(VALUES[KEPT]).autocorr() - lag_one(KEPT)) > 0.05


def test_gaps_may_be_commoner_than_steps():
    kept = np.flatnonzero(np.isin(np.arange(900) % 7, [0, 1, 3, 5]))
    for index in DAYS, pd.RangeIndex(900):
        model = from_data(pd.Series(VALUES, index).iloc[kept])
        assert model.acf(1)[1] == pytest.approx(lag_one(kept), abs=1e-6)


@pytest.mark.parametrize(
    "index", [np.random.default_rng(3).random(900).cumsum(), DAYS.strftime("%d/%m/%y")]
)
def test_an_index_that_tells_no_steps_warns(index):
    with pytest.warns(vr.AccuracyWarning, match="taken as successive steps"):
        model = from_data(pd.Series(VALUES, index))
    assert model.acf(1)[1] == pytest.approx(lag_one(np.arange(900)), abs=1e-6)


def test_a_forecast_keeps_the_records_step():
    model = from_data(pd.Series(VALUES, np.arange(900) / 10))
    gappy = model.sample(3, 1, after=pd.Series([VALUES[0], VALUES[1]], [5.0, 5.3]))
    assert gappy.equals(model.sample(3, 1, after=[VALUES[0], np.nan, np.nan, VALUES[1]]))


def test_two_numbers_far_from_the_records_are_successive():
    model, past = from_data(pd.Series(VALUES)), pd.Series(VALUES[:2], [200012, 200101])
    assert model.sample(3, 1, after=past).equals(model.sample(3, 1, after=VALUES[:2]))


def test_one_row_has_its_date():
    record = pd.DataFrame({"a": VALUES, "b": VALUES[::-1]}, DAYS)
    model = from_data(record)
    row, table = (
        model.sample(DAYS[12:15], 1, after=each) for each in (record.iloc[9], record[9:10])
    )
    assert row.equals(table)


def test_other_columns_of_after_are_left_out():
    model = vr.TimeSeries({"a": stats.norm(), "b": stats.norm()}, 0.9)
    past = {"day": list(DAYS[:2].date), "note": ["x", "y"], "b": [0.0, 2], "a": [1.0, -1]}
    truth = model.sample(DAYS[4:6], 1, after=[[1, 0], [-1, 2], [np.nan] * 2, [np.nan] * 2])
    for table in pd.DataFrame, pl.DataFrame, pa.table:
        assert model.sample(DAYS[4:6], 1, after=table(past)).equals(truth)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo", "America/New_York"])
def test_zones_in_any_library(zone):
    days = pd.date_range("2020-01-01", periods=800, tz=zone)
    for column in days, pa.array(days), pl.Series(pa.array(days)):
        path = BY_MONTH.sample(column, 1)
        assert months_in(path) == days.month.tolist()
        assert path.index.tolist() == days.tolist()
    for start in 0, 100:
        pieces = islice(BY_MONTH.stream(100, 1, start=days[start]), 7)
        assert months_in(pd.concat(pieces)) == days.month[start : start + 700].tolist()


def test_a_stream_over_midnights_that_do_not_exist():
    start = pd.Timestamp("2021-08-01", tz="America/Santiago")
    path = pd.concat(islice(BY_MONTH.stream(35, 1, start=start), 30))
    days = pd.date_range("2021-08-01", periods=len(path))
    assert path.index.date.tolist() == days.date.tolist()
    assert months_in(path) == days.month.tolist()
    assert BY_MONTH.sample(path.index, 1).equals(path)


def test_nanoseconds_and_centuries():
    record = pd.Series(DAYS.day_of_week + stats.norm.cdf(VALUES / 2), DAYS.as_unit("ns"))
    model, later = from_data(record, seasons=7), pd.date_range("2000", periods=365_243, unit="s")
    assert months_in(model.sample(later, 1)) == later.day_of_week.tolist()
    ahead = model.sample(later[-9:], 1, after=record)
    assert months_in(ahead) == later[-9:].day_of_week.tolist()


@pytest.mark.parametrize("freq", ["M", "D"])
def test_a_thousand_years_of_periods(freq):
    periods = pd.period_range("2000", periods={"M": 12_000, "D": 365_243}[freq], freq=freq)
    path = BY_MONTH.sample(periods, 1)
    assert months_in(path) == periods.month.tolist()
    assert path.index.equals(periods)
    assert next(BY_MONTH.stream(len(periods), 1, start=periods[0])).equals(path)


@pytest.mark.parametrize("name", ["noleap", "360_day", "julian"])
def test_climate_calendars(name):
    first = cftime.datetime(2290, 1, 1, 12, calendar=name)
    days = [first + datetime.timedelta(k) for k in range(900)]
    record = xr.DataArray([day.month for day in days] + stats.norm.cdf(VALUES / 2), {"time": days})
    assert from_data(xr.DataArray(VALUES, {"time": days})[KEPT]).acf(1)[1] == pytest.approx(
        lag_one(KEPT), abs=1e-6
    )
    model = from_data(record, seasons="month")
    path = model.sample(record.time[400:], 1, after=record[:400])
    assert path.index.tolist() == days[400:]
    assert months_in(path) == [day.month for day in days[400:]]
    assert next(model.stream(900, start=first)).index.tolist() == days
    assert months_in(model.sample(DAYS, 1)) == DAYS.month.tolist()


EVERY_DAY = pd.date_range("1980", "2020")
IN_COMMON_YEAR = EVERY_DAY.day_of_year - (EVERY_DAY.is_leap_year & (EVERY_DAY.day_of_year > 59))


@pytest.mark.parametrize(
    "index",
    [
        EVERY_DAY[np.isin(EVERY_DAY.day, [1, 11, 21])],
        EVERY_DAY[np.isin(EVERY_DAY.day, [10, 20]) | EVERY_DAY.is_month_end],
        pd.date_range("1980", periods=900, freq="SMS"),
        EVERY_DAY[EVERY_DAY.day_of_year % 8 == 1],
        EVERY_DAY[IN_COMMON_YEAR % 5 == 1],
        pd.date_range("1900", periods=900, freq="WOM-3FRI"),
        pd.date_range("1900", periods=900, freq="45D"),
    ],
)
def test_uneven_steps(index):
    model = from_data(pd.Series(VALUES, index[:900]).iloc[KEPT])
    assert model.acf(1)[1] == pytest.approx(lag_one(KEPT), abs=1e-6)
    if index.freqstr != "WOM-3FRI":
        assert next(model.stream(800, start=index[5])).index.tolist() == index[5:805].tolist()


class Variable:
    """As netCDF4's."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


@pytest.mark.parametrize("form", [Variable, list, lambda rows: [list(row) for row in rows]])
def test_masks_behind_other_objects(form):
    missing = np.column_stack([VALUES, VALUES[::-1]])
    missing[::7, 0] = np.nan
    masked = np.ma.masked_greater(np.nan_to_num(missing, nan=9.97e36), 1e30)
    for fit in from_data, vr.Norta.from_data:
        assert np.array_equal(fit(form(masked)).sample(99, 1), fit(missing).sample(99, 1))


THRICE_A_WEEK = pd.bdate_range("2000", periods=900, freq="C", weekmask="Mon Wed Fri")
AUTUMN = pd.date_range("2020-10-15", periods=900, freq="60min", tz="America/New_York")


@pytest.mark.parametrize(
    "index",
    [
        AUTUMN.strftime("%m/%d/%Y %H:%M"),
        THRICE_A_WEEK.strftime("%m/%d/%Y"),
        THRICE_A_WEEK.strftime("%Y%m%d").astype(int),
        pd.to_timedelta(np.random.default_rng(3).uniform(0.5, 1.5, 900).cumsum(), "s"),
    ],
)
def test_inferred_dates_that_fit_no_step_are_successive(index):
    record = pd.Series(VALUES, index)
    for data in record, record.to_frame():
        with pytest.warns(vr.AccuracyWarning, match="taken as successive steps"):
            model = from_data(data)
        assert model.acf(1).ravel()[1] == pytest.approx(lag_one(np.arange(900)), abs=1e-6)
    stated = vr.TimeSeries(stats.norm(0, 2), [1, 0.5, 0.4])
    for length in 3, pd.date_range("2030", periods=9):
        with pytest.warns(vr.AccuracyWarning, match="taken as successive steps"):
            path = stated.sample(length, 1, after=record)
        assert np.array_equal(path, stated.sample(length, 1, after=VALUES))


def test_a_daily_record_may_lack_most_days():
    kept = np.append(np.arange(0, 840, 7), np.arange(840, 900))
    model = from_data(pd.Series(VALUES, DAYS).iloc[kept])
    masked = np.where(np.isin(np.arange(900), kept), VALUES, np.nan)
    assert model.acf(1)[1] == pytest.approx(from_data(masked).acf(1)[1], abs=1e-9)


@pytest.mark.parametrize(("freq", "gap"), [("D", 2), ("B", 0)])
@pytest.mark.parametrize("count", [1, 3, 10])
def test_a_freq_tells_whether_a_weekend_is_steps(freq, gap, count):
    model = vr.TimeSeries(stats.norm(), 0.9)
    past = pd.Series(2.0, pd.date_range("2030-01-02", periods=3, freq=freq))
    path = model.sample(pd.date_range("2030-01-07", periods=count, freq=freq), 1, after=past)
    np.testing.assert_allclose(path, model.sample(count, 1, after=[2, 2, 2] + [np.nan] * gap))
