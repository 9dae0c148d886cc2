import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import decaying, equicorrelated
from variates._core import kernels

SHAPES = [(1, 1), (3, 4), (255, 9), (257, 33), (20_011, 5), (5003, 100), (700, 203), (300, 400)]


def problem(rng, rows, columns):
    centre, scale = rng.normal(size=columns) * 1e3, rng.uniform(0.5, 2, columns)
    sample = np.asfortranarray(rng.normal(size=(rows, columns)) + centre)
    return sample, centre, scale, (sample - centre) * scale


@pytest.mark.parametrize(("rows", "columns"), SHAPES)
def test_gram_is_numpys(rows, columns, rng):
    sample, centre, scale, y = problem(rng, rows, columns)
    gram = kernels.gram(sample, centre, scale, 1)
    np.testing.assert_allclose(gram, y.T @ y, rtol=0, atol=2e-14 * rows)
    np.testing.assert_array_equal(kernels.gram(sample, centre, scale, 7), gram)


@pytest.mark.parametrize(("rows", "columns"), SHAPES)
@pytest.mark.parametrize("size", [1, 1e-6])
@pytest.mark.parametrize("part", [np.array, np.triu, np.tril])
def test_displace_errs_only_relative_to_the_move(rows, columns, size, part, rng):
    sample, centre, scale, y = problem(rng, rows, columns)
    step = size * part(rng.normal(size=(columns, columns))) / np.sqrt(columns)
    other = sample.copy(order="F")
    kernels.displace(sample, centre, scale, step, 1)
    kernels.displace(other, centre, scale, step, 7)
    np.testing.assert_allclose(sample, y + y @ step, rtol=0, atol=2e-5 * size)
    np.testing.assert_array_equal(other, sample)


def test_factor_of_a_definite_matrix_is_choleskys():
    a = decaying(20)
    np.testing.assert_allclose(kernels.semidefinite_factor(a), np.linalg.cholesky(a), atol=1e-14)


@pytest.mark.parametrize("rank", [1, 3, 11])
def test_factor_of_a_singular_matrix_has_its_rank(rank, rng):
    root = rng.normal(size=(12, rank)) * 10 ** rng.uniform(-9, 9, (12, 1))
    a = root @ root.T
    size = np.sqrt(np.diag(a))
    lower = kernels.semidefinite_factor(a) / size[:, None]
    np.testing.assert_array_equal(lower, np.tril(lower))
    np.testing.assert_allclose(lower @ lower.T, a / np.outer(size, size), atol=1e-13)
    assert np.linalg.matrix_rank(lower, tol=1e-12) == rank


@given(st.lists(st.integers(0, 199), min_size=2, max_size=30), st.sampled_from([0, 0.01, 0.9]))
def test_factor_with_repeated_variables(picks, r):
    a = decaying(200, r)[np.ix_(picks, picks)]
    lower = kernels.semidefinite_factor(a)
    np.testing.assert_array_equal(lower, np.tril(lower))
    np.testing.assert_allclose(lower @ lower.T, a, atol=1e-12)


def test_factor_of_ones_repeats_one_variable():
    np.testing.assert_allclose(kernels.semidefinite_factor(equicorrelated(3, 1)), [[1, 0, 0]] * 3)
