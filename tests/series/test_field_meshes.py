"""Fields on more points, or with more observations, than dense algebra can take."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import cdist

import variates as vr
from variates import _core

K = vr.kernels
NODES = np.random.default_rng(1).random((20_001, 2))


@pytest.fixture(scope="module")
def mesh():
    return vr.RandomField(stats.norm(), K.Exponential(0.05, nugget=0.2), points=NODES)


def covariance(a, b):
    r = cdist(a, b)
    return np.where(r == 0, 1, 0.8 * np.exp(-r / 0.05))


def is_white(lower, draws):
    """Whether the rows have the covariance lower @ lower.T, by their whitened squares."""
    white = linalg.solve_triangular(lower, draws.T, lower=True)
    law = stats.chi2(white.size)
    return law.ppf(1e-6) < (white**2).sum() < law.isf(1e-6)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_neighbours_are_the_nearest_predecessors(d, rng):
    points = rng.random((1200, d))
    points[:200] = points[200:400]
    points[400:600] = 0.3 + 1e-6 * points[400:600]
    order, lists = _core.kernels.ordered_neighbours(points, [], 20, 2)
    assert sorted(order) == list(range(1200))
    distances = cdist(points[order], points[order])
    distances[np.triu_indices(1200)] = np.inf
    found = np.take_along_axis(distances, lists, axis=1)[20:]
    np.testing.assert_allclose(found, np.sort(distances)[20:, :20], rtol=1e-3, atol=1e-9)
    assert all(len(set(each)) == 20 for each in lists[20:])
    # The first points are spread out, as those of a random order are not.
    assert distances[:30].min() > 0.3 * 30 ** (-1 / d)


def test_the_draws_have_the_kernel(mesh):
    assert 0 < mesh.max_error < 0.005
    some = np.argsort(np.linalg.norm(NODES - 0.5, axis=1))[:1500:3]
    draws, cov = mesh.sample(100, rng=1)[:, some], covariance(NODES[some], NODES[some])
    assert is_white(linalg.cholesky(cov, lower=True), draws)
    assert not is_white(linalg.cholesky(0.98 * cov + 0.02 * np.eye(500), lower=True), draws)
    assert abs(mesh.corr(0.05) - 0.8 / np.e) <= mesh.max_error


def test_max_error_is_that_of_the_dense_covariance(rng):
    points, kernel = rng.random((1500, 3)), K.Matern(0.2, 1.5)
    field = vr.RandomField(stats.norm(), kernel, points=points[:1])
    reported, attained = _core.kernels.neighbour_columns(field._native, points, range(1500), 0.01)
    error = np.abs(attained - kernel(cdist(points, points))).max()
    assert 1e-3 < error < 0.01
    assert 0.7 * error < reported < 2 * error
    assert np.abs(np.diag(attained) - 1).max() < 0.005


def test_a_miss_above_a_hundredth_warns():
    with pytest.warns(vr.AccuracyWarning, match="No Gaussian field"):
        field = vr.RandomField(stats.lognorm(2), K.SquaredExponential(0.1), points=NODES[:, 0])
    r = np.linspace(0.001, 0.9, 200)
    miss = np.abs(field.corr(r) - field.kernel(r)).max()
    assert 0.01 < miss <= field.max_error < 1.3 * miss


def test_the_same_bits_on_any_threads_and_in_any_batch(mesh, tmp_path):
    alone = vr.RandomField(stats.norm(), mesh.kernel, points=NODES, threads=1)
    draws = mesh.sample(11, rng=2, threads=3)
    assert alone.max_error == mesh.max_error
    np.testing.assert_array_equal(alone.sample(3, rng=2, threads=1), draws[:3])
    mesh.save(tmp_path / "mesh.zip")
    np.testing.assert_array_equal(vr.load(tmp_path / "mesh.zip").sample(11, rng=2), draws)


def test_many_observations_agree_with_dense_kriging(mesh, rng):
    points = np.vstack([NODES[:1500], rng.random((1501, 2))])
    errors = np.r_[np.zeros(2000), np.full(1001, 0.5)]
    lower = linalg.cholesky(covariance(points, points) + np.diag(errors**2), lower=True)
    white = rng.normal(size=len(points))
    seen = mesh.given(points, lower @ white, error=errors)
    draws = seen.sample(64, rng=3)
    assert (draws[:, :1500] == (lower @ white)[:1500]).all()
    others = NODES[-400:]
    loadings = linalg.solve_triangular(lower, covariance(points, others), lower=True)
    left = linalg.cholesky(covariance(others, others) - loadings.T @ loadings, lower=True)
    assert is_white(left, draws[:, -400:] - white @ loadings)
    assert not is_white(left, draws[:, -400:] - 0.7 * white @ loadings)
    again = pickle.loads(pickle.dumps(seen))
    np.testing.assert_array_equal(again.sample(3, rng=3, threads=1), draws[:3])


def test_a_grid_takes_more_observations_than_dense_kriging_could(rng):
    x = np.arange(160.0)
    field = vr.RandomField(stats.norm(), K.Exponential(6), grid=(x, x))
    truth = field.sample(rng=1)
    cells = np.argwhere(rng.random(truth.shape) < 0.45)
    assert len(cells) > 10_000
    draws = field.given(cells, truth[tuple(cells.T)]).sample(8, rng=2)
    is_free = draws.std(axis=0) > 1e-9
    assert is_free.sum() == truth.size - len(cells)
    # The truth is one more conditional draw, so it is as far from a draw as another draw is.
    to_truth = (draws[:4] - truth)[:, is_free].std()
    assert to_truth == pytest.approx((draws[:4] - draws[4:])[:, is_free].std(), rel=0.04)
    assert to_truth < 0.6


def test_many_rough_values_under_a_smooth_kernel_warn(rng):
    field = vr.RandomField(stats.norm(), K.SquaredExponential(0.1), points=NODES[:100, 0])
    with pytest.warns(vr.AccuracyWarning, match="too smooth"):
        seen = field.given(rng.random(10_001), rng.normal(0, 0.1, 10_001))
    assert np.abs(seen.sample(2, rng=1)).max() < 1


def test_a_stray_first_point_leaves_the_others_apart():
    points = np.vstack([[1e20, 1e20], NODES[:50]])
    draws = vr.RandomField(stats.norm(), K.Exponential(0.01), points=points).sample(rng=1)
    assert draws[1:].std() > 0.5


def test_a_trend_far_beyond_the_samples_warns(rng):
    values = NODES[:100, 0] + 0.01 * rng.normal(size=100)
    with pytest.warns(vr.AccuracyWarning) as caught:
        vr.RandomField.from_data(
            NODES[:100], values, points=[[0.5, 0.5], [4, 0.5]], trend=lambda p: p[:, 0]
        )
    assert any("takes 1 of the field's 2 scores" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("points", "message"),
    [(np.zeros(2_000_001), "at most 2000000"), (np.tile(NODES, 2), "more than 3 dimensions")],
)
def test_limits(points, message):
    with pytest.raises(ValueError, match=message):
        vr.RandomField(stats.norm(), K.Exponential(1), points=points)
