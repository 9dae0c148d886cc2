"""The t copula, against quadrature with SciPy's own functions and against its t vectors."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, decaying, pearson, within_errors
from versions import LOGNORM_ISF, has_scipy

T4 = vr.TCopula(4)


def by_quadrature(a, b, rho, df):
    """Over the scores of the first variable, and of the second given the first."""
    z = np.linspace(-11, 11, 441)
    weights = np.outer(*[stats.norm.pdf(z) * 0.05] * 2)

    def student(nu):
        return np.sign(z) * stats.t.isf(special.ndtr(-abs(z)), nu)

    def value(law, t):
        tail = stats.t.sf(abs(t), df)
        return (np.where(t > 0, law.isf(tail), law.ppf(tail)) - law.mean()) / law.std()

    first = student(df)[:, None]
    second = rho * first + student(df + 1) * np.sqrt((1 - rho**2) * (df + first**2) / (df + 1))
    return np.sum(weights * value(a, first) * value(b, second))


@pytest.mark.parametrize(
    ("law", "at_zero", "for_half"),
    [
        (stats.norm(), 0, 0.5081),
        (stats.expon(), 0.0476, 0.5153),
        (stats.lognorm(0.8), 0.0691, 0.5106),
    ],
)
def test_known_values(law, at_zero, for_half):
    assert vr.Norta([law] * 2, 0.5, copula=T4).gaussian_corr[0, 1] == pytest.approx(
        for_half, abs=1e-4
    )
    assert vr.Norta([law] * 2, at_zero, copula=T4).gaussian_corr[0, 1] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("df", [2.5, 4, 30, 5000])
@pytest.mark.parametrize(
    ("a", "b", "target"),
    [
        (stats.gamma(2), stats.lognorm(1) if has_scipy(LOGNORM_ISF) else stats.gamma(0.8), 0.0),
        (stats.norm(), stats.uniform(), -0.9),
        (stats.t(5), stats.weibull_min(1.5), 0.6),
        (stats.expon(), stats.expon(), 0.985),
    ],
)
def test_attained_correlations(a, b, target, df):
    model = vr.Norta([a, b], target, copula=vr.TCopula(df))
    assert by_quadrature(a, b, model.gaussian_corr[0, 1], df) == pytest.approx(target, abs=1e-6)
    assert model.corr[0, 1] == pytest.approx(target, abs=1e-7)


def test_spearman():
    rho = vr.Norta([stats.cauchy()] * 2, 0.6, kind="spearman", copula=T4).gaussian_corr[0, 1]
    assert by_quadrature(stats.uniform(), stats.uniform(), rho, 4) == pytest.approx(0.6, abs=1e-6)
    assert rho > 2 * np.sin(np.pi * 0.1) + 0.01


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("target", [0.0, 0.45])
def test_discrete_and_mixed_marginals(kind, target):
    dry = np.r_[np.zeros(600), np.linspace(0, 3, 400) ** 2]
    laws = [
        stats.bernoulli(0.15),
        stats.poisson(0.6),
        vr.Empirical(dry, smooth=True),
        stats.expon(),
    ]
    copula = vr.TCopula(2)

    def measured(model):
        parts = model.sample(800_000, rng=1).reshape(40, -1, 4)
        if kind == "kendall":
            found = [
                [stats.kendalltau(*p[:, [i, 3 if i < 2 else 0]].T).statistic for i in range(3)]
                for p in parts
            ]
        else:
            found = [
                pearson(stats.rankdata(p, axis=0) if kind == "spearman" else p)[
                    [0, 0, 1, 2], [1, 2, 3, 3]
                ]
                for p in parts
            ]
        return within_errors(np.mean(found, axis=0), 1.2 * stats.sem(found), target)

    assert measured(vr.Norta(laws, target, kind=kind, copula=copula))
    gaussian = vr.Norta(laws, target, kind=kind).gaussian_corr
    assert target > 0 or not measured(vr.Norta(laws, gaussian, kind="copula", copula=copula))


def test_kendall_for_two_coins_by_their_table():
    model = vr.Norta([stats.bernoulli(0.2), stats.bernoulli(0.4)], 0.3, kind="kendall", copula=T4)
    same = vr.Norta([stats.bernoulli(0.2), stats.bernoulli(0.4)], 0.3, copula=T4)
    assert model.gaussian_corr[0, 1] == pytest.approx(same.gaussian_corr[0, 1], abs=1e-6)


@pytest.mark.parametrize("df", [1, 1.7, 4, 100])
def test_draws_are_t_vectors(df):
    corr = decaying(5, -0.6)
    model = vr.Norta(stats.t(df), corr, kind="copula", copula=vr.TCopula(df))
    np.testing.assert_array_equal(model.corr, corr)
    uniforms = np.random.default_rng(0).random((20_000, 5))
    for x in model.sample(200_000, rng=1), model.transform(uniforms):
        radii = np.sum(x * np.linalg.solve(corr, x.T).T, axis=1) / 5
        assert stats.kstest(radii, stats.f(5, df).cdf).pvalue > SIGNIFICANCE
        assert stats.kstest(x[:, 3], stats.t(df).cdf).pvalue > SIGNIFICANCE


def test_bits_and_pickles():
    model = vr.Norta([stats.gamma(2), stats.poisson(3)] * 10, 0.3, copula=T4)
    whole, copy = model.sample(5000, rng=1, threads=1), pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.sample(777, rng=1, threads=2), whole[:777])
    assert copy.copula == T4


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.lognorm(1)])
def test_a_matched_sample_keeps_the_joint_extremes(law, kind):
    def joint(x):
        beyond = (x > law.ppf(0.995)).astype(float)
        return (beyond.T @ beyond)[np.triu_indices(5, 1)].mean() / len(x)

    truth = joint(vr.Norta([law] * 5, 0.5, kind=kind, copula=T4).sample(2_000_000, rng=1))
    options = {"kind": kind, "rng": 1}
    plain = vr.match([law] * 5, 0.5, size=200_000, **options).sample
    matched = vr.match([law] * 5, 0.5, size=200_000, copula=T4, **options)
    for result in matched, vr.reorder(plain, 0.5, copula=T4, **options):
        assert result.converged
        assert joint(result.sample) == pytest.approx(truth, rel=0.15)
    assert joint(plain) < 0.7 * truth


def test_a_target_of_zero_still_has_joint_extremes():
    x = vr.match([stats.norm()] * 2, 0, size=100_000, copula=T4, rng=1).sample
    t = stats.multivariate_t(shape=np.eye(2), df=4).rvs(2_000_000, random_state=1)
    share = np.mean((t > stats.t(4).ppf(0.99)).all(axis=1))
    assert counts_fit((x > stats.norm.ppf(0.99)).all(axis=1).sum(), 100_000, share)


@pytest.mark.parametrize("df", [2, 4, 8])
@pytest.mark.parametrize("is_untidy", [False, True])
def test_degrees_of_freedom_are_fitted(df, is_untidy):
    x = stats.multivariate_t(shape=decaying(4, 0.6), df=df).rvs(20_000, random_state=1)
    if is_untidy:
        x = np.c_[x[:, 0].clip(0), x[:, 1].round(), np.arctan(x[:, 2:])]
        x[np.random.default_rng(1).random(x.shape) < 0.1] = np.nan
    model = vr.Norta.from_data(x, "spearman", copula="t")
    assert 1 / model.copula.df == pytest.approx(1 / df, abs=0.03)
    np.testing.assert_allclose(model.gaussian_corr, decaying(4, 0.6), atol=0.04)


def test_gaussian_data_fit_many_degrees_of_freedom():
    x = np.random.default_rng(1).multivariate_normal([0] * 3, decaying(3), 20_000)
    assert vr.Norta.from_data(x, copula="t").copula.df > 40
    assert vr.Norta.from_data(x[:100], copula=T4).copula == T4


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: vr.TCopula(0.5), ValueError, "df = 0.5 must be at least 1"),
        (lambda: vr.Norta.from_data(np.eye(9), copula="t"), ValueError, "say nothing of"),
        (lambda: vr.Norta.from_data(np.eye(9), "copula"), ValueError, "kind = 'copula'"),
        (lambda: vr.TCopula("4"), TypeError, "df = '4'"),
        (lambda: vr.Norta([stats.norm()] * 2, 0, copula="t"), ValueError, "Only Norta.from_data"),
        (
            lambda: vr.Norta([stats.norm()] * 2, 0, copula=T4, solver="newton"),
            ValueError,
            "Leave out solver",
        ),
        (lambda: vr.reorder(np.eye(3), 0, copula=T4, init="given"), ValueError, "Leave out init"),
        (lambda: vr.Norta([stats.expon()] * 2, -0.9, copula=T4), vr.InfeasibleError, "is outside"),
    ],
)
def test_refusals(make, error, message):
    with pytest.raises(error, match=message):
        make()
