"""`nearest_correlation` with weights and fixed entries."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import variates as vr
from helpers import decaying, symmetric


def is_optimal(found, matrix, weights, fixed, least):
    """Some Z ≥ 0, with Z (X - least) = 0, is W² (X - A) at all entries that are free."""
    values, vectors = np.linalg.eigh(found)
    null = vectors[:, values < least + 1e-7]
    free = np.triu(~fixed, 1)
    pull = (weights**2 * np.nan_to_num(found - matrix))[free]
    size = null.shape[1]

    def miss(flat):
        root = null @ flat.reshape(size, size)
        return (root @ root.T)[free] - pull

    start = np.eye(size).ravel() * np.abs(pull).max() ** 0.5
    fit = optimize.least_squares(miss, start, xtol=1e-15, ftol=1e-15, gtol=1e-15)
    return values[0] > least - 1e-12 and np.abs(fit.fun).max() < 1e-6 * np.abs(pull).max()


@pytest.mark.parametrize("least", [0, 0.05])
@pytest.mark.parametrize("spread", [1, 10, 300])
@pytest.mark.parametrize("with_gaps", [False, True])
def test_weighted_repair_meets_the_conditions_of_an_optimum(least, spread, with_gaps, rng):
    matrix = symmetric(rng.uniform(-0.9, 0.9, (10, 10)))
    np.fill_diagonal(matrix, 1)
    weights, fixed = symmetric(spread ** rng.random((10, 10))), np.zeros((10, 10), bool)
    if with_gaps:
        fixed[[0, 1, 2, 3], [1, 0, 3, 2]] = True
        matrix[[4, 5, 0, 9], [5, 4, 9, 0]] = np.nan
    found = vr.nearest_correlation(matrix, weights=weights, fixed=fixed, min_eigenvalue=least)
    np.testing.assert_array_equal(found[fixed], matrix[fixed])
    np.testing.assert_array_equal(found, found.T)
    assert is_optimal(found, matrix, weights, fixed, least)
    assert not is_optimal(
        found, matrix, weights * symmetric(1 + rng.random((10, 10))), fixed, least
    )


def test_equal_weights_give_the_plain_repair_and_labels_are_aligned(rng):
    names = list("abcdef")
    matrix = pd.DataFrame(symmetric(rng.uniform(-1, 1, (6, 6))), names, names).mask(
        np.eye(6) > 0, 1
    )
    equal = vr.nearest_correlation(matrix, weights=np.full((6, 6), 3))
    np.testing.assert_allclose(equal, vr.nearest_correlation(matrix), atol=1e-7)
    weights = pd.DataFrame(symmetric(rng.uniform(1, 9, (6, 6))), names, names)
    a, b = (vr.nearest_correlation(matrix, weights=w) for w in (weights, weights.iloc[::-1, ::-1]))
    pd.testing.assert_frame_equal(a, b)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"fixed": np.ones((3, 3), bool)}, vr.InfeasibleError, "fixed entries admit no"),
        ({"fixed": np.full((3, 3), 0.5)}, ValueError, "only True and False"),
        ({"weights": -np.ones((3, 3))}, ValueError, r"weights\[0, 1\] = -1"),
        ({"weights": np.full((3, 3), np.inf)}, ValueError, "inf is not finite.*mark it in fixed"),
        ({"weights": np.full((3, 3), np.nan)}, ValueError, r"= nan, but matrix\[0, 1\] is known"),
        ({"weights": np.ones((2, 2))}, ValueError, "weights is 2 x 2, but must be 3 x 3"),
    ],
)
def test_bad_weights(options, error, message):
    with pytest.raises(error, match=message):
        vr.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]], **options)


def test_weights_as_reciprocals_of_standard_errors(rng):
    matrix, weights = problem("uniform", 8, 5, rng)
    matrix[0, 1] = matrix[1, 0] = np.nan
    given = np.where(np.isnan(matrix), np.nan, weights) + np.diag([np.inf] * 8)
    found = vr.nearest_correlation(matrix, weights=given)
    assert is_optimal(found, matrix, weights, np.zeros((8, 8), bool), 0)


def shortfall(nearest, matrix, weights):
    """X is optimal if W² ∘ (X - A), with some diagonal, is semidefinite and orthogonal to X."""
    pull = weights**2 * (nearest - matrix)
    pull -= np.diag(np.diag(pull @ nearest))
    assert np.linalg.eigvalsh(nearest)[0] > -1e-12
    return max(abs(pull @ nearest).max(), -np.linalg.eigvalsh(pull)[0]), abs(pull).max()


@pytest.mark.parametrize("n", [30, 60])
@pytest.mark.parametrize("trust", [1.5, 100, 1e5])
def test_a_few_trusted_entries(rng, n, trust):
    halves = np.triu(rng.uniform(-1, 1, (2, n, n)), 1)
    matrix, marks = halves + halves.transpose(0, 2, 1) + np.eye(n)
    weights = np.where(marks > 1 - (9 if trust < 1e3 else 1) / n, trust, 1)
    miss, size = shortfall(vr.nearest_correlation(matrix, weights=weights), matrix, weights)
    assert miss < 1e-6 * max(size, 1e-4 * trust**2)


def one_wrong_entry(rng, n):
    matrix = decaying(n, 0.6)
    matrix[0, 2] = -0.8
    return matrix


INVALID = {
    "uniform": lambda rng, n: rng.uniform(-1, 1, (n, n)),
    "signs": lambda rng, n: rng.choice([-1.0, 0, 1], (n, n)),
    "all high": lambda rng, n: rng.uniform(0.7, 1, (n, n)),
    "rounded": lambda rng, n: np.corrcoef(rng.normal(size=(n, n // 2 + 2))).round(2),
    "one wrong entry": one_wrong_entry,
}


def problem(kind, n, spread, rng):
    matrix = symmetric(INVALID[kind](rng, n))
    np.fill_diagonal(matrix, 1)
    return matrix, symmetric(spread ** -rng.random((n, n)))


@given(st.sampled_from(list(INVALID)), st.integers(3, 40), st.floats(1, 30), st.integers(0, 2**32))
def test_any_weighted_repair_is_optimal(kind, n, spread, seed):
    matrix, weights = problem(kind, n, spread, np.random.default_rng(seed))
    miss, _ = shortfall(vr.nearest_correlation(matrix, weights=weights), matrix, weights)
    assert miss < 3e-7


@pytest.mark.parametrize("kind", INVALID)
@pytest.mark.parametrize("n", [33, 150])
def test_the_weights_matter_and_the_threads_do_not(kind, n, rng):
    matrix, weights = problem(kind, n, 5, rng)
    first, second = (vr.nearest_correlation(matrix, weights=weights, threads=t) for t in (1, 3))
    np.testing.assert_array_equal(first, second)
    assert shortfall(first, matrix, weights)[0] < 3e-7
    assert shortfall(vr.nearest_correlation(matrix), matrix, weights)[0] > 1e-4


@pytest.mark.parametrize("n", [2, 3, 30])
@pytest.mark.parametrize("least", [1e-8, 1e-6, 0.1])
def test_a_matrix_that_is_all_but_valid(n, least):
    """Equal entries r give the least eigenvalue 1 - r, and stay equal under equal weights."""
    ones = np.ones((n, n))
    nearest = vr.nearest_correlation(ones, weights=ones, min_eigenvalue=least)
    np.testing.assert_allclose(nearest, (1 - least) * ones + least * np.eye(n), rtol=0, atol=1e-7)


@pytest.mark.parametrize("kind", ["uniform", "rounded"])
def test_weights_that_differ_by_ten_thousand(kind, rng):
    matrix, weights = problem(kind, 40, 1e4, rng)
    miss, size = shortfall(vr.nearest_correlation(matrix, weights=weights), matrix, weights)
    assert miss < 1e-6 * max(size, 1e-5)


def test_many_scattered_weights_of_zero(rng):
    matrix, weights = problem("uniform", 120, 3, rng)
    weights *= symmetric(rng.random((120, 120))) > 0.3
    assert shortfall(vr.nearest_correlation(matrix, weights=weights), matrix, weights)[0] < 3e-7


def test_a_planted_optimum_with_fixed_entries(rng):
    """X is the optimum for A = X - Z / W², if Z is semidefinite and Z X = 0."""
    n, rank = 200, 150
    truth = np.corrcoef(rng.normal(size=(n, rank + 1)))
    null = np.linalg.eigh(truth)[1][:, : n - rank]
    counts = 30 ** rng.random(n)
    weights = np.sqrt(np.minimum.outer(counts, counts))
    fixed = symmetric(rng.random((n, n))) < 0.01
    matrix = np.where(fixed | np.eye(n, dtype=bool), truth, truth - null @ null.T / weights**2)
    found = vr.nearest_correlation(matrix, weights=weights, fixed=fixed)
    np.testing.assert_allclose(found, truth, rtol=0, atol=1e-7)
    assert np.abs(vr.nearest_correlation(matrix, fixed=fixed) - truth).max() > 1e-3


def test_a_search_that_falls_short_warns_and_stays_valid(rng):
    matrix, weights = problem("uniform", 12, 1e30, rng)
    with pytest.warns(vr.AccuracyWarning, match="did not converge.*weights that differ") as said:
        found = vr.nearest_correlation(matrix, weights=weights)
    assert said[0].filename == __file__
    assert np.linalg.eigvalsh(found)[0] > -1e-12
    np.testing.assert_array_equal(found.diagonal(), 1)


@pytest.mark.parametrize("spread", [1, 100])
def test_a_fixed_correlation_of_one_merges_two_variables(spread, rng):
    """The merged variable's entries are weighted means, and carry the sum of both squares."""
    matrix, weights = problem("uniform", 12, spread, rng)
    matrix[0, 1] = matrix[1, 0] = 1
    fixed = np.zeros((12, 12), bool)
    fixed[0, 1] = fixed[1, 0] = True
    found = vr.nearest_correlation(matrix, weights=weights, fixed=fixed)
    merged, together, squares = matrix[1:, 1:].copy(), weights[1:, 1:].copy(), weights[:2, 2:] ** 2
    merged[0, 1:] = merged[1:, 0] = np.average(matrix[:2, 2:], axis=0, weights=squares)
    together[0, 1:] = together[1:, 0] = np.sqrt(squares.sum(axis=0))
    np.testing.assert_allclose(found[0], found[1], rtol=0, atol=1e-8)
    assert shortfall(found[1:, 1:], merged, together)[0] < 3e-7


@pytest.mark.parametrize("least", [1e-2, 1e-4, 1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize(("spread", "count"), [(1, 1), (30, 2)])
def test_a_planted_optimum_with_a_nearly_singular_fixed_block(least, spread, count, rng):
    """As above, with a Z that presses against the block's `count` thin directions."""
    n, size, rank = 12, 4, 7
    factor = rng.normal(size=(n, rank))
    left, values, right = np.linalg.svd(factor[:size], full_matrices=False)
    values[-count:] = np.sqrt(least * rank)
    factor[:size] = left * values @ right
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    truth, null = factor @ factor.T, np.linalg.svd(factor)[0][:, rank:]
    thin = np.linalg.svd(factor[:size])[0][:, -count:]
    rest = np.linalg.lstsq(factor[size:].T, -factor[:size].T @ thin, rcond=None)[0]
    pressing = np.vstack([thin, rest]) / np.linalg.norm(rest, axis=0) ** 0.5
    pull = 0.3 * (null @ null.T + pressing @ pressing.T)
    weights = symmetric(spread ** rng.random((n, n)))
    fixed = np.eye(n, dtype=bool)
    fixed[:size, :size] = True
    matrix = symmetric(np.where(fixed, truth, truth - pull / np.maximum(weights, 1) ** 2))
    np.fill_diagonal(matrix, 1)
    found = vr.nearest_correlation(matrix, weights=weights, fixed=fixed)
    np.testing.assert_allclose(found, truth, rtol=0, atol=1e-7)
    np.testing.assert_array_equal(found[fixed], matrix[fixed])
    assert np.linalg.eigvalsh(found)[0] > -1e-12


@pytest.mark.parametrize("rank", [2, 3, 4])
def test_a_singular_fixed_band_decides_all_entries(rank, rng):
    truth = np.corrcoef(rng.normal(size=(10, rank + 1)))
    fixed = np.abs(np.subtract.outer(range(10), range(10))) <= rank
    matrix = symmetric(np.where(fixed, truth, rng.uniform(-1, 1, (10, 10))))
    np.fill_diagonal(matrix, 1)
    np.testing.assert_allclose(vr.nearest_correlation(matrix, fixed=fixed), truth, atol=1e-7)
