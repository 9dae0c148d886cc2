"""A conditional field's cross_validate, against leaving each row out in earnest."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import variates as vr
from reference import fields as dense
from reference import readings

K = vr.kernels
NORMAL = stats.norm()
SIGNIFICANCE = 1e-6


def pair_of_ores():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 10, (30, 2))
    laws = {"zinc": stats.lognorm(0.5), "lead": stats.norm(5, 2)}
    field = vr.RandomField(laws, K.Exponential(4), corr=0.8, points=points, kind="copula")
    values = pd.DataFrame(field.sample(rng=1), 10 + np.arange(30), list(laws))
    return field, points, values.mask(rng.random(values.shape) < 0.2)[["lead", "zinc"]]


def test_whole_rows_are_left_out_with_their_errors():
    field, points, values = pair_of_ores()
    left_out = field.given(points, values, {"lead": 1}).cross_validate()
    assert left_out.median.isna().equals(values.isna())
    known = values.notna().to_numpy().ravel()
    scores = np.column_stack([(values.lead - 5) / 2, 2 * np.log(values.zinc)]).ravel()[known]
    cov = np.kron(dense.Kernel(dense.exponential, 4).between(points, points), [[1, 0.8], [0.8, 1]])
    cov = (cov + np.diag([0.25, 0] * 30))[np.ix_(known, known)]
    for rows, is_right in (np.arange(60) // 2, True), (np.arange(60), False):
        means, deviations = readings.left_out(cov, scores, rows[known])
        found = left_out.probability.to_numpy().ravel()[known]
        assert np.allclose(found, NORMAL.cdf((scores - means) / deviations), atol=1e-4) == is_right
        upper = left_out.quantile(0.95)
        found = np.column_stack([(upper.lead - 5) / 2, 2 * np.log(upper.zinc)]).ravel()[known]
        assert np.allclose(found, means + NORMAL.ppf(0.95) * deviations, atol=1e-3) == is_right
    inside = (values >= left_out.quantile(0.1)) & (values <= left_out.quantile(0.9))
    assert left_out.coverage(0.8)["zinc"] == pytest.approx(inside.zinc.sum() / values.zinc.count())
    error = np.sqrt(((left_out.median - values).lead ** 2).mean())
    assert f"rms error {error:.4g}" in repr(left_out)
    assert pickle.loads(pickle.dumps(left_out)).median.equals(left_out.median)


@pytest.mark.parametrize(
    ("kernel", "formula"),
    [(K.Exponential, dense.exponential), (K.SquaredExponential, dense.squared_exponential)],
)
def test_confined_readings_do_not_give_their_neighbours_away(kernel, formula):
    x = np.array([0, 1, 1.8, 3, 4.1, 5])[:, None]
    bounds = np.array([(-np.inf, 0), (-np.inf, 0), (0.2, 0.2), (0, 1), (0.5, np.inf), (0, np.inf)])
    left_out = vr.RandomField(NORMAL, kernel(2), points=x).given(x, bounds).cross_validate()
    cov, rng = dense.Kernel(formula, 2).between(x, x), np.random.default_rng(0)
    for k, ends in enumerate(bounds):
        others = bounds.copy()
        others[k] = -np.inf, np.inf
        kept = readings.within_bounds(rng, cov, others, 150_000)[:, k]
        allowed = 0.015 + 2.5 / np.sqrt(len(kept))
        assert left_out.probability[k] == pytest.approx(np.mean(kept[:, None] < ends), abs=allowed)
        for p in 0.1, 0.5, 0.9:
            assert np.mean(kept < left_out.quantile(p)[k]) == pytest.approx(p, abs=allowed)


def test_many_dry_gauges_are_calibrated():
    points = np.random.default_rng(0).uniform(0, 1000, 1300)
    rain = vr.ZeroInflated(stats.gamma(2), 0.3)
    fields = [vr.RandomField(rain, K.Exponential(n), points=points, kind="copula") for n in (3, 12)]
    values = fields[0].sample(rng=1)
    covered = [field.given(points, values).cross_validate().coverage(0.5) for field in fields]
    assert covered[0] == pytest.approx(0.5, abs=5 * 0.5 / np.sqrt(1300))
    assert covered[1] < 0.4


def test_results_have_the_form_of_the_values():
    field = vr.RandomField(NORMAL, K.Exponential(4), grid=np.arange(9))
    x, values = [1, 2.5, 7], [0.5, np.nan, -1]
    plain = field.given(x, values).cross_validate().median
    assert plain == pytest.approx(np.exp(-1.5) * np.array([-1, np.nan, 0.5]), nan_ok=True, abs=1e-5)
    named = pd.Series(values, ["a", "b", "c"], name="depth")
    in_turn = field.given(x[:1], named[:1]).given(x[1:], named[1:]).cross_validate().median
    pd.testing.assert_series_equal(in_turn, pd.Series(plain, named.index, name="depth"))
    for table in named.to_frame(), pl.DataFrame({"depth": values}), np.c_[values]:
        median = field.given(x, table).cross_validate().median
        assert (type(median), median.shape) == (type(table), (3, 1))
    rocks = pd.Series(pd.Categorical(["a", "b", "a"], ordered=True))
    seen = vr.RandomField(rocks, K.Exponential(40), grid=np.arange(9)).given(x, ["b", None, "b"])
    assert seen.cross_validate().median.tolist() == ["b", None, "b"]


def test_pictures_of_several_variables():
    plt = pytest.importorskip("matplotlib.pyplot")
    field, points, values = pair_of_ores()
    seen = field.given(points, values)
    axes = seen.cross_validate().plot()
    assert [ax.get_title() for ax in axes[:, 0]] == ["zinc", "lead"]
    assert len(axes[0, 0].collections[0].get_offsets()) == values.zinc.count()
    assert len(seen.plot()) == 3
    plt.close("all")
