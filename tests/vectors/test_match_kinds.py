"""`match` and `reorder` with Kendall's correlation, and with a copula's own matrix."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import decaying, equicorrelated, grid
from reference import matching as plain

SMOOTH = [stats.lognorm(0.8), stats.norm(), stats.beta(2, 5), stats.logistic()]
TIED = [stats.bernoulli(0.4), stats.poisson(1.5), stats.expon(), stats.binom(3, 0.5)]


def quantiles(laws, size):
    return np.column_stack([law.ppf(grid(size)) for law in laws])


def both_ways(laws, target, size, **options):
    ascending = quantiles(laws, size)
    for result in (
        vr.match(laws, target, size=size, rng=0, **options),
        vr.reorder(ascending, target, rng=0, **options),
    ):
        np.testing.assert_allclose(np.sort(result.sample, axis=0), ascending, atol=1e-6)
        yield result


@pytest.mark.parametrize("copula", [None, vr.TCopula(3)])
@pytest.mark.parametrize("laws", [SMOOTH, TIED], ids=["smooth", "tied"])
def test_kendall(laws, copula):
    target = decaying(4, -0.55)
    for r in both_ways(laws, target, 20_000, kind="kendall", copula=copula):
        tau = plain.kendall(r.sample)
        np.testing.assert_allclose(r.corr, tau, atol=1e-12)
        assert r.max_error == pytest.approx(np.abs(tau - target).max(), abs=1e-12)
        assert r.max_error <= (1e-4 if laws is SMOOTH else 5e-4)
        assert r.error == r.history.min()


@pytest.mark.parametrize("init", ["independent", "given"])
def test_kendall_from_sorted_rows_and_with_a_pair_unstated(init):
    data = quantiles(SMOOTH[:3], 3000)
    r = vr.reorder(data, {(0, 1): 0.9, (1, 2): 0.3}, kind="kendall", init=init, rng=0)
    np.testing.assert_array_equal(r.sample, np.take_along_axis(data, r.indices, axis=0))
    np.testing.assert_allclose(plain.kendall(r.sample)[[0, 1], [1, 2]], [0.9, 0.3], atol=1e-4)


def test_kendall_beyond_what_the_ties_allow():
    laws = [stats.bernoulli(0.2), stats.poisson(1)]
    data = quantiles(laws, 5000)
    lowest, highest = (bound[0, 1] for bound in plain.bounds(data, plain.kendall))
    with pytest.raises(vr.InfeasibleError, match=f"{lowest:.4f}, {highest:.4f}"):
        vr.reorder(data, 0.9, kind="kendall")
    with pytest.warns(vr.AccuracyWarning, match="against a target of -0.9"):
        r = vr.match(laws, -0.9, size=5000, kind="kendall", on_infeasible="nearest", rng=0)
    assert plain.kendall(r.sample)[0, 1] == pytest.approx(lowest, abs=1e-4)


def test_a_gaussian_copula_without_ties_is_that_of_the_normal_scores():
    for r in both_ways(SMOOTH, decaying(4), 2000, kind="copula"):
        np.testing.assert_allclose(r.corr, plain.of_scores(r.sample), atol=1e-12)
        assert np.abs(r.corr - decaying(4)).max() == r.max_error <= 1e-4


def test_two_coins_get_their_tetrachoric_correlation():
    laws = [stats.bernoulli(0.3), stats.bernoulli(0.1)]
    for r in both_ways(laws, 0.6, 10_000, kind="copula"):
        law = stats.multivariate_normal(cov=equicorrelated(2, r.corr[0, 1]))
        assert r.sample.prod(axis=1).mean() == pytest.approx(
            law.cdf(stats.norm.ppf([0.3, 0.1])), abs=2e-5
        )
        assert r.max_error == abs(r.corr[0, 1] - 0.6) < 1e-3


def test_rare_events_that_should_not_coincide():
    laws = [stats.bernoulli(0.01)] * 2  # At -0.4, 2,000 rows expect 0.005 coincidences.
    r = vr.match(laws, -0.4, size=2000, kind="copula", rng=0)
    assert (r.sample.prod(axis=1).sum(), r.max_error) == (0, 0)
    with pytest.warns(vr.AccuracyWarning, match="against a target of 0.3"):
        vr.match(laws, 0.3, size=2000, kind="copula", rng=0)  # And here 1.1.


@pytest.mark.parametrize("df", [None, 1.5])
@pytest.mark.parametrize("laws", [SMOOTH, TIED], ids=["smooth", "tied"])
def test_a_copula_matrix_means_what_it_does_for_independent_draws(laws, df, rng):
    copula = df and vr.TCopula(df)
    r = vr.match(laws, 0.6, size=20_000, kind="copula", copula=copula, rng=0)
    implied, error = plain.scores_under_copula(r.sample[:, :2], 0.6, df, rng, draws=400_000)
    assert abs(plain.of_scores(r.sample)[0, 1] - implied) < 5 * error
    assert (abs(implied - 0.6) > 10 * error) == (laws is TIED or df is not None)
    assert r.max_error < 5e-4


@pytest.mark.parametrize("kind", ["kendall", "copula"])
def test_lockstep_constants_and_threads(kind):
    data = np.column_stack([quantiles([*SMOOTH[:2], *TIED[:2]], 30_000), np.ones(30_000)])
    target = np.eye(5)
    target[:4, :4] = equicorrelated(3, 0.3)[np.ix_([0, 0, 1, 2], [0, 0, 1, 2])]
    first, second = (vr.reorder(data, target, kind=kind, rng=0, threads=t) for t in (1, 3))
    np.testing.assert_array_equal(first.sample, second.sample)
    np.testing.assert_array_equal(first.indices[:, 0], first.indices[:, 1])
    assert first.max_error < 1e-3


@pytest.mark.parametrize("kind", ["kendall", "copula"])
@pytest.mark.parametrize("size", [0, 1, 2, 50])
def test_every_iteration_runs_without_a_tolerance(kind, size):
    r = vr.match(TIED, 0.3, size=size, kind=kind, tol=0, max_iter=3, rng=0)
    assert len(r.history) == 4
    assert np.isfinite(r.corr).all()
