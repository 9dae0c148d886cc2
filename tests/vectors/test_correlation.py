"""`correlation_bounds` and `nearest_correlation`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import variates as vr
from bench.vectors.nearest import invalid, optimality_gap
from helpers import Quantile, decaying, grid
from versions import LOGNORM_ISF, since_scipy


def lognormal_bounds(s, t):
    return np.expm1([-s * t, s * t]) / np.sqrt(np.expm1(s * s) * np.expm1(t * t))


COIN_AND_NORMAL = np.sqrt(2 / np.pi)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (stats.expon(), stats.expon(scale=5), [1 - np.pi**2 / 6, 1]),
        (stats.norm(1e6), stats.uniform(), np.sqrt(3 / np.pi) * np.array([-1, 1])),
        (stats.uniform(), stats.expon(), np.sqrt(3) / 2 * np.array([-1, 1])),
        *since_scipy(
            LOGNORM_ISF, lambda: [(stats.lognorm(1), stats.lognorm(2), lognormal_bounds(1, 2))]
        ),
        (stats.lognorm(3), stats.lognorm(4), lognormal_bounds(3, 4)),
        (stats.bernoulli(0.2), stats.bernoulli(0.2), [-0.25, 1]),
        (stats.bernoulli(0.1), [0, 1], [-1 / 3, 1 / 3]),
        (stats.bernoulli(1e-12), stats.bernoulli(1e-10), [-1e-11, 0.1]),
        *since_scipy(
            "1.15",
            lambda: [(stats.bernoulli(0.5), stats.Normal(), [-COIN_AND_NORMAL, COIN_AND_NORMAL])],
        ),
        (vr.Empirical([0, 1, 2], smooth=True), Quantile(lambda p: p), [-1, 1]),
        (stats.t(3), stats.t(3, 5), [-1, 1]),
    ],
)
def test_bounds_have_their_closed_forms(a, b, expected):
    np.testing.assert_allclose(vr.correlation_bounds(a, b), expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(vr.correlation_bounds(b, a), expected, rtol=0, atol=1e-9)


def test_bounds_of_observations_come_from_sorting(rng):
    a, b = np.sort(rng.lognormal(size=3000)), np.sort(rng.poisson(2, 2000))
    x, y = np.repeat(a, 2), np.repeat(b, 3)
    expected = np.corrcoef(x, y[::-1])[0, 1], np.corrcoef(x, y)[0, 1]
    np.testing.assert_allclose(vr.correlation_bounds(a, b), expected, rtol=0, atol=1e-11)


def test_bounds_of_counts():
    x, y = stats.poisson(0.5).ppf(grid(10**6)[::7]), stats.binom(4, 0.7).ppf(grid(10**6)[::7])
    expected = np.corrcoef(x, y[::-1])[0, 1], np.corrcoef(x, y)[0, 1]
    np.testing.assert_allclose(
        vr.correlation_bounds(stats.poisson(0.5), stats.binom(4, 0.7)), expected, atol=1e-4
    )


def test_bounds_need_a_variance():
    with pytest.raises(ValueError, match="Marginal b has no finite variance"):
        vr.correlation_bounds(stats.norm(), stats.cauchy())
    with pytest.raises(ValueError, match="Marginal a is constant at 2"):
        vr.correlation_bounds([2, 2], stats.norm())


def test_highams_example():
    nearest = vr.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    np.testing.assert_allclose(
        nearest[np.triu_indices(3, 1)], [0.76069, 0.15730, 0.76069], atol=5e-6
    )


@pytest.mark.parametrize("floor", [0, 1e-8, 0.3])
@pytest.mark.parametrize(("n", "size"), [(2, 3), (5, 1), (40, 0.3), (40, 20), (150, 1)])
def test_optimality(n, size, floor, rng):
    matrix = invalid(rng, n, size)
    nearest = vr.nearest_correlation(matrix, min_eigenvalue=floor)
    assert optimality_gap(matrix, nearest, floor) <= 1e-10
    np.testing.assert_array_equal(nearest, nearest.T)


def test_clipping_eigenvalues_fails_that_check(rng):
    matrix = invalid(rng, 10)
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(values.clip(0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    assert optimality_gap(matrix, root @ root.T) > 1e-3


@pytest.mark.filterwarnings("ignore:.*looks like a covariance")
@given(st.integers(1, 8).flatmap(lambda n: arrays(float, (n, n), elements=st.floats(-30, 30))))
def test_optimality_for_any_symmetric_matrix(matrix):
    matrix = matrix + matrix.T
    assert optimality_gap(matrix, vr.nearest_correlation(matrix)) <= 1e-8


def test_a_valid_matrix_is_unchanged():
    np.testing.assert_array_equal(vr.nearest_correlation(decaying(6)), decaying(6))
    np.testing.assert_array_equal(vr.nearest_correlation(decaying(6), min_eigenvalue=1), np.eye(6))
    assert vr.nearest_correlation(np.empty((0, 0))).shape == (0, 0)


def test_labels_triangles_and_threads(rng):
    matrix = invalid(rng, 200)
    expected = vr.nearest_correlation(matrix, threads=1)
    names = [f"x{k}" for k in range(200)]
    nearest = vr.nearest_correlation(pd.DataFrame(np.tril(matrix), names, names), threads=7)
    pd.testing.assert_frame_equal(nearest, pd.DataFrame(expected, names, names), check_exact=True)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[1, 0.5], [0.2, 1]], {}, "not symmetric"),
        ([[1, np.inf], [np.inf, 1]], {}, r"matrix\[0, 1\] = inf"),
        ([[100, 50], [50, 100]], {}, "per cent"),
        ([[1, 1e200], [1e200, 1]], {}, "too far from any correlation"),
        ([[1, 0, 0]], {}, "square"),
        (np.eye(2), {"min_eigenvalue": 1.5}, "min_eigenvalue = 1.5 must be between 0 and 1"),
    ],
)
def test_bad_matrices(matrix, options, message):
    with pytest.raises(ValueError, match=message):
        vr.nearest_correlation(matrix, **options)


def test_a_covariance_is_repaired_with_a_warning():
    with pytest.warns(
        vr.AccuracyWarning, match=r"matrix\[1, 1\] = 9, so this looks like a cov"
    ) as w:
        np.testing.assert_allclose(vr.nearest_correlation([[4, 1.2], [1.2, 9]]), np.ones((2, 2)))
    assert w[0].filename == __file__
    with pytest.warns(vr.AccuracyWarning, match="covariance"):
        vr.nearest_correlation([[4e-4, 1e-4], [1e-4, 1e-4]])
    for diagonal in 0, 0.98:
        assert vr.nearest_correlation([[diagonal, 0.5], [0.5, diagonal]])[0, 1] == 0.5
