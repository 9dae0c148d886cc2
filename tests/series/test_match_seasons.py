"""match_series and reorder_series with seasons, measured with plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from vega_datasets import local_data

import variates as vr
from helpers import grid
from reference.seasonal_acf import by_season

WAVE = np.cos(np.arange(12) * np.pi / 6)
GAMMAS = [stats.gamma(2 + 1.5 * x, scale=3 + x) for x in WAVE]
SKEWED = [stats.lognorm(1 + 0.4 * x) for x in WAVE]
LAG_ONE = np.column_stack([np.ones(12), 0.55 + 0.2 * WAVE])
LEADING = [[[1, 0.4], [0.4, 1]], [[0.6, 0.1], [0.45, 0.5]], [[0.4, 0.1], [0.3, 0.3]]]


def measured(result, season_of=None, **options):
    """The sample's own correlations, which the result must have reported."""
    seasons, lags = result.acf.shape[:2]
    if season_of is None:
        season_of = np.arange(len(result.sample)) % seasons
    own = by_season(result.sample, season_of, seasons, lags - 1, **options)
    own = own.reshape(result.acf.shape)
    np.testing.assert_allclose(result.acf, own, atol=1e-10)
    assert result.max_error == pytest.approx(np.nanmax(np.abs(own - result.target)), abs=1e-10)
    return own


def sorted_by_season(values, season_of):
    values = np.asarray(values)
    return np.concatenate([np.sort(values[season_of == s], axis=0) for s in np.unique(season_of)])


@pytest.mark.parametrize(
    ("laws", "acf", "length"),
    [
        (GAMMAS, LAG_ONE, 120_000),
        (SKEWED, 0.6 ** np.arange(15) * 0.8 + 0.2 * 0.95 ** np.arange(15), 120_007),
        ([stats.poisson(9 + 5 * x) for x in WAVE], LAG_ONE, 120_000),
        ([vr.ZeroInflated(stats.gamma(0.7), 0.6 + 0.3 * x) for x in WAVE], [1, 0.4, 0.2], 60_001),
    ],
)
def test_each_season_has_its_marginal_and_its_lags(laws, acf, length):
    result = vr.match_series(laws, acf, length=length, seasons=12, rng=1)
    assert np.abs(measured(result) - acf).max() < 1e-4 < result.history[0] / 10
    for season, law in enumerate(laws):
        own = np.sort(result.sample[season::12])
        np.testing.assert_allclose(own, law.ppf(grid(len(own))), rtol=1e-6, atol=1e-9)


def test_several_named_variables():
    laws = [{"a": a, "b": b} for a, b in zip(GAMMAS, SKEWED, strict=True)]
    laws[5] = dict(reversed(laws[5].items()))
    dates = pd.date_range("2000", periods=120_000, freq="2h")
    result = vr.match_series(laws, LEADING, length=dates, seasons=12, rng=1)
    own = measured(result)
    assert np.abs(own - LEADING).max() < 1e-4 < np.abs(own.swapaxes(2, 3) - LEADING).max()
    assert result.sample.b.iloc[5::12].median() == pytest.approx(1)
    assert "seasons=12, lags=2" in repr(result)


def test_a_kernel_and_ranks():
    laws = [stats.cauchy(s) for s in range(4)]
    kernel = vr.kernels.Hurst(0.8)
    result = vr.match_series(laws, kernel, length=2000, seasons=4, kind="spearman", rng=1)
    assert np.abs(measured(result, kind="spearman") - kernel(np.arange(51.0))).max() < 1e-3


def test_constant_seasons_have_no_correlations():
    result = vr.match_series([0, 0, *GAMMAS[2:]], 0.6, length=24_000, seasons=12, lags=13, rng=1)
    own = measured(result)
    assert result.converged
    assert np.isnan(own[:3, 1]).all()
    np.testing.assert_allclose(own[3:, 1], 0.6, atol=1e-4)
    np.testing.assert_allclose(own[4, [2, 5]], [0.36, 0], atol=1e-4)
    assert np.array_equal(np.isnan(own), np.isnan(result.target))


@pytest.mark.parametrize(
    ("freq", "periods", "seasons"), [("D", 9000, "month"), ("MS", 3000, "month"), ("MS", 3000, 12)]
)
def test_dates_that_start_in_october(freq, periods, seasons):
    dates = pd.date_range("1900-10-01", periods=periods, freq=freq)
    laws = dict(reversed(list(enumerate(GAMMAS, 1))))
    result = vr.match_series(laws, LAG_ONE, length=dates, seasons=seasons, rng=1)
    assert result.sample.index.equals(dates)
    assert np.abs(measured(result, dates.month - 1) - LAG_ONE).max() < 1e-4
    march = np.sort(result.sample[dates.month == 3])
    np.testing.assert_allclose(march, GAMMAS[2].ppf(grid(len(march))), rtol=1e-6)


def test_a_surrogate_of_real_weather_with_gaps():
    real = local_data.seattle_weather().set_index("date")[["precipitation", "temp_max"]]
    steps = np.flatnonzero((np.arange(len(real)) % 50 != 7) & (real.index.month != 2))
    real = real.iloc[steps]
    before, months = real.copy(), real.index.month - 1
    result = vr.reorder_series(real, seasons="month", lags=2, kind="spearman", rng=1)
    assert real.equals(before)
    assert result.sample.index.equals(real.index)
    assert np.array_equal(sorted_by_season(result.sample, months), sorted_by_season(real, months))
    assert (result.sample != real).temp_max.mean() > 0.8
    wanted = by_season(real, months, 12, 2, "spearman", steps)
    np.testing.assert_allclose(
        measured(result, months, kind="spearman", steps=steps), wanted, atol=5e-3
    )
    assert np.isnan(result.acf[1, 1:]).all()
    assert np.nanmax(np.abs(by_season(real, months, 12, 2, "spearman") - wanted)) > 0.02


def test_a_target_labelled_by_month_follows_the_calendar():
    dates = pd.date_range("1900-10-01", periods=2400, freq="MS")
    record = pd.Series(np.random.default_rng(1).normal(size=2400), dates)
    acf = pd.DataFrame(LAG_ONE, range(1, 13)).iloc[::-1]
    result = vr.reorder_series(record, acf, seasons=12, rng=1)
    assert np.abs(measured(result, dates.month - 1) - LAG_ONE).max() < 1e-4


@pytest.mark.parametrize("seasons", ["day", "week", ("month", "day")])
def test_cycles_of_the_calendar(seasons):
    dates = pd.date_range("2001-03-07 12:00", periods=20_000, freq="6h")
    part = {"day": 0, "week": dates.day_of_week}.get(seasons, dates.month - 1)
    season_of = np.asarray(4 * part + dates.hour // 6)
    laws = [stats.norm(s) if s % 4 else 0 for s in range(season_of.max() + 1)]
    made = vr.match_series(laws, 0.5, length=dates, seasons=seasons, rng=1)
    assert np.nanmax(np.abs(measured(made, season_of)[:, 1] - 0.5)) < 1e-4
    means = made.sample.groupby(season_of).mean()
    np.testing.assert_allclose(means, means.index * (means.index % 4 > 0), atol=1e-6)
    other = vr.reorder_series(made.sample, seasons=seasons, lags=1, rng=2)
    np.testing.assert_allclose(measured(other, season_of), made.acf, atol=1e-4)


def test_a_smooth_year_is_refused():
    months = pd.date_range("1900", periods=1200, freq="MS")
    made = vr.match_series(GAMMAS, 0.5, length=months, seasons="year", rng=1).sample
    measured(vr.reorder_series(made[:240], seasons="year", lags=1, rng=1))
    days = pd.date_range("1900", periods=1200)
    with pytest.raises(ValueError, match="seasons='month'"):
        vr.match_series(GAMMAS, 0.5, length=days, seasons="year")
    with pytest.raises(ValueError, match="seasons='month'"):
        vr.reorder_series(made.set_axis(days), seasons="year")


def test_from_data_finds_the_target():
    result = vr.match_series(GAMMAS, LAG_ONE, length=6000, seasons=12, rng=1)
    model = vr.TimeSeries.from_data(result.sample, seasons=12)
    np.testing.assert_allclose(model.acf(1), result.acf, atol=1e-5)


def test_one_season_is_none():
    one, none = (
        vr.match_series(stats.expon(), 0.5, length=999, seasons=k, rng=1) for k in (1, None)
    )
    assert np.array_equal(one.sample, none.sample)
    assert np.array_equal(one.acf, none.acf[None])


@pytest.mark.parametrize("seasons", [12, "month"])
def test_threads_change_no_bit(seasons):
    dates = pd.date_range("1900", periods=60_000, freq="D" if seasons == "month" else "2h")
    one, many = (
        vr.match_series(
            GAMMAS, 0.5, length=dates, seasons=seasons, lags=20, max_iter=2, tol=0, rng=1, threads=k
        ).sample
        for k in (1, 4)
    )
    assert one.equals(many)


def test_a_miss_names_its_month():
    dates = pd.date_range("2000", periods=1200, freq="MS")
    acf = np.column_stack([np.ones(12), np.where(np.arange(12) == 6, -0.9, 0.3)])
    options = {"length": dates, "seasons": "month", "rng": 1}
    with pytest.raises(vr.InfeasibleError, match="season 6"):
        vr.match_series(stats.expon(), acf, **options)
    with pytest.warns(vr.AccuracyWarning, match="lag 1 in July"):
        vr.match_series(stats.expon(), acf, on_infeasible="nearest", **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vr.match_series(GAMMAS, 0.5, length=25, seasons=12), "at least 26 steps"),
        (lambda: vr.match_series(GAMMAS, 0.5, length=99, seasons=4), "4 seasons"),
        (lambda: vr.match_series(GAMMAS, 0.5, length=99, seasons="month"), "must be dates"),
        (lambda: vr.match_series(stats.norm(), LAG_ONE, length=99, seasons=4), "12 seasons"),
        (lambda: vr.reorder_series(np.arange(99) % 3, seasons=3), "one value in each season"),
        (lambda: vr.reorder_series(np.arange(99), seasons="month"), "needs dates"),
        (lambda: vr.reorder_series(np.r_[np.nan, 1:99], seasons=3), "nan"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
