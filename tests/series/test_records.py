"""TimeSeries.from_data, on real weather and on records with gaps."""

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from vega_datasets import local_data

import variates as vr

DAYS = pd.date_range("1990-01-01", periods=3000)


@pytest.fixture(scope="module")
def record():
    laws = {"a": stats.gamma(2), "b": stats.norm()}
    acf = [[[1, 0.4], [0.4, 1]], [[0.7, 0.1], [0.5, 0.5]]]
    return vr.TimeSeries(laws, acf).sample(DAYS, 1)


def by_pandas(table, lag, method="pearson", rows=slice(None)):
    return [[table[i][rows].corr(table[j].shift(lag)[rows], method) for j in table] for i in table]


def test_seattle_by_month():
    real = local_data.seattle_weather().drop(columns="weather").set_index("date")
    model = vr.TimeSeries.from_data(real, seasons="month")  # Its miss is half a standard error.

    def monthly_acf(days):
        months = days.groupby(days.index.month)
        z = (days - months.transform("mean")) / months.transform("std", ddof=0)
        return np.array(
            [[by_pandas(z, k, rows=z.index.month == m) for k in (0, 1)] for m in range(1, 13)]
        )

    assert np.abs(model.acf(1) - monthly_acf(real)).max() == pytest.approx(model.max_error)
    assert model.max_error < 0.05
    days = model.sample(pd.date_range("2000", periods=300_000, unit="s"), 1)
    assert np.abs(monthly_acf(days) - model.acf(1)).max() < 0.05
    for month, own in days.groupby(days.index.month):
        observed = real.precipitation[real.index.month == month]
        assert np.isin(own.precipitation, observed).all()
        assert (own.precipitation == 0).mean() == pytest.approx((observed == 0).mean(), abs=0.025)


def test_a_miss_beyond_the_sampling_error_is_warned_of(record):
    opposed = record.assign(b=-record.a + record.b / 10)
    with pytest.warns(vr.AccuracyWarning, match="'[ab]' with '[ab]' at lag 0"):
        vr.TimeSeries.from_data(opposed, marginals={"a": stats.expon(), "b": stats.expon()})


def test_correlations_that_no_pairs_tell(record):
    with pytest.warns(vr.AccuracyWarning, match="does not tell the autocorrelation at lag 1"):
        vr.TimeSeries.from_data(record.a.where(np.arange(3000) % 2 == 0).to_numpy(), 2)
    apart = pd.concat([record.a[:1500], record.b[1500:]], axis=1, sort=True)
    with pytest.warns(vr.AccuracyWarning, match="does not tell .* 'a' with 'b' at lag 0"):
        vr.TimeSeries.from_data(apart)


def test_gaps_are_not_bridged(record, rng):
    holes = record.mask(rng.random(record.shape) < 0.1)
    holes[rng.random(len(holes)) < 0.4] = np.nan
    truth = [by_pandas(holes, k) for k in range(3)]
    gappy = holes.dropna(how="all")
    forms = [
        holes.to_numpy(),
        gappy,
        gappy.sample(frac=1, random_state=0),
        gappy.reset_index(names="day"),
        gappy.to_period("D"),
        gappy.tz_localize("Europe/Paris"),
        gappy.set_axis(gappy.index.strftime("%Y-%m-%d")),
        gappy.rename_axis("time").to_xarray(),
        pl.from_pandas(gappy.reset_index(names="day")),
        holes.reset_index(drop=True).dropna(how="all"),
    ]
    for data in forms:
        np.testing.assert_allclose(vr.TimeSeries.from_data(data, 2).acf(2), truth, atol=1e-6)
    assert np.abs(vr.TimeSeries.from_data(gappy.to_numpy(), 2).acf(2) - truth).max() > 0.05


@pytest.mark.parametrize("kind", ["spearman", "kendall"])
def test_rank_targets(record, kind):
    model = vr.TimeSeries.from_data(record, kind=kind)
    np.testing.assert_allclose(model.acf(1)[1], by_pandas(record, 1, kind), atol=1e-6)


@pytest.mark.parametrize(
    "freq", ["B", "W", "MS", pd.offsets.MonthEnd(), "QS", pd.offsets.YearEnd(), "15min", "10ms"]
)
def test_steps_of_any_kind(record, freq):
    dates = pd.date_range("1700-01-01", periods=400, freq=freq)
    model = vr.TimeSeries.from_data(record.a[:400].set_axis(dates))
    assert model.acf(1)[1] == pytest.approx(record.a[:400].autocorr(), abs=1e-6)
    assert model.sample(dates[:30], 1).index.equals(dates[:30])
    assert list(next(model.stream(30, start=dates[0])).index) == list(dates[:30])
    with pytest.raises(ValueError, match=r"step|fit"):
        model.sample(dates[::3])


def test_a_cycle_keeps_to_the_records_dates(rng):
    dates = pd.date_range("2001-10-01", periods=240, freq="MS")
    model = vr.TimeSeries.from_data(pd.Series(dates.month + rng.random(240), dates), seasons=12)
    later = model.sample(pd.date_range("2040-03-01", periods=30, freq="MS"), 1)
    assert (np.floor(later) == later.index.month).all()
    assert np.floor(model.sample(1, 1)[0]) == 10


def test_a_month_without_rain(record):
    rain = record.a.where(record.index.month != 7, 0)
    days = vr.TimeSeries.from_data(rain, seasons="month").sample(DAYS, 1)
    assert ((days == 0) == (days.index.month == 7)).all()


@pytest.mark.parametrize(
    "marginals", [{"a": stats.uniform(100)}, {"b": stats.norm(), "a": stats.uniform(100)}]
)
@pytest.mark.parametrize("seasons", [None, 2])
def test_other_marginals(record, marginals, seasons):
    sample = vr.TimeSeries.from_data(record, marginals=marginals, seasons=seasons).sample(100, 1)
    assert sample.a.min() > 100 > sample.b.max()


def test_categories_come_back(record):
    sky = pd.cut(record.a, [0, 1, 3, 99], labels=["clear", "cloudy", "wet"])
    model = vr.TimeSeries.from_data(sky)
    assert model.sample(DAYS, 1).dtype == sky.dtype
    after_rain = model.sample(1, 1, paths=2000, after=sky[sky == "wet"][:1])
    assert (after_rain == "wet").mean() > 2 * (sky == "wet").mean()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: r.assign(site="A"), {}, "'site'"),
        (lambda r: pd.concat([r, r]), {}, "more than once"),
        (lambda r: r.to_numpy(), {"seasons": "month"}, "needs dates"),
        (lambda r: r[:100], {"seasons": "month"}, "no rows in May"),
        (
            lambda r: r.assign(b=r.b.where(r.index.month != 2)),
            {"seasons": "month"},
            "'b' in February",
        ),
        (lambda r: r[:10], {"lags": 10}, "lags = 10"),
        (lambda r: r, {"marginals": {"c": stats.norm()}}, "no column named 'c'"),
    ],
)
def test_refusals(record, change, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vr.TimeSeries.from_data(change(record), **options)


def test_a_huge_value_without_neighbours_leaves_the_other_pairs_alone():
    x = vr.TimeSeries(stats.norm(), 0.7).sample(300, 1)
    model = vr.TimeSeries.from_data(np.r_[1e20, np.nan, x], marginals=stats.norm())
    assert model.acf(1)[1] == pytest.approx(np.corrcoef(x[1:], x[:-1])[0, 1], abs=1e-8)


def test_a_start_in_a_zone_of_dateutil():
    start = pd.Timestamp("2030-01-01", tz=dateutil.tz.tzoffset(None, 3600))
    assert next(vr.TimeSeries(stats.norm(), 0.7).stream(5, start=start)).index[0] == start
