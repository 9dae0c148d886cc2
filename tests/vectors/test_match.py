"""What `match` achieves, measured with NumPy and SciPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variates as vr
from helpers import (
    SIGNIFICANCE,
    Quantile,
    decaying,
    dry_days,
    equicorrelated,
    grid,
    miss,
    pearson,
    spearman,
)

MIXED = [stats.expon(), stats.beta(2, 5), stats.lognorm(0.7), stats.poisson(3), dry_days()]
CONTINUOUS = [stats.gamma(1 + k / 4) for k in range(6)]
MEASURES = {"pearson": pearson, "spearman": spearman}


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("init", ["gaussian", "independent"])
@pytest.mark.parametrize("transform", ["transport", "cholesky"])
@pytest.mark.parametrize("marginals", [MIXED, CONTINUOUS], ids=["mixed", "continuous"])
def test_has_the_marginals_and_the_correlation(marginals, transform, init, kind):
    target = decaying(len(marginals), 0.6)
    r = vr.match(marginals, target, size=40_001, kind=kind, transform=transform, init=init, rng=0)
    assert miss(r.sample, target, MEASURES[kind]) <= (1e-4 if transform == "transport" else 1e-3)
    for column, marginal in zip(r.sample.T, marginals, strict=True):
        np.testing.assert_allclose(
            np.sort(column), marginal.ppf(grid(40_001)), rtol=1e-7, atol=1e-10
        )


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("transform", ["transport", "cholesky"])
@pytest.mark.parametrize("size", [30, 3000, 70_000])
@pytest.mark.parametrize("marginals", [MIXED, CONTINUOUS], ids=["mixed", "continuous"])
def test_the_report_describes_the_sample(marginals, size, transform, kind):
    target = decaying(len(marginals), 0.6)
    r = vr.match(
        marginals, target, size=size, kind=kind, transform=transform, tol=0, max_iter=14, rng=1
    )
    corr = MEASURES[kind](r.sample)
    np.testing.assert_allclose(r.corr, corr, rtol=0, atol=1e-12)
    assert r.error == pytest.approx(
        np.linalg.norm(target - corr, 2) / np.linalg.norm(target, 2), abs=1e-12
    )
    assert r.max_error == pytest.approx(np.abs(target - corr).max(), abs=1e-12)
    assert len(r.history) == 15
    assert r.error == r.history.min()


def test_history_is_the_error_of_shorter_runs():
    def run(iterations):
        return vr.match(
            CONTINUOUS, 0.5, size=5000, init="independent", tol=0, max_iter=iterations, rng=2
        )

    least_so_far = np.minimum.accumulate(run(8).history)
    assert [run(k).error for k in range(9)] == least_so_far.tolist()


def test_max_error_history_means_the_same_for_a_series():
    def run(k):
        return vr.match(CONTINUOUS, 0.5, size=5000, init="independent", tol=0, max_iter=k, rng=2)

    misses = [np.abs(np.corrcoef(run(k).sample.T) - run(k).target).max() for k in range(3)]
    np.testing.assert_allclose(run(2).max_error_history, misses, atol=1e-12)
    series = vr.match_series(stats.expon(), [1, 0.5], length=1000, rng=0)
    assert series.max_error_history[-1] == np.abs(series.acf - series.target).max()


def test_a_best_iterate_that_was_not_kept_is_made_again():
    # The Cholesky step halves the error twice on this target, and then diverges.
    x = 0.1 * np.arange(40)
    target = (1 - 1e-5) * np.exp(-(np.subtract.outer(x, x) ** 2)) + 1e-5 * np.eye(40)
    options = {"size": 20_000, "transform": "cholesky", "init": "independent", "tol": 0, "rng": 0}
    long = vr.match(stats.expon(), target, max_iter=6, **options)
    best = int(long.history.argmin())
    assert 0 < best < 6
    assert (long.history[1 : best + 1] < long.history[:best] / 2).all()
    np.testing.assert_array_equal(
        long.sample, vr.match(stats.expon(), target, max_iter=best, **options).sample
    )


@pytest.mark.parametrize(
    ("marginals", "size"),
    [(MIXED, 50_000), (CONTINUOUS * 6, 70_000), (CONTINUOUS[:2], 400_000), (MIXED, 300)],
    ids=["ties", "wide", "long", "swaps"],
)
@pytest.mark.parametrize("kind", MEASURES)
def test_threads_change_no_bit(marginals, size, kind):
    first, *others = (
        vr.match(marginals, 0.4, size=size, kind=kind, tol=0, max_iter=9, rng=3, threads=threads)
        for threads in (1, 2, 7)
    )
    for other in others:
        np.testing.assert_array_equal(other.sample, first.sample)
        np.testing.assert_array_equal(other.history, first.history)


def test_rng_conventions():
    def run(rng):
        return vr.match(CONTINUOUS, 0.3, size=2000, rng=rng).sample

    generator = np.random.default_rng(5)
    np.testing.assert_array_equal(run(generator), run(5))
    np.testing.assert_array_equal(run(np.random.SeedSequence(5)), run(5))
    assert not np.array_equal(run(generator), run(5))
    assert not np.array_equal(run(None), run(None))


def test_rows_have_no_order():
    """Later iterations move only the first rows, which must not make those look different."""
    sample = vr.match([stats.expon()] * 3, 0.6, size=200_000, tol=0, max_iter=10, rng=4).sample

    def p_value(rows):
        cells = (stats.expon.cdf(rows) * 3).astype(int) @ [1, 3, 9]
        return stats.chi2_contingency(
            [np.bincount(p, minlength=27) for p in np.split(cells, 16)]
        ).pvalue

    assert p_value(sample) > SIGNIFICANCE
    altered = sample.copy()
    altered[:1500, 0] = altered[:1500, 0][::-1]
    assert p_value(altered) < SIGNIFICANCE


def test_the_dependence_is_the_gaussian_copulas():
    """Two Lognormal(0, 0.8) with correlation 0.7 have normal scores with correlation 0.761043."""
    sample = vr.match([stats.lognorm(0.8)] * 2, 0.7, size=200_000, rng=5).sample
    assert miss(sample, 0.7) <= 1e-4
    a, b = np.log(sample.T) / 0.8

    def p_value(rho):
        residual = (b - rho * a) / np.sqrt(1 - rho**2)
        counts = np.histogram2d(special.ndtr(a), special.ndtr(residual), 6, [[0, 1]] * 2)[0]
        return stats.chisquare(counts.ravel()).pvalue

    assert p_value(0.761043) > SIGNIFICANCE
    assert p_value(0.7) < SIGNIFICANCE


HARD = {
    "five Bernoulli": ([stats.bernoulli(p) for p in (0.2, 0.3, 0.5, 0.4, 0.35)], 0.3),
    "rare events": ([stats.bernoulli(0.01)] * 6, 0.4),
    "binary chain": ([stats.bernoulli(0.3)] * 20, decaying(20, 0.9)),
    "dry days": ([dry_days()] * 10, decaying(10, 0.9)),
    "gap in the support": ([Quantile(lambda p: p + 10 * (p > 0.5))] * 4, 0.6),
    "nearly two atoms": ([stats.beta(0.05, 0.05)] * 4, 0.6),
    "crowded at zero": ([stats.gamma(0.05)] * 4, 0.6),
    "near the lower bound": ([stats.expon()] * 2, -0.64),
    "singular": ([stats.uniform()] * 5, -0.25),
    "no Gaussian copula": ([stats.uniform()] * 3, [[1, -0.4, 0.2], [-0.4, 1, 0.8], [0.2, 0.8, 1]]),
}


@pytest.mark.parametrize("init", ["gaussian", "independent"])
@pytest.mark.parametrize(("marginals", "target"), HARD.values(), ids=HARD)
def test_hard_targets(marginals, target, init):
    assert miss(vr.match(marginals, target, size=50_000, init=init, rng=6).sample, target) <= 5e-4


@pytest.mark.parametrize("target", [0.99, 0.9999, 0.999999])
def test_targets_near_one(target):
    tol = (1 - target) / 100
    assert (
        miss(vr.match([stats.expon()] * 3, target, size=50_000, tol=tol, rng=7).sample, target)
        <= tol
    )


def test_tolerance():
    def run(**options):
        return vr.match(CONTINUOUS, 0.5, size=20_000, init="independent", rng=8, **options)

    loose, default, tight = run(tol=0.05), run(), run(tol=1e-6)
    assert all(r.converged for r in (loose, default, tight))
    assert len(loose.history) < len(default.history) < len(tight.history)
    assert miss(tight.sample, 0.5) <= 1e-6
    with pytest.warns(vr.AccuracyWarning, match=r"above 1e-15") as caught:
        assert not run(tol=1e-15).converged
    assert caught[0].filename == __file__
    with pytest.warns(vr.AccuracyWarning, match=r"above 0\.01\. Raise max_iter"):
        run(max_iter=0)
    assert not run(tol=0, max_iter=0).converged


def test_stops_when_nothing_improves():
    r = vr.match([stats.bernoulli(0.5)] * 2, 0.305, size=200, max_iter=1000, rng=0)
    assert r.max_error == pytest.approx(0.005)
    assert len(r.history) < 20


def test_result_prints_and_pickles():
    r = vr.match(CONTINUOUS, 0.2, size=1000, rng=0)
    assert repr(r).startswith("MatchResult(1000 x 6, max_error=")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(r)).sample, r.sample)


@given(
    marginals=st.lists(st.sampled_from(MIXED[:4]), min_size=1, max_size=5),
    size=st.integers(0, 300),
    corr=st.floats(-1, 1),
    kind=st.sampled_from(list(MEASURES)),
    transform=st.sampled_from(["transport", "cholesky"]),
)
def test_any_small_problem_keeps_its_marginals(marginals, size, corr, kind, transform):
    r = vr.match(
        marginals, corr, size=size, kind=kind, transform=transform, on_infeasible="nearest",
        tol=0, max_iter=7, rng=size,
    )  # fmt: skip
    expected = np.array([m.ppf(grid(size)) for m in marginals]).T
    np.testing.assert_allclose(np.sort(r.sample, axis=0), expected, rtol=1e-7)
    assert np.isfinite(r.history).all()
    if size and np.ptp(expected, axis=0).all():
        target = equicorrelated(len(marginals), corr)
        assert r.max_error == pytest.approx(
            np.abs(MEASURES[kind](r.sample) - target).max(), abs=1e-9
        )


@pytest.mark.parametrize("share", [0.5, 0.9999])
def test_many_long_columns_reach_up_to_their_own_bounds(share):
    laws = [stats.gamma(shape) for shape in np.linspace(1, 9, 15)] + [stats.bernoulli(0.5013)]
    first, last = (law.ppf(grid(5001)) for law in (laws[0], laws[-1]))
    target = np.eye(16)
    target[0, -1] = target[-1, 0] = share * np.corrcoef(first, last)[0, 1]
    r = vr.match(laws, target, size=5001, rng=0, on_infeasible="nearest", tol=2e-4)
    assert miss(r.sample, target) <= 2e-4
