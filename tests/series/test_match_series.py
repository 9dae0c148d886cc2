"""match_series and reorder_series, measured with plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from vega_datasets import local_data

import variates as vr
from helpers import grid

LAGS = np.arange(101)


def sample_acf(sample, lags):
    z = stats.zscore(np.asarray(sample, float))
    return np.array([z[k:].T @ z[: len(z) - k] for k in range(lags + 1)]) / len(z)


@pytest.mark.parametrize(
    ("law", "acf", "allowed"),
    [
        (stats.expon(), lambda k: 0.9**k, 2e-5),
        (stats.uniform(), lambda k: np.exp(-k / 20) * np.cos(k / 3), 2e-5),
        (stats.gamma(0.5), vr.kernels.Hurst(0.8), 2e-5),
        (stats.lognorm(1), lambda k: np.exp(-((k / 10) ** 2)), 4e-3),
        (stats.poisson(3), lambda k: 0.7**k, 1e-4),
    ],
)
def test_ten_iterations(law, acf, allowed):
    result = vr.match_series(law, acf, length=100_000, max_iter=10, rng=1)
    own = sample_acf(result.sample, 100)
    assert np.abs(own - acf(LAGS)).max() < allowed < result.history[0]
    np.testing.assert_allclose(result.acf, own, atol=1e-12)
    assert result.max_error == pytest.approx(np.abs(own - acf(LAGS)).max(), abs=1e-12)
    np.testing.assert_allclose(np.sort(result.sample), law.ppf(grid(100_000)), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("law", [stats.lognorm(1.5), vr.ZeroInflated(stats.gamma(0.7), 0.7)])
def test_the_bulk_of_a_skewed_law_keeps_its_persistence(law):
    matched = vr.match_series(law, 0.7, length=50_000, lags=20, rng=1)
    free = vr.TimeSeries(law, 0.7).sample(50_000, 1)
    ranks = [sample_acf(stats.rankdata(x), 1)[1] for x in (matched.sample, free)]
    assert matched.converged
    assert ranks[0] == pytest.approx(ranks[1], abs=0.06)
    np.testing.assert_allclose(matched.target, 0.7 ** LAGS[:21])


def test_several_variables_with_names_and_dates():
    acf = np.array([[[1, 0.4], [0.4, 1]], [[0.7, 0.1], [0.5, 0.5]]])
    dates = pd.date_range("2000", periods=20_000)
    result = vr.match_series({"a": stats.gamma(2), "b": stats.poisson(4)}, acf, length=dates, rng=1)
    assert result.sample.index.equals(dates)
    np.testing.assert_allclose(sample_acf(result.sample[["a", "b"]], 1), acf, atol=1e-4)


def test_spearman():
    result = vr.match_series(stats.cauchy(), [1, 0.6, 0.2], length=5000, kind="spearman", rng=1)
    np.testing.assert_allclose(
        sample_acf(stats.rankdata(result.sample), 2), [1, 0.6, 0.2], atol=1e-5
    )


def test_a_surrogate_of_real_weather():
    real = local_data.seattle_weather().drop(columns="weather")
    before = real.copy()
    made = vr.reorder_series(real, lags=10, rng=1).sample
    assert real.equals(before)
    assert made.date.equals(real.date)
    made, real = made.drop(columns="date"), real.drop(columns="date")
    assert np.array_equal(np.sort(made, 0), np.sort(real, 0))
    assert np.abs(sample_acf(made, 10) - sample_acf(real, 10)).max() < 2e-3
    assert (made != real).mean().min() > 0.5


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@settings(max_examples=60)
@given(
    st.lists(st.integers(-3, 30), min_size=2, max_size=150).filter(np.ptp),
    st.none() | st.floats(-0.99, 0.99),
)
def test_any_values_are_kept_and_the_error_is_true(values, acf):
    data = pd.Series(values, name="x", dtype="int16")
    result = vr.reorder_series(data, acf, rng=0)
    assert sorted(result.sample) == sorted(values)
    assert (result.sample.dtype, result.sample.name) == (data.dtype, "x")
    own = sample_acf(result.sample, len(result.acf) - 1)
    assert result.max_error == pytest.approx(np.abs(own - result.target).max(), abs=1e-9)


def test_threads_change_no_bit():
    one, many = (
        vr.match_series(
            [stats.lognorm(1.2)] * 2, 0.5, length=200_000, lags=30, rng=1, threads=k
        ).sample
        for k in (1, 4)
    )
    assert np.array_equal(one, many)


def test_tolerance():
    assert len(vr.match_series(stats.norm(), 0.5, length=999, tol=0, max_iter=7).history) == 8
    with pytest.warns(vr.AccuracyWarning, match="max_iter"):
        assert not vr.match_series(
            stats.norm(), 0.5, length=999, tol=1e-12, max_iter=1, rng=1
        ).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vr.match_series(stats.norm(), 0.5, length=10, lags=10), "lags = 10"),
        (lambda: vr.match_series(stats.norm(), [1, 0.9, 0], length=99), "No series"),
        (lambda: vr.match_series(stats.expon(), -0.9, length=999), "marginals allow"),
        (
            lambda: vr.match_series(stats.expon(), lambda k: (-0.9) ** k, length=999),
            "marginals allow",
        ),
        (lambda: vr.reorder_series([1, 2, np.nan, 3]), "nan"),
        (lambda: vr.reorder_series(np.ones(9)), "one value"),
        (lambda: vr.reorder_series(np.arange(9), kind="kendall"), "kind"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
