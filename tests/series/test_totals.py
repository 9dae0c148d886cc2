"""Paths that add up to totals: their law, against dense conditioning and the model's own draws."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import variates as vr
from reference import totals as plain

RAIN = vr.ZeroInflated(stats.gamma(0.7, scale=8), 0.6)
LIMIT = 5.5
"""In standard errors, for the largest of some tens of statistics."""


def _days(years):
    return pd.date_range("2001-01-01", f"{2000 + years}-12-31", unit="s")


def _monthly(table):
    return table.resample("MS").sum()


def _sites(law, count, between, lag_one):
    corr = between + (1 - between) * np.eye(count)
    return vr.TimeSeries([law] * count, [corr, lag_one * corr])


@cache
def _seasonal():
    first = [[[1, 0.7], [0.7, 1]], [[0.7, 0.4], [0.6, 0.6]], [[0.4, 0.2], [0.4, 0.3]]]
    second = [[[1, -0.3], [-0.3, 1]], [[0.2, 0], [0, 0.8]], [[0.3, 0], [0, 0.6]]]
    laws = [[stats.norm(m, 1 + m % 2), stats.norm(0, 2)] for m in range(12)]
    return vr.TimeSeries(laws, [first, second] * 6, seasons="month")


@cache
def _with_memory():
    rng, days = np.random.default_rng(1), _days(15)
    slow, fast = (
        signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(len(days), 2)), axis=0)
        for rho in (0.98, 0.3)
    )
    record = pd.DataFrame((slow + fast) @ [[1, 0.5], [0, 0.87]], days)
    return vr.TimeSeries.from_data(record, memory=True, marginals=stats.norm(0, 2**0.5))


@pytest.mark.parametrize("make", [_seasonal, _with_memory])
@pytest.mark.parametrize("after", [None, [[1.0, np.nan], [np.nan, 2.0]]])
def test_normal_marginals_have_the_conditional_law(make, after):
    model, dates, starts = make(), pd.date_range("2030-01-26", periods=12), [0, 3, 8]
    totals = pd.DataFrame([[4, -3], [np.nan, 6], [-2, 1]], dates[starts])
    free = model.sample(dates, 1, paths=60_000, after=after).reshape(-1, 24)
    sums = plain.summing(starts, 12, 2)
    mean, cov = plain.given_sums(free.mean(0), np.cov(free.T), sums, totals.to_numpy().ravel())
    values, vectors = np.linalg.eigh(cov)

    def surprise(drawn):
        white = (drawn - mean) @ vectors[:, 5:] / np.sqrt(values[5:])
        squares = (np.cov(white.T) - np.eye(19)) / np.sqrt(1 + np.eye(19))
        return max(np.abs(white.mean(0)).max(), np.abs(squares).max()) * np.sqrt(len(drawn))

    drawn = model.sample(dates, 2, paths=2000, after=after, totals=totals).reshape(-1, 24)
    misses = np.nan_to_num(totals.to_numpy().ravel() - drawn @ sums.T)
    assert np.abs(misses).max() < 1e-9
    assert surprise(drawn) < 6
    evenly = np.nan_to_num(totals.to_numpy().ravel() - free[:2000] @ sums.T) / sums.sum(1) @ sums
    assert surprise(free[:2000] + evenly) > 6


def _features(table):
    """For each month: the wet share, and the size, steps, first step and agreement of its roots."""
    roots = np.sqrt(table.to_numpy().reshape(len(table), -1))
    steps = np.abs(np.diff(roots, axis=0, prepend=roots[:1])).mean(1)
    is_first = table.index.day == 1
    parts = [
        (roots > 0).mean(1),
        roots.mean(1),
        steps,
        steps * is_first,
        roots[:, 0] * roots[:, -1],
    ]
    return np.add.reduceat(np.column_stack(parts), np.flatnonzero(is_first))


def _surprise(drawn, own):
    change = _features(drawn) - _features(own)
    return (np.abs(change.mean(0)) / (change.std(0) + 1e-9)).max() * np.sqrt(len(change))


@pytest.mark.parametrize(
    "make",
    [
        lambda: vr.TimeSeries(RAIN, 0.4),
        lambda: vr.TimeSeries(vr.ZeroInflated(stats.gamma(0.7), 0.93), 0.3),
        lambda: vr.TimeSeries(stats.poisson(0.3), 0.4),
        lambda: vr.TimeSeries(stats.lognorm(1), 0.9),
        lambda: vr.TimeSeries(vr.Empirical(RAIN.sample(400, rng=1).round(1)), 0.4),
        lambda: _sites(RAIN, 3, 0.7, 0.4),
    ],
)
def test_the_models_own_totals_give_back_its_law(make):
    model, days = make(), _days(120)
    own = model.sample(days, 1)
    totals = _monthly(own)
    drawn = model.sample(days, 2, totals=totals)
    np.testing.assert_allclose(_monthly(drawn), totals, rtol=1e-12, atol=1e-12)
    assert _surprise(drawn, own) < LIMIT
    free = model.sample(days, 3)
    ratios = (totals / _monthly(free)).replace(np.inf, 0).fillna(0)
    assert _surprise(free * ratios.reindex(days, method="ffill"), own) > LIMIT


def test_hours_of_a_smooth_year_keep_their_nights_and_their_means():
    rng, hours = np.random.default_rng(1), pd.date_range("2001", periods=2 * 8760, freq="h")
    height = -np.cos(hours.hour * np.pi / 12) - 0.4 * np.cos(hours.day_of_year * np.pi / 182.5)
    sun = np.maximum(height.to_numpy(), 0) * rng.uniform(0.2, 1, len(hours))
    model = vr.TimeSeries.from_data(pd.Series(sun, hours), seasons=("year", "day"))
    own = model.sample(hours, 1)
    drawn = model.sample(hours, 2, totals=own.resample("D").sum())
    np.testing.assert_allclose(drawn.resample("D").sum(), own.resample("D").sum(), rtol=1e-12)
    is_dark = (model.sample(hours, 3, paths=50) == 0).all(0)
    assert (drawn[is_dark] > 0).mean() < 1e-3
    change = (drawn - own).to_numpy().reshape(-1, 24)
    assert (np.abs(change.mean(0)) <= LIMIT * change.std(0) / np.sqrt(len(change))).all()


def test_counts_agree_with_rejection():
    model, dates = vr.TimeSeries(stats.poisson(0.8), 0.6), pd.date_range("2030", periods=9)
    free = model.sample(9, 1, paths=150_000)
    kept = free[(free[:, :4].sum(1) == 0) & (free[:, 4:].sum(1) == 4)]
    drawn = model.sample(dates, 2, paths=2000, totals=pd.Series([0, 4], dates[[0, 4]]))
    assert (drawn[:, :4] == 0).all()
    assert (drawn == drawn.round()).all()
    for power in 1, 2:
        assert stats.ttest_ind(kept[:, 4:] ** power, drawn[:, 4:] ** power).pvalue.min() > 1e-7
    alone = free[free[:, 4:].sum(1) == 4]
    assert stats.ttest_ind(alone[:, 4], drawn[:, 4]).pvalue < 1e-7


def test_observed_values_meet_any_total_within_their_range():
    record = pd.Series(RAIN.sample(1461, rng=1), _days(4))
    model = vr.TimeSeries.from_data(record, seasons="month", kind="spearman")
    totals = 0.93 * _monthly(record)
    totals.iloc[5] = 0
    drawn = model.sample(record.index, 1, totals=totals)
    np.testing.assert_allclose(_monthly(drawn), totals, atol=1e-10)
    assert (drawn["2001-06"] == 0).all()
    assert (
        drawn.isin(record).groupby(drawn.index.to_period("M")).agg(lambda x: (~x).sum()).max() == 1
    )
    months = record.index.month
    assert (drawn.groupby(months).max() <= record.groupby(months).max()).all()
    assert drawn[drawn > 0].min() >= record[record > 0].min()


@pytest.mark.parametrize(
    ("law", "total", "has"),
    [
        (
            stats.rv_discrete(values=([0, 3, 7], [0.5, 0.3, 0.2])),
            23,
            lambda x: np.isin(x, [0, 3, 7]),
        ),
        (
            vr.ZeroInflated(stats.uniform(1, 1), 0.6),
            4.5,
            lambda x: (x == 0) | (abs(x - 1.5) <= 0.5),
        ),
        (stats.bernoulli(0.8), 10, lambda x: x == 1),
    ],
)
def test_a_stated_law_keeps_its_gaps(law, total, has):
    dates = pd.date_range("2030", periods=10)
    totals = pd.Series([total], dates[:1])
    drawn = vr.TimeSeries(law, 0.3).sample(dates, 1, paths=300, totals=totals)
    np.testing.assert_allclose(drawn.sum(1), total, rtol=1e-12)
    assert has(drawn).all()


@pytest.mark.parametrize(
    ("law", "total", "message"),
    [
        (stats.uniform(), 28.5, r"is outside \[.*, 28\]"),
        (RAIN, -1, r"is outside \[0, "),
        (stats.lognorm(1), 0, "such as ZeroInflated"),
        (stats.gamma(2), 0, "such as ZeroInflated"),
        (stats.poisson(1), 20.5, "is no whole number"),
        (stats.rv_discrete(values=([0, 5], [0.5, 0.5])), 52, "falls in a gap"),
        (vr.ZeroInflated(stats.uniform(1, 1), 0.9), 0.5, "falls in a gap"),
    ],
)
def test_a_total_out_of_reach_is_named(law, total, message):
    model = vr.TimeSeries({"flow": stats.norm(), "rain": law}, 0.3)
    totals = pd.DataFrame(
        {"rain": [np.nan, total]}, pd.period_range("2030-01", "2030-02", freq="M")
    )
    with pytest.raises(vr.InfeasibleError, match=f"'rain' over the period 2030-02, .*{message}"):
        model.sample(pd.date_range("2030-01-01", "2030-02-28"), 1, paths=40, totals=totals)


def test_wild_totals_are_met_with_a_warning():
    model, days = vr.TimeSeries(stats.lognorm(1), 0.8), _days(3)
    own = model.sample(days, 1)
    one = _monthly(own)
    one.iloc[7] *= 3000
    for totals, name in (one, "2001-08-01"), (own.resample("MS").mean(), ""):
        with pytest.warns(vr.AccuracyWarning, match=f"{name}.*wildly unlikely"):
            drawn = model.sample(days, 2, totals=totals)
        np.testing.assert_allclose(_monthly(drawn), totals, rtol=1e-12)


def test_one_storm_in_a_heavy_tail_is_not_wild():
    law, days = stats.lognorm(2), _days(2)
    model = vr.TimeSeries(law, 0.1, kind="spearman")
    own = model.sample(days, 1)
    own.iloc[100] = law.isf(1e-10)
    model.sample(days, 2, totals=own.resample("YS").sum())


def test_paths_that_come_out_rough_are_pointed_out():
    days, table = _days(30)[:10_000], [np.eye(2), [[0.5, 0.9], [0.9, 0.5]], np.zeros((2, 2))]
    with pytest.warns(vr.AccuracyWarning, match="max_error|nearly singular"):
        model = vr.TimeSeries([RAIN, stats.norm()], table, on_infeasible="nearest")
    own = model.sample(days, 1)
    with pytest.warns(vr.AccuracyWarning, match="more than the model's"):
        drawn = model.sample(days, 2, totals=own.resample("4D").sum())
    assert drawn.rank().diff().abs().sum().sum() > 1.05 * own.rank().diff().abs().sum().sum()


def test_the_threads_change_no_bit():
    model, days = _sites(RAIN, 5, 0.5, 0.4), _days(2)
    totals = _monthly(model.sample(days, 1))
    one, many = (model.sample(days, 2, paths=5, totals=totals, threads=n) for n in (1, 3))
    assert np.array_equal(one, many)
    assert np.array_equal(one[0], model.sample(days, 2, totals=totals))
    assert not np.array_equal(one[0], one[1])


def test_many_sites():
    model, days = _sites(stats.lognorm(0.5), 100, 0.7, 0.8), _days(1)
    totals = _monthly(model.sample(days, 1))
    np.testing.assert_allclose(_monthly(model.sample(days, 2, totals=totals)), totals, rtol=1e-12)


def test_a_kernel_is_refused():
    model, days = vr.TimeSeries(stats.norm(), vr.kernels.Hurst(0.8)), _days(1)
    with pytest.raises(ValueError, match="kernel or a function can't be given totals"):
        model.sample(days, totals=pd.Series([0.0], days[:1]))
