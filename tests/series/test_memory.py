"""`from_data(memory=True)`: means over long spans vary as the record's do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, equicorrelated
from reference import series as plain
from reference.memory import block_means, slow_scores, spread

from_data = vr.TimeSeries.from_data
DROUGHTS = [(0.5, 3), (0.3, 30), (0.15, 200), (0.05, 1500)]
DAYS = pd.date_range("1940-01-01", "1999-12-31")


def without_memory(*args, **options):
    with pytest.warns(vr.AccuracyWarning, match=r"means.* vary 0\.\d+ times as much.*memory=True"):
        return from_data(*args, **options)


@pytest.fixture(scope="module")
def rivers():
    scores = slow_scores(np.random.default_rng(1), len(DAYS), DROUGHTS, equicorrelated(3, 0.8))
    wet = np.cos(DAYS.month.to_numpy() * np.pi / 6)[:, None]
    return pd.DataFrame(np.exp(0.6 * scores + 0.5 * wet), DAYS, list("abc"))


@pytest.fixture(scope="module")
def model(rivers):
    return from_data(rivers, seasons="month", memory=True)


def test_means_vary_as_the_records_do(rivers, model):
    short = without_memory(rivers, seasons="month")
    assert model.max_error <= max(short.max_error, 0.02)
    drawn, forgetful = (each.sample(DAYS, 1, paths=60) for each in (model, short))
    for span, allowed in (365, 0.1), (1826, 0.2):
        real = spread(rivers.to_numpy(), span)
        np.testing.assert_allclose(spread(drawn, span), real, allowed)
        assert (spread(forgetful, span) < 0.6 * real).all()
    years = block_means(drawn, 365).reshape(-1, 3)
    real = np.corrcoef(block_means(rivers.to_numpy(), 365).T)
    np.testing.assert_allclose(np.corrcoef(years.T), real, atol=0.08)


def test_each_step_keeps_its_marginal_from_the_first_on(rivers, model):
    days = pd.date_range("2030-01-30", periods=4)
    drawn = model.sample(days, 2, paths=20_000)
    for step, day in enumerate(days):
        own = rivers.b[rivers.index.month == day.month]
        below = (drawn[:, step, 1] <= own.quantile(0.2, "lower")).sum()
        assert stats.binomtest(int(below), len(drawn), 0.2).pvalue > SIGNIFICANCE


def test_acf_is_that_of_the_draws(rng):
    record = np.exp(0.5 * slow_scores(rng, 20_000, DROUGHTS))[:, 0]
    own = from_data(record, memory=True)
    paths, acf = own.sample(301, 1, paths=20_000), own.acf(300)
    assert acf[1] == pytest.approx(np.corrcoef(record[1:], record[:-1])[0, 1], abs=1e-6)
    assert acf[300] > 0.02
    for lag in 1, 10, 300:
        assert np.corrcoef(paths[:, 0], paths[:, lag])[0, 1] == pytest.approx(acf[lag], abs=0.035)


def test_sites_that_share_only_their_slow_swings(rng):
    parts = [(0.8, 2, np.eye(2)), (0.2, 150, equicorrelated(2, 0.95))]
    record = slow_scores(rng, 40_000, parts)
    means = block_means(from_data(record, memory=True).sample(400_000, 1), 400)
    real = np.corrcoef(block_means(record, 400).T)[0, 1]
    assert real > 0.7
    assert np.corrcoef(means.T)[0, 1] == pytest.approx(real, abs=0.07)


def test_a_record_without_memory_gets_next_to_none(rng):
    truth = vr.TimeSeries(stats.gamma(2), 0.7)
    ratios = []
    for record in truth.sample(10_000, rng, paths=40):
        from_data(record)
        acf = from_data(record, memory=True).acf(1000)
        ratios.append(np.sqrt((2 * acf.sum() - 1) / (2 * truth.acf(1000).sum() - 1)))
        assert acf[100] < 0.02
    assert np.median(ratios) < 1.02
    assert np.mean(np.array(ratios) < 1.15) >= 0.9


def test_four_years_give_no_wild_model(rng):
    for _ in range(30):
        record = slow_scores(rng, 1461, DROUGHTS)
        drawn = from_data(record, memory=True).sample(365 * 400, 1)
        assert spread(drawn, 3650) < 0.6 * record.std()


@pytest.mark.parametrize("seasons", [None, 3])
def test_a_forecast_is_that_of_dense_kriging(rng, seasons):
    record = slow_scores(rng, 6000, DROUGHTS, equicorrelated(2, 0.6))
    own = from_data(record, 2, seasons=seasons, marginals=stats.norm(), memory=True)
    past = np.where(rng.random((900, 2)) < 0.2, np.nan, record[:900])
    table = own.acf(960)
    gain, cov = plain.forecast(table if seasons else table[None], past, 60)
    drawn, neutral = (own.sample(60, 1, paths=4000, after=each) for each in (past, 0 * past))
    expected = gain @ past[~np.isnan(past)]
    np.testing.assert_allclose((drawn - neutral).mean(0).ravel(), expected, atol=1e-6)
    np.testing.assert_allclose(neutral.std(0).ravel(), np.sqrt(cov.diagonal()), 0.06)
    recent = own.sample(60, 1, paths=4000, after=past[-3:]) - neutral
    assert np.abs(recent.mean(0).ravel() - expected).max() > 0.05


def test_forecasts_after_years_of_dry_and_wet_days_are_calibrated(rng):
    rain = np.maximum(slow_scores(rng, 30_000, [(0.7, 1), (0.3, 100)]), 0)[:, 0]
    own = from_data(rain, memory=True)
    ends = range(1000, 29_900, 200)
    totals = np.array([own.sample(50, t, paths=99, after=rain[t - 600 : t]).sum(1) for t in ends])
    real = np.array([rain[t : t + 50].sum() for t in ends])
    ranks = (totals < real[:, None]).mean(1)
    assert stats.kstest(ranks, "uniform").pvalue > SIGNIFICANCE
    assert np.corrcoef(totals.mean(1), real)[0, 1] > 0.5


def test_streams_threads_and_paths_agree(model):
    whole = model.sample(DAYS[:9000], 3, threads=1)
    pieces = model.stream(1500, 3, start=DAYS[0])
    pd.testing.assert_frame_equal(
        pd.concat([next(pieces) for _ in range(6)]), whole, check_freq=False, check_index_type=False
    )
    assert np.array_equal(model.sample(DAYS[:9000], 3, threads=3), whole)
    assert np.array_equal(model.sample(DAYS[:9000], 3, paths=17)[0], whole)


def test_the_fit_has_the_same_bits_on_any_threads(rivers, model):
    other = from_data(rivers, seasons="month", memory=True, threads=1)
    assert np.array_equal(other.acf(40), model.acf(40))
    assert "memory=True" in repr(model)
    assert "Memory: slow components" in str(model.summary())


def test_gaps_and_a_law_without_a_variance(rng):
    scores = slow_scores(rng, 20_000, DROUGHTS)
    record = np.where(
        rng.random(scores.shape) < 0.4, np.nan, np.tan(np.pi * (stats.norm.cdf(scores) - 0.5))
    )
    own = from_data(record, kind="spearman", marginals=stats.cauchy(), memory=True)
    drawn = stats.norm.ppf(stats.cauchy.cdf(own.sample(20_000, 1, paths=30)))
    np.testing.assert_allclose(spread(drawn, 200), spread(scores, 200), 0.12)


def test_a_cycle_is_no_memory(rng):
    record = np.sin(np.arange(20_000) * np.pi / 50) + 0.3 * rng.normal(size=20_000)
    with pytest.warns(vr.AccuracyWarning, match="[Gg]ive a cycle seasons or more lags"):
        from_data(record, memory=True)


@pytest.mark.parametrize("record", [[1, 2, 4, 3], [3.0] * 500, [[1, k % 7] for k in range(50)]])
def test_records_that_tell_nothing(record):
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        assert np.isfinite(from_data(np.array(record), 0, memory=True).sample(5, 1)).all()


def test_bad_arguments():
    with pytest.raises(TypeError, match="memory"):
        from_data(np.arange(9.0), memory="long")
    far = pd.Series(np.sin(np.arange(40)), [*range(20), *range(10**7, 10**7 + 20)])
    with pytest.raises(ValueError, match="too few to tell a long memory"):
        from_data(far, memory=True)


def test_one_year_of_hours_tells_the_memory_of_days(rng):
    hours = pd.date_range("2030-01-01", periods=8760, freq="h")
    scores = slow_scores(rng, 8760, [(0.6, 1), (0.4, 40)])
    year = 3 * np.cos(hours.day_of_year.to_numpy() / 58.1)
    record = pd.Series(scores[:, 0] + year, hours)
    own = from_data(record, seasons=("year", "day"), memory=True)
    drawn = own.sample(hours, 1, paths=40) - year
    assert spread(drawn[..., None], 24) == pytest.approx(spread(scores, 24), rel=0.1)
    assert "memory=True" in repr(own)
