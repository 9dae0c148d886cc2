"""A smooth year keeps the ends, the atoms, the steps and the spread of awkward records."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import variates as vr

DAYS = pd.date_range("1991-01-01", "2010-12-31")
HOURS = pd.date_range("2021-01-01", periods=8760, freq="h")
WAVE = np.cos(2 * np.pi * np.asarray(DAYS.day_of_year) / 365.25)
IS_OPEN = np.asarray((DAYS.month >= 5) & (DAYS.day_of_year - DAYS.is_leap_year < 265))


def scores(count, rho=0.6, seed=1):
    noise = np.random.default_rng(seed).normal(size=count)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)


def fitted(values, dates=DAYS, **options):
    seasons = ("year", "day") if dates is HOURS else "year"
    return vr.TimeSeries.from_data(pd.Series(values, dates), seasons=seasons, **options)


def drawn(values, dates=DAYS, paths=20, **options):
    return fitted(values, dates, **options).sample(dates, 1, paths=paths)


def sunshine():
    year = np.cos(2 * np.pi * np.asarray(HOURS.day_of_year) / 365)
    height = np.maximum(-np.cos(np.asarray(HOURS.hour) * np.pi / 12) - 0.5 * year, 0)
    return 600 * height * special.ndtr(1 + scores(len(HOURS), 0.9))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("stray", [-0.001, -0.5])
def test_one_reading_beyond_zero_stays_rare(sign, stray):
    flow = np.exp(scores(len(DAYS)) + WAVE)
    flow[100] = stray
    paths = sign * drawn(sign * flow)
    assert (paths < 0).mean() < 1e-3
    assert np.quantile(paths, 0.01) == pytest.approx(np.quantile(flow, 0.01), rel=0.15)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("level", [-400, -40, 0, 40])
def test_a_skewed_variable_keeps_its_end(sign, level):
    flow = level + np.exp(scores(len(DAYS)) + WAVE)
    model = fitted(sign * flow)
    paths = sign * model.sample(DAYS, 1, paths=20)
    assert paths.min() > level
    assert paths[:, WAVE > 0.9].mean() == pytest.approx(flow[WAVE > 0.9].mean(), abs=0.3)
    after = pd.Series(sign * (level + 15), DAYS[:1])
    ahead = sign * model.sample(DAYS[1:2], 1, paths=500, after=after) - level
    assert np.median(ahead) == pytest.approx(np.exp(1 + 0.6 * (np.log(15) - 1)), rel=0.3)


def test_whole_negative_amounts_keep_their_dry_share():
    rain = -np.ceil(8 * np.maximum(scores(len(DAYS)) + WAVE, 0) ** 2)
    paths = drawn(rain)
    assert paths.max() == 0
    assert (paths % 1 == 0).all()
    assert (paths[:, WAVE > 0.5] < 0).mean() == pytest.approx((rain[WAVE > 0.5] < 0).mean(), 0.02)


@pytest.mark.parametrize("offsets", [np.arange(8760) == 2, 3 * special.ndtr(scores(8760, 0, 2))])
def test_offsets_at_night_leave_it_dark(offsets):
    sun = sunshine()
    assert not drawn(np.where(sun == 0, -1.0 * offsets, sun), HOURS)[:, sun == 0].any()


def test_sunshine_is_not_clipped_and_takes_tails():
    sun = sunshine()
    assert (drawn(sun, HOURS) > sun.max() - 1e-6).sum(1).mean() < 3
    assert drawn(sun, HOURS, tails="gpd").max() > sun.max()


@pytest.mark.parametrize(
    "form",
    [
        lambda z: np.where(IS_OPEN, 100, 5) * np.exp(0.1 * z),
        lambda z: np.where(IS_OPEN, 20, -5) + z,
    ],
)
@pytest.mark.parametrize("step", [1, 7])
def test_a_long_record_shows_its_steps(form, step):
    record = form(scores(len(DAYS)))[::step]
    paths = drawn(record, DAYS[::step])
    for side in IS_OPEN[::step], ~IS_OPEN[::step]:
        beside = side & (np.roll(~side, 14 // step) | np.roll(~side, -14 // step))
        truth = record[side]
        assert abs(paths[:, beside].mean() - truth.mean()) < 0.4 * truth.std()
        assert paths[:, beside].std() == pytest.approx(truth.std(), rel=0.25)


@pytest.mark.filterwarnings("ignore:In this model")
def test_a_step_in_a_short_record_warns():
    record = np.where(IS_OPEN, 100, 5) * np.exp(0.1 * scores(len(DAYS)))
    with pytest.warns(vr.AccuracyWarning, match='faster than a smooth year.*"month"'):
        paths = drawn(record[:365], DAYS[:365])
    assert paths.max() < 1.7 * record.max()


@pytest.mark.parametrize("seed", [2, 3])
def test_rare_rain_keeps_its_mean_and_deviation(seed):
    rain = np.maximum(scores(len(HOURS), 0.85, seed) - 1.4, 0) ** 2
    paths = drawn(rain, HOURS, paths=200)
    assert paths.mean() == pytest.approx(rain.mean(), rel=0.06)
    assert paths.std() == pytest.approx(rain.std(), rel=0.08)


def test_a_deviation_that_one_storm_makes_warns():
    rain = np.maximum(scores(len(HOURS), 0.85) - 1.4, 0) ** 2
    rain[5000] = 10 * rain.max()
    with pytest.warns(vr.AccuracyWarning, match="times the record's standard deviation"):
        paths = drawn(rain, HOURS, paths=200)
    assert paths.std() < 0.9 * rain.std()


@pytest.mark.parametrize("family", [stats.poisson, stats.nbinom])
def test_counts_forecast_from_their_own_record(family):
    mean = 30 + 15 * WAVE
    counts = pd.Series(stats.poisson.ppf(special.ndtr(scores(len(DAYS))), mean), DAYS)
    model = fitted(counts, marginals=family)
    for end in range(7000, 7300, 23):
        ahead = model.sample(DAYS[end : end + 1], 1, paths=400, after=counts[end - 3 : end])
        expected = mean[end] + 0.6 * (counts.iloc[end - 1] - mean[end - 1])
        assert ahead.mean() == pytest.approx(expected, abs=0.5 * np.sqrt(mean[end]))


@pytest.mark.filterwarnings("ignore:.*far from any")
def test_a_family_is_not_scaled_below_zero():
    record = np.maximum(0.3, np.exp(scores(len(DAYS)) + WAVE))
    with pytest.warns(vr.AccuracyWarning, match="piles up at 0.3"):
        assert drawn(record, marginals=stats.gamma).min() > 0


def test_a_signed_variable_keeps_its_zeros():
    record = (scores(len(DAYS), 0, 2) < 1.8) * (scores(len(DAYS)) + WAVE)
    assert (drawn(record) == 0).mean() == pytest.approx((record == 0).mean(), rel=0.15)


def test_a_stream_starts_in_the_records_calendar():
    xr = pytest.importorskip("xarray")
    pytest.importorskip("cftime")
    dates = xr.date_range("2001", periods=1800, calendar="360_day", use_cftime=True)
    model = fitted(np.sin(np.arange(1800) * np.pi / 180) + scores(1800), dates)
    for own in model, pickle.loads(pickle.dumps(model)):
        for text, first in ("2001", 0), ("2001-02-30", 59):
            piece = next(own.stream(800, 1, start=text))
            assert piece.equals(model.sample(dates[first : first + 800], 1))
    with pytest.raises(ValueError, match="no date of the record's calendar"):
        model.stream(5, start="2001-01-31")
