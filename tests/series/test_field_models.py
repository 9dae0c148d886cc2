"""Several variables, repairs, the sphere and uneven axes, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import variates as vr
from reference import field_terms as dense
from reference.fields import cells, exponential

K = vr.kernels
NORMAL = stats.norm()
SIGMAS = np.array([1, 0.5])
METALS = {"zinc": stats.lognorm(1), "lead": stats.lognorm(0.5)}
WELLS = np.random.default_rng(1).uniform(0, 6, (70, 2))
CROSSING = 0.5 * K.Exponential((3, 0.3)) + 0.5 * K.Exponential((0.3, 3))


def scores_covariance(field, sigmas, count):
    return dense.covariance_of_draws(lambda *how: np.log(field.sample(*how)) / sigmas, count)


def test_each_pair_and_lag_is_corrected_for_its_marginals():
    field = vr.RandomField(METALS, K.Exponential(2), corr=0.5, points=WELLS)
    gaussian = scores_covariance(field, SIGMAS, 140)
    assert gaussian[0, 1] == pytest.approx(0.599169, abs=1e-6)
    target = np.kron(dense.factor_matrix(exponential, WELLS, 2), [[1, 0.5], [0.5, 1]])
    assert np.abs(dense.lognormal_corr(gaussian, np.tile(SIGMAS, 70)) - target).max() < 1e-6
    assert np.abs(gaussian - target).max() > 0.05
    np.testing.assert_allclose(field.corr(2), np.exp(-1) * np.array([[1, 0.5], [0.5, 1]]))


@pytest.mark.parametrize(
    ("kind", "to_gaussian"),
    [
        ("copula", lambda r: r),
        ("spearman", lambda r: 2 * np.sin(np.pi * r / 6)),
        ("kendall", lambda r: np.sin(np.pi * r / 2)),
    ],
)
def test_the_other_kinds_need_no_variance(kind, to_gaussian):
    laws, points = [stats.cauchy(), stats.pareto(1)], np.array([[0.0], [1], [3]])
    kernel = K.Exponential(2, nugget=0.3)
    field = vr.RandomField(laws, kernel, corr=-0.4, points=points, kind=kind)

    def scores(*how):
        x = field.sample(*how)
        return NORMAL.ppf(np.stack([law.cdf(x[..., j]) for j, law in enumerate(laws)], -1))

    target = np.kron(dense.factor_matrix(exponential, points, 2, None, 0.3), [[1, -0.4], [-0.4, 1]])
    np.testing.assert_allclose(dense.covariance_of_draws(scores, 6), to_gaussian(target), atol=1e-5)


def test_a_repair_keeps_the_cusp_and_reports_its_miss():
    close = np.array([1e-4, 1e-3, 1e-2])
    points = np.vstack([[0, 0], np.outer(close, [1, 0]), WELLS])
    with pytest.warns(vr.AccuracyWarning, match="between the variables 'zinc' and 'lead'. Each"):
        field = vr.RandomField(METALS, K.Exponential(1), corr=0.9, points=points)
    attained = dense.lognormal_corr(scores_covariance(field, SIGMAS, 148), np.tile(SIGMAS, 74))
    target = np.kron(dense.factor_matrix(exponential, points, 1), [[1, 0.9], [0.9, 1]])
    assert 1e-3 < field.max_error == pytest.approx(np.abs(attained - target).max(), abs=1e-6)
    assert field.max_error < 0.005
    for j in 0, 1:
        np.testing.assert_allclose(1 - attained[j, 2 + j : 8 : 2], close, rtol=0.05)
    np.testing.assert_allclose(field.corr(0), attained[:2, :2], atol=1e-6)


@pytest.mark.parametrize("kernel", [K.Spherical(4), K.Spherical(4).__call__])
def test_the_repair_of_one_variable_makes_no_nugget(kernel):
    close = np.array([1e-4, 1e-3, 1e-2])
    points = np.vstack([[0, 0], np.outer(close, [1, 0]), cells([np.arange(1, 14.0)] * 2)])
    with pytest.warns(vr.AccuracyWarning, match="this marginal the whole kernel"):
        field = vr.RandomField(stats.lognorm(1.5), kernel, points=points)
    np.testing.assert_allclose(1 - field.corr(close), 1.5 * close / 4, rtol=0.1)


def test_crossing_kernels_are_repaired_in_every_direction():
    points = cells([np.r_[0, np.arange(1, 13) / 3 + 0.1]] * 2)
    with pytest.warns(vr.AccuracyWarning, match="directions"):
        field = vr.RandomField(stats.lognorm(1), CROSSING, points=points)
    attained = dense.lognormal_corr(scores_covariance(field, 1, 169), np.ones(169))
    miss = np.abs(attained - CROSSING.at(points[:, None] - points)).max()
    assert field.max_error == pytest.approx(miss, abs=1e-6)
    assert miss < 0.03
    np.testing.assert_allclose(field.corr(points[::13, 0]), attained[0, ::13], atol=1e-6)


@pytest.mark.filterwarnings("ignore::variates.AccuracyWarning")
@pytest.mark.parametrize("kernel", [K.Exponential(2, nugget=0.1), K.SquaredExponential(1)])
@pytest.mark.parametrize(("law", "sign"), [(stats.lognorm(1), 1), (stats.uniform(-1, 2), -1)])
def test_variables_may_be_copies(kernel, law, sign):
    x = vr.RandomField([law, law], kernel, corr=sign, points=WELLS).sample(5, 1)
    np.testing.assert_allclose(x[..., 0], sign * x[..., 1], atol=1e-8)


@pytest.mark.parametrize(
    ("laws", "corr", "refusal", "cause"),
    [
        (METALS, -0.8, r"corr\['zinc', 'lead'\] = -0.8 is beyond", "no correlation beyond -0.56"),
        (NORMAL, [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]], "eigenvalue", "negative eigenvalue"),
    ],
)
def test_correlations_that_are_out_of_reach(laws, corr, refusal, cause):
    with pytest.raises(vr.InfeasibleError, match=refusal):
        vr.RandomField(laws, K.Exponential(2), corr=corr, points=WELLS[:9])
    with pytest.warns(vr.AccuracyWarning, match=cause):
        field = vr.RandomField(
            laws, K.Exponential(2), corr=corr, points=WELLS[:9], on_infeasible="nearest"
        )
    assert np.linalg.eigvalsh(field.corr(0))[0] > -1e-6
    assert 0.05 < field.max_error < 0.3


def test_matrices_go_by_name():
    names = ["lead", "zinc"]
    near = pd.DataFrame([[0.2, 0.1], [0.1, 0.6]], names, names)
    far = pd.DataFrame([[0.4, 0.3], [0.3, 0.8]], names[::-1], names[::-1])
    terms = [(near, K.Exponential(1)), (far, K.Exponential(9))]
    field = vr.RandomField(METALS, terms, points=WELLS[:5], kind="copula")
    np.testing.assert_allclose(field.corr(1), near.values[::-1, ::-1] / np.e + far * np.exp(-1 / 9))
    assert list(field.marginals) == list(METALS)
    assert field.sample(2, 1, xarray=True)["variable"].values.tolist() == list(METALS)
    for own in field, pickle.loads(pickle.dumps(field)):
        pd.testing.assert_frame_equal(own.kernel[1][0], far)
    unnamed = vr.RandomField(NORMAL, terms, points=WELLS[:5])
    assert list(unnamed.marginals) == names
    np.testing.assert_allclose(unnamed.corr(1), field.corr(1)[::-1, ::-1])


def test_pairs_that_are_not_stated_are_filled_in():
    laws = dict.fromkeys("abc", NORMAL)
    pairs = {("a", "b"): 0.5, ("c", "b"): 0.4}
    field = vr.RandomField(laws, K.Exponential(1), corr=pairs, points=[0, 1])
    np.testing.assert_allclose(field.corr(0)[0], [1, 0.5, 0.2], atol=1e-6)


def test_categories_and_counts():
    rock = pd.Categorical(["clay"] * 3 + ["sand"] * 7, ordered=True)
    laws = {"rock": rock, "fossils": stats.poisson(2)}
    field = vr.RandomField(laws, K.Exponential(1), corr=0.4, points=[0, 1])
    x = field.sample(100_000, 1)
    sand, fossils = x[:, 0, 0] == "sand", x[:, 1, 1].astype(float)
    assert sand.mean() == pytest.approx(0.7, abs=0.008)
    assert np.corrcoef(sand, fossils)[0, 1] == pytest.approx(0.4 / np.e, abs=0.016)
    assert "rock, fossils" in field.summary()


@pytest.mark.parametrize("lat", [np.linspace(-90, 90, 8), np.array([-90, -20, 0, 65, 90])])
def test_a_global_grid_closes_up(lat):
    lon, kernel = np.linspace(0, 360, 8), K.Exponential(4000, nugget=0.2)
    field = vr.RandomField(NORMAL, kernel, grid=(lat, lon), latlon=True)
    x = field.sample(rng=1, xarray=True)
    assert x.dims == ("lat", "lon")
    assert np.array_equal(x[:, 0], x[:, -1])
    assert np.ptp(x.values[0]) == np.ptp(x.values[-1]) == 0
    target = dense.factor_matrix(exponential, dense.on_sphere(cells([lat, lon])), 4000, None, 0.2)
    attained = dense.covariance_of_draws(field.sample, 7 * (len(lat) - 2) + 2)
    np.testing.assert_allclose(attained, target, atol=1e-6)
    assert "kilometres" in field.summary()
    sample, correlations = field.plot(Figure().subplots(1, 2))
    assert (sample.get_xlabel(), correlations.get_xlabel()) == ("lon", "distance (km)")
    assert correlations.get_xlim()[1] > 10_000


def test_uneven_axes_are_points_in_the_shape_of_a_grid():
    grid = {"east": np.geomspace(1, 9, 6, dtype=np.float32), "depth": np.arange(4.0)[::-1]}
    kernel = K.Exponential((3, 1), nugget=0.3)
    field = vr.RandomField(METALS, kernel, corr=0.3, grid=grid)
    flat = vr.RandomField(METALS, kernel, corr=0.3, points=cells(list(grid.values())))
    for own in field, pickle.loads(pickle.dumps(field)):
        x = own.sample(3, 1, xarray=True)
        assert x.dims == ("draw", "east", "depth", "variable")
        assert np.array_equal(x, flat.sample(3, 1).reshape(3, 6, 4, 2))
        assert own.points is None
        assert np.array_equal(own.grid[0], x.east)
    seen = field.given([[np.geomspace(1, 9, 6)[2], 2]], {"lead": [1.5]})
    assert seen.sample(rng=1)[2, 1, 1] == 1.5
    titles = [ax.get_title() for ax in seen.plot(Figure().subplots(1, 3))]
    assert titles[:2] == list(METALS)


X, ONE = np.arange(5.0), K.Exponential(3)
HALF = 0.5 * np.eye(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"marginal": METALS}, "corr was not given"),
        ({"corr": 0.5}, "number of variables"),
        ({"marginal": METALS, "corr": np.eye(3)}, "3 x 3"),
        ({"marginal": [NORMAL] * 33, "corr": 0}, "32"),
        ({"marginal": {"a": NORMAL, "b": 3}, "corr": 0}, "'b' is constant"),
        ({"kernel": [(HALF, ONE)], "corr": 0}, "Leave corr out"),
        ({"marginal": METALS, "kernel": [(HALF, ONE)] * 3}, r"add up to 1.5 at \['zinc', 'zinc'\]"),
        ({"kernel": [(HALF, ONE), (0.5, ONE)]}, r"kernel\[1\]\[0\] is 1 x 1"),
        ({"kernel": [(HALF, ONE), (HALF, np.exp)]}, "function"),
        ({"kernel": [([[1, 0.2], [0.3, 1]], ONE)]}, "symmetric"),
        ({"kernel": (HALF, ONE)}, "list of pairs"),
        ({"kernel": ONE + ONE}, "add up to 2.*Divide"),
        ({"grid": (X, X**2), "periodic": True}, "evenly spaced"),
        ({"periodic": (True,)}, "each of the 2 axes"),
        ({"grid": (np.arange(1500.0) ** 2,) * 2}, "at most 2000000"),
        ({"grid": (X, np.ma.masked_equal(X**2, 4))}, r"grid\[1\].*nan"),
        ({"grid": None, "points": np.ma.masked_equal(cells([X, X]), 4)}, r"points\[.*nan"),
        ({"grid": {"Longitude": X, "Latitude": X}, "latlon": True}, "Swap them"),
        ({"grid": None, "points": {"gps_lng": X, "y": X}, "latlon": True}, "Swap them"),
        ({"grid": (X + 100, X), "latlon": True}, "latitude first"),
        ({"kernel": K.Exponential((3, 4)), "latlon": True}, "one, in kilometres"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vr.RandomField(**{"marginal": NORMAL, "kernel": ONE, "grid": (X, X)} | arguments)
