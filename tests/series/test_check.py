"""`TimeSeries.check`: its numbers, how often it fails a right model, and what it catches."""

import pickle
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, equicorrelated
from reference import checks as plain

GAMMA = stats.gamma(2)
RAIN = vr.ZeroInflated(stats.gamma(0.7, scale=6), 0.6)
DAYS = pd.date_range("2001-01-01", "2010-12-31")
BY_MONTH = [stats.gamma(2, scale=2 + np.cos(k * np.pi / 6)) for k in range(12)]


def sites(marginals, lag=0.4, corr=0.5):
    same_step = equicorrelated(len(marginals), corr)
    return vr.TimeSeries(marginals, [same_step, lag * same_step])


def row(report, statistic):
    return report.table.set_index("statistic").loc[statistic]


def advice(report):
    return " ".join(report.advice)


def test_the_table_has_the_statistics_of_the_record_and_of_paths_with_its_gaps():
    model = sites({"rain": RAIN, "flow": GAMMA})
    dates = pd.date_range("1999-11-05", "2015-02-10")
    steps = np.delete(np.arange(len(dates)), slice(700, 1000))
    dates = dates[steps]
    missing = np.random.default_rng(1).random((len(dates), 2)) < [0.2, 0.05]
    record = model.sample(dates, rng=2).mask(missing)
    table = model.check(record, rng=3, records=50).table.set_index(["variable", "statistic"])

    cycles = [np.array(dates.month_name(), str), np.array(dates.day_name(), str)]
    years = dates.year.to_numpy()
    periods = {
        "weekly": (steps + 4) // 7,
        "monthly": 12 * years + dates.month.to_numpy(),
        "yearly": years,
        "five-year": (years - 1999) // 5,
    }
    for name in record:
        truth = plain.statistics(record[name].to_numpy(), steps, cycles, periods)
        months = record[name].groupby(cycles[0]).transform("mean")[record[name].notna()]
        truth["spread between months"] = months.std(ddof=0)
        found = table.loc[name].record.drop("spread between weekdays")
        assert len(found) > (70 if name == "rain" else 50)
        np.testing.assert_allclose(found, [truth[each] for each in found.index], 1e-9, 1e-12)

    paths = np.where(missing, np.nan, model.sample(dates, rng=3, paths=50))
    correlations = [plain.correlation(*each.T, cycles) for each in [record.to_numpy(), *paths]]
    pair = table.loc["rain & flow", "correlation"]
    assert pair.record == pytest.approx(correlations[0])
    ranges = np.quantile(correlations[1:], [0.025, 0.5, 0.975])
    np.testing.assert_allclose([pair.low, pair["median"], pair.high], ranges, 1e-9)


@pytest.mark.parametrize(
    ("model", "length"),
    [
        (vr.TimeSeries(stats.lognorm(1.5), 0.6), 100),
        (vr.TimeSeries(stats.bernoulli(0.2), 0.5), 150),
        (vr.TimeSeries(BY_MONTH, 0.5, seasons=12), 72),
        (sites([RAIN, stats.poisson(2), GAMMA]), 60),
    ],
    ids=["skewed", "coin", "seasons", "sites"],
)
def test_a_right_model_passes_although_some_row_is_often_outside(model, length):
    reports = [model.check(model.sample(length, rng=k), rng=1000 + k) for k in range(100)]
    assert sum(not report.ok for report in reports) <= stats.binom.isf(SIGNIFICANCE, 100, 0.01)
    assert sum((report.table.verdict != "within").any() for report in reports) > 15


@pytest.mark.parametrize("memory", [False, True])
def test_a_fitted_model_passes(memory):
    model = vr.TimeSeries(GAMMA, 0.6)
    records = [model.sample(200, rng=k) for k in range(50)]
    fits = [vr.TimeSeries.from_data(each, memory=memory) for each in records]
    failed = sum(not fit.check(each, rng=99).ok for fit, each in zip(fits, records, strict=True))
    assert failed <= stats.binom.isf(SIGNIFICANCE, 50, 0.01)


PLAIN = vr.TimeSeries(GAMMA, 0.5)
WRONG = {
    "mean": (lambda x: x + 0.5, "marginals"),
    "skewness": (lambda x: 4 - x, "marginals"),
    "lag 1": (lambda _: vr.TimeSeries(GAMMA, 0.7).sample(DAYS, rng=2), "acf"),
    "mean for January": (lambda x: x * (1 + 0.8 * (x.index.month == 1)), 'seasons="year"'),
    "mean for Sunday": (lambda x: x - (x.index.day_of_week == 6), 'seasons="week"'),
    "trend": (lambda x: x + np.linspace(-1, 1, len(x)), "trend, which is beyond"),
    "highest value": (lambda x: x.mask(x.index == x.index[99], 500), 'tails="gpd"'),
    "lag 1 of weekly means": (
        lambda _: vr.TimeSeries(GAMMA, vr.kernels.Hurst(0.85)).sample(DAYS, rng=2),
        "memory=True",
    ),
}


@pytest.mark.parametrize("statistic", WRONG)
def test_a_wrong_model_fails_and_is_told_what_would_help(statistic):
    change, remedy = WRONG[statistic]
    report = PLAIN.check(change(PLAIN.sample(DAYS, rng=1)), rng=3)
    assert not report.ok
    assert row(report, statistic).verdict == "far outside"
    assert remedy in advice(report)
    assert ("seasons=" in advice(report)) == ("seasons=" in remedy)


def test_a_trend_fails_even_the_model_that_was_fitted_to_it():
    record = np.linspace(0, 10, 300) + vr.normal(300, 1) / 2
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        model = vr.TimeSeries.from_data(record, memory=True)
    report = model.check(record, rng=2)
    assert not report.ok
    assert "has a trend" in advice(report)


def test_a_model_with_memory_passes_and_is_not_advised_to_get_one():
    record = vr.TimeSeries(GAMMA, vr.kernels.Hurst(0.85)).sample(3000, rng=1)
    model = vr.TimeSeries.from_data(record, memory=True)
    assert model.check(record, rng=2).ok
    rising = advice(model.check(record + np.linspace(-5, 5, 3000), rng=2))
    assert "has a trend" in rising
    assert "memory=True" not in rising


def test_a_gross_miss_fails_in_a_very_skewed_statistic():
    model = vr.TimeSeries(RAIN, 0.9)
    assert row(model.check(model.sample(12, rng=1) + 500, rng=2), "mean").verdict == "far outside"


def test_one_wrong_pair_is_found_among_many_sites():
    model = sites([GAMMA] * 30, corr=0.6)
    record = model.sample(300, rng=1)
    assert model.check(record, rng=2).ok
    record[:, 7] = model.sample(300, rng=3)[:, 7]
    report = model.check(record, rng=2)
    failed = report.table.query("verdict == 'far outside'")
    assert set(failed.statistic) == {"correlation"}
    assert all("7" in pair.split() for pair in failed.variable)
    assert len(repr(report).splitlines()) < 15


def test_quick_rises_are_told_but_pass():
    # This autoregression has exponential marginals. It leaps up, and then decays.
    rng, record = np.random.default_rng(1), np.ones(800)
    for t in range(1, len(record)):
        record[t] = 0.5 * record[t - 1] + rng.exponential() * (rng.random() < 0.5)
    report = vr.TimeSeries.from_data(record).check(record, rng=2)
    assert row(report, "share of rising steps").verdict == "beyond the model"
    assert report.ok
    assert "quicker than falls" in advice(report)
    assert 'tails="gpd"' in advice(report)


def test_a_difference_that_is_too_small_to_matter_passes():
    model = vr.TimeSeries(stats.norm(), -0.95)
    record = model.sample(20_000, rng=1)
    near, far = (row(model.check(record + by, rng=2, records=50), "mean") for by in (0.015, 0.03))
    assert (near.verdict, far.verdict) == ("outside", "far outside")


@pytest.mark.parametrize(
    ("step", "length", "expected"),
    [
        ("min", 3000, {"spread of hourly means", "mean for hour 23", "mean hourly maximum"}),
        ("h", 500, {"spread of daily means", "spread between hours", "mean for Monday"}),
        ("MS", 240, {"spread of yearly means", "spread of five-year means", "mean for May"}),
        ("YS", 100, {"spread of five-year means", "spread of 25-year means"}),
        ("ms", 500, {"spread of 5-step means", "spread of 125-step means"}),
    ],
)
def test_the_periods_follow_the_dates(step, length, expected):
    record = PLAIN.sample(pd.date_range("1950-01-01", periods=length, freq=step), rng=1)
    assert expected <= set(PLAIN.check(record, rng=2, records=50).table.statistic)


def test_a_part_of_a_record_keeps_its_seasons():
    means = [stats.norm(10 * k) for k in range(5)]
    for index in pd.RangeIndex(1900, 2100), DAYS[:200]:
        record = pd.Series(vr.TimeSeries(means, 0.3, seasons=5).sample(200, rng=1), index)
        model = vr.TimeSeries.from_data(record, seasons=5)
        assert model.check(record.iloc[2:], rng=2).ok
        assert "seasons differ" in advice(model.check(record.to_numpy()[2:], rng=2))


@pytest.mark.parametrize(
    ("seasons", "step"), [("year", "D"), (("year", "day"), "3h"), ("week", "D")]
)
def test_the_cycles_that_are_advised_mend_the_model(seasons, step):
    dates = pd.date_range("2001-01-01", periods=6000, freq=step)
    waves = {
        "year": np.cos(dates.day_of_year * 2 * np.pi / 365),
        "week": dates.day_of_week > 4,
        "day": np.cos(dates.hour * np.pi / 12),
    }
    record = PLAIN.sample(dates, rng=1) + sum(waves[name] for name in np.atleast_1d(seasons))
    record = record.drop(dates[500:600])
    option = f"seasons={seasons!r}".replace("'", '"')
    assert option in advice(PLAIN.check(record, rng=2, records=50))
    assert vr.TimeSeries.from_data(record, seasons=seasons).check(record, rng=2, records=50).ok


def test_a_summer_s_model_is_checked_on_summers():
    whole = PLAIN.sample(DAYS, rng=1)
    summers = whole.where(whole.index.month.isin([6, 7, 8]))
    model = vr.TimeSeries.from_data(summers.dropna(), seasons="month")
    pd.testing.assert_frame_equal(
        model.check(summers, rng=2).table, model.check(summers.dropna(), rng=2).table
    )
    with pytest.raises(ValueError, match="record has the date 2001-01-01, which is in January"):
        model.check(whole)


def test_columns_and_categories_go_by_name():
    record = pd.DataFrame(
        sites([GAMMA, stats.binom(2, 0.3)]).sample(500, rng=1), columns=["x", "s"]
    )
    record["s"] = pd.Categorical.from_codes(record.s.astype(int), list("abc"), ordered=True)
    record["level"] = 0.1
    model = vr.TimeSeries.from_data(record)
    report = model.check(record, rng=2)
    assert report.ok
    other = record.assign(s=record.s.cat.set_categories(list("zabc")), more=1.0).iloc[:, ::-1]
    pd.testing.assert_frame_equal(model.check(other, rng=2).table, report.table)
    assert not model.check(record.assign(level=0.11), rng=2).ok
    assert "not checked ('x')" in advice(model.check(record.assign(x=np.nan), rng=2))
    with pytest.raises(ValueError, match="record has no column named 'x'"):
        model.check(record.rename(columns={"x": "y"}))


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_unit_changes_no_verdict(scale):
    record = PLAIN.sample(500, rng=1) * 1.5
    scaled = vr.TimeSeries(stats.gamma(2, scale=scale), 0.5).check(record * scale, rng=2)
    assert scaled.table.verdict.tolist() == PLAIN.check(record, rng=2).table.verdict.tolist()


@pytest.mark.parametrize("acf", [0.5, vr.kernels.Hurst(0.8)], ids=["lags", "kernel"])
def test_threads_and_saving_change_no_bit(acf, tmp_path):
    model = vr.TimeSeries([GAMMA, RAIN], acf)
    record = model.sample(1500, rng=1)
    model.save(tmp_path / "model.zip")
    one = model.check(record, rng=2, threads=1)
    other = vr.load(tmp_path / "model.zip").check(record, rng=2, threads=3)
    assert one.table.equals(pickle.loads(pickle.dumps(other)).table)


def test_the_table_needs_no_pandas(monkeypatch):
    record = PLAIN.sample(300, rng=1)
    frame = PLAIN.check(record, rng=2).table
    monkeypatch.setitem(sys.modules, "pandas", None)
    table = PLAIN.check(record, rng=2).table
    assert isinstance(table, np.ndarray)
    assert all(table[name].tolist() == frame[name].tolist() for name in frame)


def test_the_picture_has_the_table_s_numbers():
    model = sites(dict.fromkeys("abcde", GAMMA))
    record = model.sample(DAYS[:800], rng=1)
    report = model.check(record.assign(e=record.e + 3), rng=2, records=50)
    axes = report.plot()
    assert axes.shape == (4, 4)
    assert axes[0, -1].get_title() == "e"
    (by_month,) = (ax for ax in report.plot("b") if ax.get_title() == "mean by month")
    means = record.b.groupby(record.index.month).mean()
    np.testing.assert_allclose(by_month.collections[-1].get_offsets()[:, 1], means)
    with pytest.raises(ValueError, match="variables = 'f' must name"):
        report.plot("f")
    plt.close("all")


@pytest.mark.parametrize(
    ("model", "record", "options", "words"),
    [
        (PLAIN, [1.0, 2.0], {}, "needs at least three"),
        (PLAIN, [1.0, np.nan, np.nan, 2.0], {}, "under three values"),
        (PLAIN, [1.0, np.inf, 2.0], {}, "inf in row 1"),
        (PLAIN, np.ones((9, 2)), {}, "2 columns, but there are 1"),
        (PLAIN, np.ones(9), {"records": 10}, "records = 10"),
        (vr.TimeSeries(BY_MONTH, 0.5, seasons="month"), np.ones(99), {}, "record has no dates"),
    ],
)
def test_bad_input(model, record, options, words):
    with pytest.raises(ValueError, match=words):
        model.check(record, **options)
