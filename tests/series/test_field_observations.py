"""RandomField.given where its short cuts are tried hardest, and what it says of doubtful input."""

import pickle
import re
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import variates as vr
from fuzz.kinds._field_models import deviation_miss
from reference import fields as dense

K = vr.kernels
NORMAL = stats.norm()
GRID = (np.arange(44), np.arange(40))


def own_scores(reference, points):
    values, vectors = np.linalg.eigh(reference.between(points, points))
    return vectors @ (np.sqrt(values.clip(0)) * np.random.default_rng(0).normal(size=len(points)))


def test_a_thin_rotated_kernel_ties_a_point_to_distant_cells():
    grid, point = (np.arange(60), np.arange(50)), np.array([[19.2, 18.55]])
    field = vr.RandomField(NORMAL, K.Exponential((100, 1), angle=0.03), grid=grid)
    draws = field.given(point, [0]).sample(3000, 1)[:, :, 17:21].reshape(3000, -1)
    reference = dense.Kernel(dense.exponential, np.array([100, 1]), 0.03)
    corr = reference.between(point, dense.cells([grid[0], grid[1][17:21]]))[0]
    assert deviation_miss(draws, 1 - corr**2) < 0
    assert deviation_miss(draws, 1 - 0.8 * corr**2) > 0


@pytest.mark.parametrize("side", [30, 44, 70])
@pytest.mark.parametrize(("low", "high", "count"), [(0, 1, 55), (-0.5, 1.5, 90), (0.4, 0.6, 12)])
def test_a_smooth_kernel_follows_dense_kriging(side, low, high, count):
    grid = (np.linspace(0, 1, side),) * 2
    points = np.random.default_rng(1).uniform(low, high, (count, 2))
    reference = dense.Kernel(dense.squared_exponential, 0.27)
    scores, sites = own_scores(reference, points), dense.cells(grid)[::7]
    field = vr.RandomField(NORMAL, K.SquaredExponential(0.27), grid=grid)
    draws = field.given(points, scores).sample(1000, 1).reshape(1000, -1)[:, ::7]
    found = draws[0] - field.given(points, 0 * scores).sample(rng=1).ravel()[::7]
    mean, cov = dense.kriging(reference, points, scores, sites)
    assert np.abs(found - mean).max() < 0.002
    assert deviation_miss(draws - mean, np.diag(cov)) < 0.003
    ridged = dense.kriging(reference, points, scores, sites, 1e-6)[0]
    assert np.abs(found - ridged).max() > 0.002


def test_heights_that_are_rougher_than_the_kernel_are_met_on_any_grid():
    points = np.random.default_rng(2).uniform(0, 6.5, (52, 2))
    heights = np.sin(points[:, 0]) + np.abs(points[:, 1] - 3) / 2 - 1
    grid, kernel = (np.linspace(0, 6.5, 66),) * 2, K.SquaredExponential(1.4)
    reference = dense.Kernel(dense.squared_exponential, 1.4)
    mean, cov = dense.kriging(reference, points, heights, dense.cells(grid)[::9])
    draws = vr.RandomField(NORMAL, kernel, grid=grid).given(points, heights).sample(500, 1)
    assert deviation_miss(draws.reshape(500, -1)[:, ::9] - mean, np.diag(cov)) < 0.003


def test_a_censored_gauge_among_points_outside_the_grid():
    # An atom this small leaves the scores with the kernel itself.
    edge, x = -4.5, np.linspace(0, 1, 1600)
    law = SimpleNamespace(ppf=lambda u: np.maximum(NORMAL.ppf(u), edge))
    points, scores = np.array([[0.9], [-0.9], [-0.7], [-0.5]]), np.array([1, 1.5, 1.8])
    reference = dense.Kernel(dense.squared_exponential, 0.5)
    mean, cov = dense.kriging(reference, points[1:], scores, np.array([[0.9], [0]]))
    spread = np.sqrt(cov[0, 0])
    gauge = stats.truncnorm(-np.inf, (edge - mean[0]) / spread, mean[0], spread).rvs(4000, 1)
    slope = cov[0, 1] / cov[0, 0]
    rest = NORMAL.rvs(4000, 2) * np.sqrt(cov[1, 1] - slope * cov[0, 1])
    truth = mean[1] + slope * (gauge - mean[0]) + rest
    field = vr.RandomField(law, K.SquaredExponential(0.5), grid=x)
    draws = field.given(points, [edge, *scores]).sample(4000, 1)
    assert stats.ks_2samp(draws[:, 0], truth).pvalue > 1e-6
    assert stats.ks_2samp(draws[:, 100], truth).pvalue < 1e-6


@pytest.mark.parametrize("cells", [200, 2000])
@pytest.mark.parametrize("offset", [0, 0.5])
def test_noisy_readings_under_a_smooth_kernel(cells, offset):
    places = 5.0 * np.arange(20) + offset
    readings = np.sin(places / 50) + 0.03 * np.random.default_rng(0).normal(size=20)
    field = vr.RandomField(NORMAL, K.SquaredExponential(50), grid=np.arange(cells))
    with pytest.warns(vr.AccuracyWarning, match="too smooth for these data.*nugget") as caught:
        draws = field.given(places, readings).sample(2000, 1)
    said = float(re.search(r"by (\S+) standard", str(caught[0].message))[1])
    beside = draws[:, 1:100:5].mean(0)
    assert np.abs(beside - readings).max() == pytest.approx(said, abs=0.025)
    assert np.abs(draws).max() < 7
    mended = K.SquaredExponential(50, nugget=1e-3)
    vr.RandomField(NORMAL, mended, grid=np.arange(cells)).given(places, readings)


def test_a_ridge_that_rounding_calls_for_is_reported():
    places = np.arange(20.0)
    field = vr.RandomField(NORMAL, K.SquaredExponential(50), grid=np.arange(300))
    with pytest.warns(vr.AccuracyWarning, match="misses that of exact kriging by 0.0"):
        field.given(places, np.sin(places / 50))
    vr.RandomField(NORMAL, K.SquaredExponential(50), grid=places).given(
        places[::2], places[::2] / 50
    )


@pytest.mark.parametrize("side", [20, 60])
def test_observations_that_bear_on_no_cell(side):
    grid = (178_000 + 40 * np.arange(side), 329_000 + 40 * np.arange(side))
    points = np.array([[178_110, 329_500], [178_400, 329_040]])
    for where in {"grid": grid}, {"points": dense.cells(grid)[::9]}:
        field = vr.RandomField(NORMAL, K.Exponential(300), **where)
        for wrong in points[:, ::-1], points / 1000:
            with pytest.warns(vr.AccuracyWarning, match="No observation.*same order.*units"):
                field.given(wrong, [1, 2])
        field.given([points[0], points[1, ::-1]], [1, 2])


@pytest.mark.parametrize("value", [-9999, 0, 500])
def test_a_value_beyond_an_empirical_marginal(value):
    field = vr.RandomField(vr.Empirical(np.arange(1, 101)), K.Exponential(5), grid=np.arange(30))
    with pytest.warns(vr.AccuracyWarning, match=rf"values\[1\] = {value} is outside.*1 to 100"):
        field.given([3, 9.5], [50, value])
    field.given([3, 9.5, 20], [1, 100, 40.5])


def test_the_rounding_of_large_values_makes_no_atoms():
    values = 1e9 + np.sin(np.arange(1500) / 9)
    field = vr.RandomField(stats.norm(1e9, 1), K.Exponential(50), grid=np.arange(1500) + 0.5)
    draws = field.given(np.arange(1500), values).sample(20, 1)[:, :-1]
    # Halfway between two values, the variance is tanh(0.01).
    assert np.std(draws - (values[1:] + values[:-1]) / 2) == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize("where", ["grid", "points"])
@pytest.mark.parametrize(
    ("own", "point"),
    [
        (np.float64, np.float32([7.3])),
        (np.float64, pd.DataFrame({"x": np.float32([7.3])})),
        (np.float64, [7.3]),
        (np.float32, [7.3]),
    ],
)
def test_a_point_is_at_a_site_within_its_precision(where, own, point):
    sites = (np.arange(100) * 0.1).astype(own)
    field = vr.RandomField(NORMAL, K.Exponential(1, nugget=0.3), **{where: sites})
    assert (field.given(point, [1.5]).sample(3, 1)[:, 73] == 1.5).all()
    assert (field.given([7.3001], [1.5]).sample(3, 1)[:, 73] != 1.5).all()


@pytest.mark.parametrize(
    ("exact", "form"),
    [
        (-82.013512 + np.arange(46) / 222, "%.6f"),
        (np.arange(900) / 12, "%.3f"),
        (5 + np.arange(900) / 7, "%g"),
    ],
)
def test_an_axis_is_even_to_its_printed_digits(exact, form):
    axis = np.char.mod(form, exact).astype(float)
    make = partial(vr.RandomField, NORMAL, K.Exponential(0.1, nugget=0.3))
    draws = make(grid=axis).given([axis[5], exact[40]], [1, 2]).sample(rng=1)
    assert draws[[5, 40]].tolist() == [1, 2]
    axis[9] += 0.015 * (axis[1] - axis[0]) + 1e-3 * (form == "%.3f")
    with pytest.raises(ValueError, match="evenly spaced"):
        make(grid=np.char.mod(form, axis).astype(float), periodic=True)


def test_anchors_change_with_neither_threads_nor_pickling():
    points = np.random.default_rng(1).uniform(-20, 60, (90, 2))
    field = vr.RandomField(NORMAL, K.SquaredExponential(12), grid=GRID)
    first = field.given(points, np.zeros(90), threads=1)
    for other in field.given(points, np.zeros(90), threads=4), pickle.loads(pickle.dumps(first)):
        assert np.array_equal(first.sample(3, 1, threads=1), other.sample(5, 1, threads=4)[:3])


def test_an_unpickled_field_is_made_again_on_the_threads_that_were_asked_for(monkeypatch):
    field = vr.RandomField(NORMAL, K.Exponential(3), grid=GRID).given([[1.5, 2]], [1])
    asked, fit = [], vr.RandomField._fit
    monkeypatch.setattr(vr.RandomField, "_fit", lambda self, n: asked.append(n) or fit(self, n))
    pickle.loads(pickle.dumps(field)).sample(threads=1)
    assert asked == [1]
