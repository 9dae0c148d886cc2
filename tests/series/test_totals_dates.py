"""How the dates and the columns of totals are read."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr

DAYS = pd.date_range("2030-01-01", "2030-04-30")
MONTHS = pd.Series([50.0, 70, 40, 60], pd.date_range("2030-01-01", periods=4, freq="MS"))


@pytest.fixture(scope="module")
def model():
    return vr.TimeSeries(stats.gamma(2), 0.5)


@pytest.fixture(scope="module")
def pair():
    return vr.TimeSeries({"a": stats.gamma(2), "b": stats.norm(2)}, 0.5)


def _sums(drawn):
    return drawn.groupby(drawn.index.month).sum().to_numpy()


def test_every_container_gives_the_same_path(model):
    pl, xr = pytest.importorskip("polars"), pytest.importorskip("xarray")
    expected = model.sample(DAYS, 1, totals=MONTHS)
    np.testing.assert_allclose(_sums(expected), MONTHS)
    longer = pd.concat([pd.Series([1.0], [pd.Timestamp("2029-12-01")]), MONTHS])
    longer[pd.Timestamp("2030-05-01")] = 1
    for totals in (
        MONTHS.to_period(),
        MONTHS[::-1],
        MONTHS.to_frame("rain"),
        MONTHS.set_axis(MONTHS.index + pd.Timedelta(hours=9)),
        longer,
        pl.DataFrame({"date": MONTHS.index.to_numpy("M8[us]"), "rain": MONTHS.to_numpy()}),
        xr.DataArray(MONTHS.rename_axis("time")),
    ):
        assert model.sample(DAYS, 1, totals=totals).equals(expected)
    assert np.array_equal(model.sample(DAYS, 1, totals=MONTHS, xarray=True), expected)
    assert model.sample(DAYS, 1, totals=MONTHS * np.nan).equals(model.sample(DAYS, 1))


def test_a_climate_calendar(model):
    cftime, xr = pytest.importorskip("cftime"), pytest.importorskip("xarray")
    days = [cftime.Datetime360Day(2030, 1 + k // 30, 1 + k % 30) for k in range(120)]
    totals = xr.DataArray(MONTHS.to_numpy(), {"time": days[::30]})
    drawn = model.sample(days, 1, totals=totals)
    np.testing.assert_allclose(drawn.to_numpy().reshape(4, 30).sum(1), MONTHS)
    with pytest.raises(ValueError, match="calendar"):
        model.sample(days, 1, totals=MONTHS)


@pytest.mark.parametrize("start", ["2030-03-29", "2030-10-25"])
def test_hours_add_up_to_days_when_the_clocks_change(model, start):
    days = pd.date_range(start, periods=5, tz="Europe/Paris")
    hours = pd.date_range(days[0], days[-1], freq="h", inclusive="left")
    totals = pd.Series(MONTHS.to_numpy(), days[:-1])
    for given in totals, totals.tz_convert("UTC"), totals.tz_localize(None).to_period("D"):
        np.testing.assert_allclose(model.sample(hours, 1, totals=given).resample("D").sum(), totals)
    with pytest.raises(ValueError, match="time zone"):
        model.sample(hours, 1, totals=totals.tz_localize(None))


def test_only_the_dates_that_are_drawn_count(model):
    for dates in DAYS.delete([5, 31, 40]), DAYS[DAYS.month != 2], pd.bdate_range(DAYS[0], DAYS[-1]):
        drawn = model.sample(dates, 1, totals=MONTHS)
        np.testing.assert_allclose(_sums(drawn), MONTHS[MONTHS.index.month.isin(dates.month)])


def test_months_add_up_to_years(model):
    totals = pd.Series([20.0, 30], pd.to_datetime(["2030", "2031"]))
    for step in pd.offsets.MonthBegin(), pd.offsets.MonthEnd():
        drawn = model.sample(pd.date_range("2030", periods=24, freq=step), 1, totals=totals)
        np.testing.assert_allclose(drawn.to_numpy().reshape(2, 12).sum(1), totals)


def test_uneven_periods_and_missing_ones(model):
    totals = pd.Series([np.nan, 2.5, 100, 90], DAYS[[0, 10, 11, 70]])
    drawn = model.sample(DAYS, 1, totals=totals).to_numpy()
    np.testing.assert_allclose(np.add.reduceat(drawn, [10, 11, 70]), totals.iloc[1:])
    sums = _sums(model.sample(DAYS, 1, totals=MONTHS.to_period().iloc[[1, 2]]))
    assert np.isclose(sums, MONTHS).tolist() == [False, True, True, False]


def test_columns_go_by_name(pair):
    table = pd.DataFrame({"b": MONTHS + 5, "a": MONTHS})
    np.testing.assert_allclose(_sums(pair.sample(DAYS, 1, totals=table)), table[["a", "b"]])
    for totals in table[["b"]], table["b"]:
        sums = _sums(pair.sample(DAYS, 1, totals=totals))
        np.testing.assert_allclose(sums[:, 1], table["b"])
    for totals in MONTHS, table.rename(columns={"a": "A"}):
        with pytest.raises(ValueError, match="Name each column"):
            pair.sample(DAYS, totals=totals)


ENDS = MONTHS.set_axis(MONTHS.index + pd.offsets.MonthEnd())


@pytest.mark.parametrize(
    ("dates", "totals", "message"),
    [
        (DAYS, ENDS, "which end months"),
        (DAYS[30:], ENDS, "which end months"),
        (DAYS, ENDS[:1], "after the first of the dates"),
        (DAYS, MONTHS[1:], "after the first of the dates"),
        (DAYS[1:], MONTHS, "start on 2030-01-02, .* part of the period from 2030-01-01"),
        (DAYS[:80], MONTHS, "part of the period from 2030-03-01"),
        (DAYS[:-1], MONTHS.to_period(), "part of the period 2030-04"),
        (DAYS, MONTHS.shift(12, "MS"), "none of its periods"),
        (MONTHS.index, pd.Series(2.0, DAYS), "shorter than the steps"),
        (DAYS, pd.Series(2.0, pd.date_range("2030", periods=2880, freq="h")), "shorter than"),
        (DAYS, MONTHS.iloc[[0, 1, 1]], "more than once"),
        (DAYS, MONTHS * np.inf, "is not finite"),
        (DAYS, MONTHS.to_numpy(), "has no dates"),
        (120, MONTHS, "totals go by dates"),
    ],
)
def test_what_could_be_misread_is_refused(model, dates, totals, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.sample(dates, totals=totals)


@pytest.mark.parametrize(
    ("dates", "totals", "message"),
    [
        (DAYS[:-1], MONTHS, "from 2030-04-01 is spread over the dates up to 2030-04-29"),
        (DAYS, MONTHS[:3], "from 2030-03-01 is spread over the dates up to 2030-04-30"),
        (DAYS[:9], pd.Series(2.0, DAYS[:9].delete(4)), "from 2030-01-04 is spread"),
        (DAYS[5:33], pd.Series(14.0, DAYS[5:33]).resample("W").mean(), "ends of weeks"),
    ],
)
def test_a_period_of_another_length_than_the_rest_is_pointed_out(model, dates, totals, message):
    with pytest.warns(vr.AccuracyWarning, match=message):
        model.sample(dates, 1, totals=totals)
