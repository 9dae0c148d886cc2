"""`Norta.check`: its statistics, its power and its false alarms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from reference import copula_samples as plain

LAWS = {"a": stats.gamma(2), "b": stats.norm(), "c": stats.poisson(3)}


def test_the_statistics_are_the_plain_ones():
    model = vr.Norta(LAWS, 0.5)
    frame = model.sample(600, 1)
    frame.loc[::7, "b"] = np.nan
    report = model.check(frame[["c", "b", "a"]].assign(note="x"), 1, records=50)
    found = report.table.set_index(["statistic", "variable"]).record
    a, b = frame.a, frame.b
    truth = {
        ("mean", "b"): b.mean(),
        ("spread", "b"): b.std(),
        ("skewness", "a"): stats.skew(a),
        ("median", "b"): b.median(),
        ("highest value", "c"): frame.c.max(),
        ("share of zeros", "c"): (frame.c == 0).mean(),
        ("correlation", "a & b"): a.corr(b),
        ("rank correlation", "a & c"): a.corr(frame.c, "spearman"),
        ("rows with both above 95%", "a & b"): (
            (a > a.quantile(0.95)) & (b > b.quantile(0.95))
        ).sum(),
        ("rows with both below 5%", "a & b"): (
            (a < a.quantile(0.05)) & (b < b.quantile(0.05))
        ).sum(),
    }
    for key, value in truth.items():
        assert found[key] == pytest.approx(value, rel=1e-9), key
    assert ("mean of rows with both above 98%", "all") in found


def test_one_sided_tails_fail_a_gaussian_copula():
    x = plain.archimedean(np.random.default_rng(1), "joe", 1.5, 2000, 2)
    report = vr.Norta(stats.uniform(), np.corrcoef(x.T)).check(x, 1)
    failed = report.table.query("verdict == 'far outside'").statistic
    assert "rows with both above 98%" in set(failed)
    assert 'copula="auto"' in repr(report).replace("\n  ", " ")
    assert vr.Norta([stats.uniform()] * 2, copula=vr.copulas.Joe(1.5)).check(x, 1).ok


def test_many_variables_show_what_no_pair_does():
    loadings = np.full((40, 1), 0.6)
    x = plain.elliptical(np.random.default_rng(1), loadings, 4, 500)
    report = vr.Norta(stats.uniform(), vr.Factors(loadings), kind="copula").check(x, 1)
    assert "all" in set(report.table.query("verdict == 'far outside'").variable)


def failures(report):
    table = report.table.query("verdict == 'far outside'")
    return set(zip(table.statistic, table.variable, strict=True))


def test_opposite_corners_of_a_negative_dependence():
    x = plain.archimedean(np.random.default_rng(1), "joe", 1.5, 2000, 2)
    x[:, 1] = 1 - x[:, 1]
    report = vr.Norta(stats.uniform(), np.corrcoef(x.T)).check(x, 1)
    assert ("rows with first above 98%, second below 2%", "0 & 1") in failures(report)
    assert "negate one" in report.advice[-1]


def test_many_small_misses_of_correlations_add_up():
    loadings = np.resize([0.4, -0.4], (24, 1))
    x = plain.elliptical(np.random.default_rng(1), loadings, np.inf, 100)
    report = vr.Norta([stats.uniform()] * 24, 0.0).check(stats.rankdata(x, axis=0) / 101, 1)
    assert ("rms miss of rank correlations", "all") in failures(report)


def test_one_gross_miss_among_many_pairs():
    model = vr.Norta([stats.lognorm(1)] * 60, 0.2)
    x = np.array(model.sample(64, 1))
    assert model.check(x, 2).ok
    x[:, 17] = x[:, 3] * np.random.default_rng(1).lognormal(0, 0.1, 64)
    assert ("rank correlation", "3 & 17") in failures(model.check(x, 2))


def test_a_wide_tie_next_to_the_end_leaves_the_counts_their_power():
    x = np.random.default_rng(1).random((2000, 4))
    x[:, 0] = x[:, 0].clip(max=0.6)
    x[0, 0] = 1
    table = vr.Norta.from_data(x).check(x, 1, records=50).table.set_index("statistic")
    assert table.high["mean of rows with both above 99.5%"] < 0.6


def test_impossible_values_fail_and_an_empty_column_is_named():
    model = vr.Norta([stats.expon()] * 2, 0.3)
    x = np.array(model.sample(500, 1))
    x[:5, 0], x[:, 1] = -0.05, np.nan
    report = model.check(x, 1)
    assert failures(report) == {("impossible values", "0")}
    assert "no values of 1" in report.advice[-1]
    seen = vr.Empirical(model.sample(500, 2)[:, 0].clip(max=3))
    fitted = vr.Norta([seen, vr.ZeroInflated(seen, 0.1)], 0.3)
    assert "impossible values" not in set(fitted.check(model.sample(500, 3), 1).table.statistic)


def test_ties_in_the_record_alone_leave_the_counts_alike():
    model = vr.Norta([stats.norm()] * 2, 0.6)
    table = model.check(model.sample(3000, 1).round(), 1).table
    assert "far outside" not in set(table[table.statistic.str.contains("both")].verdict)


def test_a_models_own_tables_pass():
    model = vr.Norta(LAWS, 0.4, copula=vr.TCopula(4))
    failed = sum(not model.check(model.sample(120, k), 100 + k).ok for k in range(30))
    assert failed <= stats.binom(30, 0.015).isf(1e-6)
    assert not model.check(model.sample(120, 1) * [1, 2, 1], 1).ok


def test_threads_change_no_bit_of_a_check():
    model = vr.Norta(LAWS, 0.4)
    frame = model.sample(500, 1)
    pd.testing.assert_frame_equal(*(model.check(frame, 1, threads=k).table for k in (1, 3)))


def test_the_picture():
    plt = pytest.importorskip("matplotlib.pyplot")
    model = vr.Norta(LAWS, 0.4)
    report = model.check(model.sample(300, 1), 1, records=50)
    assert (len(report.plot()), len(report.plot("a"))) == (5, 1)
    for ax in model.check(model.sample(50, 1), 1, records=50).plot()[1:]:
        assert np.ptp(ax.lines[0].get_xdata()) > 0
    plt.close("all")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (np.ones((5, 2)), "frame has 2 columns, but there are 3"),
        (np.ones((2, 3)), "2 rows, but needs at least three"),
        (np.full((5, 3), np.nan), "only missing values"),
        (np.full((5, 3), np.inf), "Column 'a' has inf"),
        ({"a": [1, 2, 3], "b": [1, 2, 3], "d": [1, 2, 3]}, "no column named 'c'"),
    ],
)
def test_bad_tables(frame, message):
    with pytest.raises(ValueError, match=message):
        vr.Norta(LAWS, 0.4).check(frame)
