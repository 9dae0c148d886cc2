import pickle
import statistics

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import variates as vr
from helpers import Quantile, counts_fit, dry_days, grid, miss
from versions import since_scipy

CONTINUOUS = [stats.gamma(0.8, scale=8), stats.norm(1, 2), stats.weibull_max(2), stats.expon(5)]
DISCRETE = [stats.poisson(3), stats.randint(-4, 3), stats.binom(9, 0.4, loc=-2.5), stats.geom(0.1)]


def mixed_cdf(law, p, x):
    return p * (x >= 0) + (1 - p) * law.cdf(x)


@pytest.mark.parametrize("p", [0, 0.3, 0.97])
@pytest.mark.parametrize("law", CONTINUOUS + DISCRETE, ids=lambda law: law.dist.name)
def test_quantiles_invert_the_cdf(law, p):
    inflated = pickle.loads(pickle.dumps(vr.ZeroInflated(law, p)))
    u = grid(997)
    sample = vr.match([inflated, stats.norm()], 0.1, size=997, tol=0, rng=0).sample
    drawn = vr.Norta([inflated], 0).transform(u[:, None])[:, 0]
    for x in inflated.ppf(u), inflated.isf(1 - u), np.sort(sample[:, 0]), drawn:
        assert (mixed_cdf(law, p, x) >= u - 1e-8).all()
        assert (mixed_cdf(law, p, x - 1e-9 * abs(x) - 1e-300) <= u + 1e-8).all()
    np.testing.assert_allclose(inflated.cdf(x), mixed_cdf(law, p, x), rtol=1e-14)
    np.testing.assert_allclose(inflated.sf(x), 1 - mixed_cdf(law, p, x), atol=1e-14)
    mean, square = (1 - p) * law.mean(), (1 - p) * law.moment(2)
    np.testing.assert_allclose([inflated.mean(), inflated.var()], [mean, square - mean**2])


@pytest.mark.parametrize("p", [0.1, 0.3, 0.57, 0.9])
@pytest.mark.parametrize("law", DISCRETE, ids=lambda law: law.dist.name)
def test_steps_go_there_and_back(law, p):
    inflated, k = vr.ZeroInflated(law, p), np.unique(np.r_[0, law.ppf(grid(200))])
    np.testing.assert_array_equal(inflated.ppf(inflated.cdf(k)), k)
    np.testing.assert_array_equal(inflated.isf(inflated.sf(k)), k)


def test_ends_and_far_tails():
    q = np.array([1e-12, 1e-100, 1e-300])
    law = vr.ZeroInflated(stats.laplace(), 0.5)
    np.testing.assert_allclose(law.ppf(q), np.log(4 * q), rtol=1e-14)
    np.testing.assert_allclose(law.isf(q), -np.log(4 * q), rtol=1e-14)
    np.testing.assert_allclose(law.sf(law.isf(q)), q, rtol=1e-12)
    assert law.ppf([0, 1]).tolist() == [-np.inf, np.inf]
    assert vr.ZeroInflated(stats.poisson(2), 0.5).ppf([0, 1]).tolist() == [0, np.inf]
    assert vr.ZeroInflated(stats.uniform(2, 3), 0.5).ppf([0, 0.5, 1]).tolist() == [0, 0, 5]
    assert vr.ZeroInflated(stats.uniform(-5, 3), 0.5).ppf([0, 0.5, 1]).tolist() == [-5, -2, 0]
    rare = vr.ZeroInflated(stats.expon(), 1 - 2.0**-40)
    assert rare.isf(2.0**-41) == pytest.approx(np.log(2), rel=1e-14)


def test_the_atom_is_exact_and_the_model_is_that_of_a_ppf():
    rain = vr.ZeroInflated(stats.gamma(0.8, scale=8), 0.57)
    sample = vr.match([rain, stats.norm()], 0.5, size=10_000, rng=0).sample
    assert (sample[:, 0] == 0).sum() == 5700
    assert miss(sample, 0.5) < 1e-4
    for kind in "pearson", "spearman", "kendall":
        ours, own = (vr.Norta([law, stats.norm()], 0.4, kind=kind) for law in (rain, dry_days()))
        np.testing.assert_allclose(ours.gaussian_corr, own.gaussian_corr, atol=1e-7)
    zeros = (ours.sample(100_000, rng=1)[:, 0] == 0).sum()
    assert counts_fit(zeros, 100_000, 0.57)
    assert not counts_fit(zeros, 100_000, 0.55)


@pytest.mark.parametrize("p", [0.5, 0.999, 1 - 1e-6])
def test_the_moments_of_a_rare_loss(p):
    law, start = vr.ZeroInflated(stats.lognorm(1.5), p), stats.norm.ppf(p)

    def product(z):
        return (
            z * stats.norm.pdf(z) * np.exp(1.5 * stats.norm.isf(min(stats.norm.sf(z) / (1 - p), 1)))
        )

    covariance = integrate.quad(product, start, 15, epsabs=0, epsrel=1e-9)[0]
    highest = vr.correlation_bounds(law, stats.norm())[1]
    assert highest == pytest.approx(covariance / law.std(), rel=1e-5)


def test_a_count_with_a_power_tail_keeps_its_variance():
    """With a law of 0 and 1 that is 1 when the count is not 0, the covariance is half the mean."""
    count = vr.ZeroInflated(stats.yulesimon(2.3), 0.5)
    highest = vr.correlation_bounds(count, stats.bernoulli(0.5))[1]
    assert highest == pytest.approx(count.mean() / count.std(), rel=1e-4)


@pytest.mark.parametrize("law", [stats.geom(1e-7), stats.randint(-(10**8), 10**8)])
def test_a_law_too_wide_to_list(law):
    u = grid(999)
    x = vr.Norta([vr.ZeroInflated(law, 0.3)], 0).transform(u[:, None])[:, 0]
    assert (x == np.round(x)).all()
    assert (mixed_cdf(law, 0.3, x) >= u - 1e-9).all()
    assert (mixed_cdf(law, 0.3, x - 1) <= u + 1e-9).all()


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (7, stats.rv_discrete(values=([7], [1]))),
        ([1, -1, 0, 2], stats.randint(-1, 3)),
        (stats.ecdf([1, 2, 3]), stats.randint(1, 4)),
        (vr.Empirical([-1, 1, 3], smooth=True), stats.uniform(-1, 4)),
        (vr.Pert(1, 2, 3), stats.beta(3, 3, 1, 2)),
        *since_scipy("1.15", lambda: [(stats.Normal(mu=1, sigma=2), stats.norm(1, 2))]),
        (statistics.NormalDist(1, 2), stats.norm(1, 2)),
        (vr.ZeroInflated(1, 0.25), stats.bernoulli(0.75)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_any_marginal_can_be_inflated(law, same):
    ours, truth = pickle.loads(pickle.dumps(vr.ZeroInflated(law, 0.3))), vr.ZeroInflated(same, 0.3)
    u, x = grid(97), np.linspace(-8, 8, 65)
    for method, at in (
        ("ppf", [u]),
        ("isf", [u]),
        ("cdf", [x]),
        ("sf", [x]),
        ("mean", []),
        ("var", []),
    ):
        np.testing.assert_allclose(
            getattr(ours, method)(*at), getattr(truth, method)(*at), atol=1e-12
        )
    drawn = vr.Norta([ours], 0).transform(u[:, None])[:, 0]
    np.testing.assert_allclose(drawn, truth.ppf(u), atol=1e-8)


def test_always_zero():
    law = vr.ZeroInflated(stats.cauchy(), 1)
    assert (law.ppf(1), law.mean(), law.var(), law.cdf(0), law.cdf(-1)) == (0, 0, 0, 1, 0)
    assert not vr.Norta([law], 0).sample(5, rng=0).any()


def test_repr():
    law = vr.ZeroInflated(stats.gamma(2, scale=3), 0.5)
    assert repr(law) == "ZeroInflated(gamma(2, scale=3), p=0.5)"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vr.ZeroInflated(stats.norm(), 60), ValueError, "p = 60 is no probability"),
        (lambda: vr.ZeroInflated(stats.norm(), np.nan), ValueError, "p = nan"),
        (lambda: vr.ZeroInflated(0.5, stats.norm()), TypeError, "p = .* must be a number"),
        (lambda: vr.ZeroInflated(stats.gamma, 0.5), TypeError, "law is the unfrozen"),
        (lambda: vr.ZeroInflated(pd.cut([1, 2], 2), 0.5), TypeError, "law has the categories"),
        (lambda: vr.ZeroInflated("gamma", 0.5), TypeError, "law is 'gamma'"),
        (lambda: vr.ZeroInflated(Quantile(np.sqrt), 0.5).mean(), TypeError, "no mean method"),
        (
            lambda: vr.Norta([vr.ZeroInflated(stats.t(2), 0.5)] * 2, 0.1),
            ValueError,
            "no finite var",
        ),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
