"""What `Norta` draws, and the inputs that it takes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.stats import qmc

import variates as vr
from helpers import SIGNIFICANCE, Quantile, decaying, dry_days, equicorrelated, pearson, spearman

OBSERVED = np.random.default_rng(0).gamma(2, size=400).round(1)
MIXED = [
    stats.lognorm(0.5),
    stats.poisson(3),
    dry_days(),
    vr.Empirical(OBSERVED),
    vr.Empirical(OBSERVED, smooth=True),
    stats.gamma(0.05),
    stats.geom(1e-7),
    stats.triang(0.3),
    stats.beta(10.6, 13.06),
]


@pytest.fixture(scope="module")
def model():
    return vr.Norta(MIXED, decaying(len(MIXED), 0.4))


def kendall(sample):
    return np.array([[stats.kendalltau(a, b).statistic for a in sample.T] for b in sample.T])


def has_correlation(sample, corr, measure):
    """A t test on the correlations of 50 parts, each entry at the usual significance."""
    i, j = np.triu_indices(sample.shape[1], 1)
    parts = np.array([measure(part)[i, j] for part in np.split(sample, 50)])
    return stats.ttest_1samp(parts - corr[i, j], 0).pvalue.min() > SIGNIFICANCE


@pytest.mark.parametrize(
    ("kind", "measure"), [("pearson", pearson), ("spearman", spearman), ("kendall", kendall)]
)
def test_draws_have_the_target(kind, measure):
    marginals, target = MIXED[:5], decaying(5, 0.5)
    model = vr.Norta(marginals, target, kind=kind)
    np.testing.assert_allclose(model.corr, target, atol=1e-9)
    assert has_correlation(model.sample(300_000, rng=1), target, measure)
    # The usual mistake: taking the target itself as the Gaussian correlation.
    u = special.ndtr(vr.Gaussian(target).sample(300_000, rng=1))
    naive = np.array([m.ppf(column) for m, column in zip(marginals, u.T, strict=True)]).T
    assert not has_correlation(naive, target, measure)


def test_rows_are_independent_and_have_the_marginal():
    x = vr.Norta([stats.gamma(2)] * 2, 0.5).sample(400_000, rng=2)[:, 1]

    def p_value(u):
        lagged = [
            np.histogram2d(u[: -lag : 2 * lag], u[lag :: 2 * lag], 4, [[0, 1]] * 2)[0]
            for lag in (1, 8, 100)
        ]
        return min(
            stats.kstest(u, "uniform").pvalue, *(stats.chisquare(c.ravel()).pvalue for c in lagged)
        )

    assert len(np.unique(x)) == len(x)
    assert p_value(stats.gamma(2).cdf(x)) > SIGNIFICANCE
    assert p_value(stats.gamma(2.03).cdf(x)) < SIGNIFICANCE
    assert p_value(stats.gamma(2).cdf(np.repeat(x[::2], 2))) < SIGNIFICANCE


def test_transform_is_the_plain_formula(model, rng):
    u = rng.random((5003, len(MIXED)))
    p = special.ndtr(special.ndtri(u) @ np.linalg.cholesky(model.gaussian_corr).T)
    for marginal, column, probabilities in zip(MIXED, model.transform(u).T, p.T, strict=True):
        low, high = (marginal.ppf((probabilities + e).clip(0, 1)) for e in (-1e-10, 1e-10))
        assert ((low <= column) & (column <= high)).all()


def test_atoms_and_gaps_survive_drawing():
    x = vr.Norta([dry_days(), Quantile(lambda p: p + 5 * (p > 0.5))], 0.3).sample(500_000, rng=3)
    assert x.min() == 0
    assert stats.binomtest(int((x[:, 0] == 0).sum()), len(x), 0.57).pvalue > SIGNIFICANCE
    assert not ((x[:, 1] > 0.5) & (x[:, 1] < 5.5)).any()


def test_sobol_points_beat_random_ones():
    model = vr.Norta([stats.uniform()] * 3, 0.5)
    x = model.transform(qmc.Sobol(3, seed=0).random(2**14))
    assert np.abs(x.mean(axis=0) - 0.5).max() < 0.29 / np.sqrt(2**14) / 20


def test_the_ends_of_the_unit_interval_are_finite(model):
    ends = np.array([0, special.ndtr(-8.3), 1e-300, 1 - 2**-53, 1])
    assert np.isfinite(model.transform(np.tile(ends[:, None], len(MIXED)))).all()
    single = vr.Norta([stats.norm()], 1).transform([[special.ndtr(-8.3)]])
    assert single[0, 0] == pytest.approx(-8.3, rel=1e-8)


@pytest.mark.parametrize(
    ("u", "message"),
    [
        ([[0.5, 1.5]], r"u\[0, 1\] = 1.5 must be between 0 and 1"),
        ([[0.5, 0.5], [np.nan, 0.5]], r"u\[1, 0\] = nan"),
        ([[0.5]], "u has 1 columns, but needs 2"),
        ([0.5, 0.5], "must be 2-D"),
    ],
)
def test_bad_uniforms(u, message):
    with pytest.raises(ValueError, match=message):
        vr.Norta([stats.norm()] * 2, 0.5).transform(u)


def test_layout_of_uniforms_is_irrelevant(model, rng):
    u = rng.random((100, len(MIXED)))
    frozen = u.copy()
    frozen.flags.writeable = False
    for variant in (np.asfortranarray(u), np.repeat(u, 2, axis=1)[:, ::2], frozen, u.tolist()):
        np.testing.assert_array_equal(model.transform(variant), model.transform(u))
        np.testing.assert_array_equal(variant, frozen)
    assert model.transform(u[:0]).shape == (0, len(MIXED))


@given(st.sampled_from([1, 2, 9, 17, 100, 401]), st.integers(0, 2500), st.sampled_from([1, 2, 7]))
def test_a_longer_sample_starts_with_the_shorter_on_any_threads(n, size, threads):
    model = vr.Norta(stats.expon(), decaying(n))
    expected = model.sample(2500, rng=4, threads=1)[:size]
    np.testing.assert_array_equal(model.sample(size, rng=4, threads=threads), expected)


def test_a_generator_advances(model):
    generator = np.random.default_rng(5)
    first, second = model.sample(100, generator), model.sample(100, generator)
    np.testing.assert_array_equal(first, model.sample(100, 5))
    assert not np.isin(first[:, 0], second[:, 0]).any()


def test_pickles_without_the_users_functions(model):
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.sample(3000, rng=6), model.sample(3000, rng=6))
    np.testing.assert_array_equal(copy.corr, model.corr)
    assert repr(copy) == repr(model)


def test_is_immutable(model):
    model.gaussian_corr[0, 1] = 9
    assert model.gaussian_corr[0, 1] < 1
    with pytest.raises(AttributeError):
        model.corr = None


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("smooth", [False, True])
def test_from_data(kind, smooth, model):
    frame = pd.DataFrame(model.sample(600, rng=7)[:, :4], columns=list("abcd")).astype({"b": int})
    fitted = vr.Norta.from_data(frame.assign(fixed=1.0), kind, smooth=smooth)
    pd.testing.assert_frame_equal(fitted.corr.iloc[:4, :4], frame.corr(kind), atol=1e-8, rtol=0)
    sample = fitted.sample(2000, rng=0)
    assert list(sample) == [*frame, "fixed"]
    assert sample["a"].isin(frame["a"]).all() != smooth
    assert (sample["fixed"] == 1).all()


def test_from_bad_data():
    with pytest.raises(ValueError, match="Column 'b' has inf at position 1"):
        vr.Norta.from_data({"a": [1, 2, 3], "b": [1, np.inf, 2]})
    with pytest.raises(TypeError, match="Column 'b' holds"):
        vr.Norta.from_data(pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}))
    with pytest.raises(ValueError, match="not empty"):
        vr.Norta.from_data(np.empty((0, 2)))
    with pytest.raises(ValueError, match="no variables"):
        vr.Norta.from_data(pd.DataFrame())


def test_from_data_of_any_size():
    data = np.array([[-1, 1, 0.9, 1, 0.8], [0.2, 0.5, -1, 1, 0.7]]).T
    for scale in 1e-200, 1e200:
        np.testing.assert_allclose(vr.Norta.from_data(scale * data).target, np.corrcoef(data.T))
    for scale in 1e-310, 1.7e308:
        with pytest.raises(ValueError, match="Change its unit"):
            vr.Norta.from_data(scale * data)


@pytest.mark.parametrize("shape", [(3, 4), (30, 33)])
def test_from_fewer_rows_than_columns(shape, rng):
    model = vr.Norta.from_data(rng.exponential(size=shape))
    assert 1e-3 < model.max_error < 2 / np.sqrt(shape[0])
    assert np.isfinite(model.sample(10, rng=0)).all()


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
def test_ones_give_identical_columns(kind):
    target = equicorrelated(10, 0.3)
    target[2:9, 2:9] = 1
    model = vr.Norta(stats.gamma(2), target, kind=kind)
    x = model.sample(1000, rng=0)
    assert (x[:, 2:9] == x[:, [2]]).all()
    np.testing.assert_allclose(model.corr, target, atol=1e-9)


def test_ones_survive_a_repair():
    target = np.array([[1, -0.4, 0.2], [-0.4, 1, 0.8], [0.2, 0.8, 1]])[
        np.ix_([0, 1, 2, 2], [0, 1, 2, 2])
    ]
    with pytest.warns(vr.AccuracyWarning):
        x = vr.Norta(stats.uniform(), target).sample(100, rng=0)
    np.testing.assert_array_equal(x[:, 2], x[:, 3])


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
def test_exactly_on_the_bound(kind):
    marginals = [stats.bernoulli(0.2)] * 2
    assert vr.Norta(marginals, -0.25, kind=kind).sample(100_000, rng=0).sum(axis=1).max() == 1
    with pytest.raises(vr.InfeasibleError, match=r"\[-0.2500, 1.0000\]"):
        vr.Norta(marginals, -0.251, kind=kind)


def test_infeasible_targets():
    pair = {"loss": stats.lognorm(1), "claim": stats.lognorm(2)}
    with pytest.raises(vr.InfeasibleError, match=r"'loss', 'claim'.*\[-0.0901, 0.6658\]"):
        vr.Norta(pair, 0.8)
    with pytest.raises(vr.InfeasibleError, match="eigenvalue is -1,"):
        vr.Norta([stats.norm()] * 5, -0.5)
    with pytest.raises(vr.InfeasibleError, match="nearest valid matrix differs"):
        vr.Norta(stats.norm(), [[1, 0.9, 0.9], [0.9, 1, 0.61], [0.9, 0.61, 1]])
    with pytest.warns(vr.AccuracyWarning):
        assert vr.Norta(pair, 0.8, on_infeasible="nearest").corr.iloc[0, 1] == pytest.approx(
            0.6658, abs=1e-4
        )
    with pytest.warns(vr.AccuracyWarning):
        model = vr.Norta([stats.norm()] * 5, -0.5, on_infeasible="nearest")
    np.testing.assert_allclose(model.corr, equicorrelated(5, -0.25), atol=1e-9)


TARGET = decaying(3, -0.5)


@pytest.mark.parametrize(
    "corr",
    [
        TARGET + 1e-12 * np.tri(3),
        TARGET.astype("f4"),
        np.tril(TARGET),
        np.where(np.tri(3), TARGET, np.nan),
        pd.DataFrame(TARGET, list("abc"), list("abc")).loc[list("cab"), list("bca")],
    ],
)
def test_ways_to_write_a_matrix(corr):
    model = vr.Norta(dict.fromkeys("abc", stats.gamma(4)), corr)
    pd.testing.assert_frame_equal(
        model.corr, pd.DataFrame(TARGET, list("abc"), list("abc")), atol=1e-9
    )


def test_an_eigenvalue_below_zero_by_rounding():
    x = vr.Norta([stats.norm()] * 3, -0.5 - 5e-13).sample(100, rng=0)
    assert np.abs(x.sum(axis=1)).max() < 1e-9


@pytest.mark.parametrize(
    ("marginal", "options", "error", "message"),
    [
        (stats.norm(), {"corr": [[100, 50], [50, 100]]}, ValueError, "per cent"),
        (stats.norm(), {"corr": [[4, 1], [1, 4]]}, ValueError, "pass it as cov"),
        (stats.norm(), {"cov": [[1, 1], [1, 4]]}, ValueError, "column 'odd' has variance 1"),
        (
            stats.norm(),
            {"corr": pd.DataFrame(np.eye(2), list("xy"), list("xy"))},
            ValueError,
            "named 'fine'",
        ),
        (stats.norm(), {"corr": 0.5, "kind": "rank"}, ValueError, "kind = 'rank'"),
        ([2, 2], {"corr": 0.5}, ValueError, "'odd' is constant at 2"),
        ([1, np.inf], {"corr": 0.5}, ValueError, "'odd' has inf"),
        (stats.gamma, {"corr": 0.5}, TypeError, "'odd' is the unfrozen"),
        (stats.gamma(-1), {"corr": 0.5}, ValueError, "'odd'.*invalid"),
        (stats.t(2), {"corr": 0.5}, ValueError, "'odd'.*spearman"),
        (stats.yulesimon(0.5), {"corr": 0.5, "kind": "spearman"}, ValueError, "'odd' spreads over"),
    ],
)
def test_bad_inputs(marginal, options, error, message):
    with pytest.raises(error, match=message):
        vr.Norta({"fine": stats.norm(), "odd": marginal}, **options)


def test_a_noisy_marginal_warns():
    with pytest.warns(vr.AccuracyWarning, match="Marginal 1 has a noisy quantile function"):
        vr.Norta([stats.norm(), Quantile(lambda p: special.ndtri(p).astype("f4"))], 0.5)


def test_covariance_scale_and_offset():
    marginals = [stats.norm(0, 1e-9), stats.norm(0, 1e12), stats.norm(1e9, 1)]
    deviations = np.array([1e-9, 1e12, 1])
    model = vr.Norta(marginals, cov=TARGET * np.outer(deviations, deviations))
    np.testing.assert_allclose(model.gaussian_corr, TARGET, atol=1e-8)


def test_sizes(model):
    assert model.sample(1e3).shape == (1000, len(MIXED))
    assert model.sample(0).shape == (0, len(MIXED))
    with pytest.raises(MemoryError, match="needs 72000000000000000 bytes"):
        model.sample(10**15)
    with pytest.raises(ValueError, match="size = -1"):
        model.sample(-1)
