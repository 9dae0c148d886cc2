"""How a target may be written, and what is said of one that can't be met."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from helpers import decaying, equicorrelated, miss, pearson

TARGET = np.array([[1, 0.6, 0.1], [0.6, 1, -0.3], [0.1, -0.3, 1]])
NAMES = ["rain", "wind", "heat"]


@pytest.fixture(params=["match", "reorder"])
def solve(request):
    """Runs either function on some marginals, and returns its result."""

    def run(marginals, corr=None, **options):
        if request.param == "match":
            return vr.match(marginals, corr, size=20_000, rng=0, **options)
        p = np.random.default_rng(0).permutation(np.arange(20_000) + 0.5) / 20_000
        if isinstance(marginals, dict):
            data = pd.DataFrame({name: m.ppf(p) for name, m in marginals.items()})
        else:
            data = np.array([m.ppf(p) for m in marginals]).T
        return vr.reorder(data, corr, rng=0, **options)

    return run


def gammas(n):
    return [stats.gamma(4)] * n


@pytest.mark.parametrize("transform", ["transport", "cholesky"])
def test_ones_give_identical_columns(solve, transform):
    pair = solve(gammas(2), [[1, 1], [1, 1]], transform=transform).sample
    np.testing.assert_array_equal(pair[:, 0], pair[:, 1])

    target = equicorrelated(10, 0.3)
    target[2:9, 2:9] = 1
    sample = solve(gammas(10), target, transform=transform).sample
    assert (sample[:, 2:9] == sample[:, [2]]).all()
    assert miss(sample, target) <= 1e-4


def test_minus_one_reverses_the_order(solve):
    target = [[1, -1, 0.5], [-1, 1, -0.5], [0.5, -0.5, 1]]
    sample = solve([stats.expon(), stats.lognorm(1), stats.norm()], target, kind="spearman").sample
    assert (np.diff(sample[sample[:, 0].argsort(), 1]) < 0).all()


def upper_blank(fill):
    return np.where(np.tri(3, dtype=bool), TARGET, fill)


@pytest.mark.parametrize(
    "corr",
    [
        TARGET + 1e-12 * np.tri(3),
        TARGET.astype(np.float32),
        upper_blank(0),
        upper_blank(np.nan),
        upper_blank(0).T,
        upper_blank(np.nan).T,
        upper_blank(None).tolist(),
        pd.DataFrame(TARGET),
    ],
)
def test_ways_to_write_a_matrix(solve, corr):
    before = np.array(corr, dtype=float)
    assert miss(solve(gammas(3), corr).sample, TARGET) <= 1.01e-4
    np.testing.assert_array_equal(np.array(corr, dtype=float), before)


@pytest.mark.parametrize(
    "corr", [equicorrelated(3, -0.5 - 5e-13), equicorrelated(11, -0.1).astype("f4")]
)
def test_an_eigenvalue_below_zero_by_rounding(solve, corr):
    assert np.linalg.eigvalsh(corr.astype(float))[0] < 0
    assert miss(solve([stats.norm()] * len(corr), corr).sample, corr) <= 1e-4


def changed(i, j, value):
    corr = TARGET.copy()
    corr[i, j] = value
    return corr


@pytest.mark.parametrize(
    ("corr", "message"),
    [
        (100 * TARGET, "per cent"),
        (50, "per cent"),
        (4 * TARGET, r"corr\[0, 0\] = 4, .* pass it as cov"),
        (changed(1, 1, 0), r"corr\[1, 1\] = 0, .* Fill the diagonal"),
        (changed(0, 1, 0.5), r"corr\[0, 1\] = 0.5, but corr\[1, 0\] = 0.6"),
        (changed(2, 1, np.nan), r"corr\[2, 1\] = nan"),
        (changed(2, 1, np.inf), r"corr\[2, 1\] = inf"),
        (np.nan, "corr = nan"),
        (1.2, r"1.2 is outside \[-1, 1\]"),
        (np.eye(4), "4 x 4, but there are 3 variables"),
        (TARGET[:2], r"shape \(2, 3\)"),
        ([0.1, 0.2, 0.3], r"shape \(3,\)"),
        (None, "Neither corr nor cov"),
    ],
)
def test_malformed_matrices(solve, corr, message):
    with pytest.raises(ValueError, match=message):
        solve(gammas(3), corr)


def test_not_positive_semidefinite(solve):
    with pytest.raises(vr.InfeasibleError, match=r'eigenvalue is -1,.*on_infeasible="nearest"'):
        solve([stats.norm()] * 5, -0.5)
    with pytest.warns(vr.AccuracyWarning, match=r"max_error = 0\.25"):
        r = solve([stats.norm()] * 5, -0.5, on_infeasible="nearest")
    assert miss(r.sample, -0.25) < 2e-3


def test_says_how_near_the_nearest_valid_matrix_is(solve):
    corr = np.array([[1, 0.9, 0.9], [0.9, 1, 0.61], [0.9, 0.61, 1]])
    distance = np.abs(vr.nearest_correlation(corr) - corr).max()
    assert distance < 0.005
    with pytest.raises(vr.InfeasibleError, match=f"differs by at most {distance:.3g} "):
        solve(gammas(3), corr)
    assert solve(gammas(3), corr, on_infeasible="nearest").max_error < 0.005


def test_beyond_the_bounds_of_a_pair():
    marginals = {"loss": stats.lognorm(1), "claim": stats.lognorm(2)}
    message = r"corr\['loss', 'claim'\] = 0.8 is outside \[-0.0901, 0.6658\].*\"nearest\""
    with pytest.raises(vr.InfeasibleError, match=message):
        vr.match(marginals, 0.8, size=1000)
    with pytest.warns(vr.AccuracyWarning, match="'loss' and 'claim'"):
        r = vr.match(marginals, -0.5, size=1000, on_infeasible="nearest", rng=0)
    assert r.sample.corr("spearman").iloc[0, 1] == pytest.approx(-1, abs=1e-3)


def test_rank_correlations_have_bounds_where_there_are_ties():
    # A fair coin and a continuous variable: the mid-ranks' correlation is at most √3 / 2.
    with pytest.raises(vr.InfeasibleError, match=r"\[-0.8660, 0.8660\]"):
        vr.match([stats.bernoulli(0.5), stats.cauchy()], 0.9, size=100, kind="spearman")


def test_exactly_on_the_bound(solve):
    sample = solve([stats.bernoulli(0.2)] * 2, -0.25).sample
    assert sample.sum(axis=1).max() == 1
    with pytest.raises(vr.InfeasibleError):
        vr.match([stats.bernoulli(0.2)] * 2, -0.2501, size=100)


def labelled(matrix, order):
    return pd.DataFrame(matrix, NAMES, NAMES).loc[order, order]


@pytest.mark.parametrize(
    "corr",
    [
        labelled(TARGET, ["heat", "rain", "wind"]),
        labelled(TARGET, NAMES).loc[["wind", "heat", "rain"], ["heat", "wind", "rain"]],
        labelled(TARGET, ["wind", "heat", "rain"]).where(np.tri(3, dtype=bool)),
        labelled(TARGET, ["wind", "heat", "rain"]).where(np.tri(3, dtype=bool), 0),
        labelled(TARGET, ["heat", "rain", "wind"]).reset_index(drop=True),
        pd.DataFrame(TARGET),
        TARGET,
    ],
)
def test_labels_are_aligned_by_name(solve, corr):
    r = solve(dict(zip(NAMES, gammas(3), strict=True)), corr)
    assert list(r.sample) == list(r.corr) == list(r.corr.index) == NAMES
    assert miss(r.sample, TARGET) <= 1e-4


def test_missing_spare_and_repeated_names(solve):
    corr = labelled(TARGET, NAMES)
    assert miss(solve({"heat": stats.norm(), "wind": stats.norm()}, corr).sample, -0.3) <= 1e-4
    with pytest.raises(ValueError, match="no column named 'snow'"):
        solve({"rain": stats.norm(), "wind": stats.norm(), "snow": stats.norm()}, corr)
    with pytest.raises(ValueError, match="'rain' 2 times"):
        solve(
            {"rain": stats.norm(), "wind": stats.norm()}, labelled(TARGET, ["rain", "rain", "wind"])
        )


def test_covariance(solve):
    marginals = [stats.norm(0, 1e-3), stats.gamma(4), stats.uniform(0, 1e6)]
    deviations = np.array([m.std() for m in marginals])
    cov = TARGET * np.outer(deviations, deviations)
    sample = solve(marginals, cov=cov).sample
    np.testing.assert_allclose(np.cov(sample.T), cov, rtol=2e-3)
    with pytest.raises(ValueError, match=r"cov\[1, 1\] = 8, but column 1 has variance (4|3\.99)"):
        solve(marginals, cov=cov + np.diag([0, 4, 0]))
    with pytest.raises(ValueError, match="Both corr and cov"):
        solve(marginals, TARGET, cov=cov)
    with pytest.raises(ValueError, match='kind="pearson" only'):
        solve(marginals, cov=cov, kind="spearman")


@pytest.mark.parametrize("ddof", [0, 1])
def test_covariance_of_observations_with_either_divisor(ddof, rng):
    data = rng.normal(size=(12, 3)) @ np.linalg.cholesky(decaying(3)).T
    sample = vr.match(data, cov=np.cov(data.T, ddof=ddof), size=12_000, rng=0).sample
    assert miss(sample, pearson(data)) < 1e-3


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"kind": "distance"},
            ValueError,
            "kind = 'distance' must be one of 'pearson', 'spearman'",
        ),
        ({"transform": None}, TypeError, "transform = None must be one of"),
        ({"init": "best"}, ValueError, "init = 'best'"),
        ({"on_infeasible": "ignore"}, ValueError, "on_infeasible = 'ignore'"),
        ({"tol": -1}, ValueError, "tol = -1 must be at least 0"),
        ({"tol": np.nan}, ValueError, "tol = nan"),
        ({"tol": "tight"}, TypeError, "tol = 'tight' must be a number"),
        ({"max_iter": 2.5}, ValueError, "max_iter = 2.5 must be a whole number"),
        ({"max_iter": 10**12}, ValueError, "max_iter = 1000000000000 must be at most"),
        ({"threads": 0}, ValueError, "threads = 0"),
        ({"progress": "yes"}, TypeError, "progress = 'yes'"),
    ],
)
def test_bad_options(solve, options, error, message):
    with pytest.raises(error, match=message):
        solve(gammas(2), 0.5, **options)
