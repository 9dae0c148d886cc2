"""RandomField.from_data against dense likelihoods and the fields that made the samples."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import variates as vr
from reference import kernel_fits as dense
from variates import kernels as K

NORMAL = stats.norm()
TRUTH = K.Exponential(0.15, nugget=0.2)
LAGS = np.linspace(0.02, 0.3, 15)


@functools.cache
def samples(count, kernel=TRUTH, dimensions=2):
    rng = np.random.default_rng(count)
    sites = rng.random((count, dimensions))
    return sites, dense.draw(rng, kernel, sites)[:, 0]


def fit(sites, values, **options):
    where = {} if {"grid", "points"} & set(options) else {"points": sites[:3]}
    return vr.RandomField.from_data(sites, values, **where | options)


def likelihood(kernel, sites, scores):
    return dense.restricted(dense.covariance(kernel, sites), scores)[0]


def miss(found, truth=TRUTH):
    return np.abs(found(LAGS) - truth(LAGS)).max()


@pytest.mark.parametrize(
    ("name", "family", "count"),
    [
        ("exponential", K.Exponential, 150),
        (K.Spherical, K.Spherical, 60),
        ("Squared exponential", K.SquaredExponential, 60),
    ],
)
def test_the_fit_is_at_the_top_of_the_dense_likelihood(name, family, count):
    sites, scores = samples(count, family(0.25, nugget=0.15))
    found = fit(sites, scores, kernel=name, marginal=NORMAL).kernel
    assert type(found) is family

    def matrix(length, nugget):
        return dense.covariance(family(np.exp(length), nugget=special.expit(nugget)), sites)

    top = dense.most_likely(matrix, [np.log(0.25), -1.5], scores)[1]
    assert likelihood(found, sites, scores) > top - 0.1
    assert likelihood(family(found.length / 2, nugget=found.nugget), sites, scores) < top - 0.5


def test_smoothness_and_directions_are_found():
    truth = K.Matern((0.3, 0.06), 1.5, angle=0.6, nugget=0.02)
    sites, scores = samples(450, truth)
    found = fit(sites, scores, marginal=NORMAL).kernel
    assert found.angle == pytest.approx(0.6, abs=0.1)
    assert found.length == pytest.approx(truth.length, rel=0.5)
    assert 0.8 < found.nu < 4
    assert likelihood(found, sites, scores) > likelihood(truth, sites, scores) - 0.5


def test_a_dip_is_found():
    truth = K.Exponential((1.0, 0.3, 0.08), angle=(0.5, 0.4, -0.6))
    sites, scores = samples(450, truth, 3)
    found = fit(sites, scores, kernel="exponential", marginal=NORMAL).kernel
    assert likelihood(found, sites, scores) > likelihood(truth, sites, scores) - 0.5


def test_layers_are_found_between_wells():
    rng = np.random.default_rng(1)
    sites = np.c_[np.repeat(1000 * rng.random((21, 2)), 20, axis=0), np.tile(np.arange(20), 21)]
    truth = K.Exponential((400, 400, 3))
    scores = dense.draw(rng, truth, sites)[:, 0]
    found = fit(sites, scores, kernel="exponential", marginal=NORMAL).kernel
    assert found.length[0] == found.length[1] > 50 * found.length[2]
    assert likelihood(found, sites, scores) > likelihood(truth, sites, scores) - 0.5


def test_a_start_keeps_its_structure():
    truth = 0.5 * K.Exponential((0.1, 0.03)) + 0.5 * K.Spherical(0.5) * K.SquaredExponential(0.3)
    sites, scores = samples(120, truth)
    found = fit(sites, scores, kernel=truth, marginal=NORMAL).kernel
    forms = [[(type(k), np.size(k.length)) for k in factors] for _, factors in found.terms]
    assert forms == [[(K.Exponential, 2)], [(K.Spherical, 1), (K.SquaredExponential, 1)]]
    assert likelihood(found, sites, scores) > likelihood(truth, sites, scores)


def test_a_start_in_other_units_is_found_anyway():
    sites, scores = samples(80)
    far, near = (fit(sites, scores, kernel=K.Exponential(each)).kernel for each in (1e9, 0.1))
    assert miss(far, near) < 0.02


def test_many_samples_are_fitted_from_a_start_on_some():
    axis = np.arange(65) / 20
    scores = vr.RandomField(NORMAL, TRUTH, grid=(axis, axis)).sample(rng=1).ravel()
    sites = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    assert miss(fit(sites, scores, kernel=K.Exponential(2)).kernel) < 0.08


def test_threads_change_no_bit():
    sites, scores = samples(410)
    one, three = (fit(sites, scores.clip(-1), kernel=TRUTH, threads=k).kernel for k in (1, 3))
    assert one == three


def test_ties_are_no_nugget():
    truth = K.Exponential(0.15)
    sites, scores = samples(600, truth)
    model = fit(sites, scores > 0, kernel="exponential")
    taken_as_scores = fit(sites, np.sign(scores), kernel="exponential", marginal=NORMAL)
    assert miss(model.kernel, truth) < 0.13 < miss(taken_as_scores.kernel, truth)
    distances, semivariances, _ = model._variograms[0]
    assert np.abs(semivariances - 1 + truth(distances))[:4].max() < 0.13


def test_the_default_marginal_suits_the_values():
    sites, scores = samples(80)
    counts = stats.poisson(3).ppf(NORMAL.cdf(scores))
    assert fit(sites, np.exp(scores)).marginals[0].smooth
    assert set(fit(sites, counts).sample(50, rng=1).ravel()) <= set(counts)
    rocks = pd.Categorical.from_codes(
        np.digitize(scores, [-0.5, 0.5]), ["clay", "silt", "sand"], ordered=True
    )
    assert set(fit(sites, rocks).sample(50, rng=1).ravel()) == {"clay", "silt", "sand"}
    law = fit(sites, np.exp(scores), marginal=stats.lognorm).marginals[0]
    assert law.median() == pytest.approx(np.exp(scores.mean()), rel=1e-3)


def test_repeats_tell_the_nugget_and_copies_do_not():
    rng = np.random.default_rng(2)
    sites = np.repeat(rng.random((50, 2)), 3, axis=0)
    scores = dense.draw(rng, K.Exponential(0.1, nugget=0.3), sites)[:, 0]
    once = fit(sites, scores, kernel="exponential").kernel
    assert once.nugget == pytest.approx(scores.reshape(-1, 3).var(1, ddof=1).mean(), abs=0.12)
    values = np.r_[scores, scores, np.nan]
    assert fit(np.r_[sites, sites, [[9, 9]]], values, kernel="exponential").kernel == once


def test_equal_classes_at_a_site_are_true_repeats():
    rng = np.random.default_rng(2)
    sites = np.repeat(rng.random((40, 2)), 5, axis=0)
    scores = dense.draw(rng, K.Exponential(0.1, nugget=0.1), sites)[:, 0]
    assert 0.01 < fit(sites, scores > 0, kernel=TRUTH).kernel.nugget < 0.3


def test_several_variables_with_gaps():
    truth = [
        (np.array([[0.8, 0.7], [0.7, 0.7]]), K.Exponential(0.15)),
        (np.array([[0.2, -0.2], [-0.2, 0.3]]), K.Exponential(1, nugget=1)),
    ]
    rng = np.random.default_rng(3)
    sites = rng.random((230, 2))
    table = pd.DataFrame(dense.draw(rng, truth, sites), columns=["zinc", "lead"])
    table.loc[200:, "lead"] = np.nan
    model = fit(sites, table, marginal={"lead": NORMAL, "zinc": NORMAL}, kernel="exponential")
    scores = table.to_numpy().T.ravel()
    seen = ~np.isnan(scores)
    design = np.kron(np.eye(2), np.ones((230, 1)))[seen]
    found, true = (
        dense.restricted(dense.covariance(each, sites)[np.ix_(seen, seen)], scores[seen], design)[0]
        for each in (model.kernel, truth)
    )
    assert found > true - 0.5
    (shared, _), (nugget, _) = model.kernel
    assert shared.loc["zinc", "lead"] > 0.5 > -0.05 > nugget.loc["zinc", "lead"]
    assert np.diag(shared + nugget) == pytest.approx(1)


def test_tables_are_aligned_by_name_and_index():
    sites, scores = samples(80)
    table = pd.DataFrame({"north": sites[:, 1], "east": sites[:, 0], "zinc": scores})
    grid = {"east": np.arange(3.0), "north": np.arange(4.0)}
    model = fit(table, table["zinc"][::-1], grid=grid, trend=lambda p: p[:, 0])
    plain = fit(sites, scores, trend=lambda p: p[:, 0])
    assert model.kernel == plain.kernel
    assert model.trend.coefficients == plain.trend.coefficients
    own = vr.RandomField.from_data(table[["east", "north"]], table["zinc"])
    np.testing.assert_array_equal(own.points, sites)


def test_the_sphere_has_kilometres():
    sites, scores = samples(80)
    flat = fit(sites * 111.2, scores, kernel=K.Exponential(10)).kernel
    degrees = np.c_[sites[:, 0], (sites[:, 1] + 359.5) % 360 - 180]
    found = fit(degrees, scores, kernel="exponential", latlon=True).kernel
    assert found.length == pytest.approx(flat.length, rel=0.05)


def slopes(points):
    return {"east": points[:, 0], "twice": 2 * points[:, 0], "one": np.ones(len(points))}


@functools.cache
def with_trend():
    sites, scores = samples(60)
    values = 0.5 * scores + 2 * sites[:, 0] - 1
    grid = np.linspace(0, 1, 7), np.linspace(0, 1, 5)
    model = fit(sites, values, grid=grid, marginal=NORMAL, trend=lambda p: slopes(p))  # noqa: PLW0108
    return model, sites, values


def test_a_trend_is_that_of_generalised_least_squares():
    model, sites, values = with_trend()
    design = np.c_[np.ones(60), sites[:, 0]]
    matrix = dense.covariance(model.kernel, sites)
    intercept, slope = dense.restricted(matrix, values, design)[1]
    assert model.trend.intercept == pytest.approx(intercept, abs=1e-5)
    assert model.trend.coefficients == pytest.approx([slope, 0, 0], abs=1e-5)
    assert abs(np.linalg.lstsq(design, values, rcond=None)[0][1] - slope) > 1e-3
    left = values - design @ [intercept, slope]
    variance = left @ np.linalg.solve(matrix, left) / 58
    assert model.trend.deviation**2 == pytest.approx(variance, rel=0.05)
    draws = model.sample(4000, rng=1)
    means = intercept + slope * model.grid[0][:, None]
    assert np.abs(draws.mean(axis=0) - means).max() < 6 * model.trend.deviation / 4000**0.5
    assert f"east       {slope: .4g}"[:-1] in model.summary()


def test_a_file_holds_a_trend_where_it_was_known(tmp_path):
    model, sites, values = with_trend()
    model.given([[0.31, 0.77]], [0.2]).save(tmp_path / "seen.zip")
    model.save(tmp_path / "free.zip")
    loaded, seen = vr.load(tmp_path / "free.zip"), vr.load(tmp_path / "seen.zip")
    assert loaded.summary() == model.summary()
    points, readings = np.r_[sites, [[0.5, 0.25]]], np.r_[values, 0.1]
    expected = model.given(points, readings).sample(2, rng=1)
    for copy in loaded, pickle.loads(pickle.dumps(loaded)):
        np.testing.assert_array_equal(copy.given(points, readings).sample(2, rng=1), expected)
    np.testing.assert_array_equal(
        seen.given(sites, values).sample(rng=1),
        model.given([[0.31, 0.77]], [0.2]).given(sites, values).sample(rng=1),
    )
    with pytest.raises(ValueError, match=r"not known at \(0.31, 0.77\).*given before you save"):
        loaded.given([[0.31, 0.77]], [0.2])


def test_a_pickle_keeps_the_function():
    pytest.importorskip("cloudpickle")
    model = with_trend()[0]
    own, copied = (
        each.given([[0.31, 0.77]], [0.2]).sample(rng=1)
        for each in (model, pickle.loads(pickle.dumps(model)))
    )
    np.testing.assert_array_equal(own, copied)


def test_a_trend_that_has_changed_is_refused(tmp_path):
    sites, scores = samples(60)
    shift = [0]
    model = fit(sites, scores, trend=lambda p: p[:, 0] + shift[0])
    shift[0] = 1
    for call in lambda: model.save(tmp_path / "model.zip"), lambda: model.given(sites, scores):
        with pytest.raises(ValueError, match="other covariates now"):
            call()


def test_the_picture_has_the_variogram_also_after_loading(tmp_path):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    sites, scores = samples(60)
    model = fit(sites, scores, marginal=NORMAL, kernel=K.Exponential(0.1))
    model.save(tmp_path / "model.zip")
    ax = vr.load(tmp_path / "model.zip").plot(figure.subplots(1, 2))[1]
    distances, semivariances = ax.collections[0].get_offsets().T
    first, second = np.triu_indices(60, 1)
    gaps = np.linalg.norm(sites[first] - sites[second], axis=1)
    order = np.argsort(gaps)
    count = np.abs(np.cumsum(gaps[order]) / np.arange(1, len(gaps) + 1) - distances[0]).argmin() + 1
    halves = (scores[first] - scores[second])[order[:count]] ** 2 / 2
    assert semivariances[0] == pytest.approx(halves.mean())
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, 1 - model.kernel(x))


SITES, SCORES = samples(60)


@pytest.mark.parametrize(
    ("sites", "values", "options", "words"),
    [
        (SITES[:4], SCORES[:4], {}, "too few samples.*4 distinct sites"),
        (SITES, SCORES * np.nan, {}, "too few samples"),
        (SITES, SCORES * 0 + 3, {}, "constant at 3"),
        (SITES * 0, SCORES, {}, "at the same site"),
        (SITES, np.r_[np.inf, SCORES[1:]], {}, r"values\[0\] = inf"),
        (np.r_[SITES[1:], [[0, np.nan]]], SCORES, {}, r"sites\[59\] = \(0, nan\)"),
        (SITES.T, SCORES, {"points": SITES}, "column_stack"),
        (SITES, SCORES, {"grid": np.arange(5)}, "2 coordinates, but grid has 1"),
        (SITES + np.array([120, 30]), SCORES, {"latlon": True, "points": SITES}, "latitude first"),
        (SITES, np.c_[SCORES, SCORES * np.nan], {}, r"values\[:, 1\] has numbers at 0"),
        (SITES, np.tile(SCORES, (11, 1)).T, {}, "1 to 10 variables"),
        (SITES, SCORES, {"kernel": "cubic"}, "Name one of Exponential"),
        (SITES, SCORES, {"kernel": K.Exponential((1, 2, 3))}, "3 lengths"),
        (SITES, SCORES, {"marginal": stats.expon()}, r"values\[\d+\] = -"),
        (SITES, SCORES, {"trend": lambda p: p - p.mean(axis=0)}, "called with other points"),
        (SITES, SCORES, {"trend": lambda p: SITES}, "interpolate it"),
        (SITES, SCORES, {"trend": lambda p: p * np.nan}, "not finite at"),
        (SITES, SITES[:, 0], {"trend": lambda p: p, "marginal": NORMAL}, "nothing random"),
    ],
)
def test_a_refusal_names_the_cause(sites, values, options, words):
    with pytest.raises(ValueError, match=words):
        fit(sites, values, **options)


@pytest.mark.parametrize(
    ("sites", "values", "options", "words"),
    [
        (SITES[:12], SITES[:12, 0], {}, "only 12 sites"),
        (SITES, np.r_[-9999, np.exp(SCORES[1:] + 8)], {}, "-9999 in 1 of its samples"),
        (np.r_[SITES[:-1] + 5e6, [[0, 0]]], SCORES, {}, r"sites\[59\] = \(0, 0\) is far"),
        (SITES, np.random.default_rng(0).normal(size=60), {}, "no spatial correlation"),
        (SITES, stats.zscore(SCORES), {"marginal": stats.norm(0, 0.48)}, "don't suit"),
    ],
)
def test_a_warning_names_the_cause(sites, values, options, words):
    with pytest.warns(vr.AccuracyWarning) as caught:
        fit(sites, values, **options)
    with pytest.raises(vr.AccuracyWarning, match=words):
        raise caught[0].message


def test_sites_on_a_line_get_one_length():
    along, scores = samples(80, TRUTH, 1)
    found = fit(along * [0.6, 0.8] + 7, scores).kernel
    assert miss(found, fit(along[:, 0], scores).kernel) < 0.03
    assert np.size(found.length) == 1
