"""`Norta.from_data` with a copula that is chosen or fitted by likelihood, and with factors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import variates as vr
from reference import copula_samples as plain
from variates import _core

EQUAL = np.full((2, 1), 0.7**0.5)


def fit(x, candidates=(), factors=0):
    """The core's fit, which saves building a model."""
    return _core.fit_copula(np.asfortranarray(x), list(candidates), factors, [], 0)


def sample(family, rows=2000, count=2, seed=1):
    rng = np.random.default_rng(seed)
    return plain.archimedean(rng, family, plain.THETAS[family], rows, count)


def test_theta_is_the_likeliest():
    x = sample("clayton", 300)
    u = plain.pseudo_observations(x)
    best = optimize.minimize_scalar(lambda t: -plain.clayton_log_likelihood(u, t), (1, 3))
    model = vr.Norta.from_data(-x, copula=vr.copulas.Clayton(flipped=True))
    assert model.copula.theta == pytest.approx(best.x, rel=1e-3)
    assert model.copula_scores.log_likelihood[0] == pytest.approx(-best.fun, abs=1e-4)


def test_a_chosen_t_copula_is_the_likeliest():
    x = plain.elliptical(np.random.default_rng(1), EQUAL, 3, 500)
    u, model = plain.pseudo_observations(x), vr.Norta.from_data(x, copula="auto")
    rho, df = model.gaussian_corr[0, 1], model.copula.df
    top = plain.student_log_likelihood(u, rho, df)
    assert model.copula_scores.log_likelihood[0] == pytest.approx(top, abs=1e-3)
    for near in (rho - 0.002, df), (rho + 0.002, df), (rho, 0.98 * df), (rho, 1.02 * df):
        assert plain.student_log_likelihood(u, *near) < top
    assert vr.Norta.from_data(x, copula="t").copula.df == pytest.approx(df, rel=1e-3)


def test_ties_count_as_rectangles():
    x = plain.untidy(None, sample("clayton", 300), "counts").clip(max=4)
    low, high = (stats.rankdata(x, "min", axis=0) - 1) / 300, stats.rankdata(x, "max", axis=0) / 300

    def cdf(u, v):
        return (u[:, 0].clip(1e-99) ** -2 + v[:, 1].clip(1e-99) ** -2 - 1) ** -0.5

    boxes = cdf(high, high) - cdf(high, low) - cdf(low, high) + cdf(low, low)
    ((_, likelihood, parameters),) = fit(x, [("clayton", {"theta": 2})])[2]
    assert likelihood == pytest.approx(np.log(boxes / (high - low).prod(axis=1)).sum(), abs=1e-6)
    assert parameters == 0


@pytest.mark.parametrize(
    ("how", "family", "flipped"),
    [
        ("rounded", "gumbel", False),
        ("counts", "clayton", False),
        ("zeros", "clayton", True),
        ("binary", "frank", False),
        ("gaps", "joe", True),
        ("driven gaps", "gumbel", True),
    ],
)
def test_ties_and_gaps_bias_neither_the_choice_nor_theta(how, family, flipped):
    u = sample(family, 60_000)
    x = plain.untidy(np.random.default_rng(2), 1 - u if flipped else u, how)
    copula = fit(x)[0]
    assert (copula.family, copula.parameters["flipped"]) == (family, flipped)
    assert copula.parameters["theta"] == pytest.approx(plain.THETAS[family], rel=0.04)


def test_gaps_that_a_third_column_drives():
    rng, loadings = np.random.default_rng(1), np.array([[0.9], [0.8], [0.7]])
    x = plain.untidy(rng, plain.elliptical(rng, loadings, 5, 2500), "driven gaps")
    truth, complete = plain.matrix_of(loadings), x[~np.isnan(x).any(axis=1)]
    assert np.abs(np.corrcoef(complete.T) - truth).max() > 0.09
    np.testing.assert_allclose(fit(x, [("t", {"df": 5})])[1], truth, atol=0.07)
    np.testing.assert_allclose(fit(x, [("t", {"df": 5})], 1)[1], loadings, atol=0.07)


@pytest.mark.parametrize("flipped", [False, True])
def test_triples_tell_franks_mirror_image(flipped):
    u = sample("frank", 3000, 4)
    copula = fit(1 - u if flipped else u, [("frank", {}), ("frank", {"flipped": 1})])[0]
    assert copula.parameters["flipped"] == flipped


def test_a_shared_parameter_costs_more_than_one():
    x = np.repeat(sample("gumbel", 300), 3, axis=1)
    assert fit(x[:, 2:4], [("frank", {})])[2][0][2] == 1
    assert 4 < fit(x, [("frank", {})])[2][0][2] <= 15


def test_the_model_reports_its_miss_of_the_datas_correlation(tmp_path):
    frame = pd.DataFrame(stats.lognorm(0.5).ppf(sample("gumbel", 500)), columns=["a", "b"])
    for kind, copula in (None, "auto"), ("kendall", ["gaussian"]), ("pearson", "gumbel"):
        model = vr.Norta.from_data(frame, kind, copula=copula, marginals={"a": stats.lognorm})
        assert model.kind == (kind or "spearman")
        np.testing.assert_allclose(model.target, frame.corr(model.kind), atol=1e-12)
        drawn = model.sample(50_000, 1).corr(model.kind)
        np.testing.assert_allclose(model.corr, drawn, atol=0.02)
        miss = abs(model.corr.iloc[0, 1] - model.target.iloc[0, 1])
        assert model.max_error == pytest.approx(miss, abs=1e-5)
        assert miss > 1e-4
    model.save(tmp_path / "m")
    for copy in vr.load(tmp_path / "m"), pickle.loads(pickle.dumps(model)):
        pd.testing.assert_frame_equal(copy.copula_scores, model.copula_scores)
        assert "AIC" in copy.summary()
    assert vr.Norta.from_data(frame[:50]).copula_scores is None


def test_missed_joint_extremes_are_warned_of():
    x = plain.archimedean(np.random.default_rng(1), "joe", 1.5, 3000, 2)
    for copula in None, "t":
        with pytest.warns(vr.AccuracyWarning, match='joint extremes.* above .*copula="auto"'):
            vr.Norta.from_data(x, copula=copula)
    assert isinstance(vr.Norta.from_data(x, copula="auto", tails="gpd").copula, vr.copulas.Joe)
    with pytest.warns(vr.AccuracyWarning, match='"joe" copula with theta = 4 plainly misses'):
        vr.Norta.from_data(x, copula=vr.copulas.Joe(4))


def storms():
    """One-sided extremes, of which many last for two rows."""
    rng = np.random.default_rng(1)
    return plain.archimedean(rng, "joe", 1.4, 2400, 2).repeat(rng.choice([1, 1, 2], 2400), axis=0)


def test_unrelated_columns_hide_no_missed_extremes():
    x = storms()
    wide = np.random.default_rng(2).random((len(x), 14))
    wide[:, [2, 9]] = x
    for table, pair in (wide[:, [2, 9, 0]], "0 and 1"), (wide, "2 and 9"):
        with pytest.warns(vr.AccuracyWarning, match=f"{pair} are both above .* this pair alone"):
            vr.Norta.from_data(table, copula="auto")


def test_missed_extremes_in_opposite_corners():
    with pytest.warns(vr.AccuracyWarning, match="column 0 is above .* 1 below .* Negate one"):
        vr.Norta.from_data(storms() * [1, -1], copula="auto")
    vr.Norta.from_data(
        plain.elliptical(np.random.default_rng(1), EQUAL, 3, 3000) * [1, -1],
        "kendall",
        copula=vr.TCopula(3),
    )


def test_one_odd_pair_among_many_is_warned_of():
    x = sample("gumbel", 300, 40)
    vr.Norta.from_data(x, copula="gumbel")
    x[:, 17] = x[:, 3] + 0.01 * np.random.default_rng(2).normal(size=300)
    with pytest.warns(vr.AccuracyWarning, match="dependence of columns 3 and 17"):
        vr.Norta.from_data(x, copula="gumbel")


def test_random_gaps_leave_a_strong_dependence_alone():
    rng = np.random.default_rng(1)
    x = plain.archimedean(rng, "clayton", 18, 1000, 2)
    x[rng.random(x.shape) < 0.3] = np.nan
    gappy, whole = (fit(y, [("clayton", {})])[0] for y in (x, x[~np.isnan(x).any(axis=1)]))
    assert gappy.parameters["theta"] == pytest.approx(whole.parameters["theta"], rel=1e-3)


def test_degrees_of_freedom_are_not_made_up():
    x = sample("gumbel", 50)
    with pytest.raises(ValueError, match="say nothing of a t copula"):
        vr.Norta.from_data(x[:5], copula="t")
    assert fit(x[:, [0, 0]], [("t", {})])[0].parameters["df"] == pytest.approx(200)


def test_runs_of_extremes_in_a_series_raise_no_alarm():
    for seed in range(10):
        vr.Norta.from_data(vr.TimeSeries([stats.norm()] * 3, 0.97).sample(2000, seed))


def test_loadings_are_the_likeliest():
    rng = np.random.default_rng(1)
    x = plain.elliptical(rng, rng.uniform(-0.6, 0.6, (8, 2)), np.inf, 400)
    observed = np.corrcoef(special.ndtri((stats.rankdata(x, axis=0) - 0.5) / 400).T)
    loadings = vr.Norta.from_data(x, factors=2).factors.loadings
    corr = plain.matrix_of(loadings)
    # The likelihood's gradient by the loadings vanishes.
    gradient = np.linalg.solve(corr, observed - corr) @ np.linalg.solve(corr, loadings)
    assert np.abs(gradient).max() < 1e-3 < np.abs(observed - corr).max() / 20


def test_factors_of_a_wide_table_under_a_t_copula():
    rng = np.random.default_rng(1)
    truth = np.c_[rng.uniform(0.4, 0.7, 600), rng.uniform(-0.5, 0.5, 600)]
    x = plain.elliptical(rng, truth, 4, 150)
    x[rng.random(150) < 0.2, 0] = np.nan
    x[:, -1], truth[-1] = 1, 0
    model = vr.Norta.from_data(x, copula="auto", factors=2)
    assert model.kind == "copula"
    assert 1 / model.copula.df == pytest.approx(1 / 4, abs=0.1)
    misses = plain.matrix_of(model.factors.loadings) - plain.matrix_of(truth)
    assert np.sqrt(np.mean(misses**2)) < 0.1


def test_rare_events_keep_their_loadings():
    u = plain.elliptical(np.random.default_rng(1), np.full((120, 1), 0.5), np.inf, 100)
    of_events, of_values = (fit(x, [("gaussian", {})], 1)[1].mean() for x in (u > 0.92, u))
    assert of_events == pytest.approx(of_values, rel=0.15)
    assert np.corrcoef((u > 0.92).T).mean() ** 0.5 < 0.8 * of_values


def test_a_copied_column_leaves_the_degrees_of_freedom_alone():
    x = plain.elliptical(np.random.default_rng(1), EQUAL, np.inf, 1000)
    assert fit(x[:, [0, 1, 1]], [("t", {})])[0].parameters["df"] > 8


def test_too_few_factors_are_warned_of_and_copies_are_no_trouble():
    x = plain.elliptical(np.random.default_rng(1), 0.8 * np.eye(3).repeat(4, axis=0), np.inf, 500)
    with pytest.warns(vr.AccuracyWarning, match="factors = 2 .* Take more factors"):
        vr.Norta.from_data(x, factors=2)
    assert vr.Norta.from_data(x[:, [0, 0, 1]], factors=1).factors.matrix()[0, 1] > 0.999


def test_threads_change_no_bit():
    x = plain.untidy(np.random.default_rng(1), sample("gumbel", 100, 4), "driven gaps")
    for factors in 0, 1:
        one, three = (
            _core.fit_copula(np.asfortranarray(x), [("gaussian", {})], factors, [], threads)[1]
            for threads in (1, 3)
        )
        np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"copula": "normal"}, ValueError, "copula = 'normal' must be .* \"auto\""),
        ({"copula": []}, ValueError, "copula is empty"),
        ({"copula": ["t", 3]}, TypeError, "the candidate 3 must be"),
        ({"copula": "gumbel", "factors": 1}, ValueError, "needs a copula that has correlations"),
        ({"copula": vr.copulas.Frank(-2)}, ValueError, "two variables"),
        ({"factors": 3}, ValueError, "factors = 3 is too many"),
        ({"factors": 0}, ValueError, "factors = 0 must be a whole number, at least 1"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        vr.Norta.from_data(sample("gumbel", 20, 3), **options)


def test_data_that_tell_of_no_family():
    assert vr.Norta.from_data([[1.0], [2.0]], copula="auto").copula is None
    assert vr.Norta.from_data(sample("joe", 200, 3) > 0.5, copula="auto").copula is None
    with pytest.raises(ValueError, match='say nothing of the "joe"'):
        vr.Norta.from_data([[1.0, 1], [2, 1], [3, 1]], copula="joe")
