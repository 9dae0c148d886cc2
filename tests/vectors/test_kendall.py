"""Kendall's τ-b with many ties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import special, stats

import variates as vr
from variates._vectors.data_correlation import correlation_of


def tau_of_table(first, second, rho):
    """From the joint probabilities of two laws with these weights, by Owen's T."""
    x, y = (special.ndtri(np.cumsum(w)[:-1] / np.sum(w)) + 1e-13 for w in (first, second))
    x, y, s = x[:, None], y[None, :], np.sqrt(1 - rho**2)
    cdf = np.zeros((len(first) + 1, len(second) + 1))
    cdf[1:-1, 1:-1] = (
        (special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2
        - special.owens_t(x, (y - rho * x) / (x * s))
        - special.owens_t(y, (x - rho * y) / (y * s))
    )
    cdf[1:, -1], cdf[-1, 1:] = (np.cumsum(w) / np.sum(w) for w in (first, second))
    cells = np.diff(np.diff(cdf, axis=0), axis=1)
    above_left = cdf[-1, :-1] - cdf[1:, :-1]
    untied = [1 - np.sum(np.square(w / np.sum(w))) for w in (first, second)]
    return 2 * np.sum(cells * (cdf[:-1, :-1] - above_left)) / np.sqrt(np.prod(untied))


@pytest.mark.parametrize("levels", [(2, 90), (40, 55), (400, 300)])
@pytest.mark.parametrize("rho", [-0.999, -0.4, 0.01, 0.8, 0.9999])
def test_many_ties_against_the_joint_table(levels, rho, rng):
    weights = [1 + rng.geometric(0.05, count) ** 2 // 9 for count in levels]
    target = tau_of_table(*weights, rho)
    model = vr.Norta([np.repeat(np.arange(len(w)), w) for w in weights], target, kind="kendall")
    assert tau_of_table(*weights, model.gaussian_corr[0, 1]) == pytest.approx(target, abs=1e-7)
    assert abs(tau_of_table(*weights, 0.99 * rho) - target) > 1e-6


def test_mostly_distinct_observations(rng):
    weights = [np.where(np.arange(1500) == 700, 900, 1), rng.integers(1, 3, 1200)]
    model = vr.Norta([np.repeat(np.arange(len(w)), w) for w in weights], 0.55, kind="kendall")
    assert tau_of_table(*weights, model.gaussian_corr[0, 1]) == pytest.approx(0.55, abs=1e-7)


@given(arrays(float, st.tuples(st.integers(2, 60), st.just(3)), elements=st.integers(-3, 9)))
def test_the_sample_value_is_scipys(data):
    expected = [[stats.kendalltau(a, b).statistic for a in data.T] for b in data.T]
    expected = np.where(np.eye(3), 1, np.nan_to_num(expected))
    np.testing.assert_allclose(correlation_of(data, "kendall", 1), expected, atol=1e-14)


@pytest.mark.parametrize("smooth", [False, True])
def test_from_rounded_data(smooth, rng):
    size = rng.lognormal(size=20_000)
    data = np.c_[size.round(1), (900 * size * rng.lognormal(0, 0.1, size.size)).round()]
    model = vr.Norta.from_data(data, "kendall", smooth=smooth, threads=1)
    tau = stats.kendalltau(*data.T).statistic
    assert model.corr[0, 1] == pytest.approx(tau, abs=1e-9)
    assert stats.kendalltau(*model.sample(200_000, rng=0).T).statistic == pytest.approx(
        tau, abs=1e-3
    )
    other = vr.Norta.from_data(data, "kendall", smooth=smooth, threads=3)
    np.testing.assert_array_equal(other.gaussian_corr, model.gaussian_corr)
