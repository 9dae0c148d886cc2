"""to_normal, from_normal and logpdf, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import variates as vr
from helpers import SIGNIFICANCE, decaying
from versions import LOGNORM_ISF, has_scipy

COPULAS = [None, vr.TCopula(4)]
SKEWED = stats.lognorm(0.5, scale=3) if has_scipy(LOGNORM_ISF) else stats.weibull_min(2, scale=3)
LAWS = [SKEWED, stats.gumbel_r(2), stats.gamma(2.5), stats.t(5)]
CORR = decaying(4, -0.5)


def model_of(copula):
    return vr.Norta(LAWS, CORR, kind="copula", copula=copula)


def scores():
    z = np.random.default_rng(0).standard_normal((2000, 4))
    return np.r_[7 * np.eye(4), -7 * np.eye(4), z, 7 * z / np.linalg.norm(z, axis=1)[:, None]]


@pytest.mark.parametrize("copula", COPULAS)
def test_round_trips(copula):
    model = model_of(copula)
    np.testing.assert_allclose(model.to_normal(model.from_normal(scores())), scores(), atol=1e-7)
    near = scores() / 3
    np.testing.assert_allclose(
        model.from_normal(near), model.transform(special.ndtr(near)), rtol=1e-7, atol=1e-8
    )


def test_both_ways_by_the_laws_own_functions():
    own = scores() @ np.linalg.cholesky(CORR).T
    tails = special.ndtr(-abs(own))
    x = np.transpose(
        [
            np.where(own[:, j] > 0, f.isf(tails[:, j]), f.ppf(tails[:, j]))
            for j, f in enumerate(LAWS)
        ]
    )
    np.testing.assert_allclose(model_of(None).to_normal(x), scores(), atol=1e-7)
    np.testing.assert_allclose(model_of(None).from_normal(scores()), x, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("copula", COPULAS)
def test_draws_become_independent_normals(copula):
    z = model_of(copula).to_normal(model_of(copula).sample(100_000, rng=1))
    assert stats.kstest((z**2).sum(axis=1), stats.chi2(4).cdf).pvalue > SIGNIFICANCE
    wrong = model_of(COPULAS[copula is None]).to_normal(model_of(copula).sample(100_000, rng=1))
    assert stats.kstest((wrong**2).sum(axis=1), stats.chi2(4).cdf).pvalue < SIGNIFICANCE


@pytest.mark.parametrize("copula", COPULAS)
def test_logpdf(copula):
    x = model_of(copula).from_normal(scores())
    base = stats.t(4) if copula else stats.norm()
    joint = stats.multivariate_t(None, CORR, 4) if copula else stats.multivariate_normal(None, CORR)
    columns = list(zip(LAWS, x.T, strict=True))
    t = np.transpose(
        [np.where(f.cdf(c) < 0.5, base.ppf(f.cdf(c)), base.isf(f.sf(c))) for f, c in columns]
    )
    truth = joint.logpdf(t) - base.logpdf(t).sum(axis=1) + sum(f.logpdf(c) for f, c in columns)
    np.testing.assert_allclose(model_of(copula).logpdf(x), truth, atol=1e-6, rtol=0)


def test_densities_with_ends_and_corners():
    laws = [stats.uniform(1, 2), stats.triang(0.3), vr.Pert(1, 2, 6), stats.laplace()]
    model = vr.Norta(laws, 0, kind="copula")
    x = model.sample(5000, rng=1)
    pert = stats.beta(1.8, 4.2, 1, 5)
    truth = sum(f.logpdf(c) for f, c in zip([*laws[:2], pert, laws[3]], x.T, strict=True))
    errors = abs(model.logpdf(x) - truth)
    assert errors[abs(x[:, 1] - 0.3) > 1e-3].max() < 1e-6
    assert errors.max() < 1e-5
    assert model.logpdf([0, 0.5, 2, 0]) == -np.inf


def test_labels_and_single_rows():
    model = vr.Norta({"r": stats.lognorm(0.2), "s": stats.gumbel_r()}, 0.3)
    point = model.from_normal([1, -2])
    assert list(point.index) == ["r", "s"]
    for same in point, point[::-1], dict(point[::-1]), point.to_numpy():
        np.testing.assert_allclose(model.to_normal(same), [1, -2], atol=1e-8)
    assert model.logpdf(pd.DataFrame([point[::-1]]))[0] == model.logpdf(point)


def test_a_design_point():
    """A lognormal strength less a lognormal load fails on a plane in the normal space."""
    model = vr.Norta([stats.lognorm(0.1, scale=5), stats.lognorm(0.3, scale=1)], 0.4, kind="copula")
    margin = {"type": "eq", "fun": lambda z: model.from_normal(z) @ [1, -1]}
    found = optimize.minimize(lambda z: z @ z, [0, 0], constraints=margin, tol=1e-12)
    assert np.sqrt(found.fun) == pytest.approx(np.log(5) / np.sqrt(0.1 - 0.024), abs=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vr.Norta([stats.poisson(2), stats.norm()], 0).to_normal([1, 0]), "continuous"),
        (lambda: vr.Norta([stats.poisson(2), stats.norm()], 0).logpdf([1, 0]), "continuous"),
        (lambda: model_of(None).to_normal([-1, 0, 1, 0]), "-1"),
        (lambda: model_of(None).to_normal([1, 0, 1]), "4"),
        (lambda: model_of(None).from_normal([np.nan, 0, 1, 0]), "nan"),
        (lambda: model_of(None).logpdf(np.ones((2, 2, 4))), "shape"),
        (lambda: vr.Norta([stats.norm()] * 2, 1).logpdf([0, 0]), "determine another"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
