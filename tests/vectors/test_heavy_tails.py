"""Meeting a Pearson target leaves the rank correlations as a Gaussian copula has them."""

import re

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import grid, miss, spearman

LAWS = {
    "lognormal": stats.lognorm(1.5),
    "Pareto": stats.pareto(3),
    "Weibull": stats.weibull_min(0.4),
    "both tails": stats.t(2.5),
    "lower tail": stats.weibull_max(0.5),
    "counts": stats.nbinom(0.3, 0.002),
}
N = 5
PAIRS = np.triu_indices(N, 1)


def departure(samples, target):
    """The root mean square by which Spearman's correlations leave those of the Gaussian copula for
    the same columns, over that of the copula's own samples."""
    ours, theirs = [], []
    for seed, sample in enumerate(samples):
        latent = vr.Norta(sample[:, :N], target).gaussian_corr
        expected = 6 / np.pi * np.arcsin(latent / 2)
        normals = np.random.default_rng(seed).multivariate_normal([0] * N, latent, len(sample))
        ours.append((spearman(sample[:, :N]) - expected)[PAIRS])
        theirs.append((spearman(normals) - expected)[PAIRS])
    return np.sqrt(np.mean(np.square(ours)) / np.mean(np.square(theirs)))


@pytest.mark.parametrize(("size", "seeds"), [(1000, 12), (10_000, 6), (100_000, 3)])
@pytest.mark.parametrize("name", ["lognormal", "Pareto", "Weibull"])
def test_match(name, size, seeds):
    samples = [vr.match([LAWS[name]] * N, 0.5, size=size, rng=k).sample for k in range(seeds)]
    assert max(miss(sample, 0.5) for sample in samples) <= 1e-4
    assert departure(samples, 0.5) < 2


@pytest.mark.filterwarnings("ignore:A few rows carry")
@pytest.mark.parametrize("init", ["gaussian", "independent", "given"])
@pytest.mark.parametrize("name", LAWS)
def test_reorder(name, init, rng):
    datasets = [LAWS[name].rvs((5000, N), random_state=rng).astype(float) for _ in range(6)]
    samples = [vr.reorder(data, 0.3, init=init, rng=0).sample for data in datasets]
    assert max(miss(sample, 0.3) for sample in samples) <= 1e-4
    if name != "counts":
        assert departure(samples, 0.3) < 2


def test_linear_steps_alone_would_fail():
    options = {"size": 2000, "transform": "cholesky", "tol": 0, "max_iter": 10}
    samples = [vr.match([LAWS["lognormal"]] * N, 0.5, rng=k, **options).sample for k in range(6)]
    assert departure(samples, 0.5) > 5


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"tol": 0, "max_iter": 12}])
def test_further_iterations_do_no_harm(options):
    samples = [
        vr.match([LAWS["lognormal"]] * N, 0.5, size=2000, rng=k, **options).sample
        for k in range(12)
    ]
    assert max(miss(sample, 0.5) for sample in samples) <= 2e-6
    assert np.abs([spearman(sample)[PAIRS] - 0.69 for sample in samples]).max() < 0.05


def test_one_value_with_most_of_the_variance():
    results = [vr.match([stats.lognorm(2)] * N, 0.5, size=1000, rng=k) for k in range(12)]
    assert max(r.max_error for r in results) <= 1e-4
    assert departure([r.sample for r in results], 0.5) < 2


@pytest.mark.parametrize("target", [0.3, 0.5, 0.8])
@pytest.mark.parametrize("n", [10, 20])
@pytest.mark.parametrize("law", [stats.lognorm(2), stats.weibull_min(0.3)], ids=["log", "Weibull"])
def test_many_columns_each_with_one_dominant_value(law, n, target):
    samples = [vr.match([law] * n, target, size=1000, rng=k).sample for k in range(4)]
    assert max(miss(sample, target) for sample in samples) <= 1e-4
    assert departure(samples, target) < 2
    for sample in samples:
        np.testing.assert_allclose(np.sort(sample, axis=0).T, [law.ppf(grid(1000))] * n, rtol=1e-7)


def test_annealing_is_the_same_on_any_threads():
    laws = [stats.lognorm(2)] * 20
    first, *others = (vr.match(laws, 0.5, size=1000, rng=1, threads=t).sample for t in (1, 2, 5))
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.parametrize("n", [6, 60])
def test_beside_light_and_discrete_columns_on_any_threads(n):
    laws = [LAWS["lognormal"], stats.uniform(), stats.poisson(30)] * (n // 3)
    first, *others = (vr.match(laws, 0.12, size=8000, rng=1, threads=t) for t in (1, 2, 5))
    assert miss(first.sample, 0.12) <= 2e-4
    for other in others:
        np.testing.assert_array_equal(other.sample, first.sample)
    ranks = spearman(first.sample[:, ::3])[np.triu_indices(n // 3, 1)]
    latent = vr.Norta(first.sample[:, [0, 3]], 0.12).gaussian_corr[0, 1]
    assert np.abs(ranks - 6 / np.pi * np.arcsin(latent / 2)).max() < 0.05


def test_a_variance_that_falls_short_of_cov_warns():
    law = stats.lognorm(1.5)
    cov = law.var() * np.array([[1, 0.4], [0.4, 1]])
    short = 1 - law.ppf((np.arange(2000) + 0.5) / 2000).var() / law.var()
    with pytest.warns(
        vr.AccuracyWarning, match=f"'a' has the variance .* {short:.0%} below"
    ) as said:
        r = vr.match({"a": law, "b": law}, cov=cov, size=2000, rng=0)
    assert said[0].filename == __file__
    with pytest.warns(vr.AccuracyWarning, match="below"):
        vr.reorder(r.sample, cov=1.2 * cov, rng=0)


@pytest.mark.parametrize("size", [10_000, 1_000_000])
def test_a_correlation_that_a_few_rows_carry_warns(size, rng):
    data = {
        name: law.rvs(size, random_state=rng)
        for name, law in {"a": stats.pareto(1.5), "b": stats.genpareto(0.7)}.items()
    }
    with pytest.warns(vr.AccuracyWarning, match='A few rows .* kind="spearman"') as said:
        sample = vr.reorder(data, 0.3, rng=0).sample
    assert said[0].filename == __file__
    stated = re.search(r"rank correlation is about (\S+)\.", str(said[0].message))
    assert float(stated[1]) == pytest.approx(spearman(sample)[0, 1], abs=0.03)
    assert vr.reorder(data, 0.3, kind="spearman", rng=0).converged
    assert vr.reorder(data, 0, rng=0).converged


def test_match_warns_of_it_too():
    with pytest.warns(vr.AccuracyWarning, match="A few rows carry"):
        vr.match([stats.lognorm(2.5)] * 2, 0.3, size=200_000, rng=0)


@pytest.mark.filterwarnings("ignore:A few rows carry")
@pytest.mark.parametrize(("seed", "most"), [(2, 0.2), (3, 0.2), (7, 0.35)])
def test_dominant_values_end_alike_with_every_rng(seed, most):
    data = np.random.default_rng(seed).lognormal(0, 2, (1000, 20))
    for k in range(8):
        with pytest.warns(vr.AccuracyWarning, match="The search found no closer order"):
            assert miss(vr.reorder(data, 0.5, rng=k).sample, 0.5) < most


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
def test_swaps_that_stop_at_a_local_minimum_are_no_iterate():
    """They miss by 0.25 or more, and yet can have a lower `error` than annealing's result."""
    data = np.random.default_rng(2).lognormal(0, 2, (1000, 20))
    for k in range(4):
        assert vr.reorder(data, 0.5, max_iter=1, rng=k).max_error < 0.2
