"""A `Norta` with `Factors`, against quadrature, closed forms and the dense model."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import equicorrelated, miss
from reference import factors as formulas
from reference import norta as plain
from saved_models import members_of, write_members
from variates._vectors.factor_models import MOST_FOR_A_MATRIX

NORMAL, SKEWED, COUNTS, COIN = (
    stats.norm(),
    stats.lognorm(0.7),
    stats.poisson(1.5),
    stats.bernoulli(0.2),
)
BETWEEN = np.array([[0.4, 0.15], [0.15, 0.3]])


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=vr.AccuracyWarning):
        return vr.Norta(*arguments, **options)


def random_loadings(count, factors, most):
    return np.random.default_rng(count).uniform(0.3, 1, (count, factors)) * np.sqrt(most / factors)


@pytest.mark.parametrize("df", [None, 6])
@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
def test_groups_meet_their_targets(kind, df):
    groups = np.arange(3000) // 1000 > 0
    laws = [SKEWED] * 1000 + [COUNTS] * 1998 + [COIN] * 2
    factors = vr.Factors.from_groups(groups, BETWEEN)
    model = vr.Norta(laws, factors, kind=kind, copula=df and vr.TCopula(df))
    assert model.max_error < 1e-6
    cells, between = model.factors.groups, model.factors.between
    assert len(between) == 3
    values = np.arange(18.0)
    skewed, counts = (
        plain.Law(lambda z: np.exp(0.7 * z)),
        plain.from_steps(values, COUNTS.cdf(values)),
    )
    coin = plain.from_steps(values[:2], COIN.cdf([0, 1]))
    measure, allowed = getattr(plain, kind), 3e-4 if kind == "kendall" else 1e-6
    for (i, a), (j, b) in [
        ((0, skewed), (1000, counts)),
        ((1000, counts), (2999, coin)),
        ((0, skewed), (1, skewed)),
    ]:
        target = BETWEEN[int(groups[i]), int(groups[j])]
        assert measure(a, b, between[cells[i], cells[j]], df) == pytest.approx(target, abs=allowed)
    assert abs(measure(skewed, skewed, 0.4, df) - 0.4) > 0.01


@pytest.mark.parametrize("on_infeasible", ["raise", "nearest"])
@pytest.mark.parametrize(
    "factors",
    [
        vr.Factors(random_loadings(12, 2, 0.4)),
        vr.Factors.from_groups(np.arange(12) // 6, BETWEEN),
        vr.Factors.from_groups(np.arange(12) // 6, [[0.1, 0.17], [0.17, -0.05]]),
        vr.Factors.from_groups(np.zeros(12, int), -1 / 11),
        vr.Factors.from_groups(np.arange(12) % 5, -1 / 11),
    ],
)
def test_small_models_are_the_dense_ones_even_if_repaired(factors, on_infeasible):
    laws = [SKEWED, COUNTS, COIN] * 4
    ours, dense = (
        quietly(laws, each, on_infeasible=on_infeasible) for each in (factors, factors.matrix())
    )
    assert dense.factors is None
    assert np.array_equal(ours.target, dense.target)
    np.testing.assert_allclose(ours.gaussian_corr, dense.gaussian_corr, atol=1e-6)
    np.testing.assert_allclose(ours.corr, dense.corr, atol=1e-6)
    assert ours.max_error == pytest.approx(dense.max_error, abs=1e-6)


def test_laws_that_differ_only_in_location_and_scale_are_solved_once():
    laws = [stats.gamma(2, k, k + 1) for k in range(6)] + [stats.gamma(2.0001)]
    laws += [np.array([0, 0, 0, k]) for k in (1, 5, 9)]
    model = vr.Norta(laws, vr.Factors.from_groups([0] * 10, 0.2))
    assert model.factors.groups.tolist() == [0] * 6 + [1] + [2] * 3
    ranks = vr.Norta([SKEWED, NORMAL, stats.cauchy()], vr.Factors([0.5] * 3), kind="spearman")
    assert ranks.factors.between.shape == (1, 1)


def test_a_pair_out_of_reach():
    laws, factors = {"a": NORMAL, "b": NORMAL, "c": COIN}, vr.Factors.from_groups([0, 0, 0], 0.8)
    for kind in "pearson", "spearman", "kendall":
        with pytest.raises(vr.InfeasibleError, match=r"corr\['a', 'c'\] = 0.8 is outside"):
            vr.Norta(laws, factors, kind=kind)
    with pytest.warns(vr.AccuracyWarning, match=r"'a' and 'c' is 0.6.*target of 0.8"):
        vr.Norta(laws, factors, on_infeasible="nearest")
    defaults = stats.bernoulli(np.geomspace(1e-4, 0.3, 1200))
    with pytest.raises(vr.InfeasibleError, match='kind="copula"'):
        vr.Norta(defaults, vr.Factors(np.full(1200, 0.45)))
    with pytest.warns(vr.AccuracyWarning, match="No Gaussian copula gives"):
        vr.Norta(defaults, vr.Factors(np.full(1200, 0.45)), on_infeasible="nearest")


def test_a_variable_that_is_alone_needs_no_reach_or_variance():
    between = [[0.3, 0], [0, 0.9]]
    for law in stats.cauchy(), 7:
        laws = [NORMAL, SKEWED, law]
        for factors in vr.Factors.from_groups([0, 0, 1], between), vr.Factors([0.5, 0.6, 0]):
            np.testing.assert_allclose(vr.Norta(laws, factors).corr[0], [1, 0.3, 0], atol=1e-8)
        with pytest.raises(ValueError, match=r"Marginal 2 has no finite|Column 2 is constant at 7"):
            vr.Norta(laws, vr.Factors([0.5, 0.6, 0.1]))


def test_a_heavy_tail_counts_as_in_the_dense_model():
    laws, factors = [stats.pareto(2.001)] * 2, vr.Factors.from_groups([0, 0], 0.5)
    with pytest.warns(vr.AccuracyWarning, match="depend on a tail"):
        model = vr.Norta(laws, factors, copula=vr.TCopula(4))
    dense = quietly(laws, 0.5, copula=vr.TCopula(4))
    assert model.max_error == pytest.approx(dense.max_error)
    np.testing.assert_allclose(model._native.tail_errors, dense._native.tail_errors)


@pytest.mark.parametrize("count", [1100, 2300])
def test_fitted_loadings_report_their_largest_miss(count):
    shapes = np.linspace(0.2, 0.9, 35)[np.arange(count) % 35]
    factors = vr.Factors(random_loadings(count, 3, 0.5))
    with pytest.warns(vr.AccuracyWarning, match="fitted by least squares"):
        model = vr.Norta(stats.lognorm(shapes), factors)
    target = factors.matrix()
    worst = formulas.largest_miss(model, target, formulas.of_lognormals, shapes)
    assert worst <= model.max_error <= worst + 1e-5
    unsolved = formulas.of_lognormals(shapes[:, None], shapes, target) - target
    assert worst < abs(np.triu(unsolved, 1)).max() / 3


def test_loadings_that_need_no_change_are_found():
    factors = vr.Factors(np.random.default_rng(3).uniform(-0.4, 0.4, (1100, 4)), 0.1)
    assert np.array_equal(vr.Norta(NORMAL, factors).factors.loadings, factors.loadings)
    model = vr.Norta(stats.lognorm(0.001), factors)
    assert model.factors.loadings.shape == (1100, 4)
    assert abs(formulas.matrix_of(model.factors) - factors.matrix()).max() < 2e-6


def test_targets_below_the_error_of_the_curves_are_not_chased():
    p = np.geomspace(1e-12, 1e-3, 1100)
    factors = vr.Factors(random_loadings(1100, 2, 1e-6))
    assert vr.Norta(stats.bernoulli(p), factors, on_infeasible="nearest").max_error < 1e-5


def test_loadings_of_a_moderate_size_are_solved_for_if_the_fit_would_miss():
    model = vr.Norta(NORMAL, vr.Factors(random_loadings(200, 3, 0.5)), kind="kendall")
    assert abs(formulas.of_ranks("kendall", model.gaussian_corr) - model.target).max() < 1e-9


@pytest.mark.parametrize("df", [None, 12])
def test_many_distinct_defaults(df):
    p = np.random.default_rng(4).uniform(0.01, 0.05, 1200)
    loadings, copula = random_loadings(1200, 2, 0.03) + 0.07, df and vr.TCopula(df)
    model, other = (
        quietly(stats.bernoulli(p), vr.Factors(loadings), copula=copula, threads=t) for t in (1, 3)
    )
    assert np.array_equal(model.factors.loadings, other.factors.loadings)
    i, j = np.random.default_rng(5).permuted(np.tile(range(1200), (2, 5)), axis=1)
    i, j = np.c_[[i[i != j], j[i != j]], model._native.worst_pair[:2]]
    rho = (model.factors.loadings[i] * model.factors.loadings[j]).sum(axis=1)
    misses = formulas.of_defaults(p[i], p[j], rho, df) - (loadings[i] * loadings[j]).sum(axis=1)
    assert abs(misses).max() == pytest.approx(model.max_error, rel=0.02)
    assert model.max_error < 0.015
    assert abs(misses.mean()) < 5e-4


@pytest.mark.parametrize("corr", [0.3, 0, 1, "lowest"])
@pytest.mark.parametrize("count", [MOST_FOR_A_MATRIX, MOST_FOR_A_MATRIX + 1])
def test_one_common_correlation(count, corr):
    laws = ([NORMAL] if corr in (1, "lowest") else [SKEWED, COUNTS]) * count
    corr = -1 / (count - 1) if corr == "lowest" else corr
    model = vr.Norta(laws[:count], corr)
    assert (model.factors is None) == (count <= MOST_FOR_A_MATRIX)
    dense = vr.Norta(laws[:count], equicorrelated(count, corr))
    np.testing.assert_allclose(model.gaussian_corr, dense.gaussian_corr, atol=1e-9)
    assert model.max_error < 1e-8


def test_a_common_correlation_of_distinct_laws_is_written_out():
    laws = stats.poisson(np.linspace(3, 9, 70))
    model, dense = vr.Norta(laws, 0.3), vr.Norta(laws, equicorrelated(70, 0.3))
    assert model.factors is None
    assert model.max_error < 1e-8
    np.testing.assert_allclose(model.gaussian_corr, dense.gaussian_corr, atol=1e-9)
    np.testing.assert_allclose(model.corr, dense.corr, atol=1e-9)


def test_a_common_correlation_that_is_not_valid():
    laws = [NORMAL] * (MOST_FOR_A_MATRIX + 1)
    with pytest.raises(vr.InfeasibleError, match="can all have with one another"):
        vr.Norta(laws, -0.2)
    nearest = quietly(laws, -0.2, on_infeasible="nearest")
    assert nearest.corr[0, 1] == pytest.approx(-1 / MOST_FOR_A_MATRIX, abs=1e-6)


def test_a_huge_model_makes_no_matrix():
    model = pickle.loads(
        pickle.dumps(vr.Norta(SKEWED, vr.Factors.from_groups(np.zeros(500_000, int), 0.3)))
    )
    assert formulas.of_lognormals(0.7, 0.7, model.factors.between[0, 0]) == pytest.approx(0.3)
    assert "0.3 for all pairs" in model.summary()
    assert repr(model).startswith("Norta(500000 variables")
    for name in "target", "corr", "gaussian_corr":
        with pytest.raises(MemoryError, match="matrix of 500000 variables"):
            getattr(model, name)


def test_a_copula_without_a_matrix():
    copula = vr.copulas.Clayton(2)
    model = pickle.loads(pickle.dumps(vr.Norta([SKEWED] * 9, kind="kendall", copula=copula)))
    np.testing.assert_allclose(model.corr, equicorrelated(9, 0.5))
    assert np.isnan(model.target[0, 1:]).all()
    assert model.factors is None
    assert "Target correlations: none" in model.summary()
    with pytest.raises(ValueError, match="no gaussian_corr"):
        _ = model.gaussian_corr
    assert np.isnan(vr.Norta([NORMAL, stats.cauchy()], copula=copula).corr[0, 1])


def test_rows_have_the_correlations_that_the_model_reports():
    laws = stats.poisson(np.linspace(0.3, 4, 60))
    for factors in vr.Factors(random_loadings(60, 2, 0.3)), vr.Factors(np.full(60, 0.7)):
        model = quietly(laws, factors, copula=vr.TCopula(8))
        rows = model.sample(80_000, rng=1)
        assert miss(rows, model.corr) < 0.03 < miss(rows, model.gaussian_corr)


def test_threads_may_ask_for_a_matrix_at_once():
    model = quietly(COUNTS, vr.Factors(random_loadings(150, 2, 0.1)))
    with ThreadPoolExecutor(4) as pool:
        matrices = list(pool.map(lambda _: model.corr, range(4)))
    assert all(np.array_equal(each, model.corr) for each in matrices)


@pytest.mark.parametrize(
    ("member", "change"),
    [
        ("factors/groups", lambda x: x + 0.5),
        ("factors/groups", lambda x: x + 9),
        ("factors/between", lambda x: -x),
        ("factors/between", lambda x: x * np.nan),
        ("target_factors/loadings", lambda x: 9 * x),
        ("worst_pair", lambda x: x + 99),
    ],
)
def test_damaged_factors_are_refused(member, change, tmp_path):
    vr.Norta(SKEWED, vr.Factors(np.repeat([0.5, 0.6], 9))).save(path := tmp_path / "model.zip")
    description, arrays = members_of(path)
    entry = description
    for key in member.split("/"):
        entry = entry[key]
    arrays[entry["array"]] = change(arrays[entry["array"]])
    write_members(path, description, arrays)
    with pytest.raises(ValueError, match="can't be loaded"):
        vr.load(path)
