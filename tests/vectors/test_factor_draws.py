"""The rows of factor models, against closed forms and the dense matrices."""

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, within_errors
from reference import factor_draws as plain

COPULAS = [None, vr.TCopula(3)]


def book(probabilities, loadings, copula=None):
    factors = vr.Factors(np.reshape(loadings, (len(probabilities), -1)))
    return vr.Norta(stats.bernoulli(probabilities), factors, kind="copula", copula=copula)


@pytest.mark.parametrize("copula", COPULAS)
def test_the_number_of_defaults_has_the_law_of_the_recursion(copula):
    rng = np.random.default_rng(1)
    probabilities, loadings = rng.uniform(0, 0.95, 37) ** 4, rng.uniform(-0.2, 0.8, 37)
    defaults = book(probabilities, loadings, copula).sample(200_000, rng=2)
    counts = np.bincount(defaults.sum(axis=1).astype(int), minlength=38)
    df = copula and copula.df
    assert counts_fit(defaults.sum(axis=0), len(defaults), probabilities)
    assert counts_fit(counts, len(defaults), plain.default_counts(probabilities, loadings, df))
    wrong = plain.default_counts(probabilities, 0.85 * loadings, df)
    assert not counts_fit(counts, len(defaults), wrong)


@pytest.mark.parametrize("chance", [2e-6, 2e-5, 1.5e-4, 1 - 1e-5])
def test_chances_finer_than_the_quick_test_of_a_threshold_are_exact(chance):
    model = vr.Norta(stats.bernoulli(chance), vr.Factors(np.full((500, 1), 0.01)), kind="copula")
    count = sum(model.sample(1000, rng=seed).sum() for seed in range(40))
    rare = min(chance, 1 - chance)
    count = min(count, 2e7 - count)
    assert counts_fit(count, 2e7, rare)
    assert not counts_fit(count, 2e7, rare + 2**-16)


@pytest.mark.parametrize("own", [0, 1e-13, 9e-7, 1.1e-6, 1e-3])
@pytest.mark.parametrize("copula", COPULAS)
def test_a_default_follows_a_factor_that_leaves_it_little_noise(own, copula):
    factors = vr.Factors([[1.0], [np.sqrt(1 - own)]])
    model = vr.Norta([stats.uniform(), stats.bernoulli(0.5)], factors, kind="copula", copula=copula)
    factor, default = model.sample(300_000, rng=3).T
    assert counts_fit(np.sum((factor > 0.5) != default), 300_000, np.arcsin(np.sqrt(own)) / np.pi)


@pytest.mark.parametrize("size", [2, 7, 300])
def test_the_least_common_correlation_makes_the_scores_add_up_to_zero(size):
    factors = vr.Factors.from_groups([0] * size, [[-1 / (size - 1)]])
    model = vr.Norta(stats.norm(), factors, kind="copula")
    for rows in model.sample(3000, rng=4), model.given({1: 0.5}).sample(3000, rng=4):
        assert np.abs(rows.sum(axis=1)).max() < 1e-5
    assert stats.kstest(model.sample(3000, rng=5)[:, -1], "norm").pvalue > SIGNIFICANCE


def test_many_given_values_reveal_the_factor():
    n, rho, rng = 20_000, 0.3, np.random.default_rng(5)
    seen = np.sqrt(rho) * 1.5 + np.sqrt(1 - rho) * rng.standard_normal(n // 2)
    model = vr.Norta(stats.norm(), vr.Factors(np.full((n, 1), np.sqrt(rho))), kind="copula")
    rows = model.given(dict(enumerate(seen))).sample(100, rng=6)
    share = rho / (1 - rho + rho * len(seen))
    variance = (1 - rho) * (share + 2 / n)
    assert np.array_equal(rows[:, : n // 2], np.tile(seen, (100, 1)))
    assert within_errors(rows[:, n // 2 :].mean(), np.sqrt(variance / 100), share * seen.sum())


def test_a_default_raises_the_others_chances_as_bayes_says():
    model = book(np.array([1e-9, 0.01]), [0.6, 0.5])
    factor = np.linspace(-10, 14, 4001)
    first, second = (
        special.ndtr((a * factor + special.ndtri(p)) / np.sqrt(1 - a**2))
        for a, p in ((0.6, 1e-9), (0.5, 0.01))
    )
    chance = np.average(second, weights=first * stats.norm.pdf(factor))
    count = model.given({0: 1}).sample(100_000, rng=7)[:, 1].sum()
    assert counts_fit(count, 100_000, chance)
    assert not counts_fit(count, 100_000, 1.05 * chance)


def test_a_value_that_the_others_rule_out_is_refused():
    model = vr.Norta(stats.norm(), vr.Factors([[1.0], [-1.0], [0.5]]), kind="copula")
    assert np.allclose(model.given({0: 1}).sample(9, rng=1)[:, 1], -1)
    for condition in 1, (0, None):
        with pytest.raises(ValueError, match="the other given values determine"):
            model.given({0: 1, 1: condition})


@pytest.mark.parametrize("copula", COPULAS)
@pytest.mark.parametrize("given", [{}, {0: (1, None), 1: 1, 3: 0.2}])
def test_rows_depend_neither_on_the_threads_nor_on_the_size(copula, given):
    marginals = [stats.expon(), stats.bernoulli(0.3), stats.bernoulli(0.9)] * 15
    factors = vr.Factors(np.random.default_rng(8).uniform(-0.5, 0.5, (45, 3)))
    model = vr.Norta(marginals, factors, kind="copula", copula=copula).given(given)
    rows = model.sample(5000, rng=9, threads=2)
    for size in 1, 65, 300, 5000:
        assert np.array_equal(model.sample(size, rng=9, threads=1), rows[:size])


@pytest.mark.parametrize("copula", COPULAS)
def test_the_density_and_the_normals_are_those_of_the_dense_law(copula):
    rng = np.random.default_rng(10)
    loadings = rng.uniform(-0.5, 0.5, (30, 3))
    df, matrix = copula and copula.df, plain.of_loadings(loadings)
    model = vr.Norta(plain.vector_law(df), vr.Factors(loadings), kind="copula", copula=copula)
    law = stats.multivariate_t(shape=matrix, df=df) if df else stats.multivariate_normal(cov=matrix)
    normals = rng.standard_normal((20, 30))
    rows = model.from_normal(normals)
    assert np.allclose(model.logpdf(rows), law.logpdf(rows), rtol=0, atol=1e-5)
    assert np.allclose(model.to_normal(rows), normals, rtol=0, atol=1e-7)
    assert df or np.allclose(rows, normals @ np.linalg.cholesky(matrix).T, rtol=0, atol=1e-8)
