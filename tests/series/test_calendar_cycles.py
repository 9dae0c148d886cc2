"""The year, the week and the day as seasons, against the processes that made the records."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import variates as vr

DAYS = pd.date_range("1981-01-01", "2020-12-31")
YEAR = pd.date_range("2032-01-01", "2032-12-31")
HOURS = pd.date_range("2021-01-01", periods=8760, freq="h")


def scores(count, rho=0.6, seed=1):
    noise = np.random.default_rng(seed).normal(size=count)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)


def wave(dates):
    return np.sin(2 * np.pi * np.asarray((dates.day_of_year - 0.5) / (365 + dates.is_leap_year)))


def heat(dates, seed=1):
    return pd.Series(20 * wave(dates) + (2 + wave(dates)) * scores(len(dates), seed=seed), dates)


def sunshine(dates):
    hours = np.asarray(dates.hour + dates.minute / 60)
    height = np.maximum(-np.cos(hours * np.pi / 12) + 0.5 * wave(dates), 0)
    return pd.Series(np.round(600 * height * special.ndtr(1 + scores(len(dates), 0.9))), dates)


@pytest.mark.parametrize(("seasons", "is_smooth"), [("year", True), ("month", False)])
def test_mean_and_spread_follow_the_year(seasons, is_smooth):
    model = vr.TimeSeries.from_data(heat(DAYS), seasons=seasons)
    paths, spread = model.sample(YEAR, 1, paths=3000), 2 + wave(YEAR)
    assert (np.abs(paths.mean(0) - 20 * wave(YEAR)).max() < 0.7) == is_smooth
    assert (np.abs(paths.std(0) / spread - 1).max() < 0.15) == is_smooth
    assert (np.abs(np.diff(paths.mean(0))).max() < 0.7) == is_smooth
    assert (abs(model.acf(1)[:, 1].mean() - 0.6) < 0.03) == is_smooth


@pytest.mark.parametrize(("seasons", "is_smooth"), [("year", True), ("month", False)])
def test_wet_share_follows_the_year(seasons, is_smooth):
    rain = np.maximum(scores(len(DAYS), 0.3) + 1.5 * wave(DAYS), 0) ** 2
    paths = vr.TimeSeries.from_data(pd.Series(rain, DAYS), seasons=seasons).sample(
        YEAR, 1, paths=4000
    )
    assert paths.min() == 0
    assert (np.abs((paths > 0).mean(0) - special.ndtr(1.5 * wave(YEAR))).max() < 0.08) == is_smooth


@pytest.mark.parametrize(("first", "is_smooth"), [("year", True), ("month", False)])
def test_sunshine_from_one_year(first, is_smooth):
    record = sunshine(HOURS)
    paths = vr.TimeSeries.from_data(record, seasons=("day", first)).sample(HOURS, 1, paths=200)
    assert (paths[:, record == 0] == 0).all() == is_smooth
    assert (paths % 1 == 0).all()
    assert paths.max() <= record.max()
    misses = (paths.mean(0) - record).groupby([HOURS.month, HOURS.hour]).mean()
    assert misses.abs().max() < 0.03 * record.max()


def test_hours_of_rare_rain_share_their_correlations():
    rain = pd.Series(np.maximum(scores(len(HOURS), 0.8) - 1.4, 0), HOURS)
    lag_one = vr.TimeSeries.from_data(rain, seasons=("year", "day")).acf(1)[:, 1].reshape(24, 24)
    truth = np.maximum(scores(1_000_000, 0.8, 2) - 1.4, 0)
    assert lag_one.mean() == pytest.approx(pd.Series(truth).autocorr(), abs=0.1)
    assert lag_one.std(1).mean() < 0.08  # Each hour's own estimate has a deviation above 0.2.


def test_counts_and_percentages_keep_their_values():
    rng, mean = np.random.default_rng(1), 3 + 2 * wave(DAYS)
    humidity = np.minimum(85 + 15 * wave(DAYS) + 8 * rng.normal(size=len(DAYS)), 100)
    record = pd.DataFrame({"count": rng.poisson(mean), "humidity": humidity}, DAYS)
    paths = vr.TimeSeries.from_data(record, seasons="year").sample(YEAR, 1, paths=2000)
    for j, name in enumerate(record):
        assert np.isin(paths[:20, :, j], record[name]).all()
    assert np.abs(paths[..., 0].mean(0) - 3 - 2 * wave(YEAR)).max() < 0.35
    assert abs(paths[:, 175:190, 1].std(0).mean() - 8) < 0.8


def test_a_rare_event_is_not_tied_to_its_dates():
    record = pd.Series(0.0, DAYS[:1461])
    record.iloc[77] = 1
    paths = vr.TimeSeries.from_data(record, 0, seasons="year").sample(YEAR, 1, paths=1000)
    assert paths.any(0).sum() > 20


def test_forecast_takes_the_drift_out_of_the_last_day():
    model = vr.TimeSeries.from_data(heat(DAYS), seasons="year")
    for day in "2032-01-02", "2032-01-15", "2032-03-01":
        dates = pd.date_range(end=day, periods=2)
        mean, spread = 20 * wave(dates), 2 + wave(dates)
        last = pd.Series(mean[0] + spread[0], dates[:1])
        ahead = (model.sample(dates[1:], 1, paths=4000, after=last) - mean[1]) / spread[1]
        assert ahead.mean() == pytest.approx(0.6, abs=0.2)
        assert ahead.std() == pytest.approx(0.8, abs=0.12)


@pytest.mark.parametrize(
    ("dates", "seasons", "count"),
    [
        (pd.date_range("2000", "2004", freq="B"), ["week", "year"], 120),
        (pd.date_range("2000", "2010", freq="W"), "year", 24),
        (pd.date_range("2000", "2010", freq="MS"), "year", 12),
        (pd.date_range("2000", "2040", freq="QS"), "year", 4),
        (pd.date_range("2000-03-04 05:10", periods=3000, freq="10min"), "day", 144),
        (pd.date_range("2000-03-04", "2002", freq="3h", tz="Asia/Tokyo"), ("month", "day"), 96),
        (pd.date_range("2000-03-30", "2002", freq="h", tz="US/Eastern"), ("year", "day"), 576),
        (pd.date_range("2000", "2003"), ("month", "week"), 84),
        (DAYS[DAYS.month.isin([6, 7, 8])], "year", 24),
    ],
)
def test_any_step_streams_and_saves(dates, seasons, count, tmp_path):
    cycle = 5 * np.asarray(dates.hour if "day" in seasons else 0)
    cycle = cycle + 5 * np.asarray(dates.day_of_week if "week" in seasons else 0)
    cycle = cycle + 5 * wave(dates) * ("year" in seasons)
    model = vr.TimeSeries.from_data(pd.Series(cycle + scores(len(dates)), dates), seasons=seasons)
    path = model.sample(dates, 1)
    assert len(model.marginals) == len(model.acf(1)) == count
    assert (path - cycle).std() < 1.3
    pieces = model.stream(25, 1, start=dates[:3])
    assert np.array_equal(pd.concat([next(pieces) for _ in range(4)]), path[:100])
    model.save(tmp_path / "model.zip")
    for copy in vr.load(tmp_path / "model.zip"), pickle.loads(pickle.dumps(model)):
        assert copy.sample(dates, 1).equals(path)
        assert repr(copy) == repr(model)
    assert "Seasons: a " in model.summary()


def test_sunshine_keeps_to_standard_time():
    record = sunshine(HOURS).tz_localize("Etc/GMT+5").tz_convert("US/Eastern")
    path = vr.TimeSeries.from_data(record, seasons=("year", "day")).sample(record.index, 1)
    assert ((path == 0) == (record == 0)).all()


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360)])
def test_climate_calendars_never_drift(calendar, days):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("cftime")
    dates = xr.date_range("2000", periods=20 * days, calendar=calendar, use_cftime=True)
    mean = 20 * np.sin(2 * np.pi * (np.arange(len(dates)) + 0.5) / days)
    model = vr.TimeSeries.from_data(pd.Series(mean + scores(len(dates)), dates), seasons="year")
    later = xr.date_range("2300", periods=days, calendar=calendar, use_cftime=True)
    assert np.abs(model.sample(later, 1, paths=500).mean(0) - mean[:days]).max() < 0.5
    assert np.abs(model.sample(YEAR, 1, paths=500).mean(0) - 20 * wave(YEAR)).max() < 0.8


def test_short_gaps_are_bridged_and_long_ones_never_drawn():
    record = heat(DAYS[:3000])
    model = vr.TimeSeries.from_data(record[record.index.month != 6], seasons="year")
    assert np.abs(model.sample(YEAR, 1, paths=500).mean(0) - 20 * wave(YEAR)).max() < 1.5
    model = vr.TimeSeries.from_data(record[record.index.month > 3], seasons="year")
    with pytest.raises(ValueError, match="in late March"):
        model.sample(YEAR[90:])


@pytest.mark.parametrize("family", [stats.norm, stats.poisson, lambda m: stats.gamma(2, 0, m / 2)])
def test_stated_months_keep_their_means(family):
    means = 10 + 4 * np.cos(np.arange(12) * np.pi / 6)
    laws = [family(mean) for mean in means]
    model = vr.TimeSeries(laws, 0.9, seasons="year")
    daily = model.sample(YEAR, 1, paths=4000).mean(0)
    assert np.abs(pd.Series(daily).groupby(YEAR.month).mean().to_numpy() - means).max() < 0.5
    assert np.abs(np.diff(daily)).max() < 0.6  # The months differ by up to 2.
    months = pd.date_range("2030", periods=24, freq="MS")
    by_month = vr.TimeSeries(laws, 0.9, seasons="month").sample(months, 1)
    assert pickle.loads(pickle.dumps(model)).sample(months, 1).equals(by_month)


def test_stated_hours_start_at_midnight():
    model = vr.TimeSeries([stats.uniform(hour) for hour in range(24)], 0.5, seasons="day")
    assert (model.sample(HOURS[5:60], 1) // 1 == HOURS.hour[5:60]).all()
    with pytest.raises(ValueError, match="48 steps a day"):
        model.sample(pd.date_range("2030", periods=9, freq="30min"))


def test_threads_change_nothing():
    record = pd.DataFrame({k: heat(DAYS[:2000], k) for k in range(3)})
    one, two = (vr.TimeSeries.from_data(record, seasons="year", threads=n) for n in (1, 2))
    assert one.sample(DAYS, 1, threads=1).equals(two.sample(DAYS, 1, threads=2))


@pytest.mark.parametrize(
    ("record", "seasons", "words"),
    [
        (heat(YEAR), "day", "Leave 'day' out"),
        (heat(YEAR), ("year", "month"), "the year twice"),
        (heat(YEAR), ("year", 7), "must be 'month', 'year'"),
        (heat(YEAR), (), "must be 'month', 'year'"),
        (heat(YEAR)[::2], "week", "Leave 'week' out"),
        (heat(YEAR).to_numpy(), "year", "needs dates"),
        (heat(pd.date_range("1950", "2000", freq="YS")), "year", "two or more steps a year"),
        (pd.DataFrame({"a": heat(YEAR), "b": heat(YEAR[:200])}), "year", "Column 'b' has only"),
        (heat(YEAR) * np.nan, "year", "only missing values"),
        (heat(YEAR) * np.inf, "year", "inf at position 0"),
    ],
)
def test_refusals(record, seasons, words):
    with pytest.raises(ValueError, match=words):
        vr.TimeSeries.from_data(record, seasons=seasons)
