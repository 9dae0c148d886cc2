"""RandomField.given with errors, intervals, categories, repeated sites and several variables."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import variates as vr
from fuzz.kinds._field_models import deviation_miss
from reference import fields as dense
from reference import readings

K = vr.kernels
NORMAL = stats.norm()
LINE = np.arange(12.0)
SIGNIFICANCE = 1e-6
ROCKS = pd.Series(
    pd.Categorical(["sand"] * 3 + ["silt"] * 4 + ["clay"] * 3, ["sand", "silt", "clay"], True)
)


def line(law=NORMAL, nugget=0.0, **options):
    return vr.RandomField(law, K.Exponential(4, nugget=nugget), grid=LINE, **options)


def pair():
    return line({"zinc": stats.norm(5, 2), "lead": stats.norm(1, 3)}, corr=0.8)


def along(*coordinates):
    x = np.concatenate(coordinates)
    return np.exp(-np.abs(x[:, None] - x) / 4)


def follows(draws, mean, cov):
    deviations = np.sqrt(np.diag(cov).clip(0) / len(draws))
    is_centred = (np.abs(draws.mean(0) - mean) <= 5.5 * deviations + 1e-5).all()
    return is_centred and deviation_miss(draws - mean, np.diag(cov)) < 1e-3


def same(first, second):
    return np.array_equal(first.sample(3, 1), second.sample(3, 1))


def test_noisy_readings_follow_the_dense_formulas():
    points, values = np.array([2, 2, 5.5, 5.5, 9]), np.array([3, 7, 4, 4.5, 8])
    errors = np.array([1, 2, 0, 0.5, 1.5])
    draws = line(stats.norm(5, 2)).given(points, values, errors).sample(20_000, 1)
    for noises, is_right in ((errors / 2) ** 2, True), (errors / 2, False):
        mean, cov = readings.given_values(along(points, LINE), range(5), (values - 5) / 2, noises)
        assert follows((draws - 5) / 2, mean[5:], cov[5:, 5:]) == is_right


def test_errors_with_anchors_under_a_smooth_kernel():
    grid, rng = (np.linspace(0, 1, 44),) * 2, np.random.default_rng(1)
    points, errors = rng.uniform(-0.5, 1.5, (90, 2)), np.tile([0, 0, 0, 0, 0, 0.3], 15)
    both = np.vstack([points, dense.cells(grid)[::7]])
    cov = dense.Kernel(dense.squared_exponential, 0.27).between(both, both)
    field = vr.RandomField(NORMAL, K.SquaredExponential(0.27), grid=grid)
    draws = field.given(points, np.zeros(90), errors).sample(800, 1).reshape(800, -1)[:, ::7]
    left = readings.given_values(cov, range(90), np.zeros(90), errors**2)[1]
    assert deviation_miss(draws, np.diag(left)[90:]) < 0.003


def test_an_error_is_linearised_at_the_reading():
    draws = line(stats.lognorm(0.5), kind="copula").given([3], [2.0], 0.4).sample(20_000, 1)
    for slope, is_right in (0.5 * 2, True), (0.5, False):
        law = readings.given_values(along(LINE), [3], [2 * np.log(2)], (0.4 / slope) ** 2)
        assert follows(2 * np.log(draws), *law) == is_right


@pytest.mark.parametrize(
    ("law", "value", "error"),
    [
        (stats.gamma(2), -0.3, 0.5),
        (stats.uniform(), 1.0, 0.1),
        (stats.uniform(), 0.99, 0.2),
        (stats.lognorm(1), 0.02, 0.05),
        (stats.lognorm(1), 0.1, 0.05),
        (stats.lognorm(1), 0.05, 0.3),
        (stats.lognorm(1), 10, 5),
        (stats.gamma(0.5), 0.02, 0.1),
        (stats.norm(), 12, 4),
        (vr.ZeroInflated(stats.gamma(2), 0.4), 0.0, 0.7),
        (stats.poisson(4), 6.0, 1.0),
        (stats.poisson(4), 6.1, 0.1),
        (vr.Empirical(np.random.default_rng(0).lognormal(size=300)), 1.3, 0.3),
    ],
)
def test_an_error_where_the_marginal_is_not_straight(law, value, error):
    free = line(law, kind="copula")
    prior = law.ppf((np.arange(20_000) + 0.5) / 20_000)
    weights = NORMAL.pdf((prior - value) / error)
    mean = np.average(prior, weights=weights)
    spread = np.sqrt(np.average((prior - mean) ** 2, weights=weights))
    draws = free.given([3], [value], error).sample(10_000, 1)[:, 3]
    assert draws.mean() == pytest.approx(mean, abs=0.3 * spread + 1e-6)
    assert draws.std() == pytest.approx(spread, rel=0.4, abs=1e-6)


@pytest.mark.parametrize("ends", [(0.05, 2), (0.001, 0.3), (1, 3), (2, 2.2)])
def test_an_error_on_an_interval_of_a_skewed_marginal(ends):
    law = stats.lognorm(1)
    prior = law.ppf((np.arange(20_000) + 0.5) / 20_000)
    weights = NORMAL.cdf((ends[1] - prior) / 0.3) - NORMAL.cdf((ends[0] - prior) / 0.3)
    mean = np.average(prior, weights=weights)
    spread = np.sqrt(np.average((prior - mean) ** 2, weights=weights))
    draws = line(law, kind="copula").given([3], [ends], 0.3).sample(10_000, 1)[:, 3]
    assert draws.mean() == pytest.approx(mean, abs=0.3 * spread)
    assert draws.std() == pytest.approx(spread, rel=0.4)


def test_values_in_other_units_warn():
    field = line(stats.lognorm(0.8, scale=400), kind="copula")
    with pytest.warns(vr.AccuracyWarning, match="12 of the 12 values.*logarithm"):
        field.given(np.arange(12), np.full(12, np.log(400)))


def test_intervals_with_and_without_errors_follow_rejection_sampling():
    points, errors = np.array([2, 4.5, 7, 9]), np.array([0, 0, 0.7, 0])
    seen = line().given(points, [(None, -0.2), (0.1, 1.5), (0.5, np.inf), 0.3], errors)
    draws = seen.sample(10_000, 1)
    assert draws[:, 2].max() <= -0.2
    assert draws[:, 7].min() < 0.5
    bounds = np.array([(-np.inf, -0.2), (0.1, 1.5), (0.5, np.inf), (0.3, 0.3)])
    for noises, is_right in (errors**2, True), (errors * 0, False):
        cov = along(points, LINE) + np.diag(np.r_[noises, 0 * LINE])
        kept = readings.within_bounds(np.random.default_rng(2), cov, bounds, 200_000)
        tests = [stats.ks_2samp(draws[:, k], kept[:, 4 + k], method="asymp") for k in (2, 4, 7)]
        assert (min(test.pvalue for test in tests) > SIGNIFICANCE) == is_right


def test_variables_are_conditioned_on_each_other():
    values = pd.DataFrame({"lead": [4, np.nan, -2], "zinc": [np.nan, 3, 6]})
    draws = pair().given([2, 5.5, 9], values, {"lead": 1.5}).sample(20_000, 1)
    scores = ((draws - [5, 1]) / [2, 3]).reshape(len(draws), -1)
    for corr, is_right in (0.8, True), (0.6, False):
        cov = np.kron(along([2, 5.5, 9], LINE), [[1, corr], [corr, 1]])
        mean, left = readings.given_values(cov, [1, 2, 4, 5], [1, -1, 0.5, -1], [0.25, 0, 0, 0.25])
        assert follows(scores, mean[6:], left[6:, 6:]) == is_right


def test_samples_at_one_site_each_have_their_own_nugget():
    draws = line(nugget=0.3).given([3, 3, 3, 8, 8], [1, 2, 2, -1, -1]).sample(20_000, 1)
    cov = 0.7 * along([3, 3, 3], LINE) + 0.3 * np.eye(15)
    mean, left = readings.given_values(cov, [0, 1, 2, 11], [1, 2, 2, -1])
    assert follows(draws, mean[3:], left[3:, 3:])
    assert (draws[:, 8] == -1).all()


def test_ranges_at_one_site_are_intersected():
    assert same(line().given([3, 3], [(None, 1), (0, 2)]), line().given([3], (0, 1)))
    draws = line().given([3, 3], [(None, 1), 0.25]).sample(5, 1)
    assert (draws[:, 3] == 0.25).all()
    counts = line(stats.poisson(3)).given([3], [(0.5, 2.5)]).sample(200, 1)
    assert set(counts[:, 3]) == {1, 2}


@pytest.mark.parametrize(
    "values",
    [
        np.array([[-np.inf, 0], [1, 1], [np.nan, np.nan], [0.5, np.inf]]),
        np.array([[None, 0], [1, 1], [None, None], [0.5, None]]),
        [[np.nan, 0], np.float32(1), np.nan, pd.Interval(0.5, np.inf)],
        pd.Series([(None, 0), 1, pd.NA, (0.5, None)]),
        pd.DataFrame({"from": [None, 1, None, 0.5], "to": [0, 1, None, None]}),
        {"depth": [(None, 0), 1, (None, None), (0.5, None)]},
    ],
)
def test_ways_to_write_one_variable(values):
    assert same(
        line().given([1, 4, 6, 9], values), line().given([1, 4, 9], [(None, 0), 1, (0.5, None)])
    )


@pytest.mark.parametrize(
    ("values", "error"),
    [
        (np.array([[3, np.nan], [6, 2]]), [[0.5, 0]]),
        ([(3, None), [6, (2, 2)]], pd.Series({"lead": 0, "zinc": 0.5})),
        (pl.DataFrame({"lead": [None, 2], "zinc": [3, 6]}), {"zinc": [0.5, 0.5]}),
        (pd.DataFrame({"id": ["a", "b"], "lead": [None, 2], "zinc": [3, 6]}), {"zinc": 0.5}),
        ({"lead": [None, 2], "zinc": [3, 6]}, pd.DataFrame({"zinc": 0.5, "lead": [np.nan, 0]})),
    ],
)
def test_ways_to_write_several_variables(values, error):
    in_turn = pair().given([1], {"zinc": 3}, 0.5).given([4], [6, 2], {"zinc": 0.5})
    assert same(pair().given([1, 4], values, error), in_turn)


def test_categories_by_name():
    seen = line(ROCKS, kind="copula").given([1, 2, 5, 9], ["clay", ("sand", "silt"), None, "sand"])
    draws = seen.sample(100, 1)
    assert [set(draws[:, k]) for k in (1, 2, 9)] == [{"clay"}, {"sand", "silt"}, {"sand"}]
    field = line(ROCKS, kind="copula")
    for column in ROCKS, ROCKS.astype(str), ROCKS.to_numpy(str), pl.Series(ROCKS.tolist()):
        assert same(field.given(LINE[:10], column), field.given(LINE[:10], ROCKS.tolist()))


def test_observations_go_round_a_period_and_the_globe():
    x = np.arange(40) * 0.1
    ring = vr.RandomField(NORMAL, K.Spherical(1, nugget=0.2), grid=x, periodic=True)
    assert (ring.given(np.float32([-0.3, 8.1]), [1, 2]).sample(2, 1)[:, [37, 1]] == [1, 2]).all()
    assert same(ring.given([3.96875], [1]), ring.given([-0.03125], [1]))
    places = [[10.1, -170.3], [12, 179], [90, 0]]
    globe = vr.RandomField(NORMAL, K.Exponential(900, nugget=0.2), points=places, latlon=True)
    seen = globe.given(np.float32([[10.1, 189.7], [12, -181], [90, 55]]), [1, 2, 3])
    assert seen.sample(rng=1).tolist() == [1, 2, 3]
    with pytest.warns(vr.AccuracyWarning, match="No observation.*latitude comes first"):
        globe.given([[-60, 10]], [1])
    with pytest.raises(ValueError, match="no latitude and longitude"):
        globe.given([[179, 12]], [1])
    with pytest.raises(ValueError, match="latitude comes first"):
        globe.given(pd.DataFrame({"lon": [10], "lat": [12]}), [1])


def test_readings_survive_files_and_pickles(tmp_path):
    values = pd.DataFrame({"lead": [(None, 0), 2, None], "zinc": [3, None, 4]}, ["a", "b", "c"])
    seen = pair().given([1, 4.5, 7], values, {"zinc": 0.5})
    seen.save(tmp_path / "seen.zip")
    for again in vr.load(tmp_path / "seen.zip"), pickle.loads(pickle.dumps(seen)):
        assert same(seen, again)
        assert again.summary() == seen.summary()
        assert again.cross_validate().median.equals(seen.cross_validate().median)
    assert "2 observations, from 2 to 2, 1 of them as intervals" in seen.summary()
    assert "2 with errors of up to 0.5" in seen.summary()


def test_noisy_readings_that_are_far_apart():
    with pytest.warns(vr.AccuracyWarning, match=r"values\[0\] = 1 and values\[2\] = 2 contradict"):
        line().given([3, 5, 3], [1, 0, 2], 0.05)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: line().given([3], [(2, 1)]), ValueError, r"values\[0\] = \(2, 1\) is empty"),
        (lambda: line().given([3, 4], [1, (1, 2, 3)]), ValueError, r"values\[1\] = \(1, 2, 3\)"),
        (lambda: line().given([3], ["sand"]), TypeError, "ordered categorical"),
        (lambda: line().given([3, 3], [(0, 1), 2]), ValueError, "contradict.*nugget"),
        (lambda: line().given([3, 4], [1, 2], [1, -1]), ValueError, r"error\[1\] = -1"),
        (lambda: line().given([3, 4], [1, 2], [1, 2, 3]), ValueError, "error has shape"),
        (lambda: line().given([3, np.nan], [1, 2]), ValueError, r"points\[1, 0\]"),
        (lambda: line(stats.expon()).given([3], [-9], 0.1), ValueError, "90 times its error"),
        (lambda: line(stats.expon()).given([3], [(-2, -1)]), ValueError, "outside the support"),
        (lambda: line(ROCKS).given([3], ["mud"]), ValueError, "no category 'mud'"),
        (lambda: line(ROCKS).given([3], ["sand"], 0.1), ValueError, "categories"),
        (lambda: pair().given([3], {"zink": [1], "lead": [1]}), ValueError, "'zink'.*'zinc'"),
        (lambda: pair().given([3, 4, 5], [1, 2, 3]), ValueError, "2 variables"),
        (lambda: pair().given([3, 3], {"lead": [1, 2]}), ValueError, r"values\[1, 'lead'\] = 2"),
        (lambda: line().given([3], [np.nan]).cross_validate(), ValueError, "no observations"),
    ],
)
def test_refusals_of_readings(call, error, message):
    with pytest.raises(error, match=message):
        call()
