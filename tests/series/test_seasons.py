"""Each step is in its season, whatever the dates, their holes, and the labels of the seasons."""

import calendar
import pickle
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import variates as vr
from helpers import within_errors

from_data = vr.TimeSeries.from_data
WATER_YEAR = [10, 11, 12, *range(1, 10)]


def dates(*arguments, **options):
    return pd.date_range(*arguments, unit="s", **options)


def coded(index, codes):
    """A record whose values tell their season by their whole part."""
    noise = signal.lfilter([0.8], [1, -0.6], np.random.default_rng(1).normal(size=len(index)))
    return pd.Series(np.asarray(codes) + stats.norm.cdf(noise), index)


def assert_codes(path, codes):
    np.testing.assert_array_equal(np.floor(np.asarray(path)), codes)


def day_codes(index):
    return 100 * index.month + np.where(index.month == 2, np.minimum(index.day, 28), index.day)


def joined(model, chunk, count, start):
    return pd.concat(islice(model.stream(chunk, 1, start=start), count))


@pytest.mark.parametrize("has_leap_days", [True, False])
def test_365_days_follow_the_calendar(has_leap_days):
    days = dates("1961-10-01", "2001-09-30")
    days = days if has_leap_days else days[(days.month != 2) | (days.day != 29)]
    record = coded(days, day_codes(days))
    model = from_data(record, seasons=365)
    later = dates("2070-01-01", "2410-01-01")
    path = model.sample(later, 1)
    assert_codes(path, day_codes(later))
    assert (path % 1).autocorr() == pytest.approx((record % 1).autocorr(), abs=0.02)
    assert joined(model, 1000, 3, "2070-01-01").equals(path[:3000])
    assert_codes(model.sample(4, 1, after=record[:"2000-02-26"]), [227, 228, 228, 301])
    assert_codes(model.sample(731, 1)[::365], [1001] * 3)


def test_366_days_have_a_leap_day():
    laws = [stats.uniform(day) for day in day_codes(dates("2000", periods=366))]
    laws[59] = stats.uniform(229)
    days = dates("2097", "2105")
    path = vr.TimeSeries(laws, 0.5, seasons=366).sample(days, 1)
    assert_codes(path, 100 * days.month + days.day)


def agrees(products, truth):
    return within_errors(products.mean(0), products.std(0) / np.sqrt(len(products)), truth)


@pytest.mark.parametrize(("seasons", "year"), [(365, 2004), (366, 2003)])
def test_a_repeated_or_skipped_season_keeps_marginals_and_correlations(seasons, year):
    tables = np.resize([[1, 0.9, 0.5], [1, 0.6, 0.3], [1, 0.2, 0.3]], (seasons, 3))
    model = vr.TimeSeries(stats.norm(), tables, seasons=seasons)
    days = dates(f"{year}-02-25", periods=10)
    x = model.sample(days, 1, paths=100_000)
    own = [0, 1, 2, 3, 3, 4, 5, 6, 7, 8] if seasons == 365 else [0, 1, 2, 3, 5, 6, 7, 8, 9, 10]
    assert agrees(x**2, 1)
    assert agrees(x[:, 5:] * x[:, 4:-1], tables[own[5:], 1])
    assert agrees(x[:, 6:] * x[:, 4:-2], tables[own[6:], 2])
    assert not agrees(x[:, 5:] * x[:, 4:-1], tables[5:10, 1])
    # With one lag of one variable no state is mapped, so even the leap step has its target.
    y = vr.TimeSeries(stats.norm(), tables[:, :2], seasons=seasons).sample(days, 1, paths=100_000)
    assert agrees(y[:, 1:] * y[:, :-1], tables[own[1:], 1])

    for seen in [0, 1, 2, 3], [0, 2, 4], [1, 2, 3, 5]:
        past = pd.Series([1.5, -1, 2, 0.5][: len(seen)], days[seen])
        first = seen[-1] + 1
        gain = np.linalg.lstsq(x[:, seen], x[:, first:], rcond=None)[0]
        after = past.reindex(days[:first])
        ahead = model.sample(days[first:], 2, paths=100_000, after=after)
        np.testing.assert_allclose(ahead.mean(0), past @ gain, atol=0.08)


def test_a_kernel_follows_the_calendar_too():
    days = dates("2003", "2006")
    laws = [stats.uniform(day) for day in day_codes(days[:365])]
    path = vr.TimeSeries(laws, vr.kernels.Exponential(3), seasons=365).sample(days, 1)
    assert_codes(path, day_codes(days))


def test_52_weeks_follow_the_calendar():
    def waves(index):
        return 10 * np.sin(np.asarray(index.day_of_year) * 2 * np.pi / 365.25)

    weeks = dates("1960", "2000", freq="W")
    later = dates("2400", "2420", freq="W-WED")
    model = from_data(coded(weeks, waves(weeks)), seasons=52)
    assert np.abs(model.sample(later, 1) - waves(later)).max() < 2.5


@pytest.mark.parametrize(
    ("freq", "seasons", "advice"),
    [
        ("D", 12, '"month"'),
        ("W", 12, '"month"'),
        ("60min", 7, "168"),
        ("B", 7, "5"),
        ("B", 252, "261"),
    ],
)
def test_a_count_that_suits_another_step_warns(freq, seasons, advice):
    index = dates("2000", periods=30 * seasons, freq=freq)
    with pytest.warns(vr.AccuracyWarning, match=f"seasons={advice}") as caught:
        from_data(coded(index, 0), seasons=seasons)
    assert caught[0].filename == __file__
    with pytest.warns(vr.AccuracyWarning, match=f"seasons={advice}"):
        vr.TimeSeries(stats.norm(), 0.5, seasons=seasons).sample(index)


@pytest.mark.parametrize(("freq", "seasons"), [("120min", 12), ("MS", 24), ("D", 5), ("W", 4)])
def test_other_counts_do_not(freq, seasons):
    index = dates("2000", periods=30 * seasons, freq=freq)
    codes = np.arange(len(index)) % seasons
    assert_codes(from_data(coded(index, codes), seasons=seasons).sample(index[5:], 1), codes[5:])


def in_each_year(numbers, base):
    return (base * np.arange(1920, 1960)[:, None] + numbers).ravel()


DAYS = dates("2001-01-01", periods=700)
HOURS = dates("2001-01-01", periods=24 * 7 * 30, freq="60min")


@pytest.mark.parametrize(
    ("index", "seasons"),
    [
        (pd.Index(in_each_year(np.arange(1, 13), 100)), 12),
        (pd.Index(in_each_year(np.arange(1, 5), 10)), 4),
        (pd.Index(in_each_year(np.arange(1, 53), 100)), 52),
        (pd.MultiIndex.from_product([range(1920, 1960), range(1, 13)]), 12),
        (DAYS[DAYS.day_of_week < 6], 6),
        (DAYS[~np.isin(DAYS.day_of_week, [4, 5])], 5),
        (HOURS[(HOURS.hour > 8) & (HOURS.hour < 17) & (HOURS.day_of_week < 5)], 40),
    ],
)
def test_holes_in_each_cycle_are_no_steps(index, seasons):
    record = coded(index, np.arange(len(index)) % seasons)
    holed = record.iloc[np.delete(np.arange(len(index)), [30, 31, 77])]
    plain = np.where(np.isin(np.arange(len(index)), [30, 31, 77]), np.nan, record)
    model = from_data(holed, seasons=seasons)
    np.testing.assert_allclose(model.acf(1), from_data(plain, seasons=seasons).acf(1), atol=1e-9)
    assert_codes(model.sample(9, 1, after=record.iloc[-7:-2]), np.arange(-2, 7) % seasons)


def test_row_numbers_that_look_like_dates():
    record = coded(np.arange(200_000, 200_112), np.arange(112) % 4)
    assert_codes(from_data(record, seasons=4).sample(3, 1, after=record.iloc[-7:-2]), [2, 3, 0])


def test_a_date_in_a_hole_is_refused():
    days = DAYS[DAYS.day_of_week < 6]
    model = from_data(coded(days, days.day_of_week), seasons=6)
    with pytest.raises(ValueError, match="2001-01-07, which is in none of the seasons"):
        model.sample(DAYS)
    stated = vr.TimeSeries([stats.uniform(day) for day in range(6)], 0.5, seasons=6)
    assert_codes(stated.sample(days, 1), days.day_of_week)


def test_numbered_weeks_with_a_53rd_are_refused():
    weeks = dates("1990", "2010", freq="W").isocalendar()
    with pytest.raises(ValueError, match="53 such numbers"):
        from_data(coded(np.asarray(weeks.year * 100 + weeks.week, int), 0), seasons=52)


@pytest.mark.parametrize(
    ("freq", "seasons"), [("D", "month"), ("MS", "month"), ("MS", 6), ("D", 183)]
)
def test_a_record_of_summers(freq, seasons):
    def summers(*years):
        index = dates(*years, freq=freq)
        return index[(index.month > 3) & (index.month < 10)]

    past, later = summers("1960", "2000"), summers("2095", "2105")
    model = pickle.loads(pickle.dumps(from_data(coded(past, past.month), seasons=seasons)))
    path = model.sample(later, 1)
    assert_codes(path, later.month)
    assert joined(model, len(later) // 10, 10, "2095-04-01").equals(path)
    assert joined(model, 7, 8, "2095-04-01").equals(path[:56])
    with pytest.raises(ValueError, match=r"2095-10-01.*no rows"):
        model.sample(dates("2095-09-01", "2095-11-01", freq=freq))


def test_winters_of_missing_values():
    record = coded(DAYS, DAYS.month).where((DAYS.month > 3) & (DAYS.month < 10))
    assert np.array_equal(
        *(from_data(each, seasons="month").acf(1) for each in (record, record.dropna()))
    )


@pytest.mark.parametrize("on_wall", [True, False])
def test_hours_keep_to_the_clock_that_the_record_does(on_wall):
    def codes(index):
        return (index if on_wall else index.tz_convert("UTC")).hour

    hours, later = (
        dates(year, periods=9000, freq="60min", tz="Europe/Berlin") for year in ("2001", "2030-07")
    )
    model = from_data(coded(hours, codes(hours)), seasons=24)
    assert_codes(model.sample(later, 1), codes(later))
    assert_codes(model.sample(later.tz_convert("Asia/Tokyo"), 1), codes(later))
    assert_codes(joined(model, 3000, 3, later[0]), codes(later))


def test_hours_keep_to_the_wall_clock_if_nothing_tells_otherwise():
    hours = dates("2001-06", periods=9000, freq="60min", tz="Europe/Berlin")
    stated = vr.TimeSeries([stats.uniform(hour) for hour in range(24)], 0.5, seasons=24)
    for model in stated, from_data(coded(hours, hours.hour)[:2000], seasons=24):
        assert_codes(model.sample(hours, 1), hours.hour)


def test_office_hours_across_summer_time():
    hours = dates("2001", periods=9000, freq="60min", tz="America/New_York")
    hours = hours[(hours.hour > 8) & (hours.hour < 17)]
    record = coded(hours, hours.hour)
    model = from_data(record, seasons=8)
    np.testing.assert_allclose(model.acf(1), from_data(record.to_numpy(), seasons=8).acf(1))
    path = model.sample(hours, 1)
    assert_codes(path, hours.hour)
    assert joined(model, 500, 5, hours[0]).equals(path[:2500])


def monthly(labels):
    return pd.Series([stats.uniform(month) for month in WATER_YEAR], labels)


@pytest.mark.parametrize(
    "marginals",
    [
        monthly(WATER_YEAR),
        monthly(WATER_YEAR).to_dict(),
        monthly([f"{month:02}" for month in WATER_YEAR]),
        monthly([calendar.month_abbr[month] for month in WATER_YEAR]).sort_index(),
        monthly([calendar.month_name[month] for month in WATER_YEAR]).sort_index(),
        monthly(WATER_YEAR).rename_axis("month").to_xarray(),
        stats.uniform(pd.Series(WATER_YEAR, WATER_YEAR)),
        pd.DataFrame({month: month + np.arange(50) / 50 for month in WATER_YEAR}),
    ],
)
@pytest.mark.parametrize("seasons", ["month", 12])
def test_labelled_marginals_go_by_label(marginals, seasons):
    months = dates("1990-05", periods=360, freq="MS")
    assert_codes(vr.TimeSeries(marginals, 0.5, seasons=seasons).sample(months, 1), months.month)
    fitted = from_data(coded(months, 0).to_frame("x"), seasons=seasons, marginals={"x": marginals})
    assert_codes(fitted.sample(months[3:], 1).x, months[3:].month)


def test_labelled_weekdays_go_by_label():
    laws = pd.Series([stats.uniform(day) for day in range(7)], list(calendar.day_name))
    path = vr.TimeSeries(laws.sort_index(), 0.5, seasons=7).sample(DAYS[3:], 1)
    assert_codes(path, DAYS[3:].day_of_week)


def test_a_labelled_acf_goes_by_label():
    table = pd.DataFrame([[1.0, month / 20] for month in WATER_YEAR], WATER_YEAR)
    for acf in table, xr.DataArray(table):
        model = vr.TimeSeries(stats.norm(), acf, seasons="month")
        np.testing.assert_allclose(model.acf(1)[:, 1], np.arange(1, 13) / 20, atol=1e-7)


def test_labels_that_are_not_months_warn():
    with pytest.warns(vr.AccuracyWarning, match="taken for January"):
        vr.TimeSeries(monthly(list("ONDjFMAmJuag")), 0.5, seasons="month")


def test_each_hour_of_the_year():
    values = np.arange(8760.0)
    assert_codes(from_data(np.tile(values, 3), 0, seasons=8760).sample(8760, 1), values)


def stated(seasons):
    return vr.TimeSeries([stats.uniform(k) for k in range(seasons)], 0.5, seasons=seasons)


YEARS = dates("2001", "2007")


@pytest.mark.parametrize(
    ("every", "is_kept", "seasons"),
    [
        (HOURS, (HOURS.day_of_week > 4) & (HOURS.hour < 12), 24),
        (HOURS, np.arange(len(HOURS)) % 25 < 24, 24),
        (DAYS[:10], np.arange(10) != 6, 6),
        (DAYS[:23], ~np.isin(np.arange(23), [1, 6, 9, 13, 20]), 6),
        (YEARS, (YEARS.month == 7) & (YEARS.day <= 7), 7),
    ],
)
def test_gaps_do_not_shift_the_seasons(every, is_kept, seasons):
    steps = np.flatnonzero(is_kept)
    assert_codes(stated(seasons).sample(every[steps], 1), (steps - steps[0]) % seasons)


def test_a_record_of_seven_days_in_ten_keeps_its_weekdays():
    record = coded(DAYS, DAYS.day_of_week)[np.arange(700) % 10 < 7]
    assert_codes(from_data(record, seasons=7).sample(DAYS, 1), DAYS.day_of_week)


@pytest.mark.parametrize(("seasons", "length"), [(6, 14), (3, 40)])
def test_gaps_that_may_be_holes_warn(seasons, length):
    steps = np.flatnonzero(np.arange(length) % (seasons + 1) < seasons)
    with pytest.warns(vr.AccuracyWarning, match="taken as missing steps"):
        assert_codes(stated(seasons).sample(DAYS[steps], 1), steps % seasons)


@pytest.mark.parametrize("is_packed", [True, False])
@pytest.mark.parametrize(("parts", "freq"), [(2, "6MS"), (4, "QS"), (6, "2MS"), (26, "14D")])
def test_parts_of_a_year_are_not_months(parts, freq, is_packed):
    index = pd.MultiIndex.from_product([range(1920, 1960), range(1, parts + 1)])
    index = pd.Index(in_each_year(np.arange(1, parts + 1), 100)) if is_packed else index
    rows = np.arange(len(index))
    record = coded(index, rows % parts)
    gappy, masked = record[rows != 9], record.where(rows != 9).to_numpy()
    np.testing.assert_allclose(from_data(gappy, 4).acf(4), from_data(masked, 4).acf(4), atol=1e-9)
    model = from_data(gappy, seasons=parts)
    assert_codes(model.sample(dates("2000", periods=9, freq=freq), 1), rows[:9] % parts)
    assert_codes(model.sample(3, 1, after=record.iloc[3:5]), rows[5:8] % parts)
    plain = vr.TimeSeries(stats.norm(), [1, 0, 0, 0, 0.5])
    past = record.iloc[: parts + 1] % 1
    assert np.array_equal(plain.sample(3, 1, after=past), plain.sample(3, 1, after=list(past)))


def test_a_few_packed_months_are_months_if_the_model_has_them():
    index = pd.Index(in_each_year(np.arange(1, 13), 100))
    record = coded(index, index % 100)
    assert_codes(from_data(record, seasons=12).sample(2, 1, after=record.iloc[13:15]), [4, 5])


@pytest.mark.parametrize("own", [0, 1])
@pytest.mark.parametrize("start", [0, 1, 2001])
def test_another_index_of_after_does_not_set_the_season(own, start):
    record = coded(np.arange(240) + own, np.arange(240) % 12)
    model, past = from_data(record, seasons=12), record.iloc[:5].set_axis(np.arange(5) + start)
    for after in past, past.drop(start + 2):
        assert_codes(model.sample(3, 1, after=after), [5, 6, 7])
    assert_codes(model.sample(3, 1, after=record.iloc[-5:]), [0, 1, 2])


def test_an_index_of_after_that_may_be_the_records_warns():
    record = coded(np.arange(240), np.arange(240) % 12)
    past = record.iloc[:5].set_axis(np.arange(100, 105))
    with pytest.warns(vr.AccuracyWarning, match="does not plainly continue"):
        assert_codes(from_data(record, seasons=12).sample(3, 1, after=past), [5, 6, 7])


@pytest.mark.parametrize("time", ["09:00", "18:00", "23:59:59"])
def test_a_daily_record_goes_by_calendar_days(time):
    late = dates(f"2001-01-01 {time}", periods=700)
    for own, other in (late, DAYS), (DAYS, late):
        record = coded(own, own.day_of_week)
        model = from_data(record, seasons=7)
        assert_codes(model.sample(other, 1), other.day_of_week)
        assert_codes(model.sample(other[9:], 1, after=record[:9]), other[9:].day_of_week)


@pytest.mark.parametrize("start", ["2020-01-01", "2020-07-01"])
@pytest.mark.parametrize("days", [50, 300])
@pytest.mark.parametrize(("first", "seasons"), [(0, 24), (9, 8)])
def test_hours_on_the_wall_hold_at_the_other_offset(start, days, first, seasons):
    def hours(start, days):
        index = dates(start, periods=24 * days, freq="60min", tz="Europe/Berlin")
        return index[(index.hour >= first) & (index.hour < first + seasons)]

    past, later = hours(start, days), hours("2021-03-20", 240)
    assert_codes(from_data(coded(past, past.hour), seasons=seasons).sample(later, 1), later.hour)
    assert_codes(stated(seasons).sample(later, 1), later.hour - first)
