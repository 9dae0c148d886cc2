"""`Norta.from_data`: when it warns, and the density of smoothed observations."""

import numpy as np
import pytest
from scipy import stats

import variates as vr


def on_a_circle(rows):
    """Three columns with a fixed sum, which no Gaussian copula gives their marginals."""
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (rows, 1))
    return np.cos(angles + 2 * np.pi / 3 * np.arange(3))


def test_a_miss_within_the_sampling_error_is_only_reported():
    model = vr.Norta.from_data(on_a_circle(200))
    assert 0.01 < model.max_error == np.abs(model.corr - model.target).max()


def test_the_same_miss_is_warned_of_with_more_rows():
    with pytest.warns(vr.AccuracyWarning, match="No Gaussian copula"):
        vr.Norta.from_data(on_a_circle(20_000))


def test_only_the_rows_that_a_pair_has_count():
    data = np.full((20_000, 3), np.nan)
    data[:200] = on_a_circle(200)
    assert vr.Norta.from_data(data).max_error > 0.01


def test_the_density_of_smoothed_observations_with_ties():
    first, second = [0, 0, 1, 3, 3, 3, 4, 6, 10.0], [5, 1, 2, 9, 4, 8, 3, 7, 6.0]
    model = vr.Norta.from_data(np.transpose([first, second]), smooth=True)
    values, ranks = np.array([0, 1, 3, 4, 6, 10]), np.array([0, 2, 4, 6, 7, 8]) / 8
    x = np.array([[0.4, 2.2], [2.5, 6.1], [3.2, 8.5], [7, 1.3]])
    z = stats.norm.ppf([np.interp(x[:, 0], values, ranks), (x[:, 1] - 1) / 8]).T
    copula = stats.multivariate_normal(cov=model.gaussian_corr).pdf(z) / stats.norm.pdf(z).prod(1)
    slopes = (np.diff(ranks) / np.diff(values))[np.searchsorted(values, x[:, 0]) - 1]
    np.testing.assert_allclose(model.logpdf(x), np.log(copula * slopes / 8), atol=1e-9)
    assert model.logpdf([10.5, 3]) == -np.inf


def test_rounded_observations_have_a_density_and_normals():
    law = stats.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]])
    data = law.rvs(2000, random_state=1).round(2)
    model = vr.Norta.from_data(data, smooth=True)
    found = model.logpdf(data)
    assert found.min() > -20
    assert found.mean() == pytest.approx(law.logpdf(data).mean(), abs=0.3)
    np.testing.assert_allclose(model.from_normal(model.to_normal(data)), data, atol=1e-7)


def test_dry_days_are_no_rounding():
    data = np.random.default_rng(0).normal(size=(100, 2)).clip(0)
    with pytest.raises(ValueError, match="continuous"):
        vr.Norta.from_data(data, smooth=True).logpdf([1, 1])
