"""Columns of few values get about as near the target as their steps allow."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import decaying, grid, miss


@pytest.mark.parametrize(("size", "n"), [(1000, 20), (1003, 13), (5000, 40)])
def test_coins_end_within_one_step(size, n):
    laws = [stats.bernoulli(p) for p in np.linspace(0.3, 0.7, n)]
    sample = vr.match(laws, decaying(n, 0.6), size=size, rng=0).sample
    # Moving one 1 changes a count of coincidences by at most one.
    deviations = sample.std(axis=0)
    step = 1 / (size * np.outer(deviations, deviations))
    assert (np.abs(np.corrcoef(sample.T) - decaying(n, 0.6)) <= step * size / 1000).all()
    np.testing.assert_array_equal(np.sort(sample, axis=0).T, [law.ppf(grid(size)) for law in laws])


@pytest.mark.parametrize("size", [3, 9, 20, 40])
def test_fewer_rows_than_a_search_would_like(size):
    r = vr.match([stats.binom(3, 0.5)] * 14, 0.2, size=size, rng=0, tol=0, max_iter=8)
    assert r.max_error == pytest.approx(miss(r.sample, 0.2))
    assert (stats.binom(3, 0.5).ppf(grid(size)) == np.sort(r.sample, axis=0).T).all()


def test_counts_with_a_follower_on_any_threads():
    laws = [stats.geom(p) for p in np.linspace(0.2, 0.5, 30)]
    order = [*range(30), 29]
    target = decaying(30, 0.6)[np.ix_(order, order)]
    first, *others = (
        vr.match([*laws, laws[-1]], target, size=3000, rng=1, threads=t).sample for t in (1, 2, 5)
    )
    assert miss(first, target) < 1e-3
    np.testing.assert_array_equal(first[:, -1], first[:, -2])
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.parametrize("tol", [None, 1e-4])
@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
def test_the_report_describes_the_sample_whichever_iterate_is_best(tol):
    laws = [stats.bernoulli(p) for p in np.linspace(0.3, 0.7, 16)]
    for seed in range(12):
        r = vr.match(laws, decaying(16, 0.6), size=1000, rng=seed, tol=tol, max_iter=6)
        np.testing.assert_allclose(r.corr, np.corrcoef(r.sample.T), atol=1e-12)


@pytest.mark.parametrize("size", [2, 50, 1000])
def test_counts_of_one_family_keep_their_own_quantiles(size):
    laws = [stats.geom(0.4, loc=-3), stats.geom(0.01), stats.geom(0.3, loc=0.5), stats.geom(0.2)]
    for chosen in laws, laws[::2]:
        sample = vr.match(chosen, 0.3, size=size, rng=0, tol=0, max_iter=2).sample
        for column, law in zip(sample.T, chosen, strict=True):
            np.testing.assert_array_equal(np.sort(column), law.ppf(grid(size)))


def counts_among_amounts(counts, n):
    amounts = [stats.gamma(2), stats.triang(0.3), stats.lognorm(0.7)]
    return [stats.poisson(2 + j) if j < counts else amounts[j % 3] for j in range(n)]


@pytest.mark.parametrize(("counts", "n"), [(2, 8), (4, 60), (14, 40)])
def test_fine_columns_do_not_hold_coarse_ones_back(counts, n):
    laws = counts_among_amounts(counts, n)
    for seed in range(4):
        sample = vr.match(laws, decaying(n, 0.6), size=10_000, rng=seed).sample
        assert miss(sample, decaying(n, 0.6)) <= 1e-4
    np.testing.assert_array_equal(np.sort(sample[:, 1]), laws[1].ppf(grid(10_000)))


def test_two_coins_among_amounts_end_at_their_nearest_step():
    laws = [stats.bernoulli(0.3), stats.bernoulli(0.4), *counts_among_amounts(0, 18)]
    for seed in range(8):
        sample = vr.match(laws, 0.3, size=1000, rng=seed).sample
        both = 1000 * (0.3 * 0.4 + 0.3 * np.sqrt(0.3 * 0.7 * 0.4 * 0.6))
        assert sample[:, 0] @ sample[:, 1] == round(both)
        assert miss(sample[:, 1:], 0.3) <= 1e-4


def test_mixed_columns_with_followers_on_any_threads():
    order = [0, *range(30), 29]
    laws = counts_among_amounts(5, 30)
    target = decaying(30, 0.6)[np.ix_(order, order)]
    first, *others = (
        vr.match([laws[j] for j in order], target, size=5000, rng=1, threads=t).sample
        for t in (1, 2, 5)
    )
    assert miss(first, target) < 2e-4
    np.testing.assert_array_equal(first[:, [0, -2]], first[:, [1, -1]])
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.parametrize("seed", range(6))
def test_rare_events_reach_a_target_that_some_order_has(seed):
    rng = np.random.default_rng(seed)
    data = rng.multivariate_normal(np.zeros(16), decaying(16, 0.5), 50_000)
    data[:, ::2] = data[:, ::2] > stats.norm.isf(np.geomspace(0.005, 0.1, 8))
    target = np.corrcoef(data.T)
    assert miss(vr.reorder(data, target, rng=seed).sample, target) <= 1e-4
