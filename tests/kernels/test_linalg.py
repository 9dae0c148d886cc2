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


@pytest.mark.parametrize("n", [33, 100, 701])
def test_blocked_factors_are_numpys(n, rng):
    root = rng.normal(size=(n, 2 * n))
    a = root @ root.T / n
    np.testing.assert_allclose(kernels.semidefinite_factor(a), np.linalg.cholesky(a), atol=1e-13)
    singular = root[:, : n // 2] @ root[:, : n // 2].T / n
    lower = kernels.semidefinite_factor(singular)
    np.testing.assert_array_equal(lower, np.tril(lower))
    np.testing.assert_allclose(lower @ lower.T, singular, atol=1e-13)


@pytest.mark.parametrize(
    "shape",
    [(1, 1, 1), (25, 3, 9), (8, 256, 4), (45, 45, 45), (57, 30, 6), (200, 300, 7), (413, 520, 530)],
)
@pytest.mark.parametrize("layouts", ["CC", "CF", "FC", "FF"])
def test_product_is_numpys(shape, layouts, rng):
    a = np.array(rng.normal(size=shape[:2]), order=layouts[0])
    b = np.array(rng.normal(size=shape[1:]), order=layouts[1])
    product = kernels.product(a, b, 1)
    np.testing.assert_allclose(product, a @ b, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(kernels.product(a, b, 7), product)


def tridiagonal(diagonal, beside):
    return np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1)


def with_eigenvalues(values, rng):
    q = np.linalg.qr(rng.normal(size=(len(values),) * 2))[0]
    return q * values @ q.T


SYMMETRIC = {
    "random": lambda n, rng: rng.normal(size=(n, n)),
    "zero": lambda n, rng: np.zeros((n, n)),
    "identity": lambda n, rng: np.eye(n),
    "ones": lambda n, rng: np.ones((n, n)),
    "tiny correlations": lambda n, rng: equicorrelated(n, 1e-160),
    "huge": lambda n, rng: 1e250 * decaying(n),
    "second differences": lambda n, rng: tridiagonal(np.full(n, 2.0), -np.ones(n - 1)),
    "close pairs": lambda n, rng: tridiagonal(np.abs(np.arange(n) - n // 2), np.ones(n - 1)),
    "glued blocks": lambda n, rng: tridiagonal(
        np.abs(np.arange(n) % 21 - 10), np.where(np.arange(n - 1) % 21 == 20, 1e-11, 1)
    ),
    "graded": lambda n, rng: np.outer(*[np.geomspace(1, 1e-100, n)] * 2) * decaying(n),
    "clusters": lambda n, rng: with_eigenvalues(np.arange(n) % 3 + 1e-14 * rng.random(n), rng),
    "smooth kernel": lambda n, rng: np.exp(-(np.subtract.outer(*[np.linspace(0, 9, n)] * 2) ** 2)),
}


def assert_is_spectrum(a):
    values, vectors, smallest, norm = kernels.spectrum(a, 1)
    truth = np.linalg.eigvalsh(a)
    allowed = 5e-14 * np.abs(truth).max() + 1e-299
    np.testing.assert_allclose(values, truth, rtol=0, atol=allowed)
    np.testing.assert_allclose([smallest, norm], [truth[0], np.abs(truth).max()], 0, allowed)
    np.testing.assert_allclose(a @ vectors, vectors * values, rtol=0, atol=allowed)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(a)), rtol=0, atol=5e-14)
    np.testing.assert_array_equal(kernels.spectrum(a, 5)[1], vectors)


@pytest.mark.parametrize("n", [1, 2, 24, 49, 130, 531])
@pytest.mark.parametrize("make", SYMMETRIC.values(), ids=SYMMETRIC)
def test_spectrum_is_numpys(make, n, rng):
    a = make(n, rng)
    assert_is_spectrum((a + a.T) / 2)


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, -1, 0.3, 1e-8, 1e-17])] * 2), min_size=24))
def test_spectrum_with_repeated_and_vanishing_entries(entries):
    diagonal, beside = np.array(entries, dtype=float).T
    assert_is_spectrum(tridiagonal(diagonal, beside[1:]))
